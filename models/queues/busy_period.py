"""Busy and idle periods of a single server."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy import special

from ...errors import InputError
from ..distributions.families import Distribution, Numbers
from ..distributions.mixtures import Discrete
from ..distributions.profile import condensed
from ..numerics import SMOOTH_TERMS, gauss, inverse, terms_for
from ..quantities import Array, Time

MOST_STATES = 20_000


def of_mg1(rate: float, service: Distribution) -> Time:
    """From Kendall's equation, B(s) = S(s + rate (1 - B(s)))."""
    slack, law = 1 - rate * service.mean(), condensed(service)
    mean = service.mean() / slack
    smooth = inverse(
        lambda s: kendall_root(law.transform_complement, rate, s) / s,
        terms_for(law.cv(), len(law.knots)),
        service.mean(),
    )
    step = _lattice(service)

    def sf(t: Array) -> Array:
        if not step:
            return np.where(t > 0, smooth(t), service.sf(0))
        steps = np.floor(t / step * (1 + 1e-12))
        near = steps * len(service.knots) < 50_000  # later on, the jumps are too small to matter
        result = np.empty_like(t)
        result[near] = _on_lattice(service, rate, step, steps[near].astype(int))
        result[~near] = smooth((steps[~near] + 0.5) * step)
        return result

    return Time(sf, mean, service.moment(2) / slack**3 - mean**2)


def of_gm1(gaps: Distribution, service_rate: float, slack: float) -> Time:
    """By Takács's formula, whose root is that of M/G/1 with gaps and services exchanged. `slack` is 1 - sigma."""
    decay, law = service_rate * slack, condensed(gaps)
    values, weights = gaps.quadrature()
    slope = service_rate * float(weights @ (values * np.exp(-decay * values)))
    terms = terms_for(law.cv(), len(law.knots))
    sf = inverse(
        lambda s: 1 / (s + service_rate * kendall_root(law.transform_complement, service_rate, s)),
        terms,
        1 / service_rate,
    )
    return Time(sf, 1 / decay, (2 / (1 - slope) - 1) / decay**2)


def idle_of_gm1(gaps: Distribution, service_rate: float, slack: float) -> Time:
    """What is left of the gap in which the server runs dry; the work at its start is exponential."""
    decay = service_rate * slack
    values, weights = gaps.quadrature()
    mean = (service_rate * gaps.mean() - 1) / decay
    square = service_rate * weights @ (values**3 / 3 * special.hyp1f1(1, 4, -decay * values))
    ends = 2.0 ** -np.arange(1, 50)
    marks = np.r_[gaps.knots, gaps.ppf(np.r_[ends, np.linspace(0.1, 0.9, 17), 1 - ends])]

    def at(t: float) -> float:
        y, widths = gauss(np.unique(np.clip(np.r_[np.arange(0, 41, 2) / decay, marks - t], 0, 40 / decay)))
        return float(service_rate * widths @ (np.exp(-decay * y) * gaps.sf(t + y)))

    return Time(lambda times: np.array([at(t) for t in times]), mean, square - mean**2)


def of_birth_death(births: Array, deaths: Array) -> Time:
    """The time from state 1 to state 0, given the rates out of 1, 2, ...; the last ones hold from there on."""
    if len(births) > MOST_STATES:
        raise InputError(f"a busy period is given for up to {MOST_STATES:,} states, not {len(births):,}")
    birth, death = float(births[-1]), float(deaths[-1])
    if birth >= death:  # a table that was cut in overload has no weight at its end
        birth = 0.0

    def tail(s: Numbers) -> Numbers:
        root = np.sqrt(s + (death**0.5 - birth**0.5) ** 2) * np.sqrt(s + (death**0.5 + birth**0.5) ** 2)
        result = 2 / (root + s + death - birth)
        for up, down in zip(births[-2::-1], deaths[-2::-1], strict=True):
            result = 1 / (s + down / (1 + up * result))
        return np.asarray(result)

    mean, square = 1 / (death - birth), 2 * death / (death - birth) ** 3
    for up, down in zip(births[-2::-1].tolist(), deaths[-2::-1].tolist(), strict=True):
        mean = (1 + up * mean) / down
        square = up / down * square + 2 * mean * mean
    if square == math.inf:
        raise InputError("this server is so overloaded that its busy period is too long for a number to hold")
    return Time(inverse(tail, SMOOTH_TERMS, 1 / deaths[0]), mean, square - mean**2)


def kendall_root(complement: Callable[[Numbers], Numbers], rate: float, s: Numbers) -> Numbers:
    """One less the transform of a busy period: the y within 1 of 1 with y = complement(s + rate y), by secants."""
    points = s.ravel()
    before = np.ones_like(points)
    y = np.array(complement(points + rate))
    missed, live = y - 1, np.arange(len(points))
    for _ in range(200):
        now = y[live]
        miss = complement(points[live] + rate * now) - now
        going = (np.abs(miss) > 1e-15 * np.abs(now)) & (miss != missed)
        live, now, miss, before, missed = live[going], now[going], miss[going], before[going], missed[going]
        if not live.size:
            break
        leap = now - miss * (now - before) / (miss - missed)
        y[live] = np.where(np.abs(1 - leap) <= 1, leap, now + miss)
        before, missed = now, miss
    return y.reshape(s.shape)


def _lattice(law: Distribution) -> float:
    """A step of which every value is a multiple, or 0."""
    if not isinstance(law, Discrete) or len(law.values) > 256:
        return 0.0
    shares = law.values / law.values[-1]
    count = math.lcm(*(Fraction(share).limit_denominator(10_000).denominator for share in shares))
    fits = count <= 10_000 and np.allclose(shares * count, np.round(shares * count), rtol=0, atol=1e-8)
    return float(law.values[-1] / count) if fits else 0.0


def _on_lattice(service: Distribution, rate: float, step: float, steps: Numbers) -> Array:
    """A busy period on a lattice has jumps, so its generating function is inverted, on a circle."""
    size = 8 * 2 ** int(steps.max(initial=7)).bit_length()
    s = (30 + 2j * np.pi * np.arange(size // 2 + 1)) / size
    damped = np.fft.irfft(kendall_root(service.transform_complement, rate, s / step) / -special.expm1(-s))
    return np.asarray(damped[steps] * np.exp(30 * steps / size))
