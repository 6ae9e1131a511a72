"""From a file to a wheel's or a rail's points, in millimetres."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.files.contours.formats import MIN_POINTS, MM_PER_UNIT, Kind, Parsed, parse
from wayside_aggregator.files.sources import (
    MAX_CONTOUR_BYTES,
    MAX_CONTOUR_POINTS,
    ZIP_MAGIC,
    Source,
    Upload,
    as_utf8,
    load,
)
from wayside_shared.contours import measure_wheel
from wayside_shared.errors import InputError

T = TypeVar("T")

_KINDS: dict[str, Kind] = {".whl": "wheel", ".prw": "wheel", ".ban": "rail", ".prr": "rail"}
_SUFFIXES = {*_KINDS, ".csv", ".tsv", ".txt", ".xy", ".dat", ".xlsx"}

_SIZE_MM = (30.0, 320.0)
"""From part of a rail's head to a whole wheel's rim: too narrow a range to fit two units."""


@dataclass(frozen=True, slots=True)
class Contour:
    """`points_mm` has a row of x and y per point, the way up and round that the file has them.

    `inferred_unit` is the unit that the contour's size showed, where nothing stated one.
    """

    name: str
    kind: Kind
    format: str
    points_mm: NDArray[np.float64]
    inferred_unit: str | None

    def measured(self, measure: Callable[..., T], *args: Any, **kwargs: Any) -> T:
        """Call a measure with these points. If it refuses them, the error names the file.

        Args:
            measure: A function that takes the points, in mm, as its first argument.
            *args: Its further arguments.
            **kwargs: Its keyword arguments.
        """
        try:
            return measure(self.points_mm, *args, **kwargs)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None


def read_contour(source: Source, unit: str | None = None, kind: Kind | None = None) -> Contour:
    """Read a wheel's or a rail's points, in mm.

    Args:
        source: The file's path, or an upload.
        unit: The unit of a file that states none, such as "mm" or "in".
        kind: "wheel" or "rail". It overrides what the file says or looks like.
    """
    file = load(source, MAX_CONTOUR_BYTES)
    name = file.name
    if file.data.startswith(ZIP_MAGIC):
        parsed = _workbook(file)
    else:
        parsed = parse(name, as_utf8(file, None, warn=lambda _: None).decode())
    points = np.array(parsed.points, dtype=float).reshape(-1, 2)
    if len(points) < MIN_POINTS or not (np.abs(points) < 1e9).all():
        raise InputError(f"{name}: a contour needs {MIN_POINTS} points or more, of ordinary size")
    size = float(np.ptp(points, axis=0).max())
    stated = parsed.mm_per_unit or MM_PER_UNIT.get(unit or "")
    inferred = None if stated else _unit_by_size(name, size)
    scale = stated or MM_PER_UNIT[inferred or "mm"]
    if not _SIZE_MM[0] <= size * scale <= _SIZE_MM[1]:
        raise InputError(
            f"{name}: in the unit stated the contour is {size * scale:.4g} mm across, "
            "which is no wheel or rail"
        )
    points *= scale
    if np.hypot(*np.diff(points, axis=0).T).sum() > 12 * size * scale:
        raise InputError(f"{name}: the points jump about; they must run along the contour")
    kind = kind or parsed.kind or _KINDS.get(_suffix(name)) or _kind_by_shape(points)
    return Contour(name, kind, parsed.format, points, inferred)


def contour_files(folder: Path) -> list[Path]:
    """The files under a folder that are named like contours, in order.

    Args:
        folder: The folder, which is searched with all its subfolders.
    """
    return sorted(
        path
        for path in folder.rglob("*")
        if _suffix(path.name) in _SUFFIXES
        and not path.name.startswith((".", "~$"))
        and path.is_file()
    )


def _suffix(name: str) -> str:
    return Path(name.lower().removesuffix(".gz")).suffix


def _workbook(file: Upload) -> Parsed:
    """A sheet's rows become lines, so that it is read as a plain file is."""
    from wayside_aggregator.files.tables.typed import load_sheets

    cells = max(load_sheets(file, None).values(), key=len, default=None)
    rows = (
        cells[: MAX_CONTOUR_POINTS + 1, :20].iter_rows() if cells is not None and len(cells) else ()
    )
    return parse(file.name, "\n".join("\t".join(cell or "" for cell in row) for row in rows))


def _unit_by_size(name: str, size: float) -> str:
    for unit in ("mm", "in", "m"):
        if _SIZE_MM[0] <= size * MM_PER_UNIT[unit] <= (200 if unit == "in" else _SIZE_MM[1]):
            return unit
    raise InputError(
        f"{name}: the contour is {size:.4g} across, which is no wheel or rail in mm, inches or "
        "metres; if it is in another unit, give --contour-unit"
    )


def _kind_by_shape(points_mm: NDArray[np.float64]) -> Kind:
    try:
        measure_wheel(points_mm.tolist())
    except InputError:
        width, height = np.ptp(points_mm, axis=0)
        # No rail's head is so wide and flat, so this is a wheel that cannot be measured.
        return "wheel" if width > 100 and height < 70 else "rail"
    return "wheel"
