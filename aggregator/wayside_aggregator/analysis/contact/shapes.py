"""A wheel's and a rail's contour, set in the frame in which they touch.

Both are those of the right-hand side: y runs to the field side and z down. The left-hand side is
their mirror image. A rail's y is 0 at its gauge point, and its z at its top. A wheel's y is 0 at
the back of its flange, and its z is what the radius exceeds the nominal one by.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, make_smoothing_spline
from scipy.ndimage import gaussian_filter1d

from wayside_aggregator.analysis.arrays import Floats, Mask, floats
from wayside_aggregator.analysis.outline import (
    arc_mm,
    crown_up,
    gauge_on_left,
    lengths,
    mirrored,
    rotated,
    thinned,
)
from wayside_shared.contours import measure_wheel
from wayside_shared.errors import InputError

STEP_MM = 0.1
SMOOTHING_MM = 6.0
"""The wavelength of ripple that smoothing halves. Shorter ones are mostly an instrument's noise."""

_STEEPEST_RAD = math.radians(87)
_BEND_SMOOTHING_MM = 1.5
_MOST_EXTENDED_MM = 1.0
_LOWEST_FLANGE_MM = 15.0
_FLANGE_TIP_MM = 0.5


@dataclass(frozen=True, eq=False)
class Tread:
    """The part of a contour that the other body can reach, with `y_mm` rising.

    `angle_rad` is atan(dz/dy). `curvature` is its change per mm along the contour, and
    `mean_curvature` the same over a few millimetres. `arc_mm` counts from the contour's start.
    """

    y_mm: Floats
    z_mm: Floats
    angle_rad: Floats
    curvature: Floats
    mean_curvature: Floats
    arc_mm: Floats

    @classmethod
    def of(cls, points_mm: Floats, summit: int) -> "Tread":
        """Of evenly spaced `points_mm`: outwards from the one at `summit`, less any overhang."""
        y, z = points_mm.T
        arc = arc_mm(points_mm)
        angle = np.unwrap(np.arctan2(np.gradient(z), np.gradient(y)))
        curvature = np.gradient(angle, arc)
        mean = gaussian_filter1d(curvature, _BEND_SMOOTHING_MM / STEP_MM, mode="nearest")
        before, after = y[: summit + 1][::-1], y[summit + 1 :]
        outermost = np.concatenate(
            [(before == np.minimum.accumulate(before))[::-1], after == np.maximum.accumulate(after)]
        )
        kept = outermost & (np.cos(angle) > math.cos(_STEEPEST_RAD))
        if kept.sum() * STEP_MM < 10:
            raise InputError("the contour has no running surface")
        angle = (angle + np.pi) % (2 * np.pi) - np.pi
        return cls(y[kept], z[kept], angle[kept], curvature[kept], mean[kept], arc[kept])


@dataclass(frozen=True, eq=False)
class WheelShape:
    """A wheel on its axle. `points_mm` are rows of y and z, from the flange to the field side.

    `tread` is for the solvers alone, and may change.
    """

    points_mm: Floats
    diameter_mm: float
    back_to_back_mm: float

    @property
    def radius_mm(self) -> float:
        return self.diameter_mm / 2

    @cached_property
    def tread(self) -> Tread:
        """From the wheelset's centre, so that z is the radius."""
        points = self.points_mm + np.array([self.back_to_back_mm / 2, self.radius_mm])
        return Tread.of(points, int(np.argmax(points[:, 1])))


@dataclass(frozen=True, eq=False)
class RailShape:
    """A rail in its track. `points_mm` are rows of y and z, from the gauge to the field side.

    `tread` is for the solvers alone, and may change.
    """

    points_mm: Floats
    gauge_mm: float

    @cached_property
    def tread(self) -> Tread:
        """From mid-track."""
        points = self.points_mm + np.array([self.gauge_mm / 2, 0])
        return Tread.of(points, int(np.argmin(points[:, 1])))


def off_track(
    wheel: WheelShape, rail: RailShape, on_wheel_mm: ArrayLike, on_rail_mm: ArrayLike
) -> Mask:
    """Whether `wheel` stands on top of `rail` with the tip or the back of its flange.

    They touch `on_wheel_mm` from the wheelset's centre, and `on_rail_mm` from mid-track. A tip
    that runs on the ledge under a worn gauge face is still in the track.
    """
    y, z = wheel.tread.y_mm, wheel.tread.z_mm
    flanged = z.max() > wheel.radius_mm + _LOWEST_FLANGE_MM
    tip_mm = y[z > z.max() - _FLANGE_TIP_MM][-1] if flanged else -math.inf
    depth_mm = (
        np.interp(floats(on_rail_mm), rail.tread.y_mm, rail.tread.z_mm) - rail.tread.z_mm.min()
    )
    return np.asarray((floats(on_wheel_mm) < tip_mm) & (depth_mm < _LOWEST_FLANGE_MM))


def reshaped(rail: RailShape, points_mm: Floats) -> RailShape:
    """`rail`, with the contour that runs through `points_mm`."""
    return replace(rail, points_mm=_splined(points_mm))


def place_wheel(
    contour_mm: ArrayLike,
    *,
    diameter_mm: float = 920.0,
    back_to_back_mm: float = 1360.0,
    smoothing_mm: float = SMOOTHING_MM,
    as_placed: bool = False,
) -> WheelShape:
    """Sets a wheel's `contour_mm`, rows of x and y either way up and round, on its axle.

    `diameter_mm` holds 70 mm from the back of the flange, and `back_to_back_mm` lies between the
    backs of the two flanges. Ripples of the wavelength `smoothing_mm` are halved, and shorter ones
    removed. With `as_placed` the rows are y and z already, and are neither turned nor smoothed.
    """
    check_range("the wheel's diameter", diameter_mm, 200, 2500, "mm")
    check_range("the back-to-back", back_to_back_mm, 300, 2500, "mm")
    points = _checked(contour_mm)
    if not as_placed:
        points = _smoothed(thinned(np.array(measure_wheel(points.tolist()).contour)), smoothing_mm)
    return WheelShape(_splined(points), diameter_mm, back_to_back_mm)


def place_rail(
    contour_mm: ArrayLike,
    *,
    gauge_mm: float = 1435.0,
    gauge_depth_mm: float = 14.0,
    inclination: float = 0.0,
    gauge_face: Literal["left", "right"] | None = None,
    smoothing_mm: float = SMOOTHING_MM,
    as_placed: bool = False,
) -> RailShape:
    """Sets a rail's `contour_mm`, rows of x and y either way up and round, in its track.

    `gauge_mm` lies between the two rails, `gauge_depth_mm` below their tops. An `inclination` of 40
    tilts the contour inwards by 1 in 40; 0 adds none, as a contour measured in the track has its
    own. `gauge_face` is "left" if the gauge side has the lower x; without it, that is the side
    to which the top falls. `smoothing_mm` and `as_placed` are as for `place_wheel`.
    """
    check_range("the gauge", gauge_mm, 300, 2500, "mm")
    check_range("the depth of the gauge point", gauge_depth_mm, 1, 40, "mm")
    points = _checked(contour_mm)
    if as_placed:
        return RailShape(_splined(points), gauge_mm)
    points = crown_up(points)
    if not (gauge_face == "left" if gauge_face else gauge_on_left(points)):
        points = mirrored(points)
    if inclination:
        check_range("the inclination, 1 in so many,", inclination, 5, 1000)
        points = rotated(points, math.atan(1 / inclination))
    points = _splined(_smoothed(points * [1, -1], smoothing_mm))
    points -= [0, points[:, 1].min()]
    return RailShape(points - [_gauge_point_mm(points, gauge_depth_mm), 0], gauge_mm)


def check_range(what: str, value: float, low: float, high: float, unit: str = "") -> None:
    """Refuses a `value` of `what` that is not from `low` to `high`, all in `unit`."""
    if not low <= value <= high:
        span = f"from {low:,g} to {high:,.10g}" if np.isfinite(high) else f"at least {low:,g}"
        raise InputError(f"{what} must be {f'{span} {unit}'.rstrip()}, not {value:g}")


def _gauge_point_mm(points: Floats, depth_mm: float) -> float:
    """A drawing that ends at the gauge point may stop just short of it, and is then extended."""
    y, z = points[np.argmin(points[:, 1]) :: -1].T
    if (
        len(z) < 3
        or z.max() < depth_mm - _MOST_EXTENDED_MM
        or (z[-1] <= z[-2] and z.max() < depth_mm)
    ):
        raise InputError(
            f"the gauge face ends {z.max():.1f} mm below the top, and the gauge is measured "
            f"{depth_mm:g} mm below it"
        )
    deep = np.flatnonzero(z >= depth_mm)
    at = deep[0] if len(deep) else len(z) - 1
    return float(y[at] + (depth_mm - z[at]) * (y[at] - y[at - 1]) / (z[at] - z[at - 1]))


def _checked(contour_mm: ArrayLike) -> Floats:
    points = np.array(contour_mm, dtype=float)
    if points.ndim != 2 or points.shape[1] != 2 or not (np.abs(points) < 1e6).all():
        raise InputError("a contour is rows of two finite numbers, in mm")
    if len(points) < 12 or not 20 < arc_mm(points)[-1] < 5000:
        raise InputError("a contour needs 12 points or more, in mm, in order along it")
    return points if points[0, 0] < points[-1, 0] else points[::-1]


def _distinct(points: Floats) -> Floats:
    """A spline through points that all but coincide would swing with their last digit."""
    _, first = np.unique(np.floor(arc_mm(points) / 0.01), return_index=True)
    return np.asarray(points[first])


def _smoothed(points: Floats, wavelength_mm: float) -> Floats:
    check_range("the smoothing", wavelength_mm, 0, 50, "mm")
    if not wavelength_mm:
        return points
    points = _distinct(points)
    arc, stiffness = arc_mm(points), (wavelength_mm / (2 * math.pi)) ** 4
    return np.column_stack(
        [make_smoothing_spline(arc, axis, lengths(points), stiffness)(arc) for axis in points.T]
    )


def _splined(points: Floats) -> Floats:
    """Evenly spaced points on a cubic spline in arc length."""
    points = _distinct(points)
    arc = arc_mm(points)
    return np.asarray(CubicSpline(arc, points)(np.linspace(0, arc[-1], round(arc[-1] / STEP_MM))))
