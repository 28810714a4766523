"""One batch of cells to rows in seconds. Every row is used, skipped, or set aside with a reason."""

from collections import Counter
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..log import Outcome
from ..settings.reading import Reading
from . import words, zones
from .cells import EMPTY, Array, hashes, is_empty, labels, mix, numpy, text, tidy, unreadable
from .columns import Column
from .delimited import NOT_DATA
from .layout import Layout
from .names import among, event_of, key, outcome_of
from .roles import EVENTS, REPORT
from .rows import Rows
from .table import Batch
from .times import DAY

ONE_QUEUE, NO_QUEUE = "all", "(no queue)"
LONGEST = 10 * 365 * DAY

# Each is counted, and said once for the whole log.
SKEWED = "had times that ran backwards within the clock tolerance, and the gap was taken as 0"
OUTBOUND = "were outbound or internal, and were skipped; to keep them, give --column direction="
NO_OUTCOME = "show no service and no outcome, and were taken as abandoned; an outcome column would settle it"
UNFINISHED = "were unfinished or give no service time; they count as arrivals alone"
NOT_ARRIVALS = "had an outcome such as no-show or spam, and were skipped; --outcome VALUE=served keeps them"
TWICE = "fell in the hour that comes twice when clocks go back, and were placed by their order in the file"


class Code(IntEnum):
    """An outcome, an event, or what the row's other cells must decide."""

    SERVED = Outcome.SERVED
    ABANDONED = Outcome.ABANDONED
    BLOCKED = Outcome.BLOCKED
    ENQUEUE = 3
    START = 4
    END = 5
    EITHER = 6
    UNFINISHED = 7
    SKIP = 8
    UNKNOWN = 9


@dataclass
class Findings:
    """What cleaning met on the way. Those of a table's batches add up."""

    read: int = 0
    skipped: int = 0
    faults: dict[str, list[Array]] = field(default_factory=dict)  # reason -> lines
    examples: dict[str, str] = field(default_factory=dict)  # reason -> a cell; for the terminal, never for a file
    tallies: Counter[str] = field(default_factory=Counter)
    unknown: Counter[str] = field(default_factory=Counter)
    meanings: dict[str, str] = field(default_factory=dict)
    offsets: zones.Sightings = field(default_factory=dict)
    clocks: set[str] = field(default_factory=set)  # "wall" and "true"

    def absorb(self, other: "Findings") -> None:
        self.read += other.read
        self.skipped += other.skipped
        for reason, lines in other.faults.items():
            self.faults.setdefault(reason, []).extend(lines)
        self.examples = other.examples | self.examples
        self.meanings |= other.meanings if len(self.meanings) < 100 else {}
        self.tallies += other.tallies
        self.unknown += other.unknown
        self.clocks |= other.clocks
        for code, (first, last) in other.offsets.items():
            before = self.offsets.get(code, (first, last))
            self.offsets[code] = min(before[0], first), max(before[1], last)

    def counts(self) -> Counter[str]:
        return Counter({reason: sum(map(len, lines)) for reason, lines in self.faults.items()})


def without_missing(batch: Batch, reading: Reading) -> Batch:
    if not reading.missing:
        return batch
    missing = pa.array([value.strip().lower() for value in reading.missing])
    cells = {
        name: pc.if_else(pc.is_in(tidy(column), missing), pa.scalar(None, column.type), column)
        for name, column in batch.cells.items()
    }
    return replace(batch, cells=cells)


def _matches(cells: pa.Array, wanted: tuple[str, ...]) -> Array:
    def plain(value: str) -> str:
        value = value.strip().casefold()
        return value.rstrip("0").rstrip(".") if "." in value and value.replace(".", "", 1).isdigit() else value

    codes, values = labels(cells)
    return np.isin(list(map(plain, values)), list(map(plain, wanted)))[codes]


def _first(*choices: Array | None) -> Array | None:
    """Row by row, the first of these that is known."""
    best = None
    for choice in choices:
        if choice is not None:
            best = choice if best is None else np.where(np.isnan(best), choice, best)
    return best


def _less(later: Array | None, earlier: Array | None) -> Array | None:
    return None if later is None or earlier is None else np.round(later - earlier, 6)


class Cleaner:
    def __init__(self, layout: Layout, batch: Batch) -> None:
        self.layout, self.reading, self.lines = layout, layout.reading, batch.lines
        self.size = len(batch.lines)
        self.used = np.ones(self.size, bool)
        self.found = Findings(read=self.size + len(batch.faults))
        for reason in {reason for _, reason in batch.faults}:
            self.found.faults[reason] = [np.array([line for line, why in batch.faults if why == reason])]
        for rule in layout.skip:
            self._skip(np.logical_and.reduce([_matches(batch.cells[name], values) for name, values in rule.items()]))
        self.cells = without_missing(batch, self.reading).cells
        if layout.has("direction"):
            codes, values = labels(self._cells("direction"))
            self._skip(np.array([among(value, words.OUTBOUND) for value in values], bool)[codes], OUTBOUND)

    def _cells(self, role: str) -> pa.Array:
        cells = [self.cells[column.name] for column in self.layout.roles[role]]
        return (
            cells[0]
            if len(cells) == 1
            else pc.binary_join_element_wise(*map(text, cells), " ", null_handling="replace")
        )

    def _unknown(self) -> Array:
        return np.full(self.size, np.nan)

    def _tally(self, which: Array, what: str) -> None:
        self.found.tallies[what] += int(np.count_nonzero(which & self.used))

    def _skip(self, which: Array, what: str | None = None) -> None:
        if what:
            self._tally(which, what)
        self.found.skipped += int(np.count_nonzero(which & self.used))
        self.used &= ~which

    def _set_aside(self, which: Array, reason: str, column: Column | None = None) -> None:
        if not (which := which & self.used).any():
            return
        self.found.faults.setdefault(reason, []).append(self.lines[which])
        if column:
            self.found.examples.setdefault(reason, str(self.cells[column.name][int(which.argmax())].as_py())[:40])
        self.used &= ~which

    def _not_data(self, failed: Array, column: Column) -> None:
        """Among rows with no time, tell a header that came again, and a totals row, from a faulty row."""
        if not failed.any():
            return
        self._skip(failed & _matches(self.cells[column.name], (column.name, "\ufeff" + column.name)))
        for name in {self.layout.first_column, column.name}:
            codes, values = labels(self.cells[name].filter(failed))
            totals = failed.copy()
            totals[failed] = np.array(
                [
                    among(value.split(" ")[0], words.TOTALS) or among(value, words.TOTALS) or value.startswith("#")
                    for value in values
                ],
                bool,
            )[codes]
            self._set_aside(totals, NOT_DATA)

    def _read_time(self, role: str, column: Column, *, leads: bool) -> tuple[Array, Array | None]:
        cells = self.cells[column.name]
        wall, offset = column.stamps(cells, self.layout.date_order or "dmy")
        if leads:
            self._not_data(np.isnan(wall), column)
        self._set_aside(unreadable(cells, wall), f"the {role} is not a date or time that exists", column)
        if column.zero_is_empty:
            wall[wall == 0] = np.nan
        elif column.is_dated:
            # The first or last day that a system can write stands for "never".
            wall[(wall == 0) & (not leads) | (wall < -2.2e9) | (wall > 9.2e9)] = np.nan
        elif column.kind == "count":
            wall = wall + self.layout.origin
            self._set_aside(np.abs(wall) > 9.2e9, f"the {role} is not a date or time that exists", column)
            wall[np.abs(wall) > 9.2e9] = np.nan
        return wall, offset

    def moments(self) -> dict[str, Array]:
        """Each time of the row. A time of day that is well before the one before it belongs to the next day."""
        layout, found = self.layout, dict[str, Array]()
        day = np.full(self.size, layout.origin)
        if layout.has("date"):
            day = self._read_time("date", layout.roles["date"][0], leads=True)[0] // DAY * DAY
        last_wall = last = None
        for role in ("arrival", "time", "interval", "interval_end", "start", "gave_up", "end"):
            if role not in layout.roles or layout.roles[role][-1].kind in ("number", "span", "pair"):
                continue
            *own_day, column = layout.roles[role]
            wall, offset = self._read_time(role, column, leads=not found)
            if own_day:
                day = self._read_time(role, own_day[0], leads=not found)[0] // DAY * DAY
                wall = wall + day
            elif column.needs_date and last_wall is None:
                wall = wall + day
            elif column.needs_date and last_wall is not None:
                step = (wall - last_wall) % DAY
                wall = np.where(np.isnan(last_wall), wall + day, last_wall + step - DAY * (step > 0.75 * DAY))
            found[role] = self._on_one_clock(role, wall, offset, last)
            last_wall, last = _first(wall, last_wall), _first(found[role], last)
        return found

    def _on_one_clock(self, role: str, wall: Array, offset: Array | None, before: Array | None) -> Array:
        zone, true = self.reading.timezone, None
        if offset is not None:
            true = wall - offset
            if not np.any(np.isnan(offset) & ~np.isnan(wall)):
                self.found.clocks.add("true")
                if before is None and not zone:
                    zones.sight(self.found.offsets, true[self.used], offset[self.used])
                return true
        if not zone:
            self.found.clocks |= ({"wall"} if not np.isnan(wall).all() else set()) | (
                set() if true is None else {"true"}
            )
            return wall
        early, late = zones.instants(wall, zone)
        if before is None:
            second = zones.second_pass(early, late)
            self._tally(late > early, TWICE)
        else:
            second = early < before - self.reading.clock_tolerance
        moment = np.asarray(_first(true, np.where(second, late, early)))
        self._set_aside(np.isnan(moment) & ~np.isnan(wall), f"the {role} does not exist in {zone}: clocks went forward")
        return moment

    def _amount(self, role: str, per: Array | None = None) -> Array | None:
        """The sum of a role's columns; unknown where the first is."""
        total = None
        for column in self.layout.roles.get(role, ()):
            values = column.amounts(self.cells[column.name])
            noun = "number" if column.kind == "tally" else "duration"
            self._set_aside(unreadable(self.cells[column.name], values), f"the {role} is not a {noun}", column)
            if column.total and per is not None:
                values = values / np.where(per > 0, per, np.nan)
            if total is not None and role == "wait":
                total = np.where(np.isnan(total), values, total + np.nan_to_num(values))
            else:
                total = values if total is None else total + np.nan_to_num(values)
        return total

    def _codes(self, role: str) -> Array:
        mapped = {key(value): meaning for value, meaning in self.reading.outcomes.items()}

        def code(value: str, column: Column) -> Code:
            meaning = mapped.get(key(value))
            if not meaning and value.lower() in EMPTY:
                meaning = "either" if role == "outcome" else None
            elif not meaning and column.flag and among(value, f"{words.YES}, {words.NO}"):
                meaning = column.flag[among(value, words.NO)]
            elif not meaning:
                meaning = outcome_of(value) if role == "outcome" else event_of(value)
            same = {"lost": self.layout.lost, "end": "served", "start": "unfinished", "enqueue": "unfinished"}
            meaning = (same if role == "outcome" else {"served": "end"}).get(str(meaning), meaning)
            return Code[meaning.upper()] if meaning else Code.UNKNOWN

        result = np.full(self.size, Code.EITHER, np.int8)
        for column in self.layout.roles.get(role, ()):
            rows, values = labels(self.cells[column.name])
            meanings = np.array([code(value, column) for value in values], np.int8)
            codes = meanings[rows]
            known = [(value, Code(code)) for value, code in zip(values, meanings, strict=True) if code != Code.UNKNOWN]
            self.found.meanings |= {
                value: code.name.lower() for value, code in known[:100] if value and not column.flag
            }
            if (
                role == "event"
                and self.layout.first_column == "time"
                and column.name == "event"
                and self._is_queue_log()
            ):
                codes[codes == Code.UNKNOWN] = Code.SKIP
            if (unknown := (codes == Code.UNKNOWN) & self.used).any():
                counts = np.bincount(rows[unknown])
                self.found.unknown.update({values[at][:40]: int(counts[at]) for at in np.flatnonzero(counts)[:100]})
                self._set_aside(unknown, f"the {role} is unknown", column)
            if Code.SKIP in codes:
                by_user = np.array([key(value) in mapped or role == "event" for value in values], bool)[rows]
                self._skip((codes == Code.SKIP) & by_user)
                self._skip(codes == Code.SKIP, NOT_ARRIVALS)
            # With several columns, being turned away outranks giving up, which outranks being served.
            result = np.where((result > Code.BLOCKED) | ((codes <= Code.BLOCKED) & (codes > result)), codes, result)
        return result

    def _is_queue_log(self) -> bool:
        """Asterisk's dial plan can log events of any name, and none of them is part of a visit."""
        return {"callid", "queuename"} <= set(self.cells)

    def queues(self) -> tuple[Array, list[str]]:
        if not self.layout.has("queue"):
            return np.zeros(self.size, np.int32), [ONE_QUEUE]
        codes, values = labels(self._cells("queue"))
        if self.layout.shape == REPORT:
            self._set_aside(np.array([among(value, words.TOTALS) for value in values], bool)[codes], NOT_DATA)
        return codes, [value[:200] or NO_QUEUE for value in values]

    def _names(self) -> Rows:
        rows = {}
        for role in ("id", "case"):
            if self.layout.has(role):
                rows[role] = hashes(self._cells(role))
        if self.layout.has("server"):
            codes, values = labels(self._cells("server"))
            nobody = [value.lower() in EMPTY or (value != "0" and among(value, words.NOBODY)) for value in values]
            rows["server"] = np.where(nobody, 0, hashes(pa.array([v.casefold() for v in values], pa.string())))[codes]
        if (servers := self._amount("servers")) is not None:
            rows["servers"] = np.where(servers >= 0, servers, np.nan)
        return rows

    def rows(self) -> Rows:
        """Every row of the batch; `used` says which of them count."""
        if self.layout.shape == EVENTS:
            return self._events()
        return self._report() if self.layout.shape == REPORT else self._visits()

    def _events(self) -> Rows:
        time = self.moments()["time"]
        rows = {"arrival": time, "outcome": self._codes("event"), **self._names()}
        self._set_aside(np.isnan(time), "the time is missing")
        self._set_aside(is_empty(self._cells("id" if "id" in rows else "case")), "the event has no id")
        if "id" not in rows or ("case" in rows and "id" not in self.reading.columns):
            rows["id"] = mix(rows["case"])
        return rows

    def _report(self) -> Rows:
        at = self.moments()
        start = at["interval"] if "interval" in at else at["interval_end"] - (self.layout.length or 0)
        self._set_aside(np.isnan(start), "the interval is missing")
        offered, answered, abandoned = map(self._amount, ("offered", "answered", "abandoned"))
        if offered is None:
            offered = np.asarray(answered) + (0 if abandoned is None else np.nan_to_num(abandoned))
        elif (share := self._amount("abandoned_share")) is not None:
            abandoned = offered * share
        elif abandoned is None and answered is not None:
            abandoned = np.maximum(offered - answered, 0)
        served = _first(answered, offered - (0 if abandoned is None else np.nan_to_num(abandoned)))
        service, wrap_up, wait = (self._amount(role, served) for role in ("service", "wrap_up", "wait"))
        if service is not None:
            service = service if wrap_up is None else service + np.nan_to_num(wrap_up)
            service[service == 0] = np.nan  # nobody was served
        self._set_aside(np.isnan(offered), "the count of arrivals is missing")
        named = {"offered": offered, "abandoned": abandoned, "service": service, "wait": wait}
        rows = {name: values for name, values in named.items() if values is not None}
        for name, values in rows.items():
            self._set_aside(values < 0, f"the {name} is negative")
        return {"arrival": start, **rows, **self._names()}

    def _visits(self) -> Rows:
        layout, at = self.layout, self.moments()
        arrival, start, end, gave_up = map(at.get, ("arrival", "start", "end", "gave_up"))
        wait, service, sojourn = map(self._amount, ("wait", "service", "sojourn"))
        patience = _less(gave_up, arrival) if gave_up is not None else self._amount("gave_up")
        code, rows = self._codes("outcome"), self._names()
        total = _first(_less(end, arrival), sojourn)
        code = self._settle(
            code, start, total if total is not None else end, wait, service, patience, rows.get("server")
        )
        served = code == Code.SERVED

        def best(role: str, given: Array | None, timed: Array | None) -> Array | None:
            if timed is not None and given is not None:
                self._backwards(np.where(served, timed, np.nan), role)
            return _first(timed, given) if role in layout.finer_clock else _first(given, timed)

        if service is not None:
            self._set_aside(served & (service < 0), "the service is negative")
        wait = best("wait", wait, _less(start, arrival))
        service = best("service", service, _less(end, start))
        if wait is None and service is None:
            service = total
        elif total is not None:
            if not layout.has("start") or not layout.has("arrival"):
                wait = _first(wait, np.where(served, _first(_less(total, service), self._unknown()), np.nan))
            service = _first(service, _less(total, wait))
        wait = self._unknown() if wait is None else wait
        if not served.all():
            given = np.where(wait == 0, np.nan, wait) if patience is not None or total is not None else wait
            left = _first(None if patience is None else np.where(patience > 0, patience, np.nan), given, total, wait)
            if layout.no_wait_if_unserved:
                left = self._unknown()
            wait = np.where(served, wait, np.where(code == Code.ABANDONED, left, np.nan))
        service = self._unknown() if service is None else np.where(served, service, np.nan)
        wait, service = self._backwards(wait, "wait"), self._backwards(service, "service")
        if arrival is None and at:
            began = _first(start, _less(end, np.nan_to_num(service)))
            arrival = np.round(np.asarray(began) - np.nan_to_num(wait), 6)
            wait = wait if layout.tells_arrival else self._unknown()
        if (wrap_up := self._amount("wrap_up")) is not None:
            service = service + np.maximum(np.nan_to_num(wrap_up), 0)
        if arrival is None:  # a list of service times
            arrival = np.zeros(self.size)
            self._set_aside(served & np.isnan(service), "the service is missing")
        self._set_aside(np.isnan(arrival), f"the {'arrival' if layout.has('arrival') else 'start'} is missing")
        if layout.tells_service:
            self._tally(served & np.isnan(service), UNFINISHED)
        return {"arrival": arrival, "wait": wait, "service": service, "outcome": code, **rows}

    def _settle(
        self,
        code: Array,
        start: Array | None,
        end: Array | None,
        wait: Array | None,
        service: Array | None,
        patience: Array | None,
        server: Array | None,
    ) -> Array:
        """Decide the rows whose outcome is not written: those who show no service, where others do, gave up."""
        if (open_rows := code == Code.EITHER).any():
            unserved = np.zeros(self.size, bool)
            if start is not None:
                unserved = np.isnan(start) & (True if service is None else ~(service > 0))
            elif service is not None and (wait is not None or end is not None or self.layout.has("outcome")):
                unserved = np.isnan(service) | (
                    (service == 0) & (self.layout.has("outcome") if server is None else server == 0)
                )
            elif end is not None and wait is not None:
                unserved = np.isnan(end) & ~np.isnan(wait)
            elif self.layout.has("outcome") and not self.layout.roles["outcome"][0].flag:
                unserved = numpy(
                    pc.match_substring_regex(
                        tidy(self._cells("outcome")).fill_null(""), "cancel|hang|hung|withdr|expir"
                    )
                )
            if patience is not None:
                unserved |= patience > 0
            elif not self.layout.has("outcome"):
                self._tally(unserved, NO_OUTCOME)
            code = np.where(open_rows & unserved, np.int8(Code.ABANDONED), code)
        return np.where(code > Code.BLOCKED, np.int8(Code.SERVED), code)

    def _backwards(self, gap: Array, role: str) -> Array:
        self._set_aside(gap > LONGEST, f"the {role} is over ten years")
        if not (negative := gap < 0).any():
            return gap
        what = (
            "the wait is negative: it ends before the arrival"
            if role == "wait"
            else "the service ends before it starts"
        )
        self._set_aside(gap < -self.reading.clock_tolerance, what)
        self._tally(negative, SKEWED)
        return np.where(negative, 0.0, gap)
