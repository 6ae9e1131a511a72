"""Keeps where each train is, pass by pass, so that no request has to join passes into trips.

It reads what ingest has stored, in a thread of its own, and holds nothing that the store lacks.
"""

import threading
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from time import monotonic

from flask import Flask

from wayside_aggregator.analysis.bearings import Network
from wayside_aggregator.analysis.bearings.scans import Scan
from wayside_aggregator.analysis.bearings.trips import Leg, Trip, TripJoiner
from wayside_aggregator.features.bearings.network import queries
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.passes import is_flood, load_pass, totals
from wayside_shared.passes import Pass
from wayside_shared.times import MS_PER_DAY, MS_PER_HOUR, to_ms

_PASSES_PER_ROUND = 20
"""With the pause between rounds, a restart's backlog takes about a fifth of the interpreter."""

_LOOK_EVERY_S = 1.0
_BEHIND_AFTER_S = 5.0
_WHOLE_SCANS = 3
"""What a train did is told from its last few passes. Of the others, the header is enough."""


@dataclass(frozen=True, slots=True)
class TripPass:
    """`number` is the pass's own. The rest is what the train did since the pass before."""

    number: int
    site: str
    time: datetime
    reversed: bool
    picked_up: Sequence[str]
    set_out: Sequence[str]

    @staticmethod
    def of(number: int, leg: Leg) -> "TripPass":
        site, time = leg.passing.site, leg.passing.time
        return TripPass(number, site, time, leg.reversed, leg.picked_up, leg.set_out)


@dataclass(frozen=True, slots=True)
class Journey:
    """`way` has a scan for each of `passes`, perhaps without its axles.

    `consist` has each car's first axle in the train, head end first.
    """

    way: Trip
    passes: tuple[TripPass, ...]
    axles: int
    consist: Mapping[str, int]


class TrainTracker:
    """The server calls `tend`. Where nothing does, whoever asks does the work that waits."""

    def __init__(self, trip_hours: float) -> None:
        self.is_tended = False
        self._trip_ms = round(trip_hours * MS_PER_HOUR)
        self._lock = threading.Lock()
        self._joiner = TripJoiner(trip_hours)
        self._network = Network()
        self._journeys: dict[int, Journey] = {}
        self._trip_of_pass: dict[int, int] = {}
        self._listed: set[int] = set()
        self._waiting: deque[int] = deque()
        self._since_ms = 0
        self._counted = self._stored = -1
        self._counted_s = self._current_s = float("-inf")

    @property
    def is_behind(self) -> bool:
        """Whether some trains may be further on than it says, or missing."""
        return self.is_tended and monotonic() - self._current_s > _BEHIND_AFTER_S

    def journeys(self, store: Store, now: datetime) -> list[Journey]:
        """Those of the last hours, and of the newest passes however old they are."""
        if not self.is_tended:
            with self._lock:
                self._look(store, now, totals(store).passes)
                self._follow(store, now, len(self._waiting))
        return list(self._journeys.values())

    def journey_of(self, number: int) -> Journey | None:
        """That of a pass, if it is known to be up to date."""
        is_current = self.is_tended and not self.is_behind
        return self._journeys.get(self._trip_of_pass.get(number, -1)) if is_current else None

    def tend(self, store: Store, now: datetime) -> None:
        if (passed_s := monotonic() - self._counted_s) >= _LOOK_EVERY_S:
            before, self._counted = self._counted, totals(store).passes
            self._counted_s = monotonic()
            if is_flood(self._counted - before, passed_s):
                self._listed -= set(self._waiting)
                self._waiting.clear()
                self._stored = -1
                return
            if not self._waiting:
                self._look(store, now, self._counted)
        elif not self._waiting:
            return
        self._follow(store, now, _PASSES_PER_ROUND)
        if not self._waiting:
            self._current_s = monotonic()

    def _look(self, store: Store, now: datetime, stored: int) -> None:
        """An import's passes appear late, under old numbers, so all of the hours are listed."""
        if (network := queries.stored_network(store)) is not self._network:
            self._move_to(network)
        if stored != self._stored:
            self._since_ms, numbers = queries.latest_passes(store, to_ms(now) - 2 * self._trip_ms)
            self._waiting += (number for number in numbers if number not in self._listed)
            self._listed, self._stored = set(numbers), stored

    def _move_to(self, network: Network) -> None:
        self._network = network
        for scans in self._joiner.found.values():
            scans[:] = (Scan(scan.passing, network) for scan in scans)
        for key, journey in self._journeys.items():
            way = Trip(tuple(Scan(scan.passing, network) for scan in journey.way.scans))
            self._journeys[key] = replace(journey, way=way)

    def _follow(self, store: Store, now: datetime, count: int) -> None:
        reached_ms = None
        for _ in range(min(count, len(self._waiting))):
            if passing := load_pass(store, self._waiting[0], ()):
                self._add(self._waiting[0], passing)
                reached_ms = to_ms(min(passing.time, now))
            self._waiting.popleft()
        if reached_ms is not None:
            self._forget(reached_ms - self._trip_ms)

    def _add(self, number: int, passing: Pass) -> None:
        scan = Scan(replace(passing, axle=(), turned=(), vehicle=()), self._network)
        key = self._joiner.add(scan)
        scans, before = self._joiner.found[key], self._journeys.get(key)
        latest = Trip(tuple(scans))
        header = Scan(replace(scan.passing, train_axle=(), car=(), gap_m=()), self._network)
        stops = list(zip(before.way.scans, before.passes, strict=True)) if before else []
        stops.append((header, TripPass.of(number, Leg(passing))))
        stops.sort(key=lambda stop: stop[0].time_ms)
        # One pass can show that a car was only missed at the one before.
        for n in range(-min(2, len(scans) - 1), 0):
            stops[n] = stops[n][0], TripPass.of(stops[n][1].number, latest.leg(len(scans) + n))
        stops = [stop for stop in stops if stops[-1][0].time_ms - stop[0].time_ms <= MS_PER_DAY]
        way, passes = zip(*stops, strict=True)
        consist = latest.cars_by_axle(before.consist if before else {})
        self._journeys[key] = Journey(Trip(way), passes, scans[-1].axle_count, consist)
        self._trip_of_pass[number] = key
        tagged = [each for each in scans if each.cars][-_WHOLE_SCANS:]
        scans[:-_WHOLE_SCANS] = (each for each in scans[:-_WHOLE_SCANS] if each in tagged)

    def _forget(self, ended_ms: int) -> None:
        """A trip that has ended is kept while its passes can show which sites are neighbours."""
        self._joiner.forget(ended_ms)
        ended = self._journeys.keys() - self._joiner.found.keys()
        for key in ended:
            if self._journeys[key].way.scans[-1].time_ms < self._since_ms:
                del self._journeys[key]
        if len(self._trip_of_pass) > 2 * len(self._listed):
            kept = self._listed & self._trip_of_pass.keys()
            self._trip_of_pass = {number: self._trip_of_pass[number] for number in kept}


def tracker_of(app: Flask) -> TrainTracker:
    if "trains" not in app.extensions:
        trip_hours = app.extensions["wayside"].rules.trends.trip_hours
        app.extensions.setdefault("trains", TrainTracker(trip_hours))
    tracker: TrainTracker = app.extensions["trains"]
    return tracker
