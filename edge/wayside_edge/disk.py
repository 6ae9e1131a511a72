"""A file's name outlasts a power cut only once its folder is synced, and so does a folder's."""

import os
from contextlib import suppress
from pathlib import Path


def sync_folder(folder: Path) -> None:
    with suppress(PermissionError):  # A folder may let us write in it and not read it.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def make_folder(folder: Path, mode: int = 0o777) -> None:
    """With any above it, unless it is there."""
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(mode, exist_ok=True)
        sync_folder(folder.parent)
