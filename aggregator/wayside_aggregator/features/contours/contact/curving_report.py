"""What a truck does in a curve, and what the traffic does to its rails."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from wayside_aggregator.analysis.contact import CurvedTrack, CurveWear, Curving, WornRail
from wayside_aggregator.kit.report import Column, Report, Table

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_WHEEL_COLUMNS = (
    Column("longitudinal_kn", "Forwards (kN)", "z.1f"),
    Column("lateral_kn", "Outwards (kN)", "z.1f"),
    Column("vertical_kn", "Up (kN)", ".1f"),
    Column("peak_pressure_mpa", "Peak (MPa)", ",.0f"),
    Column("work_j_m", "Work (J/m)", ".1f"),
    Column("shakedown_index", "Shakedown", "+z.2f"),
)
_AXLE_COLUMNS = (
    Column("shift_mm", "Shift (mm)", "z.1f"),
    Column("angle_of_attack_mrad", "Attack (mrad)", "z.1f"),
)
_WEAR_COLUMNS = (
    Column("rail", "Rail"),
    Column("head_wear_mm", "Head wear (mm)", "z.2f"),
    Column("gauge_wear_mm", "Gauge wear (mm)", "z.2f"),
    Column("area_lost_mm2", "Area lost (mm²)", ".1f"),
    Column("shakedown_index", "Mean shakedown index", "+z.2f"),
    Column("fatigue_share", "Share of wheels over it, at the worst place", ".0%"),
)


def curving_report(
    track: CurvedTrack,
    curvings: Mapping[str, Curving],
    wear: CurveWear | None,
    typical: Sequence[str],
    *,
    calibrated: bool,
) -> Report:
    """`curvings` is by the name of the wheel. `typical` names the contours that were not given."""
    rows = [row for name, curving in curvings.items() for row in _wheels(name, curving)]
    labels = [Column("wheel", "Wheel"), Column("axle", "Axle"), Column("rail", "Rail")]
    tables = [
        Table("The rails' forces on each wheel", [*labels, *_AXLE_COLUMNS, *_WHEEL_COLUMNS], rows)
    ]
    riskiest = max(rows, key=lambda row: row["shakedown_index"])
    at_risk = sum(row["shakedown_index"] > 0 for row in rows)
    summary = [
        f"The angle of attack is up to {max(row['angle_of_attack_mrad'] for row in rows):.1f} "
        f"mrad, and the lateral force up to {max(abs(row['lateral_kn']) for row in rows):.0f} kN.",
        f"On the rails as given, {at_risk} of {len(rows)} wheels have a shakedown index over 0, at "
        f"which cracks form. The highest is {riskiest['shakedown_index']:+.2f}, on the "
        f"{riskiest['rail']} rail.",
    ]
    drags = [{"wheel": name, "drag_kn": each.drag_kn} for name, each in curvings.items()]
    document: dict[str, Any] = {"wheels": rows, "trucks": drags, "mgt": None, "rails": []}
    if wear:
        worn = [_rail("high", wear.high), _rail("low", wear.low)]
        document |= {"mgt": wear.mgt[-1], "rails": worn}
        tables.insert(0, Table(f"After {wear.mgt[-1]:,g} MGT", _WEAR_COLUMNS, worn))
        summary.insert(
            0,
            f"In {wear.mgt[-1]:,g} MGT the high rail loses {worn[0]['head_wear_mm']:z.2f} mm of "
            f"head and {worn[0]['gauge_wear_mm']:z.2f} mm of gauge face, and the low rail "
            f"{worn[1]['head_wear_mm']:z.2f} mm of head.",
        )
        if not calibrated:
            summary.append(
                "The wear is not calibrated. Set --scale from a curve that you measured."
            )
    if typical:
        summary.append(f"The {' and '.join(typical)} are typical ones, and not your own.")

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.contours.contact import charts

        work = [charts.work_figure(track, curvings)]
        return [*charts.wear_figures(track, wear), *work] if wear else work

    return Report(
        title="Curving", summary=summary, document=document, tables=tables, figures=figures
    )


def _wheels(name: str, curving: Curving) -> Iterator[dict[str, Any]]:
    for place, axle in (("leading", curving.leading), ("trailing", curving.trailing)):
        for rail, wheel in (("high", axle.high), ("low", axle.low)):
            yield {
                "wheel": name,
                "axle": place,
                "rail": rail,
                "shift_mm": axle.shift_mm,
                "angle_of_attack_mrad": 1e3 * axle.angle_of_attack_rad,
                **{column.key: getattr(wheel, column.key) for column in _WHEEL_COLUMNS},
            }


def _rail(name: str, rail: WornRail) -> dict[str, Any]:
    return {
        "rail": name,
        "head_wear_mm": float(rail.head_wear_mm[-1]),
        "gauge_wear_mm": float(rail.gauge_wear_mm[-1]),
        "area_lost_mm2": float(rail.area_lost_mm2[-1]),
        "shakedown_index": rail.shakedown_index,
        "fatigue_share": float(rail.fatigue_share.max()),
        "contour": [{"y_mm": y, "z_mm": z} for y, z in rail.shape.points_mm[::5].round(4).tolist()],
    }
