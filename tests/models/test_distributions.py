import pickle

import numpy as np
import pytest
import queuecast as qc
from pytest import approx
from scipy import integrate, stats

TEXTS = (
    "3min", "exponential(rate=60/h)", "deterministic(2ms)", "erlang(k=3, mean=2)", "gamma(mean=2, cv=2)",
    "lognormal(mean=1d, cv=2)", "lognormal(mean=1, cv=0.1)", "weibull(mean=1, cv=2)", "weibull(mean=1us, cv=0.2)",
    "uniform(low=1, high=3)", "hyperexponential(rates=[1, 120/min], weights=[0.2, 0.8])",
    "hypoexponential(rates=[1, 1, 300])", "discrete(values=[1min, 2min], weights=[1, 3])", "empirical([0, 2, 2, 5])",
    "piecewise(times=[1, 2, 4], cdf=[0.2, 0.2, 0.5])",
)  # fmt: skip


@pytest.mark.parametrize("text", TEXTS)
def test_every_family_is_consistent_with_its_own_survival_function(text):
    given = qc.distribution(text)
    assert qc.distribution(str(given)) == given == pickle.loads(pickle.dumps(given))
    law = given.with_mean(1)
    assert (law.name, law.mean(), law.cv()) == (given.name, approx(1), approx(given.cv()))

    def integral(weight, end):
        marks = [x for x in (*law.knots, 0.01, 1, 10, 100, 1000) if x < end]
        return integrate.quad(lambda x: weight(x) * law.sf(x), 0, end, points=marks, limit=400, complex_func=True)[0]

    assert integral(lambda x: 2 * x, 1e5) == approx(law.var() + 1)
    assert integral(lambda x: 1, 1.2) == approx(law.limited_mean(1.2))
    for s in (0.3, 2 + 9j):
        assert 1 - s * integral(lambda x, s=s: np.exp(-s * x), 90) == approx(law.transform(s), abs=1e-7)
    assert law.transform_complement(1e-12) == approx(1e-12, rel=1e-8, abs=0)

    shares = np.array([[0.01, 0.3], [0.7, 0.999]])
    assert np.all(law.cdf(law.ppf(shares)) >= shares - 1e-12)
    assert np.all(law.cdf(law.ppf(shares) - 1e-9) < shares)
    samples = law.sample(np.random.default_rng(0), 40_000)
    assert [(samples > x).mean() for x in (0.4, 1.1)] == approx(law.sf([0.4, 1.1]), abs=0.01)


def test_mean_and_cv_are_those_of_the_time_itself():
    weibull = qc.weibull(mean=5, cv=1.7)
    mean, var = stats.weibull_min(weibull.shape, scale=weibull.scale).stats()
    assert (mean, var**0.5 / mean) == approx((5, 1.7))
    assert qc.lognormal(mean=5, cv=1).ppf(0.5) == approx(5 / 2**0.5)


def test_a_piecewise_curve_goes_on_at_its_later_hazard():
    times = np.arange(1.0, 11)
    assert qc.piecewise(times, 1 - np.exp(-times / 8)).sf(30) == approx(np.exp(-30 / 8))
    assert qc.piecewise([0, 5], [0.2, 1]).cdf(0.001) == approx(0.2, abs=0.001)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("lognormall(mean=1, cv=1)", "did you mean lognormal"),
        ("lognormal(mean=1)", r"write lognormal\(mean=..., cv=...\)"),
        ("gamma(mean=1, cv=1", "cannot read"),
        ("exponential(mean=__import__('os'))", "cannot read"),
        ("exponential(mean=[1, 2])", "wrong shape"),
        ("gamma(mean=-1, cv=1)", "negative"),
        ("gamma(mean=1, cv=0)", "deterministic"),
        ("erlang(k=2.5, mean=1)", "whole number"),
        ("uniform(low=3, high=1)", "low below high"),
        ("discrete(values=[1, 2], weights=[1])", "one weight for each"),
        ("3 fortnights", "not a duration"),
        (0, "above zero"),
        ([], "one or more"),
        ([1, np.nan], "nan"),
        (None, "wrong shape"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises(qc.InputError, match=message):
        qc.distribution(given)
