import numpy as np
import pytest
import queuecast as qc
from pytest import approx

WILD = "lognormal(mean=3min, cv=2)"


@pytest.mark.parametrize(
    ("notation", "target", "extra"),
    [
        ("M/M/c", "80% in 20s", {}),
        ("M/M/c", "mean wait <= 5s", {}),
        ("M/M/c", "p95 wait <= 1min", {}),
        ("M/M/c", "wait probability <= 10%", {}),
        ("M/M/c", "p90 response <= 8min", {}),
        ("M/M/c", ["mean response <= 200s", "occupancy <= 85%"], {}),
        ("M/M/c/c", "blocking <= 1%", {}),
        ("M/M/c/K", "blocking <= 1%", {"waiting_room": 5}),
        ("M/M/c+M", "abandonment <= 5%", {"patience": "2min"}),
        ("M/M/c+G", "80% in 20s", {"patience": "uniform(low=0, high=4min)"}),
        ("M/G/c", "80% in 20s", {"service": WILD}),
        ("M/M/c", "50% in 2min", {"dispatch": "round-robin"}),
    ],
)
def test_each_count_meets_the_target_and_one_fewer_does_not(notation, target, extra):
    rates = np.array([0.02, 1.3, 17, 480, 20_000]) / 180
    counts = qc.servers_needed(rates, 1 / 180, target, **extra)
    assert counts.dtype.kind == "i"
    targets = [qc.Target.parse(text) for text in np.atleast_1d(target)]

    def meets(rate, servers):
        if servers == 0 or (notation in ("M/M/c", "M/G/c") and rate * 180 >= servers):
            return False
        queue = qc.solve(notation, arrival_rate=rate, service_rate=1 / 180, servers=servers, **extra)
        return all(target.met(queue) for target in targets)

    for rate, count in zip(rates, counts, strict=True):
        assert (meets(rate, count), meets(rate, count - 1)) == (True, False)


def test_rates_broadcast_and_take_units():
    assert qc.servers_needed([[0.1], [1]], [1 / 60, 1 / 180], "80% in 20s").tolist() == [[8, 22], [64, 188]]
    assert qc.servers_needed("360/h", service="3min", target="80/20") == 22
    assert qc.servers_needed([], 1, "80% in 20s").tolist() == []


def test_variable_service_needs_more_servers():
    laws = ("deterministic(value=3min)", "3min", WILD)
    assert np.diff([qc.servers_needed(2, service=law, target="90% in 30s") for law in laws]).min() > 0


@pytest.mark.parametrize("extra", [{}, {"patience": "2min"}, {"service": WILD}])
def test_fractional_servers_rise_smoothly_and_round_up_to_the_count(extra):
    rates = np.linspace(0, 0.05, 400)
    real = qc.servers_needed(rates, 1 / 180, "80% in 20s", fractional=True, **extra)
    assert np.ceil(real).tolist() == qc.servers_needed(rates, 1 / 180, "80% in 20s", **extra).tolist()
    assert 0 < np.diff(real[1:]).min() <= np.diff(real[1:]).max() < 0.2


def test_a_limit_that_is_met_exactly_is_met():
    assert qc.servers_needed(17 / 180, 1 / 180, "occupancy <= 85%") == 20


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, -2], 1, "80% in 20s"), "-2 at position 1"),
        (([np.nan], 1, "80% in 20s"), "nan"),
        ((1, 0, "80% in 20s"), "service_rate"),
        (([1, 2], [1, 2, 3], "80% in 20s"), "shape"),
        ((1, 1, []), "no target"),
        ((1, 1, "abandonment <= 5%"), "patience"),
        ((1, 1, "p99 response <= 2s"), "service alone takes 4.61 s"),
        ((1e12, 1, "80% in 20s"), "limit"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(qc.InputError, match=message):
        qc.servers_needed(*arguments)


def test_the_fewest_servers_for_any_notation():
    assert qc.fewest_servers("M/M/c", "80% in 20s", arrival_rate="360/h", service="3min").notation == "M/M/22"
    repair = qc.fewest_servers("M/M/c/inf/30", "mean wait <= 1h", arrival_rate="1/d", service="4h")
    fewer = qc.solve(f"M/M/{repair.servers - 1}/inf/30", arrival_rate="1/d", service="4h")
    assert repair.wait.mean() <= 3600 < fewer.wait.mean()


def test_the_smallest_room():
    # In M/M/1/K at load one half, 1 in 2^(K + 1) - 1 is turned away.
    assert qc.smallest_room("M/M/1/K", "blocking <= 1%", arrival_rate=1, service_rate=2).notation == "M/M/1/6"
    assert qc.smallest_room("M/M/9/K", "blocking <= 1%", arrival_rate=1, service_rate=2).notation == "M/M/9/9"


def test_the_highest_rate():
    assert qc.highest_rate("M/M/1", "mean response <= 4", service_rate=1).arrival_rate == approx(0.75)
    assert qc.highest_rate("M/M/1/1", "blocking <= 80%", service_rate=1).arrival_rate == approx(4)
    assert qc.highest_rate("G/M/3", "80% in 1s", interarrival=WILD, service=2).service_level(1) == approx(0.8)


@pytest.mark.parametrize(("notation", "extra"), [("M/M/c", {}), ("M/M/c/c", {}), ("M/M/c+M", {"patience": 0.5})])
@pytest.mark.parametrize("loss_cost", [0.1, 6])
def test_the_cheapest_count_beats_every_other(notation, extra, loss_cost):
    costs, traffic = {"server_cost": 2, "wait_cost": 3, "loss_cost": loss_cost}, {"arrival_rate": 20.5, "service": 1}
    others = [qc.solve(notation, servers=c, **traffic, **extra) for c in range(21 if notation == "M/M/c" else 1, 45)]
    best = min(others, key=lambda queue: queue.cost(**costs))
    assert qc.cheapest_servers(notation, **costs, **traffic, **extra).servers == best.servers
    assert qc.cheapest_servers(notation, target="occupancy <= 50%", **costs, **traffic, **extra).servers == 41


@pytest.mark.parametrize(
    ("question", "notation", "target", "keywords", "message"),
    [
        (qc.fewest_servers, "M/M/3", "80% in 20s", {"arrival_rate": 3}, "write c"),
        (qc.fewest_servers, "M/M/c", "blocking <= 1%", {"arrival_rate": 3}, "M/M/c/c"),
        (qc.fewest_servers, "M/M/c/4", "blocking <= 1%", {"arrival_rate": 3}, "even 4 servers"),
        (qc.smallest_room, "M/M/2/K", "blocking <= 1%", {"arrival_rate": 3}, "must turn away 33.3%"),
        (qc.smallest_room, "M/M/4/K", ["blocking <= 1%", "mean wait <= 1ms"], {"arrival_rate": 3}, "misses mean wait"),
        (qc.highest_rate, "M/M/2/4", "mean wait <= 1h", {}, "any arrival rate"),
    ],
)
def test_questions_with_no_answer(question, notation, target, keywords, message):
    with pytest.raises(qc.InputError, match=message):
        question(notation, target, service_rate=1, **keywords)
