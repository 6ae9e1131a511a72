"""The contours that stand in where the user gives none: a heavy freight rail, and its wheels.

They are drawn from arcs in the proportions of North American 141 lb rail and 36 in wheels, but they
are no standard's sections.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.contact.shapes import (
    RailShape,
    WheelShape,
    place_rail,
    place_wheel,
)

_STEP_MM = 0.05
INCLINATION = 40

_Arcs = Sequence[tuple[float, float]]
"""Each arc's radius in mm, and the degrees of slope at which it ends. A negative radius is the
length of a straight."""

_HALF_HEAD: _Arcs = ((203, 4), (44.5, 20), (14.3, 85), (-24, 85))
_HALF_CROWN_MM = 24.0

# For each: the tread's slope 70 mm from the back, and the arcs from there to the field side, and
# from there over the flange.
_WHEELS: dict[str, tuple[float, _Arcs, _Arcs]] = {
    "new": (
        2.86,
        ((-58, 2.86), (12, 60)),
        ((-16.5, 2.86), (60, 9), (16, 72), (-6.5, 72), (13, 0), (14, -80)),
    ),
    "worn": (
        3.2,
        ((450, 0), (-32, 0), (12, 60)),
        ((330, 6), (70, 16), (16.5, 72), (-8, 72), (11, 0), (13, -80)),
    ),
}


@cache
def typical_rail() -> RailShape:
    """A new rail, inclined by 1 in 40, at the standard gauge."""
    return _rail(_HALF_HEAD)


def crowned_rail(crown_radius_mm: float) -> RailShape:
    """The same, but with one arc of `crown_radius_mm` from corner to corner."""
    end_deg = np.degrees(np.arcsin(min(_HALF_CROWN_MM / crown_radius_mm, 0.9)))
    return _rail(((crown_radius_mm, end_deg), *_HALF_HEAD[2:]))


@cache
def typical_wheels() -> dict[str, WheelShape]:
    """A new wheel, and one whose tread and flange root have worn towards the rail's shape."""
    wheels = {}
    for name, (slope_deg, to_field, to_flange) in _WHEELS.items():
        field, flange = _drawn(slope_deg, to_field), _drawn(slope_deg, to_flange)
        points = np.vstack([flange[:0:-1] * [-1, 1], field * [1, -1]]) + np.array([70, 0])
        wheels[name] = place_wheel(points, diameter_mm=914, back_to_back_mm=1350, as_placed=True)
    return wheels


def _rail(half_head: _Arcs) -> RailShape:
    half = _drawn(0, half_head)
    points = np.vstack([half[:0:-1] * [-1, 1], half])
    return place_rail(points, inclination=INCLINATION, gauge_face="left", smoothing_mm=0)


def _drawn(slope_deg: float, arcs: _Arcs) -> Floats:
    """Points from 0, 0, setting out at a slope."""
    slopes = np.radians([slope_deg, *(end for _, end in arcs)])
    radii = np.array([radius for radius, _ in arcs])
    ends = np.cumsum([0, *np.where(radii < 0, -radii, radii * np.abs(np.diff(slopes)))])
    slope = np.interp(np.arange(_STEP_MM / 2, ends[-1], _STEP_MM), ends, slopes)
    steps = _STEP_MM * np.column_stack([np.cos(slope), np.sin(slope)])
    return np.cumsum(np.vstack([[0, 0], steps]), axis=0)[::4]
