"""The columns of a passes file."""

from dataclasses import replace

import polars as pl

from wayside_aggregator.files.tables import (
    MILEPOST,
    Boolean,
    Car,
    Column,
    Integer,
    Measure,
    Side,
    Text,
    Time,
    measure_of,
)
from wayside_shared.passes import MAX_AXLES, MAX_LABEL
from wayside_shared.quantities import AMBIENT, TRAIN_SPEED, WHEEL_QUANTITIES
from wayside_shared.units import LENGTH

COLUMNS: tuple[Column, ...] = (
    Time("time"),
    Text("site", max_length=MAX_LABEL),
    Text("line", optional=True, max_length=MAX_LABEL),
    replace(MILEPOST, optional=True, synonyms=("post", "chainage"), lesser_synonyms=()),
    Text("train", max_length=MAX_LABEL),
    Car("car", optional=True),
    Integer("axle", optional=True, low=1, high=MAX_AXLES),
    Side("side", optional=True),
    *map(measure_of, (*WHEEL_QUANTITIES.values(), TRAIN_SPEED, AMBIENT)),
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
    Boolean: pl.Boolean(),
}
SCHEMA = pl.Schema({column.key: _TYPES.get(type(column), pl.String()) for column in COLUMNS})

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
