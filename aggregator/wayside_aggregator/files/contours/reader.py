"""From a file to a wheel's or a rail's points, in millimetres."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.files.contours.formats import (
    MIN_POINTS,
    MM_PER_UNIT,
    Kind,
    numbers_in,
    parse,
    profiles_in,
)
from wayside_aggregator.files.contours.kinds import kind_by_shape
from wayside_aggregator.files.sources import (
    MAX_CONTOUR_BYTES,
    MAX_CONTOUR_POINTS,
    ZIP_MAGIC,
    Source,
    Upload,
    as_utf8,
    files_under,
    load,
)
from wayside_shared.errors import InputError

T = TypeVar("T")

_KINDS: dict[str, Kind] = {".whl": "wheel", ".prw": "wheel", ".ban": "rail", ".prr": "rail"}
_SUFFIXES = {*_KINDS, ".mpt", ".csv", ".tsv", ".txt", ".xy", ".dat", ".xlsx"}

_SIZE_MM = (30.0, 320.0)
"""From part of a rail's head to a whole wheel's rim: too narrow a range to fit two units."""


class UnknownKindError(InputError):
    """A piece of a contour that could be a wheel's or a rail's."""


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
    profile, *more = each_profile(file)
    if more:
        raise InputError(f"{name} holds {len(more) + 1} profiles, and one is needed here")
    parsed = parse(name, profile.data.decode())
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
    kind = kind or parsed.kind or _KINDS.get(_suffix(name)) or kind_by_shape(points)
    if kind is None:
        raise UnknownKindError(
            f"{name}: its shape has neither a whole flange and tread nor both corners of a rail's "
            "head. Check that each point has x (across) before y (up), or say what it is with "
            "--kind wheel or --kind rail"
        )
    return Contour(name, kind, parsed.format, points, inferred)


def each_profile(source: Source) -> list[Upload]:
    """A file's profiles, each as a file for `read_contour`. Most files hold one."""
    file = load(source, MAX_CONTOUR_BYTES)
    if file.data.startswith(ZIP_MAGIC):
        texts = _sheets(file)
    else:
        texts = profiles_in(file.name, as_utf8(file, None, warn=lambda _: None).decode())
    return [
        Upload(file.name + f", profile {number}" * (len(texts) > 1), text.encode())
        for number, text in enumerate(texts, 1)
    ]


def contour_files(folder: Path) -> list[Path]:
    """The files under a folder that are named like contours, in order.

    Args:
        folder: The folder, which is searched with all its subfolders.
    """
    return [path for path in files_under(folder) if _suffix(path.name) in _SUFFIXES]


def passed_over(folder: Path, skip: Collection[Path]) -> list[str]:
    """A sentence for each file that `contour_files` leaves out, except those to `skip`."""
    return [
        f"{path}: is not named like a contour; if it is one, give it alone"
        for path in files_under(folder)
        if _suffix(path.name) not in _SUFFIXES and path.resolve() not in skip
    ]


def _suffix(name: str) -> str:
    return Path(re.sub(r"(\.gz)?(, profile [0-9]+)?$", "", name.lower())).suffix


def _sheets(file: Upload) -> list[str]:
    """Each sheet of points as lines, so that it is read as a plain file is."""
    from wayside_aggregator.files.tables.typed import load_sheets

    sheets = [
        [
            "\t".join(cell or "" for cell in row)
            for row in cells[: MAX_CONTOUR_POINTS + 1, :20].rows()
        ]
        for cells in load_sheets(file).values()
        if len(cells)
    ]
    of_points = [s for s in sheets if sum(bool(numbers_in(line)) for line in s[:200]) >= MIN_POINTS]
    return ["\n".join(lines) for lines in of_points or [max(sheets, key=len, default=[])]]


def _unit_by_size(name: str, size: float) -> str:
    for unit in ("mm", "in", "m"):
        if _SIZE_MM[0] <= size * MM_PER_UNIT[unit] <= (200 if unit == "in" else _SIZE_MM[1]):
            return unit
    raise InputError(
        f"{name}: the contour is {size:.4g} across, which is no wheel or rail in mm, inches or "
        "metres; if it is in another unit, give --contour-unit"
    )
