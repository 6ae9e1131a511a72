"""The reports on what is fitted to measurements: field lives and crack growth."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from wayside_aggregator.analysis.wheels.life import (
    CrackGrowth,
    FieldLives,
    LifeCurve,
    SimulatedLife,
)
from wayside_aggregator.analysis.wheels.life.field import Fit
from wayside_aggregator.kit.report import Column, Report, Table
from wayside_shared.units import DISTANCE, Unit
from wayside_shared.wording import percent

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_FEW_FAILURES = 10
_PER_DAY = {"days": 1.0, "hours": 24.0, "weeks": 1 / 7, "months": 12 / 365, "years": 1 / 365}
_PLAN_COLUMNS = (
    Column("combination", "Combination"),
    Column("wheels", "Wheels", ","),
    Column("weibull_shape", "Weibull shape", ".4f"),
    Column("weibull_scale_days", "Weibull scale (days)", ",.1f"),
)


@dataclass(frozen=True, slots=True)
class TimeScale:
    """The unit of some lives, and how many of it pass in a day, each where it is known."""

    unit: str | None
    per_day: float | None

    @classmethod
    def of(cls, unit: str | None, given: float | None, life: SimulatedLife | None) -> "TimeScale":
        """Lives in no stated unit are in days. Cycles and distances need a wheel."""
        rates = dict(_PER_DAY)
        if life:
            km = life.cycles_per_day / life.wheel.cycles_per_km
            rates |= {"cycles": life.cycles_per_day, "km": km, "mi": DISTANCE.us.from_metric(km)}
        return cls(unit, given or rates.get(unit or "days"))


def field_report(
    field: FieldLives,
    scale: TimeScale,
    reliability: float,
    *,
    combinations: Mapping[str, FieldLives],
    simulated: SimulatedLife | None = None,
) -> Report:
    """Its first table is what `wayside plan` reads: of `combinations`, or else of all wheels."""
    curves: dict[str, tuple[LifeCurve, float]] = {
        "Weibull": (field.weibull.curve, 1.0),
        "Lognormal": (field.lognormal.curve, 1.0),
    }
    times = {
        "Weibull": field.weibull.curve.time_at(reliability),
        "Lognormal": field.lognormal.curve.time_at(reliability),
    }
    if simulated and scale.per_day:
        curves["Simulation"] = simulated.curve, scale.per_day
        times["Simulation"] = (simulated.curve.time_at(reliability) or math.nan) * scale.per_day
    rows: dict[str, dict[str, Any]] = {
        name: {
            "curve": name,
            "time_at_reliability": times[name],
            "largest_gap": field.largest_gap(*curve),
        }
        for name, curve in curves.items()
    }
    to_plan = [_plan_row(*each, scale) for each in (combinations or {"all": field}).items()]
    unit = scale.unit or "days"
    columns = [
        Column("curve", "Curve"),
        Column("time_at_reliability", f"To reliability {reliability:g} ({unit})", ",.1f"),
        Column("largest_gap", "Largest gap from the field", ".2%"),
    ]
    few = f"Only {field.failures} of the wheels failed, so the ranges are wide and approximate."

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.wheels.life.charts import field_figure

        return [field_figure(field, curves, f"Life ({unit})")]

    return Report(
        title="Field lives",
        summary=[*_field_findings(field, scale), *_comparison(rows, simulated, reliability, unit)],
        document={
            "weibull": _fit_keys(field.weibull) | _without_name(rows["Weibull"]),
            "lognormal": _fit_keys(field.lognormal)
            | _without_name(rows["Lognormal"])
            | {"median": field.lognormal.curve.time_at(0.5)},
            "better": field.better,
            "wheels": field.wheels,
            "failures": field.failures,
            "bounded_failures": field.bounded,
            "time_unit": scale.unit,
            "reliability": reliability,
            "simulation": _without_name(rows["Simulation"]) if "Simulation" in rows else None,
            "combinations": to_plan,
        },
        tables=[
            Table("For a plan", _PLAN_COLUMNS, to_plan),
            Table("Curves", columns, list(rows.values())),
        ],
        warnings=[few] if field.failures < _FEW_FAILURES else [],
        figures=figures,
    )


def growth_report(growth: CrackGrowth, unit: Unit, stress_range_mpa: float | None) -> Report:
    coefficient = growth.paris_coefficient(stress_range_mpa) if stress_range_mpa else None
    length = f"last_length_{unit.suffix}"
    rows = [
        {
            "specimen": each.name,
            "readings": len(each.cycles),
            length: unit.shown(float(each.length_mm[-1])),
            "relative_rate": each.rate / growth.median_rate,
        }
        for each in growth.specimens
    ]
    columns = [
        Column("specimen", "Specimen"),
        Column("readings", "Readings"),
        Column(length, f"Last length ({unit.symbol})"),
        Column("relative_rate", "Rate over the median", ".3f"),
    ]
    skipped = f"Left out, with too few readings or no growth: {', '.join(growth.skipped[:20])}."

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.wheels.life.charts import growth_figure

        return [growth_figure(growth, unit)]

    return Report(
        title="Crack growth",
        summary=list(_growth_findings(growth, coefficient)),
        document={
            "paris_exponent": growth.exponent,
            "paris_coefficient": coefficient,
            "scatter": growth.scatter,
            "rate_at_1_mm": growth.median_rate,
            "r_squared": growth.r_squared,
            "forecast_error": growth.forecast_error,
            "specimens": rows,
            "skipped": list(growth.skipped),
        },
        tables=[Table("Specimens", columns, rows)],
        warnings=[skipped] if growth.skipped else [],
        figures=figures,
    )


def _fit_keys(fit: Fit[Any]) -> dict[str, Any]:
    ranges = {
        f"{key}_{end}": value
        for end, curve in (("low", fit.low), ("high", fit.high))
        for key, value in asdict(curve).items()
    }
    return asdict(fit.curve) | ranges | {"log_likelihood": fit.log_likelihood}


def _without_name(row: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in row.items() if key != "curve"}


def _plan_row(name: str, field: FieldLives, scale: TimeScale) -> dict[str, Any]:
    curve = field.weibull.curve
    days = curve.scale / scale.per_day if scale.per_day else None
    return {
        "combination": name,
        "wheels": field.wheels,
        "weibull_shape": curve.shape,
        "weibull_scale_days": days,
    }


def _field_findings(field: FieldLives, scale: TimeScale) -> Iterator[str]:
    weibull, lognormal, unit = field.weibull, field.lognormal, scale.unit or "days"
    yield (
        f"Weibull: shape {weibull.curve.shape:.4f} (95 % range {weibull.low.shape:.3g} to "
        f"{weibull.high.shape:.3g}), scale {weibull.curve.scale:,.6g} {unit}."
    )
    yield (
        f"Lognormal: median {lognormal.curve.time_at(0.5):,.6g} {unit}, "
        f"sigma {lognormal.curve.sigma:.4f}."
    )
    lead = abs(weibull.log_likelihood - lognormal.log_likelihood)
    better = "Weibull" if field.better == "weibull" else "lognormal"
    verdict = f"the {better} fits better" if lead >= 2 else "the two fit about equally well"
    yield f"With {field.failures:,} of {field.wheels:,} wheels failed, {verdict}."
    if field.bounded:
        yield f"Of those, {field.bounded:,} are known only to have failed between two times."
    if scale.per_day is None:
        yield f"A plan needs days: say how many {unit} pass in a day with --per-day."
    elif scale.unit is None and scale.per_day == 1:
        yield "The lives' header names no unit, so they are taken as days; --per-day changes that."


def _comparison(
    rows: Mapping[str, Mapping[str, Any]],
    simulated: SimulatedLife | None,
    reliability: float,
    unit: str,
) -> Iterator[str]:
    if simulated is None or "Simulation" not in rows:
        return
    row, fitted = rows["Simulation"], rows["Weibull"]["time_at_reliability"]
    yield (
        f"The simulated {simulated.wheel}, {percent(simulated.defect_share)} cracked at the "
        f"start, is at most {100 * row['largest_gap']:.1f} points from the field's share failed."
    )
    if not math.isnan(time := row["time_at_reliability"]):
        yield f"It reaches {reliability:g} at {time:,.0f} {unit}; the Weibull, at {fitted:,.0f}."


def _growth_findings(growth: CrackGrowth, coefficient: float | None) -> Iterator[str]:
    yield f"The Paris exponent is {growth.exponent:.2f} (R² {growth.r_squared:.4f} in cycles)."
    if coefficient is None:
        yield "Give --stress-range-mpa for the coefficient."
    else:
        yield f"The median coefficient is {coefficient:.3g} m a cycle, with ΔK in MPa √m."
    if growth.scatter is not None:
        count = len(growth.specimens)
        yield f"Among {count:,} specimens, the s.d. of ln(growth rate) is {growth.scatter:.3f}."
    if growth.forecast_error is not None:
        yield (
            "Fitted to the first half of the readings, the law misses the cycles that remain by "
            f"{percent(growth.forecast_error, 1)} (median)."
        )
