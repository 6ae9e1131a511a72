"""Copies what can still be read of a damaged outbox into a new one.

SQLite reaches a row only through the pages above it, so one bad page can hide a whole table.
Records are therefore read from the pages themselves (https://sqlite.org/fileformat2.html), and
each is proved by zlib's checksum.
"""

import os
import sqlite3
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

PAGE_BYTES = 1024
"""A commit rewrites several pages, however little it changes in each."""

_TABLE_LEAF = 0x0D
_MOST_IN_LEAF_BYTES = PAGE_BYTES - 35
_LEAST_IN_LEAF_BYTES = (PAGE_BYTES - 12) * 32 // 255 - 23
_LOG_HEADER_BYTES = 32
_FRAME_HEADER = struct.Struct(">II8s8x")
_INTEGER_BYTES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)


def salvage(path: Path, old: sqlite3.Connection, new: sqlite3.Connection) -> int | None:
    """Fill the empty outbox `new` from `old`, whose file is `path`, in one transaction.

    Returns how many records are lost, or None if that cannot be known.
    """
    held = _held_seqs(old)
    with new:
        for table in ("journal", "notes", "marks", "set_aside"):
            for row in _readable_rows(old, table):
                new.execute(f"REPLACE INTO {table} VALUES ({', '.join('?' * len(row))})", row)
        # A freed page still has its delivered records. To send one again does no harm.
        wanted = (row for row in _records(path) if held is None or row[0] in held)
        new.executemany("REPLACE INTO records VALUES (?, ?, ?, ?, ?)", wanted)
        # The epoch holds only if no number will be issued twice. The centre then lists the gap.
        with suppress(sqlite3.DatabaseError, ValueError):
            [epoch_and_shed] = old.execute("SELECT epoch, shed FROM outbox")
            [last_seq] = old.execute("SELECT seq FROM sqlite_sequence WHERE name = 'records'")
            new.execute("UPDATE outbox SET epoch = ?, shed = ?", epoch_and_shed)
            new.execute("DELETE FROM sqlite_sequence")
            new.execute("INSERT INTO sqlite_sequence VALUES ('records', ?)", last_seq)
    saved: int = new.execute("SELECT count(*) FROM records").fetchone()[0]
    return None if held is None else len(held) - saved


def _held_seqs(old: sqlite3.Connection) -> set[int] | None:
    for way in ("INDEXED BY records_by_kind", "NOT INDEXED"):
        with suppress(sqlite3.DatabaseError):
            return {seq for (seq,) in old.execute(f"SELECT seq FROM records {way}")}
    return None


def _readable_rows(old: sqlite3.Connection, table: str) -> Iterator[tuple[Any, ...]]:
    """All of them, or else those before the first bad page and after the last."""
    for order in ("ASC", "DESC"):
        with suppress(sqlite3.DatabaseError):
            yield from old.execute(f"SELECT * FROM {table} ORDER BY 1 {order}")
            return


class _Pages:
    """A database's pages by number, each from its write-ahead log where that has a newer one."""

    def __init__(self, file: BinaryIO, log: bytes) -> None:
        self._file = file
        self._logged: dict[int, bytes] = {}
        uncommitted, frame_bytes = {}, _FRAME_HEADER.size + PAGE_BYTES
        for at in range(_LOG_HEADER_BYTES, len(log) - frame_bytes + 1, frame_bytes):
            number, commits, salt = _FRAME_HEADER.unpack_from(log, at)
            if salt == log[16:24]:  # Others are left from before the log last began again.
                uncommitted[number] = log[at + _FRAME_HEADER.size : at + frame_bytes]
                if commits:
                    self._logged |= uncommitted
        in_file = os.fstat(file.fileno()).st_size // PAGE_BYTES
        self.numbers = sorted({*range(1, in_file + 1), *self._logged})

    def __getitem__(self, number: int) -> bytes:
        with suppress(OSError):  # A card may refuse a bad block outright.
            at = (number - 1) * PAGE_BYTES
            return self._logged.get(number) or os.pread(self._file.fileno(), PAGE_BYTES, at)
        return b""


def _records(path: Path) -> Iterator[tuple[Any, ...]]:
    """Every whole row of the table `records` on any page."""
    log = Path(f"{path}-wal")
    with path.open("rb") as file:
        pages = _Pages(file, log.read_bytes() if log.exists() else b"")
        for page in map(pages.__getitem__, pages.numbers):
            if len(page) < PAGE_BYTES or page[0] != _TABLE_LEAF:
                continue
            for cell in range(min(int.from_bytes(page[3:5]), PAGE_BYTES // 4)):
                with suppress(IndexError, ValueError, TypeError, zlib.error):
                    seq, row = _cell(pages, page, int.from_bytes(page[8 + 2 * cell :][:2]))
                    _, kind, size, stamp, body = _values(row)
                    if kind in ("pass", "alarm") and len(zlib.decompress(body)) == size:
                        yield seq, kind, size, stamp, body


def _cell(pages: _Pages, page: bytes, at: int) -> tuple[int, bytes]:
    """A row's id and its bytes, which may run on through a chain of further pages."""
    size, at = _varint(page, at)
    row_id, at = _varint(page, at)
    if size <= _MOST_IN_LEAF_BYTES:
        return row_id, page[at : at + size]
    here = _LEAST_IN_LEAF_BYTES + (size - _LEAST_IN_LEAF_BYTES) % (PAGE_BYTES - 4)
    here = here if here <= _MOST_IN_LEAF_BYTES else _LEAST_IN_LEAF_BYTES
    row, link = bytearray(page[at : at + here]), page[at + here : at + here + 4]
    seen = {0}
    while len(row) < size and (number := int.from_bytes(link)) not in seen:
        seen.add(number)
        link, row = pages[number][:4], row + pages[number][4:]
    return row_id, bytes(row[:size])


def _values(row: bytes) -> Iterator[Any]:
    header_bytes, at = _varint(row, 0)
    start = header_bytes
    while at < header_bytes:
        serial_type, at = _varint(row, at)
        end = start + (_INTEGER_BYTES[serial_type] if serial_type < 12 else serial_type // 2 - 6)
        if serial_type >= 12:
            yield row[start:end].decode() if serial_type % 2 else row[start:end]
        else:
            yield {0: None, 9: 1}.get(serial_type, int.from_bytes(row[start:end]))
        start = end


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number that starts at `at`, and the place after it."""
    value = 0
    for place in range(at, at + 8):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    raise ValueError("no size or number in an outbox is so large")
