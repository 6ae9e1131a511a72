"""A file as a header and cells of text, whatever its format."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from wayside_aggregator.files.sources import MAX_CELLS, MAX_COLUMNS, MAX_ROWS
from wayside_aggregator.files.tables.headers import Matcher
from wayside_aggregator.files.tables.table import Problem
from wayside_shared.errors import InputError


@dataclass(frozen=True, slots=True)
class Grid:
    """`cells` has a String column for each header. `separator` is None in a typed format."""

    headers: list[str]
    cells: pl.DataFrame
    lines: pl.Series
    separator: str | None = None
    problems: list[Problem] = field(default_factory=list)


def check_size(name: str, rows: int, columns: int) -> None:
    for count, limit, what in (
        (columns, MAX_COLUMNS, "columns"),
        (rows, MAX_ROWS, "rows"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"{name}: {count:,} {what} is over the limit of {limit:,}")


def find_header(rows: Sequence[Sequence[str]], matcher: Matcher) -> tuple[int, int]:
    """The header's place among a file's first rows, and how many of our columns it names.

    Of rows that name as many, it is the first that is about as wide as the table: a title is not.
    """
    widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
    wide = max(widths, default=0) / 2
    ranks = [
        (matcher.score(row) if width <= MAX_COLUMNS else 0, width > wide, -place)
        for place, (row, width) in enumerate(zip(rows, widths, strict=True))
    ]
    score, _, place = max(ranks, default=(0, False, 0))
    return -place, score
