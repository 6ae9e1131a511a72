"""Figures of wheel life: curves, fits, stresses and the calibration."""

from collections.abc import Mapping

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.wheels.life import (
    Calibration,
    CrackGrowth,
    FieldLives,
    LifeCurve,
    LoadSpectrum,
    RimStresses,
    SimulatedLife,
    sampling_error,
)
from wayside_aggregator.kit.charts import BAND, BLUE, GREY, INK, add_limit, new_figure, plain
from wayside_shared.units import Unit

_DASHES = ("solid", "dash", "dot", "dashdot")
_MOST_POINTS = 500
_MOST_SPECIMENS = 80


def reliability_figure(life: SimulatedLife, reliability: float, last_day: float) -> go.Figure:
    figure = new_figure("Reliability, with its 95 % sampling range", "Days", "Reliability")
    days = np.linspace(0, last_day, 200)
    failed = life.curve.failure_probability(days)
    margin = np.array([p * sampling_error(p, life.draws) if p > 1e-12 else 0 for p in failed])
    edge = {"x": days, "mode": "lines", "line_width": 0, "hoverinfo": "skip"}
    figure.add_scatter(y=np.minimum(1 - failed + margin, 1), **edge)
    figure.add_scatter(y=1 - failed - margin, fill="tonexty", fillcolor=BAND, **edge)
    figure.add_scatter(x=days, y=1 - failed, mode="lines", line_color=BLUE, name="Reliability")
    add_limit(figure, reliability, f"{reliability:g}")
    return figure.update_layout(showlegend=False)


def whole_life_figure(life: SimulatedLife, days: Floats) -> go.Figure:
    figure = new_figure("The whole life", "Days", "Failed")
    figure.add_scatter(x=days, y=life.curve.failure_probability(days), mode="lines", name="Failed")
    return figure.update_xaxes(type="log", dtick=1).update_yaxes(tickformat=".0%", range=[0, 1.02])


def spectrum_figure(spectrum: LoadSpectrum, factor: float, unit: Unit) -> go.Figure:
    figure = new_figure("Load spectrum", f"Load ({unit.symbol})", "Share of turns", height=320)
    levels = [unit.from_metric(factor * level) for level in spectrum.levels_kn]
    figure.add_bar(x=levels, y=spectrum.shares, name="Share")
    return figure.update_yaxes(type="log", dtick=1, tickformat="~%")


def field_figure(
    field: FieldLives, curves: Mapping[str, tuple[LifeCurve, float]], unit: str
) -> go.Figure:
    """Each curve comes with the field's time in one unit of its own."""
    figure = new_figure("Share failed: the field and the curves", unit, "Failed", height=460)
    times = field.failure_times
    shown = np.unique(np.geomspace(1, len(times), 4 * _MOST_POINTS).round().astype(int) - 1)
    marker = {"color": INK, "size": 8 if len(shown) < 50 else 4}
    figure.add_scatter(
        x=times[shown],
        y=field.failed_share[shown],
        mode="markers",
        marker=marker,
        name=f"Field ({'Turnbull' if field.bounded else 'Kaplan-Meier'})",
    )
    span = np.geomspace(times[0] / 1.5, times[-1] * 2, 150)
    for (name, (curve, per_unit)), dash in zip(curves.items(), _DASHES, strict=False):
        failed = curve.failure_probability(span / per_unit)
        figure.add_scatter(x=span, y=failed, mode="lines", line_dash=dash, name=name)
    lowest = np.log10(field.failed_share[0] / 5)
    figure.update_yaxes(type="log", dtick=1, tickformat="~%", range=[lowest, 0.05])
    return figure.update_xaxes(type="log", dtick="D2", minorloglabels="complete")


def growth_figure(growth: CrackGrowth, unit: Unit) -> go.Figure:
    figure = new_figure(
        "Crack growth: readings and the fitted law", "Cycles", f"Crack ({unit.symbol})", height=480
    )
    for number, specimen in enumerate(growth.specimens[:_MOST_SPECIMENS]):
        step = 1 + len(specimen.cycles) // 100
        length = specimen.length_mm[::step] / unit.metric_per_unit
        both = {"y": length, "showlegend": number == 0, "text": plain(specimen.name)}
        figure.add_scatter(
            x=specimen.fitted_cycles[::step],
            mode="lines",
            line={"color": GREY, "width": 1},
            name="Fitted",
            legendgroup="fit",
            **both,
        )
        figure.add_scatter(
            x=specimen.cycles[::step],
            mode="markers",
            marker={"color": BLUE, "size": 4},
            name="Measured",
            legendgroup="seen",
            **both,
        )
    return figure


def calibration_figure(calibration: Calibration) -> go.Figure:
    wheels = [plain(known.wheel) for known in calibration.intervals]
    known = [known.days for known in calibration.intervals]
    figure = _agreement_figure(
        "Intervals left out of the fit", "days", known, calibration.left_out_days
    )
    return figure.update_traces(text=wheels[:_MOST_POINTS], selector={"mode": "markers"})


def surface_figure(table_mpa: Floats, surface_mpa: Floats) -> go.Figure:
    return _agreement_figure("The surface against its table", "MPa", table_mpa, surface_mpa)


def stress_figure(stresses: RimStresses, unit: Unit) -> go.Figure:
    figure = new_figure("Stress under the contact", f"Depth ({unit.symbol})", "MPa", height=460)
    lines = {
        "Equivalent amplitude": stresses.equivalent_mpa,
        "Greatest shear": stresses.below.max_shear_mpa,
        "Octahedral shear": stresses.below.octahedral_shear_mpa,
    }
    depth = stresses.depth_mm / unit.metric_per_unit
    for (name, values), dash in zip(lines.items(), _DASHES, strict=False):
        figure.add_scatter(x=depth, y=values, mode="lines", line_dash=dash, name=name)
    add_limit(figure, stresses.yield_shear_mpa, "Octahedral shear at yield")
    return figure.update_yaxes(rangemode="tozero")


def _agreement_figure(title: str, unit: str, known: ArrayLike, modelled: Floats) -> go.Figure:
    figure = new_figure(title, f"Known ({unit})", f"Model ({unit})", height=460)
    x = np.asarray(known)[:_MOST_POINTS]
    ends = [x.min(), x.max()]
    figure.add_scatter(x=ends, y=ends, mode="lines", line_color=GREY, name="Equal")
    figure.add_scatter(
        x=x, y=modelled[:_MOST_POINTS], mode="markers", marker_color=BLUE, name="Rows"
    )
    return figure
