"""What contours show: a wheel's measures and verdict, a rail's wear, or a folder of either."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from wayside_aggregator.analysis.rail.contours import RailHead, RailWear
from wayside_aggregator.kit.report import Column, Report, Table
from wayside_shared.alarms import SEVERITIES
from wayside_shared.contours import MeasuringPoints, WheelMeasures
from wayside_shared.quantities import QUANTITIES
from wayside_shared.rules import RuleSet
from wayside_shared.rules.plain import check_reading

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_LEAST_UNWORN_MM = 15.0
_NEAR_BACK_FACE_MM = 0.5
_LEAST_FLANGE_BACK_MM = 6.0
"""A flange's back that has fallen less than this from its tip is millimetres from the face."""
_MOST_FIGURES = 12

_RAIL_WEAR_COLUMNS = (
    Column("vertical_wear_mm", "Vertical wear (mm)", ".2f"),
    Column("gauge_wear_mm", "Gauge wear (mm)", ".2f"),
    Column("area_lost_mm2", "Area lost (mm²)", ",.0f"),
    Column("area_remaining_mm2", "Area remaining (mm²)", ",.0f"),
    Column("lip_mm", "Lip (mm)", ".2f"),
    Column("gauge_face_angle_deg", "Gauge face angle (°)", ".1f"),
)
_COLUMNS = (
    Column("file", "File"),
    Column("kind", "Kind"),
    Column("flange_height_mm", "Flange height (mm)", ".2f"),
    Column("flange_thickness_mm", "Flange thickness (mm)", ".2f"),
    Column("qr_mm", "qR (mm)", ".2f"),
    Column("hollow_mm", "Hollow (mm)", ".2f"),
    Column("verdict", "Verdict"),
    *_RAIL_WEAR_COLUMNS,
    Column("head_width_mm", "Head width (mm)", ".2f"),
)


@dataclass(frozen=True, slots=True)
class Origin:
    """Where a contour came from. `inferred_unit` is the unit that its size showed, if any."""

    name: str
    format: str
    inferred_unit: str | None

    def sentences(self) -> list[str]:
        if self.inferred_unit in (None, "mm"):
            return []
        unit = "inches" if self.inferred_unit == "in" else "metres"
        return [f"The file states no unit. By its size it is in {unit}; results are in mm."]


def wheel_report(
    origin: Origin,
    wheel: WheelMeasures,
    points: MeasuringPoints,
    rules: RuleSet,
    reference: WheelMeasures | None = None,
) -> Report:
    doubt = _why_no_verdict(wheel)
    findings = [
        finding
        for key, size_mm in wheel.readings.items()
        if key in rules.dimensions and not doubt
        for finding in check_reading(QUANTITIES[key], size_mm, rules.dimensions[key])
    ]
    verdict = max(
        (f.severity for f in findings), key=SEVERITIES.index, default="none" if doubt else "ok"
    )
    summary = [
        f"Flange height {wheel.flange_height_mm:.2f} mm, thickness "
        f"{wheel.flange_thickness_mm:.2f} mm, qR {wheel.qr_mm:.2f} mm, "
        f"hollow {wheel.hollow_mm:.2f} mm.",
        f"No verdict: {doubt}."
        if doubt
        else f"Verdict of the {rules.name} rules: {verdict if findings else 'within every limit'}.",
        *(finding.reason for finding in findings),
        f"The tread datum is {points.datum_mm:.4g} mm from the back face, and thickness is taken "
        f"{points.thickness_rise_mm:.4g} mm above it (--points {points.name}).",
    ]
    document: dict[str, Any] = {
        **wheel.readings,
        "points": points.name,
        "back_face": wheel.back_face,
        "rule_set": rules.label,
        "verdict": verdict,
        "findings": [
            {
                key: getattr(f, key)
                for key in ("rule", "severity", "value", "limit", "unit", "reason")
            }
            for f in findings
        ],
    }
    if reference:
        taller = wheel.flange_height_mm - reference.flange_height_mm
        thinner = reference.flange_thickness_mm - wheel.flange_thickness_mm
        document |= {"tread_wear_mm": taller, "flange_wear_mm": thinner}
        summary.append(f"Tread wear is {taller:.2f} mm and flange wear {thinner:.2f} mm.")

    def figure() -> "Figure":
        from wayside_aggregator.features.contours.charts import wheel_figure

        return wheel_figure(origin.name, wheel, points, reference)

    return _report(origin, "wheel", summary, document, _back_face_warnings(origin, wheel), figure)


def _why_no_verdict(wheel: WheelMeasures) -> str | None:
    if wheel.impossible:
        return f"no wheel has such a {' or '.join(wheel.impossible)}; is it a rail, or tilted?"
    behind_tip_mm = wheel.tip[1] - min(y for x, y in wheel.contour if x <= wheel.tip[0])
    if wheel.back_face == "last point" and behind_tip_mm < _LEAST_FLANGE_BACK_MM:
        return "the contour ends too far short of the back face; give --back-face-mm"
    return None


def _back_face_warnings(origin: Origin, wheel: WheelMeasures) -> list[str]:
    flag = "--back-face-mm gives the face's x"
    if wheel.back_face == "last point":
        return [
            "the contour does not show the back face, so its last point stands for it and the "
            f"flange may read thin; {flag}"
        ]
    # MiniProf and SIMPACK fix the origin. In a plain file it may lie near the face by chance.
    gap_mm = min(x for x, _ in wheel.contour)
    if wheel.back_face == "origin" and origin.format == "x-y" and gap_mm > _NEAR_BACK_FACE_MM:
        return [
            f"the back face is placed by the file's origin, {gap_mm:.1f} mm beyond the contour. "
            f"If the contour was shifted, the flange reads thick by up to that; {flag}"
        ]
    return []


def rail_report(origin: Origin, rail: RailWear | RailHead, gauge_depth_mm: float) -> Report:
    document: dict[str, Any] = {column.key: None for column in _RAIL_WEAR_COLUMNS}
    document["gauge_depth_mm"] = gauge_depth_mm
    arrays = ("contour", "reference", "unworn")
    document |= {key: getattr(rail, key) for key in rail.__slots__ if key not in arrays}
    if isinstance(rail, RailWear):
        document["gauge_depth_from"] = "worn top"
        summary, warnings = _wear_sentences(rail, gauge_depth_mm), _wear_warnings(rail)
    else:
        width = _figure(rail.head_width_mm, "mm")
        summary = [f"Head width, {gauge_depth_mm:g} mm below the top of this rail: {width}."]
        warnings = ["a rail's wear needs the contour that it had when new: give --reference FILE"]

    def figure() -> "Figure":
        from wayside_aggregator.features.contours.charts import rail_figure

        return rail_figure(origin.name, rail)

    return _report(origin, "rail", summary, document, warnings, figure)


def folder_report(name: str, reports: Sequence[Report], unread: Sequence[str]) -> Report:
    """One table of many contours. `unread` has the cause for each file that was passed over."""
    rows = [report.document for report in reports]
    wheels = [row for row in rows if row["kind"] == "wheel"]
    failing = sum(row["verdict"] in SEVERITIES for row in wheels)
    unjudged = sum(row["verdict"] == "none" for row in wheels)
    summary = [f"Wheels measured: {len(wheels)}. Rails measured: {len(rows) - len(wheels)}."]
    summary += [f"Wheels past a limit: {failing}."] * bool(wheels)
    summary += [f"Wheels with no verdict: {unjudged}."] * bool(unjudged)
    summary += [f"Files that could not be measured: {len(unread)}."] * bool(unread)
    return Report(
        title=f"Contours in {name}",
        summary=summary,
        document={"profiles": rows, "unread": list(unread)},
        tables=[_table(rows)],
        warnings=[*unread, *(warning for report in reports for warning in report.warnings)],
        figures=lambda: [f for report in reports[:_MOST_FIGURES] for f in report.figures()],
    )


def _report(
    origin: Origin,
    kind: str,
    summary: list[str],
    document: dict[str, Any],
    warnings: list[str],
    figure: Callable[[], "Figure"],
) -> Report:
    rounded = {k: round(v, 6) + 0.0 if isinstance(v, float) else v for k, v in document.items()}
    row = {"file": origin.name, "kind": kind, "format": origin.format, **rounded}
    return Report(
        title=f"{kind.title()} contour: {origin.name}",
        summary=[*summary, *origin.sentences()],
        document=row,
        tables=[_table([row])],
        warnings=[f"{origin.name}: {warning}" for warning in warnings],
        figures=lambda: [figure()],
    )


def _table(rows: Sequence[Any]) -> Table:
    used = [column for column in _COLUMNS if any(row.get(column.key) is not None for row in rows)]
    return Table("Measures", used, rows)


def _figure(value: float | None, unit: str, decimals: int = 2) -> str:
    if value is None:
        return "beyond the contour's reach"
    return f"{round(value, decimals) + 0.0:,.{decimals}f} {unit}"


def _wear_sentences(rail: RailWear, gauge_depth_mm: float) -> list[str]:
    sentences = [
        f"Vertical wear is {_figure(rail.vertical_wear_mm, 'mm')}, on the centre line.",
        f"Gauge wear is {_figure(rail.gauge_wear_mm, 'mm')}, on the file's {rail.gauge_face} "
        f"face, {gauge_depth_mm:g} mm below the worn top.",
    ]
    if rail.area_lost_mm2 is not None:
        sentences.append(
            f"The head has lost {_figure(rail.area_lost_mm2, 'mm²', 0)}, and "
            f"{_figure(rail.area_remaining_mm2, 'mm²', 0)} remain, down to "
            f"{rail.area_depth_mm:.1f} mm below the new top."
        )
    return [
        *sentences,
        f"The lip is {rail.lip_mm:.2f} mm, and the gauge face's angle from the vertical is "
        f"{_figure(rail.gauge_face_angle_deg, 'degrees', 1)}.",
        f"It was aligned on {rail.unworn_mm:.0f} mm of unworn contour, which lies within "
        f"{rail.scatter_mm:.3f} mm (rms) of the reference.",
    ]


def _wear_warnings(rail: RailWear) -> list[str]:
    if rail.unworn_mm < _LEAST_UNWORN_MM:
        return [
            f"only {rail.unworn_mm:.0f} mm of the contour lies on the reference, so do not rely "
            "on this wear; is the reference the same section?"
        ]
    if not rail.height_is_firm:
        return [
            "only the sides' taper and the contour's ends fix its height, so vertical wear and "
            "areas are less sure; contours that reach under the head settle it"
        ]
    return []
