"""Goodall's similarity of mixed features, as SBAC uses it (Stratman 2007, eq. 11-17).

For one feature, the dissimilarity D of two wheels is the chance that two wheels drawn at random
are at least as alike as they are:

- Nominal: a match on a rarer value is more alike, and a mismatch has D = 1.
- Numeric: a smaller difference is more alike. Of equal differences, the more alike is the one
  whose segment, ends included, holds fewer wheels.

A numeric feature adds -2 ln D to χ² (Fisher). A nominal one adds
2 (1 - (D ln D - D′ ln D′) / (D - D′)), where D′ is its next smaller D (Lancaster). Each adds two
degrees of freedom, and the pair's dissimilarity is the upper tail of that χ². A feature that
either wheel lacks adds nothing to either.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from wayside_aggregator.analysis.arrays import Floats, Ints
from wayside_aggregator.analysis.wheels.critical.features import (
    Feature,
    Nominal,
    Numeric,
    wheel_count,
)
from wayside_shared.errors import InputError

MOST_WHEELS = 20_000
"""Time and memory grow with the square of the count: this many take about 5 GB."""

_BAND_PAIRS = 1 << 15
"""Pairs of values are ranked in bands of about this many, which sort within the CPU's cache."""

_STRIP = 64

_DIGITS = 13
"""Differences are compared to this many digits, so that 0.3 - 0.2 equals 0.2 - 0.1."""


def dissimilarities(features: Sequence[Feature]) -> Floats:
    """1 - similarity of every pair of wheels, in the order of `scipy.spatial.distance.pdist`.

    Args:
        features: One array for each feature, with an entry for each wheel, as `features_of` makes
            them.
    """
    count = wheel_count(features)
    if count > MOST_WHEELS:
        raise InputError(f"at most {MOST_WHEELS:,} wheels can be clustered, not {count:,}")
    pairs = np.zeros(count * (count - 1) // 2)
    for feature in features:
        if np.count_nonzero(feature.known) < 2:
            continue
        if isinstance(feature, Numeric):
            _add_numeric(feature, pairs)
        else:
            _add_nominal(feature, pairs)
    known = np.array([feature.known for feature in features], dtype=np.float32)
    for wheel, row in _rows(pairs, count):
        row[:] = _upper_tail(row, known[:, wheel] @ known[:, wheel + 1 :])
    return pairs


def _rows(pairs: Floats, count: int) -> Iterator[tuple[int, Floats]]:
    """Each wheel, with a view of its pairs with the wheels after it."""
    start = 0
    for wheel in range(count - 1):
        stop = start + count - 1 - wheel
        yield wheel, pairs[start:stop]
        start = stop


def _upper_tail(half_chi2: Floats, features: NDArray[np.float32]) -> Floats:
    """Eq. 17. Summing its few terms is several times faster than `scipy.special.gammaincc`."""
    term = np.exp(-half_chi2)
    tail = term.copy()
    fewest = features.min()
    for k in range(1, int(features.max())):
        term *= half_chi2
        term *= 1 / k
        tail += term if k < fewest else term * (k < features)
    return np.minimum(tail, 1.0)


def _add_nominal(feature: Nominal, half_chi2: Floats) -> None:
    codes, known = feature.values.astype(np.intp), feature.known
    counts = np.bincount(codes[known])
    frequencies, rank, levels = np.unique(counts, return_inverse=True, return_counts=True)
    total = counts.sum()
    matching = np.cumsum(levels * frequencies * (frequencies - 1)) / (total * (total - 1))
    scores = _lancaster(np.concatenate(([0.0], matching, [1.0])))
    # The last entry, which code -1 reads, stays 0.
    by_level = np.append(np.full(len(counts), scores[-1]), 0.0)
    for wheel, row in _rows(half_chi2, len(codes)):
        if (code := codes[wheel]) >= 0:
            by_level[code] = scores[rank[code]]
            row += by_level[codes[wheel + 1 :]]
            by_level[code] = scores[-1]


def _lancaster(ascending: Floats) -> Floats:
    """Half of eq. 16 for each D but the first. A D that no pair can have scores 0."""
    steps = np.diff(ascending)
    mean_log = np.divide(
        np.diff(xlogy(ascending, ascending)), steps, out=np.ones_like(steps), where=steps > 0
    )
    return 1 - mean_log


def _add_numeric(feature: Numeric, half_chi2: Floats) -> None:
    known = feature.known
    values = feature.values[known]
    largest = max(float(np.abs(values).max()), 1e-200)
    scale = 10.0 ** (_DIGITS - math.ceil(math.log10(largest)))
    ticks, rank, counts = np.unique(
        np.rint(values * scale).astype(np.int64), return_inverse=True, return_counts=True
    )
    codes = np.full(len(known), -1)
    codes[known] = rank
    scores = _fisher(ticks, counts)
    for wheel, row in _rows(half_chi2, len(codes)):
        row += scores[codes[wheel]][codes[wheel + 1 :]]


def _fisher(ticks: NDArray[np.int64], counts: Ints) -> Floats:
    """-ln D for every two distinct values, with a last row and column of 0 for missing ones."""
    size = len(ticks) + 1
    scores = np.zeros(size * size)
    through = np.cumsum(counts)
    before = through - counts
    total = int(through[-1])
    more_alike = 0
    for low, high in _bands(ticks):
        order = (ticks[high] - ticks[low]) * (total + 1) + (through[high] - before[low])
        ways = counts[low] * np.where(low == high, counts[low] - 1, 2 * counts[high])
        as_alike = more_alike + _sum_up_to(order, ways)
        more_alike += int(ways.sum())
        score = math.log(total * (total - 1)) - np.log(np.maximum(as_alike, 1))
        scores[low * size + high] = score
    return _mirrored(scores.reshape(size, size))


def _mirrored(upper: Floats) -> Floats:
    """Fill the lower triangle in place, a strip at a time."""
    for start in range(0, len(upper), _STRIP):
        stop = start + _STRIP
        upper[stop:, start:stop] = upper[start:stop, stop:].T
        corner = upper[start:stop, start:stop]
        corner += np.triu(corner, 1).T
    return upper


def _bands(ticks: NDArray[np.int64]) -> Iterator[tuple[Ints, Ints]]:
    """All pairs low ≤ high of the sorted values, in bands of rising difference."""
    lows = np.arange(len(ticks))
    step = len(ticks) // 256 + 1
    some = ticks[np.random.default_rng(0).integers(len(ticks), size=(2, 64 * step**2))]
    gaps = np.sort(np.abs(some[0] - some[1]))
    stride = max(1, 2 * _BAND_PAIRS * len(gaps) // len(ticks) ** 2)
    starts = lows
    for widest in np.unique(np.append(gaps[stride::stride], ticks[-1] - ticks[0])):
        stops = np.searchsorted(ticks, ticks + widest, side="right")
        widths = stops - starts
        ends = np.cumsum(widths)
        yield np.repeat(lows, widths), np.arange(ends[-1]) + np.repeat(stops - ends, widths)
        starts = stops


def _sum_up_to(keys: NDArray[np.int64], amounts: Ints) -> Ints:
    """For each key, the sum of the amounts whose keys are no greater."""
    order = _sorting_order(keys)
    ascending, running = keys[order], np.cumsum(amounts[order])
    tied = np.flatnonzero(ascending[1:] == ascending[:-1])
    running[tied] = running[-1]
    sums = np.empty_like(running)
    sums[order] = np.minimum.accumulate(running[::-1])[::-1]
    return sums


def _sorting_order(keys: NDArray[np.int64]) -> Ints:
    """As `np.argsort`, but three times as fast on a band.

    NumPy sorts 16-bit keys by radix, and its stable sort is quick on what is nearly in order.
    """
    offsets = keys - keys.min()
    leading = offsets >> max(0, int(offsets.max()).bit_length() - 16)
    order = np.argsort(leading.astype(np.uint16), stable=True)
    return order[np.argsort(keys[order], stable=True)]
