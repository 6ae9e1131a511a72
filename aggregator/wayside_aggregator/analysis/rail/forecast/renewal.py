"""Finds where rail has been replaced: wear that falls by far more than a gauge errs, for good."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.rail.forecast.runs import Measure, Run
from wayside_aggregator.analysis.rail.forecast.signals import (
    MAD_TO_SD,
    TINY,
    bridge,
    mean_of_read,
    noise_sd,
    smooth,
    stretches,
)
from wayside_aggregator.analysis.rail.forecast.trend import Trend

LEAST_FALL_MM = 1.0
LEAST_FALL_SHARE = 0.4
SHORTEST_FALL_M = 6.0
"""A rail of 39 ft shows as about this, where readings are 15 ft apart."""
SMEAR_M = 6.5
STEEPEST_MM_PER_M = 0.12
INHERITED_RATE_SD = 0.3
"""How far, as a share, a new rail's rate may differ from that of the rail before it."""
PLUG_SMOOTHING_M = 5.0
PLUG_READING_MM = 0.2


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


def find_plugs(wear: Floats, measure: Measure, step_m: float) -> tuple[Ints, Mask]:
    """In aligned runs by points: each point's first run on the steel that is there now.

    Also the readings that show neither old rail nor new. Interpolation smears a plug's joints, a
    run may miss a short plug, and dirt may look like one in a single run.
    """
    first, smeared = np.zeros(wear.shape[1], dtype=np.intp), np.zeros(wear.shape, dtype=bool)
    joint = max(1, round(SMEAR_M / step_m))
    for index in range(1, len(wear)):
        clear = np.where(smeared | (np.arange(len(wear))[:, None] < first), np.nan, wear)
        for stretch, old in _falls(clear[:index], clear[index : index + 3], measure, step_m):
            around = slice(max(0, stretch.start - joint), stretch.stop + joint)
            fall = old[around] - wear[index:, around]
            depth = np.nanmax(fall[0])
            low = np.fmax.reduce(fall, axis=1) > depth / 4
            seen = np.asarray(np.isfinite(fall).any(axis=1))
            if 2 * low[:3].sum() <= seen[:3].sum():
                smeared[index, around] = True
                continue
            # A joint lies where the runs that show the plug have fallen by half, on average.
            shown = (fall - np.fmin.reduce(fall, axis=1, keepdims=True))[low][:3]
            share = bridge(
                mean_of_read(shown / np.fmax.reduce(shown, 1, keepdims=True).clip(TINY), 0)
            )
            new = np.flatnonzero(share > 0.5)
            inside = np.zeros(len(share), dtype=bool)
            inside[new.min(initial=joint) : new.max(initial=len(share) - joint - 1) + 1] = True
            first[around][inside] = index
            margin = min(joint, (inside.sum() - 1) // 2)
            core = ndimage.binary_erosion(inside, np.ones(2 * margin + 1, bool), border_value=1)
            smeared[index:, around] |= ~core | (seen & ~low)[:, None]
    return first, smeared


def _falls(
    before: Floats, after: Floats, measure: Measure, step_m: float
) -> Iterator[tuple[slice, Floats]]:
    """Each stretch where the first run `after` reads far less than before, and what was read.

    Where that run has a gap at the stretch's end, the runs that follow it say how far it goes.
    """
    lately, new = np.asarray(np.fmin.reduce(before[-2:])), after[0]
    old = np.where(np.isnan(lately), np.asarray(np.fmax.reduce(before)), lately)
    later = np.isnan(new) & _fell(old[None], np.fmin.reduce(after, keepdims=True), measure)
    growth = (new - old)[np.isfinite(new - old)]
    scatter = MAD_TO_SD * np.median(np.abs(growth - np.median(growth))) if len(growth) else 0
    fell = _fell(old[None], new[None], measure) & (old - new > 3 * scatter)
    # A gap in the run says nothing, so within a replaced stretch it counts as replaced.
    for stretch in stretches(fell | np.isnan(old + new)):
        if fell[stretch].sum() >= max(2, SHORTEST_FALL_M / step_m):
            seen = stretch.start + np.flatnonzero((fell | later)[stretch])
            yield slice(int(seen[0]), int(seen[-1]) + 1), old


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


def with_plug(
    trend: Trend,
    plug: slice,
    mgt: Floats,
    new: Floats,
    old: Floats,
    measure: Measure,
    step_m: float,
) -> Trend:
    """`new` is the plug's readings by run, and `old` what the old rail's would be, if known.

    The plug starts at the old rail's rate, and its own readings move that only as far as they
    are surer than `INHERITED_RATE_SD`.
    """
    ahead_mgt, here = (mgt - mgt[-1])[:, None], trend.of(plug)
    rate = np.maximum(here.rate, 0)
    less = new - np.where(np.isnan(old), here.level + rate * ahead_mgt, old)
    read = np.isfinite(less)
    centre_mgt = (ahead_mgt * read).sum(axis=0) / read.sum(axis=0).clip(1)
    # Points of the grid lie closer than readings, so each run counts as one reading in 5 m.
    width = PLUG_SMOOTHING_M / step_m
    share = min(1.0, 1 / width)
    noise = (PLUG_READING_MM * measure.per_mm) ** 2
    spread = np.where(read, ahead_mgt - centre_mgt, 0) * rate
    variance = 1 / ((spread**2).sum() * share / noise + INHERITED_RATE_SD**-2)
    faster = max(-1.0, variance * np.nansum(spread * less) * share / noise)
    moved = mean_of_read(less - faster * rate * ahead_mgt, axis=0)
    level = np.maximum(here.level + bridge(smooth(moved, width)), 0)
    rate_variance = variance * rate**2
    changed = {
        "level": level,
        "rate": rate * (1 + faster),
        "level_variance": here.level_variance
        + noise / read.sum(axis=0).clip(1)
        + rate_variance * centre_mgt**2,
        "covariance": here.covariance - rate_variance * centre_mgt,
        "rate_variance": here.rate_variance + rate_variance,
    }
    whole = {name: getattr(trend, name).copy() for name in changed}
    for name, values in changed.items():
        whole[name][plug] = values
    return replace(trend, **whole)
