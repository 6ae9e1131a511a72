"""A forecast as JSON, in the user's units."""

from dataclasses import asdict
from typing import Any

import numpy as np

from wayside_aggregator.analysis.rail.forecast import (
    Life,
    LineForecast,
    Measure,
    RailForecast,
    SurveyedRun,
    WearForecast,
)
from wayside_aggregator.features.rail.forecast.units import RailUnits

Json = dict[str, Any]


def line_document(line: LineForecast, units: RailUnits) -> Json:
    return {
        "rails": [_rail(rail, units) for rail in line.rails],
        "curves": [asdict(plan) | {"curve": plan.curve or None} for plan in line.plans],
        "skipped": [asdict(each) for each in line.skipped],
    }


def wear_key(measure: Measure, units: RailUnits) -> str:
    return f"{measure}_{'lost' if measure is Measure.AREA else 'wear'}_{units.unit(measure).suffix}"


def _rail(rail: RailForecast, units: RailUnits) -> Json:
    runs = [_run(each, units) for each in rail.runs]
    length = units.length.suffix
    return {
        "curve": rail.curve or None,
        "rail": rail.rail or None,
        "last_run_date": rail.traffic.date,
        "last_run_mgt": rail.traffic.mgt,
        "mgt_per_year": rail.traffic.mgt_per_year,
        "at_mgt": rail.at_mgt,
        "at_date": rail.traffic.date_at(rail.at_mgt),
        "controls": rail.controls,
        **_life(rail.life, units),
        "body": [_stretch(*ends_m, units) for ends_m in rail.body_m],
        f"shifts_{length}": {r["date"]: r[f"shift_{length}"] for r in runs if not r["left_out"]},
        "left_out": {run["date"]: run["left_out"] for run in runs if run["left_out"]},
        "runs": runs,
        "replacements": [
            {"after": runs[each.first_run - 1]["date"], "before": runs[each.first_run]["date"]}
            | {"whole_rail": each.whole}
            | _stretch(each.from_m, each.to_m, units)
            for each in rail.renewals
        ],
        "measures": {
            measure.value: _measure(measure, wear, rail, units)
            for measure, wear in rail.measures.items()
        },
        "forecast": _points(rail, units),
    }


def _run(surveyed: SurveyedRun, units: RailUnits) -> Json:
    sampling, alignment = surveyed.sampling, surveyed.alignment
    lengths_m = {
        "min_spacing": sampling.min_spacing_m,
        "mean_spacing": sampling.mean_spacing_m,
        "max_spacing": sampling.max_spacing_m,
        "shift": alignment.shift_m,
        "shift_error": alignment.error_m,
        "drift": alignment.drift_m,
    }
    return {
        "date": surveyed.run.date.isoformat(),
        "mgt": surveyed.run.mgt,
        "count": sampling.count,
        "gaps": sampling.gaps,
        "spikes": sampling.spikes,
        **{
            f"{name}_{units.length.suffix}": _rounded(
                metres and units.length.from_metric(metres), 2
            )
            for name, metres in lengths_m.items()
        },
        "correlation": _rounded(alignment.correlation, 3),
        "descending": sampling.descending,
        "mirrored": alignment.mirrored,
        "left_out": alignment.left_out,
    }


def _life(life: Life | None, units: RailUnits) -> Json:
    found: Json = {}
    for name in ("first_hit", "half", "all"):
        for field in ("mgt", "low_mgt", "high_mgt", "date", "early_date", "late_date"):
            value = getattr(getattr(life, name), field) if life else None
            found[f"{name}_{field}"] = _rounded(value, 1) if field.endswith("mgt") else value
    where_m = life.first_hit_m if life else None
    return found | {f"first_hit_{units.post_key}": _rounded(where_m and units.post(where_m), 4)}


def _measure(measure: Measure, wear: WearForecast, rail: RailForecast, units: RailUnits) -> Json:
    suffix = units.unit(measure).suffix

    def shown(metric: float | None) -> float | None:
        return _rounded(metric and units.wear(measure, float(metric)), 5)

    def rates(**metric: float) -> Json:
        return {f"{name}_{suffix}_per_100_mgt": shown(rate) for name, rate in metric.items()}

    body = wear.rate[wear.in_body]
    return {
        "method": wear.method,
        f"limit_{suffix}": shown(wear.limit),
        **rates(
            min_rate=body.min(), mean_rate=body.mean(), max_rate=body.max(), sd_rate=body.std()
        ),
        **_life(wear.life, units),
        "backtest": [
            {"method": test.method, "runs_held_out": len(test.mgt)}
            | {f"{name}_{suffix}": shown(getattr(test, name)) for name in ("mean", "sd", "rms")}
            for test in wear.backtests
        ],
        "fast_stretches": [
            _stretch(each.from_m, each.to_m, units)
            | rates(rate=each.rate, usual_rate=each.usual_rate)
            for each in wear.fast_stretches
        ],
        "rate_changes": [
            _stretch(each.from_m, each.to_m, units)
            | {"mgt": round(each.mgt, 1), "date": rail.date_of(each.mgt)}
            | rates(rate_before=each.rate_before, rate_after=each.rate_after)
            for each in wear.rate_changes
        ],
        "check": wear.check
        and {
            "runs_held_out": len(wear.check.mgt),
            "held": round(wear.check.held, 3),
            "widening": round(wear.widening, 2),
        },
        "grinds": [
            {"after": rail.date_of(each.after_mgt), "before": rail.date_of(each.before_mgt)}
            | _stretch(each.from_m, each.to_m, units)
            | {f"depth_{suffix}": shown(each.depth)}
            for each in wear.grinds
        ],
        "faulty_runs": [
            {"date": rail.date_of(each.mgt), f"offset_{suffix}": shown(each.offset)}
            for each in wear.faulty_runs
        ],
    }


def _points(rail: RailForecast, units: RailUnits) -> list[Json]:
    """A row for each milepost. A measure that was not read there is null."""
    position_m = np.unique(np.concatenate([wear.position_m for wear in rail.measures.values()]))
    in_body = np.zeros(len(position_m), dtype=bool)
    columns = {units.post_key: units.post(position_m).round(6).tolist()}
    for measure, wear in rail.measures.items():
        rows, suffix = np.searchsorted(position_m, wear.position_m), units.unit(measure).suffix
        in_body[rows] |= wear.in_body
        for key, values in {
            wear_key(measure, units): wear.wear,
            f"{measure}_low_{suffix}": wear.low,
            f"{measure}_high_{suffix}": wear.high,
            f"{measure}_least_squares_{suffix}": wear.least_squares,
            f"{measure}_rate_{suffix}_per_100_mgt": wear.rate,
        }.items():
            cells = np.full(len(position_m), None)
            cells[rows] = units.wear(measure, values).round(5)
            columns[key] = cells.tolist()
    columns["in_body"] = in_body.tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _stretch(from_m: float, to_m: float, units: RailUnits) -> Json:
    ends_m = {"from": from_m, "to": to_m}
    return {f"{end}_{units.post_key}": round(units.post(at), 4) for end, at in ends_m.items()}


def _rounded(value: float | None, decimals: int) -> float | None:
    return None if value is None else round(value, decimals) + 0.0
