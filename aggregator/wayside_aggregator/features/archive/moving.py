"""Writes old passes to Parquet files, and has the store let go of them once they read back whole.

A file has the passes of one stretch of time, train by train. So a car's passes lie together, and
its name and its neighbours' repeat from one pass to the next, which compresses well.
"""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import chain
from pathlib import Path

import numpy as np
import polars as pl

from wayside_aggregator.files.passes.writing import export_frames
from wayside_aggregator.store.archive import Archived
from wayside_aggregator.store.archiving import (
    Entry,
    add_file,
    due_passes,
    finish_moves,
    unfinished_file,
)
from wayside_aggregator.store.database import Row, Store, StoreError
from wayside_aggregator.store.parquet import GROUP_ROWS, PassReader
from wayside_aggregator.store.passes import stored_quantities
from wayside_aggregator.store.portions import Portion, portion_of
from wayside_aggregator.store.retention import old_before_ms
from wayside_aggregator.store.sites import all_sites
from wayside_shared.quantities import Quantity
from wayside_shared.times import to_ms

log = logging.getLogger(__name__)

AXLES_PER_FILE = 1_000_000
_PASSES_PER_FILE = 10_000
_ZSTD_LEVEL = 6


@dataclass(frozen=True, slots=True)
class Moved:
    """What went to the archive, and the `bytes` of its new `files`."""

    passes: int = 0
    readings: int = 0
    files: int = 0
    bytes: int = 0


def archive_passes(store: Store, now: datetime, age: timedelta) -> Moved:
    """Move all that may move, and finish any move that was cut short."""
    totals = np.zeros(4, np.int64)
    with store.exclusive_task("archiving"):
        finish_moves(store)
        for numbers in _files_of(due_passes(store, old_before_ms(store, now, age))):
            try:
                totals += _move(store, _train_by_train(portion_of(store, np.array(numbers), ())))
            finally:
                finish_moves(store)
    return Moved(*totals.tolist())


def write_file(rows: pl.DataFrame, path: Path) -> None:
    try:
        rows.write_parquet(path, compression_level=_ZSTD_LEVEL, row_group_size=GROUP_ROWS)
    except (OSError, pl.exceptions.ComputeError) as error:
        raise StoreError(f"cannot write to the archive in {path.parent}: {error}") from None


def _files_of(due: Iterable[Row]) -> Iterator[list[int]]:
    numbers: list[int] = []
    axles = 0
    for row in due:
        numbers.append(row["number"])
        axles += row["axles"]
        if axles >= AXLES_PER_FILE or len(numbers) >= _PASSES_PER_FILE:
            yield numbers
            numbers, axles = [], 0
    if numbers:
        yield numbers


def _train_by_train(passes: Portion) -> list[int]:
    """A pass follows the last one that had most of its cars. Only speed and size depend on this."""
    runs: list[list[int]] = []
    holders: dict[str, int] = {}
    for number, passing in passes:
        cars = set(filter(None, passing.car))
        shared = Counter(holders[car] for car in cars if car in holders)
        run, count = shared.most_common(1)[0] if shared else (0, 0)
        if 2 * count <= len(cars):
            run = len(runs)
            runs.append([])
        runs[run].append(number)
        holders |= dict.fromkeys(cars, run)
    return [*chain(*runs)]


def _move(store: Store, numbers: list[int]) -> tuple[int, int, int, int]:
    """Returns the fields of a Moved. A pass that a file would alter stays in the store."""
    quantities, path = stored_quantities(store), unfinished_file(store)
    lines = any(site.line for site in all_sites(store))
    while numbers:
        portion = portion_of(store, np.array(numbers), [each.key for each in quantities])
        frames = export_frames((passing for _, passing in portion), quantities, lines=lines)
        write_file(pl.concat(frames), path)
        entries, readings, first_ms = _read_back(portion, path, quantities)
        if len(entries) == len(numbers):
            return len(entries), readings, 1, add_file(store, entries, first_ms)
        numbers = [entry.number for entry in entries]
    return 0, 0, 0, 0


def _read_back(
    portion: Portion, path: Path, quantities: Sequence[Quantity]
) -> tuple[list[Entry], int, int]:
    """The passes that are in the file as they are in the store, their readings and first time."""
    reader = PassReader(path.parent, {quantity.key: quantity for quantity in quantities})
    entries, readings, first_row, first_ms = [], 0, 0, 2**62
    for number, passing in portion:
        entry = Entry.of(number, passing)
        fields = reader.fields(Archived(path.name, first_row, entry.columns), entry.axles)
        first_row += 2 * entry.axles
        if replace(passing, **fields) == passing:
            entries.append(entry)
            readings += passing.reading_count
            first_ms = min(first_ms, to_ms(passing.time))
        else:
            log.warning("pass %d would not read back the same, so it stays in the store", number)
    return entries, readings, first_ms
