"""The stages for a process, in their order."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from difflib import get_close_matches
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...models.targets import Target
from ...models.units import format_duration
from ..calendar import HOUR, Floats
from ..estimate import random_for
from ..log import Logs
from ..settings import Settings
from ..system import planned_service
from . import sentences
from .allocate import Found
from .cases import Cases, read_cases
from .checks import check
from .fit import CLOSE, Fit, judge
from .flow import Flow
from .measure import Measured, measure
from .questions import Allocator, Outcome, Row, against_population, savings, scenarios, whole
from .result import ProcessPlan, published
from .sources import plan_sources

if TYPE_CHECKING:
    from ..stages import QueuePlan

MAX_STATIONS = 200
_NETWORK_OPTIONS = ("total_servers", "station_costs", "faster", "unlimited")


@dataclass
class Answers:
    """What the questions add to the plan."""

    saved: Floats
    tables: dict[str, list[Row]] = field(default_factory=lambda: {"allocation": [], "what_if": [], "population": []})
    sentences: list[str] = field(default_factory=list)
    what_ifs: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    met: bool = True


def plan_process(logs: Logs, queues: Sequence["QueuePlan"], settings: Settings) -> ProcessPlan | None:
    """The plan for the process that the cases pass through, or for a fixed population. None if there is neither."""
    stations = [log for log in logs.queues if log.has_cases and log.rows]
    planned = {queue.name: queue for queue in queues}
    is_network = 1 < len(stations) <= MAX_STATIONS and any(log.name in planned for log in stations)
    if is_network:
        _check_names([log.name for log in stations], settings)
    cases = read_cases(stations, planned, settings.population) if stations else None
    if cases and is_network and len(cases.names) > 1 and any(cases.estimates) and not cases.steps["first"].all():
        return _plan_network(cases, settings)

    routing = cases.routing.rows(cases.names) if cases else []
    finite = [queue for queue in queues if queue.system.pool.population]
    for key in (*_NETWORK_OPTIONS, *(() if finite else ("end_to_end", "think_time"))):
        if getattr(settings, key):
            raise InputError(
                f"the option {key} needs cases that pass through 2 to {MAX_STATIONS} stations, which this log does not "
                "show; drop it, or name the columns with --column case=NAME --column queue=NAME"
            )
    if finite:
        return plan_sources(finite, routing)
    if not cases:
        return None
    warnings = []
    if len(stations) > MAX_STATIONS:
        warnings.append(f"{len(stations):,} stations are past the limit of {MAX_STATIONS}, so only routing is given.")
    elif cases.members:
        warnings.append(
            f"The same {cases.members:,} cases keep coming back for the whole log. If they are all there are, give "
            f"--population {cases.members}: those who wait then make no new calls, and fewer servers may do."
        )
    notes = (f"Cases with one step only: {cases.one_step:,}.",)
    return ProcessPlan("open", "none", published(routing=routing), (), tuple(warnings), notes)


def _check_names(names: list[str], settings: Settings) -> None:
    for key in ("station_costs", "faster", "unlimited"):
        for name in getattr(settings, key):
            if name not in names:
                near = get_close_matches(name, names, n=1, cutoff=0)[0]
                raise InputError(f"the option {key} names {name!r}, which is not a station; did you mean {near!r}?")


def _plan_network(cases: Cases, settings: Settings) -> ProcessPlan:
    measured = measure(cases, settings)
    flow = measured.flow
    if settings.think_time and not flow.population:
        raise InputError("--think-time needs a fixed population; give --population too")
    fit = judge(measured, list(check(cases, measured, random_for("", settings.seed, "checks"))), settings.seed)
    if fit.trust == "none":
        bottleneck = int(cases.total(cases.steps["wait"]).argmax())
        answers = Answers(np.full(len(flow.names), np.nan), met=not (settings.end_to_end or settings.total_servers))
        said = tuple(sentences.unexplained(cases, measured, fit, bottleneck))
        warnings = (said[0], *sentences.failures(fit.checks, "fails"))
    else:
        bottleneck = int(np.argmax(flow.loads / flow.servers))
        planned = _as_planned(flow, cases, settings)
        answers = _answer(planned, fit, settings)
        answers.sentences += sentences.premises(planned, flow)
        said = (*answers.sentences, *sentences.standing(measured, fit, bottleneck), *answers.what_ifs)
        warnings = (*answers.warnings, *sentences.failures(fit.doubts, "strained"))

    summary = {
        "kind": "closed" if flow.population else "open",
        "trust": fit.trust,
        "basis": fit.basis,
        "cases": cases.steps["first"].sum(),
        "one_step_cases": cases.one_step,
        "overlapping_steps": cases.overlapping.sum(),
        "rare_stations": sum(one is None for one in cases.estimates),
        "population": flow.population,
        "think_seconds": flow.away if flow.population else None,
        "throughput_per_hour": flow.rate * HOUR,
        "bottleneck": flow.names[bottleneck],
        "predicted_seconds": flow.end_to_end(fit.predicted),
        "replayed_seconds": flow.end_to_end(fit.replayed),
        "observed_seconds": measured.end_to_end,
        "logged_seconds": None if cases.members else cases.stay,
    }
    tables = published(
        process=[summary],
        routing=cases.routing.rows(cases.names),
        stations=_stations(cases, measured, fit, answers.saved, bottleneck),
        assumptions=map(asdict, fit.checks),
        **answers.tables,
    )
    notes = tuple(sentences.notes(cases, measured))
    return ProcessPlan("closed" if flow.population else "open", fit.trust, tables, said, warnings, notes, answers.met)


def _as_planned(flow: Flow, cases: Cases, settings: Settings) -> Flow:
    """The logged process with the user's changes to demand, service and population."""
    service, cv = flow.service.copy(), flow.service_cv.copy()
    for station, one in enumerate(cases.estimates):
        if one and (own := settings.for_queue(one.name)).service:
            law = planned_service(one, own)
            service[station], cv[station] = law.mean(), law.cv()
    flow = replace(flow, service=service, service_cv=cv, demand=settings.scale)
    if settings.think_time:
        flow = replace(flow, think=settings.think_time, service=flow.service * ~flow.thinking)
    return replace(flow, population=settings.population or flow.population)


def _answer(flow: Flow, fit: Fit, settings: Settings) -> Answers:
    solver, allocator = fit.solver, Allocator(fit.solver, flow, settings)
    today = Outcome.of(solver, flow, flow.servers)
    answers = Answers(savings(solver, today))
    responses = [one.limit for one in map(Target.parse, settings.targets) if one.measure == "mean_response"]
    target = settings.end_to_end or min(responses, default=None)
    costs = dict(zip(allocator.names, allocator.costs, strict=True))

    def record(question: str, outcome: Outcome, optimal: bool | None) -> None:
        replayable = fit.replay and fit.replay.can_hold(flow.population)
        replayed = fit.replay.time(flow, outcome.servers) if fit.replay and replayable else np.nan
        promise = (
            target * (1 + fit.chance) if target and question == "target" else outcome.time * (1 + fit.chance + CLOSE)
        )
        if question != "today" and replayed > promise:
            answers.warnings.append(
                f"Replaying the log's cases through the {outcome.total:,} servers of the {question} gives "
                f"{format_duration(replayed)}, not {format_duration(outcome.time)}. Allow a margin."
            )
        for row, size, before in zip(outcome.rows(), outcome.servers.tolist(), flow.servers.tolist(), strict=True):
            extra = {"change": whole(size - before), "cost": costs.get(str(row["queue"]), np.nan) * size}
            answers.tables["allocation"].append(
                row | extra | {"question": question, "replayed_seconds": replayed, "optimal": optimal}
            )
        if flow.population:
            answers.tables["population"] += [
                row | {"question": question} for row in against_population(solver, outcome)
            ]

    def ask(question: str, found: Found | str, opening: str, refusal: str, insisted: bool) -> None:
        if isinstance(found, str):
            (answers.warnings if insisted else answers.sentences).append(f"{refusal}: {found}.")
            answers.met &= not insisted
            return
        outcome = Outcome.of(solver, flow, found.servers)
        record(question, outcome, found.optimal)
        answers.sentences.append(f"{opening} {sentences.allocation(outcome, today)}.")
        if target and question == "target" and outcome.time * (1 + fit.chance) > target:
            answers.sentences[-1] += (
                f" That is a close call: the log fixes times only to about {max(fit.chance, 0.01):.0%}."
            )

    record("today", today, None)
    if target:
        goal = f"A mean of {format_duration(target)} from end to end"
        opening = f"{goal} is met {'most cheaply ' * bool(np.ptp(allocator.costs))}by"
        ask("target", allocator.cheapest(target), opening, f"{goal} cannot be met", bool(settings.end_to_end))
    total = settings.total_servers or today.total
    refusal = f"There is no way to spread {total:,} servers"
    ask("spread", allocator.spread(total), "The best spread is", refusal, bool(settings.total_servers))
    answers.sentences += sentences.next_server(today, answers.saved)

    changes = list(scenarios(solver, today, settings))
    answers.what_ifs += sentences.what_ifs(changes, named=bool(settings.faster))
    answers.tables["what_if"] = [
        row | {"scenario": one.words, "faster_queue": one.station, "factor": one.factor}
        for one in changes
        for row in one.outcome.rows()
    ]
    return answers


def _stations(cases: Cases, measured: Measured, fit: Fit, saved: Floats, bottleneck: int) -> Iterator[Row]:
    flow, steps = measured.flow, cases.total()
    for station, name in enumerate(flow.names):
        entries, service = measured.entry_rates[station].times(HOUR), flow.service[station]
        yield {
            "queue": name,
            "steps": int(steps[station]),
            "entry_rate_per_hour": entries.value,
            "entry_rate_per_hour_low": entries.low,
            "entry_rate_per_hour_high": entries.high,
            "visits_per_case": flow.visits[station],
            "arrival_rate_per_hour": flow.rate * flow.visits[station] * HOUR,
            "mean_service_seconds": service,
            "service_cv": flow.service_cv[station],
            "servers": whole(flow.servers[station]),
            "offered_load": flow.loads[station],
            "utilization": flow.loads[station] / flow.servers[station] if flow.staffed[station] else None,
            "predicted_wait_seconds": fit.predicted[station],
            "replayed_wait_seconds": fit.replayed[station],
            "observed_wait_seconds": measured.waits[station],
            "predicted_time_seconds": fit.predicted[station] + service,
            "observed_time_seconds": measured.waits[station] + service,
            "next_server_saves_seconds": saved[station],
            "bottleneck": station == bottleneck,
        }
