"""Alarms, and cases: alarms as the desk works them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from typing import Annotated, Literal

import msgspec
from flask import abort

from wayside_aggregator.features.desk.cases.crew_words import CrewWords, crew_words
from wayside_aggregator.features.desk.cases.queries import (
    AskedBox,
    Sighting,
    asked_for_case,
    sightings_of,
)
from wayside_aggregator.kit.web.access import actor
from wayside_aggregator.kit.web.context import centre, store
from wayside_aggregator.kit.web.names import Match
from wayside_aggregator.kit.web.routing import Body, PageQuery, one_page, page_from, route
from wayside_aggregator.store import cases as desk
from wayside_aggregator.store import shelving
from wayside_aggregator.store.alarms import AlarmFilter, StoredAlarm, find_alarms
from wayside_aggregator.store.audit import AuditEntry, audit_trail
from wayside_aggregator.store.cases import (
    Case,
    CaseFilter,
    DeskFinding,
    Found,
    Seen,
    Share,
    Standing,
)
from wayside_aggregator.store.crews import CrewState, crew_of_case, telling_by_now
from wayside_aggregator.store.part_cases import settle_cases
from wayside_shared.alarms import Alarm, Severity
from wayside_shared.cars import car_name
from wayside_shared.errors import InputError

_MOST_LISTED = 200

Note = Annotated[str, msgspec.Meta(max_length=4000)]
CaseNumber = Annotated[int, msgspec.Meta(ge=1, le=2**62)]


class AlarmQuery(PageQuery, kw_only=True, frozen=True):
    site: str | None = None
    car: str | None = None
    rule: str | None = None
    severity: Severity | None = None
    open: bool | None = None
    case: CaseNumber | None = None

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
    for_crew: CrewWords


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
        for_crew=crew_words(store(), stored.alarm),
    )


class CaseQuery(PageQuery, kw_only=True, frozen=True):
    state: Standing | Literal["any"] = "open"
    severity: Severity | None = None
    site: str | None = None
    car: str | None = None
    train: str | None = None
    rule: str | None = None
    match: Match = "whole"
    order: Literal["newest", "worst"] = "newest"

    @property
    def wanted(self) -> CaseFilter:
        return CaseFilter(
            state=None if self.state == "any" else self.state,
            severity=self.severity,
            site=self.site,
            car=self.car,
            train=self.train,
            rule=self.rule,
            parts=self.match == "part",
            now=centre().now(),
        )


class Remark(Body, kw_only=True):
    note: Note = ""
    seen: Annotated[
        int | None,
        msgspec.Meta(description="The case's `alarms` as you saw it. With more, it is refused."),
    ] = None
    revision: Annotated[
        str | None,
        msgspec.Meta(
            description="The case's `revision` as you saw it. With another, it is refused."
        ),
    ] = None

    @property
    def as_seen(self) -> Seen:
        return Seen(self.seen, self.revision)


class Closing(Remark, kw_only=True):
    finding: DeskFinding


class Shelving(Remark, kw_only=True):
    """The `note` must give the reason."""

    minutes: Annotated[int, msgspec.Meta(ge=1, le=desk.LONGEST_SHELF // timedelta(minutes=1))]


class CrewReport(Body, kw_only=True):
    """What is left out stays as it was."""

    found: Found | None = None
    set_out_at: Annotated[str, msgspec.Meta(max_length=200)] = ""
    note: Note = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class ListedCase(Case):
    """A case. `crew` is null without a stop, and `told` only if each of its stops was announced.

    `for_crew` says where its `lead` is. `shelved_until` is null unless it is shelved now.
    """

    crew: CrewState | None
    told_at: datetime | None
    for_crew: CrewWords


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
    """Cases, the one with the newest alarm first, or else the gravest and unacknowledged first."""
    if query.order == "worst":
        found = desk.worst_cases(store(), query.wanted, query.limit + 1, query.start)
        following = page_from(query, len(found) > query.limit)
        return CasePage(listed_cases(found[: query.limit]), following)
    found = desk.find_cases(store(), query.wanted, query.limit + 1, query.before)
    page, following = one_page(found, query.limit)
    return CasePage(listed_cases(page), following)


@route("GET", "/cases/<id:number>")
def one_case(number: int) -> CaseDetail:
    """A case, with its alarms and what has been done about it."""
    case = known_case(number)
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
    desk.acknowledge(store(), actor(), known_case(number).number, body.note, body.as_seen)
    return one_case(number)


@route("POST", "/cases/<id:number>/notes")
def add_note(number: int, body: Remark) -> CaseDetail:
    """Add a note to a case, open or closed."""
    desk.add_note(store(), actor(), known_case(number).number, body.note)
    return one_case(number)


@route("POST", "/cases/<id:number>/close")
def close(number: int, body: Closing) -> CaseDetail:
    """Close a case and its alarms, with what was found."""
    case = known_case(number)
    desk.close_case(store(), actor(), case.number, body.finding, body.note, body.as_seen)
    return one_case(number)


@route("POST", "/cases/<id:number>/reopen")
def reopen(number: int, body: Remark) -> CaseDetail:
    """Open a case again that the desk has closed. It joins any that its wheel has had since."""
    with store().writing():
        case = known_case(number)
        desk.reopen_case(store(), actor(), case.number, body.note)
        if case.lead.car and case.lead.axle:  # Its part may have moved while it was closed.
            settle_cases(store(), actor(), [(case.lead.car, case.lead.axle)], "alarm")
    return one_case(number)


@route("POST", "/cases/<id:number>/shelve")
def shelve(number: int, body: Shelving) -> CaseDetail:
    """Keep a case off the desk for up to a day, or until it gets graver. A stop is refused."""
    case, span = known_case(number), timedelta(minutes=body.minutes)
    shelving.shelve(store(), actor(), case.number, span, body.note, body.as_seen)
    return one_case(number)


@route("POST", "/cases/<id:number>/unshelve")
def unshelve(number: int, body: Remark) -> CaseDetail:
    """Bring a shelved case back before its time."""
    shelving.unshelve(store(), actor(), known_case(number).number, body.note)
    return one_case(number)


@route("POST", "/cases/<id:number>/crew-report")
def record_crew_report(number: int, body: CrewReport) -> CaseDetail:
    """Record what the crew found, and where they set the car out. A closed case takes it too."""
    if not (body.found or body.set_out_at.strip()):
        raise InputError("say what the crew found, or where the car was set out")
    with store().writing():
        case = known_case(number)
        found, place = body.found or case.found, body.set_out_at.strip() or case.set_out_at
        if case.finding == "nothing_found" and found not in (None, "no_defect"):
            raise InputError("it was closed as nothing found; reopen it to record a defect")
        desk.record_report(store(), actor(), case, found, place, body.note)
    return one_case(number)


@route("DELETE", "/cases/<id:number>/crew-report")
def withdraw_crew_report(number: int) -> CaseDetail:
    """Withdraw a report that was recorded by mistake."""
    case = known_case(number)
    if not (case.found or case.set_out_at):
        abort(404, f"Case {number} has no report.")
    desk.record_report(store(), actor(), case, None, None, "")
    return one_case(number)


@route("GET", "/confirmed-shares")
def confirmed_shares() -> Shares:
    """How many of the last 5,000 closed cases were confirmed, by rule and by site."""
    return Shares(desk.confirmed_shares(store(), "rule"), desk.confirmed_shares(store(), "site"))


def listed_cases(found: Sequence[Case]) -> list[ListedCase]:
    return [_listed_case(case) for case in found]


def _listed_case(case: Case) -> ListedCase:
    now = centre().now()
    crew = crew_of_case(store(), case.number, now)
    stored = {field.name: getattr(case, field.name) for field in fields(Case)}
    if not case.is_shelved(now):
        stored |= {"shelved_until": None, "shelved_by": None}
    return ListedCase(
        **stored,
        for_crew=crew_words(store(), case.lead),
        crew=crew.state if crew else None,
        told_at=crew.told_at if crew else None,
    )


def known_case(number: int) -> Case:
    return desk.find_case(store(), number) or abort(404, f"There is no case {number}.")
