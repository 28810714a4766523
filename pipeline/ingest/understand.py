"""From a table's first rows to its layout. A unit that no header gives is checked against the timestamps."""

import re
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa

from ...errors import InputError
from ...models.units import parse_duration
from ..log import Outcome
from ..settings.reading import COUNTS, DURATIONS, TIMES, Reading, nearest
from . import words
from .cells import Array, labels, text
from .clean import Cleaner, without_missing
from .columns import Column, Profile
from .layout import Layout
from .names import flag_of, key, mentions, outcome_of, stated_unit
from .roles import EVENTS, REPORT, VISITS, Roles, column_named
from .table import Batch, Table
from .times import DAY, DateEvidence, spellings

_UNITS = (1e-9, 1e-6, 1e-3, 1.0, 60.0, 3600.0, float(DAY))
_LATER = ("arrival", "start", "end")


class OpenDatesError(Exception):
    """The table's own dates do not tell their order. Other files may."""

    def __init__(self, evidence: DateEvidence, example: str) -> None:
        self.evidence, self.example = evidence, example


def understand(table: Table, reading: Reading, fallback_order: str | None) -> tuple[Layout, dict[str, str]]:
    """The layout, and what to say of each column that the options name and the table lacks."""
    sample = without_missing(table.sample, reading)
    roles = Roles(table.name, sample, reading)
    skip = []
    for rule in reading.skip:
        found = {name: column_named(name, roles.header) for name in rule}
        if lacking := [name for name in rule if not found[name]]:
            roles.absent[lacking[0]] = f"has no column {lacking[0]!r} to skip by; {nearest(lacking[0], roles.header)}"
        else:
            skip.append({str(found[name]): values for name, values in rule.items()})
    columns = {role: tuple(_column(roles, role, name) for name in names) for role, names in roles.of.items()}
    layout = Layout(roles.shape, columns, reading, skip, roles.header[0], warnings=roles.warnings)
    _fill_in_empty(layout)
    _date_order(layout, table, roles, fallback_order)
    _origin(layout, table.name, sample)
    if layout.shape == VISITS:
        _units(layout, sample, roles)
        _habits(layout, sample, roles)
    elif layout.shape == REPORT:
        _periods(layout, sample)
    _assumed_units(layout)
    return layout, roles.absent


def _column(roles: Roles, role: str, name: str) -> Column:
    profile, reading = roles.profile(name), roles.reading
    given = reading.units.get("service" if role == "duration" else role)
    unit = parse_duration(f"1 {given}") if given else None
    is_time = role in (*TIMES, "date") or (role == "gave_up" and _is_moment(profile))
    if is_time:
        if profile.kind in ("label", "span") and not (profile.spelt and role != "date"):
            raise InputError(
                f"{roles.name}: the column {name!r} should hold the {role}, but {profile.texts()[0][:40]!r} is not a "
                f'date or time that can be read; write it as 2026-03-02 08:30:00, or give --column "{role}=NAME"'
            )
        beside = role != "date" and (roles.has("date") or roles.of[role][0] != name)
        column = profile.as_time(beside_date=beside, unit=unit)
        if role == "date" and column.kind == "count":
            column = replace(column, unit=DAY, assumed=False)
        column = replace(column, kind="count") if column.kind == "span" else column
    elif role in (*DURATIONS, "duration", "gave_up"):
        column = _duration(profile, unit)
    elif role in COUNTS:
        percent = role == "abandoned_share" and ("%" in name or np.max(profile.values, initial=0) > 1)
        column = replace(profile.column(), kind="tally", unit=0.01 if percent else 1.0)
    else:
        return Column(name, "label", flag=flag_of(name) if role == "outcome" and profile.is_flag else None)
    if profile.mark == "?" and not reading.decimal:
        marks = {roles.profile(other).mark for other in roles.header} - {None, "?"}
        if len(marks) != 1:
            raise InputError(
                f"{roles.name}: the comma in {profile.texts()[0]!r}, in the column {name!r}, could mark decimals or "
                "thousands; give --decimal , or --decimal ."
            )
        return replace(column, decimal=str(marks.pop()))
    return replace(column, decimal=reading.decimal or column.decimal)


def _is_moment(profile: Profile) -> bool:
    return profile.as_time().is_dated or (profile.kind == "clock" and profile.typical > 3600)


def _duration(profile: Profile, given: float | None) -> Column:
    column, unit, values = profile.column(), given or stated_unit(profile.name), profile.values
    if profile.spelt == "pair":
        hours = given in (60, 3600) if given else bool(re.search(r"h:mm?(?!:)\b", profile.name.lower()))
        told = bool(unit) or ":" in profile.name
        return replace(column, kind="pair", pair=60.0 if hours or unit == 3600 else 1.0, assumed=not told)
    if profile.spelt in ("clock", "words"):
        return replace(column, kind="span", unit=unit or 1.0)
    # A spreadsheet keeps 0:03:05 as a fraction of a day.
    seconds = values[values > 0] * DAY
    by_day = len(seconds) >= 5 and values.max() < 1 and np.all(np.abs(seconds - np.round(seconds)) < 0.01)
    if not unit and by_day and np.any(np.round(seconds) % 54):
        unit = DAY
    return replace(column, kind="number", unit=unit or 1.0, assumed=not unit)


def _fill_in_empty(layout: Layout) -> None:
    """A time that the first rows never give is written as the first time is. Plain numbers share one unit."""
    timed = [role for role in TIMES if role in layout.roles]
    known = [layout.roles[role][-1] for role in timed if layout.roles[role][-1].kind != "empty"]
    counts = [column for columns in layout.roles.values() for column in columns if column.kind == "number"]
    stated = next((c for c in [*known, *counts] if c.kind in ("count", "number") and not c.assumed), None)
    for role in timed:
        *day, column = layout.roles[role]
        if known and (column.kind == "empty" or (column.kind == "count" and known[0].kind in ("epoch", "serial"))):
            column = replace(known[0], name=column.name)
        if column.kind == "count" and column.assumed and stated:
            column = replace(column, unit=stated.unit)
        layout.roles[role] = (*day, column)


def _date_order(layout: Layout, table: Table, roles: Roles, fallback: str | None) -> None:
    dated = [c for columns in layout.roles.values() for c in columns if c.kind in ("moment", "day")]
    dated = [c for c in dated if not pa.types.is_timestamp(roles.profile(c.name).cells.type)]
    spelt = [(c, found[0][0].usual) for c in dated if (found := spellings(roles.profile(c.name).cells))]
    column, usual = next(((c, usual) for c, usual in spelt if usual is not None), (None, ""))
    if column is None:
        return
    layout.date_order = layout.reading.date_order
    evidence = DateEvidence(usual)
    for parse in () if layout.date_order else table.batches([column.name]):
        cells = text(parse().cells[column.name])
        evidence.see(column.first_of_range(cells.take(np.arange(0, len(cells), 1 + len(cells) // 5000))))
        if len(evidence.possible()) == 1:
            break
    layout.date_order = layout.date_order or evidence.decided()
    layout.date_order = layout.date_order or (fallback if fallback in evidence.possible() else None)
    if not layout.date_order:
        raise OpenDatesError(evidence, roles.profile(column.name).texts()[0])


def _origin(layout: Layout, name: str, sample: Batch) -> None:
    """Give a date to times that have none."""
    origin = layout.reading.origin
    first = next((layout.roles[role] for role in TIMES if role in layout.roles), None)
    if not first or first[0].is_dated or (layout.has("date") and layout.roles["date"][0].is_dated):
        if first and first[-1].kind == "day" and layout.shape != REPORT:
            layout.warnings.append(f"{first[0].name!r} gives no time of day, so every arrival was put at midnight")
        return
    if first[0].needs_date and not layout.has("date"):
        steps = np.diff(first[0].stamps(sample.cells[first[0].name], "dmy").wall)
        if min(np.sum(steps < -4 * 3600), np.sum(steps > 0)) and np.sum(steps < 0) < len(steps) / 4:
            raise InputError(
                f"{name}: {first[0].name!r} holds times of day that span several days, and no column gives the "
                'date; name one with --column "date=NAME"'
            )
        named = re.search(
            r"(?<!\d)(20\d\d)[-_]?(0[1-9]|1[0-2])[-_]?(0[1-9]|[12]\d|3[01])(?!\d)", name.rpartition("/")[2]
        )
        if named and not origin:
            layout.origin = float(np.datetime64(f"{named[1]}-{named[2]}", "s").astype(int) + (int(named[3]) - 1) * DAY)
            layout.assumptions.append("The log gives times of day alone, so each file's date was taken from its name.")
            return
    if origin:
        layout.origin = origin.replace(tzinfo=UTC).timestamp()
    else:
        layout.assumptions.append(
            f"The log gives no dates, so its times count from {datetime(1970, 1, 1):%Y-%m-%d}; --origin sets another."
        )


def _resolution(values: Array, unit: float) -> float:
    values = values[~np.isnan(values)] / unit
    return next((unit / 10**n for n in range(7) if np.allclose(values * 10**n, np.round(values * 10**n), 0, 1e-3)), 0.0)


def _units(layout: Layout, sample: Batch, roles: Roles) -> None:
    """Check each duration against the timestamps, and settle what a plain "duration" measures."""
    at = Cleaner(layout, sample).moments()
    arrival, start, end = (at.get(role, np.full(len(sample.lines), np.nan)) for role in _LATER)
    if vague := layout.roles.pop("duration", None):
        if not layout.has("service"):
            layout.roles["service"] = vague
        elif not layout.has("end", "sojourn") and not layout.tells_wait:
            layout.roles["sojourn"] = vague

    def value(role: str) -> Array:
        return np.asarray(sum(column.amounts(sample.cells[column.name]) for column in layout.roles[role]))

    for role, exact in (("sojourn", end - arrival), ("wait", start - arrival), ("service", end - start)):
        if layout.has(role) and not _check(layout, role, value(role), exact):
            if role != "sojourn" and not np.any(exact > 0):
                _fit_within(layout, role, value(role), end - arrival)
    _share_units(layout)
    if layout.has("end") and layout.has("arrival"):
        layout.roles.pop("sojourn", None)
    if roles.vague_start and layout.has("wait") and layout.has("service") and layout.has("end"):
        gap, wait, service = end - arrival, value("wait"), value("service")
        if np.sum(np.abs(gap - service) < np.abs(gap - service - wait)) > np.sum(wait > 0) / 2 and not layout.has(
            "start"
        ):
            layout.roles["start"] = layout.roles.pop("arrival")
    if vague and layout.roles.get("service", vague)[0].name == vague[0].name and layout.has("service"):
        wait = value("wait") if layout.has("wait") else start - arrival
        if layout.has("end") and (
            (layout.tells_wait and layout.has("wait", "start")) or _alike(value("service"), end - arrival)
        ):
            del layout.roles["service"]
        elif _always_longer(value("service"), wait):
            layout.roles["sojourn"] = layout.roles.pop("service")
            layout.assumptions.append(f"{vague[0].name!r} is never less than the wait, so it was taken to include it.")
    if (
        layout.has("service")
        and layout.has("end", "sojourn")
        and layout.has("arrival")
        and not layout.has("wait", "start")
    ):
        spare = (value("sojourn") if layout.has("sojourn") else end - arrival) - value("service")
        slack = max(layout.reading.clock_tolerance, _resolution(value("service"), 60.0))
        if np.mean(spare < -layout.reading.clock_tolerance) > 0.05:
            rounded = np.mean(spare < -slack) < 0.05
            for role in ("service",) if rounded else ("end", "sojourn"):
                layout.roles.pop(role, None)


def _alike(one: Array, other: Array) -> bool:
    gaps = np.abs(one - other)
    return bool(np.sum(gaps <= max(1.0, _resolution(one, 60.0))) > 0.95 * np.sum(gaps >= 0))


def _always_longer(duration: Array, wait: Array) -> bool:
    """Never shorter than the wait in its own row, though often shorter than that of another."""
    return bool(np.sum(duration < np.roll(wait, len(wait) // 2) - 1) >= 10 and not np.any(duration < wait - 1))


def _rescale(layout: Layout, role: str, factor: float, *, assumed: bool = False) -> None:
    layout.roles[role] = tuple(
        replace(c, unit=c.unit * factor, pair=c.pair * factor, assumed=assumed) if c.kind in ("number", "pair") else c
        for c in layout.roles[role]
    )


def _factors(column: Column) -> list[float]:
    if column.kind == "pair":
        return [1 / column.pair, 60 / column.pair]
    return [unit / column.unit for unit in _UNITS] if column.kind == "number" else [1.0]


def _check(layout: Layout, role: str, given: Array, exact: Array) -> bool:
    """Compare a duration with the timestamps that bound it. False if there are none."""
    both, column = (given > 0) & (exact > 0), layout.roles[role][0]
    if not both.any():
        return False
    ratio = float(np.median(exact[both] / given[both]))
    factor = min(_factors(column), key=lambda factor: abs(np.log(ratio / factor)))
    if role in layout.reading.units or not 1 / 4 < ratio / factor < 4:
        factor = 1.0
    if factor != 1 and not column.assumed:
        layout.warnings.append(
            f"the unit in the header {column.name!r} disagrees with the timestamps, which were believed"
        )
    _rescale(layout, role, factor)
    step = _resolution(given[both] * factor, column.unit * factor) if column.kind == "number" else column.pair * factor
    agree = np.mean(np.abs(given * factor - exact)[both] <= step) > 0.95
    if agree and _resolution(exact[both], 60.0 if not np.any(exact[both] % 60) else 1.0) < step:
        layout.finer_clock += (role,)
    elif not agree and not 2 / 3 < ratio / factor < 1.5 and role != "sojourn":
        trust_clock = role not in layout.reading.columns and not 1 / 4 < ratio / factor < 4
        layout.warnings.append(
            f"{column.name!r} does not match the timestamps, which give {ratio / factor:.3g} times as much; "
            + (f"the timestamps were used for the {role}" if trust_clock else f"to use them, give --column {role}=")
        )
        if trust_clock:
            del layout.roles[role]
    return True


def _fit_within(layout: Layout, role: str, given: Array, whole: Array) -> None:
    """The largest unit in which a part of the visit fits within the whole of it."""
    both, column = (given > 0) & (whole > 0), layout.roles[role][0]
    if column.assumed and both.any():
        slack = max(layout.reading.clock_tolerance, _resolution(whole[both], 60.0))
        limit = 1.5 * whole[both] + slack  # a handle time may run on after the customer has gone
        fits = [factor for factor in _factors(column) if np.mean(given[both] * factor <= limit) > 0.9]
        if fits and np.max(given[both] * max(fits) / whole[both]) > 0.3:
            _rescale(layout, role, max(fits))


def _share_units(layout: Layout) -> None:
    """A bare number that nothing else explains is taken to be in the unit of those beside it."""
    columns = [column for columns in layout.roles.values() for column in columns]
    known = {c.unit for c in columns if c.kind == "count" or (c.kind == "number" and not c.assumed)}
    for role, parts in layout.roles.items():
        if len(known) == 1:
            shared = [replace(c, unit=min(known)) if c.kind == "number" and c.assumed else c for c in parts]
            layout.roles[role] = tuple(shared)


def _assumed_units(layout: Layout) -> None:
    if layout.shape != EVENTS:
        _share_units(layout)
    for role, columns in layout.roles.items():
        for column in columns:
            if column.assumed:
                other = "s" if column.unit == 60 else "min"
                layout.warnings.append(
                    f"nothing gives the unit of {column.name!r}, so it was read as "
                    f"{column.in_words().replace(' (assumed)', '')}; if that is wrong, give --unit {role}={other}"
                )


def _habits(layout: Layout, sample: Batch, roles: Roles) -> None:
    """What only the rows can tell: how the log writes those who were not served, and whether it names servers."""
    layout.lost = "abandoned"
    cleaner = Cleaner(layout, sample)
    rows = cleaner.rows()
    waits, unserved = rows["wait"], rows["outcome"] == Outcome.ABANDONED
    if layout.has("outcome"):
        codes, values = labels(sample.cells[layout.roles["outcome"][0].name])
        lost = np.array([outcome_of(value) == "lost" for value in values], bool)[codes]
        layout.lost = "abandoned" if np.any(waits[lost] > 0) else "blocked"
    layout.no_wait_if_unserved = bool(np.sum(waits[unserved] == 0) >= 3 and not np.any(waits[unserved] > 0))
    if not layout.has("server") and "server" not in roles.off:
        starts = (rows["arrival"] + np.nan_to_num(waits))[cleaner.used]
        for name in roles.free():
            if roles.profile(name).kind == "label" and not mentions(name, words.HEADERS["id"]):
                if _one_at_a_time(labels(sample.cells[name])[0][cleaner.used], starts, rows["service"][cleaner.used]):
                    layout.roles["server"] = (Column(name, "label"),)
                    layout.assumptions.append(f"Services with the same {name!r} never overlap, so it names the server.")
                    break
    if not layout.tells_arrival and layout.has("start", "end"):
        return
    if layout.tells_service and not layout.has("service") and not layout.tells_wait:
        layout.assumptions.append(
            "The log gives arrival and departure alone, so the whole stay was taken as service and waits are unknown. "
            "If customers waited, service is overstated."
        )
    if not layout.tells_wait and (unused := roles.unused_times()):
        layout.warnings.append(
            f"no wait was found, and {', '.join(map(repr, unused[:5]))} went unused; "
            'if one is a start, end, wait or service, give --column "ROLE=NAME"'
        )


def _one_at_a_time(codes: Array, starts: Array, services: Array) -> bool:
    """Whether overlapping services never share a label, though by chance many would."""
    served = np.flatnonzero(services > 0)
    served = served[np.argsort(starts[served], kind="stable")]
    codes, starts, ends = codes[served], starts[served], (starts + services)[served]
    overlap = starts[1:] < ends[:-1]
    by_chance = overlap.sum() * np.sum((np.bincount(codes) / max(len(codes), 1)) ** 2)
    return bool(by_chance >= 20 and np.sum(overlap & (codes[1:] == codes[:-1])) <= by_chance / 50)


def _periods(layout: Layout, sample: Batch) -> None:
    """The length of a report's periods, and whether its durations are means or totals."""
    moments = next(iter(Cleaner(layout, sample).moments().values()))
    steps, counts = np.unique(np.diff(np.unique(moments[~np.isnan(moments)])), return_counts=True)
    layout.length = float(steps[np.argmax(counts >= counts.max() / 4)]) if len(steps) else None
    count = (layout.roles.get("answered") or layout.roles["offered"])[0]
    calls = count.amounts(sample.cells[count.name])

    def is_total(column: Column) -> bool:
        if mentions(column.name, f"{words.MEAN_WORDS}, {words.SUM_WORDS}") or key(column.name).startswith("avg"):
            return mentions(column.name, words.SUM_WORDS) and not mentions(column.name, words.MEAN_WORDS)
        values = column.amounts(sample.cells[column.name])
        both = (values > 0) & (calls > 0)
        return bool(both.sum() >= 10 and np.std(np.log(values[both] / calls[both])) < np.std(np.log(values[both])))

    parts = [column for role in ("service", "wrap_up") for column in layout.roles.get(role, ())]
    totals = bool(parts) and is_total(parts[0])
    for role in ("service", "wrap_up", "wait"):
        if layout.has(role):
            unmarked = [not mentions(c.name, f"{words.MEAN_WORDS}, {words.SUM_WORDS}") for c in layout.roles[role]]
            marked = zip(layout.roles[role], unmarked, strict=True)
            layout.roles[role] = tuple(replace(c, total=totals if plain else is_total(c)) for c, plain in marked)
    if totals and not mentions(parts[0].name, words.SUM_WORDS):
        layout.assumptions.append(f"{parts[0].name!r} grows with the count, so it was read as each period's total.")
