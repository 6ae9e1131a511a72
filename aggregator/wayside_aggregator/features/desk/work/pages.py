"""The car shop's work list."""

from collections.abc import Iterable, Iterator

from flask import Blueprint, Response, render_template
from msgspec.structs import replace

from wayside_aggregator.features.desk.work import api
from wayside_aggregator.kit.web.context import display, store
from wayside_aggregator.kit.web.routing import read_query
from wayside_aggregator.store.work import WorkItem, work_in_pieces

pages = Blueprint("work", __name__)

_EXPORTED = ("due", "car", "axle", "side", "task", "why", "source", "severity", "case_number")


@pages.get("/work")
def work() -> str:
    query = replace(read_query(api.WorkQuery), units="us" if display().us else "metric")
    query = replace(query, car=None, search=query.search or query.car or "")
    return render_template("work.html", page=api.work(query), query=query)


@pages.get("/work.csv")
def work_csv() -> Response:
    """Sent as it is read, since a large fleet's list can have a million rows."""
    pieces = work_in_pieces(store(), read_query(api.WorkQuery).wanted, us=display().us)
    headers = {"Content-Disposition": "attachment; filename=work.csv"}
    return Response(_csv(pieces), mimetype="text/csv", headers=headers)


def _csv(pieces: Iterable[list[WorkItem]]) -> Iterator[bytes]:
    import polars as pl

    from wayside_aggregator.files.tables.writer import csv_bytes

    for index, items in enumerate(pieces):
        columns = {key: [getattr(item, key) for item in items] for key in _EXPORTED}
        yield csv_bytes(pl.DataFrame(columns), header=index == 0)
