"""Customers who arrive together, and customers who are served together."""

import math

import numpy as np
from scipy import special

from ..numerics import UNDERFLOW, gauss, in_blocks, measured
from ..pool.wait_by_position import phased_wait
from ..quantities import Array, Count, Time
from .queue import Queue
from .spec import System

MOST_STATES = 1_000_000


class BatchQueue(Queue):
    """M^X/M/c/K. A customer finds those ahead in their own batch too; of a batch that does not fit, the first stay."""

    method = "balance of level crossings"

    def __init__(self, system: System) -> None:
        super().__init__(system)
        larger = np.cumsum((system.batch or (1.0,))[::-1])[::-1]  # P(size > 0), P(size > 1), ...
        weights, ratio = self._weigh(system.rate * system.service.mean() * larger)
        endless = system.places == math.inf
        self.in_system = Count(weights, ratio, endless=endless)
        found = np.convolve(self.in_system.pmf(np.arange(len(weights) + len(larger))), larger)[: -len(larger)]
        places = int(min(system.places, len(found)))
        joiners = Count(found[:places], ratio, endless=endless)
        self.seen_on_arrival = joiners if endless else Count(np.append(found[:places], found[places:].sum()))
        self.p_block, self.p_wait = self.seen_on_arrival.pmf(system.places), joiners.sf(self.servers - 1)
        self.wait, self.sojourn = phased_wait(joiners, int(min(self.servers, places + 1)), 1 / system.service.mean())

    def _weigh(self, upward: Array) -> tuple[Array, float]:
        """Weights of 0, 1, ... present, until they fill the room, vanish, or settle into their limiting ratio."""
        system, width = self.system, len(upward)
        system.check_size(min(system.load, system.places), MOST_STATES)
        geometric = system.places == math.inf and self.servers < math.inf
        ratio = _tail_ratio(upward / self.servers) if geometric else 0.0
        recent, logs, peak, settled = np.eye(1, width)[0], [0.0], 0.0, 0
        while len(logs) <= system.places and logs[-1] > peak - UNDERFLOW and settled <= width:
            step = float(upward @ recent) / min(len(logs), self.servers)
            settled = settled + 1 if len(logs) > self.servers and abs(step - ratio) < 1e-12 * ratio else 0
            recent = np.concatenate([[1.0], recent[:-1] / step])
            logs.append(logs[-1] + math.log(step))
            peak = max(peak, logs[-1])
            system.check_size(len(logs), MOST_STATES)
        return np.exp(np.array(logs) - peak), ratio


class BulkQueue(Queue):
    """M/M^X/1. The count is geometric in the root r of r + r² + ... + r^bulk = load, from `bulk` - 1 on."""

    method = "root of the characteristic equation"

    def __init__(self, system: System) -> None:
        from scipy.optimize import brentq

        super().__init__(system)
        size, service = system.bulk, system.service.mean()
        powers = np.arange(1, size + 1)
        root = brentq(lambda r: np.sum(r**powers) - system.load, 0, 1, xtol=1e-300, rtol=1e-15, maxiter=500)
        self._shares, self._ahead = root**powers, service / -math.expm1(size * math.log(root))
        if system.bulk_rule == "partial":
            self.in_system = Count([1], root)
            self.in_queue = self.in_system.beyond(size)
            self.utilization, self.p_wait = root, root**size
            self.wait, self.sojourn = Time.exponential(self._ahead, self.p_wait), Time.exponential(self._ahead)
            return
        self.in_system = present = Count(1 - self._shares, root)
        lines = np.arange(size + 1)
        self.in_queue = Count(present.pmf(lines + size) + present.pmf(lines) * (lines < size), root)
        self.utilization, self.p_wait = system.load / size, 1 - present.pmf(size - 1)
        self.wait = wait = measured(self._wait_tail, self.in_queue.mean() / system.rate)
        self.sojourn = Time(self._sojourn_tail, wait.mean() + service, lambda: wait.var() + service**2)

    def _wait_tail(self, t: Array) -> Array:
        """Under the full rule a customer waits both for their batch to fill and for the batches ahead to end."""
        missing = np.arange(len(self._shares))[::-1]

        def block(t: Array) -> Array:
            filling = np.where(missing > 0, special.gammaincc(np.maximum(missing, 1), self.system.rate * t[:, None]), 0)
            return np.asarray(
                np.mean(filling + (1 - filling) * np.outer(np.exp(-t / self._ahead), self._shares), axis=1)
            )

        return in_blocks(block, t, width=len(missing))

    def _sojourn_tail(self, times: Array) -> Array:
        service = self.system.service.mean()
        marks = np.arange(0, math.sqrt(len(self._shares)) + 8, 0.7) ** 2 / self.system.rate

        def at(t: float) -> float:
            edges = np.r_[0, t, marks, t - service * np.arange(0, 41, 2)]
            x, weights = gauss(np.unique(np.clip(edges, 0, t)))
            return math.exp(-t / service) + float(weights @ (self._wait_tail(x) * np.exp((x - t) / service))) / service

        return np.array([at(t) for t in np.minimum(times, 800 * (self._ahead + marks[-1]))])


def _tail_ratio(upward: Array) -> float:
    """The ratio r, below 1, at which the sum of upward[j] / r^(j + 1) is 1."""
    from scipy.optimize import brentq

    powers = np.arange(1, len(upward) + 1)
    decay = brentq(lambda x: special.logsumexp(x * powers, b=upward), 0, 1 - math.log(upward[0]), xtol=1e-18)
    return math.exp(-decay)
