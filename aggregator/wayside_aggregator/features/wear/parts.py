"""Which part each row of a wear file is about, and which of that part's lives."""

from dataclasses import replace

import polars as pl

from wayside_aggregator.files.tables import LINE, Table
from wayside_shared.wording import counted

WHEEL = ("car", "axle", "side")


def with_places_in_names(table: Table, when: list[str]) -> Table:
    """One name on both sides at once, or on two axles or cars, is the name of several parts."""
    header = table.headers["component"]
    for label in (*WHEEL, "wheelset"):
        if label in table:
            places = table.frame.drop_nulls(["component", label]).group_by("component", *when)
            if (places.agg(pl.col(label).n_unique())[label] > 1).any():
                parts = (label, "component") if label == "car" else ("component", label)
                name = pl.concat_str(parts, separator="/").fill_null(pl.col("component"))
                table = table.warn(
                    f"{header!r} names several parts at once, so each has its {label}"
                )
                table = replace(table, frame=table.frame.with_columns(component=name))
    return table


def with_unique_names(table: Table, when: list[str], *, by_wheel: bool) -> Table:
    """A `component` beside a `car` may be only a place on the car, or only a row's number."""
    frame, header = table.frame, table.headers["component"]
    if by_wheel and header.lower() == "id" and frame["component"].is_unique().all():
        table = table.warn(f"{header!r} differs in every row, so car, axle and side name the parts")
        return replace(table, frame=frame.with_columns(component=pl.lit(None, pl.String)))
    cars = pl.col("car").drop_nulls()
    stays = (
        frame.sort(when, maintain_order=True)
        .group_by("component")
        .agg(moves=cars.rle_id().max(), others=cars.n_unique().cast(pl.Int64) - 1)
        .drop_nulls()
    )
    is_position = table.headers.get("side") == f"{header} (side)" and frame["car"].n_unique() > 1
    # A part may move to another car and back. It does not do so from one reading to the next.
    if not (is_position or (stays["moves"] > 2 * stays["others"] + 1).any()):
        return table
    table = table.warn(f"{header!r} has the same name on several cars at once, so each has its car")
    name = pl.coalesce(pl.concat_str("car", "component", separator="/"), "component")
    return replace(table, frame=frame.with_columns(component=name))


def in_present_lives(table: Table, over: str, key: str) -> Table:
    """A distance that is counted since the last turning starts again with each life."""
    header, at = table.headers[over], pl.col(key)
    dated = "time" in table and table.frame["time"].count() > 0
    frame = table.frame.drop_nulls(key)
    frame = frame.drop_nulls("time").sort("time", maintain_order=True) if dated else frame
    before, earlier, after = (at.shift(n).over("component") for n in (1, 2, -1))
    # One slip in an odometer is no new life: the reading after it is back among the others.
    restarts = (
        (at < 0.9 * before) & (at <= earlier).fill_null(True) & (after < before).fill_null(True)
    )
    frame = frame.with_columns(restarts=restarts.fill_null(False))
    if not (count := int(frame["restarts"].sum())):
        return table
    line = frame.filter("restarts")[LINE][0]
    if not dated and "since" not in header.lower():
        if 4 * count > frame.height:  # The rows are in no order.
            return table
        return table.warn(
            f"{header!r} falls back on line {line}. If it starts again at each turning, the lives "
            'are mixed: add the dates, or put "since turning" in its header'
        )
    life = pl.col("restarts").cum_sum().over("component")
    ended = frame.with_columns(life=life).filter(
        pl.col("life") < pl.col("life").max().over("component")
    )
    table = table.warn(
        f"{header!r} starts again, as after a turning, first on line {line}. Only present lives "
        f"are forecast, without {counted(ended.height, 'earlier reading')}"
    )
    return replace(
        table, frame=table.frame.join(ended, [LINE, "component"], "anti", maintain_order="left")
    )
