"""Runs the firmware through one scenario, on virtual time. It does no I/O."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from wayside_shared.times import iso
from wayside_sim.bench.scenario import Scenario
from wayside_sim.bench.tag_reader import reader_line
from wayside_sim.bench.train import Train
from wayside_sim.bench.virtual_board import VirtualBoard
from wayside_sim.firmware.head import POLL_US, Head
from wayside_sim.firmware.link import Link

_IDLE_STEP_US = 250_000


class Site:
    """A sensor head and a tag reader. With a `start`, both tell the time as counted from it."""

    def __init__(
        self, scenario: Scenario, train: Train, link: Link, label: str, start: datetime | None
    ) -> None:
        self.board = VirtualBoard(scenario, train)
        self._label = label
        self._start = start
        self._tags = sorted(
            (
                (at_s, car)
                for car in train.cars
                if car.tagged
                for at_s, _ in self.board.motion.passings(car.tag_offset_m)
            ),
            key=lambda read: -read[0],
        )
        self.restart(link)

    @property
    def now_us(self) -> int:
        return self.board.now_us

    def restart(self, link: Link) -> None:
        """Start the firmware afresh, as after a power cut."""
        self.head = Head(self.board, link, self.board.ticks(self.now_us))

    def run(self) -> Iterator[bytes]:
        """Poll the firmware until the train has gone. Each poll yields what the reader sent."""
        end_us = self.board.motion.end_s * 1e6 + _IDLE_STEP_US
        while self.now_us < end_us or self.head.in_train:
            self.board.spend(self._step_us())
            if not self.head.in_train:
                began_us = self.now_us if self.board.edges.is_empty() else self.board.first_edge_us
                self.head.labels = {"simulated": "1", "train": self._label}
                if time := self._time(began_us / 1e6):
                    self.head.labels["time"] = iso(time)
            self.board.run(self.head.poll)
            lines = b""
            while self._tags and self._tags[-1][0] * 1e6 <= self.now_us:
                at_s, car = self._tags.pop()
                lines += reader_line(car, self._time(at_s))
            yield lines

    def _step_us(self) -> int:
        """Polls at which nothing can happen are skipped."""
        if self.head.is_sampling() or not self.board.edges.is_empty():
            return POLL_US
        coming_us = [self.now_us + _IDLE_STEP_US, self.board.next_edge_us]
        if self._tags:
            coming_us.append(round(self._tags[-1][0] * 1e6))
        wait_us = min(at_us for at_us in coming_us if at_us is not None) - self.now_us
        return max(POLL_US, wait_us)

    def _time(self, at_s: float) -> datetime | None:
        return self._start + timedelta(seconds=at_s) if self._start else None
