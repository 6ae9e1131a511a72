"""The Raspberry Pi Pico's pins and converters, and the interrupt that records a wheel.

The interrupt keeps the processor until the wheel has gone. So nothing can come between two samples:
not a frame, not the serial line, and not a garbage collection that had already begun. It is viper
code, which runs from RAM, works the chip's registers itself and allocates nothing.
"""

import sys

import micropython
from machine import SPI, Pin, disable_irq, enable_irq
from micropython import const

from .board import Board
from .queues import EDGES, GAUGED, ROWS, SAMPLE_US, TICKS_MASK

_LEAST_MICROPYTHON = (1, 24)
"""Earlier ones work out 30-bit numbers on the heap, which an interrupt may not touch."""

_WHEEL_A_PIN = const(2)  # B is on the next.
_TRACK_CIRCUIT_PIN = const(4)
_TARGET_PIN = const(5)
_SELECT_PINS = bytes((17, 20, 21))

# The RP2040's register blocks, and the place of each register in words.
_SIO = const(0xD0000000)
_GPIO_IN = const(1)
_GPIO_OUT_SET = const(5)
_GPIO_OUT_CLR = const(6)
_SPI0 = const(0x4003C000)
_SSPDR = const(2)
_SSPSR = const(3)
_RX_NOT_EMPTY = const(4)
_TIMER = const(0x40054000)
_TIMERAWL = const(10)


class Pico(Board):
    """Analogue inputs come through up to three MCP3208 converters, eight to a chip."""

    def __init__(self, fitted: list[str], has_track_circuit: bool) -> None:
        super().__init__(fitted)
        self.unfit = _why_unfit()
        self._has_track_circuit = has_track_circuit
        self._addresses = bytes(self.followed + self.gauged)
        self._spi = SPI(0, 1_000_000, sck=Pin(18), mosi=Pin(19), miso=Pin(16))
        for number in _SELECT_PINS:
            Pin(number, Pin.OUT, value=1)
        self._target = Pin(_TARGET_PIN, Pin.OUT, value=0)
        self._track_circuit = Pin(_TRACK_CIRCUIT_PIN, Pin.IN, Pin.PULL_DOWN)
        sensors = [Pin(_WHEEL_A_PIN + which, Pin.IN, Pin.PULL_DOWN) for which in (0, 1)]
        self._levels = sensors[0].value() | sensors[1].value() << 1
        for pin in [] if self.unfit else sensors:
            pin.irq(self._on_edge, Pin.IRQ_RISING | Pin.IRQ_FALLING, hard=True)

    def sample(self) -> None:
        if not self.unfit:
            state = disable_irq()
            self._record(1)
            enable_irq(state)

    def read(self, address: int) -> int:
        if self.unfit:
            return 0
        state = disable_irq()
        counts = _convert(address)
        enable_irq(state)
        return counts

    def show_target(self, shown: bool) -> None:
        self._target.value(shown)

    def presence(self) -> bool | None:
        return self._track_circuit.value() == 1 if self._has_track_circuit else None

    def _on_edge(self, pin: Pin) -> None:
        self._record(0)

    @micropython.viper
    def _record(self, row_due: int):  # type: ignore[no-untyped-def]
        """Record any wheel that comes, as Board describes, and one row at least if `row_due`.

        The pins are looked at between conversions, so an edge is timed to within one of those.
        """
        timer = ptr32(_TIMER)
        now = timer[_TIMERAWL]  # First of all: it is the time of the edge that called.
        sio, mask = ptr32(_SIO), int(TICKS_MASK)
        edges, samples, convert = self.edges, self.samples, _convert
        edge_stamps, codes = ptr32(edges.stamps), ptr8(edges.codes)
        edge, edge_read, edge_slots = int(edges.write), int(edges.read), int(EDGES)
        stamps, counts = ptr32(samples.stamps), ptr16(samples.counts)
        row, row_read, rows = int(samples.write), int(samples.read), int(ROWS)
        addresses, inputs = ptr8(self._addresses), int(len(self.followed))  # noqa: RUF046
        gauge_counts, conversions = ptr16(edges.counts), int(edges.conversions)
        levels, period_us = int(self._levels), int(SAMPLE_US)
        came_on, last_edge, gauge = 0, 0, conversions
        column = -1  # Between rows.
        began = now - period_us
        while True:
            changed = (sio[_GPIO_IN] >> _WHEEL_A_PIN & 3) ^ levels
            if changed:
                sensor = 0 if changed & 1 else 1
                levels ^= 1 << sensor
                level = levels >> sensor & 1
                came_on = (came_on | level << sensor) & levels
                sio[_GPIO_OUT_CLR] = level << _TARGET_PIN
                if (edge + 1) & (edge_slots - 1) == edge_read:
                    edges.overflowed = True
                    break  # A sensor that chatters must not keep the processor.
                edge_stamps[edge] = now & mask
                codes[edge] = sensor << 1 | level
                last_edge, edge = edge, (edge + 1) & (edge_slots - 1)
                gauge = conversions if came_on else 0
            elif column == inputs:
                row, column, row_due = (row + 1) & (rows - 1), -1, 0
            elif column >= 0:
                counts[column * rows + row] = int(convert(addresses[column]))
                column += 1
            elif gauge < conversions:
                address = addresses[inputs + gauge]
                gauge_counts[last_edge * conversions + gauge] = int(convert(address))
                gauge += 1
                if gauge == conversions:
                    codes[last_edge] |= int(GAUGED)
            elif not (came_on or row_due) or (row + 1) & (rows - 1) == row_read:
                break
            elif (now - began) & mask >= period_us:
                began, column = now, 0
                stamps[row] = now & mask
            now = timer[_TIMERAWL]
        self._levels, edges.write, samples.write = levels, edge, row


@micropython.viper
def _convert(address: int) -> int:
    sio, spi = ptr32(_SIO), ptr32(_SPI0)
    select = 1 << ptr8(_SELECT_PINS)[address >> 3]
    sio[_GPIO_OUT_CLR] = select
    spi[_SSPDR] = 0b110 | (address >> 2 & 1)  # Start, single-ended, then the input.
    spi[_SSPDR] = (address & 3) << 6
    spi[_SSPDR] = 0
    answer = 0
    for _ in range(3):
        while not spi[_SSPSR] & _RX_NOT_EMPTY:
            pass
        answer = answer << 8 | spi[_SSPDR]
    sio[_GPIO_OUT_SET] = select
    return answer & 0xFFF


def _why_unfit() -> str:
    version = sys.implementation.version[:2]
    if version < _LEAST_MICROPYTHON:
        return "MicroPython {}.{} is older than {}.{}".format(*(version + _LEAST_MICROPYTHON))
    if "RP2040" not in sys.implementation._machine:
        return "the firmware needs an RP2040, not " + sys.implementation._machine
    return ""
