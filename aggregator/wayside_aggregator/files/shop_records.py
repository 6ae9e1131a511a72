"""A shop's repairs, and what all its records have: a car, an axle and a date that is not ahead."""

from datetime import timedelta
from typing import Any

import polars as pl

from wayside_aggregator.files.tables import (
    LINE,
    Car,
    Integer,
    Problem,
    ReadOptions,
    Side,
    Source,
    Table,
    Text,
    Time,
    read_table,
)
from wayside_shared.passes import MAX_AXLES, SIDES
from wayside_shared.repairs import REPAIR_KINDS
from wayside_shared.times import utc_now

CAR_AND_AXLE = (Car("car"), Integer("axle", low=1, high=MAX_AXLES))

REPAIR_COLUMNS = (
    Time("time"),
    *CAR_AND_AXLE,
    Side("side", optional=True, blanks=True),
    Text("repair", choices=REPAIR_KINDS, synonyms=("kind", "work", "action")),
    Text("note", optional=True, synonyms=("comment", "remark"), max_length=4000),
)


def read_repairs(source: Source, options: ReadOptions) -> tuple[Table, list[dict[str, Any]]]:
    """The table, and the columns of each wheel's repair. A row without a side is for both.

    So is a wheelset change.
    """
    table = on_real_axles(without_future(read_table(source, REPAIR_COLUMNS, options), "time"))
    table.check_nothing_merges("time", "car", "axle", "side", "repair")
    return table, [
        {key: row[key] for key in ("time", "car", "axle", "repair")}
        | {"side": side, "note": row.get("note") or ""}
        for row in table.frame.iter_rows(named=True)
        for side in SIDES
        if row.get("side") in (side, None) or row["repair"] == "wheelset_change"
    ]


def without_future(table: Table, column: str) -> Table:
    """A slip in a year would otherwise put off a wheel's inspections, or end its alarms."""
    if column not in table:
        return table
    ahead = pl.col(column) > utc_now() + timedelta(days=1)
    return table.reject(ahead.fill_null(False), column, "the date is in the future")


def on_real_axles(table: Table) -> Table:
    """Without the rows that name an axle which their car is known to lack."""
    if "car" not in table or "axle" not in table:
        return table
    rows = table.frame.select(LINE, "car", "axle").drop_nulls().rows()
    missing = table.options.missing_axles({row[1:] for row in rows})
    header = table.headers.get("axle", "axle")
    return table.without([Problem(r[0], header, missing[r[1:]]) for r in rows if r[1:] in missing])
