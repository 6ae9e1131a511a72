"""From Pass records to a passes file that reads back as the same records."""

from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import polars as pl

from wayside_aggregator.files.passes.columns import COLUMNS, OF_PASS, SCHEMA
from wayside_aggregator.files.tables import Measure, write_pieces
from wayside_shared.passes import SIDES, Pass, other_side
from wayside_shared.quantities import BEARING_RISE, WHEEL_QUANTITIES

_AXLES_PER_PIECE = 50_000
_OF_WHEEL = pl.Schema({key: dtype for key, dtype in SCHEMA.items() if key not in OF_PASS})


def passes_frame(passes: Iterable[Pass], *, us_units: bool = False) -> pl.DataFrame:
    """The rows of a passes file, without the columns that would say nothing.

    Args:
        passes: The passes, in the order of their rows.
        us_units: Whether to use °F, inches, kips and miles in place of metric units.
    """
    frame = _rows(list(passes), WHEEL_QUANTITIES)
    read = [key for key in WHEEL_QUANTITIES if frame[key].count()] or [BEARING_RISE.key]
    always = {"time", "site", "train", "train_axle", "rail", *read}
    frame = frame.select(column.name for column in frame if column.name in always or column.count())
    return _in_us_units(frame) if us_units else frame


def write_passes(
    passes: Iterable[Pass],
    path: Path,
    quantities: Collection[str] = WHEEL_QUANTITIES,
    *,
    us_units: bool = False,
    lines: bool = True,
) -> int:
    """Write any number of passes in bounded memory, and return the number of rows.

    Args:
        passes: The passes, in the order of their rows.
        path: The file to write. Its ending chooses the format, and "-" is standard output.
        quantities: The keys of the quantities that get a column, such as "bearing_rise_c".
        us_units: Whether to use °F, inches, kips and miles in place of metric units.
        lines: Whether there is a column for the railway line.
    """
    frames = (
        _rows(piece, quantities or [BEARING_RISE.key]).drop([] if lines else ["line"])
        for piece in _pieces(passes)
    )
    return write_pieces(map(_in_us_units, frames) if us_units else frames, path)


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


def _rows(passes: list[Pass], quantities: Collection[str]) -> pl.DataFrame:
    keys = [key for key in SCHEMA if key in quantities or key not in WHEEL_QUANTITIES]
    wheels: dict[str, list[Any]] = {key: [] for key in keys if key in _OF_WHEEL}
    owners: list[int] = []
    for number, passing in enumerate(passes):
        rows = max(2 * len(passing.train_axle), 1)
        owners += [number] * rows
        columns = _wheel_columns(passing)
        for key, column in wheels.items():
            column.extend(columns.get(key) or [None] * rows)
    heads = pl.DataFrame(
        [[_pass_cell(passing, key) for key in OF_PASS] for passing in passes],
        schema={key: SCHEMA[key] for key in OF_PASS},
        orient="row",
    )
    cells = pl.DataFrame(wheels, schema={key: _OF_WHEEL[key] for key in wheels}, strict=False)
    return cells.hstack(heads[pl.Series(owners, dtype=pl.UInt32)]).select(keys)


def _pass_cell(passing: Pass, key: str) -> object:
    special = {"pass_id": passing.id, "pass_flags": " ".join(passing.flags) or None}
    return special[key] if key in special else getattr(passing, key)


def _wheel_columns(passing: Pass) -> dict[str, Collection[Any]]:
    of_axles: dict[str, tuple[Any, ...]] = {
        "train_axle": passing.train_axle,
        "car": passing.car,
        "axle": passing.axle,
        "turned": passing.turned,
        "vehicle_place": passing.vehicle,
        "gap_m": passing.gap_m,
    }
    suspect: dict[int, list[str]] = {}
    for key, places in passing.suspect.items():
        for place in places if key in WHEEL_QUANTITIES else ():
            suspect.setdefault(place, []).append(WHEEL_QUANTITIES[key].name)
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


def _in_us_units(frame: pl.DataFrame) -> pl.DataFrame:
    """With enough decimals that each reading converts back to the metric one."""
    for column in COLUMNS:
        if isinstance(column, Measure) and column.key in frame.columns:
            unit = column.dimension.us
            name = column.name if column.frame_key else f"{column.name}_{unit.suffix}"
            value = pl.col(column.key) / unit.metric_per_unit + unit.metric_zero
            digits = 6 if unit.metric_per_unit > 10 or column.frame_key else 5
            frame = frame.with_columns(value.round(digits)).rename({column.key: name})
    return frame
