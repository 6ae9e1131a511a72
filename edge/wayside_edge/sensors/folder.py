"""Reads the report files that a detector drops into a folder. It changes nothing there."""

import codecs
import heapq
import logging
import os
import threading
import time
from binascii import crc32
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

from wayside_edge import clock
from wayside_edge.events import (
    PORT,
    AxleRead,
    Batch,
    Condition,
    Event,
    Mark,
    Moment,
    TrainBegan,
    TrainEnded,
)
from wayside_edge.sensors.driver import Model
from wayside_edge.sensors.file_list import FileList, Read
from wayside_edge.sensors.wiring import Folder
from wayside_shared.passes import MAX_AXLES

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 0.25
_SETTLED_S = 1.0
_STALLED_S = 60.0
"""How long a file must have stayed as it is: if it ends as a report does, and if it does not."""
_LISTING_SHARE = 0.005
"""Of the time that may go into listing a folder in which no name has come or gone."""
_MOST_WAITING = 100
_CHUNK_BYTES = 4096
_LINES_THAT_TELL_APART = 4
_BEFORE_ANY_REPORT_NS = 10**18
"""2001. An earlier time is that of a clock which was never set."""
_APART_MS = 10
"""A pass is known by its time, so old reports that have the same one are dated this far apart."""
_UTF_16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


class _Version(NamedTuple):
    written_ns: int
    size: int


@dataclass(slots=True)
class _Waiting:
    """A file with something unread. It is `old` if it lay there before the watch began."""

    version: _Version
    old: bool
    unchanged_since_s: float
    whole: bool | None = None


class FolderReader:
    """The like of a `Port`: `emit` gets each report's events, and `tap` its bytes.

    The files that have been read are listed at `list_path`. `mark` is how far the outbox had come.
    """

    def __init__(
        self,
        sensor: str,
        folder: Folder,
        model: Model,
        list_path: Path,
        mark: Mark | None,
        emit: Callable[[Batch], None],
        tap: Callable[[str, Moment, bytes], None] | None = None,
    ) -> None:
        self._sensor = sensor
        self._folder = folder
        self._model = model
        self._driver = model.new_driver(None)
        self._list = FileList(list_path, mark.number if mark else 0)
        self._emit = emit
        self._tap = tap
        self._committed = threading.Event()
        self._problems: dict[str, str | None] = {}
        self._waiting: dict[str, _Waiting] = {}
        self._unreadable: dict[str, str] = {}
        self._watched: tuple[int, int] | None = None
        self._last_old_ns = self._folder_changed_ns = self._last_dated_ms = 0
        self._list_at_s = 0.0

    def stored(self, mark: Mark) -> None:
        """For any thread: the outbox has all up to this mark."""
        self._list.stored = mark.number
        self._committed.set()

    def run(self, stop: threading.Event) -> None:
        with closing(self._list):
            while not stop.is_set():
                if not self.step(stop):
                    stop.wait(_LOOK_EVERY_S)

    def step(self, stop: threading.Event) -> bool:
        """Read one file, if one is ready. Returns whether it did."""
        try:
            self._look()
            self._note(PORT, None)
            ready = next(filter(self._is_ready, list(self._waiting)), None)
            if ready:
                self._read(ready, stop)
        except OSError as error:
            self._watched, ready = None, None
            self._note(PORT, self._folder.problem(error))
        self._note("list", self._list.problem)
        self._note("file", next(iter(self._unreadable.values()), None))
        return ready is not None

    def _note(self, subject: str, problem: str | None) -> None:
        if problem != self._problems.get(subject):
            self._problems[subject] = problem
            if problem:
                log.warning("%s: %s", self._sensor, problem)
            self._emit(Batch(self._sensor, clock.now(), [Condition(subject, problem)]))

    def _look(self) -> None:
        """A detector's clock may be wrong, so no file that comes during the watch counts as old."""
        began_s, folder = time.monotonic(), self._folder.path.stat()
        if self._watched != (folder.st_dev, folder.st_ino):  # As when a share has been mounted.
            changes = (status.st_ctime_ns for _, status in self._folder.reports())
            self._last_old_ns, self._last_dated_ms = max(changes, default=0), 0
            self._watched = folder.st_dev, folder.st_ino
            log.info("%s: reading %s", self._sensor, self._folder.device)
        elif folder.st_mtime_ns == self._folder_changed_ns and began_s < self._list_at_s:
            return
        unread = (
            (status.st_ctime_ns <= self._last_old_ns, _version(status), name)
            for name, status in self._folder.reports()
            if not ((last := self._list.last_of(name)) and last[1:3] == _version(status))
        )
        first = heapq.nsmallest(_MOST_WAITING, unread, lambda u: (u[0], u[1].written_ns, u[2]))
        self._waiting = {
            name: self._waiting.get(name) or _Waiting(version, old, began_s)
            for old, version, name in first
        }
        self._unreadable = {n: why for n, why in self._unreadable.items() if n in self._waiting}
        self._folder_changed_ns = folder.st_mtime_ns
        self._list_at_s = began_s + (time.monotonic() - began_s) / _LISTING_SHARE

    def _is_ready(self, name: str) -> bool:
        waiting, path = self._waiting[name], self._folder.path / name
        try:
            if (version := _version(path.stat())) != waiting.version:
                self._waiting[name] = _Waiting(version, False, time.monotonic())
                return False
            unchanged_s = time.monotonic() - waiting.unchanged_since_s
            if unchanged_s >= _SETTLED_S and waiting.whole is None:
                with path.open("rb") as file:
                    waiting.whole = self._ends_whole(file, version.size)
                self._unreadable.pop(name, None)
        except FileNotFoundError:
            return False
        except OSError as error:
            self._unreadable[name] = f"cannot read {name!r}: {error.strerror}"
            return False
        patience_s = _STALLED_S if self._model.ends_trains else self._model.quiet_s
        return waiting.whole is not None and (waiting.whole or unchanged_s >= patience_s)

    def _ends_whole(self, file: BinaryIO, size: int) -> bool:
        """A writer may pause anywhere, and half of a figure would pass for a cool bearing."""
        tail = b"".join(text for _, text in _lines(file, max(0, size - _CHUNK_BYTES), size))
        events = self._model.new_driver(None).feed(tail + b"\n")
        of_trains = [e for e in events if isinstance(e, TrainBegan | AxleRead | TrainEnded)]
        if self._model.ends_trains and of_trains:
            return isinstance(of_trains[-1], TrainEnded)
        return tail.endswith((b"\n", b"\r", b"\x03", b"\x0c"))

    def _read(self, name: str, stop: threading.Event) -> None:
        waiting = self._waiting.pop(name)
        if not self._waiting:
            self._list_at_s = 0.0  # There may be more than could wait.
        written_ns, size = waiting.version
        with suppress(FileNotFoundError), (self._folder.path / name).open("rb") as file:
            status = os.fstat(file.fileno())
            if _version(status) != waiting.version:
                return
            start, checksum = self._read_before(name, file, waiting.version)
            if start < size:
                log.info("%s: reading %r", self._sensor, name)
            for raw, text, events in self._reports(file, start, size):
                start, checksum = start + len(raw), crc32(raw, checksum)
                number = self._list.add(Read(os.fsencode(name), written_ns, start, checksum))
                now = clock.now()
                age_s = self._age_s(status, now) if waiting.old else 0.0
                self._committed.clear()
                self._emit(Batch(self._sensor, now, events, Mark("files", number), age_s=age_s))
                if self._tap:
                    self._tap(self._sensor, now, text)
                self._committed.wait(1.0)  # Or a backlog would be held in memory all at once.
                if stop.is_set():
                    return

    def _read_before(self, name: str, file: BinaryIO, version: _Version) -> tuple[int, int]:
        """The size and checksum of the file's start that has been read, under any name."""
        last = self._list.last_of(name)
        known = {*self._list.written_at(version.written_ns), *([last] if last else [])}
        found, at, checksum, lines = (0, 0), 0, 0, 0
        for read in sorted(known, key=lambda read: read.size):
            for raw, _ in _lines(file, at, min(read.size, version.size)):
                at, checksum, lines = at + len(raw), crc32(raw, checksum), lines + 1
            # A few lines, such as those of a failed self-test, may well be written a second time.
            anew = read.written_ns != version.written_ns and at == version.size
            if (at, checksum) == read[2:] and not (anew and lines < _LINES_THAT_TELL_APART):
                found = at, checksum
        return found

    def _reports(
        self, file: BinaryIO, start: int, size: int
    ) -> Iterator[tuple[bytearray, bytes, list[Event]]]:
        """Each report's bytes, text and events. The last piece runs to `size`, and may be empty."""
        self._driver.advance(clock.now().steady_s)
        raw, text, events = bytearray(), bytearray(), list[Event]()
        ended = False
        for line, cleaned in _lines(file, start, size):
            found = self._driver.feed(cleaned)
            begins = any(isinstance(event, TrainBegan) for event in found)
            follows = ended and any(isinstance(event, AxleRead | TrainEnded) for event in found)
            if events and (begins or follows or len(events) > 2 * MAX_AXLES):
                yield raw, bytes(text), events
                raw, text, events, ended = bytearray(), bytearray(), [], False
            raw += line
            text += cleaned
            events += found
            ended |= any(isinstance(event, TrainEnded) for event in found)
        yield raw, bytes(text + b"\n"), events + self._driver.feed(b"\n")

    def _age_s(self, status: os.stat_result, now: Moment) -> float:
        was_set = status.st_mtime_ns > _BEFORE_ANY_REPORT_NS
        dated_ms = (status.st_mtime_ns if was_set else status.st_ctime_ns) // 1_000_000
        self._last_dated_ms = max(dated_ms, self._last_dated_ms + _APART_MS)
        return max(0.0, (now.time_ms - self._last_dated_ms) / 1000)


def _version(status: os.stat_result) -> _Version:
    return _Version(status.st_mtime_ns, status.st_size)


def _lines(file: BinaryIO, start: int, end: int) -> Iterator[tuple[bytes, bytes]]:
    """The lines between two places: as they lie, and as a serial port would have given them."""
    file.seek(0)
    padding = b"\0\xfe\xff" if file.read(2) in _UTF_16 else b""
    file.seek(start)
    rest = b""
    while chunk := file.read(min(_CHUNK_BYTES, end - file.tell())):
        lines = (rest + chunk).splitlines(keepends=True)
        rest = lines.pop() if file.tell() < end and len(lines) > 1 else b""
        for line in lines:
            yield line, line.translate(None, padding + b"\x1a")  # DOS ends a file with that.
