"""The wheel register and its failures, in and out, so that files of any spelling add up."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from wayside_aggregator.analysis.wheels.life.wheel import DIAMETER_RANGE_IN, RIM_RANGE_16THS
from wayside_aggregator.features.wheels.critical.inputs import (
    SIZES,
    label_column,
    read_features,
    with_every_unit,
)
from wayside_aggregator.features.wheels.critical.queries import (
    Place,
    WheelRecord,
    each_failure,
    each_registered,
    import_failures,
    import_register,
)
from wayside_aggregator.files.shop_records import CAR_AND_AXLE, without_future
from wayside_aggregator.files.tables import (
    LINE,
    Column,
    ReadOptions,
    Side,
    Source,
    Table,
    Time,
    write_table,
)
from wayside_aggregator.kit.feature import Added, Checked, Selection
from wayside_aggregator.store.database import Store
from wayside_shared.times import utc_now

PLACE = ("car", "axle", "side")

_GAUGED = {"diameter_in": DIAMETER_RANGE_IN, "rim_16ths": RIM_RANGE_16THS}
_NOT_FEATURES = (*PLACE, "as_of", "date", "failed", LINE)
_PIECE = 20_000
_REGISTER_COLUMNS = (label_column("failed", optional=True), Time("as_of", optional=True))
_DATE = Time("date", synonyms=("failure date", "date of failure", "failed on", "time"))


def read_wheels(source: Source, columns: Sequence[Column], options: ReadOptions) -> Table:
    """A wheel's place, these columns, and any features."""
    table = read_features(source, [*CAR_AND_AXLE, Side("side"), *columns], options)
    for name, (low, high) in _GAUGED.items():
        if (size := with_every_unit(table.frame).get_column(name, default=None)) is not None:
            given = next(n for n in SIZES if n in table and n[:3] == name[:3])
            impossible = ~size.is_between(low, high).fill_null(True)
            table = table.reject(impossible, given, "no wheel is of that size")
    return table


def features_by_row(frame: pl.DataFrame) -> Iterator[dict[str, Any]]:
    """Each row's filled features: sizes as a gauge reads them, and names in lower_case."""
    other_units = [name for name in SIZES if name not in _GAUGED]
    frame = with_every_unit(frame).drop(*_NOT_FEATURES, *other_units, strict=False)
    names: list[str] = []
    for header in frame.columns:
        name = "_".join(re.findall(r"[^\W_]+", header.casefold()))
        taken = name in names or name in frame.columns or name in _NOT_FEATURES
        names.append(header if taken or not name else name)
    for row in pl.DataFrame([_plain(c) for c in frame]).iter_rows() if names else [()] * len(frame):
        yield {name: value for name, value in zip(names, row, strict=True) if value is not None}


def frame_of(features: Iterable[Mapping[str, Any]]) -> pl.DataFrame:
    """Rows that need not have the same keys. A column that mixes numbers and text is text."""
    rows, pieces = iter(features), []
    while piece := list(islice(rows, _PIECE)):
        names = dict.fromkeys(name for row in piece for name in row)
        pieces.append(pl.DataFrame([_series(n, [row.get(n) for row in piece]) for n in names]))
    frame = pl.concat(pieces, how="diagonal_relaxed") if pieces else pl.DataFrame()
    return frame.with_columns(map(_dated, frame))


def _plain(column: pl.Series) -> pl.Series:
    if column.dtype.is_temporal():
        return column.dt.date().cast(pl.String)
    whole = column.dtype.is_float() and ((column % 1 == 0) & (column.abs() < 2**53)).all()
    return column.cast(pl.Int64) if whole else column


def _series(name: str, values: list[Any]) -> pl.Series:
    kinds = set(map(type, values))
    if str in kinds:
        return pl.Series(name, [None if v is None else str(v) for v in values], pl.String)
    return pl.Series(name, values, pl.Float64 if float in kinds else None)


def _dated(column: pl.Series) -> pl.Series:
    if column.dtype != pl.String or not column.str.contains(r"^\d{4}-\d\d-\d\d$").all():
        return column
    return column.str.to_date("%Y-%m-%d", strict=False)


def read_register_import(source: Source, options: ReadOptions) -> Checked:
    table = without_future(read_wheels(source, _REGISTER_COLUMNS, options), "as_of")
    failed = pl.col("failed").fill_null(False) if "failed" in table else pl.repeat(False, pl.len())
    again = ~failed & ~pl.struct(*PLACE, failed.alias("failed")).is_first_distinct()
    table = table.reject(again, "car", "an earlier row has a wheel in service in this place")
    frame = table.frame.with_columns(failed=failed, as_of="as_of" if "as_of" in table else None)
    frame = frame.sort("failed", descending=True, maintain_order=True)

    def add_to(store: Store) -> Added:
        rows = zip(frame[*PLACE, "as_of", "failed"].rows(), features_by_row(frame), strict=True)
        records = (WheelRecord(Place(*row[:3]), row[3], row[4], f) for row, f in rows)
        added = import_register(store, records, utc_now())
        return Added(added, frame.height - added)

    return Checked(table, frame.height, add_to)


def export_register(store: Store, path: Path, selection: Selection) -> int:
    frame = frame_of(
        {**record.place._asdict(), **record.features, "failed": record.failed, "as_of": record.time}
        for record in each_registered(store)
        if record.time and selection.covers(record.time)
    )
    write_table(frame if frame.height else pl.DataFrame(schema=PLACE), path)
    return frame.height


def read_failures_import(source: Source, options: ReadOptions) -> Checked:
    table = without_future(read_wheels(source, [_DATE], options), "date")
    frame = table.frame

    def add_to(store: Store) -> Added:
        rows = zip(frame[*PLACE, "date"].rows(), features_by_row(frame), strict=True)
        records = (WheelRecord(Place(*row[:3]), row[3], True, features) for row, features in rows)
        added = import_failures(store, records)
        return Added(added, frame.height - added)

    return Checked(table, frame.height, add_to)


def export_failures(store: Store, path: Path, selection: Selection) -> int:
    frame = frame_of(
        {"date": record.time, **record.place._asdict(), **record.features}
        for record in each_failure(store)
        if record.time and selection.covers(record.time)
    )
    write_table(frame if frame.height else pl.DataFrame(schema=("date", *PLACE)), path)
    return frame.height
