"""Clock times and opening hours, as people write them."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from .durations import DAY, HOUR, MINUTE
from .fields import listed

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def clock_seconds(text: str) -> int:
    match = re.fullmatch(r"(\d{1,2})(?::([0-5]\d)(?::00)?)?", text.strip())
    if not match or (seconds := int(match[1]) * HOUR + int(match[2] or 0) * MINUTE) > DAY:
        raise ValueError(f"{text!r} is not a time of day; write it as 08:30")
    return seconds


def _weekday(text: str) -> int:
    name = text.strip().lower()
    for number, weekday in enumerate(WEEKDAYS):
        if len(name) >= 2 and weekday.startswith(name):
            return number
    raise ValueError(f"{text!r} is not a weekday; write Mon, Tue, Wed, Thu, Fri, Sat or Sun")


def week_spans(text: str) -> list[tuple[int, int]]:
    """'Mon-Fri 08:00-18:00' as seconds from Monday midnight. An overnight span ends on the next day."""
    match = re.fullmatch(r"([A-Za-z,\- ]*?)\s*([\d:]+)\s*-\s*([\d:]+)", text.strip())
    if not match:
        raise ValueError(f"{text!r} is not opening hours; write them as 'Mon-Fri 08:00-18:00'")
    opens, closes = clock_seconds(match[2]), clock_seconds(match[3])
    if closes <= opens:
        closes += DAY
    days = []
    for part in (match[1] or "Mon-Sun").split(","):
        ends = [_weekday(name) for name in part.split("-")]
        days += [(ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1)]
    return [(day * DAY + opens, day * DAY + closes) for day in days]


def _clock(value: Any) -> str:
    clock_seconds(str(value))
    return str(value)


def _hours(text: str) -> str:
    week_spans(text)
    return text


ClockTime = Annotated[str, BeforeValidator(_clock)]
OpeningHours = Annotated[tuple[Annotated[str, AfterValidator(_hours)], ...], BeforeValidator(listed)]
