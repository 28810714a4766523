"""A line for each server, fed at random or in turn."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..distributions import Distribution, deterministic, erlang, gamma
from ..distributions.families import Gamma
from ..quantities import Array, Count, Values, Whole
from .queue import Queue, UndefinedError
from .spec import System


def one_line(system: System) -> tuple[System, bool]:
    """The queue at one server, and whether its arrivals are described exactly."""
    count, gaps = int(system.servers), system.interarrival
    rate, square = system.rate / count, gaps.cv() ** 2 if gaps else 1.0
    own: Distribution | None = None
    exact = gaps is None
    if rate and system.dispatch == "round-robin":  # a gap is the sum of `count` gaps
        exact = exact or isinstance(gaps, Gamma) or square == 0
        if gaps is None:
            own = erlang(k=count, mean=1 / rate)
        elif square > 1e-8 * count:  # the least squared CV that `gamma` takes
            own = gamma(mean=1 / rate, cv=math.sqrt(square / count))
        else:
            own = deterministic(value=1 / rate)
    elif gaps:
        own = gamma(mean=1 / rate, cv=math.sqrt(1 + (square - 1) / count))
    places = system.places / count
    line = replace(system, rate=rate, interarrival=own, servers=1, places=places, dispatch="shared")
    return line, exact


class SplitLines(Queue):
    """Times and shares are those of `line`, the queue at any one server; counts are totals over all of them."""

    def __init__(self, system: System, line: Queue, exact: bool) -> None:
        super().__init__(system)
        self.line, self.exact, self.method = line, exact and line.exact, f"each line: {line.method}"
        self.exact_means = exact and line.exact_means
        self.p_wait, self.p_block, self.p_abandon = line.p_wait, line.p_block, line.p_abandon
        self.wait, self.sojourn, self.response = line.wait, line.sojourn, line.response
        self.in_system, self.in_queue = _Total(line.in_system, system), _Total(line.in_queue, system)
        self.seen_on_arrival = line.seen_on_arrival  # in the arrival's own line

    def service_level(self, t: ArrayLike) -> Values:
        return self.line.service_level(t)


class _Total(Whole):
    """The sum over all lines. Beyond its mean it is known only where they are independent."""

    def __init__(self, each: Whole, system: System) -> None:
        self._each, self._system, self._lines = each, system, int(system.servers)
        self._table: Count | None = None

    def mean(self) -> float:
        return self._lines * self._each.mean()

    def var(self) -> float:
        if self._system.dispatch != "random" or self._system.interarrival:
            raise UndefinedError(
                "lines that take turns or share bursts are not independent, so only the mean of their total is known: "
                "use .line for the queue at one server"
            )
        return self._lines * self._each.var()

    def _pmf(self, n: Array) -> Array:
        return np.asarray(self._sum().pmf(n))

    def _sf(self, x: Array) -> Array:
        return np.asarray(self._sum().sf(x))

    def _sum(self) -> Count:
        if self._table is None:
            size = int(self.mean() + 12 * self.std() + 2 * self._each.ppf(1 - 1e-11) + 16)
            self._system.check_size(size)
            spectrum = np.fft.rfft(self._each.pmf(np.arange(size)))
            self._table = Count(np.fft.irfft(spectrum**self._lines, size), endless=self._system.places == math.inf)
        return self._table
