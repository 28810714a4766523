"""Which shape of log a table is. Finding that out gives its columns their roles."""

from collections import Counter
from functools import partial

from ..clean.layout import EVENTS, REPORT, VISITS
from ..values.columns import Sampled
from ..values.names import event_of, meaning_given, mentions
from .label_roles import pick_labels
from .report_roles import counts_in_disguise, pick_report
from .roles import Roles
from .visit_roles import pick_visits

_MOST_EVENTS = 200  # that one column is believed to name


def find_shape(roles: Roles) -> str:
    pick_labels(roles)
    if _pick_events(roles):
        return EVENTS
    if pick_report(roles):
        return REPORT
    pick_visits(roles)
    return REPORT if counts_in_disguise(roles) else VISITS


def _pick_events(roles: Roles) -> bool:
    if roles.has("arrival", "start", "offered") or "event" in roles.off:
        return False
    if not roles.take("event", partial(_names_events, roles)):
        if not roles.has("id", "case"):
            return False
        labels = (column for column in map(roles.sampled, roles.free()) if column.kind == "label")
        if not (found := [column.name for column in labels if _names_events(roles, column)]):
            return False
        roles.of["event"] = found[:1]
    if not roles.has("id", "case"):
        roles.refuse("is an event log, and no column ties a customer's events together", "id")
    if not roles.moment("time") and not roles.any_moment("time"):
        roles.refuse("is an event log, and no column gives the time of its events", "time")
    return True


def _names_events(roles: Roles, column: Sampled) -> bool:
    if column.kind not in ("label", "number") or not 1 < len(column.counts) <= _MOST_EVENTS:
        return False
    kinds = Counter[str | None]()
    for value, count in column.counts.items():
        kinds[meaning_given(value, roles.reading.outcomes) or event_of(value)] += count
    if mentions(column.name, "event, verb, lifecycle") and (kinds["enqueue"] or (kinds["start"] and kinds["end"])):
        return True
    repeats = any(roles.repeats(role) for role in ("id", "case") if role in roles.of)
    if not repeats or sum(roles.sampled(name).kind == "moment" for name in roles.header) > 1:
        return False
    if mentions(column.name, "event, verb"):  # in words that are unknown, which the user is then asked for
        return not roles.has("case") and kinds[None] > len(column.cells) / 2
    # A status is an event only if visits open and close about equally often.
    opening = max(kinds["enqueue"], kinds["start"])
    closing = kinds["end"] + kinds["abandoned"] + kinds["timed_out"]
    return bool(kinds["end"]) and opening / 2 <= closing <= 2 * opening
