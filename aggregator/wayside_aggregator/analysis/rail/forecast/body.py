"""Finds a curve's full body from its wear: the plateau between the spirals."""

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Mask
from wayside_aggregator.analysis.rail.forecast.signals import bridge, smooth, stretches

SMOOTHING_M = 10.0
SHORTEST_BODY_M = 60.0
LEAST_CONTRAST = 0.25
LEAST_SEPARATION = 0.7
LEAST_SHARE = 0.15


def find_body(wear: Floats, step_m: float) -> Mask:
    """The points on a plateau of wear. All of them, if the wear does not fall into two levels."""
    whole = np.ones(len(wear), dtype=bool)
    if len(wear) * step_m < 2 * SHORTEST_BODY_M or len(wear) < 10:
        return whole
    profile = bridge(smooth(wear, SMOOTHING_M / step_m))
    # Otsu's threshold: the cut that leaves most of the variance between the two sides.
    ranked = np.sort(profile)
    below = np.arange(1, len(ranked))
    between = (ranked - ranked.mean()).cumsum()[:-1] ** 2 / (below * below[::-1])
    cut = int(between.argmax()) + 1
    low, high = np.quantile(ranked[:cut], 0.25), np.median(ranked[cut:])
    if between.max() <= LEAST_SEPARATION * ranked.var() or high - low <= LEAST_CONTRAST * high:
        return whole
    raised = profile >= ranked[cut]
    for dip in stretches(~raised):
        inside = dip.start > 0 and dip.stop < len(wear)
        raised[dip] = inside and (dip.stop - dip.start) * step_m < SHORTEST_BODY_M
    body = ~whole
    for curve in stretches(raised):
        if (curve.stop - curve.start) * step_m >= SHORTEST_BODY_M:
            plateau = np.median(profile[curve])
            top = np.flatnonzero(profile[curve] >= plateau - 0.1 * (plateau - low))
            body[curve.start + top[0] : curve.start + top[-1] + 1] = True
    # One short, worn stretch in a short file is a fault in the body and not the body itself.
    return body if body.sum() * step_m >= LEAST_SHARE * min(len(wear) * step_m, 1500) else whole
