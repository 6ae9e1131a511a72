"""What trending asks about the past, and an answer from memory. The store gives the other."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from math import inf, isfinite
from typing import NamedTuple, Protocol, get_args

from wayside_aggregator.analysis.bearings.network import ONE_PLACE_KM, NextSite
from wayside_aggregator.analysis.bearings.scans import Scan
from wayside_aggregator.analysis.bearings.standouts import Kind, Standout
from wayside_aggregator.analysis.bearings.trains import (
    MAX_MISCOUNT,
    PATTERN_REACH_KM,
    came_from,
    has_pattern,
    track_km,
)
from wayside_shared.passes import SIDES, Side
from wayside_shared.quantities import BEARING_RISE
from wayside_shared.repairs import Carrier, carrier_of
from wayside_shared.times import MS_PER_HOUR, to_ms

MOST_NAMED = 4
MOST_ALIKE = 16
MOST_STANDOUTS = 60
MOST_ON_A_BRANCH = 12
"""Bounds on the work that one pass can cause. The latest passes and readings are the ones kept."""

_TRAINS_TO_SHOW_A_JUNCTION = 2
_LONGEST_LEG_MS = 6 * MS_PER_HOUR


@dataclass(frozen=True, slots=True)
class WheelChange:
    """A new wheel and bearing, by the car's own axle and side. `time` has a time zone.

    With `bearing_only` the wheel stays, and so does the trend of its impacts.
    """

    car: str
    axle: int
    side: Side
    time: datetime
    bearing_only: bool = False


class Leg(NamedTuple):
    """A part was read as this `wheelset` and `side` after `since_ms`, and up to `until_ms`."""

    wheelset: str
    side: Side | None
    since_ms: float = -inf
    until_ms: float = inf


Routes = Mapping[tuple[str, Side, Carrier], Sequence[Sequence[Leg]]]
"""By wheelset, side and carrier: each part that has run there, with its legs up to that one.

Both are oldest first. Where a wheel is not listed, one part has always run.
"""


def routes_of_new_parts(changes: Iterable[WheelChange]) -> Routes:
    routes: defaultdict[tuple[str, Side, Carrier], list[list[Leg]]] = defaultdict(list)
    for change in sorted(changes, key=lambda change: change.time):
        leg = Leg(f"{change.car}/{change.axle}", change.side, to_ms(change.time))
        for carrier in ("bearing",) if change.bearing_only else get_args(Carrier):
            routes[leg.wheelset, change.side, carrier].append([leg])
    return routes


class History(Protocol):
    def related(self, scan: Scan, cars: Collection[str], since_ms: int) -> Sequence[Scan]:
        """Earlier passes with bearing readings that may be of the same train.

        Up to MOST_NAMED hold one of the cars, or have the same label. Up to MOST_ALIKE more have
        an axle pattern of about the same length, within PATTERN_REACH_KM. Labels and patterns
        count only where one of the two passes has no tags.
        """

    def standouts(
        self, wheelset: str, kind: Kind, since_ms: int, until_ms: int
    ) -> Sequence[Standout]:
        """Up to MOST_STANDOUTS of one wheelset, oldest first. Both times are included.

        They are those of the parts that are there at `until_ms`, wherever those ran.
        """

    def changed_ms(self, wheel: Standout, until_ms: int) -> int | None:
        """When a wheel and its bearing were last changed, up to a time."""

    def detectors(self) -> Mapping[str, float]:
        """The km post of each site that reads bearings. It is asked only of one unnamed line."""

    def scan_at(self, site: str, time_ms: int) -> Scan | None:
        """A site's last pass up to a time, or else its first."""

    def watches(self, site: str, time_ms: int) -> bool:
        """Whether a site of a network would see a hot bearing: it is neither silent nor blind.

        Its `scan_at` that time shows it. One that has seen no train is taken to read bearings.
        """


def next_detectors(passed: Sequence[Scan], history: History) -> list[NextSite]:
    """The first working detector on each way on from the last of some passes, farthest first."""
    scan = passed[-1]
    passing, network = scan.passing, scan.network
    if not network.is_one_line:
        watches = partial(history.watches, time_ms=scan.time_ms)
        joined = [
            other
            for other in network.neighbours.get(passing.site, ())
            if not network.rise_km(passing.site, other) and _joins_behind(other, passed, history)
        ]
        return network.ahead(passing.site, came_from(passed), passing.direction, watches, joined)
    steps_km = [s.passing.place.km_to(passing.place) or 0.0 for s in passed]
    steps_km = [km for km in steps_km if abs(km) >= ONE_PLACE_KM]
    if not steps_km or passing.km_post is None:
        return []
    heading = 1 if steps_km[-1] > 0 else -1
    away = ((heading * (km - passing.km_post), site) for site, km in history.detectors().items())
    nearest = min((each for each in away if each[0] >= ONE_PLACE_KM), default=None)
    return [NextSite(nearest[1], nearest[0])] if nearest else []


def _joins_behind(other: str, passed: Sequence[Scan], history: History) -> bool:
    """Whether the trains that left this site for another all ran the other way than this one.

    Neither a link nor the mileposts say which way a junction faces, but the trains that took it do.
    """
    if not (heading := _heading(passed)):
        return False
    theirs = [_heading(run) for run in _runs_to(other, passed[-1], history)]
    return heading not in theirs and theirs.count(-heading) >= _TRAINS_TO_SHOW_A_JUNCTION


def _runs_to(other: str, scan: Scan, history: History) -> Iterator[list[Scan]]:
    """The passes, up to this site, of the latest tagged trains that went on from it to another."""
    time_ms = scan.time_ms
    for _ in range(MOST_ON_A_BRANCH):
        there = history.scan_at(other, time_ms - 1)
        if there is None or there.time_ms >= time_ms:
            return
        time_ms = there.time_ms
        related = history.related(there, there.cars, time_ms - _LONGEST_LEG_MS)
        run = _latest((earlier for earlier in related if earlier.cars & there.cars), MOST_NAMED)
        if run and run[-1].passing.site == scan.passing.site:
            yield run


def _heading(passed: Sequence[Scan]) -> int:
    last = passed[-1]
    return last.network.heading(last.passing.site, came_from(passed), last.passing.direction)


class MemoryHistory:
    """A History of passes that may be added in any order.

    Of passes that are not added, it can be told the `earlier` standouts and the `detectors`.
    """

    def __init__(
        self,
        routes: Routes | None = None,
        earlier: Iterable[Standout] = (),
        detectors: Mapping[str, float] | None = None,
    ) -> None:
        self._routes = routes or {}
        self._scans: defaultdict[tuple[str, object], list[Scan]] = defaultdict(list)
        self._standouts: defaultdict[tuple[str, Kind], list[Standout]] = defaultdict(list)
        self._detectors = dict(detectors or {})
        self._remember(earlier)

    def _remember(self, found: Iterable[Standout]) -> None:
        for standout in found:
            insort(self._standouts[standout.wheelset, standout.kind], standout, key=_standout_order)

    def add(self, scan: Scan, found: Iterable[Standout]) -> None:
        self._remember(found)
        passing = scan.passing
        insort(self._scans["site", passing.site], scan, key=_time_ms)
        if BEARING_RISE.key not in passing.readings:
            return
        if passing.km_post is not None:
            self._detectors[passing.site] = passing.km_post
        keys: list[tuple[str, object]] = [("car", car) for car in scan.cars]
        keys.append(("train", passing.train))
        if has_pattern(scan):
            keys.append(("axles", scan.axle_count))
        for key in keys:
            insort(self._scans[key], scan, key=_time_ms)

    def related(self, scan: Scan, cars: Collection[str], since_ms: int) -> list[Scan]:
        def filed(kind: str, names: Iterable[object]) -> set[Scan]:
            found: set[Scan] = set()
            for scans in (self._scans.get((kind, name), []) for name in names):
                start, end = (bisect_left(scans, t, key=_time_ms) for t in (since_ms, scan.time_ms))
                found.update(scans[start:end])
            return found if kind == "car" else {s for s in found if not (s.cars and scan.cars)}

        counts = range(scan.axle_count - MAX_MISCOUNT, scan.axle_count + MAX_MISCOUNT + 1)
        alike = [
            other
            for other in filed("axles", counts if has_pattern(scan) else ())
            if 0 < (track_km(other, scan) or 0) <= PATTERN_REACH_KM
        ]
        named = filed("car", cars) | filed("train", [scan.passing.train])
        return list({*_latest(named, MOST_NAMED), *_latest(alike, MOST_ALIKE)})

    def standouts(self, wheelset: str, kind: Kind, since_ms: int, until_ms: int) -> list[Standout]:
        found = []
        for side in SIDES:
            for leg in self._route(wheelset, side, kind, until_ms):
                there = self._standouts.get((leg.wheelset, kind), [])
                start = bisect_left(there, max(since_ms, leg.since_ms + 1), key=_reading_ms)
                end = bisect_right(there, min(until_ms, leg.until_ms), key=_reading_ms)
                its = [standout for standout in there[start:end] if standout.side == leg.side]
                moved = leg[:2] != (wheelset, side)
                found += [replace(s, wheelset=wheelset, side=side) for s in its] if moved else its
        return sorted(found, key=_standout_order)[-MOST_STANDOUTS:]

    def changed_ms(self, wheel: Standout, until_ms: int) -> int | None:
        since_ms = self._route(wheel.wheelset, wheel.side, wheel.kind, until_ms)[-1].since_ms
        return int(since_ms) if isfinite(since_ms) else None

    def _route(self, wheelset: str, side: Side, kind: Kind, time_ms: int) -> Sequence[Leg]:
        routes = self._routes.get((wheelset, side, carrier_of(kind)), ()) if self._routes else ()
        come = (route for route in reversed(routes) if route[-1].since_ms <= time_ms)
        return next(come, [Leg(wheelset, side)])

    def detectors(self) -> dict[str, float]:
        return self._detectors

    def scan_at(self, site: str, time_ms: int) -> Scan | None:
        scans = self._scans.get(("site", site))
        return scans[max(bisect_right(scans, time_ms, key=_time_ms) - 1, 0)] if scans else None

    def watches(self, site: str, time_ms: int) -> bool:
        last = self.scan_at(site, time_ms)
        return not (last and last.is_blind)


def _time_ms(scan: Scan) -> int:
    return scan.time_ms


def _reading_ms(standout: Standout) -> int:
    return standout.reading.time_ms


def _standout_order(standout: Standout) -> tuple[int, str, str, float]:
    reading = standout.reading
    return reading.time_ms, reading.site, standout.side, reading.value


def _latest(scans: Iterable[Scan], most: int) -> list[Scan]:
    return sorted(scans, key=lambda s: (s.time_ms, s.passing.site, s.passing.id))[-most:]
