"""Records of grinding, in and out: a date, and the curve and rail unless it was all of them."""

from pathlib import Path

import polars as pl

from wayside_aggregator.features.rail.forecast.inputs import LABEL_COLUMNS, with_labels_and_days
from wayside_aggregator.features.rail.forecast.queries import (
    GrindRecord,
    import_grinds,
    stored_grinds,
)
from wayside_aggregator.files.tables import (
    ReadOptions,
    Source,
    Table,
    Time,
    read_table,
    write_table,
)
from wayside_aggregator.kit.feature import Added, Checked, Selection
from wayside_aggregator.store.database import Store

_COLUMNS = (*LABEL_COLUMNS, Time("date", synonyms=("ground", "grind date", "grinding date")))


def read_grinds(source: Source, options: ReadOptions) -> tuple[Table, list[GrindRecord]]:
    table = with_labels_and_days(read_table(source, _COLUMNS, options), blanks=True)
    return table, [GrindRecord(*row) for row in table.frame["curve", "rail", "date"].rows()]


def read_grinds_import(source: Source, options: ReadOptions) -> Checked:
    table, grinds = read_grinds(source, options)

    def add_to(store: Store) -> Added:
        added = import_grinds(store, grinds)
        return Added(added, len(grinds) - added)

    return Checked(table, len(grinds), add_to)


def export_grinds(store: Store, path: Path, selection: Selection) -> int:
    rows = [each for each in stored_grinds(store) if selection.covers_day(each.date)]
    write_table(pl.DataFrame(rows, GrindRecord._fields, orient="row"), path)
    return len(rows)
