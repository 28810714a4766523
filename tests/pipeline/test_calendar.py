import numpy as np
import pandas as pd
import pytest
import queuecast as qc
from queuecast.data.synthetic import visit_log


@pytest.mark.parametrize(("start", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
@pytest.mark.parametrize("interval", ["30min", "4h"])
def test_a_day_with_a_clock_change_is_planned_on_the_wall_clock(start, hours, interval):
    day = np.where((np.arange(24) >= 8) & (np.arange(24) < 12), 200, 20)
    log = visit_log(np.tile(day, 14), 20, "3min", start=str(pd.Timestamp(start) - pd.Timedelta(days=14)))
    staffing = qc.plan(log, timezone="Europe/Paris", interval=interval, horizon="1d", targets="80% in 20s").staffing
    assert staffing.interval_start[0] == pd.Timestamp(start, tz="Europe/Paris")
    assert staffing.interval_seconds.sum() == hours * 3600
    assert staffing.interval_start.is_unique
    busy = staffing.expected_arrivals / staffing.interval_seconds * 3600 > 100
    assert (busy == staffing.interval_start.dt.hour.between(8, 11)).all()


@pytest.mark.parametrize(
    ("hours", "options", "first", "rows"),
    [
        (24 * 9 + 5, {}, "2026-01-15", 336),
        (24 * 2, {}, "2026-01-07", 48),
        (1, {"interval": "1h", "horizon": "1h"}, "2026-01-05 01:00", 1),
        (24 * 9, {"start": "2026-02-01T08:10", "horizon": "2h"}, "2026-02-01 08:10", 4),
    ],
)
def test_the_period_suits_the_log_unless_it_is_given(hours, options, first, rows):
    staffing = qc.plan(visit_log([60] * hours, 5, "3min"), targets="80% in 20s", **options).staffing
    assert (staffing.interval_start[0], len(staffing)) == (pd.Timestamp(first), rows)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interval": "7min"}, "divide a day"),
        ({"interval": "1s", "horizon": "365d"}, "limit"),
        ({"start": "soon"}, "2026-03-02"),
        ({"opening_hours": "Mon 9 to 5"}, "Mon-Fri"),
    ],
)
def test_a_period_that_cannot_be_planned_is_refused(options, message):
    with pytest.raises(qc.InputError, match=message):
        qc.plan(visit_log([60], 5, "3min"), **options)
