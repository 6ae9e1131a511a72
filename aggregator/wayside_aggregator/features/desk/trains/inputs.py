"""Passes, in and out. Imported ones are history: no rule runs on them, and nobody is notified."""

from collections.abc import Iterator
from pathlib import Path

from wayside_aggregator.files.passes import read_passes, write_passes
from wayside_aggregator.files.tables import ReadOptions, Source
from wayside_aggregator.kit.feature import Added, Checked, Selection
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.pass_writing import import_passes
from wayside_aggregator.store.passes import each_pass, stored_quantities
from wayside_aggregator.store.sites import all_sites
from wayside_shared.passes import Pass
from wayside_shared.times import iso


def read_passes_import(source: Source, options: ReadOptions) -> Checked:
    file = read_passes(source, options)
    count = len(file)

    def with_progress() -> Iterator[Pass]:
        for done, passing in enumerate(file, 1):
            options.progress("Storing", done / count)
            yield passing

    def add_to(store: Store) -> Added:
        done = import_passes(store, with_progress())
        conflicts = tuple(
            f"train {p.train} at {p.site}, {iso(p.time)}, is stored with other readings"
            for p in done.conflicts
        )
        return Added(done.added, done.repeats, conflicts)

    return Checked(file.table, count, add_to)


def export_passes(store: Store, path: Path, selection: Selection) -> int:
    passes = each_pass(store, site=selection.site, since=selection.since, until=selection.until)
    lines = any(site.line for site in all_sites(store))
    return write_passes(
        passes, path, stored_quantities(store), us_units=selection.us_units, lines=lines
    )
