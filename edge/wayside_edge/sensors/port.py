"""Keeps one serial port open, and carries bytes between it and its driver."""

import logging
import math
import termios
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import serial

from wayside_edge import clock
from wayside_edge.events import PORT, Batch, Condition, Event, Mark, Moment, TrainBegan
from wayside_edge.sensors.driver import Driver, OpenPort
from wayside_edge.sensors.wiring import SerialLine

log = logging.getLogger(__name__)

PORT_ERRORS = (serial.SerialException, OSError, termios.error, ValueError)
"""The ways in which pyserial says that a port is gone, or will not take its settings."""

_REOPEN_AFTER_S = 0.25
_RECONNECT_AFTER_S = 1.0
_MUTE_AGAIN_AFTER_S = 5.0
"""Opening a port resets some boards, which then need time to start."""
_OVERDUE_FOR_S = 1.0
"""A driver that misses frames asks for them several times in this while."""


class Port:
    """`emit` gets each read's events, and `tap` its raw bytes.

    A USB adapter can hang with no error, so a port is opened afresh when it has been mute for
    `mute_after_s`. That is None for a sensor that may be silent for any time.
    """

    def __init__(
        self,
        sensor: str,
        line: SerialLine,
        driver: Driver,
        mute_after_s: float | None,
        emit: Callable[[Batch], None],
        tap: Callable[[str, Moment, bytes], None] | None = None,
    ) -> None:
        self._sensor = sensor
        self._line = line
        self._driver = driver
        self._mute_after_s = mute_after_s or math.inf
        self._reopen_at_s = math.inf
        self._asked_at_s = -math.inf
        self._emit = emit
        self._tap = tap
        self._serial: OpenPort | None = None
        self._lock = threading.Lock()
        self._problem: str | None = None
        self._mute = False
        self._unreported_bytes = 0

    def stored(self, mark: Mark) -> None:
        """Let the sensor know, from any thread, that its frames up to `mark` are on disk."""
        with self._lock:
            self._driver.stored(mark)
            if self._serial:
                self._serial.cancel_read()

    def run(self, stop: threading.Event) -> None:
        patience_s = self._mute_after_s
        while not stop.is_set():
            self._reopen_at_s = time.monotonic() + patience_s
            try:
                self._read_until(stop)
                patience_s = max(self._mute_after_s, _MUTE_AGAIN_AFTER_S)
            except PORT_ERRORS as error:
                if (problem := self._line.problem(error)) != self._problem:
                    log.warning("%s: %s; trying again", self._sensor, problem)
                    self._report(problem)
                self._mute = False
                stop.wait(_RECONNECT_AFTER_S if self._line.is_remote else _REOPEN_AFTER_S)

    def _report(self, problem: str | None) -> None:
        self._problem = problem
        self._emit(Batch(self._sensor, clock.now(), [Condition(PORT, problem)]))

    def _read_until(self, stop: threading.Event) -> None:
        """Returns also when the port is mute."""
        port = self._serial = self._line.open()
        try:
            self._report(None)  # At every opening, because whatever came before it is lost.
            if not self._mute:
                log.info("%s: reading %s", self._sensor, self._line.device)
            while not stop.is_set():
                self._exchange(port)
                if time.monotonic() > self._reopen_at_s:
                    if not self._mute:
                        log.warning("%s: the port is mute; opening it afresh", self._sensor)
                    self._mute = True
                    return
        finally:
            with self._lock:
                self._serial = None
                port.close()

    def _exchange(self, port: OpenPort) -> None:
        data = self._driver.receive(port)
        now = clock.now()
        with self._lock:
            before = self._driver.mark
            self._driver.advance(now.steady_s)
            events = self._driver.feed(data)
            mark = self._driver.mark
            reply = self._driver.replies(now.steady_s)
        if self._driver.answered(data):
            self._mute, self._reopen_at_s = False, now.steady_s + self._mute_after_s
        overdue = self._is_overdue(events, reply, now.steady_s)
        moved = mark if mark != before and mark and mark.number else None
        self._unreported_bytes += len(data)
        if events or moved:
            self._emit(Batch(self._sensor, now, events, moved, self._unreported_bytes, overdue))
            self._unreported_bytes = 0
        if data and self._tap:
            self._tap(self._sensor, now, data)
        if reply:
            with suppress(serial.SerialTimeoutException):  # The head's next STATUS asks again.
                port.write(reply)

    def _is_overdue(self, events: list[Event], reply: bytes, now_s: float) -> bool:
        """Whether the driver is catching up. A train that begins unasked is passing now."""
        was_asking = now_s - self._asked_at_s < _OVERDUE_FOR_S
        if b",RESEND" not in reply:
            return was_asking
        self._asked_at_s = now_s
        return was_asking or not any(isinstance(event, TrainBegan) for event in events)
