"""A table that is too large to hold, read a piece at a time by the one reader."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import polars as pl

from wayside_aggregator.files.options import ReadOptions, say_nothing
from wayside_aggregator.files.sources import Source, Upload
from wayside_aggregator.files.tables.columns import Column
from wayside_aggregator.files.tables.reader import read_table
from wayside_aggregator.files.tables.table import LINE, BadRowsError, Problem, Table
from wayside_aggregator.files.tables.typed import PARQUET_MAGIC
from wayside_shared.errors import InputError

PIECE_BYTES = 32 << 20

_BYTES_PER_ROW = 80
_LONGEST_CELL_LINES = 200


def read_pieces(
    source: Source,
    columns: Sequence[Column],
    options: ReadOptions | None = None,
    piece_bytes: int = PIECE_BYTES,
) -> Iterator[Table]:
    """As `read_table`, in pieces whose line numbers are those of the whole file.

    Large plain text and Parquet files are split, and have no size limit. Any other is one piece.
    """
    options = options or ReadOptions()
    path = None if isinstance(source, Upload) else Path(source)
    if (
        path is None
        or options.files[1:]
        or not path.is_file()
        or path.stat().st_size <= piece_bytes
    ):
        yield read_table(source, columns, options)
        return
    with path.open("rb") as file:
        head = file.read(1 << 16)
    reader = _PieceReader(path, columns, options, piece_bytes)
    if head.startswith(PARQUET_MAGIC):
        yield from reader.parquet()
    elif b"\0" not in head and b"\n" in head:
        yield from reader.text()
    else:
        yield read_table(source, columns, options)


class _PieceReader:
    def __init__(
        self, path: Path, columns: Sequence[Column], options: ReadOptions, piece_bytes: int
    ) -> None:
        self._path, self._columns, self._options = path, columns, options
        self._piece_bytes = piece_bytes
        self._warned: set[str] = set()

    def text(self) -> Iterator[Table]:
        """Each piece after the first gets a copy of all that stands above the first row."""
        heading, lines_read, size = b"", 0, self._path.stat().st_size
        with self._path.open("rb") as file:
            while body := _whole_rows(file, self._piece_bytes):
                if not body.isspace():
                    shift = lines_read - heading.count(b"\n")
                    table = self._read(heading + body, shift, file.tell() / size)
                    if not heading:
                        first = min([table.lines[0], *(problem.line for problem in table.skipped)])
                        heading = b"".join(islice(io.BytesIO(body), first - 1))
                    yield table
                lines_read += body.count(b"\n")

    def parquet(self) -> Iterator[Table]:
        scan, step = pl.scan_parquet(self._path, glob=False), self._piece_bytes // _BYTES_PER_ROW
        try:
            rows = scan.select(pl.len()).collect().item()
            for start in range(0, rows, step):
                piece = io.BytesIO()
                scan.slice(start, step).collect().write_parquet(piece, compression="uncompressed")
                yield self._read(piece.getvalue(), start, min(1, (start + step) / rows))
        except pl.exceptions.PolarsError as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"{self._path}: cannot be read as Parquet: {cause}") from None

    def _read(self, data: bytes, shift: int, share_read: float) -> Table:
        """Read quietly, and then speak of bad rows by their lines in the whole file."""
        name, options = str(self._path), self._options
        label = f"{name} (add {shift:,} to line numbers)" if shift else name
        quiet = replace(
            options, skip_bad_rows=True, warn=say_nothing, progress=say_nothing, record=say_nothing
        )
        try:
            table = read_table(Upload(label, data), self._columns, quiet)
        except BadRowsError as error:
            raise BadRowsError(name, _shifted(error.problems, shift), rows_left=0) from None
        for warning in table.warnings:
            if (text := warning.removeprefix(label)) not in self._warned:
                self._warned.add(text)
                options.warn(warning)
        options.record(replace(table.files[0], file=name))
        options.progress(name, share_read)
        frame = table.frame.with_columns(pl.col(LINE) + shift)
        whole = replace(table, name=name, frame=frame, skipped=(), options=options)
        return whole.without(_shifted(table.skipped, shift))


def _whole_rows(file: io.BufferedReader, about_bytes: int) -> bytes:
    """Up to the end of a line that is not inside a quoted cell."""
    parts = [file.read(about_bytes), file.readline()]
    quotes = parts[0].count(b'"') + parts[1].count(b'"')
    # A quote that stays open for long is an inch mark.
    while quotes % 2 and len(parts) < _LONGEST_CELL_LINES and (line := file.readline()):
        parts.append(line)
        quotes += line.count(b'"')
    return b"".join(parts)


def _shifted(problems: Sequence[Problem], shift: int) -> list[Problem]:
    return [replace(problem, line=problem.line + shift) for problem in problems]
