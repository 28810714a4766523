"""When a table has too many bad rows, and what to advise about values that are not understood."""

import numpy as np

from ...models.units import format_share
from .clean.layout import EVENTS, Layout
from .clean.ledger import Findings
from .clean.outcomes import NOT_UNDERSTOOD
from .formats.lines import MISFIT
from .formats.table import NOT_DATA, UNFINISHED, Batch
from .unsure import Question, UnansweredError, flag
from .values.cells import Array, hashes, labels
from .values.names import may_be_shown

_MOST_ADVISED = 8
_ALWAYS_FORGIVEN = 3  # bad rows
_FIRST_EVENTS = 0.45  # as a share of all; it is a half where each visit has only an arrival and an end
_OUTCOMES = ("served", "abandoned", "blocked", "skip")
_EVENTS = ("enqueue", "start", "end", "abandoned", "blocked", "skip")


class BadRowsError(UnansweredError):
    """Too many of a file's rows cannot be used."""


def bad_rows(found: Findings) -> tuple[int, str]:
    """How many rows are faulty, and the commonest reason."""
    counts = found.counts()
    del counts[NOT_DATA], counts[UNFINISHED]
    return counts.total(), max(counts, key=counts.__getitem__, default="")


def stop_if_too_bad(name: str, found: Findings, layout: Layout, sample: Batch, *, so_far: bool = False) -> None:
    """Stop where so many rows are bad that the rest cannot be trusted. A few bad rows never stop a short file."""
    bad, reason = bad_rows(found)
    tried, limit = found.read - found.skipped, layout.reading.max_bad_rows
    share = max(0.5, limit) if so_far else limit  # the rest of the file may make up for a bad start
    forgiven = min(_ALWAYS_FORGIVEN, tried / 2) if limit else 0
    if not bad or (bad < tried and bad <= max(share * tried, forgiven)):
        return
    questions: list[Question] = []
    if reason in NOT_UNDERSTOOD.values():
        cause, questions = unknown_values(found, layout, sample)
    elif reason == MISFIT:
        cause = f"{reason}; give the format that wrote it with --log-format"
    else:
        cause = reason + (f" ({found.examples[reason]!r})" if reason in found.examples else "")
        cause += "; see `queuecast inspect`, and correct the columns (--column, --date-order, --unit, --missing)"
    raise BadRowsError(
        f"{name}: {bad:,} of {tried:,} rows cannot be used, which is over --max-bad-rows {format_share(limit)}. "
        f"Most often, as on line {found.faults[reason][0][0]}, {cause}",
        *questions,
    )


def unknown_values(found: Findings, layout: Layout, sample: Batch) -> tuple[str, list[Question]]:
    """What to say of outcomes or events that are not understood, with the meanings that their rows suggest."""
    role, choices = ("event", _EVENTS) if layout.shape == EVENTS else ("outcome", _OUTCOMES)
    values = [value for value, _ in found.unknown.most_common(_MOST_ADVISED) if may_be_shown(value)]
    if role == "event":
        meanings = _by_place_in_visit(values, layout, sample)
    else:
        meanings = {v: "served" if 2 * found.unknown_served[v] >= found.unknown[v] else "abandoned" for v in values}
    advice = " ".join(flag("outcomes", meaning, value) for value, meaning in meanings.items())
    advice = advice or flag("outcomes", "MEANING", "VALUE")
    text = (
        f"the {role} {', '.join(map(repr, values)) or 'there'} is unknown; say what it means "
        f"({', '.join(choices[:-1])} or {choices[-1]}), as its rows suggest with {advice}"
    )
    if role == "outcome":
        text += ", or ignore the column with --column outcome="
    return text, [Question(f"what the {role} {value!r} means", "outcomes", value, choices) for value in values]


def _by_place_in_visit(values: list[str], layout: Layout, sample: Batch) -> dict[str, str]:
    """An event that mostly comes first for its id is an arrival, and one that comes last is an end."""
    ids = hashes(sample.cells[layout.roles["id" if layout.has("id") else "case"][0].name])
    column = layout.roles["time"][-1]
    order = np.lexsort((column.stamps(sample.cells[column.name], layout.date_order or "dmy").wall, ids))
    codes, names = labels(sample.cells[layout.roles["event"][0].name])
    events, is_first = np.array(names)[codes[order]], np.append(True, np.diff(ids[order]) != 0)
    is_last, is_second = np.roll(is_first, -1), np.roll(is_first, 1)

    has_starts = np.mean(is_first) < _FIRST_EVENTS

    def meaning(value: str) -> str:
        mine = events == value

        def mostly(place: Array) -> bool:
            return bool(2 * np.sum(mine & place) > mine.sum())

        if mostly(is_first):
            return "enqueue"
        if mostly(is_last):
            return "abandoned" if mostly(is_second) and has_starts else "end"
        return "start" if mostly(np.roll(is_last, -1)) else "skip"

    return {value: meaning(value) for value in values}
