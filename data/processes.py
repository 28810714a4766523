"""Synthetic logs of known processes, for the clinic sample, tests and benchmarks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..errors import InputError
from ..models.arguments import duration, generator, number, whole
from ..models.distributions import distribution, named
from ..models.simulation.fifo import Floats, generate_arrivals
from ..pipeline.process.routes import Routes, replay
from .synthetic import expected_arrivals


@dataclass(frozen=True)
class Station:
    """One station of a synthetic process.

    Parameters
    ----------
    servers : int, or infinity for a pure delay
    service : str
        A distribution.
    next : mapping
        The share of cases that go on to each station, by name. What is missing from 1 leaves.
    """

    servers: float
    service: str
    next: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.servers != np.inf:
            whole("servers", self.servers, 1)
        named("service", self.service)
        if not isinstance(self.next, Mapping):
            raise InputError(f"next is {self.next!r:.60}: give shares by name, such as {{'lab': 0.3}}")
        if (total := sum(number(f"next[{name!r}]", share) for name, share in self.next.items())) > 1 + 1e-9:
            raise InputError(f"the shares in next sum to {total:g}: make them sum to at most 1")


Stations = Mapping[str, Station]

CLINIC = {
    "reception": Station(2, "lognormal(mean=3min, cv=0.6)", {"triage": 0.8, "doctor": 0.2}),
    "triage": Station(3, "gamma(mean=6min, cv=0.5)", {"doctor": 0.9}),
    "doctor": Station(5, "lognormal(mean=11min, cv=0.7)", {"lab": 0.25, "pharmacy": 0.4}),
    "lab": Station(2, "gamma(mean=9min, cv=0.6)", {"doctor": 0.7}),
    "pharmacy": Station(2, "lognormal(mean=4min, cv=0.8)"),
}
THREE = {
    "intake": Station(3, "4min", {"work": 0.7, "check": 0.3}),
    "work": Station(3, "6min", {"check": 0.6, "intake": 0.25}),
    "check": Station(4, "5min", {"work": 0.1}),
}
USERS = {
    "think": Station(np.inf, "20s", {"cpu": 1}),
    "cpu": Station(2, "1s", {"disk": 0.6, "think": 0.4}),
    "disk": Station(2, "1.5s", {"cpu": 1}),
}


def routing_of(stations: Stations) -> Floats:
    """The chance of going from each station (a row) to each (a column)."""
    if not isinstance(stations, Mapping) or not stations or not all(isinstance(s, Station) for s in stations.values()):
        raise InputError(f"stations is {stations!r:.60}: give a Station for each name")
    for name, one in stations.items():
        if unknown := [onward for onward in one.next if onward not in stations]:
            raise InputError(f"{name!r} sends cases to {unknown[0]!r}, which is no station: add it, or mend the name")
    return np.array([[one.next.get(name, 0) for name in stations] for one in stations.values()], float)


def clinic() -> pd.DataFrame:
    """Four weeks of a walk-in clinic that admits patients from 8:00 to 20:00, most of them in the morning."""
    day = [0] * 8 + [24, 26, 25, 22, 19, 18, 18, 19, 20, 20, 17, 12] + [0] * 4
    log = open_log(CLINIC, day * 28, rounding=1, seed=7)
    return log.rename(columns={"case_id": "case id"})


def open_log(
    stations: Stations,
    rates: Sequence[float],
    *,
    step: float = 3600,
    gaps: str | None = None,
    group: int = 1,
    rounding: float = 0.001,
    seed: int = 0,
) -> pd.DataFrame:
    """A synthetic log of cases that enter at the first station.

    Parameters
    ----------
    stations : mapping of names to Station
    rates : sequence of float
        Cases an hour, in successive steps of `step` seconds.
    gaps : str, optional
        A distribution, for the shape of the gaps between entries. Without it they are Poisson.
    group : int
        How many enter together.
    rounding : float
        The step of the log's clock, in seconds.
    seed : int

    Returns
    -------
    pandas.DataFrame
        A row a step: `case_id`, `activity`, `resource`, `arrival`, `start` and `end`.
    """
    routing_of(stations)
    rng, step, group = generator(seed), duration("step", step, positive=True), whole("group", group, 1)
    edges = np.arange(len(expected_arrivals(rates, step)) + 1) * step
    expected = np.multiply(rates, step / 3600 / group)
    entries = generate_arrivals(edges, expected, named("gaps", gaps) if gaps else None, rng)
    entries = np.repeat(entries, group)
    # Always the first station. It is drawn all the same, since a seed's log depends on every draw.
    firsts = rng.choice(len(stations), len(entries), p=np.eye(len(stations))[0])
    return _log(stations, _routes(stations, entries, firsts, rng), rounding)


def closed_log(
    stations: Stations, population: int, steps: int, *, rounding: float = 0.001, seed: int = 0
) -> pd.DataFrame:
    """A synthetic log of members who never leave. The case id is the member.

    Parameters
    ----------
    stations : mapping of names to Station
    population, steps : int
        The members, and about how many steps they take in all.
    rounding : float
        The step of the log's clock, in seconds.
    seed : int

    Returns
    -------
    pandas.DataFrame
        A row a step: `case_id`, `activity`, `resource`, `arrival`, `start` and `end`.
    """
    rng, population, steps = generator(seed), whole("population", population, 1), whole("steps", steps, 1)
    routes = _routes(stations, np.zeros(population), np.zeros(population, np.int64), rng, steps // population)
    log = _log(stations, routes, rounding)
    return log[log["arrival"] <= log.groupby("case_id")["arrival"].max().min()].reset_index(drop=True)


def repair_shop(machines: int, menders: int, uptime: str, repair: str, repairs: int, seed: int = 0) -> pd.DataFrame:
    """A synthetic log of the repairs alone: a machine runs, unlogged, until it fails.

    Parameters
    ----------
    machines, menders : int
    uptime, repair : str
        Distributions of the time to a failure, and of a repair.
    repairs : int
        About how many rows to make.
    seed : int

    Returns
    -------
    pandas.DataFrame
        A row a step: `case_id`, `activity`, `resource`, `arrival`, `start` and `end`.
    """
    machines = whole("machines", machines, 1)
    if menders != np.inf:
        menders = whole("menders", menders, 1)
    named("uptime", uptime)
    named("repair", repair)
    stations = {"running": Station(np.inf, uptime, {"repair": 1}), "repair": Station(menders, repair, {"running": 1})}
    log = closed_log(stations, machines, 2 * whole("repairs", repairs, 1), seed=seed)
    return log[log["activity"] == "repair"].reset_index(drop=True)


def _routes(
    stations: Stations, entries: Floats, firsts: np.ndarray, rng: np.random.Generator, most: int = 10_000
) -> Routes:
    onward = routing_of(stations).cumsum(axis=1)
    cases, places = [np.arange(len(entries))], [firsts]
    while len(cases[-1]) and len(cases) < most:
        following = (rng.random((len(cases[-1]), 1)) > onward[places[-1]]).sum(axis=1)
        cases.append(cases[-1][following < len(stations)])
        places.append(following[following < len(stations)])
    case = np.concatenate(cases)
    station = np.concatenate(places)[np.argsort(case, kind="stable")]
    service = np.zeros(len(station))
    for index, one in enumerate(stations.values()):
        service[station == index] = distribution(one.service).sample(rng, int((station == index).sum()))
    return Routes(entries, np.bincount(case), station, service, np.zeros(len(station)))


def _log(stations: Stations, routes: Routes, rounding: float) -> pd.DataFrame:
    rounding = duration("rounding", rounding, positive=True)
    servers = np.array([one.servers for one in stations.values()], float)
    arrival, wait, server = replay(routes, servers.tolist())
    activity = pd.Series(np.array(list(stations))[routes.station])
    times = {"arrival": arrival, "start": arrival + wait, "end": arrival + wait + routes.service}
    log = pd.DataFrame(
        {
            "case_id": np.repeat(np.arange(1, len(routes.lengths) + 1), routes.lengths),
            "activity": activity,
            "resource": (activity + " " + pd.Series(server + 1).astype(str)).where(servers[routes.station] < np.inf),
        }
    )
    for name, seconds in times.items():
        log[name] = pd.Timestamp("2026-01-05") + pd.to_timedelta(np.round(seconds // rounding * rounding * 1e6), "us")
    return log.sort_values("arrival", kind="stable", ignore_index=True)
