"""Wheel and rail contours, drawn true to scale."""

import plotly.graph_objects as go

from wayside_aggregator.analysis.rail.contours import RailHead, RailWear
from wayside_aggregator.kit.charts import BLUE, GREEN, GREY, RED, draw, to_scale
from wayside_shared.contours import MeasuringPoints, WheelMeasures


def wheel_figure(
    name: str, wheel: WheelMeasures, points: MeasuringPoints, reference: WheelMeasures | None
) -> go.Figure:
    figure = to_scale(name, "From the back face (mm)", "From the tread datum (mm)")
    if reference:
        draw(figure, reference.contour, "Reference", line={"color": GREY, "dash": "dash"})
    draw(figure, wheel.contour, "Measured", line={"color": BLUE})
    thickness = wheel.flange_thickness_mm
    marks = {
        "Datum": (points.datum_mm, 0.0),
        f"Thickness {thickness:.2f}": (thickness, points.thickness_rise_mm),
        f"qR {wheel.qr_mm:.2f}": (thickness - wheel.qr_mm, wheel.flange_height_mm - 2),
        f"Height {wheel.flange_height_mm:.2f}": wheel.tip,
    }
    draw(
        figure,
        list(marks.values()),
        "Measuring points",
        mode="markers+text",
        text=list(marks),
        textposition=["bottom center", "bottom right", "middle right", "bottom center"],
        marker={"color": RED, "size": 8},
    )
    # A wheel is drawn as it stands on the rail, flange down.
    return figure.update_yaxes(autorange="reversed")


def rail_figure(name: str, rail: RailWear | RailHead) -> go.Figure:
    figure = to_scale(name, "Across (mm)", "From the top (mm)")
    if isinstance(rail, RailWear):
        draw(figure, rail.reference, "Reference", line={"color": GREY, "dash": "dash"})
    draw(figure, rail.contour, "Measured", line={"color": BLUE})
    if isinstance(rail, RailWear):
        marker = {"color": GREEN, "size": 5}
        draw(figure, rail.unworn, "Unworn: aligned here", mode="markers", marker=marker)
    return figure
