"""Tables that the user brings, of people, a roster or a forecast: found by their headers, in any form of file."""

import hashlib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError
from .arrays import Floats
from .ingest.formats.small import grids, moments, numbers
from .settings.paths import expanded
from .settings.reading import Reading

Sheet = list[list[str]]
TITLE_ROWS = 50  # that may stand above a header
TOTALS = ("total", "totals", "grand total", "sum")  # that begin a last row which is no person or interval


def folded(name: str) -> str:
    """What two spellings of one name share, whatever their case and the form of their letters."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def sheets_of(path: Path, reading: Reading | None) -> list[Sheet]:
    """Every sheet as rows of text. A file that many queues name is parsed once, for as long as it is unchanged."""
    try:
        with expanded(path).open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}); give a CSV file, a workbook or the like") from None
    return _parsed(path, digest, reading.encoding if reading else None)


@lru_cache(maxsize=3)
def _parsed(path: Path, digest: str, encoding: str | None) -> list[Sheet]:
    try:
        return list(grids(path, Reading.model_validate({"encoding": encoding})).values())
    except InputError as error:
        raise InputError(f"cannot read {path}: {str(error).removeprefix(str(path)).lstrip(': ')}") from None


def find_table(path: Path, sheets: Sequence[Sheet], names: Mapping[str, Sequence[str]], required: int) -> pd.DataFrame:
    """The rows under the first header that has the first `required` of these columns.

    `names` has each column's other spellings. Columns that are none of them keep their own headers.
    """
    if not any(cell for rows in sheets for row in rows for cell in row):
        raise InputError(f"cannot read {path}, as it is empty; give a table with a header and some rows")
    wanted, nearest = list(names)[:required], list[str]()
    for rows in sheets:
        for at, row in enumerate(rows[:TITLE_ROWS]):
            header = _header(row, names)
            if set(wanted) <= set(header):
                if twice := [name for name in names if header.count(name) > 1]:
                    raise InputError(f"{path} has two columns named {twice[0]}; keep one")
                body = [[*cells, *[""] * len(header)][: len(header)] for cells in rows[at + 1 :] if any(cells)]
                if body and folded(body[-1][0]).rstrip(":") in TOTALS:
                    del body[-1]
                return pd.DataFrame(body, columns=header, dtype=object)
            nearest = max(nearest, [name for name in wanted if name in header], key=len)
    missing, others = next(name for name in wanted if name not in nearest), ", ".join(list(names)[required:])
    raise InputError(f"{path} has no column {missing!r}; it needs {' and '.join(wanted)}, and may have {others}")


def _header(row: list[str], names: Mapping[str, Sequence[str]]) -> list[str]:
    """Case, spaces and a unit in brackets do not count, and a column's own name comes before its other spellings."""
    keys = ["_".join(re.findall(r"\w+", re.sub(r"\(.*\)", "", cell.lower()))) for cell in row]
    header = list(row)
    for name, others in names.items():
        found = next((spelling for spelling in (name, *others) if spelling in keys), None)
        header = [name if key == found else cell for key, cell in zip(keys, header, strict=True)]
    return header


def plain_numbers(cells: Sequence[str]) -> Floats:
    """With any decimal mark. NaN for a blank and for anything else, a duration included."""
    is_plain = [bool(re.fullmatch(r"\+?[\d.,'\s]+([eE][-+]?\d+)?", cell)) for cell in cells]
    return np.asarray(numbers([cell if plain else "" for cell, plain in zip(cells, is_plain, strict=True)]), float)


def wall_times(path: Path, cells: Sequence[str], reading: Reading | None) -> tuple[Floats, Floats]:
    """Seconds on the wall clock, NaN where unreadable; and the offsets east of UTC, NaN where there is none."""
    try:
        stamps = moments(list(cells), reading.date_order if reading else None)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return stamps.wall, np.full(len(cells), np.nan) if stamps.offset is None else stamps.offset
