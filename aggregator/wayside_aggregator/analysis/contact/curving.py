"""A two-axle truck in steady curving.

Each wheelset is free to shift, yaw, rise, roll and turn, and is tied to a rigid frame by the
primary suspension. The frame swivels freely under its car, which draws it along at a steady speed
with no traction or braking. Newton's method finds the poses in which the forces and moments of
contact, suspension, weight and cant balance on both wheelsets.
"""

import math
from dataclasses import dataclass

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, floats
from wayside_aggregator.analysis.contact.shapes import RailShape, WheelShape, check_range
from wayside_aggregator.analysis.contact.wheelset import (
    HIGH_LOAD,
    LOW_LOAD,
    OVERSPEED,
    SHIFT,
    STRIPS,
    YAW,
    LoadedStrips,
    Wheelset,
)
from wayside_shared.errors import InputError

GRAVITY_M_S2 = 9.81
CONTACTS_APART_MM = 1500.0
"""Cant is the height of one rail over the other, across this distance."""

_MPA_PER_HB = 9.81
_BALANCED = 1e-5
_MOST_STEPS = 120
_MOST_YAW_RAD = 0.06
_NUDGES = np.array([1e-4, 1e-7, 1e-4, 1e-4, 1e-7])
_LONGEST_STEPS = np.array([2.0, 2e-3, 1.0, 1.0, 3e-3])


class UnbalancedError(InputError):
    """No steady state was found."""


@dataclass(frozen=True, slots=True, kw_only=True)
class CurvedTrack:
    """A curve's two rails, and what they are made of and coated with.

    `friction` holds on top of the rails. `gauge_face_friction` is that of lubricated gauge faces;
    without it they are dry, like the tops. Grease saves more wear than friction, so
    `gauge_face_wear` multiplies what Archard's law gives there. `hardness_hb` is the steel's.
    """

    high_rail: RailShape
    low_rail: RailShape
    radius_m: float
    cant_mm: float = 0.0
    friction: float = 0.38
    gauge_face_friction: float | None = None
    gauge_face_wear: float = 1.0
    hardness_hb: float = 290.0

    def __post_init__(self) -> None:
        check_range("the curve's radius", self.radius_m, 60, math.inf, "m")
        check_range("the cant", self.cant_mm, -100, 300, "mm")
        check_range("the friction", self.friction, 0.02, 1)
        if self.gauge_face_friction is not None:
            check_range("the friction of the gauge face", self.gauge_face_friction, 0.005, 1)
        check_range("the gauge face's share of wear", self.gauge_face_wear, 0, 1)
        check_range("the hardness", self.hardness_hb, 100, 800, "HB")

    @property
    def rails(self) -> tuple[RailShape, RailShape]:
        return self.high_rail, self.low_rail

    @property
    def hardness_mpa(self) -> float:
        return self.hardness_hb * _MPA_PER_HB


@dataclass(frozen=True, slots=True, kw_only=True)
class Truck:
    """A truck with four of the same `wheel`, and its `share` of the axles, in any unit.

    The stiffnesses are those of each axle box's spring, and `spring_base_m` lies between an axle's
    two boxes. `centre_of_mass_m` is the car's, above the rails.
    """

    wheel: WheelShape
    axle_load_kn: float = 200.0
    speed_kmh: float = 65.0
    longitudinal_stiffness_kn_mm: float = 15.0
    lateral_stiffness_kn_mm: float = 8.0
    wheelbase_m: float = 1.8
    spring_base_m: float = 2.0
    centre_of_mass_m: float = 1.8
    share: float = 1.0

    def __post_init__(self) -> None:
        check_range("the axle load", self.axle_load_kn, 5, 600, "kN")
        check_range("the speed", self.speed_kmh, 0, 600, "km/h")
        for stiffness in (self.longitudinal_stiffness_kn_mm, self.lateral_stiffness_kn_mm):
            check_range("a suspension's stiffness", stiffness, 0.01, 1000, "kN/mm")
        check_range("the wheelbase", self.wheelbase_m, 0.5, 10, "m")
        check_range("the spring base", self.spring_base_m, 0.3, 4, "m")
        check_range("the height of the centre of mass", self.centre_of_mass_m, 0, 5, "m")
        check_range("a truck's share", self.share, 1e-12, 1e12)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class CurvingWheel:
    """One wheel. Its forces are those that the rail exerts: forwards, outwards and upwards.

    `work_j_m` is the frictional work for each metre rolled. `shakedown_index` is Ekberg's, the
    traction over the load less the shear strength over the pressure: above 0, the surface yields
    at every pass and will crack. The arrays give the load and the work for each mm across the
    rail, at `y_mm` from mid-track.
    """

    longitudinal_kn: float
    lateral_kn: float
    vertical_kn: float
    peak_pressure_mpa: float
    work_j_m: float
    shakedown_index: float
    y_mm: Floats
    load_n_mm: Floats
    work_j_m_mm: Floats


@dataclass(frozen=True, slots=True, kw_only=True)
class CurvingAxle:
    """A wheelset's shift and its angle of attack are both towards the high rail."""

    shift_mm: float
    angle_of_attack_rad: float
    high: CurvingWheel
    low: CurvingWheel


@dataclass(frozen=True, slots=True)
class Curving:
    """A truck's two axles, and the `drag_kn` with which the curve holds it back."""

    leading: CurvingAxle
    trailing: CurvingAxle
    drag_kn: float


def steady_curving(track: CurvedTrack, truck: Truck) -> Curving:
    """How `truck` stands in `track`, and what its four wheels do to the rails."""
    balance = TruckBalance(track, truck)
    poses = balance.poses()
    strips = balance.wheelset.loaded(poses)
    risk = shakedown_index(strips, track.hardness_mpa)

    def wheel(number: int) -> CurvingWheel:
        own = strips.wheel == number
        forwards, outwards, down = (strips.force_n[:, own].sum(axis=1) / 1e3).tolist()
        load, work = (
            floats(np.bincount(strips.strip[own], each[own], STRIPS))
            for each in (strips.load_n_mm, strips.work_n_mm)
        )
        return CurvingWheel(
            longitudinal_kn=forwards,
            lateral_kn=outwards,
            vertical_kn=-down,
            peak_pressure_mpa=float(strips.pressure_mpa[own].max()),
            work_j_m=float(work.sum() * balance.wheelset.width_mm[number % 2]),
            shakedown_index=float(risk[own].max()),
            y_mm=balance.wheelset.y_mm[number % 2],
            load_n_mm=load,
            work_j_m_mm=work,
        )

    leading, trailing = (
        CurvingAxle(
            shift_mm=pose[SHIFT],
            angle_of_attack_rad=pose[YAW],
            high=wheel(2 * axle),
            low=wheel(2 * axle + 1),
        )
        for axle, pose in enumerate(poses.tolist())
    )
    # Each wheelset's axes are turned from the truck's, so lateral forces have a part in the drag.
    turned = np.where(strips.wheel < 2, 1, -1) * truck.wheelbase_m / 2 / track.radius_m
    drag_n = -(strips.force_n[0] + turned * strips.force_n[1]).sum()
    return Curving(leading, trailing, float(drag_n) / 1e3)


def shakedown_index(strips: LoadedStrips, hardness_mpa: float) -> Floats:
    """Of each of `strips`, on steel whose shear strength is a sixth of `hardness_mpa`."""
    return np.asarray(
        strips.traction_n_mm / strips.load_n_mm - hardness_mpa / 6 / strips.pressure_mpa
    )


class TruckBalance:
    """The forces on a truck's two wheelsets, and the search for the poses that balance them."""

    def __init__(self, track: CurvedTrack, truck: Truck) -> None:
        self._truck, self._radius_m = truck, track.radius_m
        frictions = track.friction, track.gauge_face_friction or track.friction
        self.wheelset = Wheelset(truck.wheel, track.rails, track.radius_m, frictions)
        self._load_n = 1e3 * truck.axle_load_kn
        tilt = math.asin(track.cant_mm / CONTACTS_APART_MM)
        outwards = (truck.speed_kmh / 3.6) ** 2 / (GRAVITY_M_S2 * track.radius_m)
        self._down_n = self._load_n * (math.cos(tilt) + outwards * math.sin(tilt))
        self._out_n = self._load_n * (outwards * math.cos(tilt) - math.sin(tilt))
        self._half_base_mm = 500 * truck.wheelbase_m
        self._lateral_n_mm = 2e3 * truck.lateral_stiffness_kn_mm
        self._yaw_n_mm = 2e3 * truck.longitudinal_stiffness_kn_mm * (500 * truck.spring_base_m) ** 2

    def poses(self, near: Floats | None = None, tolerance: float = _BALANCED) -> Floats:
        """The leading and the trailing wheelset's, sought from those `near` them if known.

        `tolerance` is the share of the axle's load by which a force may miss its balance.
        """
        radius_mm = 1e3 * self._radius_m
        attack, load = self._half_base_mm / radius_mm, math.log(self._load_n / 2)
        # Where a free wheelset would roll round without slip, or else meet its flange.
        needed_mm = CONTACTS_APART_MM * self._truck.wheel.radius_mm / radius_mm
        out = self.wheelset.shift_for_mm(needed_mm)
        starts = [
            np.array([[leading, yaw, load, load, 0], [trailing, 0, load, load, 0]])
            for leading, yaw, trailing in ((out, attack, out / 3), (0, attack, 0), (out, 0, out))
        ]
        for caution, start in enumerate(starts if near is None else [near, *starts]):
            if (found := self._settled(start, 0.7**caution, tolerance)) is not None:
                return found
        raise UnbalancedError(
            f"the truck finds no steady balance in a curve of {self._radius_m:,.0f} m at "
            f"{self._truck.speed_kmh:.0f} km/h: a flange climbs or a wheel lifts"
        )

    def _settled(self, poses: Floats, boldness: float, tolerance: float) -> Floats | None:
        """Newton's method, with each step bounded.

        A flange takes up its load within a twentieth of a millimetre, and sliding friction does
        not change at all, so plain steps would leap about. A bound halves whenever its step turns
        back, which closes in on a flange as bisection would. Where nothing resists, a drag that
        fades with the unbalance sends a wheelset the way that it is pushed.
        """
        longest = np.tile(_LONGEST_STEPS, 2) * boldness
        bounds, last = longest / 2, np.zeros(10)
        reach = self.wheelset.rolling.shifts_mm[[0, -1]]
        for _ in range(_MOST_STEPS):
            unbalance, slopes = self._linearised(poses)
            if np.abs(unbalance).max() < tolerance:
                return poses
            drag = np.abs(unbalance) / bounds + 1e-9
            step = np.linalg.solve(np.diag(drag) - slopes, unbalance)
            step /= max(1, np.abs(step / bounds).max())
            halved = np.minimum(bounds, 4 * np.abs(last)) / 2
            bounds = np.where(step * last < 0, halved, 1.3 * bounds).clip(longest / 1000, longest)
            last = step
            poses = poses + step.reshape(2, 5)
            poses[:, SHIFT] = poses[:, SHIFT].clip(*reach)
            lifted = poses[:, [HIGH_LOAD, LOW_LOAD]].min() < 0
            if lifted or np.abs(poses[:, YAW]).max() > _MOST_YAW_RAD:
                return None
        return None

    def _linearised(self, poses: Floats) -> tuple[Floats, Floats]:
        """The unbalance, and its slopes. A wheelset's contact depends on its own pose alone."""
        nudged = poses + np.vstack([np.zeros(5), np.diag(_NUDGES)])[:, None]
        contact = self._contact(nudged.reshape(-1, 5)).reshape(6, 2, 5)
        springs = self._springs(poses.ravel() + np.vstack([np.zeros(10), np.eye(10)]))
        slopes = (springs[1:] - springs[0]).T
        for axle, own in enumerate((slice(0, 5), slice(5, 10))):
            slopes[own, own] += (contact[1:, axle] - contact[0, axle]).T / _NUDGES
        return (contact[0].ravel() + springs[0]) / self._load_n, slopes / self._load_n

    def _contact(self, poses: Floats) -> Floats:
        """What the rails and the car's load do to each part of each pose, as forces in N."""
        strips = self.wheelset.loaded(poses)
        _, outwards, down, roll, pitch, yaw = (
            floats(np.bincount(strips.wheel // 2, each, len(poses)))
            for each in (*strips.force_n, *strips.moment_n_mm)
        )
        wheel_mm, arm_mm = self._truck.wheel.radius_mm, CONTACTS_APART_MM / 2
        axle = poses[:, YAW] * roll - pitch - self.wheelset.roll_rad(poses) * yaw
        roll = roll + self._out_n * (1e3 * self._truck.centre_of_mass_m - wheel_mm)
        down = down + self._down_n
        forces = np.empty_like(poses)
        forces[:, SHIFT], forces[:, YAW] = outwards + self._out_n, yaw / arm_mm
        forces[:, HIGH_LOAD] = (down + roll / arm_mm) / 2
        forces[:, LOW_LOAD] = (down - roll / arm_mm) / 2
        forces[:, OVERSPEED] = axle / wheel_mm
        return forces

    def _springs(self, poses: Floats) -> Floats:
        """The same for the suspension, for rows of both poses, with the frame at its own rest."""
        a, lateral, yawing = self._half_base_mm, self._lateral_n_mm, self._yaw_n_mm
        apart = (poses[:, SHIFT] - poses[:, 5 + SHIFT]) / 2
        yaws = poses[:, [YAW, 5 + YAW]] - np.array([a, -a]) / (1e3 * self._radius_m)
        frame = (yawing * yaws.mean(axis=1) + lateral * a * apart) / (yawing + lateral * a**2)
        forces = np.zeros_like(poses)
        forces[:, [SHIFT, 5 + SHIFT]] = lateral * (apart - a * frame)[:, None] * [-1, 1]
        forces[:, [YAW, 5 + YAW]] = yawing * (frame[:, None] - yaws) / (CONTACTS_APART_MM / 2)
        return forces
