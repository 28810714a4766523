"""The calculator: one queue from its notation, or a network from a file."""

import math
import re
import tomllib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..models.units import parse_duration, parse_share
from . import terminal

LARGEST_FILE = 5_000_000
_SYSTEM, _QUESTION = "The system", "Questions"


def _option(words: str, metavar: str, panel: str = _SYSTEM) -> Any:
    return typer.Option(help=words, metavar=metavar, rich_help_panel=panel, show_default=False)


def _flag(name: str, words: str) -> Any:
    return typer.Option(name, help=words, rich_help_panel=_QUESTION)


def solve(
    notation: Annotated[
        str, typer.Argument(help="Such as M/M/3, M/G/1, M/M/6/10 or M/M/c+M; or a TOML file that holds a network.")
    ],
    arrival_rate: Annotated[
        list[str] | None,
        _option(
            "Such as 60/h; per idle source if finite. Repeat as CLASS=RATE for priorities, first served first.", "RATE"
        ),
    ] = None,
    interarrival: Annotated[str | None, _option("The gap between arrivals, in place of a rate.", "LAW")] = None,
    service: Annotated[
        list[str] | None, _option('Such as 6min or "lognormal(mean=6min, cv=1.5)"; or CLASS=LAW for each class.', "LAW")
    ] = None,
    service_rate: Annotated[list[str] | None, _option("One server's rate, in place of a service time.", "RATE")] = None,
    patience: Annotated[str | None, _option("How long people will wait, for +M or +G.", "LAW")] = None,
    servers: Annotated[int | None, _option("The value of c.", "N")] = None,
    waiting_room: Annotated[int | None, _option("Places to wait in each line, for K.", "N")] = None,
    join_probability: Annotated[str | None, _option("By the number found, such as 1,1,0.5,0.", "LIST")] = None,
    batch: Annotated[str | None, _option("Chances of 1, 2, ... arriving together, for M^X/M/c.", "LIST")] = None,
    bulk: Annotated[int | None, _option("How many are served together, for M/M^X/1.", "N")] = None,
    bulk_rule: Annotated[str | None, _option("full or partial.", "RULE")] = None,
    dispatch: Annotated[str | None, _option("shared, or a line per server: random or round-robin.", "RULE")] = None,
    discipline: Annotated[str | None, _option("fcfs, priority, preemptive or processor-sharing.", "RULE")] = None,
    retrial: Annotated[str | None, _option("In M/M/1 with no line, the mean time until a retry.", "D")] = None,
    target: Annotated[
        list[str] | None,
        _option("Repeatable. Finds c or K if it is a letter, or else a missing arrival rate.", "T", _QUESTION),
    ] = None,
    highest_rate: Annotated[bool, _flag("--highest-rate", "Find the rate, taking --interarrival as a shape.")] = False,
    within: Annotated[
        list[str] | None, _option("Repeatable. Also show the service level at this time.", "D", _QUESTION)
    ] = None,
    server_cost: Annotated[
        float | None, _option("Of a server for an hour. Finds the cheapest c.", "X", _QUESTION)
    ] = None,
    wait_cost: Annotated[float, _option("Of one customer waiting for an hour.", "X", _QUESTION)] = 0.0,
    loss_cost: Annotated[float, _option("Of a customer who is blocked or gives up.", "X", _QUESTION)] = 0.0,
    shrinkage: Annotated[str | None, _option("Paid time not spent serving, such as 30%.", "SHARE", _QUESTION)] = None,
    fractional: Annotated[bool, _flag("--fractional", "Also give the c that is found as a real number.")] = False,
    simulate: Annotated[bool, _flag("--simulate", "Also answer by simulation, to check an approximation.")] = False,
    customers: Annotated[
        int | None, _option("How many to simulate; by default 2 to 6 million.", "N", _QUESTION)
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, in seconds and shares of 1.")] = False,
) -> None:
    """Solve a queue or a network, or find the servers, the room or the highest rate for a target."""
    by_class = {"arrival_rate": arrival_rate, "service": service, "service_rate": service_rate}
    timed: dict[str, Any] = {name: _by_class(name, texts) for name, texts in by_class.items()}
    timed |= {"interarrival": interarrival, "patience": patience, "retrial": retrial}
    lists = {"join_probability": join_probability, "batch": batch}
    given: dict[str, Any] = timed | {name: _shares(name, text) for name, text in lists.items()}
    given |= {"servers": servers, "waiting_room": waiting_room, "bulk": bulk, "bulk_rule": bulk_rule}
    given |= {"dispatch": dispatch, "discipline": discipline}
    given = {name: value for name, value in given.items() if value is not None}
    if notation.lower().endswith(".toml"):
        questions = (target, within, shrinkage, fractional, highest_rate, simulate, customers)
        if given or any(questions) or any((server_cost, wait_cost, loss_cost)):
            raise InputError(f"{notation} describes the whole network, so it takes no option but --json")
        _network(Path(notation), as_json)
        return

    from ..models.design import answer, class_names, fractional_servers
    from ..models.sizing import read_targets, with_shrinkage
    from .solution import Solution, Units, print_json, show

    texts = [text for value in timed.values() for text in (value.values() if isinstance(value, dict) else [value])]
    units = Units("; ".join(filter(None, texts)))
    if server_cost is None and (wait_cost or loss_cost):
        raise InputError("--wait-cost and --loss-cost are weighed against a server's: give --server-cost too")
    costs = None if server_cost is None else (server_cost / units.hour, wait_cost / units.hour, loss_cost)
    targets = read_targets(target, class_names(given)) if target else []
    times = [parse_duration(text) for text in within or ()]
    times += [goal.within for goal in targets if goal.kind.counts_the_lost and goal.within is not None]

    def solved(keywords: dict[str, Any]) -> Solution:
        with _own_warnings():
            queue, found = answer(notation, targets, costs, highest_rate, keywords)
        extras: dict[str, float] = {}
        if fractional and "simulate" not in keywords:
            if found != "fewest servers":
                raise InputError(
                    "--fractional refines a count that is found: write c in the notation, and give a --target"
                )
            extras["fractional_servers"] = fractional_servers(queue, targets)
        if shrinkage is not None and queue.servers < math.inf:
            extras["staff"] = int(with_shrinkage(queue.servers, shrinkage))
        if costs:
            extras["cost"] = units.hour * queue.cost(server_cost=costs[0], wait_cost=costs[1], loss_cost=costs[2])
        return Solution(queue, found, extras, times, targets)

    formulas = solved(given)
    simulated = (
        solved(given | {"simulate": True if customers is None else customers})
        if simulate or customers is not None
        else None
    )
    if as_json:
        print_json(formulas.as_json() | ({"simulated": simulated.as_json()} if simulated else {}))
    else:
        show(formulas, simulated, units)
    terminal.warn((simulated or formulas).queue.warnings)


@contextmanager
def _own_warnings() -> Iterator[None]:
    """The command prints a queue's warnings in its own way."""
    from ..models.accuracy import ApproximationWarning

    with warnings.catch_warnings(action="ignore", category=ApproximationWarning):
        yield


def _by_class(name: str, texts: list[str] | None) -> str | dict[str, str] | None:
    """One value, or those written as CLASS=VALUE. As with any option, the last of several plain values holds."""
    if not texts:
        return None
    pairs = [found for text in texts if (found := re.fullmatch(r"\s*([^=()]+?)\s*=(.+)", text))]
    if not pairs:
        return texts[-1]
    values = {pair[1]: pair[2] for pair in pairs}
    if len(values) < len(texts):
        raise InputError(f"--{name.replace('_', '-')}: give each class once, as CLASS=VALUE, or one value for all")
    return values


def _shares(name: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [parse_share(item) for item in text.strip("[] ").split(",")]
    except InputError as error:
        raise InputError(f"--{name.replace('_', '-')}: {error}") from None


def _network(path: Path, as_json: bool) -> None:
    from ..models.networks.from_toml import NamedNetwork
    from .solution import Units, print_json, show_network

    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
        if len(content) > LARGEST_FILE:
            raise InputError(f"the file is past the limit of {LARGEST_FILE:,} bytes: is it a network?")
        table = tomllib.loads(content.decode("utf-8-sig"))
        with _own_warnings():
            network = NamedNetwork.read(table)
            summary = network.summary()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    except (tomllib.TOMLDecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    terminal.warn(network.warnings)
    if as_json:
        print_json(summary | {"warnings": network.warnings})
    else:
        timed = ("arrival_rate", "service", "service_rate")
        texts = [str(part.get(key, "")) for part in (table, *table["station"]) for key in timed]
        show_network(summary, Units("; ".join(texts)))
