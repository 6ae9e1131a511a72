"""Sites and links, in and out. A later file corrects an earlier one, and removes nothing."""

from collections.abc import Iterable
from dataclasses import astuple
from pathlib import Path

import polars as pl

from wayside_aggregator.analysis.bearings import Link, Network
from wayside_aggregator.features.bearings.network import queries
from wayside_aggregator.files.network import read_links, read_sites
from wayside_aggregator.files.tables import ReadOptions, Source, Table, write_table
from wayside_aggregator.kit.feature import Added, Checked, Selection
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.sites import DESCRIPTION, all_sites
from wayside_shared.units import DISTANCE, Unit, post_key

_DECIMALS = 6


def read_network(source: Source | None, options: ReadOptions, sites: Iterable[str]) -> Network:
    """That of `--network`, for a study of passes at these `sites`. Without a file it is empty."""
    if source is None:
        return Network()
    table = read_links(source, options.for_another_file())
    _warn_of_strangers(table, sites)
    return Network(_links_in(table))


def _links_in(table: Table) -> list[Link]:
    return [Link(*row) for row in table.frame["from_site", "to_site", "distance_km"].iter_rows()]


def read_sites_import(source: Source, options: ReadOptions) -> Checked:
    table = read_sites(source, options)
    sites = table.frame.to_dicts()

    def add_to(store: Store) -> Added:
        changed = queries.describe_sites(store, sites)
        _warn_of_lines_spelt_twice(table, {site.line for site in all_sites(store) if site.line})
        return Added(changed, len(sites) - changed)

    return Checked(table, len(sites), add_to)


def read_network_import(source: Source, options: ReadOptions) -> Checked:
    table = read_links(source, options)
    links = _links_in(table)

    def add_to(store: Store) -> Added:
        known = [site.id for site in all_sites(store)]
        changed = queries.set_links(store, links)
        _warn_of_strangers(table, known)
        return Added(changed, len(links) - changed)

    return Checked(table, len(links), add_to)


def _warn_of_strangers(table: Table, sites: Iterable[str]) -> None:
    """A misspelt site would leave the real one cut off, and nothing else would show it."""
    known = set(sites)
    strangers = sorted({*table.frame["from_site"], *table.frame["to_site"]} - known)
    if known and strangers:
        more = f" and {len(strangers) - 5} more" * (len(strangers) > 5)
        named = ", ".join(strangers[:5])
        table.warn(f"nothing else is known of these sites, so check their spelling: {named}{more}")


def _warn_of_lines_spelt_twice(table: Table, lines: Iterable[str]) -> None:
    """The line would be cut in two, with no track known between its halves."""
    first: dict[str, str] = {}
    for line in sorted(lines):
        other = first.setdefault("".join(filter(str.isalnum, line.casefold())), line)
        if other != line:
            table.warn(
                f"{other!r} and {line!r} count as two lines; if they are one, spell it alike"
            )


def export_sites(store: Store, path: Path, selection: Selection) -> int:
    sites = [site for site in all_sites(store) if selection.site in (None, site.id)]
    frame = pl.DataFrame(
        {"site": [site.id for site in sites]}
        | {key: [getattr(site, key) for site in sites] for key in DESCRIPTION}
    )
    unit = DISTANCE.unit(us=selection.us_units)
    write_table(_in_unit(frame, "km_post", post_key(unit), unit), path)
    return len(sites)


def export_network(store: Store, path: Path, selection: Selection) -> int:
    rows = [astuple(link) for link in queries.stored_links(store)]
    frame = pl.DataFrame(rows, ["from_site", "to_site", "distance_km"], orient="row")
    unit = DISTANCE.unit(us=selection.us_units)
    write_table(_in_unit(frame, "distance_km", f"distance_{unit.suffix}", unit), path)
    return len(rows)


def _in_unit(frame: pl.DataFrame, key: str, name: str, unit: Unit) -> pl.DataFrame:
    value = pl.col(key).cast(pl.Float64) / unit.metric_per_unit
    return frame.with_columns(value.round(_DECIMALS)).rename({key: name})
