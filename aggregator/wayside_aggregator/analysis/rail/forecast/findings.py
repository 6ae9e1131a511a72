"""What a rail's rates show: the curve's body, fast stretches, changes of rate, and grinds."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from wayside_aggregator.analysis.arrays import Floats, Mask
from wayside_aggregator.analysis.rail.forecast.history import USUAL_CALIBRATION_MM, Fit, History
from wayside_aggregator.analysis.rail.forecast.signals import (
    MAD_TO_SD,
    TINY,
    bridge,
    mean_of_read,
    smooth,
    stretches,
)
from wayside_aggregator.analysis.rail.forecast.trend import Trend, least_squares

SMOOTHING_M = 10.0
SHORTEST_BODY_M = 60.0
LEAST_CONTRAST = 0.25
LEAST_SEPARATION = 0.7
LEAST_SHARE = 0.15
SHORTEST_STRETCH_M = 10.0
SURROUNDINGS_M = 250.0
LEAST_EXCESS = 0.25
LEAST_RATE_MM_PER_MGT = 0.001
BLOCK_M = 40.0
LEAST_CHANGE = 0.25
FEWEST_RUNS = 5


def find_body(wear: Floats, step_m: float) -> Mask:
    """The points on a plateau of wear. All of them, if the wear does not fall into two levels."""
    whole = np.ones(len(wear), dtype=bool)
    if len(wear) * step_m < 2 * SHORTEST_BODY_M or len(wear) < 10:
        return whole
    profile = bridge(smooth(wear, SMOOTHING_M / step_m))
    # Otsu's threshold: the cut that leaves most of the variance between the two sides.
    ranked = np.sort(profile)
    below = np.arange(1, len(ranked))
    between = (ranked - ranked.mean()).cumsum()[:-1] ** 2 / (below * below[::-1])
    cut = int(between.argmax()) + 1
    low, high = np.quantile(ranked[:cut], 0.25), np.median(ranked[cut:])
    if between.max() <= LEAST_SEPARATION * ranked.var() or high - low <= LEAST_CONTRAST * high:
        return whole
    raised = profile >= ranked[cut]
    for dip in stretches(~raised):
        inside = dip.start > 0 and dip.stop < len(wear)
        raised[dip] = inside and (dip.stop - dip.start) * step_m < SHORTEST_BODY_M
    body = ~whole
    for curve in stretches(raised):
        if (curve.stop - curve.start) * step_m >= SHORTEST_BODY_M:
            plateau = np.median(profile[curve])
            top = np.flatnonzero(profile[curve] >= plateau - 0.1 * (plateau - low))
            body[curve.start + top[0] : curve.start + top[-1] + 1] = True
    # One short, worn stretch in a short file is a fault in the body and not the body itself.
    return body if body.sum() * step_m >= LEAST_SHARE * min(len(wear) * step_m, 1500) else whole


@dataclass(frozen=True, slots=True)
class FastStretch:
    """Rates are per 100 MGT. `usual_rate` is that of the body, or of the track around."""

    from_m: float
    to_m: float
    rate: float
    usual_rate: float


@dataclass(frozen=True, slots=True)
class RateChange:
    """Rates are per 100 MGT, before and after `mgt`."""

    from_m: float
    to_m: float
    mgt: float
    rate_before: float
    rate_after: float


@dataclass(frozen=True, slots=True)
class Grind:
    """A deep grind between two runs. It took more than `depth` on a tenth of its length."""

    after_mgt: float
    before_mgt: float
    from_m: float
    to_m: float
    depth: float


@dataclass(frozen=True, slots=True)
class FaultyRun:
    """The run at `mgt` reads too much wear by `offset`, all along, or too little."""

    mgt: float
    offset: float


def deep_grinds(history: History, fit: Fit, position_m: Floats) -> tuple[Grind, ...]:
    found = []
    for run, taken in enumerate(np.diff(fit.ground, axis=0), 1):
        if taken.any():
            depth = float(np.quantile(taken[taken > 0], 0.9))
            from_m, to_m = position_m[taken >= depth / 2][[0, -1]].tolist()
            after_mgt, before_mgt = history.mgt[[run - 1, run]].tolist()
            found.append(Grind(after_mgt, before_mgt, from_m, to_m, depth))
    return tuple(found)


def faulty_runs(history: History, fit: Fit) -> tuple[FaultyRun, ...]:
    return tuple(
        FaultyRun(float(mgt), float(offsets[faulty].mean()))
        for mgt, offsets, faulty in zip(history.mgt, fit.calibration, fit.faulty, strict=True)
        if faulty.mean() > 0.5
    )


def fast_stretches(
    history: History, trend: Trend, position_m: Floats, body: Mask
) -> tuple[FastStretch, ...]:
    """Where the rate is a quarter above its surroundings', and beyond their own variation."""
    rate = smooth(trend.rate, 4 / history.step_m)
    usual = ndimage.median_filter(rate, int(SURROUNDINGS_M / history.step_m) | 1, mode="reflect")
    scatter = np.full(len(rate), MAD_TO_SD * np.median(np.abs(rate - usual)))
    for curve in stretches(body):
        if (curve.stop - curve.start) * history.step_m < 6 * SURROUNDINGS_M:
            usual[curve] = np.median(rate[curve])
        scatter[curve] = MAD_TO_SD * np.median(np.abs(rate - usual)[curve])
    # A spiral is no fault for wearing as its curve does, nor a tangent for its small rate's noise.
    beside = ndimage.maximum_filter1d(usual * body, int(SURROUNDINGS_M / 2 / history.step_m) | 1)
    usual = np.where(body, usual, np.maximum(usual, beside))
    floor = LEAST_RATE_MM_PER_MGT * history.measure.per_mm
    least = np.maximum(LEAST_EXCESS * usual, np.maximum(3 * scatter, floor))
    least = np.maximum(least, 2 * np.sqrt(trend.rate_variance))
    return tuple(
        FastStretch(
            float(position_m[stretch][0]),
            float(position_m[stretch][-1]),
            100 * float(rate[stretch].mean()),
            100 * float(usual[stretch].mean()),
        )
        for stretch in stretches(rate - usual > 0.6 * least)
        if (rate - usual > least)[stretch].sum() * history.step_m >= SHORTEST_STRETCH_M
    )


def rate_changes(history: History, fit: Fit, position_m: Floats) -> tuple[RateChange, ...]:
    """Where a broken line fits far better than a straight one, and its two rates are far apart."""
    since = int(np.median(history.first_run))
    mgt, wear = history.mgt[since:], (history.present - fit.calibration - fit.ground)[since:]
    if len(np.unique(mgt)) < FEWEST_RUNS:
        return ()
    size = max(1, round(BLOCK_M / history.step_m))
    means = _block_means(mgt, wear, size)
    read = np.flatnonzero(np.isfinite(means[0]))
    if not len(read):
        return ()
    _, before, after, variance, leverage = _broken_lines(mgt, means[:, read])
    change = after - before
    gauge_error = max(
        np.where(fit.faulty, 0, fit.calibration)[since:].std(),
        USUAL_CALIBRATION_MM / 5 * history.measure.per_mm,
    )
    noise = np.sqrt(np.maximum(variance, np.median(variance)))
    clear = np.abs(change) > np.maximum(5 * noise, 1.5 * gauge_error) * leverage
    clear &= np.abs(change) > LEAST_CHANGE * np.maximum(before, after)
    found = []
    for sign in (1, -1):
        for stretch in stretches(
            ndimage.binary_closing(np.pad(clear & (sign * change > 0), 1))[1:-1]
        ):
            members = read[stretch]
            knot, old, new, _, _ = _broken_lines(mgt, means[:, members].mean(axis=1, keepdims=True))
            covered_m = position_m[members[0] * size : (members[-1] + 1) * size]
            rates = 100 * max(float(old[0]), 0), 100 * max(float(new[0]), 0)
            found.append(
                RateChange(float(covered_m[0]), float(covered_m[-1]), float(knot[0]), *rates)
            )
    return tuple(sorted(found, key=lambda each: each.from_m))


def _block_means(mgt: Floats, wear: Floats, size: int) -> Floats:
    """Runs by blocks of points. Gaps are filled first, or they would move their block's mean."""
    line = least_squares(mgt, wear, 0.0)
    fitted = line.level + np.outer(mgt, line.rate)
    filled = fitted + np.array([bridge(row) for row in wear - fitted])
    filled[:, np.isfinite(wear).mean(axis=0) < 0.7] = np.nan
    padded = np.pad(filled, ((0, 0), (0, -wear.shape[1] % size)), constant_values=np.nan)
    return mean_of_read(padded.reshape(len(mgt), -1, size), axis=2)


def _broken_lines(mgt: Floats, series: Floats) -> Floats:
    """For each column, the best broken line: its knot, both rates, the residual variance, and the
    standard error of the change of rate for unit noise."""
    fits = []
    for knot in np.linspace(mgt[1], (mgt[-3] + mgt[-2]) / 2, 25):
        design = np.column_stack([np.ones(len(mgt)), mgt - knot, np.maximum(mgt - knot, 0)])
        inverse = np.linalg.pinv(design)
        terms = inverse @ series
        variance = ((series - design @ terms) ** 2).sum(axis=0) / (len(mgt) - 4) + TINY
        leverage = np.linalg.norm(inverse[2])
        fits.append(np.broadcast_arrays(knot, terms[1], terms[1] + terms[2], variance, leverage))
    table = np.array(fits)
    return np.asarray(table[table[:, 3].argmin(axis=0), :, np.arange(series.shape[1])].T)
