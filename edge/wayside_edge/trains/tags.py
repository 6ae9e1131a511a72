"""Holds tags until their train has gone by, and matches them with its vehicles.

A match is made only where no other would do as well.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict, deque
from collections.abc import Sequence
from itertools import accumulate

from wayside_edge.events import INCREASING, Entry, Moment, TagRead
from wayside_edge.trains.timing import Motion
from wayside_edge.trains.train import Train, is_recent
from wayside_edge.trains.vehicles import ACROSS_COUPLERS_M, IN_TRUCK_M, Gaps, Vehicle
from wayside_shared.passes import MAX_AXLES

_REACH_M = 1.5
_DELAY_S = 0.04
"""How far from the antenna a tag may be read, and how far its time may be out."""

_NEAR_VEHICLES = 3
_OVERHANG_M = 6.0
_SHORT_OVERHANGS_M = 3.0
_UNKNOWN_GAP_M = (1.0, 28.0)
_USUAL_COUPLING_M = 5.0
_LEAST_OF_MEASURED = 0.95
"""A sensor gap that is set 5 % too long stretches every measured distance by as much."""


def match_by_time(
    tags: Sequence[tuple[float, TagRead]], motion: Motion, vehicles: list[Vehicle]
) -> dict[Vehicle, TagRead]:
    """Each tag comes with its time on the crossings' clock, which says what was passing."""
    rulers = [_Ruler(motion, vehicles, assumed_m) for assumed_m in _UNKNOWN_GAP_M]
    sightings: dict[str, tuple[TagRead, range]] = {}
    contradicted = set()
    for time_s, tag in tags:
        near = [found for ruler in rulers if (found := ruler.vehicles_near(time_s, tag.offset_m))]
        if not near:
            continue
        span = range(min(r.start for r in near), max(r.stop for r in near))
        earlier, earlier_span = sightings.get(tag.car, (tag, span))
        span = range(max(span.start, earlier_span.start), min(span.stop, earlier_span.stop))
        if not span or tag.turned != earlier.turned:
            contradicted.add(tag.car)
        sightings[tag.car] = tag, span or earlier_span
    seen = list(sightings.values())
    # Order tells nothing once the train has backed, or where two antennas stand apart.
    in_order = not motion.backed_up and len({tag.offset_m for tag, _ in seen}) == 1
    spans = [span for _, span in seen]
    pairs = forced_pairs(spans) if in_order else _lone_pairs(spans)
    return {
        vehicles[place]: seen[index][0]
        for index, place in pairs
        if seen[index][0].car not in contradicted and _fits(seen[index][0], vehicles, place, motion)
    }


def match_by_count(tags: Sequence[TagRead], axles: int) -> dict[Vehicle, TagRead]:
    """Without axle spacing, tags name a train only if they account for its every axle."""
    cars = list({tag.car: tag for tag in tags}.values())
    contradicted = len({(tag.car, tag.turned, tag.axles) for tag in tags}) > len(cars)
    if contradicted or not all(tag.axles for tag in cars) or sum(t.axles for t in cars) != axles:
        return {}
    firsts = accumulate((tag.axles for tag in cars), initial=0)
    return {Vehicle(first, tag.axles): tag for first, tag in zip(firsts, cars, strict=False)}


def forced_pairs(choices: Sequence[range]) -> list[tuple[int, int]]:
    """The (index, choice) pairs that are in every longest matching that keeps the order."""
    pairs = [(index, choice) for index, span in enumerate(choices) for choice in reversed(span)]
    up_to = _chain_lengths([choice for _, choice in pairs])
    onward = _chain_lengths([-choice for _, choice in reversed(pairs)])[::-1]
    longest = max(up_to, default=0)
    rivals = defaultdict(list)
    for pair, before, after in zip(pairs, up_to, onward, strict=True):
        if before + after - 1 == longest:
            rivals[before].append(pair)
    return [pairs[0] for pairs in rivals.values() if len(pairs) == 1]


def _chain_lengths(values: list[int]) -> list[int]:
    """The length of the longest rising subsequence that ends at each value."""
    ends: list[int] = []
    lengths = []
    for value in values:
        length = bisect_left(ends, value)
        ends[length : length + 1] = [value]
        lengths.append(length + 1)
    return lengths


def _lone_pairs(choices: Sequence[range]) -> list[tuple[int, int]]:
    only = [span.start for span in choices if len(span) == 1]
    return [(i, s.start) for i, s in enumerate(choices) if len(s) == 1 == only.count(s.start)]


def _fits(tag: TagRead, vehicles: list[Vehicle], place: int, motion: Motion) -> bool:
    """Near a miscount, part of a vehicle can look like a whole one. Only its tag's count tells."""
    vehicle = vehicles[place]
    near = vehicles[max(0, place - _NEAR_VEHICLES) : place + _NEAR_VEHICLES + 1]
    return (
        vehicle.recognised
        and (tag.axles == vehicle.axles if tag.axles else all(v.recognised for v in near))
        and _is_as_long(tag, motion.gaps_m[vehicle.first + 1 : vehicle.last + 1])
        and not _may_be_two_ends(vehicle, motion.gaps_m)
    )


def _is_as_long(tag: TagRead, inside_m: Gaps) -> bool:
    """A vehicle overhangs its axles. Real tags may overstate length, so that limit is loose."""
    wheelbase_m = sum(gap or 0 for gap in inside_m)
    if 0 < tag.length_m < _LEAST_OF_MEASURED * wheelbase_m + ACROSS_COUPLERS_M[0]:
        return False
    like_two_trucks = all((gap or 0) <= IN_TRUCK_M[1] for gap in inside_m)
    return None in inside_m or tag.length_m <= (1.5 if like_two_trucks else 2.5) * wheelbase_m


def _may_be_two_ends(vehicle: Vehicle, gaps_m: Gaps) -> bool:
    """A long gap beside a short vehicle is more likely the middle of a car than a coupling."""
    ahead_m, *inside_m = gaps_m[vehicle.first : vehicle.last + 1]
    outside_m = [ahead_m, *gaps_m[vehicle.last + 1 : vehicle.last + 2]]
    longest_m = max(_USUAL_COUPLING_M, *(gap or _UNKNOWN_GAP_M[1] for gap in inside_m))
    return any((gap or 0) > longest_m for gap in outside_m)


class _Ruler:
    """Distances from the first axle, with `assumed_m` in place of each gap that is unknown."""

    def __init__(self, motion: Motion, vehicles: list[Vehicle], assumed_m: float) -> None:
        self._motion = motion
        self._times_s = [crossing.time_s for crossing in motion.crossings]
        gaps_m = (assumed_m if gap is None else gap for gap in motion.gaps_m[1:])
        self._axles_m = list(accumulate(gaps_m, initial=0.0))
        self._starts_m = [self._last_mount_m(vehicle.first, -1) for vehicle in vehicles]
        self._ends_m = [self._last_mount_m(vehicle.last, 1) for vehicle in vehicles]

    def vehicles_near(self, time_s: float, offset_m: float) -> range:
        """The vehicles that may have stood at an antenna."""
        index = bisect_right(self._times_s, time_s)
        stretch = self._at_sensors_m(time_s, index)
        if stretch is None:
            return range(0)
        shift_m = -offset_m if self._motion.direction == INCREASING else offset_m
        slack_m = _REACH_M + _DELAY_S * self._motion.speeds_m_s[max(0, index - 1)]
        return range(
            bisect_left(self._ends_m, stretch[0] + shift_m - slack_m),
            bisect_right(self._starts_m, stretch[1] + shift_m + slack_m),
        )

    def _last_mount_m(self, axle: int, step: int) -> float:
        """How far out a vehicle's tag can be: near its end axle, unless it may have more axles."""
        here_m, other = self._axles_m[axle], axle + step
        if not 0 <= other < len(self._axles_m):
            return here_m + step * _OVERHANG_M
        known = self._motion.gaps_m[max(axle, other)] is not None
        if not known:
            return self._axles_m[other]
        # Either of two coupled vehicles may be the one with the long overhang.
        return here_m + step * max(0, abs(self._axles_m[other] - here_m) - _SHORT_OVERHANGS_M)

    def _at_sensors_m(self, time_s: float, index: int) -> tuple[float, float] | None:
        """The stretch of train that was at the wheel sensors. None while it backed."""
        crossings, speeds_m_s = self._motion.crossings, self._motion.speeds_m_s
        before, after = crossings[max(0, index - 1)], crossings[min(index, len(crossings) - 1)]
        if not (before.forward and after.forward):
            return None
        from_m, to_m = (self._axles_m[crossing.train_axle - 1] for crossing in (before, after))
        if before is after:
            from_m += (time_s - before.time_s) * speeds_m_s[max(0, index - 1)]
            return from_m, from_m
        if self._motion.gaps_m[after.train_axle - 1] is None:
            return from_m, to_m
        from_m += (to_m - from_m) * (time_s - before.time_s) / (after.time_s - before.time_s)
        return from_m, from_m


class WaitingTags:
    def __init__(self) -> None:
        self._entries: deque[Entry] = deque(maxlen=MAX_AXLES)

    def add(self, entry: Entry) -> bool:
        """Returns whether it is new. A reader repeats a tag while that is in front of it."""
        if self._entries and _is_repeat(self._entries[-1], entry):
            return False
        self._entries.append(entry)
        return True

    def still_waiting(self, now: Moment) -> list[Entry]:
        """Those that may belong to a train that begins now. The rest are forgotten."""
        recent = [entry for entry in self._entries if is_recent(entry, now)]
        self._entries = deque(recent, maxlen=MAX_AXLES)
        return recent

    def take(self, train: Train) -> list[Entry]:
        """A finished train's tags. Those that a fast bench has sent of the next one stay."""
        entries = list(self._entries)
        self._entries.clear()
        timed = train.timed
        if timed and timed.began.time_ms is not None and (motion := timed.counter.motion()):
            last_ms = timed.began.time_ms + 1000 * motion.crossings[-1].time_s
            self._entries += (entry for entry in entries if _stamp_ms(entry) > last_ms)
        return entries


def _is_repeat(earlier: Entry, later: Entry) -> bool:
    a, b = earlier.event, later.event
    return (
        isinstance(a, TagRead)
        and isinstance(b, TagRead)
        and (a.car, a.turned) == (b.car, b.turned)
        and abs(_stamp_ms(earlier) - _stamp_ms(later)) < 10_000
    )


def _stamp_ms(entry: Entry) -> int:
    return (entry.event.stamp_ms or 0) if isinstance(entry.event, TagRead) else 0
