"""The archive's catalogue: its files, and where in them each pass lies."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from wayside_aggregator.store.database import Store, StoreError

ARCHIVE = "archive"
"""The folder, within the centre's."""

VEHICLE, GAP, SUSPECT = "vehicle_place", "gap_m", "suspect_readings"
"""The columns, other than quantities, that only some passes fill."""


class ArchiveError(StoreError):
    """A file of the archive is missing or damaged. What does not need it still works."""

    def __init__(self, path: Path, cause: object) -> None:
        super().__init__(f"cannot read {path} of the archive: {cause}; put it back from a backup")
        self._arguments = (path, str(cause))

    def __reduce__(self) -> tuple[object, ...]:
        return ArchiveError, self._arguments  # So that it survives the way back from a worker.


class Archived(NamedTuple):
    """A pass has two rows for each axle, from `first_row` on, and fills these `columns`."""

    file: str
    first_row: int
    columns: list[str]


@dataclass(frozen=True, slots=True)
class ArchiveFile:
    number: int
    name: str
    bytes: int
    sha256: str
    moved: bool

    def fault_in(self, archive: Path) -> str | None:
        """What is wrong with this file in a folder of the archive's files, if anything."""
        try:
            return None if digest(archive / self.name) == self.sha256 else "it has changed"
        except OSError as error:
            return error.strerror


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def archive_files(store: Store) -> list[ArchiveFile]:
    """Those that are needed: the store has let go of at least one of their passes."""
    query = """
        SELECT * FROM archive_files WHERE moved OR EXISTS (
            SELECT 1 FROM archived_passes AS p
            WHERE file = number AND NOT EXISTS (SELECT 1 FROM consists WHERE pass = p.pass)
        ) ORDER BY number
    """
    return [ArchiveFile(*row) for row in store.execute(query)]


def archived_at(store: Store, number: int) -> Archived | None:
    """Where the pass `number` lies, if it is in a file."""
    query = """
        SELECT name, first_row, columns
        FROM archived_passes CROSS JOIN archive_files ON number = file WHERE pass = ?
    """
    row = store.execute(query, (number,)).fetchone()
    return Archived(row[0], row[1], json.loads(row[2])) if row else None
