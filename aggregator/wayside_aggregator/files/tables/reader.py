"""From a file to a Table: bytes, grid, headers, values."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import polars as pl

from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.files.sources import MAX_CELL_CHARACTERS, Source, Upload, as_utf8, load
from wayside_aggregator.files.tables import cells as words
from wayside_aggregator.files.tables import columns as kinds
from wayside_aggregator.files.tables import typed
from wayside_aggregator.files.tables.cells import Cells, without_words
from wayside_aggregator.files.tables.columns import Column, Others
from wayside_aggregator.files.tables.delimited import read_delimited
from wayside_aggregator.files.tables.grid import Grid
from wayside_aggregator.files.tables.headers import DOUBTFUL, Match, Matcher, listed, places_of
from wayside_aggregator.files.tables.numbers import (
    Notation,
    mark_shown,
    parse_numbers,
    share_numeric,
)
from wayside_aggregator.files.tables.spellings import NO_CATEGORY, NO_TEXT, NO_VALUE
from wayside_aggregator.files.tables.table import LINE, Table
from wayside_aggregator.files.tables.tidying import join_split_columns, tidied
from wayside_aggregator.files.tables.times import parse_times
from wayside_shared.errors import InputError
from wayside_shared.units import Unit


def read_table(
    source: Source, columns: Sequence[Column | Others], options: ReadOptions | None = None
) -> Table:
    """Read the columns asked for, or raise an InputError that says where and why not.

    Args:
        source: The file's path, or an upload.
        columns: The columns to find. Measures come back in metric units.
        options: What the user has said about the file, such as its time zone.
    """
    options = options or ReadOptions()
    warnings: list[str] = []

    def warn(warning: str) -> None:
        warnings.append(warning)
        options.warn(warning)

    matcher = Matcher([column for column in columns if isinstance(column, Column)], options)
    others = next((column for column in columns if isinstance(column, Others)), None)
    file = load(source)
    name = file.name
    try:
        options.progress(name, 0.1)
        grid = tidied(_grid(file, matcher, options, warn), matcher)
        del file
        _check_cell_lengths(name, grid)
        if not others:
            grid = join_split_columns(grid, matcher)
        matches = matcher.match(name, grid.headers)
        if grid.lines.is_empty():
            raise InputError(f"{name}: there are no rows under the header")
        _warn_of_flags(name, matcher, matches, grid.headers, warn)
        table = _Parser(name, grid, options, warn).table(matches, others)
    finally:
        options.progress(name, 1.0)
    # The cells of a row that has too many are out of place, so their own faults say nothing.
    misshapen = {problem.line for problem in grid.problems if problem.column is None}
    problems = [p for p in grid.problems if p.column is None or p.line not in misshapen]
    return replace(table, warnings=tuple(warnings)).without(problems)


def _grid(
    file: Upload, matcher: Matcher, options: ReadOptions, warn: Callable[[str], None]
) -> Grid:
    if file.data.startswith(typed.PARQUET_MAGIC):
        return typed.read_parquet(file)
    if file.data.startswith(typed.WORKBOOK_MAGIC):
        return typed.read_workbook(file, options.sheet, matcher)
    return read_delimited(file.name, as_utf8(file, options.encoding, warn), matcher, warn)


def _warn_of_flags(
    name: str,
    matcher: Matcher,
    matches: list[Match],
    headers: list[str],
    warn: Callable[[str], None],
) -> None:
    for flag in matcher.unused_flags:
        warn(f"{name}: {flag} has no effect: no such column is read from this file")
    for match in matches:
        if match.unit and (stated := matcher.overruled(match, headers[match.place])):
            warn(
                f"{name}, column {headers[match.place]!r}: read in {match.unit.symbol}, as the "
                f"flag says, though the header says {stated.symbol}"
            )


def _check_cell_lengths(name: str, grid: Grid) -> None:
    limit = f"is over the limit of {MAX_CELL_CHARACTERS:,} characters"
    for header, text in zip(grid.headers, grid.cells, strict=True):
        if len(header) > MAX_CELL_CHARACTERS:
            raise InputError(f"{name}: a header {limit}")
        if (text.str.len_bytes() > MAX_CELL_CHARACTERS).any():
            lines = grid.lines.filter(text.str.len_chars() > MAX_CELL_CHARACTERS)
            if len(lines):
                raise InputError(f"{name}, line {lines[0]}, column {header!r}: the cell {limit}")


class _Parser:
    """Turns a grid's columns into values. Bad rows are added to the grid's problems."""

    def __init__(
        self, name: str, grid: Grid, options: ReadOptions, warn: Callable[[str], None]
    ) -> None:
        self._name = name
        self._grid = grid
        self._options = options
        self._warn = warn
        self._units: dict[str, Unit] = {}
        self._dates: set[str] = set()

    def table(self, matches: list[Match], others: Others | None) -> Table:
        grid = self._grid
        spare = sorted(set(range(len(grid.headers))) - {match.place for match in matches})
        extra = self._other_columns(spare, others, matches) if others else []
        unused = [grid.headers[place] for place in spare if grid.headers[place]]
        if unused and not others:
            self._warn(f"{self._name}: not used: {listed(unused)}; --column OURS=THEIRS uses one")
        matches = matches + extra
        numeric = (grid.cells[:, m.place] for m in matches if isinstance(m.column, kinds.Number))
        notation = Notation(self._options.decimal, mark_shown(numeric), grid.separator)
        values = {}
        for done, match in enumerate(matches):
            self._options.progress(self._name, 0.4 + 0.6 * done / len(matches))
            values[match.column.key] = self._values(match, notation, inferred=match in extra)
        return Table(
            name=self._name,
            frame=pl.DataFrame({**values, LINE: grid.lines}),
            headers={match.column.name: grid.headers[match.place] for match in matches},
            units=self._units,
            dates=frozenset(self._dates),
            others=tuple(match.column.name for match in extra),
            options=self._options,
        )

    def _values(self, match: Match, notation: Notation, *, inferred: bool) -> pl.Series:
        column, grid = match.column, self._grid
        missing: Collection[str] = NO_VALUE if not isinstance(column, kinds.Text) else NO_TEXT
        if inferred and isinstance(column, kinds.Text):
            missing = NO_CATEGORY
        text = without_words(grid.cells[:, match.place], missing)
        header = grid.headers[match.place]
        cells = Cells(self._name, header, text, grid.lines, grid.problems, self._warn)
        if match.fit == DOUBTFUL:
            cells.note(f"read as {column.name}, which is the temperature above ambient")
        if not (column.optional or column.blanks):
            cells.refuse(text.is_null(), "is empty")
        return self._parsed(cells, match, notation)

    def _parsed(self, cells: Cells, match: Match, notation: Notation) -> pl.Series:
        match column := match.column:
            case kinds.Number():
                values, unit = parse_numbers(cells, column, match.unit, notation)
                if isinstance(column, kinds.Measure):
                    us = unit.suffix == column.dimension.us.suffix
                    self._units[column.name] = column.dimension.unit(us=us)
                return values
            case kinds.Time():
                values, are_dates = parse_times(cells, column, self._options)
                if are_dates:
                    self._dates.add(column.name)
                return values
            case kinds.Side():
                return words.parse_sides(cells)
            case kinds.Car():
                return words.parse_cars(cells)
            case kinds.Boolean():
                return words.parse_booleans(cells, column)
            case kinds.Text():
                return words.parse_text(cells, column)
        raise TypeError(f"{column!r} is no kind of column")

    def _other_columns(self, spare: list[int], others: Others, named: list[Match]) -> list[Match]:
        headers = self._grid.headers
        nominal, ignored = self._places(others.nominal), self._places(others.ignore)
        taken = {LINE, *(match.column.key for match in named)}
        found = []
        for place in spare:
            header = headers[place]
            if place in ignored or not header:
                continue
            if header in taken:
                raise InputError(f"{self._name}: two columns are called {header!r}; rename one")
            taken.add(header)
            numeric = place not in nominal and _holds_numbers(self._grid.cells[:, place])
            kind = kinds.Number if numeric else kinds.Text
            found.append(Match(kind(header, blanks=True), place, 0, None))
        return found

    def _places(self, wanted: Collection[str]) -> set[int]:
        headers = self._grid.headers
        for header in wanted:
            if not places_of(header, headers):
                raise InputError(
                    f"{self._name}: no column is headed {header!r}. The file has: {listed(headers)}"
                )
        return {place for header in wanted for place in places_of(header, headers)}


def _holds_numbers(text: pl.Series) -> bool:
    """A slip among many numbers is a bad row. Among a few codes, "3A" is one more code."""
    distinct = without_words(text, NO_VALUE).drop_nulls().unique(maintain_order=True)
    if distinct.is_empty():
        return False
    if not distinct.cast(pl.Float64, strict=False).has_nulls():
        return True
    return share_numeric(distinct) >= 0.9
