"""A backup is one ZIP file: a snapshot of the store, and the other files of the centre's folder."""

import fcntl
import os
import shutil
import sqlite3
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.database import FILE_NAME, BusyError, Store, exclusive_task
from wayside_aggregator.store.passes import Totals, totals
from wayside_shared.errors import InputError
from wayside_shared.times import iso

_MARK = b"Wayside backup of "
_SCRATCH = ".unfinished-"
_REPLACED = "replaced-"
_NOT_SAVED = (FILE_NAME, _SCRATCH, _REPLACED, "uploads")
"""How the names begin of what a restore does not need. The store goes in as a snapshot."""

_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError)


@dataclass(frozen=True, slots=True)
class Backup:
    """`files` are those beside the store. `replaced` is where a restore put what it found."""

    taken: str
    totals: Totals
    files: int
    replaced: Path | None = None

    @property
    def contents(self) -> str:
        passes, readings = self.totals.passes, self.totals.readings
        return f"Passes: {passes:,}. Readings: {readings:,}. Other files: {self.files:,}."


def back_up(store: Store, file: Path, now: datetime) -> Backup:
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
        others = sorted(_other_files(store.folder, store.folder))
        (packed := scratch / "backup").touch(mode=0o600)
        with zipfile.ZipFile(
            packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
        ) as archive:
            archive.comment = _MARK + taken.encode()
            archive.write(scratch / FILE_NAME, FILE_NAME)
            for path in others:
                archive.write(path, path.relative_to(store.folder))
        _sync(packed)
        packed.replace(file)
    _sync(file.parent)
    return Backup(taken, counted, sum(path.is_file() for path in others))


def restore(file: Path, folder: Path, actor: Actor, *, replace: bool) -> Backup:
    """The folder changes only once the backup has proved sound, and nothing in it is deleted."""
    if not is_backup(file):
        raise InputError(f"{file} is no Wayside backup, or is cut short")
    if (folder / FILE_NAME).exists() and not replace:
        raise InputError(f"{folder} holds a store; name a new folder, or add --replace")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with unused(folder), scratch_in(folder) as scratch:
        taken, files = _unpack(file, scratch)
        counted = _checked_totals(scratch, str(file))
        with Store(scratch) as store:
            audit(store, actor, "restored", "the store", f"from the backup of {taken}")
        replaced = move_in(scratch, folder, actor.now, owner_of=folder)
    return Backup(taken, counted, files, replaced)


def is_backup(file: Path) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return archive.comment.startswith(_MARK) and FILE_NAME in archive.namelist()
    except _UNREADABLE:
        return False


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """A folder within `folder` for unfinished work. What a killed process left there goes first."""
    for left in folder.glob(f"{_SCRATCH}*"):
        # An empty one may be so new that it is not yet held.
        with suppress(OSError), _held(left):
            if any(left.iterdir()):
                shutil.rmtree(left)
    with tempfile.TemporaryDirectory(prefix=_SCRATCH, dir=folder) as name, _held(Path(name), 0):
        yield Path(name)


def copy_other_files(folder: Path, to: Path) -> None:
    """Copy what a backup would hold of a centre's `folder`, but for the store."""
    for path in _other_files(folder, folder):
        copy = to / path.relative_to(folder)
        if path.is_dir():
            copy.mkdir()
            shutil.copymode(path, copy)
        else:
            shutil.copy2(path, copy)
        _sync(copy)


@contextmanager
def _held(folder: Path, waiting: int = fcntl.LOCK_NB) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | waiting)
        yield
    finally:
        os.close(descriptor)


def _other_files(folder: Path, top: Path) -> Iterator[Path]:
    for path in folder.iterdir():
        passing = path.name.startswith(_NOT_SAVED if folder == top else _SCRATCH)
        if passing or path.suffix == ".lock":
            continue
        if path.is_dir():
            yield path
            yield from _other_files(path, top)
        elif path.is_file() and not is_backup(path):
            yield path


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


def _unpack(file: Path, folder: Path) -> tuple[str, int]:
    """When the backup was taken, and how many files it has beside the store."""
    try:
        with zipfile.ZipFile(file) as archive:
            for member in archive.infolist():
                path = Path(archive.extract(member, folder))  # It never leads out of the folder.
                path.chmod(stat.S_IMODE(member.external_attr >> 16) & 0o775 | stat.S_IWUSR)
                _sync(path)
            taken = archive.comment.removeprefix(_MARK).decode(errors="replace")
            return taken, sum(not member.is_dir() for member in archive.infolist()) - 1
    except _UNREADABLE as error:
        raise InputError(f"{file} is damaged: {error}") from None


@contextmanager
def unused(folder: Path) -> Iterator[None]:
    """Keep the server, imports and jobs off a centre's `folder`."""
    try:
        with (
            exclusive_task(folder, "server"),
            exclusive_task(folder, "import"),
            exclusive_task(folder, "job"),
        ):
            yield
    except BusyError:
        raise InputError(f"{folder} is in use; stop the server, and any import or job") from None


def move_in(scratch: Path, folder: Path, now: datetime, *, owner_of: Path) -> Path | None:
    """Move the files of `scratch` into `folder`, and return where those in the way went.

    The store leaves first and comes last, so that no server starts on a folder half restored. Root
    gives them to the owner of the folder `owner_of`.
    """
    new = [path for path in scratch.iterdir() if path.suffix != ".lock"]
    in_the_way = {*folder.glob(f"{FILE_NAME}*"), *(folder / path.name for path in new)}
    old = sorted((p for p in in_the_way if p.exists()), key=lambda path: path.name != FILE_NAME)
    prefix = f"{_REPLACED}{now:%Y%m%d-%H%M%S}-"
    aside = Path(tempfile.mkdtemp(prefix=prefix, dir=folder)) if old else None
    for path in old:
        shutil.move(path, str(aside))
    if os.geteuid() == 0:  # The server runs as the folder's owner, who is seldom root.
        owner = owner_of.stat()
        for path in (folder, *scratch.rglob("*"), *folder.glob("*.lock")):
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)
    for path in sorted(new, key=lambda path: path.name == FILE_NAME):
        path.rename(folder / path.name)
    _sync(folder)
    return aside


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
