"""Lives that the junk filter threw away whole.

A step is looked for at one rate for the whole series, and so can be missed where the new part wears
much faster or slower than the old. The filter then keeps one life and rejects the other. That shows
as a run of rejected readings at either end, which lie on a line of their own and wear the same way.
"""

import numpy as np
from scipy.special import fdtrc

from wayside_aggregator.analysis.arrays import Ints, Mask
from wayside_aggregator.analysis.wear.blocks import Block, blocks
from wayside_aggregator.analysis.wear.fits import Fits, fit_lines
from wayside_aggregator.analysis.wear.junk import keep_robustly
from wayside_aggregator.analysis.wear.noise import Noise

_LEAST_READINGS = 4
_TAIL = 1e-3
_CLEAR_SDS = 5.0
"""A stuck gauge also gives readings that agree, so their rate must be this clear of zero."""


def find_stray_lives(block: Block, kept: Mask, fits: Fits, noise: Noise) -> Ints:
    """The readings with which a new life begins, as `block.cells` numbers them."""
    # The two lines may cross, so a run can hold a few kept readings.
    lead = np.cumsum(block.present * np.where(kept, -1, 1), axis=1)
    head_end, tail_first = lead.argmax(axis=1) + 1, lead.argmin(axis=1) + 1
    variance = noise.pooled(fits.ssr, fits.degrees)
    begins = []
    for surplus, first, end, cut in (
        (lead.max(axis=1), np.zeros_like(head_end), head_end, head_end),
        (lead[:, -1] - lead.min(axis=1), tail_first, block.count, tail_first),
    ):
        for row in np.flatnonzero((surplus >= _LEAST_READINGS) & (cut < block.count)):
            at, value = (each[row, first[row] : end[row]] for each in (block.elapsed, block.value))
            (stray,) = blocks(at, value, np.array([0, len(at)]))
            gauge = Noise(noise.floor, variance[row], fits.degrees[row] + noise.degrees)
            if _is_a_life(stray, gauge, np.sign(fits.rate[row])):
                begins.append(block.cells[row, cut[row]])
    return np.array(begins, dtype=np.intp)


def _is_a_life(stray: Block, gauge: Noise, way: float) -> bool:
    line, _ = fit_lines(stray, keep_robustly(stray, _TAIL, gauge))
    agree = fdtrc(line.degrees, gauge.degrees, line.variance / gauge.variance) > _TAIL
    most = line.count >= np.maximum(_LEAST_READINGS, 2 / 3 * stray.count)
    wears = way * line.rate * np.sqrt(line.sxx / gauge.variance) > _CLEAR_SDS
    return bool((agree & most & wears).all())
