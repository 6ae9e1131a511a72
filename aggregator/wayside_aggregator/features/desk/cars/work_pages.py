"""The car shop's work list."""

from collections.abc import Iterable, Iterator
from dataclasses import fields

from flask import Blueprint, Response, render_template
from msgspec.structs import replace

from wayside_aggregator.features.desk.cars import api
from wayside_aggregator.kit.web.context import display, store
from wayside_aggregator.kit.web.routing import read_query
from wayside_aggregator.store.work import WorkItem, work_in_pieces

pages = Blueprint("work", __name__)


@pages.get("/work")
def work() -> str:
    query = replace(read_query(api.WorkQuery), units="us" if display().us else "metric")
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
        columns = {f.name: [getattr(item, f.name) for item in items] for f in fields(WorkItem)}
        yield csv_bytes(pl.DataFrame(columns), header=index == 0)
