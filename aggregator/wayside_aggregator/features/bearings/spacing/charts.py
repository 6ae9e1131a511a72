"""Figures of the spacing study."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from wayside_aggregator.analysis.bearings import Placement, SpacingStudy
from wayside_aggregator.analysis.bearings.coverage import Unwatched
from wayside_aggregator.kit.charts import (
    BAND,
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    RED,
    add_limit,
    new_figure,
    plain,
)
from wayside_aggregator.kit.words import Words
from wayside_shared.units import DISTANCE, Unit

_MOST_TRIPS = 40


def detection_curve(study: SpacingStudy, distance: Unit) -> go.Figure:
    figure = new_figure(
        "Detection rate by spacing", f"Spacing ({distance.symbol})", "Hot bearings detected"
    )
    x = [distance.from_metric(point.spacing_km) for point in study.curve]
    figure.add_scatter(
        x=x + x[::-1],
        y=[point.high for point in study.curve] + [point.low for point in study.curve[::-1]],
        name="95 % band",
        fill="toself",
        fillcolor=BAND,
        mode="none",
        hoverinfo="skip",
    )
    styles = ({"color": ORANGE, "dash": "dash"}, {"color": GREEN, "dash": "dot"})
    for (rule, curve), line in zip(study.by_rule.items(), styles, strict=False):
        figure.add_scatter(
            x=x, y=[p.rate for p in curve], name=Words()[rule], mode="lines", line=line
        )
    rates = [point.rate for point in study.curve]
    figure.add_scatter(x=x, y=rates, name="either rule", mode="lines+markers", line={"color": BLUE})
    if study.knee_km is not None:
        add_limit(figure, distance.from_metric(study.knee_km), "knee", upright=True)
    return figure.update_yaxes(tickformat=".0%", rangemode="tozero")


def hot_trajectories(
    study: SpacingStudy, names: Sequence[str], limit_c: float | None, distance: Unit, rise: Unit
) -> go.Figure:
    """The trips that alert, each with its hot stretches drawn heavy."""
    shown = min(study.alerting_trips, _MOST_TRIPS)
    some = f" ({shown} of {study.alerting_trips:,})" * (shown < study.alerting_trips)
    figure = new_figure(
        f"Trips on which a bearing alerts{some}", _post(distance), f"Above ambient ({rise.symbol})"
    )
    hot_x: list[float | None] = []
    hot_y: list[float | None] = []
    for trip in np.linspace(0, study.alerting_trips - 1, shown).round():
        points = study.hot.taken(study.hot.trip == trip)
        points = points.taken(points.km_post.argsort())
        bearing = int(points.bearing[0])
        figure.add_scatter(
            x=(points.km_post / distance.metric_per_unit).tolist(),
            y=(points.rise_c / rise.metric_per_unit).tolist(),
            name=plain(names[bearing] if names else f"bearing {bearing}"),
            mode="lines+markers",
            line={"color": GREY, "width": 1},
            marker={"size": 5, "symbol": np.where(points.read, "circle", "circle-open").tolist()},
            showlegend=False,
        )
        own = study.stretches.trip == trip
        for start, end in zip(
            study.stretches.start_km[own], study.stretches.end_km[own], strict=True
        ):
            km = np.unique(np.clip(points.km_post, start, end))
            hot_x += [*map(distance.from_metric, km), None]
            hot_y += [*map(rise.from_metric, np.interp(km, points.km_post, points.rise_c)), None]
    line = {"color": RED, "width": 3}
    figure.add_scatter(x=hot_x, y=hot_y, name="over either rule", mode="lines", line=line)
    if limit_c is not None:
        add_limit(figure, rise.from_metric(limit_c), "absolute limit")
    return figure.update_layout(showlegend=True)


def line_gaps(
    detectors_km: Sequence[float],
    placement: Placement | None,
    knee_km: float | None,
    distance: Unit,
) -> go.Figure:
    """Each gap as a bar as high as it is long."""
    figure = new_figure("The line's gaps", _post(distance), f"Gap ({distance.symbol})")
    posts = np.array(detectors_km) / distance.metric_per_unit
    gaps = np.diff(posts).tolist()
    figure.add_bar(
        x=((posts[1:] + posts[:-1]) / 2).tolist(),
        y=gaps,
        width=gaps,
        name="gap",
        marker={"color": BAND, "line": {"color": BLUE, "width": 1}},
    )
    added = [distance.from_metric(new.km_post) for new in placement.added] if placement else []
    for name, x, colour, symbol in (
        ("detector", posts.tolist(), INK, "triangle-up"),
        ("proposed detector", added, GREEN, "star"),
    ):
        marker = {"color": colour, "symbol": symbol, "size": 13}
        figure.add_scatter(
            x=x, y=[0] * len(x), name=name, mode="markers", marker=marker, cliponaxis=False
        )
    if knee_km is not None:
        add_limit(figure, distance.from_metric(knee_km), "knee")
    return figure


def unwatched_stretches(stretches: Sequence[Unwatched], distance: Unit) -> go.Figure:
    """Those at the top right need a detector most."""
    figure = new_figure("Unwatched stretches", f"Length ({distance.symbol})", "Trains")
    for name, colour, symbol, shown in (
        ("between neighbours", BLUE, "circle", [s for s in stretches if not s.past]),
        ("past an absent detector", RED, "diamond", [s for s in stretches if s.past]),
    ):
        figure.add_scatter(
            x=[distance.from_metric(stretch.length_km) for stretch in shown],
            y=[stretch.trains for stretch in shown],
            text=[plain(f"{stretch.from_site} to {stretch.to_site}") for stretch in shown],
            name=name,
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 9},
        )
    return figure.update_xaxes(rangemode="tozero").update_yaxes(rangemode="tozero")


def _post(distance: Unit) -> str:
    return "Milepost" if distance == DISTANCE.us else "Km post"
