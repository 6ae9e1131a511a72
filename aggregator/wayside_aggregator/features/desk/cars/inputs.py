"""Repairs, in and out: time, car, axle, side, repair and note. Without a side, it is both."""

from dataclasses import asdict
from pathlib import Path

import polars as pl

from wayside_aggregator.files.shop_records import CAR_AND_AXLE, without_future
from wayside_aggregator.files.tables import (
    ReadOptions,
    Side,
    Source,
    Text,
    Time,
    read_table,
    write_table,
)
from wayside_aggregator.kit.feature import Added, Checked, Selection
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.repairs import REPAIR_KINDS, Repair, each_repair, import_repairs
from wayside_shared.passes import SIDES
from wayside_shared.times import utc_now

_COLUMNS = (
    Time("time"),
    *CAR_AND_AXLE,
    Side("side", optional=True, blanks=True),
    Text("repair", choices=REPAIR_KINDS, synonyms=("kind", "work", "action")),
    Text("note", optional=True, synonyms=("comment", "remark"), max_length=4000),
)


def read_repairs_import(source: Source, options: ReadOptions) -> Checked:
    table = without_future(read_table(source, _COLUMNS, options), "time")
    table.check_nothing_merges("time", "car", "axle", "side", "repair")
    repairs = [
        Repair(
            car=row["car"],
            axle=row["axle"],
            side=side,
            time=row["time"],
            repair=row["repair"],
            note=row.get("note") or "",
        )
        for row in table.frame.iter_rows(named=True)
        for side in SIDES
        if row.get("side") in (side, None)
    ]

    def add_to(store: Store) -> Added:
        added = import_repairs(store, Actor("Wayside", utc_now()), repairs)
        return Added(added, len(repairs) - added)

    return Checked(table, len(repairs), add_to)


def export_repairs(store: Store, path: Path, selection: Selection) -> int:
    rows = [asdict(repair) for repair in each_repair(store) if selection.covers(repair.time)]
    write_table(pl.DataFrame({c.name: [row[c.name] for row in rows] for c in _COLUMNS}), path)
    return len(rows)
