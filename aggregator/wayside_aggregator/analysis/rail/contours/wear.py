"""The wear parameters of Palese (2018), in the rail's own axes.

h   vertical wear, on the centre line
g   gauge wear, across, 5/8 in below the top of the worn rail
A*  area of head lost, and A, area remaining, down to the lowest level that both contours reach
l   lip: how far metal has flowed outside the reference
Φ   gauge face angle from the vertical, over 3 mm either side of the gauge point
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.outline import (
    GAUGE_DEPTH_MM,
    Outline,
    crossings,
    crown_up,
    faces,
    lengths,
    mirrored,
    rotated,
)
from wayside_aggregator.analysis.rail.contours.alignment import align

Face = Literal["left", "right"]
"""A side of the contour as its file has it: the left one has the lower x."""

_SMOOTHING_WINDOW = np.linspace(-1, 1, 21)
_DEEPEST_HEAD_MM = 60.0


@dataclass(frozen=True, slots=True)
class RailHead:
    """What a contour shows without a reference. None is what it does not reach."""

    head_width_mm: float | None
    left_face_angle_deg: float | None
    right_face_angle_deg: float | None
    contour: Floats


@dataclass(frozen=True, slots=True, kw_only=True)
class RailWear:
    """None is what the contours do not reach. Both are given with the new top's centre at 0, 0.

    `unworn_mm` is the length of contour that lies on the reference, and `scatter_mm` how closely.
    Unless `height_is_firm`, only the taper of the sides or the contour's ends fixed the height.
    """

    vertical_wear_mm: float | None
    gauge_wear_mm: float | None
    gauge_wear_below_new_top_mm: float | None
    area_lost_mm2: float | None
    area_remaining_mm2: float | None
    area_depth_mm: float
    lip_mm: float
    gauge_face_angle_deg: float | None
    gauge_face: Face
    unworn_mm: float
    scatter_mm: float
    height_is_firm: bool
    contour: Floats
    reference: Floats
    unworn: Floats


def measure_rail_head(contour_mm: ArrayLike, gauge_depth_mm: float = GAUGE_DEPTH_MM) -> RailHead:
    """The width and face angles of `contour_mm`, rows of x and y, `gauge_depth_mm` below its top.

    Angles are from the file's own vertical, so they include the rail's cant.
    """
    points = crown_up(contour_mm)
    points = points - [0, points[:, 1].max()]
    left, right = faces(points, np.array([-gauge_depth_mm]))
    angles = (_face_angle(side, -gauge_depth_mm) for side in (mirrored(points), points))
    return RailHead(_none_if_nan(right[0] - left[0]), next(angles), next(angles), points)


def measure_rail_wear(
    contour_mm: ArrayLike,
    reference_mm: ArrayLike,
    *,
    gauge_depth_mm: float = GAUGE_DEPTH_MM,
    gauge_face: Face | None = None,
) -> RailWear:
    """The wear of `contour_mm`, from `reference_mm`, the contour that the rail had when new.

    Each is rows of x and y: in either order, either way up, shifted and tilted. Gauge wear is taken
    `gauge_depth_mm` below the top. Unless `gauge_face` is given, it is the side that has worn more.
    """
    new, symmetric = upright(crown_up(reference_mm))
    outline = Outline(new)
    given = crown_up(contour_mm)
    fit = align(given, outline)
    if not symmetric:
        # Mirroring the reference, not the contour, keeps left and right as the file has them.
        other = align(given, Outline(mirrored(new)))
        if other.score > fit.score:
            fit, new, outline = other, mirrored(new), Outline(mirrored(new))
    worn = fit.points

    vertical = _vertical_wear(worn, new)
    level = min(float(worn[:, 1].max()), 0.0) - gauge_depth_mm
    sides: dict[Face, tuple[Floats, Floats]] = {
        "right": (worn, new),
        "left": (mirrored(worn), mirrored(new)),
    }
    gauge_face = gauge_face or max(sides, key=lambda face: _side_loss(*sides[face], level))
    lost, remaining, depth = _areas(worn, new, gauge_depth_mm)
    outside, normal, alongside = outline.nearest(worn)
    flowed = np.convolve(outside * alongside * (normal[:, 1] < 0.9), np.ones(3) / 3, "same")
    return RailWear(
        vertical_wear_mm=vertical,
        gauge_wear_mm=_side_wear(*sides[gauge_face], level),
        gauge_wear_below_new_top_mm=_side_wear(*sides[gauge_face], -gauge_depth_mm),
        area_lost_mm2=lost,
        area_remaining_mm2=remaining,
        area_depth_mm=depth,
        lip_mm=float(flowed.max()) if flowed.max() > 3 * fit.scatter_mm + 0.01 else 0.0,
        gauge_face_angle_deg=_face_angle(sides[gauge_face][0], level),
        gauge_face=gauge_face,
        unworn_mm=float(lengths(worn)[fit.unworn].sum()),
        scatter_mm=fit.scatter_mm,
        height_is_firm=fit.height_is_firm,
        contour=worn,
        reference=new,
        unworn=worn[fit.unworn],
    )


def upright(points: Floats) -> tuple[Floats, bool]:
    """`points` with their top centre at 0, 0, and whether they are symmetric and so lost a cant."""
    points = _centred(points)
    straight = points
    levels = np.linspace(-30, -18, 25)
    for _ in range(3):
        middle = np.mean(faces(straight, levels), axis=0)
        if np.isnan(middle).any():
            return points, False
        straight = _centred(rotated(straight, math.atan(np.polyfit(levels, middle, 1)[0])))
    outside, _, alongside = Outline(straight).nearest(mirrored(straight))
    symmetric = alongside.any() and np.quantile(np.abs(outside[alongside]), 0.95) < 0.15
    return (straight, True) if symmetric else (points, False)


def _centred(points: Floats) -> Floats:
    top = points[np.argmax(points[:, 1])]
    middle = np.mean(faces(points, np.array([top[1] - 20])))
    return np.asarray(points - [top[0] if np.isnan(middle) else middle, top[1]])


def _none_if_nan(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _smoothed_centre(values: Floats) -> float | None:
    """The middle of a parabola through values over _SMOOTHING_WINDOW, which evens out the noise."""
    return None if np.isnan(values).any() else float(np.polyfit(_SMOOTHING_WINDOW, values, 2)[2])


def _vertical_wear(worn: Floats, new: Floats) -> float | None:
    worn_top, new_top = (
        np.fmax.reduce(crossings(points[:, ::-1], 4 * _SMOOTHING_WINDOW)[0], axis=1)
        for points in (worn, new)
    )
    return _smoothed_centre(new_top - worn_top)


def _side_wear(worn: Floats, new: Floats, level: float) -> float | None:
    levels = level + 2 * _SMOOTHING_WINDOW
    return _smoothed_centre(faces(new, levels)[1] - faces(worn, levels)[1])


def _side_loss(worn: Floats, new: Floats, level: float) -> float:
    """The mean wear of the right face and its corner; least of all where there is no such face."""
    levels = level + np.linspace(-5, 10, 16)
    loss = faces(new, levels)[1] - faces(worn, levels)[1]
    return -math.inf if np.isnan(loss[5]) else float(np.nanmean(loss))


def _face_angle(points: Floats, level: float) -> float | None:
    levels = level + 3 * _SMOOTHING_WINDOW
    x = faces(points, levels)[1]
    return None if np.isnan(x).any() else -math.degrees(math.atan(np.polyfit(levels, x, 1)[0]))


def _areas(worn: Floats, new: Floats, least_mm: float) -> tuple[float | None, float | None, float]:
    """Lost and remaining, summed over thin level slices, and the depth that they cover."""
    base = max(*worn[[0, -1], 1], *new[[0, -1], 1], -_DEEPEST_HEAD_MM)
    if base > -least_mm:
        return None, None, float(-base)
    edges = np.linspace(base, max(worn[:, 1].max(), 0), 2001)
    levels, thickness = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    left, right = np.nan_to_num(faces(new, levels))
    # The head ends where its underside has closed in to half of its width.
    web = (right - left < (right - left).max() / 2) & (levels < -20)
    head = levels > (levels[web].max() if web.any() else -np.inf)
    x, falling = crossings(worn, levels[head])
    inside = np.nansum(falling * np.clip(x, left[head, None], right[head, None]))
    lost = ((right - left)[head].sum() - inside) * thickness
    remaining = np.nansum(falling * x) * thickness
    return max(float(lost), 0.0), float(remaining), float(thickness / 2 - levels[head][0])
