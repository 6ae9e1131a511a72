"""The store's side of a move to the archive. Any step may be the last before a power cut.

1. A file is written under a name that no reader takes for Parquet, and synced.
2. The catalogue lists it and its passes, which are still read from the store.
3. It gets its name.
4. The store lets go of its passes, one run in each transaction.

`finish_moves` does the fourth step, also for a move that was cut short. One that did not get past
the third is forgotten, so no pass is ever in two files.
"""

import json
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wayside_aggregator.store.archive import ARCHIVE, GAP, SUSPECT, VEHICLE, archive_files, digest
from wayside_aggregator.store.database import BusyError, Row, Store, make_folder, sync
from wayside_aggregator.store.packing import unpack_consist
from wayside_aggregator.store.paging import Position
from wayside_aggregator.store.portions import portion_of
from wayside_shared.passes import Pass
from wayside_shared.times import from_ms

LONGEST_RUN = 60
"""Passes. Each has a bit of one SQLite integer."""

_UNFINISHED = ".next.part"
_LOOKED_AT_PER_PIECE = 1000
_WORTH_SHRINKING = 0.25

# The rest of a pass that was cut short may yet come, and take its place.
_DUE = f"""
    SELECT number, time_ms, axles, readings > 0 AND NOT instr(flags, 'incomplete')
        AND NOT EXISTS (SELECT 1 FROM archived_passes WHERE pass = number)
        AND NOT EXISTS (
            SELECT 1 FROM alarms WHERE site = p.site AND pass_id = p.id AND severity != 'watch'
        ) AS due
    FROM passes AS p WHERE (time_ms, number) > (?, ?) AND time_ms < ?
    ORDER BY time_ms, number LIMIT {_LOOKED_AT_PER_PIECE}
"""


@dataclass(frozen=True, slots=True)
class Entry:
    """What the catalogue keeps of a pass in a file."""

    number: int
    axles: int
    columns: list[str]

    @classmethod
    def of(cls, number: int, passing: Pass) -> "Entry":
        filled = {VEHICLE: passing.vehicle, GAP: passing.gap_m, SUSPECT: passing.suspect}
        optional = [name for name, cells in filled.items() if cells]
        return cls(number, len(passing.train_axle), [*passing.readings, *optional])


def due_passes(store: Store, before_ms: int) -> Iterator[Row]:
    """The number, time_ms and axles of those that may move, oldest first."""
    after = Position(-(2**62), 0)
    while rows := store.execute(_DUE, (*after, before_ms)).fetchall():
        yield from (row for row in rows if row["due"])
        after = Position(rows[-1]["time_ms"], rows[-1]["number"])


def unfinished_file(store: Store) -> Path:
    """Where a file is written. It is hidden from Spark and from any search for `*.parquet`."""
    make_folder(store.folder / ARCHIVE)
    return store.folder / ARCHIVE / _UNFINISHED


def add_file(store: Store, runs: Sequence[Sequence[Entry]], first_ms: int) -> int:
    """Make the `unfinished_file`, with these passes in this order, a part of the archive.

    Returns its size in bytes. Its name has its digest, so that one name never means two files.
    """
    written = unfinished_file(store)
    sync(written)
    sha256, size = digest(written), written.stat().st_size
    name = f"{from_ms(first_ms):%Y-%m-%dT%H%M}-{sha256[:12]}.parquet"
    rows, first_row = [], 0
    for run in runs:
        for place, entry in enumerate(run):
            columns = json.dumps(entry.columns, separators=(",", ":"))
            rows.append((entry.number, first_row, run[0].number, place, columns))
            first_row += 2 * entry.axles
    with store.writing():
        query = "INSERT INTO archive_files (name, bytes, sha256) VALUES (?, ?, ?)"
        file = store.execute(query, (name, size, sha256)).lastrowid
        query = f"INSERT INTO archived_passes VALUES (?, {file}, ?, ?, ?, ?)"
        store.execute_many(query, rows)
    written.replace(written.with_name(name))
    return size


def finish_moves(store: Store) -> None:
    """Let go of the passes that are safe in a file."""
    query = "SELECT number, name, sha256 FROM archive_files WHERE NOT moved"
    for file, name, sha256 in store.execute(query).fetchall():
        path = store.folder / ARCHIVE / name
        if path.exists() and digest(path) == sha256:
            sync(path.parent)
            _move(store, file)
        elif file not in {needed.number for needed in archive_files(store)}:
            path.unlink(missing_ok=True)
            with store.writing():
                store.execute("DELETE FROM archived_passes WHERE file = ?", (file,))
                store.execute("DELETE FROM archive_files WHERE number = ?", (file,))
    (store.folder / ARCHIVE / _UNFINISHED).unlink(missing_ok=True)


def index_afresh(store: Store) -> None:
    """List every archived pass under its quantities again, and under the cars that its file has."""
    store.execute(
        """REPLACE INTO archived_quantities SELECT value, max(pass)
        FROM archived_passes, json_each(columns) WHERE value NOT IN (?, ?, ?) GROUP BY value""",
        (VEHICLE, GAP, SUSPECT),
    )
    query = "SELECT DISTINCT file, run FROM archived_passes"
    for file, run in store.execute(query).fetchall():
        rows = _passes_of(store, file, run)
        passes = portion_of(store, np.array([row["pass"] for row in rows]), ())
        _index(store, file, run, rows, [passing.car for _, passing in passes])


def shrink(store: Store) -> bool:
    """Give the store's free pages back to the disk, unless that would hold up a running server."""
    free, pages = (store.value(f"PRAGMA {name}") for name in ("freelist_count", "page_count"))
    room = os.statvfs(store.folder)
    # SQLite makes one copy of what is left, and then another in its log.
    needed = 2 * (pages - free) * store.value("PRAGMA page_size")
    if free > _WORTH_SHRINKING * pages and needed < room.f_bavail * room.f_frsize:
        with suppress(BusyError), store.exclusive_task("server"):
            store.vacuum()
            return True
    return False


def _move(store: Store, file: int) -> None:
    query = """
        SELECT DISTINCT run FROM archived_passes AS p
        WHERE file = ? AND EXISTS (SELECT 1 FROM consists WHERE pass = p.pass)
    """
    for (run,) in store.execute(query, (file,)).fetchall():
        with store.writing():
            rows = _passes_of(store, file, run)
            _index(store, file, run, rows, [_let_go(store, row) for row in rows])
    with store.writing():
        store.execute("UPDATE archive_files SET moved = 1 WHERE number = ?", (file,))


def _passes_of(store: Store, file: int, run: int) -> list[Row]:
    query = """
        SELECT pass, place, time_ms FROM archived_passes CROSS JOIN all_passes ON number = pass
        WHERE file = ? AND run = ?
    """
    return store.execute(query, (file, run)).fetchall()


def _let_go(store: Store, row: Row) -> Sequence[str | None]:
    """Returns the pass's cars."""
    number = row["pass"]
    query = "DELETE FROM consists WHERE pass = ? RETURNING packed"
    [(packed,)] = store.execute(query, (number,)).fetchall()
    cars: Sequence[str | None] = unpack_consist(packed)["car"]
    store.execute_many(
        "DELETE FROM car_passes WHERE car = ? AND time_ms = ? AND pass = ?",
        [(car, row["time_ms"], number) for car in set(cars)],
    )
    store.execute(
        """INSERT INTO archived_quantities SELECT quantity, pass FROM readings WHERE pass = ?
        ON CONFLICT DO UPDATE SET last_pass = max(last_pass, excluded.last_pass)""",
        (number,),
    )
    store.execute("DELETE FROM readings WHERE pass = ?", (number,))
    return cars


def _index(
    store: Store, file: int, run: int, rows: Sequence[Row], cars: Sequence[Sequence[str | None]]
) -> None:
    places: defaultdict[str, int] = defaultdict(int)
    for row, its_cars in zip(rows, cars, strict=True):
        for car in filter(None, set(its_cars)):
            places[car] |= 1 << row["place"]
    last_ms = max((row["time_ms"] for row in rows), default=0)
    store.execute_many(
        "INSERT OR REPLACE INTO archived_cars VALUES (?, ?, ?, ?, ?)",
        [(car, last_ms, file, run, bits) for car, bits in places.items()],
    )
