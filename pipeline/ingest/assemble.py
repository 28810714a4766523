"""From the tables that were read to each queue's log, with the counts and what the user should be told."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError
from ..log import INTERVALS, VISITS, Logs, QueueLog, Source
from ..settings.reading import Reading
from .cells import Array, mix
from .join import Input, join, share_ids
from .parts import Block, Entry, Part
from .repeats import Share, combined, overlapping
from .rows import Rows, evenly, size
from .store import WORK
from .zones import zone_with

NO_ARRIVALS = "The log has no arrival times, so the start of service stands for the arrival, and waits are unknown."
_SERVICE_SAMPLE = 20_000


@dataclass(eq=False)
class Held:
    """A table that takes part in this run."""

    name: str
    part: Part
    entry: Entry | None = None  # none for visits that were joined from other tables
    until: float = np.inf


@dataclass
class Account:
    used: int = 0
    faults: list[pd.DataFrame] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tallies: Counter[str] = field(default_factory=Counter)


def assemble(folder: Path, tables: list[Held], fresh: list[Entry], reading: Reading) -> Logs:
    account = Account()
    tables = sorted(tables, key=_precedence)
    zone = _zone(tables, reading, account)
    _check_named_columns(tables, account)
    logs, services = _joined(folder, [table for table in tables if table.part.blocks], reading, account)
    queues = _queues(folder, logs, services, zone, reading, account)
    tables.sort(key=lambda table: table.name)
    for table in tables:
        account.tallies.update(table.part.tallies)
        if table.part.faults:
            account.faults.append(pd.read_parquet(folder / table.part.faults).assign(file=table.name))
    empty = pd.DataFrame(
        {"file": pd.Series(dtype=str), "line": pd.Series(dtype="int64"), "reason": pd.Series(dtype=str)}
    )
    set_aside = pd.concat([frame[list(empty)].astype(empty.dtypes) for frame in account.faults or [empty]])
    set_aside = set_aside.sort_values(["file", "line"], kind="stable", ignore_index=True)
    read = sum(table.part.read for table in tables)
    if not queues:
        names = ", ".join(table.name for table in tables[:3]) or "the logs"
        why = (
            f"{len(set_aside):,} were set aside and the rest skipped; check --skip and the columns"
            if read
            else "export a period that has some"
        )
        raise InputError(f"{names}: there are no rows to use; {why}")
    sources = tuple(_source(table, table.entry, fresh) for table in tables if table.entry)
    skipped = read - account.used - len(set_aside)
    return Logs(
        queues,
        sources,
        zone,
        account.used,
        skipped,
        len(set_aside),
        set_aside,
        _warnings(tables, account, set_aside, read),
    )


def _precedence(table: Held) -> tuple[bool, float, int, str, str]:
    """Of two rows for one customer, the one that tells more stands, and else the one from the later export."""
    part = table.part
    return part.holds == "arrivals", -part.span[1], -part.rows, table.entry.sha256 if table.entry else "", table.name


def _source(table: Held, entry: Entry, fresh: list[Entry]) -> Source:
    part = table.part
    how = part.shape, part.columns, part.formats
    return Source(
        table.name, entry.sha256, entry.bytes, *how, part.read, entry in fresh, (*part.unused,), part.meanings
    )


def _listed(names: list[str]) -> str:
    return names[0] + (f" and {len(names) - 1:,} more" if len(names) > 1 else "")


def _warnings(tables: list[Held], account: Account, set_aside: pd.DataFrame, read: int) -> tuple[str, ...]:
    said = defaultdict(list)
    for table in tables:
        for warning in table.part.warnings:
            said[warning].append(table.name)
    warnings = [f"{_listed(names)}: {warning}." for warning, names in said.items()] + account.warnings
    warnings += [f"{count:,} of the rows {what}." for what, count in sorted(account.tallies.items()) if count]
    if len(set_aside):
        reason = set_aside["reason"].mode()[0]
        warnings.append(f"{len(set_aside):,} of {read:,} rows were set aside. The commonest reason: {reason}.")
    return tuple(warnings)


def _check_named_columns(tables: list[Held], account: Account) -> None:
    """A column that the options name may be absent from some tables, but not from all."""
    tables = [table for table in tables if table.part.read and table.until == np.inf]
    for column in {column for table in tables for column in table.part.absent}:
        lacking = sorted((table.name, table.part.absent[column]) for table in tables if column in table.part.absent)
        if len(lacking) == len(tables):
            raise InputError(" ".join(lacking[0]))
        account.warnings.append(f"{_listed([name for name, _ in lacking])}: there is no column {column!r}.")
    account.warnings.sort()


def _zone(tables: list[Held], reading: Reading, account: Account) -> str | None:
    timed = [table for table in tables if table.part.blocks and table.part.holds != "services"]
    clocks = {table.part.clock: table.name for table in timed}
    if reading.timezone or "true" not in clocks:
        return reading.timezone
    if "wall" in clocks:
        raise InputError(
            f"{clocks['true']} gives true times and {clocks['wall']} gives local times with no zone; "
            "say which zone that is, as in --timezone Europe/Paris"
        )
    seen = [(at, offset) for table in timed for at, offset in table.part.offsets]
    named = sorted({table.part.zone for table in timed if table.part.zone and "/" in table.part.zone})
    zone = zone_with(seen, named)
    if zone is None:
        usual = Counter(offset for _, offset in seen).most_common(1)[0][0]
        zone = zone_with([(at, offset) for at, offset in seen if offset == usual]) or "UTC"
        account.warnings.append(
            f"The log's offsets fit no one zone, so hours are in {zone}; give --timezone to choose."
        )
    elif zone == "UTC":
        account.warnings.append(
            "The log's times are in UTC, and so are the plan's hours; give --timezone for local ones."
        )
    elif zone not in named:
        account.warnings.append(
            f"The zone {zone} was chosen to match the log's offsets; give --timezone to name yours."
        )
    return zone


def _joined(folder: Path, tables: list[Held], reading: Reading, account: Account) -> tuple[list[Held], list[Held]]:
    """The tables whose rows are whole visits or periods, and those that only lend service times."""

    def inputs(*holds: str) -> list[Input]:
        found = [(n, table.part) for n, table in enumerate(tables) if table.part.holds in holds]
        return [Input(n, part.holds, tuple(part.blocks), "queue" in part.columns) for n, part in found]

    arrivals, services = inputs("arrivals"), inputs("starts", "services")
    for source in inputs("visits") if arrivals else ():
        # Beside arrivals over the same time, a time and a duration with no wait are the start and length of a service.
        part = tables[source.number].part
        first, last = part.span
        covered = sum(
            max(0, min(last, t.part.span[1]) - max(first, t.part.span[0])) for t in tables if t.part.holds == "arrivals"
        )
        if part.may_be_joined and covered > 0.8 * (last - first):
            services.append(replace(source, holds="starts"))
    groups, lent = [inputs("events")], []
    if arrivals and services and share_ids(folder, arrivals, services):
        groups.append(arrivals + services)
    elif arrivals:
        lent = [tables[source.number] for source in services]
    elif only := inputs("services"):
        raise InputError(
            f"{tables[only[0].number].name} gives service times and no time of arrival; "
            'name that column with --column "arrival=NAME", or add the log of arrivals'
        )
    taken = {source.number for group in groups for source in group}
    whole = [table for n, table in enumerate(tables) if n not in taken and table not in lent]
    for group in filter(None, groups):
        joined = join(folder, WORK, group, reading.clock_tolerance)
        account.used += joined.used - sum(block.rows for block in joined.blocks)
        account.tallies.update(joined.tallies)
        names = np.array([table.name for table in tables], object)
        account.faults += [
            pd.DataFrame({"file": names[numbers], "line": lines, "reason": reason})
            for reason, numbers, lines in joined.faults
        ]
        parts = [tables[source.number].part for source in group]
        lost = sum(len(lines) for _, _, lines in joined.faults)
        if lost > max(20, max(0.5, reading.max_bad_rows) * (lost + joined.used)):
            raise InputError(
                f"{tables[group[0].number].name}: {lost:,} of {lost + joined.used:,} rows belong to no visit that can "
                'be followed; name the column that identifies a customer with --column "id=NAME"'
            )
        part = Part("", parts[0].shape, "visits" if joined.has_arrivals else "starts", blocks=joined.blocks)
        part.columns = {role: name for each in parts for role, name in each.columns.items()}
        part.assumptions = [sentence for each in parts for sentence in each.assumptions]
        whole.append(Held("", part))
    return whole, lent


def _queues(
    folder: Path, tables: list[Held], lent: list[Held], zone: str | None, reading: Reading, account: Account
) -> tuple[QueueLog, ...]:
    window = min(reading.history or np.inf, reading.retention or np.inf)
    since = max((table.part.span[1] for table in tables), default=0.0) - window
    blocks: dict[str, dict[tuple[Held, str], list[Block]]] = defaultdict(lambda: defaultdict(list))
    for table in tables:
        for block in table.part.blocks:
            if block.last >= since and block.first < table.until:
                blocks[block.queue.casefold()][table, block.queue].append(block)
    queues, with_cases = [], []
    for held in blocks.values():
        spellings = Counter[str]()
        for (_, spelling), some in held.items():
            spellings[spelling] += sum(block.rows for block in some)
        name = min(spellings, key=lambda spelling: (-spellings[spelling], spelling))
        reports = [table for table, _ in held if table.part.holds == "periods"]
        if 0 < len(reports) < len(held):
            account.warnings.append(f"{reports[0].name} is an interval report, and was skipped for the log of visits.")
            held, reports = {key: some for key, some in held.items() if key[0] not in reports}, []
        parts = [table.part for table, _ in held]
        shares = tuple(Share(tuple(some), since, table.until) for (table, _), some in held.items())
        rows, first, last = _extent(folder, shares)
        if not rows:
            continue
        account.used += rows
        assumptions = tuple(dict.fromkeys(sentence for part in parts for sentence in part.assumptions))
        queue = QueueLog(name, rows, first, last, zone, partial(_visits, folder, shares), assumptions=assumptions)
        if reports:
            queue = _as_report(queue, folder, shares, parts, reports[0].name, account)
        elif all(part.holds == "starts" for part in parts):
            said = () if "case" in parts[0].columns else (NO_ARRIVALS,)
            queue = replace(queue, arrival_is_start=True, assumptions=assumptions + said)
        if any("case" in part.columns for part in parts):
            with_cases.append(queue)
        queues.append(_with_services(queue, folder, lent) if lent else queue)
    account.used += sum(table.part.rows for table in lent)
    process = {queue.name for queue in with_cases} if _is_process(with_cases) else set()
    return tuple(sorted((replace(q, has_cases=q.name in process) for q in queues), key=lambda queue: queue.name))


def _extent(folder: Path, shares: tuple[Share, ...]) -> tuple[int, float, float]:
    """The number of rows, and the first and last time. They are loaded only if some are to be left out."""
    if not overlapping(shares) and all(share.is_whole for share in shares):
        spans = [share.span for share in shares]
        return sum(block.rows for share in shares for block in share.blocks), min(spans)[0], max(spans)[1]
    ends = [(size(rows), float(rows["arrival"][0]), float(rows["arrival"][-1])) for rows in combined(folder, shares)]
    return (sum(count for count, _, _ in ends), ends[0][1], ends[-1][2]) if ends else (0, 0.0, 0.0)


def _frame(rows: Rows, columns: dict[str, str]) -> pd.DataFrame:
    def column(name: str, kind: str) -> Array:
        if name in rows:
            return np.require(rows[name], kind, "W")
        return np.full(size(rows), np.nan if kind.startswith("float") else 0, kind)

    return pd.DataFrame({name: column(name, kind) for name, kind in columns.items()}, copy=False)


def _visits(folder: Path, shares: tuple[Share, ...]) -> Iterator[pd.DataFrame]:
    wanted = ({name: rows[name] for name in VISITS if name in rows} for rows in combined(folder, shares))
    return (_frame(rows, VISITS) for rows in evenly(wanted))


def _periods(folder: Path, shares: tuple[Share, ...], lengths: tuple[float, ...], once: bool) -> Iterator[pd.DataFrame]:
    """A row for each period. Rows that split one, by call type or by site, are added up."""
    for rows in evenly(combined(folder, shares)):
        frame = _frame(rows | {"start": rows["arrival"], "length": np.array(lengths)[rows["share"]]}, INTERVALS)
        if not frame["start"].is_unique:
            frame = frame.drop_duplicates(ignore_index=True) if once else _added_up(frame)
        yield frame


def _added_up(frame: pd.DataFrame) -> pd.DataFrame:
    served = (frame["offered"] - frame["abandoned"].fillna(0)).clip(lower=0)

    def total(values: pd.Series) -> pd.Series:
        return values.groupby(frame["start"]).sum(min_count=1)

    periods = frame.groupby("start")[["length", "servers"]].max()
    periods["offered"], periods["abandoned"] = total(frame["offered"]), total(frame["abandoned"])
    for mean in ("service", "wait"):
        periods[mean] = total(frame[mean] * served) / total(served.where(frame[mean].notna()))
    return periods.reset_index()[list(INTERVALS)]


def _as_report(
    queue: QueueLog, folder: Path, shares: tuple[Share, ...], parts: list[Part], name: str, account: Account
) -> QueueLog:
    steps = np.diff(np.unique([share.span[0] for share in shares]))
    usual = max((part.length for part in parts if part.length), default=float(min(steps, default=0)))
    if not usual:
        raise InputError(f"{name} reports a single period, which does not tell its length; export a longer time")
    lengths = tuple(part.length or usual for part in parts)
    distinct, periods = (
        sum(map(len, frames))
        for frames in (_periods(folder, shares, lengths, True), _periods(folder, shares, lengths, False))
    )
    once = distinct == periods  # rows for one period are all equal, so they are repeats
    assumptions = queue.assumptions
    if once:
        account.used -= queue.rows - periods
    else:
        assumptions += ("The report has several rows for some periods, and they were added up.",)
    chunks = partial(_periods, folder, shares, lengths, once)
    return replace(queue, rows=periods, last=queue.last + usual, chunks=chunks, interval=usual, assumptions=assumptions)


def _with_services(queue: QueueLog, folder: Path, lent: list[Held]) -> QueueLog:
    blocks = [block for table in lent for block in table.part.blocks]
    blocks = [block for block in blocks if block.queue.casefold() == queue.name.casefold()] or blocks
    kept, keys = np.zeros(0), np.zeros(0, np.int64)
    for block in blocks:
        rows = block.load(folder)
        known = ~np.isnan(rows["service"])
        kept = np.append(kept, rows["service"][known])
        keys = np.append(keys, mix(rows["line"][known].astype(np.int64), rows["service"][known]))
        chosen = np.argsort(keys, kind="stable")[:_SERVICE_SAMPLE]
        kept, keys = kept[chosen], keys[chosen]
    said = "Service times come from a separate log that shares no id with the arrivals, so waits are unknown."
    return replace(queue, services=tuple(kept.tolist()), assumptions=(*queue.assumptions, said))


def _is_process(queues: list[QueueLog]) -> bool:
    """Whether cases come back for more steps, judged on a sample of them. A case number that never repeats is an id."""
    every = 1 + sum(queue.rows for queue in queues) // 1_000_000
    cases = (frame["case"].to_numpy() for queue in queues for frame in queue.chunks())
    sample = [case[(case % every == 0) & (case != 0)] for case in cases]
    steps = np.unique(np.concatenate([np.zeros(0, np.int64), *sample]), return_counts=True)[1]
    return bool(len(steps) and np.mean(steps > 1) >= 0.02)
