"""The mirror: a second folder that always holds what no box could send again.

It is a centre's folder with no passes. It holds the present state and not a history, so it stays
small, and brings a backup of any age up to date.
"""

import logging
import secrets
import threading
import time
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path

from wayside_aggregator.store import changes
from wayside_aggregator.store.archive import ARCHIVE
from wayside_aggregator.store.database import FILE_NAME, SqliteError, Store, StoreError, make_folder
from wayside_aggregator.store.folders import copy_other_files, move_in, scratch_in
from wayside_aggregator.store.passes import totals
from wayside_shared.errors import InputError

log = logging.getLogger(__name__)

_EVERY_S = 0.5
_RETRY_S = 5.0
_LONGEST_WAIT_S = 2.0
"""How long the page holds an answer back until the mirror has what was done."""

_STUCK_AFTER_S = 60.0
_MOST_LOGGED = 200_000
"""While the mirror fails the log stops at this length, and everything is then copied afresh."""

_NOT_MIRRORED = (ARCHIVE,)
"""Like the other passes, those of the archive are for backups to hold."""

_LANDMARKS = {
    "audit": ("time_ms, user, action", "1"),
    "alarms": ("site, id", "NOT by_centre"),
}
"""Rows that are never removed: what tells one from another, and which rows those are."""


class Mirror:
    """Keeps `folder` up to date with a store. A mirror that fails or hangs holds up nothing."""

    def __init__(self, folder: Path, centre: Path) -> None:
        ours, theirs = folder.resolve(), centre.resolve()
        if ours.is_relative_to(theirs) or theirs.is_relative_to(ours):
            raise InputError(f"the mirror {folder} would be lost with {centre}; name another disk")
        self._folder = folder
        self._opened = ExitStack()
        self._copy: Store | None = None
        self._inode = 0
        self._copied = -1
        self._failure: str | None = None
        self._began_s: float | None = None
        self._rounds = 0
        self._wanted = threading.Event()
        self._turn = threading.Lock()
        self._done = threading.Condition()

    @property
    def problem(self) -> str | None:
        began_s = self._began_s
        stuck = began_s is not None and time.monotonic() - began_s > _STUCK_AFTER_S
        cause = f"{self._folder} has taken over a minute" if stuck else self._failure
        return cause and f"the desk's work is not being mirrored: {cause}"

    def tend(self, store: Store, now: datetime) -> None:
        """Call it again and again. It rests between rounds, unless somebody waits for one."""
        try:
            self.catch_up(store, now)
        finally:
            self._wanted.wait(_RETRY_S if self._failure else _EVERY_S)
            self._wanted.clear()

    def catch_up(self, store: Store, now: datetime) -> None:
        """Copy what has changed in `store`. What goes wrong becomes the `problem`."""
        with self._turn:
            self._began_s, before = time.monotonic(), self._failure
            try:
                self._round(store, now)
                self._failure = None
            except (OSError, InputError, SqliteError) as error:
                self._failure = str(error)
                self._close()
                if self._failure != before:
                    log.error("%s", self.problem)
                if changes.last_change(store) - changes.logged_after(store) > _MOST_LOGGED:
                    changes.stop_logging(store)
            finally:
                with self._done:
                    self._began_s, self._rounds = None, self._rounds + 1
                    self._done.notify_all()

    def wait(self) -> None:
        """For any thread: return once all that is committed by now is mirrored, or cannot be."""
        with self._done:
            enough = self._rounds + 1 + (self._began_s is not None)  # That one began too soon.

            def is_over() -> bool:
                if self._rounds >= enough or self.problem:
                    return True
                self._wanted.set()
                return False

            self._done.wait_for(is_over, _LONGEST_WAIT_S)

    def finish(self, store: Store, now: datetime) -> None:
        """A last round as the server stops, unless the disk hangs."""
        if self._turn.acquire(timeout=_LONGEST_WAIT_S):
            self._turn.release()
            self.catch_up(store, now)
            with self._turn:
                self._close()

    def _round(self, store: Store, now: datetime) -> None:
        file = self._folder / FILE_NAME
        if self._copy is None or file.stat().st_ino != self._inode:
            self._close()
            if not file.exists():
                self._begin(store, now)
            self._copy, self._inode = self._open(store), file.stat().st_ino
        if not changes.is_logging(store):
            changes.start_logging(store)
        if changes.last_change(store) != self._copied:
            with store.reading():
                is_whole = changes.is_logging(store) and changes.logged_after(store) <= self._copied
                changes.copy_rows(store, self._copy, self._copied if is_whole else None)
            self._copied = changes.last_change(self._copy)
            changes.forget_changes(store, self._copied)
        _copy_folders(store.folder, self._folder)

    def _begin(self, store: Store, now: datetime) -> None:
        """The file appears whole, so a mirror that a restore finds is never a part of one."""
        if not self._folder.parent.is_dir():
            raise StoreError(f"there is no folder {self._folder.parent}")
        make_folder(self._folder)
        with store.writing():
            pairing = _pairing(store) or secrets.token_hex(8)
            _pair(store, pairing)
            changes.start_logging(store)
        with scratch_in(self._folder) as scratch:
            with Store(scratch, create=True) as copy:
                _pair(copy, pairing)
                changes.copy_rows(store, copy)
            _copy_folders(store.folder, scratch)
            move_in(scratch, self._folder, now, owner_of=self._folder)

    def _open(self, store: Store) -> Store:
        """A centre that has lost its folder must not write its emptiness over the mirror."""
        copy = self._opened.enter_context(Store(self._folder))
        self._opened.enter_context(copy.exclusive_task("server"))
        self._copied, pairing = changes.last_change(copy), _pairing(store)
        if not pairing or pairing != _pairing(copy) or self._copied > changes.last_change(store):
            unpair(store)
            raise InputError(
                f"{self._folder} may hold work that this store lacks, and is left as it is. "
                "Stop the server and run `wayside restore` with --mirror, or name an empty folder"
            )
        return copy

    def _close(self) -> None:
        self._copy = None
        with suppress(OSError, SqliteError):
            self._opened.close()


def stop_mirroring(store: Store) -> None:
    """For a server with no mirror, whose log of changes nobody would read."""
    if store.value("SELECT logged_schema FROM mirroring") is not None:
        changes.stop_logging(store)


def unpair(store: Store) -> None:
    """For a store that may lack what its mirror has. It never writes to that mirror again."""
    if _pairing(store):
        with store.writing():
            changes.stop_logging(store)
            store.execute("DELETE FROM mirroring")


def replay(store: Store, copy: Store, mirror: Path) -> bool:
    """Bring a restored `store` up to date from a `copy` of the folder `mirror`, and pair the two.

    Returns False if the store is the later one, and so takes nothing.
    """
    # A centre that has a mirror is paired too, and is told from it by its passes.
    if not (pairing := _pairing(copy)) or totals(copy).passes:
        raise InputError(f"{mirror} is a centre's folder, and no mirror")
    is_behind = changes.last_change(store) <= changes.last_change(copy)
    if not (_leads_to(store, copy) if is_behind else _leads_to(copy, store)):
        raise InputError(
            f"the backup and the mirror in {mirror} are not of one store; if the centre has run "
            "without this mirror since it was lost, take a backup from before that"
        )
    with store.writing():
        unpair(store)
        if is_behind:
            _take_over(store, copy)
        _pair(store, pairing)
    return is_behind


def _copy_folders(centre: Path, to: Path) -> None:
    """A loose file is the user's own, and may be a log that would be copied twice a second."""
    loose = [path.name for path in centre.iterdir() if not path.is_dir()]
    copy_other_files(centre, to, but=[*_NOT_MIRRORED, *loose])


def _take_over(store: Store, copy: Store) -> None:
    """Passes that the backup caught half imported stay hidden, and every job runs afresh."""
    hidden = store.execute("SELECT * FROM unfinished_imports WHERE data = 'passes'").fetchall()
    changes.copy_rows(copy, store)
    store.execute_many("REPLACE INTO unfinished_imports VALUES (?, ?)", hidden)
    store.execute("UPDATE jobs SET (running, tried_ms, error, provenance) = (0, NULL, NULL, NULL)")
    store.execute("DELETE FROM job_results")


def _leads_to(earlier: Store, later: Store) -> bool:
    for table, (columns, lasting) in _LANDMARKS.items():
        query = f"SELECT number, {columns} FROM {table} WHERE {lasting}"
        if last := earlier.execute(f"{query} ORDER BY number DESC LIMIT 1").fetchone():
            same = later.execute(f"{query} AND number = ?", (last["number"],)).fetchone()
            if same != last:
                return False
    return True


def _pairing(store: Store) -> str | None:
    pairing: str | None = store.value("SELECT pairing FROM mirroring")
    return pairing


def _pair(store: Store, pairing: str) -> None:
    with store.writing():
        store.execute("REPLACE INTO mirroring (rowid, pairing) VALUES (1, ?)", (pairing,))
