"""Traffic files, and the other tables about a curve's operating conditions and its wear."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.forecast import Measure
from wayside_aggregator.analysis.rail.prediction import (
    INPUTS,
    KEYS,
    Bin,
    Input,
    Mixture,
    Simulations,
    fit_mixture,
)
from wayside_aggregator.analysis.rail.prediction.inputs import STIFFNESS
from wayside_aggregator.files import tables
from wayside_aggregator.files.tables import ReadOptions, Source, Table
from wayside_shared.times import DAYS_PER_YEAR
from wayside_shared.units import LENGTH, LOAD, SPEED, Unit

_SYNONYMS = {
    "radius": ("curve radius",),
    "speed": ("vehicle speed",),
    "longitudinal_stiffness": ("long stiffness", "stiffness x", "kx"),
    "lateral_stiffness": ("lat stiffness", "stiffness y", "ky"),
    "head_wear": ("wear depth", "vertical wear", "vertical wear depth"),
    "hardness": ("material hardness", "rail hardness"),
    "friction": ("friction coefficient", "coefficient of friction", "mu"),
    "cant": ("rail cant", "superelevation"),
}
_OTHER_UNITS = {
    LOAD: dict.fromkeys(("t", "tonne", "tonnes"), Unit("t", "t", 9.80665))
    | {"kg": Unit("kg", "kg", 0.00980665)},
    STIFFNESS: dict.fromkeys(("mn m", "mn per m"), STIFFNESS.metric),
}
"""Axle loads are often given as masses, and a stiffness in MN/m is the same number in kN/mm."""
_MOST_WHEELS = 1e12
_WHEEL = tables.Text("wheel", optional=True, max_length=100, synonyms=("wheel type",))
_DAYS = tables.Number("days", low=0.01, high=100_000, optional=True)
_AREA = Measure.AREA.dimension


@dataclass(frozen=True, slots=True)
class TrafficFile:
    """The bins of each curve, and whether the file was in US units."""

    table: Table
    curves: Mapping[str, Sequence[Bin]]
    us: bool


def read_traffic(source: Source, options: ReadOptions | None = None) -> TrafficFile:
    """A row is a bin. Any of the nine inputs may be a column, with its sd in another."""
    inputs = [_column(each) for each in INPUTS]
    sds = [_column(each, sd=True) for each in INPUTS]
    wheels = ("axles", "count", "wheel count", "axle count", "wheels per year", "axles per year")
    columns = [
        tables.Text("curve", optional=True, max_length=100, synonyms=("curve id", "curve number")),
        tables.Text("vehicle", optional=True, max_length=100, synonyms=("vehicle type",)),
        tables.Number("wheels", low=0, high=_MOST_WHEELS, synonyms=wheels),
    ]
    table = tables.read_table(source, [*columns, _WHEEL, _DAYS, *inputs, *sds], options)
    table = table.without_totals("curve", "vehicle", "wheel")
    for name in ("curve", "days"):
        if name in table and table.frame[name].count():
            table = table.reject(pl.col(name).is_null(), name, "empty, where other rows have one")
    curves: dict[str, list[Bin]] = {}
    for row in table.frame.iter_rows(named=True):
        values, spreads = (
            {
                key: row[c.key]
                for key, c in zip(KEYS, each, strict=True)
                if row.get(c.key) is not None
            }
            for each in (inputs, sds)
        )
        vehicle, wheel = (row.get(name) or "" for name in ("vehicle", "wheel"))
        found = Bin(
            row["wheels"], values, spreads, vehicle, wheel, row.get("days") or DAYS_PER_YEAR
        )
        curves.setdefault(row.get("curve") or "", []).append(found)
    for curve, bins in curves.items():
        if not any(each.wheels for each in bins):
            raise table.error(f"curve {curve!r} has no wheels" if curve else "there are no wheels")
    return TrafficFile(table, curves, in_us_units(table))


def traffic_frame(curves: Mapping[str, Sequence[Bin]], *, us: bool) -> pl.DataFrame:
    """The table that `read_traffic` reads these bins from."""
    bins = [each for found in curves.values() for each in found]
    labels = {
        "curve": [curve for curve, found in curves.items() for _ in found],
        "vehicle": [each.vehicle for each in bins],
        "wheel": [each.wheel for each in bins],
    }
    columns = [
        pl.Series(name, texts).replace("", None) for name, texts in labels.items() if any(texts)
    ]
    columns += [
        pl.Series("wheels", [each.wheels for each in bins], pl.Float64),
        pl.Series("days", [each.days for each in bins], pl.Float64),
    ]
    for each in INPUTS:
        unit = each.dimension.unit(us=us)
        cells = {
            each.key_in(unit): [found.values.get(each.key) for found in bins],
            f"{each.name}_sd_{unit.suffix}".rstrip("_"): [
                found.sds.get(each.key) for found in bins
            ],
        }
        series = (pl.Series(name, values, pl.Float64) for name, values in cells.items())
        columns += [(s / unit.metric_per_unit).round_sig_figs(12) for s in series if s.count()]
    return pl.DataFrame(columns)


def read_samples(source: Source, options: ReadOptions | None = None) -> dict[str, Mixture]:
    """A mixture for each input that has a column. Columns may differ in length."""
    table = tables.read_table(source, [_column(each) for each in INPUTS], options)
    samples = {key: table.frame[key].drop_nulls() for key in KEYS if key in table.frame.columns}
    found = {key: fit_mixture(values.to_numpy()) for key, values in samples.items() if len(values)}
    if not found:
        raise table.error(f"no column has samples of an input. They are: {', '.join(KEYS)}")
    return found


def read_measured(source: Source, days: float, options: ReadOptions | None = None) -> Floats:
    """Areas worn in `days`. A row with days of its own is scaled to that."""
    names = ("wear area", "area lost", "area")
    wear = tables.Measure("wear", _AREA, low=-500, high=10_000, blanks=True, synonyms=names)
    table = tables.read_table(source, [wear, _DAYS], options)
    measured = pl.col(wear.key)
    if "days" in table and table.frame["days"].count():
        undated = measured.is_not_null() & pl.col("days").is_null()
        table = table.reject(undated, "days", "empty, where other rows have one")
        measured = measured * days / pl.col("days")
    areas_mm2 = table.frame.select(measured).to_series().drop_nulls().to_numpy()
    if areas_mm2.sum() <= 0:
        raise table.error("no wear was measured", column="wear")
    return areas_mm2


def read_simulations(
    source: Source, wheels: float | None = None, options: ReadOptions | None = None
) -> tuple[Simulations, Mapping[str, Unit]]:
    """The runs, and their units by name. `wheels` serves if no column says how many."""
    columns = [
        tables.Measure("wear", _AREA, low=0, high=1e9, synonyms=("wear area", "area lost", "area")),
        tables.Number("wheels", low=1e-6, high=_MOST_WHEELS, optional=True),
    ]
    table = tables.read_table(source, [*map(_column, INPUTS), _WHEEL, *columns], options)
    has = [each for each in table.frame.columns if table.frame[each].count()]
    names = {each.key: each.name for each in INPUTS} | {"wheel": "wheel", "wheels": "wheels"}
    for key in (key for key in names if key in has):
        table = table.reject(pl.col(key).is_null(), names[key], "the cell is empty")
    if lacking := [key for key in KEYS if key not in has]:
        table.warn(f"no column for {', '.join(lacking)}, so the model will take no account of that")
    frame, wear_mm2 = table.frame, table.frame["wear_mm2"].to_numpy()
    if "wheels" in has:
        counts = frame["wheels"].to_numpy()
        wheels = wheels or float(np.median(counts))
        wear_mm2 = wear_mm2 * wheels / counts
    points = frame.with_columns(pl.lit(None, pl.Float64).alias(key) for key in lacking).select(KEYS)
    types = frame["wheel"].str.to_lowercase().to_list() if "wheel" in has else None
    return Simulations(points.to_numpy(), wear_mm2, wheels or 1.0, types), table.units


def design_frame(points: Floats, wheels: float, *, us: bool) -> pl.DataFrame:
    """Runs to simulate, with an empty column for their results."""
    units = [each.dimension.unit(us=us) for each in INPUTS]
    return pl.DataFrame(
        pl.Series(each.key_in(unit), column / unit.metric_per_unit).round_sig_figs(5)
        for each, unit, column in zip(INPUTS, units, points.T, strict=True)
    ).with_columns(wheels=pl.lit(round(wheels)), wear_mm2=pl.lit(None, pl.Float64))


def in_us_units(table: Table) -> bool:
    return any(unit in (LOAD.us, SPEED.us, LENGTH.us) for unit in table.units.values())


def _column(of: Input, *, sd: bool = False) -> tables.Number:
    low, high = (0, of.possible[1]) if sd else of.possible
    name, *synonyms = (each + "_sd" * sd for each in (of.name, *_SYNONYMS.get(of.name, ())))
    unit = of.dimension.metric
    if not unit.suffix:
        return tables.Number(name, low=low, high=high, optional=True, synonyms=tuple(synonyms))
    endings = {"": unit} if unit == of.dimension.us else _OTHER_UNITS.get(of.dimension, {})
    implied = {
        f"{each} {ending}": its for each in (name, *synonyms) for ending, its in endings.items()
    }
    return tables.Measure(
        name,
        of.dimension,
        low=low,
        high=high,
        optional=True,
        synonyms=tuple(synonyms),
        implied=implied,
    )
