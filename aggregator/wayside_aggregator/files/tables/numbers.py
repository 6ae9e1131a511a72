"""Numbers as people type them: 1,234.5 and 1.234,5, 1 1/8, 41.5 °F."""

from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from wayside_aggregator.files.options import DecimalMark
from wayside_aggregator.files.tables.cells import Cells
from wayside_aggregator.files.tables.columns import Integer, Measure, Number
from wayside_aggregator.files.tables.headers import SCALE
from wayside_aggregator.files.tables.spellings import scale_of, unit_named, units_of
from wayside_shared.units import NO_UNIT, TOLERANCE, Unit

_SIGNS = {"−": "-", "–": "-", "⁄": "/", "’": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "}
_FULL_WIDTH = {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789+-.,"}
_FRACTIONS = {"½": "1/2", "¼": "1/4", "¾": "3/4", "⅛": "1/8", "⅜": "3/8", "⅝": "5/8", "⅞": "7/8"}
_FRACTION = r"^(?<sign>[-+]?) ?(?:(?<whole>[0-9]+)[ -]+)?(?<over>[0-9]+) ?/ ?(?<under>[0-9]+)$"
_UNIT = r"""\s*([°º℃℉"″]\s*\pL*|''|\pL[\pL/. ]*)$"""
_TWO_WAYS = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_LARGEST = 1e100
"""Past any real figure, and small enough that its square is still finite."""


@dataclass(frozen=True, slots=True)
class Notation:
    """What a file as a whole says about 1,234 and 1.234, where their own column says nothing."""

    flag: DecimalMark | None
    shown: DecimalMark | None
    separator: str | None


def mark_shown(columns: Iterable[pl.Series]) -> DecimalMark | None:
    """The decimal mark, if some cells can be read only with one, and none only with the other."""
    marks: set[DecimalMark] = set()
    for text in columns:
        marks |= _marks(_readings(text.head(2000).drop_nulls().unique()))
    return marks.pop() if len(marks) == 1 else None


def share_numeric(distinct: pl.Series) -> float:
    """How many of some spellings are numbers."""
    readings = _readings(distinct).filter(pl.col("unit").is_null())
    return int(readings.select(pl.coalesce("point", "comma").count()).item()) / len(distinct)


def parse_numbers(
    cells: Cells, column: Number, unit: Unit | None, notation: Notation
) -> tuple[pl.Series, Unit]:
    """A column's values, in metric, and the unit that they came in."""
    values = cells.text.cast(pl.Float64, strict=False)
    plain = values.null_count() == cells.text.null_count() and _point_is_decimal(notation)
    if plain:
        unit = unit or _only_unit(cells, column, [])
    else:
        values, unit = _parse_spellings(cells, column, unit, notation)
    factor = 1.0
    if not (isinstance(column, Measure) or column.as_written or column.name == "mgt"):
        factor = scale_of(cells.header)[0] / scale_of(column.name)[0]
    if factor != 1:
        values, unit = (values * factor).round(6), Unit("", f"units of {factor:,.0f}")
    values = values.set((~(values.abs() < _LARGEST)).fill_null(False), None)
    cells.refuse_unread(values, f"is not a number{f' in {unit.symbol}' if unit.symbol else ''}")
    metric = (values - unit.metric_zero) * unit.metric_per_unit
    cells.refuse(~_possible(metric, column), _range_text(column, unit))
    if isinstance(column, Integer):
        cells.refuse((metric != metric.round()) | (metric.abs() > 2**53), "is not a whole number")
        return metric.cast(pl.Int64, strict=False), unit
    return metric, unit


def _point_is_decimal(notation: Notation) -> bool:
    if notation.flag:
        return notation.flag == "point"
    return notation.separator in (None, ",") or notation.shown == "point"


def _parse_spellings(
    cells: Cells, column: Number, unit: Unit | None, notation: Notation
) -> tuple[pl.Series, Unit]:
    distinct = cells.distinct()
    readings = _readings(distinct)
    numeric = readings.filter(pl.coalesce("point", "comma").is_not_null())
    spellings = numeric["unit"].drop_nulls().unique(maintain_order=True).head(100)
    written = {
        spelling: unit_named(spelling, column.dimension) if isinstance(column, Measure) else None
        for spelling in spellings
    }
    unit = unit or _only_unit(cells, column, written.values())
    fits = pl.col("unit").is_null() | pl.col("unit").is_in(
        pl.Series([s for s in written if written[s] == unit], dtype=pl.String).implode()
    )
    if notation.flag:
        value = pl.col(notation.flag)
    elif _mark(cells, readings, column, unit, notation) == "point":
        value = pl.coalesce("point", "comma")
    else:
        value = pl.coalesce("comma", "point")
    return cells.spread(distinct, readings.select(pl.when(fits).then(value)).to_series()), unit


def _readings(text: pl.Series) -> pl.DataFrame:
    """Each spelling's value if a `point` is the decimal mark, and if a `comma` is; its `unit`."""
    tidy = (
        pl.col("text")
        .str.replace_many(_SIGNS | {sign: f" {plain}" for sign, plain in _FRACTIONS.items()})
        .str.replace_many(_FULL_WIDTH)
        .str.replace_all(r"^'|[$€£] ?| ?[$€£]$", "")
        .str.replace(r"^\((.*)\)$|^([0-9.,]+)-$", "-$1$2")
    )
    number = pl.col("number")
    frame = (
        text.to_frame("text")
        .with_columns(number=tidy)
        .with_columns(unit=number.str.extract(_UNIT), number=number.str.replace(_UNIT, ""))
        .with_columns(number.str.strip_chars())
        .with_columns(parts=pl.when(number.str.contains("/")).then(number))
        .with_columns(pl.col("parts").str.extract_groups(_FRACTION))
    )
    whole, over, under = (
        pl.col("parts").struct[name].cast(pl.Float64, strict=False)
        for name in ("whole", "over", "under")
    )
    sign = pl.when(pl.col("parts").struct["sign"] == "-").then(-1).otherwise(1)
    # Only the fractions of a rule count: 3/5 is more likely a date.
    fraction = pl.when(under.is_in([2.0, 4.0, 8.0, 16.0, 32.0, 64.0])).then(
        sign * (whole.fill_null(0) + over / under)
    )
    return frame.select(
        "text",
        "unit",
        two_ways=number.str.contains(_TWO_WAYS),
        point=pl.coalesce(_decimal(number, ".", ","), fraction),
        comma=pl.coalesce(_decimal(number, ",", "."), fraction),
    )


def _decimal(number: pl.Expr, mark: str, grouping: str) -> pl.Expr:
    whole = f"[0-9]*|[1-9][0-9]{{0,2}}(?:(?:[{grouping}][0-9]{{2}})*[{grouping} '][0-9]{{3}})+"
    valid = number.str.contains(f"^[-+]?(?:{whole})(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]+)?$")
    plain = number.str.replace_many([grouping, " ", "'", mark], ["", "", "", "."])
    return pl.when(valid).then(plain.cast(pl.Float64, strict=False))


def _marks(readings: pl.DataFrame) -> set[DecimalMark]:
    point, comma = readings["point"].is_not_null(), readings["comma"].is_not_null()
    shown: dict[DecimalMark, pl.Series] = {"point": point & ~comma, "comma": comma & ~point}
    return {mark for mark, where in shown.items() if where.any()}


def _mark(
    cells: Cells, readings: pl.DataFrame, column: Number, unit: Unit, notation: Notation
) -> DecimalMark:
    """How to read 1,234: as the column's other cells show, or the file's, or the possible range."""
    doubtful = readings.filter("two_ways")
    if doubtful.is_empty():
        return "point"
    example = doubtful["text"][0]
    shown = _marks(readings)
    if len(shown) == 1:
        return shown.pop()
    if not shown:
        if notation.separator in (None, ",") and not doubtful["text"].str.contains(",").any():
            return "point"
        if notation.shown:
            return notation.shown
        marks: tuple[DecimalMark, ...] = ("point", "comma")
        possible = [mark for mark in marks if _all_possible(doubtful[mark], column, unit)]
        if len(possible) == 1:
            return possible[0]
        if notation.separator == "," or (notation.separator != ";" and "," not in example):
            if "," in example:
                cells.note(f"{example!r} is read as thousands; if not, give --decimal comma")
            return "point"
    raise cells.doubt(
        example, "could have decimals or thousands; give --decimal point or --decimal comma"
    )


def _all_possible(values: pl.Series, column: Number, unit: Unit) -> bool:
    if isinstance(column, Integer) and (values != values.round()).any():
        return False
    return _possible((values - unit.metric_zero) * unit.metric_per_unit, column).all()


def _possible(metric: pl.Series, column: Number) -> pl.Series:
    slack = TOLERANCE if isinstance(column, Measure) and column.high - column.low > 1 else 0
    return metric.is_between(column.low, column.high + slack)


def _only_unit(cells: Cells, column: Number, written: Iterable[Unit | None]) -> Unit:
    """The unit of a column whose header has none: the one that its cells name."""
    if not isinstance(column, Measure):
        return NO_UNIT
    units = set(filter(None, written))
    if len(units) == 1:
        return units.pop()
    if cells.text.null_count() == len(cells.text):
        return column.dimension.metric
    if column.usual and not units and not SCALE.search(cells.header):
        numbers = _readings(cells.distinct().head(1000)).select(pl.coalesce("point", "comma"))
        median, (low, high) = numbers.median().item() or 0.0, column.usual
        fitting = [unit for unit in column.dimension.units if low <= unit.to_metric(median) <= high]
        if len(fitting) == 1:
            flag = f"--unit {column.name}=UNIT"
            cells.note(
                f"it has no unit, and by its size is in {fitting[0].symbol}; if not, give {flag}"
            )
            return fitting[0]
    flags = " or ".join(f"--unit {column.name}={unit.suffix}" for unit in column.dimension.units)
    others = {unit.symbol: unit for unit in units_of(column.dimension).values()}
    if more := [symbol for symbol, unit in others.items() if unit not in column.dimension.units]:
        flags += f", or one of {', '.join(more)}"
    cause = "is in a column of mixed units" if units else "has no unit, nor its header a known one"
    raise cells.doubt(cells.distinct()[0], f"{cause}; give {flags}")


def _range_text(column: Number, unit: Unit) -> str:
    low, high = unit.text(column.low), unit.text(column.high)
    if column.high > _LARGEST:
        return f"is impossible: the least is {low}"
    if column.low < -_LARGEST:
        return f"is impossible: the most is {high}"
    return f"is impossible: the range is {low} to {high}"
