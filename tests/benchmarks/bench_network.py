"""A simulated network of 60 sites, 6 lines and 8 junctions, whose mileposts start again.

Trending is scored on it, and on the same trips laid along one line. Ingest is timed beside the
release's source, on the trips along one line, which both judge alike.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

from tests.benchmarks.bench_trend_accuracy import score, score_trends
from tests.benchmarks.harness import Figure
from tests.support.machine import REPOSITORY
from tests.support.passes import NOON, message_of
from tests.support.source import RELEASES, package_folders, unpack_release
from tests.support.trips import untagged
from wayside_aggregator.analysis.bearings import Network, find_trends
from wayside_shared.messages import Status, to_json, topic
from wayside_shared.passes import DECREASING, other_side
from wayside_sim.datasets.network import railway
from wayside_sim.datasets.passes import Plan

PLAN = Plan(sites=60, trains=12, cars=40, days=3, runaways=3, impact_every=0)
SEEDS = range(300, 312)
_ROUNDS = 5


def run():
    railways = [sixty_sites(seed) for seed in SEEDS]
    line = score(each.straightened for each in railways)
    for what, found in (
        ("with its junctions imported", on_network(railways, lambda each: each.junctions)),
        ("with no links, by speed and time", on_network(railways, lambda _: ())),
        ("with its junctions, and no tags", on_network(railways, lambda e: e.junctions, untagged)),
    ):
        early, peer = 100 * found.early_share, 100 * line.early_share
        told = f"{found.runaways:,} runaways flagged early, {what}"
        yield Figure(told, early, "%", None, peer - 2, "one line", peer)
        false, peer = found.false_alarms, line.false_alarms
        told = f"False inspect or stop in {found.healthy_readings:,} readings, the same"
        yield Figure(told, false, "alarms", peer, None, "one line", peer or None)
    busy = sixty_sites(0, replace(PLAN, trains=30, cars=100, days=2, runaways=0.1, impact_every=5))
    yield from _ingest(busy)


def sixty_sites(seed, plan=PLAN):
    return railway(plan, lines=6, junctions=8, seed=seed)


def on_network(railways, links_of, change=lambda passing: passing):
    return score_trends((each.straightened, _trends(each, links_of, change)) for each in railways)


def _trends(simulated, links_of, change):
    """With each alarm's rail named as on the straightened line."""
    falling = {passing.id for passing in simulated.passes if passing.direction == DECREASING}
    for trend in find_trends(map(change, simulated.passes), network=Network(links_of(simulated))):
        alarm = trend.alarm
        rail = other_side(alarm.rail) if alarm.pass_id in falling else alarm.rail
        yield replace(trend, alarm=replace(alarm, rail=rail))


def _ingest(busy):
    """The least CPU time of some rounds, in which the sources take turns."""
    readings = sum(passing.reading_count for passing in busy.passes)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        released = unpack_release(RELEASES["0.1.0"], folder / "released")
        line = _messages(busy.straightened.passes, folder / "line")
        lines = _messages(busy.passes, folder / "lines")
        runs = ((released, line), (REPOSITORY, line), (REPOSITORY, lines))
        for batch in (1, 20):
            rounds = [[_cpu_s(*each, batch) for each in runs] for _ in range(_ROUNDS)]
            (old_s, old), (new_s, new), (network_s, _) = map(min, zip(*rounds, strict=True))
            assert min(old, new) > 0
            peer = readings / old_s
            for what, cpu_s in (("one line", new_s), ("the network", network_s)):
                told = f"Decode, store and trend {what}, {batch} at a time"
                yield Figure(told, readings / cpu_s, "readings/s", None, peer, "0.1.0", peer)


def _messages(passes, path):
    """Each box's first heartbeat, and then the passes."""
    sent = Counter()
    beats = {p.site: Status(online=True, line=p.line, km_post=p.km_post) for p in passes}
    messages = [(topic(site, "status"), to_json(beat), NOON) for site, beat in beats.items()]
    for passing in passes:
        sent[passing.site] += 1
        message = message_of(passing, sent[passing.site], at=passing.time, sender="simulated")
        messages.append((message.topic, message.payload, message.time))
    path.write_bytes(pickle.dumps(messages))
    return path


def _cpu_s(source, messages, batch):
    command = [
        sys.executable,
        "-P",
        Path(__file__).with_name("ingest_cpu.py"),
        messages,
        str(batch),
    ]
    path = os.pathsep.join(map(str, package_folders(source)))
    seconds, alarms = subprocess.check_output(
        command, env=os.environ | {"PYTHONPATH": path}
    ).split()
    return float(seconds), int(alarms)
