"""The files that describe the railway: its sites, and which of them are neighbours."""

from dataclasses import replace

import polars as pl

from wayside_aggregator.analysis.bearings.network import LONGEST_LINK_KM
from wayside_aggregator.files.tables import (
    LINE,
    MILEPOST,
    Measure,
    Number,
    ReadOptions,
    Source,
    Table,
    Text,
    read_table,
)
from wayside_shared.passes import MAX_LABEL
from wayside_shared.units import DISTANCE

_SITES = (
    Text("site", max_length=MAX_LABEL, synonyms=("id",)),
    Text("name", optional=True, max_length=MAX_LABEL, synonyms=("site name",)),
    Text("line", optional=True, max_length=MAX_LABEL, synonyms=("subdivision",)),
    replace(MILEPOST, optional=True, synonyms=("post", "chainage")),
    Number("latitude", optional=True, low=-90, high=90, synonyms=("lat",)),
    Number("longitude", optional=True, low=-180, high=180, synonyms=("lon", "long", "lng")),
)
_LINKS = (
    Text("from_site", max_length=MAX_LABEL, synonyms=("from",)),
    Text("to_site", max_length=MAX_LABEL, synonyms=("to",)),
    Measure("distance", DISTANCE, low=0, high=LONGEST_LINK_KM, synonyms=("length",)),
)


def read_sites(source: Source, options: ReadOptions | None = None) -> Table:
    """One row for each site, with those of the optional columns that the file has."""
    table = read_table(source, _SITES, options)
    if ("latitude" in table) != ("longitude" in table):
        raise table.error("give latitude and longitude together")
    if "latitude" in table:
        half = pl.col("latitude").is_null() != pl.col("longitude").is_null()
        table = table.reject(half, "latitude", "give latitude and longitude together")
    return _each_once(table, ["site"], "site")


def read_links(source: Source, options: ReadOptions | None = None) -> Table:
    """One row for each pair of neighbours: `from_site`, `to_site`, `distance_km`."""
    table = read_table(source, _LINKS, options)
    ends = ["from_site", "to_site"]
    table = table.reject(pl.col(ends[0]) == pl.col(ends[1]), "to_site", "is the same as from_site")
    frame = table.frame.with_columns(
        from_site=pl.min_horizontal(ends), to_site=pl.max_horizontal(ends)
    )
    return _each_once(replace(table, frame=frame), ends, "pair of sites")


def _each_once(table: Table, key: list[str], what: str) -> Table:
    """A row may be repeated, but not contradicted."""
    said = [name for name in table.frame.columns if name != LINE]
    table = replace(table, frame=table.frame.filter(pl.struct(said).is_first_distinct()))
    first = pl.col(LINE).min().over(key)
    cause = pl.format(f"differs from line {{}}, which is the same {what}", first)
    return table.reject(pl.col(LINE) != first, None, cause)
