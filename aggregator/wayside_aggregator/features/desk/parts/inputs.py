"""Fittings and removals, in and out. docs/how-to/parts.md describes the file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from wayside_aggregator.files import tables
from wayside_aggregator.files.shop_records import on_real_axles, without_future
from wayside_aggregator.files.tables import LINE, Problem, ReadOptions, Source, Text, Time
from wayside_aggregator.kit.feature import Added, Checked, Selection
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.fittings import Fitting, each_fitting, import_fittings
from wayside_shared.errors import InputError
from wayside_shared.passes import MAX_AXLES
from wayside_shared.repairs import PART_KINDS, PartEvent
from wayside_shared.times import utc_now

_WORDS: dict[PartEvent, tuple[str, ...]] = {
    "fitted": ("fitted", "fit", "fitting", "installed", "install", "mounted", "applied"),
    "removed": ("removed", "remove", "removal", "dismounted", "scrapped"),
    "found": ("found", "seen"),
    "overhauled": ("overhauled", "overhaul", "reconditioned"),
}
_EVENTS = {word: event for event, words in _WORDS.items() for word in words}
_FITTED_ON = ("fitted", "fitted at", "fitted on", "date fitted", "installed", "date installed")

_COLUMNS = (
    Time("time", lesser_synonyms=_FITTED_ON),
    Text("part", optional=True, choices=PART_KINDS, synonyms=("kind", "type", "part type")),
    Text("serial", optional=True, synonyms=("serial number", "serial no")),
    Text("event", optional=True, choices=tuple(_EVENTS), synonyms=("action", "work")),
    tables.Car("car", optional=True),
    tables.Integer("axle", optional=True, low=1, high=MAX_AXLES),
    tables.Side("side", optional=True),
    Text("wheelset", optional=True, synonyms=("wheelset serial", "wheelset serial number")),
    tables.Boolean("turned", optional=True, synonyms=("reversed",)),
    Text("note", optional=True, synonyms=("comment", "remark"), max_length=4000),
)
_ONLY_READ = (
    Text("bearing", optional=True, synonyms=("bearing serial", "bearing serial number")),
    Time("removed", optional=True, synonyms=("removed at", "removed on", "date removed")),
)


def read_fittings_import(source: Source, options: ReadOptions) -> Checked:
    table = tables.read_table(source, (*_COLUMNS, *_ONLY_READ), options)
    if not any(name in table for name in ("serial", *PART_KINDS)):
        raise table.error("it needs a column of serial numbers: serial, wheelset or bearing")
    table = on_real_axles(without_future(without_future(table, "time"), "removed"))
    table.check_nothing_merges("time", "serial", *PART_KINDS, "car", "axle", "side", "event")
    fittings: list[Fitting] = []
    problems = []
    for row in table.frame.iter_rows(named=True):
        try:
            fittings += [*_fittings(row, says_events="event" in table)]
        except InputError as error:
            problems.append(Problem(row[LINE], None, str(error)))

    def add_to(store: Store) -> Added:
        added, conflicts = import_fittings(store, Actor("Wayside", utc_now()), fittings)
        return Added(added, len(fittings) - added - len(conflicts), tuple(conflicts))

    return Checked(table.without(problems), len(fittings), add_to)


def export_fittings(store: Store, path: Path, selection: Selection) -> int:
    found = [each for each in each_fitting(store) if selection.covers(each.time)]
    columns = {c.name: [getattr(each, c.name) for each in found] for c in _COLUMNS}
    tables.write_table(pl.DataFrame(columns), path)
    return len(found)


def _fittings(row: dict[str, Any], *, says_events: bool) -> Iterator[Fitting]:
    """A row with a date under `removed` is both a fitting and its removal."""
    serial, wheelset = row.get("serial") or row.get("bearing"), row.get("wheelset")
    is_bearing = serial and (row.get("bearing") or row.get("side") or wheelset)
    if says_events and not row["event"]:
        raise InputError("it does not say whether the part was fitted or removed")
    fitting = Fitting(
        time=row["time"],
        part=row.get("part") or ("bearing" if is_bearing else "wheelset"),
        serial=serial or (wheelset if row.get("part") != "bearing" else None) or "",
        event=_EVENTS[row.get("event") or "fitted"],
        car=row.get("car"),
        axle=row.get("axle"),
        side=row.get("side"),
        wheelset=wheelset,
        turned=bool(row.get("turned")),
        note=row.get("note") or "",
    ).checked()
    yield fitting
    if removed := row.get("removed"):
        if removed <= fitting.time:
            raise InputError("it was removed no later than it was fitted")
        yield replace(fitting, time=removed, event="removed")
