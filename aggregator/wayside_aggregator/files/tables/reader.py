"""From a file to a Table: bytes, grid, headers, values."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.files.sources import (
    Source,
    Upload,
    as_utf8,
    check_memory,
    load_all,
)
from wayside_aggregator.files.tables import typed
from wayside_aggregator.files.tables.columns import Column, Others
from wayside_aggregator.files.tables.delimited import read_delimited
from wayside_aggregator.files.tables.grid import Grid
from wayside_aggregator.files.tables.headers import (
    Matcher,
    listed,
    places_of,
)
from wayside_aggregator.files.tables.parser import Parser
from wayside_aggregator.files.tables.table import Problem, Table


def read_table(
    source: Source, columns: Sequence[Column | Others], options: ReadOptions | None = None
) -> Table:
    """Read the columns asked for, or raise an InputError that says where and why not.

    Args:
        source: The file's path, or an upload. A folder's or a zip's files are read as one.
        columns: The columns to find. Measures come back in metric units.
        options: What the user has said about the file, such as its time zone.
    """
    options = options or ReadOptions()
    if options.files and isinstance(source, Path) and source != options.files[0]:
        options = replace(options, where={}, files=())  # Another table, such as a plan's history.
    warnings: list[str] = []

    def warn(warning: str) -> None:
        warnings.append(warning)
        options.warn(warning)

    named = [column for column in columns if isinstance(column, Column)]
    others = next((column for column in columns if isinstance(column, Others)), None)
    parts: list[Table] = []
    problems: list[Problem] = []
    lines_before = 0
    for file in load_all([source, *options.files[1:]]):
        label = file.name
        try:
            options.progress(label, 0.1)
            grids = _grids(file, Matcher(named, options, exact=bool(others)), options, warn)
            del file
            for name in list(grids):
                matcher = Matcher(named, options, exact=bool(others))
                parser = Parser(name, grids.pop(name), matcher, options, warn)
                parts.append(parser.table(others, lines_before))
                problems += [replace(p, line=p.line + lines_before) for p in parser.problems]
                lines_before += parser.last_line
        finally:
            options.progress(label, 1.0)
    return replace(_as_one(parts), warnings=tuple(warnings)).without(problems)


def _grids(
    file: Upload, matcher: Matcher, options: ReadOptions, warn: Callable[[str], None]
) -> dict[str, Grid]:
    if file.data.startswith(typed.WORKBOOK_MAGIC):
        return typed.read_workbook(file, options.sheets, matcher)
    if options.sheets:
        warn(f"{file.name}: --sheet has no effect: this is no workbook")
    if file.data.startswith(typed.PARQUET_MAGIC):
        return {file.name: typed.read_parquet(file)}
    check_memory(file.name, len(file.data))
    text = as_utf8(file, options.encoding, warn)
    return {file.name: read_delimited(file.name, text, matcher, warn)}


def _as_one(parts: list[Table]) -> Table:
    """Each file has its own headers and units. Answers are in the first one's."""
    first, *more = parts
    if not more:
        return first
    headers = {name: header for part in parts[::-1] for name, header in part.headers.items()}
    units = {name: unit for part in parts[::-1] for name, unit in part.units.items()}
    for part in parts:
        for name, header in part.headers.items():
            unitless = name not in units and part.frame[name].dtype.is_float()
            if unitless and not places_of(header, [headers[name]]):
                raise part.error(
                    f"may not be in the unit of {headers[name]!r}; head both alike", column=name
                )
        if lacking := [header for name, header in headers.items() if name not in part]:
            first = first.warn(f"{part.name} has no column like {listed(lacking)}")
    return replace(
        first,
        name=f"{first.name} and {len(more)} more",
        frame=pl.concat((part.frame for part in parts), how="diagonal_relaxed"),
        headers=headers,
        units=units,
        dates=frozenset(n for n in headers if all(n in p.dates for p in parts if n in p)),
        others=tuple(dict.fromkeys(name for part in parts for name in part.others)),
        files=tuple(part.files[0] for part in parts),
        unused=pl.concat((part.unused for part in parts), how="diagonal"),
    )
