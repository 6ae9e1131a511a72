"""Passes as they are read back."""

import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import msgspec

from wayside_aggregator.store.database import DamageError, Row, Store
from wayside_aggregator.store.packing import HEADER, unpack_consist, unpack_values
from wayside_aggregator.store.paging import Position, conditions
from wayside_aggregator.store.quantities import declared_quantities
from wayside_shared.passes import Pass
from wayside_shared.quantities import QUANTITIES, Quantity, with_declared
from wayside_shared.times import from_ms, to_ms

_PIECE = 200


@dataclass(frozen=True, slots=True, kw_only=True)
class PassHeader:
    """A pass without its axles. `number` is its place in this store; `id` is the same anywhere."""

    number: int
    id: str
    site: str
    time: datetime
    train: str
    line: str | None
    km_post: float | None
    track: str | None
    direction: str | None
    speed_kmh: float | None
    ambient_c: float | None
    simulated: bool
    flags: tuple[str, ...]
    axles: int
    readings: int

    @property
    def position(self) -> Position:
        return Position(to_ms(self.time), self.number)


@dataclass(frozen=True, slots=True)
class Totals:
    passes: int
    readings: int


def totals(store: Store) -> Totals:
    return Totals(*store.execute("SELECT passes, readings FROM totals").fetchone())


def stored_quantities(store: Store) -> list[Quantity]:
    """The quantities that any pass has, built in and then declared."""
    query = "SELECT 1 FROM readings WHERE quantity = ?"
    known = with_declared(declared_quantities(store))
    return [quantity for key, quantity in known.items() if store.value(query, (key,))]


def recent_passes(
    store: Store, limit: int, *, site: str | None = None, before: Position | None = None
) -> list[PassHeader]:
    """Newest first. Those on a bad page are left out."""
    where, parameters = conditions({"site = ?": site, "(time_ms, number) < (?, ?)": before})
    query = f"SELECT number FROM all_passes WHERE {where} ORDER BY time_ms DESC, number DESC"
    found: list[PassHeader] = []
    with suppress(DamageError), store.explaining():
        for number in store.execute(query, parameters):  # From an index alone.
            with suppress(DamageError), store.explaining():
                found += map(
                    _header, store.execute("SELECT * FROM passes WHERE number = ?", number)
                )
            if len(found) >= limit:
                break
    return found


def newest_span(
    store: Store, length: timedelta, most_axles: int
) -> tuple[datetime, datetime] | None:
    """The times of the first and last of the newest passes, within a length and a size."""
    first_ms = last_ms = None
    for time_ms, axles in store.execute("SELECT time_ms, axles FROM passes ORDER BY time_ms DESC"):
        last_ms = time_ms if last_ms is None else last_ms
        if most_axles <= 0 or last_ms - time_ms > length / timedelta(milliseconds=1):
            break
        first_ms, most_axles = time_ms, most_axles - axles
    return None if first_ms is None or last_ms is None else (from_ms(first_ms), from_ms(last_ms))


def load_pass(store: Store, number: int, keys: Collection[str] | None = None) -> Pass | None:
    """With `keys`, only those quantities are read."""
    row = store.execute("SELECT * FROM passes WHERE number = ?", (number,)).fetchone()
    return pass_of(store, row, keys) if row else None


def each_pass(
    store: Store,
    *,
    site: str | None = None,
    since: datetime | None = None,
    until: datetime | None = None,
    keys: Collection[str] | None = None,
) -> Iterator[Pass]:
    """Oldest first, from `since` up to but not at `until`. With `keys`, those that have one.

    They are read in pieces, because one long read would make the write-ahead log grow.
    """
    after = Position(to_ms(since), 0) if since else None
    while True:
        where, parameters = conditions(
            {
                "site = ?": site,
                "(time_ms, number) > (?, ?)": after,
                "time_ms < ?": to_ms(until) if until else None,
            }
        )
        query = f"SELECT * FROM passes WHERE {where} ORDER BY time_ms, number LIMIT {_PIECE}"
        rows = store.execute(query, parameters).fetchall()
        for row in rows:
            readings = _readings(store, row["number"], keys)
            if readings or keys is None:
                yield _assembled(store, row, readings)
        if len(rows) < _PIECE:
            return
        after = Position(rows[-1]["time_ms"], rows[-1]["number"])


def pass_of(store: Store, row: Row, keys: Collection[str] | None = None) -> Pass:
    """The whole pass of a row of `all_passes`."""
    return _assembled(store, row, _readings(store, row["number"], keys))


def _readings(store: Store, number: int, keys: Collection[str] | None) -> list[Row]:
    where, parameters = conditions({"pass = ?": number, "quantity IN (?)": keys})
    query = f"SELECT quantity, suspect, packed FROM readings WHERE {where} ORDER BY rowid"
    return store.execute(query, parameters).fetchall()


def _assembled(store: Store, row: Row, readings: list[Row]) -> Pass:
    consist = store.value("SELECT packed FROM consists WHERE pass = ?", (row["number"],))
    fields = unpack_consist(consist) if consist else {}
    fields |= {name: row[name] for name in HEADER}
    fields |= {"time": from_ms(row["time_ms"]), "simulated": bool(row["simulated"])}
    own = {key for key, _, _ in readings if key not in QUANTITIES}
    return replace(
        msgspec.convert(fields, Pass),
        declared=tuple(q for q in declared_quantities(store) if q.key in own) if own else (),
        flags=tuple(row["flags"].split()),
        readings={key: unpack_values(packed) for key, _, packed in readings},
        suspect={key: tuple(json.loads(places)) for key, places, _ in readings if places},
    )


def _header(row: Row) -> PassHeader:
    return PassHeader(
        **{name: row[name] for name in (*HEADER, "number", "axles", "readings")},
        time=from_ms(row["time_ms"]),
        simulated=bool(row["simulated"]),
        flags=tuple(row["flags"].split()),
    )
