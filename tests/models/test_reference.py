"""Worked cases from 40-digit state sums and brute-force chains, and the mistakes seen in other libraries."""

import json
from pathlib import Path

import numpy as np
import pytest
import queuecast as qc
from pytest import approx

CASES = [json.loads(line) for line in Path(__file__).with_name("reference.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_worked_case(case):
    result = getattr(qc, case["call"])(*case["args"], **case["kwargs"])
    for expression, value in case["expect"].items():
        found = eval(f"result.{expression}", {"result": result})
        assert found == approx(value, rel=case["rtol"], abs=0 if value else 1e-12), expression


def test_impatience_lets_fewer_servers_than_the_load_suffice():
    assert qc.servers_needed(500 / 180, 1 / 180, "80% in 20s", patience="180s") == 470


def test_a_trickle_needs_one_server():
    assert qc.servers_needed(0.01 / 180, 1 / 180, "80% in 20s") == 1


def test_shrinkage_does_not_round_up_a_whole_number():
    assert qc.servers_needed(17 / 180, 1 / 180, "80% in 20s") == 21
    assert qc.servers_needed(17 / 180, 1 / 180, "80% in 20s", shrinkage="30%") == 30


def test_abandonment_in_a_large_pool():
    queue = qc.solve("M/M/1000+M", arrival_rate=980, service_rate=1, patience=1)
    pool = qc.Pool(service=qc.exponential(mean=1), patience=qc.exponential(mean=1))
    assert [queue.p_abandon, pool.performance(980, 1000).p_abandon] == approx([0.0050898] * 2, abs=5e-8)


@pytest.mark.parametrize("servers", [145, 171, 1000, 100_000])
def test_erlang_c_does_not_overflow(servers):
    load, blocking = servers - servers**0.5, 1.0
    for n in range(1, servers + 1):
        blocking = load * blocking / (n + load * blocking)
    expected = blocking / (1 - load / servers * (1 - blocking))
    assert qc.solve(f"M/M/{servers}", arrival_rate=load, service_rate=1).p_wait == approx(expected, rel=1e-9)
    assert qc.Pool(service=qc.exponential(mean=1)).performance(load, servers).p_wait == approx(expected, rel=1e-8)


def test_a_finite_queue_at_load_one_is_uniform():
    assert qc.solve("M/M/1/9", arrival_rate=3, service_rate=3).in_system.pmf(np.arange(10)) == approx(0.1)
    assert qc.Pool(service=qc.exponential(mean=1), waiting_room=8).performance(1, 1).p_block == approx(0.1)


def test_an_interval_with_no_arrivals_has_an_answer():
    assert qc.servers_needed([0, 0.1], 1 / 180, "80% in 20s").tolist() == [0, 22]
    queue = qc.solve("M/G/2", arrival_rate=0, service="lognormal(mean=3, cv=2)")
    assert (queue.in_system.mean(), queue.service_level(0), queue.sojourn.mean()) == (0, 1, 3)


def test_a_target_of_everyone_is_refused():
    with pytest.raises(qc.InputError, match="100% in 20s"):
        qc.servers_needed(0.1, 1 / 180, "100% in 20s")


@pytest.mark.parametrize("method", ["convolution", "mva"])
def test_a_large_closed_network_stays_finite(method):
    network = qc.ClosedNetwork(population=300, service_rates=[0.05, 0.3, 4.5], servers=[200, 16, 1], method=method)
    assert all(0 < station.utilization <= 1 + 1e-12 for station in network.stations)
    assert sum(station.in_system.mean() for station in network.stations) == approx(300)


def test_no_servers_on_duty_is_defined():
    nobody = qc.Pool(service=qc.exponential(mean=1)).performance(1, 0)
    assert (nobody.p_wait, nobody.service_level(20), nobody.mean_wait) == (1, 0, np.inf)
