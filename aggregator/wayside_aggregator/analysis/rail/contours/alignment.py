"""Lays a worn contour on its reference, by the parts that have not worn.

A best fit of the whole contour would hide the wear. Which parts are unworn is not known, but they
reach up each side from below. So a pose is fitted for each pair of heights to which they might
reach, by point-to-line least squares, and the pose that scores best is kept:

    score = Σ length × (trust × closeness − protrusion)

Closeness rewards lying on the reference. Trust is full on the sides and underside, low on the
corners and nil on the crown, where even wear looks like none. Protrusion counts against a pose,
since wear adds no metal. Two clues add a little, and settle the height where little else is left:
that both faces lie snugly on the reference, and that both ends meet its ends.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.outline import Outline, lengths, noise_mm, rotated

_UNWORN_BELOW_MM = (3.0, 15.0, 24.0, 32.0, np.inf)
_START_DROPS_MM = (0.0, 6.0, 14.0)
_CORNER_TRUST = 0.3
_CLUE_WORTH_MM = 4.5
_SNUG_FACE_MM = 3.0
_LEAST_NOISE_MM = 0.002
_ROLLING_TOLERANCE_MM = 0.3
_SCALE_SHARES = np.array([0.4, 0.3, 0.15, 0.1, 0.05])
_POSES_REFINED = 6


@dataclass(frozen=True, slots=True)
class Alignment:
    """`unworn` marks the points that lie on the reference, and `scatter_mm` is how closely.

    `height_is_firm` if some of them face up or down, so that more than taper fixes the height.
    """

    points: Floats
    score: float
    unworn: NDArray[np.bool_]
    scatter_mm: float
    height_is_firm: bool


def align(worn: Floats, reference: Outline) -> Alignment:
    """Lays the `worn` points, crown up and in mm, on the `reference`."""
    search = _PoseSearch(worn, reference)
    poses = sorted(search.poses(), key=search.score, reverse=True)[:_POSES_REFINED]
    poses += [search.refined(pose, ends=ends) for pose in poses for ends in (False, True)]
    best = max(poses, key=search.score)
    outside, normal, alongside = reference.nearest(best)
    near = np.abs(outside) < max(3 * search.noise_mm, 0.05)
    unworn = alongside & near & (_trust(normal) > 0)
    firm = search.lengths[unworn & (np.abs(normal[:, 1]) > 0.35)].sum() > 3
    scatter = float(np.sqrt(np.mean(outside[unworn] ** 2))) if unworn.any() else 0.0
    return Alignment(best, search.score(best), unworn, scatter, bool(firm))


def _trust(normal: Floats) -> Floats:
    upward = normal[:, 1]
    return np.where(upward < 0.2, 1.0, np.where(upward < 0.9, _CORNER_TRUST, 0.0))


class _PoseSearch:
    """A pose is the worn contour's points, moved."""

    def __init__(self, worn: Floats, reference: Outline) -> None:
        self._worn = worn
        self._reference = reference
        self.lengths = np.minimum(lengths(worn), 3.0)
        scatter = float(np.hypot(noise_mm(worn), noise_mm(reference.points)))
        self.noise_mm = min(max(scatter, _LEAST_NOISE_MM), _ROLLING_TOLERANCE_MM)
        # A rolled rail differs from its drawing by more than the noise, so closeness has scales.
        self._scales = np.geomspace(2 * self.noise_mm, 2 * _ROLLING_TOLERANCE_MM, 5)[:, None]

    def poses(self) -> list[Floats]:
        rough = self._whole_contour_fit()
        left = rough[:, 0] < 0
        found = []
        for drop in _START_DROPS_MM:
            start = rough - [0, drop]
            for below in product(_UNWORN_BELOW_MM, repeat=2):
                chosen = -start[:, 1] > np.where(left, *below)
                if chosen.sum() >= 4:
                    found.append(self._fitted(start, self.lengths * chosen))
                    if not drop:
                        found.append(self._fitted(start, self.lengths * chosen, ends=True))
        return found or [rough]

    def score(self, pose: Floats) -> float:
        outside, normal, alongside = self._reference.nearest(pose)
        closeness = _SCALE_SHARES @ np.exp(-0.5 * (outside / self._scales) ** 2)
        protrusion = (outside > 0) * (1 - np.exp(-0.5 * (outside / self._scales / 2) ** 2)).mean(
            axis=0
        )
        merit = (_trust(normal) * closeness - protrusion) * self.lengths
        slips, _, play = self._end_slips(pose)
        ends = np.exp(-0.5 * np.sum((slips / (3 * self.noise_mm + play)) ** 2))
        snug = self.lengths * alongside * (np.abs(outside) < 1.5 * self.noise_mm)
        held_mm = min(snug[side * normal[:, 0] > 0.9].sum() for side in (-1, 1))
        held = np.clip(held_mm / _SNUG_FACE_MM * 2 - 1, 0, 1)
        return float(merit[alongside].sum() + _CLUE_WORTH_MM * (ends + held))

    def refined(self, pose: Floats, *, ends: bool) -> Floats:
        """Fit again to the points that lie near the reference, ever more strictly."""
        for width in np.repeat([8, 4], 3) * self.noise_mm:
            outside, normal, _ = self._reference.nearest(pose)
            near = np.maximum(1 - (outside / width) ** 2, 0) ** 2
            pose = self._fitted(pose, self.lengths * near * _trust(normal), ends=ends, steps=1)
        return pose

    def _whole_contour_fit(self) -> Floats:
        """The best fit of the whole contour, which is out by no more than the wear."""
        starts = []
        for angle in np.radians([0, -12, 12]):
            pose = rotated(self._worn, angle)
            head = pose[pose[:, 1] > pose[:, 1].max() - 25]
            pose = pose - [(head[:, 0].min() + head[:, 0].max()) / 2, head[:, 1].max()]
            starts.append(self._fitted(pose, self.lengths * (pose[:, 1] > -35), steps=15))
        return min(starts, key=lambda pose: float(np.abs(self._reference.nearest(pose)[0]).mean()))

    def _end_slips(self, pose: Floats) -> tuple[Floats, Floats, Floats]:
        """How far each end lies along from the reference's, in what direction, and with what play.

        An end that has itself worn may have moved along a little too.
        """
        points = self._reference.points
        along = points[[0, -1]] - points[[5, -6]]
        along /= np.maximum(np.hypot(*along.T), 1e-9)[:, None]
        offset = pose[[0, -1]] - points[[0, -1]]
        across = np.abs(offset[:, 0] * along[:, 1] - offset[:, 1] * along[:, 0])
        return (offset * along).sum(axis=1), along, 0.05 + 0.06 * across

    def _fitted(
        self, pose: Floats, weights: Floats, *, ends: bool = False, steps: int = 8
    ) -> Floats:
        """Gauss-Newton, damped so that a direction that nothing fixes stays as it is."""
        used = weights > 0
        for _ in range(steps if used.any() else 0):
            points = pose[used]
            error, direction, alongside = self._reference.nearest(points)
            weight = weights[used] * alongside
            if ends:
                slips, along, play = self._end_slips(pose)
                points, direction = (
                    np.vstack([points, pose[[0, -1]]]),
                    np.vstack([direction, along]),
                )
                error, weight = np.append(error, slips), np.append(weight, (0.035 / play) ** 2)
            lever = points[:, 0] * direction[:, 1] - points[:, 1] * direction[:, 0]
            jacobian = np.column_stack([direction, lever / 30])
            normal_matrix = (jacobian.T * weight) @ jacobian + 1e-4 * np.eye(3)
            move = np.linalg.solve(normal_matrix, -(jacobian.T * weight) @ error)
            move *= min(1.0, 5 / max(np.abs(move).max(), 1e-12))
            pose = rotated(pose, move[2] / 30) + move[:2]
            if np.abs(move).max() < 5e-4:
                break
        return pose
