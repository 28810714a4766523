"""Birth-death chains, with a last state or without one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import softmax

from ...errors import InputError
from ..arguments import numbers
from .markov_chain import MarkovChain, Start, StateClass, start_law, states_in
from .stationary import MAX_STATES, Vector

Rule: TypeAlias = Sequence[float] | Vector | Callable[[int], float] | float

_NEGLIGIBLE = 1e-16  # the most probability that may lie beyond the states returned
_LEAST_POWER = 1.001  # terms that fall like n ** -power add up if it is over 1; nearer than this cannot be told
_SIZES = (*(4**power for power in range(4, 10)), MAX_STATES - 1)


class BirthDeath:
    """A Markov chain that moves one step at a time. It has the methods of `MarkovChain`.

    Without a list there is no last state: each answer then covers as many states as it needs, or is refused.

    Parameters
    ----------
    births, deaths : list, function or float
        As lists, `births[n]` leaves state n and `deaths[n]` leaves state n + 1. As functions, both give the rate out of
        state n. A number is the same rate everywhere.

    Examples
    --------
    >>> BirthDeath(births=1, deaths=2).stationary()[:3].round(3).tolist()
    [0.5, 0.25, 0.125]
    """

    def __init__(self, *, births: Rule, deaths: Rule) -> None:
        self._births, self._deaths = _checked(births, "births"), _checked(deaths, "deaths")
        lengths = [len(rule) for rule in (self._births, self._deaths) if not callable(rule)]
        if len(set(lengths)) > 1:
            raise InputError(
                f"there are {lengths[0]} births and {lengths[1]} deaths; give as many of each: "
                "births[n] leaves state n, and deaths[n] leaves state n + 1"
            )
        self._last = lengths[0] if lengths else None
        if lengths and lengths[0] >= MAX_STATES:
            raise InputError(f"the chain has {lengths[0] + 1:,} states, past the limit of {MAX_STATES:,}; shorten it")
        self._steps(self._last or 1)

    def __repr__(self) -> str:
        return f"BirthDeath(states 0 to {'infinity' if self._last is None else self._last})"

    @property
    def ergodic(self) -> bool:
        """Whether the chain keeps returning to every state that it can reach from 0, in a finite mean time."""
        last = self._settled if self._last is None else self._last
        return last is not None and (last > 0 or self._last == 0) and bool(np.all(self._steps(last)))

    def classes(self) -> list[StateClass]:
        """The communicating classes of a chain that has a last state."""
        return self._finite().classes()

    def embedded(self) -> Any:
        """The probabilities of each jump: an array, or past 1,000 states a sparse matrix."""
        jumps = self._finite().embedded()
        return jumps if jumps.shape[0] > 1000 else jumps.toarray()

    def stationary(self, start: Start | None = None) -> Vector:
        """The long-run probability of each state. `start` matters only where several classes are closed."""
        if start is not None:
            start_law(start, MAX_STATES if self._last is None else self._last + 1)
        last = self._settled if self._last is None else self._last
        if last is None:
            state, birth, death = list(self._far_rates(1))[-1]
            raise InputError(
                f"the chain is not ergodic: deaths do not outweigh births as it grows (in state {state:,}, births are "
                f"{birth:g} and deaths {death:g}), so it has no stationary law; ask for transient(), or change a rate"
            )
        if last == 0 and self._last is None:
            raise InputError("the chain is not ergodic: births(0) is 0, so state 0 is never left; ask about absorption")
        births, deaths = self._steps(last)
        if births.all() and deaths.all():
            return np.asarray(softmax(np.append(0, np.cumsum(np.log(births) - np.log(deaths)))))
        return _chain(births, deaths).stationary(start)

    def transient(self, t: ArrayLike, start: Start = 0) -> Vector:
        """The probability of each state at time `t`; for a list of times, a row for each."""
        if self._last is not None:
            return self._finite().transient(t, start)
        highest = _highest(start)
        for size in _SIZES[:-1]:
            births, deaths = self._steps(min(highest + size, MAX_STATES - 1), highest)
            if not births[-1]:
                return _chain(births[:-1], deaths[:-1]).transient(t, start)
            deaths[-1] = 0  # the top state keeps all that ever gets there, and so measures what the cut loses
            chain = _chain(births, deaths)
            laws = chain.transient(t, start)
            if laws[..., -1].max(initial=0) < _NEGLIGIBLE:
                return laws[..., :-1]
            # Those at the top early enough will drift past the limit, so there is no need to try larger sizes.
            early = np.max(t) - self._time_to_climb(len(births), highest + _SIZES[-2])
            if early > 0 and chain.transient(early, start)[-1] > 1e-9:
                break
        raise InputError(
            f"by time {np.max(t):g} the chain may pass the limit of {_SIZES[-2]:,} states above its start; "
            "it grows too fast or explodes, so ask for an earlier time"
        )

    def mean_time_to_absorption(self, start: Start = 0, into: int | Sequence[int] | None = None) -> float:
        """The mean time to reach an absorbing state, or any of the states `into`. Infinite if it may never happen."""
        if self._last is not None:
            return self._finite().mean_time_to_absorption(start, into)
        highest = _highest(start)
        ceiling = max(states_in(into, MAX_STATES - 2)) if into is not None else -1
        last = ceiling if ceiling >= highest else self._reach(highest)
        if last is None:
            return inf
        return _chain(*self._steps(last)).mean_time_to_absorption(start, into)

    def absorption_probabilities(self, start: Start = 0, into: int | Sequence[int] | None = None) -> Vector:
        """For each state, the probability that it is reached first of the absorbing ones, or of those `into`.

        What is missing from 1 is the chance of never being absorbed.
        """
        if self._last is not None:
            return self._finite().absorption_probabilities(start, into)
        highest = max(_highest(start), 0 if into is None else max(states_in(into, MAX_STATES - 2))) + 1
        last = self._reach(highest - 1, upward=True)
        if last is None:  # it always comes back, so a wall above the start changes nothing
            return _chain(*self._steps(highest, highest - 1)).absorption_probabilities(start, into)
        births, deaths = self._steps(last + 1, highest - 1)
        if not births[-1]:
            return _chain(births[:-1], deaths[:-1]).absorption_probabilities(start, into)
        deaths[-1] = 0  # from here it never comes back
        return _chain(births, deaths).absorption_probabilities(start, into)[:-1]

    def _finite(self) -> MarkovChain:
        if self._last is None:
            raise InputError("the chain has no last state, so this cannot be listed; give births or deaths as a list")
        return _chain(*self._steps(self._last))

    def _steps(self, count: int, start: int = MAX_STATES) -> tuple[Vector, Vector]:
        """The rates up and down each of the first steps. They end at a birth rate of 0 at or above `start`."""
        births = _values(self._births, "births", range(count), stop_from=start)
        return births, _values(self._deaths, "deaths", range(1, len(births) + 1))

    @cached_property
    def _settled(self) -> int | None:
        return self._reach(0)

    def _reach(self, start: int, upward: bool = False) -> int | None:
        """The state beyond which the products of births / deaths from `start` add nothing; None if they diverge.

        With `upward`, the products of deaths / births, which converge where the chain can leave for ever.
        """
        for size in _SIZES:
            count = min(start + size, MAX_STATES - 1)
            births, deaths = self._steps(count, start)
            if not births[-1]:
                return len(births) - 1
            over, under = (deaths[:-1], births[1:]) if upward else (births[1:], deaths[1:])
            first = max([start, *np.flatnonzero(under == 0)[-1:] + 1])
            with np.errstate(divide="ignore"):
                ratios = np.log(over[first:]) - np.log(under[first:])
            # The terms fall like n ** -power, and so add up only if the power is above 1 (Raabe's test).
            power = -count * ratios[-1] if len(ratios) else -inf
            if power > _LEAST_POWER:
                terms = np.append(0, np.cumsum(ratios))
                tail = terms[-1] + np.log(count / min(power - 1, count))
                if tail < terms.max() + np.log(_NEGLIGIBLE) and self._keeps_falling(count, upward):
                    return count
            elif self._overflows(4 * count):
                return None
        if power <= _LEAST_POWER:
            return None
        raise InputError(
            f"the chain's tail falls too slowly to fit the limit of {MAX_STATES:,} states; give it a last state"
        )

    def _keeps_falling(self, start: int, upward: bool) -> bool:
        """Look ahead to the limit for rates that turn around, as where a server slows down under a long line."""
        return all(birth > death if upward else birth < death for _, birth, death in self._far_rates(start))

    def _time_to_climb(self, start: int, stop: int) -> float:
        """Roughly how long the drift takes from one state to the other; infinite if it fails or the chain ends."""
        far = list(self._far_rates(start, stop))
        ends_early = (not far or far[-1][0] < stop) and not self._overflows(stop)
        drifts = np.array([birth - death for _, birth, death in far])
        if ends_early or (drifts <= 0).any():
            return inf
        return float(np.diff([*(state for state, _, _ in far), stop]) @ (1 / drifts))

    def _far_rates(self, start: int, stop: int = MAX_STATES) -> Iterator[tuple[int, float, float]]:
        """Some states with their birth and death rates, until the chain ends or a rate is too large for a float."""
        for state in np.geomspace(start, stop, 200).round().astype(int).tolist():
            birth, death = (_rate(rule, state) for rule in (self._births, self._deaths) if callable(rule))
            if not 0 < birth < inf or death == inf:
                return
            yield state, birth, death

    def _overflows(self, state: int) -> bool:
        return any(_rate(rule, state) == inf for rule in (self._births, self._deaths) if callable(rule))


@dataclass(frozen=True)
class _Constant:
    rate: float

    def __call__(self, state: int) -> float:
        return self.rate


def _rate(rule: Callable[[int], float], state: int) -> float:
    try:
        rate = rule(state)
    except OverflowError:
        return inf
    try:
        return float(rate)
    except OverflowError:
        return inf
    except (TypeError, ValueError):
        raise InputError(f"the rate out of state {state} is {rate!r:.60}; give a number") from None


def _checked(rule: Rule, name: str) -> Vector | Callable[[int], float]:
    if callable(rule):
        return rule
    if isinstance(rule, int | float | np.number):
        return _Constant(float(numbers(rule, name, ndim=0)))
    return numbers(rule, name)


def _values(rule: Vector | Callable[[int], float], name: str, states: range, stop_from: int = MAX_STATES) -> Vector:
    if not callable(rule):
        return rule
    if isinstance(rule, _Constant) and rule.rate:
        return np.full(len(states), rule.rate)
    rates = []
    for state in states:
        rate = _rate(rule, state)
        if not 0 <= rate < inf:
            raise InputError(f"{name}({state}) is {rate:g}; a rate must be finite and not negative")
        rates.append(rate)
        if rate == 0 and state >= stop_from:
            break
    return np.array(rates)


def _highest(start: Start) -> int:
    return int(np.flatnonzero(start_law(start, MAX_STATES - 2))[-1])


def _chain(births: Vector, deaths: Vector) -> MarkovChain:
    steps, size = np.arange(len(births)), len(births) + 1
    moves = (np.append(steps, steps + 1), np.append(steps + 1, steps))
    return MarkovChain.from_rates(sparse.csr_array((np.append(births, deaths), moves), shape=(size, size)))
