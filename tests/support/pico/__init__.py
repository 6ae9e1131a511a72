"""The firmware on an emulated RP2040, with MicroPython's own image and simulated sensors.

The emulator is rp2040js, which counts the core's cycles. `make test` installs it.
"""

import json
import os
import random
import shutil
import struct
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from itertools import accumulate, cycle, islice, pairwise
from pathlib import Path

from littlefs import LittleFS, UserContext
from rp2040py.device.bootrom import BOOTROM_B1

from wayside_edge.sensors.frames import FrameParser
from wayside_sim.flashing import FIRMWARE, board_files

PACKAGES = Path(sys.prefix) / "emulator" / "node_modules"

HOPPER_GAPS_M = (1.78, 9.84, 1.78, 2.6)
GATE_M = 0.5
"""How far a wheel runs from the first sensor's coming on to the second's going off."""

_FILES_AT = 0xA0000
_DISK = {"block_size": 4096, "block_count": 352, "prog_size": 256}


def image_beside(reference_data):
    return reference_data.parent / "pico" / "micropython.bin"


def why_unavailable(image):
    if not image.exists():
        return f"MicroPython's image for the Pico is not at {image}"
    if not (shutil.which("node") and (PACKAGES / "rp2040js").exists()):
        return "the emulator needs Node.js and npm, and then `make test` installs it"
    return None


@dataclass
class Wheel:
    """A STORED starts to arrive `confirmed_early_s` before its centre passes."""

    at_m: float
    rises_c: tuple[float, float] = (100, 100)
    warmth_c: float = 50
    load_kn: float = 150
    impact_kn: float = 650
    confirmed_early_s: float | None = None


@dataclass
class Train:
    """Its first wheel passes `lead_s` after the head's first self-test."""

    speed_m_s: float
    wheels: list[Wheel]
    impact_s: float = 0.002
    glint_s: float = 0
    lead_s: float = 0.5


def hot_train(speed_kmh, axles, *, confirmed=True, gaps_m=HOPPER_GAPS_M, **options):
    """Every bearing is at 100 °C, and every wheel strikes. Confirmations fall on the wheels."""
    rng, speed_m_s = random.Random(speed_kmh), speed_kmh / 3.6
    wheels = [Wheel(at_m) for at_m in accumulate(islice(cycle(gaps_m), axles - 1), initial=0)]
    for wheel in wheels if confirmed else ():
        # From one that ends just as the wheel comes, to one that begins at its centre.
        wheel.confirmed_early_s = rng.uniform(0, GATE_M / 2 / speed_m_s + 0.003)
    return Train(speed_m_s, wheels, **options)


@dataclass
class Run:
    """What the board did. Times are on its own clock."""

    train: Train
    events: list[dict] = field(repr=False)

    def told(self, key):
        return [(event["at_s"], event[key]) for event in self.events if key in event]

    @property
    def sent(self):
        return "".join(line for _, line in self.told("frame")).encode()

    @property
    def printed(self):
        """What came out of the USB port, such as a traceback."""
        return "".join(text for _, text in self.told("printed"))

    def frames(self, kind):
        return [frame.fields for frame in FrameParser().feed(self.sent) if frame.kind == kind]

    def readings(self, key):
        """Left and right of each axle in turn, with None for one that was unread."""
        pairs = (axle.get(key, "/").split("/") for axle in self.frames("AXLE"))
        return [float(half) if half else None for pair in pairs for half in pair]

    @property
    def departures_s(self):
        ((_, centres_s),) = self.told("centres_s")
        return [at_s + GATE_M / 2 / self.train.speed_m_s for at_s in centres_s]

    @property
    def sample_gaps_us(self):
        """The times from one sample of a wheel to its next, as the converter saw them."""
        samples_s = [at_s for at_s, _ in self.told("sampled")]
        gate_s = GATE_M / self.train.speed_m_s
        return [1e6 * (b - a) for a, b in pairwise(samples_s) if b - a < gate_s]


class Emulator:
    """A Pico with `image` in its flash, and the firmware, or else `files`. It works in `folder`."""

    def __init__(self, folder, image, files=None):
        self._folder = folder
        disk = LittleFS(**_DISK)
        disk.mkdir("firmware")
        for name, source in (files or board_files(FIRMWARE)).items():
            with disk.open(name, "wb") as file:
                file.write(source.read_bytes())
        (folder / "flash.bin").write_bytes(image.ljust(_FILES_AT, b"\xff") + disk.context.buffer)
        (folder / "bootrom.bin").write_bytes(struct.pack(f"<{len(BOOTROM_B1)}I", *BOOTROM_B1))

    @contextmanager
    def running(self, train, *, tail_s=0.5, slowdown=1, line=None, usb=None):
        """`line` and `usb` are file descriptors, which are wired to UART0 and the USB port."""
        job = {
            "packages": str(PACKAGES),
            "bootrom": "bootrom.bin",
            "flash": "flash.bin",
            "train": asdict(train),
            "tail_s": tail_s,
            "slowdown": slowdown,
            "line": line,
            "usb": usb,
        }
        (self._folder / "job.json").write_text(json.dumps(job))
        command = ["node", Path(__file__).with_name("run.mjs"), "job.json"]
        wires = [descriptor for descriptor in (line, usb) if descriptor]
        for descriptor in wires:
            os.set_blocking(descriptor, False)
        with (
            (self._folder / "events.jsonl").open("w") as events,
            subprocess.Popen(command, cwd=self._folder, stdout=events, pass_fds=wires) as node,
        ):
            try:
                yield node
            finally:
                node.kill()

    def files(self):
        """What the board's files held when it was reset."""
        flash = bytearray((self._folder / "flash.bin").read_bytes()[_FILES_AT:])
        disk = LittleFS(UserContext(buffer=flash), **_DISK)
        paths = [f"{top}/{name}".lstrip("/") for top, _, names in disk.walk("/") for name in names]
        return {path: disk.open(path, "rb").read() for path in paths}

    def so_far(self, train):
        *lines, _unfinished = (self._folder / "events.jsonl").read_text().split("\n")
        return Run(train, [json.loads(line) for line in lines])

    def run(self, train, **options):
        """The run ends `tail_s` after the last wheel. A reset fails it."""
        with self.running(train, **options) as node:
            assert node.wait() == 0
        return self.so_far(train)
