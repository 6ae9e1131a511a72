"""Passes as they are read back."""

import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial

from wayside_aggregator.store.database import DamageError, Row, Store
from wayside_aggregator.store.packing import HEADER
from wayside_aggregator.store.paging import Position, conditions, has_part, pattern
from wayside_aggregator.store.quantities import declared_quantities
from wayside_aggregator.store.unpacking import Unpacker, stored_pass
from wayside_shared.passes import Pass
from wayside_shared.quantities import Quantity, with_declared
from wayside_shared.times import from_ms, to_ms

_PIECE = 200

PASSES_SEARCHED = 100_000
"""A train's name is looked for in so many of the newest passes. No index finds a part of one."""
_SEARCHED = f"""time_ms >= ifnull(
    (SELECT time_ms FROM all_passes ORDER BY time_ms DESC LIMIT 1 OFFSET {PASSES_SEARCHED}), -1e18
)"""

_HAS_ANY = """EXISTS (
    SELECT 1 FROM json_each(?) AS wanted
    WHERE EXISTS (SELECT 1 FROM readings WHERE pass = number AND quantity = wanted.value) OR instr(
        (SELECT columns FROM archived_passes WHERE pass = number), json_quote(wanted.value)
    )
)"""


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


def is_flood(passes: int, seconds: float) -> bool:
    """Whether so many are stored that ingest should have the interpreter to itself."""
    return passes > 50 * seconds


def stored_quantities(store: Store) -> list[Quantity]:
    """The quantities that any pass has, built in and then declared."""
    query = "SELECT 1 FROM passes_by_quantity WHERE quantity = ?"
    known = with_declared(declared_quantities(store))
    return [quantity for key, quantity in known.items() if store.value(query, (key,))]


def recent_passes(
    store: Store,
    limit: int,
    *,
    site: str | None = None,
    train: str | None = None,
    parts: bool = False,
    before: Position | None = None,
) -> list[PassHeader]:
    """Newest first. Those on a bad page are left out. With `parts`, a part of a name is enough."""
    names = {"site = ?": site, "train = ?": train}
    if parts:
        at_sites = f"site IN (SELECT site FROM sites WHERE {has_part('site')})"
        names = {at_sites: site and pattern(site), has_part("train"): train and pattern(train)}
    searched = {_SEARCHED: train, "(time_ms, number) < (?, ?)": before}
    where, parameters = conditions(names | searched)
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


def pass_number(store: Store, site: str, pass_id: str | None) -> int | None:
    query = "SELECT number FROM passes WHERE site = ? AND id = ?"
    number: int | None = store.value(query, (site, pass_id))
    return number


def is_imported(store: Store, number: int) -> bool:
    return bool(store.value("SELECT import FROM all_passes WHERE number = ?", (number,)))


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
    chosen, parameters = choosing(site, None, until, keys)
    query = f"""
        SELECT * FROM passes WHERE {chosen} AND (time_ms, number) > (?, ?)
        ORDER BY time_ms, number LIMIT {_PIECE}
    """
    after, unpacker = Position(to_ms(since) if since else -(2**62), 0), _unpacker(store)
    while rows := store.execute(query, (*parameters, *after)).fetchall():
        for row in rows:
            passing = unpacker.unpack(stored_pass(store, row, keys))
            if passing.readings or keys is None:
                yield passing
        after = Position(rows[-1]["time_ms"], rows[-1]["number"])


def choosing(
    site: str | None, since: datetime | None, until: datetime | None, keys: Collection[str] | None
) -> tuple[str, list[object]]:
    """The condition on `passes`, and its parameters, that `each_pass` describes."""
    listed = None if keys is None else json.dumps(list(keys))
    return conditions(
        {
            "site = ?": site,
            "time_ms >= ?": to_ms(since) if since else None,
            "time_ms < ?": to_ms(until) if until else None,
            _HAS_ANY: listed,
        }
    )


def pass_of(store: Store, row: Row, keys: Collection[str] | None = None) -> Pass:
    """The whole pass of a row of `all_passes`."""
    return _unpacker(store).unpack(stored_pass(store, row, keys))


def _unpacker(store: Store) -> Unpacker:
    return Unpacker(store.folder, partial(declared_quantities, store))


def _header(row: Row) -> PassHeader:
    return PassHeader(
        **{name: row[name] for name in (*HEADER, "number", "axles", "readings")},
        time=from_ms(row["time_ms"]),
        simulated=bool(row["simulated"]),
        flags=tuple(row["flags"].split()),
    )
