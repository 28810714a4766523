"""What a log's service times measure: a server's work, a response time, or the time that a ticket was open."""

from ..clean.layout import EVENTS, Layout
from ..clean.remarks import ServiceIs
from ..values import vocabulary
from ..values.names import mentions
from .export_profile import Profile
from .roles import Roles


def is_tickets(layout: Layout, roles: Roles, profile: Profile | None) -> bool:
    if profile and profile.service_is:
        return profile.service_is == "elapsed" and layout.has("end")
    is_live = roles.header_mentions(vocabulary.LIVE_WORDS)
    return mentions(layout.columns().get("end", ""), vocabulary.RESOLUTION_WORDS) and not is_live


def service_is(layout: Layout, roles: Roles, profile: Profile | None) -> ServiceIs:
    named = layout.columns()
    if layout.service_is_effort:
        return "work"
    if profile and profile.service_is:
        return profile.service_is
    if layout.shape == EVENTS:
        events = roles.sampled(layout.roles["event"][0].name).counts
        return "elapsed" if any(mentions(event, "resolved, solved") for event in events) else "work"
    if layout.is_tickets or (not layout.has("service") and mentions(named.get("sojourn", ""), "resolution, resolve")):
        return "elapsed"
    if layout.tells_wait or not layout.tells_service:
        return "work"
    outcomes = roles.sampled(layout.roles["outcome"][0].name).counts if layout.has("outcome") else {}
    is_web = "200" in outcomes or layout.has("threads") or roles.header_mentions(vocabulary.WEB_WORDS)
    duration = named.get("service") or named.get("sojourn", "")
    return "latency" if is_web or mentions(duration, vocabulary.RESPONSE_WORDS) else "work"
