"""Counts in each period, from readings of running totals."""

import numpy as np

from ..values.cells import Array, mix
from .rows import Rows, concat, size, take

LONGEST_GAP = 10  # periods without a reading that a rise is spread over; a longer gap is missing data


def only_rises(values: Array) -> bool:
    """Whether readings in time order are those of a counter, which falls only when it starts again from zero."""
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    falls = steps < 0
    are_resets = np.all(values[1:][falls] < values[:-1][falls] / 2)
    return bool(are_resets and np.sum(falls) <= len(steps) / 8 and np.sum(steps > 0) >= 2 * np.sum(falls) + 2)


def _each_series(rows: Rows) -> list[Rows]:
    series = mix(rows["queue"].astype(np.int64), rows.get("series", np.zeros(size(rows), np.int64)))
    order = np.lexsort((rows["arrival"], series))
    return [take(rows, members) for members in np.split(order, np.flatnonzero(np.diff(series[order])) + 1)]


def per_period(rows: Rows) -> tuple[Rows, float | None]:
    """What the totals rose by in periods of the usual length between readings, and that length."""
    every = _each_series(rows)
    steps = np.concatenate([np.diff(np.unique(series["arrival"])) for series in every])
    if not len(steps):
        return take(rows, slice(0)), None
    length = max(1.0, float(np.round(np.median(steps))))
    origin = float(np.floor(rows["arrival"].min()))
    return concat([_rises(series, origin, length) for series in every]), length


def _rises(rows: Rows, origin: float, length: float) -> Rows:
    times = rows["arrival"]
    # The periods that readings close together cover. Only these are made, however far apart the others are.
    close = np.flatnonzero(np.diff(times) <= LONGEST_GAP * length)
    first, last = (np.round((times[at] - origin) / length).astype(np.int64) for at in (close, close + 1))
    numbers = np.unique(np.concatenate([(first + ahead)[first + ahead < last] for ahead in range(LONGEST_GAP + 1)]))
    starts = origin + numbers * length
    is_reset = np.diff(rows["offered"]) < 0

    def by_period(steps: Array) -> Array:
        """What happened between readings, spread evenly over their time."""
        so_far = np.append(0, np.cumsum(steps))
        return np.asarray(np.interp(starts + length, times, so_far) - np.interp(starts, times, so_far))

    def rise(totals: Array) -> Array:
        """Unknown on both sides of a blank reading, unless nobody had come yet."""
        totals = np.where(np.isnan(totals) & (rows["offered"] == 0), 0, totals)
        steps = np.where(is_reset, totals[1:], np.maximum(np.diff(totals), 0))
        return np.where(by_period(np.isnan(steps)) > 0, np.nan, by_period(np.nan_to_num(steps)))

    def is_total(values: Array) -> bool:
        """A count of something rare may hardly rise, but it falls only when the count of arrivals does."""
        known = ~np.isnan(values)
        resets_so_far = np.append(0, np.cumsum(is_reset))[known]
        return only_rises(values) or not np.any((np.diff(values[known]) < 0) & (np.diff(resets_so_far) == 0))

    periods = take(rows, np.minimum(np.searchsorted(times, starts + length / 2), len(times) - 1))
    periods = periods | {"arrival": starts, "offered": rise(rows["offered"])}
    if "abandoned" in rows and is_total(rows["abandoned"]):
        periods["abandoned"] = rise(rows["abandoned"])
    for mean in ("service", "wait"):
        if mean in rows and only_rises(total := rows[mean] * rows["offered"]):  # a mean since the start
            periods[mean] = rise(total) / np.where(periods["offered"] > 0, periods["offered"], np.nan)
    periods.pop("series", None)
    return periods
