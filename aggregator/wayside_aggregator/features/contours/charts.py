"""Wheel and rail contours, drawn true to scale."""

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from wayside_aggregator.analysis.rail.contours import RailHead, RailWear
from wayside_aggregator.kit.charts import BLUE, GREEN, GREY, RED, new_figure
from wayside_shared.contours import MeasuringPoints, WheelMeasures

_MOST_POINTS = 1500


def wheel_figure(
    name: str, wheel: WheelMeasures, points: MeasuringPoints, reference: WheelMeasures | None
) -> go.Figure:
    figure = _to_scale(name, "From the back face (mm)", "From the tread datum (mm)")
    if reference:
        _draw(figure, reference.contour, "Reference", line={"color": GREY, "dash": "dash"})
    _draw(figure, wheel.contour, "Measured", line={"color": BLUE})
    thickness = wheel.flange_thickness_mm
    marks = {
        "Datum": (points.datum_mm, 0.0),
        f"Thickness {thickness:.2f}": (thickness, points.thickness_rise_mm),
        f"qR {wheel.qr_mm:.2f}": (thickness - wheel.qr_mm, wheel.flange_height_mm - 2),
        f"Height {wheel.flange_height_mm:.2f}": wheel.tip,
    }
    _draw(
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
    figure = _to_scale(name, "Across (mm)", "From the top (mm)")
    if isinstance(rail, RailWear):
        _draw(figure, rail.reference, "Reference", line={"color": GREY, "dash": "dash"})
    _draw(figure, rail.contour, "Measured", line={"color": BLUE})
    if isinstance(rail, RailWear):
        marker = {"color": GREEN, "size": 5}
        _draw(figure, rail.unworn, "Unworn: aligned here", mode="markers", marker=marker)
    return figure


def _to_scale(title: str, x_title: str, y_title: str) -> go.Figure:
    return new_figure(title, x_title, y_title, height=480).update_yaxes(scaleanchor="x")


def _draw(figure: go.Figure, points: ArrayLike, name: str, **look: object) -> None:
    rows = np.asarray(points).reshape(-1, 2)
    x, y = rows[:: len(rows) // _MOST_POINTS + 1].round(3).T.tolist()
    figure.add_scatter(x=x, y=y, name=name, **{"mode": "lines", **look})
