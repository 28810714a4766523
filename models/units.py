"""Durations, rates and shares as people write them. Everything comes out in seconds."""

import math
import re
from datetime import timedelta

from ..errors import InputError

NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
LONGEST_TEXT = 200

_SECONDS = {
    name: seconds
    for seconds, names in {
        1e-9: "ns nanosecond nanoseconds",
        1e-6: "us µs μs microsecond microseconds",
        1e-3: "ms msec millisecond milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "m min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        86400.0: "d day days",
        604800.0: "w wk week weeks",
    }.items()
    for name in names.split()
}
# The shortest duration that is shown in each unit. 0.9995 is what rounds to 1 in three digits.
_SHOWN_FROM = {"d": 172800, "h": 5400, "min": 120, "s": 0.9995, "ms": 0.9995e-3, "µs": 0.9995e-6, "ns": 0}
_PART = re.compile(rf"({NUMBER})\s*([a-zµμ]+)\s*")
_CLOCK = re.compile(r"(?:(\d+):(?=[0-5]?\d:))?(\d+):([0-5]\d(?:\.\d+)?)")


def parse_duration(text: str | float | timedelta) -> float:
    """Seconds in "20s", "1h30m", "500ms", "0:03:05", "3:05" (minutes and seconds), a timedelta or a bare number."""
    if isinstance(text, timedelta):
        text = text.total_seconds()
    seconds = _seconds(_tidy(text))
    return _checked(seconds, text, "duration", "a number with a unit, such as 500ms, 20s, 6min, 1h30m or 7d")


def parse_rate(text: str | float) -> float:
    """Events per second in "60/h", "5 per minute", "100/15min" or a bare number."""
    count, *period = re.split(r"\s*/\s*|\s+per\s+", _tidy(text), maxsplit=1)
    per = period[0] if period else "s"
    seconds = _SECONDS[per] if per in _SECONDS else _seconds(per)
    rate = _number(count) / seconds if seconds > 0 else math.nan
    return _checked(rate, text, "rate", "a count per unit of time, such as 60/h, 5/min or 200/s")


def parse_share(text: str | float) -> float:
    """A share from 0 to 1, given as "30%" or as 0.3."""
    tidy = _tidy(text)
    # Moving the decimal point, unlike dividing by 100, makes 99.9% the same float as 0.999.
    share = float(f"{_number(tidy[:-1]) / 100:.15g}") if tidy.endswith("%") else _number(tidy)
    if not 0 <= share <= 1:
        raise InputError(f"{text!r} is not a share: write a percentage up to 100%, such as 30%, or a fraction, 0.3")
    return share


def format_duration(seconds: float) -> str:
    """About three digits in the unit that a person would use: "250 µs", "20 s", "3.08 min", "1.5 h", "7 d"."""
    if math.isnan(seconds):
        return "unknown"
    if math.isinf(seconds):
        return "unbounded"
    size = abs(seconds)
    if size < 5e-13:
        return "0 s"
    unit = next(unit for unit, smallest in _SHOWN_FROM.items() if size >= smallest)
    value = seconds / _SECONDS[unit]
    return f"{value:.0f} {unit}" if abs(value) >= 100 else f"{value:.3g} {unit}"


def format_number(value: float) -> str:
    """Four digits, or more to reach the decimal point."""
    return f"{value:,.0f}" if 1000 <= value < 1e12 else f"{value:.4g}"


def format_share(share: float) -> str:
    """Three digits, or more to keep a share that is short of 100% from looking like it."""
    digits = min(max(int(2 - math.log10(max(1 - share, 1e-9))), 3), 8)
    return f"{100 * share:.{digits}g}%"


def spell_duration(seconds: float) -> str:
    """A short text that `parse_duration` reads back: "20s", "2min", "500ms"."""
    for unit in ("d", "h", "min", "s", "ms", "us"):
        value = float(f"{seconds / _SECONDS[unit]:.12g}")
        if value >= 1 and (value.is_integer() or _SECONDS[unit] <= 1):
            return f"{value:.12g}{unit}"
    return f"{seconds:.12g}s"


def _tidy(text: str | float) -> str:
    tidy = str(text).strip().lower()
    return tidy if len(tidy) <= LONGEST_TEXT else ""


def _number(text: str) -> float:
    return float(text) if re.fullmatch(rf"[+-]?{NUMBER}\s*", text) else math.nan


def _seconds(text: str) -> float:
    if text.startswith("-"):
        return -_seconds(text[1:])
    if clock := _CLOCK.fullmatch(text):
        return 3600 * float(clock[1] or 0) + 60 * float(clock[2]) + float(clock[3])
    if text and not _PART.sub("", text):
        # Rounding keeps "9ms" from becoming 0.009000000000000001.
        return float(f"{sum(float(n) * _SECONDS.get(unit, math.nan) for n, unit in _PART.findall(text)):.15g}")
    return _number(text)


def _checked(value: float, text: str | float, kind: str, example: str) -> float:
    if value < 0:
        raise InputError(f"the {kind} {text!r} is negative: write {example}")
    if not math.isfinite(value):
        raise InputError(f"{text!r} is not a {kind}: write {example}")
    return value
