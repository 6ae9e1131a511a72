"""What every table of a shop's records has: a car and axle, and a date that is not ahead."""

from datetime import timedelta

import polars as pl

from wayside_aggregator.files.tables import (
    Car,
    Integer,
    Table,
)
from wayside_shared.passes import MAX_AXLES
from wayside_shared.times import utc_now

CAR_AND_AXLE = (Car("car"), Integer("axle", low=1, high=MAX_AXLES))


def without_future(table: Table, column: str) -> Table:
    """A slip in a year would otherwise put off a wheel's inspections, or end its alarms."""
    if column not in table:
        return table
    ahead = pl.col(column) > utc_now() + timedelta(days=1)
    return table.reject(ahead.fill_null(False), column, "the date is in the future")
