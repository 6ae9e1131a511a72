"""Live trending: looks at each pass once it is stored, and raises the centre's alarms."""

import logging
from collections import OrderedDict
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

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

_AXLES_AT_HAND = 400_000
"""The recent passes that are kept in memory, at about 300 bytes an axle."""

_AXLES_PER_PASS = 20
"""What a pass costs before its first axle."""


class LiveTrending:
    """All that it knows is in the store, so a restart changes nothing.

    `problem` says what went wrong in the last round that had work to do. It `is_behind` while the
    boxes' passes fill whole rounds.
    """

    def __init__(self, store: Store, rules: RuleSet | None = None) -> None:
        self.rules = rules or shipped_rule_set()
        self.problem: str | None = None
        self.is_behind = False
        self._store = store
        self._history = _StoredHistory(store, followed_keys(self.rules))

    def catch_up(self) -> None:
        """Trend all the passes that wait."""
        while self.one_round():
            pass

    def one_round(self) -> bool:
        """Trend some of them, and return whether to go on at once. It never raises."""
        try:
            with self._store.explaining():
                waiting = queries.waiting_passes(self._store, _PASSES_PER_ROUND)
                self.is_behind = len(waiting) == _PASSES_PER_ROUND and not waiting[-1].import_number
                if waiting:
                    self._trend(waiting)
        except Exception as error:
            problem = f"trending waits, and will try again: {error}"
            if problem != self.problem:
                log.error("%s", problem, exc_info=not isinstance(error, StoreError))
            self.problem, self.is_behind = problem, False
            return False
        return bool(waiting)

    def _trend(self, waiting: list[queries.Waiting]) -> None:
        """The work is done between the writes, so that ingest need not wait for it.

        If a pass is replaced meanwhile, all stay waiting. Doing them again changes nothing.
        """
        store = self._store
        faults: list[int] = []
        scanned: dict[int, tuple[Scan, list[Standout]]] = {}
        due: set[int] = set()
        with store.reading():
            self._history.look_again(waiting)
            for number in (each.number for each in waiting):
                with _isolated(number, faults):
                    if scan := self._history.scan(number):
                        scanned[number] = scan, (found := standouts(scan, self.rules))
                        due |= self._affected_by(scan, found) | ({number} if found else set())
        with store.writing():
            if not queries.still_wait(store, waiting):
                return
            for number, (scan, found) in scanned.items():
                with _isolated(number, faults):
                    queries.add_scan(store, number, scan, found)
        verdicts: dict[int, tuple[Pass, list[Trend]]] = {}
        with store.reading():
            # Imported passes are history: they count as evidence, and raise no alarm of their own.
            for number in queries.sent_by_boxes(store, due):
                with _isolated(number, faults):
                    if scan := self._history.scan(number):
                        found = (
                            scanned[number][1] if number in scanned else standouts(scan, self.rules)
                        )
                        verdicts[number] = (
                            scan.passing,
                            judge(scan, found, self._history, self.rules),
                        )
        with store.writing():
            if not queries.still_wait(store, waiting):
                return
            for number, (passing, trends) in verdicts.items():
                with _isolated(number, faults):
                    self._raise(passing, trends)
            queries.mark_trended(store, waiting)
        self.problem = f"trending failed on pass {faults[0]}; see the log" if faults else None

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

    def _raise(self, passing: Pass, trends: list[Trend]) -> None:
        now = utc_now()
        queries.set_trend_alarms(self._store, passing, [trend.alarm for trend in trends], now)
        for trend in trends:
            if trend.evidence.other_kinds:
                join_cases_of_wheelset(self._store, trend.alarm, now)


@contextmanager
def _isolated(number: int, faults: list[int]) -> Iterator[None]:
    """A fault over one pass must not hold up the others. One of the disk ends the round."""
    try:
        yield
    except Exception as error:
        if is_store_fault(error):
            raise
        log.exception("trending failed on pass %d, which stays stored", number)
        faults.append(number)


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
            self._forget(next(iter(self._scans)))
        return scan

    def _forget(self, number: int) -> None:
        if kept := self._scans.pop(number, None):
            self._axles -= len(kept[0].train_axle) + _AXLES_PER_PASS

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

    def look_again(self, waiting: Iterable[queries.Waiting]) -> None:
        """Sites and links may have changed, and a new pass may have a removed one's number."""
        for each in waiting:
            self._forget(each.number)
        self._detectors = self._silent = None
        self._unknown.clear()
        self._network = stored_network(self._store)
