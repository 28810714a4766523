import pytest
import queuecast as qc
from pytest import approx

RATES = {"arrival_rate": 1, "service_rate": 2}


def test_letters_fix_the_shape_so_that_a_mean_is_enough():
    assert qc.solve("M/D/1", arrival_rate="6/h", service="5min").wait.mean() == approx(150)
    assert qc.solve("m / e2 / 1", **RATES).wait.mean() == approx(0.375)
    assert qc.solve("GI/M/1/∞", interarrival="exponential(rate=1)", service_rate=2).sigma == approx(0.5)
    assert qc.solve("M/M^2/1", **RATES, bulk_rule="partial").in_system.mean() == approx(3**-0.5)


def test_observed_samples_serve_as_a_law():
    assert qc.solve("M/G/1", arrival_rate=0.25, service=[1, 1, 4]).wait.mean() == approx(1.5)


def test_approximations_say_so():
    for notation in ("M/G/2", "D/G/1", "M/G/2/5"):
        queue = qc.solve(notation, arrival_rate=0.5, service="lognormal(mean=1, cv=2)")
        assert not queue.exact
        assert "approximate" in repr(queue)


def test_a_queue_shows_itself_as_text_and_as_a_table():
    queue = qc.solve("M/M/6/10", arrival_rate=60, service_rate=10)
    assert repr(queue).startswith("M/M/6/10: exact")
    assert "turned away      12.9%" in repr(queue)
    assert "<td>12.9%</td>" in queue._repr_html_()


def test_a_measure_that_does_not_apply_is_refused():
    queue = qc.solve("M/M/2", **RATES)
    assert not hasattr(queue, "busy_period")
    with pytest.raises(qc.InputError, match="one server"):
        queue.idle_period.mean()
    with pytest.raises(qc.InputError, match=r"ppf\(0.95\)"):
        queue.wait.ppf(95)


def test_a_vast_room_that_is_never_used_costs_nothing():
    assert qc.solve("M/M/1/1000000000000", **RATES).in_system.mean() == approx(1)


@pytest.mark.parametrize(
    ("notation", "keywords", "message"),
    [
        ("M/M/3", {"arrival_rate": 15}, "load of 7.5 erlangs.*at least 8 servers"),
        ("M/M/3", {"arrival_rate": 0.3, "service_rate": 0.1}, "at least 4 servers"),
        ("M/M/1", {"arrival_rate": 9, "join_probability": [1, 0.5]}, "at least 3 servers"),
        ("M^X/M/1", {"batch": [0, 1]}, "unstable"),
        ("M/M^X/1", {"arrival_rate": 7, "bulk": 3, "bulk_rule": "full"}, "a bulk of at least 4"),
        ("M/M/1", {"arrival_rate": -1}, "arrival_rate.*-1.*negative"),
        ("M/M/1", {"arrival_rate": float("nan")}, "nan"),
        ("M/M/1", {"service_rate": 0}, "service_rate is 0"),
        ("M/M/1", {"arrival_rate": None}, "needs arrival_rate or interarrival"),
        ("M/M/1", {"service": 3}, "contradicts service"),
        ("M/M/1", {"service": "deterministic(value=0.5)"}, "contradicts.*write G"),
        ("M/E3/1", {"service": "erlang(k=2, mean=0.5)"}, "contradicts"),
        ("M/G/1", {}, "not only a mean"),
        ("M/M/1", {"patience": 3}, r"contradicts patience.*\+M"),
        ("M/M/1+M", {}, "needs patience"),
        ("M/M/1", {"batch": [0, 1]}, "contradicts batch"),
        ("M^X/M/1", {"batch": [0.5, 0.4]}, "sums to 0.9"),
        ("M/M^X/1", {"bulk": 2}, "bulk_rule"),
        ("M/M^X/2", {"bulk": 2, "bulk_rule": "full"}, "cannot solve"),
        ("M/M/1", {"join_probability": [1, 1.5]}, "1.5"),
        ("M/M/1", {"join_probability": lambda n: 2}, "gives 2 at 0"),
        ("M/M/5/3", {}, "3 places for 5 servers"),
        ("M/M/0", {}, "0 servers"),
        ("M/M/c", {}, "how many servers"),
        ("M/M/c", {"servers": 2.5}, "whole number"),
        ("M/M/2", {"servers": 3}, "contradicts servers"),
        ("M/M/2/5", {"dispatch": "random"}, "multiple of 2"),
        ("M/M/2", {"dispatch": "fastest"}, "fastest"),
        ("M/M", {}, "cannot read"),
        ("M/M/1", {"arival_rate": 1}, "arival_rate"),
        ("M/M/1/1000000000000", {"arrival_rate": 2}, "limit of 10,000,000 states"),
        ("M/M/99999999999", {}, "limit"),
    ],
)
def test_bad_input(notation, keywords, message):
    with pytest.raises(qc.InputError, match=message):
        qc.solve(notation, **RATES | keywords)
