"""A `System` from a notation and its keywords, checked against each other."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ...errors import InputError
from ..arguments import choice, duration, errors_about, whole
from ..distributions import Distribution, exponential, named
from ..pool.pool import check_dispatch
from ..units import parse_duration, parse_rate
from .notation import Keywords, Notation, example, fits, law_of
from .spec import System

MOST_SERVERS = 10_000_000
LARGEST_BATCH = 10_000
MOST_CLASSES = 20
FEWEST_SIMULATED, MOST_SIMULATED = 10_000, 50_000_000  # customers; the most take about 3 GB
DISCIPLINES = ("fcfs", "priority", "preemptive", "processor-sharing")
_RATE_NAMES = {"interarrival": "arrival_rate", "service": "service_rate"}


def describe(text: str, **given: Unpack[Keywords]) -> System:
    """The system that a notation and its keywords describe."""
    if unknown := sorted(set(given) - set(Keywords.__annotations__)):
        raise InputError(f"{unknown[0]} is not a keyword of a queue: choose from {', '.join(Keywords.__annotations__)}")
    has_classes, discipline = isinstance(given.get("arrival_rate"), Mapping), given.get("discipline")
    if discipline is None:
        discipline = "priority" if has_classes else "fcfs"
    if has_classes != (choice("discipline", discipline, DISCIPLINES) in ("priority", "preemptive")):
        raise InputError(
            f"the discipline {discipline} has no classes: give one arrival rate, or choose priority or preemptive"
            if has_classes
            else f"the discipline {discipline} needs an arrival rate for each class, the first served first, as in "
            "--arrival-rate urgent=5/h --arrival-rate routine=20/h (in Python, a dict)"
        )
    system = _with_classes(text, given) if has_classes else _one_class(text, given)
    retrial = given.get("retrial")
    return replace(
        system,
        discipline=discipline,
        retrial=None if retrial is None else duration("retrial", retrial, positive=True),
        simulate=simulated_customers(given.get("simulate")),
    )


def simulated_customers(given: object) -> bool | int:
    """What a `simulate` argument asks for: nothing, the usual run, or a number of customers."""
    if given is None or isinstance(given, bool | np.bool_):
        return bool(given)
    count = whole("the customers to simulate", given, FEWEST_SIMULATED)
    if count > MOST_SIMULATED:
        raise InputError(f"{count:,} customers are past the limit of {MOST_SIMULATED:,} that can be simulated")
    return count


def _with_classes(text: str, given: Mapping[str, Any]) -> System:
    names = list(given["arrival_rate"])
    if not 1 <= len(names) <= MOST_CLASSES:
        raise InputError(f"arrival_rate has {len(names)} classes: give from 1 to {MOST_CLASSES}")
    by_class = {
        key: given[key] for key in ("arrival_rate", "service", "service_rate") if isinstance(given.get(key), Mapping)
    }
    for key, values in by_class.items():
        if set(values) != set(names):
            raise InputError(
                f"{key} is given for {list(values)}, and the classes are {names}: give one for each, or one for all"
            )
    classes = {}
    for name in names:
        with errors_about(f"class {name}"):
            classes[str(name)] = _one_class(text, {**given, **{key: values[name] for key, values in by_class.items()}})
    first, rate = classes[str(names[0])], sum(own.rate for own in classes.values())
    if not rate:
        raise InputError("every class has an arrival rate of 0: give at least one that is above it")
    means = {own.service.mean() for own in classes.values()}
    mean = means.pop() if len(means) == 1 else sum(own.load for own in classes.values()) / rate
    return replace(first, rate=rate, service=exponential(mean=mean), classes=tuple(classes.items()))


def _one_class(text: str, given: Mapping[str, Any]) -> System:
    for key in ("arrival_rate", "service_rate"):
        if isinstance(given.get(key), list | tuple | Mapping):
            raise InputError(
                f"{key} must be one rate; for classes, give arrival_rate as a dict of their names and rates"
            )
    notation, rule = Notation.parse(text), given.get("dispatch")
    dispatch = check_dispatch("shared" if rule is None or rule == "" else rule)
    servers, places = _sizes(notation, given.get("servers"), given.get("waiting_room"), dispatch)
    rate, gaps = given.get("arrival_rate"), given.get("interarrival")
    if rate is not None and gaps is None and _rate("arrival_rate", rate) == 0:
        rate, interarrival = 0.0, None
    else:
        interarrival = _law(notation, notation.arrivals, "interarrival", given)
        rate = 1 / interarrival.mean() if rate is None else _rate("arrival_rate", rate)
    # Where no one waits, only the mean service time matters.
    insensitive = notation.arrivals == "M" and not notation.batch and servers >= min(places, notation.population)
    service = _law(notation, notation.service, "service", given, any_shape=insensitive)
    _agree(notation, notation.patience, given.get("patience"), "patience", "+M or +G at the end")
    _agree(notation, notation.batch, given.get("batch"), "batch", "M^X for the arrivals")
    bulk, bulk_rule = _bulk(notation, given.get("bulk"), given.get("bulk_rule"))
    join: Any = given.get("join_probability")
    return System(
        notation=notation.filled(servers, places),
        rate=rate,
        interarrival=None if interarrival is None or interarrival.memoryless else interarrival,
        service=service,
        servers=servers,
        places=places,
        population=notation.population,
        patience=_law(notation, notation.patience, "patience", given) if notation.patience else None,
        join=join if join is None or callable(join) else _shares("join_probability", join),
        batch=_batch(given.get("batch")),
        bulk=bulk,
        bulk_rule=bulk_rule,
        dispatch=dispatch,
    )


def _sizes(notation: Notation, count: int | None, room: int | None, dispatch: str) -> tuple[float, float]:
    text = notation.text
    servers = notation.servers if count is None else whole("servers", count, 1)
    if servers is None:
        raise InputError(f"{text} does not say how many servers: put a number for the letter, or find one for a target")
    if notation.servers not in (None, servers):
        raise InputError(f"{text} contradicts servers={count}: give the number once")
    if servers < 1 or notation.population < 1:
        raise InputError(f"{text} has 0 {'servers' if servers < 1 else 'sources'}: a queue needs at least 1")
    if MOST_SERVERS < servers < math.inf:
        raise InputError(f"{text} has more than the limit of {MOST_SERVERS:,} servers: write inf for endless servers")
    written = servers if notation.loss else notation.places
    lines = 1 if dispatch == "shared" else servers
    places = written if room is None else servers + lines * whole("waiting_room", room, 0)
    if places is None:
        raise InputError(f"{text} does not say how many places: put a number for K, or find one for a target")
    if written not in (None, places):
        raise InputError(f"{text} contradicts waiting_room={room}: write K for the places, as in M/M/c/K")
    if places < servers < math.inf or places < 1:
        raise InputError(
            f"{text} has {places:.0f} places for {servers:.0f} servers: K counts those in service too, "
            "so it is the servers plus the waiting room"
        )
    return min(servers, places), places


def _rate(name: str, given: float | str) -> float:
    with errors_about(name):
        return parse_rate(given)


def _agree(notation: Notation, written: str | None, given: object, name: str, mark: str) -> None:
    if written and given is None:
        raise InputError(f"{notation.text} needs {name}: give it, or take it out of the notation")
    if given is not None and not written:
        raise InputError(f"{notation.text} contradicts {name}, as it has none: write {mark}, or leave {name} out")


def _law(notation: Notation, letter: str, name: str, given: Mapping[str, Any], any_shape: bool = False) -> Distribution:
    """The distribution that a letter and its keywords agree on. A mean is enough where the letter fixes the shape."""
    stated = _law_or_mean(notation, name, given)
    if isinstance(stated, Distribution):
        if not fits(letter, stated):
            raise InputError(
                f"the {letter} in {notation.text} contradicts {name}={stated!r}: write G for a general law"
            )
        return stated
    if law := law_of(letter, stated):
        return law
    if any_shape:
        return exponential(mean=stated)
    raise InputError(
        f"the {letter} in {notation.text} needs a distribution, not only a mean: give {name} as, for example, "
        f"{example(letter, stated)}, or write M for the exponential"
    )


def _law_or_mean(notation: Notation, name: str, given: Mapping[str, Any]) -> Distribution | float:
    """What a keyword, and the rate that can stand in for it, say between them."""
    rate_name = _RATE_NAMES.get(name, "")
    time, rate, mean = given.get(name), given.get(rate_name), None
    if rate is not None:
        if _rate(rate_name, rate) == 0:
            raise InputError(f"{rate_name} is {rate}: give a rate above zero")
        mean = 1 / _rate(rate_name, rate)
    if time is None:
        if mean is None:
            raise InputError(f"{notation.text} needs {rate_name} or {name}: give one of them")
        return mean
    law = named(name, time)
    if mean and not math.isclose(mean, law.mean(), rel_tol=1e-9):
        raise InputError(f"{rate_name}={rate} contradicts {name}, whose mean is {law.mean():.6g}: give only one")
    is_bare_mean = isinstance(time, int | float | np.number) or (isinstance(time, str) and "(" not in time)
    return parse_duration(str(time)) if is_bare_mean else law


def _shares(name: str, given: Sequence[float]) -> tuple[float, ...]:
    try:
        shares = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        shares = np.empty(0)
    if shares.ndim != 1 or not shares.size or not np.all((shares >= 0) & (shares <= 1)):
        raise InputError(f"{name} must be a list of probabilities from 0 to 1, not {str(given)[:80]}")
    return tuple(shares.tolist())


def _batch(given: Sequence[float] | None) -> tuple[float, ...] | None:
    if given is None:
        return None
    shares = np.trim_zeros(np.array(_shares("batch", given)), "b")
    if abs(shares.sum() - 1) > 1e-6:
        raise InputError(f"batch sums to {shares.sum():.6g}: give the probabilities of sizes 1, 2, ..., which sum to 1")
    if len(shares) > LARGEST_BATCH:
        raise InputError(f"a batch of {len(shares):,} is past the limit of {LARGEST_BATCH:,}: count in larger units")
    return tuple((shares / shares.sum()).tolist()) if len(shares) > 1 else None


def _bulk(notation: Notation, size: int | None, rule: str | None) -> tuple[int, str]:
    written = re.sub(r"\D", "", notation.bulk or "")
    if written and size not in (None, int(written)):
        raise InputError(f"{notation.text} contradicts bulk={size}: give the number once")
    _agree(notation, notation.bulk, written or size, "bulk", "M^X for the service")
    if not notation.bulk:
        _agree(notation, None, rule, "bulk_rule", "M^X for the service")
        return 1, "full"
    if rule not in ("full", "partial"):
        raise InputError(
            f'bulk_rule is {rule!r}: choose "full" to serve exactly that many at once, or "partial" for up to that many'
        )
    bulk = whole("bulk", int(written) if written else size, 1)
    if bulk > LARGEST_BATCH:
        raise InputError(f"a bulk of {bulk:,} is past the limit of {LARGEST_BATCH:,}: count in larger units")
    return bulk, rule
