"""A centre in the middle of a busy night: a simulated network of 60 sites, with 500 open cases.

It has six lines with coordinates, a day of trains that ends now, a heartbeat from each box, one
site that has gone silent, and work that is due on some cars. No stop is open.
"""

from dataclasses import replace
from datetime import timedelta

import numpy as np

from tests.benchmarks.network import heartbeat
from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.features.bearings.live import LiveTrending
from wayside_aggregator.features.bearings.network.queries import describe_sites, set_links
from wayside_aggregator.store.packing import pack
from wayside_aggregator.store.pass_writing import add_pass
from wayside_aggregator.store.sites import note_heard, note_status
from wayside_aggregator.store.work import DueWork, replace_work
from wayside_shared.alarms import Finding, alarm_from
from wayside_shared.passes import SIDES, pass_id
from wayside_shared.rules import shipped_rule_set
from wayside_sim.datasets.network import railway
from wayside_sim.datasets.passes import Plan

OPEN_CASES = 500
SILENT_SITE = "F10"

_PLAN = Plan(sites=60, trains=24, cars=25, days=1, runaways=0, warm_share=0, flat_share=0)
_DAY_S = 86_400
"""As the boxes' heartbeat, so that none goes silent while a test runs."""


def fill(store, now):
    """Returns the passes, oldest first."""
    simulated = railway(_PLAN, lines=6, junctions=8, seed=1)
    late = now - timedelta(minutes=2) - max(passing.time for passing in simulated.passes)
    passes = [
        replace(p, time=p.time + late, id=pass_id(p.site, p.train, p.time + late))
        for p in sorted(simulated.passes, key=lambda passing: passing.time)
        if p.site != SILENT_SITE
    ]
    with store.writing():
        _add_sites(store, simulated, now)
        for passing in passes:
            add_pass(store, pack(passing))
        LiveTrending(store).catch_up()
        _open_cases(store, passes)
        _add_work(store, passes, now)
    return passes


def _add_sites(store, simulated, now):
    describe_sites(
        store,
        [
            {"site": site, "name": f"Milepost {place.km_post / 1.609344:.0f}", "line": place.line}
            | {"km_post": place.km_post, "longitude": -96 + place.km_post / 85}
            | {"latitude": 39 + 0.3 * (ord(place.line) - ord("A")) + 0.1 * np.sin(place.km_post)}
            for site, place in simulated.places.items()
        ],
    )
    set_links(store, simulated.junctions)
    for site, place in simulated.places.items():
        heard = now - timedelta(days=9) * (site == SILENT_SITE)
        where = {"line": place.line, "km_post": place.km_post}
        note_heard(store, site, heard)
        note_status(store, site, replace(heartbeat(heard), heartbeat_s=_DAY_S, **where))


def _open_cases(store, passes):
    """One in ten is an `inspect`."""
    rng, label = np.random.default_rng(1), shipped_rule_set().label
    while (count := store.value("SELECT count(*) FROM cases WHERE closed_ms IS NULL")) < OPEN_CASES:
        passing = passes[rng.integers(len(passes))]
        axle = passing.axle_at(rng.integers(len(passing.car)))
        severity, kips, limit = ("inspect", 83, 80) if count % 10 == 0 else ("watch", 68, 65)
        finding = Finding(
            rule="wheel_impact",
            severity=severity,
            reason=f"Wheel impact of {kips} kips is over the limit of {limit} kips.",
            train_axle=axle.train_axle,
            rail=SIDES[rng.integers(2)],
            value=kips,
            limit=limit,
            unit="kips",
        )
        add_alarm(store, alarm_from(finding, passing, axle, label), passing.time)


def _add_work(store, passes, now):
    cars = sorted({car for passing in passes for car in passing.car if car})
    for first, (key, task) in enumerate(
        {"pad_thickness_mm": "Change the pad", "rim_thickness_mm": "Change the wheel"}.items()
    ):
        why = dict.fromkeys(("why", "why_us"), "It is nearly worn to its limit.")
        due = (
            (car, [DueWork(axle=n % 4 + 1, side="L", task=task, due=now + timedelta(n), **why)])
            for n, car in enumerate(cars[first::15])
        )
        replace_work(store, "wear", key, due)
