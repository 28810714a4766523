"""The measures of an array of systems."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..arguments import duration
from ..quantities import Array
from .equilibrium import PoolModel
from .erlang import log_free_odds


class Performance:
    """What `Pool.performance` gives: arrays in the shape of its arguments.

    `p_block`, `p_abandon` and `service_level` are shares of all arrivals; `p_wait` and the wait are over those who
    join, until served or gone. Response times are over those served, so that driving customers away never helps.
    """

    def __init__(self, pool: PoolModel, rate: Array, servers: Array, mean_service: Array) -> None:
        self._pool, self._shape = pool, rate.shape
        rate, servers, mean = rate.ravel(), servers.ravel(), mean_service.ravel()
        self._rate, self._servers, self._mean = rate, servers, mean
        self._idle = ~(rate * mean > 1e-100)
        self._running = ~self._idle & (servers > 0)
        if not pool.has_way_out:
            self._running &= rate * mean < servers * (1 - 1e-14)
        rows = self._running
        with np.errstate(divide="ignore", over="ignore"):
            log_free, self.line = pool.equilibrium(rate[rows], servers[rows], mean[rows])
        log_free = np.minimum(log_free, 1e300)
        self._waits = special.expit(self.line.log_joined - log_free)
        self._at_once = special.expit(log_free - self.line.log_joined)
        odds = self.line.log_blocked - np.logaddexp(log_free, self.line.log_joined)
        self._blocked, self._joined = special.expit(odds), special.expit(-odds)
        self._served = np.maximum(self._at_once + self._waits * self.line.served, 1e-300)

    @cached_property
    def p_wait(self) -> Array:
        return self._filled(self._waits, unstable=float(self._pool.waiting_room != 0))

    @cached_property
    def p_block(self) -> Array:
        return self._filled(self._blocked, unstable=self._blocked_unstaffed)

    @cached_property
    def p_abandon(self) -> Array:
        unstable = 1 - self._blocked_unstaffed if self._pool.patience else 0.0
        return self._filled(self._joined * self._waits * self.line.abandoned, unstable=unstable)

    @cached_property
    def mean_wait(self) -> Array:
        patience = self._pool.patience
        unstable = 0.0 if self._pool.waiting_room == 0 else patience.mean() if patience else np.inf
        return self._filled(self._waits * self.line.mean_wait, unstable=unstable, most=np.inf)

    @cached_property
    def mean_response(self) -> Array:
        wait = self._filled(self._waits * self.line.served_wait / self._served, unstable=np.inf, most=np.inf)
        return np.asarray(wait + self._mean.reshape(self._shape))

    @cached_property
    def utilization(self) -> Array:
        rate, mean = self._rate[self._running], self._mean[self._running]
        if self._pool.population is not None:  # each source alternates between a spell idle and a visit
            visit = self._joined * (self._waits * self.line.mean_wait + self._served * mean)
            rate = self._pool.population / (1 / rate + visit)
        return self._filled(rate * self._joined * self._served * mean / self._servers[self._running], unstable=1.0)

    def service_level(self, t: float) -> Array:
        """The share of all arrivals whose service starts within t."""
        with np.errstate(divide="ignore", over="ignore"):
            started = self._at_once + self._waits * self.line.started(duration("t", t))
        return self._filled(self._joined * started, unstable=0.0, idle=1.0)

    def wait_tail(self, t: float) -> Array:
        """The share who wait more than t."""
        t, patience = duration("t", t), self._pool.patience
        unstable = 0.0 if self._pool.waiting_room == 0 else patience.sf(t) if patience else 1.0
        with np.errstate(divide="ignore", over="ignore"):
            return self._filled(self._waits * self.line.wait_tail(t), unstable=unstable)

    def response_tail(self, t: float) -> Array:
        """The share of those served who take more than t in all."""
        t, service = duration("t", t), self._pool.service
        alone = np.asarray(service.sf(t * (service.mean() / np.maximum(self._mean, 1e-100))))
        with np.errstate(divide="ignore", over="ignore"):
            slow = self.line.slow(t, self._pool.service_profile, self._mean[self._running])
        tail = (self._at_once * alone[self._running] + self._waits * slow) / self._served
        return self._filled(tail, unstable=1.0, idle=alone)

    @cached_property
    def _blocked_unstaffed(self) -> Array | float:
        """With no servers the room fills, and only impatience frees a place: the room itself is a loss system."""
        room, patience, sources = self._pool.waiting_room, self._pool.patience, self._pool.population
        if not room or patience is None:
            return float(room is not None)
        load = np.where(self._running | self._idle, 1e-100, self._rate * patience.mean())
        series = (load, 0.0) if sources is None else ((sources - 1) * load, -load)
        return np.asarray(special.expit(-log_free_odds(room, *series)))

    def _filled(
        self, values: NDArray[np.float64], *, unstable: Array | float, idle: Array | float = 0.0, most: float = 1.0
    ) -> Array:
        """Put the values of running systems among those with no arrivals, and those overloaded or without servers."""
        result = np.where(self._idle, idle, unstable)
        result[self._running] = np.clip(values, 0, most)
        return result.reshape(self._shape)
