"""The first screen: what to do, what it will give, and how far to trust it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..pipeline.calendar import DAY
from ..pipeline.process import ProcessPlan
from ..pipeline.results import Results
from ..pipeline.select import FEWEST_TO_TELL
from ..pipeline.stages import QueuePlan
from ..pipeline.words import counted, listing
from . import formats
from .table import Cell, Table, Tone, columns


@dataclass(frozen=True)
class Fact:
    name: str
    value: str
    detail: str = ""
    tone: Tone = ""


@dataclass(frozen=True)
class Answer:
    headline: str
    lead: str
    facts: Sequence[Fact]
    warnings: Sequence[str]
    doubtful: bool = False  # the headline is then the doubt, and the figures are played down


@dataclass(frozen=True)
class Trust:
    word: str
    tone: Tone
    reason: str  # a clause


def trust(queue: QueuePlan, process: ProcessPlan | None) -> Trust:
    check, explains = queue.replay, queue.selection.explains
    arrivals = queue.estimates.total("arrivals")
    doubts = {
        "the process breaks the assumptions behind it": process and process.trust == "none",
        f"the log has only {counted(arrivals, 'arrival')}": arrivals < FEWEST_TO_TELL,
        "the model does not explain the log": explains is False,
        "its promise does not hold on the log's own arrivals": check.disagrees and check.final is check.formula,
        "the log lacks those who were turned away": queue.estimates.capacity.unseen and queue.settings.scale == 1,
    }
    if doubt := next((doubt for doubt, applies in doubts.items() if applies), None):
        return Trust("Rough guide", "poor", doubt)
    replayed = "corrected by" if check.disagrees else "confirmed by"
    if explains and check.final:
        return Trust("Checked", "good", f"the model explains the log, and the plan was {replayed} a replay of it")
    if explains:
        return Trust("Partly checked", "fair", "the model explains the log, but the plan could not be replayed")
    if check.final:
        return Trust("Partly checked", "fair", f"{replayed} a replay, but the log cannot test the model's waits")
    return Trust("Not checked", "fair", "the log can neither test the model nor be replayed")


def concern(queue: QueuePlan, process: ProcessPlan | None) -> tuple[bool, bool, bool, float]:
    """A key that sorts first the queues that most need a look, and then the largest."""
    return queue.targets_met, trust(queue, process).tone != "poor", not queue.warnings, -queue.staffing.delivery.hours


def _open(queue: QueuePlan, values: np.ndarray) -> np.ndarray:
    return np.asarray(values[queue.forecast.demand.open > 0])


def _range(counts: np.ndarray) -> str:
    return formats.span(counts.min(), counts.max()) if len(counts) else "0"


def _against_today(queue: QueuePlan) -> str:
    hours, today = queue.staffing.delivery.hours, queue.hours_today
    if not today > 0:
        return ""
    change = formats.change(hours, today)
    return f"{change} {'than' if change.endswith(('more', 'fewer')) else 'as'} today's {formats.amount(today)}"


def _servers(queue: QueuePlan) -> Fact:
    servers, grid = _open(queue, queue.staffing.servers), queue.forecast.demand.grid
    detail = "Throughout." if len(servers) == len(grid) else "Whenever it is open."
    if servers.min() < servers.max():
        peak = grid.wall[np.lexsort((queue.forecast.demand.load, queue.staffing.servers))[-1]]
        detail = f"The peak is on {formats.day(peak)}{f' at {formats.clock(peak)}' * (grid.interval < DAY)}."
    if queue.settings.shrinkage:
        staff = _range(_open(queue, queue.staffing.staff))
        detail += f" Roster {staff}, as {queue.settings.shrinkage:.0%} of paid time is not spent serving."
    return Fact("Servers", _range(servers), detail)


def _hours(queue: QueuePlan) -> Fact:
    today = _against_today(queue)
    detail = f"{formats.capital(today)}." if today else "The log does not show today's servers."
    if queue.cover:
        detail += f" As shifts, {formats.amount(queue.cover.hours)} paid hours."
    return Fact("Server-hours", formats.amount(queue.staffing.delivery.hours), detail)


def _service(queue: QueuePlan) -> Fact:
    gauge = queue.system.gauges[0]
    detail = f"The target is {formats.goal(gauge)}." if gauge in queue.system.targets else "No target was set for it."
    value = formats.reading(gauge, queue.staffing.delivery.overall(gauge))
    is_met = queue.staffing.met.all()
    return Fact(formats.capital(formats.measure(gauge)), value, detail, "" if is_met else "poor")


def _expectation(queue: QueuePlan) -> str:
    """What customers will meet, beside what they met in the log."""
    delivery, selection, estimates = queue.staffing.delivery, queue.selection, queue.estimates
    targets = dict.fromkeys([*queue.system.gauges, *queue.system.targets])
    said = [f"Expect {listing([formats.service(target, delivery.overall(target)) for target in targets])}."]
    totals, gone = delivery.totals(), estimates.total("abandoned") / estimates.total("arrivals")
    comparisons = (
        ("the mean wait", selection.observed_wait.value, totals["mean_wait_seconds"], formats.duration),
        ("the share who give up", gone if queue.system.pool.patience else 0, totals["p_abandon"], formats.share),
        ("the share turned away", selection.observed_blocking, totals["p_block"], formats.share),
    )
    moves = [f"{what} goes from {write(was)} to {write(now)}" for what, was, now, write in comparisons if was > 0]
    if moves:
        said.append(f"Compared with the log, {listing(moves)}.")
    if math.isfinite(cost := delivery.columns["cost"].sum()):
        said.append(f"It costs {formats.number(cost)} in all.")
    return " ".join(said)


def for_queue(queue: QueuePlan, process: ProcessPlan | None, warnings: Sequence[str]) -> Answer:
    servers = _open(queue, queue.staffing.servers)
    if not len(servers):
        return Answer("No servers are needed: the queue is closed for the whole period", "", (), warnings)
    trusted = trust(queue, process)
    facts = [
        _servers(queue),
        _hours(queue),
        _service(queue),
        Fact("How far to trust it", trusted.word, f"{formats.capital(trusted.reason)}.", trusted.tone),
    ]
    if trusted.tone == "poor":
        # The figures go with the doubt, and what the model promises is not repeated as if it held.
        verdict = queue.selection.verdict
        lead = verdict if verdict in warnings else ""
        others = [warning for warning in warnings if warning != lead]
        return Answer(f"Treat this plan as a rough guide: {trusted.reason}", lead, facts, others, doubtful=True)
    if not queue.targets_met:
        problem = "The shifts do not cover this plan" if queue.staffing.met.all() else "This plan misses its target"
        return Answer(problem, _expectation(queue), facts, warnings, doubtful=True)
    count = f"{_range(servers)} server{'' if servers.max() == 1 else 's'}"
    hours = formats.amount(queue.staffing.delivery.hours)
    return Answer(f"Plan for {count}, {hours} server-hours in all", _expectation(queue), facts, warnings)


def for_many(results: Results, warnings: Sequence[str]) -> Answer:
    queues, total = results.queues, len(results.queues) + len(results.failures)
    hours = formats.amount(sum(queue.staffing.delivery.hours for queue in queues))
    rough = sum(trust(queue, results.process).tone == "poor" for queue in queues)
    missed = sum(not queue.targets_met for queue in queues)
    troubles = [
        f"{count:,} {one if count == 1 else many}"
        for count, one, many in (
            (len(results.failures), "could not be planned", "could not be planned"),
            (missed, "misses its target", "miss their targets"),
            (rough, "has only a rough plan", "have only rough plans"),
        )
        if count
    ]
    known = [queue for queue in queues if queue.hours_today > 0]
    today = ""
    if known:
        now, was = sum(queue.staffing.delivery.hours for queue in known), sum(queue.hours_today for queue in known)
        where = "Staffed as they are today, they" if len(known) == len(queues) else f"As staffed today, {len(known):,}"
        planned = "" if len(known) == len(queues) else f"{formats.amount(now)}, "
        today = f"{where} would take {formats.amount(was)}; the plan has {planned}{formats.change(now, was)}."
    if troubles:
        lead = f"The {counted(len(queues), 'plan')} come{'s' * (len(queues) == 1)} to {hours} server-hours. {today}"
        return Answer(f"Of {total:,} queues, {listing(troubles)}", lead, (), warnings, doubtful=True)
    return Answer(f"Plan {hours} server-hours across {total:,} queues", f"Every target is met. {today}", (), warnings)


def overview(results: Results, queues: Sequence[QueuePlan], links: dict[str, str]) -> Table:
    """A row a queue, after those that could not be planned."""
    rows: list[list[Cell | str]] = [
        [failure.name, *[formats.UNKNOWN] * 3, Cell("Not planned", failure.reason, "poor")]
        for failure in results.failures
    ]
    for queue in queues:
        gauge, delivery, trusted = queue.system.gauges[0], queue.staffing.delivery, trust(queue, results.process)
        staff = f"{_range(_open(queue, queue.staffing.staff))} staff" if queue.settings.shrinkage else ""
        target = f"target: {formats.goal(gauge)}" * (gauge in queue.system.targets)
        served = formats.service(gauge, delivery.overall(gauge)) if delivery.demand.open.any() else "closed"
        rows.append(
            [
                Cell(queue.name, link=links.get(queue.name, "")),
                Cell(_range(_open(queue, delivery.servers)), staff),
                Cell(formats.amount(delivery.hours), _against_today(queue)),
                Cell(served, target) if queue.targets_met else Cell("Target missed", served, "poor"),
                Cell(trusted.word, trusted.reason * (trusted.tone == "poor"), trusted.tone),
            ]
        )
    names = ("Queue", "Servers", "Server-hours", "Service to expect", "Trust")
    return columns("", dict(zip(names, zip(*rows, strict=True), strict=True)), cards=True)
