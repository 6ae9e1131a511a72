"""The centre keeps some of its forecasts, and scores them as later readings come in."""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime, timedelta
from heapq import nsmallest

import msgspec
import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.calibration import RiskCheck, check_risk
from wayside_aggregator.analysis.wear import MS_PER_DAY, OUTCOMES, FleetWear, WearLine
from wayside_aggregator.analysis.wear.checking import normal_scores, targets
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.past_forecasts import (
    PastForecast,
    forget_past_forecasts,
    past_forecasts,
    save_past_forecasts,
)
from wayside_shared.passes import stable_id

_JOB = "wear"
_MOST_PARTS = 500
"""Of each dimension. They show a share of 5 % to within 1, at a cost that does not grow."""

_DAYS_APART = 60
_KEPT_FOR = timedelta(days=1825)
_LEAST_SHARE_RUN = 0.2
"""Until this share of the forecast life has run, a reading shows little but its own noise."""

_DECODER = msgspec.json.Decoder(WearLine[float])


def keep_and_score(
    store: Store, quantity: str, fleet: FleetWear, now: datetime, shares: int = 1
) -> FleetWear:
    """The fleet again, with wider intervals if the kept forecasts have clearly failed.

    It may be one of so many `shares` of the whole.
    """
    forget_past_forecasts(store, _JOB, now - _KEPT_FOR)
    kept = defaultdict(list)
    for forecast in past_forecasts(store, _JOB, quantity):
        kept[forecast.subject].append(forecast)
    names, values, changed = fleet.histories.names, fleet.values, []
    chosen = set(nsmallest(-(-_MOST_PARTS // shares), names, key=stable_id))
    for place, name in enumerate(names):
        if name not in chosen and name not in kept:
            continue
        wear, rows = fleet[name], fleet.order[fleet.bounds[place] : fleet.bounds[place + 1]]
        rows = rows[fleet.kept[rows]]
        ends = [renewal.at for renewal in wear.renewals]
        for old in kept[name]:
            if not old.settled:
                new = _scored(old, fleet.histories.at[rows], values[rows], ends, fleet)
                changed += [new] * (new != old)
        if name in chosen and wear.outcome == "ok" and wear.last_at is not None:
            made_ms = round(wear.last_at * MS_PER_DAY)
            if all(made_ms - old.made_ms >= _DAYS_APART * MS_PER_DAY for old in kept[name]):
                changed.append(PastForecast(name, made_ms, msgspec.json.encode(wear.line).decode()))
    save_past_forecasts(store, _JOB, quantity, changed)
    check = kept_check(store, quantity, fleet.settings.risk)
    return _widened(fleet, check) if check.failed else fleet


def kept_check(store: Store, quantity: str, risk: float) -> RiskCheck:
    scored = [each for each in past_forecasts(store, _JOB, quantity) if each.score is not None]
    return check_risk(
        [each.score or 0.0 for each in scored], [each.subject for each in scored], risk
    )


def _scored(
    forecast: PastForecast, at: Floats, value: Floats, renewals: list[float], fleet: FleetWear
) -> PastForecast:
    """On the reading of the same life that reached the limit, or else on its latest."""
    line, limit = _DECODER.decode(forecast.forecast), fleet.settings.limit
    made = (forecast.made_ms + 1) / MS_PER_DAY
    end = min((renewal for renewal in renewals if renewal > made), default=np.inf)
    later = (at > made) & (at < end)
    at, value, score, settled = at[later], value[later], None, end < np.inf
    if len(at):
        (target,), (crossing,) = targets(value, np.array([0, len(at)]), limit, line.towards)
        settled |= bool(target > crossing)
        run = (at[target] - made) / max(float(line.reaches(limit)) - made, 1e-9)
        if crossing < len(at) or run >= _LEAST_SHARE_RUN:
            score = float(normal_scores(line, at[target], value[target]))
    return forecast._replace(score=score, settled=settled)


def _widened(fleet: FleetWear, check: RiskCheck) -> FleetWear:
    lines = fleet.lines.widened(check.widening)
    sooner = lines.reaches(fleet.settings.limit, fleet.settings.risk)
    began = fleet.histories.at[fleet.order[np.minimum(fleet.life_begins, len(fleet.order) - 1)]]
    dated = fleet.outcome == OUTCOMES.index("ok")
    due_at_risk = np.where(dated, np.maximum(sooner, began), fleet.due_at_risk)
    return replace(fleet, lines=lines, due_at_risk=due_at_risk, check=check)
