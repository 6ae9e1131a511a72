"""A wheel's section: its tread, the rim beneath it, and the plate down to the hub.

Points are rows of y, from the back of the flange towards the field side, and the radius, in mm.
Below the tread, the section has the proportions of a freight wheel, but is no standard's drawing.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Mask
from wayside_aggregator.analysis.contact import WheelShape
from wayside_aggregator.analysis.contact.shapes import check_range
from wayside_shared.errors import InputError

TAPE_LINE_MM = 70.0
THINNEST_RIM_MM = 8.0

_NARROWEST_RIM_MM = 135.0
_THINNEST_EDGE_MM = 2.0
_UNDERSIDE_SLOPE = math.tan(math.radians(10))
_FILLET_MM = 25.0
_PLATE_FROM_BACK_MM = 62.0
_HUB_SHARE = 0.3
_THICKENING_AT_HUB = 0.4
_DISH_SLOPE = 0.15


@dataclass(frozen=True, slots=True)
class Plate:
    """The web between rim and hub. `thickness_mm` holds at the rim, and grows towards the hub."""

    shape: Literal["curved", "straight"] = "curved"
    thickness_mm: float = 20.0

    def __post_init__(self) -> None:
        if self.shape not in ("curved", "straight"):
            raise InputError(f"a plate is curved or straight, not {self.shape!r}")
        check_range("the plate's thickness", self.thickness_mm, 8, 60, "mm")


@dataclass(frozen=True, slots=True, eq=False)
class WheelSection:
    """`outline_mm` runs clockwise. Its first `tread_points` are those of the flange and tread.

    The wheel is held where the radius is least.
    """

    outline_mm: Floats
    tread_points: int

    @property
    def rim_edge_radius_mm(self) -> float:
        return float(self.outline_mm[self.tread_points, 1])

    def contains(self, points_mm: Floats) -> Mask:
        """Whether each of `points_mm` lies in the steel."""
        start, end = self.outline_mm, np.roll(self.outline_mm, -1, axis=0)
        y, radius = points_mm[:, :1], points_mm[:, 1:]
        spanned = (start[:, 0] > y) != (end[:, 0] > y)
        width, rise = (end - start).T
        passes_at = start[:, 1] + (y - start[:, 0]) * rise / np.where(width == 0, 1, width)
        return np.asarray((spanned & (passes_at > radius)).sum(axis=1) % 2 == 1)

    def clearance_mm(self, points_mm: Floats) -> float:
        """How near `points_mm` come to any face but the tread."""
        faces = np.vstack([self.outline_mm[self.tread_points - 1 :], self.outline_mm[:1]])
        return float(np.hypot(*(nearest_on(faces, points_mm) - points_mm).T).min())


def nearest_on(line_mm: Floats, points_mm: Floats) -> Floats:
    """For each of `points_mm`, the nearest place on the straight pieces through `line_mm`."""
    start, step = line_mm[:-1], np.diff(line_mm, axis=0)
    offset = points_mm[:, None] - start
    share = np.clip((offset * step).sum(axis=-1) / (step**2).sum(axis=-1), 0, 1)
    miss = offset - share[..., None] * step
    piece = (miss**2).sum(axis=-1).argmin(axis=1)
    return np.asarray(points_mm - miss[np.arange(len(points_mm)), piece])


def draw_section(wheel: WheelShape, rim_mm: float, plate: Plate) -> WheelSection:
    """The section of `wheel` on a `plate`.

    `rim_mm` runs from the tread, at the tape line, to the inner edge of the rim's two faces.
    """
    check_range("the rim's thickness", rim_mm, THINNEST_RIM_MM, 160, "mm")
    tread = np.column_stack([wheel.tread.y_mm - wheel.back_to_back_mm / 2, wheel.tread.z_mm])
    inner_mm = float(np.interp(TAPE_LINE_MM, *tread.T)) - rim_mm
    tread = _whole_width(tread[::3], inner_mm + _THINNEST_EDGE_MM)
    hub_mm = _HUB_SHARE * wheel.radius_mm
    if inner_mm - hub_mm < 3 * _FILLET_MM:
        raise InputError(
            f"a rim of {rim_mm:g} mm leaves no room for a plate in a wheel of "
            f"{wheel.diameter_mm:g} mm"
        )
    field, back = (_side(tread[end, 0], inner_mm, hub_mm, plate) for end in (-1, 0))
    return WheelSection(np.vstack([tread, field, back[::-1]]), len(tread))


def _whole_width(tread: Floats, lowest_mm: float) -> Floats:
    """Cut where a face runs on below a thin rim, and continued where a measurement stops short."""
    thick = np.flatnonzero(tread[:, 1] > lowest_mm)
    if len(thick) <= thick[-1] - thick[0]:
        raise InputError("the tread's hollow is as deep as the rim is thick")
    tread = tread[thick]
    (first, back_radius), (last, field_radius) = tread[0], tread[-1]
    before = [[0.0, max(back_radius - 2 * first, lowest_mm)]] if first > 2 else []
    width, fall = tread[-1] - tread[-5]
    on_tread = last < _NARROWEST_RIM_MM - 2 and -fall < width / 2
    after = [[_NARROWEST_RIM_MM, field_radius]] if on_tread else []
    return np.vstack([*before, tread, *after])


def _side(face_mm: float, inner_mm: float, hub_mm: float, plate: Plate) -> Floats:
    """From the inner edge of the face at `face_mm`, under the rim and down the plate."""
    outwards = math.copysign(1, face_mm - _PLATE_FROM_BACK_MM)
    length_mm = inner_mm - hub_mm

    def on_plate(below_mm: Floats) -> Floats:
        share = below_mm / length_mm
        wave = np.sin(2 * np.pi * share) * np.sin(np.pi * share) if plate.shape == "curved" else 0
        middle = _PLATE_FROM_BACK_MM + _DISH_SLOPE * length_mm * (share - wave / 2)
        half = plate.thickness_mm / 2 * (1 + _THICKENING_AT_HUB * share)
        return np.column_stack([middle + outwards * half, inner_mm - below_mm])

    edge = np.array([face_mm, inner_mm])
    overhang_mm = abs(face_mm - _PLATE_FROM_BACK_MM) - plate.thickness_mm / 2
    drop_mm = overhang_mm * _UNDERSIDE_SLOPE
    [corner] = on_plate(np.array([drop_mm]))
    web = on_plate(np.linspace(drop_mm + _FILLET_MM, length_mm, 60))
    start = corner + (edge - corner) * min(_FILLET_MM / overhang_mm, 0.8)
    t = np.linspace(0, 1, 20, endpoint=False)[:, None]
    fillet = (1 - t) ** 2 * start + 2 * t * (1 - t) * corner + t**2 * web[0]
    return np.vstack([edge, fillet, web])
