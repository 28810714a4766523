"""What every model must satisfy, on seeded random systems from microseconds to days."""

import math

import numpy as np
import pytest
import queuecast as qc
from pytest import approx
from queuecast.models.numerics import gauss
from scipy.special import expit

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NOTATIONS = (
    "M/M/1", "M/M/c", "M/M/inf", "M/M/c/c", "M/M/c/K", "M/M/c/inf/40", "M/M/c/c/40", "M/M/c/K/40", "M/M/c+M",
    "M/M/c/K+M", "M/M/c/K/40+M", "M/M/c+G", "M/M/c/K+G", "M/M/c/inf/40+G", "M/G/1", "M/G/1/K", "M/G/c/c", "M/G/inf",
    "G/M/1", "G/M/c", "G/M/1/K", "G/M/c/K", "G/M/c/c",
    "M/G/c", "G/G/1", "G/G/c", "M/G/c/K", "G/G/c/c", "M/G/c+M", "G/G/c+G", "G/G/c/K+M",
    "M/G/c/inf/40", "M^X/M/1", "M^X/M/c/K", "M^X/G/c", "M/M^X/1",
)  # fmt: skip
SHAPES = (
    "deterministic(value=1)", "erlang(k=3, mean=1)", "gamma(mean=1, cv=1.4)", "lognormal(mean=1, cv=0.8)",
    "weibull(mean=1, cv=0.6)", "uniform(low=1, high=3)", "hyperexponential(rates=[1, 5], weights=[1, 3])",
    "discrete(values=[1, 2, 5], weights=[3, 2, 1])",
)  # fmt: skip
SHARES = np.array([0.1, 0.5, 0.9, 0.99])


def draw(notation, seed):
    """Keywords for a stable system of this kind."""
    rng = np.random.default_rng([seed, *notation.encode()])
    body, _, patience = notation.partition("+")
    arrivals, service, size, *limits = body.split("/")
    unit = 10 ** rng.uniform(-6, 5)

    def law(letter, mean):
        return qc.distribution(rng.choice(SHAPES) if letter[0] == "G" else 1).with_mean(mean)

    servers = 1 if size == "1" else int(rng.choice([2, 5, 20] if "40" in limits else [2, 7, 60, 1000]))
    rate = servers / unit * rng.uniform(0.5, 1.3 if limits or patience else 0.97) / (30 if "40" in limits else 1)
    keywords = {"interarrival": law(arrivals, 1 / rate), "service": law(service, unit)}
    if size == "c":
        keywords["servers"] = servers
    if "K" in limits:
        keywords["waiting_room"] = int(rng.integers(1, 15))
    if patience:
        keywords["patience"] = law(patience, unit * 10 ** rng.uniform(-1, 1))
    if arrivals == "M^X":
        keywords |= {"batch": [0.5, 0, 0.5], "interarrival": 2 / rate}
    if service == "M^X":
        keywords |= {"bulk": 4, "bulk_rule": ("full", "partial")[seed % 2], "interarrival": 1 / (4 * rate)}
    if notation in ("M/M/c", "M/M/c+M", "M/M/c/K/40") and seed % 2:
        keywords["join_probability"] = [1, 1, 0.9, 0.7]
    return keywords


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("notation", NOTATIONS)
def test_contract(notation, seed):
    keywords = draw(notation, seed)
    queue = qc.solve(notation, **keywords)
    unit = queue.system.service.mean()

    for count in (queue.in_system, queue.in_queue, queue.seen_on_arrival):
        n = np.arange(count.ppf(1 - 1e-11) + 1)
        pmf = count.pmf(n)
        assert pmf.min() >= 0
        assert (pmf.sum(), pmf @ n, pmf @ n**2) == approx(
            (1, count.mean(), count.var() + count.mean() ** 2), 1e-4, 1e-7
        )
        likely = n[(pmf > 1e-6) & (count.cdf(n) < 1)]
        assert count.ppf(count.cdf(likely)) == approx(likely)

    joining = queue.arrival_rate * (1 - queue.p_block)
    assert queue.in_system.mean() == approx(joining * queue.sojourn.mean())
    assert queue.in_queue.mean() == approx(joining * queue.wait.mean())
    assert queue.throughput == approx(queue.arrival_rate * (1 - queue.p_block - queue.p_abandon))
    assert queue.service_level(1e6 * unit) == approx(1 - queue.p_block - queue.p_abandon)
    assert queue.service_level(0) == approx((1 - queue.p_block) * (1 - queue.p_wait))
    assert 0 <= queue.utilization <= 1

    for time in (queue.wait, queue.sojourn):
        quantiles = time.ppf(SHARES)
        assert np.all(time.cdf(quantiles) >= SHARES - 1e-8)
        assert np.all(time.cdf(quantiles - 1e-7 * unit) <= SHARES + 1e-8)
        x, weights = gauss(np.unique(np.r_[0, quantiles, time.ppf(expit([-9, -5, 7, 10, 15]))]))
        assert weights @ time.sf(x) == approx(time.mean(), rel=0.01, abs=1e-6 * unit)

    if "servers" in keywords:
        more = qc.solve(notation, **keywords | {"servers": keywords["servers"] + 1})
        assert more.wait.mean() <= queue.wait.mean() * (1 + 1e-9)
        assert more.p_block + more.p_abandon <= queue.p_block + queue.p_abandon + 1e-12
        assert more.service_level(unit / 10) >= queue.service_level(unit / 10) - 1e-12


@pytest.mark.parametrize("notation", [notation for notation in NOTATIONS if "G" in notation])
def test_a_general_law_that_is_nearly_exponential_gives_the_markov_answer(notation):
    markov = notation.replace("G", "M")
    keywords = draw(markov, 0)
    if notation == "M^X/G/c":
        keywords["batch"] = 0.5 ** np.arange(1, 50)  # the approximation is exact for geometric sizes
    expected = qc.solve(markov, **keywords).summary()
    body, _, patience = notation.partition("+")
    for name, letter in zip(("interarrival", "service", "patience"), (*body.split("/")[:2], patience), strict=True):
        if letter == "G":
            keywords[name] = qc.gamma(mean=keywords[name].mean(), cv=1 + 1e-7)
    for name, value in qc.solve(notation, **keywords).summary().items():
        tabulated = name.startswith(("median", "p9"))  # approximate tails are interpolated
        assert value == approx(expected[name], rel=5e-3 if tabulated else 1e-4, abs=1e-14), name


@pytest.mark.parametrize("notation", [notation for notation in NOTATIONS if "c" in notation or notation[-1] == "1"])
def test_the_array_engine_agrees_wherever_it_claims_to_be_exact(notation):
    queue = qc.solve(notation, **draw(notation, 2) | ({"bulk": 1, "interarrival": 1e6} if "/M^X" in notation else {}))
    pool, unit = queue.system.pool, queue.system.service.mean()
    fast = pool.performance(queue.arrival_rate if pool.population is None else queue.system.rate, queue.servers)
    close = {"rel": 1e-5, "abs": 1e-12} if pool.exact(queue.servers) else {"rel": 0.35, "abs": 0.02}
    for name in ("p_wait", "p_block", "p_abandon", "utilization"):
        assert getattr(fast, name) == approx(getattr(queue, name), **close)
    for name in ("mean_wait", "mean_response"):
        assert getattr(fast, name) / unit == approx(getattr(queue, name) / unit, **close)
    if not pool.service.memoryless and pool.exact(queue.servers):
        close = {"abs": 0.005}
    for name, t in (("service_level", 0.2), ("wait_tail", 0.4), ("response_tail", math.e)):
        assert getattr(fast, name)(t * unit) == approx(getattr(queue, name)(t * unit), **close)
