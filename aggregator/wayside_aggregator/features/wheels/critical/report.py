"""What `wayside cluster` and `wayside match` have to say."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import polars as pl

from wayside_aggregator.analysis.wheels.critical import (
    Comparison,
    CriticalWheels,
    Redundancy,
    WheelGroup,
    compare_features,
    redundant_features,
    wheel_groups,
)
from wayside_aggregator.features.wheels.critical.combinations import SavedCombinations
from wayside_aggregator.features.wheels.critical.inputs import Fleet, MatchedFleet, features_in
from wayside_aggregator.kit.report import Column, Report, Table
from wayside_shared.wording import counted, percent

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_MOST_FEATURES_DRAWN = 60
_HEADINGS = {
    "combination": "Combination",
    "car_type": "Car type",
    "diameter_in": "Diameter (in)",
    "rim_16ths": "Rim (1/16 in)",
}


def saved_combinations(fleet: Fleet, result: CriticalWheels) -> SavedCombinations:
    identifiers = tuple(name for name, why in fleet.left_out.items() if why == "identifier")
    return SavedCombinations(result.combinations, fleet.label, identifiers, fleet.dates)


def critical_report(fleet: Fleet, result: CriticalWheels) -> Report:
    """Its document is also a file of saved combinations."""
    search = result.search
    ratio = search.safe_weight / search.failed_weight
    comparisons = compare_features(fleet.features, fleet.failed, safe_per_failed=ratio)
    redundancies = redundant_features(fleet.features)
    in_service = [feature.take(~fleet.failed) for feature in (*fleet.sizes, *fleet.features)]
    groups = wheel_groups(result.combinations, in_service, weight=search.safe_weight)
    document = saved_combinations(fleet, result).document() | {
        "validation": asdict(result.validation)
        | {"folds": search.folds, "p_value": result.p_value},
        "in_sample": asdict(result.in_sample),
        "failed": result.failed,
        "safe": result.safe,
        "search": asdict(search),
        "groups": [group_row(group) for group in groups],
        "clusters": [
            {"failed": c.failed, "safe": c.safe, "critical": c.critical} for c in result.clusters
        ],
        "features": [asdict(comparison) for comparison in comparisons],
        "redundant": [asdict(redundancy) for redundancy in redundancies],
        "left_out": dict(fleet.left_out),
    }

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.wheels.critical import charts

        capture = [charts.capture_figure(result)] if result.combinations else []
        features = charts.comparison_figure(comparisons[:_MOST_FEATURES_DRAWN])
        return [*capture, charts.tree_figure(result), features]

    return Report(
        title="Critical wheels",
        summary=[*_findings(result), *_about_features(fleet, redundancies)],
        document=document,
        tables=[_combinations_table(result), _features_table(comparisons)],
        csv_table=plan_input(document),
        warnings=list(group_warnings(groups)),
        figures=figures,
    )


def group_row(group: WheelGroup) -> dict[str, Any]:
    return {
        k: int(v) if isinstance(v, float) and v % 1 == 0 else v for k, v in asdict(group).items()
    }


def plan_input(document: Mapping[str, Any]) -> Table:
    """The table that `wayside plan` reads, from this report's document or that of a match."""
    keys = ("combination", "wheels", "car_type", "diameter_in", "rim_16ths")
    return Table("Groups", [Column(key, key) for key in keys], document["groups"])


def group_warnings(groups: Sequence[WheelGroup]) -> Iterator[str]:
    if assumed := sum(group.assumed for group in groups):
        yield (
            f"The car type, diameter or rim is missing for {counted(assumed, 'critical wheel')}. "
            "The plan gets the combination's commonest type and diameter, and its thinnest rim."
        )


def _findings(result: CriticalWheels) -> Iterator[str]:
    seen, unseen, count = result.in_sample, result.validation, len(result.combinations)
    wheels = f"{result.failed:,} failures among {result.failed + result.safe:,} wheels"
    if not count:
        yield (
            f"Found nothing: in {wheels}, no combination within "
            f"{percent(result.search.max_share)} of the fleet fails more often "
            "than chance would explain."
        )
    else:
        yield (
            f"{counted(count, 'combination holds', 'combinations hold')} "
            f"{percent(seen.failures_caught, 1)} of the failures in "
            f"{percent(seen.fleet_share, 2)} of the fleet ({wheels})."
        )
        yield (
            f"On new wheels expect {percent(unseen.failures_caught, 1)} of the failures in "
            f"{percent(unseen.fleet_share, 2)} of the fleet, "
            f"by {result.search.folds}-fold cross-validation."
        )
        if not result.holds_up:
            yield "That is no better than chance: do not plan inspections by these combinations."
    clusters = counted(len(result.clusters), "cluster")
    if result.search.procedure == "all":
        critical = sum(cluster.critical for cluster in result.clusters)
        yield f"Clustered {len(result.clustered):,} wheels into {clusters}, {critical:,} critical."
    else:
        yield f"Clustered {len(result.clustered):,} failed wheels into {clusters}."


def _about_features(fleet: Fleet, redundancies: Sequence[Redundancy]) -> Iterator[str]:
    reasons = dict.fromkeys(fleet.left_out.values())
    lists = (
        f"{', '.join(n for n, why in fleet.left_out.items() if why == r)} ({r})" for r in reasons
    )
    if reasons:
        yield f"Left out: {'; '.join(lists)}."
    pairs = (
        f"{r.feature} {'goes with' if r.mutual else 'implies'} {r.implies}"
        for r in redundancies[:10]
    )
    if redundancies:
        yield f"Counted twice in clustering, unless you drop one: {'; '.join(pairs)}."


def _combinations_table(result: CriticalWheels) -> Table:
    columns = (
        Column("combination", "Name"),
        Column("conditions", "Conditions"),
        Column("failed", "Failed", ","),
        Column("safe", "Safe", ","),
        Column("failure_rate", "Shrunken rate", ".1%"),
    )
    rows = [
        {
            "combination": c.name,
            "conditions": str(c),
            "failed": c.failed,
            "safe": c.safe,
            "failure_rate": c.failure_rate,
        }
        for c in result.combinations
    ]
    return Table("Combinations, worst first", columns, rows)


def _features_table(comparisons: Sequence[Comparison]) -> Table:
    columns = (
        Column("feature", "Feature"),
        Column("difference", "Difference", ".0%"),
        Column("value", "Most in excess"),
        Column("failed", "Of failed", ".1%"),
        Column("fleet", "Of fleet", ".1%"),
    )
    rows = []
    for each in comparisons:
        bars = zip(each.values, each.failed_shares, each.fleet_shares, strict=True)
        value, failed, fleet = max(bars, key=lambda bar: bar[1] - bar[2])
        cells = (each.feature, each.difference, value, failed, fleet)
        rows.append({column.key: cell for column, cell in zip(columns, cells, strict=True)})
    return Table("Failed wheels against the fleet", columns, rows)


def match_report(saved: SavedCombinations, fleet: MatchedFleet) -> Report:
    critical = fleet.critical
    groups = _groups(saved, fleet)
    counts = dict(critical["combination"].value_counts().iter_rows())
    combinations = [
        {"combination": each.name, "conditions": str(each), "wheels": counts.get(each.name, 0)}
        for each in saved.combinations
    ]
    caught = int(critical[saved.label].sum()) / fleet.failed if fleet.failed else None
    wheels = _wheels_table(saved, critical)
    columns = (
        Column("combination", "Name"),
        Column("conditions", "Conditions"),
        Column("wheels", "Wheels", ","),
    )
    return Report(
        title="Wheels that meet the combinations",
        summary=list(_summary(fleet, caught)),
        document={
            "fleet_wheels": fleet.wheels,
            "critical_wheels": critical.height,
            "undecided_wheels": fleet.undecided,
            "fleet_share": critical.height / fleet.wheels,
            "failures_caught": caught,
            "combinations": combinations,
            "groups": [group_row(group) for group in groups],
            "wheels": wheels.rows,
        },
        tables=[wheels, Table("Combinations, worst first", columns, combinations)],
        warnings=list(group_warnings(groups)),
    )


def _summary(fleet: MatchedFleet, caught: float | None) -> Iterator[str]:
    count, share = fleet.critical.height, fleet.critical.height / fleet.wheels
    yield f"{count:,} of {fleet.wheels:,} wheels ({percent(share, 2)}) meet a combination."
    if caught is not None:
        yield f"They hold {percent(caught, 1)} of this fleet's {fleet.failed:,} failures."
    if fleet.undecided:
        yield f"{fleet.undecided:,} more might meet one, but lack a value that it asks for."


def _groups(saved: SavedCombinations, fleet: MatchedFleet) -> list[WheelGroup]:
    """A wheel that has failed is no longer there to inspect."""
    wheels = fleet.critical
    if fleet.failed:
        wheels = wheels.filter(~pl.col(saved.label).cast(pl.Boolean).fill_null(False))
    used = {name for each in saved.combinations for name in each.conditions} | _HEADINGS.keys()
    return wheel_groups(saved.combinations, features_in(wheels.select(used & set(wheels.columns))))


def _wheels_table(saved: SavedCombinations, critical: pl.DataFrame) -> Table:
    wanted = dict.fromkeys(
        ("car", "axle", "side", *saved.identifiers, *_HEADINGS, saved.label, "line")
    )
    shown = critical.select(_plainest(critical[name]) for name in wanted if name in critical)
    columns = [Column(name, _HEADINGS.get(name, name.capitalize())) for name in shown.columns]
    return Table("Wheels", columns, shown.to_dicts())


def _plainest(column: pl.Series) -> pl.Series:
    """Axles and sizes as whole numbers, where all of them are."""
    if column.name in ("axle", "diameter_in", "rim_16ths"):
        numbers = column.cast(pl.Float64, strict=False)
        if (numbers % 1 == 0).sum() == column.count():
            return numbers.cast(pl.Int64, strict=False)
    return column
