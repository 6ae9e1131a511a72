"""Knows a maker's report that is printed a second time, which would pass for the next train's."""

import math
import struct
from binascii import crc32

from wayside_edge.events import AxleRead, Entry, Event, SelfTested, TrainEnded
from wayside_edge.trains.train import REMEMBERED_S, TELLS_OF_A_TRAIN

_AXLES_THAT_TELL_APART = 4
"""No two trains give the same readings on so many axles."""

_CHECKSUM = struct.Struct("<I")


class Reprints:
    """One sensor's last report, as a checksum for each line. `remembered` is what `kept` gave.

    A new report is `held` for as long as it repeats the last one, which for another train is a
    line or two. So only a reprint's alarms wait, and none is lost if the report then differs.
    """

    def __init__(self, remembered: bytes) -> None:
        self.held: list[Entry] = []
        self.in_a_row = 0
        self.heard_at_s = self.dropped_at_s = -math.inf
        self._last = remembered
        self._until_s = math.inf
        self._matched = 0
        self._report = bytearray()
        self._named = False
        self._axles_read = 0

    @property
    def kept(self) -> bytes:
        """What is worth knowing after a restart."""
        return self._last if self._until_s == math.inf else b""

    @property
    def is_whole(self) -> bool:
        """Whether what is held is all of the last report."""
        return self._matched == len(self._last)

    def hold(self, entry: Entry) -> bool:
        """Hold the entry if it may be part of a reprint. Returns whether it did."""
        if checksum := _checksum(entry.event):
            expected = self._last[self._matched : self._matched + _CHECKSUM.size]
            if checksum != expected or entry.at.steady_s > self._until_s:
                return False
            self._matched += _CHECKSUM.size
            self.heard_at_s = entry.at.steady_s
        elif not self.held:
            return False
        self.held.append(entry)
        return True

    def release(self) -> list[Entry]:
        held, self.held, self._matched = self.held, [], 0
        return held

    def drop(self, now_s: float) -> None:
        """What is held is a reprint."""
        self.release()
        self.in_a_row, self.dropped_at_s = self.in_a_row + 1, now_s

    def add(self, event: Event) -> None:
        """A line of a report that is no reprint."""
        self._report += _checksum(event)
        self._named |= bool(getattr(event, "train", None))
        self._axles_read += isinstance(event, AxleRead) and bool(event.readings)

    def report_ended(self, now_s: float) -> None:
        """A report of defects alone says so little that a later train's may well be the same."""
        self._last = bytes(self._report) if self._named or self._axles_read else b""
        unique = self._axles_read >= _AXLES_THAT_TELL_APART
        self._until_s = math.inf if unique else now_s + REMEMBERED_S
        self._report, self._named, self._axles_read, self.in_a_row = bytearray(), False, 0, 0


def _checksum(event: Event) -> bytes:
    failed = isinstance(event, SelfTested) and event.failure
    if failed or isinstance(event, TELLS_OF_A_TRAIN | TrainEnded):
        return _CHECKSUM.pack(crc32(repr(event).encode()))
    return b""
