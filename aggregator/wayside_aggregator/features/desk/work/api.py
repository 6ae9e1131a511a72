"""What is due, and ticking it off."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated, Literal

import msgspec

from wayside_aggregator.features.desk.work import queries
from wayside_aggregator.features.desk.work.places import Arrival, Whereabouts, whereabouts
from wayside_aggregator.features.desk.work.queries import (
    Kind,
    Outcome,
    Source,
    WorkFilter,
    WorkItem,
    is_repaired,
    work_list,
)
from wayside_aggregator.features.wheels.plan.api import NewInspection, add_inspection
from wayside_aggregator.kit.web.access import actor
from wayside_aggregator.kit.web.context import display, store
from wayside_aggregator.kit.web.routing import Body, PageQuery, page_from, route
from wayside_aggregator.kit.web.shop_work import NewRepair, Note, When, time_given
from wayside_aggregator.store.cases import close_case, find_case
from wayside_aggregator.store.repairs import Repair, record_repair
from wayside_aggregator.store.work import sign_off
from wayside_shared.cars import car_name
from wayside_shared.errors import InputError


def _text(description: str) -> msgspec.Meta:
    return msgspec.Meta(max_length=200, description=description)


class WorkQuery(PageQuery, kw_only=True, frozen=True):
    days: Annotated[int, msgspec.Meta(ge=0, le=36_500, description="How far to look ahead.")] = 30
    until: Annotated[date | None, msgspec.Meta(description="In place of `days`.")] = None
    car: Annotated[str | None, msgspec.Meta(description="A car's whole name.")] = None
    search: Annotated[str, _text("A part of a car's name.")] = ""
    owner: Annotated[str, _text("A part of a reporting mark, or a European country: D or 80.")] = ""
    place: Annotated[str, _text("A part of where a car is, or is due to arrive.")] = ""
    kind: Kind | None = None
    source: Source | None = None
    units: Literal["metric", "us"] = "metric"

    @property
    def last_day(self) -> date:
        return self.until or display().today + timedelta(days=self.days)

    def wanted(self, cars: Whereabouts | None = None) -> WorkFilter:
        """`cars` is for this query's place, where the caller has it already."""
        return WorkFilter(
            until=datetime.combine(self.last_day, time(23, 59, 59, 999_000), UTC),
            cars=[car_name(self.car)] if self.car else None,
            search=self.search.strip() or None,
            owner=self.owner.strip() or None,
            source=self.source,
            kind=self.kind,
            place=(cars or whereabouts(self.place)).place if self.place.strip() else None,
        )


class CarWorkQuery(WorkQuery, kw_only=True, frozen=True):
    limit: Annotated[int, msgspec.Meta(ge=1, le=1000, description="Cars in a page.")] = 20


@dataclass(frozen=True, slots=True)
class CarWork:
    """Without a `car` it is one case, of a car that is unknown."""

    car: str | None
    set_out_at: str | None
    arriving: Arrival | None
    last_seen: queries.LastSeen | None
    items: list[WorkItem]


@dataclass(frozen=True, slots=True)
class CarWorkPage:
    cars: list[CarWork]
    next: str | None


@dataclass(frozen=True, slots=True)
class WorkPage:
    items: list[WorkItem]
    next: str | None


class WorkDone(Body, kw_only=True):
    """`done` has one of an item's `outcomes` by its `id`. Without a `time` it is now.

    The items are those of one `car`, or without it those of unknown cars.
    """

    car: str | None = None
    done: Annotated[dict[str, Outcome], msgspec.Meta(max_length=500)]
    time: When = None
    note: Note = ""


@dataclass(frozen=True, slots=True)
class WorkLeft:
    """The ticked items that are still listed, such as a case with a second defect."""

    items: list[WorkItem]


@route("GET", "/work")
def work(query: WorkQuery) -> WorkPage:
    """What is due: `stop` and `inspect` cases until they are repaired, then the rest by date."""
    us = query.units == "us"
    found = work_list(store(), query.wanted(), us=us, start=query.start, limit=query.limit + 1)
    return WorkPage(found[: query.limit], page_from(query, len(found) > query.limit))


@route("GET", "/work/cars")
def work_by_car(query: CarWorkQuery) -> CarWorkPage:
    """The same by car: stops, cars that are due to arrive, other cases, and the rest by date."""
    cars, end = whereabouts(query.place), query.start + query.limit
    wanted = query.wanted(cars)
    cases = queries.cars_with_cases(store(), wanted)
    coming = [car for car in cars.arriving if wanted.cars is None or car in wanted.cars]
    has_work = {car for car, _ in cases}.union(
        queries.cars_with_due_work(store(), replace(wanted, cars=coming, place=None), -1)
    )
    order = dict.fromkeys(car for car, is_stop in cases if is_stop)
    order |= dict.fromkeys(car for car in coming if car in has_work)
    order |= dict.fromkeys(car for car, _ in cases)
    if len(order) <= end:
        order |= dict.fromkeys(queries.cars_with_due_work(store(), wanted, end + 1))
    shown = list(order)[query.start : end]
    names = [each if isinstance(each, str) else None for each in shown]
    items: defaultdict[str | int | None, list[WorkItem]] = defaultdict(list)
    for item in work_list(store(), replace(wanted, cars=names, place=None), us=query.units == "us"):
        items[item.car or item.case_number].append(item)
    listed = [
        CarWork(
            car=car,
            set_out_at=cars.set_out.get(car or ""),
            arriving=cars.arriving.get(car or ""),
            last_seen=queries.last_seen(store(), car) if car else None,
            items=items[key],
        )
        for key, car in zip(shown, names, strict=True)
        if items[key]
    ]
    return CarWorkPage(listed, page_from(query, len(order) > end))


@route("POST", "/work/done")
def tick_off(body: WorkDone) -> WorkLeft:
    """Record the repair or inspection that each item calls for: all of them, or none."""
    if not body.done:
        raise InputError("no item is ticked")
    its_own = WorkFilter(cars=[car_name(body.car) if body.car else None])
    # One time for all, so that a repair which answers two items is recorded once.
    when = time_given(body.time, actor().now, "work")
    with store().writing():
        listed = {item.id: item for item in work_list(store(), its_own, us=False)}
        if not body.done.keys() <= listed.keys():
            raise InputError(
                "an item has been done, has moved or has had a new alarm meanwhile, "
                "so nothing is recorded; look at the list again"
            )
        for key, outcome in body.done.items():
            _record(listed[key], outcome, when, body.note)
    cases = {listed[key].case_number for key in body.done} - {None}
    left = work_list(store(), its_own, us=False)
    return WorkLeft([item for item in left if item.id in body.done or item.case_number in cases])


def _record(item: WorkItem, outcome: Outcome, when: datetime, note: str) -> None:
    if outcome not in item.outcomes:
        fitting = ", ".join(item.outcomes) or "no record"
        raise InputError(f"{outcome} does not answer “{item.task}”, which takes {fitting}")
    if outcome == "other" and not note.strip():
        raise InputError("say in the note what the other work was")
    if item.car and item.axle and outcome not in ("other", "nothing_found"):
        given = {"axle": item.axle, "side": item.side, "time": when, "note": note}
        if outcome in ("clean", "failed"):
            add_inspection(item.car, msgspec.convert(given | {"result": outcome}, NewInspection))
        else:
            repair = msgspec.convert(given | {"repair": outcome}, NewRepair)
            repair.record(item.car, Repair, record_repair, "a repair")
    if case := item.case_number and find_case(store(), item.case_number):
        # A new part has closed the case already. A reprofile or other work has not.
        ended = outcome in ("other", "nothing_found") or is_repaired(store(), case.number)
        if ended and case.state != "closed":
            found = outcome != "nothing_found"
            close_case(
                store(), actor(), case.number, "confirmed" if found else "nothing_found", note
            )
        if outcome == "other":
            sign_off(store(), actor(), case.number, note)
