"""Writes to the outbox in batches, on its own thread, so that no alarm waits for the disk."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable, Collection

from wayside_edge.delivery.outbox import Changes, Outbox, OutboxRecord

log = logging.getLogger(__name__)

_BATCH_BYTES = 12_000
"""A quarter of what a sensor head can hold."""

_RETRY_AFTER_S = 1.0
_MAX_UNWRITTEN_BYTES = 4_000_000
_MAX_UNWRITTEN_NOTES = 10_000


class Recorder:
    """`on_written` hears of each commit: only then may a frame be confirmed or a record sent."""

    def __init__(self, outbox: Outbox, on_written: Callable[[Changes], None]) -> None:
        self._outbox = outbox
        self._on_written = on_written
        self._pending = Changes()
        self._writing = Changes()
        self._due_at_s: float | None = 0.0  # A first, empty write finds an outbox that is not open.
        self._changed = threading.Condition()
        self.problem = ""

    def add(self, changes: Changes, wait_s: float) -> None:
        """Records are written at once. Anything else may wait for company, up to `wait_s`."""
        with self._changed:
            self._pending = _merged(self._pending, changes)
            urgent = self._pending.records or self._pending.held_bytes >= _BATCH_BYTES
            due_at_s = time.monotonic() + (0 if urgent else wait_s)
            if self._due_at_s is None or due_at_s < self._due_at_s:
                self._due_at_s = due_at_s
                self._changed.notify()

    def read_notes(self, keys: Collection[str]) -> dict[str, bytes]:
        """The latest notes under these keys, whether or not they have reached the disk."""
        with self._changed:
            unwritten = self._writing.notes | self._pending.notes
        try:
            written = self._outbox.notes(keys)
        except sqlite3.DatabaseError as error:
            log.error("cannot read the outbox: %s", error)
            written = {}
        return written | {key: unwritten[key] for key in keys if key in unwritten}

    def unwritten_alarms(self) -> list[OutboxRecord]:
        """Those that wait in memory because the disk refuses them."""
        with self._changed:
            records = self._writing.records + self._pending.records if self.problem else []
        return [record for record in records if record.kind == "alarm"]

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            with self._changed:
                wait_s = 1.0 if self._due_at_s is None else self._due_at_s - time.monotonic()
                if wait_s > 0:
                    self._changed.wait(min(wait_s, 1.0))
                    continue
            if not self.flush():
                stop.wait(_RETRY_AFTER_S)

    def flush(self) -> bool:
        """Write all that is pending. If the disk refuses, it stays pending."""
        with self._changed:
            changes, self._pending, self._due_at_s = self._pending, Changes(), None
            self._writing = changes
        try:
            self._outbox.write(changes)
        except (sqlite3.OperationalError, OSError) as error:
            if not self.problem:
                log.error("cannot write the outbox: %s; holding records in memory", error)
            self.problem = f"cannot write the outbox: {error}"
            with self._changed:
                self._pending = _bounded(_merged(changes, self._pending))
                self._writing, self._due_at_s = Changes(), time.monotonic()
            return False
        self.problem, self._writing = "", Changes()
        self._on_written(changes)
        return True


def _merged(earlier: Changes, later: Changes) -> Changes:
    """Add `later` to `earlier`, in place."""
    if later.finished:
        earlier.journal = [row for row in earlier.journal if row[0] not in later.finished]
    earlier.records += later.records
    earlier.finished |= later.finished
    earlier.journal += later.journal
    earlier.marks |= later.marks
    earlier.set_aside = (earlier.set_aside + later.set_aside)[-100:]
    earlier.notes |= later.notes
    earlier.shed += later.shed
    earlier.held_bytes += later.held_bytes
    return earlier


def _bounded(changes: Changes) -> Changes:
    """Shed the oldest passes, never an alarm, from what memory has to hold."""
    excess = sum(len(record.body) for record in changes.records) - _MAX_UNWRITTEN_BYTES
    kept = []
    for record in changes.records:
        if excess > 0 and record.kind == "pass":
            excess -= len(record.body)
            changes.shed += 1
        else:
            kept.append(record)
    changes.records = kept
    changes.notes = dict(list(changes.notes.items())[-_MAX_UNWRITTEN_NOTES:])
    return changes
