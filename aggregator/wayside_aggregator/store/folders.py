"""The files of a centre's folder: which to keep, and how to move them so that none is half done."""

import fcntl
import filecmp
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from wayside_aggregator.store.database import (
    FILE_NAME,
    BusyError,
    exclusive_task,
    make_folder,
    sync,
)
from wayside_shared.errors import InputError

BACKUP_MARK = b"Wayside backup of "
UNREADABLE_ZIP = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError)

ARCHIVE_COPIES = "wayside-archive"
"""The folder, beside incremental backups, in which they share the archive's files."""

_SCRATCH = ".unfinished-"
_REPLACED = "replaced-"
_NOT_KEPT = (FILE_NAME, _SCRATCH, _REPLACED, "uploads", ARCHIVE_COPIES)
"""How the names begin of what a restore does not need. The store is kept as a snapshot."""


def other_files(folder: Path, but: Collection[str] = ()) -> Iterator[Path]:
    """What a restore needs of a centre's `folder` beside the store, `but` for some names in it.

    A folder comes before its files.
    """
    kept = (p for p in folder.iterdir() if not p.name.startswith(_NOT_KEPT) and p.name not in but)
    return _walk(kept)


def copy_other_files(folder: Path, to: Path, but: Collection[str] = ()) -> None:
    """Copy those of the `other_files` that `to` lacks or has otherwise. Each appears whole.

    Nothing is removed from `to`, so the loss of a file does not spread to its copy.
    """
    for path in other_files(folder, but):
        copy = to / path.relative_to(folder)
        if path.is_dir():
            if not copy.is_dir():
                make_folder(copy)
                shutil.copymode(path, copy)
        elif not copy.exists() or not filecmp.cmp(path, copy):
            copy_whole(path, copy, to)


def copy_whole(path: Path, copy: Path, work_in: Path) -> None:
    """The `copy` appears whole or not at all. The folder `work_in` is on its disk."""
    with scratch_in(work_in) as scratch:
        draft = Path(shutil.copy2(path, scratch))
        sync(draft)
        draft.replace(copy)
    sync(copy.parent)


def is_backup(file: Path) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return archive.comment.startswith(BACKUP_MARK) and FILE_NAME in archive.namelist()
    except UNREADABLE_ZIP:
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


@contextmanager
def unused(folder: Path) -> Iterator[None]:
    """Keep the server, imports, jobs and archiving off a centre's `folder`."""
    try:
        with (
            exclusive_task(folder, "server"),
            exclusive_task(folder, "import"),
            exclusive_task(folder, "job"),
            exclusive_task(folder, "archiving"),
        ):
            yield
    except BusyError:
        raise InputError(f"{folder} is in use; stop the server, and any import or job") from None


def move_in(scratch: Path, folder: Path, now: datetime, *, owner_of: Path) -> Path | None:
    """Move the files of `scratch` into `folder`, and return where those in the way went.

    The store leaves first and comes last, so that no server starts on a folder half restored, even
    after a power cut. Root gives the files to the owner of the folder `owner_of`.
    """
    new = [path for path in scratch.iterdir() if path.suffix != ".lock"]
    in_the_way = {*folder.glob(f"{FILE_NAME}*"), *(folder / path.name for path in new)}
    old = sorted((p for p in in_the_way if p.exists()), key=lambda path: path.name != FILE_NAME)
    prefix = f"{_REPLACED}{now:%Y%m%d-%H%M%S}-"
    aside = Path(tempfile.mkdtemp(prefix=prefix, dir=folder)) if old else None
    sync(folder)
    for path in old:
        shutil.move(path, str(aside))
        sync(Path(str(aside)))
        sync(folder)
    for path in scratch.rglob("*"):
        sync(path)
    if os.geteuid() == 0:  # The server runs as the folder's owner, who is seldom root.
        owner = owner_of.stat()
        for path in (folder, *scratch.rglob("*"), *folder.glob("*.lock")):
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)
    for path in sorted(new, key=lambda path: path.name == FILE_NAME):
        path.rename(folder / path.name)
        sync(folder)
    return aside


@contextmanager
def _held(folder: Path, waiting: int = fcntl.LOCK_NB) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | waiting)
        yield
    finally:
        os.close(descriptor)


def _walk(paths: Iterator[Path]) -> Iterator[Path]:
    for path in paths:
        if path.name.startswith(_SCRATCH) or path.suffix in (".lock", ".draft", ".part"):
            continue
        if path.is_dir():
            yield path
            yield from _walk(path.iterdir())
        elif path.is_file() and not is_backup(path):
            yield path
