"""What each scanner made of each train, against the sites around it on the same run.

With m the median rise of one side of a train at a site, the model is

    log m = (the train's level there) + (the scanner's gain at that time) + heat + noise

Sun and braking only ever add heat, at some sites to most trains and on some runs at most sites.
So the two terms are fitted in turn, as in Tukey's median polish, but each by a low quantile. The
level is never the very lowest reading, which a failing scanner would set. The median scanner of
the neighbourhood has a gain of 1 by definition.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.analysis.arrays import Floats, Ints
from wayside_aggregator.analysis.bearings.scans import Scan
from wayside_aggregator.analysis.bearings.trains import rails_swapped
from wayside_shared.passes import SIDES, Pass, Side

MIN_SITES = 3
"""Of two sites that disagree, either may be wrong."""

QUARTILE = 0.25

_NEIGHBOURHOOD_SITES = 15
_PASSING_TRAINS = 41
"""A scanner's gain at one time is that of so many trains around it."""

_SWEEPS = 6
_FLOOR_C = 0.5
"""A dead scanner reads zero, which has no logarithm."""


@dataclass(frozen=True, slots=True)
class Gains:
    """One scanner, train by train in order of time. `level_c` is each train's median there.

    `arrived` is false for a train that was first read here, whose bearings may still be cold.
    """

    latest: Pass
    rail: Side
    time_ms: Ints
    level_c: Floats
    log_gain: Floats
    arrived: NDArray[np.bool_]


def train_gains(runs: Iterable[Sequence[Scan]]) -> list[Gains]:
    """Of every scanner that can be compared with others."""
    sides = [
        [(scan, rail ^ swapped) for scan, swapped in zip(run, rails_swapped(run), strict=True)]
        for run in runs
        for rail in (0, 1)
    ]
    sides = [[(s, rail) for s, rail in side if not np.isnan(s.usual_c[rail][0])] for side in sides]
    sides = [side for side in sides if len(side) >= MIN_SITES]
    seen = [sighting for side in sides for sighting in side]
    if not seen:
        return []
    numbers: dict[tuple[str, int], int] = {}
    scanner = np.array([numbers.setdefault((s.passing.site, r), len(numbers)) for s, r in seen])
    level_c = np.array([max(scan.usual_c[rail][0], _FLOOR_C) for scan, rail in seen])
    time_ms = np.array([scan.time_ms for scan, _ in seen])
    around = _neighbourhoods(np.array([len(side) for side in sides]))
    by_scanner = np.split(np.lexsort((time_ms, scanner)), np.cumsum(np.bincount(scanner))[:-1])
    arrived = around[:, 0] != np.arange(len(seen))
    log_gain = _polish(np.log(level_c), time_ms, around, by_scanner, arrived)
    return [
        Gains(
            scan.passing, SIDES[rail], time_ms[rows], level_c[rows], log_gain[rows], arrived[rows]
        )
        for rows in by_scanner
        for scan, rail in [seen[rows[-1]]]
    ]


def _polish(
    log_level: Floats,
    time_ms: Ints,
    around: Ints,
    by_scanner: Sequence[Ints],
    arrived: NDArray[np.bool_],
) -> Floats:
    """Each reading's log gain. `effect` is that of its scanner at the time."""
    warmed_up = [_warmed_up(rows, arrived) for rows in by_scanner]
    effect = np.zeros(len(log_level))
    log_gain = log_level - _low(log_level, around)
    for _ in range(_SWEEPS):
        for rows, warm in zip(by_scanner, warmed_up, strict=True):
            effect[rows] = np.interp(time_ms[rows], time_ms[warm], _passing(log_gain[warm]))
        log_gain = log_level - _low(log_level - effect, around)
    return log_gain - _medians(effect, around)


def _neighbourhoods(lengths: Ints) -> Ints:
    """For each reading, the rows of the nearest in its run, itself among them, padded with -1."""
    end, length = np.repeat(np.cumsum(lengths), lengths), np.repeat(lengths, lengths)
    size = np.minimum(length, _NEIGHBOURHOOD_SITES)
    first = np.clip(np.arange(len(end)) - size // 2, end - length, end - size)
    steps = np.arange(size.max())
    return np.where(steps < size[:, None], first[:, None] + steps, -1)


def _warmed_up(rows: Ints, arrived: NDArray[np.bool_]) -> Ints:
    """The trains that arrived, unless nearly all set out from here."""
    return rows[arrived[rows]] if arrived[rows].mean() >= QUARTILE else rows


def _passing(log_gain: Floats) -> Floats:
    from scipy.ndimage import percentile_filter  # Slow to import, and trending needs none of it.

    trains = min(_PASSING_TRAINS, len(log_gain))
    return np.asarray(percentile_filter(log_gain, 100 * QUARTILE, trains, mode="reflect"))


def _medians(values: Floats, around: Ints) -> Floats:
    size = (around >= 0).sum(axis=1)
    return (_ranked(values, around, (size - 1) // 2) + _ranked(values, around, size // 2)) / 2


def _low(values: Floats, around: Ints) -> Floats:
    return _ranked(values, around, np.maximum((around >= 0).sum(axis=1) // 5, 1))


def _ranked(values: Floats, around: Ints, rank: Ints) -> Floats:
    """In each neighbourhood, the value with so many below it."""
    return np.sort(np.append(values, np.inf)[around], axis=1)[np.arange(len(around)), rank]
