"""Carries edges and samples from the interrupt that records a wheel to the main loop.

Each queue is a ring with one writer and one reader, so it needs no lock. The Pico writes to the
arrays directly, in the way that `put` does.
"""

from array import array

from .viper import micropython, ptr32

A = 0
B = 1

TICKS_MASK = 0x3FFFFFFF
"""MicroPython's microsecond counter wraps at 30 bits, which is every 18 minutes."""

SAMPLE_US = 500
EDGES = 64
GAUGED = 4
"""In an edge's code, above the sensor and its level: the gauges were read after this edge."""
ROWS = 1024
"""Half a second: the whole of any wheel that runs at 4 km/h or more."""


def ticks_between(earlier: int, later: int) -> int:
    """Microseconds from one reading of the counter to another, under nine minutes apart."""
    forward = (later - earlier) & TICKS_MASK
    return forward if forward <= TICKS_MASK >> 1 else forward - TICKS_MASK - 1


class EdgeQueue:
    """The wheel sensors' edges. `overflowed` is set when one had to be dropped.

    `counts` has room after each edge for so many `conversions` of the gauges.
    """

    def __init__(self, conversions: int) -> None:
        self.conversions = conversions
        self.counts = array("H", bytes(2 * EDGES * conversions))
        self.stamps = array("i", bytes(4 * EDGES))
        self.codes = bytearray(EDGES)
        self.write = 0
        self.read = 0
        self.overflowed = False
        self.sensor = A
        self.on = False
        self.ticks = 0
        self.counts_at: int | None = None

    def is_empty(self) -> bool:
        return self.read == self.write

    def put(self, sensor: int, level: int, ticks: int, gauges: list[int] | None = None) -> None:
        """Record that sensor A or B went to `level`, 1 or 0, when the counter read `ticks`.

        `gauges` are the gauges' counts, if they were read then.
        """
        following = (self.write + 1) % EDGES
        if following == self.read:
            self.overflowed = True
        else:
            self.stamps[self.write] = ticks
            self.codes[self.write] = sensor << 1 | level | (GAUGED if gauges else 0)
            for index, counts in enumerate(gauges or ()):
                self.counts[self.write * self.conversions + index] = counts
            self.write = following

    def take(self, until_ticks: int) -> bool:
        """Describe the oldest edge in `sensor`, `on`, `ticks` and `counts_at`, and forget it.

        False if there is none until the counter read `until_ticks`.
        """
        if self.is_empty() or ticks_between(self.stamps[self.read], until_ticks) < 0:
            return False
        code = self.codes[self.read]
        self.sensor, self.on = code >> 1 & 1, code & 1 == 1
        self.counts_at = self.read * self.conversions if code & GAUGED else None
        self.ticks = self.stamps[self.read]
        self.read = (self.read + 1) % EDGES
        return True


class SampleQueue:
    """Rows of raw counts, each with its time. `counts` has ROWS for one input, then the next's.

    A full ring takes no row, and the times then show the gap.
    """

    def __init__(self, inputs: int) -> None:
        self.stamps = array("i", bytes(4 * ROWS))
        self.counts = array("H", bytes(2 * ROWS * inputs))
        self.write = 0
        self.read = 0

    def is_full(self) -> bool:
        return (self.write + 1) % ROWS == self.read

    def put(self, row: list[int], ticks: int) -> None:
        """Record each input's counts, as read when the counter read `ticks`."""
        if not self.is_full():
            self.stamps[self.write] = ticks
            for column, counts in enumerate(row):
                self.counts[column * ROWS + self.write] = counts
            self.write = (self.write + 1) % ROWS

    @micropython.viper
    def end_of_run(self, until_ticks: int) -> int:
        """Where the rows from `read` end: at `until_ticks`, at the newest, or at the ring's end."""
        stamps, mask = ptr32(self.stamps), int(TICKS_MASK)
        row, end = int(self.read), int(self.write)
        if end < row:
            end = int(ROWS)
        while row < end and (until_ticks - stamps[row]) & mask <= mask >> 1:
            row += 1
        return row

    @micropython.viper
    def longest_gap_us(self, since_ticks: int, end: int) -> int:
        """The longest wait for one of the rows from `read` to `end`, counted from `since_ticks`."""
        stamps, mask = ptr32(self.stamps), int(TICKS_MASK)
        row, longest_us = int(self.read), 0
        while row < end:
            gap_us = (stamps[row] - since_ticks) & mask
            if gap_us > longest_us:
                longest_us = gap_us
            since_ticks = stamps[row]
            row += 1
        return longest_us
