"""Text with separators: CSV, TSV and their kin."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice

import polars as pl

from wayside_aggregator.files.sources import MAX_CELL_CHARACTERS, MAX_COLUMNS, MAX_PREAMBLE_ROWS
from wayside_aggregator.files.tables.aligned import find_aligned_header, read_aligned
from wayside_aggregator.files.tables.grid import Grid, check_size, find_header, whole_header
from wayside_aggregator.files.tables.headers import Matcher
from wayside_aggregator.files.tables.table import LINE, Problem
from wayside_shared.errors import InputError

_SEPARATORS = ",;\t|"
_REMARK = r"^#|^```$|^\([0-9]+ rows?( affected)?\)$"
"""Lines of one cell that are no row: a comment, Markdown's fence, a database's count of rows."""

_HEAD_BYTES = 1 << 20
_BATCH_CELLS = 500_000


def read_delimited(name: str, text: bytes, matcher: Matcher, warn: Callable[[str], None]) -> Grid:
    """`text` is UTF-8, with line feeds."""
    check_size(name, text.count(b"\n"), 1)
    head = text[:_HEAD_BYTES].decode(errors="ignore")
    score, separator, headers, header_line = _layout(name, head, matcher)
    if score < 2:
        aligned_score, line = find_aligned_header(head, matcher)
        if aligned_score > 1 and (len(headers) == 1 or line != header_line):
            return read_aligned(name, text, line, matcher)
    parts = text.split(b"\n", header_line)
    body = parts[header_line] if len(parts) > header_line else b""
    check_size(name, body.count(b"\n"), len(headers))
    rows = _split_regular(body, separator, len(headers))
    if rows is None:
        rows = _split_any(name, body, separator, len(headers), header_line)
    rows = rows.with_columns(pl.col(LINE).cast(pl.Int64) + header_line)
    comment = (pl.col("filled") <= 1) & pl.col("0").str.contains(_REMARK) & (len(headers) > 1)
    rows = rows.filter((pl.col("filled") > 0) & ~comment.fill_null(False))

    named = max((i + 1 for i, header in enumerate(headers) if header.strip()), default=0)
    short = rows.filter(pl.col("count") < named)[LINE]
    if len(short):
        warn(
            f"{name}: {len(short):,} of the rows, first line {short[0]}, have fewer cells than "
            "the header; their last cells are taken as empty"
        )
    problems = [
        Problem(line, None, f"{count} cells under {named} headers; is a {separator!r} unquoted?")
        for line, count in rows.filter(pl.col("filled") > named).select(LINE, "filled").iter_rows()
    ]
    cells = rows.select(str(place) for place in range(named))
    return Grid(headers[:named], cells, rows[LINE], separator, problems)


def _layout(name: str, head: str, matcher: Matcher) -> tuple[int, str, list[str], int]:
    """The most of our columns that a row names, under which separator, that row, and its line."""
    layouts = []
    for separator in [each for each in _SEPARATORS if each in head] or [","]:
        records = list(islice(_head_records(head, separator), MAX_PREAMBLE_ROWS + 1))
        if records:
            rows = [cells for _, cells in records]
            place, score = find_header(rows, matcher)
            cells, place = whole_header(rows, place)
            line = records[place][0]
            layouts.append(((score, len(cells)), separator, cells, line))
    if not layouts:
        raise InputError(
            f"{name}: no header was found; the file is blank, or starts with a cell that is "
            f"over the limit of {MAX_CELL_CHARACTERS:,} characters"
        )
    (score, _), separator, headers, line = max(layouts, key=lambda layout: layout[0])
    while len(headers) > MAX_COLUMNS and not headers[-1]:
        headers.pop()
    return score, separator, headers, line


def _head_records(head: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(head), delimiter=separator, skipinitialspace=True)
    try:
        yield from ((reader.line_num, cells) for cells in reader if any(map(str.strip, cells)))
    except csv.Error:
        return  # Splitting the body meets the same fault, and names its line.


def _split_regular(body: bytes, separator: str, width: int) -> pl.DataFrame | None:
    """Split by polars, ten times faster than `_split_any`, if each row is one well-quoted line.

    Both give the cells, LINE, the `count` of cells and the place of the last one `filled`.
    """
    if not body.strip() or b"\0" in body:
        return None
    lines = pl.read_lines(body).to_series()
    mark = re.escape(separator) if separator == "|" else separator
    if b'"' in body:
        cell = f'(?:"(?:[^"]|"")*"|[^"{mark}]*)'
        if not lines.str.contains(f"^{cell}(?:{mark}{cell})*$").all():
            return None
        lines = lines.str.replace_all('""', "", literal=True).str.replace_all('"[^"]*"', "x")
    trimmed = lines.str.strip_chars_end(f"{separator} \t")
    try:
        cells = pl.read_csv(
            # The first line keeps polars from taking the body for a compressed file.
            separator.join(map(str, range(width))).encode() + b"\n" + body,
            separator=separator,
            infer_schema=False,
            truncate_ragged_lines=True,
        )
    except pl.exceptions.PolarsError:
        return None
    if cells.height != len(lines):
        return None
    return cells.with_row_index(LINE, offset=1).with_columns(
        count=lines.str.count_matches(separator, literal=True) + 1,
        filled=trimmed.str.count_matches(separator, literal=True) + (trimmed != "").cast(pl.UInt32),
    )


def _split_any(name: str, body: bytes, separator: str, width: int, offset: int) -> pl.DataFrame:
    """Split text that has line breaks in cells, inch marks or spaces around its quotes."""
    schema = pl.Schema(
        {str(place): pl.String() for place in range(width)}
        | dict.fromkeys((LINE, "count", "filled"), pl.Int64())
    )
    rows = (
        [*cells[:width], *[None] * (width - len(cells)), line, len(cells), _filled(cells)]
        for line, cells in _records(name, body, separator, offset)
    )
    batches = [pl.DataFrame(schema=schema)]
    while batch := list(islice(rows, _BATCH_CELLS // width)):
        batches.append(pl.DataFrame(batch, schema=schema, orient="row"))
    return pl.concat(batches)


def _records(
    name: str, body: bytes, separator: str, offset: int
) -> Iterator[tuple[int, list[str]]]:
    stream = io.TextIOWrapper(io.BytesIO(body), encoding="utf-8", newline="\n")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line and _swallowed_rows(cells, separator, body):
                raise InputError(f"{name}, line {offset + line}: a quote is opened and not closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{name}, line {offset + line}: a cell is over the limit of "
            f"{MAX_CELL_CHARACTERS:,} characters, or a quote is opened and not closed"
        ) from None


def _swallowed_rows(cells: list[str], separator: str, body: bytes) -> bool:
    """Whether a cell of several lines comes from a stray quote, which would hide rows in it."""
    as_wide_as_a_row = max(len(cells) - 1, 2)
    later_lines = (line for cell in cells for line in cell.split("\n")[1:-1])
    return any(line.count(separator) >= as_wide_as_a_row for line in later_lines) or (
        "\n" in cells[-1] and body.endswith(b'"' + cells[-1].encode())
    )


def _filled(cells: list[str]) -> int:
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count
