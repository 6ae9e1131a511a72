"""Forecasts of simulated contours, scored against what the rail then did."""

import numpy as np

from wayside_aggregator.analysis.rail.grinding import MeasuredContour, forecast_contour
from wayside_aggregator.analysis.rail.grinding.history import depth_below
from wayside_sim.datasets.rail_contour import new_rail
from wayside_sim.datasets.rail_contours import WearingRail


def scored(seed, counts=(4, 9), *, aligned=False):
    """Our mean error in mm, a straight line's, and the share of the worn head inside our band."""
    random = np.random.default_rng(seed)
    rail = WearingRail.drawn(random)
    tonnages = np.cumsum(random.integers(15, 40, random.integers(*counts)))
    at_mgt = tonnages[-1] + random.integers(30, 80)
    contours = [
        MeasuredContour(mgt, rail.measured_mm(mgt, random, aligned=aligned)) for mgt in tonnages
    ]
    found = forecast_contour(contours, new_rail(), at_mgt=at_mgt, aligned=aligned)
    history = found.history
    truth = depth_below(history.stations_mm, rail.true_mm(at_mgt))
    worn = truth - history.reference_depth_mm > 0.1
    ours, least, most = (found.ahead.depth_mm(at_mgt - tonnages[-1], s) for s in (0, -1.645, 1.645))
    slope, intercept = np.polyfit(tonnages, history.depths_mm, 1)
    errors = (np.abs(each - truth)[worn].mean() for each in (ours, intercept + slope * at_mgt))
    return *errors, ((least <= truth) & (truth <= most))[worn].mean()
