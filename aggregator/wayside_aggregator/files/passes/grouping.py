"""Undoes what would split a train or misname its wheels, such as a time for each wheel."""

from dataclasses import replace

import polars as pl

from wayside_aggregator.files.tables import Table
from wayside_shared.wording import counted

LONGEST_GAP_S = 300
"""Between one train's rows. Times may be in whole minutes, and a train may crawl or pause."""
_QUIET_S = 10
"""A detector ends a train after this long."""
_MOST_AXLES_OF_A_CAR = 12

_TRAIN = ("site", "train")
_MOMENT = (*_TRAIN, "time")
_WAY = ("line", "track", "direction", "pass_id")


def with_one_spelling_of_each_name(table: Table) -> Table:
    """ELM and Elm are one site, under its first spelling. An export, with its ids, is exact."""
    for name in () if "pass_id" in table.headers else _TRAIN:
        spelt = table.frame[name].rle().struct.field("value").unique(maintain_order=True)
        plain = pl.col("value").str.normalize("NFKC").str.to_lowercase().str.strip_chars_end(".")
        first = spelt.to_frame().select(pl.col("value").first().over(plain)).to_series()
        if (other := first != spelt).any():
            pair = f"{spelt.filter(other)[0]!r} is read as {first.filter(other)[0]!r}"
            table = table.warn(f"a {name} has several spellings: {pair}")
            table = replace(
                table, frame=table.frame.with_columns(pl.col(name).replace(spelt, first))
            )
    return table


def with_one_time_for_each_pass(table: Table, quantities: list[str]) -> Table:
    """Rows of one train at one site that are close in time all take the first one's time."""
    frame = table.frame
    way = [name for name in _WAY if name in table.headers]
    # Nearly every row is like the one before it, and grouping is slow.
    changes = pl.any_horizontal(pl.col(n).ne_missing(pl.col(n).shift()) for n in (*_MOMENT, *way))
    moments = (
        frame.select(*_MOMENT, *way)
        .filter(changes)
        .group_by(_MOMENT)
        .agg(pl.col(way).first(ignore_nulls=True))
        .sort(_MOMENT)
    )
    gap_s = pl.col("time").diff().over(_TRAIN).dt.total_milliseconds() / 1000
    other_way = (pl.col(n) != pl.col(n).forward_fill().shift().over(_TRAIN) for n in way)
    follows = (gap_s <= LONGEST_GAP_S) & ~pl.any_horizontal(False, *other_way).fill_null(False)
    moments = moments.select(*_MOMENT, gap_s=gap_s, starts=~follows.fill_null(False))
    if moments["starts"].all():
        return table

    moments = moments.with_row_index("moment").with_columns(run=pl.col("starts").cum_sum())
    rows = frame.join(moments, _MOMENT, maintain_order="left")
    starts = moments["starts"].scatter(_second_passes(rows, quantities), True)
    if starts.all():
        return table
    first = moments.select(pl.when(starts).then("time").forward_fill()).to_series()
    passes = (starts & ~starts.shift(-1, fill_value=True)).sum()
    table = table.warn(
        f"rows of one train at one site that are at most {LONGEST_GAP_S // 60} minutes apart are "
        f"read as one pass, at the first one's time: {counted(int(passes), 'pass', 'passes')}"
    )
    return replace(table, frame=frame.with_columns(time=first.gather(rows["moment"])))


def _second_passes(rows: pl.DataFrame, quantities: list[str]) -> pl.Series:
    """The moments at which a train comes by again: those that read a wheel for a second time."""
    wheel = ("run", "car", "axle", "train_axle", "rail")
    readings = pl.concat(
        rows.drop_nulls(key)
        .unique([*wheel, "moment"])
        .sort("moment")
        .select("run", "moment", "gap_s", before=pl.col("moment").shift().over(wheel))
        for key in quantities
    )
    each = readings.group_by("run", "moment").agg(pl.col("before", "gap_s").max()).sort("moment")
    # Amid a train whose wheels each have a time, a wheel that comes twice is a repeated row.
    timed_by_wheel = pl.col("before").is_null().sum().over("run") > 1
    again = each.drop_nulls("before").filter(
        ~pl.col("moment").is_in(
            each.filter(timed_by_wheel, pl.col("gap_s") < _QUIET_S)["moment"].implode()
        )
    )
    starts = [-1]
    for moment, before in again["moment", "before"].iter_rows():
        if before >= starts[-1]:
            starts.append(moment)
    return pl.Series(starts[1:], dtype=pl.UInt32)


def with_axles_by_car(table: Table) -> Table:
    """An `axle` that runs on from car to car is the train's. Each car's is counted from it."""
    frame = table.frame
    if "train_axle" in table.headers or "car" not in table.headers:
        return table
    if frame.select(pl.col("axle").max() <= 4).item() is not False:
        return table
    if _shares_numbers(frame.head(2000)) or _shares_numbers(frame):
        return table
    axle, car = pl.col("axle"), ("pass", "car")
    first, count = axle.min().over(car), axle.n_unique().over(car)
    whole = (axle.max().over(car) - first + 1 == count) & (count > 1)
    several = pl.col("car").n_unique().over("pass") > 1
    follows = (axle.max() > 6) | (axle.n_unique() == axle.max() - axle.min() + 1).over("pass")
    runs_on = (whole & several & follows & (first > 1)).any() & (whole | (first == 1)).all()
    beyond = ((first > _MOST_AXLES_OF_A_CAR) & pl.col("car").is_not_null()).any()
    if not frame.select(runs_on | beyond).item():
        return table
    header = table.headers["axle"]
    if "axle" in table.options.columns and not frame.select(beyond).item():
        return table.warn(
            f"{header!r} seems to count from the head end, but is read as the flag says"
        )
    table = table.warn(
        f"{header!r} counts from the head end, so it is read as train_axle. A car's own axles are "
        "counted from its leading end, where the file has them all"
    )
    own = pl.when(whole & (count % 2 == 0) | (first == 1)).then(axle - first + 1)
    frame = frame.with_columns(train_axle=axle, axle=own)
    return replace(table, frame=frame, headers={**table.headers, "train_axle": header})


def _shares_numbers(frame: pl.DataFrame) -> bool:
    """Whether two cars of one pass have an axle of the same number."""
    cars = frame.group_by("pass", "axle").agg(pl.col("car").drop_nulls().n_unique())
    return bool((cars["car"] > 1).any())
