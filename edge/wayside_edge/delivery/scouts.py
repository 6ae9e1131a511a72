"""Tells a call to the broker that the link has swallowed from one that is merely slow.

No timeout can: a short one shuts out a radio link, and a long one holds an alarm back after the
link has returned. So while an alarm waits for a call, scouts go after it. A scout connects and
says something that makes any broker hang up. If it hears that before the call has had its next
answer, the link works and the call is lost. A scout opens no session, so it cannot displace one.
"""

import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

LOOK_EVERY_S = 0.1

_SEND_EVERY_S = 0.5
_MOST_AT_ONCE = 4
_OUT_OF_TURN = b"\xc0\x00" * 3
"""MQTT's ping, which may not come first. Three of them are as long as TLS needs to refuse it."""


class Scouts:
    """They go only while something `is_urgent`."""

    def __init__(self, is_urgent: Callable[[], bool]) -> None:
        self._is_urgent = is_urgent
        self._broker: tuple[int, Any] | None = None
        self._connecting: list[socket.socket] = []
        self._listening: list[socket.socket] = []
        self._since_s = self._sent_at_s = 0.0
        self._overtook = False

    def follow(self, family: int, address: Any) -> None:
        """A call to this `address` begins.

        One that follows a call which they overtook is left alone. A broker may be slow over a
        log-in and quick to hang up, and would otherwise never be reached.
        """
        self._broker, self._overtook = None if self._overtook else (family, address), False

    def wait(self, line: socket.socket, until_s: float, *, writing: bool = False) -> None:
        """Until the call's `line` is ready. Raises TimeoutError if it is late or lost."""
        since_s, lines = time.monotonic(), ([], [line]) if writing else ([line], [])
        try:
            while not any(select.select(*lines, [], LOOK_EVERY_S)):
                if time.monotonic() >= until_s or self.have_overtaken(since_s):
                    raise TimeoutError("timed out")
        finally:
            self.call_back()

    def have_overtaken(self, since_s: float) -> bool:
        """Whether one is answered, while the call has waited `since_s`. Ask again and again."""
        if since_s != self._since_s:
            self.call_back()
            self._since_s = self._sent_at_s = since_s
        answered, connected, _ = select.select(self._listening, self._connecting, [], 0)
        for scout in connected:
            self._connecting.remove(scout)
            try:
                scout.send(_OUT_OF_TURN)
                self._listening.append(scout)
            except OSError:
                scout.close()
        if time.monotonic() - self._sent_at_s >= _SEND_EVERY_S and not answered:
            self._sent_at_s = time.monotonic()
            if self._broker and self._is_urgent():
                self._send_one(*self._broker)
        self._overtook |= bool(answered)
        return bool(answered)

    def call_back(self) -> None:
        for scouts in (self._connecting, self._listening):
            while scouts:
                scouts.pop().close()

    def _send_one(self, family: int, address: Any) -> None:
        for scouts in (self._connecting, self._listening):
            while len(scouts) >= _MOST_AT_ONCE:
                scouts.pop(0).close()
        with suppress(OSError):
            self._connecting.append(scout := socket.socket(family))
            scout.setblocking(False)
            scout.connect(address)
