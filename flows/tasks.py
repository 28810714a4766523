"""The pipeline's stages as Prefect tasks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from functools import partial
from math import ceil
from typing import Any, TypeVar

from prefect import Task, task
from prefect.cache_policies import NONE
from prefect.states import State

from ..api import Progress, Runner, unseen
from ..pipeline import stages
from ..pipeline.calendar import Grid
from ..pipeline.log import Logs
from ..pipeline.results import Failure
from ..pipeline.settings import Settings

T = TypeVar("T")
Job = tuple[Task[Any, Any], Callable[[], Any]]

RETRY_DELAYS = [1.0, 3.0]
FEW_QUEUES = 12  # up to here, each stage of each queue is a task
MOST_TASKS = 100  # a task costs a tenth of a second, so more files or queues than this go in batches
_RETRIED = "It was tried again, in vain."
PROGRESS: ContextVar[Progress] = ContextVar("progress", default=unseen)  # since a flow's parameters must be JSON


def watcher() -> Progress:
    """Where progress goes. Prefect pickles a flow with the globals that it names, which rules out PROGRESS itself."""
    return PROGRESS.get()


def _perform(work: Callable[[], T]) -> T:
    """Work comes with its arguments bound, which keeps Prefect from walking and copying them."""
    return work()


def _is_passing(task: Any, run: Any, state: State[Any]) -> bool:
    """Only a fault of the disk or the network can pass. A task does not retry what a task within it has retried."""
    error = state.data
    faults = error, getattr(error, "__cause__", None)
    return any(isinstance(fault, OSError) for fault in faults) and not any(
        _RETRIED in getattr(fault, "__notes__", ()) for fault in faults
    )


def as_task(name: str, subject: str = "") -> Task[Any, Any]:
    label = f"{name}: {subject}" if subject else name
    return task(
        name=name,
        task_run_name=label.replace("{", "{{").replace("}", "}}"),  # Prefect takes it as a template
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=RETRY_DELAYS,
        retry_condition_fn=_is_passing,
        cache_policy=NONE,
        persist_result=False,
    )(_perform)


def _name(function: Any) -> str:
    return str(getattr(function, "func", function).__name__).strip("_").replace("_", " ")


def _each(function: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    return [function(item) for item in items]


class TaskRunner(Runner):
    """Runs each stage as a task, in this process."""

    few_queues = FEW_QUEUES

    def step(self, function: Callable[..., T], *args: Any, **kwargs: Any) -> T:
        return self._step("", function, *args, **kwargs)

    def _step(self, subject: str, function: Callable[..., T], *args: Any, **kwargs: Any) -> T:
        result: T = as_task(_name(function), subject)(partial(function, *args, **kwargs))
        return result

    def plan_queues(self, logs: Logs, period: Grid, settings: Settings) -> list[stages.QueuePlan | Failure]:
        if len(logs.queues) > self.few_queues:
            return self.map(partial(stages.plan_queue, period=period, settings=settings), logs.queues)
        outcomes: list[stages.QueuePlan | Failure] = []
        for log in logs.queues:
            self.progress("Planning queues", len(outcomes), len(logs.queues))
            outcomes.append(stages.plan_queue(log, period, settings, step=partial(self._step, log.name)))
        return outcomes

    def perform(self, jobs: Sequence[Job]) -> Iterator[Any]:
        """The jobs' results, in order."""
        return (job(work) for job, work in jobs)

    def map(self, function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
        name, items = _name(function), list(items)
        size = ceil(len(items) / MOST_TASKS) or 1
        jobs = []
        for first in range(0, len(items), size):
            batch = items[first : first + size]
            named = getattr(batch[0], "file", batch[0])  # a file to read, or a queue
            subject = named.name + f" and {len(batch) - 1} more" * (len(batch) > 1)
            jobs.append((as_task(name, subject), partial(_each, function, batch)))
        results: list[T] = []
        try:
            for batch_results in self.perform(jobs):
                results += batch_results
                self.progress(name.capitalize(), len(results), len(items))
        except Exception as error:
            error.add_note(_RETRIED)
            raise
        return results
