"""Keeps the site that last saw each car, since the store can tell that only car by car.

An index of it would cost ingest a page for each car of each pass, so it is kept in memory.
"""

import threading
from collections.abc import Container
from datetime import datetime

import msgspec

from wayside_aggregator.store.car_index import EACH_CAR, LAST_PASS
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.packing import unpack_consist
from wayside_aggregator.store.passes import is_flood, totals

TEND_EVERY_S = 10

_MOST_CAUGHT_UP = 20_000
"""With more new passes than these, it is quicker to start afresh."""

_Seen = tuple[int, str]
"""A time in milliseconds, and a site."""

# One row, so that this thread does not wait for the interpreter at each car.
_OF_ALL_CARS = f"""
    {EACH_CAR.format(table="listed_cars")}
    SELECT json_group_object(name, json_array(time_ms, site))
    FROM named CROSS JOIN all_passes ON all_passes.number = ({LAST_PASS.format("named.name")})
"""
_NEWER = "FROM passes CROSS JOIN consists ON pass = number WHERE number > ?"


class LastSites:
    """Whoever asks brings it up to date. The server calls `tend`, so that this leaves little."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._seen: dict[str, _Seen] = {}
        self._newest = self._counted = 0
        self._stored: int | None = None

    def cars_at(self, store: Store, sites: Container[str]) -> list[str]:
        """The cars that one of these `sites` was the last to see."""
        with self._lock:
            self._catch_up(store)
            return [car for car, (_, site) in self._seen.items() if site in sites]

    def tend(self, store: Store, _: datetime) -> None:
        before, self._counted = self._counted, totals(store).passes
        if not is_flood(self._counted - before, TEND_EVERY_S):
            with self._lock:
                store.unless_damaged(lambda: self._catch_up(store), None)

    def _catch_up(self, store: Store) -> None:
        with store.reading():
            stored = totals(store).passes
            if self._is_only_behind(store, stored):
                query = f"SELECT time_ms, site, packed {_NEWER}"
                for time_ms, site, packed in store.execute(query, (self._newest,)):
                    self._note((time_ms, site), packed)
            else:
                self._seen = msgspec.json.decode(store.value(_OF_ALL_CARS), type=dict[str, _Seen])
            self._stored = stored
            self._newest = store.value("SELECT max(number) FROM all_passes") or 0

    def _is_only_behind(self, store: Store, stored: int) -> bool:
        """An import's passes appear late, under old numbers, and then the counts differ."""
        if self._stored is None or (added := stored - self._stored) > _MOST_CAUGHT_UP:
            return False
        return bool(added <= store.value(f"SELECT count(*) {_NEWER}", (self._newest,)))

    def _note(self, seen: _Seen, consist: bytes) -> None:
        cars = filter(None, set(unpack_consist(consist)["car"]))
        self._seen |= {car: seen for car in cars if self._seen.get(car, seen)[0] <= seen[0]}
