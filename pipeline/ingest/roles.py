"""Which column plays which role: by the user's word, else by its header and by what it holds."""

from collections.abc import Callable

import numpy as np

from ...errors import InputError
from ..settings.reading import COUNTS, Reading, nearest
from . import words
from .columns import Column, Profile
from .names import among, event_of, flag_of, key, mentions, outcome_of, rank, vetoed
from .table import Batch, NotALogError
from .times import DAY

VISITS, EVENTS, REPORT = "visit log", "event log", "interval report"
Accept = Callable[[Profile], bool]

_MOMENTS = ("arrival", "start", "begin", "end", "gave_up", "time", "interval", "interval_end")
_SPANS = ("wait", "ring", "service", "talk", "hold", "wrap_up", "sojourn", "duration")


def column_named(name: str, header: list[str]) -> str | None:
    return name if name in header else next((title for title in header if key(title) == key(name)), None)


class Roles:
    """The shape of a table and the columns of each role, with what had to be assumed."""

    def __init__(self, name: str, sample: Batch, reading: Reading) -> None:
        self.name, self.sample, self.reading = name, sample, reading
        self.header = list(sample.cells)
        self.of: dict[str, list[str]] = {}
        self.off: set[str] = set()
        self.absent: dict[str, str] = {}  # a column that the options name and this table lacks -> what to say
        self.assumptions: list[str] = []
        self.warnings: list[str] = []
        self._profiles: dict[str, Profile] = {}
        self._from_options()
        self._labels()
        self.shape = EVENTS if self._events() else REPORT if self._report() else self._visits()

    def profile(self, name: str) -> Profile:
        if name not in self._profiles:
            self._profiles[name] = Profile(name, self.sample.cells[name])
        return self._profiles[name]

    def free(self) -> list[str]:
        taken = {name for names in self.of.values() for name in names}
        return [name for name in self.header if name not in taken]

    def has(self, *roles: str) -> bool:
        return any(role in self.of for role in roles)

    def _from_options(self) -> None:
        for role, given in self.reading.columns.items():
            parts = [given] if column_named(given, self.header) else [part.strip() for part in given.split(" + ")]
            found = [name for part in parts if (name := column_named(part, self.header))]
            if not given.strip():
                self.off.add(role)
            elif len(found) == len(parts):
                self.of[role] = found
            else:
                lacking = next(part for part in parts if not column_named(part, self.header))
                self.absent[lacking] = f"has no column {lacking!r} for {role}; {nearest(lacking, self.header)}"
        if "start" in self.off:
            self.off.add("begin")
        if "service" in self.off or self.has("service"):
            self.off |= {"talk", "hold", "wrap_up", "duration"}
        if "wait" in self.off or self.has("wait"):
            self.off.add("ring")
        if "queue" in self.off:
            self.off.add("activity")

    def _matches(self, vocabulary: str, accept: Accept, *, timed: bool) -> list[str]:
        ranked = [(rank(name, words.HEADERS[vocabulary], timed=timed), name) for name in self.free()]
        # Of "Agent" and "Agent ID" either will do, and of "Talk" and "Total talk" the plainer is the safer.
        best = sorted((at, len(name), name) for at, name in ranked if at is not None)
        return [name for _, _, name in best if accept(self.profile(name))]

    def _take(self, role: str, accept: Accept, *, timed: bool = False, vocabulary: str | None = None) -> bool:
        if role not in self.of and role not in self.off:
            if found := self._matches(vocabulary or role, accept, timed=timed):
                self.of[role] = found[:1]
        return role in self.of

    def _labels(self) -> None:
        def names(column: Profile) -> bool:
            return column.kind == "label" or (column.kind == "number" and not np.any(column.values % 1))

        def pools(column: Profile) -> bool:
            many = len(column.counts()) > max(20, len(column.cells) / 2) or mentions(column.name, "total")
            return names(column) and not (column.kind == "number" and many)

        def two_ways(column: Profile) -> bool:
            return all(any(among(value, way) for value in column.counts()) for way in (words.INBOUND, words.OUTBOUND))

        self._take("case", names)
        self._take("id", lambda column: column.kind in ("label", "number") and not _is_count(column))
        if not self._take("queue", pools) and self.has("case", "id") and "activity" not in self.off:
            self._take("queue", pools, vocabulary="activity")
            if self.has("queue") and not self.has("case") and "case" not in self.off and self._repeats("id"):
                self.of["case"] = self.of.pop("id")
        elif not self.has("queue", "case", "id") and "activity" not in self.off:
            self._take("queue", lambda column: pools(column) and key(column.name) == "station", vocabulary="activity")
        self._take("servers", lambda column: column.kind == "number" and not mentions(column.name, "id"))
        self._take("server", lambda column: names(column) or column.kind == "empty")
        if not any(
            column_named(name, self._matches("direction", two_ways, timed=False))
            for rule in self.reading.skip
            for name in rule
        ):
            self._take("direction", two_ways)

    def _repeats(self, role: str) -> bool:
        column = self.profile(self.of[role][0])
        return len(column.counts()) < 0.9 * len(column.cells)

    def _events(self) -> bool:
        mapped = {key(value): meaning for value, meaning in self.reading.outcomes.items()}

        def happenings(column: Profile) -> bool:
            if column.kind not in ("label", "number") or len(column.counts()) > 200:
                return False
            kinds = {mapped.get(key(value)) or event_of(value) for value in column.counts()} - {None, "skip"}
            if mentions(column.name, "event, verb, lifecycle"):
                return bool(kinds & {"enqueue", "start"}) or len(self.header) == len(words.ASTERISK_QUEUE_LOG)
            repeats = any(self._repeats(role) for role in ("id", "case") if role in self.of)
            moments = sum(self.profile(name).kind == "moment" for name in self.header)
            return repeats and len(kinds) > 1 and bool(kinds & {"enqueue", "start"}) and moments < 2

        if self.has("arrival", "start", "offered") or not self._take("event", happenings):
            return False
        if not self.has("id", "case"):
            self._refuse("is an event log, and no column ties a customer's events together", "id")
        if not self._moment("time") and not self._any_moment("time"):
            self._refuse("is an event log, and no column gives the time of its events", "time")
        return True

    def _report(self) -> bool:
        before = dict(self.of)
        told = self.has("offered", "interval")
        if not told and (self.has("arrival", "outcome", "case") or "offered" in self.off):
            return False
        for role in ("offered", "answered", "abandoned"):
            self._take(role, _is_count_of_many if role != "offered" else _is_count)
        if self.has("offered", "answered") or told:
            named = self._moment("interval") or self._moment("interval_end")
            if named or self._moment("time") or self._any_moment("time"):
                when = "interval" if named else "time"
                columns = self.of.get(when) or self.of["interval_end"]
                if told or self._regularity(columns) >= 0.5 or mentions(columns[-1], "interval, period"):
                    if not named:
                        self.of["interval"] = self.of.pop("time")
                    return self._report_measures()
        if told:
            self._refuse("has no column for the start of each period", "interval")
        self.of = before
        return False

    def _report_measures(self) -> bool:
        if not self.has("offered", "answered"):
            self._refuse("has no column for the number of arrivals in each period", "offered")
        if not self.has("abandoned"):
            for vocabulary in ("abandoned", "abandoned_share"):
                self._take("abandoned_share", lambda column: column.kind == "number", vocabulary=vocabulary)
        self._durations(("service", "talk", "hold", "wrap_up", "wait", "duration"))
        if self.has("duration") and not self.has("service"):
            self.of["service"] = self.of["duration"]
        kept = (*COUNTS, "interval", "interval_end", "date", "queue", "service", "wrap_up", "wait")
        self.of = {role: names for role, names in self.of.items() if role in kept}
        return True

    def _regularity(self, names: list[str]) -> float:
        """The share of steps from one time to the next that are the usual step."""
        profile = self.profile(names[-1])
        column = profile.as_time(beside_date=self.has("date") or len(names) > 1)
        if column.kind == "day":
            return 1.0
        walls = column.stamps(profile.cells, "dmy").wall
        walls = np.unique(walls[~np.isnan(walls)])
        if len(walls) and not np.any(walls % 300):
            return 1.0
        steps = np.unique(np.diff(walls), return_counts=True)[1]
        return float(steps.max() / steps.sum()) if len(walls) > 2 else 0.0

    def _visits(self) -> str:
        self._outcome()
        self._durations((*_SPANS, "gave_up"))
        for role in ("arrival", "start", "begin", "end", "gave_up"):
            self._moment(role)
        for role in ("arrival", "begin", "end"):
            self._by_cue(
                role, lambda column: column.kind == "moment" or (column.kind == "clock" and column.typical > 3600)
            )
        if not self.has("arrival") and (
            self.has("time") or not self.has("begin", "start", "end") or self._time_is_first()
        ):
            if self._moment("time") or (not self.has("begin", "start") and self._any_moment("time")):
                self.of["arrival"] = self.of.pop("time")
        self.of.pop("time", None)
        if begin := self.of.pop("begin", None):
            whole_visit = self.has("start", "wait", "ring", "gave_up") or (self.has("duration") and self.has("service"))
            self.of.setdefault("arrival" if whole_visit and not self.has("arrival") else "start", begin)
            self.vague_start = begin == self.of.get("arrival")
        if not self.has("arrival", "start", "service", "duration"):
            self._refuse("has no column that looks like the time of arrival", "arrival", NotALogError)
        if not self.has("arrival", "start", "end") and self._unused_moments():
            self._refuse("has several columns of times, and none is clearly the arrival", "arrival")
        return REPORT if self._counts_in_disguise() else VISITS

    vague_start = False  # the arrival's header says only "start"

    def _time_is_first(self) -> bool:
        """A plain "timestamp" beside a start or an end is the arrival if it comes before them."""
        others = [self.of[role][-1] for role in ("begin", "start", "end") if role in self.of]
        for name in self._matches("time", lambda column: column.kind in ("moment", "clock", "number"), timed=True)[:1]:
            mine, other = (
                self.profile(n).as_time().stamps(self.sample.cells[n], "dmy").wall for n in (name, others[0])
            )
            return bool(np.sum(mine < other) > 10 * np.sum(mine > other))
        return False

    def _counts_in_disguise(self) -> bool:
        """Evenly spaced times with nothing but numbers beside them count arrivals; they are not arrivals."""
        if set(self.of) - {"arrival", "date", "queue", "servers"} or "arrival" in self.reading.columns:
            return False
        numbers = [name for name in self.free() if self.profile(name).kind == "number"]
        if not numbers or len(self.sample.lines) < 5 or self._regularity(self.of["arrival"]) < 0.9:
            return False
        if len(numbers) > 1:
            self._refuse(
                "has evenly spaced times, as an interval report has, and no clear count of arrivals", "offered"
            )
        self.of |= {"interval": self.of.pop("arrival"), "offered": numbers}
        self.warnings.append(
            f"the times are evenly spaced, so {numbers[0]!r} was read as the arrivals in each period; "
            f'if each row is one arrival, give --column "arrival={self.of["interval"][-1]}"'
        )
        return True

    def _outcome(self) -> None:
        if self.has("outcome") or "outcome" in self.off:
            return
        mapped = set(map(key, self.reading.outcomes))

        def understood(column: Profile) -> float:
            known = sum(n for value, n in column.counts().items() if key(value) in mapped or outcome_of(value))
            return known / max(len(column.cells), 1)

        def telling(column: Profile) -> bool:  # a column of any name that says "answered" and "abandoned"
            few = column.kind == "label" and len(column.counts()) < 20
            return few and understood(column) > 0.9 and len({outcome_of(value) for value in column.counts()}) > 1

        flags = [name for name in self.free() if flag_of(name) and self.profile(name).is_flag]
        named = self._matches("outcome", lambda column: column.kind in ("label", "number"), timed=False)
        best = max(named, key=lambda name: understood(self.profile(name)), default=None)
        if best and understood(self.profile(best)) > (0.9 if flags else 0):
            self.of["outcome"] = [best, *flags]
        elif found := flags or [name for name in self.free() if telling(self.profile(name))][:1]:
            self.of["outcome"] = found
        elif best and mentions(best, "outcome, disposition, result, status"):
            self.of["outcome"] = [best]

    def _durations(self, roles: tuple[str, ...]) -> None:
        def lasts(column: Profile) -> bool:
            if mentions(column.name, words.MOMENT_WORDS) or (column.is_flag and flag_of(column.name)):
                return False
            if any(rank(column.name, words.HEADERS[role], timed=True) is not None for role in _MOMENTS):
                if column.kind == "empty" or column.typical > (3600 if column.kind == "clock" else np.inf):
                    return False
                if column.kind == "number" and column.as_time().is_dated:
                    return False
            return bool(column.spelt) or column.kind == "empty"

        for role in roles:
            self._take(role, lasts, timed=True)
        for role in ("wait", "service", "talk", "duration"):
            if role == "wait" or not self.has("service", "talk", "duration"):
                self._by_cue(role, lambda column: lasts(column) and not column.as_time().is_dated)
        talk, hold, ring = (self.of.pop(role, []) for role in ("talk", "hold", "ring"))
        if hold and not self.has("wait", "wrap_up") and not ring and "wait" not in self.off and "ring" in roles:
            if not self._matches("start", lambda column: column.kind in ("moment", "clock"), timed=True):
                self.of["wait"], hold = hold, []
                self.warnings.append(
                    f"{self.of['wait'][0]!r} was read as the wait in line, as no other column gives that; if it is "
                    "time on hold during service, give --column wait= and add it to service"
                )
        if self.has("service"):
            if mentions(self.of["service"][0], "handle, handling, aht") or talk:
                self.of.pop("wrap_up", None)  # a handle time includes it
        elif talk:
            self.of["service"] = talk + hold
        if (
            ring
            and "wait" not in self.off
            and (not self.has("wait") or key(self.of["wait"][0]).count("queue") > key(self.of["wait"][0]).count("wait"))
        ):
            self.of["wait"] = self.of.get("wait", []) + ring

    def _by_cue(self, role: str, accept: Accept) -> None:
        if role in self.of or role in self.off or (role == "begin" and self.has("start")):
            return
        found = [name for name in self.free() if mentions(name, words.CUES[role]) and not vetoed(name)]
        if len(found := [name for name in found if accept(self.profile(name))]) == 1:
            self.of[role] = found

    def _moment(self, role: str) -> bool:
        """Take a time for a role, and the date that goes with it if it is a time of day."""
        if role not in self.of and role not in self.off:
            found = self._matches(role, lambda column: column.kind not in ("label", "span"), timed=True)
            by_kind: dict[str, list[str]] = {}
            for name in found:
                by_kind.setdefault(_sort_of(self.profile(name).as_time()), []).append(name)
            if role in ("interval", "time") or not self._has_calendar():
                by_kind.setdefault("clock", by_kind.get("count", []))
            known = self.has("arrival", "start", "begin")
            if by_kind.get("moment"):
                self.of[role] = by_kind["moment"][:1]
            elif by_kind.get("clock"):
                self.of[role] = by_kind.get("day", [])[:1] + by_kind["clock"][:1]
            elif by_kind.get("day") and not self._matches("time", lambda column: column.kind == "clock", timed=True):
                self.of[role] = by_kind["day"][:1]
            elif by_kind.get("empty") and known:
                self.of[role] = by_kind["empty"][:1]
        if role in self.of and len(self.of[role]) == 1 and not self.has("date") and "date" not in self.off:
            column = self.profile(self.of[role][0]).as_time()
            if not column.is_dated and column.kind != "empty" and self.profile(column.name).spelt != "words":
                self._date(numbered=column.kind == "clock")
        return role in self.of

    def _date(self, *, numbered: bool) -> None:
        def dates(column: Profile) -> bool:
            return column.as_time().is_dated or (numbered and column.kind == "number")

        if not self._take("date", dates, timed=True):
            days = [name for name in self.free() if self.profile(name).as_time().kind == "day" and not vetoed(name)]
            if len(days) == 1 and (numbered or mentions(days[0], "date")):
                self.of["date"] = days

    def _has_calendar(self) -> bool:
        timed = [
            name
            for name in self.header
            if any(rank(name, words.HEADERS[role], timed=True) is not None for role in _MOMENTS)
        ]
        mine = [name for name in timed if not any(name in self.of.get(role, ()) for role in _SPANS)]
        return any(_sort_of(self.profile(name).as_time()) in ("moment", "clock") for name in mine)

    def _unused_moments(self) -> list[str]:
        return [name for name in self.free() if self.profile(name).kind in ("moment", "clock") and not vetoed(name)]

    def unused_times(self) -> list[str]:
        return [name for name in self.free() if self.profile(name).kind in ("moment", "clock", "span")]

    def _any_moment(self, role: str) -> bool:
        """Take the only column of times, whatever it is called."""
        dated = self._matches("date", lambda column: column.as_time().is_dated, timed=True)
        found = self._unused_moments() or dated or [name for name in self.free() if self.profile(name).kind == "day"]
        if len(self.header) == 1 and self.free() and self.profile(self.header[0]).as_time().is_dated:
            found = self.header
        if len(found) != 1 and not (found := [name for name in dated if self.profile(name).kind == "moment"]):
            return False
        self.of[role] = found[:1]
        return self._moment(role)

    def _refuse(self, cause: str, role: str, error: type[InputError] = InputError) -> None:
        if self.absent:
            raise InputError(f"{self.name} {next(iter(self.absent.values()))}")
        shown = ", ".join(repr(name[:40]) for name in self.header[:25]) + ", ..." * (len(self.header) > 25)
        raise error(f'{self.name} {cause}; name it with --column "{role}=NAME". Its columns are {shown}')


def _sort_of(column: Column) -> str:
    if (
        column.kind == "serial"
        and column.unit == 1
        and mentions(column.name, "date")
        and not mentions(column.name, "time")
    ):
        return "day"
    return "moment" if column.is_dated and column.kind != "day" else column.kind


def _is_count(column: Profile) -> bool:
    counts = any(
        rank(column.name, words.HEADERS[role], timed=False) is not None for role in ("offered", "answered", "abandoned")
    )
    share = "%" in column.name or column.spelt == "share"
    return (
        counts
        and column.kind == "number"
        and not share
        and column.typical < 1000 * DAY
        and not mentions(column.name, "id")
    )


def _is_count_of_many(column: Profile) -> bool:
    return _is_count(column) and not np.any(column.values % 1)
