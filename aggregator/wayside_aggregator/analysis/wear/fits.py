"""Many series of unequal length as a few rectangular arrays, so that numpy does them at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask

_GROWTH = 1.5
"""The longest series in a block is at most this many times as long as the shortest."""


@dataclass(frozen=True, slots=True)
class Block:
    """One series a row, in order of time. Cells that are not `present` are padding.

    `elapsed` counts from the row's first reading: sums of squared epoch times lose all precision.
    `rows` and `cells` say which series and which readings these are.
    """

    rows: Ints
    cells: Ints
    present: Mask
    count: Ints
    elapsed: Floats
    value: Floats

    def take(self, rows: Ints) -> "Block":
        return Block(
            self.rows[rows],
            self.cells[rows],
            self.present[rows],
            self.count[rows],
            self.elapsed[rows],
            self.value[rows],
        )


def blocks(at: Floats, value: Floats, bounds: Ints, shortest: int = 1) -> Iterator[Block]:
    """The series that run from each of `bounds` to the next, in blocks of similar length."""
    counts = np.diff(bounds)
    wanted = np.flatnonzero(counts >= shortest)
    sizes = np.floor(np.log(counts[wanted]) / np.log(_GROWTH))
    for size in np.unique(sizes):
        rows = wanted[sizes == size]
        count, first = counts[rows], bounds[rows, None]
        places = np.arange(count.max())
        cells = first + np.minimum(places, count[:, None] - 1)
        yield Block(
            rows, cells, places < count[:, None], count, at[cells] - at[first], value[cells]
        )


def cuts(bounds: Ints, readings: int) -> list[tuple[int, int]]:
    """The first and end of runs of whole series, each with about so many readings."""
    marks = np.searchsorted(bounds, np.arange(0, bounds[-1], readings))
    return list(pairwise(np.unique([*marks, len(bounds) - 1]).tolist()))


def ranges(first: Ints, end: Ints) -> tuple[Ints, Ints]:
    """The numbers from each `first` up to its `end`, in one array, and the bounds of each run."""
    bounds = np.append(0, np.cumsum(end - first))
    return np.arange(bounds[-1]) + np.repeat(first - bounds[:-1], end - first), bounds


def pick(cells: Floats, places: Ints) -> Floats:
    """One cell of each row."""
    return cells[np.arange(len(cells)), places]


def row_median(cells: Floats, counted: Mask) -> Floats:
    """The median of each row's counted cells, or 0 where there are none."""
    ordered = np.sort(np.where(counted, cells, np.inf), axis=1)
    count = np.count_nonzero(counted, axis=1)
    middle = (pick(ordered, (count - 1) // 2) + pick(ordered, count // 2)) / 2
    return np.where(count > 0, middle, 0.0)


def row_dot(left: Floats, right: Floats) -> Floats:
    product: Floats = np.einsum("ij,ij->i", left, right)
    return product


def ratio(top: Floats, bottom: Floats | Ints) -> Floats:
    """A quotient that is 0 wherever the divisor is not positive."""
    quotient = np.zeros(np.broadcast(top, bottom).shape)
    np.divide(top, bottom, out=quotient, where=bottom > 0)
    return quotient


@dataclass(frozen=True, slots=True)
class Fits:
    """For each series: the line `level + rate (t - centre)`, Sxx = Σ(t - centre)², and SSR."""

    count: Floats
    centre: Floats
    level: Floats
    rate: Floats
    sxx: Floats
    ssr: Floats

    @property
    def degrees(self) -> Floats:
        return np.maximum(self.count - 2, 0)

    @property
    def variance(self) -> Floats:
        """s² = SSR / (n - 2)."""
        return ratio(self.ssr, self.degrees)

    @property
    def usable(self) -> Mask:
        """Whether the readings tell both a rate and how sure it is."""
        return (self.count >= 3) & (self.sxx > 0)

    def leverage(self, at: Floats) -> Floats:
        """1/n + (t - centre)² / Sxx, for a row of times in each series."""
        one = np.ones_like(self.count)
        offset = at - self.centre[:, None]
        return ratio(one, self.count)[:, None] + offset**2 * ratio(one, self.sxx)[:, None]


def fit_lines(block: Block, kept: Mask) -> tuple[Fits, Floats]:
    """Each row's line through its kept readings, and every reading's residual."""
    weight = kept.astype(float)
    count = weight.sum(axis=1)
    centre = ratio(row_dot(weight, block.elapsed), count)
    level = ratio(row_dot(weight, block.value), count)
    offset = block.elapsed - centre[:, None]
    residual = block.value - level[:, None]
    kept_offset = weight * offset
    sxx = row_dot(kept_offset, offset)
    # Identical times leave only rounding error in Sxx.
    sxx[sxx <= 1e-24 * count * centre**2] = 0.0
    rate = ratio(row_dot(kept_offset, residual), sxx)
    residual -= rate[:, None] * offset
    return Fits(count, centre, level, rate, sxx, row_dot(weight * residual, residual)), residual


def fit_series(at: Floats, value: Floats, bounds: Ints) -> Fits:
    """The line through all the readings from each of `bounds` to the next. None is empty."""
    first, counts = bounds[:-1], np.diff(bounds)

    def total(numbers: Floats) -> Floats:
        return np.add.reduceat(numbers, first) if len(first) else np.empty(0)

    elapsed = at - np.repeat(at[first], counts)
    centre, level = total(elapsed) / counts, total(value) / counts
    offset, residual = elapsed - np.repeat(centre, counts), value - np.repeat(level, counts)
    sxx = total(offset**2)
    rate = ratio(total(offset * residual), sxx)
    residual -= np.repeat(rate, counts) * offset
    return Fits(counts.astype(float), centre + at[first], level, rate, sxx, total(residual**2))


def bend_scores(block: Block, kept: Mask, fits: Fits, residual: Floats, floor: float) -> Floats:
    """Student's t, on n - 3 degrees of freedom, for a square term added to each line."""
    offset = np.where(kept, block.elapsed - fits.centre[:, None], 0.0)
    square = offset**2 - ratio(fits.sxx, fits.count)[:, None] * kept
    square -= ratio(row_dot(square, offset), fits.sxx)[:, None] * offset
    explained = ratio(row_dot(square, residual), np.sqrt(row_dot(square, square)))
    variance = np.maximum(ratio(fits.ssr - explained**2, fits.count - 3), floor**2)
    return np.where(fits.count > 3, explained / np.sqrt(variance), 0.0)
