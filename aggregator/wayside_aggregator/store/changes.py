"""Which tables a mirror holds, the log of their changes, and how their rows are copied.

Every table is mirrored unless it is listed here, so a new one needs no code. Rows keep their
numbers, and so whatever refers to a case or an alarm still does after a restore.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from wayside_aggregator.store.database import Row, Store
from wayside_aggregator.store.migrations import MIGRATIONS

RECALLED = frozenset(
    {"all_passes", "consists", "readings", "listed_cars", "quarantine", "deliveries", "outboxes"}
    | {"archive_files", "archived_passes", "archived_quantities", "following_passes"}
)
"""Passes, which a backup holds or the boxes send again. A pass then has another number."""

DERIVED = frozenset(
    {"totals", "untrended", "bearing_scans", "bearing_sites", "standouts"}  # With each pass.
    | {"job_results", "work", "wear_forecasts", "combinations", "planned_wheels"}  # By the jobs.
    | {"changes", "mirroring", MIGRATIONS.migrations_table}  # Each file has its own.
)

_KEY_COLUMNS = ("key1", "key2", "key3", "key4")
_TRIGGER = "log_change_"
_FORGOTTEN_AT_ONCE = 5000


@dataclass(frozen=True, slots=True)
class _Table:
    """`key` is the start of its primary key. Rows that share it are copied together."""

    name: str
    columns: list[str]
    key: list[str]

    @property
    def logged_key(self) -> str:
        return ", ".join(_KEY_COLUMNS[: len(self.key)])


def mirrored_tables(store: Store) -> list[str]:
    query = """
        SELECT name FROM pragma_table_list
        WHERE schema = 'main' AND type = 'table' AND name NOT LIKE 'sqlite%' ORDER BY name
    """
    return [name for (name,) in store.execute(query) if name not in RECALLED | DERIVED]


def last_change(store: Store) -> int:
    """It only rises, so of two states of one store it tells the later."""
    return store.value("SELECT seq FROM sqlite_sequence WHERE name = 'changes'") or 0


def is_logging(store: Store) -> bool:
    """False after a migration or a VACUUM too, which may change rows and log nothing."""
    logged_schema = store.value("SELECT logged_schema FROM mirroring")
    return bool(logged_schema == store.value("PRAGMA schema_version"))


def logged_after(store: Store) -> int:
    """The log holds every change with a higher number than this."""
    first = store.value("SELECT min(number) FROM changes")
    return first - 1 if first else last_change(store)


def start_logging(store: Store) -> None:
    """Triggers do it, so that no process and no statement can change a row unseen."""
    with store.writing():
        stop_logging(store)
        for table in _tables(store):
            for event, rows in (
                ("INSERT", ["new"]),
                ("UPDATE", ["old", "new"]),
                ("DELETE", ["old"]),
            ):
                keys = (", ".join(f"{row}.{column}" for column in table.key) for row in rows)
                values = " UNION ".join(f"SELECT '{table.name}', {key}" for key in keys)
                store.execute(
                    f"""CREATE TRIGGER {_TRIGGER}{event}_{table.name} AFTER {event} ON {table.name}
                    BEGIN INSERT INTO changes (name, {table.logged_key}) {values}; END"""
                )
        version = store.value("PRAGMA schema_version")
        store.execute("UPDATE mirroring SET logged_schema = ?", (version,))


def stop_logging(store: Store) -> None:
    """That counts as a change, since from here on the store may be ahead of its mirror."""
    query = "SELECT name FROM sqlite_schema WHERE type = 'trigger' AND name GLOB ?"
    with store.writing():
        for (name,) in store.execute(query, (f"{_TRIGGER}*",)).fetchall():
            store.execute(f"DROP TRIGGER {name}")
        store.execute("INSERT INTO changes (name) VALUES ('')")
        store.execute("DELETE FROM changes")
        store.execute("UPDATE mirroring SET logged_schema = NULL")


def forget_changes(store: Store, copied: int) -> None:
    """Shorten the log, up to the number that is `copied`, in few and short transactions."""
    while (end := logged_after(store) + _FORGOTTEN_AT_ONCE) <= copied:
        with store.writing():
            store.execute("DELETE FROM changes WHERE number <= ?", (end,))


def copy_rows(source: Store, target: Store, after: int | None = None) -> None:
    """Make the mirrored tables of `target` what those of `source` are at one moment.

    If they were alike at the change numbered `after`, only what has changed since is copied.
    """
    with source.reading(), target.writing():
        if after is None:
            for table in _tables(source):
                target.execute(f"DELETE FROM {table.name}")
                _insert(source, target, table, "1", ())
        else:
            query = "SELECT DISTINCT name FROM changes WHERE number > ?"
            for (name,) in list(_read(source, query, (after,))):
                _copy_changed(source, target, _table(source, name), after)
        # No number is given out twice, so a link to a lost pass never leads to another train.
        for name, seq in _read(source, "SELECT name, seq FROM sqlite_sequence", ()):
            query = "UPDATE sqlite_sequence SET seq = max(seq, ?) WHERE name = ?"
            if not target.execute(query, (seq, name)).rowcount:
                target.execute("INSERT INTO sqlite_sequence VALUES (?, ?)", (name, seq))


def _copy_changed(source: Store, target: Store, table: _Table, after: int) -> None:
    """All the old rows go before a new one comes, so that no unique value is there twice."""
    changed = f"SELECT DISTINCT {table.logged_key} FROM changes WHERE number > ? AND name = ?"
    key, parameters = ", ".join(table.key), (after, table.name)
    delete = f"DELETE FROM {table.name} WHERE ({key}) = ({_marks(table.key)})"
    target.execute_many(delete, _read(source, changed, parameters))
    _insert(source, target, table, f"({key}) IN ({changed})", parameters)


def _insert(
    source: Store, target: Store, table: _Table, where: str, parameters: Sequence[object]
) -> None:
    columns = ", ".join(table.columns)
    target.execute_many(
        f"REPLACE INTO {table.name} ({columns}) VALUES ({_marks(table.columns)})",
        _read(source, f"SELECT {columns} FROM {table.name} WHERE {where}", parameters),
    )


def _read(store: Store, query: str, parameters: Sequence[object]) -> Iterator[Row]:
    """A bad page here must not be taken for one of the file that is being written."""
    with store.explaining():
        yield from store.execute(query, parameters)


def _tables(store: Store) -> list[_Table]:
    return [_table(store, name) for name in mirrored_tables(store)]


def _table(store: Store, name: str) -> _Table:
    query = """SELECT '"' || name || '"', pk FROM pragma_table_info(?)"""
    places = {column: place for column, place in store.execute(query, (name,))}  # noqa: C416
    if not store.value("SELECT wr FROM pragma_table_list(?)", (name,)):
        return _Table(name, ["rowid", *places], ["rowid"])
    key = sorted(filter(places.get, places), key=places.__getitem__)
    return _Table(name, list(places), key[: len(_KEY_COLUMNS)])


def _marks(columns: Sequence[str]) -> str:
    return ", ".join("?" * len(columns))
