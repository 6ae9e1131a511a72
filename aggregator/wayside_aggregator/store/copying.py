"""Copies every row that can still be read from a damaged store's file into a new one."""

import sqlite3
from collections import deque
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from wayside_aggregator.store.file_pages import SCHEMA_ROOT, FilePages, Record, Value
from wayside_aggregator.store.migrations import MIGRATIONS, database_on, migrate_to
from wayside_shared.errors import InputError

_TYPES = {"INTEGER": (int,), "REAL": (int, float), "TEXT": (str,), "BLOB": (bytes,)}

_NEVER_GUESSED = ("users", "tokens")
"""A stray row may be one that was deleted, and that must let nobody in."""


@dataclass(frozen=True, slots=True)
class _Column:
    name: str
    types: tuple[type, ...]
    required: bool
    key_place: int
    """Its place in the primary key, from 1, or 0."""

    def fits(self, value: Value) -> bool:
        return not self.required if value is None else isinstance(value, self.types)


class _Table:
    """A table of the new store, with its columns in the order that a record holds them."""

    def __init__(self, new: sqlite3.Connection, name: str, sql: str) -> None:
        self.name = name
        self._new = new
        self._has_rowid = "WITHOUT ROWID" not in sql
        self._columns = [
            _Column(column, _TYPES.get(kind, (object,)), bool(required), key_place)
            for _, column, kind, required, _, key_place in new.execute(f"PRAGMA table_info({name})")
        ]
        if not self._has_rowid:
            self._columns.sort(key=lambda column: (not column.key_place, column.key_place))

    def fits(self, record: Record) -> bool:
        """A row from before a migration lacks the columns that it added."""
        values, columns = record.values, self._columns
        return (
            self._has_rowid == (record.rowid is not None)
            and len(values) <= len(columns)
            and all(map(_Column.fits, columns, values))
            and (len(values) == len(columns) or self.name in ("alarms", "sites"))
        )

    def add(self, record: Record) -> bool:
        """Returns whether the table took it."""
        row: dict[str, Value] = {
            column.name: value for column, value in zip(self._columns, record.values, strict=False)
        }
        if self._has_rowid:
            # A column that stands for the row's number is stored as null.
            aliases = [c.name for c in self._columns if c.key_place and row.get(c.name) is None]
            row[aliases[0] if aliases else "rowid"] = record.rowid
        query = f"INSERT INTO {self.name} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
        with suppress(sqlite3.IntegrityError):
            self._new.execute(query, list(row.values()))
            return True
        return False


def copy_readable(old: Path, new: Path) -> list[str]:
    """From the file `old` to the empty file `new`. Returns the tables that may have lost rows."""
    roots = _roots(old)
    with old.open("rb") as file, closing(sqlite3.connect(new)) as copy:
        pages = FilePages(file)
        deque(pages.tree(SCHEMA_ROOT), 0)
        versions = pages.tree(roots.pop(MIGRATIONS.migrations_table, 0))
        applied = {str(record.values[2]) for record in versions if len(record.values) > 2}
        migrate_to(database_on(copy), applied, old)
        query = """
            SELECT name, sql FROM sqlite_schema WHERE type = 'table' AND name != ?
            ORDER BY name = 'sqlite_sequence', rowid
        """
        listed = copy.execute(query, (MIGRATIONS.migrations_table,)).fetchall()
        tables = [_Table(copy, *each) for each in listed]
        triggers = dict(copy.execute("SELECT name, sql FROM sqlite_schema WHERE type = 'trigger'"))
        with copy:
            for name in triggers:  # What they would write is copied too.
                copy.execute(f"DROP TRIGGER {name}")
            broken = [t for t in tables if not _copy(pages, roots.pop(t.name, 0), t, copy)]
            if broken:
                for index_root in roots.values():
                    deque(pages.tree(index_root), 0)
                _adopt_strays(pages, broken)
            for sql in triggers.values():
                copy.execute(sql)
    return [table.name for table in broken]


def _roots(path: Path) -> dict[str, int]:
    """The first page of each table and index, by name."""
    with path.open("rb") as file:
        pages = FilePages(file)
        records = list(pages.tree(SCHEMA_ROOT))
        if pages.bad_places:
            records += filter(_is_of_the_schema, pages.strays())
    roots = {
        str(name): root
        for _, name, _, root, _ in (record.values for record in filter(_is_of_the_schema, records))
        if isinstance(root, int) and root
    }
    if not roots.keys() & {"all_passes", "alarms", "cases", "wear_forecasts"}:
        raise InputError("nothing of a Wayside store can be found in it; restore a backup")
    return roots


def _is_of_the_schema(record: Record) -> bool:
    return len(record.values) == 5 and record.values[0] in ("table", "index")


def _copy(pages: FilePages, root: int, table: _Table, new: sqlite3.Connection) -> bool:
    """Returns whether the table is whole."""
    bad_before = pages.bad_places
    new.execute(f"DELETE FROM {table.name}")  # What a migration, or an insert, has put there.
    refused = sum(not table.add(record) for record in pages.tree(root))
    return not refused and pages.bad_places == bad_before


def _adopt_strays(pages: FilePages, broken: list[_Table]) -> None:
    """A row goes to the one broken table that it fits, if there is just one."""
    for record in pages.strays():
        fitting = [table for table in broken if table.fits(record)]
        if len(fitting) == 1 and fitting[0].name not in _NEVER_GUESSED:
            fitting[0].add(record)
