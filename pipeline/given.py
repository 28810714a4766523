"""A forecast or a roster that the user brings. A published staffing table serves as either."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from .arrays import Floats
from .calendar import Grid, seconds_of, true_time, wall_clock


def given_column(path: Path, column: str, queue: str, period: Grid, *, summed: bool) -> Floats:
    """A value for each planned interval. Counts are `summed` over time; levels hold until the next row."""
    table = _read(path)
    if missing := [name for name in ("interval_start", column) if name not in table]:
        raise InputError(
            f"{path} has no column {missing[0]!r}; it needs interval_start and {column}, and may have queue"
        )
    if "queue" in table:
        table = table[table["queue"].astype(str).isin([queue, f"'{queue}"])]
    if table.empty:
        raise InputError(
            f"{path} has no rows for the queue {queue!r}; add them, or set the option for other queues only"
        )
    values = pd.to_numeric(table[column], errors="coerce").to_numpy(float)
    if (bad := ~(np.isfinite(values) & (values >= 0) & (summed | (values == np.round(values))))).any():
        kind = "number" if summed else "whole number"
        raise InputError(
            f"{path} has {table[column][bad].iloc[0]!r} for {column}; give a {kind}, 0 or more, in every row"
        )
    times = _times(table["interval_start"], path, period.zone)
    order = np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnan(times))]
    times, values = times[order], values[order]
    if (np.diff(times) == 0).any():
        raise InputError(
            f"{path} has two rows for one interval_start; keep one, or tell them apart with a queue column"
        )
    step = float(np.diff(times).min(initial=np.inf)) if len(times) > 1 else period.interval
    if not len(times) or times[0] >= period.edges[-1] or (times[-1] + step <= period.edges[0] and summed):
        raise InputError(
            f"{path} has no rows in the plan, which starts at {period.starts[0]}; change --start or the file"
        )
    if not summed:
        return np.asarray(np.append(0.0, values)[np.searchsorted(times, period.edges[:-1], side="right")])
    # Each row covers one step; time between rows has no demand.
    so_far = np.append(0, np.cumsum(values))
    marks = np.column_stack([times, times + step]).ravel()
    reached = np.interp(period.edges, marks, np.column_stack([so_far[:-1], so_far[1:]]).ravel())
    return np.asarray(np.diff(reached))


def _read(path: Path) -> pd.DataFrame:
    try:
        if path.suffix.lower() == ".parquet":
            table = pd.read_parquet(path)
        else:
            table = pd.read_csv(path, sep=None, engine="python", dtype=str, keep_default_na=False, encoding="utf-8-sig")
    except Exception as error:  # the readers raise many kinds
        raise InputError(f"cannot read {path} ({error}); give a UTF-8 CSV or a Parquet file") from None
    return table.rename(columns=lambda name: str(name).strip().lower().replace(" ", "_"))


def _times(column: pd.Series, path: Path, zone: str | None) -> Floats:
    text = column.astype(str).str.strip()
    zoned = text.str.contains(r"(?:Z|[+-]\d\d:?\d\d)$") & text.str.contains(":")
    times = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
    if times.isna().any():
        raise InputError(f"{path} has {text[times.isna()].iloc[0]!r} for interval_start; write it as 2026-03-02 08:30")
    seconds = seconds_of(pd.DatetimeIndex(times))
    if zoned.any() and not zone:
        raise InputError(f"{path} has times with a zone, but the log has none; give --timezone, or drop the offsets")
    again = pd.Series(seconds).duplicated().to_numpy()  # the second of the two autumn hours
    true = np.where(again, true_time(seconds, zone, repeat=True), true_time(seconds, zone))
    return np.where(zoned, seconds, np.where(wall_clock(true, zone) == seconds, true, np.nan))  # NaN: skipped in spring
