"""`wayside cluster` finds the kinds of wheel that fail most, and `wayside match` their wheels."""

from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import click

from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.files.targets import write_file
from wayside_aggregator.kit.cli.options import (
    FILE,
    OPEN_SHARE,
    POSITIVE,
    TABLE_FILE,
    Count,
    Decorator,
    Share,
    seed_option,
)
from wayside_aggregator.kit.cli.output import Output, check_target, output_options, write_csv
from wayside_aggregator.kit.cli.reading import reading_options
from wayside_aggregator.kit.cli.workers import worker_options

_WHEELS_WORTH_WORKERS = 200_000


def _names(_: click.Context, __: click.Parameter, values: tuple[str, ...]) -> list[str]:
    return [name.strip() for value in values for name in value.split(",") if name.strip()]


def _columns_option(flag: str, help_text: str) -> Decorator:
    return click.option(flag, multiple=True, metavar="COL,...", callback=_names, help=help_text)


@click.command()
@click.argument("file", type=TABLE_FILE)
@click.option("--label", default="failed", metavar="COL", help="The column that marks failures.")
@click.option(
    "--max-share",
    type=Share(min_open=True),
    default=0.02,
    help="The most of the fleet to inspect.",
)
@_columns_option("--drop", "Columns that are not to be features.")
@_columns_option("--keep", "Columns that are features, though they look like identifiers.")
@_columns_option("--nominal", "Columns whose numbers are codes, not amounts.")
@click.option(
    "--method",
    type=click.Choice(["generalised", "paper"]),
    default="generalised",
    help="paper: the dissertation's narrow combinations, which fit only the wheels at hand.",
)
@click.option(
    "--procedure",
    type=click.Choice(["failures", "all"]),
    default="failures",
    help="Cluster the failures, or all wheels and then pick the critical clusters.",
)
@click.option(
    "--threshold",
    type=OPEN_SHARE,
    default=0.25,
    help="Where the tree is cut; larger gives fewer clusters.",
)
@click.option(
    "--failed-weight",
    type=POSITIVE,
    default=1.0,
    help="Wheels of the fleet that each failed row stands for.",
)
@click.option(
    "--safe-weight",
    type=POSITIVE,
    default=1.0,
    help="Wheels of the fleet that each safe row stands for.",
)
@click.option(
    "--max-clustered",
    type=Count(10, 20_000),
    default=3000,
    help="Of more wheels than this, cluster a sample.",
)
@click.option("--folds", type=Count(2, 100), default=5, help="The folds of the cross-validation.")
@seed_option
@click.option(
    "--save",
    type=FILE,
    metavar="FILE.json",
    help="Write the combinations, for `wayside match`.",
)
@output_options
@worker_options
@reading_options
def cluster_command(
    file: Path,
    label: str,
    drop: list[str],
    keep: list[str],
    nominal: list[str],
    save: Path | None,
    output: Output,
    executor: Executor | None,
    reading: ReadOptions,
    **search: Any,
) -> None:
    """Find the few kinds of wheel that hold many of the failures.

    FILE has a row for each wheel, failed or safe, and any numeric and nominal columns. --csv
    writes the table that `wayside plan` reads. `wayside match` applies saved combinations to
    another fleet, and lists its wheels.

    \b
    Example:
      wayside-sim data fleet fleet.csv
      wayside cluster fleet.csv --label failed --max-share 0.02 --save critical.json
    """
    from wayside_aggregator.analysis.wheels.critical import Search, find_critical_wheels
    from wayside_aggregator.features.wheels.critical.inputs import read_fleet
    from wayside_aggregator.features.wheels.critical.report import (
        critical_report,
        saved_combinations,
    )

    check_target(save, file)
    fleet = read_fleet(file, label, reading, drop=drop, keep=keep, nominal=nominal)
    executor = executor if len(fleet.failed) > _WHEELS_WORTH_WORKERS else None
    result = find_critical_wheels(fleet.features, fleet.failed, Search(**search), executor=executor)
    if save:
        write_file(save, saved_combinations(fleet, result).to_json())
    output.present(critical_report(fleet, result))


@click.command()
@click.argument("file", type=TABLE_FILE)
@click.option(
    "--combinations",
    type=FILE,
    required=True,
    metavar="FILE.json",
    help="From `wayside cluster --save` or --json.",
)
@click.option(
    "--groups",
    type=FILE,
    help="Write the table that `wayside plan` reads.",
)
@output_options
@reading_options
def match_command(
    file: Path, combinations: Path, groups: Path | None, output: Output, reading: ReadOptions
) -> None:
    """List the wheels of a fleet that meet saved critical combinations.

    FILE has a row for each wheel, with the columns that the combinations use. A wheel belongs to
    the first combination that it meets. --csv writes the wheels.

    \b
    Example:
      wayside match fleet.csv --combinations critical.json --csv wheels.csv
    """
    from wayside_aggregator.features.wheels.critical.combinations import read_combinations
    from wayside_aggregator.features.wheels.critical.inputs import match_file
    from wayside_aggregator.features.wheels.critical.report import match_report, plan_input

    check_target(groups, file, combinations)
    saved = read_combinations(combinations)
    report = match_report(saved, match_file(file, saved, reading))
    if groups:
        write_csv(plan_input(report.document), groups)
    output.present(report)
