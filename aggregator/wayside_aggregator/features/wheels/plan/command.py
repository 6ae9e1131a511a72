"""`wayside plan`."""

from concurrent.futures import Executor
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from wayside_aggregator.features.wheels.life.options import (
    WheelFlags,
    draws_option,
    model_option,
    wheel_options,
)
from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.kit.cli.options import (
    FILE,
    NOT_NEGATIVE,
    POSITIVE,
    SHARE,
    TABLE_FILE,
    Count,
    Decorator,
    seed_option,
)
from wayside_aggregator.kit.cli.output import Output, check_target, output_options
from wayside_aggregator.kit.cli.reading import reading_options
from wayside_aggregator.kit.cli.workers import worker_options
from wayside_shared.errors import InputError

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Record = TypeVar("Record", bound="DataclassInstance")

_DAYS = Count(1, 36_500)


def _flag(names: str, kind: "click.ParamType[Any]", help_text: str, **more: Any) -> Decorator:
    return click.option(*names.split(), type=kind, help=help_text, **more)


@click.command()
@click.argument("file", type=TABLE_FILE)
@_flag(
    "--inspection-cost inspection", NOT_NEGATIVE, "The cost of inspecting one wheel.", required=True
)
@_flag("--repair-cost repair", NOT_NEGATIVE, "The cost of replacing one wheel.", required=True)
@_flag(
    "--failure-cost failure",
    NOT_NEGATIVE,
    "The cost of one failure, beyond the repair.",
    required=True,
)
@_flag(
    "--drive-by-cost drive_by",
    NOT_NEGATIVE,
    "A daily cost for each wheel; it moves no interval.",
    default=0,
)
@_flag("--min-reliability", SHARE, "What every interval must keep.", default=0.8333)
@_flag("--min-days", _DAYS, "The shortest interval that is practical.", default=1)
@_flag("--max-days", _DAYS, "The longest interval allowed.", default=36_500)
@_flag("--detection", SHARE, "The chance that an inspection finds a crack.", default=1)
@_flag("--defect-share", SHARE, "The share of wheels cracked; failures then grow with the wheels.")
@_flag("--budget", NOT_NEGATIVE, "The most to spend on inspections in a year.")
@_flag("--wheels-per-day", NOT_NEGATIVE, "The most that the shops can inspect.")
@_flag("--coverage", SHARE, "The share of each group that can be reached.", default=1)
@click.option("--partial", is_flag=True, help="Inspect only part of a group where that is cheaper.")
@_flag("--unattended-days", _DAYS, "How often routine work sees the wheels left out.", default=365)
@_flag("--fleet-wheels", Count(1), "The whole population, critical or not.")
@_flag("--other-failure-rate", SHARE, "Failures a year for each wheel outside the plan.", default=0)
@_flag("--population-reliability", SHARE, "The least share of all wheels to get through a year.")
@_flag("--second-shape", POSITIVE, "The Weibull shape of a second, competing failure mode.")
@_flag("--second-scale-days", POSITIVE, "That mode's Weibull scale.")
@_flag(
    "--second-failure-cost second_failure", NOT_NEGATIVE, "That mode's cost, if not --failure-cost."
)
@_flag("--history", TABLE_FILE, "Failures and clean inspections, to update the curves.")
@_flag(
    "--prior-failures", POSITIVE, "The curves' weight against --history, in failures.", default=5
)
@_flag("--annual-failure-cost", NOT_NEGATIVE, "What such failures cost now, for saving and return.")
@_flag("--failures-caught", SHARE, "The share of them in these combinations.", default=1)
@_flag("--due", TABLE_FILE, "Wheels to give an interval and a date; --csv then writes them.")
@_flag("--schedule", FILE, "Write the scheduling table.")
@wheel_options
@model_option
@draws_option
@seed_option
@output_options
@worker_options
@reading_options
def plan_command(
    file: Path,
    wheel: WheelFlags,
    output: Output,
    executor: Executor | None,
    reading: ReadOptions,
    **flags: Any,
) -> None:
    """Plan how often to inspect each combination of wheels.

    FILE has combination and wheels, with either car_type, diameter_in and rim_16ths (as
    `wayside cluster` writes them) or weibull_shape and weibull_scale_days (as `wayside life fit`
    does). --car-type, --diameter-in and --rim-16ths stand in for empty cells.

    \b
    Example:
      wayside plan combinations.csv --inspection-cost 0.41 --repair-cost 1500 --failure-cost 50000
    """
    import polars as pl

    from wayside_aggregator.analysis.wheels.life import Weibull
    from wayside_aggregator.analysis.wheels.plan import Costs, Limits, Planner, Policy
    from wayside_aggregator.features.wheels.life.inputs import Assumed
    from wayside_aggregator.features.wheels.life.model_file import read_model
    from wayside_aggregator.features.wheels.plan.inputs import (
        read_groups,
        read_history,
        read_listed_wheels,
    )
    from wayside_aggregator.features.wheels.plan.report import (
        Stakes,
        due_rows,
        plan_report,
        shortfall,
    )
    from wayside_aggregator.files.tables import write_table

    check_target(flags["schedule"], file, flags["history"], flags["due"], flags["model_file"])
    second = flags["second_shape"], flags["second_scale_days"]
    if any(second) and not all(second):
        raise InputError("a second failure mode needs both --second-shape and --second-scale-days")
    model = read_model(flags["model_file"])
    assumed = Assumed(
        wheel.car_type, wheel.diameter.metric if wheel.diameter else None, wheel.rim_mm
    )
    second_mode = Weibull(*second) if all(second) else None
    groups = read_groups(file, model, reading, assumed=assumed, second_mode=second_mode)

    planner = Planner(
        groups,
        _settings(Costs, flags),
        _settings(Policy, flags),
        history=read_history(flags["history"], groups, reading) if flags["history"] else (),
        prior_failures=flags["prior_failures"],
        model=model,
        draws=flags["draws"],
        seed=flags["seed"],
        executor=executor,
    )
    plan, due = planner.plan(_settings(Limits, flags)), None
    if flags["due"]:
        listed = read_listed_wheels(flags["due"], groups, model, reading, assumed=assumed)
        due = due_rows(
            listed, planner.intervals(plan, [(w.combination, w.wheel) for w in listed], executor)
        )
    stakes = None if flags["annual_failure_cost"] is None else _settings(Stakes, flags)
    report = plan_report(planner, plan, stakes, due)
    if flags["schedule"]:
        write_table(
            pl.DataFrame(report.document["schedule"], infer_schema_length=None), flags["schedule"]
        )
    output.present(report)
    if not plan.within_limits:
        raise InputError(shortfall(plan))


def _settings(kind: type[Record], flags: dict[str, Any]) -> Record:
    """The dataclass whose fields have the flags' names."""
    return kind(**{field.name: flags[field.name] for field in fields(kind)})
