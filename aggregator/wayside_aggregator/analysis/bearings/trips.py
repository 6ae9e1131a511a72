"""A train's trip: its passes, joined through pick-ups, set-outs and reversals.

Where tags were read, a pass belongs to the trip whose train it mostly is. A few shared cars are
not enough, since one train picks up what another has set out. Without tags, the label or the axle
pattern decides.
"""

from bisect import insort
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from wayside_aggregator.analysis.bearings.network import ONE_PLACE_KM, Network, NextSite
from wayside_aggregator.analysis.bearings.scans import Scan
from wayside_aggregator.analysis.bearings.trains import (
    MAX_MISCOUNT,
    came_from,
    km_by_speed,
    same_label,
    same_train,
    track_km,
    turns_back,
)
from wayside_shared.passes import DECREASING, INCREASING, Pass
from wayside_shared.times import MS_PER_HOUR

MIN_TRAINS = 2
"""Sites are proposed as neighbours once so many trains have run from one straight to the other."""

_SLOWEST_KMH = 1.0
_DETOUR = 1.25
"""A known way that is up to this many times what speed and time say is the way that was taken."""


@dataclass(frozen=True, slots=True)
class Leg:
    """How a train came to a pass: what changed since the pass before."""

    passing: Pass
    reversed: bool = False
    picked_up: tuple[str, ...] = ()
    set_out: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Trip:
    """`scans` are in order of time."""

    scans: tuple[Scan, ...]

    @property
    def last(self) -> Pass:
        return self.scans[-1].passing

    @property
    def consist(self) -> list[str]:
        """The cars, head end first. Tags that the last site missed come from earlier ones."""
        return list(self.cars_by_axle({}))

    def cars_by_axle(self, earlier: Mapping[str, int]) -> dict[str, int]:
        """Each car's first axle in the train, in order. `earlier` is from passes before these."""
        last = self.scans[-1]
        at: dict[str, int] = {}

        def fill_in(first_axles: Mapping[str, int]) -> dict[str, int]:
            taken = set(at.values())
            return {car: axle for car, axle in first_axles.items() if axle not in taken} | at

        for n in reversed(range(len(self.scans))):
            scan = self.scans[n]
            if scan.cars and abs(scan.axle_count - last.axle_count) <= MAX_MISCOUNT:
                at = fill_in(_first_axles(scan.passing))
            if at and (all(last.passing.car) or (n and self.leg(n) != Leg(scan.passing))):
                break
        else:
            at = fill_in(earlier) if at else at
        return dict(sorted(at.items(), key=lambda each: each[1]))

    @property
    def legs(self) -> list[Leg]:
        return [Leg(self.scans[0].passing), *map(self.leg, range(1, len(self.scans)))]

    @property
    def direction(self) -> str | None:
        """As the last site gave it, or else as the mileposts of the last two show it."""
        if self.last.direction or len(self.scans) < 2:
            return self.last.direction
        km = self.scans[-2].passing.place.km_to(self.last.place) or 0.0
        return None if abs(km) < ONE_PLACE_KM else INCREASING if km > 0 else DECREASING

    @property
    def speed_kmh(self) -> float | None:
        """At the last site, or else the mean on the way there."""
        if self.last.speed_kmh is not None or len(self.scans) < 2:
            return self.last.speed_kmh
        before, last = self.scans[-2:]
        km, hours = track_km(before, last), (last.time_ms - before.time_ms) / MS_PER_HOUR
        return km / hours if km and hours else None

    def ahead(self, counts: Callable[[str], bool] = lambda _: True) -> list[NextSite]:
        """The first site that `counts` on each way that the train may take, farthest first."""
        network = self.scans[-1].network
        return network.ahead(self.last.site, came_from(self.scans), self.last.direction, counts)

    def may_reach(self, sites: set[str], until: datetime) -> bool:
        """Whether one of `sites` is so near that it could be due there by then, on any way."""
        speed_kmh = self.speed_kmh
        if speed_kmh is None or speed_kmh < _SLOWEST_KMH:
            return True
        reach_km = speed_kmh * ((until - self.last.time) / timedelta(hours=1))
        return not sites.isdisjoint(self.scans[-1].network.within(self.last.site, reach_km))

    def due(self, ahead: NextSite) -> datetime | None:
        """When the train gets there, if it keeps its speed."""
        speed_kmh = self.speed_kmh
        if speed_kmh is None or speed_kmh < _SLOWEST_KMH:
            return None
        return self.last.time + timedelta(seconds=round(3600 * ahead.distance_km / speed_kmh))

    def leg(self, n: int) -> Leg:
        """How the train came to one of its passes, counted from 0, other than the first."""
        earlier, scan = self.scans[:n], self.scans[n]
        turned = turns_back(earlier, scan)
        before = next((s for s in reversed(earlier) if s.cars), None)
        if before is None or not scan.cars or not _was_switched(before, scan):
            return Leg(scan.passing, turned)
        # A car that shows at the site before those two, or at the one after, was only missed.
        had = before.cars.union(*(s.cars for s in earlier[-2:] if not _was_switched(s, before)))
        has = scan.cars.union(
            *(s.cars for s in self.scans[n : n + 2] if not _was_switched(scan, s))
        )
        return Leg(
            scan.passing, turned, tuple(sorted(scan.cars - had)), tuple(sorted(before.cars - has))
        )


@dataclass(frozen=True, slots=True)
class LearnedLink:
    """Two sites between which `trains` passed no other. The distance is by speed and time."""

    from_site: str
    to_site: str
    trains: int
    distance_km: float | None


class TripJoiner:
    """Takes passes one by one. `found` has each trip's, in order of time, by the trip's number.

    A trip ends when its train goes unseen for `trip_hours`.
    """

    def __init__(self, trip_hours: float) -> None:
        self.found: dict[int, list[Scan]] = {}
        self._trip_ms = trip_hours * MS_PER_HOUR
        self._begun = 0
        self._holders: dict[str, int] = {}
        self._filed: defaultdict[str | int, set[int]] = defaultdict(set)

    def add(self, scan: Scan) -> int:
        """Returns the number of its trip. A pass that comes late takes its place within it."""
        found, filed, since_ms = self.found, self._filed, scan.time_ms - self._trip_ms
        counts = range(scan.axle_count - MAX_MISCOUNT, scan.axle_count + MAX_MISCOUNT + 1)
        shared = Counter(self._holders[car] for car in scan.cars if car in self._holders)
        # A trip that holds its cars comes before any other, so the look-alikes are seldom tried.
        alike = (filed.get(key, ()) for key in (scan.passing.train, *counts))
        options = self._taking(shared, scan) or self._taking(set[int]().union(*alike), scan)
        # Of trains that look alike, the nearest arrives first, and then the one that set out first.
        number = min(
            options,
            key=lambda n: (
                -shared[n],
                found[n][-1].passing.train != scan.passing.train,
                track_km(found[n][-1], scan) or 0.0,
                n,
            ),
            default=self._begun,
        )
        self._begun = max(self._begun, number + 1)
        insort(trip := found.setdefault(number, []), scan, key=lambda each: each.time_ms)
        if trip[-1] is scan:
            self._holders |= dict.fromkeys(scan.cars, number)
        for key in (scan.passing.train, scan.axle_count):
            if number not in filed[key]:
                going = {n for n in filed[key] if n in found and found[n][-1].time_ms >= since_ms}
                filed[key] = going | {number}
        return number

    def forget(self, before_ms: float) -> None:
        """Drop the trips that were last seen before a time."""
        for number in [n for n, trip in self.found.items() if trip[-1].time_ms < before_ms]:
            for car in frozenset().union(*(scan.cars for scan in self.found.pop(number))):
                if self._holders.get(car) == number:
                    del self._holders[car]
        for key in [
            key for key, filed in self._filed.items() if self.found.keys().isdisjoint(filed)
        ]:
            del self._filed[key]

    def _taking(self, numbers: Iterable[int], scan: Scan) -> list[int]:
        return [n for n in numbers if n in self.found and self._takes(self.found[n], scan)]

    def _takes(self, trip: Sequence[Scan], scan: Scan) -> bool:
        if (waited_ms := scan.time_ms - trip[-1].time_ms) >= 0:
            return waited_ms <= self._trip_ms and _goes_on(trip, scan)
        after = next(each for each in trip if each.time_ms > scan.time_ms)
        if after.time_ms - scan.time_ms > self._trip_ms:
            return False
        tagged = scan.cars and any(each.cars for each in trip)
        return _goes_on(trip, scan) if tagged else _goes_on([scan], after)


def trips(scans: Iterable[Scan], trip_hours: float) -> list[Trip]:
    """In the order in which they began."""
    joiner = TripJoiner(trip_hours)
    for scan in sorted(scans, key=lambda scan: (scan.time_ms, scan.passing.id)):
        joiner.add(scan)
    return [Trip(tuple(trip)) for trip in joiner.found.values()]


def learned_links(found: Iterable[Trip], network: Network) -> list[LearnedLink]:
    """The neighbours that trains show and the network lacks, busiest first.

    Trains that a detector missed make no link past it. Waiting only adds to speed times time, so
    the distance is the lower quartile.
    """
    straight: defaultdict[tuple[str, ...], list[float | None]] = defaultdict(list)
    by_way_of_another: Counter[tuple[str, ...]] = Counter()
    for trip in found:
        for earlier, later in pairwise(trip.scans):
            if later.passing.site not in network.neighbours.get(earlier.passing.site, ()):
                straight[_pair(earlier, later)].append(km_by_speed(earlier, later))
        by_way_of_another.update(map(_pair, trip.scans, trip.scans[2:]))
    learned = []
    for (start, end), each_km in straight.items():
        trains, measured = len(each_km), [km for km in each_km if km is not None]
        if start == end or trains < max(MIN_TRAINS, by_way_of_another[start, end] / 4):
            continue
        km = round(float(np.quantile(measured, 0.25)), 1) if measured else None
        known_km = network.distance_km(start, end)
        if known_km is None or (km is not None and known_km > _DETOUR * km + ONE_PLACE_KM):
            learned.append(LearnedLink(start, end, trains, km))
    return sorted(learned, key=lambda link: (-link.trains, link.from_site, link.to_site))


def _pair(one: Scan, other: Scan) -> tuple[str, ...]:
    start, end = one.passing.site, other.passing.site
    return (start, end) if start < end else (end, start)


def _goes_on(trip: Sequence[Scan], scan: Scan) -> bool:
    last = trip[-1]
    if scan.cars and (tagged := next((s for s in reversed(trip) if s.cars), None)):
        return _mostly_the_same(tagged, scan)
    if same_label(last, scan):
        return True
    elsewhere = last.passing.site != scan.passing.site
    return elsewhere and same_train(last, scan) and not turns_back(trip, scan)


def _mostly_the_same(earlier: Scan, later: Scan) -> bool:
    """Half its cars make a train, and so do its label or its locomotive with any of them."""
    shared = earlier.cars & later.cars
    if not shared:
        return False
    fewer, more = sorted((len(earlier.cars), len(later.cars)))
    as_long = abs(earlier.axle_count - later.axle_count) <= MAX_MISCOUNT
    return (
        2 * len(shared) >= (fewer if as_long else more)
        or same_label(earlier, later)
        or all(next(filter(None, scan.passing.car)) in shared for scan in (earlier, later))
    )


def _was_switched(earlier: Scan, later: Scan) -> bool:
    """Whether cars really came or went, and were not only missed by a tag reader."""
    if abs(earlier.axle_count - later.axle_count) > MAX_MISCOUNT:
        return True
    return earlier.cars != later.cars and all(earlier.passing.car) and all(later.passing.car)


def _first_axles(passing: Pass) -> dict[str, int]:
    pairs = zip(reversed(passing.car), reversed(passing.train_axle), strict=True)
    return {car: train_axle for car, train_axle in pairs if car}
