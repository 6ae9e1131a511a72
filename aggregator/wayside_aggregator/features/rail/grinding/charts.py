"""A rail's contour ahead, its cut, and the price of each grinding interval."""

import numpy as np
import plotly.graph_objects as go

from wayside_aggregator.analysis.rail.grinding.history import STATION_MM
from wayside_aggregator.analysis.rail.grinding.outlook import BAND_SDS
from wayside_aggregator.features.rail.grinding.places import PlaceForecast
from wayside_aggregator.kit.charts import (
    BAND,
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    add_limit,
    draw,
    new_figure,
    to_scale,
)

_FILLED = {"fill": "toself", "fillcolor": BAND, "line": {"width": 0}, "hoverinfo": "skip"}


def place_figures(each: PlaceForecast, name: str) -> list[go.Figure]:
    return [_contour(each, name), _wear(each, name), _cut(each, name), _intervals(each, name)]


def _contour(each: PlaceForecast, name: str) -> go.Figure:
    forecast, history = each.forecast, each.forecast.history
    figure = to_scale(f"The contour of {name}", "Across (mm)", "From the new top (mm)")
    reference = history.contour_mm(history.reference_depth_mm)
    band = np.vstack([forecast.least_worn_mm, forecast.most_worn_mm[::-1]])
    draw(figure, reference, "Reference", line={"color": GREY, "dash": "dash", "width": 1})
    last = f"Measured at {history.contours[-1].mgt:,g} MGT"
    draw(figure, history.stations_mm, last, line={"color": INK, "width": 1})
    draw(figure, band, "90 % band", **_FILLED)
    draw(figure, forecast.contour_mm, f"At {forecast.at_mgt:,g} MGT", line={"color": BLUE})
    draw(figure, each.plan.cut.target_mm, "Target", line={"color": GREEN, "width": 1.5})
    return figure


def _wear(each: PlaceForecast, name: str) -> go.Figure:
    """At true scale a year's wear is a hair's breadth, so this unrolls the head."""
    forecast, history = each.forecast, each.forecast.history
    figure = new_figure(f"Wear round the head of {name}", "Along the contour (mm)", "Wear (mm)")
    middle = np.argmin(np.abs(history.stations_mm[:, 0]))
    along = (np.arange(len(history.stations_mm)) - middle) * STATION_MM
    ahead_mgt = forecast.at_mgt - history.contours[-1].mgt
    least, mean, most = (
        np.column_stack(
            [along, forecast.ahead.depth_mm(ahead_mgt, sds) - history.reference_depth_mm]
        )
        for sds in (-BAND_SDS, 0, BAND_SDS)
    )
    for number, depth_mm in enumerate(history.depths_mm - history.reference_depth_mm):
        look = {"line": {"color": GREY, "width": 1}, "showlegend": not number}
        draw(figure, np.column_stack([along, depth_mm]), "Measured", **look)
    draw(figure, np.vstack([least, most[::-1]]), "90 % band", **_FILLED)
    draw(figure, mean, f"At {forecast.at_mgt:,g} MGT", line={"color": BLUE})
    return figure


def _cut(each: PlaceForecast, name: str) -> go.Figure:
    figure = new_figure(f"Metal to grind off {name}", "Across (mm)", "Depth (mm)")
    cuts = (
        (each.plan.cut_now, "Now", INK),
        (each.plan.cut, f"At {each.forecast.at_mgt:,g} MGT", BLUE),
    )
    for cut, label, colour in cuts:
        depths = np.column_stack([cut.target_mm[:, 0], cut.depth_mm])
        draw(figure, depths, label, line={"color": colour})
    add_limit(figure, each.plan.policy.tolerance_mm, "Tolerance")
    return figure.update_yaxes(rangemode="tozero")


def _intervals(each: PlaceForecast, name: str) -> go.Figure:
    figure = new_figure(f"Grinding intervals for {name}", "MGT between grindings", "Life (MGT)")
    rows = np.array([(x.interval_mgt, x.life_mgt, x.cost_per_mgt) for x in each.plan.intervals])
    draw(figure, rows[:, :2], "Life of a new rail", mode="lines+markers", line={"color": BLUE})
    look = {"mode": "lines+markers", "line": {"color": ORANGE}, "yaxis": "y2"}
    draw(figure, rows[:, ::2], "Cost", **look)
    cost_axis = {"title": {"text": "Cost per MGT and km"}, "overlaying": "y", "side": "right"}
    figure.update_layout(yaxis2=cost_axis | {"showgrid": False, "tickmode": "auto"})
    return figure.update_yaxes(rangemode="tozero")
