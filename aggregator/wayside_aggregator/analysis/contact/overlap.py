"""Where a wheel would overlap its rail if both were ghosts, and the gap between them there."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from wayside_aggregator.analysis.arrays import Floats, Ints, floats
from wayside_aggregator.analysis.contact.halfspace import CONTACT_MODULUS_MPA, Gap, bed_sinking_mm
from wayside_aggregator.analysis.contact.shapes import STEP_MM, RailShape, WheelShape, off_track
from wayside_shared.errors import InputError

_ONE_PATCH_MM = 8.0
"""Overlaps that lie nearer than this press each other in, so they share a plane."""

_COARSE_CELLS = 16
_MOST_CELLS = 2_000_000
_FAR_MM = 1e3


@dataclass(frozen=True, slots=True, eq=False)
class Plane:
    """A plane of contact at `angle_rad` through `origin_mm`, which lies on the rail.

    The gap has a row for each of `s_mm`, across the plane, and a column for each of `x_mm`.
    `wheel_point_mm` is the wheel's own point there, from the wheelset's centre.
    """

    origin_mm: tuple[float, float, float]
    wheel_point_mm: tuple[float, float, float]
    angle_rad: float
    x_mm: Floats
    s_mm: Floats
    gap: Gap


class Overlap:
    """A wheel over a rail. Its sinking counts from where the two first touch."""

    def __init__(
        self, wheel: WheelShape, rail: RailShape, shift_mm: float, roll_rad: float, yaw_rad: float
    ) -> None:
        tread, self._rail, self._shift_mm = wheel.tread, rail.tread, shift_mm
        # Seen along the track, a yawed wheel's outline is the line on which its surface is level
        # lengthwise: ahead of the axle on a flange that runs at the rail.
        ahead = np.clip(-np.tan(tread.angle_rad) * math.tan(yaw_rad), -0.5, 0.5)
        x, below = tread.z_mm * ahead, tread.z_mm * np.sqrt(1 - ahead**2)
        cos, sin = math.cos(yaw_rad), math.sin(yaw_rad)
        x, across = x * cos - tread.y_mm * sin, x * sin + tread.y_mm * cos
        twist = sin**2 * tread.curvature / np.cos(tread.angle_rad) ** 3
        bend = np.maximum(1 / below - twist, 0.2 / below)
        cos, sin = math.cos(roll_rad), math.sin(roll_rad)
        y, z = shift_mm + across * cos - below * sin, across * sin + below * cos
        seen = _rising(y)
        self._x, self._y, self._z, self._bend = x[seen], y[seen], z[seen], bend[seen]

        under = np.interp(self._rail.y_mm, self._y, self._z, -np.inf, -np.inf)
        clearance = self._rail.z_mm - under
        self._centre_z_mm = float(clearance.min())
        if math.isinf(self._centre_z_mm):
            raise InputError(
                f"the wheel and the rail cannot touch: the wheel spans {self._y[0]:.0f} to "
                f"{self._y[-1]:.0f} mm from mid-track, and the rail {self._rail.y_mm[0]:.0f} to "
                f"{self._rail.y_mm[-1]:.0f} mm; check the gauge, the back-to-back and the shift"
            )
        self._clearance = clearance - self._centre_z_mm
        touched = self._rail.y_mm[clearance.argmin()]
        if off_track(wheel, rail, np.interp(touched, self._y, tread.y_mm[seen]), touched):
            raise InputError(
                "the wheel is off the track: the rail meets only the tip or the back of its "
                "flange; check the gauge, the back-to-back and the shift"
            )

    def rough_sinking_mm(self, load_n: float) -> float:
        """Under `load_n`, by springs as stiff as a round patch, which sinks twice its overlap."""
        springs = 2 * CONTACT_MODULUS_MPA * STEP_MM * np.cos(self._rail.angle_rad) ** 2
        return 2 * bed_sinking_mm(self._clearance / 2, springs, np.array(load_n)).item()

    def wheel_mm(self, sinking_mm: float) -> Floats:
        """The wheel's outline, in rows of the track's y and z, once it has sunk by `sinking_mm`."""
        return np.column_stack([self._y, self._z + self._centre_z_mm + sinking_mm])

    def check_within_contours(self, sinking_mm: float) -> None:
        """Refuses an overlap, at `sinking_mm`, that runs on where a contour gives no points."""
        ends = np.flatnonzero(np.isfinite(self._clearance))[[0, -1]]
        for end in ends[self._clearance[ends] < sinking_mm / 2]:
            which = "rail" if end in (0, len(self._clearance) - 1) else "wheel"
            raise InputError(
                f"the wheel and the rail meet only at the end of the {which}'s contour, "
                f"{self._rail.y_mm[end]:.0f} mm from mid-track; check the gauge, the back-to-back "
                "and the shift, and that the contour is whole"
            )

    def planes(self, sinking_mm: float, grid_mm: float | None) -> list[Plane]:
        """One for each overlap at `sinking_mm`, in cells of `grid_mm`, or else in a few."""
        inside = np.flatnonzero(self._clearance < sinking_mm)
        apart = np.hypot(np.diff(self._rail.y_mm[inside]), np.diff(self._rail.z_mm[inside]))
        groups = np.split(inside, np.flatnonzero(apart > _ONE_PATCH_MM) + 1)
        return [self._plane(group, sinking_mm, grid_mm) for group in groups]

    def _plane(self, inside: Ints, sinking_mm: float, grid_mm: float | None) -> Plane:
        rail = self._rail
        y, depth = rail.y_mm[inside], sinking_mm - self._clearance[inside]
        x, bend = np.interp(y, self._y, self._x), np.interp(y, self._y, self._bend)
        half_length = np.sqrt(2 * depth / bend)
        # Each place weighs as the square of its overlap, which is CONTACT's convention too.
        weight = depth**2 * half_length * np.cos(rail.angle_rad[inside])
        x0, y0, angle = (np.array([x, y, rail.angle_rad[inside]]) @ weight / weight.sum()).tolist()
        z0 = float(np.interp(y0, rail.y_mm, rail.z_mm))
        cos, sin = math.cos(angle), math.sin(angle)

        def in_plane(y: Floats, z: Floats) -> tuple[Floats, Floats]:
            return (y - y0) * cos + (z - z0) * sin, (z - z0) * cos - (y - y0) * sin

        s_inside = in_plane(y, rail.z_mm[inside])[0]
        s_mm, width = _cells(s_inside.min() - 0.1, s_inside.max() + 0.1, grid_mm)
        x_mm, length = _cells((x - half_length).min() - x0, (x + half_length).max() - x0, grid_mm)
        if len(s_mm) * len(x_mm) > _MOST_CELLS:
            raise InputError(f"a grid of {grid_mm:g} mm is too fine for so large a patch")
        near_rail = slice(max(inside[0] - 25, 0), inside[-1] + 26)
        first, last = np.searchsorted(self._y, y[[0, -1]])
        near = slice(max(first - 25, 0), last + 26)
        lowered = self._z[near] + self._centre_z_mm + sinking_mm
        s_wheel, n_wheel = in_plane(self._y[near], lowered)
        n_rail = _across(*in_plane(rail.y_mm[near_rail], rail.z_mm[near_rail]), s_mm, grid_mm)
        least = np.nan_to_num(n_rail - _across(s_wheel, n_wheel, s_mm, grid_mm), nan=_FAR_MM)
        # A wheel's rim curves away vertically, so on a slope it leaves the plane more slowly.
        slope = np.arctan2(np.gradient(self._z[near]), np.gradient(self._y[near]))
        bends = self._bend[near] * np.cos(slope) / np.maximum(np.cos(slope - angle), 0.2)
        s_wheel = np.maximum.accumulate(s_wheel)
        x_least, bend = (np.interp(s_mm, s_wheel, each) for each in (self._x[near] - x0, bends))
        gap = least[:, None] + bend[:, None] / 2 * (x_mm - x_least[:, None]) ** 2
        on_wheel = [float(np.interp(0, s_wheel, each[near])) for each in (self._y, self._z)]
        wheel_point = (x0, on_wheel[0] - self._shift_mm, on_wheel[1])
        return Plane((x0, y0, z0), wheel_point, angle, x_mm, s_mm, Gap(gap, (width, length), cos))


def _rising(values: Floats) -> Ints:
    """The places of the values that exceed all before them."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(values), prepend=-np.inf) > 1e-6)


def _across(s: Floats, n: Floats, at: Floats, grid_mm: float | None) -> Floats:
    """A contour's distance from the plane; NaN beyond its ends. A coarse grid needs no spline."""
    kept = _rising(s)
    if grid_mm is None:
        return np.interp(at, s[kept], n[kept], np.nan, np.nan)
    return np.asarray(CubicSpline(s[kept], n[kept], extrapolate=False)(at))


def _cells(low: float, high: float, size: float | None) -> tuple[Floats, float]:
    """The centres of cells that cover a stretch, one of them at 0, and their size."""
    size = size or min((high - low) / _COARSE_CELLS, 1.5)
    cells = np.arange(min(round(low / size), 0), max(round(high / size), 0) + 1)
    return floats(cells * size), size
