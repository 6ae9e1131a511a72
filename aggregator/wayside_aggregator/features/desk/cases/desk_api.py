"""The desk as a whole: what waits for it, and what it does with many cases at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import msgspec

from wayside_aggregator.features.desk.cases.api import CaseNumber, ListedCase, Note, listed_cases
from wayside_aggregator.features.desk.cases.floods import Flood, fold_floods
from wayside_aggregator.features.desk.cases.queries import case_rows, unreadable_stops
from wayside_aggregator.kit.web.access import actor
from wayside_aggregator.kit.web.context import centre, store, words
from wayside_aggregator.kit.web.routing import Body, route
from wayside_aggregator.store import shelving
from wayside_aggregator.store.cases import (
    CaseFilter,
    Standing,
    acknowledge,
    count_cases,
    find_case,
    worst_cases,
)
from wayside_aggregator.store.shelving import OutOfService
from wayside_shared.alarms import SEVERITIES, Severity

_STOPS_NAMED = 3
_LOOKED_AHEAD = 1000
"""Floods are looked for among so many cases beyond those of a page."""
_MOST_AT_ONCE = 5000
_PER_TRANSACTION = 200
"""So that no alarm waits long for its turn to be stored."""


@dataclass(frozen=True, slots=True)
class WaitingStops:
    """How many stops nobody has acknowledged, and the newest three.

    A message that looked like a stop, and could not be read, counts as one.
    """

    count: int
    newest: list[ListedCase]


@dataclass(frozen=True, slots=True)
class Counts:
    """Of open cases. `new` and `acknowledged` are by severity, and leave the other two out."""

    new: dict[Severity, int]
    acknowledged: dict[Severity, int]
    shelved: int
    out_of_service: int


@dataclass(frozen=True, slots=True)
class Desk:
    """`floods` are those among the worst thousand active cases."""

    counts: Counts
    floods: list[Flood]


@route("GET", "/desk/stops")
def waiting_stops() -> WaitingStops:
    """The stops that wait to be acknowledged. It is cheap enough to ask for every second."""
    wanted = CaseFilter(state="new", severity="stop")
    newest = worst_cases(store(), wanted, _STOPS_NAMED)
    count = count_cases(store(), wanted) if len(newest) == _STOPS_NAMED else len(newest)
    unreadable = unreadable_stops(store())
    newest += filter(None, (find_case(store(), number) for number in unreadable[:_STOPS_NAMED]))
    return WaitingStops(count + len(unreadable), listed_cases(newest[:_STOPS_NAMED]))


@route("GET", "/desk")
def desk() -> Desk:
    """How many cases are in each state, and the floods among them."""
    rows = case_rows(store(), CaseFilter(state="active", now=centre().now()), _LOOKED_AHEAD)
    return Desk(counts(), [line for line in fold_floods(rows) if isinstance(line, Flood)])


def counts() -> Counts:
    def count(state: Standing, severity: Severity | None = None) -> int:
        return count_cases(store(), CaseFilter(state=state, severity=severity, now=centre().now()))

    return Counts(
        {severity: count("new", severity) for severity in reversed(SEVERITIES)},
        {severity: count("acknowledged", severity) for severity in reversed(SEVERITIES)},
        count("shelved"),
        count("out_of_service"),
    )


def desk_lines(
    wanted: CaseFilter, limit: int, start: int = 0
) -> tuple[list[ListedCase | Flood], bool]:
    """A page of open cases and floods, worst first, and whether more follow."""
    most = start + limit + _LOOKED_AHEAD
    with store().reading():
        rows = case_rows(store(), wanted, most)
        while len(lines := fold_floods(rows)) <= start + limit and len(rows) == most:
            rows = case_rows(store(), wanted, most := 4 * most)  # Floods have taken them all.
        page: list[ListedCase | Flood] = []
        for line in lines[start : start + limit]:
            if isinstance(line, Flood):
                page.append(line)
            elif case := find_case(store(), line):
                page += listed_cases([case])
    return page, len(lines) > start + limit


class Ticked(Body):
    number: CaseNumber
    revision: str


class ManyCases(Body, kw_only=True):
    cases: Annotated[list[Ticked], msgspec.Meta(min_length=1, max_length=_MOST_AT_ONCE)]
    note: Note = ""


@dataclass(frozen=True, slots=True)
class Acknowledged:
    """Those that have `changed` since you saw them are still new."""

    acknowledged: list[int]
    changed: list[int]


@route("POST", "/cases/acknowledge")
def acknowledge_many(body: ManyCases) -> Acknowledged:
    """Acknowledge each of these cases that is still new, and still at the `revision` you saw."""
    done = Acknowledged([], [])
    for start in range(0, len(body.cases), _PER_TRANSACTION):
        with store().writing():
            for ticked in body.cases[start : start + _PER_TRANSACTION]:
                case = find_case(store(), ticked.number)
                if case and case.state == "new" and case.revision == ticked.revision:
                    acknowledge(store(), actor(), case.number, body.note, None)
                    done.acknowledged.append(case.number)
                elif case and case.state == "new":
                    done.changed.append(case.number)
    return done


class SiteRule(Body, kw_only=True):
    site: str
    rule: str


class Outage(SiteRule, kw_only=True):
    note: Note


@dataclass(frozen=True, slots=True)
class RulesOutOfService:
    rules: Sequence[OutOfService]


@route("GET", "/out-of-service")
def out_of_service() -> RulesOutOfService:
    """The rules that are out of service, site by site."""
    return RulesOutOfService(shelving.rules_out_of_service(store()))


@route("POST", "/out-of-service")
def take_out_of_service(body: Outage) -> RulesOutOfService:
    """Keep one site's alarms of one rule off the desk, but for stops. The `note` says why."""
    title = words()[body.rule]
    shelving.take_out_of_service(store(), actor(), body.site, body.rule, title, body.note)
    return out_of_service()


@route("POST", "/out-of-service/return")
def return_to_service(body: SiteRule) -> RulesOutOfService:
    """Return a site's rule to service, and its open cases to the desk."""
    shelving.return_to_service(store(), actor(), body.site, body.rule, words()[body.rule])
    return out_of_service()
