"""The car shop's work list."""

from collections.abc import Iterable, Iterator
from urllib.parse import urlencode

import msgspec
from flask import Blueprint, Response, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from msgspec.structs import replace

from wayside_aggregator.features.desk.work import api
from wayside_aggregator.features.desk.work.queries import Outcome, WorkItem, work_in_pieces
from wayside_aggregator.kit.web.context import display, store
from wayside_aggregator.kit.web.routing import read_query
from wayside_shared.errors import InputError
from wayside_shared.wording import counted

pages = Blueprint("work", __name__)

_MOST_CARS = 100
_OUTCOMES: dict[Outcome, str] = {
    "wheel_change": "Wheel change",
    "wheelset_change": "Wheelset change",
    "bearing_change": "Bearing change",
    "pad_change": "Pad change",
    "reprofile": "Reprofile",
    "clean": "Inspected: clean",
    "failed": "Inspected: failed",
    "other": "Other work, as in the note",
    "nothing_found": "Examined: nothing found",
}
_EXPORTED = ("due", "car", "axle", "side", "task", "why", "source", "severity", "case_number")


@pages.get("/work")
def work() -> str:
    query = replace(read_query(api.CarWorkQuery), units="us" if display().us else "metric")
    query = replace(query, limit=min(query.limit, _MOST_CARS))
    page = api.work_by_car(query)
    if query.car and not page.cars:  # A part of a name must not look like an all-clear.
        page = api.work_by_car(query := replace(query, car=None, search=query.car))
    return render_template("work.html", page=page, query=query)


@pages.post("/work/done")
def tick_off() -> ResponseReturnValue:
    """The address holds the list's filters, to go back to."""
    form = request.form
    given = {
        "car": form.get("car") or None,
        "done": {key: form.get(f"done-{key}") for key in form.getlist("item")},
        "time": display().moment(form.get("time")) or None,
        "note": form.get("note", ""),
    }
    try:
        body = msgspec.convert(given, api.WorkDone)
    except msgspec.ValidationError as error:
        raise InputError(f"bad parameter: {error}") from None
    left = len(api.tick_off(body).items)
    done = ", ".join(_OUTCOMES[outcome].lower() for outcome in dict.fromkeys(body.done.values()))
    still = f" Still listed, since more is needed: {counted(left, 'item')}." * bool(left)
    flash(f"Recorded on {body.car or 'the unknown car'}: {done}.{still}")
    if body.car and "on_car_page" in form:
        return redirect(url_for("cars.car", car=body.car))
    filters = {key: value for key, value in request.args.items() if key != "car"}
    return redirect(f"{url_for('work.work')}?{urlencode(filters)}".rstrip("?"))


@pages.app_template_global()
def outcome_words(outcome: Outcome) -> str:
    return _OUTCOMES[outcome]


@pages.get("/work.csv")
def work_csv() -> Response:
    """Sent as it is read, since a large fleet's list can have a million rows."""
    pieces = work_in_pieces(store(), read_query(api.WorkQuery).wanted(), us=display().us)
    headers = {"Content-Disposition": "attachment; filename=work.csv"}
    return Response(_csv(pieces), mimetype="text/csv", headers=headers)


def _csv(pieces: Iterable[list[WorkItem]]) -> Iterator[bytes]:
    import polars as pl

    from wayside_aggregator.files.tables.writer import csv_bytes

    for index, items in enumerate(pieces):
        columns = {key: [getattr(item, key) for item in items] for key in _EXPORTED}
        yield csv_bytes(pl.DataFrame(columns), header=index == 0)
