"""Wear readings and maintenance records, from users' tables."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from wayside_aggregator.analysis.wear import MS_PER_DAY, Histories, WearAxes
from wayside_aggregator.features.wear.parts import (
    WHEEL,
    in_present_lives,
    with_places_in_names,
    with_unique_names,
)
from wayside_aggregator.files.tables import (
    LINE,
    Car,
    Column,
    Fallback,
    Integer,
    Measure,
    Number,
    ReadOptions,
    Side,
    Source,
    Table,
    Text,
    Time,
    read_table,
    write_table,
)
from wayside_aggregator.kit.feature import Added, Checked, Selection
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.quantities import declared_quantities, remember
from wayside_aggregator.store.wear import WearMeasurement, each_wear_measurement, import_wear
from wayside_shared.quantities import DIMENSIONS, WHEEL_DIAMETER, Quantity, with_declared
from wayside_shared.units import DISTANCE, SIZE, Unit, with_suffix

_WHO: tuple[Column, ...] = (
    Text(
        "component",
        optional=True,
        synonyms=("component id", "part", "pad", "wheel", "id"),
        fallback=Fallback(r"(?i)^(wheel|pad)\W?(id|no|number|serial)\b", unless=("car",)),
    ),
    Car("car", optional=True),
    Integer("axle", optional=True, low=1),
    Side("side", optional=True),
)
_WHEN: dict[str, Column] = {
    "time": Time(
        "time", optional=True, if_numbers="for days or hours in service, give --column usage=HEADER"
    ),
    "distance": Measure(
        "distance",
        DISTANCE,
        optional=True,
        synonyms=("odometer", "mileage"),
        implied={"km": DISTANCE.metric, "kilometres": DISTANCE.metric, "miles": DISTANCE.us},
    ),
    "usage": Number(
        "usage", optional=True, as_written=True, synonyms=("hours", "days", "cycles", "mgt")
    ),
}
_VALUE = Number("value", optional=True, as_written=True, synonyms=("reading", "measurement"))
_ANY_SIZE = r"(?i)[\W_](mm|in|inch|inches)\W*$"
"""A forecast needs no name for its quantity, so `groove_depth_mm` serves. The store needs one."""
_SCHEMA = pl.Schema(
    dict.fromkeys(WearMeasurement._fields, pl.String())
    | dict.fromkeys(("value", "distance_km", "usage"), pl.Float64())
    | dict.fromkeys(("time_ms", "axle"), pl.Int64())
)
_PROGRESS_ROWS = 10_000
_DECIMALS = 6
"""So that a measurement is the same one whichever unit it comes in."""


@dataclass(frozen=True, slots=True, kw_only=True)
class WearFile:
    """`histories` is in the file's own units, and `lines` has the line of each of its readings.

    `parts` has a row for each component: its name, and its `car`, `axle`, `side` and `wheelset`
    if the file gave them. `rises` is None where the quantity does not say which way it wears.
    `written_unit` is that of the file's cells, such as sixteenths, where `histories` is in inches.
    """

    histories: Histories
    lines: NDArray[np.int64]
    parts: pl.DataFrame
    axes: WearAxes
    over: str
    distance_unit: Unit | None
    rises: bool | None
    written_unit: Unit | None = None

    @property
    def assemblies(self) -> dict[str, list[str | None]]:
        """Each component's wheelset and car, as far as the file names them."""
        kinds = [kind for kind in ("wheelset", "car") if kind in self.parts.columns]
        return {kind: self.parts[kind].to_list() for kind in kinds}


def _wearing(declared: Iterable[Quantity]) -> dict[str, Quantity]:
    """By name."""
    return {q.name: q for q in with_declared(declared).values() if q.wears}


def _column(quantity: Quantity, *, to_store: bool) -> Column:
    if not quantity.unit:
        return Number(quantity.name, optional=True, as_written=True)
    usual = None if to_store and quantity in DIMENSIONS else (quantity.low, quantity.high)
    return Measure(quantity.name, quantity.dimension, optional=True, usual=usual)


def read_wear_to_forecast(source: Source, options: ReadOptions | None = None) -> Table:
    return read_wear_table(source, options, to_store=False)


def read_wear_table(
    source: Source,
    options: ReadOptions | None = None,
    *,
    to_store: bool = True,
    wanted: str | None = None,
) -> Table:
    """A wear file, metric, with a `component` in every row and whichever other columns it has.

    Those are `car`, `axle`, `side`, `wheelset`, `group` and `site`; `time`, `distance_km` and
    `usage`; `value`, and quantities by key. An impossible value is no bad row, but junk.
    A forecast is in the file's own unit, and so needs it less surely than the store does.
    """
    quantities = _wearing(options.declared if options else ())
    if not (to_store or wanted == WHEEL_DIAMETER.name):
        del quantities[WHEEL_DIAMETER.name]  # It serves as a value, and gives way to a flange.
    columns = [
        *_WHO,
        Text("wheelset", optional=True),
        Text("group", optional=True),
        Text("site", optional=True, synonyms=("instrument",)),
        *_WHEN.values(),
        _VALUE if to_store else replace(_VALUE, fallback=Fallback(_ANY_SIZE, tuple(quantities))),
        *(_column(quantity, to_store=to_store) for quantity in quantities.values()),
    ]
    table = read_table(source, columns, options)
    by_wheel = all(name in table for name in WHEEL)
    if "component" not in table and not by_wheel:
        raise _lacks(table, "component", "component, or car, axle and side")
    if not any(name in table for name in _WHEN):
        raise _lacks(table, "time", "time, distance_km, distance_mi or usage")
    if not any(name in table for name in ("value", *quantities)):
        raise _lacks(table, "value", "value, or a quantity such as pad_thickness_mm")

    when = [column.key for name, column in _WHEN.items() if name in table]
    if "component" in table and "car" in table:
        table = with_unique_names(table, when, by_wheel=by_wheel)
    if "component" in table:
        table = with_places_in_names(table, when)
    names = [pl.col("component")] if "component" in table else []
    names += [pl.concat_str(WHEEL, separator="/")] if by_wheel else []
    blamed = "component" if "component" in table else None
    table = replace(table, frame=table.frame.with_columns(component=pl.coalesce(names)))
    cause = "is empty" if blamed else "the car, axle or side is empty"
    table = table.reject(pl.col("component").is_null(), blamed, cause)
    table.check_nothing_merges("component", "site", *when)
    return table


def read_wear(
    source: Source,
    options: ReadOptions | None = None,
    *,
    quantity: str | None = None,
    over: str | None = None,
) -> WearFile:
    """One quantity of a wear file, `over` time, distance or usage: by default the first it has."""
    table = read_wear_table(source, options, to_store=False, wanted=quantity)
    quantity = _chosen_quantity(table, quantity)
    there = [name for name in _WHEN if name in table]
    over = over or next((name for name in there if table.frame[_WHEN[name].key].count()), there[0])
    if over not in table:
        raise _lacks(table, over, over)
    known, unit = _wearing(table.options.declared).get(quantity), table.units.get(quantity)
    value = _in_unit(known.key, unit) if known and unit else pl.col(quantity)
    at = _at(over, table.units.get(over))
    table = table.reject(at.is_null() & value.is_not_null(), over, "is empty")
    table = table.reject(value.abs() >= 1e30, quantity, "is too large to be a reading")
    if over != "time":
        table = in_present_lives(table, over, _WHEN[over].key)

    # A row with neither a time nor a reading, such as a footnote, names no component.
    parts = _parts(table.frame.filter(at.is_not_null()))
    names = parts["component"].to_list()
    site = pl.col("site").fill_null("") if "site" in table else pl.lit("")
    sites = table.frame.select(site.unique().sort()).to_series().to_list()
    readings = table.frame.filter(value.is_not_null()).select(
        LINE,
        pl.col("component").cast(pl.Enum(names)).to_physical(),
        at=at,
        value=value,
        site=site.cast(pl.Enum(sites)).to_physical(),
    )
    if readings.is_empty():
        raise table.error("has no readings", column=quantity)
    histories = Histories(
        names=names,
        component=readings["component"].to_numpy().astype(np.intp),
        at=readings["at"].to_numpy(),
        value=readings["value"].to_numpy(),
        groups=parts["group"].fill_null("").to_list() if "group" in table else (),
        sites=sites,
        site=readings["site"].to_numpy().astype(np.intp) if any(sites) else None,
        in_days=over == "time",
    )
    return WearFile(
        histories=histories,
        lines=readings[LINE].to_numpy(),
        parts=parts,
        axes=_axes(table, quantity, over),
        over=over,
        distance_unit=table.units.get(over),
        rises=known.wears == "rising" if known else None,
        written_unit=next((c.unit for c in table.files[0].columns if c.name == quantity), None),
    )


def limit_as_meant(limit: float, wear: WearFile, warn: Callable[[str], None]) -> float:
    """Beside a column of sixteenths, 11 and 11/16 are one limit: the one near the readings."""
    written = wear.written_unit
    answered = next((u for u in SIZE.units if written and u.suffix == written.suffix), None)
    if written is None or answered is None or written == answered:
        return limit
    converted = answered.from_metric(written.to_metric(limit))
    usual = float(np.median(np.abs(wear.histories.value)))
    # Halfway between the two, as ratios go.
    as_written = (usual**2 < limit * converted) == (converted < limit)
    meant, unit = (converted, written) if as_written else (limit, answered)
    warn(f"--limit {limit:g} is taken in {unit.symbol}; results are in {answered.symbol}")
    return meant


def with_maintenance(
    wear: WearFile, source: Source, options: ReadOptions | None = None
) -> WearFile:
    """Adds records of renewals. One with a car but no side, or no axle, is of all those parts."""
    who = (replace(column, blanks=True) for column in _WHO)
    table = read_table(source, [*who, replace(_WHEN[wear.over], optional=False)], options)
    if "component" not in table and "car" not in table:
        raise _lacks(table, "component", "component or car")
    keys = [key for key in ("component", *WHEEL) if key in table]
    records = table.frame.select(LINE, *keys, at=_at(wear.over, wear.distance_unit))

    named: dict[tuple[object, ...], list[str]] = defaultdict(list)
    for part in wear.parts.iter_rows(named=True):
        car, axle, side = (part.get(key) for key in WHEEL)
        wholes = {(car, axle, side), (car, axle, None), (car, None, None)} if car else set()
        for key in ((part["component"],), *wholes):
            named[key].append(part["component"])
    maintenance: dict[str, list[float]] = defaultdict(list)
    strangers = []
    for record in records.iter_rows(named=True):
        wheel = tuple(record.get(key) for key in WHEEL)
        parts = named.get((record["component"],) if record.get("component") else wheel, [])
        for name in parts:
            maintenance[name].append(record["at"])
        if not parts:
            strangers.append(record[LINE])
    if strangers:
        table.warn(
            f"records that name no component of the readings are not used: {len(strangers):,}, "
            f"the first on line {strangers[0]}"
        )
    return replace(wear, histories=replace(wear.histories, maintenance=dict(maintenance)))


def _lacks(table: Table, name: str, wanted: str) -> Exception:
    return table.error(
        f'no column for {wanted}. If it has another header, name it with --column {name}="HEADER"'
    )


def _chosen_quantity(table: Table, wanted: str | None) -> str:
    present = [name for name in ("value", *_wearing(table.options.declared)) if name in table]
    if wanted is None and len(present) > 1:
        raise table.error(f"has {' and '.join(present)}; choose one with --quantity")
    if wanted is not None and wanted not in present:
        raise table.error(f"has no {wanted}, only {' and '.join(present)}")
    return wanted or present[0]


def _in_unit(key: str, unit: Unit) -> pl.Expr:
    """Back from metric, without the last-digit error of going there and back."""
    return (pl.col(key) / unit.metric_per_unit + unit.metric_zero).round_sig_figs(14)


def _at(over: str, unit: Unit | None) -> pl.Expr:
    if over == "time":
        return pl.col("time").dt.epoch("ms") / MS_PER_DAY
    return _in_unit(_WHEN[over].key, unit) if unit else pl.col(over)


def _parts(frame: pl.DataFrame) -> pl.DataFrame:
    """Where each component is. One that has moved is where the file last names it."""
    labels = [name for name in (*WHEEL, "wheelset", "group") if name in frame.columns]
    parts = frame.group_by("component", maintain_order=True).agg(
        pl.col(label).drop_nulls().last() for label in labels
    )
    if "wheelset" not in labels and {"car", "axle"} <= set(labels):
        return parts.with_columns(wheelset=pl.concat_str("car", "axle", separator="/"))
    return parts


def _axes(table: Table, quantity: str, over: str) -> WearAxes:
    known = _wearing(table.options.declared).get(quantity)
    axes = WearAxes(
        quantity=known.label if known else table.headers["value"].capitalize(),
        unit=table.units[quantity].symbol if known and known.unit else "",
    )
    if over == "time":
        return replace(axes, calendar="dates" if "time" in table.dates else "times")
    per = table.units[over].symbol if over in table.units else table.headers[over]
    return replace(axes, per=per, calendar=None)


def read_wear_import(source: Source, options: ReadOptions) -> Checked:
    table = read_wear_table(source, options)
    known = (quantity.key for quantity in _wearing(options.declared).values())
    keys = [key for key in ("value", *known) if key in table.frame.columns]
    when = [key for key in ("time", "distance_km", "usage") if key in table]
    measured = pl.any_horizontal(pl.col(keys).is_not_null())
    undated = pl.all_horizontal(pl.col(when).is_null())
    table = table.reject(measured & undated, when[0].removesuffix("_km"), "the cell is empty")

    frame = table.frame.rename({"group": "part_group"}, strict=False)
    if "time" in table:
        frame = frame.with_columns(time_ms=pl.col("time").dt.epoch("ms"))
    frame = frame.with_columns(
        pl.lit(None, dtype).alias(key) for key, dtype in _SCHEMA.items() if key not in frame.columns
    ).with_columns(pl.col(key).round(_DECIMALS) for key in (*keys, "distance_km") if key != "value")
    each = [frame.with_columns(quantity=pl.lit(key), value=key) for key in keys]
    rows = pl.concat(each).drop_nulls("value").sort(LINE, maintain_order=True)
    rows = rows.select(_SCHEMA.names())

    def with_progress() -> Iterator[WearMeasurement]:
        for start in range(0, rows.height, _PROGRESS_ROWS):
            options.progress("Storing", start / rows.height)
            yield from map(WearMeasurement._make, rows.slice(start, _PROGRESS_ROWS).iter_rows())
        options.progress("Storing", 1.0)

    def add_to(store: Store) -> Added:
        with store.writing():
            remember(store, [each for each in options.declared if each.key in keys])
        added = import_wear(store, with_progress())
        return Added(added, rows.height - added)

    return Checked(table, rows.height, add_to)


def export_wear(store: Store, path: Path, selection: Selection) -> int:
    """One row per measurement, under its quantity's column."""
    rows = pl.DataFrame(each_wear_measurement(store), schema=_SCHEMA, orient="row")
    rows = rows.with_columns(time=pl.col("time_ms").cast(pl.Datetime("ms", "UTC")))
    if selection.since:
        rows = rows.filter(pl.col("time") >= selection.since)
    if selection.until:
        rows = rows.filter(pl.col("time") < selection.until)
    plain_dates = (rows["time_ms"] % 86_400_000 == 0).all()
    distance = DISTANCE.unit(us=selection.us_units)
    wearing = _wearing(declared_quantities(store)).values()
    units = {quantity: quantity.dimension.unit(us=selection.us_units) for quantity in wearing}
    frame = rows.select(
        "component",
        pl.col("time").dt.date() if plain_dates else "time",
        (pl.col("distance_km") / distance.metric_per_unit)
        .round(_DECIMALS + 2)
        .alias(f"distance_{distance.suffix}"),
        "usage",
        pl.when(pl.col("quantity") == "value").then("value"),
        *(
            pl.when(pl.col("quantity") == quantity.key)
            .then(_in_unit("value", unit).round(_DECIMALS + 2))
            .alias(with_suffix(quantity.name, unit))
            for quantity, unit in units.items()
        ),
        "car",
        "axle",
        "side",
        "wheelset",
        "site",
        group="part_group",
    )
    used = [column.name for column in frame if column.count()] or ["component", "time", "value"]
    write_table(frame.select(used), path)
    return frame.height
