"""Delivery: an alarm behind a backlog, and the bytes that a box writes and sends.

The box, Mosquitto and the centre are real processes, and the link is a proxy on loopback. The
trains are simulated, and pass in real time, because the box commits by the clock. Disk bytes are
those that Linux counts for the agent, its log included, and for a checkpoint afterwards: not the
file system's own journal, nor what a card adds. Link bytes are MQTT's, without TLS and TCP.
"""

import multiprocessing
import random
import shutil
import sqlite3
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

from tests.benchmarks.bench_box import record
from tests.benchmarks.harness import Figure
from tests.support.proxy import Proxy
from tests.support.railway import Railway
from tests.support.system import box_status, wait_for_passes
from wayside_shared.quantities import HEAD_QUANTITIES
from wayside_shared.times import utc_now
from wayside_sim.bench.rig import bench_box
from wayside_sim.bench.scenario_files import load_scenario
from wayside_sim.bench.tag_reader import reader_line
from wayside_sim.line import Line
from wayside_sim.processes import wait_for

BACKLOG = 10_000
IDLE_S = 120
LEFT_OUT = {
    "bearing temperatures": {"time", "CONTOUR", *HEAD_QUANTITIES} - {"bearing_rise_c"},
    "every sensor": {"time"},
}


@contextmanager
def new_railway():
    # /tmp may be in memory, where Linux counts no bytes as written.
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder, ExitStack() as stack:
        yield Railway(Path(folder), stack.enter_context, heartbeat_s=30)


def alarm_delay_s(railway, break_link, outage_s):
    """From the link's return until the API has an alarm that was raised just before it."""
    known = len(railway.hot_alarms())
    break_link()
    railway.head.idle(outage_s)
    railway.play(hot=True)
    assert box_status(railway.box)["backlog"] > BACKLOG
    railway.link.mend()
    began_s = time.perf_counter()
    while len(railway.hot_alarms()) == known:
        assert time.perf_counter() - began_s < 60, "the alarm never came"
        time.sleep(0.01)
    return time.perf_counter() - began_s


def swallow_a_new_connection(railway):
    """The worst moment for a link to return: the box has just begun to wait for a greeting."""
    railway.link.cut()
    railway.link.swallowed.clear()
    railway.link.swallow()
    railway.wait(lambda: b"MQTT" in railway.link.swallowed, "the box to call again")


def behind_a_backlog():
    rng = random.Random(1)
    with new_railway() as railway:
        link = railway.link
        railway.fill_outbox(BACKLOG + 4000, axles=100)  # Some drain at each return.
        railway.run()
        for what, break_link, outages_s in (
            ("was cut", link.cut, [rng.uniform(1, 10) for _ in range(6)]),
            ("swallowed traffic for up to 8 s", link.swallow, [rng.uniform(1, 8) for _ in "123"]),
            ("swallowed a new connection", partial(swallow_a_new_connection, railway), [0, 1, 3]),
        ):
            worst_s = max(alarm_delay_s(railway, break_link, each) for each in outages_s)
            what = f"Alarm behind {BACKLOG:,} passes, after the link {what}"
            yield Figure(f"{what}; worst of {len(outages_s)}", worst_s, "s", at_most=2)
        backlog, began_s = box_status(railway.box)["backlog"], time.perf_counter()
        wait_for(lambda: box_status(railway.box)["backlog"] == 0, "an empty outbox", 900)
        rate = backlog / (time.perf_counter() - began_s)
        yield Figure("The backlog then drains at", rate, "100-axle passes/s")
        assert railway.server.api("summary")["passes"] == len(railway.sent)
        yield from during_a_recall(railway)


def during_a_recall(railway):
    def passes():
        return railway.server.api("summary")["passes"]

    railway.server.stop()
    shutil.rmtree(railway.server.data)
    railway.server.start()
    wait_for(passes, "the recall to begin")
    recall_began_s, known = time.perf_counter(), len(railway.hot_alarms())
    railway.play(hot=True)
    began_s = time.perf_counter()
    wait_for(lambda: len(railway.hot_alarms()) > known, "the live alarm")
    yield Figure("A live alarm during a recall", time.perf_counter() - began_s, "s", at_most=2)
    assert passes() < BACKLOG
    wait_for(lambda: passes() == len(railway.sent), "the recall to end", 900)
    rate = len(railway.sent) / (time.perf_counter() - recall_began_s)
    yield Figure("An empty centre is refilled from one box at", rate, "100-axle passes/s")


def written_bytes(pid):
    lines = Path(f"/proc/{pid}/io").read_text().splitlines()
    return int(dict(line.split(": ") for line in lines)["write_bytes"])


def checkpoint_bytes(state):
    before = written_bytes("self")
    for file in state.glob("*.db"):
        with closing(sqlite3.connect(file)) as db:
            db.execute("PRAGMA wal_checkpoint(FULL)")
    return written_bytes("self") - before


def pass_in_real_time(left_out, line, tag_wire):
    frames, tags = record(800, [400])
    began_s, at_s, events = time.monotonic(), 0.0, []
    for frame in frames:
        at_s = max(at_s, int(frame.fields.get("a_us") or 0) / 1e6)
        fields = [f"{key}={value}" for key, value in frame.fields.items() if key not in left_out]
        if frame.kind not in left_out:
            events.append((at_s, frame.kind, fields))
    events += [(after.total_seconds(), "tag", car) for after, car in tags]
    for at_s, kind, content in sorted(events, key=lambda event: event[0]):
        while (wait_s := began_s + at_s - time.monotonic()) > 0:
            line.idle(min(wait_s, 0.01))  # A longer one may overrun, and make a tag late.
        if kind == "tag":
            tag_wire.exchange(reader_line(content, utc_now()), 0)
        else:
            line.link.send(kind, content)
    line.run_until(line.is_confirmed)


def cost_bytes(fitted):
    """Bytes written, and bytes on the link: for one train, or with no sensors named, for none."""
    with new_railway() as railway, Proxy(railway.broker.port) as link:
        railway.start(railway.server).expect("listening to")
        folder = railway.box.state
        with bench_box(folder, link.url, load_scenario("healthy")) as (box, (head_wire, tag_wire)):
            line, state = Line(head_wire), folder / "state"
            box.expect("connected to")
            line.idle(8)  # Until what it writes on starting is committed.
            assert checkpoint_bytes(state) > 0, "this system does not count written bytes"
            disk, sent = written_bytes(box.pid), len(link.up) + len(link.down)
            if fitted:
                pass_in_real_time(LEFT_OUT[fitted], line, tag_wire)
                wait_for_passes(railway.server, 1)
                line.idle(2)
                assert int(box.expect(r"800 axles and (\d+) named")[1]) >= 190, "tags came late"
            else:
                line.idle(IDLE_S)
            disk = written_bytes(box.pid) - disk + checkpoint_bytes(state)
            return disk, len(link.up) + len(link.down) - sent


def run():
    # These three mostly wait, so they run beside the backlog.
    with ProcessPoolExecutor(3, multiprocessing.get_context("spawn")) as pool:
        costs = pool.map(cost_bytes, [*LEFT_OUT, None])
        yield from behind_a_backlog()
        *trains, (idle_disk, idle_sent) = costs
    for fitted, (disk, sent) in zip(LEFT_OUT, trains, strict=True):
        yield Figure(f"Written for an 800-axle train with tags, {fitted}", disk / 1e3, "kB")
        yield Figure("Sent and received for it", sent / 1e3, "kB")
    yield Figure(f"Written in {IDLE_S} s with no train", idle_disk / 1e3, "kB", at_most=0)
    yield Figure("Sent and received with no train", idle_sent * 3.6 / IDLE_S, "kB/h")
