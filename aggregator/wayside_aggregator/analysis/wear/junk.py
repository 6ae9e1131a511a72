"""Which readings belong to a component's line, and which are junk.

A reading is junk when its two-sided tail, under the posterior for a new reading, is too small.
The two filters differ in which readings that posterior is made from.
"""

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Mask
from wayside_aggregator.analysis.wear.fits import Block, fit_lines, pick, ratio, row_median
from wayside_aggregator.analysis.wear.line import t_quantile
from wayside_aggregator.analysis.wear.noise import Noise

_TRIAL_PAIRS = (
    (0.0, 0.55), (0.1, 0.7), (0.2, 0.85), (0.3, 1.0), (0.4, 0.9),
    (0.05, 0.95), (0.15, 0.45), (0.5, 0.8), (0.25, 0.65), (0.6, 0.99),
)  # fmt: skip
"""Where in a series the two readings of each trial line lie."""

_CORE_SDS = 2.5
_CORE_TAIL = 2e-3
"""Doubtful readings do not judge others, or each would widen the gate for a worse one."""

_MAX_ROUNDS = 20
_MIN_DRIFT = 3
_DRIFT_STRIDE = 0.6
"""A departure is gradual if no one reading makes more than this share of it."""


def keep_as_published(block: Block, tail: float, floor: float) -> Mask:
    """Holst's filter: fit every reading, drop the worst if it fails, and repeat.

    A reading is tested against a fit that contains it, so at a tail of 1e-6 nothing can fail among
    fewer than 39 evenly spaced readings, and junk hides junk.
    """
    kept = block.present.copy()
    active = np.flatnonzero(block.count > 3)
    while len(active):
        part = block.take(active)
        fits, residual = fit_lines(part, kept[active])
        score = np.where(kept[active], residual**2 / (1 + fits.leverage(part.elapsed)), 0.0)
        worst = score.argmax(axis=1)
        variance = np.maximum(fits.variance, floor**2)
        fails = pick(score, worst) > variance * t_quantile(fits.degrees, tail / 2) ** 2
        fails &= fits.count > 3
        active = active[fails]
        kept[active, worst[fails]] = False
    return kept


def keep_robustly(block: Block, tail: float, noise: Noise) -> Mask:
    """Start from the readings near a line that junk cannot pull, then test each on the others."""
    kept = block.present.copy()
    active = np.flatnonzero(block.count > 3)
    if len(active) == 0:
        return kept
    kept[active] = _core(block.take(active), noise)
    for _ in range(_MAX_ROUNDS):
        before = kept[active]
        after = _plausible(block.take(active), before, max(tail, _CORE_TAIL), noise)
        changed = (after != before).any(axis=1) & (np.count_nonzero(after, axis=1) >= 3)
        active = active[changed]
        kept[active] = after[changed]
        if len(active) == 0:
            break
    kept |= _plausible(block, kept, tail, noise)
    _readmit_drift(block, kept)
    return kept


def _core(block: Block, noise: Noise) -> Mask:
    """The readings near the trial line of least median residual (after Rousseeuw 1984)."""
    middle = block.count // 2 + (block.count < 6)
    middle = np.minimum(np.maximum(middle, 2), block.count - 2)
    padding = np.where(block.present, 0.0, np.inf)
    least, best = np.full(len(middle), np.inf), padding.copy()
    for residual in _trial_residuals(block):
        distance = np.abs(residual) + padding
        # Counting shows which medians are less, and so spares most of the sorting.
        better = np.flatnonzero((distance < least[:, None]).sum(axis=1) > middle)
        best[better] = distance = distance[better]
        least[better] = pick(np.sort(distance, axis=1), middle[better])
    sd = 1.4826 * (1 + 5 / (block.count - 2)) * least
    degrees = block.count / 3  # A median is about a third as efficient as a mean square.
    sd = np.sqrt(noise.pooled(degrees * sd**2, degrees))
    return np.asarray(best <= np.maximum(_CORE_SDS * sd, least)[:, None])


def _trial_residuals(block: Block) -> list[Floats]:
    """Residuals from lines through pairs of readings, and from one with their median slope."""
    rates, residuals = [], []
    for pair in _TRIAL_PAIRS:
        first, second = (np.rint(share * (block.count - 1)).astype(np.intp) for share in pair)
        at, value = pick(block.elapsed, first), pick(block.value, first)
        rate = ratio(pick(block.value, second) - value, pick(block.elapsed, second) - at)
        rates.append(rate)
        residuals.append(block.value - rate[:, None] * block.elapsed - (value - rate * at)[:, None])
    level = block.value - np.median(rates, axis=0)[:, None] * block.elapsed
    return [level - row_median(level, block.present)[:, None], *residuals]


def _plausible(block: Block, kept: Mask, tail: float, noise: Noise) -> Mask:
    """The t test of each reading against the line through the kept readings other than itself."""
    fits, residual = fit_lines(block, kept)
    leverage = fits.leverage(block.elapsed)
    # What a reading adds to SSR by being in the fit; kept or not, t² is this over s² without it.
    added = residual**2 / np.maximum(np.where(kept, 1 - leverage, 1 + leverage), 1e-9)

    outside = noise.pooled(fits.ssr, fits.degrees) * _critical(fits.degrees + noise.degrees, tail)
    # added ≤ t² (total - added) / ν, solved for added, spares a variance for each reading.
    others = fits.degrees + noise.degrees - 1
    critical = _critical(others, tail)
    inside = np.maximum(
        (noise.degrees * noise.variance + fits.ssr) / (1 + others / critical),
        critical * noise.floor**2,
    )
    plausible: Mask = block.present & (added <= np.where(kept, inside[:, None], outside[:, None]))
    return plausible


def _critical(degrees: Floats, tail: float) -> Floats:
    """The greatest plausible t². With no degrees of freedom, anything is plausible."""
    return np.where(degrees >= 1, t_quantile(np.maximum(degrees, 1), tail / 2) ** 2, np.inf)


def _readmit_drift(block: Block, kept: Mask) -> None:
    """Readings that leave the line gradually, and stay off it, are wear that has changed pace."""
    after_last_kept = kept.shape[1] - kept[:, ::-1].argmax(axis=1)
    rows = np.flatnonzero(block.count - after_last_kept >= _MIN_DRIFT)
    _, residuals = fit_lines(block.take(rows), kept[rows])
    for row, residual in zip(rows, residuals, strict=True):
        first, end = after_last_kept[row], block.count[row]
        departure = np.median(residual[end - _MIN_DRIFT : end])
        walk = [first - 1]
        for place in range(first, end):
            gradual = abs(residual[place] - residual[walk[-1]]) <= _DRIFT_STRIDE * abs(departure)
            if gradual and residual[place] * departure > 0:
                walk.append(place)
        if len(walk) > _MIN_DRIFT and walk[-1] >= end - 2:
            kept[row, walk] = True
