"""The list of how far each dropped file has been read, which outlives a restart.

A row is written before its events go to the box, whose outbox commits them together with the row's
number. At a restart, rows past that number are forgotten. So each line is used once, wherever a
power cut falls.
"""

import os
import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_SCHEMA = """
CREATE TABLE IF NOT EXISTS reads (
    number INTEGER PRIMARY KEY,
    stored INTEGER NOT NULL, -- The last row that the outbox was known to have by then.
    name BLOB NOT NULL,
    written_ns INTEGER NOT NULL,
    size INTEGER NOT NULL,
    checksum INTEGER NOT NULL
);
CREATE INDEX IF NOT EXISTS by_name ON reads (name);
CREATE INDEX IF NOT EXISTS by_time ON reads (written_ns);
PRAGMA cache_size = -64;
"""


class Read(NamedTuple):
    """A file's first `size` bytes have been read. It had last been changed at `written_ns`."""

    name: bytes
    written_ns: int
    size: int
    checksum: int


class FileList:
    """`stored` is the last row that the outbox has. Rows that the disk refuses wait in memory."""

    def __init__(self, path: Path, stored: int) -> None:
        self.stored = stored
        self.problem: str | None = None
        self._path = path
        self._unwritten: list[tuple[int, int, Read]] = []
        self._db = sqlite3.connect(":memory:")
        try:
            self._use(path)
            # A new outbox knows of no row, although the old one had them.
            (vouched,) = self._db.execute("SELECT ifnull(max(stored), 0) FROM reads").fetchone()
            self.stored = max(stored, vouched)
        except sqlite3.Error as error:
            self._give_up(error)
        self._written = self.stored

    def close(self) -> None:
        self._db.close()

    def last_of(self, name: str) -> Read | None:
        return next(iter(self._find("name", os.fsencode(name), most=1)), None)

    def written_at(self, written_ns: int) -> list[Read]:
        """A file that is renamed keeps its time."""
        return self._find("written_ns", written_ns, most=1000)

    def add(self, read: Read) -> int:
        """Returns the row's number."""
        number = self._written + len(self._unwritten) + 1
        self._unwritten.append((number, self.stored, read))
        with suppress(sqlite3.Error):
            with self._db:
                self._db.execute("DELETE FROM reads WHERE number > ?", (self._written,))
                rows = [(number, stored, *read) for number, stored, read in self._unwritten]
                self._db.executemany("INSERT INTO reads VALUES (?, ?, ?, ?, ?, ?)", rows)
            self._written, self._unwritten = number, []
        return number

    def _find(self, column: str, value: object, most: int) -> list[Read]:
        """The latest first. Raises OSError if the list turns out to be damaged."""
        query = (
            f"SELECT name, written_ns, size, checksum FROM reads WHERE {column} = ? "
            f"AND number <= ? ORDER BY number DESC LIMIT {most}"
        )
        try:
            rows = self._db.execute(query, (value, self._written)).fetchall()
        except sqlite3.Error as error:
            self._give_up(error)
            raise OSError(self.problem) from None
        waiting = [read for *_, read in self._unwritten if getattr(read, column) == value]
        return [*reversed(waiting), *map(Read._make, rows)][:most]

    def _use(self, database: Path | str) -> None:
        self._db.close()
        self._db = sqlite3.connect(database, check_same_thread=False)
        self._db.executescript(_SCHEMA)

    def _give_up(self, error: sqlite3.Error) -> None:
        """A report that is read twice is better than one that is not read."""
        self.problem = f"cannot use {self._path} ({error}), so files may be read twice"
        self._use(":memory:")
