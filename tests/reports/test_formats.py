from datetime import UTC, datetime

import numpy as np
import pytest
from queuecast.reports import formats


def wall(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("value", "text"), [(0, "0"), (0.00123, "0.00123"), (9.996, "10"), (20.04, "20"), (1234.5, "1,234"), (np.nan, "–")]
)
def test_numbers_have_sensible_digits(value, text):
    assert formats.number(value) == text


def test_like_times_share_a_unit():
    assert formats.duration(121, beside=110) == "121 s"
    assert formats.duration(3600, beside=110) == "60 min"


@pytest.mark.parametrize(
    ("now", "text"), [(88, "12% fewer than"), (100.2, "the same as"), (200, "twice"), (340, "3.4 times")]
)
def test_comparisons(now, text):
    assert formats.compared(now, 100) == text


@pytest.mark.parametrize(
    ("start", "stop", "text"),
    [
        ("2026-03-02", "2026-03-03", "Mon 2 Mar 2026"),
        ("2026-03-02", "2026-03-09", "Mon 2 Mar to Sun 8 Mar 2026"),
        ("2026-03-02T23:00", "2026-03-03", "Mon 2 Mar 2026, 23:00 to 24:00"),
        ("2026-12-28", "2027-01-04", "Mon 28 Dec 2026 to Sun 3 Jan 2027"),
    ],
)
def test_a_period_names_its_last_day_not_the_midnight_after(start, stop, text):
    assert formats.between(wall(start), wall(stop)) == text
