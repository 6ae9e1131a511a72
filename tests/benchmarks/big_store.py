"""A store with 50 million simulated readings of 100,000 cars, put there by the centre's own code.

It takes minutes to build. If BIG_STORE names a folder, it is kept there until the schema changes.
So are the figures of its jobs: delete jobs.json there to run them again.

- Every line has four days of trains, and the first has a month's.
- On a quarter of the lines, three dimensions of each wheel were measured monthly, eight times.
- The register has all 800,000 wheels; 1 % have failed, and one in twenty has been inspected.
- The rail runs are those of `wayside-sim data rail-runs`.
- The desk has closed the cases that are older than a day, and the shops have changed some wheels.
"""

import hashlib
import multiprocessing
import os
import shutil
import sys
import tempfile
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from importlib.resources import files
from pathlib import Path

import msgspec
import numpy as np

from tests.benchmarks import network
from tests.benchmarks.harness import Figure, in_fresh_process
from tests.benchmarks.measured_jobs import job_figures
from tests.benchmarks.network import END, LINES
from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.features.bearings.live import LiveTrending
from wayside_aggregator.features.catalogue import FILE_KINDS
from wayside_aggregator.features.wheels.critical.queries import Place, WheelRecord, import_register
from wayside_aggregator.features.wheels.plan.queries import Inspection, import_inspections
from wayside_aggregator.files.tables import ReadOptions, write_table
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.cases import CaseFilter, close_case, worst_cases
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.deliveries import note_delivery, note_progress
from wayside_aggregator.store.packing import pack
from wayside_aggregator.store.pass_writing import add_pass
from wayside_aggregator.store.quarantine import MOST_KEPT, set_aside
from wayside_aggregator.store.repairs import Repair, import_repairs
from wayside_aggregator.store.sites import all_sites, note_heard, note_status
from wayside_shared.messages import to_json
from wayside_shared.passes import pass_id
from wayside_sim.datasets import rail_runs
from wayside_sim.datasets.fleet import simulate

_DIMENSIONS_MM = {
    # When first measured: the mean, and its spread over the wheels. Then the wear in a month.
    "flange_height_mm": (30.0, 1.5, 0.15),
    "flange_thickness_mm": (31.5, 1.5, -0.15),
    "rim_thickness_mm": (42.0, 5.0, -0.3),
}


@contextmanager
def big_store():
    """Yields the folder, and the Figures of its jobs from when they ran."""
    with tempfile.TemporaryDirectory() as scratch:
        kept = Path(os.environ.get("BIG_STORE") or scratch) / "big-store"
        folder, stamp, jobs = kept / "centre", kept / "stamp", kept / "jobs.json"
        if not stamp.exists() or stamp.read_text() != _fingerprint():
            print(f"Building the store in {kept}; that takes minutes.", file=sys.stderr)
            shutil.rmtree(kept, ignore_errors=True)
            in_fresh_process(_fill, folder)
            stamp.write_text(_fingerprint())
        if not jobs.exists():
            jobs.write_bytes(msgspec.json.encode(job_figures(folder, END)))
        yield folder, msgspec.json.decode(jobs.read_bytes(), type=list[Figure])


def _fingerprint():
    schema = (files("wayside_aggregator.store") / "schema").iterdir()
    sources = [*sorted(schema, key=str), Path(__file__), Path(network.__file__)]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()


def _fill(folder):
    with Store(folder, create=True) as store:
        store.execute("PRAGMA synchronous = OFF")
        store.execute("PRAGMA cache_size = -1000000")
        _add_passes(store)
        _hear_sites(store)
        _work_cases(store)
        _register_wheels(store)
        _inspect_rails(store)


def _add_passes(store):
    trending = LiveTrending(store)
    for first in range(0, LINES, 10):
        with store.writing():
            for packed, alarms in _ahead(_traffic_on, range(first, first + 10)):
                for alarm in alarms:
                    add_alarm(store, alarm, alarm.time)
                for each in packed:
                    add_pass(store, each)
                trending.catch_up()
                assert not trending.problem, trending.problem


def _ahead(work, items):
    """As `map`, but another process keeps a step ahead."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        coming = deque()
        for item in items:
            coming.append(pool.submit(work, item))
            if len(coming) > 1:
                yield coming.popleft().result()
        yield coming.pop().result()


def _traffic_on(line):
    passes = network.passes_on(line, days=4 if line else 30)
    alarms = [alarm for passing in passes for alarm in network.box_alarms(passing)]
    if line % 4 == 0:
        at_site = {p.train: p for p in passes if p.site == network.site_name(line, "S1")}
        rng = np.random.default_rng(line)
        passes = [each for p in at_site.values() for each in _profiled(p, rng)] + passes
    return [pack(passing) for passing in passes], alarms


def _profiled(passing, rng):
    wheels = 2 * len(passing.train_axle)
    lines = {
        key: (rng.normal(mean, spread, wheels), monthly * rng.lognormal(0, 0.3, wheels))
        for key, (mean, spread, monthly) in _DIMENSIONS_MM.items()
    }
    for month in range(8):
        time = passing.time - timedelta(days=30 * (7 - month), minutes=20)
        readings = {
            key: tuple(rng.normal(start + month * rate, 0.15).round(2).tolist())
            for key, (start, rate) in lines.items()
        }
        new_id = pass_id(passing.site, passing.train, time)
        yield replace(passing, id=new_id, time=time, readings=readings)


def _hear_sites(store):
    """The quarantine is full, too."""
    with store.writing():
        sites = all_sites(store)
        for site in sites:
            status = network.heartbeat(END, last_seq=1)
            note_heard(store, site.id, END)
            note_status(store, site.id, status)
            note_delivery(store, site.id, network.EPOCH, 1, END)
            note_progress(store, site.id, status.outbox)
        message = to_json(network.passes_on(1, days=1)[0])
        for number in range(MOST_KEPT):
            cut = message[: len(message) // 2 + number // len(sites)]
            set_aside(store, sites[number % len(sites)].id, cut, "the message is cut short", END)


def _work_cases(store):
    repairs = []
    with store.writing():
        for case in worst_cases(store, CaseFilter(state="open"), limit=-1):
            lead, desk = case.lead, Actor("(simulated desk)", case.last + timedelta(hours=1))
            if case.last < END - timedelta(days=1):
                confirmed = lead.severity != "watch"
                close_case(
                    store, desk, case.number, "confirmed" if confirmed else "nothing_found", ""
                )
                if confirmed and lead.car and lead.side:
                    wheel = {"car": lead.car, "axle": lead.axle, "side": lead.side}
                    repairs.append(Repair(**wheel, time=desk.now, repair="wheel_change"))
    import_repairs(store, Actor("(simulated shop)", END), repairs)


def _register_wheels(store):
    cars = network.fleet()
    frame = simulate(0, wheels=8 * len(cars), failures=8 * len(cars) // 100).drop("planted", "car")
    entered, inspected = END - timedelta(days=365), END - timedelta(days=10)
    places = [Place(cars[n // 8], *wheel) for n, wheel in enumerate(frame["axle", "side"].rows())]
    features = frame.drop("axle", "side", "failed").iter_rows(named=True)
    rows = zip(places, frame["failed"], features, strict=True)
    import_register(store, (WheelRecord(p, entered, bool(f), x) for p, f, x in rows), END)
    import_inspections(
        store, (Inspection(**p._asdict(), time=inspected, result="clean") for p in places[::20])
    )


def _inspect_rails(store):
    write_table(rail_runs.example(0), file := store.folder.with_name("runs.parquet"))
    FILE_KINDS["rail-runs"].read(file, ReadOptions()).add_to(store)
