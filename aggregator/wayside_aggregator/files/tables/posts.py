"""Places on the line, as railways write them: MP 49.81, 12+340, 12m 34ch, 12 mi 1000 ft."""

from dataclasses import replace

import polars as pl

from wayside_aggregator.files.tables.cells import Cells
from wayside_aggregator.files.tables.columns import Measure
from wayside_aggregator.files.tables.numbers import Notation, parse_numbers
from wayside_aggregator.files.tables.spellings import units_of
from wayside_shared.units import DISTANCE, Unit

_MILE_POST = r"m\.? ?p\.?|mile ?post|mile"
_KM_POST = r"km|k\.?p\.?|p\.?k\.?|k"
_PREFIX = rf"(?i)^(?:({_MILE_POST})|{_KM_POST})[ :]*([-0-9])"
_TWO_PARTS = (
    r"^(?<sign>-?)(?<whole>[0-9]+) ?(?:(?<large>miles?|mi|km|m|k)\.? ?\+?|\+) ?"
    r"(?<part>-?[0-9]+(?:[.,][0-9]{1,2})?) ?(?<small>[a-z']*)\.?$"
)
_FEET = units_of(DISTANCE)["ft"]
_SMALL_UNITS = units_of(DISTANCE) | {"'": _FEET, "c": units_of(DISTANCE)["ch"]}
_SMALL_UNITS["y"] = _SMALL_UNITS["yd"]


def parse_posts(
    cells: Cells, column: Measure, unit: Unit | None, notation: Notation, *, flagged: bool
) -> tuple[pl.Series, Unit]:
    """As `parse_numbers`. A cell's own unit beats the header's, but not one that is `flagged`."""
    if cells.text.cast(pl.Float64, strict=False).null_count() == cells.text.null_count():
        return parse_numbers(cells, column, unit, notation)
    distinct = cells.distinct()
    prefixed = distinct.filter(distinct.str.contains(_PREFIX))
    if len(prefixed) and not flagged:
        in_miles = prefixed.str.extract(_PREFIX).is_not_null()
        if in_miles.n_unique() > 1:
            raise cells.doubt(prefixed[0], "is in a column of both mileposts and kilometre posts")
        unit = DISTANCE.unit(us=in_miles[0])
    bare = distinct.str.replace(_PREFIX, "$2")
    km, stated = _in_two_parts(cells, distinct, bare, unit, flagged=flagged)
    rest = cells.spread(distinct, bare.set(km.is_not_null(), None))
    values, unit = parse_numbers(replace(cells, text=rest), column, unit or stated, notation)
    return values.fill_null(cells.spread(distinct, km)), stated or unit


def _in_two_parts(
    cells: Cells, distinct: pl.Series, bare: pl.Series, unit: Unit | None, *, flagged: bool
) -> tuple[pl.Series, Unit | None]:
    """Each spelling in km, if it is whole miles or kilometres and a rest; and which of those."""
    parts = bare.str.to_lowercase().str.extract_groups(_TWO_PARTS).struct.unnest()
    digits = pl.col("part").str.extract("([0-9]+)").str.len_bytes()
    plus = pl.col("large").is_null() & (pl.col("small") == "")
    only_plus = parts.with_columns(text=distinct, digits=digits).filter(plus)
    if unit == DISTANCE.us:
        # Feet run to four digits. With three, this is as likely a kilometre post, misheaded.
        if only_plus.height and not (flagged or (only_plus["digits"] == 4).any()):
            cause = "could be km and metres, or miles and feet; give --unit milepost=km or =mi"
            raise cells.doubt(only_plus["text"][0], cause)
        implied = pl.when(plus).then(pl.lit("ft"))
    else:
        # With two digits it is a surveyor's station, in hundreds of feet or metres.
        in_km = plus | (pl.col("large").is_in(["km", "k"]) & (pl.col("small") == ""))
        implied = pl.when(in_km & (digits == 3)).then(pl.lit("m"))
    small = pl.coalesce(implied, "small")
    sizes = {name: each.metric_per_unit for name, each in _SMALL_UNITS.items()}
    us = small.is_in([name for name, each in _SMALL_UNITS.items() if each.suffix == "mi"])
    agree = (pl.col("large").str.starts_with("m") == us).fill_null(True)
    km = pl.col("whole").cast(pl.Float64) * pl.when(us).then(sizes["mi"]).otherwise(1.0)
    km += pl.col("part").str.replace(",", ".").cast(pl.Float64) * small.replace_strict(
        sizes, default=None, return_dtype=pl.Float64
    )
    km *= pl.when(pl.col("sign") == "-").then(-1).otherwise(1)
    found = parts.select(km=pl.when(agree & (km.abs() < 50_000)).then(km.round(9)), us=us)
    systems = found.drop_nulls()["us"]
    return found["km"], DISTANCE.unit(us=systems[0]) if len(systems) else None
