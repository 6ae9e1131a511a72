"""Alarms, out. Each keeps the unit that its limit was written in."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from wayside_aggregator.files.tables import write_pieces
from wayside_aggregator.kit.feature import Selection
from wayside_aggregator.store.alarms import AlarmFilter, find_alarms
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.paging import Position
from wayside_shared.times import to_ms

_PIECE = 5000
_TIME = pl.Datetime("ms", "UTC")
_OF_ALARM = {
    "id": pl.String(),
    "time": _TIME,
    **dict.fromkeys(("site", "rule", "severity", "train"), pl.String()),
    "train_axle": pl.Int64(),
    **dict.fromkeys(("rail", "car"), pl.String()),
    "axle": pl.Int64(),
    "side": pl.String(),
    **dict.fromkeys(("value", "limit"), pl.Float64()),
    **dict.fromkeys(("unit", "reason", "rule_set", "pass_id"), pl.String()),
    "simulated": pl.Boolean(),
}
_SCHEMA = pl.Schema({**_OF_ALARM, "raised": _TIME, "closed": _TIME, "per": pl.String()})


def export_alarms(store: Store, path: Path, selection: Selection) -> int:
    """Newest first."""
    return write_pieces(_pieces(store, selection), path)


def _pieces(store: Store, selection: Selection) -> Iterator[pl.DataFrame]:
    before = Position(to_ms(selection.until), 0) if selection.until else None
    while True:
        found = find_alarms(store, AlarmFilter(site=selection.site), _PIECE, before)
        rows = [
            (
                *(getattr(each.alarm, key) for key in _OF_ALARM),
                each.raised,
                each.closed,
                each.alarm.per,
            )
            for each in found
            if not selection.since or each.alarm.time >= selection.since
        ]
        yield pl.DataFrame(rows, schema=_SCHEMA, orient="row")
        if len(rows) < _PIECE:
            return
        before = found[-1].position
