"""Finds where rail has been replaced: wear that falls by far more than a gauge errs, for good."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from wayside_aggregator.analysis.arrays import Floats, Mask
from wayside_aggregator.analysis.rail.forecast.runs import Measure, Run
from wayside_aggregator.analysis.rail.forecast.signals import MAD_TO_SD, noise_sd, stretches

LEAST_FALL_MM = 1.0
LEAST_FALL_SHARE = 0.4
SHORTEST_PLUG_M = 10.0
STEEPEST_MM_PER_M = 0.12


def whole_rail_renewals(runs: Sequence[Run]) -> list[int]:
    """The index of each first run on a new rail. It needs no alignment, which new rail defeats."""
    starts: list[int] = []
    for index in range(1, len(runs)):
        since = starts[-1] if starts else 0
        before, after = runs[max(since, index - 2) : index], runs[index : index + 2]
        ends_m = (
            max(run.position_m[0] for run in (*before, *after)),
            min(run.position_m[-1] for run in (*before, *after)),
        )
        for measure in runs[index].wear:
            old, new = (
                np.array([_level(run, measure, ends_m) for run in side]) for side in (before, after)
            )
            if _fell(old[:, None], new[:, None], measure)[0]:
                starts.append(index)
                break
    return starts


def first_runs_on_present_rail(wear: Floats, measure: Measure, step_m: float) -> NDArray[np.intp]:
    """For each point of aligned runs by points, the first run after its latest replacement."""
    first = np.zeros(wear.shape[1], dtype=np.intp)
    margin = max(1, round(SHORTEST_PLUG_M / 2 / step_m))
    for index in range(1, len(wear)):
        before, after = wear[max(0, index - 2) : index], wear[index : index + 2]
        growth = (after[0] - before[-1])[np.isfinite(after[0] + before[-1])]
        scatter = MAD_TO_SD * np.median(np.abs(growth - np.median(growth))) if len(growth) else 0
        fell = _fell(before, after, measure) & (before[-1] - after[0] > 3 * scatter)
        # A gap in the run says nothing, so within a replaced stretch it counts as replaced.
        for stretch in stretches(fell | np.isnan(before[-1] + after[0])):
            if len(seen := np.flatnonzero(fell[stretch])) >= 2 * margin:
                fell[stretch.start + seen[0] : stretch.start + seen[-1]] = True
            else:
                fell[stretch] = False
        # Interpolation smears the joints, so the readings beside them are dropped too.
        first[ndimage.binary_dilation(fell, iterations=margin)] = index
    return first


def without_plugs(run: Run, first: Run, max_shift_m: float) -> Run:
    """The run without any new rail let in since the first, whose joints would mislead matching."""
    plug = np.zeros(len(run.position_m), dtype=bool)
    for measure in set(run.wear) & set(first.wear):
        old_m, _ = _joints(first, measure)
        joint_m, rises = _joints(run, measure)
        new = np.abs(joint_m[:, None] - old_m).min(axis=1, initial=np.inf) > max_shift_m
        joint_m, rises = joint_m[new], rises[new]
        if len(joint_m):
            plug |= np.r_[rises[0], ~rises][np.searchsorted(joint_m, run.position_m)]
    if not 0 < plug.mean() < 0.75:
        return run
    return replace(run, wear={key: np.where(plug, np.nan, each) for key, each in run.wear.items()})


def _joints(run: Run, measure: Measure) -> tuple[Floats, Mask]:
    """Where wear steps from one reading to the next as it never does in one rail, and if upward."""
    read = np.isfinite(run.wear[measure])
    position_m = run.position_m[read]
    values = ndimage.median_filter(run.wear[measure][read], 3)
    step = np.diff(values)
    least = max(LEAST_FALL_MM * measure.per_mm, 8 * noise_sd(run.wear[measure][read]))
    at = np.abs(step) > np.maximum(least, LEAST_FALL_SHARE * np.maximum(values[1:], values[:-1]))
    # Across a gap, a spiral steps as far; but there the wear goes on changing on one side.
    around = ndimage.maximum_filter(np.abs(step), footprint=[1, 1, 0, 1, 1]) if len(step) else step
    at &= (np.abs(step) > 4 * around) & (
        np.abs(step) > STEEPEST_MM_PER_M * measure.per_mm * np.diff(position_m)
    )
    return (position_m[1:] + position_m[:-1])[at] / 2, step[at] > 0


def _level(run: Run, measure: Measure, ends_m: tuple[float, float]) -> float:
    """The wear that a fifth of the track exceeds: it falls only if nearly all is replaced."""
    values = run.wear.get(measure, np.full(len(run.position_m), np.nan))
    inside = (run.position_m >= ends_m[0]) & (run.position_m <= ends_m[1]) & np.isfinite(values)
    return float(np.quantile(values[inside], 0.8)) if inside.any() else np.nan


def _fell(before: Floats, after: Floats, measure: Measure) -> Mask:
    """Takes two runs on each side where there are two, so that one bad run is no renewal."""
    old, new = np.fmin.reduce(before), after[0]
    fall = old - new
    deep = fall > np.maximum(LEAST_FALL_MM * measure.per_mm, LEAST_FALL_SHARE * old)
    lasting = np.fmax.reduce(after) < before[-1] - fall / 4
    return np.asarray(deep & lasting)
