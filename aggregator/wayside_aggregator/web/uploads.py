"""Uploaded files: kept for a day, and read in a process of their own.

A large file takes much memory and time, and the server's own process must keep both for alarms.
"""

import multiprocessing
import secrets
import shutil
import time
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

from wayside_aggregator.files.options import FileRead, ReadOptions
from wayside_aggregator.kit.feature import Added, FileKind
from wayside_aggregator.store.database import Store
from wayside_shared.errors import InputError

_KEPT_S = 86_400
_MOST_PROBLEMS = 100
_SAMPLE_ROWS = 5
_TOO_MUCH = "the file was too much for this machine's memory; split it, and try again"


@dataclass(frozen=True, slots=True, kw_only=True)
class Preview:
    """What a file holds. With an `error`, none of it can be imported.

    `columns` has the header that each of our columns was read from, and `sample` the first rows as
    they were understood, in metric units. `problems` has the first of those in its `bad_rows`.
    `files_read` says how each file or sheet was read, and shows its first rows in its own units.
    """

    error: str | None = None
    records: int = 0
    bad_rows: int = 0
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    sample: list[dict[str, str]] = field(default_factory=list)
    files_read: list[FileRead] = field(default_factory=list)
    imported: Added | None = None


def keep_upload(folder: Path, name: str, content: IO[bytes]) -> Path:
    """Its own name is kept only for messages, so nothing in it can lead out of the folder."""
    uploads = folder / "uploads"
    uploads.mkdir(mode=0o700, exist_ok=True)
    for old in uploads.iterdir():
        if old.stat().st_mtime < time.time() - _KEPT_S:
            shutil.rmtree(old, ignore_errors=True)
    (own := uploads / secrets.token_hex(16)).mkdir()
    safe = "".join(c if c.isalnum() or c in "-. ()" else "_" for c in name)[-60:].lstrip(". ")
    with (file := own / (safe or "upload")).open("wb") as target:
        shutil.copyfileobj(content, target)
    return file


def kept_upload(folder: Path, token: str) -> Path:
    """The file that `keep_upload` put in the folder named `token`."""
    found = next((folder / "uploads" / token).glob("*"), None) if token.isalnum() else None
    if found is None:
        raise InputError("that upload is no longer kept; choose the file again")
    return found


def forget_upload(file: Path) -> None:
    shutil.rmtree(file.parent, ignore_errors=True)


def read_upload(file: Path, kind: FileKind, options: ReadOptions, into: Path | None) -> Preview:
    """Check a file, and import it `into` a store's folder if one is given."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(_read, file, kind, options, into).result()
        except BrokenProcessPool:
            return Preview(error=_TOO_MUCH)


def _read(file: Path, kind: FileKind, options: ReadOptions, into: Path | None) -> Preview:
    from wayside_aggregator.files.tables import Upload

    read: dict[str, FileRead] = {}
    warnings: list[str] = []
    options = replace(
        options, record=lambda each: read.update({each.file: each}), warn=warnings.append
    )
    try:
        lenient = options if into else replace(options, skip_bad_rows=True)
        checked = kind.read(Upload(file.name, file.read_bytes()), lenient)
        imported = None
        if into:
            with Store(into) as store:
                imported = checked.add_to(store)
    except InputError as error:
        return Preview(error=str(error), warnings=warnings, files_read=list(read.values()))
    except MemoryError:
        return Preview(error=_TOO_MUCH)
    table = checked.table
    first = table.frame.head(_SAMPLE_ROWS).to_dicts()
    return Preview(
        records=checked.count,
        bad_rows=len({problem.line for problem in table.skipped}),
        problems=[str(problem) for problem in table.skipped[:_MOST_PROBLEMS]],
        warnings=[each for each in warnings if "\n" not in each],  # Bad rows are listed apart.
        columns=dict(table.headers),
        sample=[
            {key: _cell(row[key]) for key in row if any(r[key] is not None for r in first)}
            for row in first
        ],
        files_read=list(read.values()),
        imported=imported,
    )


def _cell(value: object) -> str:
    return "" if value is None else f"{value:.8g}" if isinstance(value, float) else str(value)
