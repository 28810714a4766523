"""Each exact engine against another route: a brute-force chain, a classical formula or a simulation."""

import math

import numpy as np
import pytest
import queuecast as qc
from pytest import approx
from queuecast.models.queues.from_notation import describe
from queuecast.models.queues.phase_type import phase_counts
from queuecast.models.simulation.fifo import simulate
from scipy import integrate, linalg, special, stats

BURSTY = "hyperexponential(rates=[4, 0.5], weights=[0.7, 0.3])"
TIMES = np.array([0.05, 0.7, 2.0, 6.5])


def generator(size, moves):
    rates = np.zeros((size, size))
    for state in range(size):
        for target, rate in moves(state):
            rates[state, min(target, size - 1)] += rate
    return rates - np.diag(rates.sum(axis=1))


def stationary(size, moves):
    rates = generator(size, moves)
    rates[:, 0] = 1
    return np.linalg.solve(rates.T, np.eye(size)[0])


def transient(size, moves, start, times):
    return np.array([start @ linalg.expm(generator(size, moves) * t) for t in times])


def test_balking_reneging_room_and_sources_together_match_a_tagged_customer():
    join = [1, 1, 1, 0.8, 0.5]
    queue = qc.solve("M/M/3/8/12+M", arrival_rate=0.6, service_rate=0.9, patience=2.5, join_probability=join)
    births = np.array([0.6 * (12 - n) * join[min(n, 4)] * (n < 8) for n in range(9)])
    law = stationary(9, lambda n: [(n + 1, births[n]), (n - 1, 0.9 * min(n, 3) + 0.4 * max(n - 3, 0))])
    assert queue.in_system.pmf(np.arange(9)) == approx(law)

    def tagged(state):  # 0 in service, 1 to 5 a place in line, 6 done, 7 gave up
        return [(6, 0.9)] if state == 0 else [(state - 1, 2.7 + 0.4 * (state - 1)), (7, 0.4)] if state < 6 else []

    joins = law * births / (law @ births)
    start = np.r_[joins[:3].sum(), joins[3:8], 0, 0]
    later, end = transient(8, tagged, start, TIMES), transient(8, tagged, start, [200])[0]
    assert queue.wait.sf(TIMES) == approx(later[:, 1:6].sum(axis=1))
    assert queue.sojourn.sf(TIMES) == approx(later[:, :6].sum(axis=1))
    assert queue.response.cdf(TIMES) == approx(later[:, 6] / end[6])
    assert queue.service_level(TIMES) == approx((1 - queue.p_block) * later[:, [0, 6]].sum(axis=1))


@pytest.mark.parametrize(("notation", "rate"), [("M/M/5", 6), ("M/M/5/9", 6), ("M/M/2/6/9", 0.5), ("M/M/2000", 2100)])
def test_general_patience_agrees_with_exponential_patience(notation, rate):
    general = qc.solve(notation + "+G", arrival_rate=rate, service_rate=1, patience="gamma(mean=2, cv=1.000000001)")
    markov = qc.solve(notation + "+M", arrival_rate=rate, service_rate=1, patience=2)
    assert general.summary() == approx(markov.summary(), rel=1e-6)
    for name in ("in_system", "wait", "sojourn"):
        assert getattr(general, name).var() == approx(getattr(markov, name).var(), rel=1e-5)


def test_fixed_patience_matches_simulation():
    rng, size = np.random.default_rng(1), 400_000
    trace = simulate(rng.exponential(0.2, size).cumsum(), rng.exponential(1, size), 4, patience=0.8)
    queue = qc.solve("M/M/4+D", arrival_rate=5, service_rate=1, patience=0.8)
    assert (queue.p_abandon, queue.wait.mean()) == approx(((trace.outcome == 1).mean(), trace.wait.mean()), rel=0.015)
    assert queue.wait.ppf(0.99) == approx(0.8)


def test_balking_with_an_endless_line_keeps_its_whole_tail():
    queue = qc.solve("M/M/2", arrival_rate=3, service_rate=1, join_probability=[1, 1, 0.9, 0.8, 0.6])
    room = qc.solve("M/M/2/600", arrival_rate=3, service_rate=1, join_probability=[1, 1, 0.9, 0.8, 0.6])
    assert queue.summary() | {"waiting_room": 598} == approx(room.summary())
    assert queue.sojourn.sf([40, 200]) == approx(room.sojourn.sf([40, 200]), rel=1e-7, abs=0)


def test_discouraged_arrivals_are_poisson_in_number():
    queue = qc.solve("M/M/1", arrival_rate=4, service_rate=1, join_probability=lambda n: 1 / (n + 1))
    assert queue.in_system.pmf(np.arange(30)) == approx(stats.poisson(4).pmf(np.arange(30)))


def test_where_no_one_waits_only_the_mean_service_matters():
    general = qc.solve("M/G/4/4", arrival_rate=3, service="lognormal(mean=1, cv=3)")
    assert general.exact
    assert general.p_block == approx(stats.poisson(3).pmf(4) / stats.poisson(3).cdf(4))
    assert general.sojourn.cv() == approx(3)


@pytest.mark.parametrize("t", [0.3, 1, 1.5, 2, 3, 7.25])
def test_md1_wait_is_erlangs_formula_even_at_its_corners(t):
    expected = 0.3 * sum((0.7 * (k - t)) ** k / math.factorial(k) * math.exp(0.7 * (t - k)) for k in range(int(t) + 1))
    queue = qc.solve("M/D/1", arrival_rate=0.7, service_rate=1)
    assert (queue.wait.sf(t), queue.sojourn.sf(t + 1)) == approx((1 - expected, 1 - expected), rel=1e-6)


def test_mg1_tails_keep_their_digits_far_out():
    nearly = qc.solve("M/G/1", arrival_rate=0.5, service="gamma(mean=1, cv=1.000000000001)")
    assert nearly.wait.sf(200) == approx(0.5 * math.exp(-100), rel=1e-7, abs=0)
    assert nearly.in_system.pmf(150) == approx(0.5**151, rel=1e-7, abs=0)


@pytest.mark.parametrize(
    ("notation", "interarrival", "service"),
    [
        ("G/M/1", BURSTY, 0.6),
        ("G/M/12", BURSTY, 8),
        ("G/M/3/9", "erlang(k=3, mean=1)", 4),
        ("G/M/1/300", "erlang(k=2, mean=1)", 1),
        ("G/M/150", "erlang(k=2, mean=1)", 140),
        ("G/M/6/6", BURSTY, 4),
        ("M/G/1", 1, BURSTY),
        ("M/G/1/7", 0.6, "hypoexponential(rates=[2, 3, 9])"),
    ],
)
def test_embedded_chains_agree_with_the_chain_of_phases(notation, interarrival, service):
    queue = qc.solve(notation, interarrival=interarrival, service=service)
    present, seen = phase_counts(describe(notation, interarrival=interarrival, service=service))
    n = np.arange(400)
    assert queue.in_system.pmf(n) == approx(present.pmf(n), rel=1e-6, abs=1e-12)
    assert queue.seen_on_arrival.pmf(n) == approx(seen.pmf(n), rel=1e-6, abs=1e-12)


@pytest.mark.parametrize(
    ("gaps", "servers", "load"),
    [
        ("deterministic(value=1)", 30, 12),
        ("lognormal(mean=1, cv=1.5)", 400, 380),
        ("uniform(low=0, high=2)", 20_000, 19_900),
    ],
)
def test_gmc_waits_as_often_as_takacs_says(gaps, servers, load):
    queue = qc.solve(f"G/M/{servers}", interarrival=gaps, service=load)
    j, slack = np.arange(1, servers + 1), 1 - queue.sigma
    quiet = qc.distribution(gaps).transform(j / load)
    logs = np.cumsum(np.log((servers - j + 1) / j * (1 - quiet) / quiet))
    total = np.sum(np.exp(logs) / (1 - quiet) * (servers * (1 - quiet) - j) / (servers * slack - j))
    assert queue.p_wait == approx(1 / (1 + slack * total), rel=1e-7, abs=0)


def test_endless_servers_have_the_peakedness_of_their_arrivals():
    queue = qc.solve("D/M/inf", arrival_rate=20, service_rate=1)
    assert (queue.in_system.mean(), queue.in_system.var()) == approx((20, 20 * (1 / -math.expm1(-0.05) - 20)))


@pytest.mark.parametrize(("notation", "size"), [("M^X/M/3", 500), ("M^X/M/3/7", 8)])
def test_batches_match_a_brute_force_chain(notation, size):
    queue = qc.solve(notation, arrival_rate=0.9, service_rate=1, batch=[0.5, 0, 0, 0.5])
    law = stationary(size, lambda n: [(n + 1, 0.45), (n + 4, 0.45), (n - 1, min(n, 3))])
    assert queue.in_system.pmf(np.arange(size)) == approx(law, abs=1e-11)
    assert queue.throughput == approx(law @ np.minimum(np.arange(size), 3))


def test_full_bulk_waits_match_a_direct_simulation():
    rng, size = np.random.default_rng(2), 600_000
    arrival = rng.exponential(1 / 1.5, size).cumsum().reshape(-1, 3)
    service = rng.exponential(1, size // 3)
    wait = (arrival[:, 2] + simulate(arrival[:, 2], service, 1).wait)[:, None] - arrival
    queue = qc.solve("M/M^X/1", arrival_rate=1.5, service_rate=1, bulk=3, bulk_rule="full")
    assert queue.wait.sf(TIMES) == approx([(wait > t).mean() for t in TIMES], abs=0.004)
    assert queue.sojourn.sf(TIMES) == approx([(wait + service[:, None] > t).mean() for t in TIMES], abs=0.004)


def test_mm1_busy_period_has_the_bessel_density():
    def density(t):
        return special.ive(1, 2 * t * 0.8**0.5) * math.exp(-((1 - 0.8**0.5) ** 2) * t) / (t * 0.8**0.5)

    expected = [integrate.quad(density, 0, t)[0] for t in TIMES]
    nearly = "gamma(mean=1, cv=1.000000001)"
    for queue in (
        qc.solve("M/M/1", arrival_rate=0.8, service_rate=1),
        qc.solve("M/M/1/400", arrival_rate=0.8, service_rate=1),
        qc.solve("M/G/1", arrival_rate=0.8, service=nearly),
        qc.solve("G/M/1", interarrival=qc.distribution(nearly).with_mean(1.25), service_rate=1),
    ):
        assert queue.busy_period.cdf(TIMES) == approx(expected)
        assert (queue.busy_period.mean(), queue.busy_period.var(), queue.idle_period.std()) == approx((5, 225, 1.25))


def test_md1_busy_period_is_borel():
    n = np.arange(1, 60)
    expected = np.cumsum(stats.poisson(0.9 * n).pmf(n - 1) / n)
    busy = qc.solve("M/D/1", arrival_rate=9, service="0.1s").busy_period
    assert busy.cdf(n * 0.1) == approx(expected)
    assert busy.cdf(n * 0.1 + 0.099) == approx(expected)
    assert (busy.cdf(0.099), busy.ppf(0.5)) == approx((0, 0.2), abs=1e-9)


@pytest.mark.parametrize(
    ("notation", "gaps", "service"),
    [
        ("G/M/1", "deterministic(value=1.5)", 1),
        ("G/M/1", "lognormal(mean=1.5, cv=1.5)", 1),
        ("G/M/1", "uniform(low=1, high=2)", 1),
        ("M/G/1", 1.5, "weibull(mean=1, cv=1.5)"),
        ("M/G/1", 1.5, "discrete(values=[0.3, 1.6], weights=[1, 1])"),
    ],
)
def test_busy_and_idle_periods_match_simulation(notation, gaps, service):
    rng, size = np.random.default_rng(3), 500_000
    arrival, work = qc.distribution(gaps).sample(rng, size).cumsum(), qc.distribution(service).sample(rng, size)
    wait = simulate(arrival, work, 1).wait
    first = np.flatnonzero(wait == 0)
    ends = (arrival + wait + work)[first[1:] - 1]
    queue = qc.solve(notation, interarrival=gaps, service=service)
    for law, seen in ((queue.busy_period, ends - arrival[first[:-1]]), (queue.idle_period, arrival[first[1:]] - ends)):
        assert law.sf(TIMES) == approx([(seen > t).mean() for t in TIMES], abs=0.004)
        assert (law.mean(), law.std()) == approx((seen.mean(), seen.std()), rel=0.04)


def test_random_dispatch_is_separate_queues_and_round_robin_is_erlang_arrivals():
    spread = qc.solve("M/M/4", arrival_rate=3, service_rate=1, dispatch="random")
    assert spread.wait.mean() == approx(3)
    assert spread.in_system.pmf(np.arange(50)) == approx(stats.nbinom(4, 0.25).pmf(np.arange(50)))
    turns = qc.solve("M/M/4", arrival_rate=3, service_rate=1, dispatch="round-robin")
    assert turns.exact
    assert turns.p_wait == approx((3 / (4 - turns.p_wait)) ** 4)
    with pytest.raises(qc.InputError, match="not independent"):
        turns.in_system.var()


def test_the_load_of_endless_servers_lags_behind_a_wave():
    wave = qc.InfiniteServers(arrival_rate=lambda t: 10 + 4 * math.sin(t), service=1)
    assert wave.offered_load(50) == approx(10 + 2 * (math.sin(50) - math.cos(50)))
    steps = qc.InfiniteServers(arrival_rate=[2, 6], interval=10, service="deterministic(value=4)")
    assert steps.offered_load([0, 1, 10, 11, 23, 30]) == approx([0, 2, 8, 12, 6, 0])
    assert steps.in_system(11).pmf(9) == approx(stats.poisson(12).pmf(9))
    with pytest.raises(qc.InputError, match="interval"):
        qc.InfiniteServers(arrival_rate=[2, 6], service=1)
