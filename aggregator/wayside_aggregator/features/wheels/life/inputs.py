"""The life analyses' files: wheels, field lives, cracks, intervals and stresses."""

import re
from dataclasses import dataclass, replace

import polars as pl

from wayside_aggregator.analysis.wheels.life import (
    EarlyPoint,
    KnownInterval,
    LifeModel,
    StressTable,
    Wheel,
)
from wayside_aggregator.analysis.wheels.life.wheel import (
    DIAMETER_RANGE_IN,
    RIM_RANGE_16THS,
    THINNEST_RIM_16THS,
)
from wayside_aggregator.files.tables import (
    LINE,
    Boolean,
    Column,
    Integer,
    Measure,
    Number,
    Problem,
    ReadOptions,
    Source,
    Table,
    Text,
    read_table,
)
from wayside_aggregator.files.tables.headers import listed
from wayside_aggregator.files.tables.spellings import scale_of, words_of
from wayside_shared.errors import InputError
from wayside_shared.units import LOAD, SIZE

_MM_PER_16TH = SIZE.us.to_metric(1 / 16)
_KEYS = ("car_type", "diameter_mm", "rim_thickness_mm")
FAILED_WORDS = ("failed", "failure", "fail", "broken", "event", "cracked", "defect", "exact")
RUNNING_WORDS = (
    *("censored", "running", "suspended", "suspension", "survived", "in service", "safe", "ok"),
    *(
        "s",
        "susp",
        "c",
        "cens",
        "censor",
        "right",
        "right censored",
        "rc",
        "survivor",
        "unfailed",
        "not failed",
    ),
)
_LEFT_WORDS = ("l", "left", "leftcensored", "lc")
_INTERVAL_WORDS = ("i", "interval", "intervalcensored", "ic")
_LOWER_ENDS = (
    "last good",
    "last ok",
    "last passed",
    "last clean",
    "last sound",
    "lower",
    "lower bound",
    "left",
    "interval start",
)
_UPPER_ENDS = (
    "first bad",
    "found",
    "found failed",
    "first failed",
    "upper",
    "upper bound",
    "right",
    "interval end",
)
_TIME_UNITS = {
    "days": ("day", "days"),
    "hours": ("h", "hr", "hrs", "hour", "hours"),
    "weeks": ("week", "weeks"),
    "months": ("month", "months"),
    "years": ("yr", "yrs", "year", "years"),
    "cycles": ("cycle", "cycles", "revolutions"),
    "mi": ("mi", "mile", "miles", "mileage"),
    "km": ("km", "kms", "kilometres", "kilometers"),
}
_CYCLES = {"cycles": 1.0, "kilocycles": 1e3, "megacycles": 1e6}


@dataclass(frozen=True, slots=True)
class Assumed:
    """What stands in for a car type, diameter or rim that a row does not give."""

    car_type: str | None = None
    diameter_mm: float | None = None
    rim_mm: float | None = None


def diameter_column(*, optional: bool = False) -> Measure:
    low, high = map(SIZE.us.to_metric, DIAMETER_RANGE_IN)
    return Measure(
        "diameter", SIZE, low=low, high=high, optional=optional, synonyms=("wheel diameter",)
    )


def wheel_columns(*, optional: bool) -> list[Column]:
    thickest_mm = RIM_RANGE_16THS[1] * _MM_PER_16TH
    return [
        Text("car_type", optional=optional),
        diameter_column(optional=optional),
        Measure("rim_thickness", SIZE, low=0, high=thickest_mm, optional=optional),
    ]


def wheels_in(
    table: Table, model: LifeModel, assumed: Assumed | None = None, where: pl.Expr | bool = True
) -> tuple[Table, dict[int, Wheel]]:
    """The wheel on each line `where` one is needed, and the table less the lines that fail."""
    assumed = assumed or Assumed()
    sizes = (pl.col(key) if key in table.frame else pl.lit(None).alias(key) for key in _KEYS)
    kinds = table.frame.filter(where).select(LINE, *sizes).group_by(_KEYS).agg(LINE)
    wheels: dict[int, Wheel] = {}
    problems, rimless = [], 0
    for car_type, diameter_mm, rim_mm, lines in kinds.iter_rows():
        car_type, diameter_mm = car_type or assumed.car_type, diameter_mm or assumed.diameter_mm
        if rim_mm is None and (rim_mm := assumed.rim_mm) is None:
            rim_mm, rimless = THINNEST_RIM_16THS * _MM_PER_16TH, rimless + len(lines)
        try:
            wheels |= dict.fromkeys(lines, _wheel(model, car_type, diameter_mm, rim_mm))
        except InputError as error:
            header = table.headers.get("diameter" if car_type and not diameter_mm else "car_type")
            problems += [Problem(line, header, str(error)) for line in lines]
    table = table.without(problems)
    if rimless:
        table = table.warn(
            f"no rim thickness in {rimless:,} of the rows; taken as {THINNEST_RIM_16THS:g}/16 in, "
            "the thinnest in service"
        )
    return table, wheels


def _wheel(
    model: LifeModel, car_type: str | None, diameter_mm: float | None, rim_mm: float
) -> Wheel:
    if car_type is None:
        raise InputError("no car type; fill it in, or give one for all such rows with --car-type")
    if diameter_mm is None:
        raise InputError(
            "no diameter; fill it in, or give one for all such rows with --diameter-in"
        )
    return Wheel.gauged(model.spelling_of(car_type), diameter_mm, rim_mm)


@dataclass(frozen=True, slots=True)
class Lives:
    """`frame` has time, failed, count and last_good, and perhaps combination.

    `unit` is what the time's header names, such as "days" or "mi", if it names any.
    """

    name: str
    frame: pl.DataFrame
    unit: str | None


def read_lives(
    source: Source,
    options: ReadOptions | None = None,
    *,
    time: str | None = None,
    event: str | None = None,
    count: str | None = None,
    by: str | None = None,
) -> Lives:
    """The keywords are the file's own headers, where it does not use the usual ones."""
    usual = (*_TIME_UNITS, "time", "miles", "life_days", "age", "age_days", "time_days")
    others = _in_any_unit("", "life", "age", "time", "time to failure", "distance", *_UPPER_ENDS)
    columns = [
        Number(
            "life",
            low=0,
            high=1e30,
            header=time,
            synonyms=usual,
            lesser_synonyms=others,
            blanks=True,
        ),
        Number("last_good", low=0, high=1e30, optional=True, synonyms=_in_any_unit(*_LOWER_ENDS)),
        Boolean(
            "failed",
            header=event,
            optional=True,
            synonyms=("event", "status"),
            lesser_synonyms=(
                "state",
                "f/s",
                "f or s",
                "survived",
                "censored",
                "censoring",
                "suspended",
                "result",
            ),
            true=(*FAILED_WORDS, *_LEFT_WORDS, *_INTERVAL_WORDS),
            false=RUNNING_WORDS,
            word_key="code",
        ),
        Integer(
            "count",
            low=0,
            header=count,
            optional=count is None,
            lesser_synonyms=("qty", "quantity"),
        ),
        Text("combination", header=by, optional=by is None),
    ]
    table = read_table(source, columns, options)
    units = {_unit_of(table, name) for name in ("life", "last_good") if name in table} - {None}
    if len(units) > 1:
        raise table.error(f"is not in the unit of {table.headers['life']!r}", column="last_good")
    table = _with_bounds(table)
    at_once = pl.col("failed") & (pl.col("life") == 0)
    table = table.reject(
        at_once, "life", "a failure at zero fits no curve; give the time that it ran"
    )
    frame = table.frame.with_columns(count=counts_in(table)).rename({"life": "time"})
    return Lives(table.name, frame, next(iter(units), None))


def _in_any_unit(*names: str) -> tuple[str, ...]:
    units = (
        "",
        "kilomiles",
        "kilocycles",
        *(word for words in _TIME_UNITS.values() for word in words),
    )
    return tuple(f"{name} {unit}" for name in names for unit in units if name or len(unit) > 1)


def _unit_of(table: Table, name: str) -> str | None:
    """The reader has multiplied thousands and millions out. Any other scale it does not know."""
    _, header = scale_of(table.headers[name])
    words = words_of(header)
    if any(re.fullmatch("10+s?|x10+|hundreds?", word) for word in words):
        raise table.error("only thousands and millions are known as a scale", column=name)
    words = words[::-1] + re.findall(r"[a-z]+", header.lower())
    return next((u for word in words for u, names in _TIME_UNITS.items() if word in names), None)


def _with_bounds(table: Table) -> Table:
    """`last_good` is when a wheel was last seen sound, which for an exact failure is its life."""
    life, last_good, failed = pl.col("life"), pl.col("last_good"), pl.col("failed")
    if "failed" not in table and "last_good" not in table:
        raise table.error(
            'no column for failed. If it has another header, name it with --event "HEADER". '
            f"The file also has: {listed(table.files[0].unused) or 'no other'}"
        )
    absent = {
        "last_good": pl.lit(None, pl.Float64),
        "failed": life.is_not_null(),
        "code": pl.lit(""),
    }
    frame = table.frame.with_columns(**{k: v for k, v in absent.items() if k not in table})
    table = replace(table, frame=frame).reject(failed.is_null(), "failed", "the cell is empty")
    left = pl.col("code").is_in(_LEFT_WORDS)
    unbounded = life.is_null() & (last_good.is_null() | (failed & ~left))
    table = table.reject(unbounded, "life", "the cell is empty")
    cause = "an interval needs its start, in a column last_good"
    table = table.reject(
        pl.col("code").is_in(_INTERVAL_WORDS) & last_good.is_null(), "failed", cause
    )
    table = table.reject(
        (last_good > life).fill_null(False), "last_good", "is after the life's end"
    )
    # With only the two ends, an empty start means that it had failed by its first inspection.
    left |= last_good.is_null() & ("failed" not in table.headers)
    start = pl.when(left).then(0.0).otherwise(pl.coalesce(last_good, life))
    frame = table.frame.with_columns(life=pl.coalesce(life, last_good), last_good=start)
    return replace(table, frame=frame)


def counts_in(table: Table) -> pl.Expr:
    """The wheels that each row stands for: one, unless it says otherwise."""
    return pl.col("count").fill_null(1) if "count" in table else pl.lit(1)


def read_cracks(source: Source, options: ReadOptions | None = None) -> Table:
    """A table whose frame has specimen, cycles and length_mm."""
    columns = [
        Text("specimen", optional=True, synonyms=("id", "unit", "wheel", "component")),
        *(Number(name, low=0, optional=True) for name in _CYCLES),
        Measure(
            "length",
            SIZE,
            low=1e-6,
            synonyms=("crack", "crack length"),
            implied={"inches": SIZE.us, "mm": SIZE.metric},
        ),
    ]
    table = read_table(source, columns, options)
    if (name := next((name for name in _CYCLES if name in table), None)) is None:
        raise table.error(
            f"no column for {' or '.join(_CYCLES)}; name it with --column cycles=HEADER"
        )
    for filled in (name, "specimen"):
        table = (
            table.reject(pl.col(filled).is_null(), filled, "is empty") if filled in table else table
        )
    specimen = pl.col("specimen") if "specimen" in table else pl.lit("1")
    frame = table.frame.with_columns(specimen=specimen, cycles=pl.col(name) * _CYCLES[name])
    table = replace(table, frame=frame)
    table.check_nothing_merges("specimen", "cycles")
    return table


def read_intervals(
    source: Source, model: LifeModel, reliability: float, options: ReadOptions | None = None
) -> list[KnownInterval]:
    names = (f"days_to_reliability_{reliability:g}", "days_at_reliability", "interval_days")
    columns = [*wheel_columns(optional=False), Number("days", low=1e-3, synonyms=names)]
    table, wheels = wheels_in(read_table(source, columns, options), model)
    return [KnownInterval(wheels[line], days) for line, days in table.frame[LINE, "days"].rows()]


def read_early_points(source: Source, options: ReadOptions | None = None) -> list[EarlyPoint]:
    """From a table like the dissertation's Table 11, or one that `wayside plan` wrote."""
    columns = [
        Number("optimal_days", low=1e-3),
        Number("reliability", low=1e-9, high=1, synonyms=("reliability_at_optimal",)),
        Number("days_at_min_reliability", low=1e-3, synonyms=("days_at_minimum_reliability",)),
    ]
    table = read_table(source, columns, options)
    rows = table.frame.select(
        pl.col("optimal_days") / pl.col("days_at_min_reliability"), "reliability"
    ).rows()
    if not (points := [EarlyPoint(*row) for row in rows if max(row) < 1]):
        raise table.error(
            "no row has a reliability under 1 at fewer days than its longest interval"
        )
    return points


def read_stresses(source: Source, options: ReadOptions | None = None) -> StressTable:
    columns = [
        Measure("load", LOAD, low=1e-3),
        diameter_column(),
        Measure("depth", SIZE, low=1e-3),
        Number("stress_mpa", low=1e-6, synonyms=("equivalent_stress_mpa",)),
    ]
    frame = read_table(source, columns, options).frame
    return StressTable(*(frame[column.key].to_numpy() for column in columns))
