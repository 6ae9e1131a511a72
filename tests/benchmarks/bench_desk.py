"""From a stop's arrival at the store to the tab's title, in Chromium.

Playwright keeps every tab awake, so Chromium runs on its own here, and is only asked for its tabs'
titles. One page is in front and the others are hidden. A hidden tab's timers are slowed to one a
minute after five minutes; here that happens after one second.
"""

import json
import random
import subprocess
import tempfile
import time
import urllib.request
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from flask import request

from tests.benchmarks.harness import Figure, timed
from tests.support import night_shift
from tests.support.browsing import CHROMIUM, OFFLINE, served
from tests.support.passes import hot_stop
from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.store.database import Store
from wayside_shared.times import utc_now
from wayside_sim.processes import wait_for

STOPS = 20
HIDDEN = ("", "cases", "cases/1", "work", "trips")
IN_FRONT = "sites"
_SETTLE_S = 40
"""Chromium spares a tab that has lately made a sound, or has only just been hidden."""
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def run():
    with tempfile.TemporaryDirectory() as folder, Store(Path(folder), create=True) as store:
        night_shift.fill(store, utc_now())
        with served(store, utc_now) as app:
            asked = Counter()
            app.before_request(lambda: asked.update([request.path[1:]]))
            client = app.test_client()
            yield _poll("no stop", client)
            with _chromium(Path(folder) / "profile") as ask:
                for path in (*HIDDEN, IN_FRONT):
                    front = ask(f"new?{app.page}{path}", "PUT")["id"]
                time.sleep(_SETTLE_S)
                asked.clear()
                delays = [_delays(store, ask, count) for count in range(1, STOPS + 1)]
            # Only a visible page refreshes itself.
            assert asked.keys() == {"banners", IN_FRONT}, asked
            yield _poll(f"{STOPS} stops", client)
    for what, in_front in (("The page in front", True), ("Hidden tabs", False)):
        seconds = sorted(
            s for each in delays for tab, s in each.items() if (tab == front) == in_front
        )
        yield Figure(f"{what}: the median", seconds[len(seconds) // 2], "s")
        yield Figure(f"{what}: the slowest of {len(seconds)}", seconds[-1], "s", at_most=2)


def _poll(what, client):
    cpu_s = timed(lambda: [client.get("/banners") for _ in range(100)], repeats=3).cpu_seconds
    return Figure(f"What each page asks once a second, with {what}", 10 * cpu_s, "ms of CPU")


def _delays(store, ask, count):
    """By tab, the seconds until its title shows one more stop."""
    time.sleep(random.Random(count).random())
    start_s, delays = time.perf_counter(), {}
    add_alarm(store, replace(hot_stop(), id=str(count), car=f"HOT {count}"), utc_now())
    while len(delays) <= len(HIDDEN):
        for tab in ask("list"):
            if tab["title"].startswith(f"({count} stop"):
                delays.setdefault(tab["id"], time.perf_counter() - start_s)
        assert time.perf_counter() - start_s < 120, "a tab never noticed"
        time.sleep(0.03)
    return delays


@contextmanager
def _chromium(profile):
    flags = [
        "--headless",
        "--no-sandbox",
        "--remote-debugging-port=0",
        f"--user-data-dir={profile}",
    ]
    slowed = "--enable-features=IntensiveWakeUpThrottling:grace_period_seconds/1"
    command = [CHROMIUM, *OFFLINE, *flags, slowed, "about:blank"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as browser:
        try:
            file = profile / "DevToolsActivePort"
            port, *_ = wait_for(lambda: file.exists() and file.read_text().split(), "Chromium")

            def ask(what, method="GET"):
                asking = urllib.request.Request(
                    f"http://127.0.0.1:{port}/json/{what}", method=method
                )
                with _DIRECT.open(asking) as answer:
                    return json.load(answer)

            yield ask
        finally:
            browser.terminate()
