"""The sensor head on a Raspberry Pi Pico. docs/reference/sensor-head.md has the wiring.

`wayside-sim flash` copies this folder to the board as `firmware/`, and this file to its root.
"""

import os
import time
from binascii import hexlify

from firmware.head import POLL_US, Head
from firmware.link import Link
from firmware.pico import Pico
from machine import UART, WDT, Pin

FITTED = ["bearing_rise_c", "wheel_temp_c", "static_load_kn"]
"""The sensors of this site, from WIRING in board.py."""
HAS_TRACK_CIRCUIT = False
BAUD = 115_200


def _ticks() -> int:
    return time.ticks_us()  # type: ignore[return-value]


def main() -> None:
    # The buffer takes the longest frame whole, so that a write never waits.
    uart = UART(0, BAUD, tx=Pin(0), rx=Pin(1), txbuf=1024, rxbuf=512)
    link = Link(boot=hexlify(os.urandom(4)).decode())
    head = Head(Pico(FITTED, HAS_TRACK_CIRCUIT), link, _ticks())
    watchdog = WDT(timeout=2000)
    while True:
        head.poll(_ticks())
        watchdog.feed()
        # Asked for more than has come, a read would wait for the line to fall quiet.
        if waiting := uart.any():
            link.receive(uart.read(waiting) or b"")
        if uart.txdone() and (data := link.outgoing()):
            uart.write(data)
        else:
            time.sleep_us(POLL_US)


if __name__ == "__main__":
    main()
