"""`wayside impacts`."""

from pathlib import Path

import click

from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.kit.cli.options import OPEN_SHARE, TABLE_FILE, rules_option
from wayside_aggregator.kit.cli.output import Output, output_options
from wayside_aggregator.kit.cli.reading import reading_options
from wayside_shared.quantities import IMPACT
from wayside_shared.rules import RuleSet, shipped_rule_set


@click.command()
@click.argument("file", type=TABLE_FILE)
@click.option(
    "--chance",
    type=OPEN_SHARE,
    default=0.5,
    help="List a wheel that is at least this likely to reach the limit.",
)
@click.option("--repairs", type=TABLE_FILE, help="Repairs: time, car, axle, side, repair.")
@rules_option("The rule set whose mildest inspect limit on impact counts")
@output_options
@reading_options
def impacts_command(
    file: Path,
    chance: float,
    repairs: Path | None,
    rules: RuleSet | None,
    output: Output,
    reading: ReadOptions,
) -> None:
    """Say what each empty car's wheels will strike when next loaded.

    FILE is a passes file with impact loads of the same cars, both empty and loaded. The estimate
    is learnt from it, and checked on it.

    \b
    Example:
      wayside-sim data impacts impacts.csv
      wayside impacts impacts.csv --report impacts.html
    """
    from wayside_aggregator.features.impacts.estimate import estimate
    from wayside_aggregator.features.impacts.report import impacts_report
    from wayside_aggregator.files.passes import read_passes
    from wayside_aggregator.files.shop_records import read_repairs
    from wayside_aggregator.store.repairs import Repair

    history = read_passes(file, reading)
    if IMPACT.key not in history.quantities:
        raise history.table.error("there are no readings of impact_kips or impact_kn")
    done = read_repairs(repairs, reading.for_another_file())[1] if repairs else []
    result = estimate(history, rules or shipped_rule_set(), (Repair(**row) for row in done))
    output.present(impacts_report(result, chance, history.units[IMPACT.name]))
