"""The car shop's view of a car."""

from flask import Blueprint, abort, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from wayside_aggregator.features.desk.cars import api
from wayside_aggregator.features.desk.cars.series import car_figures
from wayside_aggregator.features.desk.cases.api import listed_cases
from wayside_aggregator.features.desk.work.queries import WorkFilter, work_list
from wayside_aggregator.features.wheels.plan import api as plan
from wayside_aggregator.kit.web.context import display, store
from wayside_aggregator.kit.web.routing import read_form, read_query
from wayside_aggregator.kit.web.shop_work import NewRepair
from wayside_aggregator.store.cases import CaseFilter, find_cases
from wayside_aggregator.store.lives import fitted_axles
from wayside_shared.cars import car_name, fails_check_digit

pages = Blueprint("cars", __name__)

_WORK_LISTED = 12
_INSPECTIONS_LISTED = 16


@pages.get("/cars")
def cars() -> ResponseReturnValue:
    query = read_query(api.CarQuery, match="part")
    page = api.cars(query)
    if query.search and car_name(query.search) in page.cars:
        return redirect(url_for("cars.car", car=car_name(query.search)))
    return render_template("cars.html", page=page, query=query)


@pages.get("/cars/<path:car>")
def car(car: str) -> str:
    car, show = car_name(car), display()
    found = {
        "cases": listed_cases(find_cases(store(), CaseFilter(car=car), 20)),
        "work": work_list(store(), WorkFilter(cars=[car]), us=show.us, limit=_WORK_LISTED + 1),
        "wheels": plan.car_wheels(car).wheels,
        "fitted": fitted_axles(store(), car),
        "repairs": api.car_repairs(car).repairs,
        "inspections": plan.car_inspections(car).inspections,
        "figures": car_figures(car),
    }
    if not any(found.values()):
        abort(404, f"Nothing is known of {car}.")
    notes = {"most_inspections": _INSPECTIONS_LISTED, "mistyped": fails_check_digit(car)}
    return render_template("car.html", car=car, most_work=_WORK_LISTED, **notes, **found)


@pages.post("/cars/<path:car>/repairs")
def add_repair(car: str) -> ResponseReturnValue:
    api.add_repair(car, read_form(NewRepair, **_shop_fields()))
    flash("The repair is recorded.")
    return redirect(url_for("cars.car", car=car))


@pages.post("/cars/<path:car>/inspections")
def add_inspection(car: str) -> ResponseReturnValue:
    plan.add_inspection(car, read_form(plan.NewInspection, **_shop_fields()))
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


def _shop_fields() -> dict[str, str]:
    """The form makes a user choose "both", where the API takes no side to mean that."""
    side = request.form.get("side", "").replace("both", "")
    return {"time": display().moment(request.form.get("time")), "side": side}


def _withdrawn(car: str) -> ResponseReturnValue:
    flash("It is withdrawn. The audit trail keeps what it said.")
    return redirect(url_for("cars.car", car=car))
