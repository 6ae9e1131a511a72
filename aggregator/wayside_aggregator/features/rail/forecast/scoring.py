"""The centre keeps the forecast that it makes at each run, and scores it on later runs."""

import datetime
import json
from collections import defaultdict
from collections.abc import Sequence

import msgspec
import numpy as np

from wayside_aggregator.analysis.calibration import RiskCheck, check_risk
from wayside_aggregator.analysis.rail.forecast import Measure, RailForecast, WearForecast
from wayside_aggregator.analysis.rail.forecast.history import USUAL_CALIBRATION_MM
from wayside_aggregator.analysis.rail.forecast.trend import NORMAL_90
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.past_forecasts import (
    PastForecast,
    past_forecasts,
    save_past_forecasts,
)
from wayside_shared.times import to_ms

_RISK = 0.05
"""The chance that wear runs above a 90 % interval."""

_JOB = "rail"
_MEASURES = (Measure.HEAD, Measure.GAUGE)
_POINTS = 20
_AHEAD_MGT = (0.0, 25.0, 50.0, 100.0, 200.0)


class _Kept(msgspec.Struct):
    """The mean wear at some points of the body, and its sd, at each of the tonnages `mgt`."""

    position_m: list[float]
    mgt: list[float]
    wear: list[float]
    sd: list[float]


def keep_and_score(store: Store, rails: Sequence[RailForecast]) -> RiskCheck:
    scored: list[PastForecast] = []
    for measure in _MEASURES:
        kept, changed = defaultdict(list), []
        for forecast in past_forecasts(store, _JOB, measure):
            kept[forecast.subject].append(forecast)
        for rail in rails:
            if (wear := rail.measures.get(measure)) is None:
                continue
            subject, made_ms = json.dumps([rail.curve, rail.rail]), _ms(rail.traffic.date)
            earlier = [each for each in kept[subject] if each.made_ms < made_ms]
            changed += [_scored(each, rail, wear) for each in earlier if not each.settled]
            changed.append(PastForecast(subject, made_ms, _kept(wear)))
        save_past_forecasts(store, _JOB, measure, changed)
        scored += [each for each in past_forecasts(store, _JOB, measure) if each.score is not None]
    return check_risk([each.score or 0.0 for each in scored], [e.subject for e in scored], _RISK)


def _ms(day: datetime.date) -> int:
    return to_ms(datetime.datetime.combine(day, datetime.time(), datetime.UTC))


def _kept(wear: WearForecast) -> str:
    body = np.flatnonzero(wear.in_body)
    points = body[:: -(-len(body) // _POINTS)]
    trend = wear.trend.of(points)
    kept = _Kept(
        wear.position_m[points].tolist(),
        [float(wear.history.mgt[-1] + ahead) for ahead in _AHEAD_MGT],
        [float(trend.wear(ahead).mean()) for ahead in _AHEAD_MGT],
        [float(trend.margin(ahead).mean() / NORMAL_90) for ahead in _AHEAD_MGT],
    )
    return msgspec.json.encode(kept).decode()


def _scored(forecast: PastForecast, rail: RailForecast, wear: WearForecast) -> PastForecast:
    """On the last run. If that is faulty, or missed most of the points, the score stays."""
    kept, mgt = msgspec.json.decode(forecast.forecast, type=_Kept), wear.history.mgt[-1]
    renewed = (rail.runs[each.first_run].run.date for each in rail.renewals)
    if mgt > kept.mgt[-1] or any(_ms(day) > forecast.made_ms for day in renewed):
        return forecast._replace(settled=True)
    last = wear.history.wear[-1]
    read = np.isfinite(np.interp(kept.position_m, wear.position_m, last, np.nan, np.nan))
    if mgt <= kept.mgt[0] or read.mean() < 0.5 or any(run.mgt == mgt for run in wear.faulty_runs):
        return forecast
    known = np.isfinite(last)
    found = np.interp(kept.position_m, wear.position_m[known], last[known]).mean()
    sd = np.hypot(np.interp(mgt, kept.mgt, kept.sd), USUAL_CALIBRATION_MM)
    return forecast._replace(score=float((found - np.interp(mgt, kept.mgt, kept.wear)) / sd))
