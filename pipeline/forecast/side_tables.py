"""The small tables that come beside a log, such as a calendar."""

from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

import pandas as pd

from ...errors import InputError
from ..ingest.formats.small import small_table
from ..settings.paths import expanded


def side_table(path: Path, flag: str) -> pd.DataFrame:
    """Every cell as text, without blank rows."""
    if not expanded(path).is_file():
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        near = "".join(f"; did you mean {name!r}?" for name in get_close_matches(path.name, beside, 1))
        raise InputError(f"{flag} {path} is not a file{near or '; give the path of a CSV table'}")
    try:
        table = small_table(path)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    return table[(table != "").any(axis=1)]


def column_of(table: pd.DataFrame, names: Sequence[str], where: str, *, required: bool = False) -> list[str]:
    """The column with one of these names, or with the first of them among its words; else blanks."""
    headers = {" ".join(header.lower().replace("_", " ").split()): header for header in table.columns}
    exact = [headers[name] for name in names if name in headers]
    within = [header for name in names[:1] for words, header in headers.items() if name in words.split()]
    if found := exact + within:
        return list(table[found[0]])
    if required:
        near = "".join(f" Is it {headers[one]!r}?" for one in get_close_matches(names[0], headers, 1))
        has = ", ".join(repr(header[:30]) for header in table.columns[:6])
        raise InputError(f"{where} has no column {names[0]!r}, only {has}; name one so.{near}")
    return [""] * len(table)
