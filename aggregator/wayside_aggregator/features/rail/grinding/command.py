"""`wayside rail contour`."""

from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import click

from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.kit.cli.options import (
    FILE,
    NOT_NEGATIVE,
    POSITIVE,
    Measure,
    Number,
    measure_option,
)
from wayside_aggregator.kit.cli.output import Output, output_options
from wayside_aggregator.kit.cli.reading import reading_options
from wayside_aggregator.kit.cli.workers import worker_options
from wayside_shared.errors import InputError
from wayside_shared.units import DISTANCE, LENGTH, SIZE


@click.command()
@click.argument("index", type=click.Path(allow_dash=True, path_type=Path))
@click.option("--reference", type=FILE, help="The new rail's contour.  [default: the first one]")
@click.option(
    "--at-mgt",
    type=NOT_NEGATIVE,
    help="The cumulative tonnage to forecast for.  [default: 50 MGT after the last contour]",
)
@click.option("--target", type=FILE, help="The contour to grind to.  [default: the reference]")
@click.option("--aligned", is_flag=True, help="All contours lie in one frame: do not align them.")
@click.option(
    "--gauge-face",
    type=click.Choice(["left", "right"]),
    help="In the latest contour; left has the lower x.  [default: the more worn]",
)
@click.option(
    "--mgt-per-year", type=POSITIVE, help="The traffic, for dates.  [default: as between contours]"
)
@measure_option("radius", LENGTH, "The curve's radius, for too few contours.  [default: 600 m]")
@measure_option("cant", SIZE, "The curve's cant.  [default: 80 mm]", number=Number())
@measure_option("tolerance", SIZE, "Grinding is due at a cut this deep.  [default: 0.5 mm]")
@measure_option("limit", SIZE, "The wear at which a rail is renewed.  [default: 11/16 in]")
@click.option(
    "--crack-mm", type=NOT_NEGATIVE, help="How deep cracks grow in 25 MGT.  [default: 0.3]"
)
@click.option("--pass-mm", type=POSITIVE, help="What one pass grinds off.  [default: 0.15]")
@click.option(
    "--visit-cost",
    type=NOT_NEGATIVE,
    help="A grinder's visit, for a km of one rail.  [default: 600]",
)
@click.option("--pass-cost", type=NOT_NEGATIVE, help="One pass over that km.  [default: 400]")
@click.option("--renewal-cost", type=POSITIVE, help="Renewing that km.  [default: 150000]")
@click.option(
    "--interval-mgt",
    "intervals_mgt",
    type=Number(1, 500),
    multiple=True,
    help="An interval between grindings, to compare. Repeatable.  [default: 10 to 100]",
)
@worker_options
@output_options
@reading_options
def contour_command(
    *,
    index: Path,
    reference: Path | None,
    target: Path | None,
    mgt_per_year: float | None,
    executor: Executor | None,
    output: Output,
    reading: ReadOptions,
    **flags: Any,
) -> None:
    """Forecast a rail's contour, the metal to grind off, and when grinding is due.

    INDEX is a table with file and mgt, or its folder; or a table of points, with mgt, x_mm and
    y_mm. Either may also have date, curve, rail, milepost and ground.

    \b
    Example:
      wayside-sim data rail-contours contours.csv
      wayside rail contour contours.csv --at-mgt 150 --report grinding.html
    """
    from wayside_aggregator.analysis.rail.grinding import GrindingPolicy
    from wayside_aggregator.features.rail.grinding import inputs
    from wayside_aggregator.features.rail.grinding.places import Request, forecast_places
    from wayside_aggregator.features.rail.grinding.report import grinding_report

    for name, unit in (("radius", "m"), ("cant", "mm"), ("tolerance", "mm"), ("limit", "mm")):
        measure: Measure | None = flags.pop(name)
        flags[f"{name}_{unit}"] = measure.metric if measure else None
    given = {key: value for key, value in flags.items() if value not in (None, ())}
    policy = {key: given.pop(key) for key in list(given) if hasattr(GrindingPolicy, key)}
    request = Request(
        reference_mm=inputs.read_rail_contour(reference) if reference else None,
        target_mm=inputs.read_rail_contour(target) if target else None,
        policy=GrindingPolicy(**policy),
        mgt_per_year=mgt_per_year,
        options=given,
    )
    table, readings = inputs.read_contour_table(index, reading)
    progress = partial(reading.progress, "Forecasting")
    found, skipped = forecast_places(readings, request, executor, progress)
    if not found:
        raise InputError(f"{index}: {next(iter(skipped.values()), 'there are no contours')}")
    us_posts = table.units.get("milepost") == DISTANCE.us
    output.present(grinding_report(found, skipped, request, us_posts=us_posts))
