"""Opens the store, and makes its writers take turns."""

import fcntl
import logging
import os
import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

from wayside_shared.errors import InputError

log = logging.getLogger(__name__)

FILE_NAME = "wayside.db"
DAMAGE_MARK = f"{FILE_NAME}-damaged"
"""Whichever process meets a bad page leaves this file, so that the server goes on saying so."""

_PAGES_PER_STEP = 10_000

T = TypeVar("T")
U = TypeVar("U")
SqliteError = sqlite3.DatabaseError
Row = sqlite3.Row
Parameters = Sequence[Any] | Mapping[str, Any]


class StoreError(OSError):
    """The disk refused a write, and nothing of it was kept. It can be tried again."""


class DamageError(StoreError):
    """A page of the store is bad. What does not need that page still works."""


class UnopenableError(InputError):
    """The pages that describe the store are bad. `cause` is in SQLite's words."""

    def __init__(self, path: Path, cause: Exception) -> None:
        super().__init__(f"{path} is damaged, or is no Wayside store: {cause}; run `wayside check`")
        self.cause = str(cause)


class BusyError(InputError):
    """Another process holds a task that only one at a time may do."""


@contextmanager
def exclusive_task(folder: Path, task: str) -> Iterator[None]:
    """Hold a task, such as "import", that only one process at a time may do on this store."""
    with (folder / f"{task}.lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BusyError(f"another {task} is running on {folder}") from None
        yield


def sync(path: Path) -> None:
    """Make a file's bytes outlast a power cut, or a folder's names. A new file needs both."""
    with suppress(PermissionError):  # A folder may let us write in it and not read it.
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def make_folder(folder: Path, mode: int = 0o700) -> None:
    """Make a `folder` that outlasts a power cut, with any above it, unless it is there."""
    if not folder.is_dir():
        make_folder(folder.parent, 0o777)
        folder.mkdir(mode, exist_ok=True)
        sync(folder.parent)


def store_file(folder: Path) -> Path:
    """The file of the store in `folder`, which must have one."""
    if not (folder / FILE_NAME).is_file():
        raise InputError(f"{folder} holds no Wayside store; name the right folder with --data")
    return folder / FILE_NAME


def known_damage(folder: Path) -> str | None:
    """What to tell people, if the store in `folder` has been found damaged."""
    return _damage(folder) if (folder / DAMAGE_MARK).exists() else None


def note_damage(folder: Path) -> DamageError:
    """Mark the store in `folder` as damaged. Returns the error that says so."""
    with suppress(OSError):  # It is marked already, or the disk refuses.
        (folder / DAMAGE_MARK).touch(exist_ok=False)
        log.error("%s", _damage(folder))
    return DamageError(_damage(folder))


def _damage(folder: Path) -> str:
    return (
        f"the store in {folder} is damaged, so some records cannot be read or stored; "
        "`wayside check` salvages the rest"
    )


class Store:
    """One connection, for one thread at a time. Any number may be open on the same folder."""

    def __init__(self, folder: Path, *, create: bool = False) -> None:
        self.folder = folder
        path = folder / FILE_NAME if create else store_file(folder)
        try:
            make_folder(folder)
            if not path.exists():
                path.touch(mode=0o600)
            self._turn = (folder / "write.lock").open("a")
            self._next_turn = (folder / "next.lock").open("a")
        except OSError as error:
            raise InputError(f"cannot keep the store in {folder}: {error.strerror}") from None
        self._connection = sqlite3.connect(path, timeout=30, check_same_thread=False)
        try:
            self._prepare(path)
        except BaseException:
            self.close()
            raise

    def execute(self, sql: str, parameters: Parameters = ()) -> sqlite3.Cursor:
        """Run one statement. Its rows can be read by position or by name."""
        cursor = self._connection.cursor()
        cursor.row_factory = sqlite3.Row
        return cursor.execute(sql, parameters)

    def execute_many(self, sql: str, rows: Iterable[Parameters]) -> None:
        self._connection.executemany(sql, rows)

    def value(self, sql: str, parameters: Parameters = ()) -> Any:
        """The first column of the first row, or None."""
        row = self._connection.execute(sql, parameters).fetchone()
        return row[0] if row else None

    @contextmanager
    def writing(self) -> Iterator[None]:
        """One durable transaction, or a part of the one in progress. Keep it short.

        SQLite before 3.51.3 can corrupt a file that two connections write and checkpoint at once,
        so a file lock covers the transaction and the checkpoint that its commit may run.
        """
        if self._connection.in_transaction:
            yield
            return
        with self.explaining("write"), self._my_turn(), self._database.atomic():
            yield

    @contextmanager
    def reading(self) -> Iterator[None]:
        """All that is read within it is of one moment. It holds up no writer."""
        with self._database.atomic():
            yield

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """A part of the write in progress that a fault undoes, while the rest may go on."""
        with self._database.atomic():
            yield

    @contextmanager
    def explaining(self, doing: str = "read") -> Iterator[None]:
        """Turn SQLite's complaints about the file or the disk into a StoreError."""
        try:
            yield
        except zlib.error as error:  # SQLite does not notice a bad page at the end of a blob.
            raise note_damage(self.folder) from error
        except sqlite3.DatabaseError as error:
            name = getattr(error, "sqlite_errorname", "")
            if name.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB")):
                raise note_damage(self.folder) from error
            if name == "SQLITE_ERROR" or not isinstance(error, sqlite3.OperationalError):
                raise  # The statement is at fault, not the disk.
            raise StoreError(f"cannot {doing} the store in {self.folder}: {error}") from error

    def unless_damaged(self, read: Callable[[], T], otherwise: U) -> T | U:
        """What `read` returns, or `otherwise` if it meets a bad page. The damage is noted."""
        try:
            with self.explaining():
                return read()
        except DamageError:
            return otherwise

    def expect_many_writes(self) -> None:
        """A pass changes a page of the index of cars for each of its cars, and they are scattered.

        So hold a whole batch's pages in memory, and let several batches share a checkpoint.
        """
        self._connection.execute("PRAGMA cache_size = -32000")
        self._connection.execute("PRAGMA wal_autocheckpoint = 8000")

    def exclusive_task(self, task: str) -> AbstractContextManager[None]:
        return exclusive_task(self.folder, task)

    def copy_to(self, path: Path) -> None:
        """A snapshot, in one read that holds up no writer. It goes in steps, to heed a signal."""
        try:
            with closing(sqlite3.connect(path)) as copy, self.reading():
                self.value("SELECT 1 FROM sqlite_schema")  # Starts the read that the steps share.
                self._connection.backup(copy, pages=_PAGES_PER_STEP, progress=lambda *_: None)
        except sqlite3.Error as error:
            raise StoreError(f"cannot copy the store to {path.parent}: {error}") from error

    def vacuum(self) -> None:
        """Rewrite the file without its free pages. Every writer waits until that is done."""
        with self.explaining("shrink"), self._my_turn():
            self._connection.execute("VACUUM")
            self._connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        self._connection.close()
        self._turn.close()
        self._next_turn.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _prepare(self, path: Path) -> None:
        # Here, because a command on a file has no use for sqlite-utils.
        from wayside_aggregator.store.migrations import MIGRATIONS, check_not_newer, database_on

        try:
            self._database = database_on(self._connection)
            check_not_newer(self._database, path)
            self._connection.execute("PRAGMA synchronous = FULL")
            self._connection.execute("PRAGMA journal_size_limit = 67108864")
            if MIGRATIONS.pending(self._database) or self.value("PRAGMA journal_mode") != "wal":
                with self._my_turn():
                    self._connection.execute("PRAGMA journal_mode = WAL")
                    MIGRATIONS.apply(self._database)
        except sqlite3.OperationalError as error:
            raise StoreError(f"cannot open {path}: {error}") from error
        except sqlite3.DatabaseError as error:
            raise UnopenableError(path, error) from None

    @contextmanager
    def _my_turn(self) -> Iterator[None]:
        """A file lock is not fair: whoever has just let go of it can take it again at once.

        So a writer holds a second lock while it waits, and nobody can get past it.
        """
        fcntl.flock(self._next_turn, fcntl.LOCK_EX)
        try:
            fcntl.flock(self._turn, fcntl.LOCK_EX)
        finally:
            fcntl.flock(self._next_turn, fcntl.LOCK_UN)
        try:
            yield
        finally:
            fcntl.flock(self._turn, fcntl.LOCK_UN)


def is_store_fault(error: Exception) -> bool:
    """Whether an error within a transaction is the store's, so that another try may succeed."""
    return isinstance(error, sqlite3.OperationalError) or type(error) is sqlite3.DatabaseError
