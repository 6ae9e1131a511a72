"""What exports add to a table, or split in it, undone."""

from dataclasses import replace

import polars as pl

from wayside_aggregator.files.tables.cells import unguarded
from wayside_aggregator.files.tables.columns import Car, Time
from wayside_aggregator.files.tables.grid import Grid
from wayside_aggregator.files.tables.headers import Matcher
from wayside_aggregator.files.tables.spellings import squeezed
from wayside_aggregator.files.tables.times import CLOCK_ONLY

_PADDING = " \t\n\r\xa0\u200b\u202f\u3000"
_RULE = "^:?[-=_]{3,}:?$"
_DATE_HEADERS = ("date", "day", "passdate", "dateutc", "localdate")
_CLOCK_HEADERS = ("time", "timeofday", "passtime", "timeutc", "localtime")
_MARK_HEADERS = ("carinitial", "carinitials", "initial", "carmark", "mark", "reportingmark")
_NUMBER_HEADERS = ("carnumber", "carno", "carnum", "number")


def tidied(grid: Grid, matcher: Matcher) -> Grid:
    """Without padding, blank rows, rules and repeated headers; a row of units joins the header."""
    names = pl.Series([" ".join(header.split()) for header in grid.headers], dtype=pl.String)
    headers = unguarded(names).to_list()
    if not headers:
        return grid
    cells = grid.cells.select(pl.all().str.strip_chars(_PADDING))
    cells = cells.select(pl.when(pl.all() != "").then(pl.all()))
    blank_or_rule = pl.all_horizontal(pl.all().str.contains(_RULE).fill_null(True))
    repeated = pl.all_horizontal(
        pl.nth(place).eq_missing(header.strip() or None)
        for place, header in enumerate(grid.headers)
    )
    keep = ~cells.select(blank_or_rule | (repeated & (len(headers) > 1))).to_series()
    cells, lines = cells.filter(keep), grid.lines.filter(keep)
    units = cells.row(0) if cells.height > 1 else ()
    if any(units) and all(matcher.is_unit(unit) for unit in units if unit and unit != "-"):
        headers = [
            f"{header} ({unit.strip('()[]')})" if unit and unit != "-" else header
            for header, unit in zip(headers, units, strict=True)
        ]
        cells, lines = cells.slice(1), lines.slice(1)
    return replace(grid, headers=headers, cells=cells, lines=lines)


def join_split_columns(grid: Grid, matcher: Matcher) -> Grid:
    """Join a date to its time of day, and a car's mark to its number, where each has a column."""
    kinds = {type(column) for column in matcher.columns}
    day, clock = _place(grid, _DATE_HEADERS), _place(grid, _CLOCK_HEADERS)
    if Time in kinds and day is not None and clock is not None:
        # A workbook keeps a time of day on its day zero, and a date at midnight.
        clocks = grid.cells[:, clock].str.replace("^1899-12-3[01] ", "")
        if clocks.head(100).str.contains(CLOCK_ONLY).any():
            days = grid.cells[:, day].str.replace(" 00:00:00$", "")
            grid = _joined(grid, clock, day, days + " " + clocks.fill_null(""))
    mark, number = _place(grid, _MARK_HEADERS), _place(grid, _NUMBER_HEADERS)
    if Car in kinds and mark is not None and number is not None and _place(grid, ("car",)) is None:
        cars = grid.cells[:, mark].fill_null("") + " " + grid.cells[:, number]
        grid = _joined(grid, number, mark, cars, header="car number")
    return grid


def _place(grid: Grid, spellings: tuple[str, ...]) -> int | None:
    return next((i for i, header in enumerate(grid.headers) if squeezed(header) in spellings), None)


def _joined(grid: Grid, kept: int, dropped: int, text: pl.Series, header: str = "") -> Grid:
    names = grid.cells.columns
    headers = list(grid.headers)
    headers[kept] = header or headers[kept]
    del headers[dropped]
    cells = grid.cells.with_columns(text.str.strip_chars().alias(names[kept])).drop(names[dropped])
    return replace(grid, headers=headers, cells=cells)
