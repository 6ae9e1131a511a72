"""Whether a contour is a wheel's or a rail's, by its shape alone.

A wheel's tread and flange root, upside down, are much like a rail's crown and gauge corner. So
each kind needs what the other cannot have, and a piece that has neither is of no known kind.
"""

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.files.contours.formats import Kind
from wayside_shared.contours import measure_wheel, without_spikes
from wayside_shared.errors import InputError

_CORNER_MM = 6.0
"""A rail's contour falls this far on both sides. A hollow tread does not."""
_CROWN_MM = (38.0, 95.0)
"""A head's width that far down. A flange is narrower, and a wheel's rim wider."""


def kind_by_shape(points_mm: NDArray[np.float64]) -> Kind | None:
    points = np.array(without_spikes([(x, y) for x, y in points_mm.tolist()]))
    if any(_has_crown(points[:, 0], up * points[:, 1]) for up in (1, -1)):
        return "rail"
    try:
        return None if measure_wheel(points_mm.tolist()).impossible else "wheel"
    except InputError:
        return None


def _has_crown(x: NDArray[np.float64], y: NDArray[np.float64]) -> bool:
    """Whether the top is a broad cap, from which the contour falls on both sides."""
    top, level = int(y.argmax()), y.max() - _CORNER_MM
    below = np.flatnonzero(y < level)
    before, after = below[below < top], below[below > top]
    if not (len(before) and len(after)):
        return False
    ends = [(before[-1], before[-1] + 1), (after[0], after[0] - 1)]
    left, right = sorted(np.interp(level, y[list(end)], x[list(end)]) for end in ends)
    cap = slice(before[-1], after[0] + 1)
    # A crown is full: on average it lies well up towards its top. A sloping tread does not.
    fullness = abs(np.trapezoid(np.maximum(y[cap] - level, 0), x[cap])) / _CORNER_MM
    return bool(_CROWN_MM[0] < right - left < _CROWN_MM[1] and fullness > 0.55 * (right - left))
