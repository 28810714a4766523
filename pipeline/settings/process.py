"""Options for processes of several stations, and for fixed populations."""

from pydantic import Field

from .fields import Options


class Process(Options):
    population: int | None = Field(None, ge=1, description="The number of machines, threads or users that circulate.")
