import numpy as np
import pandas as pd
import pytest

CUMULATIVE = {"offered": "cumulative"}


@pytest.fixture
def totals():
    """Eight readings. In each period 50 arrive and 5 give up."""
    steps = np.arange(8)
    times = pd.date_range("2026-03-02", periods=len(steps), freq="5min")
    return pd.DataFrame(
        {"interval": times, "offered": 1000 + 50 * steps, "abandoned": 100.0 + 5 * steps, "mean_service_seconds": 60.0}
    )


@pytest.mark.parametrize(
    ("column", "role", "usual"), [("abandoned", "abandoned", 5), ("mean_service_seconds", "service", 60)]
)
def test_a_blank_reading_is_not_a_fall_to_zero(read, totals, column, role, usual):
    totals.loc[3, column] = np.nan
    found = read(totals, units=CUMULATIVE)
    assert (found[role], found["offered"]) == ([usual, usual, None, None, usual, usual, usual], [50] * 7)


def test_a_mean_is_blank_before_the_first_arrival(read, totals):
    totals[["offered", "abandoned"]] -= [1000, 100]
    totals.loc[0, "mean_service_seconds"] = np.nan
    assert read(totals, units=CUMULATIVE)["service"] == [60] * 7


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ([40, 40, 40, 41, 41, 41, 41, 41], [0, 0, 1, 0, 0, 0, 0]),
        ([40] * 8, [0] * 7),
        ([4, 6, 5, 7, 4, 6, 5, 7], [6, 5, 7, 4, 6, 5, 7]),
        ([None, 2, None, 1, None, 3, None, 1], [2, None, 1, None, 3, None, 1]),
    ],
)
def test_a_total_that_seldom_rises_is_told_from_counts_by_period(read, totals, written, expected):
    assert read(totals.assign(abandoned=written), units=CUMULATIVE)["abandoned"] == expected
