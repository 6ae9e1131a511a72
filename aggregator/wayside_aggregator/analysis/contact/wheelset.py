"""The forces on a wheelset in a curve, quickly enough to seek its balance and to wear a rail.

Each rail is cut into strips along the track. A strip answers the wheel's overlap h with a load and
a length of its own, as in Ayasse and Chollet's semi-Hertzian method:

    load = k h,    half-length = λ √(h / B)

A and B are half the gap's curvature along and across, and k and λ are Hertz's for them, so an
elliptical contact comes out exactly. Each strip has its own slope and creepage, so flange contact,
two-point contact and a worn, conforming contact need no cases of their own. The tests hold this to
the half-space solver, which is about a hundred times slower.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ellipe, ellipk

from wayside_aggregator.analysis.arrays import Floats, Ints
from wayside_aggregator.analysis.contact.conicity import rolling_across, under_wheelset
from wayside_aggregator.analysis.contact.creep import Strips, creepage_at, strip_forces
from wayside_aggregator.analysis.contact.halfspace import CONTACT_MODULUS_MPA, bed_sinking_mm
from wayside_aggregator.analysis.contact.shapes import RailShape, WheelShape

STRIPS = 256
SHIFT, YAW, HIGH_LOAD, LOW_LOAD, OVERSPEED = range(5)
"""A wheelset's pose: its shift in mm and its yaw, both towards the high rail; the logarithm of
the N that each wheel's pressure carries; and the share by which it turns faster than its radius
would have it."""

_CELLS = 8
_ON_FLANGE_MM = 6.0
_FLATTEST = 0.3
"""The least B / A. Hertz's patch would widen for ever as the two contours came to conform."""

GAUGE_FACE_RAD = (0.35, 0.7)
"""Between these slopes, the top of the rail gives way to its gauge face."""

_SIDES = np.array([1.0, -1.0])


def _hertz() -> tuple[Floats, Floats, Floats]:
    """B / A, and the λ and k that go with it."""
    slenderness = np.geomspace(0.2, 40, 200)
    short = np.minimum(slenderness, 1 / slenderness)
    first, second = ellipk(1 - short**2), ellipe(1 - short**2)
    ratio = ((second / short**2 - first) / (first - second)) ** np.sign(slenderness - 1)
    shape = (1 + 1 / ratio) * slenderness * np.minimum(slenderness, 1) / second
    return ratio, slenderness, np.pi / 2 * CONTACT_MODULUS_MPA * shape


_RATIO, _SLENDERNESS, _STIFFNESS_MPA = _hertz()


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class LoadedStrips:
    """The strips in contact, of any number of wheelsets. Loads and work are for each mm of width.

    `wheel` counts the wheels, the high one of each wheelset first, and `strip` is the place on that
    wheel's rail. `force_n` acts on the wheel, in the track's axes, with y towards the high rail.
    `moment_n_mm` is about the wheelset's centre, and `slip` is the rigid creepage's size.
    `gauge_face` runs from 0 on top of the rail to 1 on that face.
    """

    wheel: Ints
    strip: Ints
    load_n_mm: Floats
    pressure_mpa: Floats
    traction_n_mm: Floats
    friction: Floats
    gauge_face: Floats
    slip: Floats
    work_n_mm: Floats
    force_n: Floats
    moment_n_mm: Floats


class Wheelset:
    """Two like wheels in a curve to the left, so that the right-hand rail is the high one."""

    def __init__(
        self,
        wheel: WheelShape,
        rails: tuple[RailShape, RailShape],
        radius_m: float,
        frictions: tuple[float, float],
    ) -> None:
        """`rails` are the high and the low one; `frictions` those of the top and the gauge face."""
        self.wheel, self._curvature = wheel, 1e-3 / radius_m
        self.rolling = rolling_across((wheel, rails[0]), (wheel, rails[1]))
        treads = [rail.tread for rail in rails]
        self.arc_mm = np.array([np.linspace(x.arc_mm[0], x.arc_mm[-1], STRIPS) for x in treads])
        self.width_mm = self.arc_mm[:, 1] - self.arc_mm[:, 0]
        self.y_mm, self._z_mm, angle, self._bend = np.stack(
            [
                [
                    np.interp(arc, each.arc_mm, values)
                    for values in (each.y_mm, each.z_mm, each.angle_rad, each.mean_curvature)
                ]
                for arc, each in zip(self.arc_mm, treads, strict=True)
            ],
            axis=1,
        )
        self._gauge_face = np.interp(-angle, GAUGE_FACE_RAD, (0, 1))
        self._friction = np.interp(self._gauge_face, (0, 1), frictions)
        # Yaw swings a sloping part of the wheel ahead or behind, where it reaches lower.
        slope = np.clip(np.tan(wheel.tread.angle_rad), -4, 4)
        self._reach_mm = wheel.tread.z_mm * slope**2 / 2

    def shift_for_mm(self, difference_mm: float = np.inf) -> float:
        """The outward shift that gives a rolling radius `difference_mm`, or else meets a flange."""
        rolling = self.rolling
        reached = rolling.radius_difference_mm >= min(difference_mm, _ON_FLANGE_MM)
        return float(rolling.shifts_mm[np.argmax(reached & (rolling.shifts_mm >= 0))]) - 0.25

    def roll_rad(self, poses: Floats) -> Floats:
        """For each row of `poses`. It is that of rigid wheels, as both sink nearly alike."""
        return np.asarray(np.interp(poses[:, SHIFT], self.rolling.shifts_mm, self.rolling.roll_rad))

    def loaded(self, poses: Floats) -> LoadedStrips:
        """The contact of a wheelset in each row of `poses`. A low wheel is a high one, mirrored."""
        tread = self.wheel.tread
        shift, yaw, roll = (
            each[:, None, None] * _SIDES[:, None]
            for each in (poses[:, SHIFT], poses[:, YAW], self.roll_rad(poses))
        )
        along, below = under_wheelset(self.y_mm, self._z_mm, shift, roll)
        along /= np.cos(yaw)
        radius = np.interp(along, tread.y_mm, tread.z_mm, -np.inf, -np.inf)
        clearance = below - radius - yaw**2 * np.interp(along, tread.y_mm, self._reach_mm)
        slope = np.interp(along, tread.y_mm, tread.angle_rad)
        level = np.cos(slope)
        lengthwise = level / (2 * self.wheel.radius_mm)
        across = (self._bend - np.interp(along, tread.y_mm, tread.mean_curvature)) / 2
        ratio = np.clip(across / lengthwise, _FLATTEST, _RATIO[-1])
        stiffness = np.interp(ratio, _RATIO, _STIFFNESS_MPA) * level
        springs = stiffness * level * self.width_mm[:, None]
        overlap = (
            bed_sinking_mm(clearance, springs, np.exp(poses[:, [HIGH_LOAD, LOW_LOAD]])) - clearance
        )
        touching = pose, side, strip = np.nonzero(overlap > 0)

        along, radius, slope, level, lengthwise, ratio, overlap = (
            each[touching] for each in (along, radius, slope, level, lengthwise, ratio, overlap)
        )
        yaw, roll, sign = yaw[pose, side, 0], roll[pose, side, 0], _SIDES[side]
        load = stiffness[touching] * overlap
        slenderness = np.interp(ratio, _RATIO, _SLENDERNESS)
        half_length = slenderness * np.sqrt(overlap * level / (ratio * lengthwise))

        ahead = -radius * yaw * np.clip(np.tan(slope), -4, 4)
        x, y, z = (
            ahead - along * yaw,
            along * np.cos(yaw) + ahead * yaw,
            radius - ahead**2 / radius / 2,
        )
        y, z = y * np.cos(roll) - z * np.sin(roll), y * np.sin(roll) + z * np.cos(roll)
        angle, curvature = slope + roll, sign * self._curvature
        turn = (1 + poses[pose, OVERSPEED]) / self.wheel.radius_mm
        creepage = creepage_at((x, y, z), angle, roll_rad=roll, yaw_rad=yaw, turn_per_mm=turn)
        cos, sin = np.cos(angle), np.sin(angle)
        # The outer rail is the longer, and the whole wheelset turns with the track.
        lengthwise_slip = creepage.along - curvature * self.y_mm[side, strip]
        spin = creepage.spin_per_mm + curvature * cos
        friction = self._friction[side, strip]
        strips = Strips(
            half_length, friction * load, slenderness, lengthwise_slip, creepage.across, spin
        )
        on_rail = strip_forces(strips, _CELLS)

        width = self.width_mm[side]
        f_x, f_s, twist = -on_rail.along_n_mm, -on_rail.across_n_mm, -on_rail.moment_n
        f_y, f_z = f_s * cos + load * sin, f_s * sin - load * cos
        moment = [
            sign * (y * f_z - z * f_y),
            z * f_x - x * f_z - twist * sin,
            sign * (x * f_y - y * f_x + twist * cos),
        ]
        return LoadedStrips(
            wheel=2 * pose + side,
            strip=strip,
            load_n_mm=load,
            pressure_mpa=2 * load / (np.pi * half_length),
            traction_n_mm=np.hypot(f_x, f_s),
            friction=friction,
            gauge_face=self._gauge_face[side, strip],
            slip=np.hypot(lengthwise_slip, creepage.across),
            work_n_mm=on_rail.work_n_mm,
            force_n=np.array([f_x, sign * f_y, f_z]) * width,
            moment_n_mm=np.array(moment) * width,
        )
