"""All that a crew asks when it calls about a stop, and the wheel's trip."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import groupby
from statistics import median

from wayside_aggregator.features.bearings.network.api import ListedTrip, trip_of_pass
from wayside_aggregator.features.desk.cases.api import known_case
from wayside_aggregator.features.desk.cases.crew_words import CrewWords, crew_words
from wayside_aggregator.features.desk.charts import quantity_of
from wayside_aggregator.kit.web.context import store
from wayside_aggregator.kit.web.routing import route
from wayside_aggregator.store.passes import load_pass, pass_number
from wayside_aggregator.store.sites import find_site
from wayside_shared.alarms import Alarm
from wayside_shared.crew_requests import find_wheel, request_for
from wayside_shared.passes import THINNED, Pass, Side, other_side
from wayside_shared.quantities import Quantity
from wayside_shared.rules.wheels import parts_read


@dataclass(frozen=True, slots=True)
class CarPlace:
    """`vehicle` counts from the head end, locomotives included, and is null where that is unsure.

    The cars `ahead` and `behind` are those coupled to it, if their tags were read.
    """

    vehicle: int | None
    ahead: str | None
    behind: str | None


@dataclass(frozen=True, slots=True)
class TripReading:
    """The alarm's wheel or other part at one detector, the wheel across from it, and the train."""

    site: str
    time: datetime
    value: float | None
    mate: float | None
    train_median: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class RadioCall:
    """Of a case's lead alarm. What only its pass can tell is null until the train has gone by.

    `trip` says where the train is now, and `now_for_crew` where the wheel ran at that detector, if
    that is elsewhere in the train. `readings` are metric values of `quantity`, oldest first.
    """

    train: str | None
    site: str
    site_name: str | None
    line: str | None
    km_post: float | None
    for_crew: CrewWords
    pass_number: int | None = None
    speed_kmh: float | None = None
    axles: int | None = None
    doubts: tuple[str, ...] = ()
    car_place: CarPlace | None = None
    trip: ListedTrip | None = None
    now_for_crew: CrewWords | None = None
    quantity: Quantity | None = None
    readings: tuple[TripReading, ...] = ()


@route("GET", "/cases/<id:number>/radio-call")
def radio_call(number: int) -> RadioCall:
    """What a crew asks about a case: the train, the place, the wheel, and its trip."""
    alarm = known_case(number).lead
    site = store().unless_damaged(lambda: find_site(store(), alarm.site), None)
    call = RadioCall(
        train=alarm.train,
        site=alarm.site,
        site_name=site.name if site else None,
        line=site.line if site else None,
        km_post=site.km_post if site else None,
        for_crew=crew_words(store(), alarm),
    )
    # A bad page of passes must not keep the desk from a stop.
    return store().unless_damaged(lambda: _with_its_pass(call, alarm), call)


def _with_its_pass(call: RadioCall, alarm: Alarm) -> RadioCall:
    number = pass_number(store(), alarm.site, alarm.pass_id)
    passing = load_pass(store(), number) if number else None
    if number is None or passing is None:
        return call
    trip, quantity = trip_of_pass(number), quantity_of(alarm.rule, passing)
    followed = list(_along_the_trip(alarm, passing, trip, quantity))
    last = followed[-1][1] if followed and followed[-1][0].time == trip.time else alarm
    now = crew_words(store(), last)
    return replace(
        call,
        train=passing.train,
        line=passing.line or call.line,
        km_post=call.km_post if passing.km_post is None else passing.km_post,
        pass_number=number,
        speed_kmh=passing.speed_kmh,
        axles=max(passing.train_axle, default=0),
        doubts=tuple(flag for flag in passing.flags if flag != THINNED),
        car_place=car_place(passing, alarm.train_axle),
        trip=trip,
        now_for_crew=None if now.words == call.for_crew.words else now,
        quantity=quantity,
        readings=tuple(_reading(*each, quantity) for each in followed) if quantity else (),
    )


def car_place(passing: Pass, train_axle: int | None) -> CarPlace | None:
    """Of the vehicle that has a `train_axle`. A wrong count would send the crew to a sound car."""
    if train_axle is None or train_axle not in passing.train_axle:
        return None
    place = passing.train_axle.index(train_axle)
    counted = passing.vehicle or (None,) * len(passing.car)
    vehicles = [
        list(places)
        for _, places in groupby(range(len(passing.car)), lambda i: counted[i] or passing.car[i])
    ]
    order, own = next((n, places) for n, places in enumerate(vehicles, 1) if place in places)
    all_named = train_axle == place + 1 and all(passing.car[: place + 1])
    cars = dict(zip(passing.train_axle, passing.car, strict=True))
    ends = passing.train_axle[own[0]] - 1, passing.train_axle[own[-1]] + 1
    ahead, behind = (cars.get(end) if counted[place] or cars[train_axle] else None for end in ends)
    return CarPlace(counted[place] or (order if all_named else None), ahead, behind)


def _along_the_trip(
    alarm: Alarm, passing: Pass, trip: ListedTrip, quantity: Quantity | None
) -> Iterator[tuple[Pass, Alarm]]:
    """Each pass that surely carried the wheel, and the alarm as it would be named there."""
    wanted = request_for(alarm.id, alarm, passing)
    for leg in trip.passes:
        there = load_pass(store(), leg.number, [quantity.key] if quantity else ())
        if there and (at := find_wheel(wanted, there)) and at.train_axle:
            yield there, replace(alarm, site=there.site, pass_id=there.id, **at._asdict())


def _reading(passing: Pass, alarm: Alarm, quantity: Quantity) -> TripReading:
    parts = parts_read(passing, quantity)
    at_axle: dict[Side | None, float] = {
        part.rail: quantity.worst(part.values)
        for part in parts
        if any(passing.train_axle[place] == alarm.train_axle for place in part.places)
    }
    value = at_axle.get(alarm.rail)
    if at_axle and alarm.rail is None:
        value = quantity.worst(list(at_axle.values()))
    mate = at_axle.get(other_side(alarm.rail)) if alarm.rail else None
    usual = median(quantity.worst(part.values) for part in parts) if parts else None
    return TripReading(passing.site, passing.time, value, mate, usual)
