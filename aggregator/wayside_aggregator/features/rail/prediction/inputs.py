"""The files about a curve: its traffic, operating conditions and wear, and saved meta-models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.forecast import Measure
from wayside_aggregator.analysis.rail.prediction import (
    INPUTS,
    KEYS,
    Bin,
    Conditions,
    Input,
    MetaModel,
    Mixture,
    Scenario,
    Simulations,
    default_model,
    fit_mixture,
    illustrative_model,
    model_from_json,
    model_to_json,
)
from wayside_aggregator.analysis.rail.prediction.inputs import STIFFNESS
from wayside_aggregator.features.rail.prediction.queries import save_traffic, stored_traffic
from wayside_aggregator.files import tables
from wayside_aggregator.files.sources import as_utf8, load
from wayside_aggregator.files.tables import ReadOptions, Source, Table, write_table
from wayside_aggregator.files.targets import write_file
from wayside_aggregator.kit.feature import Added, Checked, Selection
from wayside_aggregator.store.database import Store
from wayside_shared.errors import InputError
from wayside_shared.settings import Section, parse_toml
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


def read_meta_model(source: Source | None) -> MetaModel:
    """The default one, where there is no file. The name "illustrative" is that of the other."""
    if source is None:
        return default_model()
    if source == Path("illustrative"):
        return illustrative_model()
    file = load(source)
    return model_from_json(as_utf8(file, None, lambda _: None), file.name)


def write_meta_model(model: MetaModel, path: Path) -> None:
    write_file(path, model_to_json(model))


def read_conditions(source: Source | None) -> Conditions:
    if source is None:
        return Conditions()
    file = load(source)
    section = Section(parse_toml(file.data, file.name), file.name)
    conditions = conditions_in(section)
    section.finish()
    return conditions


def conditions_in(section: Section) -> Conditions:
    """Takes the inputs, the limit and the [what_if] table. The caller finishes the section."""
    usual = Conditions()
    shared = {each.key: found for each in INPUTS if (found := _shared(section, each))}
    what_if = section.section("what_if")
    scenarios = tuple(_scenario(what_if, name) for name in what_if.keys())  # noqa: SIM118
    return Conditions(
        shared=shared,
        limit_mm2=section.number("limit_mm2", usual.limit_mm2, low=1),
        worn_mm2=section.number("worn_mm2", None, low=0),
        scenarios=scenarios or usual.scenarios,
    )


def _scenario(section: Section, name: str) -> Scenario:
    text = section.text(name)
    try:
        return Scenario.parse(text, name)
    except InputError as error:
        raise section.error(name, str(error)) from None


def _shared(section: Section, of: Input) -> Mixture | None:
    given = {of.key_in(unit): unit for unit in of.dimension.units if of.key_in(unit) in section}
    if not given:
        return None
    (key, unit), *others = given.items()
    if others:
        raise section.error(key, f"{others[0][0]} is set too; keep one")
    mixture = _mixture(section, key).changed(unit.metric_per_unit, 0)
    low, high = of.possible
    if not low <= min(mixture.means) <= max(mixture.means) <= high or max(mixture.sds) > high:
        ends = (of.text(end, us=unit != of.dimension.metric) for end in of.possible)
        raise section.error(key, f"must lie from {' to '.join(ends)}")
    return mixture


def _mixture(section: Section, key: str) -> Mixture:
    """A number, {mean, sd}, {samples} or {weights, means, sds}."""
    try:
        table = section.section(key)
    except InputError:
        return Mixture.normal(section.number(key))
    if "samples" in table:
        mixture = fit_mixture(_numbers(table, "samples"))
    elif "weights" in table:
        weights, means, sds = (_numbers(table, name) for name in ("weights", "means", "sds"))
        try:
            mixture = Mixture(tuple(each / (sum(weights) or 1) for each in weights), means, sds)
        except InputError as error:
            raise section.error(key, str(error)) from None
    else:
        mixture = Mixture.normal(table.number("mean"), table.number("sd", 0.0, low=0))
    table.finish()
    return mixture


def _numbers(section: Section, key: str) -> tuple[float, ...]:
    items = section.items(key)
    if not items or not all(type(item) in (int, float) and abs(item) < 1e12 for item in items):
        raise section.error(key, "expected a list of one or more numbers")
    return tuple(map(float, items))


def read_traffic_import(source: Source, options: ReadOptions) -> Checked:
    found = read_traffic(source, options)
    count = found.table.frame.height

    def add_to(store: Store) -> Added:
        saved = save_traffic(store, found.curves)
        for curve in saved.replaced:
            found.table.warn(f"this replaced the stored traffic{f' of {curve!r}' * bool(curve)}")
        return Added(saved.added, count - saved.added)

    return Checked(found.table, count, add_to)


def export_traffic(store: Store, path: Path, selection: Selection) -> int:
    if selection.since or selection.until:
        raise InputError("traffic has no time; leave out --since and --until")
    frame = traffic_frame(stored_traffic(store), us=selection.us_units)
    write_table(frame, path)
    return frame.height
