"""The shop's and the engineer's pages with 100,000 simulated cars, in a quickly made store.

It is the night shift's, with a fleet written straight into the tables: three trips of ten sites for
each car, and eight items of work on each, due evenly over three years. Times are of the CPU.
"""

import tempfile
import time
from datetime import timedelta
from pathlib import Path

import numpy as np

from tests.benchmarks.harness import Figure
from tests.support import night_shift
from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.features.desk.work.places import last_sites_of
from wayside_aggregator.jobs.running import JobSetup, run_job
from wayside_aggregator.kit.web.context import Centre
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.pass_writing import count_afresh
from wayside_aggregator.web.app import create_app
from wayside_shared.times import MS_PER_DAY, to_ms, utc_now

CARS = 100_000
TARGET_MS = 200
_PAGES = """
    /work /work?limit=50 /work?cursor=0_3000 /work?place=A3 /work?place=milepost /work?place=nowhere
    /work?place=F10 /work?owner=b /work?owner=zz /work?search=99999 /work?kind=pad /work?kind=other
    /work?kind=inspection /work?place=A3&owner=b&kind=pad /work?days=36500
    /work?days=36500&search=99999 /work?days=36500&place=F10 /work?days=36500&owner=zz
    /work?days=36500&place=A3 /work?days=36500&place=milepost&search=99999
    /work?days=36500&kind=other /cars/AX%201 /limits /limits?draft=1 /limits/drafts/1
"""


def run():
    now = utc_now()
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder), create=True) as store:
        passes = night_shift.fill(store, now)
        client = create_app(Centre(folder=store.folder, now=lambda: now)).test_client()
        changes = {"bearing_absolute.stop_f": 190}
        label = client.get("/api/v1/limits").json["label"]
        client.post("/api/v1/limits/drafts", json={"based_on": label, "changes": changes})
        start_s = time.process_time()
        run_job(store, JOBS["limits"], JobSetup(JOBS), now)
        axles = sum(len(passing.car) for passing in passes)
        yield Figure("A trial of new limits", axles / (time.process_time() - start_s), "axles/s")
        _add_fleet(store, to_ms(now - timedelta(days=10)), to_ms(now))
        start_s = time.process_time()
        last_sites_of(client.application).cars_at(store, ())
        yield Figure("Finding each car's last site, at a start", time.process_time() - start_s, "s")
        for path in _PAGES.split():
            times_ms = [_cpu_ms(client, path) for _ in range(8)][1:]
            yield Figure(f"Slowest of 7 for `{path}`", max(times_ms), "ms", at_most=TARGET_MS)


def _cpu_ms(client, path):
    start_s = time.process_time()
    assert client.get(path).status_code == 200
    return 1000 * (time.process_time() - start_s)


def _add_fleet(store, seen_ms, now_ms):
    rng = np.random.default_rng(0)
    cars = [f"{'ABCDEFGH'[n % 8]}X {n + 1}" for n in range(CARS)]
    query = "SELECT site FROM sites WHERE site != ?"
    sites = [site for (site,) in store.execute(query, (night_shift.SILENT_SITE,))]
    header = """
        INSERT INTO all_passes (id, site, time_ms, train, simulated, flags, axles, readings)
        VALUES (?, ?, ?, 'T', 1, '', 400, 0)
    """
    topics = ("pad_thickness_mm", "flange_height_mm")
    with store.writing():
        for trip in range(3 * CARS // 100):
            time_ms, first = seen_ms + 100_000 * trip, 100 * trip % CARS
            leader, *following = (
                store.execute(header, (f"{trip}/{n}", sites[site], time_ms + n)).lastrowid
                for n, site in enumerate(rng.choice(len(sites), 10, replace=False))
            )
            rows = [
                (car, time_ms, leader, 4 * n) for n, car in enumerate(cars[first : first + 100])
            ]
            store.execute_many("INSERT INTO listed_cars VALUES (?, ?, ?, ?, x'')", rows)
            rows = [(each, time_ms + each - leader, leader, "\x7f" * 67) for each in following]
            store.execute_many("INSERT INTO following_passes VALUES (?, ?, ?, ?)", rows)
        count_afresh(store)
        due_ms = (now_ms + rng.integers(3 * 365 * MS_PER_DAY, size=(CARS, 8))).tolist()
        store.execute_many(
            "INSERT INTO work VALUES (?, 'wear', ?, ?, 'L', 'Change it', ?, 'Worn.', 'Worn.')",
            (
                (car, topics[n % 2], n // 2 + 1, ms)
                for car, its in zip(cars, due_ms, strict=True)
                for n, ms in enumerate(its)
            ),
        )
