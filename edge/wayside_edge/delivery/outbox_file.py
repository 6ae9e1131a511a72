"""The outbox's SQLite file: its schema, and how it is opened, checked and replaced."""

import logging
import secrets
import sqlite3
import time
from contextlib import closing
from pathlib import Path

from wayside_edge.delivery.salvage import PAGE_BYTES, salvage
from wayside_edge.disk import sync_folder
from wayside_shared.errors import InputError

log = logging.getLogger(__name__)

FORMAT = 1

_SCHEMA = """
CREATE TABLE outbox (epoch TEXT NOT NULL, shed INTEGER NOT NULL DEFAULT 0);
CREATE TABLE records (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL,
    size INTEGER NOT NULL,  -- Of the body, before it was compressed.
    stamp TEXT,             -- JSON. Null where the box's clock did not give the record its time.
    body BLOB NOT NULL
);
CREATE INDEX records_by_kind ON records (kind, seq, size);
-- A row has the entries of one commit, one to a line, compressed.
CREATE TABLE journal (id INTEGER PRIMARY KEY, track TEXT NOT NULL, entries BLOB NOT NULL);
CREATE TABLE notes (id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, value BLOB NOT NULL);
CREATE TABLE marks (
    sensor TEXT PRIMARY KEY, boot TEXT NOT NULL, number INTEGER NOT NULL
) WITHOUT ROWID;
CREATE TABLE set_aside (id INTEGER PRIMARY KEY, time_ms INTEGER NOT NULL, cause TEXT NOT NULL);
"""

_SETTINGS = (
    f"page_size = {PAGE_BYTES}",
    "journal_mode = WAL",
    "synchronous = FULL",
    "secure_delete = OFF",  # Some builds would write zeros over all that is freed.
    "cache_size = -256",
    "journal_size_limit = 2097152",
)

_LOG_PARTS = ("-wal", "-shm")
"""They must not stand beside a new file, or the log would be replayed into that."""


def connect(path: Path | str) -> sqlite3.Connection:
    """A connection that can write. See `is_damage` for the errors."""
    db = sqlite3.connect(path, check_same_thread=False)
    try:
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version > FORMAT:
            raise InputError(f"{path} was written by a newer Wayside; upgrade this box")
        for setting in _SETTINGS:
            db.execute(f"PRAGMA {setting}")
        # SQLite opens a file that it may only read, and would go on refusing once it may write.
        db.executescript(f"BEGIN; PRAGMA user_version = {version}; ROLLBACK;")
        if (found := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise sqlite3.DatabaseError(found)
        if version == 0:
            db.executescript(f"BEGIN; {_SCHEMA} PRAGMA user_version = {FORMAT};")
            db.execute("INSERT INTO outbox (epoch) VALUES (?)", (secrets.token_hex(8),))
            db.commit()
    except (sqlite3.Error, InputError):
        db.close()
        raise
    return db


def read_only(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(_read_only_uri(path), uri=True, check_same_thread=False)
    db.execute("PRAGMA cache_size = -256")
    return db


def is_damage(error: sqlite3.Error) -> bool:
    """Whether the file is at fault, as opposed to a disk that is full, failing or read-only."""
    return not isinstance(error, sqlite3.OperationalError | sqlite3.ProgrammingError)


def remove(path: Path) -> bool:
    """Delete a closed database with its log. Returns whether it was there."""
    was_there = path.exists()
    for suffix in (*_LOG_PARTS, ""):
        Path(f"{path}{suffix}").unlink(missing_ok=True)
        sync_folder(path.parent)
    return was_there


def damaged_copies(path: Path) -> list[Path]:
    """The files that `replace_damaged` has set aside, and that nobody has removed."""
    return sorted(path.parent.glob(f"{path.name}.damaged-*[0-9]"))


def replace_damaged(path: Path, cause: str) -> int | None:
    """Set a closed outbox aside, and put a new one with all that can be read of it in its place.

    Returns how many records are lost, or None if that cannot be known.
    """
    draft, aside = _draft_of(path), path.with_name(f"{path.name}.damaged-{time.time_ns()}")
    remove(draft)
    with (
        closing(sqlite3.connect(_read_only_uri(path), uri=True)) as old,
        closing(connect(draft)) as new,
    ):
        lost = salvage(path, old, new)
    sync_folder(path.parent)
    path.rename(aside)  # From here on the draft counts, whenever the power fails.
    finish_replacing(path)
    count = "an unknown number" if lost is None else lost
    log.error("%s is damaged (%s): kept as %s; records lost: %s", path, cause, aside.name, count)
    return lost


def finish_replacing(path: Path) -> None:
    """The last steps of `replace_damaged`, which a power cut may have kept it from."""
    if _draft_of(path).exists() and not path.exists():
        sync_folder(path.parent)
        aside = max(damaged_copies(path), default=f"{path}.damaged")
        for suffix in _LOG_PARTS:
            if (part := Path(f"{path}{suffix}")).exists():
                part.rename(f"{aside}{suffix}")
        sync_folder(path.parent)
        _draft_of(path).rename(path)
        sync_folder(path.parent)


def _draft_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.salvaged")


def _read_only_uri(path: Path) -> str:
    return f"{path.absolute().as_uri()}?mode=ro"
