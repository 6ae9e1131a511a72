"""Cars, and their wheels' readings and repairs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

import msgspec

from wayside_aggregator.features.desk.cars.queries import cars_with
from wayside_aggregator.features.wheels.critical.queries import registered_cars
from wayside_aggregator.kit.web.access import actor
from wayside_aggregator.kit.web.context import request_changed_jobs, store
from wayside_aggregator.kit.web.routing import PageQuery, one_page, route, slice_of
from wayside_aggregator.kit.web.shop_work import NewRepair, numbered
from wayside_aggregator.store import history
from wayside_aggregator.store.history import WheelReading
from wayside_aggregator.store.repairs import (
    Repair,
    each_repair,
    record_repair,
    withdraw_repair,
)
from wayside_aggregator.store.wear import measured_cars
from wayside_shared.cars import car_name

_MOST_FOUND = 5000


class CarQuery(PageQuery, kw_only=True, frozen=True):
    search: Annotated[str, msgspec.Meta(description="The start of a mark and number.")] = ""
    match: Annotated[
        Literal["start", "part"], msgspec.Meta(description="With `part`, any part of it will do.")
    ] = "start"


@dataclass(frozen=True, slots=True)
class CarPage:
    cars: Sequence[str]
    next: str | None


@dataclass(frozen=True, slots=True)
class ReadingPage:
    readings: list[WheelReading]
    next: str | None


@dataclass(frozen=True, slots=True)
class RepairList:
    repairs: list[Repair]


@route("GET", "/cars")
def cars(query: CarQuery) -> CarPage:
    """The first 5,000 cars, read by a site or named in an import, whose name starts like this."""
    wanted = min(_MOST_FOUND, query.start + query.limit + 1)
    if query.match == "part":
        return CarPage(*slice_of(cars_with(store(), query.search, wanted), query))
    start = car_name(query.search)
    european = re.sub(r"(?<=[0-9])\W+(?=[0-9]|$)", "", start)
    starts = {start, start.upper(), european}
    lists = history.cars_starting_with, registered_cars, measured_cars
    found = {car for s in starts for cars_of in lists for car in cars_of(store(), s, wanted)}
    return CarPage(*slice_of(sorted(found), query))


@route("GET", "/cars/<path:car>/readings")
def car_readings(car: str, query: PageQuery) -> ReadingPage:
    """A car's readings, metric and newest first. `limit` counts passes."""
    car = car_name(car)
    sightings = history.sightings(store(), car, query.limit + 1, query.before)
    page, following = one_page(sightings, query.limit)
    return ReadingPage(history.readings_at(store(), car, page)[::-1], following)


@route("GET", "/cars/<path:car>/repairs")
def car_repairs(car: str) -> RepairList:
    """A car's repairs, newest first."""
    return RepairList(list(each_repair(store(), car_name(car)))[::-1])


@route("POST", "/cars/<path:car>/repairs")
def add_repair(car: str, body: NewRepair) -> RepairList:
    """Record a repair. A change ends the old part's history, its cases and its work."""
    body.record(car, Repair, record_repair, "a repair")
    return car_repairs(car)


@route("DELETE", "/cars/<path:car>/repairs/<id:number>")
def remove_repair(car: str, number: int) -> RepairList:
    """Withdraw a repair that was recorded by mistake. The cases that it closed open again."""
    withdraw_repair(store(), actor(), numbered(car_repairs(car).repairs, number, "repair"))
    request_changed_jobs()
    return car_repairs(car)
