"""From one file's or sheet's cells of text to typed columns, and a record of how."""

from collections.abc import Callable, Collection
from dataclasses import replace
from datetime import datetime
from functools import partial

import polars as pl

from wayside_aggregator.files.options import ColumnRead, FileRead, ReadOptions
from wayside_aggregator.files.sources import (
    MAX_CELL_CHARACTERS,
)
from wayside_aggregator.files.tables import cells as words
from wayside_aggregator.files.tables import columns as kinds
from wayside_aggregator.files.tables.cells import Cells, without_words
from wayside_aggregator.files.tables.columns import Others
from wayside_aggregator.files.tables.grid import Grid
from wayside_aggregator.files.tables.headers import (
    AMONG_OTHER_WORDS,
    DOUBTFUL,
    Match,
    Matcher,
    listed,
    places_of,
)
from wayside_aggregator.files.tables.numbers import (
    Notation,
    mark_shown,
    parse_numbers,
    share_numeric,
)
from wayside_aggregator.files.tables.posts import parse_posts
from wayside_aggregator.files.tables.shapes import shaped
from wayside_aggregator.files.tables.spellings import (
    NO_CATEGORY,
    NO_TEXT,
    NO_VALUE,
    UNITS,
    unit_named,
    units_of,
)
from wayside_aggregator.files.tables.table import LINE, Problem, Table
from wayside_aggregator.files.tables.tidying import place_of, selected, tidied
from wayside_aggregator.files.tables.times import parse_times
from wayside_shared.errors import InputError
from wayside_shared.times import iso
from wayside_shared.units import NO_UNIT, Unit

_SAMPLE_ROWS = 5
_MOST_CODES = 30
_UNIT_IN_A_CELL = r"^[-+0-9.,]+( [^0-9]+|[^0-9 ]{2,})$"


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


class Parser:
    """Turns one file's or sheet's grid into values. Bad rows are listed in `problems`."""

    def __init__(
        self,
        name: str,
        grid: Grid,
        matcher: Matcher,
        options: ReadOptions,
        warn: Callable[[str], None],
    ) -> None:
        self.last_line = int(grid.lines[-1]) if len(grid.lines) else 0
        self._name = name
        self._grid = tidied(grid, matcher)
        self._matcher = matcher
        self._options = options
        self._warn = warn
        self._units: dict[str, Unit] = {}
        self._dates: set[str] = set()

    @property
    def problems(self) -> list[Problem]:
        # The cells of a row that has too many are out of place, so their own faults say nothing.
        problems = self._grid.problems
        misshapen = {problem.line for problem in problems if problem.column is None}
        return [p for p in problems if p.column is None or p.line not in misshapen]

    def table(self, others: Others | None, lines_before: int) -> Table:
        """How far it got is recorded even if it fails, so that a user can be shown."""
        written, matches, frame = list(self._grid.headers), None, pl.DataFrame()
        try:
            self._reshape(others)
            matches = self._matcher.match(self._name, self._grid.headers)
            if self._grid.lines.is_empty():
                raise InputError(f"{self._name}: there are no rows under the header")
            _warn_of_flags(self._name, self._matcher, matches, self._grid.headers, self._warn)
            extra = self._other_columns(self._spare(matches), others, matches) if others else []
            matches += extra
            if (spare := self._spare(matches)) and not others:
                unused = listed([self._grid.headers[place] for place in spare])
                hint = 'To use one, name it with --column NAME="HEADER"'
                self._warn(f"{self._name}: not used: {unused}. {hint}")
            frame = self._frame(matches, extra)
        finally:
            matches = matches or list(self._matcher.found(self._grid.headers).values())
            read = self._file_read(matches, written, frame, lines_before)
            self._options.record(read)
        grid = self._grid
        unused_cells = {grid.headers[place]: grid.cells[:, place] for place in spare}
        return Table(
            name=self._name,
            frame=frame.with_columns(pl.col(LINE) + lines_before),
            headers={column.name: column.header for column in read.columns},
            units={
                c.name: c.dimension.unit(us=self._units[c.name].suffix == c.dimension.us.suffix)
                for c in (match.column for match in matches)
                if isinstance(c, kinds.Measure)
            },
            dates=frozenset(self._dates),
            others=tuple(match.column.name for match in extra),
            options=self._options,
            files=(read,),
            unused=pl.DataFrame(unused_cells | {LINE: grid.lines + lines_before}),
        )

    def _reshape(self, others: Others | None) -> None:
        name, grid, options = self._name, self._grid, self._options
        _check_cell_lengths(name, grid)
        ignored = [place for header in options.ignore for place in places_of(header, grid.headers)]
        picks = [place for header in options.where for place in places_of(header, grid.headers)]
        if ignored:
            grid = grid.with_columns({}, without=set(ignored) - set(picks))
        if grid.headers and len(grid.lines):
            grid = (
                selected(name, grid, options)
                if others
                else shaped(name, grid, self._matcher, options)
            )
        self._grid = grid
        for warning in grid.warnings:
            self._warn(f"{name}: {warning}")

    def _spare(self, matches: list[Match]) -> list[int]:
        headers, taken = self._grid.headers, {match.place for match in matches}
        taken |= {place for header in self._options.where for place in places_of(header, headers)}
        return [place for place, header in enumerate(headers) if header and place not in taken]

    def _frame(self, matches: list[Match], extra: list[Match]) -> pl.DataFrame:
        grid = self._grid
        numeric = (grid.cells[:, m.place] for m in matches if isinstance(m.column, kinds.Number))
        notation = Notation(self._options.decimal, mark_shown(numeric), grid.separator)
        values = {}
        for done, match in enumerate(matches):
            self._options.progress(self._name, 0.4 + 0.6 * done / len(matches))
            cells = self._cells(match, inferred=match in extra)
            values[match.column.key] = self._parsed(cells, match, notation)
            if isinstance(match.column, kinds.Boolean) and match.column.word_key:
                values[match.column.word_key] = words.parse_words(cells)
        frame = pl.DataFrame({**values, LINE: grid.lines})
        measures = [m.column.key for m in matches if grid.headers[m.place] in grid.by_measure]
        return _merged(frame, measures, self.problems) if measures else frame

    def _file_read(
        self, matches: list[Match], written: list[str], frame: pl.DataFrame, lines_before: int
    ) -> FileRead:
        headers = self._grid.headers
        unused = [headers[place] for place in self._spare(matches)]
        columns = [
            ColumnRead(
                m.column.name, headers[m.place], self._units.get(m.column.name, m.unit or NO_UNIT)
            )
            for m in matches
        ]
        sample = [
            {
                c.name: _shown(row[m.column.key], c.unit)
                for c, m in zip(columns, matches, strict=True)
            }
            for row in frame.head(_SAMPLE_ROWS).iter_rows(named=True)
        ]
        return FileRead(
            file=self._name,
            columns=columns,
            unused=unused,
            shapes=self._grid.shapes,
            fields=[column.name for column in self._matcher.columns],
            units={
                column.name: list(
                    dict.fromkeys(u.symbol for u in units_of(column.dimension).values())
                )
                for column in self._matcher.columns
                if isinstance(column, kinds.Measure)
            },
            headers=[header for header in dict.fromkeys(written + unused) if header],
            sample=sample,
            lines_before=lines_before,
        )

    def _cells(self, match: Match, *, inferred: bool) -> Cells:
        column, grid = match.column, self._grid
        missing: Collection[str] = NO_VALUE if not isinstance(column, kinds.Text) else NO_TEXT
        if inferred and isinstance(column, kinds.Text):
            missing = NO_CATEGORY
        text = without_words(grid.cells[:, match.place], missing)
        header = grid.headers[match.place]
        cells = Cells(self._name, header, text, grid.lines, grid.problems, self._warn)
        if match.fit == DOUBTFUL:
            cells.note(f"read as {column.name}, which is the temperature above ambient")
        elif match.fit >= AMONG_OTHER_WORDS:
            cells.note(f"read as {column.name}; if it is not, give --column {column.name}=HEADER")
        if not (column.optional or column.blanks):
            cells.refuse(text.is_null(), "is empty")
        return cells

    def _parsed(self, cells: Cells, match: Match, notation: Notation) -> pl.Series:
        match column := match.column:
            case kinds.Number():
                if isinstance(column, kinds.Measure) and column.key == kinds.MILEPOST.key:
                    flagged = self._matcher.has_unit_flag(column.name)
                    values, unit = parse_posts(cells, column, match.unit, notation, flagged=flagged)
                else:
                    values, unit = parse_numbers(cells, column, match.unit, notation)
                self._units[column.name] = unit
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
            text = _without_its_unit(self._grid.cells[:, place])
            if numeric := place not in nominal and _holds_numbers(text):
                self._grid = replace(self._grid, cells=self._grid.cells.with_columns(text))
            kind = partial(kinds.Number, as_written=True) if numeric else kinds.Text
            found.append(Match(kind(header, blanks=True), place, 0, None))
        return found

    def _places(self, wanted: Collection[str]) -> set[int]:
        headers = self._grid.headers
        for header in wanted:
            place_of(self._name, header, headers)
        return {place for header in wanted for place in places_of(header, headers)}


def _merged(frame: pl.DataFrame, measures: list[str], problems: list[Problem]) -> pl.DataFrame:
    """The rows of one thing's several measures become one. Bad rows stay, to be refused by line."""
    same = [name for name in frame.columns if name not in (*measures, LINE)]
    which = pl.coalesce(
        pl.when(pl.col(key).is_not_null()).then(i) for i, key in enumerate(measures)
    )
    bad = pl.when(pl.col(LINE).is_in([problem.line for problem in problems])).then(LINE)
    frame = frame.with_columns(_which=which, _bad=bad)
    frame = frame.with_columns(_repeat=pl.int_range(pl.len()).over(*same, "_which", "_bad"))
    merged = frame.group_by(*same, "_repeat", "_bad", maintain_order=True)
    return merged.agg(pl.col(*measures, LINE).first(ignore_nulls=True)).drop("_repeat", "_bad")


def _shown(value: object, unit: Unit) -> str:
    if isinstance(value, float):
        return f"{unit.from_metric(value):.8g}"
    return iso(value) if isinstance(value, datetime) else "" if value is None else str(value)


def _without_its_unit(text: pl.Series) -> pl.Series:
    """Where every cell is such as "25 mm", the column holds numbers."""
    for cells in (text.head(20), text):
        units = without_words(cells, NO_VALUE).drop_nulls().str.extract(_UNIT_IN_A_CELL).unique()
        if len(units) != 1 or not any(unit_named(units[0] or "", each) for each in UNITS):
            return text
    return text.str.strip_suffix(units[0])


def _holds_numbers(text: pl.Series) -> bool:
    """A slip among many numbers is a bad row. Among a few codes, "A" is one more code."""
    distinct = without_words(text, NO_VALUE).drop_nulls().unique(maintain_order=True)
    if distinct.is_empty():
        return False
    numbers = distinct.cast(pl.Float64, strict=False)
    if not numbers.has_nulls():
        return True
    codes = distinct.str.contains("^[A-Za-z0-9]{1,2}$").all() and len(distinct) <= _MOST_CODES
    return not codes and share_numeric(distinct) >= 0.9
