"""Bearing readings from a passes file, burn-offs, and wheel changes."""

import polars as pl

from wayside_aggregator.analysis.bearings import BearingReadings, WheelChange, bearing_readings
from wayside_aggregator.files.passes import PassesFile
from wayside_aggregator.files.shop_records import read_repairs
from wayside_aggregator.files.tables import Measure, ReadOptions, Source, read_table
from wayside_shared.quantities import BEARING_RISE
from wayside_shared.repairs import WHEEL_CHANGES
from wayside_shared.rules import RuleSet
from wayside_shared.units import DISTANCE


def check_has_bearings(file: PassesFile) -> None:
    if BEARING_RISE.key not in file.quantities or not file.frame[BEARING_RISE.key].count():
        raise file.table.error("there are no readings of bearing_rise_f or bearing_rise_c")


def readings_in(file: PassesFile, rules: RuleSet) -> BearingReadings:
    check_has_bearings(file)
    rows = file.frame.drop_nulls(BEARING_RISE.key)
    unplaced = rows["km_post"].null_count()
    if unplaced == len(rows):
        raise file.table.error("the study needs each site's milepost or km_post")
    if unplaced:
        file.table.warn(f"{unplaced:,} readings have no milepost, and are left out")
    if rows["axle"].null_count():
        return bearing_readings(file, rules)
    # With every car known there is no train to recognise, and the columns serve as they stand.
    rise = pl.col(BEARING_RISE.key)
    axle = pl.struct("pass", "train_axle").rle_id()
    rows = rows.select(
        "km_post",
        "ambient_c",
        name=pl.format("{}, axle {}{}", "car", "axle", "side"),
        time_ms=pl.col("time").dt.epoch("ms"),
        rise_c=rise,
        mate_c=pl.coalesce(pl.when(axle == axle.shift(n)).then(rise.shift(n)) for n in (1, -1)),
    )
    names = rows["name"].unique().sort()
    return BearingReadings(
        bearing=rows["name"].cast(pl.Enum(names)).to_physical().cast(pl.Int64).to_numpy(),
        names=names.to_list(),
        **{column.name: column.to_numpy() for column in rows.drop("name")},
    )


def read_burn_offs(source: Source, options: ReadOptions | None = None) -> list[float]:
    """Each burn-off's distance from the last detector, in km."""
    column = Measure("from_last_detector", DISTANCE, low=0, synonyms=("distance to derailment",))
    table = read_table(source, [column], options)
    return table.frame[column.key].to_list()


def read_wheel_changes(source: Source, options: ReadOptions) -> list[WheelChange]:
    """Those among the repairs in a file such as `wayside import repairs` takes."""
    _, rows = read_repairs(source, options.for_another_file())
    return [
        WheelChange(
            row["car"], row["axle"], row["side"], row["time"], row["repair"] == "bearing_change"
        )
        for row in rows
        if row["repair"] in (*WHEEL_CHANGES, "bearing_change")
    ]
