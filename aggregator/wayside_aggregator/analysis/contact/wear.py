"""A curve's two rails, worn by its traffic step by step.

By Archard's law, a wheel wears each strip of a rail down by k W / (μ H), where W is the frictional
work on it and H the hardness. A step lasts until some place has lost a small depth. Then the
contours are cut back, and the trucks find their balance on the new ones.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr

from wayside_aggregator.analysis.arrays import Floats, floats
from wayside_aggregator.analysis.contact.curving import (
    CurvedTrack,
    Truck,
    TruckBalance,
    shakedown_index,
)
from wayside_aggregator.analysis.contact.shapes import RailShape, check_range, reshaped
from wayside_aggregator.analysis.contact.wheelset import STRIPS, LoadedStrips
from wayside_aggregator.analysis.outline import GAUGE_DEPTH_MM, arc_mm, faces, left_normals
from wayside_shared.errors import InputError

KN_PER_MGT = 8.896e6
"""A million gross tons, of 2,000 lb."""

_MILD, _SEVERE = 5e-4, 35e-4
_SEVERE_SLIP_M_S = (0.2, 0.7)
_SLIP_LOG_SD = 1.0
_LABORATORY_FRICTION = 0.6
_FIELD_SHARE = 0.2
"""Rain and dirt keep track from wearing as fast as the dry, clean steel of a laboratory."""

_STEP_DEPTH_MM = 0.15
"""About as deep as a wheel sinks in. Deeper steps dig grooves that the next must avoid."""

_SPREAD_MM = 1.5
_GAUGE_SCATTER_MM = (0.0, -2.0, 2.0)
"""No two wheelsets touch a rail in quite the same place. These two spread the wear as they do."""

_TRUCKS_PER_STEP = 3
_BALANCED = 2e-3
_MOST_WORN_MM2 = 2000


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class WornRail:
    """One rail's `shape` at the end, and its wear at each step of `CurveWear.mgt`.

    Head wear is on the centre line, and gauge wear 5/8 in below the worn top. `fatigue_share` is
    the share of all wheels whose shakedown index was over 0, at each `y_mm` from the gauge point.
    `shakedown_index` is the mean of each wheel's highest.
    """

    shape: RailShape
    head_wear_mm: Floats
    gauge_wear_mm: Floats
    area_lost_mm2: Floats
    y_mm: Floats
    fatigue_share: Floats
    shakedown_index: float


@dataclass(frozen=True, slots=True, eq=False)
class CurveWear:
    """A curve's rails after traffic. `mgt` is the tonnage at each step, from 0."""

    mgt: Floats
    high: WornRail
    low: WornRail


@dataclass(frozen=True, slots=True, eq=False)
class WearStep:
    """The `track` after `mgt`. The arrays have a row for the high rail and one for the low.

    The last two are those of `WornRail`, in this step alone, with the share at each of `y_mm`.
    """

    mgt: float
    track: CurvedTrack
    area_lost_mm2: Floats
    y_mm: Floats
    fatigue_share: Floats
    shakedown_index: Floats


def wear_curve(
    track: CurvedTrack,
    trucks: Sequence[Truck],
    mgt: float,
    *,
    scale: float = 1.0,
    progress: Callable[[float], None] | None = None,
) -> CurveWear:
    """Wears the rails of `track` with `mgt` million gross tons of the mix of `trucks`.

    `scale` multiplies the wear: it is 1 until measurements have calibrated it. `progress` is told
    the share that is done.
    """
    check_range("the tonnage", mgt, 0.001, 10_000, "MGT")
    steps = []
    for step in wear_steps(track, trucks, scale, mgt):
        steps.append(step)
        if progress:
            progress(step.mgt / mgt)
    tonnages = np.array([0, *(step.mgt for step in steps)])
    shares = np.diff(tonnages) / mgt

    def worn(side: int) -> WornRail:
        shapes = [each.rails[side] for each in (track, *(step.track for step in steps))]
        head, gauge = np.array([head_and_gauge_wear_mm(shapes[0], each) for each in shapes]).T
        y_mm = steps[-1].y_mm[side]
        fatigue = [np.interp(y_mm, step.y_mm[side], step.fatigue_share[side]) for step in steps]
        return WornRail(
            shape=shapes[-1],
            head_wear_mm=head,
            gauge_wear_mm=gauge,
            area_lost_mm2=np.array([0, *(step.area_lost_mm2[side] for step in steps)]),
            y_mm=y_mm - shapes[0].gauge_mm / 2,
            fatigue_share=shares @ fatigue,
            shakedown_index=float(shares @ [step.shakedown_index[side] for step in steps]),
        )

    return CurveWear(tonnages, worn(0), worn(1))


def wear_steps(
    track: CurvedTrack, trucks: Sequence[Truck], scale: float = 1.0, last_mgt: float = math.inf
) -> Iterator[WearStep]:
    """The steps of `wear_curve` for `track`, `trucks` and `scale`, up to `last_mgt`.

    A large fleet takes turns, a few trucks in each step.
    """
    if not trucks:
        raise InputError("wear needs at least one truck")
    check_range("the scale of the wear", scale, 1e-3, 1e3)
    fleet = [
        replace(each, wheel=replace(each.wheel, back_to_back_mm=each.wheel.back_to_back_mm + off))
        for off in _GAUGE_SCATTER_MM
        for each in trucks
    ]
    # Shuffled, because a folder lists the wheels of one car, or of one age, together.
    turns = cycle(np.random.default_rng(0).permutation(len(fleet)).tolist())
    at_once = min(len(fleet), _TRUCKS_PER_STEP)
    mean_share = np.mean([each.share for each in fleet])
    axles_per_mgt = KN_PER_MGT * mean_share / np.mean([t.share * t.axle_load_kn for t in fleet])
    poses: dict[int, Floats] = {}
    # A step is as short as any in the last round of turns needed. Were each its own length, the
    # trucks that wear most would get the shortest, and so count for too little.
    peaks: deque[float] = deque(maxlen=math.ceil(len(fleet) / at_once))
    mgt, lost = 0.0, np.zeros(2)
    while mgt < last_mgt:
        depth, fatigue, index = np.zeros((2, STRIPS)), np.zeros((2, STRIPS)), np.zeros(2)
        for turn in islice(turns, at_once):
            truck = fleet[turn]
            try:
                balance = TruckBalance(track, truck)
                poses[turn] = balance.poses(poses.get(turn), _BALANCED)
            except InputError as error:
                raise InputError(f"after {mgt:,.0f} MGT, {error}") from None
            strips = balance.wheelset.loaded(poses[turn])
            share = truck.share / mean_share / at_once
            depth += share * _per_axle(strips, wear_depth_mm(strips, track, truck))
            risk = shakedown_index(strips, track.hardness_mpa)
            fatigue += share * _per_axle(strips, floats(risk > 0))
            highest = np.array([risk[strips.wheel == wheel].max() for wheel in range(4)])
            index += share * highest.reshape(2, 2).mean(axis=0)
        wheelset = balance.wheelset
        rates = [
            gaussian_filter1d(row * scale * axles_per_mgt, _SPREAD_MM / width, mode="nearest")
            for row, width in zip(depth, wheelset.width_mm, strict=True)
        ]
        peaks.append(max(np.max(rates), 1e-9))
        step_mgt = min(_STEP_DEPTH_MM / max(peaks), last_mgt - mgt)
        mgt, lost = mgt + step_mgt, lost + step_mgt * np.sum(rates, axis=1) * wheelset.width_mm
        if lost.max() > _MOST_WORN_MM2:
            raise InputError(f"a rail's head has worn away by {mgt:,.0f} MGT")
        high, low = map(_cut_back, track.rails, wheelset.arc_mm, np.multiply(rates, step_mgt))
        track = replace(track, high_rail=high, low_rail=low)
        yield WearStep(mgt, track, lost, wheelset.y_mm, fatigue, index)


def wear_depth_mm(strips: LoadedStrips, track: CurvedTrack, truck: Truck) -> Floats:
    """What one pass of `truck` wears off each of its `strips` on `track`."""
    k = wear_coefficient(strips.slip * truck.speed_kmh / 3.6, strips.friction)
    k *= track.gauge_face_wear**strips.gauge_face
    return np.asarray(k * strips.work_n_mm / strips.friction / track.hardness_mpa)


def wear_coefficient(slip_m_s: Floats, friction: Floats) -> Floats:
    """Archard's k, from Jendel's chart, at a speed of `slip_m_s`, in proportion to `friction`.

    The chart's steps are rounded off, as slip varies within any contact. Its seizure, at pressures
    over 0.8 H, is left out. Real steel yields before that, while here each step's own roughness
    would set it off, so that the wear would depend on the size of the steps.
    """
    slip_m_s = np.maximum(slip_m_s, 1e-12)
    over_low, over_high = (ndtr(np.log(slip_m_s / end) / _SLIP_LOG_SD) for end in _SEVERE_SLIP_M_S)
    laboratory = _MILD + (_SEVERE - _MILD) * (over_low - over_high)
    return np.asarray(laboratory * _FIELD_SHARE * friction / _LABORATORY_FRICTION)


def head_and_gauge_wear_mm(new: RailShape, worn: RailShape) -> tuple[float, float]:
    """What `worn` has lost from `new` on the centre line, and 5/8 in below its top."""
    head = new.points_mm[new.points_mm[:, 1] < new.points_mm[:, 1].min() + GAUGE_DEPTH_MM, 0]
    middle = (head.min() + head.max() + new.gauge_mm) / 2
    before, after = (np.interp(middle, each.tread.y_mm, each.tread.z_mm) for each in (new, worn))
    level = np.array([-worn.points_mm[:, 1].min() - GAUGE_DEPTH_MM])
    was, now = (faces(each.points_mm * [1, -1], level)[0][0] for each in (new, worn))
    return float(after - before), float(now - was)


def _per_axle(strips: LoadedStrips, values: Floats) -> Floats:
    """The mean of a truck's two axles, on each strip of each rail."""
    places = strips.wheel % 2 * STRIPS + strips.strip
    return np.bincount(places, values, 2 * STRIPS).reshape(2, STRIPS) / 2


def _cut_back(rail: RailShape, at_mm: Floats, depth_mm: Floats) -> RailShape:
    """Only every fifth point is moved, which keeps the smallest ripples from growing."""
    kept = np.linspace(0, len(rail.points_mm) - 1, len(rail.points_mm) // 5).round().astype(int)
    points = rail.points_mm[kept]
    beyond = np.array([-_SPREAD_MM, _SPREAD_MM]) * 2 + at_mm[[0, -1]]
    arc = np.concatenate([beyond[:1], at_mm, beyond[1:]])
    depth = np.interp(arc_mm(rail.points_mm)[kept], arc, np.pad(depth_mm, 1))
    return reshaped(rail, points + depth[:, None] * left_normals(points))
