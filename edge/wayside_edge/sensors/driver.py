"""What every driver has in common."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from wayside_edge.events import Event, Fault, Mark

MAX_LINE_BYTES = 1024

_LINE_END = re.compile(rb"[\r\n\x02\x03\x0c]")
"""Besides CR and LF: STX, ETX and form feed, with which some makers wrap their records."""


class OpenPort(Protocol):
    """A `serial.Serial`, or a connection that stands for one."""

    @property
    def timeout(self) -> float | None: ...
    @timeout.setter
    def timeout(self, timeout: float | None) -> None: ...
    @property
    def in_waiting(self) -> int: ...
    def read(self, size: int, /) -> bytes: ...
    def cancel_read(self) -> None: ...
    def write(self, data: bytes, /) -> object: ...
    def close(self) -> None: ...


class Driver:
    """Bytes in, events out. Only `receive` touches the port, so a capture can take its place."""

    def receive(self, port: OpenPort) -> bytes:
        """The sensor's next bytes, or none once the port's timeout has passed."""
        return port.read(1) + port.read(port.in_waiting)

    def answered(self, data: bytes) -> bool:
        """Whether what `receive` gave shows that the line is alive."""
        return bool(data)

    def advance(self, now_s: float) -> None:
        """The monotonic time at which the next bytes for `feed` came."""

    def feed(self, data: bytes) -> list[Event]:
        raise NotImplementedError

    def replies(self, now_s: float) -> bytes:
        """What to write to the sensor."""
        return b""

    @property
    def mark(self) -> Mark | None:
        """How far the events returned so far reach, for a sensor that numbers its frames."""
        return None

    def stored(self, mark: Mark) -> None:
        """Everything up to this mark is on disk."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Model:
    """One sensor as its settings describe it: how to drive it, and what to expect of it."""

    new_driver: Callable[[Mark | None], Driver]
    """Takes the mark that was on disk at start-up."""
    baud: int = 9600
    reads_axles: bool = False
    reads_tags: bool = False
    quantities: frozenset[str] = frozenset()
    """The keys of what it should read, where its settings tell."""
    every_axle: bool = True
    """False for a report that lists only the axles with something to tell."""
    numbers_axles: bool = True
    """False for a report whose lines must be counted."""
    begins_trains: bool = True
    """False where no line marks the start of a report."""
    ends_trains: bool = True
    """False where only silence shows that a train is over."""
    tells_passed_tests: bool = True
    """False for a detector that has no self-test, or prints only its failures."""
    has_pyrometer: bool = False
    quiet_s: float = 60.0
    """The silence that closes a train."""
    resends: bool = False
    """Whether what it sent while the agent was away comes again."""
    heard_every_s: float | None = None
    """The longest silence of a healthy sensor. None for one that speaks only of trains."""

    polled_every_s: float | None = None
    """The longest that a round of polls can take, for an instrument that speaks when asked."""

    @property
    def mute_after_s(self) -> float | None:
        """The silence after which its port is opened afresh."""
        return self.heard_every_s or self.polled_every_s

    @property
    def shows_lost_start(self) -> bool:
        """Whether its axle numbers would show that the start of a report is missing."""
        return self.every_axle and self.numbers_axles


class LineDriver(Driver):
    """Splits bytes into lines for `read_line`. An overlong line is a fault, and is dropped."""

    def __init__(self) -> None:
        self._pending = b""
        self._overlong = False

    def read_line(self, line: str) -> list[Event]:
        raise NotImplementedError

    def feed(self, data: bytes) -> list[Event]:
        *lines, pending = _LINE_END.split(self._pending + data)
        events: list[Event] = []
        for line in lines:
            # Printers' lines are padded with NULs to give the carriage time.
            rest = self._without_overflow(line, events).lstrip(b"\0")
            if rest.strip() and not self._overlong:
                events += self.read_line(_decoded(rest).replace("\xa0", " "))
            self._overlong = False
        self._pending = self._without_overflow(pending, events)
        return events

    def _without_overflow(self, line: bytes, events: list[Event]) -> bytes:
        while len(line) > MAX_LINE_BYTES:
            cause = f"no line end in {MAX_LINE_BYTES} bytes: {line[:60]!r}"
            events.append(Fault("damaged_lines", cause, "frames_lost"))
            line, self._overlong = line[MAX_LINE_BYTES:], True
        return line


def _decoded(line: bytes) -> str:
    try:
        return line.decode("utf-8-sig")
    except UnicodeDecodeError:
        return line.decode("latin-1")
