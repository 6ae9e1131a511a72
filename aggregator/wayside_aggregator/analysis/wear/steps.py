"""Steps in a series: a reprofiled wheel or a new pad, as against junk.

Junk is a departure that does not last. A step is one that does: several readings agree on one level
before it and on another after it, and neither level is seen on the other side. Steps count both
ways, because reprofiling restores a flange but takes metal off a rim.
"""

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import fdtrc

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.wear.fits import Block, Fits, blocks, fit_lines, ratio, row_median
from wayside_aggregator.analysis.wear.junk import keep_robustly
from wayside_aggregator.analysis.wear.noise import Noise

CONFIRMING = 3
"""Readings that must agree on each side of a step."""

_SMOOTHED = 5
_NEAR = 7
"""Readings on each side that give its level."""

_FAR = 12
"""Readings on each side that are searched for the other side's level."""

_LAG = 4
_STEP_SDS = 3.2
_LEAST_READINGS = 4
_TAIL = 1e-3
_CLEAR_SDS = 5.0
"""A stuck gauge also gives readings that agree, so their rate must be this clear of zero."""


def find_steps(block: Block, noise: Noise) -> Ints:
    """The readings with which a new life begins, as `block.cells` numbers them."""
    rate, sd = _local_trend(block, noise)
    level = block.value - rate[:, None] * block.elapsed
    # A running median drops lone junk but leaves a step as sharp as it was.
    smooth = median_filter(level.ravel(), size=_SMOOTHED).reshape(level.shape)
    smooth[:, :2] = np.median(level[:, :3], axis=1, keepdims=True)
    ending = np.arange(level.shape[1]) >= block.count[:, None] - 2
    last = np.take_along_axis(level, block.count[:, None] - np.arange(1, 4), axis=1)
    smooth = np.where(ending, np.median(last, axis=1, keepdims=True), smooth)
    row, place = np.nonzero(np.abs(np.diff(smooth, axis=1)) > 2 * sd[:, None])

    # Junk beside a step moves the edge in the running median by a reading or two.
    shifts = np.arange(-2, 5)
    width = level.shape[1]
    tried = np.unique(row[:, None] * width + np.clip(place[:, None] + shifts, 0, width - 1))
    row, place = np.divmod(tried, width)
    inside = (place >= CONFIRMING) & (place <= block.count[row] - CONFIRMING)
    row, place = row[inside], place[inside]
    # A short series knows its own noise and rate less well, so its step must be the larger.
    least = _STEP_SDS * sd * (1 + 3 / (block.count / 2 + noise.degrees) + 5 / block.count)
    passed, support = _judge(block, level, row, place, rate[row], sd[row], least[row])
    return _best_of_neighbours(block.cells[row, place][passed], support[passed])


def _local_trend(block: Block, noise: Noise) -> tuple[Floats, Floats]:
    """Each row's rate and noise, from readings so close together that few straddle a step."""
    run, rise, paired = _differences(block, 1)
    rate = row_median(ratio(rise, run), paired & (run > 0))
    sd = _difference_sd(rise - rate[:, None] * run, paired, noise)

    long_run, long_rise, long_paired = _differences(block, _LAG)
    miss = np.abs(long_rise - rate[:, None] * long_run)
    long_paired &= miss <= 5 * sd[:, None] + 0.3 * np.abs(rate[:, None]) * long_run
    total_run = (long_run * long_paired).sum(axis=1)
    rate = np.where(total_run > 0, ratio((long_rise * long_paired).sum(axis=1), total_run), rate)
    return rate, _difference_sd(rise - rate[:, None] * run, paired, noise)


def _differences(block: Block, lag: int) -> tuple[Floats, Floats, Mask]:
    run = block.elapsed[:, lag:] - block.elapsed[:, :-lag]
    return run, block.value[:, lag:] - block.value[:, :-lag], block.present[:, lag:].copy()


def _difference_sd(difference: Floats, paired: Mask, noise: Noise) -> Floats:
    """A reading's noise, from differences of which half may hold junk or a step."""
    size = np.abs(difference)
    ordered = np.sort(np.where(paired, size, np.inf), axis=1)
    third = np.count_nonzero(paired, axis=1, keepdims=True) // 3
    rough = np.take_along_axis(ordered, third, axis=1) / 0.43  # a third of |z| lies under 0.43
    rough = np.maximum(rough, np.sqrt(2 * max(noise.variance, noise.floor**2)))
    for _ in range(2):
        usual = paired & (size <= 3 * rough)
        count = usual.sum(axis=1)
        squares = (size**2 * usual).sum(axis=1)
        rough = np.sqrt(squares / count)[:, None] * 1.02
    return np.sqrt(noise.pooled(squares / 4, count / 2))


def _judge(
    block: Block, level: Floats, row: Ints, place: Ints, rate: Floats, sd: Floats, least: Floats
) -> tuple[Mask, Floats]:
    """Whether a step lies just before each place, and how well the readings round it agree."""
    outwards = np.arange(_FAR)
    count = block.count[row]
    # Each life has its own rate, so the common one is trusted only so far.
    usual_run = ratio(block.elapsed[row, count - 1], count - 1)
    slack = np.abs(rate) * usual_run
    sides = []
    for places in (place[:, None] - 1 - outwards, place[:, None] + outwards):
        there = (places >= 0) & (places < count[:, None])
        levels = level[row[:, None], np.clip(places, 0, count[:, None] - 1)]
        own = _commonest(levels[:, :_NEAR], there[:, :_NEAR], 3 * sd + slack)
        sides.append((np.where(there, levels, np.inf), own))
    (before, old), (after, new) = sides

    run = np.maximum(block.elapsed[row, place] - block.elapsed[row, place - 1], usual_run)
    size = np.abs(new - old)
    passed = size > least + np.abs(rate) * run + slack
    reach = np.minimum(3 * sd + 2 * slack, size / 2)[:, None]
    support = np.zeros(len(row))
    for levels, own, other in ((before, old, new), (after, new, old)):
        at_own = np.abs(levels - own[:, None]) <= reach
        at_other = np.abs(levels - other[:, None]) <= reach
        agreeing = at_own[:, :_NEAR].sum(axis=1)
        passed &= (agreeing >= CONFIRMING) & (4 * at_other.sum(axis=1) < at_own.sum(axis=1))
        support -= at_other[:, :_NEAR].sum(axis=1)
    # A life begins with a reading that belongs to it, and the jump to it is sudden.
    passed &= np.abs(after[:, 0] - new) <= reach[:, 0]
    last_old = np.abs(before[:, :_NEAR] - old[:, None]) <= reach
    nearest = before[np.arange(len(row)), last_old.argmax(axis=1)]
    passed &= np.abs(after[:, 0] - nearest) > size / 2
    return passed, support


def _commonest(levels: Floats, there: Mask, reach: Floats) -> Floats:
    """The level that most of each row's readings share, even where junk outnumbers them."""
    agree = np.abs(levels[:, :, None] - levels[:, None, :]) <= reach[:, None, None]
    agree &= there[:, :, None] & there[:, None, :]
    return row_median(levels, agree[np.arange(len(levels)), agree.sum(axis=2).argmax(axis=1)])


def _best_of_neighbours(cells: Ints, support: Floats) -> Ints:
    """Of places too close together for a life to lie between them, the best supported."""
    cluster = np.cumsum(np.diff(cells, prepend=-_NEAR) > CONFIRMING)
    order = np.lexsort((cells, -support, cluster))
    return cells[order][np.diff(cluster[order], prepend=-1) > 0]


def find_rejected_lives(block: Block, kept: Mask, fits: Fits, noise: Noise) -> Ints:
    """Where lives begin that the junk filter threw away whole, as `block.cells` numbers them.

    A step is looked for at one rate for the whole series, and so can be missed where the new part
    wears much faster or slower than the old. The filter then keeps one life and rejects the other.
    That shows as a run of rejected readings at either end, which lie on a line of their own and
    wear the same way.
    """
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
            (rejected,) = blocks(at, value, np.array([0, len(at)]))
            gauge = Noise(noise.floor, variance[row], fits.degrees[row] + noise.degrees)
            if _is_a_life(rejected, gauge, np.sign(fits.rate[row])):
                begins.append(block.cells[row, cut[row]])
    return np.array(begins, dtype=np.intp)


def _is_a_life(rejected: Block, gauge: Noise, way: float) -> bool:
    line, _ = fit_lines(rejected, keep_robustly(rejected, _TAIL, gauge))
    agree = fdtrc(line.degrees, gauge.degrees, line.variance / gauge.variance) > _TAIL
    most = line.count >= np.maximum(_LEAST_READINGS, 2 / 3 * rejected.count)
    wears = way * line.rate * np.sqrt(line.sxx / gauge.variance) > _CLEAR_SDS
    return bool((agree & most & wears).all())
