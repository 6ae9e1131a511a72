"""The schema's versions: each file in schema/ is one migration, applied once and in order.

A file that has been released never changes. A change to the schema is a new file, with the next
number.
"""

import sqlite3
import sys
import zlib
from collections.abc import Iterator, Set
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

import msgspec

from wayside_shared.cars import car_name
from wayside_shared.errors import InputError
from wayside_shared.passes import stable_id


@contextmanager
def _without_pandas() -> Iterator[None]:
    """sqlite-utils loads pandas if it finds it, which costs each process 0.4 s and 70 MB."""
    sys.modules.setdefault("pandas", None)  # type: ignore[arg-type]
    try:
        yield
    finally:
        if sys.modules["pandas"] is None:
            del sys.modules["pandas"]


with _without_pandas():
    from sqlite_utils import Database, Migrations

MIGRATIONS = Migrations("wayside")

_SCRIPTS = {
    file.name.removesuffix(".sql"): file.read_text(encoding="utf-8")
    for file in (files(__package__) / "schema").iterdir()
    if file.name.endswith(".sql")
}


def database_on(connection: sqlite3.Connection) -> Database:
    return Database(connection, execute_plugins=False)


def check_not_newer(database: Database, path: Path) -> None:
    """Refuse, before anything is written, a store that this version would misread."""
    applied = {migration.name for migration in MIGRATIONS.applied(database)}
    _check_known(applied, path)
    if not applied and set(database.table_names()) - {MIGRATIONS.migrations_table}:
        raise InputError(f"{path} is another program's database; choose another folder")


def migrate_to(database: Database, applied: Set[str], path: Path) -> None:
    """Give an empty `database` the schema of the store at `path`, which had these `applied`.

    If that list is lost, it gets the newest.
    """
    _check_known(applied, path)
    later = sorted(name for name in _SCRIPTS if applied and name > max(applied))
    MIGRATIONS.apply(database, stop_before=later[0] if later else None)


def _check_known(applied: Set[str], path: Path) -> None:
    if unknown := sorted(applied - _SCRIPTS.keys()):
        raise InputError(
            f"{path} was written by a newer Wayside (it has schema {unknown[-1]}); "
            "upgrade Wayside to open it"
        )


def _respelt_consist(packed: bytes) -> bytes:
    consist = msgspec.msgpack.decode(zlib.decompress(packed))
    consist["car"] = [_car_name(car) for car in consist["car"]]
    return zlib.compress(msgspec.msgpack.encode(consist), 1)


def _car_name(car: str | None) -> str | None:
    return car and (car_name(car) or car)


def _register(name: str) -> None:
    @MIGRATIONS(name=name)
    def run(database: Database) -> None:
        database.conn.create_function("car_name", 1, _car_name, deterministic=True)
        database.conn.create_function("respelt_consist", 1, _respelt_consist)
        database.conn.create_function("stable_id", -1, stable_id)
        database.executescript(_SCRIPTS[name])


for _name in sorted(_SCRIPTS):
    _register(_name)
