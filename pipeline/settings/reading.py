"""Options that say how logs are read."""

from typing import Literal

from pydantic import Field

from .fields import Options


class Reading(Options):
    columns: dict[str, str] = Field({}, description="Name a column that detection misses or mistakes, as ROLE=NAME.")
    timezone: str | None = Field(None, description="The zone of the log's clock, such as Europe/Paris.")
    date_order: Literal["dmy", "mdy"] | None = Field(None, description="Whether 01/02 is day first or month first.")
