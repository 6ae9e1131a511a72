"""The records that the centre has stored, kept in case it loses them.

They have a file of their own, which is only a second copy. So the agent never checks or salvages
it, and nothing that goes wrong with it can hold up a record that still waits.
"""

import logging
import os
import sqlite3
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from wayside_edge.delivery.outbox_file import is_damage, remove
from wayside_shared.messages import MOST_RUNS, Kept, Recall

log = logging.getLogger(__name__)

T = TypeVar("T")

_SCHEMA = """
PRAGMA page_size = 1024;
PRAGMA auto_vacuum = FULL;  -- What is shed goes back to the disk.
PRAGMA journal_mode = WAL;
BEGIN;
CREATE TABLE records (
    epoch TEXT NOT NULL, seq INTEGER NOT NULL,
    kind TEXT NOT NULL, size INTEGER NOT NULL, stamp TEXT, body BLOB NOT NULL,
    UNIQUE (epoch, seq)
);
CREATE INDEX records_by_kind ON records (epoch, kind, seq, size);
-- The unbroken runs of numbers in that table, so that a heartbeat need not count them.
CREATE TABLE runs (
    epoch TEXT NOT NULL, first_seq INTEGER NOT NULL, last_seq INTEGER NOT NULL,
    PRIMARY KEY (epoch, first_seq)
) WITHOUT ROWID;
PRAGMA user_version = 1;
COMMIT;
"""

_SETTINGS = """
PRAGMA synchronous = FULL;
PRAGMA secure_delete = OFF;
PRAGMA cache_size = -32;
PRAGMA wal_autocheckpoint = 250;
PRAGMA journal_size_limit = 262144;
"""

_RUN_UP_TO = """
    SELECT first_seq, last_seq FROM runs WHERE epoch = ? AND first_seq <= ?
    ORDER BY first_seq DESC LIMIT 1
"""

_SPARE_DISK_BYTES = 32_000_000
"""It gives way before the disk is so full that the outbox would be refused."""

_MOST_SHED_AT_ONCE = 200
_LISTED_AT_ONCE = 100


class Delivered:
    """Safe to use from any thread. A fault of the disk is logged, and never raised.

    A file whose pages are too damaged to be listed or added to is begun afresh.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.RLock()
        self._db: sqlite3.Connection | None = None
        self._failing = False

    @property
    def runs(self) -> tuple[Kept, ...]:
        """The longest ones, if there are too many to tell."""
        query = f"SELECT * FROM runs ORDER BY last_seq - first_seq DESC, 1, 2 LIMIT {MOST_RUNS}"
        return tuple(Kept(*row) for row in self._rows(query))

    def keep(self, epoch: str, rows: Sequence[tuple[Any, ...]], room_bytes: float) -> None:
        """Add `rows` of the outbox `epoch`, and shed the oldest that `room_bytes` cannot hold."""

        def write(db: sqlite3.Connection) -> None:
            for row in rows:
                query = "INSERT OR IGNORE INTO records VALUES (?, ?, ?, ?, ?, ?)"
                if db.execute(query, (epoch, *row)).rowcount:
                    _join_run(db, epoch, row[0])
            disk = os.statvfs(self._path)
            spare_bytes = disk.f_bavail * disk.f_frsize - _SPARE_DISK_BYTES
            _shed(db, max(_used_bytes(db) - room_bytes, -spare_bytes))

        self._using(write, writes=True)

    def wanted(self, recall: Recall) -> Iterator[tuple[int, int]]:
        """The number and size of each record that `recall` asks for and is here, alarms first."""
        query = f"""
            SELECT seq, size FROM records WHERE epoch = ? AND kind = ? AND seq BETWEEN ? AND ?
            ORDER BY seq LIMIT {_LISTED_AT_ONCE}
        """
        for kind in ("alarm", "pass"):
            for first, last in recall.wanted:
                while rows := self._rows(query, recall.epoch, kind, first, last):
                    yield from rows
                    first = rows[-1][0] + 1

    def row(self, epoch: str, seq: int) -> tuple[Any, ...] | None:
        """A record's kind, body and stamp, as the outbox had them. A bad page costs no others."""
        query = "SELECT kind, body, stamp FROM records WHERE epoch = ? AND seq = ?"
        with self._lock, suppress(sqlite3.Error):
            return next(self._open().execute(query, (epoch, seq)), None)
        return None

    def forget(self, epoch: str, seq: int) -> None:
        """For a record that cannot be read, so that the centre stops asking for it."""
        self._using(lambda db: _leave_run(db, epoch, seq), writes=True)

    def discard(self) -> bool:
        """Remove the file, which needs no room on the disk. Returns whether there was one."""
        with self._lock, suppress(OSError):
            self.close()
            return remove(self._path)
        return False

    def close(self) -> None:
        with self._lock:
            if self._db:
                self._db.close()
                self._db = None

    def _rows(self, query: str, *parameters: object) -> list[Any]:
        with suppress(OSError):
            if self._db or self._path.exists():
                return self._using(lambda db: db.execute(query, parameters).fetchall()) or []
        return []

    def _using(self, work: Callable[[sqlite3.Connection], T], *, writes: bool = False) -> T | None:
        with self._lock:
            try:
                with self._open() as db:
                    result = work(db)
            except (sqlite3.Error, OSError) as error:
                if not self._failing:
                    log.error("cannot keep delivered records in %s: %s", self._path, error)
                self._failing = True
                self.close()
                if isinstance(error, sqlite3.Error) and is_damage(error):
                    self.discard()
                return None
            self._failing &= not writes
            return result

    def _open(self) -> sqlite3.Connection:
        if self._db is None:
            self._db = sqlite3.connect(self._path, check_same_thread=False)
            if not self._db.execute("PRAGMA user_version").fetchone()[0]:
                self._db.executescript(_SCHEMA)
            self._db.executescript(_SETTINGS)
        return self._db


def _used_bytes(db: sqlite3.Connection) -> int:
    query = "SELECT * FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
    pages, free_pages, page_bytes = db.execute(query).fetchone()
    return int((pages - free_pages) * page_bytes)


def _shed(db: sqlite3.Connection, excess_bytes: float) -> None:
    """A few at a time, so that no alarm waits long. Each receipt sheds more than it adds."""
    most_bytes = _used_bytes(db) - excess_bytes
    query = """
        SELECT epoch, seq FROM records
        WHERE epoch = (SELECT epoch FROM records ORDER BY rowid LIMIT 1) ORDER BY seq LIMIT 1
    """
    for _ in range(_MOST_SHED_AT_ONCE):
        if _used_bytes(db) <= most_bytes or not (oldest := db.execute(query).fetchone()):
            return
        db.execute("DELETE FROM records WHERE epoch = ? AND seq = ?", oldest)
        _leave_run(db, *oldest)


def _join_run(db: sqlite3.Connection, epoch: str, seq: int) -> None:
    earlier = db.execute(_RUN_UP_TO, (epoch, seq)).fetchone()
    first = earlier[0] if earlier and earlier[1] == seq - 1 else seq
    later = db.execute(_RUN_UP_TO, (epoch, seq + 1)).fetchone()
    last = later[1] if later and later[0] == seq + 1 else seq
    db.execute("DELETE FROM runs WHERE epoch = ? AND first_seq = ?", (epoch, seq + 1))
    db.execute("REPLACE INTO runs VALUES (?, ?, ?)", (epoch, first, last))


def _leave_run(db: sqlite3.Connection, epoch: str, seq: int) -> None:
    run = db.execute(_RUN_UP_TO, (epoch, seq)).fetchone()
    if run and run[1] >= seq:
        db.execute("DELETE FROM runs WHERE epoch = ? AND first_seq = ?", (epoch, run[0]))
        sides = (epoch, run[0], seq - 1), (epoch, seq + 1, run[1])
        db.executemany("INSERT INTO runs VALUES (?, ?, ?)", [s for s in sides if s[1] <= s[2]])
