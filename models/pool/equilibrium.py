"""The steady state of a pool of servers, on whole arrays of traffic and sizes at once.

Every system is split at the state where the last server becomes busy. Below it, the count follows the series of
`erlang`, bent to the peakedness of the arrivals (Delbrouck). Above it, the line is that of the Markov system, slowed or
sped up by a variability factor, as in Whitt's diffusion approximation. Both reduce to the exact formulas.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..distributions.families import Distribution
from ..distributions.profile import Profile
from ..quantities import Array
from .erlang import log_free_odds
from .line import EndlessLine, Line, NoLine, ShortLine
from .offered_wait import OfferedWait

# Fitted to exact M/PH/c, M/PH/c/K and M/D/c by benchmarks/pool_constants.py. Spans are in mean service times.
WAIT_ODDS_SLOPE = 0.22  # how far variable service lowers the log odds of a free server, against Erlang C
WAIT_ODDS_SPAN = 6.0  # the span over which service variability is read for that
BUILD_UP_SPAN = 28.0  # a line builds up over this many times utilization^BUILD_UP_POWER / (c (1 - utilization)²)
BUILD_UP_POWER = 1.25
TRUNCATION_WEIGHT = 6.0  # how far a room or impatience shortens that span
SINGLE_SERVER_POWER = 1 / 3  # the shape of the M/G/1 wait has a weight of c to the minus this

# Guards, which act only at the extremes.
LEAST_VARIABILITY = 0.02  # as a share of the product of the two factors, where gaps and service are both near fixed
MOST_CORRECTION = 4.0  # by which refining the chance of a wait may scale the wait of those who wait


@dataclass(frozen=True, kw_only=True)
class PoolModel:
    """The mathematics of a `Pool`, which checks these fields and documents them."""

    service: Distribution  # rescaled to mean_service
    interarrival: Distribution | None = None  # its shape only; None is Poisson
    patience: Distribution | None = None
    waiting_room: int | None = None  # places in each line; 0 is a loss system
    population: int | None = None  # finite sources; the arrival rate is then per idle source
    batch: tuple[float, ...] | None = None  # chances of sizes 1, 2, ...; the arrival rate still counts customers
    dispatch: str = "shared"  # or a line for each server, fed at "random" or "round-robin"

    @property
    def has_way_out(self) -> bool:
        """Whether anything keeps the line finite in overload."""
        return not (self.patience is None and self.waiting_room is None and self.population is None)

    @cached_property
    def service_profile(self) -> Profile:
        return Profile(self.service)

    def equilibrium(self, rate: Array, servers: Array, mean: Array) -> tuple[Array, Line]:
        """For systems that have a steady state: the log odds of a free server, and the line behind the busy ones."""
        lines = np.ones_like(servers) if self.dispatch == "shared" else np.maximum(servers, 1)
        servers = servers / lines
        if self.population is not None:
            return self._finite(rate, servers, mean, (self.population - 1) / lines)
        rate = rate / lines
        utilization, capacity = rate * mean / servers, servers / mean
        slack, truncation = self._slack(utilization, lines), self._truncation(capacity)
        # Arrivals look as variable as they do over the span in which the count moves through its usual range.
        burstiness = self._burstiness(utilization / (slack + (1 - slack) * np.minimum(truncation, 1) / 2), lines)
        span = utilization / (slack + (1 - slack) * np.minimum(truncation, 1 / np.maximum(servers, 1)))
        peakedness = self.peakedness(span, lines)
        log_free = _log_free(servers, rate * mean, peakedness)
        refined = self._refine(log_free, utilization, servers, peakedness)
        if self.waiting_room == 0:
            return refined, NoLine(len(rate))

        # Regular arrivals leave an idle gap that only the longest services outlast.
        idle_gap = (1 - self._burstiness(np.full_like(utilization, np.inf), lines)) * np.maximum(1 / utilization - 1, 0)
        factor = self._service_factor(utilization, servers, truncation)
        factor *= self.service_profile.residual_growth(idle_gap / np.sqrt(servers)) ** (1 - np.minimum(truncation, 1))
        variability = np.maximum(burstiness + factor - 1, LEAST_VARIABILITY * burstiness * factor)
        room = None if self.waiting_room is None else self.waiting_room / variability
        if self.patience is not None:
            return refined, OfferedWait(rate / variability, capacity / variability, self.patience, room, None)
        if room is not None:
            ratio = (utilization + (burstiness - 1)) / burstiness
            return refined, ShortLine(ratio, room * burstiness, capacity * burstiness / variability, burstiness)
        # Refining the chance of a wait leaves the mean wait as it was.
        before, after = (1 + np.exp(np.minimum(odds, 300)) * (1 - utilization) for odds in (log_free, refined))
        correction = np.clip(after / before, 1 / MOST_CORRECTION, MOST_CORRECTION)
        wait = variability / (capacity * (1 - utilization)) * correction
        single = np.maximum(servers, 1) ** -SINGLE_SERVER_POWER
        return refined, EndlessLine(utilization, wait, self.service_profile, single)

    def peakedness(self, load: Array, lines: Array) -> Array:
        """Variance over mean of the busy servers, were one line to offer this load to endless ones (Eckberg)."""
        overlap = self.service_profile.overlap
        return 1 + overlap * (self._burstiness(load / overlap, lines) - 1)

    def _refine(self, log_free: Array, utilization: Array, servers: Array, peakedness: Array) -> Array:
        """Two effects on the odds of a free server that peakedness misses."""
        if self._batched and self.dispatch == "shared":  # at a lone server, all but the first of a batch must wait
            size, own = self._batch_means
            excess = size - 1 - self.service_profile.overlap * (own - 1) / 2
            log_free = _log_free(servers, utilization * servers, peakedness + excess / np.maximum(servers, 1) ** 2)
        if self.has_way_out:
            return log_free
        # Variable service makes a wait a little more likely than Erlang C says.
        log_peakedness = np.log(self.service_profile.peakedness(np.array(WAIT_ODDS_SPAN)))
        return np.asarray(
            log_free - WAIT_ODDS_SLOPE * np.maximum(1 - 1 / servers, 0) * np.sqrt(utilization) * log_peakedness
        )

    def _finite(self, rate: Array, servers: Array, mean: Array, others: Array) -> tuple[Array, Line]:
        """An arrival sees the system as it would be with only the other sources."""
        load, capacity = rate * mean, servers / mean
        log_free = log_free_odds(servers, others * load, -load)
        if self.waiting_room == 0:
            return log_free, NoLine(len(rate))
        truncation = np.hypot(self._truncation(capacity), np.sqrt(load / servers))
        variability = self._service_factor(others * load / (1 + load) / servers, servers, truncation)
        ahead = np.maximum(others - servers, 0) + 1  # the most departures that one can have to wait for
        variability = np.minimum(variability, ahead)
        room = None if self.waiting_room is None else self.waiting_room / variability
        sources = np.maximum(ahead / variability - 1, 1e-30)
        return log_free, OfferedWait(rate, capacity / variability, self.patience, room, sources)

    @property
    def _poisson(self) -> bool:
        return self.interarrival is None or self.interarrival.memoryless

    @property
    def _batched(self) -> bool:
        return self.batch is not None and any(self.batch[1:])

    @cached_property
    def _gap_profile(self) -> Profile | None:
        return None if self.interarrival is None or self._poisson else Profile(self.interarrival)

    @cached_property
    def _batch_means(self) -> tuple[float, float]:
        """The mean size of a batch, and of the batch that a customer comes in."""
        weights = np.asarray(self.batch or (1.0,))
        sizes = np.arange(1, len(weights) + 1)
        return float(weights @ sizes / weights.sum()), float(weights @ sizes**2 / (weights @ sizes))

    def _burstiness(self, load: Array, lines: Array) -> Array:
        """The peakedness of one line's arrivals under exponential service, with batches and the dispatch rule."""
        size, own = self._batch_means
        total = np.minimum(load, 1e6) * lines
        total_stream = np.full_like(total, (1 + own) / 2)
        if self._gap_profile:
            total_stream += size * (self._gap_profile.peakedness(total / size) - 1)
        if self.dispatch != "round-robin":
            return 1 + (total_stream - 1) / lines
        return -1 / np.expm1(lines * np.log1p(-1 / np.maximum(total + total_stream, 1))) - total / lines

    def _slack(self, utilization: Array, lines: Array) -> Array:
        """1 - sigma, the root of y * peakedness(utilization / y) = 1 - utilization, by secants from y = 0 and y = 1."""
        spare = np.maximum(1 - utilization, 1e-15)
        if self._gap_profile is None and self.dispatch != "round-robin":
            return spare / self._burstiness(utilization, lines)
        slack, live = np.ones_like(utilization), np.arange(len(utilization))
        before, missed = np.zeros_like(utilization), -spare
        for _ in range(30):
            now = slack[live]
            miss = now * self._burstiness(utilization[live] / now, lines[live]) - spare[live]
            going = (np.abs(miss) > 1e-9 * spare[live]) & (miss != missed)
            live, now, miss, before, missed = live[going], now[going], miss[going], before[going], missed[going]
            if not live.size:
                break
            slack[live] = np.clip(now - miss * (now - before) / (miss - missed), now * 1e-16, 1)
            before, missed = now, miss
        return slack

    def _truncation(self, capacity: Array) -> Array:
        """One over the length of line that impatience and the room allow: 0 where it can grow without end."""
        truncation = np.full_like(capacity, 0.0 if self.waiting_room is None else 1 / (self.waiting_room + 1))
        if self.patience is None:
            return truncation
        return np.asarray(np.hypot(truncation, (capacity * self._typical_patience) ** -0.5))

    @cached_property
    def _typical_patience(self) -> float:
        assert self.patience is not None
        return 2 * float(self.patience.limited_mean(np.log(2) * self.patience.mean()))  # the mean, if exponential

    def _service_factor(self, utilization: Array, servers: Array, truncation: Array) -> Array:
        """The wait over that of exponential service: (1 + cv²) / 2 for one server or a slow line, else nearer 1."""
        if self.service.memoryless:
            return np.ones_like(utilization)
        utilization, damping = np.minimum(utilization, 1), TRUNCATION_WEIGHT * truncation**2
        single = self.service_profile.factor(BUILD_UP_SPAN / (servers * damping))
        pooled = self.service_profile.factor(
            BUILD_UP_SPAN * utilization**BUILD_UP_POWER / (servers * ((1 - utilization) ** 2 + damping))
        )
        return pooled + (single - pooled) / np.maximum(servers, 1)


def _log_free(servers: Array, load: Array, peakedness: Array) -> Array:
    """Delbrouck's approximation, which is exact for one server and for batches of geometric size."""
    peakedness = np.maximum(peakedness, np.maximum(1 - load, 1e-3))
    first = np.maximum(load + (peakedness - 1), 1e-100) / peakedness
    return log_free_odds(servers, first, 1 - 1 / peakedness) - np.log(peakedness)
