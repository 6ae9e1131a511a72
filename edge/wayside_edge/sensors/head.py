"""The driver for Wayside's own sensor head."""

from dataclasses import replace
from functools import partial

from wayside_edge.events import AxleCrossed, AxleRead, Event, Fault, Heard, Mark, TrainBegan
from wayside_edge.sensors.driver import Driver, Model
from wayside_edge.sensors.frames import Frame, FrameParser
from wayside_edge.sensors.head_contours import Contours
from wayside_edge.sensors.head_events import events_of
from wayside_edge.sensors.sequence import Sequence
from wayside_shared.contours import EUROPE, MEASURING_POINTS, NORTH_AMERICA, MeasuringPoints
from wayside_shared.quantities import QUANTITIES, Quantity
from wayside_shared.rules import RuleSet
from wayside_shared.settings import Section

_REST_OF_A_TRAIN_S = 30
"""Wheels that come this soon after a restart under a train are taken for the rest of that train."""
_RESTARTED = Fault("unread_wheels", "the sensor head restarted under this train", "wheels_unread")


def model(section: Section, rules: RuleSet) -> Model:
    usual = NORTH_AMERICA if rules.us_units else EUROPE
    name = section.text("measuring_points", usual.name, choices=MEASURING_POINTS)
    return Model(
        new_driver=partial(HeadDriver, MEASURING_POINTS[name], quantities=rules.quantities),
        baud=115_200,
        reads_axles=True,
        resends=True,
        heard_every_s=10.0,
    )


class HeadDriver(Driver):
    def __init__(
        self,
        points: MeasuringPoints,
        stored: Mark | None,
        quantities: dict[str, Quantity] = QUANTITIES,
    ) -> None:
        self._quantities = quantities
        self._contours = Contours(points)
        self._parser = FrameParser()
        self._sequence = Sequence(stored)
        self._heard = False
        self._train_boot: str | None = None
        """The boot that timed a train's last axle, until that train ends."""
        self._restarted_s = 0

    @property
    def mark(self) -> Mark | None:
        """A contour is journalled only with its axle, so until then the head must keep it."""
        mark, held_from = self._sequence.mark, self._contours.held_from
        return replace(mark, number=held_from - 1) if mark and held_from else mark

    def feed(self, data: bytes) -> list[Event]:
        events: list[Event] = []
        for found in self._parser.feed(data):
            if not isinstance(found, Frame):
                events.append(found)
                continue
            if found.kind in ("STORED", "RESEND"):
                continue  # Our own, from an RS-485 adapter that echoes.
            self._heard = True
            if (mark := self._sequence.mark) and mark.boot != found.boot:
                self._contours.drop()
            if found.kind == "STATUS":
                events.append(Heard("the head's status"))
                self._restarted_s += found.boot != self._train_boot  # One comes every second.
            for ready in self._sequence.accept(found):
                events += self._events_of(ready) if isinstance(ready, Frame) else [ready]
        return events

    def _events_of(self, frame: Frame) -> list[Event]:
        if frame.kind == "CONTOUR":
            return self._contours.add(frame)
        event, *faults = events_of(frame, self._quantities)
        if isinstance(event, AxleCrossed):
            self._train_boot, self._restarted_s = frame.boot, 0
        elif frame.kind == "END":
            self._train_boot = None
        elif isinstance(event, TrainBegan) and self._restarted_under_a_train(frame.boot):
            faults.append(_RESTARTED)
        if isinstance(event, AxleRead | AxleCrossed):
            return [*self._contours.measured(frame, event), *faults]
        if frame.kind != "SENSOR":
            self._contours.drop()
        return [event, *faults]

    def _restarted_under_a_train(self, boot: str) -> bool:
        return self._train_boot not in (None, boot) and self._restarted_s <= _REST_OF_A_TRAIN_S

    def stored(self, mark: Mark) -> None:
        self._sequence.stored(mark)

    def replies(self, now_s: float) -> bytes:
        heard, self._heard = self._heard, False
        return self._sequence.replies(now_s, heard=heard)
