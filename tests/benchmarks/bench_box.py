"""A box under 800-axle trains.

The box, Mosquitto and the centre are real processes, joined by TLS. The firmware reads a simulated
train, with every sensor fitted, and its frames are sent again and again with new times and cars.
An alarm or verdict is timed to the box's log line, which it writes once the announcer has it.

Of the 1,000 trains every tenth has 800 axles, and the rest have 20. Memory may grow by 1 MB, which
is 1 kB a train or 12 bytes an axle: less than any one object that the box might keep.
"""

import os
import statistics
import subprocess
import tempfile
import time
from contextlib import ExitStack, redirect_stdout
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from tests.benchmarks.harness import Figure, peak_mb
from tests.support.secured import Secured
from wayside_edge.sensors.frames import FrameParser
from wayside_shared.times import iso, utc_now
from wayside_sim.bench.scenario import Defect, Scenario, Vehicle
from wayside_sim.bench.site import Site
from wayside_sim.bench.tag_reader import reader_line
from wayside_sim.bench.train import build_train
from wayside_sim.bench.vehicles import KINDS
from wayside_sim.firmware.link import Link
from wayside_sim.line import Line
from wayside_sim.processes import python, wait_for
from wayside_sim.wires import pseudo_terminal

HOT_AXLES = range(8, 801, 16)
BURNING_TRAINS = 8
TRAINS = 1000
LONG_EVERY = 10
SAME_CARS_FOR_TRAINS = 50
"""A wheel that the box has seen before costs it more time, and a new one more room."""
IDLE_S = 20

FITTINGS = """
sensors = [{{driver = "aei", port = "{tags}", beside = "left"}}]
announcer.commands = [{{run = ["cat"]}}]
"""


class Feed:
    def __init__(self, box, wires):
        self.trains = 0
        self.line, self._tag_wire = Line(wires[0]), wires[1]
        self._log = box.log.open("rb")
        self._start = utc_now() - timedelta(days=100)

    def send(self, recording, timed_axles=()):
        """Seconds from each timed axle to its alarm, and from END to the verdict."""
        (begin, *frames, end), tags = recording
        self.trains += 1
        start = self._start + timedelta(hours=self.trains)
        for number, (after, car) in enumerate(tags, self.trains // SAME_CARS_FOR_TRAINS * 1000):
            line = reader_line(replace(car, name=f"SIMX {number}"), start + after)
            self._tag_wire.exchange(line, 0)
        while not self._tag_wire.ready:
            self._tag_wire.exchange(b"", 1)
        self._queue(replace(begin, fields=begin.fields | {"time": iso(start)}))
        alarms_s = []
        for frame in frames:
            if int(frame.fields.get("n", 0)) in timed_axles:
                alarms_s.append(self._timed(frame, f"at axle {frame.fields['n']},"))
            else:
                self.line.run_until(self.line.has_room)
                self._queue(frame)
        return alarms_s, self._timed(end, f"Total axles {end.fields['axles']}.")

    def _queue(self, frame):
        self.line.link.send(frame.kind, [f"{key}={value}" for key, value in frame.fields.items()])

    def _timed(self, frame, expected):
        # A real train's axles are tens of milliseconds apart, so the box has none waiting.
        self.line.run_until(self.line.is_confirmed)
        self._log.seek(0, os.SEEK_END)
        self._queue(frame)
        data, logged = b"".join(iter(self.line.link.outgoing, b"")), b""
        sent_s = time.perf_counter()
        self.line.exchange(data)
        while expected.encode() not in logged:
            assert time.perf_counter() - sent_s < 60, f"the box never logged {expected!r}"
            time.sleep(0.0002)
            logged += self._log.read()
        return time.perf_counter() - sent_s


def record(axles, hot_axles=()):
    """One train's frames from BEGIN to END, and when each of its tags is read."""
    defects = tuple(Defect(range(n, n + 1), ("L",), {"bearing_rise_c": 110}) for n in hot_axles)
    worn = Defect(range(axles, axles + 1), ("R",), {"flange_thickness_mm": 23})
    hoppers = (Vehicle(KINDS["hopper"]),) * ((axles - 12) // 4)
    consist = (Vehicle(KINDS["locomotive"]),) * 2 + hoppers
    scenario = Scenario(name="long", consist=consist, defects=(*defects, worn))
    train, link = build_train(scenario), Link("0", capacity_bytes=10**7)
    site = Site(scenario, train, link, "long", None)
    for _ in site.run():
        pass
    frames = FrameParser().feed(b"".join(iter(link.outgoing, b"")))
    speed_m_s = scenario.speed_kmh / 3.6
    tags = [(timedelta(seconds=(car.tag_offset_m + 0.25) / speed_m_s), car) for car in train.cars]
    return frames[[frame.kind for frame in frames].index("BEGIN") :], tags


def enrolled_box(folder, start):
    """The centre, a box that is connected to it, and the wires to its head and tag reader."""

    def wayside(*arguments):
        command = map(str, python("wayside_aggregator", *arguments))
        subprocess.run(list(command), check=True, capture_output=True)

    railway, tags = Secured(folder, wayside, start), folder / "tags.tty"
    with redirect_stdout(None):
        box = railway.enrol("S1")
    box.config.write_text(box.config.read_text() + FITTINGS.format(tags=tags))
    wires = start(pseudo_terminal(box.port)), start(pseudo_terminal(tags))
    start(railway.server).expect("Status page")
    start(box)
    for sign_of_life in ("head: reading", "aei: reading", "connected to mqtts"):
        box.expect(sign_of_life)
    return railway.server, box, wires


def resident_mb(pid):
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def cpu_s(pid):
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def idle_cpu_percent(box, line):
    """While the head sends its STATUS once a second, as a board does."""
    line.idle(2)
    before_s = cpu_s(box.pid)
    for _ in range(IDLE_S):
        line.link.send_status()
        line.exchange(line.link.outgoing())
        time.sleep(1)
    return 100 * (cpu_s(box.pid) - before_s) / IDLE_S


def run():
    short, long, burning = record(20), record(800, [400]), record(800, HOT_AXLES)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        server, box, wires = enrolled_box(Path(folder), stack.enter_context)
        feed = Feed(box, wires)
        timed = [feed.send(burning, HOT_AXLES) for _ in range(BURNING_TRAINS)]
        alarms_ms = [1000 * s for alarms_s, _ in timed for s in alarms_s]
        yield Figure("Axle's last byte to its alarm, median", statistics.median(alarms_ms), "ms")
        p99_ms = statistics.quantiles(alarms_ms, n=100)[-1]
        yield Figure(f"The same, 99th percentile of {len(alarms_ms)}", p99_ms, "ms", at_most=20)

        verdicts_ms, cpu_ms, memory_mb = [1000 * verdict_s for _, verdict_s in timed], [], []
        for _ in range(TRAINS // LONG_EVERY):
            before_s = cpu_s(box.pid)
            verdicts_ms.append(1000 * feed.send(long)[1])
            feed.line.run_until(feed.line.is_confirmed)
            cpu_ms.append(1000 * (cpu_s(box.pid) - before_s))
            memory_mb.append(resident_mb(box.pid))
            for _ in range(LONG_EVERY - 1):
                feed.send(short)
        wait_for(lambda: server.api("summary")["passes"] == feed.trains, "every train")
        assert box.output.count("800 axles and 199 named cars") == len(verdicts_ms)

        yield Figure("Train's end to its verdict, median", statistics.median(verdicts_ms), "ms")
        yield Figure(f"The same, worst of {len(verdicts_ms)}", max(verdicts_ms), "ms", at_most=200)
        yield Figure("CPU time for a train", statistics.fmean(cpu_ms), "ms")
        yield Figure("Resident memory, peak", peak_mb(box.pid), "MB", at_most=40)
        tenth = len(memory_mb) // 10
        growth_mb = max(memory_mb[-tenth:]) - max(memory_mb[:tenth])
        what = f"Its growth, from the first tenth of {TRAINS:,} trains to the last"
        yield Figure(what, growth_mb, "MB", at_most=1)
        yield Figure("Idle CPU", idle_cpu_percent(box, feed.line), "%", at_most=1)
