"""Alarms."""

from dataclasses import dataclass, fields
from datetime import datetime
from typing import Annotated

import msgspec

from wayside_aggregator.store.alarms import AlarmFilter, StoredAlarm, find_alarms
from wayside_aggregator.store.crews import telling_by_now
from wayside_aggregator.web.api.routing import route
from wayside_aggregator.web.context import centre, store
from wayside_aggregator.web.parsing import PageQuery, one_page
from wayside_shared.alarms import Alarm, Severity
from wayside_shared.cars import car_name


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
    """

    raised: datetime
    closed: datetime | None
    pass_number: int | None
    case_number: int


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
    )
