"""Options that say what to plan, and for what target."""

import re
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from .fields import Duration, Options, Share, listed
from .hours import ClockTime, OpeningHours


def _target(text: Any) -> str:
    from ...models.targets import Target

    Target.parse(str(text))
    return str(text)


def _law(value: Any) -> str:
    """Any way of giving a distribution, as text that can be published and read again."""
    from ...models.distributions import distribution

    law = distribution(value)
    return value if isinstance(value, str) else str(law)


def _model(text: str) -> str:
    model_parts(text)
    return text.strip()


def model_parts(text: str) -> re.Match[str]:
    """Kendall's notation, as far as a plan can follow it."""
    law = r"M|G|GI|D|E\d+"
    parts = re.fullmatch(
        rf"(?P<arrivals>{law})(?P<batch>\^X)?/(?P<service>{law})/(?P<servers>C|\d+)"
        r"(?:/(?P<places>C|K|INF|\d+)(?:/(?P<sources>N|\d+))?)?(?:\+(?P<patience>[MG]))?",
        text.upper().replace(" ", ""),
    )
    if not parts or "E0" in text.upper():
        raise ValueError(f"{text!r} is not a model to plan with; write one like M/M/c, M/G/1, M/M/c/c or G/G/c+M")
    return parts


def _moment(value: Any) -> Any:
    if isinstance(value, str):
        try:
            return datetime.fromisoformat(value)
        except ValueError:
            raise ValueError(f"{value!r} is not a date; write it as 2026-03-02 or 2026-03-02T08:00") from None
    return value


def _plausible(moment: datetime) -> datetime:
    if not 1900 <= moment.year <= 2200:
        raise ValueError(f"the year {moment.year} is out of range; give one from 1900 to 2200")
    return moment


def _fits_the_day(seconds: float) -> float:
    if seconds < 1 or seconds != round(seconds) or 86400 % seconds:
        raise ValueError(f"{seconds:g} s does not divide a day into whole seconds; use 5min, 15min, 30min, 1h or 1d")
    return seconds


Law = Annotated[str, BeforeValidator(_law)]
Days = Annotated[tuple[date, ...], BeforeValidator(listed)]
Cost = Annotated[float, Field(ge=0)]


class Break(Options):
    length: Duration
    earliest: Duration  # how far into the shift it may start
    latest: Duration


class Shift(Options):
    length: Duration
    starts: Annotated[tuple[ClockTime, ...], BeforeValidator(listed)] = ()  # none given: at any interval
    breaks: tuple[Break, ...] = ()
    cost: Annotated[float, Field(gt=0)] | None = None  # none given: its hours

    @model_validator(mode="before")
    @classmethod
    def _from_length(cls, value: Any) -> Any:
        return value if isinstance(value, dict | Shift) else {"length": value}

    @model_validator(mode="after")
    def _breaks_fit(self) -> Self:
        if any(pause.earliest > pause.latest or pause.latest + pause.length > self.length for pause in self.breaks):
            raise ValueError("a break needs earliest <= latest, and must end within its shift")
        return self


class Period(Options):
    """Shared by all queues, so that their rows line up."""

    interval: Annotated[Duration, AfterValidator(_fits_the_day)] | None = Field(
        None, description="The length of a planning interval, such as 30min. The default suits the log."
    )
    start: Annotated[datetime, BeforeValidator(_moment), AfterValidator(_plausible)] | None = Field(
        None, description="When the plan starts, such as 2026-03-02. The default is where the log ends."
    )
    horizon: Duration | None = Field(None, description="How far to plan, such as 7d. The default suits the log.")
    periods: int | None = Field(None, ge=1, description="How many of the latest periods a backtest plans.")
    lookback: Duration | None = Field(None, description="How much history a backtest plans each period from.")
    seed: int = Field(0, ge=0, description="The seed of every sample and replay.")


class Planning(Options):
    """Each of these can also be set for one queue."""

    targets: Annotated[tuple[Annotated[str, BeforeValidator(_target)], ...], BeforeValidator(listed)] = Field(
        (), description='A target, such as "80% in 20s" or "blocking <= 1%". All must hold.'
    )
    per: Literal["interval", "day", "horizon"] = Field("interval", description="Where a target must hold.")
    leeway: float = Field(
        2.5, ge=1, description="With a target per day or horizon, how many times its allowance one interval may miss."
    )
    service: Law | None = Field(None, description='The service time, such as 3min or "lognormal(mean=4s, cv=1)".')
    max_service: Duration | None = Field(None, description="Treat longer service times as faults, of unknown length.")
    patience: Law | None = Field(None, description="How long customers will wait, as a duration or distribution.")
    waiting_room: int | None = Field(None, ge=0, description="Places to wait; 0 is a loss system.")
    model: Annotated[str, AfterValidator(_model)] | None = Field(
        None, description='Use this model, such as "M/M/c", whatever the evidence.'
    )
    dispatch: Literal["shared", "random", "round-robin"] = Field(
        "shared", description="One shared line, or a line per server."
    )
    shrinkage: Share = Field(0.0, description="The share of paid time not spent serving, such as 30%.")
    min_servers: int = Field(0, ge=0, description="The fewest servers in an open interval.")
    max_servers: int | None = Field(None, ge=0, description="The most servers in any interval.")
    scale: float = Field(1.0, gt=0, description="Multiply demand by this, as a what-if.")
    opening_hours: OpeningHours = Field(
        (), description='When the queue is open, such as "Mon-Fri 08:00-18:00". The default is read from the log.'
    )
    leave_out: Days = Field((), description="A past day not to learn from.")
    closed_days: Days = Field((), description="A day on which the queue is closed.")
    special_days: dict[date, Annotated[float, Field(gt=0)]] = Field(
        {}, description="A day's demand as a multiple of the usual, as DATE=FACTOR."
    )
    forecast: Path | None = Field(None, description="Your own forecast: a table of interval_start, expected_arrivals.")
    roster: Path | None = Field(None, description="A roster to assess: a table of interval_start, servers.")
    server_cost: Cost | None = Field(None, description="The cost of a server for an hour. Asks for the cheapest plan.")
    wait_cost: Cost = Field(0.0, description="The cost of one customer waiting for an hour.")
    loss_cost: Cost = Field(0.0, description="The cost of a customer who is blocked or gives up.")
    shifts: Annotated[tuple[Shift, ...], BeforeValidator(listed)] = Field(
        (), description="An allowed shift length, such as 8h. The config can add starts, breaks and costs."
    )
    correct: bool = Field(True, description="Correct the servers where the replay disagrees with the formula.")

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.max_servers is not None and self.min_servers > self.max_servers:
            raise ValueError(f"--min-servers {self.min_servers} is above --max-servers {self.max_servers}; change one")
        return self
