"""Figures of the rim by finite elements: its section, its depths, its crack and its thickness."""

import numpy as np
import plotly.graph_objects as go
from scipy.interpolate import LinearNDInterpolator

from wayside_aggregator.analysis.wheels.rim import RimSolution
from wayside_aggregator.kit.charts import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    RED,
    SERIES,
    draw,
    new_figure,
    to_scale,
)
from wayside_aggregator.kit.report import Table
from wayside_shared.units import Unit

_PIXEL_MM = 0.4
_PLATE_SHOWN_MM = 35.0


def rim_figures(solution: RimSolution, unit: Unit) -> list[go.Figure]:
    return [_section_figure(solution, unit), _depth_figure(solution, unit), _front_figure(solution)]


def _section_figure(solution: RimSolution, unit: Unit) -> go.Figure:
    field, per_unit = solution.field, unit.metric_per_unit
    assert field
    figure = to_scale(
        "The greatest shear of a turn",
        f"From the back of the flange ({unit.symbol})",
        f"Radius ({unit.symbol})",
    )
    outline = field.section.outline_mm
    lowest_mm = field.section.rim_edge_radius_mm - _PLATE_SHOWN_MM
    y = np.arange(outline[:, 0].min(), outline[:, 0].max(), _PIXEL_MM)
    radii = np.arange(lowest_mm, outline[:, 1].max(), _PIXEL_MM)
    shear = LinearNDInterpolator(field.points_mm, field.shear_mpa)
    rows = (np.column_stack(np.broadcast_arrays(y, radius)) for radius in radii)
    pixels = [np.where(field.section.contains(row), shear(row), np.nan) for row in rows]
    figure.add_heatmap(
        x=y / per_unit,
        y=radii / per_unit,
        z=np.array(pixels, dtype=np.float32),
        zmin=0,
        colorscale="Viridis",
        colorbar_title="MPa",
        hoverongaps=False,
        hovertemplate="%{z:.0f} MPa<extra></extra>",
    )
    edge = np.vstack([outline, outline[:1]])
    edge[edge[:, 1] < lowest_mm] = np.nan
    draw(figure, edge / per_unit, "Section", line={"color": INK, "width": 1}, showlegend=False)
    crack = {"color": RED, "width": 3}
    draw(figure, solution.ranges.edges_mm / per_unit, "Crack", line=crack, showlegend=True)
    return figure.update_yaxes(autorange="reversed").update_layout(height=560)


def _depth_figure(solution: RimSolution, unit: Unit) -> go.Figure:
    figure = new_figure("Stress under the load", f"Depth ({unit.symbol})", "MPa", height=460)
    for profile, where, dash in (
        (solution.profile, "rim", "solid"),
        (solution.half_space, "half-space", "dash"),
    ):
        for name, values, colour in (
            ("Greatest shear", profile.shear_mpa, BLUE),
            ("Equivalent amplitude", profile.equivalent_mpa, ORANGE),
        ):
            points = np.column_stack([profile.depth_mm / unit.metric_per_unit, values])
            draw(figure, points, f"{name}, {where}", line={"color": colour, "dash": dash})
    return figure.update_yaxes(rangemode="tozero")


def _front_figure(solution: RimSolution) -> go.Figure:
    ranges = solution.ranges
    figure = new_figure(
        "The range of K round the crack",
        "Degrees round the front; 0 and 180 are its ends along the track",
        "MPa √m",
    )
    for name, k, dash in (
        ("K<sub>II</sub>", ranges.k2_mpa_sqrt_m, "solid"),
        ("K<sub>III</sub>", ranges.k3_mpa_sqrt_m, "dash"),
    ):
        draw(figure, [*zip(ranges.front_deg, k, strict=True), (360, k[0])], name, line_dash=dash)
    return figure.update_xaxes(dtick=45).update_yaxes(rangemode="tozero")


def rim_effect_figure(effect: Table) -> go.Figure:
    figure = new_figure("The effect of the rim on K", "Rim (mm)", "Over the thickest rim's")
    places = sorted({row["place_mm"] for row in effect.rows})

    def line(key: str, place_mm: float, name: str, **look: str) -> None:
        points = [(row["rim_mm"], row[key]) for row in effect.rows if row["place_mm"] == place_mm]
        draw(figure, points, name, mode="lines+markers", line=look)

    for number, place_mm in enumerate(places):
        colour, at = SERIES[number % len(SERIES)], f"loaded at {place_mm:g} mm"
        line("small_crack_ratio", place_mm, f"Shortest crack, {at}", color=colour)
        line("large_crack_ratio", place_mm, f"Longest crack, {at}", color=colour, dash="dash")
    line("calibrated_ratio", places[0], "Calibrated", color=GREY, dash="dot")
    # The calibrated multiplier soars below the thinnest rim that it was fitted to.
    highest = np.nanmax([(x["small_crack_ratio"], x["large_crack_ratio"]) for x in effect.rows])
    return figure.update_yaxes(range=[0.9, max(1.3, 1.05 * highest)])
