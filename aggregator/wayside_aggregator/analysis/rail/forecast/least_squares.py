"""A straight line through each point's readings, by itself: the customary forecast.

The interval is Student's, of the true wear: t(n - 2) s √(1/n + (u - t̄)² / Sxx).
"""

import numpy as np
from scipy import special

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.forecast.signals import TINY
from wayside_aggregator.analysis.rail.forecast.trend import NORMAL_90, Trend


def least_squares(ahead_mgt: Floats, wear: Floats, usual_error: float) -> Trend:
    """`wear` is runs by points, and `ahead_mgt` each run's tonnage less the last one's.

    Two readings leave no residual to judge the line by, so they are given `usual_error`.
    """
    read = np.isfinite(wear)
    count = np.maximum(read.sum(axis=0), 1)
    centre_mgt, mean = ahead_mgt @ read / count, np.nansum(wear, axis=0) / count
    offset_mgt = np.where(read, ahead_mgt[:, None] - centre_mgt, 0)
    spread = (offset_mgt**2).sum(axis=0) + TINY
    rate = np.nansum(offset_mgt * (wear - mean), axis=0) / spread
    freedom = np.maximum(count - 2, 1)
    squares = np.nansum((wear - mean - rate * offset_mgt) ** 2, axis=0)
    variance = np.where(count > 2, squares / freedom, usual_error**2)
    cross = -centre_mgt / spread
    covariance = np.array([[1 / count + centre_mgt**2 / spread, cross], [cross, 1 / spread]])
    student = special.stdtrit(np.arange(1, len(wear) + 1), 0.95)[freedom - 1]
    return Trend.straight(
        mean - rate * centre_mgt,
        rate,
        variance * covariance,
        multiplier=np.where(count > 2, student, NORMAL_90),
    )
