"""Repairs, in and out: time, car, axle, side, repair and note. Without a side, it is both."""

from dataclasses import asdict
from pathlib import Path

import polars as pl

from wayside_aggregator.files.shop_records import REPAIR_COLUMNS, read_repairs
from wayside_aggregator.files.tables import ReadOptions, Source, write_table
from wayside_aggregator.kit.feature import Added, Checked, Selection
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.repairs import Repair, each_repair, import_repairs
from wayside_shared.times import utc_now


def read_repairs_import(source: Source, options: ReadOptions) -> Checked:
    table, rows = read_repairs(source, options)
    repairs = [Repair(**row) for row in rows]

    def add_to(store: Store) -> Added:
        added = import_repairs(store, Actor("Wayside", utc_now()), repairs)
        return Added(added, len(repairs) - added)

    return Checked(table, len(repairs), add_to)


def export_repairs(store: Store, path: Path, selection: Selection) -> int:
    rows = [asdict(repair) for repair in each_repair(store) if selection.covers(repair.time)]
    write_table(pl.DataFrame({c.name: [row[c.name] for row in rows] for c in REPAIR_COLUMNS}), path)
    return len(rows)
