"""What each scanner made of each train, against the sites around it on the same run.

With m the median rise of one side of a train at a site, the model is

    log m = (the train's level there) + (the scanner's gain at that time) + heat + noise

Sun and braking only ever add heat, at some sites to most trains and on some runs at most sites.
So the two terms are fitted in turn, as in Tukey's median polish, but each by a low quantile. The
level is never the very lowest reading, which a failing scanner would set. The median scanner of
the neighbourhood has a gain of 1 by definition.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.bearings.runs import Passages
from wayside_shared.passes import SIDES, Side

MIN_SITES = 3
"""Of two sites that disagree, either may be wrong."""

QUARTILE = 0.25

_NEIGHBOURHOOD_SITES = 15
_PASSING_TRAINS = 41
"""A scanner's gain at one time is that of so many trains around it."""

_SWEEPS = 6
_FLOOR_C = 0.5
"""A dead scanner reads zero, which has no logarithm."""

_ROWS_AT_A_TIME = 20_000


@dataclass(frozen=True, slots=True)
class Gains:
    """One scanner, train by train in order of time. `level_c` is each train's median there.

    `site` is as in Passages. `arrived` is false for a train that was first read here, whose
    bearings may still be cold.
    """

    site: int
    rail: Side
    time_ms: Ints
    level_c: Floats
    log_gain: Floats
    arrived: Mask


@dataclass(frozen=True, slots=True)
class _Neighbourhoods:
    """For each reading, the `size` nearest in its run, itself among them, from the row `first`."""

    first: Ints
    size: Ints

    def ranked(self, values: Floats, rank: Ints) -> Floats:
        """In each, the value with so many below it."""
        steps, found = np.arange(self.size.max()), np.empty(len(values))
        padded = np.append(values, np.full(len(steps), np.inf))
        windows = np.lib.stride_tricks.sliding_window_view(padded, len(steps))
        for start in range(0, len(values), _ROWS_AT_A_TIME):
            rows = slice(start, start + _ROWS_AT_A_TIME)
            near = np.where(steps < self.size[rows, None], windows[self.first[rows]], np.inf)
            near.sort(axis=1)
            found[rows] = near[np.arange(len(near)), rank[rows]]
        return found

    def low(self, values: Floats) -> Floats:
        return self.ranked(values, np.maximum(self.size // 5, 1))

    def medians(self, values: Floats) -> Floats:
        return (self.ranked(values, (self.size - 1) // 2) + self.ranked(values, self.size // 2)) / 2


def train_gains(passed: Passages) -> list[Gains]:
    """Of every scanner that can be compared with others."""
    row, rail = np.nonzero(~np.isnan(passed.level_c))
    if not len(row):
        return []
    run, swapped = passed.in_runs()
    side = 2 * run[row] + (rail ^ swapped[row])
    lengths = np.bincount(side)
    seen = np.argsort(side, kind="stable")
    seen = seen[lengths[side[seen]] >= MIN_SITES]
    if not len(seen):
        return []
    row, rail = row[seen], rail[seen]
    scanner, time_ms = 2 * passed.site[row] + rail, passed.time_ms[row]
    level_c = np.maximum(passed.level_c[row, rail], _FLOOR_C)
    around = _neighbourhoods(lengths[lengths >= MIN_SITES])
    order = np.lexsort((time_ms, scanner))
    by_scanner = np.split(order, np.flatnonzero(np.diff(scanner[order])) + 1)
    arrived = around.first != np.arange(len(seen))
    log_gain = _polish(np.log(level_c), time_ms, around, by_scanner, arrived)
    return [
        Gains(site, SIDES[on], time_ms[rows], level_c[rows], log_gain[rows], arrived[rows])
        for rows in by_scanner
        for site, on in [divmod(int(scanner[rows[0]]), 2)]
    ]


def _polish(
    log_level: Floats,
    time_ms: Ints,
    around: _Neighbourhoods,
    by_scanner: Sequence[Ints],
    arrived: Mask,
) -> Floats:
    """Each reading's log gain. `effect` is that of its scanner at the time."""
    warmed_up = [_warmed_up(rows, arrived) for rows in by_scanner]
    effect = np.zeros(len(log_level))
    log_gain = log_level - around.low(log_level)
    for _ in range(_SWEEPS):
        for rows, warm in zip(by_scanner, warmed_up, strict=True):
            effect[rows] = np.interp(time_ms[rows], time_ms[warm], _passing(log_gain[warm]))
        log_gain = log_level - around.low(log_level - effect)
    return log_gain - around.medians(effect)


def _neighbourhoods(lengths: Ints) -> _Neighbourhoods:
    """From the number of readings in each run."""
    end, length = np.repeat(np.cumsum(lengths), lengths), np.repeat(lengths, lengths)
    size = np.minimum(length, _NEIGHBOURHOOD_SITES)
    return _Neighbourhoods(np.clip(np.arange(len(end)) - size // 2, end - length, end - size), size)


def _warmed_up(rows: Ints, arrived: Mask) -> Ints:
    """The trains that arrived, unless nearly all set out from here."""
    return rows[arrived[rows]] if arrived[rows].mean() >= QUARTILE else rows


def _passing(log_gain: Floats) -> Floats:
    from scipy.ndimage import percentile_filter  # Slow to import, and trending needs none of it.

    trains = min(_PASSING_TRAINS, len(log_gain))
    return np.asarray(percentile_filter(log_gain, 100 * QUARTILE, trains, mode="reflect"))
