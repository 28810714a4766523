import pytest
from queuecast import InputError
from queuecast.models.units import (
    format_duration,
    format_share,
    parse_duration,
    parse_rate,
    parse_share,
    spell_duration,
)

DURATIONS = {
    "20s": 20,
    "6 min": 360,
    "1h30m": 5400,
    "9ms": 0.009,
    "7d": 604800,
    "0:03:05": 185,
    "3:05": 185,
    1e-7: 1e-7,
}


@pytest.mark.parametrize(("text", "seconds"), DURATIONS.items())
def test_durations(text, seconds):
    assert parse_duration(text) == seconds == parse_duration(spell_duration(seconds))


def test_rates_and_shares():
    assert [parse_rate(text) for text in ("1800/h", "30 per minute", "450/15min", "0.5", 0.5)] == [0.5] * 5
    assert [parse_share(text) for text in ("99.9%", "99.9 %", "0.999", 0.999)] == [0.999] * 4


def test_formats():
    shown = [format_duration(seconds) for seconds in (0, 2.5e-5, 0.99999, 90, 185, 7200, 9e5, float("inf"))]
    assert shown == ["0 s", "25 µs", "1 s", "90 s", "3.08 min", "2 h", "10.4 d", "unbounded"]
    assert [format_share(share) for share in (0.12862, 0.99987, 1)] == ["12.9%", "99.987%", "100%"]


@pytest.mark.parametrize(
    ("parse", "text"),
    [
        *((parse_duration, text) for text in ("", "soon", "-3s", "3 parsecs", "1:75", "inf", "1e999s", "9" * 5000)),
        *((parse_rate, text) for text in ("-5/h", "5/0s", "5/", "fast")),
        *((parse_share, text) for text in ("130%", "30", "-1%", "half")),
    ],
)
def test_bad_text_is_shown_in_the_error(parse, text):
    with pytest.raises(InputError, match=f"'{text[:20]}"):
        parse(text)
