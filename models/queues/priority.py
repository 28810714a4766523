"""Classes with priorities: M/G/1, and M/M/c with one service rate. Within a class, first come is first served.

An arrival waits for the work that it finds ahead of it, and for all of a higher class that comes in the meantime. That
is a busy period of the higher classes, begun by the work found. Its mean is Cobham's formula.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..distributions import Distribution, exponential
from ..distributions.families import Lognormal, Numbers, Weibull
from ..distributions.mixtures import Discrete
from ..distributions.profile import condensed
from ..numerics import inverse, terms_for
from ..quantities import Array, Count, Time, Values
from .birth_death import BirthDeathQueue
from .busy_period import kendall_root
from .queue import MeanCount, Queue
from .spec import System
from .tagged import TaggedChain, levels, too_heavy

Transform = Callable[[Numbers], Numbers]
MOST_INTEGRATED_TERMS = 120  # of an inversion in which each term needs many numerical integrals
_WHY = "under priorities"


class PriorityQueue(Queue):
    """All customers together. `classes` has each class as a queue of its own, the first served first."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self.method = "preemptive priorities" if system.discipline == "preemptive" else "priorities, no preemption"
        solver = _OneServer if system.servers == 1 else _ManyServers
        self.classes = {name: solver(system, rank, self.method) for rank, (name, _) in enumerate(system.classes)}
        self._shares = np.array([own.rate for _, own in system.classes]) / system.rate
        each = list(self.classes.values())
        self.p_wait = float(self._shares @ [one.p_wait for one in each])
        self.wait, self.sojourn = self._mixed([one.wait for one in each]), self._mixed([one.sojourn for one in each])
        if all(own.service.memoryless and own.service.mean() == system.service.mean() for _, own in system.classes):
            self.in_system = BirthDeathQueue(system).in_system  # who is served makes no difference to the count
        else:
            self.in_system = MeanCount(system.rate * self.sojourn.mean(), _WHY)
            self.in_queue = MeanCount(system.rate * self.wait.mean(), _WHY)

    def service_level(self, t: ArrayLike) -> Values:
        levels = zip(self._shares.tolist(), self.classes.values(), strict=True)
        return sum(share * one.service_level(t) for share, one in levels)

    def _mixed(self, times: Sequence[Time]) -> Time:
        means = np.array([time.mean() for time in times])
        mean = float(self._shares @ means)

        def var() -> float:
            return float(self._shares @ ((means - mean) ** 2 + [time.var() for time in times]))

        return Time(lambda t: self._shares @ [time.sf(t) for time in times], mean, var)


class _Class(Queue):
    """One class. Under preemption its `wait` includes interruptions, and `service_level` is of its first start."""

    _until_start: Time

    def __init__(self, system: System, rank: int, method: str) -> None:
        name, own = system.classes[rank]
        super().__init__(own)
        self.method, self.notation = method, f"{system.notation}, class {name}"
        self._preempts = system.discipline == "preemptive"
        self._solve([one for _, one in system.classes], rank)
        self.in_system = MeanCount(own.rate * self.sojourn.mean(), _WHY)
        self.in_queue = MeanCount(own.rate * self.wait.mean(), _WHY)

    def service_level(self, t: ArrayLike) -> Values:
        return self._until_start.cdf(t)

    def _solve(self, classes: list[System], rank: int) -> None:
        raise NotImplementedError


@dataclass(frozen=True)
class _Work:
    """What some Poisson classes bring to one server."""

    rates: Sequence[float]
    laws: Sequence[Distribution]

    def __getitem__(self, ranks: slice) -> "_Work":
        return _Work(self.rates[ranks], self.laws[ranks])

    def moment(self, order: int) -> float:
        """Per unit of time: the load for order 1."""
        return sum(rate * law.moment(order) for rate, law in zip(self.rates, self.laws, strict=True))

    def exponent(self, s: Numbers) -> Numbers:
        """The work that comes in a time t has the transform exp(-t exponent(s))."""
        parts = zip(self.rates, self._condensed, strict=True)
        return sum((rate * law.transform_complement(s) for rate, law in parts), np.zeros_like(s))

    def interruptions(self, s: Numbers) -> Numbers:
        """The same for the busy periods that begin in a time t."""
        rate = sum(self.rates)
        return rate * kendall_root(lambda x: self.exponent(x) / rate, rate, s) if rate else np.zeros_like(s)

    @property
    def terms(self) -> int:
        terms = max(terms_for(law.cv(), len(law.knots)) for law in self._condensed)
        integrated = any(isinstance(law, Lognormal | Weibull) for law in self.laws)
        return min(terms, MOST_INTEGRATED_TERMS) if integrated else terms

    @cached_property
    def _condensed(self) -> list[Distribution]:
        return [condensed(law) for law in self.laws]


class _Delay:
    """The time until a customer of this rank first starts at one server, when lower classes are not interrupted."""

    def __init__(self, work: _Work, rank: int) -> None:
        self.higher, self._ahead, self._lower = work[:rank], work[: rank + 1], work[rank + 1 :]
        self.share, self.terms = work.moment(1), work.terms
        spare = 1 - self._ahead.moment(1)
        ahead, lower = (part.moment(2) / (2 * spare) for part in (self._ahead, self._lower))
        self.mean, self.var = self.stretched(ahead + lower, ahead**2 - lower**2 + work.moment(3) / (3 * spare))

    def stretched(self, mean: float, var: float) -> tuple[float, float]:
        """The mean and variance of the time that some work takes, with the higher classes going first."""
        spare = 1 - self.higher.moment(1)
        return mean / spare, var / spare**2 + mean * self.higher.moment(2) / spare**3

    def transform(self, s: Numbers, interruptions: Numbers) -> Numbers:
        x = s + interruptions
        return np.asarray(((1 - self.share) * x + self._lower.exponent(x)) / (x - self._ahead.exponent(x)))

    def if_waiting(self, s: Numbers) -> Numbers:
        """The transform for those who find the server taken."""
        return (self.transform(s, self.higher.interruptions(s)) - (1 - self.share)) / self.share

    def time(self, p_wait: float) -> Time:
        """The delay, where this share of customers have one."""
        if not p_wait:
            return Time.zero()
        mean, square = p_wait / self.share * self.mean, p_wait / self.share * (self.var + self.mean**2)
        return Time(_tail(lambda s: p_wait * self.if_waiting(s), p_wait, self.terms, mean), mean, square - mean**2)


class _OneServer(_Class):
    """An interrupted service later goes on from where it stopped."""

    def _solve(self, classes: list[System], rank: int) -> None:
        seen = classes[: rank + 1] if self._preempts else classes
        delay = _Delay(_Work([one.rate for one in seen], [one.service for one in seen]), rank)
        service, law = self.system.service, condensed(self.system.service)
        interrupting = delay.higher if self._preempts else delay.higher[:0]
        self.p_wait = delay.share
        self.wait = self._until_start = delay.time(delay.share)
        mean, var = service.mean(), service.var()
        rate, at_once = sum(interrupting.rates), 1 - delay.share
        if rate:
            mean, var = delay.stretched(mean, var)
            lost = mean - service.mean()
            lost_var = var - service.var() * (1 + 2 * lost / service.mean())
            undisturbed = at_once * law.transform(rate)

            def waited(s: Numbers) -> Numbers:
                extra = interrupting.interruptions(s)
                return np.asarray(delay.transform(s, extra) * law.transform(extra) - undisturbed)

            tail = _tail(waited, 1 - undisturbed, delay.terms, delay.mean + lost)
            self.wait = Time(tail, delay.mean + lost, delay.var + lost_var)

        def whole(s: Numbers) -> Numbers:
            extra = delay.higher.interruptions(s)
            return np.asarray(delay.transform(s, extra) * law.transform(s + extra if rate else s))

        sojourn = _tail(whole, 1, delay.terms, delay.mean + mean)
        if isinstance(service, Discrete):  # those who never wait make jumps, which an inversion would blur
            weights = at_once * service.weights * np.exp(-rate * service.values)
            above, share = np.append(np.cumsum(weights[::-1])[::-1], 0), 1 - at_once * law.transform(rate)
            rest = _tail(lambda s: whole(s) - at_once * law.transform(s + rate), share, delay.terms, delay.mean + mean)
            values = service.values

            def sojourn(t: Array) -> Array:
                return np.asarray(above[np.searchsorted(values, t, side="right")] + rest(t))

        self.sojourn = Time(sojourn, delay.mean + mean, delay.var + var)


class _ManyServers(_Class):
    """While all are busy, the servers act as one that is as fast as all together."""

    def _solve(self, classes: list[System], rank: int) -> None:
        seen, service = classes[: rank + 1] if self._preempts else classes, self.system.service.mean()
        rates = [one.rate for one in seen]
        pooled = BirthDeathQueue(replace(self.system, rate=sum(rates)))
        self.p_wait = pooled.p_wait
        if not self.p_wait:
            self.wait = self._until_start = Time.zero()
            self.sojourn = self.system.service_time
            return
        delay = _Delay(_Work(rates, [exponential(mean=service / self.servers)] * len(rates)), rank)
        self.wait = self._until_start = wait = delay.time(self.p_wait)
        if self._preempts and any(rates[:rank]):
            self.wait, self.sojourn = self._interrupted(pooled, sum(rates[:rank]))
            return

        def whole(s: Numbers) -> Numbers:
            return (1 - self.p_wait + self.p_wait * delay.if_waiting(s)) / (1 + s * service)

        self.sojourn = Time(_tail(whole, 1, delay.terms, service), wait.mean() + service, wait.var() + service**2)

    def _interrupted(self, pooled: Queue, higher: float) -> tuple[Time, Time]:
        """Follow the number who rank before the customer, who is in service while they are fewer than the servers."""
        assert isinstance(pooled.in_system, Count)
        service = self.system.service.mean()
        if (before := levels(pooled.in_system)) is None:
            without = BirthDeathQueue(replace(self.system, rate=higher))
            wait = (pooled.in_queue.mean() - without.in_queue.mean()) / self.system.rate
            return too_heavy(wait), too_heavy(wait + service)
        moves = {1: np.full_like(before, higher), -1: np.minimum(before, self.servers) / service}
        chain = TaggedChain(pooled.in_system.pmf(before), moves, (before < self.servers) / service)
        return chain.time((before >= self.servers).astype(float)), chain.time()


def _tail(transform: Transform, share: float, terms: int, scale: float) -> Callable[[Array], Array]:
    """The survival function of a positive time that only a share of customers have, from its part of the transform."""
    if not share:
        return np.zeros_like
    positive = inverse(lambda s: (1 - transform(s) / share) / s, terms, scale)
    return lambda t: share * positive(t)
