"""From a passes file to a frame of wheels, and to Pass records."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from functools import cached_property
from typing import Any

import polars as pl

from wayside_aggregator.files.passes.columns import OF_AXLE, OF_PASS, columns_with
from wayside_aggregator.files.passes.wheels import placed
from wayside_aggregator.files.tables import ReadOptions, Source, Table, read_table
from wayside_aggregator.files.tables.shapes import UNNAMED
from wayside_shared.passes import Pass
from wayside_shared.quantities import Quantity, with_declared
from wayside_shared.units import DECIMALS, Unit


@dataclass(frozen=True)
class PassesFile:
    """A passes file, as `passes` for the rules and the store, or as a `frame` for arrays."""

    table: Table

    @property
    def frame(self) -> pl.DataFrame:
        """One row per wheel, metric, oldest pass first, head end first, left rail first.

        It always has `pass` (from 0), `pass_id`, `time`, `site`, `train`, `line`, `km_post`,
        `track`, `direction`, `speed_kmh`, `ambient_c`, `train_axle`, `rail`, `car`, `axle`, `side`,
        `turned` and LINE, null where unknown, and a column for each of `quantities`. Yes and
        no are 1 and 0.
        """
        return self.table.frame

    @property
    def quantities(self) -> list[str]:
        """The keys of the quantities that it has, such as `bearing_rise_c`."""
        return [quantity.key for quantity in _quantities(self.table)]

    @property
    def units(self) -> Mapping[str, Unit]:
        """The unit that each measure came in, by its name: "milepost", "bearing_rise"."""
        return self.table.units

    @cached_property
    def passes(self) -> list[Pass]:
        """Oldest first."""
        return list(self)

    def __len__(self) -> int:
        return int(self.frame["pass"][-1]) + 1

    def __iter__(self) -> Iterator[Pass]:
        """The passes, built a few at a time."""
        numbers = self.frame["pass"]
        start = 0
        while start < len(numbers):
            last = numbers[min(start + 100_000, len(numbers) - 1)]
            end = numbers.search_sorted(last, "right")
            yield from _passes(
                self.frame[start:end], _quantities(self.table), self.table.options.declared
            )
            start = end


def read_passes(source: Source, options: ReadOptions | None = None) -> PassesFile:
    """Read a file of passes, or raise an InputError that says where and why not.

    Args:
        source: The file's path, or an upload.
        options: What the user has said about the file, such as its time zone and quantities.
    """
    known = with_declared(options.declared if options else ()).values()
    table = read_table(source, columns_with(known), options)
    quantities = _quantities(table)
    if not quantities:
        names = ", ".join(quantity.name for quantity in known)
        headers = table.files[0].unused
        header = next((each for each in headers if each.startswith(UNNAMED)), "HEADER")
        raise table.error(
            f"no column holds readings. Head one with its quantity ({names}) and unit, "
            f'or name it with, say, --column bearing_rise_f="{header}". '
            "A quantity of your own is declared in the file that --rules names"
        )
    keys = (*(quantity.key for quantity in quantities), "speed_kmh", "ambient_c")
    figures = pl.col([key for key in keys if key in table]).cast(pl.Float64).round(DECIMALS)
    return PassesFile(placed(replace(table, frame=table.frame.with_columns(figures)), quantities))


def _quantities(table: Table) -> list[Quantity]:
    return [q for key, q in with_declared(table.options.declared).items() if key in table]


def _passes(
    frame: pl.DataFrame, quantities: list[Quantity], declared: Sequence[Quantity]
) -> Iterator[Pass]:
    new_axle = pl.struct("pass", "train_axle").rle_id()
    wheels = frame.drop_nulls("train_axle").with_columns(
        place=2 * new_axle + (pl.col("rail") == "R")
    )
    axles = wheels.filter((pl.col("place") // 2).is_first_distinct())
    columns = {name: axles[name].to_list() for name in ("train_axle", *OF_AXLE)}
    readings = {q.key: _by_place(wheels, q.key, axles.height) for q in quantities}
    suspect = _by_place(wheels, "suspect_readings", axles.height)
    heads = frame.filter(pl.col("pass").is_first_distinct())
    starts = axles["pass"].search_sorted(heads["pass"], "left")
    ends = axles["pass"].search_sorted(heads["pass"], "right")
    for head, start, end in zip(heads[OF_PASS].iter_rows(named=True), starts, ends, strict=True):
        own: dict[str, Any] = {name: tuple(column[start:end]) for name, column in columns.items()}
        read = {key: _unless_empty(tuple(c[2 * start : 2 * end])) for key, c in readings.items()}
        yield Pass(
            id=head.pop("pass_id"),
            time=head.pop("time").replace(tzinfo=UTC),
            flags=tuple((head.pop("pass_flags") or "").split()),
            simulated=bool(head.pop("simulated")),
            vehicle=_unless_empty(own.pop("vehicle_place")),
            gap_m=_unless_empty(own.pop("gap_m")),
            readings={key: column for key, column in read.items() if column},
            suspect=_suspect_places(suspect[2 * start : 2 * end], quantities),
            declared=tuple(quantity for quantity in declared if read.get(quantity.key)),
            **head,
            **own,
        )


def _by_place(wheels: pl.DataFrame, key: str, axles: int) -> list[Any]:
    """A column with two entries per axle, though the file may have a row for only one."""
    if key not in wheels.columns:
        return []
    return wheels[key].clear(2 * axles).scatter(wheels["place"], wheels[key]).to_list()


def _unless_empty(column: tuple[Any, ...]) -> tuple[Any, ...]:
    return column if column.count(None) < len(column) else ()


def _suspect_places(
    cells: list[str | None], quantities: list[Quantity]
) -> dict[str, tuple[int, ...]]:
    named = [(place, cell.split()) for place, cell in enumerate(cells) if cell]
    places = {
        quantity.key: tuple(place for place, names in named if quantity.name in names)
        for quantity in quantities
    }
    return {key: found for key, found in places.items() if found}
