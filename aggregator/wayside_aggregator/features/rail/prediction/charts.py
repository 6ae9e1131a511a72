"""Figures of rail wear predicted from operating conditions, and of a meta-model's fit."""

import numpy as np
import plotly.graph_objects as go

from wayside_aggregator.analysis.rail.prediction import INPUTS, Fit, Input, Mixture, Prediction
from wayside_aggregator.kit.charts import BAND, BLUE, GREY, ORANGE, add_limit, new_figure, plain

_MOST_POINTS = 2000
_MOST_YEARS = 100


def distribution_figure(prediction: Prediction, period: str) -> go.Figure:
    figure = new_figure(f"Area worn in {period}", "Area worn (mm²)", "Probability per mm²")
    draws_mm2 = prediction.outcome.draws_mm2
    ends = np.quantile(draws_mm2, (0.0005, 0.9995))
    heights, edges = np.histogram(draws_mm2, 60, range=tuple(ends))
    figure.add_scatter(
        x=(edges[1:] + edges[:-1]) / 2,
        y=heights / len(draws_mm2) / np.diff(edges),
        name="Predicted",
        line={"color": BLUE},
        fill="tozeroy",
        fillcolor=BAND,
    )
    if prediction.comparison and (measured := prediction.comparison.distribution).sd:
        areas_mm2 = _span(measured).clip(0)
        line = {"color": ORANGE, "dash": "dash"}
        figure.add_scatter(x=areas_mm2, y=measured.density(areas_mm2), name="Measured", line=line)
    return figure


def life_figure(prediction: Prediction) -> go.Figure:
    figure = new_figure("Area lost, at today's rate", "Years from now", "Area lost (mm²)")
    outcome, conditions = prediction.outcome, prediction.conditions
    years = [0, min(max(1.1 * outcome.life.high_years, 1), _MOST_YEARS)]
    periods = np.array(years) / conditions.years
    low, median, high = (
        prediction.worn_mm2 + outcome.quantiles_mm2[p] * periods for p in (0.05, 0.5, 0.95)
    )
    edge = {"x": years, "mode": "lines", "line": {"width": 0}}
    figure.add_scatter(y=low, showlegend=False, name="5 %", **edge)
    figure.add_scatter(y=high, fill="tonexty", fillcolor=BAND, name="90 % interval", **edge)
    figure.add_scatter(x=years, y=median, mode="lines", name="Median", line={"color": BLUE})
    add_limit(figure, conditions.limit_mm2, "Limit")
    figure.update_yaxes(range=[0, 1.15 * max(conditions.limit_mm2, prediction.worn_mm2)])
    return figure


def shares_figure(prediction: Prediction) -> go.Figure:
    shares = prediction.outcome.moments.shares
    ranked = sorted((shares[each.key], each.label.capitalize()) for each in INPUTS)
    values, labels = zip(*(each for each in ranked if each[0]), strict=True)
    figure = new_figure("Each input's share of the variance", height=140 + 30 * len(labels))
    figure.add_bar(x=values, y=labels, orientation="h", marker_color=BLUE, name="Share")
    return figure.update_xaxes(tickformat=".0%")


def what_if_figure(prediction: Prediction, period: str) -> go.Figure:
    outcomes = [("As it is", prediction.outcome), *prediction.what_if.items()]
    title = f"What if: area worn in {period}"
    figure = new_figure(title, "Median and 90 % interval (mm²)", height=140 + 40 * len(outcomes))
    low, median, high = (
        np.array([each.quantiles_mm2[p] for _, each in outcomes]) for p in (0.05, 0.5, 0.95)
    )
    figure.add_scatter(
        x=median,
        y=[plain(name) for name, _ in outcomes],
        mode="markers",
        name="Median",
        marker={"size": 10, "color": BLUE},
        error_x={"array": high - median, "arrayminus": median - low, "color": GREY},
    )
    figure.update_yaxes(autorange="reversed", type="category")
    return figure.update_xaxes(rangemode="tozero")


def mixture_figure(of: Input, mixture: Mixture, *, us: bool) -> go.Figure:
    unit = of.dimension.unit(us=us)
    shown = mixture.changed(1 / unit.metric_per_unit, 0)
    title = f"{of.label.capitalize()}, as {len(shown.weights)} normals"
    figure = new_figure(title, unit.symbol, "Probability density", height=300)
    values = _span(shown)
    figure.add_scatter(x=values, y=shown.density(values), name="Mixture", line={"color": BLUE})
    for weight, mean, sd in zip(shown.weights, shown.means, shown.sds, strict=True):
        part = weight * Mixture.normal(mean, sd).density(values)
        line = {"color": GREY, "dash": "dot"}
        figure.add_scatter(x=values, y=part, name=f"{weight:.0%}", line=line)
    return figure.update_layout(showlegend=False)


def fit_figure(fit: Fit) -> go.Figure:
    title = "Each run, predicted from the others"
    figure = new_figure(title, "Simulated (mm²)", "Meta-model (mm²)")
    step = -(-len(fit.left_out_mm2) // _MOST_POINTS)
    simulated, left_out = fit.simulations.wear_mm2[::step], fit.left_out_mm2[::step]
    marker = {"size": 5, "color": BLUE, "opacity": 0.6}
    figure.add_scatter(x=simulated, y=left_out, mode="markers", name="Runs", marker=marker)
    ends = [simulated.min(), simulated.max()]
    line = {"color": GREY, "dash": "dash"}
    return figure.add_scatter(x=ends, y=ends, mode="lines", name="No error", line=line)


def _span(mixture: Mixture) -> np.typing.NDArray[np.float64]:
    means, sds = np.array(mixture.means), np.array(mixture.sds)
    return np.linspace((means - 3.5 * sds).min(), (means + 3.5 * sds).max(), 200)
