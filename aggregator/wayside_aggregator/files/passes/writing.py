"""From Pass records to a passes file that reads back as the same records."""

from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import polars as pl

from wayside_aggregator.files.passes.columns import OF_PASS, SCHEMA, columns_with, schema_of
from wayside_aggregator.files.tables import Measure, write_pieces
from wayside_shared.passes import SIDES, Pass, other_side
from wayside_shared.quantities import (
    BEARING_RISE,
    HEAD_QUANTITIES,
    QUANTITIES,
    Quantity,
    with_declared,
)

_AXLES_PER_PIECE = 50_000


def passes_frame(passes: Iterable[Pass], *, us_units: bool = False) -> pl.DataFrame:
    """The rows of a passes file, without the columns that would say nothing.

    Args:
        passes: The passes, in the order of their rows.
        us_units: Whether to use °F, inches, kips and miles in place of metric units.
    """
    passes = list(passes)
    known = _known_in(passes)
    keys = {key for p in passes for key, c in p.readings.items() if c.count(None) < len(c)}
    read = [quantity for key, quantity in known.items() if key in keys] or [BEARING_RISE]
    frame = _rows(passes, read)
    always = {"time", "site", "train", "train_axle", "rail", read[0].key}
    frame = frame.select(column.name for column in frame if column.name in always or column.count())
    return _in_us_units(frame, read) if us_units else frame


def write_passes(
    passes: Iterable[Pass],
    path: Path,
    quantities: Collection[str | Quantity] | None = None,
    *,
    us_units: bool = False,
    lines: bool = True,
) -> int:
    """Write any number of passes in bounded memory, and return the number of rows.

    Args:
        passes: The passes, in the order of their rows.
        path: The file to write. Its ending chooses the format, and "-" is standard output.
        quantities: Those that get a column: keys such as "bearing_rise_c", or what a rule set has
            `declared`. Without it, a list of passes gets the sensor head's and any others that it
            has, and a stream all that are built in.
        us_units: Whether to use °F, inches, kips and miles in place of metric units.
        lines: Whether there is a column for the railway line.
    """
    known = _known_in(passes) if isinstance(passes, Collection) else QUANTITIES
    if quantities is None and isinstance(passes, Collection):
        quantities = {*HEAD_QUANTITIES, *(key for passing in passes for key in passing.readings)}
    elif quantities is None:
        quantities = QUANTITIES
    known = known | {each.key: each for each in quantities if isinstance(each, Quantity)}
    keys = {each if isinstance(each, str) else each.key for each in quantities}
    read = [quantity for key, quantity in known.items() if key in keys] or [BEARING_RISE]
    frames = export_frames(passes, read, lines=lines)
    return write_pieces((_in_us_units(f, read) if us_units else f for f in frames), path)


def export_frames(
    passes: Iterable[Pass], quantities: list[Quantity], *, lines: bool
) -> Iterator[pl.DataFrame]:
    """The rows of a metric export, a piece at a time."""
    return (_rows(piece, quantities).drop([] if lines else ["line"]) for piece in _pieces(passes))


def _known_in(passes: Iterable[Pass]) -> dict[str, Quantity]:
    return with_declared(quantity for passing in passes for quantity in passing.declared)


def _pieces(passes: Iterable[Pass]) -> Iterator[list[Pass]]:
    piece: list[Pass] = []
    axles = 0
    for passing in passes:
        piece.append(passing)
        axles += len(passing.train_axle) + 1
        if axles >= _AXLES_PER_PIECE:
            yield piece
            piece, axles = [], 0
    yield piece


def _rows(passes: list[Pass], quantities: list[Quantity]) -> pl.DataFrame:
    schema = schema_of(columns_with(quantities))
    wheels: dict[str, list[Any]] = {key: [] for key in schema if key not in OF_PASS}
    owners: list[int] = []
    for number, passing in enumerate(passes):
        rows = max(2 * len(passing.train_axle), 1)
        owners += [number] * rows
        columns = _wheel_columns(passing, quantities)
        for key, column in wheels.items():
            column.extend(columns.get(key) or [None] * rows)
    heads = pl.DataFrame(
        [[_pass_cell(passing, key) for key in OF_PASS] for passing in passes],
        schema={key: SCHEMA[key] for key in OF_PASS},
        orient="row",
    )
    cells = pl.DataFrame(wheels, schema={key: schema[key] for key in wheels}, strict=False)
    return cells.hstack(heads[pl.Series(owners, dtype=pl.UInt32)]).select(schema.names())


def _pass_cell(passing: Pass, key: str) -> object:
    special = {"pass_id": passing.id, "pass_flags": " ".join(passing.flags) or None}
    return special[key] if key in special else getattr(passing, key)


def _wheel_columns(passing: Pass, quantities: list[Quantity]) -> dict[str, Collection[Any]]:
    of_axles: dict[str, tuple[Any, ...]] = {
        "train_axle": passing.train_axle,
        "car": passing.car,
        "axle": passing.axle,
        "turned": passing.turned,
        "vehicle_place": passing.vehicle,
        "gap_m": passing.gap_m,
    }
    suspect: dict[int, list[str]] = {}
    for quantity in quantities:
        for place in passing.suspect.get(quantity.key, ()):
            suspect.setdefault(place, []).append(quantity.name)
    rails = SIDES * len(passing.train_axle)
    return {
        **{key: [value for value in column for _ in SIDES] for key, column in of_axles.items()},
        **passing.readings,
        "rail": rails,
        "side": [
            car and (other_side(rail) if turned else rail)
            for car, turned in zip(passing.car, passing.turned, strict=True)
            for rail in SIDES
        ],
        "suspect_readings": [
            " ".join(suspect.get(place, ())) or None
            for place in range(len(rails) if suspect else 0)
        ],
    }


def _in_us_units(frame: pl.DataFrame, quantities: list[Quantity]) -> pl.DataFrame:
    """With enough decimals that each reading converts back to the metric one."""
    for column in columns_with(quantities):
        if isinstance(column, Measure) and column.key in frame.columns:
            unit = column.dimension.us
            name = column.name if column.frame_key else f"{column.name}_{unit.suffix}"
            value = pl.col(column.key) / unit.metric_per_unit + unit.metric_zero
            digits = 6 if unit.metric_per_unit > 10 or column.frame_key else 5
            frame = frame.with_columns(value.round(digits)).rename({column.key: name})
    return frame
