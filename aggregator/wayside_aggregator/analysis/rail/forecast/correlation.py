"""Finds a run's place to the nearest grid step, by cross-correlation with a reference.

At each lag, r is Pearson's correlation over the n readings that the two share, and the evidence
for the lag is -n/2 log(1 - r²), the log likelihood ratio against no likeness. A long run is
scored window by window, and takes the best path of slowly changing lags through them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.forecast.signals import TINY, smooth

WINDOW_M = 800.0
DETAIL_M = 30.0
FEWEST_SHARED = 12
LEAST_OVERLAP = 0.3
STEEPEST_DRIFT = 0.02


@dataclass(frozen=True, slots=True, eq=False)
class Peak:
    """The shift at the centre of each window. `rival` is the evidence for the next best place."""

    centre_m: Floats
    shift_m: Floats
    evidence: float
    rival: float


def best_peak(
    run: Floats, reference: Floats, grid_m: Floats, *, spacing_m: float, max_shift_m: float
) -> Peak:
    """Both arrays are measures by grid points. `spacing_m` lies between the run's own readings."""
    step_m = float(grid_m[1] - grid_m[0])
    covered = np.flatnonzero(np.isfinite(run).any(axis=0))
    start, length = covered[0], covered[-1] + 1 - covered[0]
    windows = max(1, round(length * step_m / WINDOW_M))
    width = -(-length // windows)
    reach = min(int(max_shift_m / step_m) + 2, len(grid_m))
    starts = start + width * np.arange(windows)

    def cut(values: Floats, margin: int) -> Floats:
        # The outline places a plain curve. The detail still matches when the outline has changed.
        both = np.concatenate([values, values - smooth(values, DETAIL_M / step_m)])
        padded = np.pad(both, ((0, 0), (margin, margin + width)), constant_values=np.nan)
        return sliding_window_view(padded, width + 2 * margin, axis=1)[:, starts]

    per_point = min(1.0, step_m / spacing_m)
    surface = sum(
        (
            _evidence(one, other, per_point)
            for one, other in zip(cut(run, 0), cut(reference, reach), strict=True)
        ),
        start=np.zeros((windows, 2 * reach + 1)),
    )
    path = _best_path(surface, max(1, int(STEEPEST_DRIFT * width)))
    evidence, rival = _peak_and_rival(surface, path)
    centre_m = grid_m[0] + (starts + width / 2) * step_m
    return Peak(centre_m, (path - reach).astype(float) * step_m, evidence, rival)


def _evidence(run: Floats, reference: Floats, readings_per_point: float) -> Floats:
    """Windows by lags. Every sum skips the gaps of both, so each is a correlation with a mask."""
    size = fft.next_fast_len(reference.shape[1], real=True)
    lags = reference.shape[1] - run.shape[1] + 1

    def powers(values: Floats) -> Floats:
        known = np.nan_to_num(values)
        return np.stack([np.isfinite(values), known, known**2])

    ours, theirs = fft.rfft(powers(run), size).conj(), fft.rfft(powers(reference), size)
    products = ours[[0, 1, 0, 2, 0, 1]] * theirs[[0, 0, 1, 0, 2, 1]]
    count, x, y, xx, yy, xy = fft.irfft(products, size)[..., :lags]
    count = np.maximum(count, 1)
    spread = np.maximum(xx - x * x / count, 0) * np.maximum(yy - y * y / count, 0)
    r = np.where(spread > 1e-9, (xy - x * y / count) / np.sqrt(spread + TINY), 0).clip(0, 0.9999)
    shared = count * readings_per_point
    enough = (shared >= FEWEST_SHARED) & (count >= LEAST_OVERLAP * count.max(axis=1)[:, None])
    return np.where(enough, -shared / 2 * np.log1p(-r * r), 0.0)


def _best_path(surface: Floats, stride: int) -> NDArray[np.intp]:
    """The lag in each window, by Viterbi's method, moving at most `stride` between windows."""
    cost = 8.0 * (np.arange(-stride, stride + 1) / stride) ** 2
    lags = np.arange(surface.shape[1])
    total, came_from = surface[0], []
    for scores in surface[1:]:
        padded = np.pad(total, stride, constant_values=-np.inf)
        options = sliding_window_view(padded, len(cost)) - cost
        move = options.argmax(axis=1)
        came_from.append(lags + move - stride)
        total = scores + options[lags, move]
    path = [total.argmax()]
    for previous in reversed(came_from):
        path.append(previous[path[-1]])
    return np.array(path[::-1])


def _peak_and_rival(surface: Floats, path: NDArray[np.intp]) -> tuple[float, float]:
    """The evidence on the path, and on the best parallel path beyond a real dip."""
    from scipy.signal import (
        find_peaks,
    )  # It is slow to load, and the other rail commands need none.

    lags = surface.shape[1]
    beside = np.zeros(2 * lags)
    for scores, lag in zip(surface, path, strict=True):
        beside[lags - lag : 2 * lags - lag] += scores
    peaks, _ = find_peaks(beside, prominence=0.3 * beside[lags])
    heights = np.sort(beside[peaks])
    return float(beside[lags]), float(heights[-2]) if len(heights) > 1 else 0.0
