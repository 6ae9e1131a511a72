"""The maintainer's pages and the drawing, at 1,000 sites and 1,000 simulated trains a day.

Each train has 100 cars and passes 20 detectors. Each site has had 30 faults in the last month, and
one in 25 is silent. Times are CPU time in the server's process. `worst` is that of a request which
has to work out all that browsers share, and the mean is that of 50 browsers which ask every 2 s.
"""

import random
import tempfile
import time
from dataclasses import replace
from datetime import timedelta
from math import cos, sin
from pathlib import Path

from tests.benchmarks.harness import Figure
from tests.benchmarks.network import heartbeat
from tests.support.passes import NOON, make_pass
from tests.support.sites import site_alarm
from wayside_aggregator.analysis.bearings import Link
from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.features.bearings.network.queries import describe_sites, set_links
from wayside_aggregator.features.bearings.network.tracking import tracker_of
from wayside_aggregator.features.desk.sites.queries import begin_period, note_listening
from wayside_aggregator.jobs.scheduler import collect_seldom
from wayside_aggregator.kit.web.context import Centre
from wayside_aggregator.kit.web.sharing import FRESH_S
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.packing import pack
from wayside_aggregator.store.pass_writing import add_pass
from wayside_aggregator.store.passes import totals
from wayside_aggregator.store.sites import note_heard, note_status
from wayside_aggregator.web.app import create_app
from wayside_shared.passes import pass_id

LINES, ON_A_LINE, SPACING_KM, SPEED_KMH = 25, 40, 25.0, 60.0
PATHS = ("/", "/map?line=L3", "/sites", "/sites/L3-7", "/availability", "/trips", "/network")
TARGET_MS = 200
_ASKED_PER_S = 25


def run():
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder), create=True) as store:
        fill(store, NOON)
        yield from measure(store, NOON)


def measure(store, now):
    app = create_app(Centre(folder=store.folder, now=lambda: now))
    tracker, client, passes = tracker_of(app), app.test_client(), totals(store).passes
    collect_seldom()  # As the server does.
    start_s = time.process_time()
    tracker.journeys(store, now)
    each_ms = 1000 * (time.process_time() - start_s) / passes
    yield Figure(f"Following a pass, over {passes:,}", each_ms, "ms")
    tracker.is_tended = True

    def cpu_ms(path):
        tracker.tend(store, now)
        start_s = time.process_time()
        assert client.get(path).status_code == 200, path
        return 1000 * (time.process_time() - start_s)

    for path in (*PATHS, f"/trains/{passes}/trip", "/trips?car=77"):
        cpu_ms(path)  # A template is compiled on first use.
        cold = []
        for _ in range(5):
            app.extensions.pop("shared", None)
            cold.append(cpu_ms(path))
        warm = sorted(cpu_ms(path) for _ in range(9))[4]
        yield Figure(f"`{path}`, worst", max(cold), "ms", at_most=TARGET_MS)
        yield Figure(f"`{path}`, mean", warm + (max(cold) - warm) / FRESH_S / _ASKED_PER_S, "ms")


def fill(store, now):
    rng = random.Random(1)
    sites = [
        {"site": f"L{line}-{n}", "line": f"L{line}", "km_post": SPACING_KM * n}
        | {"longitude": -100 + 4 * (line % 5) + 0.13 * n * cos(line) + 0.1 * sin(n / 3)}
        | {"latitude": 35 + 2 * (line // 5) + 0.1 * n * sin(line) + 0.1 * cos(n / 4)}
        for line in range(LINES)
        for n in range(ON_A_LINE)
    ]
    with store.writing():
        describe_sites(store, sites)
        set_links(store, [Link(f"L{n}-0", f"L{n + 1}-0", 30.0) for n in range(LINES - 1)])
        note_listening(store, now)
        for site in (each["site"] for each in sites):
            heard = now - timedelta(days=9) * (rng.random() < 0.04)
            note_heard(store, site, heard)
            note_status(store, site, replace(heartbeat(heard), heartbeat_s=86_400))
            for n, hours in enumerate(sorted(rng.sample(range(720), 60), reverse=True)):
                begin_period(store, site, now - timedelta(hours=hours), ("silent", "ok")[n % 2], {})
        for n in range(500):
            fields = {"rule": "wheel_impact", "car": f"SIMX {n}", "axle": 1, "train_axle": 1}
            severity = "watch" if n % 10 else "inspect"
            alarm = site_alarm(rng.choice(sites)["site"], severity=severity, **fields)
            add_alarm(store, replace(alarm, time=now), now)
        for passing in sorted(_passes(rng, now), key=lambda each: each.time):
            add_pass(store, pack(passing))


def _passes(rng, now):
    """Those of the last twelve hours."""
    whole = make_pass([(20.0, 21.0)] * 400, speed_kmh=SPEED_KMH, simulated=True)
    for train in range(850):
        line, first, way = rng.randrange(LINES), rng.randrange(20), rng.choice((1, -1))
        cars = tuple(f"SIMX {100 * train + axle // 4}" for axle in range(400))
        for leg, n in enumerate(range(first, first + 20)[::way]):
            when = now + timedelta(hours=leg * SPACING_KM / SPEED_KMH - train * 24 / 1000)
            if now - timedelta(hours=12) <= when <= now:
                site, name = f"L{line}-{n}", f"T{train}"
                place = {"site": site, "line": f"L{line}", "km_post": SPACING_KM * n}
                yield replace(
                    whole, id=pass_id(site, name, when), train=name, time=when, car=cars, **place
                )
