"""The commands that plan: `plan`, `run`, `demo`, `serve` and `backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..pipeline.settings import Settings
from ..pipeline.settings.running import Publishing, Running
from . import terminal
from .options import FLAGS, with_options

if TYPE_CHECKING:
    from ..api import Plan

_OF_BACKTESTS = {"periods", "lookback"}
_OF_FLOWS = Running.model_fields.keys() - Publishing.model_fields.keys()
_INCOMPLETE = 3


@with_options(FLAGS.keys() - _OF_BACKTESTS)
def plan(settings: Settings) -> None:
    """Turn logs into a published staffing plan, at once and with no server."""
    from ..api import Runner
    from ..reports.publish import last_run

    last_run(settings.out)  # refuse an unusable folder before the work, not after
    if settings.workers or settings.dask:
        terminal.warn(["`plan` works in this one process; `queuecast run` uses --workers and --dask."])
    with terminal.progress() as show:
        made = Runner(show).plan(settings.logs, settings)
        show("Writing the report", 0, 0)
        made.publish()
    _conclude(made)


@with_options(FLAGS.keys() - _OF_FLOWS)
def backtest(settings: Settings) -> None:
    """Plan past periods from the history before each, and replay what then happened."""
    from ..api import Runner
    from ..reports.publish import last_run

    last_run(settings.out / "backtest")
    with terminal.progress() as show:
        result = Runner(show).backtest(settings.logs, settings)
        show("Writing the report", 0, 0)
        folder = result.publish()
    terminal.warn(result.warnings)
    terminal.say("\n".join([*terminal.some(result.run["summary"]), f"Report: {folder / 'report.html'}"]))


def _conclude(made: "Plan") -> None:
    results = made.results
    terminal.warn(made.warnings)
    failed = [f"{failure.name}: not planned: {failure.reason}" for failure in results.failures]
    planned = [f"{queue.name}: {queue.summary}" for queue in sorted(results.queues, key=lambda q: q.targets_met)]
    for line in terminal.some(failed + planned):
        terminal.say(line)
    terminal.say(f"Report: {results.settings.out / 'latest' / 'report.html'}")
    if not made.complete:
        raise typer.Exit(_INCOMPLETE)
