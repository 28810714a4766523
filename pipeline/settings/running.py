"""Options that say where a run reads, works and publishes."""

from pathlib import Path

from pydantic import Field

from .fields import Options


class Running(Options):
    logs: tuple[str, ...] = Field((), description="Files, folders or globs.")
    out: Path = Field(Path("out"), description="The folder to publish to.")
