"""Choose the queueing model that the evidence supports, and test it against the waits that were observed."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from ..models.distributions import exponential
from ..models.pool import Pool
from ..models.targets import Target
from ..models.units import format_duration
from .calendar import Grid
from .demand import hindsight
from .estimate import Estimates
from .estimate.bounds import Estimate
from .estimate.patience import FEWEST_ABANDONED
from .estimate.tally import ratio
from .settings import Settings
from .staff.promises import Promises
from .system import System, idle_sources, overridden, planned_system
from .words import counted, percent

# With many rows every test rejects, so a departure from the exponential must also be large enough to move a wait.
SQUARED_CV_MARGIN = 0.2  # changes the mean wait by a tenth
DISTANCE_MARGIN = 0.06
PATIENCE_MARGIN = 0.03
WAIT_MARGIN = 0.3  # a model explains the log if its mean wait is this close, or within noise
FEWEST_TO_TELL = 200


@dataclass(frozen=True)
class Candidate:
    model: str
    selected: bool
    exact: bool
    reason: str
    predicted_wait: float
    predicted_blocking: float


@dataclass(frozen=True)
class Selection:
    model: str  # of the system as observed
    candidates: tuple[Candidate, ...]  # the selected one first
    observed_wait: Estimate
    observed_blocking: float
    explains: bool | None  # None where the log cannot tell
    verdict: str
    system: System


def select(estimates: Estimates, period: Grid, settings: Settings) -> Selection:
    evidence = {"interarrival": _arrivals(estimates), "service": _service(estimates), "patience": _patience(estimates)}
    (bursty, _), (general, _), (patience, _) = evidence.values()
    mean, seen = estimates.service.mean.value, estimates.patience
    laws = {
        "interarrival": {"M": None, "G": estimates.stream.law},
        "service": {"M": exponential(mean=mean), "G": estimates.service.law},
        "patience": {
            "": None,
            "M": exponential(mean=seen.mean.value) if seen else None,
            "G": seen.curve if seen and len(seen.times) else None,
        },
    }
    chosen = Pool(
        service=laws["service"][general] or estimates.service.law,
        interarrival=laws["interarrival"][bursty],
        patience=laws["patience"][patience],
        batch=estimates.stream.batch,
        waiting_room=estimates.capacity.waiting_room,
        population=settings.population,
        dispatch=settings.dispatch,
    )
    system = planned_system(chosen, estimates, settings)
    if chosen.waiting_room is None and system.pool.waiting_room == 0 and not estimates.total("wait_total"):
        chosen = replace(chosen, waiting_room=0)

    reasons = {chosen: " ".join(filter(None, [*(reason for _, reason in evidence.values()), _structure(chosen)]))}
    for letters in itertools.product("MG", "MG", dict.fromkeys([patience, "M", "G", ""])):
        picks = dict(zip(evidence, letters, strict=True))
        changed = [part for part, letter in picks.items() if letter != evidence[part][0]]
        if "patience" not in changed or len(changed) == 1:
            pool = replace(chosen, **{part: laws[part][letter] for part, letter in picks.items()})
            reasons.setdefault(pool, "Not chosen. " + " ".join(evidence[part][1] for part in changed))
    erlang_c = Pool(service=exponential(mean=mean), dispatch=settings.dispatch)
    reasons.setdefault(erlang_c, f"Not chosen. This is the usual Erlang C. {reasons[chosen]}")
    if settings.model:
        forced = overridden(chosen, estimates, settings.model_copy(update={"service": None}))
        favoured = (
            f"Set by --model. The evidence favours {chosen.notation(estimates.capacity.fixed)}: {reasons[chosen]}"
        )
        reasons = {forced: favoured} | {pool: reason for pool, reason in reasons.items() if pool != forced}

    candidates = _tested(reasons, estimates, period)
    wait, blocking = _observed_wait(estimates), estimates.total("blocked") / estimates.total("arrivals")
    explains, verdict = _verdict(candidates, wait, blocking, estimates)
    candidates[0] = replace(candidates[0], reason=f"{candidates[0].reason} {verdict}")
    return Selection(candidates[0].model, tuple(candidates), wait, blocking, explains, verdict, system)


def _departs(cv: Estimate) -> bool:
    # Half as wide again as the 95% interval, so that chance rarely decides.
    low, high = (cv.value + 1.5 * (end - cv.value) for end in (cv.low, cv.high))
    return abs(cv.value**2 - 1) > SQUARED_CV_MARGIN and not low <= 1 <= high


def _arrivals(estimates: Estimates) -> tuple[str, str]:
    stream = estimates.stream
    if np.isnan(stream.cv.value):
        return "M", "The log cannot show the gaps between arrivals, so they are taken as Poisson."
    cv = f"with the cycle taken out, their gaps have a CV of {stream.cv.value:.2f}"
    if stream.batch and stream.gaps:
        size = np.arange(1, len(stream.batch) + 1) @ stream.batch
        uneven = abs(stream.gaps.law.cv() ** 2 - 1) > SQUARED_CV_MARGIN
        return "MG"[uneven], f"Arrivals come in groups of {size:.1f} on average, more than rounded times explain."
    if _departs(stream.cv):
        return "G", f"Arrivals are {'burstier' if stream.cv.value > 1 else 'more regular'} than Poisson: {cv}, not 1."
    if stream.poisson_p < 0.001 and stream.poisson_distance > DISTANCE_MARGIN and stream.gaps:
        return "G", f"Arrivals are not Poisson: {cv}, but are far from exponential in shape."
    slight = ", and though a test rejects Poisson, the difference is too small to matter" * (stream.poisson_p < 0.01)
    return "M", f"Arrivals are close to Poisson: {cv}{slight}."


def _service(estimates: Estimates) -> tuple[str, str]:
    service = estimates.service
    if not service.fit:
        return "MG"[not service.law.memoryless], f"Service times are not logged, and are taken as {service.law.name}."
    far = service.fit.distance_from("exponential") > max(DISTANCE_MARGIN, 1.6 / np.sqrt(service.fit.count))
    if service.law.memoryless or not (far or _departs(service.cv)):
        return "M", f"Service times are close to exponential, with a CV of {service.cv.value:.2f}."
    shape = (
        f"{service.law.name} fits best"
        if service.law.name != "empirical"
        else "no usual law fits, so the observed times are used"
    )
    return "G", f"Service times are not exponential: their CV is {service.cv.value:.2f}, and {shape}."


def _patience(estimates: Estimates) -> tuple[str, str]:
    patience, gone = estimates.patience, estimates.total("abandoned")
    share = percent(gone / estimates.total("arrivals"))
    if gone < FEWEST_ABANDONED:
        return (
            "",
            f"Only {counted(gone, 'customer')} gave up, too few to measure patience." if gone else "Nobody gave up.",
        )
    if not patience:
        return "", f"{share} gave up, but the log does not say after how long, so the plan assumes that all would wait."
    if patience.distance > PATIENCE_MARGIN:
        return "G", f"{share} gave up, at a rate that changes as they wait, so the Kaplan-Meier curve is used."
    return (
        "M",
        f"{share} gave up, at a steady rate that gives a mean patience of {format_duration(patience.mean.value)}.",
    )


def _structure(pool: Pool) -> str:
    sources = f"Arrivals come from a population of {pool.population:,}. " if pool.population else ""
    if pool.waiting_room is None:
        return sources.strip()
    room = f"when {counted(pool.waiting_room, 'other')} wait" if pool.waiting_room else "when all servers are busy"
    return f"{sources}Arrivals are turned away {room}."


def _tested(reasons: dict[Pool, str], estimates: Estimates, period: Grid) -> list[Candidate]:
    """Each model's mean wait and blocking, at the log's own rates and servers."""
    capacity, fine = estimates.capacity, estimates.grid
    rates = estimates.demand.rate(fine)[estimates.exposure > 0]
    steady = capacity.fixed and rates.std() < 0.05 * rates.mean()
    if not steady:
        past = hindsight(estimates, Grid(period.edges, fine.interval, period.zone), estimates.service.law, True, 1500)
        # With a line per server, some are idle while others wait without being away.
        shared = next(iter(reasons)).dispatch == "shared"
        working = capacity.working if shared and capacity.working is not None else capacity.on_duty
        working = np.append(working, np.nan)[fine.index(past.grid.edges[:-1])]
        rows = np.flatnonzero((past.arrivals > 0) & (working > 0))
        rows = rows[:: len(rows) // 400 + 1]
        servers = np.maximum(np.round(working[rows]), 1)

    candidates: dict[str, Candidate] = {}
    for pool, reason in reasons.items():
        idle, measures = idle_sources(estimates, pool), (Target("mean_wait", 1), Target("p_block", 1))
        if steady:
            performance = pool.performance(estimates.rate.value / idle, capacity.fixed or 0)
            values = np.array([measure.value(performance) for measure in measures])
        else:
            each = Promises(System(pool, (), 0.0, idle), past).values(measures, rows, servers)
            values = ratio(each @ past.arrivals[rows], past.arrivals[rows].sum(keepdims=True))
        name = pool.notation(capacity.fixed)
        exact = pool.exact(capacity.fixed or 2)
        candidates.setdefault(name, Candidate(name, not candidates, exact, reason, *map(float, values)))
    return list(candidates.values())


def _observed_wait(estimates: Estimates) -> Estimate:
    """With an error by batch means, since successive waits are far from independent."""
    waits, totals = estimates.tally.sums["waits"], estimates.tally.sums["wait_total"]
    if not waits.any():
        return Estimate()
    mean = totals.sum() / waits.sum()
    errors = np.bincount(
        np.minimum(20 * (np.cumsum(waits) - waits / 2) / waits.sum(), 19).astype(int), totals - mean * waits
    )
    return Estimate.around(float(mean), float(np.sqrt(errors @ errors) / waits.sum()), 19)


def _verdict(
    candidates: list[Candidate], wait: Estimate, blocking: float, estimates: Estimates
) -> tuple[bool | None, str]:
    arrivals, chosen = estimates.total("arrivals"), candidates[0]
    if arrivals < FEWEST_TO_TELL:
        return None, f"With {counted(arrivals, 'arrival')} there is too little data to tell the models apart."
    by_blocking = blocking > 0 and not wait.value > 0
    if np.isnan(chosen.predicted_wait) or not (by_blocking or wait.value >= 0):
        lacking = "how many servers were on duty" if wait.value >= 0 else "waits"
        return None, f"The log does not show {lacking}, so no model can be tested against it."

    def predicted(candidate: Candidate) -> float:
        return candidate.predicted_blocking if by_blocking else candidate.predicted_wait

    def close(candidate: Candidate) -> bool:
        if by_blocking:
            return bool(
                abs(predicted(candidate) - blocking) < WAIT_MARGIN * blocking + 5 * np.sqrt(blocking / arrivals)
            )
        slack = WAIT_MARGIN * wait.value + 0.005 * estimates.service.mean.value
        return abs(predicted(candidate) - wait.value) <= max(slack, 1.5 * (wait.high - wait.value))

    if by_blocking:
        figures = f"{percent(predicted(chosen))} blocked, against {percent(blocking)} observed"
    elif np.isinf(predicted(chosen)):
        figures = f"a line that grows without end, against a mean wait of {format_duration(wait.value)} observed"
    else:
        figures = f"a mean wait of {format_duration(predicted(chosen))}, against {format_duration(wait.value)} observed"
    if close(chosen):
        return True, f"It explains the log: it predicts {figures}."
    causes = "Servers may have other work, breaks or priorities that the log does not show."
    if any(map(close, candidates)):
        return (
            False,
            f"The best-fitting model, {chosen.model}, does not explain the log: it predicts {figures}. {causes}",
        )
    return False, f"No candidate explains the log: {chosen.model} predicts {figures}. {causes}"
