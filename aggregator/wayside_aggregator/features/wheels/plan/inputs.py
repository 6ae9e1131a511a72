"""Tables for a plan: combinations, their history, the wheels to date, and inspections."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from wayside_aggregator.analysis.wheels.life import LifeCurve, LifeModel, Weibull, Wheel
from wayside_aggregator.analysis.wheels.plan import Group, Outcome
from wayside_aggregator.features.wheels.life.inputs import (
    FAILED_WORDS,
    RUNNING_WORDS,
    Assumed,
    counts_in,
    wheel_columns,
    wheels_in,
)
from wayside_aggregator.features.wheels.plan.queries import (
    Inspection,
    each_inspection,
    import_inspections,
)
from wayside_aggregator.files.shop_records import CAR_AND_AXLE, on_real_axles, without_future
from wayside_aggregator.files.tables import (
    LINE,
    Boolean,
    Car,
    Integer,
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
from wayside_shared.passes import SIDES

_FIRST_MODE = ("weibull_shape", "weibull_scale_days")
_SECOND_MODE = ("second_shape", "second_scale_days")
_COMBINATION = Text("combination", synonyms=("group", "name"))
# Words only, because "yes" or 1 could mean either.
_CLEAN = ("clean", "passed", "pass", "ok")
_FAILED = ("failed", "fail", "cracked", "defect")
_COLUMNS = (
    Time("date", synonyms=("inspection date", "inspected", "time")),
    *CAR_AND_AXLE,
    Side("side", optional=True, blanks=True),
    Text("result", choices=(*_CLEAN, *_FAILED), synonyms=("outcome", "finding", "event")),
    Text("note", optional=True, synonyms=("comment", "remark"), max_length=4000),
)


@dataclass(frozen=True, slots=True)
class ListedWheel:
    """One wheel in service, as it is now. `wheel` is None where its life is a given curve."""

    car: str | None
    axle: int | None
    side: str | None
    combination: str
    wheel: Wheel | None
    last_inspected: date | None


def read_groups_table(source: Source, options: ReadOptions | None) -> Table:
    columns = [
        _COMBINATION,
        Integer("wheels", low=0, high=1e12, synonyms=("count", "number of wheels")),
        *wheel_columns(optional=True),
        *(Number(name, low=1e-9, optional=True) for name in (*_FIRST_MODE, *_SECOND_MODE)),
    ]
    return _with_whole_curves(read_table(source, columns, options).without_totals("combination"))


def read_groups(
    source: Source,
    model: LifeModel,
    options: ReadOptions | None = None,
    *,
    assumed: Assumed | None = None,
    second_mode: LifeCurve | None = None,
) -> list[Group]:
    """A row's life is its Weibull curve if it has one, and otherwise its wheel's."""
    table = read_groups_table(source, options)
    if not ("weibull_shape" in table or "car_type" in table or (assumed and assumed.car_type)):
        raise table.error(
            "the wheels' life needs the columns car_type, diameter_in and rim_16ths, "
            "or else weibull_shape and weibull_scale_days"
        )
    simulated = pl.col("weibull_shape").is_null() if "weibull_shape" in table else True
    table, wheels = wheels_in(table, model, assumed, simulated)
    if table.frame["wheels"].sum() == 0:
        raise table.error("there is no wheel to plan for", column="wheels")
    if empty := table.frame.filter(wheels=0).height:
        table = table.warn(f"left out {empty:,} of the rows, which have no wheels")
    return [
        Group(
            row["combination"],
            row["wheels"],
            _weibull(row, *_FIRST_MODE) or wheels[row[LINE]],
            _weibull(row, *_SECOND_MODE) or second_mode,
        )
        for row in table.frame.filter(pl.col("wheels") > 0).iter_rows(named=True)
    ]


def read_history(
    source: Source, groups: Sequence[Group], options: ReadOptions | None = None
) -> list[Outcome]:
    clean = (*_CLEAN, *RUNNING_WORDS)
    columns = [
        _COMBINATION,
        Number("days", low=0, synonyms=("days since inspection",)),
        Boolean("failed", synonyms=("event", "outcome", "result"), true=FAILED_WORDS, false=clean),
        Integer("count", low=0, optional=True, synonyms=("wheels",)),
    ]
    table = _among(read_table(source, columns, options), groups)
    outcomes = table.frame.select("combination", "days", "failed", count=counts_in(table))
    return [Outcome(*row) for row in outcomes.iter_rows()]


def read_listed_wheels(
    source: Source,
    groups: Sequence[Group],
    model: LifeModel,
    options: ReadOptions | None = None,
    *,
    assumed: Assumed | None = None,
) -> list[ListedWheel]:
    """The list that `wayside match` writes, without the wheels that have failed."""
    columns = [
        Car("car", optional=True),
        Integer("axle", low=1, optional=True),
        Side("side", optional=True),
        _COMBINATION,
        *wheel_columns(optional=True),
        Time("last_inspected", optional=True, synonyms=("inspected", "last inspection")),
        Boolean("failed", optional=True, true=FAILED_WORDS, false=RUNNING_WORDS),
    ]
    table = _among(read_table(source, columns, options), groups)
    in_service = ~pl.col("failed").fill_null(False) if "failed" in table else True
    simulated = [group.combination for group in groups if isinstance(group.life, Wheel)]
    needed = pl.col("combination").is_in(simulated) & in_service
    table, wheels = wheels_in(table, model, assumed, needed)
    return [
        ListedWheel(
            row.get("car"),
            row.get("axle"),
            row.get("side"),
            row["combination"],
            wheels.get(row[LINE]),
            last.date() if (last := row.get("last_inspected")) else None,
        )
        for row in table.frame.filter(in_service).iter_rows(named=True)
    ]


def _with_whole_curves(table: Table) -> Table:
    for pair in (_FIRST_MODE, _SECOND_MODE):
        for given, needed in (pair, pair[::-1]):
            if given not in table:
                continue
            if needed not in table:
                raise table.error(f"needs a column {needed} beside it", column=given)
            half = pl.col(given).is_not_null() & pl.col(needed).is_null()
            table = table.reject(half, needed, f"is empty, but {given} is not")
    return table


def _weibull(row: Mapping[str, Any], shape: str, scale: str) -> Weibull | None:
    return Weibull(row[shape], row[scale]) if row.get(shape) else None


def _among(table: Table, groups: Sequence[Group]) -> Table:
    unknown = ~pl.col("combination").is_in([group.combination for group in groups])
    return table.reject(unknown, "combination", pl.format("'{}' is not in the plan", "combination"))


def read_inspections_import(source: Source, options: ReadOptions) -> Checked:
    table = on_real_axles(without_future(read_table(source, _COLUMNS, options), "date"))
    table.check_nothing_merges("date", "car", "axle", "side")
    inspections = [
        Inspection(
            car=row["car"],
            axle=row["axle"],
            side=side,
            time=row["date"],
            result="failed" if row["result"] in _FAILED else "clean",
            note=row.get("note") or "",
        )
        for row in table.frame.iter_rows(named=True)
        for side in SIDES
        if row.get("side") in (side, None)
    ]

    def add_to(store: Store) -> Added:
        added = import_inspections(store, inspections)
        return Added(added, len(inspections) - added)

    return Checked(table, len(inspections), add_to)


def export_inspections(store: Store, path: Path, selection: Selection) -> int:
    rows = [
        (each.time, each.car, each.axle, each.side, each.result, each.note)
        for each in each_inspection(store)
        if selection.covers(each.time)
    ]
    write_table(pl.DataFrame(rows, [column.name for column in _COLUMNS], orient="row"), path)
    return len(rows)
