"""Wheel registers: one with failures to learn from, and any other to find critical wheels in."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from wayside_aggregator.analysis.wheels.critical import (
    Feature,
    Nominal,
    Numeric,
    OneOf,
    Range,
    match,
    unfit_features,
)
from wayside_aggregator.features.wheels.critical.combinations import SavedCombinations
from wayside_aggregator.features.wheels.life.inputs import FAILED_WORDS, RUNNING_WORDS
from wayside_aggregator.files.sources import load
from wayside_aggregator.files.tables import (
    LINE,
    Boolean,
    Car,
    Column,
    Number,
    Others,
    ReadOptions,
    Source,
    Table,
    Text,
    Time,
    read_table,
)
from wayside_aggregator.files.tables.headers import listed, places_of
from wayside_aggregator.files.tables.pieces import read_pieces
from wayside_shared.errors import InputError
from wayside_shared.units import SIZE

_MM_PER_IN = SIZE.us.metric_per_unit
_DIAMETERS_MM = {"diameter_in": _MM_PER_IN, "diameter_mm": 1.0}
_RIMS_MM = {"rim_16ths": _MM_PER_IN / 16, "rim_thickness_in": _MM_PER_IN, "rim_thickness_mm": 1.0}
SIZES = (*_DIAMETERS_MM, *_RIMS_MM)
_WHEEL = ("car", "axle", "side")
_DATE = r"^(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](\d\d?|\p{L}{3,9})[-/. ]\d{2,4})([T ].*)?$"


@dataclass(frozen=True, slots=True)
class Fleet:
    """Wheels with their fate.

    `features` are those to search by, and `left_out` says why each other column is not. `sizes`
    are the car type, diameter and rim as a plan needs them, whether or not they are features.
    """

    features: tuple[Feature, ...]
    failed: NDArray[np.bool_]
    sizes: tuple[Feature, ...]
    left_out: Mapping[str, str]
    label: str
    dates: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class MatchedFleet:
    """`critical` has the rows that meet a combination, whose name is in the column `combination`.

    The counts are of the whole fleet. `failed` is None if the fleet does not mark its failures.
    """

    critical: pl.DataFrame
    wheels: int
    failed: int | None
    undecided: int


def read_fleet(
    source: Source,
    label: str = "failed",
    options: ReadOptions | None = None,
    *,
    drop: Collection[str] = (),
    keep: Collection[str] = (),
    nominal: Collection[str] = (),
) -> Fleet:
    """Every column but the label is a feature, unless it is dropped or unfit and not kept."""
    table = read_features(source, [label_column(label)], options, drop=drop, nominal=nominal)
    ours = [name for name in table.headers if name != label]
    headers = [table.headers[name] for name in ours]
    dropped = [ours[p] if (p := next(iter(places_of(h, headers)), -1)) >= 0 else h for h in drop]
    for header in keep:
        if not places_of(header, headers):
            raise table.error(f"no feature is headed {header!r}. There are: {listed(headers)}")
    kept = [ours[place] for header in keep for place in places_of(header, headers)]
    try:
        return fleet_of(table.frame.drop(LINE), label, drop=dropped, keep=kept)
    except InputError as error:
        raise table.error(str(error)) from None


def read_fleet_table(source: Source, options: ReadOptions) -> Table:
    return read_features(source, [label_column("failed")], options)


def read_features(
    source: Source,
    columns: Iterable[Column],
    options: ReadOptions | None = None,
    *,
    drop: Collection[str] = (),
    nominal: Collection[str] = (),
) -> Table:
    """These columns, and every other one as what it holds: numbers, dates or text."""
    file = load(source) if str(source) == "-" else source  # It is read twice.
    warned: set[str] = set()
    options = options or ReadOptions()

    def warn_once(warning: str, warn: Callable[[str], None] = options.warn) -> None:
        if warning not in warned:
            warned.add(warning)
            warn(warning)

    def read(dates: Iterable[str]) -> Table:
        sizes = [
            Text(name, optional=True)
            if places_of(name, list(nominal))
            else Number(name, optional=True)
            for name in SIZES
        ]
        named: list[Column] = [*columns, Text("car_type", optional=True), *sizes]
        named += [Time(name, header=name, blanks=True) for name in dates]
        others = Others(nominal=nominal, ignore=drop)
        return read_table(file, [*named, others], replace(options, warn=warn_once))

    table = read(())
    # Which columns hold dates shows only once they have been read as text.
    if dates := [n for n in table.others if _holds_dates(table.frame[n]) and n not in nominal]:
        table = read(dates)
    return table


def fleet_of(
    frame: pl.DataFrame,
    label: str = "failed",
    *,
    drop: Collection[str] = (),
    keep: Collection[str] = (),
) -> Fleet:
    """As `read_fleet`, from typed columns: numbers and dates are numeric, and the rest nominal."""
    failed = frame[label].cast(pl.Boolean).to_numpy()
    if min(failures := int(failed.sum()), len(failed) - failures) < 2:
        raise InputError(
            f"{label} marks {failures:,} of {len(failed):,} wheels as failed; "
            "at least 2 failed and 2 safe wheels are needed"
        )
    candidates = features_in(frame.drop(label, *drop, strict=False))
    unfit = unfit_features([each for each in candidates if each.name not in keep], failed)
    features = tuple(each for each in candidates if each.name not in unfit)
    if not features:
        reasons = "".join(f"; {name}: {reason}" for name, reason in unfit.items())
        raise InputError(f"no column is left to tell wheels apart by{reasons}")
    sized = with_every_unit(frame)
    sizes = [name for name in ("car_type", "diameter_in", "rim_16ths") if name in sized.columns]
    return Fleet(
        features=features,
        failed=failed,
        sizes=features_in(sized.select(sizes)),
        left_out=unfit | dict.fromkeys(drop, "dropped"),
        label=label,
        dates=tuple(each.name for each in features if frame[each.name].dtype.is_temporal()),
    )


def match_file(
    source: Source, saved: SavedCombinations, options: ReadOptions | None = None
) -> MatchedFleet:
    """Find the critical wheels in a register of any size, holding only them in memory."""
    needed = _conditions(saved)
    columns: dict[str, Column] = {
        name: Text(name, optional=True) for name in (*_WHEEL, *saved.identifiers, "car_type")
    }
    columns["car"] = Car("car", optional=True)
    columns |= {name: Number(name, optional=True) for name in SIZES}
    for name, condition in needed.items():
        kind = Text if isinstance(condition, OneOf) else Time if name in saved.dates else Number
        columns[name] = kind(name, blanks=True, optional=kind is Number and name in SIZES)
    columns[saved.label] = label_column(saved.label, optional=True)

    def frames() -> Iterator[pl.DataFrame]:
        for table in read_pieces(source, list(columns.values()), options):
            if lacking := needed.keys() - with_every_unit(table.frame.clear()).columns:
                raise table.error(f"no column for {min(lacking)}, which the combinations use")
            yield table.frame.rename({LINE: "line"}, strict=False)

    return match_frames(frames(), saved)


def match_frames(frames: Iterable[pl.DataFrame], saved: SavedCombinations) -> MatchedFleet:
    """As `match_file`, from one or more pieces of a register with the same typed columns."""
    names = pl.Series("combination", [each.name for each in saved.combinations], pl.String)
    needed = list(_conditions(saved))
    pieces, wheels, failed, undecided = [], 0, 0, 0
    for frame in map(with_every_unit, frames):
        wheels += frame.height
        if saved.label in frame.columns:
            failed += int(frame[saved.label].sum())
        if not needed:
            pieces.append(frame.clear().with_columns(names))
            continue
        used = frame.select(name for name in needed if name in frame.columns)
        matches = match(saved.combinations, features_in(used))
        undecided += int(matches.undecided.sum())
        places = matches.combination[matches.critical]
        pieces.append(frame.filter(matches.critical).with_columns(names.gather(places)))
    critical = pl.concat(pieces, rechunk=True)
    return MatchedFleet(critical, wheels, failed if saved.label in critical else None, undecided)


def features_in(frame: pl.DataFrame) -> tuple[Feature, ...]:
    """A feature for each column. A date becomes a decimal year, to three places."""
    return tuple(map(_feature, frame.iter_columns()))


def _feature(column: pl.Series) -> Feature:
    if column.dtype.is_temporal():
        year = column.dt.year() + (column.dt.ordinal_day() - 1) / 366
        return Numeric(column.name, year.round(3).to_numpy())
    if column.dtype.is_numeric():
        return Numeric(column.name, column.cast(pl.Float64).to_numpy())
    text = column.cast(pl.String)
    levels = text.drop_nulls().unique().sort()
    codes = text.cast(pl.Enum(levels)).to_physical().cast(pl.Int32).fill_null(-1)
    return Nominal(column.name, codes.to_numpy(), tuple(levels)).respelt()


def _conditions(saved: SavedCombinations) -> dict[str, Range | OneOf]:
    return {name: c for each in saved.combinations for name, c in each.conditions.items()}


def label_column(name: str, *, optional: bool = False) -> Boolean:
    return Boolean(name, true=FAILED_WORDS, false=RUNNING_WORDS, optional=optional)


def _holds_dates(column: pl.Series) -> bool:
    if column.dtype != pl.String or (some := column.drop_nulls().head(200)).is_empty():
        return False
    return bool(some.str.contains(_DATE).sum() >= 0.9 * len(some))


def with_every_unit(frame: pl.DataFrame) -> pl.DataFrame:
    """Diameter and rim in the units that the frame lacks, so that either system meets a range."""
    added = []
    for units in _DIAMETERS_MM, _RIMS_MM:
        if given := next((name for name in units if name in frame.columns), None):
            mm = pl.col(given).cast(pl.Float64, strict=False) * units[given]
            added += [
                _read_in(name, mm / units[name]) for name in units if name not in frame.columns
            ]
    return frame.with_columns(added)


def _read_in(name: str, exact: pl.Expr) -> pl.Expr:
    """Diameters are nominal inches. A rim gauge shows the last whole sixteenth that is there."""
    if name == "rim_16ths":
        # 30.1 mm and 30.2 mm both stand for 19/16 in, written to a tenth of a millimetre.
        return (exact + 0.05).floor().alias(name)
    return exact.round(0 if name == "diameter_in" else 4).alias(name)
