"""When the body of a curve reaches its wear limit, in tonnage and on the calendar."""

import datetime
from dataclasses import dataclass

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.forecast.trend import Trend
from wayside_shared.times import DAYS_PER_YEAR


@dataclass(frozen=True, slots=True)
class Traffic:
    """Cumulative tonnage on one date, and the steady traffic that adds to it."""

    date: datetime.date
    mgt: float
    mgt_per_year: float

    def date_at(self, mgt: float | None) -> datetime.date | None:
        """The day on which this tonnage is reached. None for never, or beyond the calendar.

        Args:
            mgt: The cumulative tonnage, in million gross tons.
        """
        if mgt is None:
            return None
        day = self.date.toordinal() + round((mgt - self.mgt) / self.mgt_per_year * DAYS_PER_YEAR)
        return datetime.date.fromordinal(day) if 0 < day <= datetime.date.max.toordinal() else None


@dataclass(frozen=True, slots=True)
class Due:
    """A cumulative tonnage and its date, with their 90 % interval. None is never."""

    mgt: float | None
    low_mgt: float | None
    high_mgt: float | None
    date: datetime.date | None
    early_date: datetime.date | None
    late_date: datetime.date | None


@dataclass(frozen=True, slots=True)
class Life:
    """When the first point, half and all of the body reach the limit, and where that point is."""

    first_hit: Due
    half: Due
    all: Due
    first_hit_m: float | None


def life(body: Trend, position_m: Floats, limit: float, mgt: Floats, traffic: Traffic) -> Life:
    """The life of the body's points, whose runs were at tonnages `mgt`."""
    ahead_mgt = [body.reaches(limit, since_mgt=mgt[0] - mgt[-1], side=side) for side in (0, 1, -1)]
    ranked = mgt[-1] + np.sort(ahead_mgt, axis=1)
    dues = []
    for rank in (0, (len(position_m) - 1) // 2, -1):
        due, low, high = (float(each) if np.isfinite(each) else None for each in ranked[:, rank])
        dues.append(Due(due, low, high, *map(traffic.date_at, (due, low, high))))
    first_hit, half, whole = dues
    where_m = (
        None if first_hit.mgt is None else float(position_m[body.wear(ahead_mgt[0].min()).argmax()])
    )
    return Life(first_hit, half, whole, where_m)
