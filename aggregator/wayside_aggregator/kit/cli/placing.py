"""The flags that set a wheel on its axle and a rail in its track, wherever contact is solved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wayside_aggregator.kit.cli.options import NOT_NEGATIVE, Action, Number
from wayside_shared.errors import InputError

if TYPE_CHECKING:
    from wayside_aggregator.analysis.contact import RailShape, WheelShape

_DIAMETER = click.option(
    "--diameter-mm", type=Number(200, 2500), help="The wheel's diameter.  [default: 920]"
)
_FLAGS = (
    click.option("--gauge-mm", type=Number(300, 2500), help="The track's gauge.  [default: 1435]"),
    click.option(
        "--gauge-depth-mm",
        type=Number(1, 40),
        help="How far below the rail's top the gauge is measured.  [default: 14]",
    ),
    click.option(
        "--inclination",
        type=NOT_NEGATIVE,
        help="Tilt the rail inwards: 40 for 1 in 40.  [default: 0, which adds none]",
    ),
    click.option(
        "--gauge-face",
        type=click.Choice(["left", "right"]),
        help="The rail's gauge side; left has the lower x.  [default: where its top falls]",
    ),
    click.option(
        "--back-to-back-mm",
        type=Number(300, 2500),
        help="Between the backs of the wheels.  [default: 1360]",
    ),
    _DIAMETER,
    click.option(
        "--smoothing-mm",
        type=Number(0, 25),
        help="Halve ripples of this wavelength, and remove shorter ones.  [default: 6]",
    ),
    click.option(
        "--as-placed",
        is_flag=True,
        help="The points are in the frame of contact already: do not turn, tilt or smooth them.",
    ),
)
_OF_BOTH = ("smoothing_mm", "as_placed")
_OF_RAIL = ("gauge_mm", "gauge_depth_mm", "inclination", "gauge_face")
_OF_WHEEL = ("back_to_back_mm", "diameter_mm")


@dataclass(frozen=True, slots=True)
class Placing:
    """`given` has the flags that were set, by the keywords of `place_wheel` and `place_rail`."""

    given: Mapping[str, Any]

    def but(self, **changes: Any) -> "Placing":
        return Placing({**self.given, **changes})

    def wheel(self, path: Path) -> "WheelShape":
        from wayside_aggregator.analysis.contact import place_wheel
        from wayside_aggregator.files.contours import read_contour

        return read_contour(path).measured(place_wheel, **self._some(*_OF_WHEEL, *_OF_BOTH))

    def rail(self, path: Path | None) -> "RailShape":
        """Without a path, the typical one."""
        from wayside_aggregator.analysis.contact import place_rail
        from wayside_aggregator.analysis.contact.sections import typical_rail
        from wayside_aggregator.files.contours import read_contour

        if path is None:
            return replace(typical_rail(), **self._some("gauge_mm"))
        contour = read_contour(path)
        if contour.kind == "wheel":
            raise InputError(f"{path} is the contour of a wheel, where a rail's is needed")
        return contour.measured(place_rail, **self._some(*_OF_RAIL, *_OF_BOTH))

    def wheels(self, paths: Sequence[Path]) -> "dict[str, WheelShape]":
        """By name, from files and folders of them. Without any, the typical ones."""
        from wayside_aggregator.analysis.contact.sections import typical_wheels
        from wayside_aggregator.files.contours import contour_files

        if not paths:
            sizes = self._some(*_OF_WHEEL)
            return {name: replace(each, **sizes) for name, each in typical_wheels().items()}
        files = [x for path in paths for x in (contour_files(path) if path.is_dir() else [path])]
        if not files:
            raise InputError(f"{paths[0]} holds no contour file")
        stems_differ = len({file.stem.casefold() for file in files}) == len(files)
        return {file.stem if stems_differ else str(file): self.wheel(file) for file in files}

    def _some(self, *keys: str) -> dict[str, Any]:
        return {key: self.given[key] for key in keys if key in self.given}


def placing_options(action: Action, *, with_diameter: bool = True) -> Action:
    """Adds the flags, passed on as `placing`: a Placing. A command may have its own diameter."""

    @wraps(action)
    def with_placing(*args: Any, **flags: Any) -> Any:
        values = {key: flags.pop(key, None) for key in (*_OF_RAIL, *_OF_WHEEL, *_OF_BOTH)}
        given = {key: value for key, value in values.items() if value is not None}
        return action(*args, placing=Placing(given), **flags)

    for flag in reversed(_FLAGS):
        if with_diameter or flag is not _DIAMETER:
            flag(with_placing)
    return with_placing


wheels_option = click.option(
    "--wheel",
    "wheel_paths",
    type=click.Path(path_type=Path),
    multiple=True,
    help="A wheel's contour, or a folder of them. Repeatable.  [default: typical new and worn]",
)
rail_option = click.option(
    "--rail",
    "rail_path",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The rail's contour.  [default: a typical new one]",
)
