"""Trains as the sites saw them."""

from flask import Blueprint, render_template

from wayside_aggregator.features.desk.cases.api import listed
from wayside_aggregator.features.desk.trains.api import PassQuery, one_pass, passes
from wayside_aggregator.features.desk.trains.charts import train_figures
from wayside_aggregator.kit.web.context import centre, display, store
from wayside_aggregator.kit.web.routing import read_query
from wayside_aggregator.store.alarms import AlarmFilter, find_alarms
from wayside_aggregator.store.passes import PASSES_SEARCHED, is_imported
from wayside_shared.passes import Pass

pages = Blueprint("trains", __name__)


@pages.get("/trains")
def trains() -> str:
    query = read_query(PassQuery, match="part")
    return render_template("trains.html", page=passes(query), query=query, searched=PASSES_SEARCHED)


@pages.get("/trains/<id:number>")
def train(number: int) -> str:
    passing = one_pass(number)
    alarms = find_alarms(store(), AlarmFilter(site=passing.site, pass_id=passing.id), 1000)
    raised = [stored.alarm for stored in alarms]
    figures = train_figures(passing, raised, centre().rules, us=display().us)
    return render_template(
        "train.html",
        passing=passing,
        alarms=[listed(stored) for stored in alarms],
        imported=is_imported(store(), number),
        cars=_first_axles(passing),
        figures=[f.to_json() for f in figures],
    )


def _first_axles(passing: Pass) -> dict[str, int]:
    """Where in the train each known car begins."""
    first: dict[str, int] = {}
    for car, train_axle in zip(passing.car, passing.train_axle, strict=True):
        if car:
            first.setdefault(car, train_axle)
    return first
