"""Fifty open browsers on `wayside serve`, with 1,000 sites, while a real box raises alarms.

The store is that of the topic `sites`. Each browser is logged in, and asks what a page's scripts
ask: the banners once a second, and its own page as often as live.js would. Every half minute or so
its user goes to another page. The browsers draw nothing, and share the machine with the server.
"""

import random
import statistics
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

from tests.benchmarks.bench_box import cpu_s
from tests.benchmarks.bench_ingest import alarm_s
from tests.benchmarks.bench_sites import fill
from tests.benchmarks.harness import Figure
from wayside_aggregator.features.bearings.live import LiveTrending
from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.jobs.running import JobSetup, run_job
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.users import add_token, add_user
from wayside_shared.times import utc_now
from wayside_sim.player import Player
from wayside_sim.processes import Box, Server
from wayside_sim.wires import pseudo_terminal

BROWSERS = 50
OPEN_S = 90
ALARMS = 100
PAGES = {"/": 8, "/cases": 4, "/cases/7": 3, "/work": 2, "/sites": 2, "/sites/L3-7": 1}
PAGES |= {"/trips": 1, "/trains": 1, "/trains/900": 1, "/cars/SIMX%2030000": 1, "/handover": 1}
"""With how often each is chosen."""

_SOONEST_S, _LATEST_S, _REST_PER_WORK = 2, 10, 50
_STAY_S = 30


def run():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        server = Server(folder, "--mqtt-port", 0)
        server.headers = _prepare(server.data)
        stack.enter_context(server)
        box = Box(folder, "REAL", 0, server.broker)
        head = Player(stack.enter_context(pseudo_terminal(box.port)))
        stack.enter_context(box).expect("connected to")
        while "catching up on passes" in server.text(""):  # It first finds where the trains are.
            head.idle(3)
        alone_ms = _alarms_ms(server, head, 0, 20)
        with ProcessPoolExecutor(1) as pool:
            before_s = cpu_s(server.pid)
            browsing = pool.submit(_browse, server.page, server.headers)
            beside_ms = _alarms_ms(server, head, ALARMS, OPEN_S)
            asked_ms = browsing.result()
        share = (cpu_s(server.pid) - before_s) / OPEN_S
    banners_ms = asked_ms.pop("/banners")
    pages_ms = [ms for each in asked_ms.values() for ms in each]
    slowest = max(asked_ms, key=lambda path: _p95(asked_ms[path]))
    yield Figure(f"Pages, 95th percentile of {len(pages_ms):,}", _p95(pages_ms), "ms", at_most=200)
    yield Figure(f"The same for the slowest, `{slowest}`", _p95(asked_ms[slowest]), "ms")
    yield Figure("The same for the banners", _p95(banners_ms), "ms", at_most=200)
    yield Figure("The server's CPU", 100 * share, "% of a core")
    for what, of in (("median", statistics.median), ("95th percentile", _p95)):
        what = f"An alarm from serial port to API, {what}"
        yield Figure(what, of(beside_ms), "ms", 1000, None, "with no browser", of(alone_ms))


def _prepare(data):
    """With the jobs done, and a user."""
    now = utc_now()
    with Store(data, create=True) as store:
        fill(store, now)
        trending = LiveTrending(store)
        trending.catch_up()
        for job in JOBS.values():
            run_job(store, job, JobSetup(JOBS), now)
        add_user(store, Actor("bench", now), "ann", "operator", "a simulated password")
        return {"Authorization": f"Bearer {add_token(store, Actor('bench', now), 'ann', 'desk')}"}


def _alarms_ms(server, head, first, over_s):
    start_s, times_ms = time.monotonic(), []
    for number in range(ALARMS):
        head.idle(max(0, start_s + over_s * number / ALARMS - time.monotonic()))
        times_ms.append(1000 * alarm_s(server, head, first + number))
    return times_ms


def _browse(address, headers):
    """The milliseconds of each request, by path."""
    asked_ms, end_s = defaultdict(list), time.monotonic() + OPEN_S

    def ask(connection, path):
        start_s = time.perf_counter()
        connection.request("GET", path, headers=headers)
        answer = connection.getresponse()
        answer.read()
        assert answer.status == 200, (path, answer.status)
        asked_ms[path].append(1000 * (took_s := time.perf_counter() - start_s))
        return took_s

    def tab(seed):
        rng, is_worker, leaves_s = random.Random(seed), seed % 2, 0
        time.sleep(rng.uniform(0, _LATEST_S))
        with closing(HTTPConnection(urlsplit(address).netloc, timeout=30)) as connection:
            while time.monotonic() < end_s:
                if time.monotonic() > leaves_s:
                    (path,) = rng.choices(list(PAGES), list(PAGES.values()))
                    leaves_s = time.monotonic() + rng.expovariate(1 / _STAY_S)
                took_s = ask(connection, "/banners" if is_worker else path)
                rest_s = min(max(_SOONEST_S, _REST_PER_WORK * took_s), _LATEST_S)
                time.sleep(1 if is_worker else rest_s)

    with ThreadPoolExecutor(2 * BROWSERS) as tabs:
        list(tabs.map(tab, range(2 * BROWSERS)))
    return dict(asked_ms)


def _p95(times_ms):
    return sorted(times_ms)[int(0.95 * (len(times_ms) - 1))]
