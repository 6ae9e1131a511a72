"""Figures of wear: one component with its forecast, and a fleet's rates and due dates."""

from calendar import month_abbr
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike, NDArray

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.wear import (
    MS_PER_DAY,
    ComponentWear,
    Course,
    FleetWear,
    WearAxes,
    WearLine,
)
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
from wayside_shared.wording import percent

_MOST_POINTS = 1500
_MOST_RENEWALS = 20
_MOST_SPANS_AHEAD = 30
_CURVE_POINTS = 160


def component_figure(
    wear: ComponentWear,
    at: Floats,
    value: Floats,
    kept: NDArray[np.bool_],
    limit: float,
    axes: WearAxes,
) -> go.Figure:
    """Readings in order of time, junk, the band and limit, and the due date's distribution."""
    pace = f", abnormally {wear.abnormal_rate}" if wear.abnormal_rate else ""
    title = f"{wear.name}: {_verdict(wear, axes)}{pace}"
    figure = _figure(title, axes, f"{axes.quantity}, {axes.unit}".rstrip(", "), height=430)
    _add_readings(figure, at, value, kept, limit, axes)
    add_limit(figure, limit, f"Limit {limit:g} {axes.unit}")
    for renewal in wear.renewals[-_MOST_RENEWALS:]:
        label = "Maintained" if renewal.recorded else "Step"
        _add_upright(figure, _x([renewal.at], axes)[0], label, GREY)
    if wear.line:
        began = max([at[0], *(renewal.at for renewal in wear.renewals)])
        _add_forecast(figure, wear, wear.line, (began, at[-1]), limit, axes)
    return figure


def rates_figure(fleet: FleetWear, axes: WearAxes) -> go.Figure:
    """The fleet's rates. Abnormal ones are marked at the foot, as a bar of one is hard to see."""
    figure = new_figure("The fleet's wear rates", f"Rate, {axes.rate_unit}", "Components", 340)
    counts, edges = np.histogram(fleet.lines.rate[fleet.has_line & (fleet.pace == 0)], bins=30)
    middles = ((edges[1:] + edges[:-1]) / 2).tolist()
    figure.add_bar(x=middles, y=counts.tolist(), name="Normal", marker_color=BLUE)
    kinds = ((1, "fast", RED, "triangle-up"), (-1, "slow", ORANGE, "triangle-down"))
    for pace, name, colour, symbol in kinds:
        places = np.flatnonzero(fleet.pace == pace)[:_MOST_POINTS]
        figure.add_scatter(
            x=fleet.lines.rate[places].tolist(),
            y=[0] * len(places),
            text=[plain(fleet.histories.names[place]) for place in places],
            name=f"Abnormally {name}",
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 12},
            cliponaxis=False,
        )
    figure.update_xaxes(exponentformat="none")  # Inches a day would read as "300µ".
    return figure.update_layout(bargap=0.05, showlegend=True)


def workload_figure(fleet: FleetWear, axes: WearAxes) -> go.Figure:
    """How many components have fallen due by each date."""
    figure = _figure("Components due", axes, "Components, in all", height=340)
    last = fleet.histories.at.max()
    horizon = last + _MOST_SPANS_AHEAD * (last - fleet.histories.at.min())
    curves = (
        (f"At {percent(fleet.settings.risk)} risk", fleet.due_at_risk, GREEN, "solid"),
        ("Median crossing", fleet.due, BLUE, "dot"),
    )
    for name, dates, colour, dash in curves:
        ordered = np.sort(dates[dates <= horizon])
        places = np.arange(len(ordered))[:: len(ordered) // _MOST_POINTS + 1]
        line = {"color": colour, "shape": "hv", "dash": dash}
        x = _x(ordered[places], axes)
        figure.add_scatter(x=x, y=(places + 1).tolist(), name=name, mode="lines", line=line)
    return figure


def course_figures(course: Course, axes: WearAxes) -> list[go.Figure]:
    """How the pace of wear depends on the level and on the month, where it does."""
    figures = []
    if course.levels:
        x_title = f"{axes.quantity}, {axes.unit}".rstrip(", ")
        figure = new_figure("The pace of wear, by level", x_title, "Relative rate", 300)
        figures.append(figure.add_scatter(x=course.levels, y=course.paces, line_color=BLUE))
    if course.months:
        figure = new_figure("The pace of wear, by month", "", "Relative rate", 300)
        figures.append(figure.add_bar(x=month_abbr[1:], y=course.months, marker_color=BLUE))
    return [
        each.update_yaxes(rangemode="tozero").update_layout(showlegend=False) for each in figures
    ]


def months_figure(due: Mapping[str, Mapping[str, int]]) -> go.Figure:
    """How many parts fall due in each month, given as YYYY-MM, by dimension."""
    figure = new_figure("Parts falling due, by month", y_title="Parts", height=340)
    for (label, months), shape in zip(due.items(), cycle(("", "/", ".", "x", "-", "|"))):
        x, y = list(months), list(months.values())
        figure.add_bar(x=x, y=y, name=label, marker_pattern_shape=shape, xperiod="M1")
    return figure.update_layout(barmode="stack", showlegend=True, xaxis_type="date")


def _verdict(wear: ComponentWear, axes: WearAxes) -> str:
    if wear.outcome in ("ok", "no_noise"):
        return f"service by {axes.text(wear.due_at_risk)}"
    return wear.outcome.replace("_", " ")


def _figure(title: str, axes: WearAxes, y_title: str, height: int) -> go.Figure:
    figure = new_figure(title, "" if axes.calendar else axes.per, y_title, height)
    return figure.update_xaxes(type="date" if axes.calendar else "linear")


def _x(at: ArrayLike, axes: WearAxes) -> Any:
    numbers = np.asarray(at, dtype=float)
    if axes.calendar:
        return np.datetime_as_string((numbers * MS_PER_DAY).astype("datetime64[ms]"), "s").tolist()
    return numbers.tolist()


def _add_readings(
    figure: go.Figure,
    at: Floats,
    value: Floats,
    kept: NDArray[np.bool_],
    limit: float,
    axes: WearAxes,
) -> None:
    """Wild junk is drawn at the edge, where it cannot flatten the rest. Hover shows its value."""
    low, high = value[kept].min(initial=limit), value[kept].max(initial=limit)
    drawn = np.clip(value, low - (high - low), high + (high - low))
    marks = (("Reading", kept, INK, "circle"), ("Rejected", ~kept, RED, "x"))
    for name, which, colour, symbol in marks:
        places = np.flatnonzero(which)
        places = places[:: -(len(places) // _MOST_POINTS + 1)]
        figure.add_scatter(
            x=_x(at[places], axes),
            y=drawn[places].tolist(),
            customdata=value[places].tolist(),
            hovertemplate="%{x}: %{customdata}",
            name=name,
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 6},
        )


def _add_upright(figure: go.Figure, x: Any, label: str, colour: str) -> None:
    line = {"color": colour, "dash": "dot", "width": 1.5}
    figure.add_shape(type="line", x0=x, x1=x, y0=0, y1=1, yref="paper", line=line)
    figure.add_annotation(
        x=x, y=1, yref="paper", text=label, showarrow=False, xanchor="right", font_color=colour
    )


def _add_forecast(
    figure: go.Figure,
    wear: ComponentWear,
    line: WearLine[float],
    life: tuple[float, float],
    limit: float,
    axes: WearAxes,
) -> None:
    began, last = life
    horizon = last + _MOST_SPANS_AHEAD * (last - began)
    in_sight = wear.due is not None and wear.due < horizon
    end = last + (last - began) / 2
    if wear.due is not None and in_sight:
        # Drift gives the due date a long tail, which would dwarf the readings.
        late = float(line.reaches(limit, 0.85 if line.course else 0.999))
        late = min(late, wear.due + (wear.due - began))
        end = max(last, late) + (max(last, late) - began) / 20
    began = began if line.since is None else line.since
    grid = np.linspace(began, end, _CURVE_POINTS)
    x, (low, high) = _x(grid, axes), line.band(grid)
    figure.add_scatter(
        x=x + x[::-1],
        y=[*low.tolist(), *high[::-1].tolist()],
        name="90 % band of the true wear",
        mode="none",
        fill="toself",
        fillcolor=BAND,
        hoverinfo="skip",
    )
    figure.add_scatter(x=x, y=line.expected(grid).tolist(), name="Forecast", line_color=BLUE)
    if wear.due_at_risk is not None and wear.due_at_risk <= end:
        _add_upright(figure, _x([wear.due_at_risk], axes)[0], "Service by", GREEN)
    if (
        in_sight
        and wear.outcome != "no_noise"
        and not (line.course and wear.outcome == "past_limit")
    ):
        early = float(np.clip(line.reaches(limit, 0.0005), began, end))
        _add_due_distribution(figure, line, np.linspace(early, end, _CURVE_POINTS), limit, axes)


def _add_due_distribution(
    figure: go.Figure, line: WearLine[float], grid: Floats, limit: float, axes: WearAxes
) -> None:
    """The density stands in a strip under the readings, on the same axis of time."""
    chance = line.chance_past(limit, grid)
    figure.add_scatter(
        x=_x(grid, axes),
        y=np.maximum(np.gradient(chance), 0).tolist(),
        customdata=chance.tolist(),
        hovertemplate="%{customdata:.1%} past the limit by %{x}<extra></extra>",
        name="When the limit is reached",
        fill="tozeroy",
        line={"color": ORANGE, "width": 1.5},
        yaxis="y2",
    )
    strip = {"domain": [0, 0.15], "visible": False, "rangemode": "tozero"}
    figure.update_layout(yaxis_domain=[0.18, 1], yaxis2=strip, xaxis_anchor="y2")
