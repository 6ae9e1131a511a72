"""Verifies a store, and makes a sound one from what is readable of a damaged one."""

import shutil
import sqlite3
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import msgspec

from wayside_aggregator.store.archive import ARCHIVE, GAP, SUSPECT, VEHICLE, archive_files
from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.car_index import index_cars
from wayside_aggregator.store.copying import copy_readable
from wayside_aggregator.store.database import (
    DAMAGE_MARK,
    FILE_NAME,
    DamageError,
    Row,
    Store,
    UnopenableError,
    make_folder,
    note_damage,
    store_file,
)
from wayside_aggregator.store.folders import copy_other_files, move_in, scratch_in, unused
from wayside_aggregator.store.mirror import unpair
from wayside_aggregator.store.packing import cars_to_list
from wayside_aggregator.store.pass_writing import count_afresh
from wayside_aggregator.store.passes import Totals, pass_of, stored_quantities, totals
from wayside_aggregator.store.portions import list_passes, portion_of
from wayside_shared.alarms import Alarm
from wayside_shared.errors import InputError
from wayside_shared.passes import Pass
from wayside_shared.times import to_ms

READINGS_LOST = "readings_lost"
"""The flag of a pass of which a salvage could read only some quantities."""

MendCases = Callable[[Store, datetime], None]
"""Brings the cases into line with the alarms that are left. That is policy, so it is handed in."""

_MOST_FAULTS = 20
_AXLES_PER_PORTION = 2_000_000
_GARBLED = (zlib.error, msgspec.MsgspecError, ValueError, KeyError, TypeError)
_OF_A_PASS = (
    *("consists", "readings", "archived_passes"),
    *("untrended", "bearing_scans", "standouts"),
)
_IS_NOT_ARCHIVED = """
    number NOT IN (SELECT pass FROM archived_passes) OR number IN (SELECT pass FROM consists)
"""


@dataclass(frozen=True, slots=True)
class Salvage:
    """`lost_passes` is None if the old count is lost too. `damaged_tables` may have lost rows."""

    kept: Totals
    kept_alarms: int
    lost_passes: int | None
    damaged_tables: list[str]

    @property
    def loss(self) -> str:
        passes = "unknown" if self.lost_passes is None else f"{self.lost_passes:,}"
        tables = ", ".join(self.damaged_tables) or "none"
        return f"Passes lost: {passes}. Tables with bad pages: {tables}."


def verify(folder: Path) -> list[str]:
    """The first faults of the store in `folder`. From now on the page says if there are any."""
    faults: list[str] = []
    try:
        with Store(folder) as store, store.explaining():
            for fault in _faults(store):
                faults.append(fault)
                if len(faults) == _MOST_FAULTS:
                    break
    except UnopenableError as error:
        faults.append(f"It cannot be opened: {error.cause}")
    except DamageError as error:
        faults.append(f"It cannot be read to its end: {error.__cause__}")
    if faults:
        note_damage(folder)
    else:
        (folder / DAMAGE_MARK).unlink(missing_ok=True)
    return faults


def salvage(folder: Path, new: Path, actor: Actor, mend_cases: MendCases) -> Salvage:
    """Make `new` a centre's folder, with all that is readable in `folder`, which stays as it is."""
    store_file(folder)
    if new.exists() and (not new.is_dir() or any(new.iterdir())):
        raise InputError(f"{new} is not empty; name a new folder")
    if new.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{new} is within {folder}; name a folder beside it")
    with unused(folder):
        make_folder(new)
        with scratch_in(new) as scratch, scratch_in(new) as spare:
            (scratch / FILE_NAME).touch(mode=0o600)
            damaged = copy_readable(_with_its_log(folder, spare), scratch / FILE_NAME)
            copy_other_files(folder, scratch)
            with Store(scratch) as store, store.writing():
                salvaged = _mend(store, damaged, actor.now, mend_cases)
                audit(store, actor, "salvaged", "the store", salvaged.loss)
            move_in(scratch, new, actor.now, owner_of=folder)
    return salvaged


def _faults(store: Store) -> Iterator[str]:
    for (found,) in store.execute(f"PRAGMA integrity_check({_MOST_FAULTS})"):
        yield from (line for line in found.splitlines() if line != "ok" and "***" not in line)
    for file in archive_files(store):
        if fault := file.fault_in(store.folder / ARCHIVE):
            yield f"{ARCHIVE}/{file.name}: {fault}; put it back from a backup"
    for row in store.execute(f"SELECT * FROM all_passes WHERE {_IS_NOT_ARCHIVED}"):
        passing = _readable_pass(store, row)
        if passing is None or passing.reading_count != row["readings"]:
            yield f"Pass {row['number']} cannot be read whole"
    for number, text in store.execute("SELECT number, CAST(alarm AS BLOB) FROM alarms"):
        if _readable_alarm(text) is None:
            yield f"Alarm {number} cannot be read"


def _readable_pass(store: Store, row: Row) -> Pass | None:
    try:
        passing = pass_of(store, row)
    except _GARBLED:
        return None
    return passing if len(passing.train_axle) == row["axles"] else None


def _readable_alarm(text: bytes | str) -> Alarm | None:
    try:
        return msgspec.json.decode(text, type=Alarm)
    except _GARBLED:
        return None


def _with_its_log(folder: Path, spare: Path) -> Path:
    """The store's file. If its last commits are still in the log, a copy in `spare` with those."""
    log = folder / f"{FILE_NAME}-wal"
    if not log.exists() or not log.stat().st_size:
        return folder / FILE_NAME
    for path in (folder / FILE_NAME, log):
        shutil.copy(path, spare)
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(spare / FILE_NAME)) as copy:
        copy.execute("PRAGMA wal_checkpoint")  # Closing does it too, where the schema is bad.
    return spare / FILE_NAME


def _mend(store: Store, damaged: list[str], now: datetime, mend_cases: MendCases) -> Salvage:
    """Make the rows that are left agree with one another."""
    had = store.value("SELECT passes FROM totals")
    _forget_lost_files(store)
    _mend_passes(store)
    _index_afresh(store)
    mend_cases(store, now)
    store.execute("DELETE FROM tokens WHERE user NOT IN (SELECT name FROM users)")
    store.execute(
        """INSERT OR IGNORE INTO sites (site, standing)
        SELECT site, iif(count(*) = count(revoked_ms), 'revoked', 'enrolled')
        FROM certificates GROUP BY site"""
    )
    count_afresh(store)
    unpair(store)
    kept = totals(store)
    lost = None if had is None else max(0, had - kept.passes)
    return Salvage(kept, store.value("SELECT count(*) FROM alarms"), lost, damaged)


def _forget_lost_files(store: Store) -> None:
    """A pass that was in one is then like any other that cannot be read."""
    for file in archive_files(store):
        if file.fault_in(store.folder / ARCHIVE):
            store.execute("DELETE FROM archive_files WHERE number = ?", (file.number,))
            (store.folder / ARCHIVE / file.name).unlink(missing_ok=True)
    store.execute(
        "DELETE FROM archived_passes WHERE file NOT IN (SELECT number FROM archive_files)"
    )


def _mend_passes(store: Store) -> None:
    query = f"SELECT number FROM all_passes WHERE {_IS_NOT_ARCHIVED}"
    for (number,) in store.execute(query).fetchall():
        row = store.execute("SELECT * FROM all_passes WHERE number = ?", (number,)).fetchone()
        passing = _readable_pass(store, row)
        if passing is None:
            store.execute("DELETE FROM all_passes WHERE number = ?", (number,))
            continue
        if passing.reading_count != row["readings"]:
            flags = " ".join(sorted({*passing.flags, READINGS_LOST}))
            query = "UPDATE all_passes SET readings = ?, flags = ? WHERE number = ?"
            store.execute(query, (passing.reading_count, flags, number))
    for table in _OF_A_PASS:
        store.execute(f"DELETE FROM {table} WHERE pass NOT IN (SELECT number FROM all_passes)")


def _index_afresh(store: Store) -> None:
    """One pass's cars may be listed under another that is lost, so none of the index is kept."""
    for table in ("listed_cars", "following_passes", "archived_quantities"):
        store.execute(f"DELETE FROM {table}")
    store.execute(
        """INSERT INTO archived_quantities SELECT value, max(pass)
        FROM archived_passes, json_each(columns) WHERE value NOT IN (?, ?, ?) GROUP BY value""",
        (VEHICLE, GAP, SUSPECT),
    )
    listed = list_passes(store, [quantity.key for quantity in stored_quantities(store)])
    for _, first, end in listed.spans(_AXLES_PER_PORTION):
        for number, p in portion_of(store, listed.number[first:end], ()):
            index_cars(store, number, to_ms(p.time), cars_to_list(p.car, p.axle, p.turned))


def alarms_without_a_case(store: Store) -> list[tuple[int, Alarm]]:
    """The open ones, by number. It drops unreadable alarms, and gives closed ones a closed case."""
    for number, text in store.execute("SELECT number, alarm FROM alarms").fetchall():
        if _readable_alarm(text) is None:
            store.execute("DELETE FROM alarms WHERE number = ?", (number,))
    homeless = "FROM alarms WHERE case_number NOT IN (SELECT number FROM cases)"
    store.execute(
        f"""INSERT OR IGNORE INTO cases (number, subject, closed_ms, closed_by)
        SELECT case_number, 'lost', closed_ms, 'somebody' {homeless} AND closed_ms IS NOT NULL"""
    )
    query = f"""
        UPDATE alarms SET case_number = NULL WHERE number IN (SELECT number {homeless})
        RETURNING number, alarm
    """
    rows = store.execute(query).fetchall()
    return [(number, msgspec.json.decode(text, type=Alarm)) for number, text in rows]


def cases_that_lost_alarms(store: Store) -> list[Row]:
    query = """
        SELECT *, EXISTS (SELECT 1 FROM alarms WHERE number = lead) AS has_lead FROM cases
        WHERE alarms != (SELECT count(*) FROM alarms WHERE case_number = cases.number)
    """
    return store.execute(query).fetchall()
