"""Gathers a part's readings from every car that it has run on, and draws them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cache
from typing import NamedTuple

from wayside_aggregator.features.desk.cars.charts import WheelSeries, car_figure
from wayside_aggregator.features.wear.fleet_report import wear_of
from wayside_aggregator.features.wear.queries import PartForecast, car_forecasts
from wayside_aggregator.kit.web.context import centre, display, store
from wayside_aggregator.store.history import car_history
from wayside_aggregator.store.lives import CarWheel, Lives, Stay, fitted_axles
from wayside_aggregator.store.passes import load_pass
from wayside_aggregator.store.quantities import with_remembered
from wayside_aggregator.store.wear import each_wear_measurement
from wayside_shared.alarms import part_name
from wayside_shared.passes import SIDES, Side
from wayside_shared.quantities import Quantity, with_declared
from wayside_shared.repairs import carrier_of
from wayside_shared.rules.wheels import named_readings
from wayside_shared.times import from_ms, to_ms

_PASSES_DRAWN = 100
"""On each car."""

_Place = tuple[int, Side | None]
"""An axle and a side. The axle is 0 for what is measured of a whole car."""
_Reading = tuple[datetime, float, str]
_ReadingsOn = Callable[[str, Quantity, float], dict[_Place, list[_Reading]]]


class Followed(NamedTuple):
    """One part to draw. `forecasts` may be of any quantity."""

    name: str
    stays: Sequence[Stay]
    forecasts: Sequence[PartForecast]


def car_figures(car: str) -> list[str]:
    """Of the parts that are on the car now: a change ends the old one's history."""
    lives, forecasts, readings_on = Lives(store()), car_forecasts(store(), car), cache(_readings_on)
    fitted = [axle for _, axle in fitted_axles(store(), car)]

    def followed(quantity: Quantity) -> Iterator[Followed]:
        sides = {"wheel": SIDES, "axle": (None,)}.get(quantity.per, ())
        places = {*readings_on(car, quantity, math.inf), *((a, s) for a in fitted for s in sides)}
        for axle, side in sorted(places, key=lambda place: (place[0], place[1] or "")):
            wheel, name = CarWheel(car, axle, side), part_name(quantity.per, axle, side)
            stays: Sequence[Stay] = [Stay(wheel, -math.inf, math.inf)]
            if sides:
                stays = lives.life(carrier_of(quantity.key), wheel).stays
            own = [each for each in forecasts if (each.axle or 0, each.side) == (axle, side)]
            yield Followed(name[0].upper() + name[1:] if axle else car, stays, own)

    return figures(lambda quantity: list(followed(quantity)), readings_on)


def figures(
    followed: Callable[[Quantity], list[Followed]], readings_on: _ReadingsOn | None = None
) -> list[str]:
    """A chart, as JSON, of each quantity that any of its `followed` parts has readings of."""
    rules, show, drawn = centre().rules, display(), []
    readings_on = readings_on or cache(_readings_on)
    for quantity in with_declared(with_remembered(store(), rules.declared)).values():
        series = [_series(part, quantity, readings_on) for part in followed(quantity)]
        if series := [each for each in series if each.readings]:
            drawn.append(car_figure(quantity, series, rules, us=show.us, zone=show.zone).to_json())
    return drawn


def _series(part: Followed, quantity: Quantity, readings_on: _ReadingsOn) -> WheelSeries:
    readings = [
        (time, value, f"{where}, on {wheel.car}" if len(part.stays) > 1 else where)
        for wheel, since_ms, until_ms in part.stays
        for time, value, where in readings_on(wheel.car, quantity, until_ms).get(wheel[1:], ())
        if since_ms <= to_ms(time) < until_ms
    ]
    wear = next((wear_of(each) for each in part.forecasts if each.quantity == quantity.key), None)
    return WheelSeries(part.name, sorted(readings, key=lambda reading: reading[0]), wear)


def _readings_on(car: str, quantity: Quantity, until_ms: float) -> dict[_Place, list[_Reading]]:
    found: dict[_Place, list[_Reading]] = {}
    for axle, side, reading in _readings(car, quantity, until_ms):
        found.setdefault((axle or 0, side), []).append(reading)
    return found


def _readings(
    car: str, quantity: Quantity, until_ms: float
) -> Iterator[tuple[int | None, Side | None, _Reading]]:
    until = from_ms(int(until_ms)) if until_ms < math.inf else None
    history = car_history(store(), car, keys=[quantity.key], until=until, latest=_PASSES_DRAWN)
    if quantity.per == "wheel":
        for read in history:
            where = f"at {read.site}" + ", implausible" * read.suspect
            yield read.axle, read.side, (read.time, read.value, where)
    else:
        for number in dict.fromkeys(read.pass_number for read in history):
            yield from _of_other_parts(car, quantity, number)
    if quantity.wears:
        for each in each_wear_measurement(store(), car=car, quantity=quantity.key):
            if each.time_ms is not None:
                side = next((side for side in SIDES if side == each.side), None)
                yield each.axle, side, (from_ms(each.time_ms), each.value, "imported")


def _of_other_parts(
    car: str, quantity: Quantity, number: int
) -> Iterator[tuple[int | None, Side | None, _Reading]]:
    """Only its pass tells which of a car's entries are one truck's."""
    if passing := load_pass(store(), number, [quantity.key]):
        places = [place for place, name in enumerate(passing.car) if name == car]
        own = passing.with_axles([passing.axle_at(place) for place in places])
        gaps_m = tuple(passing.gap_m[place] for place in places) if passing.gap_m else ()
        own = replace(own, vehicle=(), gap_m=gaps_m)
        for _, axle, side, value in named_readings(own, quantity):
            yield axle, side, (passing.time, value, f"at {passing.site}")
