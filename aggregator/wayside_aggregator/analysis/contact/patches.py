"""One wheel on one rail: where they touch, how hard, and what friction makes of it.

The wheel is lowered into the rail as if both were ghosts. Each place where they overlap gets a
plane, tangent to the rail at the overlap's weighted centre, and the half-space solver finds the
pressure on all planes and how far the wheel must truly sink. That moves the overlaps a little, so
it is repeated: on coarse grids until it settles, and then on the grid that was asked for.

The track's x runs forward, y to the right and z down, from mid-track at the height of the rails.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.contact.creep import (
    CELLS,
    Strips,
    creepage_at,
    pressure_shape,
    strip_forces,
    tractions_mpa,
)
from wayside_aggregator.analysis.contact.halfspace import solve_pressure
from wayside_aggregator.analysis.contact.overlap import Overlap, Plane
from wayside_aggregator.analysis.contact.shapes import RailShape, WheelShape, check_range
from wayside_shared.errors import InputError

_MOST_ROUNDS = 30
_FEWEST_CELLS = 6
_LOAD_TOLERANCE = 0.002
_SINKING_TOLERANCE = 0.02


@dataclass(frozen=True, slots=True, kw_only=True)
class Stance:
    """How a wheel stands on its rail, under the vertical `load_kn`.

    `shift_mm` moves the wheelset towards this wheel's flange. `roll_rad` lowers this wheel, and
    `yaw_rad` points the wheelset at this rail. The wheel turns as one of `rolling_radius_mm` would
    without slip: its nominal radius, unless that is given.
    """

    load_kn: float = 100.0
    shift_mm: float = 0.0
    roll_rad: float = 0.0
    yaw_rad: float = 0.0
    friction: float = 0.3
    rolling_radius_mm: float | None = None

    def __post_init__(self) -> None:
        check_range("the wheel's load", self.load_kn, 0.1, 1000, "kN")
        check_range("the shift", self.shift_mm, -1000, 1000, "mm")
        check_range("the roll", self.roll_rad, -0.1, 0.1, "rad")
        check_range("the yaw", self.yaw_rad, -0.06, 0.06, "rad")
        check_range("the friction", self.friction, 0, 1)
        if self.rolling_radius_mm is not None:
            check_range("the rolling radius", self.rolling_radius_mm, 100, 1300, "mm")


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class ContactPatch:
    """One patch, on a plane at `angle_rad`, atan(dz/dy), which is negative on the gauge corner.

    Its grids have a row for each of `s_mm`, across the plane from `origin_mm` (x, y and z in the
    track), and a column for each of `x_mm`. `centre_mm` is the y of the centre of pressure.
    Forces and tractions act on the rail. The creepages hold at the origin. `work_j_m` is the
    frictional work for each metre rolled, and `work_across_j_m_mm` the same for each mm of s.
    """

    area_mm2: float
    length_mm: float
    width_mm: float
    peak_pressure_mpa: float
    normal_kn: float
    angle_rad: float
    centre_mm: float
    longitudinal_kn: float
    lateral_kn: float
    longitudinal_creepage: float
    lateral_creepage: float
    spin_per_mm: float
    work_j_m: float
    origin_mm: tuple[float, float, float]
    x_mm: Floats
    s_mm: Floats
    pressure_mpa: Floats
    longitudinal_traction_mpa: Floats
    lateral_traction_mpa: Floats
    work_across_j_m_mm: Floats


@dataclass(frozen=True, slots=True, eq=False)
class Contact:
    """The `patches` run from the field side to the flange.

    `wheel_mm` is the wheel's outline as it stands, in rows of the track's y and z.
    """

    stance: Stance
    patches: tuple[ContactPatch, ...]
    wheel_mm: Floats


def solve_contact(
    wheel: WheelShape, rail: RailShape, stance: Stance | None = None, grid_mm: float = 0.2
) -> Contact:
    """The contact of `wheel` on `rail` in a `stance`, on a grid of square cells of `grid_mm`."""
    check_range("the grid", grid_mm, 0.05, 2, "mm")
    stance = stance or Stance()
    overlap = Overlap(wheel, rail, stance.shift_mm, stance.roll_rad, stance.yaw_rad)
    load_n = normal_load_n = 1e3 * stance.load_kn
    sinking_mm = overlap.rough_sinking_mm(load_n)
    planes, fine = overlap.planes(sinking_mm, None), False
    loaded: list[_LoadedPlane] = []
    for done in range(_MOST_ROUNDS):
        guess = [_carried_over(loaded, plane) for plane in planes] if loaded else None
        gaps = [plane.gap for plane in planes]
        pressures, further_mm = solve_pressure(gaps, normal_load_n, guess, 1e-3 if fine else 1e-2)
        loaded = [
            _LoadedPlane(plane, pressure, wheel, stance)
            for plane, pressure in zip(planes, pressures, strict=True)
            if pressure.any()
        ]
        # On a slope friction carries a part of the load, or adds to it.
        carried = max(sum(each.vertical_n for each in loaded) / load_n, 0.5)
        normal_load_n /= carried
        # An overlap on the verge of parting in two could flicker for ever, so it is left to stand.
        moved = abs(further_mm) / sinking_mm if done < _MOST_ROUNDS / 2 else 0.0
        if fine and abs(carried - 1) < _LOAD_TOLERANCE and moved < _SINKING_TOLERANCE:
            break
        if moved > _SINKING_TOLERANCE or not fine:
            sinking_mm = max(sinking_mm + further_mm, sinking_mm / 4) / carried ** (2 / 3)
            fine = fine or max(moved, abs(carried - 1)) < 5 * _SINKING_TOLERANCE
            planes = overlap.planes(sinking_mm, grid_mm if fine else None)
    else:
        raise InputError("the contact did not converge: nothing carries the load in this stance")
    overlap.check_within_contours(sinking_mm)
    if max(np.count_nonzero(each.pressure_mpa) for each in loaded) < _FEWEST_CELLS:
        raise InputError(f"the patch is too small for a grid of {grid_mm:g} mm; take a finer one")
    patches = tuple(each.patch() for each in reversed(loaded))
    return Contact(stance, patches, overlap.wheel_mm(sinking_mm + further_mm))


class _LoadedPlane:
    """A plane with its pressure, cut into strips along the track for the creep forces."""

    def __init__(
        self, plane: Plane, pressure_mpa: Floats, wheel: WheelShape, stance: Stance
    ) -> None:
        self.plane, self.pressure_mpa = plane, pressure_mpa
        self._width_mm, length_mm = plane.gap.cell_mm
        self._rows = pressure_mpa.any(axis=1)
        pressure, self._s_mm = pressure_mpa[self._rows], plane.s_mm[self._rows]
        self._load_n_mm = pressure.sum(axis=1) * length_mm
        self._x_mm = pressure @ plane.x_mm * length_mm / self._load_n_mm
        self._half_length_mm = np.count_nonzero(pressure, axis=1) * length_mm / 2
        longest = self._half_length_mm.max()
        # That of the ellipse with the same length and area.
        slenderness = np.pi * longest**2 / (2 * self._half_length_mm.sum() * self._width_mm)
        x, y, z = (np.array([each]) for each in plane.wheel_point_mm)
        self._at_origin = origin = creepage_at(
            (x, y, z),
            np.array([plane.angle_rad]),
            roll_rad=stance.roll_rad,
            yaw_rad=stance.yaw_rad,
            turn_per_mm=1 / (stance.rolling_radius_mm or wheel.radius_mm),
        )
        self._strips = Strips(
            self._half_length_mm,
            stance.friction * self._load_n_mm,
            np.full_like(self._s_mm, slenderness),
            origin.along - origin.spin_per_mm * self._s_mm,
            origin.across + origin.spin_per_mm * self._x_mm,
            np.full_like(self._s_mm, origin.spin_per_mm[0]),
        )
        self._forces = strip_forces(self._strips)
        self._normal_n = float(self._load_n_mm.sum()) * self._width_mm
        self._lateral_n = float(self._forces.across_n_mm.sum()) * self._width_mm

    @property
    def vertical_n(self) -> float:
        angle = self.plane.angle_rad
        return self._normal_n * math.cos(angle) + self._lateral_n * math.sin(angle)

    def patch(self) -> ContactPatch:
        plane, forces, touching = self.plane, self._forces, self.pressure_mpa > 0
        width_mm, length_mm = plane.gap.cell_mm
        centre_s_mm = self._load_n_mm @ self._s_mm / self._load_n_mm.sum()
        work = np.zeros(len(plane.s_mm))
        work[self._rows] = forces.work_n_mm
        along, across = map(self._on_grid, tractions_mpa(self._strips))
        return ContactPatch(
            area_mm2=float(touching.sum() * width_mm * length_mm),
            length_mm=float(np.ptp(plane.x_mm[touching.any(axis=0)]) + length_mm),
            width_mm=float(np.ptp(self._s_mm) + width_mm),
            peak_pressure_mpa=float(self.pressure_mpa.max()),
            normal_kn=self._normal_n / 1e3,
            angle_rad=plane.angle_rad,
            centre_mm=float(plane.origin_mm[1] + centre_s_mm * math.cos(plane.angle_rad)),
            longitudinal_kn=float(forces.along_n_mm.sum()) * width_mm / 1e3,
            lateral_kn=self._lateral_n / 1e3,
            longitudinal_creepage=float(self._at_origin.along[0]),
            lateral_creepage=float(self._at_origin.across[0]),
            spin_per_mm=float(self._at_origin.spin_per_mm[0]),
            work_j_m=float(work.sum() * width_mm),
            origin_mm=plane.origin_mm,
            x_mm=plane.x_mm,
            s_mm=plane.s_mm,
            pressure_mpa=self.pressure_mpa,
            longitudinal_traction_mpa=along,
            lateral_traction_mpa=across,
            work_across_j_m_mm=work,
        )

    def _on_grid(self, traction_mpa: Floats) -> Floats:
        """Each cell takes the share of its own pressure that the nearest part of its strip has."""
        share = traction_mpa.T / pressure_shape(CELLS)
        share *= (2 * self._half_length_mm / self._load_n_mm)[:, None]
        place = (self.plane.x_mm - self._x_mm[:, None]) / self._half_length_mm[:, None]
        nearest = np.clip(((1 - place) / 2 * CELLS).astype(int), 0, CELLS - 1)
        grid = np.zeros_like(self.pressure_mpa)
        grid[self._rows] = np.take_along_axis(share, nearest, 1) * self.pressure_mpa[self._rows]
        return grid


def _carried_over(loaded: Sequence[_LoadedPlane], plane: Plane) -> Floats:
    """The last round's pressure on the nearest plane, as a first guess on a new one."""
    old = min(loaded, key=lambda each: math.dist(each.plane.origin_mm, plane.origin_mm))
    x, y, z = np.subtract(plane.origin_mm, old.plane.origin_mm)
    s = y * math.cos(old.plane.angle_rad) + z * math.sin(old.plane.angle_rad)
    across, along = (
        np.maximum(1 - np.abs(new[:, None] - was) / size, 0)
        for new, was, size in zip(
            (plane.s_mm + s, plane.x_mm + x),
            (old.plane.s_mm, old.plane.x_mm),
            old.plane.gap.cell_mm,
            strict=True,
        )
    )
    return np.asarray(across @ old.pressure_mpa @ along.T)
