"""Many series of unequal length as a few rectangular arrays, so that numpy does them at once."""

from collections.abc import Iterator
from dataclasses import dataclass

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
    quotient = np.zeros(np.broadcast_shapes(top.shape, bottom.shape))
    np.divide(top, bottom, out=quotient, where=bottom > 0)
    return quotient
