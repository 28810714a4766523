import pandas as pd
import pytest
import queuecast as qc
from queuecast.data.synthetic import visit_log


def test_a_duration_that_contradicts_the_timestamps_is_reported_and_not_used():
    log = visit_log([60] * 12, 9, "3min", rounding=1)
    start = log.arrival + pd.to_timedelta(log.wait_seconds, unit="s")
    end = start + pd.to_timedelta(log.service_seconds, unit="s")
    plan = qc.plan(log[["arrival"]].assign(start=start, end=end, service_seconds=log.service_seconds * 9))
    assert plan.estimates.mean_service_seconds.item() == pytest.approx(log.service_seconds.mean())
    assert any("does not match the timestamps" in warning for warning in plan.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timezone": "paris"}, "Europe/Paris"),
        ({"units": {"service": "furlong"}}, "not a unit"),
        ({"encoding": "morse"}, "utf-8"),
    ],
)
def test_a_bad_reading_option_names_a_good_one(options, message):
    with pytest.raises(qc.InputError, match=message):
        qc.plan(visit_log([60], 9, "3min"), **options)
