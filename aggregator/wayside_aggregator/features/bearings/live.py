"""Live trending: looks at each pass once it is stored, and raises the centre's alarms."""

import logging
import math
from collections import OrderedDict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from time import monotonic

from wayside_aggregator.analysis.bearings.evidence import Trend
from wayside_aggregator.analysis.bearings.network import Network
from wayside_aggregator.analysis.bearings.scans import Scan
from wayside_aggregator.analysis.bearings.standouts import (
    KINDS_OF_DETECTOR,
    Kind,
    Standout,
    followed_keys,
    standouts,
)
from wayside_aggregator.analysis.bearings.trending import judge, memory_ms, trip_ms
from wayside_aggregator.cases.grouping import join_cases_of_wheelset
from wayside_aggregator.features.bearings import queries
from wayside_aggregator.features.bearings.network.queries import silent_sites, stored_network
from wayside_aggregator.store.archive import ArchiveError
from wayside_aggregator.store.database import Store, StoreError, is_store_fault
from wayside_aggregator.store.passes import load_pass
from wayside_shared.passes import Pass
from wayside_shared.quantities import BEARING_RISE
from wayside_shared.rules import RuleSet, shipped_rule_set
from wayside_shared.times import utc_now

log = logging.getLogger(__name__)

_PASSES_PER_ROUND = 200
"""A third of a second's work, which is as long as a box's pass waits behind an import.

Each round waits twice for its turn to write, so shorter ones would fall behind ingest.
"""

_JUDGED_PER_ROUND = 400
"""A late pass has every later one of its warm wheels judged again, which may be hundreds."""

_LATE_AFTER_S = 300
_FAULT_SHOWN_S = 3600

_AXLES_AT_HAND = 400_000
"""The recent passes that are kept in memory, at about 300 bytes an axle."""

_AXLES_PER_PASS = 20
"""What a pass costs before its first axle."""


class LiveTrending:
    """All that it knows is in the store, so a restart changes nothing.

    It `is_behind` while the boxes' passes fill whole rounds.
    """

    def __init__(self, store: Store, rules: RuleSet | None = None) -> None:
        self.rules = rules or shipped_rule_set()
        self.is_behind = False
        self._store = store
        self._history = _StoredHistory(store, followed_keys(self.rules))
        self._held_up: str | None = None
        self._failed_pass, self._failed_s = 0, -math.inf
        self._level_s = monotonic()

    @property
    def problem(self) -> str | None:
        """Why a stop may be missed, or be late."""
        if self._held_up:
            return self._held_up
        if self.is_behind and monotonic() - self._level_s > _LATE_AFTER_S:
            return "trending has been behind the boxes for minutes, so its alarms come late"
        if monotonic() - self._failed_s < _FAULT_SHOWN_S:
            return f"trending failed on pass {self._failed_pass}; see the log"
        return None

    def catch_up(self) -> None:
        """Trend all the passes that wait."""
        while self.one_round():
            pass

    def one_round(self) -> bool:
        """Trend some of them, and return whether to go on at once. It never raises."""
        try:
            with self._store.explaining():
                waiting = queries.waiting_passes(self._store, _PASSES_PER_ROUND)
                taken = self._trend(waiting) if waiting else 0
        except Exception as error:
            problem = f"trending waits, and will try again: {error}"
            if problem != self._held_up:
                log.error("%s", problem, exc_info=not isinstance(error, StoreError))
            self._held_up, self.is_behind = problem, False
            return False
        from_boxes = sum(not each.import_number for each in waiting)
        self._held_up = None
        self.is_behind = from_boxes == _PASSES_PER_ROUND or from_boxes > taken
        if not self.is_behind:
            self._level_s = monotonic()
        return bool(waiting)

    def _trend(self, waiting: list[queries.Waiting]) -> int:
        """Returns how many it took on. It works between the writes, so ingest need not wait.

        If a pass is replaced meanwhile, all stay waiting. Doing them again changes nothing.
        """
        store = self._store
        with store.reading():
            waiting, scanned, due = self._scan_some(waiting)
        with store.writing():
            if not queries.still_wait(store, waiting):
                return len(waiting)
            for number in scanned:
                with self._isolated(number):
                    queries.add_scan(store, number, *scanned[number])
        verdicts: dict[int, tuple[Pass, list[Trend]]] = {}
        with store.reading():
            # Imported passes are history: they count as evidence, and raise no alarm of their own.
            for number in queries.sent_by_boxes(store, due):
                with self._isolated(number):
                    if scan := self._history.scan(number):
                        found = (
                            scanned[number][1] if number in scanned else standouts(scan, self.rules)
                        )
                        verdicts[number] = (
                            scan.passing,
                            judge(scan, found, self._history, self.rules),
                        )
        with store.writing():
            if queries.still_wait(store, waiting):
                for number, (passing, trends) in verdicts.items():
                    self._raise(number, passing, trends)
                queries.mark_trended(store, waiting)
        return len(waiting)

    def _scan_some(
        self, waiting: list[queries.Waiting]
    ) -> tuple[list[queries.Waiting], dict[int, tuple[Scan, list[Standout]]], set[int]]:
        """As many as make a short round, what stands out in each, and the passes to judge."""
        scanned: dict[int, tuple[Scan, list[Standout]]] = {}
        due: set[int] = set()
        self._history.look_again()
        for place, number in enumerate(each.number for each in waiting):
            with self._isolated(number):
                if scan := self._history.scan(number):
                    found = standouts(scan, self.rules)
                    more = self._affected_by(scan, found) - due
                    if due and more and len(due) + len(more) > _JUDGED_PER_ROUND:
                        return waiting[:place], scanned, due
                    scanned[number] = scan, found
                    due |= more | ({number} if found else set())
        return waiting, scanned, due

    def _affected_by(self, scan: Scan, found: list[Standout]) -> set[int]:
        """The passes that were trended before this one, but ran after it and depend on it."""
        due: set[int] = set()
        if BEARING_RISE.key in scan.passing.readings:
            due |= queries.overtaking_passes(self._store, scan, scan.time_ms + trip_ms(self.rules))
        if wheelsets := {standout.wheelset for standout in found}:
            until_ms = scan.time_ms + memory_ms(self.rules)
            kinds = {*KINDS_OF_DETECTOR, *(standout.kind for standout in found)}
            due |= queries.passes_with_standouts(
                self._store, wheelsets, kinds, scan.time_ms, until_ms
            )
        return due

    def _raise(self, number: int, passing: Pass, trends: list[Trend]) -> None:
        store, now = self._store, utc_now()
        with self._isolated(number), store.all_or_nothing():
            queries.set_trend_alarms(store, passing, [trend.alarm for trend in trends], now)
        for trend in trends:
            if trend.evidence.other_kinds:
                with self._isolated(number), store.all_or_nothing():
                    join_cases_of_wheelset(store, trend.alarm, now)

    @contextmanager
    def _isolated(self, number: int) -> Iterator[None]:
        """A fault over one pass must not hold up the others. One of the disk ends the round."""
        try:
            yield
        except Exception as error:
            if is_store_fault(error):
                raise
            log.exception("trending failed on pass %d, which stays stored", number)
            self._failed_pass, self._failed_s = number, monotonic()


class _StoredHistory:
    """The History that trending asks, answered from the store."""

    def __init__(self, store: Store, keys: Collection[str]) -> None:
        self._store = store
        self._keys = keys
        self._scans: OrderedDict[int, tuple[Pass, Scan]] = OrderedDict()
        self._axles = 0
        self._network = Network()
        self._detectors: dict[str, float] | None = None
        self._silent: set[str] | None = None
        self._unknown: set[str] = set()

    def scan(self, number: int) -> Scan | None:
        if number in self._scans:
            self._scans.move_to_end(number)
            kept, scan = self._scans[number]
            if scan.network is not self._network:
                self._scans[number] = kept, (scan := Scan(kept, self._network))
            return scan
        passing = load_pass(self._store, number, self._keys)
        if passing is None:
            return None
        self._scans[number] = passing, (scan := Scan(passing, self._network))
        self._axles += len(passing.train_axle) + _AXLES_PER_PASS
        while self._axles > _AXLES_AT_HAND:
            _, (oldest, _) = self._scans.popitem(last=False)
            self._axles -= len(oldest.train_axle) + _AXLES_PER_PASS
        return scan

    def related(self, scan: Scan, cars: Collection[str], since_ms: int) -> list[Scan]:
        numbers = queries.related_passes(self._store, scan, cars, since_ms)
        return [earlier for number in numbers if (earlier := self.scan(number))]

    def standouts(self, wheelset: str, kind: Kind, since_ms: int, until_ms: int) -> list[Standout]:
        return queries.standouts_of(self._store, wheelset, kind, since_ms, until_ms)

    def changed_ms(self, wheel: Standout, until_ms: int) -> int | None:
        return queries.last_wheel_change_ms(self._store, wheel, until_ms)

    def detectors(self) -> dict[str, float]:
        if self._detectors is None:
            self._detectors = queries.bearing_detectors(self._store)
        return self._detectors

    def scan_at(self, site: str, time_ms: int) -> Scan | None:
        number = queries.pass_at(self._store, site, time_ms)
        try:
            return None if number is None else self.scan(number)
        except ArchiveError as error:  # A site's last train may be months old, and costs no stop.
            log.warning("%s", error)
            self._unknown.add(site)
            return None

    def watches(self, site: str, time_ms: int) -> bool:
        if self._silent is None:
            self._silent = silent_sites(self._store)
        last = self.scan_at(site, time_ms)
        return not (site in self._silent or site in self._unknown or (last and last.is_blind))

    def look_again(self) -> None:
        """Sites and links may have changed since the last round."""
        self._detectors = self._silent = None
        self._unknown.clear()
        self._network = stored_network(self._store)
