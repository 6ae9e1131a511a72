"""Alarms, and cases: alarms as the desk works them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Annotated, Literal

import msgspec
from flask import abort

from wayside_aggregator.features.desk.cases.queries import (
    AskedBox,
    Sighting,
    asked_for_case,
    sightings_of,
)
from wayside_aggregator.kit.web.access import actor
from wayside_aggregator.kit.web.context import centre, store
from wayside_aggregator.kit.web.routing import Body, PageQuery, one_page, route
from wayside_aggregator.store import cases as desk
from wayside_aggregator.store.alarms import AlarmFilter, StoredAlarm, find_alarms
from wayside_aggregator.store.audit import AuditEntry, audit_trail
from wayside_aggregator.store.cases import Case, CaseFilter, DeskFinding, Share, State
from wayside_aggregator.store.crews import CrewState, crew_of_case, telling_by_now
from wayside_shared.alarms import Alarm, Severity
from wayside_shared.cars import car_name

_MOST_LISTED = 200


class AlarmQuery(PageQuery, kw_only=True, frozen=True):
    site: str | None = None
    car: str | None = None
    rule: str | None = None
    severity: Severity | None = None
    open: bool | None = None
    case: Annotated[int, msgspec.Meta(ge=1, le=2**62)] | None = None

    @property
    def wanted(self) -> AlarmFilter:
        car = car_name(self.car) if self.car else None
        return AlarmFilter(
            site=self.site,
            car=car,
            rule=self.rule,
            severity=self.severity,
            open=self.open,
            case=self.case,
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class ListedAlarm(Alarm):
    """An alarm, with when the centre first had it, and its pass once that is stored.

    `crew` is `not_told` also where the box has owed the announcement for over a minute.
    A `recalled` alarm is old news, which its box has sent again because the centre had lost it.
    """

    raised: datetime
    closed: datetime | None
    pass_number: int | None
    case_number: int
    recalled: bool


@dataclass(frozen=True, slots=True)
class AlarmPage:
    alarms: list[ListedAlarm]
    next: str | None


@route("GET", "/alarms")
def alarms(query: AlarmQuery) -> AlarmPage:
    """Alarms, newest first."""
    found = find_alarms(store(), query.wanted, query.limit + 1, query.before)
    page, following = one_page(found, query.limit)
    return AlarmPage([listed(stored) for stored in page], following)


def listed(stored: StoredAlarm) -> ListedAlarm:
    alarm = {field.name: getattr(stored.alarm, field.name) for field in fields(Alarm)}
    alarm["crew"] = telling_by_now(stored.alarm.crew, stored.raised, centre().now())
    return ListedAlarm(
        **alarm,
        raised=stored.raised,
        closed=stored.closed,
        pass_number=stored.pass_number,
        case_number=stored.case_number,
        recalled=stored.recalled,
    )


class CaseQuery(PageQuery, kw_only=True, frozen=True):
    state: State | Literal["open", "any"] = "open"
    severity: Severity | None = None
    site: str | None = None
    car: str | None = None
    rule: str | None = None


class Remark(Body, kw_only=True):
    note: Annotated[str, msgspec.Meta(max_length=4000)] = ""
    seen: Annotated[
        int | None,
        msgspec.Meta(description="The case's `alarms` as you saw it. With more, it is refused."),
    ] = None


class Closing(Remark, kw_only=True):
    finding: DeskFinding


@dataclass(frozen=True, slots=True, kw_only=True)
class ListedCase(Case):
    """A case. `crew` is null without a stop, and `told` only if each of its stops was announced."""

    crew: CrewState | None
    told_at: datetime | None


@dataclass(frozen=True, slots=True)
class CasePage:
    cases: Sequence[ListedCase]
    next: str | None


@dataclass(frozen=True, slots=True)
class CaseDetail:
    """The newest 200 alarms and entries. /alarms?case= and /audit?subject= have the rest.

    `asked` has the boxes that were asked to announce its stops, and `sightings` the passes that
    have carried one since.
    """

    case: ListedCase
    alarms: list[ListedAlarm]
    trail: list[AuditEntry]
    asked: list[AskedBox]
    sightings: list[Sighting]


@dataclass(frozen=True, slots=True)
class Shares:
    rules: list[Share]
    sites: list[Share]


@route("GET", "/cases")
def cases(query: CaseQuery) -> CasePage:
    """Cases, the one with the newest alarm first."""
    wanted = CaseFilter(
        state=None if query.state == "any" else query.state,
        severity=query.severity,
        site=query.site,
        car=car_name(query.car) if query.car else None,
        rule=query.rule,
    )
    found = desk.find_cases(store(), wanted, query.limit + 1, query.before)
    page, following = one_page(found, query.limit)
    return CasePage(listed_cases(page), following)


@route("GET", "/cases/<id:number>")
def one_case(number: int) -> CaseDetail:
    """A case, with its alarms and what has been done about it."""
    case = _known(number)
    alarms = find_alarms(store(), AlarmFilter(case=case.number), _MOST_LISTED)
    trail = [
        entry
        for each in (case.number, *desk.merged_into(store(), case.number))
        for entry in audit_trail(store(), _MOST_LISTED, subject=f"case {each}")
    ]
    trail.sort(key=lambda entry: -entry.number)
    return CaseDetail(
        _listed_case(case),
        [listed(stored) for stored in alarms],
        trail,
        asked_for_case(store(), case.number),
        sightings_of(store(), case.number),
    )


@route("POST", "/cases/<id:number>/acknowledge")
def acknowledge(number: int, body: Remark) -> CaseDetail:
    """Say that somebody is dealing with a case. That ends its escalation."""
    desk.acknowledge(store(), actor(), _known(number).number, body.note, body.seen)
    return one_case(number)


@route("POST", "/cases/<id:number>/notes")
def add_note(number: int, body: Remark) -> CaseDetail:
    """Add a note to a case, open or closed."""
    desk.add_note(store(), actor(), _known(number).number, body.note)
    return one_case(number)


@route("POST", "/cases/<id:number>/close")
def close(number: int, body: Closing) -> CaseDetail:
    """Close a case and its alarms, with what was found."""
    desk.close_case(store(), actor(), _known(number).number, body.finding, body.note, body.seen)
    return one_case(number)


@route("GET", "/confirmed-shares")
def confirmed_shares() -> Shares:
    """How many of the last 5,000 closed cases were confirmed, by rule and by site."""
    return Shares(desk.confirmed_shares(store(), "rule"), desk.confirmed_shares(store(), "site"))


def listed_cases(found: Sequence[Case]) -> list[ListedCase]:
    return [_listed_case(case) for case in found]


def _listed_case(case: Case) -> ListedCase:
    crew = crew_of_case(store(), case.number, centre().now())
    return ListedCase(
        **{field.name: getattr(case, field.name) for field in fields(Case)},
        crew=crew.state if crew else None,
        told_at=crew.told_at if crew else None,
    )


def _known(number: int) -> Case:
    return desk.find_case(store(), number) or abort(404, f"There is no case {number}.")
