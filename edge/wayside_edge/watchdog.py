"""Pings systemd's watchdog, but only while every worker goes round its loop.

A missing broker or port is no reason for a restart: a worker that keeps trying makes progress.
"""

import logging
import math
import os
import socket
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

log = logging.getLogger(__name__)

_PINGS_PER_PERIOD = 4


class WatchedStop(threading.Event):
    """One worker's view of the order to stop.

    Every worker looks at it once a lap, so looking is the sign of life, and no loop can forget it.
    """

    def __init__(self, stop: threading.Event, steady_s: Callable[[], float]) -> None:
        super().__init__()
        self.seen_at_s = steady_s()
        self._stop = stop
        self._steady_s = steady_s

    def set(self) -> None:
        self._stop.set()

    def is_set(self) -> bool:
        self.seen_at_s = self._steady_s()
        return self._stop.is_set()

    def wait(self, timeout: float | None = None) -> bool:
        """A worker that waits here is idle, not stuck."""
        self.seen_at_s = math.inf
        self._stop.wait(timeout)
        return self.is_set()


class Watchdog:
    """Does nothing unless systemd has set NOTIFY_SOCKET."""

    def __init__(
        self,
        environment: Mapping[str, str] = os.environ,
        steady_s: Callable[[], float] = time.monotonic,
    ) -> None:
        self._address = environment.get("NOTIFY_SOCKET", "")
        microseconds = environment.get("WATCHDOG_USEC", "")
        self._period_s = int(microseconds) / 1e6 if microseconds.isdecimal() else math.inf
        self._steady_s = steady_s
        self._pulses: dict[str, WatchedStop] = {}
        self._due_at_s = steady_s() + self._period_s / _PINGS_PER_PERIOD

    def pulse(self, worker: str, stop: threading.Event) -> WatchedStop:
        """What to give a worker in place of `stop`."""
        self._pulses[worker] = WatchedStop(stop, self._steady_s)
        return self._pulses[worker]

    def ready(self) -> None:
        self._notify(b"READY=1")

    def ping_if_due(self) -> None:
        """The main loop calls it each lap, and so is watched as well."""
        now_s = self._steady_s()
        if now_s < self._due_at_s:
            return
        self._due_at_s = now_s + self._period_s / _PINGS_PER_PERIOD
        since_s = now_s - self._period_s
        if stuck := [name for name, pulse in self._pulses.items() if pulse.seen_at_s < since_s]:
            log.error("no progress in %g s from: %s", self._period_s, ", ".join(stuck))
        else:
            self._notify(b"WATCHDOG=1")

    def _notify(self, message: bytes) -> None:
        if self._address:
            abstract = self._address.startswith("@")
            address = "\0" + self._address[1:] if abstract else self._address
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
                line.sendto(message, socket.MSG_DONTWAIT, address)
