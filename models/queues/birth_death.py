"""Birth-death queues: M/M/c/K/N with balking and patience, and the systems in which only the mean service matters."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..numerics import UNDERFLOW
from ..pool.offered_wait import OfferedWait
from ..pool.wait_by_position import Times, phased_wait, reneging_wait
from ..quantities import Array, Count, Time, Values, plain
from . import busy_period
from .impatience import line_times, line_weights
from .queue import Queue
from .spec import MOST_STATES, System

MOST_RULE_STATES = 1_000_000


class BirthDeathQueue(Queue):
    """Weights of states are kept in logarithms, and a geometric tail is summed in closed form."""

    method = "birth-death chain"

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._service_rate = 1 / system.service.mean()
        logs, ratio = self._weigh()
        found = np.arange(len(logs), dtype=float)
        sources, joining = self._idle_sources(found), system.joining(found)
        self._births = system.rate * sources * joining
        endless = system.most == math.inf and joining[-1] > 0
        self.in_system = _count(logs, 1.0, ratio, endless)
        self.seen_on_arrival = seen = _count(logs, sources, ratio, endless)
        self._joiners = _count(logs, sources * joining, ratio, endless) if joining[0] else Count([1])
        beyond = seen.sf(found[-1])
        self.p_block = min(float(seen.pmf(found) @ (1 - joining) + beyond * (1 - joining[-1])), 1.0)
        joins = float(seen.pmf(found) @ joining + beyond * joining[-1])
        self._p_join = min(joins, 1.0) if self.p_block else 1.0
        self.arrival_rate = system.rate * float(self.in_system.pmf(found) @ sources + beyond)
        self.p_wait = self._joiners.sf(self.servers - 1)
        self._times = times = self._times_of_joiners()
        self.wait, self.sojourn, self.response = times.wait, times.sojourn, times.response
        self.p_abandon = self._p_join * times.abandoned
        self.throughput = self.arrival_rate * self._p_join * times.served

    def service_level(self, t: ArrayLike) -> Values:
        return plain(self._p_join * self._times.started(t))

    @cached_property
    def sigma(self) -> float:
        system = self.system
        if system.most < math.inf or system.patience or system.join or self.servers == math.inf:
            return super().sigma
        return system.load / self.servers

    @cached_property
    def idle_period(self) -> Time:
        if self.servers != 1 or not self._births[0]:
            return super().idle_period
        return Time.exponential(1 / self._births[0])

    @cached_property
    def busy_period(self) -> Time:
        system = self.system
        if self.servers == 1 and not self._births[1:].any():
            return system.service_time
        if self.servers != 1 or (system.patience and not system.patience.memoryless):
            return super().busy_period
        return busy_period.of_birth_death(self._births[1:], self._deaths(np.arange(1.0, len(self._births))))

    def _idle_sources(self, present: Array) -> Array:
        """An endless population counts as one source."""
        population = self.system.population
        return population - present if population < math.inf else np.ones_like(present)

    def _deaths(self, present: Array) -> Array:
        patience, waiting = self.system.patience, np.maximum(present - self.servers, 0)
        return (present - waiting) * self._service_rate + (waiting / patience.mean() if patience else 0)

    def _steps(self, found: Array) -> Array:
        """The logarithm of the weight of one more than each count, over its own."""
        births = self.system.rate * self.system.joining(found) * self._idle_sources(found)
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(births / self._deaths(found + 1)))

    def _weigh(self) -> tuple[Array, float]:
        """The log weights of 0, 1, ... present, and the ratio that holds from the last one on."""
        system = self.system
        general_patience = system.patience is not None and not system.patience.memoryless and self.servers < system.most
        listed = len(system.join) if isinstance(system.join, tuple) else 0
        geometric = system.most == math.inf and not system.patience and not callable(system.join)
        if general_patience:  # the line's weights then come from integrals
            last = self.servers
        elif geometric:
            last = max(self.servers, listed)
        else:
            last = system.most
        limit = MOST_RULE_STATES if callable(system.join) else MOST_STATES
        if last > limit and not system.join and limit * self._steps(np.array([float(limit)]))[0] > -UNDERFLOW:
            system.check_size(last)  # the steps only fall, so there is still weight at the limit
        steps = np.empty(0)
        while True:
            found = np.arange(len(steps), min(last, max(4 * len(steps), listed, 1024), limit), dtype=float)
            steps = np.append(steps, self._steps(found))
            if steps.min() == -np.inf:
                return _accumulate(steps[: np.argmax(steps == -np.inf)]), 0.0
            logs = _accumulate(steps)
            if len(steps) == last:
                break
            if logs[-1] < -UNDERFLOW:
                return logs, 0.0
            system.check_size(len(steps) + 1, limit)
        if general_patience:
            return np.append(logs[:-1], logs[-1] + line_weights(system, self._line)), 0.0
        return logs, system.load * float(system.joining(np.array([last]))[0]) / self.servers if geometric else 0.0

    @cached_property
    def _line(self) -> OfferedWait:
        system = self.system
        room = None if system.places == math.inf else np.array([system.places - self.servers])
        sources = (
            None if system.population == math.inf else np.array([max(system.population - 1 - self.servers, 1e-30)])
        )
        capacity = np.array([self.servers * self._service_rate])
        return OfferedWait(np.array([system.rate]), capacity, system.patience, room, sources, fine=True)

    def _times_of_joiners(self) -> Times:
        patience = self.system.patience
        if not self.p_wait:
            return Times.without_waiting(self.system.service_time)
        if patience is None:
            wait, sojourn = phased_wait(self._joiners, int(self.servers), self._service_rate)
            return Times(wait, sojourn, sojourn, 1.0, 0.0, wait.sf)
        if patience.memoryless:
            return reneging_wait(self._joiners, int(self.servers), self._service_rate, patience.mean())
        return line_times(self.system, self._line, self.p_wait)


def _accumulate(steps: Array) -> Array:
    """Running sums from 0, less the largest. Summing outward from it keeps the digits where the weight is."""
    peak = int(np.argmax(np.append(0, np.cumsum(steps))))
    return np.concatenate([-np.cumsum(steps[:peak][::-1])[::-1], [0], np.cumsum(steps[peak:])])


def _count(logs: Array, factors: Array | float, ratio: float, endless: bool) -> Count:
    with np.errstate(divide="ignore"):
        logs = logs + np.log(factors)
    weights = np.exp(logs - logs.max())
    start = int(np.argmax(weights > 0))
    return Count(weights[start:], ratio, start=start, endless=endless)
