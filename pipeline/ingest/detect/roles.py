"""Which shape of log a table is, and which column plays which role in it."""

from collections import Counter
from collections.abc import Collection

from ...settings.reading import Reading
from ..clean.layout import EVENTS, REPORT, VISITS
from ..formats.table import Batch
from ..values.columns import Sampled
from ..values.names import (
    event_of,
    meaning_given,
    mentions,
)
from .label_roles import pick_labels
from .matching import Picker
from .report_roles import counts_in_disguise, pick_report
from .visit_roles import pick_visits


class Roles(Picker):
    """The shape of a table, and the columns of each role."""

    def __init__(self, name: str, sample: Batch, reading: Reading, spent: Collection[str] = ()) -> None:
        super().__init__(name, sample, reading, spent)
        pick_labels(self)
        if _pick_events(self):
            self.shape = EVENTS
        elif pick_report(self):
            self.shape = REPORT
        else:
            pick_visits(self)
            self.shape = REPORT if counts_in_disguise(self) else VISITS


def _pick_events(roles: Picker) -> bool:
    def happenings(column: Sampled) -> bool:
        if column.kind not in ("label", "number") or not 1 < len(counts := column.counts) <= 200:
            return False
        kinds = Counter[str | None]()
        for value, count in counts.items():
            kinds[meaning_given(value, roles.reading.outcomes) or event_of(value)] += count
        opening, closing = (
            max(kinds["enqueue"], kinds["start"]),
            kinds["end"] + kinds["abandoned"] + kinds["timed_out"],
        )
        repeats = any(roles.repeats(role) for role in ("id", "case") if role in roles.of)
        if mentions(column.name, "event, verb, lifecycle") and (kinds["enqueue"] or (kinds["start"] and kinds["end"])):
            return True
        if not repeats or sum(roles.sampled(name).kind == "moment" for name in roles.header) > 1:
            return False
        if mentions(column.name, "event, verb"):  # in words that are unknown, which the user is then asked for
            return not roles.has("case") and kinds[None] > len(column.cells) / 2
        # A status is an event only if visits open and close about equally often.
        return bool(kinds["end"]) and opening / 2 <= closing <= 2 * opening

    if roles.has("arrival", "start", "offered") or "event" in roles.off:
        return False
    if not roles.take("event", happenings):
        labels = [name for name in roles.free() if roles.sampled(name).kind == "label"]
        if not roles.has("id", "case") or not (found := [name for name in labels if happenings(roles.sampled(name))]):
            return False
        roles.of["event"] = found[:1]
    if not roles.has("id", "case"):
        roles.refuse("is an event log, and no column ties a customer's events together", "id")
    if not roles.moment("time") and not roles.any_moment("time"):
        roles.refuse("is an event log, and no column gives the time of its events", "time")
    return True
