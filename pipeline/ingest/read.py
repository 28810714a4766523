"""Reading one file to cleaned rows on disk: the task that is spread over workers."""

import errno
import os
import zipfile
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from ...errors import InputError
from ..settings.reading import Reading
from .cells import Array
from .clean import clean, queues_of
from .files import File
from .forms import path_columns, tables
from .layout import EVENTS, REPORT, Layout
from .ledger import Findings, Ledger
from .parts import Block, Entry, Part, by_date, in_files, is_sparse, write_blocks, write_faults
from .rows import Rows, Sorter, fingerprints, in_order, size, take
from .table import NOT_DATA, UNFINISHED, Batch, NotALogError, Table
from .times import DAY, DateEvidence
from .understand import OpenDatesError, understand

MOST_QUEUES = 10_000
STRAY = "the date is far from all others in the file"
ALIKE = "are equal to another row in every time, but with no id they were kept; name an id with --column id=NAME"

T = TypeVar("T")
# Told what share of a file has been read. It is no part of a job, because it cannot go to another process.
PROGRESS: ContextVar[Callable[[File, float], None]] = ContextVar("progress", default=lambda *_: None)


class BadRowsError(InputError):
    """Too many of a file's rows cannot be used."""


@dataclass(frozen=True)
class Job:
    file: File
    reading: Reading
    options: str
    folder: Path
    within: str  # where in the folder to write
    alone: bool  # no other file can have the columns that the options name
    may_grow: bool  # an incomplete last line will be read by the next run
    date_order: str | None = None  # what other files showed, for dates that do not tell
    sha256: str | None = None


@dataclass(frozen=True)
class OpenDates:
    evidence: DateEvidence
    example: str


def read_file(job: Job) -> Entry | OpenDates:
    file, parts, refusals = job.file, [], []
    with ThreadPoolExecutor(1) as hasher:
        digest = hasher.submit(lambda: job.sha256 or file.sha256())
        try:
            for table in tables(file, job.reading):
                try:
                    parts.append(_read_table(table, job))
                except NotALogError as error:
                    refusals.append((table.name.removeprefix(file.name), error))
        except OpenDatesError as error:
            return OpenDates(error.evidence, error.example)
        except (pa.ArrowException, zipfile.BadZipFile, OSError) as error:
            if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
                raise
            raise InputError(f"{file.name} is damaged or still being written ({error}); export it again") from None
    if refusals and not any(part.read for part in parts):
        raise refusals[0][1]
    for name, _ in refusals:
        parts[0].warnings.append(f"{name.strip('/')} beside it is not a log, and was not read")
    return Entry(
        file.name, str(file.path), file.stamp, digest.result(), file.size, job.options, job.reading.timezone, parts
    )


def _in_threads(calls: Iterable[Callable[[], T]]) -> Iterator[T]:
    """Results in order, with only a few calls under way at once."""
    threads = min(4, os.cpu_count() or 1)
    with ThreadPoolExecutor(threads) as pool:
        running: deque[Future[T]] = deque()
        for call in calls:
            running.append(pool.submit(call))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def _holds(layout: Layout) -> str:
    if layout.shape in (EVENTS, REPORT):
        return "events" if layout.shape == EVENTS else "periods"
    if not layout.tells_arrival:
        return "starts" if layout.has("start", "end") else "services"
    return "visits" if layout.tells_service else "arrivals"


def _read_table(table: Table, job: Job) -> Part:
    name = table.name.removeprefix(job.file.name)
    table.constants, table.is_growing = path_columns(job.file, table), job.may_grow and job.file.is_recent
    if not len(table.sample.lines):
        if any(reason not in (UNFINISHED, NOT_DATA) for _, reason in table.sample.faults):
            line, reason = table.sample.faults[0]
            raise NotALogError(f"{table.name}, line {line}: {reason}, as in every row; check that this is a log")
        return Part(name, "empty", "visits", warnings=["there are no rows"])
    layout, absent = understand(table, job.reading, job.date_order)
    if absent and job.alone and not name:
        raise InputError(f"{table.name} {next(iter(absent.values()))}")
    part = Part(name, layout.shape, _holds(layout), layout.columns(), layout.formats(), absent=absent)
    found, queues, days = Findings(), dict[str, int](), Counter[int]()

    def cleaned(parse: Callable[[], Batch]) -> tuple[Rows, Array, list[str], Findings, float]:
        batch = parse()
        ledger = Ledger(layout, batch)
        codes, names = queues_of(ledger)
        rows = take(clean(ledger) | {"line": batch.lines.astype(np.uint32), "queue": codes}, ledger.used)
        return rows, rows.pop("queue"), names, ledger.found, batch.done

    with Sorter(job.folder / job.within) as sorter:
        calls = (partial(cleaned, parse) for parse in table.batches(layout.wanted))
        for rows, codes, names, findings, done in _in_threads(calls):
            found.absorb(findings)
            numbers = np.zeros(len(names), np.int64)
            for code in np.flatnonzero(np.bincount(codes)):
                numbers[code] = queues.setdefault(names[code], len(queues))
            if len(queues) > MOST_QUEUES:
                raise InputError(
                    f"{table.name}: the column {part.columns['queue']!r} names over {MOST_QUEUES:,} queues, which is "
                    'the limit; name another with --column "queue=NAME", or none with --column queue='
                )
            if found.read > 200_000:
                _judge(table.name, found, max(0.5, job.reading.max_bad_rows))
            if size(rows):
                day = np.floor(rows["arrival"] / DAY).astype(np.int64)
                counts = np.bincount(day - day.min())
                days.update({int(at + day.min()): int(counts[at]) for at in np.flatnonzero(counts)})
                sorter.add(numbers[codes], rows)
            PROGRESS.get()(job.file, done)
        if job.may_grow and found.faults.pop(UNFINISHED, []):
            found.read -= 1
            part.is_provisional = table.is_growing
            part.warnings.append("the last line is incomplete, and waits for the next run")
        _judge(table.name, found, job.reading.max_bad_rows)
        part.blocks = list(_write(sorter, list(queues), days, part, found, job, layout.id_is_visit))
    return _with_findings(part, found, layout, table, job)


def _bulk(days: Counter[int]) -> tuple[float, float]:
    """The span of a file's dates without its strays: a slip in a year would otherwise move the whole plan."""
    dates = np.array(sorted(days))
    before = np.cumsum([days[date] for date in dates])
    few = max(before[-1] // 100, before[-1] >= 20)
    low, high = np.searchsorted(before, few, "right"), np.searchsorted(before, before[-1] - few)
    breaks = np.flatnonzero(np.diff(dates) > max(90, dates[high] - dates[low]))
    first, last = max(breaks[breaks < low] + 1, default=0), min(breaks[breaks >= high], default=len(dates) - 1)
    return float(dates[first] * DAY), float((dates[last] + 1) * DAY)


def _write(
    sorter: Sorter, queues: list[str], days: Counter[int], part: Part, found: Findings, job: Job, by_id: bool
) -> Iterator[Block]:
    first, last = _bulk(days) if days else (0.0, 0.0)
    monthly = is_sparse(len(queues), len(days), days.total())

    def tidy(chunks: Iterator[Rows]) -> Iterator[Rows]:
        for rows in chunks:
            if rows["arrival"][0] < first or rows["arrival"][-1] >= last:
                stray = (rows["arrival"] < first) | (rows["arrival"] >= last)
                found.faults.setdefault(STRAY, []).append(rows["line"][stray])
                rows = take(rows, ~stray)
            rows = {name: column for name, column in rows.items() if name != "line" or part.may_be_joined}
            if size(rows):
                yield _without_repeats(in_order(rows), part.holds, found, by_id)

    groups = sorter.groups(key=queues.__getitem__)
    pieces = ((queues[group], rows) for group, chunks in groups for rows in by_date(tidy(chunks), monthly=monthly))
    files = in_files(pieces, sharing=len(queues) > 100)
    for blocks in _in_threads(partial(write_blocks, job.folder, job.within, pieces) for pieces in files):
        yield from blocks


def _without_repeats(rows: Rows, holds: str, found: Findings, by_id: bool) -> Rows:
    """Equal rows are repeats only if an id says so: two customers may arrive in one second and fare alike."""
    times = rows["arrival"]
    same = times[1:] == times[:-1]
    for name in ("wait", "service"):
        if name in rows and same.any():
            same &= rows[name][1:].view(np.int64) == rows[name][:-1].view(np.int64)
    if holds == "periods" or not same.any():
        return rows
    suspects = np.flatnonzero(np.append(same, False) | np.append(False, same))
    alike = take(rows, suspects)
    again = pd.Series(fingerprints(alike, sorted(set(alike) - {"line"}))).duplicated().to_numpy()
    named = np.logical_or.reduce(
        [alike.get(name, np.zeros(len(suspects))) != 0 for name in ("id", "case")[not by_id :]]
    )
    if holds == "visits" and np.nanstd(np.append(rows["service"][:1000], 0)) > 0:
        found.tallies[ALIKE] += int(np.sum(again & ~named & (alike["service"] > 0)))
    keep = np.ones(len(times), bool)
    keep[suspects[again & named]] = False
    found.skipped += int(np.sum(~keep))
    return take(rows, keep)


def unknown_advice(found: Findings) -> str:
    values = [value for value, _ in found.unknown.most_common(5)]
    role, example = ("event", "enqueue") if "the event is unknown" in found.faults else ("outcome", "abandoned")
    choices = (
        "enqueue, start, end, abandoned, blocked or skip" if role == "event" else "served, abandoned, blocked or skip"
    )
    # A value that looks like somebody's number or address is not repeated.
    values = [value for value in values if sum(map(str.isdigit, value)) < 6 and "@" not in value] or ["VALUE"]
    return (
        f"the {role} {', '.join(map(repr, values))} is unknown; "
        f'say what it means ({choices}) with --outcome "{values[0]}={example}"'
        + (", or ignore the column with --column outcome=" if role == "outcome" else "")
    )


def _judge(name: str, found: Findings, limit: float) -> None:
    """Stop where so many rows are bad that the rest cannot be trusted. A few bad rows never stop a short file."""
    counts = found.counts()
    del counts[NOT_DATA], counts[UNFINISHED]
    bad, tried = counts.total(), found.read - found.skipped
    if not bad or (bad < tried and bad <= max(limit * tried, 3 if limit else 0)):
        return
    reason = counts.most_common(1)[0][0]
    cause = f"{reason}" + (f" ({found.examples[reason]!r})" if reason in found.examples else "")
    fix = "; see `queuecast inspect`, and correct the columns (--column, --date-order, --unit, --missing)"
    raise BadRowsError(
        f"{name}: {bad:,} of {tried:,} rows cannot be used, which is over --max-bad-rows {limit:.0%}. "
        f"Most often, as on line {found.faults[reason][0][0]}, "
        + (unknown_advice(found) if reason.endswith("is unknown") else cause + fix)
    )


def _with_findings(part: Part, found: Findings, layout: Layout, table: Table, job: Job) -> Part:
    if len(found.clocks) > 1 and not job.reading.timezone:
        raise InputError(
            f"{table.name}: some times carry an offset from UTC and some do not; "
            "give the zone of those that do not, as in --timezone Europe/Paris"
        )
    part.read, part.skipped, part.set_aside = found.read, found.skipped, found.counts().total()
    part.unused = [name for name in table.header if all(c.name != name for each in layout.roles.values() for c in each)]
    part.meanings = dict(sorted(found.meanings.items()))
    part.faults = write_faults(job.folder, job.within, found.faults)
    part.clock = "true" if job.reading.timezone or "true" in found.clocks else "wall"
    part.offsets = sorted({(at, offset) for (offset, _), ends in found.offsets.items() for at in ends})
    kinds = [table.sample.cells[name].type for name in layout.wanted]
    part.zone = next((kind.tz for kind in kinds if pa.types.is_timestamp(kind) and kind.tz), None)
    part.date_order, part.length, part.assumptions = layout.date_order, layout.length, layout.assumptions
    part.warnings += [*table.warnings, *layout.warnings, *([unknown_advice(found)] if found.unknown else [])]
    if found.tallies[ALIKE] < max(5, part.rows / 50):
        del found.tallies[ALIKE]
    part.tallies = dict(+found.tallies)
    return part
