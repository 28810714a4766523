"""The visits of all queues as the steps of cases."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..log import Outcome, QueueLog

MAX_STEPS = 1_000_000  # the latest that are read, which bounds the memory


def in_case_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Visits case after case, with their `start` and `end`, and `ready`: when the case's earlier steps were all over.

    A visit with no case is a case of its own.
    """
    start = rows["arrival"] + rows["wait"].fillna(0)
    rows = rows.assign(start=start, end=start + rows["service"].fillna(0))
    # Rounded to the microsecond, so that a step of no length ties with the next, and its end puts it first.
    order = np.lexsort((rows["arrival"], *(rows[time].round(6) for time in ("end", "start")), rows["case"]))
    rows = rows.take(order).reset_index(drop=True)
    case = rows["case"].to_numpy()
    first = np.append(True, case[1:] != case[:-1])[: len(case)] | (case == 0)
    ready = rows["end"].groupby(np.cumsum(first)).cummax().shift().mask(first)
    return rows.assign(first=first, last=np.roll(first, -1), ready=ready)


def read_steps(logs: Sequence[QueueLog]) -> pd.DataFrame:
    """The latest steps, with `station` as the place of their queue in `logs`."""
    share = MAX_STEPS / sum(log.rows for log in logs)
    since = -np.inf
    if share < 1:
        stride = int(100 / share)
        times = [chunk["arrival"].to_numpy()[::stride].copy() for log in logs for chunk in log.chunks()]
        since = float(np.quantile(np.concatenate(times), 1 - share))
    parts = [
        chunk[chunk["arrival"] >= since].drop(columns="servers").assign(station=np.int32(number))
        for number, log in enumerate(logs)
        for chunk in log.chunks()
    ]
    steps = in_case_order(pd.concat(parts, ignore_index=True))
    return steps.assign(served=steps.pop("outcome") == Outcome.SERVED)
