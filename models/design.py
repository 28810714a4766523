"""Design questions about one queue. Each takes the keywords of `solve`, and answers with the solved queue."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from ..errors import InputError
from .accuracy import warn
from .arguments import number
from .queues.from_notation import MOST_SERVERS, describe
from .queues.notation import Keywords, Notation
from .queues.queue import Queue
from .queues.simulated import SimulatedQueue
from .queues.solve import solve_system
from .queues.spec import MOST_STATES, System, UnstableError
from .sizing import Targets, check_reachable, fewest, read_targets, size_pool
from .targets import Target

RATE_PRECISION, SIMULATED_RATE_PRECISION = 1e-10, 1e-3  # of a highest rate, as a share of it
LOWEST_RATE, HIGHEST_RATE = 1e-12, 1e6  # that are tried, as multiples of the rate that fills the servers
MOST_STARTING_LOAD = 1e5  # erlangs; it stands for that rate where the servers are endless
MOST_PLACES = MOST_STATES // 100  # that are tried for a waiting room


def fewest_servers(notation: str, target: Targets, **keywords: Unpack[Keywords]) -> Queue:
    """The queue with the fewest servers that meet every target.

    Parameters
    ----------
    notation : str
        With the letter c for the servers, such as "M/G/c".
    target : str, Target or list
        Such as "80% in 20s". All of a list must hold.
    **keywords
        Those of `solve`.

    Returns
    -------
    Queue
        Its `servers` is the answer.

    Examples
    --------
    >>> fewest_servers("M/M/c", "80% in 20s", arrival_rate="360/h", service="3min").servers
    22
    """
    queue = _fewest_servers(notation, target, keywords)
    warn(queue.warnings)
    return queue


def _fewest_servers(notation: str, target: Targets, keywords: Keywords) -> Queue:
    build, largest = _by_servers(notation, keywords)
    targets = read_targets(target, class_names(keywords))
    _check_targets(largest, targets)
    guess = min(math.ceil(_offered(largest) + math.sqrt(_offered(largest)) / 2), largest.servers)
    count = _least_that_meets(build, targets, guess, int(largest.servers), "servers")
    queue = build(count)
    queue.warnings += _close_calls(queue, targets)
    if largest.simulate and count > 1:
        with suppress(UnstableError):
            queue.warnings += _close_calls(build(count - 1), targets)
    return queue


def smallest_room(notation: str, target: Targets, **keywords: Unpack[Keywords]) -> Queue:
    """The queue with the fewest places that meet a blocking target, if it then meets the others.

    Parameters
    ----------
    notation : str
        With the letter K for the places, such as "M/M/6/K".
    target : str, Target or list
        Such as "80% in 20s". All of a list must hold.
    **keywords
        Those of `solve`.

    Returns
    -------
    Queue
        Its `notation` has the places, those in service included.

    Examples
    --------
    >>> smallest_room("M/M/20/K", "blocking <= 1%", arrival_rate="360/h", service="3min").notation
    'M/M/20/38'
    """
    targets = read_targets(target)
    if Notation.parse(notation).places is not None or keywords.get("waiting_room") is not None:
        raise InputError(f"{notation} leaves no room to find: write K for the places, as in M/M/6/K")
    blocking = [goal for goal in targets if goal.kind.of == "blocked"]
    if not blocking:
        raise InputError("a waiting room is sized for blocking: give a target such as 'blocking <= 1%'")
    keywords["waiting_room"] = 0
    system = describe(notation, **keywords)
    only_way_out = not (system.patience or system.join) and system.population == math.inf
    lost = 1 - system.servers / system.load if system.load and only_way_out else 0
    if lost >= min(goal.limit for goal in blocking):
        raise InputError(
            f"no waiting room can meet {blocking[0]}: {system.servers:.0f} servers under a load of {system.load:.6g} "
            f"erlangs must turn away {lost:.1%}, so add servers"
        )

    def build(rank: int) -> Queue:
        keywords["waiting_room"] = rank - 1  # the search counts from 1, and the first room to try is none
        return solve_system(describe(notation, **keywords))

    queue = build(_least_that_meets(build, blocking, 1, MOST_PLACES, "places"))
    if missed := [goal for goal in targets if not goal.met(queue)]:
        raise InputError(
            f"{queue.notation} is the smallest that meets {blocking[0]}, and misses {missed[0]}: add servers"
        )
    queue.warnings += _close_calls(queue, blocking)
    warn(queue.warnings)
    return queue


def highest_rate(notation: str, target: Targets, **keywords: Unpack[Keywords]) -> Queue:
    """The queue at the highest arrival rate that meets every target.

    Parameters
    ----------
    notation : str
        With its servers given. An `interarrival` among the keywords gives only the shape of the gaps.
    target : str, Target or list
        Such as "80% in 20s". All of a list must hold.
    **keywords
        Those of `solve`.

    Returns
    -------
    Queue
        Its `arrival_rate` is the answer.

    Examples
    --------
    >>> round(3600 * highest_rate("M/M/22", "80% in 20s", service="3min").arrival_rate)
    365
    """
    targets = read_targets(target)
    if keywords.get("arrival_rate") is not None:
        raise InputError(f"arrival_rate={keywords['arrival_rate']} leaves no rate to find: leave it out")
    if keywords.get("interarrival") is None:
        keywords["arrival_rate"] = 1.0
    system = describe(notation, **keywords)
    _check_targets(system, targets)
    sources = system.population if system.population < math.inf else 1
    full = system.rate / system.load * min(system.servers * system.bulk, MOST_STARTING_LOAD) / sources

    def build(rate: float) -> Queue:
        gaps = system.interarrival and system.interarrival.with_mean(1 / rate)
        return solve_system(replace(system, rate=rate, interarrival=gaps))

    def meets(rate: float) -> bool:
        return _meets(build, rate, targets)

    # A full bulk takes long to gather at a low rate too, so come down from the top in small steps.
    low = full
    step = 0.95 if system.bulk > 1 else 0.5
    while not meets(low):
        if (low := low * step) < LOWEST_RATE * full:
            raise InputError(f"no arrival rate lets {system.notation} meet {_listed(targets)}: ease it or add servers")
    high = low / step
    while meets(high):
        if system.servers == math.inf or high > HIGHEST_RATE * full:
            raise InputError(f"{system.notation} meets {_listed(targets)} at any arrival rate, so there is no highest")
        low, high = high, 2 * high
    while high - low > (SIMULATED_RATE_PRECISION if system.simulate else RATE_PRECISION) * high:
        middle = (low + high) / 2
        low, high = (middle, high) if meets(middle) else (low, middle)
    queue = build(low)
    warn(queue.warnings)
    return queue


def cheapest_servers(
    notation: str,
    *,
    server_cost: float,
    wait_cost: float = 0.0,
    loss_cost: float = 0.0,
    target: Targets | None = None,
    **keywords: Unpack[Keywords],
) -> Queue:
    """The queue with the count of servers that costs least, among those that meet any targets.

    Parameters
    ----------
    notation : str
        With the letter c for the servers.
    server_cost, wait_cost : float
        Of a server, and of a customer in line, for one unit of time.
    loss_cost : float
        Of a customer who is blocked or gives up.
    target : str, Target or list, optional
        Such as "80% in 20s". All of a list must hold.
    **keywords
        Those of `solve`.

    Returns
    -------
    Queue
        Its `servers` is the answer, and `Queue.cost` gives the cost.

    Examples
    --------
    >>> cheapest_servers("M/M/c", server_cost=20, wait_cost=60, arrival_rate=360, service_rate=20).servers
    23
    """
    costs = {"server_cost": server_cost, "wait_cost": wait_cost, "loss_cost": loss_cost}
    costs = {name: number(name, cost) for name, cost in costs.items()}
    if not server_cost:
        raise InputError("server_cost is 0, so more servers would always be cheaper: give a cost above zero")
    build, largest = _by_servers(notation, keywords)
    least = int(_fewest_servers(notation, target or "occupancy <= 100%", keywords).servers)

    def price(servers: int) -> float:
        return build(servers).cost(**costs)

    def next_costs_more(rank: int) -> bool:
        servers = least - 1 + rank
        return servers >= largest.servers or price(servers + 1) >= price(servers)

    # The cost is convex in the servers, so the first one that does not pay for itself is past the best.
    best = least - 1 + _least(next_costs_more, guess=math.ceil(_offered(largest)) - least)
    queue = min(build(least), build(best), key=lambda one: one.cost(**costs))
    warn(queue.warnings)
    return queue


def fractional_servers(queue: Queue, targets: list[Target]) -> float:
    """The real number of servers at which this queue would just meet the targets."""
    system = queue.system
    if system.join or system.discipline != "fcfs":
        raise InputError("fractional servers are not defined with balking, priorities or sharing: leave one out")
    pool = system.pool_of_lines
    rates, means = np.array([system.arrival_rate]), np.array([system.service.mean()])
    needed = size_pool(pool, rates, means, targets, fractional=True).item() if system.rate else 0.0
    return float(np.clip(needed, queue.servers - 1, queue.servers))


def answer(
    notation: str, targets: list[Target], costs: tuple[float, float, float] | None, find_rate: bool, given: Any
) -> tuple[Queue, str | None]:
    """Solve for whatever the notation and keywords leave open, and say what that was."""
    written = Notation.parse(notation)
    no_arrivals = "arrival_rate" not in given and "interarrival" not in given
    if written.servers is None and "servers" not in given and not find_rate:
        if costs:
            server, wait, loss = costs
            queue = cheapest_servers(
                notation, server_cost=server, wait_cost=wait, loss_cost=loss, target=targets, **given
            )
            return queue, "cheapest servers"
        if targets:
            return fewest_servers(notation, targets, **given), "fewest servers"
    if find_rate or (targets and no_arrivals):
        return highest_rate(notation, targets, **given), "highest rate"
    if targets and written.places is None and not written.loss and "waiting_room" not in given:
        return smallest_room(notation, targets, **given), "smallest room"
    queue = solve_system(describe(notation, **given))
    queue.warnings += _close_calls(queue, targets)
    return queue, None


def class_names(keywords: Mapping[str, Any]) -> list[str]:
    rates = keywords.get("arrival_rate")
    return [str(name) for name in rates] if isinstance(rates, Mapping) else []


def is_met(queue: Queue, target: Target) -> bool:
    """Whether the queue, or the class of it that the target names, meets it."""
    return bool(target.met(queue.classes[target.of_class] if target.of_class else queue))


def _by_servers(notation: str, keywords: Keywords) -> tuple[Callable[[int], Queue], System]:
    """A function from a count of servers to its queue, and the system with the most servers that make sense."""
    written = Notation.parse(notation)
    if written.servers is not None or keywords.get("servers") is not None or written.bulk:
        raise InputError(f"{notation} leaves no servers to find: write c for them, as in M/M/c")
    most = int(min(MOST_SERVERS, written.places or math.inf, written.population))

    def system(servers: int) -> System:
        given: Keywords = {**keywords, "servers": servers}
        return describe(notation, **given)

    return lambda servers: solve_system(system(servers)), system(most)


def _offered(system: System) -> float:
    """The busy servers if nobody had to wait."""
    return system.load if system.population == math.inf else system.population * system.load / (1 + system.load)


def _check_targets(system: System, targets: list[Target]) -> None:
    for target in targets:
        own = dict(system.classes)[target.of_class] if target.of_class else system
        check_reachable(own.pool, np.array(own.service.mean()), [target])
        if target.kind.counts_the_lost and system.discipline == "processor-sharing":
            raise InputError(f"all start at once under processor sharing, so {target} says nothing: limit the response")
        if target.kind.of == "blocked" and system.places == math.inf and not system.join:
            raise InputError(f"{target} needs a limit on places: write M/M/c/c for no waiting room, or give K")
        if target.kind.of == "abandoned" and not system.patience:
            raise InputError(f"{target} needs customers who give up: add +M to the notation, and give patience")


def _meets(build: Callable[[Any], Queue], size: float, targets: list[Target]) -> bool:
    try:
        queue = build(size)
    except UnstableError:
        return False
    return all(is_met(queue, target) for target in targets)


def _least_that_meets(build: Callable[[int], Queue], targets: list[Target], guess: float, most: int, unit: str) -> int:
    def enough(count: int) -> bool:
        met = _meets(build, min(count, most), targets)
        if count >= most and not met:
            raise InputError(
                f"even {most:,} {unit} cannot meet {_listed(targets)}: ease the target, or change the system"
            )
        return met

    return _least(enough, guess)


def _least(enough: Callable[[int], bool], guess: float) -> int:
    """`fewest`, for one count."""
    found = fewest(lambda _, counts: np.array([enough(int(counts[0]))]), np.array([float(guess)]), np.zeros(1))
    return int(found[0])


def _close_calls(queue: Queue, targets: list[Target]) -> tuple[str, ...]:
    return tuple(queue.close_calls(targets)) if isinstance(queue, SimulatedQueue) else ()


def _listed(targets: list[Target]) -> str:
    return " and ".join(map(str, targets))
