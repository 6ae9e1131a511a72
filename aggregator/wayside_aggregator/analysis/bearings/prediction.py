"""What a sound bearing would read, from its own earlier readings and the change in its mates.

With e a bearing's height above its side's median m, at an earlier site and now:

    expected e_now = max(e_then, e_then · m_now / m_then)

Braking and sun add the same to every bearing, and leave e alone. Speed, warming up and a scanner's
gain stretch e as they stretch m. Nobody knows which it was, so the higher of the two is expected.
A bearing that is warm by nature or by its load thus stays where it is expected. What it gains
beyond that is its rise, and the rises of its mates show how much of that is the car's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from math import isnan, sqrt
from statistics import NormalDist, median_high, median_low

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.bearings.history import MOST_NAMED
from wayside_aggregator.analysis.bearings.scans import LEAST_MATES, Scan, Wheel, centre_and_spread
from wayside_aggregator.analysis.bearings.standouts import Reading, bearing_reading
from wayside_aggregator.analysis.bearings.trains import find_bearing

_SHORT_TRAIN_AXLES = 6
"""A few bearings can agree by luck, so their scatter is taken as up to twice what it seems."""

_LEAST_AXLES = 64
"""The spread of fewer is so unsure that any noise would seem to have long tails."""

_TAIL_SHARE, _LEAST_RANK = 0.004, 2
"""The tail is measured at this share of the changes, and never by one alone."""

_TAIL_POWER = 2.5
"""A false alarm is far rarer than the errors that one train shows, and lies so much farther out."""

_MAX_GAIN_STEP = 3.0
_MIN_MEDIAN_C = 1.0

_REMEMBERED = 64
"""Fits that are kept at hand, since each warm bearing of a pass asks for the same few."""

_USUAL_C = 20.0
"""What the bearings of a train that has warmed up read, roughly."""


class Sighting:
    """One bearing in one pass."""

    __slots__ = ("above_train_c", "rise_c", "scan", "wheel")

    def __init__(self, scan: Scan, wheel: Wheel) -> None:
        self.scan, self.wheel = scan, wheel
        self.rise_c: float = scan.rise_c.item(wheel)
        self.above_train_c: float = scan.above_c.item(wheel)

    @property
    def reading(self) -> Reading:
        return bearing_reading(self.scan, self.wheel)

    @property
    def median_c(self) -> float:
        return self.scan.usual_c[self.wheel.rail][0]


@dataclass(frozen=True, slots=True)
class Mates:
    """The median rise of the rest of a bearing's side of the car, and of the rest of its truck.

    `least_truck_c` is the least rise on the truck, and `expected_c` is where the mates were
    expected, above the train. Each is 0 where too few were read.
    """

    side_c: float
    truck_c: float
    least_truck_c: float
    expected_c: float


def sightings_before(now: Sighting, related: Sequence[Scan]) -> list[Sighting]:
    """One for each of the last sites. Of trains that look alike, the warmest stands for all."""
    found = _found_in(related, now)
    found.sort(key=lambda s: (s.rise_c, s.scan.time_ms, s.scan.passing.id))
    warmest = {sighting.scan.passing.site: sighting for sighting in found}
    in_order = sorted(warmest.values(), key=lambda s: (s.scan.time_ms, s.scan.passing.site))
    return in_order[-MOST_NAMED:]


def expected_c(before: Sequence[Sighting], now: Sighting) -> float:
    """How far above its train a bearing is expected, from some sightings; NaN without a train.

    One low reading must not make a rise, so the last of them counts no less than their median.
    """
    each_c = [c for then in before if not isnan(c := _carried_c(then, now))]
    return max(each_c[-1], median_high(each_c)) if each_c else np.nan


def mates_since(before: Sequence[Sighting], now: Sighting) -> Mates:
    """How a bearing's mates have fared since the passes of some sightings."""
    scans = [sighting.scan for sighting in before]
    groups = now.scan.mates(now.wheel)
    mates = [Sighting(now.scan, wheel) for wheel in {*groups[0], *groups[1]}]
    known = {m.wheel: (m.above_train_c, expected_c(_found_in(scans, m), m)) for m in mates}
    rises_c: list[list[float]] = []
    starts_c = []
    for wheels in groups:
        pairs = [known[wheel] for wheel in wheels]
        read = [pair for pair in pairs if not isnan(sum(pair))]
        read = read if len(read) >= LEAST_MATES else [(0.0, 0.0)]
        rises_c.append([now_c - start_c for now_c, start_c in read])
        starts_c += [start_c for _, start_c in read]
    side_c, truck_c = rises_c
    return Mates(median_low(side_c), median_low(truck_c), min(truck_c), median_high(starts_c))


def _found_in(scans: Sequence[Scan], now: Sighting) -> list[Sighting]:
    return [Sighting(s, wheel) for s in scans if (wheel := find_bearing(now.wheel, now.scan, s))]


def _carried_c(then: Sighting, now: Sighting) -> float:
    above_c = then.above_train_c
    if isnan(above_c + now.median_c):
        return np.nan
    gain = _gain(then.median_c, now.median_c)
    # Heat beyond twice the train's is a fault's and not nature's, and earns no more room.
    return above_c + max(min(above_c, abs(then.median_c)) * (gain - 1), 0.0)


def scatter_c(then: Sighting, now: Sighting) -> float:
    """One reading's standard deviation."""
    errors_c, spread_c = _errors_c(then, now, now.wheel.rail)
    noise_c = now.scan.usual_c[now.wheel.rail][1] if isnan(spread_c) else spread_c / sqrt(2)
    return noise_c * (1 + _SHORT_TRAIN_AXLES / (len(errors_c) + _SHORT_TRAIN_AXLES))


def doubt(then: Sighting, now: Sighting, start_c: float) -> float:
    """How many times the scatter a prediction of `start_c` above the train may be off: 1 or more.

    The error grows with the prediction, up to that of a bearing twice as warm as its train.
    A train that was still cold has shown little of which bearings run warm.
    """
    warmth = 1 + min(max(start_c, 0.0) / max(now.median_c, _USUAL_C), 1.0)
    return warmth * sqrt(max(_gain(then.median_c, min(now.median_c, _USUAL_C)), 1.0))


def spikiness(sightings: Sequence[Sighting]) -> float:
    """How much farther rare errors reach than they would if they were normal: 1 or more.

    Only falls count. A spike makes one at the next site, and a failing bearing makes none.
    """
    scores = [np.empty(0)]
    for then, now in pairwise(sightings):
        for rail in (0, 1):
            errors_c, spread_c = _errors_c(then, now, rail)
            if spread_c > 0 and len(errors_c) >= _LEAST_AXLES:
                scores.append(errors_c[~np.isnan(errors_c)] / spread_c)
    falls = np.sort(np.concatenate(scores))
    if len(falls) < _LEAST_AXLES:
        return 1.0
    rank = max(_LEAST_RANK, round(_TAIL_SHARE * len(falls)))
    normal = NormalDist().inv_cdf((rank - 0.375) / len(falls))
    return float(max(falls[rank - 1] / normal, 1.0) ** _TAIL_POWER)


def _errors_c(then: Sighting, now: Sighting, rail: int) -> tuple[Floats, float]:
    """How far each bearing now on a rail lies from its earlier reading, and the spread of that."""
    rail_then = rail ^ then.wheel.rail ^ now.wheel.rail
    return _fit(then.scan, rail_then, now.scan, rail, then.wheel.place - now.wheel.place)


@lru_cache(maxsize=_REMEMBERED)
def _fit(then: Scan, rail_then: int, now: Scan, rail: int, shift: int) -> tuple[Floats, float]:
    """Takes the train's change out as a sum or as a factor, whichever fits the better.

    `shift` is how many axles farther back each bearing stood then.
    """
    then_c, now_c = then.rise_c[max(shift, 0) :, rail_then], now.rise_c[max(-shift, 0) :, rail]
    shared = min(len(then_c), len(now_c))
    fits = []
    for gain in (1.0, _gain(then.usual_c[rail_then][0], now.usual_c[rail][0])):
        changes_c = now_c[:shared] - gain * then_c[:shared]
        centre_c, spread_c = centre_and_spread(changes_c)
        fits.append((changes_c - centre_c, spread_c))
    return min(fits, key=lambda fit: fit[1])


def _gain(then_c: float, now_c: float) -> float:
    return min(max(now_c, _MIN_MEDIAN_C) / max(then_c, _MIN_MEDIAN_C), _MAX_GAIN_STEP)
