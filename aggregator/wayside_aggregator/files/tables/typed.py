"""Workbooks and Parquet. Their cells become text, so that one set of parsers reads every format."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import polars as pl

from wayside_aggregator.files.sources import (
    MAX_PREAMBLE_ROWS,
    ZIP_MAGIC,
    Upload,
    expands_too_far,
    expansion_limit,
)
from wayside_aggregator.files.tables.grid import Grid, check_size, find_header, whole_header
from wayside_aggregator.files.tables.headers import Matcher, listed, places_of
from wayside_shared.errors import InputError

PARQUET_MAGIC = b"PAR1"
WORKBOOK_MAGIC = (ZIP_MAGIC, b"\xd0\xcf\x11\xe0")

_EVERY_SHEET = ("all", "*")
_CELL_PAST_Z = re.compile(rb' r="([A-Z]{2,})[0-9]+"[^>/]*>')
_ROW = re.compile(rb'row r="([0-9]{1,12})"')


@contextmanager
def _refusing_damage(name: str, kind: str) -> Iterator[None]:
    """The readers are native code, which meets damage with many kinds of error, or a panic."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"{name}: cannot be read as {kind}: {cause}") from None


def read_parquet(file: Upload) -> Grid:
    """Rows are numbered as they would be in a CSV file, from 2."""
    with _refusing_damage(file.name, "Parquet"):
        scan = pl.scan_parquet(io.BytesIO(file.data))
        schema = scan.collect_schema()
        check_size(file.name, scan.select(pl.len()).collect().item(), len(schema))
        cells = scan.select(
            _as_text(pl.nth(place), dtype).alias(str(place))
            for place, dtype in enumerate(schema.dtypes())
        ).collect()
    return Grid(schema.names(), cells, pl.int_range(2, cells.height + 2, eager=True))


def _as_text(column: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    if dtype.is_nested() or dtype in (pl.Binary, pl.Duration):
        return pl.when(column.is_not_null()).then(pl.lit(f"<{dtype.base_type()}>"))
    return column.cast(pl.String)


def load_sheets(file: Upload, sheets: Sequence[str] = ()) -> dict[str, pl.DataFrame]:
    """The cells of the sheets named, or else of every sheet."""
    import fastexcel

    with _refusing_damage(file.name, "a workbook"):
        if file.data.startswith(ZIP_MAGIC):
            _check_workbook_size(file)
        book = fastexcel.read_excel(file.data)
        names = book.sheet_names
        wanted = [] if sheets else names
        for sheet in sheets:
            places = places_of(sheet, names)
            if not places and sheet.lower() not in _EVERY_SHEET:
                raise InputError(f"{file.name}: no sheet {sheet!r}; it has {listed(names)}")
            wanted += [names[place] for place in places] or names
        return {
            name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
            for name in wanted
        }


def read_workbook(file: Upload, sheets: Sequence[str], matcher: Matcher) -> dict[str, Grid]:
    """By name: the sheets asked for, or else the one that has the most of our columns."""
    loaded = load_sheets(file, sheets)
    scored = {name: _sheet_grid(file.name, cells, matcher) for name, cells in loaded.items()}
    found = {name: each for name, each in scored.items() if each}
    if not found:
        raise InputError(f"{file.name}: the {'sheet' if sheets else 'workbook'} is empty")
    most = max(score for score, _ in found.values())
    best = [name for name, (score, _) in found.items() if score == most]
    if sheets:
        # Of "all", a sheet of notes is left out. One that was named must be read, or refused.
        named = {name for name in found if any(places_of(sheet, [name]) for sheet in sheets)}
        best = [name for name, (score, _) in found.items() if name in named or score > 1] or best
    elif len(best) > 1 and most:
        raise InputError(
            f"{file.name}: sheets {listed(best)} all fit; choose with --sheet, once for each "
            "sheet, or give --sheet all"
        )
    else:
        best = best[:1]
    unread = [n for n in loaded if n not in best and (sheets or (n in found and found[n][0] > 1))]
    if unread:
        found[best[0]][1].warnings.append(f"sheets not read: {listed(unread)}; --sheet reads one")
    alone = len(loaded) == 1 and not sheets
    return {file.name + f", sheet {name!r}" * (not alone): found[name][1] for name in best}


def _sheet_grid(name: str, cells: pl.DataFrame, matcher: Matcher) -> tuple[int, Grid] | None:
    check_size(name, *cells.shape)
    if cells.is_empty():
        return None
    rows = [[cell or "" for cell in row] for row in cells.head(MAX_PREAMBLE_ROWS + 1).rows()]
    place, score = find_header(rows, matcher)
    headers, place = whole_header(rows, place)
    lines = pl.int_range(place + 2, cells.height + 1, eager=True)
    return score, Grid(headers, cells.slice(place + 1), lines)


def _check_workbook_size(file: Upload) -> None:
    """A sheet is loaded as a full rectangle, so one far cell in a tiny file could fill memory."""
    archive = zipfile.ZipFile(io.BytesIO(file.data))
    limit = expansion_limit(len(file.data))
    if sum(member.file_size for member in archive.infolist()) > limit:
        raise expands_too_far(file.name, limit)
    for member in archive.namelist():
        if re.search(r"worksheets/[^/]+\.xml$", member):
            xml = archive.read(member)
            if far := set(_CELL_PAST_Z.findall(xml)):
                columns = max(map(_column_number, far))
                check_size(file.name, max(map(int, _ROW.findall(xml)), default=1), columns)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters[:8])))
