"""The car shop's view of a car."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from flask import Blueprint, abort, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from wayside_aggregator.features.desk.cars import api
from wayside_aggregator.features.desk.cars.charts import WheelSeries, car_figure
from wayside_aggregator.features.desk.cases.api import listed_cases
from wayside_aggregator.features.wear.fleet_report import wear_of
from wayside_aggregator.features.wear.queries import PartForecast, car_forecasts
from wayside_aggregator.features.wheels.plan import api as plan
from wayside_aggregator.kit.web.context import centre, display, store
from wayside_aggregator.kit.web.routing import read_form, read_query
from wayside_aggregator.store.cases import CaseFilter, find_cases
from wayside_aggregator.store.history import car_history
from wayside_aggregator.store.passes import load_pass
from wayside_aggregator.store.quantities import with_remembered
from wayside_aggregator.store.repairs import Repair
from wayside_aggregator.store.wear import each_wear_measurement
from wayside_aggregator.store.work import WorkFilter, work_list
from wayside_shared.alarms import part_name
from wayside_shared.cars import car_name, fails_check_digit
from wayside_shared.quantities import PAD_THICKNESS, Quantity, with_declared
from wayside_shared.rules.wheels import named_readings
from wayside_shared.times import from_ms

pages = Blueprint("cars", __name__)

_PASSES_DRAWN = 100
_WORK_LISTED = 8
_INSPECTIONS_LISTED = 16

_Wheel = tuple[int | None, str | None]
_Reading = tuple[_Wheel, datetime, float, str]


@pages.get("/cars")
def cars() -> ResponseReturnValue:
    query = read_query(api.CarQuery)
    page = api.cars(query)
    if query.search and car_name(query.search) in page.cars:
        return redirect(url_for("cars.car", car=car_name(query.search)))
    return render_template("cars.html", page=page, query=query)


@pages.get("/cars/<path:car>")
def car(car: str) -> str:
    car, show = car_name(car), display()
    repairs, forecasts = api.car_repairs(car).repairs, car_forecasts(store(), car)
    figures = [
        car_figure(quantity, wheels, centre().rules, us=show.us, zone=show.zone).to_json()
        for quantity in with_declared(with_remembered(store(), centre().rules.declared)).values()
        if (wheels := _present_wheels(car, quantity, repairs, forecasts))
    ]
    found = {
        "cases": listed_cases(find_cases(store(), CaseFilter(car=car), 20)),
        "work": work_list(store(), WorkFilter(car=car), us=show.us, limit=_WORK_LISTED),
        "wheels": plan.car_wheels(car).wheels,
        "repairs": repairs,
        "inspections": plan.car_inspections(car).inspections,
        "figures": figures,
    }
    if not any(found.values()):
        abort(404, f"Nothing is known of {car}.")
    notes = {"most_inspections": _INSPECTIONS_LISTED, "mistyped": fails_check_digit(car)}
    return render_template("car.html", car=car, **notes, **found)


@pages.post("/cars/<path:car>/repairs")
def add_repair(car: str) -> ResponseReturnValue:
    api.add_repair(car, read_form(api.NewRepair, time=display().moment(request.form.get("time"))))
    flash("The repair is recorded.")
    return redirect(url_for("cars.car", car=car))


@pages.post("/cars/<path:car>/inspections")
def add_inspection(car: str) -> ResponseReturnValue:
    time = display().moment(request.form.get("time"))
    plan.add_inspection(car, read_form(plan.NewInspection, time=time))
    flash("The inspection is recorded.")
    return redirect(url_for("cars.car", car=car))


@pages.post("/cars/<path:car>/repairs/<id:number>/withdraw")
def withdraw_repair(car: str, number: int) -> ResponseReturnValue:
    api.remove_repair(car, number)
    return _withdrawn(car)


@pages.post("/cars/<path:car>/inspections/<id:number>/withdraw")
def withdraw_inspection(car: str, number: int) -> ResponseReturnValue:
    plan.remove_inspection(car, number)
    return _withdrawn(car)


def _withdrawn(car: str) -> ResponseReturnValue:
    flash("It is withdrawn. The audit trail keeps what it said.")
    return redirect(url_for("cars.car", car=car))


def _present_wheels(
    car: str, quantity: Quantity, repairs: list[Repair], forecasts: list[PartForecast]
) -> list[WheelSeries]:
    """Only the parts that are on the car now: a change ends the old one's history."""
    change = "pad_change" if quantity is PAD_THICKNESS else "wheel_change"
    fitted: dict[_Wheel, datetime] = {
        (r.axle, r.side): r.time for r in reversed(repairs) if r.repair == change
    }
    wheels: dict[_Wheel, WheelSeries] = {}
    for wheel, when, value, place in sorted(_readings(car, quantity), key=lambda r: r[1]):
        if when >= fitted.get(wheel, when):
            name = part_name(quantity.per, *wheel) if wheel[0] else car
            name = name[0].upper() + name[1:]
            wheels.setdefault(wheel, WheelSeries(name)).readings.append((when, value, place))
    for part in forecasts:
        if part.quantity == quantity.key and (part.axle, part.side) in wheels:
            wheels[part.axle, part.side].wear = wear_of(part)
    return [wheels[wheel] for wheel in sorted(wheels, key=lambda w: (w[0] or 0, w[1] or ""))]


def _readings(car: str, quantity: Quantity) -> Iterator[_Reading]:
    history = car_history(store(), car, keys=[quantity.key], latest=_PASSES_DRAWN)
    if quantity.per == "wheel":
        for read in history:
            place = f"at {read.site}" + ", implausible" * read.suspect
            yield (read.axle, read.side), read.time, read.value, place
    else:
        for number in dict.fromkeys(read.pass_number for read in history):
            yield from _of_other_parts(car, quantity, number)
    if quantity.wears:
        for each in each_wear_measurement(store(), car=car, quantity=quantity.key):
            if each.time_ms is not None:
                yield (each.axle, each.side), from_ms(each.time_ms), each.value, "imported"


def _of_other_parts(car: str, quantity: Quantity, number: int) -> Iterator[_Reading]:
    """Only its pass tells which of a car's entries are one truck's."""
    if passing := load_pass(store(), number, [quantity.key]):
        places = [place for place, name in enumerate(passing.car) if name == car]
        own = passing.with_axles([passing.axle_at(place) for place in places])
        gaps_m = tuple(passing.gap_m[place] for place in places) if passing.gap_m else ()
        for _, axle, side, value in named_readings(
            replace(own, vehicle=(), gap_m=gaps_m), quantity
        ):
            yield (axle, side), passing.time, value, f"at {passing.site}"
