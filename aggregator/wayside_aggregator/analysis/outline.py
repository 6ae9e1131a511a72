"""A contour as a line of points, in mm. A rail's has its crown up, and runs left to right."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree

from wayside_aggregator.analysis.arrays import Floats
from wayside_shared.contours import without_spikes
from wayside_shared.errors import InputError

GAUGE_DEPTH_MM = 5 / 8 * 25.4

_SPACING_MM = 0.3
_SAMPLE_MM = 0.1


def crown_up(contour_mm: ArrayLike) -> Floats:
    """The rows of x and y in `contour_mm`, cleaned, with the crown on top and x unchanged."""
    points = np.array(contour_mm, dtype=float)
    if points.ndim != 2 or points.shape[1] != 2 or not (np.abs(points) < 1e6).all():
        raise InputError("a contour is rows of two finite numbers, x and y in mm")
    points = thinned(np.array(without_spikes([(x, y) for x, y in points.tolist()])))
    if len(points) < 12 or lengths(points).sum() > 5000:
        raise InputError("a rail's contour needs 12 distinct points or more, in order along it")
    if np.average(points[:, 1], weights=lengths(points)) < points[[0, -1], 1].mean():
        points[:, 1] *= -1
    head = points[points[:, 1] > points[:, 1].max() - 25]
    if not 25 < np.ptp(head[:, 0]) < 130:
        raise InputError(
            f"a head {np.ptp(head[:, 0]):.0f} mm wide is no rail's; check the unit, "
            "and that each point has x (across) before y (up)"
        )
    return points if head[0, 0] < head[-1, 0] else points[::-1]


def thinned(points: Floats) -> Floats:
    """Crowded `points` are averaged, so that each step follows the contour and not the noise."""
    starts = [0, 1]
    listed = points.tolist()
    for place in range(2, len(listed) - 1):
        if math.dist(listed[place], listed[starts[-1]]) >= _SPACING_MM:
            starts.append(place)
    if len(points) < 3:
        return points
    starts.append(len(points) - 1)
    means = np.add.reduceat(points, starts) / np.diff([*starts, len(points)])[:, None]
    apart = np.hypot(*np.diff(means, axis=0).T) > 0.1
    keep = np.concatenate(
        [[True], apart[:-1] & np.append(np.ones(len(apart) - 2, bool), apart[-1]), [True]]
    )
    return np.asarray(means[keep])


def gauge_on_left(points: Floats) -> bool:
    """Whether a rail's top falls to the left of `points`, as cant and wear make it do inwards."""
    x, y = points[points[:, 1] > points[:, 1].max() - 10].T
    middle, reach = (x.min() + x.max()) / 2, 0.35 * np.ptp(x)
    left, right = np.interp([middle - reach, middle + reach], np.maximum.accumulate(x), y)
    return bool(left <= right)


def arc_mm(points: Floats) -> Floats:
    """The length of contour from the first of `points` to each."""
    return np.concatenate([[0], np.cumsum(np.hypot(*np.diff(points, axis=0).T))])


def lengths(points: Floats) -> Floats:
    """The length of contour, in mm, that each of `points` stands for."""
    steps = np.hypot(*np.diff(points, axis=0).T)
    return np.asarray(np.convolve(steps, [0.5, 0.5]))


def left_normals(points: Floats) -> Floats:
    """The unit vector to the left of the line at each of `points`: out of a rail, if crown up."""
    along = np.gradient(points, arc_mm(points), axis=0)
    return np.asarray(along[:, ::-1] * [-1, 1] / np.hypot(*along.T)[:, None])


def noise_mm(points: Floats) -> float:
    """The scatter of `points` across the line: how far each lies from its neighbours' curve."""
    before, here, after = points[:-2], points[1:-1], points[2:]
    chord, step = after - before, here - before
    across = chord[:, 0] * step[:, 1] - chord[:, 1] * step[:, 0]
    bulge = across / np.maximum(np.hypot(*chord.T), 1e-9)
    return float(np.median(np.abs(np.diff(bulge))) / 1.5)


def rotated(points: Floats, angle: float) -> Floats:
    """`points` turned anticlockwise about 0, 0 by `angle`, in radians."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.asarray(points @ [[cos, sin], [-sin, cos]])


def mirrored(points: Floats) -> Floats:
    """`points` with left and right exchanged, still running left to right."""
    return np.asarray(points[::-1] * [-1.0, 1.0])


def crossings(points: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """The x where each step of `points` crosses each y of `levels`, or NaN; and 1 if it falls."""
    (x0, y0), (x1, y1) = points[:-1].T, points[1:].T
    level = levels[:, None]
    share = (level - y0) / np.where(y1 == y0, 1.0, y1 - y0)
    return np.where((y0 <= level) != (y1 <= level), x0 + share * (x1 - x0), np.nan), np.sign(
        y0 - y1
    )


def faces(points: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """The x of the left and right face of `points` at each y of `levels`; NaN beyond its ends."""
    x, falling = crossings(points, levels)
    left = np.fmin.reduce(np.where(falling < 0, x, np.nan), axis=1)
    return left, np.fmax.reduce(np.where(falling > 0, x, np.nan), axis=1)


class Outline:
    """A reference contour, ready to say how far any point lies outside it."""

    def __init__(self, points: Floats) -> None:
        steps = np.diff(points, axis=0)
        along = arc_mm(points)
        at = np.arange(_SAMPLE_MM / 2, along[-1], _SAMPLE_MM)
        step = np.searchsorted(along, at, side="right") - 1
        self.points = points
        self.samples = np.column_stack([np.interp(at, along, axis) for axis in points.T])
        self.normals = steps[step, ::-1] * [-1, 1] / np.diff(along)[step, None]
        self._tree = KDTree(self.samples)

    def nearest(self, points: Floats) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        """Each point's distance outside, the outward normal there, and whether it is alongside."""
        place = np.asarray(self._tree.query(points)[1])
        offset, normal = points - self.samples[place], self.normals[place]
        slip = np.abs(offset[:, 0] * normal[:, 1] - offset[:, 1] * normal[:, 0])
        at_end = (place == 0) | (place == len(self.samples) - 1)
        return (offset * normal).sum(axis=1), normal, ~at_end | (slip < 0.2)
