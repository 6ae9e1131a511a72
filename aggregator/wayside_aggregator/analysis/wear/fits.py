"""Least-squares lines through many series at once."""

from dataclasses import dataclass

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Mask
from wayside_aggregator.analysis.wear.blocks import Block, ratio, row_dot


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


def bend_scores(block: Block, kept: Mask, fits: Fits, residual: Floats, floor: float) -> Floats:
    """Student's t, on n - 3 degrees of freedom, for a square term added to each line."""
    offset = np.where(kept, block.elapsed - fits.centre[:, None], 0.0)
    square = offset**2 - ratio(fits.sxx, fits.count)[:, None] * kept
    square -= ratio(row_dot(square, offset), fits.sxx)[:, None] * offset
    explained = ratio(row_dot(square, residual), np.sqrt(row_dot(square, square)))
    variance = np.maximum(ratio(fits.ssr - explained**2, fits.count - 3), floor**2)
    return np.where(fits.count > 3, explained / np.sqrt(variance), 0.0)
