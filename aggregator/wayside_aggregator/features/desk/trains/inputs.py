"""Passes, in and out. Imported ones are history: no rule runs on them, and nobody is notified."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from wayside_aggregator.features.bearings.network.queries import passes_with, stored_network
from wayside_aggregator.files.passes import read_passes, write_passes
from wayside_aggregator.files.tables import ReadOptions, Source
from wayside_aggregator.kit.feature import Added, Checked, Selection
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.pass_writing import import_passes
from wayside_aggregator.store.passes import each_pass, load_pass, stored_quantities
from wayside_aggregator.store.sites import all_sites
from wayside_shared.passes import MAX_LABEL, Pass, stable_id
from wayside_shared.times import iso

_OWNED = "/"
"""Between an owner and its site. No box's site can hold it."""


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
    """A pass that is for another railroad takes its site's place along, if it has none itself."""
    if selection.cars or selection.train:
        passes = _of_cars_or_train(store, selection)
    else:
        passes = each_pass(store, site=selection.site, since=selection.since, until=selection.until)
    if selection.cars or selection.train or selection.owner:
        passes = map(stored_network(store).placed, passes)
    if selection.owner:
        passes = map(partial(_owned_by, selection.owner), passes)
    lines = bool(selection.owner) or any(site.line for site in all_sites(store))
    quantities = stored_quantities(store)
    return write_passes(passes, path, quantities, us_units=selection.us_units, lines=lines)


def _of_cars_or_train(store: Store, selection: Selection) -> Iterator[Pass]:
    numbers = passes_with(store, selection.cars, selection.train, selection.since, selection.until)
    passes = filter(None, (load_pass(store, number) for number in numbers))
    chosen = (p for p in passes if selection.covers(p.time) and selection.site in (None, p.site))
    return (_cut_to(selection.cars, p) for p in chosen) if selection.cars else chosen


def _cut_to(cars: Collection[str], passing: Pass) -> Pass:
    """A part has an id of its own, so that other cars of the same pass can be imported later."""
    kept = [place for place, car in enumerate(passing.car) if car in cars]
    if len(kept) == len(passing.car):
        return passing
    moved = {2 * old + rail: 2 * new + rail for new, old in enumerate(kept) for rail in (0, 1)}
    return replace(
        passing.with_axles([passing.axle_at(place) for place in kept]),
        id=stable_id(passing.id, *sorted(set(cars).intersection(passing.car))),
        vehicle=(),
        gap_m=(),
        suspect={
            key: tuple(moved[p] for p in at if p in moved) for key, at in passing.suspect.items()
        },
    )


def _owned_by(owner: str, passing: Pass) -> Pass:
    """Two railroads may both have a site MP10, and each has its own mileposts.

    A site that came from a third railroad keeps the owner that it has. Its line names that owner
    too, which tells it from a site of our own such as "Salem E/W".
    """
    first, owned, _ = passing.site.partition(_OWNED)
    if owned and first == (passing.line or "").partition(_OWNED)[0]:
        return passing
    line = f"{owner}{_OWNED}{passing.line}" if passing.line else owner
    return replace(
        passing, site=f"{owner}{_OWNED}{passing.site}"[:MAX_LABEL], line=line[:MAX_LABEL]
    )
