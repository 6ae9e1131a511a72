"""A rigid wheelset on its track: the rolling radius difference, and the equivalent conicity.

A free wheelset sways as Klingel found, y″ = -Δr(y) / (e r), where e lies between its contacts. For
cones Δr = 2 λ y. The equivalent conicity λ at an amplitude is that of the cones that sway with the
same wavelength. With S = ∫ Δr dy, and c its value at both ends of the sway,

    λ = π² / (∫ dy / √(c - S))²
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from wayside_aggregator.analysis.arrays import Floats, Mask
from wayside_aggregator.analysis.contact.shapes import RailShape, Tread, WheelShape, off_track
from wayside_shared.errors import InputError

_AMPLITUDES_MM = np.arange(10, 81) / 10
_USUAL_AMPLITUDE_MM = 3.0
_REACH_MM = 45.0
_FINE_STEP_MM = 0.04

Side = tuple[WheelShape, RailShape]


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Rolling:
    """A rigid wheelset at each of `shifts_mm` to the right, free to roll until both wheels touch.

    The shift is that at the height of the rails. The arrays for the wheels and the rails have a
    column for the right and one for the left. They give where each is touched: from the back of the
    flange, and from mid-track.
    """

    shifts_mm: Floats
    roll_rad: Floats
    radius_mm: Floats
    on_wheel_mm: Floats
    on_rail_mm: Floats

    @property
    def radius_difference_mm(self) -> Floats:
        """Right less left."""
        return np.asarray(self.radius_mm[:, 0] - self.radius_mm[:, 1])


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Conicity:
    """`conicity` is that at an amplitude of 3 mm, and `curve` that at each of `amplitudes_mm`.

    Unless it is `self_centring`, the wheelset has several places of rest, as hollow wheels do, and
    runs off centre. It cannot sway at all with some amplitudes, and their conicity is 0.
    """

    conicity: float
    amplitudes_mm: Floats
    curve: Floats
    self_centring: bool
    rolling: Rolling


def equivalent_conicity(
    wheel: WheelShape,
    rail: RailShape,
    left_wheel: WheelShape | None = None,
    left_rail: RailShape | None = None,
) -> Conicity:
    """Of a wheelset with `wheel` on `rail` at the right, for amplitudes from 1 to 8 mm.

    The left side is the same, but for a `left_wheel` or a `left_rail`.
    """
    sides = (wheel, rail), (left_wheel or wheel, left_rail or rail)
    low, high = rolling_across(*sides).shifts_mm[[0, -1]]
    steps = np.arange(round(low / _FINE_STEP_MM), round(high / _FINE_STEP_MM) + 1)
    rolling = _rolling(sides, steps * _FINE_STEP_MM)[0]
    shifts = rolling.shifts_mm
    well = cumulative_trapezoid(rolling.radius_difference_mm, shifts, initial=0)
    curve = np.array([_conicity_at(amplitude, shifts, well) for amplitude in _AMPLITUDES_MM])
    if np.isnan(curve[_AMPLITUDES_MM <= 6]).any():
        raise InputError(
            "the wheelset cannot sway 6 mm either way without running off a contour or onto a "
            "flange's tip; check the gauge, the back-to-back, and that the contours are whole"
        )
    # A hump between two places of rest, of more than the instrument's noise could make.
    humps = well - np.maximum(np.minimum.accumulate(well), np.minimum.accumulate(well[::-1])[::-1])
    return Conicity(
        conicity=float(np.interp(_USUAL_AMPLITUDE_MM, _AMPLITUDES_MM, curve)),
        amplitudes_mm=_AMPLITUDES_MM[~np.isnan(curve)],
        curve=curve[~np.isnan(curve)],
        self_centring=bool(humps.max() < 0.05),
        rolling=rolling,
    )


def rolling_across(right: Side, left: Side) -> Rolling:
    """The wheelset of the `right` and `left` side, every half millimetre from flange to flange."""
    shifts = np.arange(-_REACH_MM, _REACH_MM + 0.1, 0.5)
    rolling, whole = _rolling((right, left), shifts, stride=8)
    running = whole.copy()
    for side, (wheel, rail) in enumerate((right, left)):
        on_axle_mm = rolling.on_wheel_mm[:, side] + wheel.back_to_back_mm / 2
        running &= ~off_track(wheel, rail, on_axle_mm, rolling.on_rail_mm[:, side])
    middle = len(shifts) // 2
    if not running[middle - 1 : middle + 2].all():
        cause = "its flanges ride on the rails" if whole[middle] else "its treads miss the rails"
        raise InputError(
            f"the wheelset cannot stand on this track: {cause}; check the gauge and the "
            "back-to-back, and that the contours are whole"
        )
    stops = np.flatnonzero(~running)
    kept = slice(stops[stops < middle].max(initial=-1) + 1, stops[stops > middle].min(initial=999))
    return Rolling(**{name: getattr(rolling, name)[kept] for name in Rolling.__slots__})


def under_wheelset(
    rail_y_mm: Floats, rail_z_mm: Floats, shift_mm: Floats, roll_rad: Floats
) -> tuple[Floats, Floats]:
    """Points of a rail, `rail_y_mm` and `rail_z_mm`, along a wheelset's axle and down from it.

    They count from the place at the height of the rails about which the wheelset has rolled by
    `roll_rad`. That place has moved by `shift_mm`.
    """
    y, cos, sin = rail_y_mm - shift_mm, np.cos(roll_rad), np.sin(roll_rad)
    return y * cos + rail_z_mm * sin, rail_z_mm * cos - y * sin


def _rolling(sides: tuple[Side, Side], shifts: Floats, stride: int = 2) -> tuple[Rolling, Mask]:
    """And for each shift, whether both wheels touch away from the ends of the contours."""
    roll = np.zeros(len(shifts))
    for _ in range(3):
        touches = [
            _touch(wheel.tread, rail.tread, sign * shifts, sign * roll, stride)
            for sign, (wheel, rail) in zip((1, -1), sides, strict=True)
        ]
        clearance, along_axle, on_rail, whole = np.stack(touches, axis=2)
        clearance[np.isinf(clearance).any(axis=1)] = 0
        roll += (clearance[:, 0] - clearance[:, 1]) / along_axle.sum(axis=1)
    wheels = [wheel for wheel, _ in sides]
    radii = [
        np.interp(place, wheel.tread.y_mm, wheel.tread.z_mm)
        for wheel, place in zip(wheels, along_axle.T, strict=True)
    ]
    rolling = Rolling(
        shifts_mm=shifts,
        roll_rad=roll,
        radius_mm=np.column_stack(radii),
        on_wheel_mm=along_axle - [wheel.back_to_back_mm / 2 for wheel in wheels],
        on_rail_mm=on_rail,
    )
    return rolling, whole.all(axis=1)


def _touch(wheel: Tread, rail: Tread, shifts: Floats, roll: Floats, stride: int) -> Floats:
    """Rows of the least clearance, where it is on the axle and the rail, and 1 if at no end."""
    y = rail.y_mm[::stride]
    along, below = under_wheelset(y, rail.z_mm[::stride], shifts[:, None], roll[:, None])
    clearance = below - np.interp(along, wheel.y_mm, wheel.z_mm, -np.inf, -np.inf)
    rows, least = np.arange(len(shifts))[:, None], clearance.argmin(axis=1)
    three = least.clip(1, len(y) - 2)[:, None] + np.array([-1, 0, 1])
    whole = (three[:, 1] == least) & np.isfinite(clearance[rows, three]).all(axis=1)
    # The lowest point of a parabola through the three nearest.
    before, here, after = np.where(whole[:, None], clearance[rows, three], [1, 0, 1]).T
    offset = (before - after) / np.maximum(2 * (before + after - 2 * here), 1e-12)
    places = [
        each[:, 1] + offset * (each[:, 2] - each[:, 0]) / 2
        for each in (along[rows, three], y[three])
    ]
    return np.array([clearance.min(axis=1), *places, whole])


def _conicity_at(amplitude: float, shifts: Floats, well: Floats) -> float:
    """Of the deepest sway with this amplitude; 0 if a hump bars all, and NaN if none fits."""
    starts = shifts[shifts + 2 * amplitude <= shifts[-1]]
    rise = np.interp(starts + 2 * amplitude, shifts, well) - well[: len(starts)]
    places = np.flatnonzero((rise[:-1] < 0) & (rise[1:] >= 0))
    # Steps that are even in the sway's phase crowd at its ends, where the integrand has its poles.
    phase = (np.arange(200) + 0.5) * np.pi / 200
    for place in sorted(places, key=well.__getitem__):
        start = np.interp(0, rise[place : place + 2], starts[place : place + 2])
        ends = np.interp([start, start + 2 * amplitude], shifts, well)
        share = (1 - np.cos(phase)) / 2
        depth = np.interp(share, [0, 1], ends) - np.interp(
            start + 2 * amplitude * share, shifts, well
        )
        if depth.min() > 0:
            return float(np.mean(amplitude * np.sin(phase) / np.sqrt(depth)) ** -2)
    return 0.0 if len(places) else np.nan
