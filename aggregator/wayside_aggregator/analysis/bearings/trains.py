"""Recognising one train, and one wheel in it, at two sites.

Cars decide, where both sites read tags. Otherwise the axle pattern does, or else the label.
"""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import isnan
from operator import xor

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.bearings.network import HEADINGS, ONE_PLACE_KM
from wayside_aggregator.analysis.bearings.scans import Scan, Wheel
from wayside_shared.times import MS_PER_HOUR

MAX_MISCOUNT = 2
"""Axles that one site may miss or add, and still be matched with another."""

PATTERN_REACH_KM = 100.0
"""The farthest that a train is followed by its axle pattern alone."""

_MIN_PATTERN_GAPS = 7
_GAP_TOLERANCE_M = 0.15
_GAP_TOLERANCE_SHARE = 0.03
_SLOWEST_KMH, _FASTEST_KMH = 8.0, 350.0
_LABEL_CLOCK_MS = 1000
"""Boxes make labels up from their clocks, so two that are this close match by accident."""


def same_train(earlier: Scan, later: Scan) -> bool:
    if earlier.cars and later.cars:
        return not earlier.cars.isdisjoint(later.cars)
    if _on_one_line(earlier, later) and _directions_differ(earlier, later):
        return False
    labelled = same_label(earlier, later)
    if not (has_pattern(earlier) and has_pattern(later)):
        return labelled
    return (labelled or _could_have_run(earlier, later)) and _same_pattern(earlier, later)


def same_label(earlier: Scan, later: Scan) -> bool:
    return (
        earlier.passing.train == later.passing.train
        and later.time_ms - earlier.time_ms >= _LABEL_CLOCK_MS
    )


def has_pattern(scan: Scan) -> bool:
    return len(scan.passing.gap_m) > _MIN_PATTERN_GAPS


def distance_km(earlier: Scan, later: Scan) -> float | None:
    """How far a train ran: along known track, or else, between lines, by its speed."""
    km = track_km(earlier, later)
    return km_by_speed(earlier, later) if km is None and not later.network.is_one_line else km


def run_km(passed: Sequence[Scan]) -> float | None:
    """From the first of a train's passes to the last. On a network, the others show its way."""
    legs_km = [distance_km(earlier, later) for earlier, later in pairwise(passed)]
    if passed[-1].network.is_one_line or None in legs_km:
        return distance_km(passed[0], passed[-1])
    return sum(filter(None, legs_km), 0.0)


def track_km(earlier: Scan, later: Scan) -> float | None:
    """By the network's links, or else by the mileposts of one line."""
    start, end, network = earlier.passing, later.passing, later.network
    if network.links and (km := network.distance_km(start.site, end.site)) is not None:
        return km
    km = start.place.km_to(end.place)
    return None if km is None else abs(km)


def km_by_speed(earlier: Scan, later: Scan) -> float | None:
    """Too far if the train stood on the way, and unknown if it came back to the same site."""
    speeds_kmh = [kmh for scan in (earlier, later) if (kmh := scan.passing.speed_kmh)]
    if not speeds_kmh or earlier.passing.site == later.passing.site:
        return None
    return sum(speeds_kmh) / len(speeds_kmh) * (later.time_ms - earlier.time_ms) / MS_PER_HOUR


def came_from(passed: Sequence[Scan]) -> str | None:
    """The last site at another place, before the last of a train's passes.

    A train that passes one site twice has turned beyond it, so where it was before says nothing.
    """
    last = passed[-1]
    for scan in reversed(passed[:-1]):
        if scan.passing.site == last.passing.site:
            break
        if (km := track_km(scan, last)) is None or km >= ONE_PLACE_KM:
            return scan.passing.site
    return None


def turns_back(passed: Sequence[Scan], scan: Scan) -> bool:
    """Whether a train that made these passes had to reverse to make one more."""
    last, network = passed[-1].passing, scan.network
    km = track_km(passed[-1], scan)
    if last.site == scan.passing.site or (km is not None and km < ONE_PLACE_KM):
        known = last.direction and scan.passing.direction
        return _directions_differ(passed[-1], scan) if known else last.site == scan.passing.site
    first_step = network.route(last.site, scan.passing.site)[1:2]
    return not network.behind(last.site, came_from(passed), last.direction).isdisjoint(first_step)


def swaps_rails(earlier: Scan, later: Scan) -> bool | None:
    """Whether the left rail has become the right, as where mileposts run the other way.

    It is None if the train has changed lines, and neither its direction nor a tag tells.
    """
    if _on_one_line(earlier, later):
        return False
    if car := min(earlier.cars & later.cars, default=None):
        then, now = (s.passing.turned[s.passing.car.index(car)] for s in (earlier, later))
        return then != now
    known = all(scan.passing.direction in HEADINGS for scan in (earlier, later))
    return _directions_differ(earlier, later) if known else None


def rails_swapped(run: Sequence[Scan]) -> list[bool]:
    """For each pass of a run, whether its left rail is the one that was right at the first."""
    swaps = (bool(swaps_rails(earlier, later)) for earlier, later in pairwise(run))
    return list(accumulate(swaps, xor, initial=False))


def find_bearing(wheel: Wheel, scan: Scan, earlier: Scan) -> Wheel | None:
    """Where a bearing was read in an earlier pass.

    If a miscount leaves several places open, the warmest is taken: doubt never makes a rise.
    """
    if tagged := _by_tag(wheel, scan, earlier):
        return None if isnan(earlier.rise_c.item(tagged)) else tagged
    options = _by_position(wheel, scan, earlier)
    read = [w for w in options if not isnan(earlier.rise_c.item(w))]
    return max(read, key=earlier.rise_c.item, default=None)


def _on_one_line(earlier: Scan, later: Scan) -> bool:
    """Sites that name no line are on different ones if their mileposts belie the links."""
    start, end = earlier.passing, later.passing
    if start.line or end.line or not later.network.links:
        return start.line == end.line
    km, posts_km = track_km(earlier, later), start.place.km_to(end.place)
    return km is None or (posts_km is not None and abs(km - abs(posts_km)) < ONE_PLACE_KM)


def _directions_differ(earlier: Scan, later: Scan) -> bool:
    directions = earlier.passing.direction, later.passing.direction
    return all(directions) and directions[0] != directions[1]


def _could_have_run(earlier: Scan, later: Scan) -> bool:
    km = track_km(earlier, later)
    hours = (later.time_ms - earlier.time_ms) / MS_PER_HOUR
    if not km or km > PATTERN_REACH_KM:
        return False
    return _SLOWEST_KMH * hours <= km <= _FASTEST_KMH * hours


def _same_pattern(earlier: Scan, later: Scan) -> bool:
    """The gaps agree from the head and from the tail, up to one place where axles were missed."""
    a, b = earlier.gap_m, later.gap_m
    if abs(len(a) - len(b)) > MAX_MISCOUNT:
        return False
    shared = min(len(a), len(b))
    head = _agreeing(a[:shared], b[:shared])
    tail = _agreeing(a[::-1][:shared], b[::-1][:shared])
    return head + tail >= shared - MAX_MISCOUNT


def _agreeing(a: Floats, b: Floats) -> int:
    differs = np.abs(a - b) > _GAP_TOLERANCE_M + _GAP_TOLERANCE_SHARE * a
    return int(differs.argmax()) if differs.any() else len(a)


def _by_tag(wheel: Wheel, scan: Scan, earlier: Scan) -> Wheel | None:
    place = _same_axle(wheel.place, scan, earlier)
    if place is None:
        return None
    turned = scan.passing.turned[wheel.place] != earlier.passing.turned[place]
    return Wheel(place, wheel.rail ^ turned)


def _same_axle(place: int, scan: Scan, earlier: Scan) -> int | None:
    car, axle = scan.passing.car[place], scan.passing.axle[place]
    if car not in earlier.cars or axle is None:
        return None
    cars, axles = earlier.passing.car, earlier.passing.axle
    if place < len(cars) and cars[place] == car and axles[place] == axle:  # As nearly always.
        return place
    places = range(cars.index(car), len(cars))
    return next((p for p in places if axles[p] == axle and cars[p] == car), None)


def _by_position(wheel: Wheel, scan: Scan, earlier: Scan) -> list[Wheel]:
    """Count from the nearest axle ahead that both sites name, and from the nearest behind."""
    if not same_train(earlier, scan):
        return []
    ahead = _shift(range(wheel.place - 1, -1, -1), scan, earlier, 0)
    at_tail = earlier.axle_count - scan.axle_count
    behind = _shift(range(wheel.place + 1, len(scan.passing.car)), scan, earlier, at_tail)
    if abs(ahead - behind) > MAX_MISCOUNT:
        return []
    train_axle, numbers = scan.passing.train_axle[wheel.place], earlier.passing.train_axle
    places = range(
        bisect_left(numbers, train_axle + min(ahead, behind)),
        bisect_left(numbers, train_axle + max(ahead, behind) + 1),
    )
    # An axle that both sites name, and differently, is another axle.
    named = scan.is_named(wheel.place)
    swapped = swaps_rails(earlier, scan)
    rails = (0, 1) if swapped is None else (wheel.rail ^ swapped,)
    return [Wheel(p, r) for p in places if not (named and earlier.is_named(p)) for r in rails]


def _shift(places: range, scan: Scan, earlier: Scan, otherwise: int) -> int:
    """How much farther back the first axle that both passes name stood in the earlier one."""
    for place in places if scan.cars and earlier.cars else ():
        if (then := _same_axle(place, scan, earlier)) is not None:
            return earlier.passing.train_axle[then] - scan.passing.train_axle[place]
    return otherwise
