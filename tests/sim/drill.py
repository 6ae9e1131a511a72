"""Works the firmware hard, in the Python that CPython and MicroPython share."""

from binascii import crc32

from firmware.board import WIRING, Board
from firmware.frames import frame
from firmware.head import Head
from firmware.link import Link
from firmware.queues import TICKS_MASK, A, B

WHEEL = [(A, 1, 8), (B, 1, 4), (A, 0, 8), (B, 0, 1)]
"""Each edge, and the polls that follow it."""
BACKWARDS = [(B, 1, 8), (A, 1, 4), (B, 0, 8), (A, 0, 1)]
TOO_FAST = [(A, 1, 2), (B, 1, 1), (A, 0, 2), (B, 0, 1)]
HALF_MISSED = [(B, 1, 15), (B, 0, 1)]
STUCK = [(A, 1, 2), (B, 1, 3), (B, 0, 9), (B, 1, 3), (B, 0, 9), (A, 0, 2)]


class Drill(Board):
    def __init__(self, contours=False):
        super().__init__(sorted(WIRING))
        self.contours = contours
        self.forced = {}
        self.link = Link("c0ffee")
        self._noise = 1
        self._ticks = TICKS_MASK - 420_000
        self.head = Head(self, self.link, self._ticks)

    def sample(self):
        self.samples.put([self.read(address) for address in self.followed], self._ticks)

    def read(self, address):
        self._noise = (self._noise * 75 + 74) % 65537
        return self.forced.get(address, 700 + self._noise % 3300)

    def show_target(self, shown):
        self.forced = {0: 2129} if shown else {}

    def contour(self, rail):
        return [(x * 2501, 280_000 - x * 777) for x in range(40)] if self.contours else []

    def poll(self, times, step_us=500):
        for _ in range(times):
            self._ticks = (self._ticks + step_us) & TICKS_MASK
            self.head.poll(self._ticks)

    def roll(self, edges):
        for sensor, level, polls in edges:
            gauges = [self.read(address) for address in self.gauged if not level]
            self.edges.put(sensor, level, self._ticks, gauges)
            self.poll(polls)

    def end_train(self):
        self.poll(11, 1_000_000)
        self.poll(40, 50_000)

    def drain(self):
        sent = b""
        while data := self.link.outgoing():
            sent += data
        return sent


def transcript():
    """All that the head sends in a train with a bit of everything, and in answer to the box."""
    drill = Drill()
    drill.poll(40, 10_000)
    drill.head.labels = {"train": "Zug, 50% $ß", "simulated": "1"}
    for edges in [WHEEL] * 3 + [BACKWARDS, TOO_FAST] + [HALF_MISSED] * 4 + [STUCK]:
        drill.roll(edges)
        yield drill.drain()
    drill.forced = {0: 0, 1: 4095, 2: 1500}
    drill.roll(BACKWARDS)
    # Forty minutes on a sensor take the times past MicroPython's small integers.
    for _ in range(2):
        drill.roll(WHEEL[:2])
        drill.poll(4, 300_000_000)
        drill.roll(WHEEL[2:])
        yield drill.drain()
    drill.contours = True
    drill.roll(WHEEL)
    drill.end_train()
    yield drill.drain()
    commands = frame("c0ffee", 3, "STORED", []) + b"\xff$*" + b"\n"
    commands += frame("c0ffee", 2, "RESEND", ["last=6"])
    for i in range(len(commands)):
        drill.link.receive(commands[i : i + 1])
    yield drill.drain()


if __name__ == "__main__":
    for sent in transcript():
        print(crc32(sent), end=" ")
