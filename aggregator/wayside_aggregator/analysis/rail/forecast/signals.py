"""Readings along the track, on an even grid where NaN marks a gap."""

import numpy as np
from scipy import ndimage

from wayside_aggregator.analysis.arrays import Floats, Mask

MAD_TO_SD = 1.4826
TINY = 1e-12
LONGEST_BRIDGE = 3.5
"""A gap of up to this many usual spacings is interpolated. A longer one stays a gap."""


def resample(position_m: Floats, values: Floats, grid_m: Floats) -> Floats:
    """Readings at rising positions, interpolated onto the grid, or averaged if finer than it."""
    read = np.isfinite(values)
    position_m, values = position_m[read], values[read]
    if len(values) < 2:
        nearest = np.abs(grid_m[:, None] - position_m).argmin(axis=0)
        single = np.full(len(grid_m), np.nan)
        single[nearest] = values
        return single
    gaps_m = np.diff(position_m)
    spacing_m = max(float(np.median(gaps_m)), TINY)
    step_m = grid_m[1] - grid_m[0] if len(grid_m) > 1 else spacing_m
    if (per_step := int(step_m / spacing_m)) > 1:
        values = ndimage.uniform_filter1d(values, per_step | 1, mode="nearest")
    after = np.searchsorted(position_m, grid_m).clip(1, len(position_m) - 1)
    to_before_m, to_after_m = grid_m - position_m[after - 1], position_m[after] - grid_m
    bridged = (to_before_m >= 0) & (to_after_m >= 0)
    bridged &= gaps_m[after - 1] <= LONGEST_BRIDGE * spacing_m
    beside = np.minimum(np.abs(to_before_m), np.abs(to_after_m)) <= step_m / 2
    return np.where(bridged | beside, np.interp(grid_m, position_m, values), np.nan)


def blur(values: Floats, width: float) -> Floats:
    """A Gaussian filter along the last axis, of standard deviation `width` in grid steps."""
    if width < 6:
        return ndimage.gaussian_filter1d(values, width, mode="constant", truncate=3)
    # Three boxes are nearly a Gaussian, at a cost that does not grow with its width.
    for _ in range(3):
        values = ndimage.uniform_filter1d(values, int(2 * width) | 1, mode="constant")
    return values


def smooth(values: Floats, width: float) -> Floats:
    """The local mean of the readings that there are. It reaches a little way into gaps."""
    read = np.isfinite(values)
    total, weight = blur(np.stack([np.where(read, values, 0.0), read.astype(float)]), width)
    return np.where(weight > 1e-6, total / np.maximum(weight, 1e-6), np.nan)


def bridge(values: Floats) -> Floats:
    """One row with straight lines across its gaps and its ends held level. Zero if it is empty."""
    read = np.flatnonzero(np.isfinite(values))
    if not len(read):
        return np.zeros(len(values))
    return np.interp(np.arange(len(values)), read, values[read])


def mean_of_read(values: Floats, axis: int) -> Floats:
    """The mean along an axis without the gaps, and NaN where there is nothing else."""
    count = np.isfinite(values).sum(axis=axis)
    return np.where(count > 0, np.nansum(values, axis=axis) / np.maximum(count, 1), np.nan)


def noise_sd(values: Floats) -> float:
    """The scatter of consecutive readings, from second differences, which a slope does not move."""
    if len(values) < 3:
        return 0.0
    return MAD_TO_SD * float(np.median(np.abs(np.diff(values, 2)))) / 6**0.5


def stretches(flags: Mask) -> list[slice]:
    """Each unbroken stretch of true flags."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]
