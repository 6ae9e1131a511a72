"""Reads rows straight from the pages of a SQLite file, stepping over those that are bad.

SQLite gives up at the first bad page, and Python's build of it has no `.recover`. The layout is
that of https://sqlite.org/fileformat2.html.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import BinaryIO

Value = int | float | str | bytes | None

SCHEMA_ROOT = 1

_INDEX_BRANCH, _TABLE_BRANCH, _INDEX_LEAF, _TABLE_LEAF = 2, 5, 10, 13
_FILE_HEADER_BYTES = 100
_USUAL_PAGE_BYTES = 4096
_INTEGER_BYTES = (0, 1, 2, 3, 4, 6, 8)
_UNREADABLE = (ValueError, IndexError, struct.error)


@dataclass(frozen=True, slots=True)
class Record:
    """`rowid` is None for an entry of an index, or a row of a table WITHOUT ROWID."""

    rowid: int | None
    values: list[Value]


class FilePages:
    """Each page is read once, so that a bad pointer can cause no circle and no double."""

    def __init__(self, file: BinaryIO) -> None:
        self.bad_places = 0
        """How many pages and rows could not be read so far."""
        self._file = file
        self._header = file.read(_FILE_HEADER_BYTES)
        stated = _number(self._header[16:18])
        self._size = stated if stated in {2**n for n in range(9, 16)} else _USUAL_PAGE_BYTES
        self._seen = bytearray(file.seek(0, 2) // self._size + 1)

    def tree(self, root: int) -> Iterator[Record]:
        """What can be read of the table or index that starts at page `root`."""
        waiting = [root]
        while waiting:
            try:
                records, children = self._parse(waiting.pop())
            except _UNREADABLE:
                self.bad_places += 1
                continue
            waiting += reversed(children)
            yield from records

    def strays(self) -> Iterator[Record]:
        """Once every tree is read: the rows of pages that hung from a bad one."""
        with suppress(*_UNREADABLE):
            trunk = _number(self._header[32:36])
            while trunk:  # Free pages may hold rows that were deleted.
                page = self._take(trunk)
                trunk, count = struct.unpack_from(">II", page)
                for number in struct.unpack_from(f">{count}I", page, 8):
                    self._seen[number] = True
        for number in range(1, len(self._seen)):
            if not self._seen[number]:
                try:
                    yield from self._parse(number)[0]
                except _UNREADABLE:
                    self._seen[number] = False  # It may hold the overflow of a later stray.

    def _take(self, number: int) -> bytes:
        if number < 1 or self._seen[number]:
            raise ValueError(f"page {number} is out of place")
        self._seen[number] = True
        self._file.seek((number - 1) * self._size)
        return self._file.read(self._size)

    def _parse(self, number: int) -> tuple[list[Record], list[int]]:
        """A page's own rows, and the pages below it."""
        page = self._take(number)
        start = _FILE_HEADER_BYTES if number == SCHEMA_ROOT else 0
        kind, _, cells = struct.unpack_from(">BHH", page, start)
        if kind not in (_INDEX_BRANCH, _TABLE_BRANCH, _INDEX_LEAF, _TABLE_LEAF):
            raise ValueError(f"page {number} is of no known kind")
        branches = kind in (_INDEX_BRANCH, _TABLE_BRANCH)
        places = struct.unpack_from(f">{cells}H", page, start + (12 if branches else 8))
        records = []
        for place in places if kind != _TABLE_BRANCH else ():
            try:
                records.append(self._record(page, place + 4 * branches, kind == _TABLE_LEAF))
            except _UNREADABLE:
                self.bad_places += 1
        pointers = (*places, start + 8) if branches else ()
        return records, [_number(page[place : place + 4]) for place in pointers]

    def _record(self, page: bytes, place: int, has_rowid: bool) -> Record:
        length, place = _varint(page, place)
        rowid, place = _varint(page, place) if has_rowid else (None, place)
        most = self._size - 35 if has_rowid else (self._size - 12) * 64 // 255 - 23
        least = (self._size - 12) * 32 // 255 - 23
        here = length if length <= most else least + (length - least) % (self._size - 4)
        here = here if here <= most else least
        payload = bytearray(page[place : place + here])
        onward = page[place + here : place + here + 4]
        while len(payload) < length:
            overflow = self._take(_number(onward))
            onward = overflow[:4]
            payload += overflow[4:]
        return Record(rowid, _values(bytes(payload[:length])))


def _values(payload: bytes) -> list[Value]:
    header_end, place = _varint(payload, 0)
    end = header_end
    values: list[Value] = []
    while place < header_end:
        kind, place = _varint(payload, place)
        start = end
        end += _INTEGER_BYTES[kind] if kind < 7 else 8 if kind == 7 else max(0, kind - 12) // 2
        values.append(_value(kind, payload[start:end]))
    if end != len(payload) or not values:
        raise ValueError("a row is not as long as its header says")
    return values


def _value(kind: int, data: bytes) -> Value:
    if kind >= 12:
        return data.decode() if kind % 2 else data
    if kind == 7:
        return float(struct.unpack(">d", data)[0])
    if kind > 7:
        return (0, 1)[kind - 8]
    return int.from_bytes(data, signed=True) if kind else None


def _varint(data: bytes, place: int) -> tuple[int, int]:
    """Its value, and the place after it. No length or row number here needs a ninth byte."""
    value = 0
    for after in range(place + 1, place + 9):
        value = value << 7 | data[after - 1] & 0x7F
        if data[after - 1] < 0x80:
            return value, after
    raise ValueError("a number has no end")


def _number(data: bytes) -> int:
    return int.from_bytes(data)
