"""Thins old routine readings. Alarms, the passes that raised them and wear history stay whole."""

import json
from datetime import datetime, timedelta

import numpy as np

from wayside_aggregator.store.car_index import unindex_cars
from wayside_aggregator.store.database import BusyError, Row, Store
from wayside_aggregator.store.packing import unpack_array, unpack_consist
from wayside_aggregator.store.paging import Position
from wayside_aggregator.store.quantities import declared_quantities
from wayside_shared.passes import THINNED
from wayside_shared.quantities import with_declared
from wayside_shared.times import to_ms

_IS_ROUTINE = "quantity IN (SELECT value FROM json_each(:routine))"

_LOOKED_AT_PER_PIECE = 1000
_AXLES_PER_TRANSACTION = 4000

_PIECE = f"""
    SELECT number, time_ms, axles, EXISTS (
        SELECT 1 FROM readings WHERE pass = number AND {_IS_ROUTINE}
    ) AS has_routine
    FROM passes WHERE (time_ms, number) > (:time_ms, :number) AND time_ms < :before_ms
    ORDER BY time_ms, number LIMIT {_LOOKED_AT_PER_PIECE}
"""

_IS_NEEDED = """
    SELECT EXISTS (SELECT 1 FROM alarms WHERE site = p.site AND pass_id = p.id)
        OR EXISTS (SELECT 1 FROM untrended WHERE import = coalesce(p.import, 0) AND pass = p.number)
        OR EXISTS (SELECT 1 FROM archived_passes WHERE pass = p.number)
    FROM all_passes AS p WHERE number = ?
"""


def thin_readings(store: Store, now: datetime, keep: timedelta) -> int:
    """Returns how many readings went. During a move to the archive, it waits for its next turn."""
    try:
        with store.exclusive_task("archiving"):
            return _thin_before(store, old_before_ms(store, now, keep))
    except BusyError:
        return 0


def old_before_ms(store: Store, now: datetime, age: timedelta) -> int:
    """Age counts from the newest pass if that is before `now`.

    So a clock that has jumped ahead makes nothing old by itself.
    """
    newest_ms: int = store.value("SELECT max(time_ms) FROM all_passes") or 0
    return min(to_ms(now), newest_ms) - age // timedelta(milliseconds=1)


def _thin_before(store: Store, before_ms: int) -> int:
    known = with_declared(declared_quantities(store))
    routine = json.dumps([key for key, quantity in known.items() if not quantity.wears])
    after, thinned = Position(-(2**62), 0), 0
    while True:
        bounds = {"time_ms": after[0], "number": after[1], "before_ms": before_ms}
        rows = store.execute(_PIECE, bounds | {"routine": routine}).fetchall()
        if not rows:
            return thinned
        due = [row for row in rows if row["has_routine"] and not _is_needed(store, row)]
        while due:
            thinned += _thin_some(store, due, routine)
        after = Position(rows[-1]["time_ms"], rows[-1]["number"])


def _is_needed(store: Store, row: Row) -> bool:
    return bool(store.value(_IS_NEEDED, (row["number"],)))


def _thin_some(store: Store, due: list[Row], routine: str) -> int:
    """Takes one short transaction's worth off the list. `routine` is a JSON list of keys."""
    axles = thinned = 0
    with store.writing():
        while due and axles < _AXLES_PER_TRANSACTION:
            row = due.pop()
            axles += row["axles"] + 20
            if not _is_needed(store, row):  # An alarm may have come since the list was made.
                thinned += _thin(store, row["number"], row["time_ms"], routine)
        store.execute("UPDATE totals SET readings = readings - ?", (thinned,))
    return thinned


def _thin(store: Store, number: int, time_ms: int, routine: str) -> int:
    query = f"DELETE FROM readings WHERE pass = :number AND {_IS_ROUTINE} RETURNING packed"
    gone = store.execute(query, {"number": number, "routine": routine}).fetchall()
    count = sum(int(np.isfinite(unpack_array(packed)).sum()) for (packed,) in gone)
    query = """
        UPDATE all_passes SET readings = readings - ?, flags = ltrim(flags || ' ' || ?)
        WHERE number = ?
    """
    store.execute(query, (count, THINNED, number))
    if not store.value("SELECT 1 FROM readings WHERE pass = ?", (number,)):
        consist = store.value("SELECT packed FROM consists WHERE pass = ?", (number,))
        unindex_cars(store, number, time_ms, unpack_consist(consist)["car"])
    return count
