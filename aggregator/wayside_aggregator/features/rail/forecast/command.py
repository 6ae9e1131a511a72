"""`wayside rail forecast`."""

from concurrent.futures import Executor
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.kit.cli import options
from wayside_aggregator.kit.cli.options import (
    FILE,
    NOT_NEGATIVE,
    POSITIVE,
    Number,
    data_option,
    measure_option,
)
from wayside_aggregator.kit.cli.output import Output, output_options
from wayside_aggregator.kit.cli.reading import reading_options
from wayside_aggregator.kit.cli.workers import worker_options
from wayside_shared.errors import InputError, suggestion
from wayside_shared.units import DISTANCE, LENGTH, SIZE

if TYPE_CHECKING:
    from wayside_aggregator.features.rail.forecast.inputs import RailRuns

_METRIC_STEP_M = 2.0
_READINGS_WORTH_WORKERS = 50_000


@click.command()
@click.argument("file", type=click.Path(allow_dash=True, path_type=Path), required=False)
@data_option(optional=True)
@measure_option(
    "limit", SIZE, "The limit of head wear and of gauge wear, in inches.", required=True
)
@click.option(
    "--mgt-per-year",
    type=POSITIVE,
    required=True,
    help="Annual traffic, in million gross tons.",
)
@click.option(
    "--at-mgt",
    type=NOT_NEGATIVE,
    help="The cumulative tonnage to forecast for.  [default: a year after the last run]",
)
@measure_option("gauge_limit", SIZE, "Another limit for gauge wear, in inches.")
@measure_option("combined_limit", SIZE, "A limit of combined wear, in inches.")
@click.option("--area-limit-mm2", type=POSITIVE, help="A limit of area lost.")
@click.option(
    "--gauge-weight",
    type=NOT_NEGATIVE,
    default=0.5,
    help="Combined wear is head wear plus X times gauge wear.",
)
@click.option(
    "--method",
    type=click.Choice(["auto", "pooled", "least-squares", "paper"]),
    default="auto",
    help="auto chooses by backtest; paper is ARIMA at each milepost.",
)
@click.option(
    "--body",
    "bodies",
    type=(Number(), Number()),
    multiple=True,
    metavar="FROM TO",
    help="The posts of a curve's full body. Repeatable.  [default: found from the wear]",
)
@measure_option(
    "max_shift",
    LENGTH,
    "How far apart two runs' mileposts may be, in feet; 0 trusts them.  [default: 984]",
    number=NOT_NEGATIVE,
)
@click.option(
    "--together-years",
    type=NOT_NEGATIVE,
    default=3.0,
    help="Renew both rails together if they fall due within this.",
)
@click.option(
    "--reference",
    type=FILE,
    help="For contours: the new rail's contour.",
)
@click.option(
    "--leave-out",
    type=click.DateTime(["%Y-%m-%d"]),
    multiple=True,
    metavar="DATE",
    help="Ignore the runs of this date. Repeatable.",
)
@click.option("--grinds", type=FILE, help="A table of when rails were ground: date, curve, rail.")
@click.option("--curve", metavar="NAME", help="Only this curve.")
@click.option(
    "--by-milepost", is_flag=True, help="Make the main table the forecast at every milepost."
)
@output_options
@worker_options
@reading_options
def forecast_command(
    *,
    file: Path | None,
    data: Path | None,
    limit: options.Measure,
    mgt_per_year: float,
    at_mgt: float | None,
    gauge_limit: options.Measure | None,
    combined_limit: options.Measure | None,
    area_limit_mm2: float | None,
    gauge_weight: float,
    method: str,
    bodies: tuple[tuple[float, float], ...],
    max_shift: options.Measure | None,
    together_years: float,
    reference: Path | None,
    grinds: Path | None,
    leave_out: tuple[datetime, ...],
    curve: str | None,
    by_milepost: bool,
    output: Output,
    executor: Executor | None,
    reading: ReadOptions,
) -> None:
    """Forecast rail wear, and the dates of renewal, from inspection runs.

    FILE has date, mgt (cumulative), milepost, and head_wear_in or gauge_wear_in or both, with curve
    and rail if it holds several. Without mgt, tonnage is counted from the first run. FILE may also
    be a folder of contours, with an index.csv that has a file column in place of the wear.

    \b
    Example:
      wayside-sim data rail-runs runs.csv
      wayside rail forecast runs.csv --limit-in 0.6875 --mgt-per-year 58 --report rail.html
    """
    from wayside_aggregator.analysis.rail.forecast import Measure, Method, Settings, forecast_line
    from wayside_aggregator.features.rail.forecast.report import rail_forecast_report
    from wayside_aggregator.features.rail.forecast.units import RailUnits

    found = _runs(file, data, reference, reading, us=limit.unit == SIZE.us)
    if grinds:
        found = _with_grinds(found, grinds, reading)
    found = _chosen(found, curve, {time.date() for time in leave_out})
    limits = {
        Measure.HEAD: limit.metric,
        Measure.GAUGE: (gauge_limit or limit).metric,
        Measure.COMBINED: combined_limit.metric if combined_limit else None,
        Measure.AREA: area_limit_mm2,
    }
    settings = Settings(
        limits={measure: each for measure, each in limits.items() if each is not None},
        mgt_per_year=mgt_per_year,
        at_mgt=at_mgt,
        method=None if method == "auto" else Method(method),
        bodies_m=tuple(_body_m(ends, found) for ends in bodies),
        gauge_weight=gauge_weight,
        together_years=together_years,
    )
    if max_shift:
        settings = replace(settings, max_shift_m=max_shift.metric)
    if not found.us_posts:
        settings = replace(settings, step_m=_METRIC_STEP_M)
    readings = sum(len(run.position_m) for rail in found.rails for run in rail.runs)
    try:
        line = forecast_line(
            found.rails, settings, executor if readings > _READINGS_WORTH_WORKERS else None
        )
    except InputError as error:
        raise InputError(f"{file or data}: {error}") from None
    units = RailUnits(found.us_wear, found.us_posts)
    output.present(rail_forecast_report(line, units, by_milepost=by_milepost))


def _runs(
    file: Path | None, data: Path | None, reference: Path | None, reading: ReadOptions, *, us: bool
) -> "RailRuns":
    """From the file, or else from the store, which answers in the unit of the limit."""
    from wayside_aggregator.features.rail.forecast.inputs import RailRuns, read_rail_runs
    from wayside_aggregator.features.rail.forecast.queries import stored_rails
    from wayside_aggregator.store.database import Store

    if file:
        found = read_rail_runs(file, reading, reference)
    elif data:
        with Store(data) as store:
            found = RailRuns(stored_rails(store), us, us)
        if not found.rails:
            raise InputError(f"{data} holds no rail runs; add some with wayside import rail-runs")
    else:
        raise InputError("give a FILE of inspection runs, or the centre's folder with --data")
    return found


def _with_grinds(found: "RailRuns", file: Path, reading: ReadOptions) -> "RailRuns":
    from wayside_aggregator.features.rail.forecast.grinds import read_grinds
    from wayside_aggregator.features.rail.forecast.queries import grind_labels, with_grinds

    table, grinds = read_grinds(file, replace(reading, columns={}, units={}, sheet=None))
    known = {labels for rail in found.rails for labels in grind_labels(rail)}
    if unused := [each for each in grinds if each.labels not in known]:
        table.warn(
            f"no run is of the rail in {len(unused)} of its rows, which are not used; "
            f"the first has curve {unused[0].curve!r} and rail {unused[0].rail!r}"
        )
    return replace(found, rails=with_grinds(found.rails, grinds))


def _chosen(found: "RailRuns", curve: str | None, left_out: set[date]) -> "RailRuns":
    curves = {rail.curve for rail in found.rails}
    if curve is not None and curve not in curves:
        raise InputError(f"there is no curve {curve!r}; {suggestion(curve, curves - {''})}")
    if unknown := left_out - {run.date for rail in found.rails for run in rail.runs}:
        raise InputError(f"--leave-out: there is no run of {min(unknown)}")
    rails = [
        replace(rail, runs=[run for run in rail.runs if run.date not in left_out])
        for rail in found.rails
        if curve in (None, rail.curve)
    ]
    return replace(found, rails=rails)


def _body_m(ends: tuple[float, float], found: "RailRuns") -> tuple[float, float]:
    from_m, to_m = sorted(1000 * DISTANCE.unit(us=found.us_posts).to_metric(end) for end in ends)
    places_m = (run.position_m for rail in found.rails for run in rail.runs)
    if not any(((each >= from_m) & (each <= to_m)).any() for each in places_m):
        raise InputError(f"--body {ends[0]:g} {ends[1]:g}: no readings lie between those posts")
    return from_m, to_m
