"""A table as the page shows it: words, not numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Tone = Literal["", "good", "fair", "poor"]


@dataclass(frozen=True)
class Cell:
    text: str
    aside: str = ""  # in small type
    tone: Tone = ""
    link: str = ""  # the id of a section
    shade: str = ""


@dataclass(frozen=True)
class Table:
    title: str
    head: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    note: str = ""
    # On a phone `figures` keep their columns, while each row of `cards` and `prose` becomes a block.
    layout: Literal["figures", "cards", "prose", "timetable"] = "figures"


def columns(title: str, named: dict[str, Sequence[Cell | str]], note: str = "", *, cards: bool = False) -> Table:
    """From its columns, less those that are empty."""
    kept = {name: cells for name, cells in named.items() if any(cells)}
    return Table(title, list(kept), list(zip(*kept.values(), strict=True)), note, "cards" if cards else "figures")
