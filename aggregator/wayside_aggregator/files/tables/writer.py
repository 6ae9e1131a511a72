"""Tables out, in a form that the reader takes back unchanged and no spreadsheet runs."""

import gzip
from collections.abc import Iterable
from pathlib import Path
from typing import IO, cast

import polars as pl
import polars.selectors as cs

from wayside_aggregator.files.tables.cells import guarded
from wayside_aggregator.files.targets import writing
from wayside_shared.errors import InputError

_SHEET_ROWS = 1_048_575


def write_table(frame: pl.DataFrame, path: Path) -> None:
    """Write CSV, or what the name ends in: .tsv, .xlsx, .parquet, .gz. "-" is standard output.

    The file appears whole or not at all.

    Args:
        frame: The table.
        path: The file to write.
    """
    write_pieces([frame], path)


def write_pieces(frames: Iterable[pl.DataFrame], path: Path) -> int:
    """As `write_table`, from one or more frames with the same columns. Returns the rows written.

    Text formats hold only one piece in memory at a time.

    Args:
        frames: The table's pieces, in order.
        path: The file to write. Its ending chooses the format, and "-" is standard output.
    """
    name = path.name.lower()
    kind = Path(name.removesuffix(".gz")).suffix
    with writing(path) as file:
        if not name.endswith(".gz"):
            return _write(frames, kind, file)
        with gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0) as packed:
            return _write(frames, kind, cast("IO[bytes]", packed))


def csv_bytes(frame: pl.DataFrame, *, header: bool, separator: str = ",") -> bytes:
    """A piece of a CSV file, for a download that is sent as it is made."""
    return _plain(frame).write_csv(separator=separator, include_header=header).encode()


def _write(frames: Iterable[pl.DataFrame], kind: str, file: IO[bytes]) -> int:
    if kind in (".parquet", ".xlsx"):
        whole = pl.concat(frames)
        if kind == ".parquet":
            whole.with_columns(guarded(cs.string())).write_parquet(file)
        else:
            _write_workbook(_plain(whole), file)
        return whole.height
    rows = 0
    separator = "\t" if kind == ".tsv" else ","
    for index, frame in enumerate(frames):
        for start in range(0, max(frame.height, 1), 500_000):
            piece = frame.slice(start, 500_000)
            file.write(csv_bytes(piece, header=index + start == 0, separator=separator))
        rows += frame.height
    return rows


def _plain(frame: pl.DataFrame) -> pl.DataFrame:
    """With times in ISO 8601, lists as text, no NaN, and every text guarded."""
    times = [
        pl.col(name).dt.convert_time_zone("UTC").dt.to_string("%Y-%m-%dT%H:%M:%S%.fZ")
        for name in frame.select(cs.datetime()).columns
    ]
    frame = frame.with_columns(
        *times,
        cs.list().cast(pl.List(pl.String)).list.join(" "),
        (cs.categorical() | cs.enum()).cast(pl.String),
        cs.float().fill_nan(None),
    ).with_columns(guarded(cs.string()))
    frame.columns = pl.select(guarded(pl.lit(pl.Series(frame.columns, dtype=pl.String))))[
        :, 0
    ].to_list()
    return frame


def _write_workbook(frame: pl.DataFrame, file: IO[bytes]) -> None:
    import xlsxwriter

    if frame.height > _SHEET_ROWS:
        raise InputError(f"{frame.height:,} rows are more than a sheet holds; write .csv instead")
    settings = {"strings_to_formulas": False, "strings_to_urls": False, "nan_inf_to_errors": True}
    with xlsxwriter.Workbook(file, settings | {"default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, frame.width, 20)
        for place, row in enumerate([frame.columns, *frame.iter_rows()]):
            for column, value in enumerate(row):
                # `write` would take "{=...}" for an array formula, whatever the settings.
                write = sheet.write_string if isinstance(value, str) else sheet.write
                write(place, column, value)
