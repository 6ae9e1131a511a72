"""A backup is one ZIP file: a snapshot of the store, and the other files of the centre's folder.

An incremental one leaves out the archive's files, which never change, and keeps them beside it.
"""

import shutil
import sqlite3
import stat
import zipfile
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from wayside_aggregator.store.archive import ARCHIVE, ArchiveFile, archive_files
from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.database import FILE_NAME, Store, make_folder, sync
from wayside_aggregator.store.folders import (
    ARCHIVE_COPIES,
    BACKUP_MARK,
    UNREADABLE_ZIP,
    copy_other_files,
    copy_whole,
    is_backup,
    move_in,
    other_files,
    scratch_in,
    unused,
)
from wayside_aggregator.store.mirror import replay, unpair
from wayside_aggregator.store.passes import Totals, totals
from wayside_shared.errors import InputError
from wayside_shared.times import iso

_IMPORTS_OF_PASSES = """
    SELECT detail FROM audit WHERE subject = 'passes' AND action = 'import' AND number > ?
"""


@dataclass(frozen=True, slots=True)
class Backup:
    """`files` are those beside the store. `lacking` says which of the archive's it has not."""

    taken: str
    totals: Totals
    files: int
    lacking: list[str]

    @property
    def contents(self) -> str:
        passes, readings = self.totals.passes, self.totals.readings
        return f"Passes: {passes:,}. Readings: {readings:,}. Other files: {self.files:,}."


@dataclass(frozen=True, slots=True)
class Restored:
    """`replaced` is where it put what it found. `replayed` says that a mirror was the later.

    `lost_imports` are the imports of passes since the backup, which no box can send again.
    """

    backup: Backup | None
    replaced: Path | None
    replayed: bool
    lost_imports: list[str]


def back_up(store: Store, file: Path, now: datetime, *, incremental: bool = False) -> Backup:
    """Writers carry on meanwhile. The file appears only once it is whole, checked and on disk."""
    if file.exists() and not is_backup(file):
        raise InputError(f"{file} exists and is no Wayside backup; choose another name")
    if not file.parent.is_dir():
        raise InputError(f"there is no folder {file.parent}")
    taken = iso(now.replace(microsecond=0))
    with scratch_in(file.parent) as scratch:
        (scratch / FILE_NAME).touch(mode=0o600)
        store.copy_to(scratch / FILE_NAME)
        counted = _checked_totals(scratch, f"the store in {store.folder}")
        others = sorted(other_files(store.folder, but=[ARCHIVE]))
        needed, copies = _needed_by(scratch), file.parent / ARCHIVE_COPIES
        wanted = _not_yet_in(copies, needed) if incremental else needed
        archived, lacking = _sound(wanted, store.folder / ARCHIVE)
        (packed := scratch / "backup").touch(mode=0o600)
        with zipfile.ZipFile(
            packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
        ) as archive:
            archive.comment = BACKUP_MARK + taken.encode()
            archive.write(scratch / FILE_NAME, FILE_NAME)
            for path in others:
                archive.write(path, path.relative_to(store.folder))
            for path in archived:
                if incremental:
                    make_folder(copies)
                    copy_whole(path, copies / path.name, file.parent)
                else:
                    archive.write(path, f"{ARCHIVE}/{path.name}", zipfile.ZIP_STORED)
        sync(packed)
        packed.replace(file)
    sync(file.parent)
    return Backup(taken, counted, sum(path.is_file() for path in others + archived), lacking)


def _needed_by(snapshot: Path) -> list[ArchiveFile]:
    with Store(snapshot) as store:
        return archive_files(store)


def _not_yet_in(copies: Path, files: list[ArchiveFile]) -> list[ArchiveFile]:
    sizes = {path.name: path.stat().st_size for path in copies.glob("*.parquet")}
    return [file for file in files if sizes.get(file.name) != file.bytes]


def _sound(files: list[ArchiveFile], folder: Path) -> tuple[list[Path], list[str]]:
    """Those that are in `folder` as they were written, and what is wrong with each of the rest."""
    faults = {folder / file.name: file.fault_in(folder) for file in files}
    sound = [path for path, fault in faults.items() if not fault]
    return sound, [f"{path}: {fault}" for path, fault in faults.items() if fault]


def restore(
    file: Path | None, folder: Path, actor: Actor, *, replace: bool, mirror: Path | None = None
) -> Restored:
    """Make `folder` from the backup `file`, from a `mirror`, or from both.

    The folder changes only once they have proved sound, and nothing in it is deleted.
    """
    if file and not is_backup(file):
        raise InputError(f"{file} is no Wayside backup, or is cut short")
    if mirror and not (mirror / FILE_NAME).is_file():
        raise InputError(f"{mirror} holds no mirror; is its disk mounted?")
    if mirror and mirror.resolve() == folder.resolve():
        raise InputError(f"{mirror} is the mirror; name the centre's folder with --data")
    if (folder / FILE_NAME).exists() and not replace:
        raise InputError(f"{folder} holds a store; name a new folder, or add --replace")
    make_folder(folder)
    with unused(folder), scratch_in(folder) as scratch:
        backup = _unpack(file, scratch) if file else None
        if (folder / ARCHIVE).exists():  # Its files go aside with the store that lists them.
            make_folder(scratch / ARCHIVE)
        with Store(scratch, create=True) as store:
            entries = store.value("SELECT max(number) FROM audit") or 0
            replayed = mirror is not None and _replay(store, mirror)
            if mirror is None:
                unpair(store)
            lost_imports = [each for (each,) in store.execute(_IMPORTS_OF_PASSES, (entries,))]
            sources = [f"the backup of {backup.taken}"] if backup else []
            detail = f"from {' and '.join(sources + ['the mirror'] * replayed)}"
            audit(store, actor, "restored", "the store", detail)
        replaced = move_in(scratch, folder, actor.now, owner_of=folder)
    return Restored(backup, replaced, replayed, lost_imports)


def _replay(store: Store, mirror: Path) -> bool:
    """It works on a snapshot, so the mirror stays as it is, and a server may be writing to it."""
    with scratch_in(store.folder) as spare:
        try:
            with (
                closing(sqlite3.connect(mirror / FILE_NAME)) as source,
                closing(sqlite3.connect(spare / FILE_NAME)) as snapshot,
            ):
                source.backup(snapshot)
        except sqlite3.Error as error:
            raise InputError(f"cannot read the mirror in {mirror}: {error}") from None
        _checked_totals(spare, f"the mirror in {mirror}")
        with Store(spare) as copy:
            replayed = replay(store, copy, mirror)
    if replayed:
        copy_other_files(mirror, store.folder)
    return replayed


def _checked_totals(folder: Path, source: str) -> Totals:
    try:
        with closing(sqlite3.connect(folder / FILE_NAME)) as copy:
            (found,) = copy.execute("PRAGMA quick_check(1)").fetchone()
    except sqlite3.DatabaseError as error:
        found = str(error)
    if found != "ok":
        raise InputError(f"{source} is damaged: {found}")
    try:
        with Store(folder) as store:
            return totals(store)
    except InputError as error:
        raise InputError(str(error).replace(str(folder / FILE_NAME), source)) from None


def _unpack(file: Path, folder: Path) -> Backup:
    try:
        with zipfile.ZipFile(file) as archive:
            for member in archive.infolist():
                path = Path(archive.extract(member, folder))  # It never leads out of the folder.
                path.chmod(stat.S_IMODE(member.external_attr >> 16) & 0o775 | stat.S_IWUSR)
            taken = archive.comment.removeprefix(BACKUP_MARK).decode(errors="replace")
            files = sum(not member.is_dir() for member in archive.infolist()) - 1
    except UNREADABLE_ZIP as error:
        raise InputError(f"{file} is damaged: {error}") from None
    counted = _checked_totals(folder, str(file))
    left_out = _not_yet_in(folder / ARCHIVE, _needed_by(folder))
    beside, lacking = _sound(left_out, file.parent / ARCHIVE_COPIES)
    for path in beside:
        make_folder(folder / ARCHIVE)
        shutil.copy2(path, folder / ARCHIVE)
    return Backup(taken, counted, files + len(beside), lacking)
