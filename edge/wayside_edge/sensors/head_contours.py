"""Puts wheel contours together from their parts, and measures them for their axle."""

from dataclasses import dataclass, field, replace

from wayside_edge.events import AxleCrossed, AxleRead, Event, Fault
from wayside_edge.sensors.frames import Frame
from wayside_shared.contours import MeasuringPoints, Point, measure_wheel
from wayside_shared.passes import SIDES
from wayside_shared.quantities import HEAD_QUANTITIES
from wayside_shared.units import DECIMALS

_MOST_PARTS = 16


@dataclass(slots=True)
class _Contour:
    count: int
    parts: dict[int, list[Point]] = field(default_factory=dict)


class Contours:
    """Holds one axle's contours. `held_from` is the number of their first frame."""

    def __init__(self, points: MeasuringPoints) -> None:
        self.held_from: int | None = None
        self._points = points
        self._axle = ""
        self._by_rail: dict[str, _Contour] = {}

    def add(self, frame: Frame) -> list[Event]:
        fields = frame.fields
        try:
            axle, rail = fields["n"], fields["rail"]
            part, count = int(fields["part"]), int(fields["parts"])
            pairs = (point.split("/") for point in fields["points"].split(";"))
            points = [(float(x), float(y)) for x, y in pairs]
        except (KeyError, ValueError):
            return [Fault("damaged_frames", f"frame {frame.number} is an unreadable CONTOUR")]
        if rail not in SIDES or not 1 <= part <= count <= _MOST_PARTS:
            return [Fault("damaged_frames", f"frame {frame.number} is of no wheel's contour")]
        if axle != self._axle or self.held_from is None:
            self._axle, self._by_rail, self.held_from = axle, {}, frame.number
        self._by_rail.setdefault(rail, _Contour(count)).parts[part] = points
        return []

    def drop(self) -> None:
        self._by_rail, self.held_from = {}, None

    def measured(self, frame: Frame, axle: AxleRead | AxleCrossed) -> list[Event]:
        """The axle, with its contours' measures wherever it has no figure of its own."""
        contours = self._by_rail if frame.fields["n"] == self._axle else {}
        self.drop()
        readings, faults = dict(axle.readings), []
        for rail, contour in contours.items():
            try:
                sizes_mm = self._sizes_mm(contour)
            except ValueError as error:
                faults.append(Fault("unmeasured_contours", f"axle {self._axle} {rail}: {error}"))
                continue
            for key, size_mm in sizes_mm.items():
                pair = dict(zip(SIDES, readings.get(key, (None, None)), strict=True))
                left, right = (size_mm if s == rail and v is None else v for s, v in pair.items())
                readings[key] = left, right
        return [replace(axle, readings=readings) if contours else axle, *faults]

    def _sizes_mm(self, contour: _Contour) -> dict[str, float]:
        if sorted(contour.parts) != list(range(1, contour.count + 1)):
            raise ValueError("a part of the contour is missing")
        points = [point for _, part in sorted(contour.parts.items()) for point in part]
        sizes_mm = measure_wheel(points, self._points, back_face_x_mm=0.0).readings
        for key, size_mm in sizes_mm.items():
            if not HEAD_QUANTITIES[key].is_possible(size_mm):
                raise ValueError(HEAD_QUANTITIES[key].why_impossible(size_mm))
        return {key: round(size_mm, DECIMALS) for key, size_mm in sizes_mm.items()}
