"""The desk as the next shift finds it, and what this one did."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated

import msgspec

from wayside_aggregator.features.desk.cases.api import ListedCase, Note, listed_cases
from wayside_aggregator.features.desk.cases.desk_api import Counts, counts
from wayside_aggregator.features.desk.cases.queries import notes_since
from wayside_aggregator.features.desk.sites.api import ListedSite, listed_sites, present_sites
from wayside_aggregator.kit.web.access import actor
from wayside_aggregator.kit.web.context import centre, store
from wayside_aggregator.kit.web.routing import Body, route
from wayside_aggregator.store.audit import AuditEntry, audit
from wayside_aggregator.store.case_changes import UNREADABLE_RULE
from wayside_aggregator.store.cases import REPORTED, CaseFilter, count_cases, worst_cases
from wayside_aggregator.store.shelving import OutOfService, rules_out_of_service

MOST_LISTED = 50
_HANDED_OVER = "handed over"
_NO_CONCERN = ("ok", "imported", "revoked")
_STOPS = CaseFilter(state="open", severity="stop"), CaseFilter(state="open", rule=UNREADABLE_RULE)


class Shift(msgspec.Struct, kw_only=True, frozen=True):
    hours: Annotated[int, msgspec.Meta(ge=1, le=168, description="How far to look back.")] = 12


class Handing(Body):
    note: Note = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Handover:
    """The desk as it stands, and what was done `since`. Each list has at most 50, the worst first.

    `stops` are all that are open, with the messages that looked like one, and `in_hand` the other
    acknowledged cases. `sites` are those that are not well, of `sites_unwell`. `notes` and
    `handovers` are newest first.
    """

    since: datetime
    counts: Counts
    stops: Sequence[ListedCase]
    in_hand: Sequence[ListedCase]
    shelved: Sequence[ListedCase]
    out_of_service: Sequence[OutOfService]
    sites: Sequence[ListedSite]
    sites_unwell: int
    closed: Sequence[ListedCase]
    notes: Sequence[AuditEntry]
    handovers: Sequence[AuditEntry]


@route("GET", "/handover")
def handover(query: Shift) -> Handover:
    """What the next shift takes over, and what this one did."""
    now = centre().now()
    since = now - timedelta(hours=query.hours)

    def cases(wanted: CaseFilter) -> list[ListedCase]:
        return listed_cases(worst_cases(store(), wanted, MOST_LISTED))

    unwell = [site for site in present_sites() if site.condition(now) not in _NO_CONCERN]
    unwell.sort(key=lambda site: site.condition(now) == "faulty")  # It still watches, in part.
    stops = [case for wanted in _STOPS for case in cases(wanted)]
    in_hand = [
        case
        for severity in ("inspect", "watch")
        for case in cases(CaseFilter(state="acknowledged", severity=severity, now=now))
        if case.lead.rule != UNREADABLE_RULE
    ]
    return Handover(
        since=since,
        counts=counts(),
        stops=stops[:MOST_LISTED],
        in_hand=in_hand[:MOST_LISTED],
        shelved=cases(CaseFilter(state="shelved", now=now)),
        out_of_service=rules_out_of_service(store()),
        sites=listed_sites(unwell[:MOST_LISTED], now),
        sites_unwell=len(unwell),
        closed=cases(CaseFilter(state="closed", closed_since=since)),
        notes=notes_since(store(), since, ("noted", "acknowledged", REPORTED), MOST_LISTED),
        handovers=notes_since(store(), since, [_HANDED_OVER], MOST_LISTED),
    )


@route("POST", "/handover")
def hand_over(body: Handing) -> Handover:
    """Record that you hand the desk over, with what waits on it and a note for the next shift."""
    stops = sum(count_cases(store(), wanted) for wanted in _STOPS)
    state = f"Open stops: {stops}. Cases not acknowledged: {sum(counts().new.values())}."
    audit(store(), actor(), _HANDED_OVER, "desk", f"{body.note}\n{state}".strip())
    return handover(Shift())
