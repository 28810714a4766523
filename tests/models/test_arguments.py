"""Every argument of every public call, spoilt in turn, must give an InputError."""

import inspect
from datetime import timedelta

import numpy as np
import pytest
import queuecast as qc
from queuecast.data import processes, synthetic
from queuecast.models.queues.notation import Keywords

NONSENSE = [object(), "nonsense", -3, np.nan, [[1], [1, "b"]], {"a": 1j}]
LAWS = {
    "exponential": {"mean": 2},
    "deterministic": {"value": 2},
    "erlang": {"k": 2, "mean": 1},
    "gamma": {"mean": 1, "cv": 2},
    "lognormal": {"mean": 1, "cv": 2},
    "weibull": {"mean": 1, "cv": 2},
    "uniform": {"low": 1, "high": 2},
    "hyperexponential": {"rates": [1, 2], "weights": [1, 1]},
    "hypoexponential": {"rates": [1, 2]},
    "discrete": {"values": [1, 2], "weights": [1, 1]},
    "empirical": {"values": [1, 2], "weights": [1, 1]},
    "piecewise": {"times": [1, 2], "cdf": [0.5, 1]},
}
TRAFFIC = {"arrival_rate": 1, "service_rate": 2}
DESK = {"desk": processes.Station(2, "1min")}
CALLS = {
    **{getattr(qc, name): given for name, given in LAWS.items()},
    qc.distribution: {"given": 2},
    qc.solve: {"notation": "M/M/2", **TRAFFIC},
    qc.fewest_servers: {"notation": "M/M/c", "target": "80% in 1s", **TRAFFIC},
    qc.cheapest_servers: {"notation": "M/M/c", "server_cost": 1, **TRAFFIC},
    qc.smallest_room: {"notation": "M/M/1/K", "target": "blocking <= 1%", **TRAFFIC},
    qc.highest_rate: {"notation": "M/M/2", "target": "80% in 1s", "service": 1},
    qc.servers_needed: {**TRAFFIC, "target": "80% in 1s"},
    qc.simulate: {"arrival": [1, 2, 3], "service": 1, "servers": 1},
    qc.Pool: {"service": qc.exponential(mean=1)},
    qc.InfiniteServers: {"arrival_rate": 1, "service": 1},
    qc.MarkovChain: {"generator": [[-1, 1], [0, 0]]},
    qc.BirthDeath: {"births": 1, "deaths": 2},
    qc.OpenNetwork: {"external_rates": [1], "service_rates": [2], "routing": [[0]]},
    qc.ClosedNetwork: {"population": 2, "service_rates": [1, 2]},
    qc.BlockingLine: {"arrival_rate": 1, "service_rates": [2], "waiting_rooms": [1]},
    synthetic.visit_log: {"rates": [5, 5], "servers": 1, "service": "1min"},
    processes.Station: {"servers": 1, "service": "1min"},
    processes.routing_of: {"stations": DESK},
    processes.open_log: {"stations": DESK, "rates": [5]},
    processes.closed_log: {"stations": DESK, "population": 2, "steps": 10},
    processes.repair_shop: {"machines": 2, "menders": 1, "uptime": "1h", "repair": "1min", "repairs": 5},
}
# A good value for each parameter that a method requires.
GOOD = {"x": 1, "q": 0.5, "n": 1, "s": 1, "t": 1, "order": 2, "mean": 1, "rng": np.random.default_rng(0), "size": 2}
GOOD |= {"work": 1, "servers": 2, "arrival_rate": 1, "server_cost": 1, "rates": [[0, 1], [1, 0]]}
ENGINE = {"equilibrium", "peakedness"}  # the steps of Pool.performance, which checks for them


def build(call):
    return call(**CALLS[call])


def objects():
    queue, pool, closed = build(qc.solve), build(qc.Pool), build(qc.ClosedNetwork)
    yield from (build(getattr(qc, name)) for name in LAWS)
    yield from (queue, queue.wait, queue.in_system, pool, pool.performance(1, 2), closed, closed.stations[0])
    yield from map(build, (qc.InfiniteServers, qc.MarkovChain, qc.BirthDeath, qc.OpenNetwork))
    yield qc.solve("M/M/1", **TRAFFIC, discipline="processor-sharing")
    yield qc.BirthDeath(births=[0], deaths=[1])
    yield qc.solve("M/G/2+M", arrival_rate=1, service="gamma(mean=1, cv=1.5)", patience=1)


def accepted(call, good, signed=()):
    """The spoilt calls that raise no InputError."""
    parameters = inspect.signature(call).parameters
    names = {name for name, one in parameters.items() if one.kind != one.VAR_KEYWORD}
    if "keywords" in parameters:
        names |= set(Keywords.__annotations__)
    for name in sorted(names):
        for bad in NONSENSE:
            if bad == -3 and name in signed:
                continue
            try:
                call(**good | {name: bad})
            except qc.InputError:
                continue
            except Exception as error:
                yield f"{call.__name__}({name}={bad!r}) raises {error!r}"
            else:
                yield f"{call.__name__}({name}={bad!r}) passes"


def test_every_public_name_of_the_models_is_tried():
    public = {getattr(qc, name) for name in qc.__all__ if qc._MODULES[name].startswith("models")}
    assert public - set(CALLS) == {qc.Distribution, qc.Queue, qc.Target, qc.ApproximationWarning}


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.__name__)
def test_functions_and_constructors_refuse_nonsense(call):
    build(call)
    signed = {"arrival", "start"}  # a clock may begin anywhere
    assert not list(accepted(call, CALLS[call], signed))


@pytest.mark.parametrize("made", list(objects()), ids=lambda made: type(made).__name__)
def test_methods_refuse_nonsense(made):
    signed = {"x", "n", "s", "order"} | ({"t"} if hasattr(made, "wait") else set())  # a law is defined below 0
    for name, _ in inspect.getmembers(type(made), inspect.isroutine):
        if name.startswith("_") or name in ENGINE or not callable(method := inspect.getattr_static(made, name)):
            continue
        method = getattr(made, name)
        required = [key for key, one in inspect.signature(method).parameters.items() if one.default is one.empty]
        good = {key: [1] * len(made.servers) if key == "state" else GOOD[key] for key in required}
        assert not list(accepted(method, good, signed))


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ({"dispatch": "Shared"}, "choose shared, random, round-robin"),
        ({"servers": 3.9}, "servers cannot be 3.9"),
        ({"waiting_room": -3}, "waiting_room must be a whole number, 0 or more, not -3"),
        ({"waiting_room": 1.5}, "waiting_room"),
        ({"service": [1, 2]}, "one for each of 3 arrivals"),
        ({"servers": [1, 2], "changes": [np.nan]}, "changes has a NaN"),
        ({"arrival": [[1, 2, 3]]}, "flat list"),
    ],
)
def test_the_simulator_names_what_is_wrong(bad, words):
    with pytest.raises(qc.InputError, match=words):
        qc.simulate(**CALLS[qc.simulate] | bad)


@pytest.mark.parametrize(
    "call",
    [
        lambda: qc.gamma(mean=1, cv=2).moment(-1),
        lambda: qc.exponential(mean=1).transform(-2),
        lambda: qc.exponential(mean=1).sample(0, 3),
        lambda: qc.Pool(service=1, batch=(0, 0)),
        lambda: qc.Pool(service=1, population=2.5),
        lambda: build(qc.Pool).performance([1, 2], [1, 2, 3]),
        lambda: build(qc.ClosedNetwork).throughputs(2),
        lambda: qc.MarkovChain.from_rates([[0, -1], [1, 0]]),
        lambda: qc.BirthDeath(births=lambda n: None, deaths=1),
        lambda: qc.solve("M/M/1", **TRAFFIC, join_probability=lambda n: "half"),
        lambda: qc.InfiniteServers(arrival_rate=lambda t: "many", service=1).offered_load(1),
        lambda: synthetic.visit_log([5], 1, "1min", batch=(0.5, 0.4)),
        lambda: synthetic.visit_log([1e15], 1, "1min"),
        lambda: processes.Station(1, "1min", {"a": 0.7, "b": 0.7}),
        lambda: processes.open_log({"desk": processes.Station(1, "1min", {"dsek": 0.5})}, [5]),
    ],
)
def test_plausible_mistakes_are_refused(call):
    with pytest.raises(qc.InputError):
        call()


@pytest.mark.parametrize(("target", "words"), [("90% in 8 business hours", "opening"), ("P1: 90% in 9s", "class")])
def test_targets_that_only_a_log_can_give_meaning_are_refused(target, words, command):
    for call in (qc.servers_needed, qc.fewest_servers):
        with pytest.raises(qc.InputError, match=words):
            call(**CALLS[call] | {"target": target})
    done = command("solve", "M/M/c", "--arrival-rate", "1", "--service", "1", "--target", target)
    assert done.status == 2 and words in done.err


def test_whole_numbers_may_be_stored_as_floats():
    def waits(servers, room):
        return qc.simulate([0, 0, 0, 0, 0], 1, servers, waiting_room=room).wait.tolist()

    assert waits(3.0, 1.0) == waits(np.array([3.0]), np.int8(1)) == [0, 0, 0, 1, 0]
    assert waits(3, np.inf) == waits(3, None) == [0, 0, 0, 1, 1]
    assert qc.Pool(service=qc.exponential(mean=1), waiting_room=2.0).notation(3.0) == "M/M/3/5"
    assert synthetic.visit_log([9, 9], [1.0, 2.0], "1min").equals(synthetic.visit_log([9, 9], [1, 2], "1min"))


def test_what_has_a_meaning_is_still_taken():
    assert qc.lognormal(mean=1, cv=1).moment(-1) == pytest.approx(2)
    assert qc.exponential(mean=1).transform(-0.5) == pytest.approx(2)
    assert qc.exponential(mean=1).sample(np.random.RandomState(0), (2, 3)).shape == (2, 3)
    assert 0 < build(qc.Pool).performance(1, 1.5).p_wait < 1
    assert build(qc.ClosedNetwork).throughputs(-1) == pytest.approx(build(qc.ClosedNetwork).throughputs(1))
    assert qc.simulate([-5, -4], np.inf, 1).wait.tolist() == [0, np.inf]


@pytest.mark.parametrize("time", ["2min", timedelta(minutes=2), np.timedelta64(2, "m")])
def test_a_time_with_a_unit_is_read_in_seconds(time):
    assert qc.exponential(mean=120).sf(time) == pytest.approx(np.exp(-1))


@pytest.mark.parametrize("unit", ["m", "s", "ns"])
def test_an_array_of_timedeltas_is_read_in_seconds_whatever_its_ticks(unit):
    minutes = np.array([0, 1, 3], "timedelta64[m]").astype(f"timedelta64[{unit}]")
    assert qc.simulate(minutes[:2], minutes[2], 1).wait.tolist() == [0, 120]
    assert qc.Pool(service=1).performance(0.1, 20, minutes[2]).utilization == pytest.approx(0.9)
    assert qc.exponential(mean=60).sf(list(minutes)) == pytest.approx(np.exp([0, -1, -3]))


def test_a_list_of_timedeltas_may_pass_a_day():
    assert qc.empirical([timedelta(hours=3), timedelta(hours=30)]).mean() == 16.5 * 3600


def test_dates_are_not_numbers_and_times_are_not_rates():
    with pytest.raises(qc.InputError, match="arrival"):
        qc.simulate(np.array(["2024-01-01T09:00", "2024-01-01T09:01"], "datetime64[ns]"), 90, 1)
    with pytest.raises(qc.InputError, match="service_rate: these are times"):
        qc.servers_needed(1, np.array([180], "timedelta64[s]"), "80% in 20s")
