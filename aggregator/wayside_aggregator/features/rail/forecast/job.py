"""Forecasts each curve's wear from its stored inspection runs, and dates its renewal."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from wayside_aggregator.analysis.rail import forecast
from wayside_aggregator.analysis.rail.forecast import LineForecast, Measure, Rail, Skipped
from wayside_aggregator.features.rail.forecast.queries import stored_rails
from wayside_aggregator.features.rail.forecast.report import rail_forecast_report
from wayside_aggregator.features.rail.forecast.scoring import keep_and_score
from wayside_aggregator.features.rail.forecast.units import RailUnits
from wayside_aggregator.kit.feature import JobContext, MakeReport, NotEnoughDataError
from wayside_shared.errors import InputError
from wayside_shared.settings import Section
from wayside_shared.times import DAYS_PER_YEAR
from wayside_shared.units import SIZE

_USUAL_LIMIT_MM = SIZE.us.to_metric(11 / 16)


@dataclass(frozen=True, slots=True, kw_only=True)
class RailJobSettings:
    """Without `mgt_per_year`, each curve's is taken from the tonnage of its own runs."""

    limit_mm: float
    gauge_limit_mm: float
    mgt_per_year: float | None


def read_settings(section: Section) -> RailJobSettings:
    limit_mm = section.metric("limit", SIZE, _USUAL_LIMIT_MM)
    return RailJobSettings(
        limit_mm=limit_mm,
        gauge_limit_mm=section.metric("gauge_limit", SIZE, limit_mm),
        mgt_per_year=section.number("mgt_per_year", None, low=1e-3),
    )


def run(context: JobContext, settings: RailJobSettings) -> MakeReport:
    limits = {Measure.HEAD: settings.limit_mm, Measure.GAUGE: settings.gauge_limit_mm}
    curves: list[LineForecast] = []
    skipped: list[Skipped] = []
    for curve, group in groupby(stored_rails(context.store), key=lambda rail: rail.curve):
        rails = list(group)
        try:
            mgt_per_year = settings.mgt_per_year or _annual_mgt(rails)
            wanted = forecast.Settings(limits=limits, mgt_per_year=mgt_per_year)
            curves.append(forecast.forecast_line(rails, wanted, context.executor))
        except InputError as error:
            skipped.append(Skipped(curve, "", str(error)))
    if not curves:
        why = f"No rail can be forecast: {skipped[0].reason}." if skipped else "No run is stored."
        raise NotEnoughDataError(why)
    line = LineForecast(
        rails=tuple(rail for each in curves for rail in each.rails),
        plans=tuple(plan for each in curves for plan in each.plans),
        skipped=(*skipped, *(rail for each in curves for rail in each.skipped)),
        settings=curves[0].settings,
    )
    kept = keep_and_score(context.store, line.rails)
    return lambda us: rail_forecast_report(line, RailUnits(us, us), kept=kept)


def _annual_mgt(rails: Sequence[Rail]) -> float:
    """The median between runs, so that a count that restarts with a new rail does no harm."""
    rates = [
        (later.mgt - earlier.mgt) / (later.date - earlier.date).days * DAYS_PER_YEAR
        for rail in rails
        for earlier, later in zip(rail.runs, rail.runs[1:], strict=False)
        if later.mgt > earlier.mgt
    ]
    if not rates:
        raise InputError(
            "its runs give no annual tonnage; set rail.mgt_per_year in the --jobs file"
        )
    return round(float(np.median(rates)), 2)
