"""How far a reading can be trusted, from how the rest of its train changed between the sites."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import isnan, sqrt
from statistics import NormalDist

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.bearings.scans import Scan, Wheel, centre_and_spread
from wayside_aggregator.analysis.bearings.standouts import Reading

_SHORT_TRAIN_AXLES = 6
"""A few bearings can agree by luck, so their scatter is taken as up to twice what it seems."""

_LEAST_AXLES = 64
"""The spread of fewer is so unsure that any noise would seem to have long tails."""

_TAIL_SHARE, _LEAST_RANK = 0.004, 2
"""The tail is measured at this share of the changes, and never by one alone."""

_TAIL_POWER = 2.5
"""A false alarm is far rarer than the errors that one train shows, and lies so much farther out."""


@dataclass(frozen=True, slots=True)
class Sighting:
    """One bearing in one pass."""

    scan: Scan
    wheel: Wheel
    reading: Reading


def scatter_c(then: Sighting, now: Sighting) -> float:
    """One reading's standard deviation."""
    changes_c = _changes_c(then, now)[:, now.wheel.rail]
    _, spread_c = centre_and_spread(changes_c)
    noise_c = now.scan.usual_c[now.wheel.rail][1] if isnan(spread_c) else spread_c / sqrt(2)
    return noise_c * (1 + _SHORT_TRAIN_AXLES / (len(changes_c) + _SHORT_TRAIN_AXLES))


def spikiness(sightings: Sequence[Sighting]) -> float:
    """How much farther rare errors reach than they would if they were normal: 1 or more.

    Only falls count. A spike makes one at the next site, and a failing bearing makes none.
    """
    scores = [np.empty(0)]
    for then, now in pairwise(sightings):
        for changes_c in _changes_c(then, now).T:
            centre_c, spread_c = centre_and_spread(changes_c)
            if spread_c > 0 and len(changes_c) >= _LEAST_AXLES:
                scores.append((changes_c[~np.isnan(changes_c)] - centre_c) / spread_c)
    falls = np.sort(np.concatenate(scores))
    if len(falls) < _LEAST_AXLES:
        return 1.0
    rank = max(_LEAST_RANK, round(_TAIL_SHARE * len(falls)))
    normal = NormalDist().inv_cdf((rank - 0.375) / len(falls))
    return float(max(falls[rank - 1] / normal, 1.0) ** _TAIL_POWER)


def _changes_c(then: Sighting, now: Sighting) -> Floats:
    """Of the bearings ahead and behind, by axle and by the rail that they are on now."""
    ahead = min(then.wheel.place, now.wheel.place)
    then_c, now_c = (s.scan.rise_c[s.wheel.place - ahead :] for s in (then, now))
    if then.wheel.rail != now.wheel.rail:
        then_c = then_c[:, ::-1]
    shared = min(len(then_c), len(now_c))
    return now_c[:shared] - then_c[:shared]
