"""Features in a few bins each, with round edges: what the search and the comparisons count."""

import math
from dataclasses import dataclass

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.wheels.critical.combinations import Condition, OneOf, Range
from wayside_aggregator.analysis.wheels.critical.features import Feature, Nominal


@dataclass(frozen=True, slots=True, eq=False)
class Bins:
    """`codes` gives each wheel's bin, and is `count` where its value is missing.

    `lows` and `highs` are the inclusive bounds of a numeric feature's bins.
    """

    feature: Feature
    codes: Ints
    count: int
    lows: Floats
    highs: Floats

    @property
    def ordered(self) -> bool:
        return not isinstance(self.feature, Nominal)

    def condition(self, chosen: tuple[int, ...]) -> Condition:
        """What these bins hold. A numeric feature's must be a run, in order."""
        if isinstance(self.feature, Nominal):
            return OneOf(tuple(sorted(self.feature.levels[code] for code in chosen)))
        first, last = chosen[0], chosen[-1]
        return Range(
            float(self.lows[first]) if first > 0 else None,
            float(self.highs[last]) if last < self.count - 1 else None,
        )


def binned(feature: Feature, most: int, failed: Mask | None = None) -> Bins:
    """A bin for each level or value, or about `most` quantiles where there are more values.

    Half of the quantiles are those of the `failed` wheels, so that bins are fine where they lie.
    """
    known = feature.known
    if isinstance(feature, Nominal):
        count = len(feature.levels)
        codes = np.where(known, feature.values, count).astype(np.intp)
        return Bins(feature, codes, count, np.empty(0), np.empty(0))
    lows = highs = distinct = np.unique(feature.values[known])
    if len(distinct) > most:
        samples = [feature.values[known]]
        if failed is not None and (known & failed).any():
            samples.append(feature.values[known & failed])
        lows, highs = _bounds(distinct, samples, most)
    codes = np.where(known, np.searchsorted(lows, feature.values, side="right") - 1, len(lows))
    return Bins(feature, codes, len(lows), lows, highs)


def _bounds(distinct: Floats, samples: list[Floats], most: int) -> tuple[Floats, Floats]:
    shares = np.linspace(0, 1, most // len(samples) + 1)[1:-1]
    # Critical wheels are often at an extreme, which even quantiles would lump with others.
    tails = shares[0] * np.array([0.1, 0.25, 0.5] if most > 32 else [])
    shares = np.concatenate((tails, shares, 1 - tails))
    marks = np.unique([np.quantile(sample, shares) for sample in samples])
    around = np.concatenate((distinct[:1], marks, distinct[-1:]))
    slack = np.minimum(np.diff(around)[:-1], np.diff(around)[1:]) / 2
    edges = np.unique([_roundest(m - s, m + s) for m, s in zip(marks, slack, strict=True)])
    starts, which = np.unique(np.searchsorted(distinct, edges), return_index=True)
    inner = (starts > 0) & (starts < len(distinct))
    starts, edges = starts[inner], edges[which][inner]
    highs = [_roundest(distinct[at - 1], np.nextafter(distinct[at], -np.inf)) for at in starts]
    return np.append(distinct[0], edges), np.append(highs, distinct[-1])


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits from `low` to `high`."""
    if low <= 0 <= high:
        return 0.0
    coarsest = -math.ceil(math.log10(max(abs(low), abs(high))))
    for decimals in range(coarsest, coarsest + 15):
        for number in (round(float(low + high) / 2, decimals), round(float(low), decimals)):
            if low <= number <= high:
                return number
    return float(low)
