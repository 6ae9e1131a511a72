"""The wheel shop's view of a wheelset or a bearing."""

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from wayside_aggregator.features.desk.cars.series import Followed, figures
from wayside_aggregator.features.desk.parts import api
from wayside_aggregator.kit.web.context import display, store
from wayside_aggregator.kit.web.routing import read_form, read_query
from wayside_aggregator.store.lives import Lives
from wayside_shared.cars import serial_number
from wayside_shared.quantities import Quantity
from wayside_shared.repairs import carrier_of

pages = Blueprint("parts", __name__)
pages.add_app_template_global(api.car_parts)

_NAMES = {"L": "Its left", "R": "Its right"}


@pages.get("/parts")
def parts() -> ResponseReturnValue:
    query = read_query(api.PartQuery)
    page = api.parts(query)
    if [each.serial for each in page.parts] == [serial_number(query.search)]:
        return redirect(url_for("parts.part", part=page.parts[0].part, serial=page.parts[0].serial))
    return render_template("part_list.html", page=page, query=query)


@pages.get("/parts/<part>/<path:serial>")
def part(part: str, serial: str) -> str:
    detail = api.one_part(part, serial)
    tracks = api.tracks_of(Lives(store()), detail.part, detail.serial)

    def followed(quantity: Quantity) -> list[Followed]:
        if carrier_of(quantity.key) not in api.carriers_of(detail.part):
            return []
        return [
            Followed(
                _NAMES.get(track.end or "", detail.serial), track.stays, api.forecasts_of(track)
            )
            for track in tracks
            if quantity.per == ("wheel" if track.end or detail.part == "bearing" else "axle")
        ]

    return render_template("part.html", detail=detail, figures=figures(followed))


@pages.post("/fittings")
def add_fitting() -> ResponseReturnValue:
    body = read_form(api.NewFitting, time=display().moment(request.form.get("time")))
    newest = api.add_fitting(body).fittings[0]
    flash("It is recorded.")
    return redirect(url_for("parts.part", part=newest.part, serial=newest.serial))


@pages.post("/fittings/<id:number>/withdraw")
def withdraw_fitting(number: int) -> ResponseReturnValue:
    left = api.remove_fitting(number).fittings
    flash("It is withdrawn. The audit trail keeps what it said.")
    if not left:
        return redirect(url_for("parts.parts"))
    return redirect(url_for("parts.part", part=left[0].part, serial=left[0].serial))
