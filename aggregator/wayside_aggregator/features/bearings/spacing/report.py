"""The report of `wayside spacing`: one part for each question that was asked."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from wayside_aggregator.analysis.bearings import (
    BurnOffStudy,
    Comparison,
    DetectionRate,
    Improvement,
    Placement,
    SpacingCost,
    SpacingStudy,
    SuccessRate,
    place_detectors,
)
from wayside_aggregator.analysis.bearings.rise import rise_limit_c
from wayside_aggregator.kit.report import Column, Report, Table
from wayside_aggregator.kit.words import Words
from wayside_shared.rules import RuleSet
from wayside_shared.units import DISTANCE, Unit, post_key
from wayside_shared.wording import percent

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_FEW_BEARINGS = 10
_STEP = {DISTANCE.us: 2.5, DISTANCE.metric: 4.0}
_SPACINGS = 16
_MOST_PLACES = 2000


def joined(parts: Sequence[Report]) -> Report:
    return Report(
        title="Detector spacing",
        summary=[sentence for part in parts for sentence in part.summary],
        document={key: value for part in parts for key, value in part.document.items()},
        tables=[table for part in parts for table in part.tables],
        warnings=[warning for part in parts for warning in part.warnings],
        figures=lambda: [figure for part in parts for figure in part.figures()],
    )


def study_report(
    study: SpacingStudy,
    rules: RuleSet,
    distance: Unit,
    rise: Unit,
    *,
    names: Sequence[str] = (),
    placement: Placement | None = None,
    on_network: bool = False,
) -> Report:
    """`placement` is only drawn here; `placement_report` tells it.

    The gaps of a network are left to `coverage_report`.
    """
    d = distance.suffix
    curve = [_point(point, distance) for point in study.curve]
    by_rule = {rule: [_point(p, distance) for p in c] for rule, c in study.by_rule.items()}
    rows = [
        row | {rule: points[place]["detection_rate"] for rule, points in by_rule.items()}
        for place, row in enumerate(curve)
    ]
    columns = (
        Column(f"spacing_{d}", f"Spacing ({distance.symbol})"),
        Column("detection_rate", "Detected", ".1%"),
        Column("low", "Low", ".1%"),
        Column("high", "High", ".1%"),
        *(Column(rule, Words()[rule], ".1%") for rule in by_rule),
    )

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.bearings.spacing import charts as spacing

        drawn = [spacing.detection_curve(study, distance)] if study.curve else []
        if study.alerting_trips:
            limit_c = rise_limit_c(rules, None)
            trips = spacing.hot_trajectories(study, names, limit_c, distance, rise)
            along = f"Along the train's run ({distance.symbol})"
            drawn.append(trips.update_xaxes(title_text=along) if on_network else trips)
        if on_network:
            return drawn
        posts_km = placement.existing_km if placement else study.detectors_km
        return [*drawn, spacing.line_gaps(posts_km, placement, study.knee_km, distance)]

    return Report(
        title="Detector spacing",
        summary=_sentences(study, distance),
        document={
            "rule_set": rules.label,
            "readings": study.readings,
            "bearings": study.bearings,
            "alerting_bearings": study.alerting_bearings,
            "alerting_trips": study.alerting_trips,
            "base": study.base,
            f"knee_{d}": study.knee_km and distance.shown(study.knee_km),
            f"widest_alike_{d}": study.widest_alike_km and distance.shown(study.widest_alike_km),
            "curve": curve,
            "by_rule": by_rule,
            f"gaps_{d}": [distance.shown(km) for km in np.diff(study.detectors_km).tolist()],
        },
        tables=[Table("Detection rate", columns, rows)],
        warnings=_warnings(study),
        figures=figures,
    )


def comparison_report(comparison: Comparison, distance: Unit) -> Report:
    pair = comparison.first, comparison.second
    rates = " and ".join(f"{percent(p.rate, 1)} at {distance.text(p.spacing_km)}" for p in pair)
    verdict = "differ" if comparison.differ else "do not differ beyond chance"
    document = {
        f"spacings_{distance.suffix}": [distance.shown(point.spacing_km) for point in pair],
        "detection_rates": [point.rate for point in pair],
        "p_value": comparison.p_value,
        "differ": comparison.differ,
    }
    summary = f"The rates of {rates} {verdict} (p = {comparison.p_value:.2g})."
    return Report(title="Two spacings", summary=[summary], document={"comparison": document})


def cost_report(costs: Sequence[SpacingCost], distance: Unit) -> Report:
    """`costs` has the cheapest first."""
    key, best = f"spacing_{distance.suffix}", costs[0]
    rows = [
        {
            key: distance.shown(c.spacing_km),
            "detectors": c.detectors,
            "misses": c.misses,
            "cost": c.cost,
        }
        for c in sorted(costs, key=lambda option: option.spacing_km)
    ]
    columns = (
        Column(key, f"Spacing ({distance.symbol})"),
        Column("detectors", "Detectors", ",.1f"),
        Column("misses", "Misses", ",.2f"),
        Column("cost", "Cost", ",.0f"),
    )
    summary = (
        f"The cheapest of these spacings is {distance.text(best.spacing_km)}: "
        f"{best.detectors:,.1f} detectors and {best.misses:,.2f} misses cost {best.cost:,.0f}."
    )
    document = {f"cheapest_{distance.suffix}": distance.shown(best.spacing_km), "costs": rows}
    return Report(
        title="Cost", summary=[summary], document=document, tables=[Table("Cost", columns, rows)]
    )


def placement_report(placement: Placement, distance: Unit) -> Report:
    post = post_key(distance)
    label = post.replace("_", " ")
    rows = [
        {post: distance.shown(new.km_post), "gain": new.gain, "detection_rate": new.rate}
        for new in placement.added
    ]
    columns = (
        Column(post, label.capitalize()),
        Column("gain", "Gain", "+z.2%"),
        Column("detection_rate", "The line then detects", ".1%"),
    )
    posts = " and ".join(f"{row[post]:g}" for row in rows)
    summary = (
        f"With {len(rows)} more, at {label} {posts}, the detection rate of the line goes from "
        f"{percent(placement.rate_before, 1)} to {percent(placement.added[-1].rate, 1)}."
    )
    return Report(
        title="Placement",
        summary=[summary],
        document={"placement": {"detection_rate_before": placement.rate_before, "added": rows}},
        tables=[Table("New detectors, most useful first", columns, rows)],
    )


def field_report(success: SuccessRate) -> Report:
    summary = f"In the field, detectors found {_interval(success)} of the hot bearings."
    return Report(title="Field record", summary=[summary], document={"field": asdict(success)})


def burn_off_report(study: BurnOffStudy, improved: Improvement | None, distance: Unit) -> Report:
    d = distance.suffix
    summary = [
        f"A maximum spacing of {distance.text(study.max_spacing_km)} might have avoided "
        f"{study.avoided:,} of {study.incidents:,} burn-offs. They came a median of "
        f"{distance.text(study.median_km)} past the last detector."
    ]
    row: dict[str, Any] = {
        f"max_spacing_{d}": distance.shown(study.max_spacing_km),
        "incidents": study.incidents,
        "avoided": study.avoided,
        f"mean_{d}": distance.shown(study.mean_km),
        f"median_{d}": distance.shown(study.median_km),
    }
    columns = [Column(key, key.replace("_", " ").capitalize(), ".4g") for key in row]
    if improved:
        row |= asdict(improved.success) | {"p_value": improved.p_value}
        summary.append(
            f"The success rate would then be {_interval(improved.success)}; "
            f"against today's, p = {improved.p_value:.2g}."
        )
    tables = [Table("Burn-offs", columns, [row])]
    return Report(title="Burn-offs", summary=summary, document={"burn_offs": row}, tables=tables)


def _point(point: DetectionRate, distance: Unit) -> dict[str, float]:
    return {
        f"spacing_{distance.suffix}": distance.shown(point.spacing_km),
        "detection_rate": point.rate,
        "low": point.low,
        "high": point.high,
        "variance": point.variance,
    }


def _sentences(study: SpacingStudy, distance: Unit) -> list[str]:
    counted = (
        f"Bearings that alert: {study.alerting_bearings:,} of {study.bearings:,}, "
        f"in {study.readings:,} readings."
    )
    if not study.curve:
        return [counted, "With none that alerts, there is no detection rate to give."]
    if study.base != study.alerting_bearings:
        counted += f" The rates are shares of the {study.base:,} said to be defective."
    knee = next((point for point in study.curve if point.spacing_km == study.knee_km), None)
    if knee is None or study.widest_alike_km is None or len(study.curve) == 1:
        return [counted]
    at = f"{distance.text(knee.spacing_km)}, where {percent(knee.rate, 1)} are detected"
    if knee is study.curve[0]:
        shape = f"The rate falls from the tightest spacing, {at}: any knee lies there or below."
    elif knee is study.curve[-1]:
        shape = f"The rate holds up to the widest spacing, {at}: any knee lies there or beyond."
    else:
        shape = f"The curve's knee is at {at}."
    if study.widest_alike_km > study.curve[0].spacing_km:
        shape += (
            f" Up to {distance.text(study.widest_alike_km)}, no rate differs beyond chance "
            f"from that at {distance.text(study.curve[0].spacing_km)}."
        )
    return [shape, counted]


def _warnings(study: SpacingStudy) -> list[str]:
    warnings = []
    if 0 < study.alerting_bearings < _FEW_BEARINGS:
        warnings.append(f"under {_FEW_BEARINGS} bearings alert, so the bands and tests are rough")
    if pointlike := int(np.count_nonzero(study.longest_km == 0)):
        warnings.append(
            f"on {pointlike:,} of the trips that alert, the bearing is over a limit at one point "
            "only, which no spacing is sure to see; they count as missed"
        )
    return warnings


def _interval(success: SuccessRate) -> str:
    low, high = 100 * success.low, 100 * success.high
    return f"{percent(success.rate, 1)} (95 % interval {low:.2f} to {high:.2f})"


def usual_spacings_km(distance: Unit) -> list[float]:
    return [distance.to_metric(_STEP[distance] * (n + 1)) for n in range(_SPACINGS)]


def placement_for(
    study: SpacingStudy,
    count: int,
    distance: Unit,
    existing_km: Sequence[float] | None = None,
    allowed_km: Sequence[float] | None = None,
) -> Placement:
    """By default the detectors are the study's, and new ones may go anywhere between them."""
    existing_km = existing_km or study.detectors_km
    first, last = (distance.from_metric(end(existing_km)) for end in (min, max))
    step = 0.5 * ((last - first) // (0.5 * _MOST_PLACES) + 1)
    anywhere = np.arange(np.ceil(first / step) * step, last, step).tolist()
    return place_detectors(
        study.longest_km,
        existing_km,
        allowed_km or map(distance.to_metric, anywhere),
        count,
        alerting_share=study.alerting_bearings / max(study.base, 1),
    )
