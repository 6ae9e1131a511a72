"""Ingest from 1,000 simulated sites, through Mosquitto into `wayside serve`.

A day of 100,000 cars, each seen at ten sites, is sent in three parts: in order of time, as fast as
it is taken; all at once, as after an outage; and at 10,000 readings a second, while the jobs run
over and over and a real box raises alarms. The broker is on its defaults. Senders, broker and
centre share one machine. A plain subscriber is sent the first part too, in the same way.
"""

import resource
import statistics
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path

import msgspec
import psutil

from tests.benchmarks import network
from tests.benchmarks.bench_box import cpu_s
from tests.benchmarks.harness import Figure, peak_mb, timed
from tests.benchmarks.ingest_peers import bare_inserts, plain_subscriber, rows_of
from tests.benchmarks.many_boxes import ManyBoxes, Outgoing
from tests.support.mosquitto import Mosquitto
from tests.support.passes import make_pass
from wayside_aggregator.analysis.bearings.trending import TREND_RULES
from wayside_aggregator.features.bearings.queries import waiting_passes
from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.store.database import Store
from wayside_shared.messages import kind_of
from wayside_sim.player import Player
from wayside_sim.processes import Box, Server, wait_for
from wayside_sim.wires import pseudo_terminal

TARGET = 100_000
ALARMS = 300
STEADY_S = 40
_ON_THEIR_WAY = 300


def run():
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 4096), most_files))
    records = traffic()
    steady = _take(records, STEADY_S * TARGET // 10)
    backlog = _take(records, _readings(records) // 3)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = stack.enter_context(Mosquitto(folder))
        rows = [rows_of(passing) for passing in network.passes_on(0, days=5)]
        bare = bare_inserts(folder / "bare.db", [[*chain(*rows[n::20])] for n in range(20)])

        sites = sorted({each.site for each in records + backlog})
        plain = _plain_rate(folder / "plain.db", broker.port, sites, records)
        boxes = stack.enter_context(closing(ManyBoxes(sites, broker.port)))
        with Server(folder, "--broker", broker.url) as server:
            server.expect("listening to")
            before_s = sum(map(cpu_s, _processes(server)))
            rate = _rate(server, boxes, records, _ON_THEIR_WAY)
            per_cpu = _readings(records) / (sum(map(cpu_s, _processes(server))) - before_s)
            what = f"Stored and trended, from {len(sites):,} sites"
            yield Figure(what, rate, "readings/s", None, bare / 2, "bare SQLite inserts", bare)
            yield Figure(
                "The same", rate, "readings/s", peer="a plain subscriber", peer_value=plain
            )
            yield Figure("The same, per second of the server's CPU", per_cpu, "readings/s")
            rate = _rate(server, boxes, backlog, len(backlog))
            yield Figure("The same, from every outbox at once", rate, "readings/s")
            memory_mb = sum(map(peak_mb, _processes(server)))
            yield Figure("Peak memory of the server and its trending", memory_mb, "MB", at_most=500)

        (jobs := folder / "jobs.toml").write_text("".join(f"{j}.every_min = 0\n" for j in JOBS))
        server = stack.enter_context(Server(folder, "--broker", broker.url, "--jobs", jobs))
        yield from _alarm_figures(folder, broker, server, boxes, steady)
        yield Figure("Trend alarms raised", _check(server, records + backlog + steady), "alarms")


def _processes(server):
    """All but the jobs', which runs at low priority."""
    parent = psutil.Process(server.pid)
    return [each.pid for each in (parent, *parent.children()) if each.nice() == parent.nice()]


def traffic():
    """In order of time, with each alarm ahead of its pass."""
    with ProcessPoolExecutor() as pool:
        sent = [each for line in pool.map(_sent_on, range(network.LINES)) for each in line]
    return [outgoing for _, outgoing in sorted(sent, key=lambda each: each[0])]


def _sent_on(line):
    return [
        (passing.time, Outgoing(passing.site, kind_of(record), msgspec.json.encode(record), count))
        for passing in network.passes_on(line, days=1)
        for record, count in (
            *((alarm, 0) for alarm in network.box_alarms(passing)),
            (passing, passing.reading_count),
        )
    ]


def _take(records, readings):
    """Off the end."""
    taken = []
    while readings > 0:
        taken.append(records.pop())
        readings -= taken[-1].readings
    return taken[::-1]


def _readings(records):
    return sum(each.readings for each in records)


def _send(boxes, records, most_held):
    for each in records:
        while boxes.held >= most_held:
            boxes.exchange()
        boxes.add(each)
    boxes.drain()


def _plain_rate(path, port, sites, records):
    with plain_subscriber(path, port, _readings(records)), closing(ManyBoxes(sites, port)) as boxes:
        return _readings(records) / timed(_send, boxes, records, _ON_THEIR_WAY).seconds


def _rate(server, boxes, records, most_held):
    start_s = time.perf_counter()
    _send(boxes, records, most_held)
    with Store(server.data) as store:
        wait_for(lambda: not waiting_passes(store, 1), "trending")
    return _readings(records) / (time.perf_counter() - start_s)


def _alarm_figures(folder, broker, server, boxes, steady):
    """Each is timed from the first byte of its train, of four axles, to a poll that shows it."""
    box = Box(folder, "REAL", 0, broker.url)
    with pseudo_terminal(box.port) as wire, box:
        box.expect("connected to")
        server.expect("listening to")
        wait_for(lambda: _jobs_running(server), "a job")
        head, load = Player(wire), threading.Thread(target=_send_steadily, args=(boxes, steady))
        head.idle(1)
        load.start()
        start_s, times_ms, running = time.monotonic(), [], 0
        for number in range(ALARMS):
            head.idle(max(0, start_s + STEADY_S * number / ALARMS - time.monotonic()))
            running += _jobs_running(server)
            times_ms.append(1000 * alarm_s(server, head, number))
        load.join()
    what = "Serial port to API at 10,000 readings/s, median"
    yield Figure(what, statistics.median(times_ms), "ms")
    p99_ms = statistics.quantiles(times_ms, n=100)[-1]
    yield Figure(f"The same, 99th percentile of {ALARMS}", p99_ms, "ms", at_most=1000)
    yield Figure("Those alarms that were raised while a job ran", 100 * running / ALARMS, "%")


def _jobs_running(server):
    return any(job["state"]["running"] for job in server.api("jobs")["jobs"])


def _send_steadily(boxes, records):
    due_s = time.monotonic()
    for each in records:
        while time.monotonic() < due_s:
            boxes.exchange()
        boxes.add(each)
        due_s += each.readings / (TARGET / 10)
    boxes.drain()


def alarm_s(server, head, number):
    hot = make_pass([(120, 21), *[(20, 21)] * 3], site="REAL", minutes=2000 * number)
    newest = "alarms?site=REAL&rule=bearing_absolute&limit=1"
    start_s = time.perf_counter()
    head.play(hot)
    while [alarm["pass_id"] for alarm in server.api(newest)["alarms"]] != [hot.id]:
        assert time.perf_counter() - start_s < 60, "an alarm never came"
        head.idle(0.01)
    return time.perf_counter() - start_s


def _check(server, records):
    """All that was sent is stored, once. Returns the number of alarms that trending has added."""
    assert server.text("healthz").count('"ok"') == 1
    with Store(server.data) as store:
        query = "SELECT count(*), sum(readings) FROM passes WHERE site != 'REAL'"
        passes = sum(each.kind == "pass" for each in records)
        assert tuple(store.execute(query).fetchone()) == (passes, _readings(records))
        query = "SELECT rule, count(*) FROM alarms WHERE site != 'REAL' GROUP BY rule"
        counts = dict(map(tuple, store.execute(query)))
    trends = sum(counts.pop(rule, 0) for rule in TREND_RULES)
    counts.pop("detector_bias", 0)
    assert sum(counts.values()) == len(records) - passes, counts
    assert trends
    return trends
