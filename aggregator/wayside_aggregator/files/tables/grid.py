"""A file as a header and cells of text, whatever its format."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import polars as pl

from wayside_aggregator.files.sources import MAX_CELLS, MAX_COLUMNS, MAX_ROWS
from wayside_aggregator.files.tables.headers import Matcher
from wayside_aggregator.files.tables.spellings import SIDES, squeezed
from wayside_aggregator.files.tables.table import Problem
from wayside_shared.errors import InputError


@dataclass(frozen=True, slots=True)
class Grid:
    """`cells` has a String column for each header. `separator` is None in a typed format.

    `shapes` and `warnings` gather what is done to it. `by_measure` has the headers that were rows.
    """

    headers: list[str]
    cells: pl.DataFrame
    lines: pl.Series
    separator: str | None = None
    problems: list[Problem] = field(default_factory=list)
    shapes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    by_measure: tuple[str, ...] = ()

    def rows(self, keep: pl.Series, *, keep_problems: bool = False) -> "Grid":
        """Some of its rows. What was wrong with the others no longer counts."""
        dropped = set(self.lines.filter(~keep)) if self.problems and not keep_problems else ()
        problems = [problem for problem in self.problems if problem.line not in dropped]
        return replace(
            self, cells=self.cells.filter(keep), lines=self.lines.filter(keep), problems=problems
        )

    def with_columns(self, new: Mapping[str, pl.Series], without: Collection[int] = ()) -> "Grid":
        """With `new` columns, by header, at its end, and `without` those at some places."""
        kept = [place for place in range(len(self.headers)) if place not in without]
        texts = [*(self.cells[:, place] for place in kept), *new.values()]
        cells = pl.DataFrame(
            {str(place): text for place, text in enumerate(texts)}, height=len(self.lines)
        )
        return replace(self, headers=[*(self.headers[place] for place in kept), *new], cells=cells)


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


def whole_header(rows: Sequence[Sequence[str]], place: int) -> tuple[list[str], int]:
    """The header at `place` and its last row. It has two where a measure spans L and R."""
    for top in (place, place - 1):
        if 0 <= top < len(rows) - 1 and (headers := _stacked(rows[top], rows[top + 1])):
            return headers, top + 1
    return list(rows[place]), place


def _stacked(upper: Sequence[str], lower: Sequence[str]) -> list[str] | None:
    above = [cell.strip() for cell in upper] + [""] * (len(lower) - len(upper))
    sides = [i for i, cell in enumerate(lower) if re.sub("[0-9]", "", squeezed(cell)) in SIDES]
    spanned = [i for i in sides[1:] if i - 1 in sides and above[i] in ("", above[i - 1])]
    if not spanned or not above[sides[0]]:
        return None
    for place in spanned:
        above[place] = above[place - 1]
    return [f"{top} {cell}".strip() for top, cell in zip_longest(above, lower, fillvalue="")]
