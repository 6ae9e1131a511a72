"""Reads passes, and one car's readings, out of the archive's Parquet files.

Import this only once a file is needed, so that a server without an archive never loads polars.
"""

from collections import OrderedDict, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl

from wayside_aggregator.store.archive import GAP, SUSPECT, VEHICLE, Archived, ArchiveError
from wayside_aggregator.store.packing import shared_names
from wayside_shared.quantities import Quantity

GROUP_ROWS = 32_768
"""A row group is what must be read to get at any of its rows. Larger ones compress better."""

_GROUPS_AT_HAND = 80
"""More than a file has, since passes that follow in time lie all over it."""

_THREADS = 4
_OF_EVERY_AXLE = ("train_axle", "car", "axle", "turned")
_FIELDS = {name: name for name in (*_OF_EVERY_AXLE, GAP)} | {VEHICLE: "vehicle"}
"""The columns that both rows of an axle share, and their names in a Pass."""

_Column = pl.Series | tuple[str | None, ...]
_Group = dict[str, _Column]
_Cells = tuple[Sequence[float | None], Collection[int]]
"""The values of a Span, and the places of those that are suspect."""


class PassReader:
    """It keeps the row groups that it read last, for the passes beside those asked for."""

    def __init__(self, archive: Path, quantities: Mapping[str, Quantity]) -> None:
        self._archive = archive
        self._quantities = quantities
        self._groups: OrderedDict[tuple[str, int], _Group] = OrderedDict()

    def fields(self, at: Archived, axles: int) -> dict[str, Any]:
        """Those of a Pass that its row in the store lacks."""
        cells = self._cells(at, 2 * axles)
        fields = {field: tuple(cells.pop(name, ())) for name, field in _FIELDS.items()}
        doubted = [
            (place, text.split()) for place, text in enumerate(cells.pop(SUSPECT, ())) if text
        ]
        suspect = {
            key: tuple(place for place, names in doubted if self._quantities[key].name in names)
            for key in cells
        }
        return fields | {
            "readings": {key: tuple(column) for key, column in cells.items()},
            "suspect": {key: places for key, places in suspect.items() if places},
        }

    def _cells(self, at: Archived, rows: int) -> dict[str, list[Any]]:
        cells: dict[str, list[Any]] = {name: [] for name in (*_OF_EVERY_AXLE, *at.columns)}
        row, end = at.first_row, at.first_row + rows
        while row < end:
            number, start = divmod(row, GROUP_ROWS)
            count = min(end - row, GROUP_ROWS - start)
            group = self._group(at.file, number, cells)
            for name, column in cells.items():
                step = 2 if name in _FIELDS else 1
                some = group[name][start // step : (start + count) // step]
                column += some if isinstance(some, tuple) else some.to_list()
            row += count
        if len(cells["car"]) * 2 != rows:
            raise ArchiveError(self._archive / at.file, "it has too few rows")
        return cells

    def _group(self, file: str, number: int, names: Collection[str]) -> _Group:
        group = self._groups.setdefault((file, number), {})
        self._groups.move_to_end((file, number))
        if len(self._groups) > _GROUPS_AT_HAND:
            self._groups.popitem(last=False)
        if missing := [name for name in names if name not in group]:
            with _scanning(self._archive / file) as rows:
                frame = rows.slice(number * GROUP_ROWS, GROUP_ROWS).select(missing).collect()
            group |= {column.name: _as_in_a_pass(column) for column in frame}
        return group


def _as_in_a_pass(column: pl.Series) -> _Column:
    if column.name == "car":
        return shared_names(column.gather_every(2).to_list())
    if column.name in _FIELDS:
        return column.gather_every(2)
    return column if column.name == SUSPECT else column.cast(pl.Float64)  # Yes and no are 1 and 0.


@dataclass(frozen=True, slots=True)
class Span:
    """One `quantity` in so many `rows` of a file. Unless its pass `has_suspects`, none is."""

    file: str
    first_row: int
    rows: int
    quantity: Quantity
    has_suspects: bool


def read_spans(archive: Path, spans: Sequence[Span]) -> list[_Cells]:
    """Those that begin in one row group are read at one go."""
    groups: defaultdict[tuple[str, int], list[Span]] = defaultdict(list)
    for span in spans:
        groups[span.file, span.first_row // GROUP_ROWS].append(span)
    with ThreadPoolExecutor(_THREADS) as threads:
        each = threads.map(partial(_read_together, archive), groups.values())
        read = dict(zip(chain(*groups.values()), chain(*each), strict=True))
    return [read[span] for span in spans]


def _read_together(archive: Path, spans: Sequence[Span]) -> list[_Cells]:
    first, end = min(s.first_row for s in spans), max(s.first_row + s.rows for s in spans)
    names = {span.quantity.key for span in spans} | {SUSPECT for s in spans if s.has_suspects}
    with _scanning(archive / spans[0].file) as rows:
        frame = rows.slice(first, end - first).select(*names).collect()
    found: list[_Cells] = []
    for span in spans:
        its = frame.slice(span.first_row - first, span.rows)
        doubted = enumerate(its[SUSPECT] if span.has_suspects else ())
        suspects = [n for n, text in doubted if text and span.quantity.name in text.split()]
        values = its[span.quantity.key].to_list()
        found.append(([None if value is None else float(value) for value in values], suspects))
    return found


@contextmanager
def _scanning(path: Path) -> Iterator[pl.LazyFrame]:
    try:
        yield pl.scan_parquet(path, glob=False, hive_partitioning=False)
    except FileNotFoundError:
        raise ArchiveError(path, "it is not there") from None
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise ArchiveError(path, str(error).partition("\n")[0]) from None
