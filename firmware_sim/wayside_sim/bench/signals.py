"""What each sensor gives out as a wheel goes by. `past_m` is how far its centre has passed."""

from itertools import pairwise

from wayside_shared.quantities import (
    BEARING_RISE,
    FLANGE_HEIGHT,
    FLANGE_THICKNESS,
    HOLLOW,
    IMPACT,
    QR,
    STATIC_LOAD,
)

GLINT_RISE_C = 220.0
GLINT_S = 0.0019
"""Sun through a gap between cars, or a spark: four samples at most."""

_IMPACT_S = 0.0015
"""A load amplifier must stretch an impact to a sample's length at least."""

_SEEN_WITHIN_M = {BEARING_RISE.key: (0.09, 0.14), STATIC_LOAD.key: (0.12, 0.24)}
"""A sensor reads in full within the first distance, and nothing beyond the second."""
_WHEEL_SEEN_WITHIN_M = (0.2, 0.4)


def level(
    key: str, wheel: dict[str, float], background: float, past_m: float, speed_m_s: float
) -> float:
    """A scanner's or a strain gauge's signal."""
    if key == STATIC_LOAD.key and is_within(_IMPACT_S, past_m, speed_m_s):
        return wheel[IMPACT.key]
    full_m, none_m = _SEEN_WITHIN_M.get(key, _WHEEL_SEEN_WITHIN_M)
    share = min(1.0, max(0.0, (none_m - abs(past_m)) / (none_m - full_m)))
    return background + share * (wheel[key] - background)


def is_within(seconds: float, past_m: float, speed_m_s: float) -> bool:
    """Whether now is in a flash of this length, around the moment that the centre passes."""
    return abs(past_m) < abs(speed_m_s) * seconds / 2


def contour_mm(wheel: dict[str, float]) -> list[tuple[float, float]]:
    """Straight lines, on which European and North American gauges both find the true figures."""
    height, thickness = wheel[FLANGE_HEIGHT.key], wheel[FLANGE_THICKNESS.key]
    flank = thickness - wheel[QR.key]
    corners = [
        (0.0, 0.0),
        (0.0, height - 14),
        (flank * 0.3, height - 3),
        (flank * 0.55, height),
        (flank * 0.75, height),
        (flank, height - 2),
        (thickness, 10.5),
        (thickness, 9.0),
        (thickness + 4, 4.5),
        (thickness + 14, 1.5),
        (68.0, 0.0),
        (74.0, 0.0),
        (85.0, -0.7),
        (125.0, wheel[HOLLOW.key] - 0.7),
        (130.0, wheel[HOLLOW.key] - 0.7),
        (135.0, -6.0),
    ]
    steps = 8
    return [
        (x0 + (x1 - x0) * step / steps, y0 + (y1 - y0) * step / steps)
        for (x0, y0), (x1, y1) in pairwise(corners)
        for step in range(steps)
    ] + corners[-1:]
