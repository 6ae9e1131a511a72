"""The contact solver's pressure and traction, as forces on the wheel.

A force or stress has three axes: x round the wheel, which is forward at the rail; y along the axle,
towards the field side; and the radius.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Ints
from wayside_aggregator.analysis.contact import (
    ContactPatch,
    RailShape,
    Stance,
    WheelShape,
    solve_contact,
)
from wayside_aggregator.analysis.contact.shapes import check_range, off_track
from wayside_shared.errors import InputError

_GRID_MM = 0.25
_SHIFTS_MM = np.arange(-120, 60, 0.1)


@dataclass(frozen=True, slots=True, kw_only=True)
class Running:
    """Where and how a wheel runs on its rail.

    The rail touches as near as it can to `place_mm` from the back of the flange. Without a place,
    the wheelset stands `shift_mm` from mid-track, towards this flange. `creepage` is the share by
    which the wheel turns faster than it would roll, so braking is below 0. `yaw_rad` points the
    wheelset at this rail. The `friction` of wheel on rail is Stratman's.
    """

    place_mm: float | None = None
    shift_mm: float = 0.0
    creepage: float = 0.0
    yaw_rad: float = 0.0
    friction: float = 0.25

    def __post_init__(self) -> None:
        check_range("the creepage", self.creepage, -0.2, 0.2)
        if self.place_mm is not None:
            check_range("the place on the tread", self.place_mm, 0, 160, "mm")
            if self.shift_mm:
                raise InputError("give a place on the tread or a shift, but not both")


@dataclass(frozen=True, slots=True, eq=False)
class Footprint:
    """One patch, on a plane at `angle_rad`, as forces on a grid of cells.

    `force_n` has a row for each of `points_mm` of the section, which lie `across_mm` along the
    tread, and a column for each of `x_mm`. Its last axis is that of `axes`.
    """

    points_mm: Floats
    across_mm: Floats
    x_mm: Floats
    force_n: Floats
    angle_rad: float

    @property
    def axes(self) -> Floats:
        """Rows for along the track, across the patch and into the wheel, in the wheel's axes."""
        cos, sin = math.cos(self.angle_rad), math.sin(self.angle_rad)
        return np.array([[1, 0, 0], [0, cos, sin], [0, sin, -cos]])

    @property
    def normal_n(self) -> float:
        return float(self.force_n[..., 2].sum())

    @property
    def heaviest_row(self) -> int:
        return int(self.force_n[..., 2].sum(axis=1).argmax())

    @property
    def half_length_mm(self) -> float:
        return float(np.ptp(self.x_mm)) / 2

    @property
    def centre_mm(self) -> float:
        """The y of the centre of pressure."""
        return float(self.force_n[..., 2].sum(axis=1) @ self.points_mm[:, 0]) / self.normal_n

    @property
    def peak_pressure_mpa(self) -> float:
        cell_mm2 = np.diff(self.x_mm).mean() * np.diff(self.across_mm).mean()
        return float(self.force_n[..., 2].max() / cell_mm2)

    def beneath(self, rows: int | slice, depth_mm: Floats | float) -> Floats:
        """The points of the section at each `depth_mm` under some `rows`, depth by depth."""
        inward = np.reshape(depth_mm, (-1, 1, 1)) * self.axes[2, 1:]
        return np.asarray((self.points_mm[rows] + inward).reshape(-1, 2))


def footprints(
    wheel: WheelShape, rail: RailShape, load_kn: float, running: Running
) -> list[Footprint]:
    """The patches of `wheel` on `rail` under `load_kn`, in its way of `running`, heaviest first."""
    place_mm = running.place_mm
    shift_mm = running.shift_mm if place_mm is None else _shift_for_mm(wheel, rail, place_mm)
    stance = Stance(load_kn=load_kn, shift_mm=shift_mm, yaw_rad=running.yaw_rad, friction=0)
    # A cone's radius at the contact is not the nominal one, and must not count as creepage.
    slip = _patches(wheel, rail, stance)[0].longitudinal_creepage
    radius_mm = wheel.radius_mm * (1 + slip) / (1 + running.creepage)
    stance = replace(stance, friction=running.friction, rolling_radius_mm=radius_mm)
    patches = _patches(wheel, rail, stance)
    return [_footprint(patch, wheel, stance, patches[0].origin_mm[0]) for patch in patches]


def _patches(wheel: WheelShape, rail: RailShape, stance: Stance) -> list[ContactPatch]:
    patches = solve_contact(wheel, rail, stance, _GRID_MM).patches
    return sorted(patches, key=lambda patch: -patch.normal_kn)


def _shift_for_mm(wheel: WheelShape, rail: RailShape, place_mm: float) -> float:
    """The shift at which rigid contours first touch nearest to the place."""
    tread, head = wheel.tread, rail.tread
    on_wheel = head.y_mm - _SHIFTS_MM[:, None]
    clearance = head.z_mm - np.interp(on_wheel, tread.y_mm, tread.z_mm, -np.inf, -np.inf)
    on_rail = head.y_mm[clearance.argmin(axis=1)]
    touched = on_rail - _SHIFTS_MM
    miss = np.abs(touched - wheel.back_to_back_mm / 2 - place_mm)
    miss[off_track(wheel, rail, touched, on_rail) | np.isinf(clearance.min(axis=1))] = np.inf
    return float(_SHIFTS_MM[miss.argmin()])


def _footprint(patch: ContactPatch, wheel: WheelShape, stance: Stance, x0_mm: float) -> Footprint:
    tread = wheel.tread
    rows, columns = (_span(each) for each in np.nonzero(patch.pressure_mpa))
    x_mm, y_mm, _ = patch.origin_mm
    on_axle_mm = (y_mm - stance.shift_mm) * math.cos(stance.yaw_rad)
    on_axle_mm -= x_mm * math.sin(stance.yaw_rad)
    across_mm = np.interp(on_axle_mm, tread.y_mm, tread.arc_mm) + patch.s_mm[rows]
    y, radius = (np.interp(across_mm, tread.arc_mm, each) for each in (tread.y_mm, tread.z_mm))
    # The solver's tractions act on the rail.
    stress = [-patch.longitudinal_traction_mpa, -patch.lateral_traction_mpa, patch.pressure_mpa]
    return Footprint(
        points_mm=np.column_stack([y - wheel.back_to_back_mm / 2, radius]),
        across_mm=across_mm,
        x_mm=patch.x_mm[columns] + x_mm - x0_mm,
        force_n=np.stack(stress, axis=-1)[rows, columns] * _GRID_MM**2,
        angle_rad=patch.angle_rad,
    )


def _span(touching: Ints) -> slice:
    """With an empty cell at each end, where the grid has one."""
    return slice(max(touching.min() - 1, 0), touching.max() + 2)
