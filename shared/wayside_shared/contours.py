"""A wheel's flange and tread, measured from its contour. The box and `wayside profile` use this.

The tread datum lies a set distance from the back face. From it:

    height     from the datum to the flange tip (Sh)
    thickness  from the back face to the flank, a set rise above the datum (Sd)
    qR         across, from that point of the flank to the one 2 mm short of the tip
    hollow     from the tread's lowest point to the highest on its field side
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Literal

from wayside_shared.averages import median
from wayside_shared.errors import InputError

Point = tuple[float, float]
BackFace = Literal["given", "measured", "origin", "last point"]
"""What placed the back face. At the contour's "last point" it is a guess, and may be too near."""

_MIN_POINTS = 12
_QR_SHORT_OF_TIP_MM = 2.0
_TAPE_LINE_MM = 70.0
_POSSIBLE_MM = {
    "flange_height_mm": (15, 55),
    "flange_thickness_mm": (0, 45),
    "qr_mm": (-2, 25),
    "hollow_mm": (0, 15),
}
"""Wider than any wheel that could run, however worn: from a tram's flange to a ruined one."""
_SMOOTHING = (-2, 3, 6, 7, 6, 3, -2)  # Savitzky and Golay's: takes out noise, and keeps a curve.


@dataclass(frozen=True, slots=True)
class MeasuringPoints:
    """`datum_mm` is from the back face, and `thickness_rise_mm` from the datum towards the tip."""

    name: str
    datum_mm: float
    thickness_rise_mm: float


EUROPE = MeasuringPoints("europe", 70.0, 10.0)
NORTH_AMERICA = MeasuringPoints("north-america", (2 + 27 / 32) * 25.4, 3 / 8 * 25.4)
MEASURING_POINTS = {points.name: points for points in (EUROPE, NORTH_AMERICA)}


@dataclass(frozen=True, slots=True)
class WheelMeasures:
    """Points here are across from the back face, and up from the datum towards the tip."""

    flange_height_mm: float
    flange_thickness_mm: float
    qr_mm: float
    hollow_mm: float
    back_face: BackFace
    contour: tuple[Point, ...]
    tip: Point

    @property
    def readings(self) -> dict[str, float]:
        """By quantity key, as the rules take them."""
        keys = ("flange_height_mm", "flange_thickness_mm", "qr_mm", "hollow_mm")
        return {key: getattr(self, key) for key in keys}

    @property
    def impossible(self) -> list[str]:
        """The keys of the measures that no wheel could have."""
        limits = _POSSIBLE_MM.items()
        return [key for key, (low, high) in limits if not low <= self.readings[key] <= high]


def measure_wheel(
    contour_mm: Iterable[Sequence[float]],
    points: MeasuringPoints = EUROPE,
    back_face_x_mm: float | None = None,
) -> WheelMeasures:
    """Measure a contour whose points run along it, either way up and either way round.

    Args:
        contour_mm: Its points, each as x and y in mm.
        points: Where the measures are taken: `EUROPE`, `NORTH_AMERICA` or your own.
        back_face_x_mm: The x of the back face, in mm. Without it, the contour must show it.
    """
    contour = [(float(x), float(y)) for x, y in contour_mm]
    if len(contour) < _MIN_POINTS:
        raise InputError(f"{len(contour)} points are too few for a wheel; {_MIN_POINTS} are needed")
    if not all(abs(x) < 1e6 and abs(y) < 1e6 for x, y in contour):
        raise InputError("the contour has a point that is not a number, or is a kilometre away")
    contour, across = _flange_up_and_first(_smoothed(without_spikes(contour)))
    tip = max(range(len(contour)), key=lambda place: contour[place][1])
    back_x, back_face = _back_face(contour[: tip + 1])
    if back_face == "last point" and _has_origin_on_tread(contour, tip):
        back_x, back_face = -_TAPE_LINE_MM, "origin"
    if back_face_x_mm is not None:
        back_x, back_face = across * back_face_x_mm, "given"

    datum_y = _crossing(contour[tip:], 0, back_x + points.datum_mm)
    if datum_y is None:
        raise InputError(
            f"the contour misses the tread datum, {points.datum_mm:g} mm from the back face"
        )
    contour = [(x - back_x, y - datum_y) for x, y in contour]
    front = contour[tip:]
    height = contour[tip][1]
    thickness = _crossing(front, 1, points.thickness_rise_mm)
    near_tip = _crossing(front, 1, height - _QR_SHORT_OF_TIP_MM)
    if thickness is None or near_tip is None or not 0 < thickness < 60:
        raise InputError(f"no flange stands {points.thickness_rise_mm:g} mm above the tread")
    tread = [y for x, y in front if x > thickness]
    hollow = max(y - lowest for y, lowest in zip(tread, accumulate(tread, min), strict=True))
    return WheelMeasures(
        height, thickness, thickness - near_tip, hollow, back_face, tuple(contour), contour[tip]
    )


def without_spikes(contour: Sequence[Point]) -> list[Point]:
    """Without lone points far off the line of their neighbours, such as a laser's glints."""
    kept = list(contour[:1])
    for here, after in pairwise(contour[1:]):
        detour = math.dist(kept[-1], here) + math.dist(here, after)
        if detour <= 1.5 * math.dist(kept[-1], after) + 0.6:
            kept.append(here)
    return [*kept, *contour[1:][-1:]]


def _smoothed(contour: list[Point]) -> list[Point]:
    """Only where points lie so close that the window is far smaller than any feature."""
    smooth = list(contour)
    for place in range(3, len(contour) - 3):
        window = contour[place - 3 : place + 4]
        if math.dist(window[0], window[-1]) < 3.5:
            x = sum(weight * x for weight, (x, _) in zip(_SMOOTHING, window, strict=True))
            y = sum(weight * y for weight, (_, y) in zip(_SMOOTHING, window, strict=True))
            smooth[place] = (x / 21, y / 21)
    return smooth


def _flange_up_and_first(contour: list[Point]) -> tuple[list[Point], int]:
    """The contour from back to field side with its flange up, and the sign that x was given.

    The flange is the peak near one edge from which the contour falls away on both sides.
    """
    left, right = min(x for x, _ in contour), max(x for x, _ in contour)
    flanges = []
    for up in (1, -1):
        tip_x, tip_y = max(((x, up * y) for x, y in contour), key=lambda point: point[1])
        across = 1 if tip_x - left < right - tip_x else -1
        turned = [(across * x, up * y) for x, y in contour]
        behind = [y for x, y in turned if x < across * tip_x - 3]
        flank = [y for x, y in turned if 3 < x - across * tip_x < 35]
        if behind and flank and min(behind) < tip_y - 0.5 and min(flank) < tip_y - 8:
            ordered = turned if turned[0][0] < turned[-1][0] else turned[::-1]
            flanges.append((tip_y - min(flank), ordered, across))
    if not flanges:
        raise InputError("no flange was found: this is not the contour of a wheel")
    _, ordered, across = max(flanges, key=lambda flange: flange[0])
    return ordered, across


def _back_face(back: list[Point]) -> tuple[float, BackFace]:
    """Many contours stop short of the back face, but put x = 0 on it, or on the tape line."""
    edge = min(x for x, _ in back)
    face = [(x, y) for x, y in back if x < edge + 0.5]
    heights = [y for _, y in face]
    measured = median(x for x, _ in face) if max(heights) - min(heights) > 8 else None
    for origin in (0.0, -_TAPE_LINE_MM):
        if abs(measured - origin) < 0.1 if measured is not None else -0.5 < edge - origin < 6:
            return origin, "origin"
    return (edge, "last point") if measured is None else (measured, "measured")


def _has_origin_on_tread(contour: list[Point], tip: int) -> bool:
    """Whether the tread runs through 0, 0 where the tape line would be, as in a drawing."""
    y = _crossing(contour[tip:], 0, 0.0)
    behind_mm = contour[tip][0] + _TAPE_LINE_MM
    return y is not None and abs(y) < 0.05 and 8 < behind_mm < 22 and contour[0][0] > -_TAPE_LINE_MM


def _crossing(line: Sequence[Point], axis: int, at: float) -> float | None:
    """The other coordinate where a line first reaches `at` on an axis."""
    for a, b in pairwise(line):
        if a[axis] != b[axis] and min(a[axis], b[axis]) <= at <= max(a[axis], b[axis]):
            share = (at - a[axis]) / (b[axis] - a[axis])
            return a[1 - axis] + share * (b[1 - axis] - a[1 - axis])
    return None
