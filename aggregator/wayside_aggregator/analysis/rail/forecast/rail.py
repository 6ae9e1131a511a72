"""The forecast of one rail."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Mask
from wayside_aggregator.analysis.rail.forecast.backtesting import Backtest, backtest, choose
from wayside_aggregator.analysis.rail.forecast.findings import (
    FastStretch,
    FaultyRun,
    Grind,
    RateChange,
    deep_grinds,
    fast_stretches,
    faulty_runs,
    find_body,
    rate_changes,
)
from wayside_aggregator.analysis.rail.forecast.history import Fit, History, Method
from wayside_aggregator.analysis.rail.forecast.limits import Life, Traffic, life
from wayside_aggregator.analysis.rail.forecast.runs import Measure, Rail
from wayside_aggregator.analysis.rail.forecast.settings import Settings
from wayside_aggregator.analysis.rail.forecast.signals import stretches
from wayside_aggregator.analysis.rail.forecast.survey import Renewal, SurveyedRun, survey
from wayside_aggregator.analysis.rail.forecast.trend import Trend
from wayside_shared.errors import InputError


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class WearForecast:
    """One measure, with a value for each of `position_m`.

    `wear`, its 90 % interval and `least_squares` are at the rail's `at_mgt`. `trend` gives them
    for any traffic after the last of `history.mgt`. `rate` is per 100 MGT. No wear is given as
    less than none, or as more than a rail's whole head.
    """

    method: Method
    position_m: Floats
    in_body: Mask
    wear: Floats
    low: Floats
    high: Floats
    least_squares: Floats
    rate: Floats
    limit: float | None
    life: Life | None
    history: History
    trend: Trend
    backtests: tuple[Backtest, ...]
    fast_stretches: tuple[FastStretch, ...]
    rate_changes: tuple[RateChange, ...]
    grinds: tuple[Grind, ...] = ()
    faulty_runs: tuple[FaultyRun, ...] = ()
    widening: float = 1.0
    """The factor by which the backtest has widened the intervals."""

    @property
    def check(self) -> Backtest | None:
        """The backtest of the method that is used. None means that its intervals are unchecked."""
        return next((test for test in self.backtests if test.method is self.method), None)


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class RailForecast:
    """`controls` is the measure that first takes half of the body to its limit, if any does."""

    curve: str
    rail: str
    runs: tuple[SurveyedRun, ...]
    renewals: tuple[Renewal, ...]
    traffic: Traffic
    at_mgt: float
    body_m: tuple[tuple[float, float], ...]
    measures: Mapping[Measure, WearForecast]
    controls: Measure | None
    life: Life | None
    """The earliest that any measure takes the first point, half and all of the body to a limit."""

    def date_of(self, mgt: float) -> datetime.date:
        """When the rail now in track had carried this tonnage, between two of its runs.

        Args:
            mgt: The cumulative tonnage, in million gross tons.
        """
        since = max((each.first_run for each in self.renewals if each.whole), default=0)
        runs = [each.run for each in self.runs[since:]]
        day = np.interp(mgt, [run.mgt for run in runs], [run.date.toordinal() for run in runs])
        return datetime.date.fromordinal(round(day))


def forecast_rail(rail: Rail, settings: Settings) -> RailForecast:
    """Aligns a rail's runs and forecasts each measure. Raises InputError if it cannot.

    Args:
        rail: The rail, with its inspection runs.
        settings: The limits, in mm, the yearly tonnage and the method.
    """
    found = survey(rail, settings)
    last = found.runs[-1].run
    traffic = Traffic(last.date, last.mgt, settings.mgt_per_year)
    at_mgt = last.mgt + settings.mgt_per_year if settings.at_mgt is None else settings.at_mgt
    if at_mgt < last.mgt:
        raise InputError(
            f"the tonnage to forecast for is cumulative, and {at_mgt:g} MGT is before "
            f"the last run, at {last.mgt:g}"
        )
    usable = {measure: each.can_forecast() for measure, each in found.histories.items()}
    points = {measure: np.flatnonzero(each) for measure, each in usable.items() if each.any()}
    if not points:
        raise InputError("no milepost has been read at two different tonnages")
    histories = {measure: found.histories[measure].of(each) for measure, each in points.items()}
    pooled = {measure: each.forecast(Method.POOLED) for measure, each in histories.items()}

    # The measure whose rate varies most shows the curve best. Its rate does so even on new rail.
    clearest = max(pooled, key=lambda measure: pooled[measure].trend.rate.std() / measure.per_mm)
    body = np.zeros(len(found.grid_m), dtype=bool)
    for ends_m in settings.bodies_m:
        body |= (found.grid_m >= min(ends_m)) & (found.grid_m <= max(ends_m))
    if not body[points[clearest]].any():
        body[points[clearest]] = find_body(pooled[clearest].trend.rate, histories[clearest].step_m)
    measures = {
        measure: _forecast_measure(
            histories[measure],
            pooled[measure],
            found.grid_m[each],
            body[each],
            settings,
            traffic,
            at_mgt,
        )
        for measure, each in points.items()
        if body[each].any()
    }
    lives = {measure: each.life for measure, each in measures.items() if each.life}
    controls = min(lives, key=lambda measure: _urgency(lives[measure]), default=None)
    return RailForecast(
        curve=rail.curve,
        rail=rail.rail,
        runs=found.runs,
        renewals=found.renewals,
        traffic=traffic,
        at_mgt=at_mgt,
        body_m=tuple(
            (float(found.grid_m[part.start]), float(found.grid_m[part.stop - 1]))
            for part in stretches(body)
        ),
        measures=measures,
        controls=controls if controls and lives[controls].first_hit.mgt is not None else None,
        life=_earliest(list(lives.values())) if lives else None,
    )


def _forecast_measure(
    history: History,
    pooled: Fit,
    position_m: Floats,
    body: Mask,
    settings: Settings,
    traffic: Traffic,
    at_mgt: float,
) -> WearForecast:
    tests = backtest(history, pooled)
    # Only the pooled method allows for these, whatever the runs before them say of the others.
    disturbed = pooled.ground.any() or pooled.faulty.any()
    method = Method(settings.method or (Method.POOLED if disturbed else choose(tests)))
    trend = pooled.trend if method is Method.POOLED else history.forecast(method).trend
    widening = 1.0
    if settings.method is None:
        widening = next((test.widening for test in tests if test.method is method), 1.0)
        trend = replace(trend.without_regrowth(), multiplier=trend.multiplier * widening)
    ahead_mgt = at_mgt - float(history.mgt[-1])
    line = history.forecast(Method.LEAST_SQUARES).trend
    forecasts = (trend.wear(ahead_mgt), *trend.interval(ahead_mgt), line.wear(ahead_mgt))
    wear, low, high, least_squares = np.clip(forecasts, 0, history.measure.most)
    limit = settings.limits.get(history.measure)
    mgt = history.mgt[history.first_run.min() :]
    return WearForecast(
        method=method,
        position_m=position_m,
        in_body=body,
        wear=wear,
        low=low,
        high=high,
        least_squares=least_squares,
        rate=100 * trend.rate,
        limit=limit,
        life=life(trend.of(body), position_m[body], limit, mgt, traffic) if limit else None,
        history=history,
        trend=trend,
        backtests=tests,
        fast_stretches=fast_stretches(history, pooled.trend, position_m, body),
        rate_changes=rate_changes(history, pooled, position_m),
        grinds=deep_grinds(history, pooled, position_m),
        faulty_runs=faulty_runs(history, pooled),
        widening=widening,
    )


def _urgency(of: Life) -> tuple[float, ...]:
    return tuple(
        math.inf if due.mgt is None else due.mgt for due in (of.half, of.first_hit, of.all)
    )


def _earliest(lives: list[Life]) -> Life:
    half, first, whole = (min(lives, key=lambda each: _urgency(each)[rank]) for rank in range(3))
    return Life(first.first_hit, half.half, whole.all, first.first_hit_m)
