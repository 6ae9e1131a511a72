"""The report on a simulated life, and on the loads behind it."""

from collections.abc import Collection, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

from wayside_aggregator.analysis.wheels.life import (
    LifeModel,
    LoadSpectrum,
    SimulatedLife,
    Wheel,
    sampling_error,
)
from wayside_aggregator.kit.report import Column, Report, Table
from wayside_shared.units import DISTANCE, LOAD
from wayside_shared.wording import counted, percent

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_LEVELS = (
    0.9999,
    0.999,
    0.995,
    0.99,
    0.98,
    0.95,
    0.9,
    0.8,
    0.7,
    0.6,
    0.5,
    0.4,
    0.3,
    0.2,
    0.1,
    0.05,
    0.01,
)
WHEEL_COLUMNS = (
    Column("car_type", "Car type"),
    Column("diameter_in", "Diameter (in)"),
    Column("rim_16ths", "Rim (1/16 in)"),
)


def simulation_report(
    life: SimulatedLife, model: LifeModel, reliability: float, *, us: bool = True
) -> Report:
    days, (low, high) = life.curve.time_at(reliability), life.days_range(reliability)
    error, unit = sampling_error(1 - reliability, life.draws), DISTANCE.unit(us=us)
    per_day = unit.from_metric(model.car_type(life.wheel.car_type).km_per_day)
    distance = f"distance_{unit.suffix}"
    curve = [
        {
            "days": at,
            "reliability": level,
            "cycles": at * life.cycles_per_day,
            distance: at * per_day,
        }
        for level in sorted({*_LEVELS, reliability}, reverse=True)
        if (at := life.curve.time_at(level)) is not None
    ]
    columns = [
        Column("days", "Days", ",.1f"),
        Column("reliability", "Reliability", "g"),
        Column("cycles", "Cycles", ",.0f"),
        Column(distance, f"Distance ({unit.symbol})", ",.0f"),
    ]

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.wheels.life import charts

        spectrum = charts.spectrum_figure(*model.loads_on(life.wheel.car_type), LOAD.unit(us=us))
        if not curve:
            return [spectrum]
        whole = np.geomspace(curve[0]["days"], curve[-1]["days"], 200)
        early = charts.reliability_figure(life, reliability, 2 * (days or whole[-1]))
        return [early, charts.whole_life_figure(life, whole), spectrum]

    return Report(
        title="Wheel life",
        summary=list(_findings(life, model, reliability)),
        document={
            **asdict(life.wheel),
            "defect_share": life.defect_share,
            "reliability": reliability,
            "days_at_reliability": days,
            "days_low": low,
            "days_high": high,
            "sampling_error": error,
            "reliability_margin": error * (1 - reliability),
            "draws": life.draws,
            "median_days": life.curve.time_at(0.5),
            "cycles_per_day": life.cycles_per_day,
            "runout_share": life.runout_share,
            "curve": curve,
        },
        tables=[Table("Reliability curve", columns, curve)],
        warnings=list(model_warnings(model, [life.wheel])),
        figures=figures,
    )


def model_warnings(model: LifeModel, wheels: Collection[Wheel]) -> Iterator[str]:
    """Where the model knows too little about some of `wheels`."""
    if unknown := sorted({x.car_type for x in wheels if not model.is_calibrated(x.car_type)}):
        yield (
            f"The loads on car type {', '.join(unknown)} are neither calibrated nor measured, so "
            "typical ones are used. `wayside life loads` takes them from impact readings."
        )
    if beyond := sorted({x for x in wheels if model.rim and not model.rim.covers(x)}):
        others = f", and {counted(len(beyond) - 1, 'other')}" * (len(beyond) > 1)
        yield f"The finite-element design does not cover a {beyond[0]}{others}."


def model_source(model: LifeModel) -> str:
    """A sentence on where the constants come from."""
    if model.rim:
        return (
            "Stress and K come from elastic finite elements, with K scaled by "
            f"{model.rim.scale:.3g}. That scale and the loads are calibrated, not measured."
        )
    return "The default constants are calibrated to published intervals, not measured."


def loads_report(spectrum: LoadSpectrum, readings: int, car_type: str, *, us: bool) -> Report:
    unit = LOAD.unit(us=us)
    key = f"load_{unit.suffix}"
    rows = [
        {key: unit.from_metric(level), "share": share}
        for level, share in zip(spectrum.levels_kn, spectrum.shares, strict=True)
    ]
    mean = unit.from_metric(float(np.dot(spectrum.levels_kn, spectrum.shares)))
    columns = [Column(key, f"Load ({unit.symbol})", ".1f"), Column("share", "Share", ".3%")]

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.wheels.life.charts import spectrum_figure

        return [spectrum_figure(spectrum, 1.0, unit)]

    return Report(
        title=f"Loads for car type {car_type}",
        summary=[
            f"{readings:,} impact readings have a mean of {mean:.1f} {unit.symbol}, "
            f"and reach {rows[-1][key]:.0f} {unit.symbol}."
        ],
        document={"car_type": car_type, "readings": readings, "spectrum": rows},
        tables=[Table("Load spectrum", columns, rows)],
        figures=figures,
    )


def _findings(life: SimulatedLife, model: LifeModel, reliability: float) -> Iterator[str]:
    days, (low, high) = life.curve.time_at(reliability), life.days_range(reliability)
    subject = f"The reliability of a {life.wheel}"
    if days is None:
        yield f"{subject} stays above {reliability:g} for as long as the model follows it."
    else:
        yield f"{subject} falls to {reliability:g} after {days:,.1f} days."
    crack = f"a {model.propagation.defect_mm:g} mm crack"
    start = {0.0: "No wheel starts with a crack.", 1.0: f"Every wheel starts with {crack}."}
    yield start.get(
        life.defect_share, f"{percent(life.defect_share)} of wheels start with {crack}."
    )
    error = sampling_error(1 - reliability, life.draws)
    span = f", or {low:,.1f} to {high:,.1f} days" if low and high else ""
    yield (
        f"With {life.draws:,} draws the sampling error is {percent(error, 2)} of the chance of "
        f"failure (± {error * (1 - reliability):.5f}{span})."
    )
    if life.runout_share >= 0.001:
        runout = model.initiation.runout_cycles
        yield f"{percent(life.runout_share, 1)} of wheels outlast {runout:,.0f} cycles."
    if model.car_type(life.wheel.car_type).loads:
        yield "The loads are your own spectrum's, in place of the calibrated ones."
    yield model_source(model)
    if life.defect_share < 1:
        yield "The constants for the start of a crack are only illustrative."
