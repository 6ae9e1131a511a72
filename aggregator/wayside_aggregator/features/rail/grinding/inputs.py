"""Reads the contours measured on rails: from an index of files, or from one table of points."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.outline import crown_up
from wayside_aggregator.analysis.rail.grinding import MeasuredContour
from wayside_aggregator.features.rail.forecast.inputs import (
    INDEX_COLUMNS,
    LABEL_COLUMNS,
    index_of,
    with_labels_and_days,
    within,
)
from wayside_aggregator.features.rail.grinding.places import Reading
from wayside_aggregator.features.rail.grinding.queries import add_contours, stored_contours
from wayside_aggregator.files import tables
from wayside_aggregator.files.contours import read_contour
from wayside_aggregator.files.tables import LINE, Problem, ReadOptions, Source, Table
from wayside_aggregator.kit.feature import Added, Checked, Selection
from wayside_aggregator.store.database import Store
from wayside_shared.errors import InputError
from wayside_shared.units import DISTANCE, SIZE

_COLUMNS = (
    *LABEL_COLUMNS,
    tables.Time("date", optional=True),
    tables.Number("mgt", low=0, high=100_000, synonyms=("sum mgt", "cum mgt")),
    replace(tables.MILEPOST, optional=True),
    tables.Boolean("ground", optional=True),
    *INDEX_COLUMNS,
    *(tables.Measure(name, SIZE, low=-1e4, high=1e4, optional=True) for name in "xy"),
)
_KEYS = ("curve", "rail", "km_post", "date", "mgt")


def read_contour_table(source: Source, options: ReadOptions) -> tuple[Table, list[Reading]]:
    """A folder stands for its index."""
    if isinstance(source, Path) and source.is_dir():
        source = index_of(source)
    table = tables.read_table(source, _COLUMNS, options)
    absent = {"date": pl.Datetime("ms", "UTC"), "km_post": pl.Float64(), "ground": pl.Boolean()}
    blanks = {key: pl.lit(None, kind) for key, kind in absent.items() if key not in table.frame}
    table = with_labels_and_days(replace(table, frame=table.frame.with_columns(**blanks)))
    # An upload's index must never make the server read its own files.
    if "file" in table and isinstance(source, Path):
        found = list(_from_files(table, source.parent))
    elif "x" in table and "y" in table:
        found = list(_from_points(table))
    else:
        raise table.error(
            "no contours. It needs a row for each point, with x_mm and y_mm; or, on the command "
            "line, a column file that names each contour's own file"
        )
    problems = [each for each in found if isinstance(each, Problem)]
    return table.without(problems), [each for each in found if isinstance(each, Reading)]


def read_rail_contour(path: Path) -> Floats:
    """A rail's points, once it is known that they are a rail's."""
    contour = read_contour(path, kind="rail")
    contour.measured(crown_up)
    return contour.points_mm


def _from_files(table: Table, folder: Path) -> Iterator[Reading | Problem]:
    points = cache(lambda name: read_rail_contour(within(folder, name)))
    for done, row in enumerate(table.frame.iter_rows(named=True), 1):
        table.options.progress("Reading", done / table.frame.height)
        try:
            if row["file"] is None:
                raise InputError("empty, where a contour's file is needed")
            reference = points(row["reference"]) if row.get("reference") else None
            yield Reading.of(row, points(row["file"]), reference)
        except InputError as error:
            yield Problem(row[LINE], table.headers["file"], str(error))


def _from_points(table: Table) -> Iterator[Reading | Problem]:
    for rows in table.frame.partition_by(*_KEYS, maintain_order=True):
        row, points = rows.row(0, named=True), rows.select("x_mm", "y_mm").drop_nulls().to_numpy()
        try:
            crown_up(points)
        except InputError as error:
            yield Problem(row[LINE], table.headers["x"], f"the contour that starts here: {error}")
        else:
            yield Reading.of(row, points, None)


def read_contours_import(source: Source, options: ReadOptions) -> Checked:
    table, readings = read_contour_table(source, options)
    if any(each.contour.date is None for each in readings):
        raise table.error("each contour needs its date, to be stored")

    def add_to(store: Store) -> Added:
        return add_contours(store, readings)

    return Checked(table, len(readings), add_to)


def export_contours(store: Store, path: Path, selection: Selection) -> int:
    """One row for each point."""

    def selected(contour: MeasuredContour) -> bool:
        return selection.covers_day(contour.date or datetime.date.min)

    readings = [each for each in stored_contours(store) if selected(each.contour)]
    frame = _frame(readings, us=selection.us_units)
    tables.write_table(frame, path)
    return frame.height


def _frame(readings: Sequence[Reading], *, us: bool) -> pl.DataFrame:
    post_key, post = ("milepost", DISTANCE.us) if us else ("km_post", DISTANCE.metric)
    schema = pl.Schema(
        {
            "curve": pl.String(),
            "rail": pl.String(),
            post_key: pl.Float64(),
            "date": pl.Date(),
            "mgt": pl.Float64(),
            "ground": pl.Boolean(),
            "x_mm": pl.List(pl.Float64),
            "y_mm": pl.List(pl.Float64),
        }
    )
    rows = [
        (
            each.place.curve or None,
            each.place.rail or None,
            None if each.place.km is None else round(post.from_metric(each.place.km), 8),
            each.contour.date,
            each.contour.mgt,
            each.contour.ground,
            *np.transpose(each.contour.points_mm).round(5).tolist(),
        )
        for each in readings
    ]
    return pl.DataFrame(rows, schema, orient="row").explode("x_mm", "y_mm")
