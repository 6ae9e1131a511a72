"""Reads a rail's inspection runs from a table of wear by milepost, or from contours."""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import polars as pl

from wayside_aggregator.analysis.rail.contours import measure_rail_head, measure_rail_wear
from wayside_aggregator.analysis.rail.forecast import Measure, Rail, Run, rail_name
from wayside_aggregator.features.rail.forecast.queries import add_rail_runs, stored_rails
from wayside_aggregator.files import tables
from wayside_aggregator.files.contours import Contour, read_contour
from wayside_aggregator.files.tables import (
    LINE,
    Problem,
    ReadOptions,
    Source,
    Table,
    Text,
    write_table,
)
from wayside_aggregator.files.tables.zones import zone_named
from wayside_aggregator.kit.feature import Added, Checked, Selection
from wayside_aggregator.store.database import Store
from wayside_shared.errors import InputError
from wayside_shared.units import DISTANCE

_LEAST_WEAR_MM = -5.0
"""A new rail reads a little under zero, from its rolling tolerance and the gauge's error."""
_MGT_ROUNDING = 0.5

LABEL_COLUMNS = (
    tables.Text("line", optional=True, max_length=100),
    tables.Text("curve", optional=True, max_length=100, synonyms=("curve id", "curve number")),
    tables.Text("rail", optional=True, max_length=100, synonyms=("side", "rail side")),
)
_RUN_COLUMNS = (
    *LABEL_COLUMNS,
    tables.Time("date"),
    tables.Number("mgt", low=0, high=100_000, optional=True, synonyms=("sum mgt", "cum mgt")),
    tables.MILEPOST,
)

_WEAR_COLUMNS = {
    measure: tables.Measure(
        name,
        measure.dimension,
        low=_LEAST_WEAR_MM * measure.per_mm,
        high=measure.most,
        optional=True,
    )
    for measure, name in {
        Measure.HEAD: "head_wear",
        Measure.GAUGE: "gauge_wear",
        Measure.COMBINED: "combined_wear",
        Measure.AREA: "area_lost",
    }.items()
}
INDEX_COLUMNS = (
    Text("file", optional=True, synonyms=("file name", "contour", "path")),
    Text("reference", optional=True),
)
_WEAR = pl.Schema(dict.fromkeys(("head_wear_mm", "gauge_wear_mm", "area_lost_mm2"), pl.Float64()))


@dataclass(frozen=True, slots=True)
class RailRuns:
    """The rails, and whether their wear and their posts were given in US units."""

    rails: Sequence[Rail]
    us_wear: bool
    us_posts: bool


def read_rail_runs(source: Source, options: ReadOptions, reference: Path | None = None) -> RailRuns:
    """Rows with the same curve, rail and date are one run."""
    table = read_runs_table(source, options, reference)
    given = (column for column in _WEAR_COLUMNS.values() if column.name in table)
    us_wear = next((table.units[each.name] == each.dimension.us for each in given), False)
    return RailRuns(rails_of(table), us_wear, table.units["milepost"] == DISTANCE.us)


def read_runs_table(source: Source, options: ReadOptions, reference: Path | None = None) -> Table:
    """A table of wear; or an index of contours, or their folder, with the wear measured."""
    if isinstance(source, Path) and source.is_dir():
        source = index_of(source)
    table = tables.read_table(
        source, [*_RUN_COLUMNS, *_WEAR_COLUMNS.values(), *INDEX_COLUMNS], options
    )
    if not any(column.name in table for column in _WEAR_COLUMNS.values()):
        # An upload's index must never make the server read its own files.
        if "file" not in table or not isinstance(source, Path):
            raise table.error(
                "no column of wear. It needs head_wear_in or gauge_wear_in (or _mm); if yours has "
                'another header, name it with --column head_wear_in="HEADER"'
            )
        table = with_measured_wear(table, source.parent, reference)
    table = with_labels_and_days(table)
    table.check_nothing_merges("curve", "rail", "date", "km_post")
    mgt = pl.lit(None, pl.Float64)
    if "mgt" in table:
        mgt = pl.col("mgt").median().over("curve", "rail", "date")
        table = table.reject(
            ((pl.col("mgt") - mgt).abs() > _MGT_ROUNDING).fill_null(False),
            "mgt",
            pl.format(
                "{} MGT, where other rows of this date have {}. If they are of another curve or "
                "rail, add a curve or rail column",
                "mgt",
                mgt,
            ),
        )
    return replace(table, frame=table.frame.with_columns(mgt=mgt.fill_null(math.nan)))


def with_labels_and_days(table: Table, *, blanks: bool = False) -> Table:
    """The table with a curve and a rail for each row, empty if it has none, and days for dates.

    With `blanks`, some rows may lack a label that others have.
    """
    labels = [name for name in ("line", "curve", "rail") if name in table]
    for name in labels:
        if not blanks and table.frame[name].null_count() < table.frame.height:
            table = table.reject(pl.col(name).is_null(), name, "empty, where other rows have one")
        # "High" and "high" are one rail, under the spelling that comes first.
        spelt = pl.col(name).first().over(pl.col(name).str.to_lowercase())
        table = replace(table, frame=table.frame.with_columns(spelt))
    day = pl.col("date").dt.date()
    if "date" not in table.dates and table.options.timezone:
        day = pl.col("date").dt.convert_time_zone(zone_named(table.options.timezone)).dt.date()
    texts = {
        name: pl.col(name).fill_null("") if name in labels else pl.lit("")
        for name in ("curve", "rail")
    }
    if "line" in labels and table.frame["line"].count():
        # Two lines share mileposts and the numbers of curves, so the line joins the curve's name.
        curve = pl.when(texts["curve"] != "").then("curve " + texts["curve"])
        texts["curve"] = pl.concat_str(
            "line " + pl.col("line"), curve, separator=", ", ignore_nulls=True
        )
    return replace(table, frame=table.frame.with_columns(**texts, date=day))


def rails_of(table: Table) -> list[Rail]:
    """Groups what `read_runs_table` gives into rails and runs."""
    return [
        Rail([_run(table, rows) for rows in rail.partition_by("date")], curve, name)
        for (curve, name), rail in table.frame.group_by("curve", "rail", maintain_order=True)
    ]


def _run(table: Table, rows: pl.DataFrame) -> Run:
    date: datetime.date = rows["date"][0]
    keys = {
        measure: each.key for measure, each in _WEAR_COLUMNS.items() if each.key in rows.columns
    }
    # Rows repeated whole are harmless. The same posts with other wear are another rail's.
    readings = rows.select("km_post", *keys.values()).unique()
    if "rail" not in table.headers and readings["km_post"].n_unique() == readings.height / 2 > 10:
        table.warn(
            f"the run of {date} (from line {rows[LINE][0]}) reads each milepost twice, and the two "
            "were averaged. If they are the two rails, add a rail column"
        )
    wear = {measure: rows[key].to_numpy() for measure, key in keys.items()}
    return Run(date, rows["mgt"][0], rows["km_post"].to_numpy() * 1000, wear)


def runs_frame(rails: Sequence[Rail], *, us: bool) -> pl.DataFrame:
    """The table that `read_rail_runs` reads these rails from."""
    post_key, post = ("milepost", DISTANCE.us) if us else ("km_post", DISTANCE.metric)
    frames = []
    for rail in rails:
        for run in rail.runs:
            columns = {post_key: (run.position_m / 1000 / post.metric_per_unit).round(8)}
            for measure, values in run.wear.items():
                column = _WEAR_COLUMNS[measure]
                unit = column.dimension.unit(us=us)
                columns[f"{column.name}_{unit.suffix}"] = (values / unit.metric_per_unit).round(6)
            labels = {
                "curve": rail.curve or None,
                "rail": rail.rail or None,
                "date": run.date,
                "mgt": run.mgt,
            }
            frame = pl.DataFrame(
                labels | columns, schema_overrides={"curve": pl.String, "rail": pl.String}
            )
            frames.append(frame.fill_nan(None))
    if not frames:
        return pl.DataFrame(schema=["curve", "rail", "date", "mgt", post_key])
    return pl.concat(frames, how="diagonal")


def index_of(folder: Path) -> Path:
    found = [path for path in folder.iterdir() if path.name.lower().startswith("index.")]
    if len(found) != 1:
        raise InputError(
            f"{folder}: a folder of contours needs one index, such as index.csv, with the columns "
            "file, date, mgt and milepost"
        )
    return found[0]


def with_measured_wear(index: Table, folder: Path, reference: Path | None) -> Table:
    """The index with each contour's wear. A row's own reference comes before `reference`."""
    if reference is None and "reference" not in index:
        raise index.error(
            "wear is measured from the new rail's contour; name it with --reference, or in a "
            "reference column"
        )

    @cache
    def new_rail(path: Path) -> Contour:
        contour = read_contour(path, kind="rail")
        contour.measured(measure_rail_head)  # So that a fault of the reference is told by its name.
        return contour

    def measure(name: str | None, own_reference: str | None) -> tuple[float | None, ...]:
        new = within(folder, own_reference) if own_reference else reference
        if name is None or new is None:
            raise InputError("a contour and its reference are both needed")
        contour = read_contour(within(folder, name), kind="rail")
        wear = contour.measured(measure_rail_wear, new_rail(new).points_mm)
        return wear.vertical_wear_mm, wear.gauge_wear_mm, wear.area_lost_mm2

    if reference:
        new_rail(reference)
    rows, problems = [], []
    for done, row in enumerate(index.frame.iter_rows(named=True)):
        index.options.progress("Measuring", done / index.frame.height)
        try:
            rows.append(measure(row["file"], row.get("reference")))
        except InputError as error:
            rows.append((None, None, None))
            problems.append(Problem(row[LINE], index.headers["file"], str(error)))
    index.options.progress("Measuring", 1)
    frame = index.frame.hstack(pl.DataFrame(rows, schema=_WEAR, orient="row"))
    return replace(index, frame=frame).without(problems)


def within(folder: Path, name: str) -> Path:
    """An index may have been written on Windows, and may not lead out of its folder."""
    path = Path(name.replace("\\", "/"))
    if path.is_absolute() or ".." in path.parts:
        raise InputError(f"{name} is outside the index's folder")
    return folder / path


def read_runs_import(source: Source, options: ReadOptions) -> Checked:
    table = read_runs_table(source, options)
    rails = rails_of(table)

    def add_to(store: Store) -> Added:
        done = add_rail_runs(store, rails)
        conflicts = (
            f"The run of {date} on {rail_name(curve, rail)} is stored with other readings"
            for curve, rail, date in done.conflicts
        )
        return Added(done.added, done.already_stored, tuple(conflicts))

    return Checked(table, sum(len(rail.runs) for rail in rails), add_to)


def export_runs(store: Store, path: Path, selection: Selection) -> int:
    """One row per milepost of each run."""
    rails = [
        replace(rail, runs=[run for run in rail.runs if selection.covers_day(run.date)])
        for rail in stored_rails(store)
    ]
    frame = runs_frame(rails, us=selection.us_units)
    write_table(frame, path)
    return frame.height
