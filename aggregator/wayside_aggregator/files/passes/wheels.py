"""Settles which pass and which wheel each row is about."""

from dataclasses import replace

import polars as pl

from wayside_aggregator.files.passes.columns import OF_AXLE, OF_PASS, SCHEMA
from wayside_aggregator.files.passes.grouping import (
    with_axles_by_car,
    with_one_spelling_of_each_name,
    with_one_time_for_each_pass,
)
from wayside_aggregator.files.tables import LINE, Table
from wayside_shared.passes import MAX_AXLES, pass_id
from wayside_shared.quantities import Quantity

_AXLE = ("pass", "train_axle")
_WHEEL = ("pass", "train_axle", "rail")


def placed(table: Table, read: list[Quantity]) -> Table:
    """One row per wheel, in order, with `pass` (numbered from 0 by time) and both its names."""
    quantities = [quantity.key for quantity in read]
    table = _with_rails(_with_every_column(_with_a_wheel_for_each_row(table, read)), quantities)
    table = with_one_spelling_of_each_name(table)
    table = _with_passes(with_one_time_for_each_pass(table, quantities))
    table = _with_train_axles(with_axles_by_car(table))
    # Axles that were numbered by car and axle cannot disagree on those.
    for column in ("car", "axle", "turned") if "train_axle" in table.headers else ("turned",):
        table = _agreeing(table, column, _AXLE, "axle")
    table = _without_repeats(table, quantities)
    frame = _filled(
        table.frame, [c for c in OF_AXLE if c in table and table.frame[c].has_nulls()], _AXLE
    )
    frame = _filled(frame, [c for c in OF_PASS[3:] if c in table], ("pass",))
    has_car = pl.col("car").is_not_null()
    turned = pl.col("turned").fill_null(False)
    frame = frame.with_columns(
        pl.col("pass").rank("dense") - 1,
        turned=turned,
        axle=pl.when(has_car).then("axle"),
        side=pl.when(has_car).then(_turned("rail", turned)),
    )
    return replace(table, frame=_with_ids(frame.sort(_WHEEL)))


def _with_a_wheel_for_each_row(table: Table, read: list[Quantity]) -> Table:
    """A row that reads no wheel needs no side, and one that reads only a car needs no axle.

    Its readings stand at the left wheel, and at the first axle.
    """
    frame = table.frame
    for name, instead, first, finer in (
        ("side", "rail", pl.lit("L"), ("wheel",)),
        ("axle", "train_axle", pl.lit(1, pl.Int64), ("wheel", "axle", "truck", "place")),
    ):
        needing = [quantity.key for quantity in read if quantity.per in finer]
        given = [column for column in (name, instead) if column in table]
        if (
            len(needing) == len(read)
            or (needing and not given)
            or (name == "axle" and "car" not in table)
        ):
            continue
        unplaced = pl.all_horizontal(True, *(pl.col(c).is_null() for c in (*needing, *given)))
        named = [pl.col(c).is_not_null() for c in ("car", "train_axle") if c in table]
        filled = pl.when(unplaced & pl.any_horizontal(False, *named)).then(first)
        frame = frame.with_columns(pl.coalesce(*[name] * (name in table), filled).alias(name))
    return replace(table, frame=frame)


def _with_every_column(table: Table) -> Table:
    if not ("train_axle" in table or "axle" in table):
        raise table.error("no column names the wheel: give car and axle, or train_axle")
    if not ("side" in table or "rail" in table):
        raise table.error("no column for side (or rail); name it with --column side=HEADER")
    if "car" not in table and "train_axle" not in table:
        table = table.warn("there is no car column, so axle is counted from the head end")
        table = replace(table, frame=table.frame.rename({"axle": "train_axle"}))
    needed = {*OF_PASS, *OF_AXLE, "side", "rail", "train_axle"} - set(table.frame.columns)
    absent = (pl.lit(None, dtype).alias(key) for key, dtype in SCHEMA.items() if key in needed)
    return replace(table, frame=table.frame.with_columns(absent))


def _turned(side: str, turned: pl.Expr) -> pl.Expr:
    """A side, or the other one where the car is turned."""
    return (
        pl.when((pl.col(side) == "L") != turned)
        .then(pl.lit("L"))
        .when(pl.col(side).is_not_null())
        .then(pl.lit("R"))
    )


def _with_rails(table: Table, quantities: list[str]) -> Table:
    """Without `rail` or `turned`, a car's left side is taken to run on the left rail."""
    null = {name: pl.col(name).is_null() for name in table.frame.columns}
    # An export gives a pass of no axles one row that names no wheel.
    wheel_columns = (*quantities, "car", "axle", "side", "train_axle", "rail")
    wheel = null["pass_id"] | ~pl.all_horizontal(null[name] for name in wheel_columns)
    unnumbered = wheel & null["train_axle"]
    table = table.reject(unnumbered & null["car"], "car", "is empty, and there is no train_axle")
    table = table.reject(unnumbered & null["axle"], "axle", "is empty, and there is no train_axle")
    side = "side" if "side" in table.headers else "rail"
    table = table.reject(wheel & null["side"] & null["rail"], side, "the cell is empty")
    turned = pl.coalesce(pl.when(~null["car"]).then(pl.col("side") != pl.col("rail")), "turned")
    rail = pl.coalesce("rail", _turned("side", turned.fill_null(False)))
    return replace(table, frame=table.frame.with_columns(turned=turned, rail=rail))


def _with_passes(table: Table) -> Table:
    same = ["time", "site", "train"]
    frame = table.frame
    if "pass_id" in table.headers:
        frame = frame.with_columns(pl.coalesce("pass_id", _first("pass_id", tuple(same))))
        same.append("pass_id")
    passes = frame.group_by(same).agg(pl.col(LINE).min()).sort("time", LINE).drop(LINE)
    frame = frame.join(passes.with_row_index("pass"), same, nulls_equal=True, maintain_order="left")
    table = replace(table, frame=frame)
    if "pass_id" in table.headers:
        reused = pl.col("pass") != pl.col("pass").first().over("site", "pass_id")
        cause = "the same id names a pass of another train or time at this site"
        table = table.reject(reused & pl.col("pass_id").is_not_null(), "pass_id", cause)
    for column in ("line", "km_post", "track", "direction"):
        table = _agreeing(table, column, ("pass",), "pass")
    return table


def _with_train_axles(table: Table) -> Table:
    """Axles with no `train_axle` are numbered in file order, each car's together."""
    frame = table.frame
    unnumbered = pl.col("train_axle").is_null() & pl.col("car").is_not_null()
    if not frame.select(unnumbered.any()).item():
        return table
    if frame["train_axle"].count():
        frame = frame.with_columns(pl.coalesce("train_axle", _numbers_between(frame)))
    else:
        # Grouping by one whole number is several times faster than by a name and two numbers.
        car = pl.col("car").cast(pl.Categorical).to_physical().cast(pl.Int64)
        frame = frame.with_columns(_car=pl.col("pass").cast(pl.Int64) * 2**26 + car)
        frame = frame.with_columns(_row=pl.int_range(pl.len()))  # One line may hold a whole car.
        car_row = pl.col("_row").min().over("_car")
        axle_row = pl.col("_row").min().over(pl.col("_car") * 2**12 + pl.col("axle"))
        frame = frame.with_columns(_order=pl.when(unnumbered).then(car_row * 2**31 + axle_row))
        number = pl.col("_order").rank("dense").over("pass").cast(pl.Int64)
        frame = frame.with_columns(train_axle=number).drop("_car", "_row", "_order")
    too_long = pl.col("train_axle") > MAX_AXLES
    return replace(table, frame=frame).reject(too_long, None, f"a train of over {MAX_AXLES} axles")


def _numbers_between(frame: pl.DataFrame) -> pl.Series:
    """Where only some rows have a `train_axle`, the others take the next one that is free."""
    rows = frame.select("pass", "car", "axle", "train_axle").rows()
    known = {(passing, car, axle): n for passing, car, axle, n in rows if car and n}
    taken = {(passing, n) for passing, _, _, n in rows}
    last: dict[int, int] = {}
    numbers = []
    for passing, car, axle, given in rows:
        number = given or known.get((passing, car, axle))
        if number is None and car:
            number = last.get(passing, 0) + 1
            while (passing, number) in taken and number <= MAX_AXLES:
                number += 1
            known[passing, car, axle] = number
            taken.add((passing, number))
        last[passing] = number or 0
        numbers.append(number)
    return pl.Series(numbers, dtype=pl.Int64)


def _first(column: str, group: tuple[str, ...]) -> pl.Expr:
    return pl.col(column).first(ignore_nulls=True).over(group)


def _agreeing(table: Table, column: str, group: tuple[str, ...], what: str) -> Table:
    """Refuse rows that contradict an earlier row of the same pass, axle or wheel."""
    if not table.frame[column].count():
        return table
    earlier = pl.when(pl.col(column).is_not_null()).then(LINE).min().over(group)
    cause = pl.format(f"differs from line {{}}, which is the same {what}", earlier)
    name = "milepost" if column == "km_post" else column
    name = name if name in table.headers else name.rpartition("_")[0]
    return table.reject(pl.col(column) != _first(column, group), name, cause)


def _without_repeats(table: Table, quantities: list[str]) -> Table:
    """Rows about one wheel become one, if they agree: each may bring another quantity."""
    wheel = pl.col("pass").cast(pl.Int64) * 2 * (MAX_AXLES + 1) + 2 * pl.col("train_axle")
    repeat = ~(wheel + (pl.col("rail") == "R")).is_first_distinct() & pl.col("rail").is_not_null()
    if not table.frame.select(repeat.any()).item():
        return table
    table.check_nothing_merges(*_WHEEL)
    for key in quantities:
        table = _agreeing(table, key, _WHEEL, "wheel")
    lines = table.frame.filter(repeat)[LINE]
    if len(lines):
        table = table.warn(
            f"{len(lines):,} of the rows, first line {lines[0]}, repeat a wheel of their pass, "
            "and are merged with its first row"
        )
    merged = table.frame.group_by(_WHEEL, maintain_order=True).agg(
        pl.all().first(ignore_nulls=True)
    )
    return replace(table, frame=merged)


def _filled(frame: pl.DataFrame, columns: list[str], group: tuple[str, ...]) -> pl.DataFrame:
    """Each row takes its group's first value."""
    return frame.with_columns(_first(c, group) for c in columns if frame[c].count())


def _with_ids(frame: pl.DataFrame) -> pl.DataFrame:
    heads = frame.filter(pl.col("pass").is_first_distinct())
    ids = [
        given or pass_id(site, train, time)
        for given, site, train, time in heads.select("pass_id", "site", "train", "time").iter_rows()
    ]
    return frame.with_columns(pass_id=pl.Series(ids).gather(frame["pass"]))
