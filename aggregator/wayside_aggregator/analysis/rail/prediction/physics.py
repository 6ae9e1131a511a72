"""Fills in a design's runs with the model of contact, steady curving and Archard's wear.

A run's result is the area that its wheels wear off the high rail. Its head wear picks the rails'
shapes from those that the same model wears into the new rail, in a typical lubricated curve.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.prediction.fitting import Simulations
from wayside_aggregator.analysis.rail.prediction.inputs import HEAD_WEAR, KEYS
from wayside_shared.errors import InputError

# The solver is imported where it is used, as predicting from a fitted model has no need of it.
if TYPE_CHECKING:
    from wayside_aggregator.analysis.contact import CurvedTrack, RailShape, WheelShape

WHEELS_PER_RUN = 1e6
_HEAD_WEAR_STEP_MM = 0.25
_MOST_HEAD_WEAR_MM = 20.0
_RUNS_PER_TASK = 40


def simulate_runs(
    points: Floats,
    wheels: Mapping[str, WheelShape] | None = None,
    rail: RailShape | None = None,
    *,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
) -> Simulations:
    """The wear by a million wheels at each row of inputs in `points`, for each type of wheel.

    `wheels` has each type's contour by its name, and `rail` is the new rail's; without them,
    typical ones stand in. A run in which the truck finds no balance is left out. `executor` shares
    the work, and `progress` is told the share that is done.
    """
    from wayside_aggregator.analysis.contact.sections import typical_rail, typical_wheels

    if points.ndim != 2 or points.shape[1] != len(KEYS) or not np.isfinite(points).all():
        raise InputError(f"each run needs a row of {len(KEYS)} finite inputs")
    wheels = wheels or typical_wheels()
    levels = np.round(points[:, HEAD_WEAR].clip(0) / _HEAD_WEAR_STEP_MM).astype(int)
    tracks = _worn_tracks(rail or typical_rail(), wheels, int(levels.max()))
    groups = [
        rows
        for level in np.unique(levels)
        for alike in [np.flatnonzero(levels == level)]
        for rows in np.array_split(alike, -(-len(alike) // _RUNS_PER_TASK))
    ]
    results = (executor.map if executor else map)(
        _wear_mm2,
        [points[rows] for rows in groups],
        [tracks[levels[rows[0]]] for rows in groups],
        [list(wheels.values())] * len(groups),
    )
    wear_mm2 = np.empty((len(wheels), len(points)))
    for done, (rows, result) in enumerate(zip(groups, results, strict=True), 1):
        wear_mm2[:, rows] = WHEELS_PER_RUN * result
        if progress:
            progress(done / len(groups))
    wheel, run = np.nonzero(~np.isnan(wear_mm2))
    if not len(run):
        raise InputError("the truck finds a steady balance in none of the runs")
    names = np.array(list(wheels))[wheel].tolist()
    return Simulations(points[run], wear_mm2[wheel, run], WHEELS_PER_RUN, names)


def _worn_tracks(rail: RailShape, wheels: Mapping[str, WheelShape], last: int) -> list[CurvedTrack]:
    """The track at each step of the high rail's head wear, from none to the `last`."""
    from wayside_aggregator.analysis.contact import CurvedTrack, Truck
    from wayside_aggregator.analysis.contact.wear import head_and_gauge_wear_mm, wear_steps

    if last * _HEAD_WEAR_STEP_MM > _MOST_HEAD_WEAR_MM:
        raise InputError(f"head wear can be simulated up to {_MOST_HEAD_WEAR_MM:g} mm")
    new = CurvedTrack(
        high_rail=rail,
        low_rail=rail,
        radius_m=450,
        cant_mm=80,
        gauge_face_friction=0.1,
        gauge_face_wear=0.02,
    )
    steps = wear_steps(new, [Truck(wheel=each, speed_kmh=55) for each in wheels.values()])
    tracks, track = [new], new
    for level in range(1, last + 1):
        while head_and_gauge_wear_mm(rail, track.high_rail)[0] < level * _HEAD_WEAR_STEP_MM:
            track = next(steps).track
        tracks.append(track)
    return [replace(each, gauge_face_friction=None, gauge_face_wear=1.0) for each in tracks]


def _wear_mm2(points: Floats, worn: CurvedTrack, wheels: list[WheelShape]) -> Floats:
    """By one wheel, with a row for each type of wheel and a column for each run, or NaN."""
    from wayside_aggregator.analysis.contact import Truck
    from wayside_aggregator.analysis.contact.curving import TruckBalance, UnbalancedError
    from wayside_aggregator.analysis.contact.wear import wear_depth_mm

    found = np.full((len(wheels), len(points)), np.nan)
    for (kind, run), _ in np.ndenumerate(found):
        inputs = dict(zip(KEYS, points[run].tolist(), strict=True))
        del inputs["head_wear_mm"]
        of_track = {key: inputs.pop(key) for key in KEYS if hasattr(worn, key)}
        track, truck = replace(worn, **of_track), Truck(wheel=wheels[kind], **inputs)
        balance = TruckBalance(track, truck)
        try:
            strips = balance.wheelset.loaded(balance.poses())
        except UnbalancedError:
            continue
        depth_mm = wear_depth_mm(strips, track, truck)[strips.wheel % 2 == 0]
        found[kind, run] = depth_mm.sum() * balance.wheelset.width_mm[0] / 2
    return found
