"""`wayside wear`."""

from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.kit.cli.options import (
    OPEN_SHARE,
    POSITIVE,
    TABLE_FILE,
    Number,
    rules_option,
)
from wayside_aggregator.kit.cli.output import Output, output_options
from wayside_aggregator.kit.cli.reading import reading_options
from wayside_aggregator.kit.cli.workers import worker_options
from wayside_shared.errors import InputError, suggestion
from wayside_shared.quantities import QUANTITIES
from wayside_shared.rules import RuleSet


class _KnownOrOwn(click.Choice[str]):
    """Any other name may be one that the rule set declares, so only the file can refuse it."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return str(value)


@click.command()
@click.argument("file", type=TABLE_FILE)
@click.option("--limit", type=Number(), required=True, help="The limit, in the readings' unit.")
@click.option(
    "--risk",
    type=OPEN_SHARE,
    default=0.05,
    help="The accepted chance of passing the limit before service.",
)
@click.option("--maintenance", type=TABLE_FILE, help="Records of renewals.")
@click.option("--early-cost", type=POSITIVE, help="Cost of each day or km of life thrown away.")
@click.option("--late-cost", type=POSITIVE, help="Cost of each day or km run past the limit.")
@click.option("--backtest", "backtesting", is_flag=True, help="Hide each end, and predict it.")
@click.option(
    "--hidden-share",
    type=OPEN_SHARE,
    default=0.3,
    help="How much of each series the backtest hides.",
)
@click.option(
    "--quantity",
    type=_KnownOrOwn(["value", *(q.name for q in QUANTITIES.values() if q.wears)]),
    metavar="NAME",
    help="Which one, such as flange_height, if the file has several.",
)
@click.option(
    "--over",
    type=click.Choice(["time", "distance", "usage"]),
    help="What wear is measured against.  [default: the first that the file has]",
)
@click.option(
    "--direction",
    type=click.Choice(["rising", "falling"]),
    help="Which way it wears.  [default: by the quantity, or towards the limit]",
)
@click.option(
    "--method",
    type=click.Choice(["robust", "paper"]),
    default="robust",
    help="paper is Holst's procedure as published.",
)
@click.option(
    "--model",
    type=click.Choice(["auto", "line"]),
    default="auto",
    help="auto learns bends, seasons and offsets from the fleet; line is always straight.",
)
@click.option(
    "--junk-tail",
    type=OPEN_SHARE,
    help="Reject a reading less likely than this.  [default: 1e-5; paper: 1e-6]",
)
@click.option(
    "--abnormal-tail",
    type=OPEN_SHARE,
    help="Flag a rate less likely than this.  [default: 2e-4; paper: 1e-6]",
)
@click.option(
    "--detect-renewals/--no-detect-renewals", default=True, help="Start a new life at a step."
)
@click.option("--borrow/--no-borrow", default=True, help="Let the fleet inform each component.")
@click.option(
    "--chart", multiple=True, metavar="COMPONENT", help="Chart this one in the report. Repeatable."
)
@rules_option("The rule set that declares your own quantities")
@output_options
@worker_options
@reading_options
def wear_command(
    file: Path,
    maintenance: Path | None,
    backtesting: bool,
    hidden_share: float,
    quantity: str | None,
    over: str | None,
    chart: tuple[str, ...],
    rules: RuleSet | None,
    output: Output,
    reading: ReadOptions,
    executor: Executor | None,
    **choices: Any,
) -> None:
    """Say when wheels and pads are due for service.

    Drops junk readings, finds renewals and flags abnormal wear. FILE has `component` (or `car`,
    `axle` and `side`); `time` or `distance_km`; and `value` or a quantity such as
    `pad_thickness_mm`. A `site` column names each reading's instrument. The stated risk is
    checked on the file's own history.

    \b
    Example:
      wayside-sim data wear pads.csv
      wayside wear pads.csv --limit 10 --risk 0.05 --report pads.html
    """
    from wayside_aggregator.analysis.wear import WearSettings, backtest, forecast_wear
    from wayside_aggregator.features.wear.inputs import limit_as_meant, read_wear, with_maintenance
    from wayside_aggregator.features.wear.report import wear_report

    settings = WearSettings(**choices)
    reading = replace(reading, declared=rules.declared if rules else ())
    wear = read_wear(file, reading, quantity=quantity, over=over)
    settings = replace(settings, limit=limit_as_meant(settings.limit, wear, reading.warn))
    if maintenance:
        wear = with_maintenance(wear, maintenance, reading.for_another_file())
    if settings.direction is None and wear.rises is not None:
        settings = replace(settings, direction="rising" if wear.rises else "falling")
    for name in chart:
        if name not in wear.histories.names:
            hint = suggestion(name, wear.histories.names[:20])
            raise InputError(f"--chart: {file} has no component {name!r}; {hint}")
    fleet = forecast_wear(wear.histories, settings, executor)
    report = wear_report(
        fleet,
        wear.axes,
        lines=wear.lines,
        assemblies=wear.assemblies,
        backtest=backtest(fleet, hidden_share, executor) if backtesting else None,
        drawn=chart,
    )
    output.present(report)
