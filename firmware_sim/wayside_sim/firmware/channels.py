"""The analogue inputs: 4-20 mA loops into a 12-bit converter, in whole numbers throughout."""

from array import array

from .frames import SCALE
from .viper import micropython, ptr16

ZERO_COUNTS = 819
"""4 mA. A loop that reads well under it is broken."""
FULL_COUNTS = 4095
_DEAD_COUNTS = 614

RANGES = {
    "ambient_c": (-50, 70),
    "bearing_rise_c": (-20, 280),
    "wheel_temp_c": (-50, 650),
    "static_load_kn": (0, 900),
    "flange_height_mm": (10, 50),
    "flange_thickness_mm": (10, 50),
    "qr_mm": (0, 20),
    "rim_thickness_mm": (0, 80),
    "hollow_mm": (-5, 15),
    "pad_thickness_mm": (0, 80),
}
"""What 4 mA and 20 mA stand for. Change these to suit the sensors."""

WINDOW = 9
RANK = 5
"""A level counts once RANK of WINDOW samples in a row reach it: a running median."""

_STUCK_AFTER_SAMPLES = 8


class Channel:
    """One sensor, and what it has read of one wheel. `address` is its converter input."""

    def __init__(self, key: str, rail: str, address: int) -> None:
        self.key = key
        self.rail = rail
        self.address = address
        self._window = array("H", bytes(2 * WINDOW))
        self.clear()

    def clear(self) -> None:
        self.samples = 0
        self.peak = 0
        self.highest = 0
        self._lowest = FULL_COUNTS
        self._slot = 0

    @micropython.viper
    def add(self, column: object, first: int, end: int):  # type: ignore[no-untyped-def]
        """Filter the counts in `column`, an array of type H, from index `first` to before `end`."""
        counts, window = ptr16(column), ptr16(self._window)  # type: ignore[arg-type]
        peak, highest, lowest = int(self.peak), int(self.highest), int(self._lowest)
        samples, slot = int(self.samples), int(self._slot)
        size, rank = int(WINDOW), int(RANK)
        while first < end:
            level = counts[first]
            first += 1
            window[slot] = level
            slot = slot + 1 if slot + 1 < size else 0
            samples += 1
            if level < lowest:
                lowest = level
            if level > highest:
                highest = level
            # Fewer than RANK were above the peak. If this makes RANK, their least is the median.
            if level > peak:
                above, least = 0, level
                other = samples if samples < size else size
                while other:
                    other -= 1
                    if window[other] > peak:
                        above += 1
                        if window[other] < least:
                            least = window[other]
                if above == rank:
                    peak = least
        self.peak, self.highest, self._lowest = peak, highest, lowest
        self.samples, self._slot = samples, slot

    def state(self) -> str:
        if self.samples < RANK:
            return "ok"
        if self.peak < _DEAD_COUNTS:
            return "dead"
        if self.peak >= FULL_COUNTS:
            return "saturated"
        flat = self.samples >= _STUCK_AFTER_SAMPLES and self._lowest == self.highest
        return "stuck" if flat else "ok"

    def reading(self, counts: int) -> int | None:
        """Counts as a scaled reading, to two decimals, if this sensor can be believed."""
        if self.samples < RANK or self.state() in ("dead", "stuck"):
            return None
        low, high = RANGES[self.key]
        steps = FULL_COUNTS - ZERO_COUNTS
        hundredths = (max(0, counts - ZERO_COUNTS) * (high - low) * 100 + steps // 2) // steps
        return low * SCALE + hundredths * (SCALE // 100)
