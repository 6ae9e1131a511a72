"""The box's main file on disk: records that await a receipt, and the train in progress."""

import json
import logging
import sqlite3
import threading
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import wraps
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

from wayside_edge.clock import ClockStamp
from wayside_edge.delivery.delivered import Delivered
from wayside_edge.delivery.outbox_file import (
    connect,
    damaged_copies,
    finish_replacing,
    is_damage,
    read_only,
    replace_damaged,
)
from wayside_edge.disk import make_folder
from wayside_edge.events import Mark
from wayside_shared.errors import InputError
from wayside_shared.messages import Kind, Progress

log = logging.getLogger(__name__)

P = ParamSpec("P")
T = TypeVar("T")

_DELIVERED_FILE = "delivered.db"
_SET_ASIDE_KEPT = 200
_DISK_FULL = ("SQLITE_FULL", "SQLITE_IOERR_SHMSIZE")
_NOTES_KEPT = 500_000
"""A note is forgotten once this many others have been written since."""


class OutboxRecord(NamedTuple):
    """A record as JSON. It has a `stamp` if the box's clock gave it its time."""

    kind: Kind
    body: bytes
    stamp: ClockStamp | None = None


class WaitingRecord(NamedTuple):
    seq: int
    size_bytes: int


@dataclass(slots=True)
class Changes:
    """What one transaction writes. The journals of `finished` tracks are emptied first."""

    records: list[OutboxRecord] = field(default_factory=list)
    finished: set[str] = field(default_factory=set)
    journal: list[tuple[str, str]] = field(default_factory=list)
    notes: dict[str, bytes] = field(default_factory=dict)
    marks: dict[str, Mark] = field(default_factory=dict)
    set_aside: list[tuple[int, str]] = field(default_factory=list)
    shed: int = 0
    held_bytes: int = 0
    """How much the sensor heads must hold until these marks are confirmed."""


def _salvaging(
    method: Callable[Concatenate["Outbox", P], T],
) -> Callable[Concatenate["Outbox", P], T]:
    """A method that meets a bad page has the file salvaged, and then runs again."""

    @wraps(method)
    def guarded(outbox: "Outbox", /, *arguments: P.args, **options: P.kwargs) -> T:
        with outbox._lock:
            try:
                return method(outbox, *arguments, **options)
            except sqlite3.DatabaseError as error:
                if not is_damage(error):
                    raise
                outbox._reopen()
            return method(outbox, *arguments, **options)

    return guarded


class Outbox:
    """Safe to use from any thread. Past `max_bytes` it sheds its oldest passes, never an alarm.

    Records that have had a receipt move to `delivered`, which gets the room that is left.

    A disk that is full or read-only must not keep a box from watching trains. Until the file can
    be opened, the outbox looks empty and refuses every write. `damaged_files` and `lost_records`
    count what bad pages have cost since it was made.
    """

    def __init__(self, path: Path, max_bytes: int) -> None:
        self.damaged_files = 0
        self.lost_records = 0
        self.last_seq = 0
        self.delivered = Delivered(path.with_name(_DELIVERED_FILE))
        self._path = path
        self._max_bytes = max_bytes
        self._made_room_for_bytes = 0.0
        self._lock = threading.RLock()
        self._reader_lock = threading.Lock()
        self._receipted: set[int] = set()
        """Records that are free, but that the disk has not yet let us delete."""
        self._stand_in = connect(":memory:")
        self._db = self._reader = self._stand_in
        self._reopen()

    @property
    def damage(self) -> str | None:
        """It stands, also across restarts, until somebody has removed the damaged file."""
        if copies := damaged_copies(self._path):
            lost = f", and {self.lost_records} of its records lost" if self.lost_records else ""
            return f"the outbox was damaged{lost}: check the card, then remove {copies[-1].name}"
        if self.lost_records and not self.damaged_files:
            return f"the outbox was damaged, and {self.lost_records} of its records lost"
        return None

    @property
    @_salvaging
    def progress(self) -> Progress | None:
        (oldest,) = self._db.execute("SELECT min(seq) FROM records").fetchone()
        held_from = oldest or self.last_seq + 1
        return Progress(self.epoch, held_from, self.last_seq) if self._is_open else None

    def write(self, changes: Changes) -> None:
        """One transaction. On a full disk, the delivered records make way for it."""
        try:
            self._write(changes)
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname not in _DISK_FULL or not self.delivered.discard():
                raise
            log.error("the disk is full: shed the records that were delivered already")
            self._write(changes)

    def make_room(self) -> None:
        """Shed delivered records that waiting ones have left no room for."""
        if self._bytes > self._made_room_for_bytes:
            self.delivered.keep(self.epoch, (), self._max_bytes - self._bytes)
        self._made_room_for_bytes = self._bytes

    @_salvaging
    def _write(self, changes: Changes) -> None:
        rows = [
            (kind, len(body), json.dumps(stamp) if stamp else None, zlib.compress(body))
            for kind, body, stamp in changes.records
        ]
        journal = _packed(changes.journal)
        with self._transaction() as db:
            for row in rows:
                added = db.execute("INSERT INTO records VALUES (NULL, ?, ?, ?, ?)", row)
                self.last_seq = added.lastrowid or 0
            db.executemany("DELETE FROM journal WHERE track = ?", [(t,) for t in changes.finished])
            db.executemany("INSERT INTO journal VALUES (NULL, ?, ?)", journal)
            db.executemany(
                "REPLACE INTO marks VALUES (?, ?, ?)",
                [(sensor, mark.boot, mark.number) for sensor, mark in changes.marks.items()],
            )
            _append(db, "set_aside", changes.set_aside, _SET_ASIDE_KEPT)
            _append(db, "notes", changes.notes.items(), _NOTES_KEPT)
            self.backlog += len(rows)
            self._bytes += sum(len(row[-1]) for row in rows)
            if shed := changes.shed + self._shed_oldest_passes():
                self.shed += shed
                db.execute("UPDATE outbox SET shed = ?", (self.shed,))
                log.error("the outbox is full: shed its %d oldest passes", shed)

    def oldest(self, kind: Kind, limit: int, most_bytes: int | None = None) -> list[WaitingRecord]:
        query = """
            SELECT seq, size FROM records WHERE kind = ? AND size <= coalesce(?, size) ORDER BY seq
        """
        return self._waiting(query, (kind, most_bytes), limit)

    def pass_sized(self, over_bytes: int, about_bytes: float) -> WaitingRecord | None:
        """Of the passes over one size, the largest within another, or else the smallest."""
        query = """
            SELECT seq, size FROM records WHERE kind = 'pass' AND size > :over
            ORDER BY size > :about, abs(size - :about), seq
        """
        return next(iter(self._waiting(query, {"over": over_bytes, "about": about_bytes}, 1)), None)

    @_salvaging
    def record(self, seq: int) -> OutboxRecord | None:
        query = "SELECT kind, body, stamp FROM records WHERE seq = ?"
        row = self._db.execute(query, (seq,)).fetchone()
        record = _unpacked(*row) if row else None
        if row and not record:
            log.error("record %d was damaged on the disk, and is lost", seq)
            self.lost_records += 1
            self._forget([seq])
        return record

    def recalled(self, epoch: str, seq: int) -> OutboxRecord | None:
        """A record that has been delivered, of this outbox or an earlier one."""
        row = self.delivered.row(epoch, seq)
        record = _unpacked(*row) if row else None
        if not record:
            self.delivered.forget(epoch, seq)
        return record

    def notes(self, keys: Collection[str]) -> dict[str, bytes]:
        query = "SELECT key, value FROM notes WHERE key IN (SELECT value FROM json_each(?))"
        with self._reader_lock:
            return dict(self._reader.execute(query, (json.dumps(list(keys)),)))

    def free(self, seqs: Collection[int]) -> None:
        """Move records that the centre has stored. A power cut leaves each in one file or both."""
        issued = [seq for seq in seqs if 0 < seq <= self.last_seq]
        if rows := self._rows(issued):
            waiting_bytes = self._bytes - sum(len(row[-1]) for row in rows)
            self.delivered.keep(self.epoch, rows, self._max_bytes - waiting_bytes)
            self._forget(issued)

    def journal(self) -> list[tuple[str, str]]:
        """The track and text of each entry, oldest first."""
        with self._lock:
            rows = self._db.execute("SELECT track, entries FROM journal ORDER BY id").fetchall()
        journal: list[tuple[str, str]] = []
        for track, entries in rows:
            try:
                journal += ((track, e) for e in zlib.decompress(entries).decode().split("\n"))
            except zlib.error:
                log.error("a damaged part of the journal was left out")
        return journal

    def mark(self, sensor: str) -> Mark | None:
        with self._lock:
            query = "SELECT boot, number FROM marks WHERE sensor = ?"
            row = self._db.execute(query, (sensor,)).fetchone()
        return Mark(*row) if row else None

    def close(self) -> None:
        with self._lock:
            self._use(self._stand_in, self._stand_in)
            self._stand_in.close()
        self.delivered.close()

    @property
    def _is_open(self) -> bool:
        return self._db is not self._stand_in

    def _reopen(self) -> None:
        self._use(self._stand_in, self._stand_in)
        self._receipted.clear()
        try:
            self._open()
        except (sqlite3.OperationalError, OSError) as error:
            log.error("cannot open %s: %s; watching trains without it", self._path, error)
            self._count()

    def _open(self) -> None:
        make_folder(self._path.parent)
        finish_replacing(self._path)
        try:
            db = connect(self._path)
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise
            self.lost_records += replace_damaged(self._path, str(error)) or 0
            self.damaged_files += 1
            db = connect(self._path)
        # With a connection of its own, a review never waits for a commit.
        self._use(db, read_only(self._path))
        self._count()

    def _use(self, db: sqlite3.Connection, reader: sqlite3.Connection) -> None:
        with self._reader_lock:
            earlier = (self._reader, self._db) if self._is_open else ()
            self._db, self._reader = db, reader
        for connection in earlier:
            connection.close()

    def _count(self) -> None:
        db = self._db
        self.epoch: str
        self.shed: int
        self.epoch, self.shed = db.execute("SELECT epoch, shed FROM outbox").fetchone()
        self.backlog: int
        self.backlog, self._bytes = db.execute(
            "SELECT count(*), total(length(body)) FROM records"
        ).fetchone()
        query = "SELECT coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'records'"
        self.last_seq = db.execute(query).fetchone()[0]

    @_salvaging
    def _waiting(self, query: str, parameters: Any, limit: int) -> list[WaitingRecord]:
        rows = self._db.execute(f"{query} LIMIT {limit + len(self._receipted)}", parameters)
        return [WaitingRecord(*row) for row in rows if row[0] not in self._receipted][:limit]

    @_salvaging
    def _rows(self, seqs: list[int]) -> list[tuple[Any, ...]]:
        query = "SELECT * FROM records WHERE seq IN (SELECT value FROM json_each(?)) ORDER BY seq"
        return self._db.execute(query, (json.dumps(seqs),)).fetchall()

    @_salvaging
    def _forget(self, seqs: list[int]) -> None:
        """If the disk refuses, the next write does it."""
        self._receipted.update(seqs)
        with suppress(sqlite3.OperationalError, OSError), self._transaction():
            pass

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        if not self._is_open:
            self._open()
        counts = self.backlog, self._bytes, self.shed, self.last_seq
        try:
            with self._db:
                for seq in self._receipted:
                    self._delete(seq)
                yield self._db
        except sqlite3.Error:
            self.backlog, self._bytes, self.shed, self.last_seq = counts
            # A log that cannot grow can be used again from its start, once it is copied.
            with suppress(sqlite3.Error):
                self._db.execute("PRAGMA wal_checkpoint(PASSIVE)")
            raise
        self._receipted.clear()

    def _shed_oldest_passes(self) -> int:
        shed = 0
        query = "SELECT min(seq) FROM records WHERE kind = 'pass'"
        while self._bytes > self._max_bytes and (seq := self._db.execute(query).fetchone()[0]):
            self._delete(seq)
            shed += 1
        return shed

    def _delete(self, seq: int) -> None:
        row = self._db.execute("SELECT length(body) FROM records WHERE seq = ?", (seq,)).fetchone()
        if row:
            self._db.execute("DELETE FROM records WHERE seq = ?", (seq,))
            self.backlog -= 1
            self._bytes -= row[0]


def peek(path: Path, faults: int) -> tuple[dict[str, int], list[tuple[int, str]]]:
    """The records that wait, by kind, and the last faults. An agent may be using the file."""
    try:
        with closing(read_only(path)) as db:
            waiting = dict(db.execute("SELECT kind, count(*) FROM records GROUP BY kind"))
            query = "SELECT time_ms, cause FROM set_aside ORDER BY id DESC LIMIT ?"
            return waiting, db.execute(query, (faults,)).fetchall()
    except sqlite3.Error as error:
        raise InputError(f"cannot read {path}: {error}") from None


def _unpacked(kind: Kind, body: bytes, stamp: str | None) -> OutboxRecord | None:
    try:
        stamped = ClockStamp(*json.loads(stamp)) if stamp else None
        return OutboxRecord(kind, zlib.decompress(body), stamped)
    except (zlib.error, ValueError, TypeError):
        return None


def _packed(journal: list[tuple[str, str]]) -> list[tuple[str, bytes]]:
    by_track = groupby(sorted(journal, key=itemgetter(0)), itemgetter(0))
    return [
        (track, zlib.compress("\n".join(entry for _, entry in rows).encode()))
        for track, rows in by_track
    ]


def _append(
    db: sqlite3.Connection, table: str, rows: Collection[tuple[Any, Any]], kept: int
) -> None:
    if rows:
        db.executemany(f"REPLACE INTO {table} VALUES (NULL, ?, ?)", rows)
        db.execute(f"DELETE FROM {table} WHERE id <= (SELECT max(id) FROM {table}) - ?", (kept,))
