"""`wayside spacing`."""

from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wayside_aggregator.features.bearings.command import BearingSource, bearing_source
from wayside_aggregator.kit.cli.options import (
    NOT_NEGATIVE,
    POSITIVE,
    TABLE_FILE,
    Action,
    Count,
    Decorator,
    Measure,
    Numbers,
    measure_option,
    one_of,
    rules_option,
)
from wayside_aggregator.kit.cli.output import Output, output_options
from wayside_aggregator.kit.report import Report
from wayside_shared.errors import InputError
from wayside_shared.rules import RuleSet, shipped_rule_set
from wayside_shared.units import DISTANCE, Unit

if TYPE_CHECKING:
    from wayside_aggregator.features.bearings.spacing.layout import Layout

_COUNT = Count(0, 10**12)


@dataclass(frozen=True, slots=True)
class Distances:
    km: tuple[float, ...]
    unit: Unit


def distances_option(name: str, help_text: str) -> Decorator:
    """Flags such as `--spacings-mi` and `--spacings-km`, passed on as `name`: Distances or None."""
    units = {f"{name}_{unit.suffix}": unit for unit in DISTANCE.units}

    def decorate(action: Action) -> Action:
        @click.option(f"--{name}-mi", type=Numbers(), help=help_text)
        @click.option(f"--{name}-km", type=Numbers(), help="The same, in km.")
        @wraps(action)
        def with_distances(*args: Any, **flags: Any) -> Any:
            values = {key: flags.pop(key) for key in units}
            key = one_of(*units)
            found = key and Distances(tuple(map(units[key].to_metric, values[key])), units[key])
            return action(*args, **flags, **{name: found})

        return with_distances

    return decorate


@dataclass(frozen=True, slots=True, kw_only=True)
class _Questions:
    """The flags, as the options below describe them."""

    spacings: Distances | None
    defective: int | None
    extrapolate: Measure | None
    compare: Distances | None
    detector_cost: float | None
    miss_cost: float | None
    failures: float | None
    add: int | None
    existing: Distances | None
    allowed: Distances | None
    found: int | None
    missed: int | None
    burn_offs: Path | None
    max_spacing: Measure | None

    def __post_init__(self) -> None:
        if (self.detector_cost is None) != (self.miss_cost is None):
            raise InputError("give --detector-cost and --miss-cost together")
        if self.failures and self.miss_cost is None:
            raise InputError("--failures needs --detector-cost and --miss-cost")
        if (self.found is None) != (self.missed is None):
            raise InputError("give --found and --missed together")
        if (self.burn_offs is None) != (self.max_spacing is None):
            raise InputError("give --burn-offs and --max-spacing-mi (or -km) together")
        if (self.existing or self.allowed) and not self.add:
            raise InputError("say with --add how many detectors to place")
        if self.compare and len(set(self.compare.km)) != 2:
            raise InputError("compare two different spacings, such as --compare-mi 15,20")

    @property
    def need_passes(self) -> bool:
        asked = (self.spacings, self.defective, self.compare, self.miss_cost, self.add)
        return any(a is not None for a in asked) or (self.found is None and not self.burn_offs)


@click.command()
@distances_option("spacings", "Such as 5,10,15 or 5..30:2.5.  [default: 2.5..40:2.5]")
@click.option(
    "--defective",
    type=Count(1, 10**12),
    help="The rate's base.  [default: the bearings that alert]",
)
@measure_option(
    "extrapolate",
    DISTANCE,
    "Carry each trip on by at most this many miles, at both ends.",
    number=NOT_NEGATIVE,
)
@rules_option("The rule set whose bearing limits count")
@distances_option("compare", "Test whether two spacings differ, such as 15,20.")
@click.option(
    "--detector-cost", type=NOT_NEGATIVE, help="The cost of one detector, for one period."
)
@click.option("--miss-cost", type=NOT_NEGATIVE, help="The cost of a hot bearing that goes unseen.")
@click.option(
    "--failures",
    type=POSITIVE,
    help="Hot bearings on the line in that period.  [default: the rate's base]",
)
@click.option("--add", type=Count(1, 200), help="Place N more detectors.")
@distances_option("existing", "The detectors' mileposts.  [default: where readings were taken]")
@distances_option(
    "allowed", "Where new ones may go, such as 12,30..45.  [default: anywhere between]"
)
@click.option("--found", type=_COUNT, help="Hot bearings that detectors found.")
@click.option("--missed", type=_COUNT, help="Burn-offs in the same time.")
@click.option("--burn-offs", type=TABLE_FILE, help="A table with from_last_detector_mi or _km.")
@measure_option("max_spacing", DISTANCE, "The maximum spacing to try on those burn-offs, in miles.")
@output_options
@bearing_source
def spacing_command(
    source: BearingSource, rules: RuleSet | None, output: Output, **flags: Any
) -> None:
    """Study how many hot bearings each detector spacing would see.

    Example: wayside spacing passes.csv --spacings-mi 5,10,15 --add 2
    """
    from wayside_aggregator.features.bearings.spacing.report import joined

    asked = _Questions(**flags)
    studied = source.path or source.data or asked.need_passes
    parts = _study(source, asked, rules or shipped_rule_set()) if studied else []
    output.present(joined(parts + _field(source, asked)))


def _study(source: BearingSource, asked: _Questions, rules: RuleSet) -> list[Report]:
    from wayside_aggregator.analysis import bearings
    from wayside_aggregator.features.bearings.spacing import report as reports
    from wayside_aggregator.features.bearings.spacing.report import usual_spacings_km

    extrapolate_km = asked.extrapolate.metric if asked.extrapolate else 0.0
    layout = _layout(source, rules, extrapolate_km)
    distance, rise = source.units(rules)
    distance = asked.spacings.unit if asked.spacings else distance
    compared_km = asked.compare.km if asked.compare else ()
    study = layout.study(
        [*(asked.spacings.km if asked.spacings else usual_spacings_km(distance)), *compared_km],
        rules,
        asked.defective,
        extrapolate_km,
    )
    places = (given.km if given else None for given in (asked.existing, asked.allowed))
    first, *last = layout.reports(study, rules, (distance, rise), asked.add or 0, *places)
    parts = [first]
    if compared := [point for point in study.curve if point.spacing_km in compared_km]:
        parts.append(reports.comparison_report(bearings.compare_spacings(*compared), distance))
    if study.curve and asked.detector_cost is not None and asked.miss_cost is not None:
        costs = bearings.spacing_costs(
            study.curve,
            line_km=layout.track_km(study),
            failures=asked.failures or study.base,
            detector_cost=asked.detector_cost,
            miss_cost=asked.miss_cost,
        )
        parts.append(reports.cost_report(costs, distance))
    return parts + last


def _layout(source: BearingSource, rules: RuleSet, extrapolate_km: float) -> "Layout":
    from wayside_aggregator.features.bearings.inputs import readings_in
    from wayside_aggregator.features.bearings.network.queries import silent_sites
    from wayside_aggregator.features.bearings.spacing.layout import Layout, layout_of

    if source.file is None:
        with source.store() as store:
            history = source.history(store, rules)
            return Layout.of(history.sifted(extrapolate_km), history.network, silent_sites(store))
    if source.links or source.file.frame["line"].count():
        return layout_of(source.file, source.network, rules, extrapolate_km)
    return Layout(readings_in(source.file, rules))


def _field(source: BearingSource, asked: _Questions) -> list[Report]:
    from wayside_aggregator.analysis.bearings import burn_off_study, improvement, success_rate
    from wayside_aggregator.features.bearings.inputs import read_burn_offs
    from wayside_aggregator.features.bearings.spacing.report import burn_off_report, field_report

    counts = None if asked.found is None or asked.missed is None else (asked.found, asked.missed)
    parts = [field_report(success_rate(*counts))] if counts else []
    if asked.burn_offs and asked.max_spacing:
        reading = source.reading.for_another_file() if source.path else source.reading
        distances_km = read_burn_offs(asked.burn_offs, reading)
        study = burn_off_study(distances_km, asked.max_spacing.metric)
        improved = improvement(study, *counts) if counts else None
        parts.append(burn_off_report(study, improved, asked.max_spacing.unit))
    return parts
