"""Turns raw samples into the readings of a wheel or of the self-test, and knows their gaps."""

from array import array

from .board import AMBIENT_INPUT, FOLLOWED, SENSOR_GAP_MM, WIRING, Board
from .channels import FULL_COUNTS, RANK, Channel
from .frames import SCALE
from .queues import ROWS, ticks_between

TARGET_RISE_C = 100
_TARGET_TOLERANCE_C = 10

SCANNER_VIEW_MM = 180
"""A bearing fills its scanner's view for this much of its travel. Other sensors see further."""
SHORTEST_IMPACT_US = 1000

_BEARING = "bearing_rise_c"
_LOAD = "static_load_kn"


class Sampler:
    """`gap_us` is the longest time without a sample since `clear`."""

    def __init__(self, board: Board) -> None:
        self.gap_us = 0
        self._board = board
        self._pairs = [
            (Channel(key, "L", WIRING[key][0]), Channel(key, "R", WIRING[key][1]))
            for key in sorted(board.fitted)
        ]
        self.channels = [channel for pair in self._pairs for channel in pair]
        self.ambient = Channel("ambient_c", "", AMBIENT_INPUT)
        self._followed = [c for a in board.followed for c in self.channels if c.address == a]
        self._gauges = [channel for channel in self.channels if channel.key not in FOLLOWED]
        self._sampled_ticks = 0

    def clear(self, ticks: int) -> None:
        """Start on what came into view when the counter read `ticks`."""
        self.gap_us, self._sampled_ticks = 0, ticks
        for channel in self._followed:
            channel.clear()

    def take(self, until_ticks: int) -> None:
        """Filter the rows that were recorded until the counter read `until_ticks`."""
        queue = self._board.samples
        while (end := queue.end_of_run(until_ticks)) != queue.read:
            for column, channel in enumerate(self._followed):
                channel.add(queue.counts, column * ROWS + queue.read, column * ROWS + end)
            self.gap_us = max(self.gap_us, queue.longest_gap_us(self._sampled_ticks, end))
            self._sampled_ticks = queue.stamps[end - 1]
            queue.read = end % ROWS
        self.gap_us = max(self.gap_us, ticks_between(self._sampled_ticks, until_ticks))

    def drop(self, until_ticks: int) -> None:
        """Forget the rows that were recorded until the counter read `until_ticks`."""
        queue = self._board.samples
        while (end := queue.end_of_run(until_ticks)) != queue.read:
            queue.read = end % ROWS

    def read_ambient(self) -> int | None:
        self.ambient.clear()
        self.ambient.add(
            array("H", [self._board.read(AMBIENT_INPUT) for _ in range(RANK)]), 0, RANK
        )
        return self.ambient.reading(self.ambient.peak)

    def take_gauges(self, counts_at: int | None) -> None:
        """Filter the gauges' counts from this place in the edge queue. None leaves them unread."""
        for channel in self._gauges:
            channel.clear()
            if counts_at is not None:
                channel.add(self._board.edges.counts, counts_at, counts_at + RANK)
                counts_at += RANK

    def read_wheel(self, transit_us: int) -> tuple[dict[str, tuple[int | None, int | None]], bool]:
        """Each quantity's left and right reading, and whether the gaps hid none of them.

        The wheel took `transit_us` from one wheel sensor to the other. What a gap may have hidden
        is left out, because the peak of the other samples would pass for a cool, round wheel.
        """
        in_view_us = transit_us * SCANNER_VIEW_MM // SENSOR_GAP_MM
        seen = RANK * self.gap_us < in_view_us
        whole = seen
        readings = {}
        for left, right in self._pairs:
            if seen or left.key not in FOLLOWED:
                readings[left.key] = left.reading(left.peak), right.reading(right.peak)
            if seen and left.key == _LOAD:
                whole = self.gap_us < SHORTEST_IMPACT_US
                # The spike that the rank filter takes out of the load is the impact.
                if whole:
                    readings["impact_kn"] = left.reading(left.highest), right.reading(right.highest)
        return readings, whole

    def read_target(self) -> tuple[bool, list[int | None]]:
        """Whether every bearing scanner reads the heated target right, and what each reads."""
        rises = [c.reading(c.peak) for c in self._followed if c.key == _BEARING]
        passed = all(
            rise is not None and abs(rise - TARGET_RISE_C * SCALE) <= _TARGET_TOLERANCE_C * SCALE
            for rise in rises
        )
        return passed, rises

    def state(self, channel: Channel) -> str:
        clipped_impact = channel.key == _LOAD and channel.highest >= FULL_COUNTS
        return "saturated" if clipped_impact else channel.state()
