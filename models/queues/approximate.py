"""Systems with no exact solution: the array engine's answer, as whole distributions."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..pool.wait_by_position import Times
from ..quantities import Array, Count, Values, Whole, plain
from .impatience import line_times
from .mg1 import finite_room
from .phase_type import phase_counts
from .queue import Queue
from .spec import System

MOST_EXACT_PLACES = 20_000  # of M/G/1/K, whose exact counts take time in the square of K


class ApproximateQueue(Queue):
    """Where the counts can be had exactly, they give the means, and only the shape of the wait is approximate."""

    exact = False
    method = "diffusion approximation"

    def __init__(self, system: System) -> None:
        super().__init__(system)
        service = system.service.mean()
        # Endless servers act as a number too large ever to be all busy.
        enough = math.ceil(1.5 * system.load + 1e4 + 100 * len(system.batch or ()))
        self._size = int(min(self.servers, system.population)) if self.servers < math.inf else enough
        pool = system.pool
        measures = pool.performance(system.arrival_rate, self._size)
        self.p_wait, self.p_block, wait = (float(x) for x in (measures.p_wait, measures.p_block, measures.mean_wait))
        stretch = 1.0
        if counts := self._exact_counts():
            self.method = "exact counts and means, with the shape of the wait approximated"
            self.exact_means = True
            self.in_system, self.seen_on_arrival = present, seen = counts
            self.p_block, joined = seen.pmf(system.places), seen.cdf(system.places - 1)
            self.p_wait = (Count(seen.table[:-1]) if self.p_block else seen).sf(self.servers - 1)
            wait = present.beyond(self.servers).mean() / (system.rate * joined)
            stretch = wait / self.p_wait / measures.line.mean_wait.item() if self.p_wait else 1.0
        if wait and self.p_wait:
            times = line_times(system, measures.line.sharpened(), self.p_wait, stretch)
        else:
            times = Times.without_waiting(system.service_time)
        self._times, self.wait, self.sojourn, self.response = times, times.wait, times.sojourn, times.response
        self.p_abandon = (1 - self.p_block) * times.abandoned
        if system.population < math.inf:
            self.arrival_rate = system.population / (1 / system.rate + (1 - self.p_block) * self.sojourn.mean())
        self.throughput = min(self.arrival_rate * (1 - self.p_block) * times.served, self.servers / service)

    def service_level(self, t: ArrayLike) -> Values:
        return plain((1 - self.p_block) * self._times.started(t))

    def _exact_counts(self) -> tuple[Count, Count] | None:
        system = self.system
        if system.patience or system.batch or system.population < math.inf:
            return None
        if system.interarrival is None and self.servers == 1 and system.places <= MOST_EXACT_PLACES:
            present = finite_room(system)
            return present, present  # Poisson arrivals see time averages
        return phase_counts(system)

    @cached_property
    def in_system(self) -> Whole:  # type: ignore[override]
        """The shape of the Markov system's count, tilted to the busy servers and the line that the means imply."""
        system, size = self.system, self._size
        busy, line = self.throughput * system.service.mean(), self.arrival_rate * (1 - self.p_block) * self.wait.mean()
        room = min(system.most, 1e18) - size
        full = self.p_block + (1 - self.p_block) * self.p_wait
        full = min(max(full, busy - (size - 1), line / room if room else 0), busy / size)
        present = np.arange(size, dtype=float)
        below = _tilted(-special.gammaln(present + 1) / self._peakedness, (busy - size * full) / max(1 - full, 1e-300))
        length = line / full if full else 0.0
        if system.most == math.inf and not system.patience:
            ratio = length / (1 + length)
            return Count(np.append((1 - full) * below, full * (1 - ratio)), ratio)
        # The services that end within one mean patience while all are busy.
        departures = size * system.patience.mean() / system.service.mean() if system.patience else math.inf
        system.check_size(longest := min(room, length + 40 * min(length, math.sqrt(departures + length)) + 100))
        places = np.arange(int(longest) + 1)
        above = _tilted(-np.cumsum(np.log1p(places / departures)), length)
        return Count(np.append((1 - full) * below, full * above), endless=system.most == math.inf)

    @cached_property
    def seen_on_arrival(self) -> Whole:
        system, present = self.system, self.in_system
        if system.interarrival is None and system.batch is None and system.population == math.inf:
            return present
        assert isinstance(present, Count)
        # Arrivals cross each level as often as departures do; each part is then scaled to its known share.
        found = np.arange(min(present.values[-1] + 1, system.places + 1, system.population))
        weights = present.pmf(found + 1) * np.minimum(found + 1, self._size)
        free, blocked = found < self._size, found == system.places
        weights[blocked] = 1
        weights[-1] /= 1 - present.ratio
        joined = 1 - self.p_block
        for part, share in (
            (free, joined * (1 - self.p_wait)),
            (~free & ~blocked, joined * self.p_wait),
            (blocked, self.p_block),
        ):
            weights[part] *= share / max(weights[part].sum(), 1e-300)
        weights[-1] *= 1 - present.ratio
        return Count(weights, present.ratio, endless=present.endless)

    @cached_property
    def _peakedness(self) -> float:
        if self.system.population < math.inf:
            return 1.0
        return max(self.system.pool.peakedness(np.array([self.system.load]), np.ones(1)).item(), 0.05)


def _tilted(logs: Array, mean: float) -> Array:
    """Probabilities on 0, 1, ... in proportion to exp(logs + slope n), at the slope that gives this mean."""
    from scipy.optimize import brentq

    n = np.arange(len(logs))
    if not 1e-250 < mean < n[-1]:
        return np.asarray(n == (0 if mean <= 1e-250 else n[-1]), float)
    slope = brentq(lambda slope: special.softmax(logs + slope * n) @ n - mean, -700, 1400, xtol=1e-15, maxiter=300)
    return np.asarray(special.softmax(logs + slope * n))
