"""The wheel register and the failures, and the lives of the wheels that they tell of.

Tells apart the wheels that have run in one place on a car, one after another.

A wheel change or a failure ends a life. What is dated up to that moment is about the old wheel.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache, partial
from itertools import chain, groupby
from typing import Any, NamedTuple

import msgspec

from wayside_aggregator.store.bulk import import_rows, note_change
from wayside_aggregator.store.database import Row, Store
from wayside_aggregator.store.jobs import request_run
from wayside_aggregator.store.paging import conditions
from wayside_shared.passes import Side
from wayside_shared.times import from_ms, to_ms

LONG_AGO_MS = -(2**62)

_EVENTS = """
    SELECT * FROM (
        SELECT car, axle, side, time_ms, iif(failed, 'marked', 'entry') AS kind, features AS facts
            FROM wheels
        UNION ALL SELECT car, axle, side, time_ms, 'failure', features FROM failures
        UNION ALL SELECT car, axle, side, time_ms, 'inspection', result FROM inspections
        UNION ALL SELECT car, axle, side, time_ms, 'change', '' FROM repairs
            WHERE repair IN ('wheel_change', 'wheelset_change')
    ) WHERE {} ORDER BY car, axle, side, time_ms
"""
_ENDS = ("marked", "failure", "change")
_PIECE = 4000
_CARS_AT_HAND = 1000


class Place(NamedTuple):
    car: str
    axle: int
    side: Side


class Finding(NamedTuple):
    time_ms: int
    failed: bool


@dataclass(slots=True)
class WheelLife:
    """One wheel, after `fitted_ms` and up to `ended_ms`.

    `entries` are JSON objects of its features, of which later ones prevail; `entered_ms` is the
    time of the last. `marked` is a failure that the register gives, without a date. A wheel that
    `stands_in` is all that the register knows of one that failed earlier in its place.
    """

    place: Place
    fitted_ms: int
    ended_ms: float
    entries: list[str] = field(default_factory=list)
    entered_ms: int = LONG_AGO_MS
    inspections: list[Finding] = field(default_factory=list)
    failed_ms: int | None = None
    marked: bool = False
    stands_in: bool = False

    @property
    def in_service(self) -> bool:
        return self.ended_ms == math.inf

    @property
    def failed(self) -> bool:
        return self.marked or self.failed_ms is not None

    @property
    def features(self) -> dict[str, Any]:
        return {k: v for entry in self.entries for k, v in msgspec.json.decode(entry).items()}

    def covers(self, time_ms: int) -> bool:
        return self.fitted_ms < time_ms <= self.ended_ms


def wheel_lives(store: Store, car: str | None = None) -> dict[Place, list[WheelLife]]:
    """Oldest first. The last of each place is the wheel there now, known or not."""
    places = each_place(store) if car is None else _places(store, {"car = ?": car})
    return {lives[0].place: lives for lives in places}


def each_place(store: Store) -> Iterator[list[WheelLife]]:
    """The same, place by place, with only a few cars in memory."""
    query = f"SELECT car FROM all_wheels WHERE car > ? ORDER BY car LIMIT 1 OFFSET {_PIECE}"
    after: str | None = ""
    while after is not None:
        last = store.value(query, (after,))
        yield from _places(store, {"car > ?": after, "car <= ?": last})
        after = last


def life_ends(store: Store) -> dict[Place, list[int]]:
    """When each wheel was changed or had failed, oldest first, at the places where any has."""
    query = _EVENTS.format(f"kind IN {_ENDS}")
    places = groupby(store.execute(query), lambda event: Place(*event[:3]))
    return {place: [event["time_ms"] for event in events] for place, events in places}


def each_life(store: Store) -> Iterator[WheelLife]:
    return chain.from_iterable(each_place(store))


def _places(store: Store, filters: Mapping[str, object]) -> Iterator[list[WheelLife]]:
    where, parameters = conditions(filters)
    events = store.execute(_EVENTS.format(where), parameters).fetchall()
    for place, its in groupby(events, lambda event: event[:3]):
        yield _lives(Place(*place), list(its))


def _lives(place: Place, events: Sequence[Row]) -> list[WheelLife]:
    ends = sorted({event["time_ms"] for event in events if event["kind"] in _ENDS})
    spans = zip([LONG_AGO_MS, *ends], [*ends, math.inf], strict=True)
    lives = [WheelLife(place, *span) for span in spans]
    for *_, time_ms, kind, facts in events:
        life = lives[bisect_left(ends, time_ms)]
        if kind == "inspection":
            life.inspections.append(Finding(time_ms, facts == "failed"))
        elif kind == "failure":
            life.failed_ms = time_ms
            life.entries.append(facts)
        elif kind != "change":
            life.entries.append(facts)
            life.entered_ms, life.marked = time_ms, kind == "marked"
    for life in lives:
        if life.failed_ms is not None and life.entered_ms == LONG_AGO_MS:
            _complete(life, lives, [e["time_ms"] for e in events if e["kind"] == "change"])
    return lives


def _complete(failure: WheelLife, lives: Sequence[WheelLife], changes_ms: Sequence[int]) -> None:
    """Find the features of a wheel that failed before the register knew of it.

    A wheel entered since may be its replacement, so that one stays in service.
    """
    own = failure.features
    for other in lives:
        if other.entered_ms == LONG_AGO_MS:
            continue
        agrees = all(own.get(name, value) == value for name, value in other.features.items())
        changed = any(failure.ended_ms <= ms < other.entered_ms for ms in changes_ms)
        if other.marked and other.failed_ms is None and agrees:
            failure.entries[:0] = other.entries
            other.marked, other.stands_in = False, True
            return
        if other.entered_ms > failure.ended_ms and not changed:
            failure.entries[:0] = other.entries
            other.stands_in = agrees
            return


@dataclass(frozen=True, slots=True)
class WheelRecord:
    """A row of a register or of a list of failures. `features` has no empty values."""

    place: Place
    time: datetime | None
    failed: bool
    features: Mapping[str, Any]


def import_register(store: Store, records: Iterable[WheelRecord], now: datetime) -> int:
    """Add the records that say something new, or none. Returns how many.

    Where a place has a failed wheel and its replacement, the failed one must come first.
    """
    columns = (*Place._fields, "time_ms", "failed", "features")
    return import_rows(store, "wheels", columns, _new_entries(store, records, now))


def import_failures(store: Store, records: Iterable[WheelRecord]) -> int:
    rows = ((*r.place, to_ms(r.time), _json(r.features)) for r in records if r.time)
    return import_rows(store, "failures", (*Place._fields, "time_ms", "features"), rows)


def each_failure(store: Store) -> Iterator[WheelRecord]:
    """Those with a date, oldest first, with the features that they came with."""
    query = "SELECT car, axle, side, time_ms, features FROM failures ORDER BY time_ms, number"
    for *place, time_ms, features in store.execute(query).fetchall():
        yield WheelRecord(Place(*place), from_ms(time_ms), True, msgspec.json.decode(features))


def each_registered(store: Store) -> Iterator[WheelRecord]:
    """The wheels in service, and the failed ones that the register marks."""
    query = "SELECT car, axle, side, time_ms FROM wheels WHERE failed"
    marked = {tuple(row) for row in store.execute(query)}
    for life in each_life(store):
        failed = (*life.place, life.entered_ms) in marked
        if life.entries and (life.in_service or failed):
            yield WheelRecord(life.place, from_ms(life.entered_ms), failed, life.features)


def registered_cars(store: Store, start: str, limit: int) -> list[str]:
    """In order, those whose name starts like this."""
    query = "SELECT DISTINCT car FROM wheels WHERE car >= ? AND car < ? ORDER BY car LIMIT ?"
    return [car for (car,) in store.execute(query, (start, start + "\U0010ffff", limit))]


def _new_entries(
    store: Store, records: Iterable[WheelRecord], now: datetime
) -> Iterator[tuple[object, ...]]:
    """An undated record holds from the start of today, but after all that has ended a wheel."""
    known = lru_cache(_CARS_AT_HAND)(partial(wheel_lives, store))
    today_ms = to_ms(now.replace(hour=0, minute=0, second=0, microsecond=0))
    entered: dict[Place, int] = {}
    for record in records:
        place, lives = record.place, known(record.place.car).get(record.place, [])
        if _is_known(record, lives):
            continue
        fitted_ms = lives[-1].fitted_ms if lives else LONG_AGO_MS
        stated_ms = to_ms(record.time) if record.time else max(today_ms, fitted_ms + 1)
        last_ms = max((life.entered_ms for life in lives), default=LONG_AGO_MS)
        entered[place] = max(stated_ms, entered.get(place, last_ms) + 1)
        yield *place, entered[place], record.failed, _json(record.features)


def _is_known(record: WheelRecord, lives: Sequence[WheelLife]) -> bool:
    """Also of a wheel that has since been changed, so that an old file does not bring it back."""
    said = record.features.items()
    if record.failed:
        return any(life.failed and said <= life.features.items() for life in lives)
    last = next((life for life in reversed(lives) if life.entered_ms > LONG_AGO_MS), None)
    if last is None or (record.time and to_ms(record.time) > last.ended_ms):
        return False
    return said <= last.features.items()


def _json(features: Mapping[str, Any]) -> str:
    return msgspec.json.encode(features).decode()


class StoredCombinations(NamedTuple):
    """`saved` is their JSON document, and `failures_caught` the cross-validated share."""

    saved: bytes
    failures_caught: float


def save_combinations(store: Store, found: StoredCombinations | None) -> None:
    """The plan follows any change in them at once."""
    with store.writing():
        if found != load_combinations(store):
            store.execute("DELETE FROM combinations")
            store.execute_many("INSERT INTO combinations VALUES (?, ?)", [found] if found else [])
            note_change(store, "combinations")
            request_run(store, "plan")


def load_combinations(store: Store) -> StoredCombinations | None:
    row = store.execute("SELECT saved, failures_caught FROM combinations").fetchone()
    return StoredCombinations(*row) if row else None
