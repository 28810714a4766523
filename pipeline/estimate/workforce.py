"""The groups of servers behind some queues, and how many of each were at work."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, ratio
from ..calendar import DAY, HOUR, Grid
from ..settings import Settings
from ..traits import ServerGroup
from ..visits import Visits
from .capacity import Occupancy, at_work, clock_unit
from .evidence.skills import find_groups, given_groups
from .examine import Evidence

PRIOR_WITNESSES = 3  # the count of ids weighs as much as this many customers who waited
PASSED_OVER = (
    0.3  # of starts by a less preferred group, that found a preferred server idle: then there is no preference
)


@dataclass(frozen=True)
class Workforce:
    grid: Grid  # the log's intervals
    open: Floats
    today: tuple[ServerGroup, ...]  # none where the log does not show who served, and for how long
    on_duty: Floats  # by group of today's and interval; NaN where unknown
    working: Floats  # those of them who were free to serve
    planned: tuple[ServerGroup, ...]
    any_free_server: bool = False
    note: str = ""


def workforce(names: Sequence[str], queues: Sequence[Evidence], settings: Settings) -> Workforce:
    """Find the groups from who served what, unless there is one queue or the config gives them."""
    if len(queues) == 1:
        found, group = queues[0].estimates, (ServerGroup(names[0], {names[0]: 0.0}),)
        on_duty, working = found.capacity.on_duty, found.capacity.working
        if queues[0].traits.backlog and np.isnan(found.tally.on_duty).all():
            on_duty = _each_day(found.tally.recent, found.grid)
        elif queues[0].traits.at_once > 1 and found.tally.recent.server.any():
            rows = found.tally.recent
            working = _witnessed(
                rows[rows.served & (rows.service > 0)], rows, found.grid, on_duty, queues[0].traits.at_once
            )
        planned = given_groups(names, settings, group) or group
        open = found.hours.seconds(found.grid)
        return Workforce(
            found.grid, open, group, on_duty[None], (on_duty if working is None else working)[None], planned
        )

    finest = min((one.estimates.grid for one in queues), key=lambda grid: grid.interval)
    ends = [one.estimates.grid.edges[[0, -2]] for one in queues]
    grid = Grid.covering(np.min(ends), np.max(ends), finest.interval, finest.zone, finest.phase)
    open = np.max([one.estimates.hours.seconds(grid) for one in queues], axis=0)
    since = max(one.estimates.tally.recent.arrival[:1].sum() * one.estimates.tally.is_cut for one in queues)
    parts = [one.estimates.tally.recent[one.estimates.tally.recent.arrival >= since] for one in queues]
    rows, queue = Visits.joined(parts), np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    delays = [np.array([0.0, *(c.delay for c in one.traits.classes)]) for one in queues]
    is_urgent = np.concatenate(
        [d[one.traits.class_of(p.kind) + (len(d) > 1)] == 0 for d, one, p in zip(delays, queues, parts, strict=True)]
    )
    order = np.argsort(rows.arrival, kind="stable")
    rows, queue, is_urgent = rows[order], queue[order], is_urgent[order]
    groups, members, note = find_groups(names, rows, queue, is_urgent)
    served = [rows[np.isin(rows.server, ids) & rows.served & (rows.service > 0)] for ids in members]
    if {name for group in groups for name in group.delays} != set(names) or not all(map(len, served)):
        nobody = np.empty((0, len(grid)))
        return Workforce(grid, open, (), nobody, nobody, given_groups(names, settings, ()) or _apart(names))

    pause = max(HOUR, 10 * max(one.estimates.service.mean.value for one in queues))
    on_duty = np.array([ratio(at_work(own, own.start, pause).seconds(grid), open) for own in served])
    on_duty = np.minimum(on_duty, [[len(ids)] for ids in members])
    if any(one.traits.backlog for one in queues):
        on_duty = working = np.array([_each_day(own, grid) for own in served])
    else:
        waiting = [rows[np.isin(queue, [names.index(name) for name in group.delays])] for group in groups]
        at_once = queues[0].traits.at_once
        working = np.array(
            [
                _witnessed(own, theirs, grid, duty, at_once)
                for own, theirs, duty in zip(served, waiting, on_duty, strict=True)
            ]
        )
    on_duty[:, grid.edges[:-1] < since] = working[:, grid.edges[:-1] < since] = np.nan
    groups = tuple(
        replace(group, share=float(np.nansum(own * open)) + 1e-9) for group, own in zip(groups, working, strict=True)
    )
    total = sum(group.share for group in groups)
    groups = tuple(replace(group, share=group.share / total) for group in groups)
    passed_over = _passed_over(names, groups, members, served, working, rows, queue, grid)
    return Workforce(
        grid, open, groups, on_duty, working, given_groups(names, settings, groups) or groups, passed_over, note
    )


def _apart(names: Sequence[str]) -> tuple[ServerGroup, ...]:
    return tuple(ServerGroup(name, {name: 0.0}) for name in names)


def _each_day(rows: Visits, grid: Grid) -> Floats:
    """The distinct servers who started anything on each interval's day."""
    rows = rows[(rows.server != 0) & (grid.index(rows.start) < len(grid))]
    if not len(rows):
        return np.full(len(grid), np.nan)
    days = np.unique(np.column_stack([grid.days[grid.index(rows.start)], rows.server]), axis=0)[:, 0]
    counts = np.bincount(days - grid.days[0], minlength=grid.days[-1] - grid.days[0] + 1)
    return np.where(grid.edges[1:] > rows.arrival[0] - DAY, counts[grid.days - grid.days[0]], np.nan)


def _witnessed(served: Visits, waiting: Visits, grid: Grid, on_duty: Floats, at_once: int) -> Floats:
    """While one of its customers waits, all of a group who can serve are serving."""
    waiters = waiting[waiting.wait > 2.5 * clock_unit(waiting)]
    moments = waiters.arrival + waiters.wait / 2
    index, busy = grid.index(moments), Occupancy(served.start, served.start + served.service).at(moments) / at_once
    return (grid.total(index, busy) + PRIOR_WITNESSES * on_duty) / (grid.total(index) + PRIOR_WITNESSES)


def _passed_over(
    names: Sequence[str],
    groups: Sequence[ServerGroup],
    members: Sequence[np.ndarray],
    served: Sequence[Visits],
    working: Floats,
    rows: Visits,
    queue: np.ndarray,
    grid: Grid,
) -> bool:
    """Whether arrivals often went to a group that was not the first choice, while that had servers idle."""
    idle = []
    for number, name in enumerate(names):
        best = min(range(len(groups)), key=lambda at: (groups[at].delays.get(name, np.inf), len(groups[at].delays)))
        starts = rows.start[
            (queue == number) & (rows.server != 0) & ~np.isin(rows.server, members[best]) & ~(rows.wait > 0)
        ]
        busy = Occupancy(served[best].start, served[best].start + served[best].service).at(starts)
        idle.append(np.append(working[best], np.nan)[grid.index(starts)] - busy >= 1.5)
    return bool(np.concatenate(idle).sum() > PASSED_OVER * sum(map(len, idle)))


def with_own_servers(evidence: Evidence, name: str, found: Workforce) -> Evidence:
    """A linked queue's servers on duty are those who serve it first."""
    own, estimates = [group.first == name for group in found.today], evidence.estimates
    at = np.clip(found.grid.index(estimates.grid.edges[:-1]), 0, len(found.grid) - 1)
    on_duty, working = (
        counts[own].sum(0)[at] if found.today else np.full(len(at), np.nan) for counts in (found.on_duty, found.working)
    )
    available = float(ratio(np.nansum(working * estimates.exposure), np.nansum(on_duty * estimates.exposure), 1.0))
    capacity = replace(
        estimates.capacity,
        on_duty=on_duty,
        working=working,
        fixed=None,
        availability=available if 0 < available < 0.95 else 1.0,
        source="the ids of those who serve it first" if found.today else "not in the log",
    )
    return replace(evidence, estimates=replace(estimates, capacity=capacity))
