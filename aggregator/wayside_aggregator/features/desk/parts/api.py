"""Wheelsets and bearings: where each has run, with its readings, forecasts and cases."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Annotated

import msgspec
from flask import abort

from wayside_aggregator.features.desk.cases.api import ListedCase, listed_cases
from wayside_aggregator.features.wear.api import ListedForecast, listed_forecast
from wayside_aggregator.features.wear.queries import PartForecast, car_forecasts
from wayside_aggregator.kit.web.access import actor
from wayside_aggregator.kit.web.context import request_changed_jobs, store
from wayside_aggregator.kit.web.routing import Body, PageQuery, route, slice_of
from wayside_aggregator.kit.web.shop_work import (
    Axle,
    Note,
    When,
    car_to_record,
    numbered,
    time_given,
)
from wayside_aggregator.store import fittings as stored
from wayside_aggregator.store.axles import check_axle
from wayside_aggregator.store.cases import find_case
from wayside_aggregator.store.fittings import Fitting
from wayside_aggregator.store.history import WheelReading, car_history
from wayside_aggregator.store.lives import Lives, Track, fitted_axles
from wayside_aggregator.store.part_cases import cases_of
from wayside_shared.cars import car_name, serial_number
from wayside_shared.passes import SIDES, Side
from wayside_shared.repairs import PART_KINDS, Carrier, PartEvent, PartKind, carrier_of
from wayside_shared.times import from_ms

_MOST_FOUND = 5000


@dataclass(frozen=True, slots=True, kw_only=True)
class Placing:
    """Where a part ran. `since` is null if that is not known, and `until` while it is there.

    A bearing has a `side`. A wheelset is `turned` if its own left wheel ran on the car's right.
    """

    car: str
    axle: int
    side: Side | None
    turned: bool
    since: datetime | None
    until: datetime | None


@dataclass(frozen=True, slots=True)
class ListedPart:
    """`now` is null while it is on no car."""

    part: PartKind
    serial: str
    now: Placing | None


@dataclass(frozen=True, slots=True)
class PartPage:
    parts: Sequence[ListedPart]
    next: str | None


@dataclass(frozen=True, slots=True, kw_only=True)
class PartDetail(ListedPart):
    """Each list is newest first. A wheelset's cases and fittings include those of its bearings."""

    places: list[Placing]
    fittings: list[Fitting]
    cases: list[ListedCase]
    forecasts: list[ListedForecast]


@dataclass(frozen=True, slots=True)
class PartReading(WheelReading):
    """`car`, `axle` and `side` are where it ran. `end` is a wheelset's own side."""

    car: str
    end: Side | None


@dataclass(frozen=True, slots=True)
class PartReadingPage:
    readings: Sequence[PartReading]
    next: str | None


class PartQuery(PageQuery, kw_only=True, frozen=True):
    search: Annotated[str, msgspec.Meta(description="The start of a serial number.")] = ""


class NewFitting(Body, kw_only=True):
    """A bearing's place is a car's axle and side, or a `wheelset` and its own side.

    A removal needs no place. Without a `time` it is now.
    """

    part: PartKind = "wheelset"
    serial: str
    event: PartEvent = "fitted"
    car: str | None = None
    axle: Axle | None = None
    side: Side | None = None
    wheelset: str | None = None
    turned: bool = False
    time: When = None
    note: Note = ""


@dataclass(frozen=True, slots=True)
class FittingList:
    fittings: list[Fitting]


@route("GET", "/parts")
def parts(query: PartQuery) -> PartPage:
    """The first 5,000 wheelsets and bearings whose serial number starts like this."""
    wanted = min(_MOST_FOUND, query.start + query.limit + 1)
    found = stored.parts_starting_with(store(), serial_number(query.search), wanted)
    page, following = slice_of(found, query)
    lives = Lives(store())
    return PartPage([_listed(lives, *each) for each in page], following)


@route("GET", "/cars/<path:car>/parts")
def car_parts(car: str) -> PartPage:
    """The wheelsets and bearings now on a car, of those whose serial number is known."""
    lives = Lives(store())
    found = (
        part for axle in sorted(fitted_axles(store(), car_name(car))) for part in lives.on(*axle)
    )
    return PartPage([_listed(lives, *each) for each in found], None)


@route("GET", "/parts/<part>/<path:serial>")
def one_part(part: str, serial: str) -> PartDetail:
    """A `wheelset` or `bearing`: where it has run, and its fittings, cases and wear forecasts."""
    lives, (kind, serial) = Lives(store()), known_part(part, serial)
    places, tracks = _places(lives, kind, serial), tracks_of(lives, kind, serial)
    fittings = stored.each_fitting(store(), part=(kind, serial))
    fittings += stored.each_fitting(store(), wheelset=serial) if kind == "wheelset" else []
    stays = [stay for track in tracks for stay in track.stays]
    cases = (find_case(store(), number) for number in cases_of(store(), stays, carriers_of(kind)))
    return PartDetail(
        kind,
        serial,
        _listed(lives, kind, serial).now,
        places=places[::-1],
        fittings=sorted(fittings, key=lambda each: each.time)[::-1],
        cases=listed_cases(list(filter(None, cases))),
        forecasts=[listed_forecast(each) for track in tracks for each in forecasts_of(track)],
    )


@route("GET", "/parts/<part>/<path:serial>/readings")
def part_readings(part: str, serial: str, query: PageQuery) -> PartReadingPage:
    """Its readings on every car, metric and newest first. A wheelset's include its bearings'."""
    kind, serial = known_part(part, serial)
    tracks = tracks_of(Lives(store()), kind, serial)
    found = [each for track in tracks for each in _readings(track, carriers_of(kind))]
    found.sort(key=lambda each: each.time, reverse=True)
    return PartReadingPage(*slice_of(found, query))


@route("POST", "/fittings")
def add_fitting(body: NewFitting) -> FittingList:
    """Record what was done with a part. It returns that part's records, newest first."""
    who = actor()
    given = msgspec.structs.asdict(body)
    given["time"] = time_given(body.time, who.now, "a fitting")
    given["car"] = body.car and car_to_record(body.car)
    fitting = Fitting(**given).checked()
    if fitting.car and fitting.axle:
        check_axle(store(), fitting.car, fitting.axle)
    stored.record_fitting(store(), who, fitting)
    return _after_change_to(fitting)


@route("DELETE", "/fittings/<id:number>")
def remove_fitting(number: int) -> FittingList:
    """Withdraw one that was recorded by mistake. Its part's cases go back to where they were."""
    fitting = numbered(stored.each_fitting(store(), number=number), number, "fitting")
    stored.withdraw_fitting(store(), actor(), fitting)
    return _after_change_to(fitting)


def known_part(part: str, serial: str) -> tuple[PartKind, str]:
    named = [(kind, serial_number(serial)) for kind in PART_KINDS if kind == part]
    if not (named and stored.each_fitting(store(), part=named[0])):
        abort(404, f"No {part} has the serial number {serial}.")
    return named[0]


def carriers_of(part: PartKind) -> tuple[Carrier, ...]:
    return ("bearing",) if part == "bearing" else ("wheel", "bearing")


def tracks_of(lives: Lives, part: PartKind, serial: str) -> list[Track]:
    """A bearing's one, or those of a wheelset's two wheels and of the whole of it."""
    return [
        lives.named(part, serial, end)
        for end in ((*SIDES, None) if part == "wheelset" else (None,))
    ]


def forecasts_of(track: Track) -> list[PartForecast]:
    """The wear job files them where the part runs, or else under its name."""
    car, *place = track.now or (track.name or "", None, None)
    carrier = "bearing" if track.part == "bearing" else "wheel"
    return [
        each
        for each in car_forecasts(store(), car)
        if [each.axle, each.side] == place and carrier_of(each.quantity) == carrier
    ]


def _after_change_to(fitting: Fitting) -> FittingList:
    request_changed_jobs()
    return FittingList(stored.each_fitting(store(), part=(fitting.part, fitting.serial))[::-1])


def _listed(lives: Lives, part: PartKind, serial: str) -> ListedPart:
    places = _places(lives, part, serial)
    return ListedPart(part, serial, places[-1] if places and places[-1].until is None else None)


def _places(lives: Lives, part: PartKind, serial: str) -> list[Placing]:
    whole = part == "wheelset"
    return [
        Placing(
            car=wheel.car,
            axle=wheel.axle,
            side=None if whole else wheel.side,
            turned=whole and wheel.side == "R",
            since=_time(since_ms),
            until=_time(until_ms),
        )
        for wheel, since_ms, until_ms in lives.named(part, serial, "L").stays
    ]


def _readings(track: Track, carriers: Sequence[Carrier]) -> Iterator[PartReading]:
    for wheel, since_ms, until_ms in track.stays:
        if wheel.side:
            for read in car_history(
                store(), wheel.car, since=_time(since_ms), until=_time(until_ms)
            ):
                if (read.axle, read.side) == wheel[1:] and carrier_of(read.quantity) in carriers:
                    values = {each.name: getattr(read, each.name) for each in fields(read)}
                    yield PartReading(**values, car=wheel.car, end=track.end)


def _time(time_ms: float) -> datetime | None:
    return from_ms(int(time_ms)) if math.isfinite(time_ms) else None
