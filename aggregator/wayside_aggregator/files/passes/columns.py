"""The columns of a passes file."""

from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from wayside_aggregator.files.tables import (
    MILEPOST,
    Boolean,
    Car,
    Column,
    Integer,
    Measure,
    Number,
    Side,
    Text,
    Time,
    measure_of,
)
from wayside_shared.passes import MAX_AXLES, MAX_LABEL
from wayside_shared.quantities import AMBIENT, HEAD_QUANTITIES, TRAIN_SPEED, Quantity
from wayside_shared.units import LENGTH

_BEFORE_READINGS: tuple[Column, ...] = (
    Time("time"),
    Text("site", max_length=MAX_LABEL),
    Text("line", optional=True, max_length=MAX_LABEL),
    replace(MILEPOST, optional=True, synonyms=("post", "chainage"), lesser_synonyms=()),
    Text("train", max_length=MAX_LABEL),
    Car("car", optional=True),
    Integer("axle", optional=True, low=1, high=MAX_AXLES),
    Side("side", optional=True),
)
_AFTER_READINGS: tuple[Column, ...] = (
    *map(measure_of, (TRAIN_SPEED, AMBIENT)),
    Integer("train_axle", optional=True, low=1, high=MAX_AXLES),
    Side("rail", optional=True),
    *(Text(name, optional=True, max_length=MAX_LABEL) for name in ("track", "direction")),
    Text("pass_id", optional=True, max_length=MAX_LABEL),
    # What a box also knows. An export writes these so that an import loses nothing.
    Boolean("turned", optional=True),
    Integer("vehicle_place", optional=True, low=0, high=MAX_AXLES),
    Measure("gap", LENGTH, optional=True, synonyms=("axle spacing",)),
    Text("suspect_readings", optional=True),
    Text("pass_flags", optional=True),
    Boolean("simulated", optional=True),
)

_TYPES = {
    Time: pl.Datetime("ms", "UTC"),
    Integer: pl.Int64(),
    Measure: pl.Float64(),
    Number: pl.Float64(),
    Boolean: pl.Boolean(),
}


def column_of(quantity: Quantity) -> Column:
    if quantity.yes_or_no:
        return Boolean(quantity.name, optional=True)
    low, high = quantity.low, quantity.high
    if not quantity.unit:
        return Number(quantity.name, optional=True, low=low, high=high, as_written=True)
    # Files have long had a bare "Wheel diameter" that was passed over, so it is not refused now.
    usual = None if quantity.key in HEAD_QUANTITIES else (low, high)
    return replace(measure_of(quantity), usual=usual)


def columns_with(quantities: Iterable[Quantity]) -> tuple[Column, ...]:
    """In the order of an export."""
    return (*_BEFORE_READINGS, *map(column_of, quantities), *_AFTER_READINGS)


def schema_of(columns: Iterable[Column]) -> pl.Schema:
    return pl.Schema({column.key: _TYPES.get(type(column), pl.String()) for column in columns})


SCHEMA = schema_of(columns_with(()))
"""Of all but the readings."""

OF_PASS = (
    "time",
    "site",
    "train",
    "pass_id",
    "line",
    "km_post",
    "track",
    "direction",
    "speed_kmh",
    "ambient_c",
    "pass_flags",
    "simulated",
)
"""The columns that all rows of a pass share."""

OF_AXLE = ("car", "axle", "turned", "vehicle_place", "gap_m")
"""The columns that both rows of an axle share."""
