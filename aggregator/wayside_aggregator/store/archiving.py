"""The store's side of a move to the archive. Any step may be the last before a power cut.

1. A file is written under a name that no reader takes for Parquet, and synced.
2. The catalogue lists it and its passes, which are still read from the store.
3. It gets its name.
4. The store lets go of its passes, a few in each transaction.

`finish_moves` does the fourth step, also for a move that was cut short. One that did not get past
the third is forgotten, so no pass is ever in two files.
"""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from wayside_aggregator.store.archive import ARCHIVE, GAP, SUSPECT, VEHICLE, archive_files, digest
from wayside_aggregator.store.car_index import index_cars, stands_alone, unindex_cars
from wayside_aggregator.store.database import BusyError, Row, Store, make_folder, sync
from wayside_aggregator.store.packing import cars_to_list, unpack_consist
from wayside_aggregator.store.paging import Position
from wayside_shared.passes import Pass
from wayside_shared.times import from_ms

_UNFINISHED = ".next.part"
_LOOKED_AT_PER_PIECE = 1000
_PASSES_PER_TRANSACTION = 20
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


def add_file(store: Store, entries: Sequence[Entry], first_ms: int) -> int:
    """Make the `unfinished_file`, with these passes in this order, a part of the archive.

    Returns its size in bytes. Its name has its digest, so that one name never means two files.
    """
    written = unfinished_file(store)
    sync(written)
    sha256, size = digest(written), written.stat().st_size
    name = f"{from_ms(first_ms):%Y-%m-%dT%H%M}-{sha256[:12]}.parquet"
    rows, first_row = [], 0
    for entry in entries:
        rows.append((entry.number, first_row, json.dumps(entry.columns, separators=(",", ":"))))
        first_row += 2 * entry.axles
    with store.writing():
        query = "INSERT INTO archive_files (name, bytes, sha256) VALUES (?, ?, ?)"
        file = store.execute(query, (name, size, sha256)).lastrowid
        query = f"INSERT INTO archived_passes VALUES (?, {file}, ?, ?)"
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
    """Train by train, as they lie in the file, so that each finds its leader."""
    query = """
        SELECT pass, time_ms FROM archived_passes CROSS JOIN all_passes ON number = pass
        WHERE file = ? AND pass IN (SELECT pass FROM consists) ORDER BY first_row
    """
    rows = store.execute(query, (file,)).fetchall()
    for first in range(0, len(rows), _PASSES_PER_TRANSACTION):
        with store.writing():
            for number, time_ms in rows[first : first + _PASSES_PER_TRANSACTION]:
                _let_go(store, number, time_ms)
    with store.writing():
        store.execute("UPDATE archive_files SET moved = 1 WHERE number = ?", (file,))


def _let_go(store: Store, number: int, time_ms: int) -> None:
    query = "DELETE FROM consists WHERE pass = ? RETURNING packed"
    [(packed,)] = store.execute(query, (number,)).fetchall()
    if stands_alone(store, number):  # Following another takes a tenth of the room.
        cars, axles, turned = map(unpack_consist(packed).__getitem__, ("car", "axle", "turned"))
        unindex_cars(store, number, time_ms, cars)
        index_cars(store, number, time_ms, cars_to_list(cars, axles, turned))
    store.execute(
        """INSERT INTO archived_quantities SELECT quantity, pass FROM readings WHERE pass = ?
        ON CONFLICT DO UPDATE SET last_pass = max(last_pass, excluded.last_pass)""",
        (number,),
    )
    store.execute("DELETE FROM readings WHERE pass = ?", (number,))
