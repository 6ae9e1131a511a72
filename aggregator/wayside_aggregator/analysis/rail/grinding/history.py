"""One place's contours over tonnage, as depths below its latest contour.

Depths count from the latest contour and not from the new rail's, because the new rail's normals
cross once a gauge corner has worn as deep as its radius.
"""

import datetime
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from wayside_aggregator.analysis.arrays import Floats, Mask
from wayside_aggregator.analysis.outline import (
    GAUGE_DEPTH_MM,
    arc_mm,
    crown_up,
    gauge_on_left,
    left_normals,
    mirrored,
)
from wayside_aggregator.analysis.rail.contours.wear import Face, measure_rail_wear, upright
from wayside_shared.errors import InputError

STATION_MM = 0.5
_SMOOTHING_STATIONS = 2
_DEEPEST_MM = 35.0
_FARTHEST_MM = 30.0
_RENEWED_MM = 1.0
"""A rail whose top has risen by this much since the last contour is another rail."""


@dataclass(frozen=True, slots=True, eq=False)
class MeasuredContour:
    """A rail's contour, in rows of x and y, at the cumulative tonnage `mgt`.

    `ground` says that the rail was ground since the contour before.
    """

    mgt: float
    points_mm: ArrayLike
    date: datetime.date | None = None
    ground: bool = False


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class ContourHistory:
    """`stations_mm` lie on the latest contour, crown up, with the new top's centre at 0, 0.

    `depths_mm` has a row for each of `contours`, and `reference_depth_mm` is the reference's: how
    far it lies inside each station. `earlier` counts the contours of a rail since renewed. The
    contours are `upright` if their axes are the rail's own, and else have the track's cant.
    """

    contours: tuple[MeasuredContour, ...]
    stations_mm: Floats
    depths_mm: Floats
    reference_mm: Floats
    reference_depth_mm: Floats
    has_reference: bool
    upright: bool
    gauge_face: Face
    height_is_firm: bool
    earlier: int

    @property
    def mgt(self) -> Floats:
        return np.array([each.mgt for each in self.contours])

    @property
    def slope_rad(self) -> Floats:
        """At each station, positive where the rail falls away to the gauge side."""
        x, y = left_normals(self.stations_mm).T
        return np.asarray(np.arctan2(x if self.gauge_face == "right" else -x, y))

    def contour_mm(self, depth_mm: Floats) -> Floats:
        """The contour that lies `depth_mm` inside each station."""
        return np.asarray(self.stations_mm - depth_mm[:, None] * left_normals(self.stations_mm))

    def head_and_gauge(self, depth_mm: Floats) -> tuple[float, float]:
        """Of a `depth_mm` at each station: that on the centre line, and at the gauge point."""
        (x, y), slope = self.stations_mm.T, self.slope_rad
        head = np.argmin(np.where(np.abs(slope) < 0.5, np.abs(x), np.inf))
        gauge = np.argmin(np.where(slope > 0, np.abs(y.max() - GAUGE_DEPTH_MM - y), np.inf))
        return float(depth_mm[head]), float(depth_mm[gauge] / max(np.sin(slope[gauge]), 0.5))


def contour_history(
    contours: Sequence[MeasuredContour],
    reference_mm: ArrayLike | None,
    gauge_face: Face | None,
    *,
    aligned: bool,
) -> ContourHistory:
    """Lays `contours` on `reference_mm`, or on the first of them, unless they are `aligned`.

    Without a `gauge_face`, it is the side that has worn more, or else that to which the top falls.
    """
    if not contours or not all(0 <= each.mgt < math.inf for each in contours):
        raise InputError("a forecast needs at least one contour, and each contour its tonnage")
    # A new rail may have begun its own count, so dates give the order where there are any.
    dated = all(each.date for each in contours)
    contours = sorted(contours, key=lambda each: (each.date if dated else 0, each.mgt))
    reference = contours[0].points_mm if reference_mm is None else reference_mm
    laid, reference, symmetric, firm = _laid(contours, reference, aligned=aligned)
    stations = _stations(laid[-1])
    of_reference = depth_below(stations, reference)
    depths = np.array([_facing_alike(stations, each, symmetric) for each in laid])

    top = left_normals(stations)[:, 1] > 0.9
    if not top.any() or np.isnan(depths[:, top]).all(axis=1).any():
        raise InputError("the contours do not lie on one another, so they are not of one rail")
    heights = np.nanmean(depths[:, top], axis=1)
    first = int(np.flatnonzero(np.diff(heights) < -_RENEWED_MM).max(initial=-1)) + 1
    contours, depths = contours[first:], depths[first:]
    for before, after in pairwise(contours):
        if after.mgt < before.mgt:
            raise InputError(
                f"the tonnage falls from {before.mgt:g} MGT on {before.date} to {after.mgt:g} MGT "
                f"on {after.date}, though the rail was not renewed"
            )
    covered = _longest_run(~np.isnan(depths).any(axis=0) & ~np.isnan(of_reference))
    if (top[covered]).sum() * STATION_MM < 20:
        raise InputError("the contours have under 20 mm of the rail's top in common")
    stations, depths, of_reference = stations[covered], depths[:, covered], of_reference[covered]
    sideways_mm2 = STATION_MM * left_normals(stations)[:, 0] @ (depths[-1] - of_reference)
    on_left = sideways_mm2 < 0 if abs(sideways_mm2) > 1 else gauge_on_left(stations)
    return ContourHistory(
        contours=tuple(contours),
        stations_mm=stations,
        depths_mm=depths,
        reference_mm=reference,
        reference_depth_mm=of_reference,
        has_reference=reference_mm is not None,
        upright=symmetric,
        gauge_face=gauge_face or ("left" if on_left else "right"),
        height_is_firm=firm,
        earlier=first,
    )


def depth_below(stations_mm: Floats, contour_mm: Floats) -> Floats:
    """How far `contour_mm` lies inside each of `stations_mm`, smoothed; NaN beyond its ends."""
    normals = left_normals(stations_mm)[:, None]
    offset = contour_mm - stations_mm[:, None]
    out = offset[..., 0] * normals[..., 0] + offset[..., 1] * normals[..., 1]
    aside = offset[..., 0] * normals[..., 1] - offset[..., 1] * normals[..., 0]
    crosses = (aside[:, :-1] <= 0) & (aside[:, 1:] > 0)
    share = aside[:, :-1] / np.where(crosses, aside[:, :-1] - aside[:, 1:], 1)
    found = np.where(crosses, out[:, :-1] + share * np.diff(out, axis=1), np.inf)
    depth = -found[np.arange(len(found)), np.abs(found).argmin(axis=1)]
    known = np.abs(depth) < _FARTHEST_MM
    total, weight = (
        gaussian_filter1d(each, _SMOOTHING_STATIONS)
        for each in (np.where(known, depth, 0), 1.0 * known)
    )
    return np.where(known, total / np.maximum(weight, 1e-9), np.nan)


def _laid(
    contours: Sequence[MeasuredContour], reference_mm: ArrayLike, *, aligned: bool
) -> tuple[list[Floats], Floats, bool, bool]:
    """The contours and the reference in one frame, whether it is upright, and its height firm."""
    given = crown_up(reference_mm)
    reference, symmetric = upright(given)
    if aligned:
        # The same turn and shift that stood the reference up.
        (was, now), laid = (each @ [1, 1j] for each in (given, reference)), []
        turn = (now[-1] - now[0]) / (was[-1] - was[0])
        for each in contours:
            moved = (crown_up(each.points_mm) @ [1, 1j] - was[0]) * turn + now[0]
            laid.append(np.column_stack([moved.real, moved.imag]))
        return laid, reference, symmetric, True
    fits = [measure_rail_wear(each.points_mm, reference_mm) for each in contours]
    # A lopsided reference is mirrored to fit a contour. All are to face as the latest does.
    reference = fits[-1].reference
    laid = [
        each.contour if np.allclose(each.reference, reference) else mirrored(each.contour)
        for each in fits
    ]
    return laid, reference, symmetric, all(each.height_is_firm for each in fits)


def _facing_alike(stations: Floats, contour: Floats, symmetric: bool) -> Floats:
    """A contour's depths. One that was measured facing the other way has its wear on the field
    side, where it would be metal that the rail has since regained."""
    depth = depth_below(stations, contour)
    if not symmetric:
        return depth
    other = depth_below(stations, mirrored(contour))
    regained, if_mirrored = (np.nansum(each.clip(0.2) - 0.2) for each in (depth, other))
    return other if if_mirrored < regained / 3 else depth


def _stations(contour: Floats) -> Floats:
    """Evenly spaced on the head, and smooth enough to have steady normals."""
    arc = arc_mm(contour)
    at = np.arange(0, arc[-1], STATION_MM)
    even = np.column_stack([np.interp(at, arc, axis) for axis in contour.T])
    ends = 2 * _SMOOTHING_STATIONS
    smooth = gaussian_filter1d(even, _SMOOTHING_STATIONS, axis=0, mode="nearest")[ends:-ends]
    return np.asarray(smooth[_longest_run(smooth[:, 1] > smooth[:, 1].max() - _DEEPEST_MM)])


def _longest_run(kept: Mask) -> slice:
    starts, ends = np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2).T
    if not len(starts):
        return slice(0, 0)
    longest = np.argmax(ends - starts)
    return slice(starts[longest], ends[longest])
