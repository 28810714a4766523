"""G/M/c and G/M/c/K, from the chain of what arrivals find."""

import math
from functools import cached_property

import numpy as np

from ..distributions.families import Distribution
from ..distributions.profile import condensed
from ..numerics import UNDERFLOW, recurrence
from ..pool.wait_by_position import phased_wait
from ..quantities import Array, Count, Time
from . import busy_period
from .mg1 import events_during
from .queue import Queue
from .spec import System

MOST_STATES = 1_000_000
_CHUNK = 2048
_FLOOR = 1e-200  # keeps sums out of the subnormal range, where arithmetic is a hundred times slower


class GMcQueue(Queue):
    method = "chain embedded at arrivals"

    def __init__(self, system: System) -> None:
        super().__init__(system)
        assert system.interarrival is not None
        self._gaps, self._service_rate = condensed(system.interarrival, 100), 1 / system.service.mean()
        top = self._highest()
        geometric = top == self.servers and system.places == math.inf
        ratio = self.sigma if geometric else 0.0
        found = _found(self._gaps, self._service_rate, min(self.servers, top), top, ratio)
        endless, full = system.places == math.inf, top == system.places
        self.seen_on_arrival = seen = Count(found, ratio, endless=endless)
        joiners = Count(found[:-1]) if full else seen
        self.p_block, self.p_wait = seen.pmf(system.places), joiners.sf(self.servers - 1)
        self.throughput = system.rate * seen.cdf(system.places - 1)
        self.wait, self.sojourn = phased_wait(joiners, int(min(self.servers, top + 1)), self._service_rate)
        # Each level is crossed as often downward, by a departure, as upward, by an arrival.
        levels = np.arange(top if full else top + 1) + 1
        present = system.load * seen.pmf(levels - 1) / np.minimum(levels, self.servers)
        empty = 1 - present.sum() - present[-1] * ratio / (1 - ratio)
        # Where rounding would swamp that remainder, the arrivals' own view of an empty system bounds it.
        empty = empty if empty > 1e-13 else min(max(empty, 0), seen.pmf(0))
        self.in_system = Count(np.append(empty, present), ratio, endless=endless)

    @cached_property
    def sigma(self) -> float:
        if self.system.load >= self.servers or self.servers == math.inf:
            return super().sigma
        if self._slack < 0.5:
            return 1 - self._slack
        return max(float(self._gaps.transform(self.servers * self._service_rate * self._slack)), 1e-300)

    @cached_property
    def busy_period(self) -> Time:
        if self.servers != 1 or self.system.places < math.inf:
            return super().busy_period
        return busy_period.of_gm1(self._gaps, self._service_rate, self._slack)

    @cached_property
    def idle_period(self) -> Time:
        if self.servers != 1 or self.system.places < math.inf:
            return super().idle_period
        return busy_period.idle_of_gm1(self._gaps, self._service_rate, self._slack)

    @cached_property
    def _slack(self) -> float:
        """1 - sigma. Dividing by it removes the equation's other root, sigma = 1."""
        from scipy.optimize import brentq

        capacity = self.servers * self._service_rate

        def excess(slack: float) -> float:
            return float(self._gaps.transform_complement(capacity * slack)) / slack - 1

        return float(brentq(excess, 1e-40, 1, xtol=1e-40, rtol=1e-15, maxiter=500)) if excess(1) < 0 else 1.0

    def _highest(self) -> int:
        """The last state to tabulate: where the room or the geometric tail starts, or where no weight is left."""
        system, bound = self.system, 0.0
        system.check_size(min(system.load, self.servers), MOST_STATES)
        # With endless servers, the chance of finding n or more is at most this product (Takács).
        for start in range(1, int(min(self.servers, 4 * MOST_STATES)), _CHUNK):
            rates = np.arange(start, min(start + _CHUNK, self.servers)) * self._service_rate
            odds = np.maximum(self._gaps.transform(rates), 1e-300) / self._gaps.transform_complement(rates)
            bounds = bound + np.cumsum(np.log(odds))
            if (bound := bounds[-1]) < -700:
                return start + int(np.argmax(bounds < -700))
        top = self.servers if system.places == math.inf else system.places
        if system.load < self.servers < top:
            top = min(top, self.servers + math.ceil(-UNDERFLOW / math.log(self.sigma)))
        system.check_size(top, MOST_STATES)
        return int(top)


def _found(gaps: Distribution, service_rate: float, servers: float, top: int, ratio: float) -> Array:
    """Weights of finding 0 ... top, from the top down, by balancing the crossings of each level.

    Departures are thinned ticks of a Poisson clock at the full rate. `passing` holds the weight of the paths that
    began above a level and are on it after each number of ticks. Only positive terms are ever added.
    """
    capacity = servers * service_rate
    longest = capacity * gaps.ppf(1 - 1e-12)
    ticks = int(min(longest + 12 * math.sqrt(longest) + 60, top + 40 * servers + (50 / (1 - ratio) if ratio else 0)))
    more = events_during(gaps, capacity, ticks)[0]
    quiet = np.maximum(gaps.transform(np.arange(1, servers + 1) * service_rate), 1e-100)
    logs, scale, peak = np.full(top + 1, -np.inf), 0.0, 0.0
    begun = np.append(1, np.full(ticks - 1, _FLOOR))
    if ratio:
        passing, logs[top - 1 :] = ratio ** np.arange(ticks), (0.0, math.log(ratio))
    else:
        passing = begun
        logs[top - 1 :] = np.log([gaps.transform_complement(capacity), quiet[-1]])
    for level in range(top - 1, 0, -1):
        leaving = min(level / servers, 1)
        inflow = np.append(0, passing[:-1] * min((level + 1) / servers, 1))
        above = recurrence(inflow + _FLOOR, [1 - leaving]) if leaving < 1 else inflow
        weight = leaving * (more @ above) / quiet[int(min(level, servers)) - 1]
        if not weight or (scale := scale + math.log(weight)) < peak - UNDERFLOW:
            break
        logs[level - 1], peak = scale, max(peak, scale)
        passing = above / weight + recurrence(begun, [1 - leaving])
    return np.asarray(np.exp(logs - logs.max()))
