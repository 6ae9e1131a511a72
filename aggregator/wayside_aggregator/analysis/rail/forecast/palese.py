"""The forecast that Palese published in 2018.

At each point: remove the least-squares line, interpolate what is left to even steps of tonnage,
forecast that by ARIMA of the point's own order, and add the line back. Interpolated values are
not new observations, so ARIMA's own intervals would be far too narrow. The line's are given.
"""

from dataclasses import replace

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.forecast.arima import fit_arima
from wayside_aggregator.analysis.rail.forecast.trend import Trend, least_squares

EVEN_STEPS = 24
POINTS_AT_ONCE = 2000


def palese(ahead_mgt: Floats, wear: Floats, usual_error: float) -> Trend:
    """Takes what `least_squares` takes."""
    line = least_squares(ahead_mgt, wear, usual_error)
    series, step_mgt = even_residuals(ahead_mgt, wear, line)
    parts = np.array_split(series, -(-len(series) // POINTS_AT_ONCE))
    ahead = np.concatenate([fit_arima(part).forecast(part, EVEN_STEPS) for part in parts])
    return replace(
        line,
        departure=np.hstack([series[:, -1:], ahead]),
        departure_step_mgt=np.full(len(series), step_mgt),
    )


def even_residuals(ahead_mgt: Floats, wear: Floats, line: Trend) -> tuple[Floats, float]:
    """Points by even steps of tonnage: the departures from the line, and the size of a step."""
    even_mgt = np.linspace(ahead_mgt[0], 0, EVEN_STEPS)
    residual = wear - line.level - line.rate * ahead_mgt[:, None]
    series = np.zeros((wear.shape[1], EVEN_STEPS))
    patterns, pattern_of = np.unique(np.isfinite(wear), axis=1, return_inverse=True)
    for index, read in enumerate(patterns.T):
        if read.any():
            weights = [np.interp(even_mgt, ahead_mgt[read], unit) for unit in np.eye(read.sum())]
            points = pattern_of.ravel() == index
            series[points] = residual[np.ix_(read, points)].T @ np.array(weights)
    return series, float(even_mgt[1] - even_mgt[0])
