"""The time of one customer, who is followed through a Markov chain on what the others are doing until it is done."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from ..distributions.families import Numbers
from ..numerics import SMOOTH_TERMS, in_blocks, inverse
from ..quantities import Array, Count, Time
from .queue import mean_only

MOST_LEVELS = 20_000  # enough for a load of 99.8%; a percentile then takes some seconds
NEGLIGIBLE = 1e-13  # the chance of a level that is left out


class TaggedChain:
    """`moves[d]` has the rates from each state to the one d further on, and `done` those at which the customer leaves.

    Moves past either end are dropped. What `start` lacks of 1 is the share of customers whose time is zero.
    """

    def __init__(self, start: Array, moves: Mapping[int, Array], done: Array) -> None:
        self._start, self._width = start, max(map(abs, moves))
        self._bands = np.zeros((2 * self._width + 1, len(start)))  # minus the generator, in LAPACK's banded form
        self._bands[self._width] = done
        for step, rates in moves.items():
            sources = np.arange(max(-step, 0), len(start) - max(step, 0))
            self._bands[self._width, sources] += rates[sources]
            self._bands[self._width - step, sources + step] = -rates[sources]

    def time(self, clock: Array | float = 1.0, then: float = 0.0) -> Time:
        """The time on a clock that runs at this speed in each state, and `then` an exponential one with this mean."""
        speeds = np.broadcast_to(clock, self._start.shape)
        means = self._solve(0.0, speeds)
        mean = float(self._start @ means)
        if not mean > 0:
            return Time.exponential(then) if then else Time.zero()
        var = 2 * float(self._start @ self._solve(0.0, speeds * means)) - mean**2

        def block(s: Numbers) -> Numbers:
            return self._solve(np.outer(s, speeds).ravel(), np.tile(speeds, len(s))).reshape(len(s), -1) @ self._start

        def own(s: Numbers) -> Numbers:
            return in_blocks(block, s.ravel(), width=len(speeds)).reshape(s.shape)

        if then:
            sf = inverse(lambda s: (own(s) + then) / (1 + s * then), SMOOTH_TERMS, mean + then)
            return Time(sf, mean + then, var + then**2)
        far = 1e20 * self._fastest  # s times the transform tends to the share whose time is not zero
        share = float(far * own(np.array([far]))[0])
        positive = inverse(lambda s: own(s) / share, SMOOTH_TERMS, mean / share)
        return Time(lambda t: share * positive(t), mean, var)

    @cached_property
    def _fastest(self) -> float:
        return float(self._bands.max())

    def _solve(self, diagonal: Numbers | float, right: Array) -> Numbers:
        """Solve (diagonal - generator) x = right, for as many copies of the chain as they are long enough for."""
        from scipy.linalg import solve_banded

        bands = np.tile(self._bands.astype(np.result_type(diagonal, float)), len(right) // len(self._start))
        bands[self._width] += diagonal
        return np.asarray(solve_banded((self._width, self._width), bands, right, overwrite_ab=True, check_finite=False))


def levels(count: Count) -> Array | None:
    """The values of a count that are worth following; None if they are too many."""
    low, high = count.ppf([NEGLIGIBLE, 1 - NEGLIGIBLE])
    return np.arange(low, high + 2) if high - low < MOST_LEVELS else None


def too_heavy(mean: float) -> Time:
    return mean_only(mean, f"at a load that spreads the count over more than {MOST_LEVELS:,} values")
