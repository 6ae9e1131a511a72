"""Puts one scenario's frames and tags on their wires, with the faults of the line."""

import random
import time
from collections.abc import Callable
from datetime import datetime

from wayside_sim.bench.detectors import DETECTORS
from wayside_sim.bench.scenario import Fault, Scenario
from wayside_sim.bench.site import Site
from wayside_sim.bench.train import Train
from wayside_sim.line import Line
from wayside_sim.wires import Wire

_STEP_S = 0.01
_TAGS_SETTLE_S = 0.15
"""On virtual time the last tag and END are no longer seconds apart, so the bench parts them."""


class BoxSilentError(TimeoutError):
    """The box, or the centre behind it, did not do its part in time."""


class Sender:
    """With a `start`, time is virtual, and runs as fast as the box confirms frames."""

    def __init__(
        self,
        scenario: Scenario,
        train: Train,
        wires: tuple[Wire, ...],
        label: str,
        start: datetime | None,
        patience_s: float,
    ) -> None:
        self.trains_begun = 0
        self._scenario = scenario
        self._head_wire, self._tag_wire, *self._detector_wires = wires
        self._report = DETECTORS[scenario.detector].report(train) if scenario.detector else b""
        self._line = Line(self._head_wire)
        self._site = Site(scenario, train, self._line.link, label, start)
        self._virtual = start is not None
        self._patience_s = patience_s
        self._restarts = scenario.faults_of("restart")
        self._rng = random.Random(scenario.seed)
        self._in_train = self._testing = False

    @property
    def seconds(self) -> float:
        """How long the train has taken so far, on its own time."""
        return self._site.now_us / 1e6

    def send(self) -> None:
        started_s = time.monotonic()
        for tags in self._site.run():
            if not self._virtual:
                time.sleep(max(0.0, started_s + self.seconds - time.monotonic()))
            self._line.deaf = bool(self._fault("deaf_head", "cut_line"))
            if tags or not self._tag_wire.ready:
                self._tag_wire.exchange(tags, 0)
            frames = b"".join(map(self._as_carried, iter(self._line.link.outgoing, b"")))
            if frames or not self._head_wire.ready:
                self._line.exchange(frames)
            self._follow_head()
        for wire in self._detector_wires:
            wire.exchange(self._report, 0)

    def wait(self, done: Callable[[], bool], failure: str) -> None:
        """Keep all lines alive until `done`."""
        give_up_s = time.monotonic() + self._patience_s

        def over() -> bool:
            for wire in (self._tag_wire, *self._detector_wires):
                wire.exchange(b"", 0)
            if time.monotonic() > give_up_s:
                raise BoxSilentError(f"{failure} within {self._patience_s:g} s")
            return done()

        self._line.run_until(over, _STEP_S)

    def _follow_head(self) -> None:
        head = self._site.head
        began = head.in_train and not self._in_train
        ending = head.in_train and head.is_testing() and not self._testing
        self._in_train, self._testing = head.in_train, head.is_testing()
        self.trains_begun += began
        if self._virtual and not self._line.deaf:
            if began or ending:
                self.wait(self._line.is_confirmed, "the box confirmed no frame")
            elif not self._line.has_room():
                self.wait(self._line.has_room, "the box confirmed no frame")
        restarting = self._restarts and self._site.board.axle_at_site in self._restarts[0].axles
        if self._virtual and (ending or restarting):
            self.wait(lambda: self._tag_wire.delivered, "the box read no tags")
            self._line.idle(_TAGS_SETTLE_S)
        if restarting:
            del self._restarts[0]
            self._line = Line(self._head_wire)
            self._site.restart(self._line.link)

    def _as_carried(self, frame: bytes) -> bytes:
        if self._fault("cut_line"):
            return b""
        noise = self._fault("noise")
        if noise is None or self._rng.random() >= noise.share:
            return frame
        damaged = bytearray(frame)
        damaged[self._rng.randrange(len(frame) - 2)] ^= 1 << self._rng.randrange(8)
        return bytes(damaged)

    def _fault(self, *kinds: str) -> Fault | None:
        axle = self._site.board.axle_at_site
        return next((f for f in self._scenario.faults if f.kind in kinds and axle in f.axles), None)
