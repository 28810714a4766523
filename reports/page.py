"""The report: one page with no script, that asks nothing of the network."""

import re
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ..pipeline.results import Results
from ..pipeline.stages import QueuePlan
from . import answer, formats, hindsight, process, timetable, workings
from .answer import Answer
from .table import Table

if TYPE_CHECKING:
    from ..pipeline.backtest import Backtest
    from .figures.canvas import Chart

MOST_SECTIONS = 6  # queues that are shown in full
MOST_LISTED = 2000  # in the overview
_UNSEEN = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass(frozen=True)
class Section:
    """All that the page shows of one queue."""

    name: str
    id: str
    answer: Answer
    servers: "Chart | None"
    days: Table | None
    times: list[Table]
    staffing: list["Chart | None"]
    shifts: Table | None
    demand: list["Chart | None"]
    choices: list["Chart | None"]
    evidence: list["Chart | None"]
    workings: list[Table]
    notes: tuple[str, ...]


def _visible(value: Any) -> Any:
    """Control characters in users' text could reorder the words around them."""
    return _UNSEEN.sub("\ufffd", value) if isinstance(value, str) and not isinstance(value, Markup) else value


@cache
def _templates() -> Environment:
    return Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _page(template: str, run: dict[str, Any], **parts: Any) -> str:
    return (
        _templates()
        .get_template(template)
        .render(
            run=run,
            config=workings.config(run["options"]),
            rows_used=workings.rows_used(run),
            sources=workings.sources(run),
            **parts,
        )
    )


def _section(queue: QueuePlan, id: str, said: Answer, results: Results) -> Section:
    from .figures import evidence, staffing  # Matplotlib is slow to import, and only a page needs it

    history = results.tables["history"]
    history = history[history["queue"] == queue.name]
    return Section(
        name=queue.name,
        id=id,
        answer=said,
        servers=staffing.servers(queue),
        days=timetable.days(queue),
        times=timetable.times(queue),
        staffing=[staffing.roster(queue), staffing.shifts(queue)],
        shifts=timetable.shifts(queue),
        demand=[staffing.demand(queue, history), staffing.daily_demand(queue, history)],
        choices=[staffing.tradeoff(queue), staffing.cost(queue)],
        evidence=[draw(queue) for draw in (evidence.models, evidence.replay, evidence.service, evidence.patience)],
        workings=[workings.estimates(queue), workings.candidates(queue)],
        notes=queue.notes,
    )


def _is_single(results: Results) -> bool:
    return len(results.queues) == 1 and not results.failures and not process.is_network(results.process)


def _answer(results: Results, warnings: list[str]) -> Answer:
    if results.process and process.is_network(results.process):
        return process.answer(results.process, warnings)
    if _is_single(results):
        name = results.queues[0].name
        return answer.for_queue(results.queues[0], results.process, [w.removeprefix(f"{name}: ") for w in warnings])
    return answer.for_many(results, warnings)


def _by_concern(results: Results) -> list[QueuePlan]:
    return sorted(results.queues, key=lambda queue: answer.concern(queue, results.process))


def _links(names: list[str]) -> dict[str, str]:
    return {name: f"queue-{number}" for number, name in enumerate(names[:MOST_SECTIONS], 1)}


def render(results: Results, run: dict[str, Any]) -> str:
    said, queues, is_single = _answer(results, run["warnings"]), _by_concern(results), _is_single(results)
    links = _links([queue.name for queue in queues])
    sections = [
        _section(
            queue,
            links[queue.name],
            said if is_single else answer.for_queue(queue, results.process, queue.warnings),
            results,
        )
        for queue in queues[:MOST_SECTIONS]
    ]
    return _page(
        "plan.html",
        run,
        period=formats.period(results.period),
        interval=formats.duration(results.period.interval),
        answer=said,
        overview=None if is_single else answer.overview(results, queues[:MOST_LISTED], links),
        planned=len(queues),
        sections=sections,
        process=process.section(results.process),
        changes=_changes(run, is_single),
        set_aside=workings.set_aside(results.logs),
    )


def _changes(run: dict[str, Any], is_single: bool) -> list[str]:
    """Sentences on what moved since the last run, queues that drifted first."""
    if not (changes := run["changes"]):
        return []
    said = [
        f"{label}: {', '.join(names[:20])}{f' and {len(names) - 20:,} more' * (len(names) > 20)}."
        for label, names in (("New queues", changes["new_queues"]), ("No longer planned", changes["gone_queues"]))
        if names
    ]
    for queue in sorted(changes["queues"], key=lambda queue: not any(move["drift"] for move in queue["moved"])):
        said += queue["sentences"] if is_single else [f"{queue['queue']}: {' '.join(queue['sentences'])}"]
    return said


def notebook(results: Results) -> str:
    """The first screen, in the notebook's own colours."""
    return (
        _templates()
        .get_template("notebook.html")
        .render(
            period=formats.period(results.period),
            answer=_answer(results, list(results.warnings)),
            overview=None if _is_single(results) else answer.overview(results, _by_concern(results)[:20], {}),
            planned=len(results.queues) + len(results.failures),
            tables=[name for name, table in results.tables.items() if len(table)],
        )
    )


def render_backtest(backtest: "Backtest", run: dict[str, Any]) -> str:
    from .figures.backtest import charts

    records = hindsight.records(backtest)
    links, is_single = _links([record.name for record in records]), len(records) == 1
    sections = [
        {
            "name": record.name,
            "id": links[record.name],
            "answer": hindsight.answer(record, []),
            "charts": charts(record),
            "periods": hindsight.periods(record),
        }
        for record in records[:MOST_SECTIONS]
    ]
    return _page(
        "backtest.html",
        run,
        period=hindsight.period(backtest),
        answer=hindsight.answer(records[0], run["warnings"])
        if is_single
        else hindsight.for_many(records, run["warnings"]),
        overview=None if is_single else hindsight.overview(records[:MOST_LISTED], links),
        sections=sections,
        set_aside=None,
    )


def backtest_figure(backtest: "Backtest") -> bytes:
    from .figures.backtest import picture

    return picture(hindsight.records(backtest))
