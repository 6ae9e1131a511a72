"""Contact, conicity and curving, drawn. Depth runs down the page, as it does in the track."""

from collections.abc import Mapping

import numpy as np
import plotly.graph_objects as go

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.contact import (
    Conicity,
    Contact,
    ContactPatch,
    CurvedTrack,
    CurveWear,
    Curving,
    RailShape,
    Rolling,
    WheelShape,
)
from wayside_aggregator.kit.charts import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    add_limit,
    draw,
    new_figure,
    plain,
    to_scale,
)

_WHEEL_LIFT_MM = 35
_FLANGE_CLIMB_MM = 12
"""The shifts that are drawn end where one wheel's radius exceeds the other's by this much."""


def contact_figure(contact: Contact, rail: RailShape) -> go.Figure:
    figure = _in_track("The contours in contact")
    draw(figure, _from_mid_track(rail), "Rail", line={"color": INK})
    draw(figure, contact.wheel_mm, "Wheel", line={"color": BLUE})
    for number, patch in enumerate(contact.patches, 1):
        s_mm = patch.s_mm[patch.pressure_mpa.any(axis=1)]
        y_mm = patch.origin_mm[1] + s_mm * np.cos(patch.angle_rad)
        touched = np.column_stack([y_mm, np.interp(y_mm, rail.tread.y_mm, rail.tread.z_mm)])
        name = f"Patch {number}: {patch.normal_kn:.0f} kN"
        draw(figure, touched, name, line={"color": RED, "width": 5})
    return figure


def pressure_figure(patch: ContactPatch) -> go.Figure:
    title = f"Pressure in the patch {patch.centre_mm:.1f} mm from mid-track"
    figure = to_scale(title, "Across, towards the field side (mm)", "Along the track (mm)")
    pressure = np.where(patch.pressure_mpa > 0, patch.pressure_mpa.round(), np.nan).T
    return figure.add_heatmap(
        x=patch.s_mm.round(3).tolist(),
        y=patch.x_mm.round(3).tolist(),
        z=pressure.tolist(),
        zmin=0,
        colorscale="Viridis",
        colorbar={"title": {"text": "MPa"}},
        hoverongaps=False,
    )


def touch_figure(rolling: Rolling, wheel: WheelShape, rail: RailShape) -> go.Figure:
    """The wheel is drawn above the rail, with a line between the points that touch."""
    figure = _in_track("Where they touch as the wheelset shifts (mm, towards this rail)")
    lifted = wheel.points_mm + np.array([wheel.back_to_back_mm / 2, -_WHEEL_LIFT_MM])
    draw(figure, _from_mid_track(rail), "Rail", line={"color": INK})
    draw(figure, lifted, "Wheel, lifted", line={"color": BLUE})
    on_treads = np.flatnonzero(np.abs(rolling.radius_difference_mm) < _FLANGE_CLIMB_MM)
    shown = slice(max(on_treads.min(initial=999) - 1, 0), on_treads.max(initial=0) + 2)
    on_wheel = rolling.on_wheel_mm[shown, 0] + wheel.back_to_back_mm / 2
    on_rail = rolling.on_rail_mm[shown, 0]
    tops = np.column_stack(
        [on_wheel, rolling.radius_mm[shown, 0] - wheel.radius_mm - _WHEEL_LIFT_MM]
    )
    feet = np.column_stack([on_rail, np.interp(on_rail, rail.tread.y_mm, rail.tread.z_mm)])
    lines = np.stack([tops, feet, np.full_like(tops, np.nan)], axis=1)
    draw(figure, lines, "Points that touch", line={"color": ORANGE, "width": 1})
    shifts = rolling.shifts_mm[shown]
    labelled = np.isin(shifts, (shifts[0], 0, shifts[-1]))
    text = [f"{shift:+g}" for shift in shifts[labelled]]
    look = {"mode": "text", "text": text, "textposition": "top center", "showlegend": False}
    draw(figure, tops[labelled], "Shift", **look)
    return figure


def conicity_figure(wheelsets: Mapping[str, Conicity], limit: float | None) -> go.Figure:
    figure = new_figure("Equivalent conicity", "Amplitude (mm)", "Conicity")
    for name, found in wheelsets.items():
        draw(figure, np.column_stack([found.amplitudes_mm, found.curve]), plain(name))
    if limit:
        add_limit(figure, limit, "Limit at 3 mm")
    return figure.update_yaxes(rangemode="tozero")


def difference_figure(found: Conicity) -> go.Figure:
    title, rolling = "Rolling radius difference", found.rolling
    figure = new_figure(title, "Shift to the right (mm)", "Right less left (mm)")
    points = np.column_stack([rolling.shifts_mm, rolling.radius_difference_mm])
    draw(figure, points[np.abs(points[:, 1]) < _FLANGE_CLIMB_MM], title)
    return figure


def work_figure(track: CurvedTrack, curvings: Mapping[str, Curving]) -> go.Figure:
    title = "Frictional work across the rails as given, by the mean wheel"
    figure = new_figure(title, "From the gauge point (mm)", "J/m for each mm of contour")
    axles = [axle for each in curvings.values() for axle in (each.leading, each.trailing)]
    sides = {"High": [axle.high for axle in axles], "Low": [axle.low for axle in axles]}
    for (name, wheels), rail in zip(sides.items(), track.rails, strict=True):
        work = np.mean([wheel.work_j_m_mm for wheel in wheels], axis=0)
        draw(figure, np.column_stack([wheels[0].y_mm - rail.gauge_mm / 2, work]), f"{name} rail")
    return figure


def wear_figures(track: CurvedTrack, wear: CurveWear) -> list[go.Figure]:
    contours = []
    growth = new_figure("Wear with tonnage", "MGT", "Wear (mm)")
    title = "Wheels whose shakedown index is over 0"
    fatigue = new_figure(title, "From the gauge point (mm)", "Share of wheels (%)")
    for name, new, worn in zip(("High", "Low"), track.rails, (wear.high, wear.low), strict=True):
        figure = to_scale(f"{name} rail", "From the gauge point (mm)", "Depth (mm)")
        draw(figure, new.points_mm, "As given", line={"color": GREY, "dash": "dash"})
        draw(figure, worn.shape.points_mm, f"After {wear.mgt[-1]:,g} MGT", line={"color": BLUE})
        contours.append(figure.update_yaxes(autorange="reversed"))
        draw(growth, np.column_stack([wear.mgt, worn.head_wear_mm]), f"{name} rail, head")
        draw(fatigue, np.column_stack([worn.y_mm, 100 * worn.fatigue_share]), f"{name} rail")
    draw(growth, np.column_stack([wear.mgt, wear.high.gauge_wear_mm]), "High rail, gauge")
    return [*contours, growth, fatigue]


def _in_track(title: str) -> go.Figure:
    return to_scale(title, "From mid-track (mm)", "Depth (mm)").update_yaxes(autorange="reversed")


def _from_mid_track(rail: RailShape) -> Floats:
    return np.asarray(rail.points_mm + np.array([rail.gauge_mm / 2, 0]))
