"""Service targets. Each is put in one form, "a mean over customers is at most a limit", so it can be averaged."""

import math
import re
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .arguments import choice, number
from .measures import MEASURES, Measure, Name
from .quantities import Array, Values
from .units import LONGEST_TEXT, NUMBER, parse_duration, parse_share, spell_duration

_EXAMPLES = (
    "80% in 20s, mean wait <= 30s, p95 wait <= 2min, p99 response <= 500ms, mean response <= 1s, "
    "wait probability <= 20%, blocking <= 1%, abandonment <= 5% or occupancy <= 85%"
)
_WAIT = r"(?:wait|waiting|delay|queue|queueing)(?: time)?"
_RESPONSE = r"(?:response|sojourn|latency|latencies|time in system)(?: time)?"
_MEAN = r"(?:mean|average|avg)"
_SHARE = r"(?: rate| probability| share)?"
_AT_MOST = r" ?(?:<=|=<|≤|<|=| at most | under | below | within ) ?"
_PERCENTILE = rf"p ?(?P<p>{NUMBER})|(?P<nth>{NUMBER})(?:th|st|nd|rd|%)(?: percentile)?(?: of)?|median"
_TAIL = rf"(?:{_PERCENTILE}) (?:(?P<wait>{_WAIT})|{_RESPONSE}){_AT_MOST}(?P<time>.+)"
_CUSTOMERS = rf"(?!{_RESPONSE}\b)\w+"  # any name for them; "95% of latency under 1s" is a tail
_SERVICE_LEVEL = (
    rf"(?:(?:service level|sla?) ?(?:>=|≥|=|:|of)? ?)?(?P<share>{NUMBER} ?%?)(?: of {_CUSTOMERS})?"
    r"(?: answered| served| started)?(?: (?:in under|in|within|under) | ?(?P<slash>/) ?)(?P<time>.+)"
)
_BUSINESS = re.compile(r" ?(?:business|working|office|opening)(?: |$)")
_DAYS = re.compile(r"[\d ](?:d|days?|w|weeks?)\b")
# For each measure with a plain limit: its usual name, and the spellings that are read.
_NAMES: dict[Name, tuple[str, str]] = {
    "mean_wait": ("mean wait", rf"{_MEAN} {_WAIT}|asa|{_MEAN} speed of answer"),
    "mean_response": ("mean response", rf"{_MEAN} {_RESPONSE}"),
    "p_wait": ("wait probability", rf"{_WAIT} probability|probability of {_WAIT}|p ?\(?wait\)?"),
    "p_block": ("blocking", rf"(?:p )?(?:block|blocked|blocking|loss){_SHARE}"),
    "p_abandon": ("abandonment", rf"(?:p )?abandon(?:s|ed|ment)?{_SHARE}"),
    "utilization": ("occupancy", r"(?:max )?(?:occupancy|utili[sz]ation)"),
}


class Measured(Protocol):
    """What a target reads: the tails here, and the other measures as attributes of their own names."""

    def service_level(self, t: float) -> Values: ...
    def wait_tail(self, t: float) -> Values: ...
    def response_tail(self, t: float) -> Values: ...


@dataclass(frozen=True)
class Target:
    """A limit on one measure of service. `Target.parse` reads one from text.

    Attributes
    ----------
    measure : str
        A key of `measures.MEASURES`. "late" is 1 - service_level(within); a tail is the share that takes over `within`.
    limit : float
        The most that the measure may be: a share, or a time in seconds.
    within : float or None
        The time that a service level or a tail refers to, in seconds.
    of_class : str or None
        The one class of customer that it concerns.
    business : bool
        Whether its time runs only while the queue is open.
    of_answered : bool
        Whether a service level is over those who were served, rather than all who came.
    short_abandon : float
        Those who give up within this many seconds are left out of a service level and of abandonment.
    queue : str or None
        Among queues that share servers, the one that it concerns.
    """

    measure: Name
    limit: float
    within: float | None = None
    of_class: str | None = None
    business: bool = False
    of_answered: bool = False
    short_abandon: float = 0.0
    queue: str | None = None

    def __post_init__(self) -> None:
        choice("measure", self.measure, MEASURES)
        if self.limit != math.inf:
            number("limit", self.limit)
        number("short_abandon", self.short_abandon)
        if self.within is not None:
            number("within", self.within)
        if (self.within is not None) != self.kind.has_time:
            raise InputError(
                f"the measure {self.measure!r} {'needs a' if self.kind.has_time else 'takes no'} time `within`"
            )

    @classmethod
    def parse(cls, text: "str | Target") -> "Target":
        """Read a target such as "80% in 20s", "blocking <= 1%" or "P1: 90% in 8 business hours"."""
        if isinstance(text, Target):
            return text
        try:
            target = cls._read_whole(" ".join(str(text).split()))
        except InputError as error:
            raise InputError(f"in the target {text!r}, {error}") from None
        if target is None:
            raise InputError(f"cannot read the target {text!r}: write one like {_EXAMPLES}")
        if target.limit == 0:
            raise InputError(
                f"no number of servers can promise the target {text!r} when arrivals are random: "
                "leave a margin, as in 99.9% in 20s, mean wait <= 1s or blocking <= 0.1%"
            )
        if target.within is not None and target.limit == 1:
            raise InputError(f"the target {text!r} asks for nothing: give a share above 0%, as in 80% in 20s")
        return target

    @classmethod
    def _read_whole(cls, text: str) -> "Target | None":
        """With any class before it, and any word on the clock. A colon may also be in a class's name or in a time."""
        if len(text) > LONGEST_TEXT:
            return None
        for start in [0, *(colon.end() for colon in re.finditer(":", text))]:
            words, on_business_clock = _BUSINESS.subn(" ", text[start:].lower().replace("_", " ").strip())
            if on_business_clock and _DAYS.search(words):
                raise InputError("a business day may be of any length: give the time in business hours")
            if target := cls._read(" ".join(words.split())):
                if on_business_clock and not (target.kind.is_mean or target.within is not None):
                    return None
                name = text[: max(start - 1, 0)].strip()
                return replace(target, of_class=name or None, business=bool(on_business_clock))
        return None

    @classmethod
    def _read(cls, words: str) -> "Target | None":
        if level := re.fullmatch(_SERVICE_LEVEL, words):
            share = level["share"]
            if level["slash"] and "%" not in share and float(share) >= 1:  # as in 80/20
                share += "%"
            return cls("late", _complement(parse_share(share)), parse_duration(level["time"]))
        if tail := re.fullmatch(_TAIL, words):
            limit = _complement(parse_share(f"{tail['p'] or tail['nth'] or 50}%"))
            return cls("wait_tail" if tail["wait"] else "response_tail", limit, parse_duration(tail["time"]))
        for measure, (_, spellings) in _NAMES.items():
            if found := re.fullmatch(rf"(?:{spellings}){_AT_MOST}(.+)", words):
                return cls(measure, (parse_duration if MEASURES[measure].is_mean else parse_share)(found[1]))
        return None

    @property
    def kind(self) -> Measure:
        return MEASURES[self.measure]

    def value(self, performance: Measured) -> Array:
        """This target's measure, which meets it where it is at most `limit`."""
        if self.of_answered or self.short_abandon:
            return self._value_among_counted(performance)
        if self.within is None:
            return np.asarray(getattr(performance, self.measure))
        if self.kind.counts_the_lost:
            return np.asarray(1 - performance.service_level(self.within))
        return np.asarray(getattr(performance, self.measure)(self.within))

    def _value_among_counted(self, performance: Measured) -> Array:
        """A service level or abandonment, over fewer than all who came."""
        blocked, abandoned = (Target(name, 1).value(performance) for name in ("p_block", "p_abandon"))
        left_out = blocked + abandoned
        if not self.of_answered:
            left_early = (1 - blocked) * (1 - performance.wait_tail(self.short_abandon))
            left_out = np.clip(left_early - performance.service_level(self.short_abandon), 0, abandoned)
        good = 1 - abandoned if self.within is None else performance.service_level(self.within)
        return np.asarray(1 - np.minimum(good / np.maximum(1 - left_out, 1e-12), 1))

    @property
    def limits_losses(self) -> bool:
        """Whether those who give up or are blocked count against it. Else losing customers is a way to meet it."""
        return (self.kind.counts_the_lost and not self.of_answered) or self.kind.of in ("abandoned", "blocked")

    def counting(self, of_answered: bool, short_abandon: float) -> "Target":
        """This target under these rules of who counts, as far as they bear on it."""
        if self.kind.counts_the_lost:
            return replace(self, of_answered=of_answered, short_abandon=0.0 if of_answered else short_abandon)
        return replace(self, short_abandon=short_abandon) if self.kind.of == "abandoned" else self

    @property
    def ceiling(self) -> float:
        """The limit, with room for rounding: 17 erlangs on 20 servers is an occupancy of 85%, not a hair more."""
        return self.limit * (1 + 1e-12)

    def met(self, performance: Measured) -> NDArray[np.bool_]:
        return self.value(performance) <= self.ceiling

    def __str__(self) -> str:
        whose = f"{self.of_class}: " if self.of_class else ""
        if self.within is None:
            limit = self._spelt(self.limit) if self.kind.is_mean else f"{100 * self.limit:.12g}%"
            return f"{whose}{_NAMES[self.measure][0]} <= {limit}"
        share, time = f"{100 * (1 - self.limit):.12g}", self._spelt(self.within)
        return whose + (f"{share}% in {time}" if self.kind.counts_the_lost else f"p{share} {self.kind.of} <= {time}")

    def _spelt(self, seconds: float) -> str:
        if not self.business:
            return spell_duration(seconds)
        if seconds % 900 == 0:  # whole quarters of an hour
            return f"{seconds / 3600:.12g} business hours"
        return f"{seconds / 60:.12g} business minutes"


def _complement(share: float) -> float:
    return round(1 - share, 15)
