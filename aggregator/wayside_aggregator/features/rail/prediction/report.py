"""Rail wear from operating conditions: what a meta-model predicts, and how well it fits."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from wayside_aggregator.analysis.rail.prediction import (
    INPUTS,
    KEYS,
    Comparison,
    Curves,
    Fit,
    Outcome,
    Prediction,
    Surface,
)
from wayside_aggregator.analysis.rail.prediction.inputs import RADIUS
from wayside_aggregator.analysis.rail.prediction.metamodel import coefficients_of, ranges_of
from wayside_aggregator.features.rail.prediction import sentences
from wayside_aggregator.kit.report import Column, Report, Table
from wayside_shared.wording import percent

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_Row = dict[str, Any]

_OUTCOME_COLUMNS = (
    Column("mean_mm2", "Mean (mm²)", ",.2f"),
    Column("sd_mm2", "SD (mm²)", ",.2f"),
    Column("low_mm2", "5 %", ",.2f"),
    Column("high_mm2", "95 %", ",.2f"),
    Column("life_years", "Life (years)", ",.1f"),
    Column("life_low_years", "From", ",.1f"),
    Column("life_high_years", "To", ",.1f"),
)
_BIN_INPUTS = tuple(each for each in INPUTS if each.name in ("axle_load", "speed"))
_POOR_R_SQUARED = 0.8


def prediction_report(curves: Curves, *, us: bool = False) -> Report:
    (name, first), *others = curves.predictions.items()
    summary = list(sentences.summary(first, us=us))
    if others:
        summary.insert(
            0, f"Of {len(others) + 1:,} curves, {name} wears out first. It is shown here."
        )
    brief = [
        {"curve": curve} | _figures(each.outcome) for curve, each in curves.predictions.items()
    ]
    tables = [_what_if_table(first), _inputs_table(first, us=us), _bins_table(first, us=us)]
    if others:
        title = f"Curves: wear in {sentences.period_of(first)}"
        tables.insert(0, Table(title, [Column("curve", "Curve"), *_OUTCOME_COLUMNS], brief))
    warnings = [f"{curve} is left out: {cause}" for curve, cause in curves.left_out.items()]
    warnings += [
        f"{curve}: {warning}" if others else warning
        for curve, each in curves.predictions.items()
        for warning in sentences.warnings(each, us=us)
    ]
    document = {"curve": name} | _document(first, us=us)
    return Report(
        title="Rail wear from operating conditions" + f": {name}" * bool(name and not others),
        summary=summary,
        document=document | {"curves": brief, "left_out": curves.left_out, "warnings": warnings},
        tables=tables,
        warnings=warnings,
        figures=lambda: _charts(first, us=us),
    )


def _document(prediction: Prediction, *, us: bool) -> _Row:
    outcome, model = prediction.outcome, prediction.model
    return _figures(outcome) | {
        "days": prediction.conditions.days,
        "quantiles_mm2": {f"{p:g}": area for p, area in outcome.quantiles_mm2.items()},
        "variance_shares": {
            each.key_in(each.dimension.unit(us=us)): outcome.moments.shares[each.key]
            for each in INPUTS
        },
        "limit_mm2": prediction.conditions.limit_mm2,
        "worn_mm2": prediction.worn_mm2,
        "what_if": _what_if_rows(prediction)[1:],
        "measured": _comparison(prediction.comparison),
        "measured_before_calibration": _comparison(prediction.unscaled),
        "model": {
            "illustrative": model.illustrative,
            "scale": model.scale,
            "fit_error": outcome.fit_error,
        },
        "inputs": _inputs(prediction, us=us),
        "outside_range": [each.key for each in outcome.excursions],
        "bins": _bins_table(prediction, us=us).rows,
    }


def _figures(outcome: Outcome) -> _Row:
    life = outcome.life
    years = {
        "life_years": life.years,
        "life_low_years": life.low_years,
        "life_high_years": life.high_years,
    }
    return {
        "mean_mm2": outcome.moments.mean_mm2,
        "sd_mm2": outcome.moments.sd_mm2,
        "low_mm2": outcome.quantiles_mm2[0.05],
        "high_mm2": outcome.quantiles_mm2[0.95],
    } | {key: each if np.isfinite(each) else None for key, each in years.items()}


def _comparison(found: Comparison | None) -> _Row | None:
    if found is None:
        return None
    return {
        "count": found.count,
        "mean_mm2": found.distribution.mean,
        "sd_mm2": found.distribution.sd,
        "ratio": found.ratio,
        "overlap": found.overlap,
        "within_interval": found.within_interval,
    }


def _inputs(prediction: Prediction, *, us: bool) -> _Row:
    found = {}
    for each in INPUTS:
        if mixture := prediction.shared.get(each.key):
            unit = each.dimension.unit(us=us)
            shown = asdict(mixture.changed(1 / unit.metric_per_unit, 0))
            found[each.key_in(unit)] = shown | {"assumed": each.key in prediction.assumed}
    return found


def _what_if_rows(prediction: Prediction) -> list[_Row]:
    now_mm2 = prediction.outcome.moments.mean_mm2
    return [{"name": "As it is"} | _figures(prediction.outcome)] + [
        {"name": name, "change": each.moments.mean_mm2 / now_mm2 - 1} | _figures(each)
        for name, each in prediction.what_if.items()
    ]


def _what_if_table(prediction: Prediction) -> Table:
    columns = [Column("name", "Case"), Column("change", "Change", "+z.0%"), *_OUTCOME_COLUMNS]
    title = f"What if: wear in {sentences.period_of(prediction)}"
    return Table(title, columns, _what_if_rows(prediction))


def _inputs_table(prediction: Prediction, *, us: bool) -> Table:
    rows: list[_Row] = []
    for each, values in zip(INPUTS, prediction.traffic.values.T, strict=True):
        given = values[~np.isnan(values)]
        ends = (each.text(end(given), us=us) for end in (min, max) if len(given))
        sources = {"traffic": " to ".join(dict.fromkeys(ends))} if len(given) else {}
        if mixture := prediction.shared.get(each.key):
            source = "assumed" if each.key in prediction.assumed else "given"
            source += f", {len(mixture.weights)} normals" * (len(mixture.weights) > 1)
            spread = f" ± {each.text(mixture.sd, us=us)}" * bool(mixture.sd)
            sources[source] = each.text(mixture.mean, us=us) + spread
        row = {
            "input": each.label.capitalize(),
            "share": prediction.outcome.moments.shares[each.key],
        }
        row |= {
            "value": "; ".join(sources.values()),
            "source": "; ".join(sources) or "not modelled",
        }
        rows.append(row)
    columns = [
        Column("input", "Input"),
        Column("value", "Value"),
        Column("source", "Source"),
        Column("share", "Share of variance", ".1%"),
    ]
    return Table("Inputs", columns, sorted(rows, key=lambda row: -row["share"]))


def _bins_table(prediction: Prediction, *, us: bool) -> Table:
    traffic, means_mm2 = prediction.traffic, prediction.outcome.bin_means_mm2
    cells: dict[Column, Any] = {
        Column("vehicle", "Vehicle"): traffic.vehicles,
        Column("wheel", "Wheel"): traffic.wheel_types,
    }
    for each in _BIN_INPUTS:
        unit = each.dimension.unit(us=us)
        column = Column(each.key_in(unit), f"{each.label.capitalize()} ({unit.symbol})", ".0f")
        cells[column] = (traffic.values[:, KEYS.index(each.key)] / unit.metric_per_unit).tolist()
    cells[Column("wheels_per_year", "Wheels a year", ",.0f")] = traffic.wheels_per_year.tolist()
    cells[Column("mean_mm2", "Wear (mm²)", ",.2f")] = means_mm2.tolist()
    cells[Column("share", "Share", ".1%")] = (means_mm2 / means_mm2.sum()).tolist()
    rows = [{c.key: each[row] for c, each in cells.items()} for row in np.argsort(-means_mm2)]
    return Table("Traffic, most wearing first", list(cells), rows)


def _charts(prediction: Prediction, *, us: bool) -> list["Figure"]:
    from wayside_aggregator.features.rail.prediction import charts

    period = sentences.period_of(prediction)
    figures = [charts.life_figure(prediction)]
    if prediction.outcome.moments.sd_mm2:
        figures += [
            charts.distribution_figure(prediction, period),
            charts.shares_figure(prediction),
        ]
    if prediction.what_if:
        figures.append(charts.what_if_figure(prediction, period))
    mixtures = ((each, prediction.shared.get(each.key)) for each in INPUTS)
    return figures + [
        charts.mixture_figure(each, mixture, us=us)
        for each, mixture in mixtures
        if mixture and len(mixture.weights) > 1 and all(mixture.sds)
    ]


def fit_report(fit: Fit, *, us: bool = False) -> Report:
    accuracy, model = fit.accuracy, fit.model
    quadratics = "a quadratic" if len(model.surfaces) == 1 else f"{len(model.surfaces)} quadratics"
    wheels = "one wheel" if model.wheels == 1 else f"{model.wheels:,.0f} wheels"
    summary = [
        f"Fitted {quadratics} to {accuracy.runs:,} runs, as the area worn by {wheels}.",
        f"Predicting each run from the others, the RMS error is {accuracy.rmse_mm2:.3g} mm², the "
        f"median error {percent(accuracy.relative, 1)} and R² {accuracy.r_squared:.3f}.",
    ]
    poor = (
        "a quadratic follows these results poorly; narrow the ranges, add runs, or fit bands of "
        "radius with --split-radius"
    )
    surfaces = [
        {"wheel": each.wheel, "cross_validation": asdict(each.accuracy)}
        | {"ranges": ranges_of(each), "coefficients": coefficients_of(each)}
        for each in model.surfaces
    ]
    return Report(
        title="Rail wear meta-model",
        summary=summary,
        document={
            "wheels": model.wheels,
            "cross_validation": asdict(accuracy),
            "surfaces": surfaces,
        },
        tables=[_surfaces_table(fit, us=us), _ranges_table(fit, us=us)],
        warnings=[poor] if accuracy.r_squared < _POOR_R_SQUARED else [],
        figures=lambda: _fit_charts(fit),
    )


def _surfaces_table(fit: Fit, *, us: bool) -> Table:
    columns = [
        Column("wheel", "Wheel"),
        Column("radius", "Radius"),
        Column("runs", "Runs", ","),
        Column("rmse_mm2", "RMS error (mm²)", ".3g"),
        Column("relative", "Median error", ".1%"),
        Column("r_squared", "R²", ".3f"),
    ]
    rows = [
        {"wheel": each.wheel or "any", "radius": _range((each,), RADIUS, us=us)}
        | asdict(each.accuracy)
        for each in fit.model.surfaces
    ]
    return Table("Cross-validated error", columns, rows)


def _ranges_table(fit: Fit, *, us: bool) -> Table:
    surfaces = fit.model.surfaces
    rows: list[dict[str, Any]] = [
        {
            "input": each.label.capitalize(),
            "range": _range(surfaces, place, us=us),
            "effect_mm2": sum(2 * float(s.linear[place]) for s in surfaces) / len(surfaces),
        }
        for place, each in enumerate(INPUTS)
    ]
    columns = [
        Column("input", "Input"),
        Column("range", "Fitted range"),
        Column("effect_mm2", "Effect, low to high (mm²)", "+.3g"),
    ]
    return Table("Inputs", columns, sorted(rows, key=lambda row: -abs(row["effect_mm2"])))


def _range(surfaces: tuple[Surface, ...], place: int, *, us: bool) -> str:
    ends = min(each.low[place] for each in surfaces), max(each.high[place] for each in surfaces)
    if not ends[0] <= ends[1]:
        return "not given"
    return " to ".join(dict.fromkeys(INPUTS[place].text(end, us=us) for end in ends))


def _fit_charts(fit: Fit) -> list["Figure"]:
    from wayside_aggregator.features.rail.prediction.charts import fit_figure

    return [fit_figure(fit)]
