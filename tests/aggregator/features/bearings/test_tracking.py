"""Trains that are followed pass by pass have the trips that all their passes together give."""

import random
from dataclasses import replace
from datetime import timedelta

import pytest

from tests.support.passes import NOON, arrive, make_pass
from tests.support.trips import untagged
from wayside_aggregator.analysis.bearings import Link
from wayside_aggregator.analysis.bearings.scans import Scan
from wayside_aggregator.analysis.bearings.trips import trips
from wayside_aggregator.features.bearings.network import queries, tracking
from wayside_aggregator.features.bearings.network.tracking import TrainTracker, tracker_of
from wayside_aggregator.store.pass_writing import import_passes
from wayside_sim.datasets.network import railway
from wayside_sim.datasets.passes import Plan

PLAN = Plan(sites=12, trains=8, cars=6, days=1, runaways=0, warm_share=0, flat_share=0)


def as_run():
    return lambda passing: passing


def with_few_tag_readers():
    return lambda passing: passing if passing.site.endswith("1") else untagged(passing)


def with_missed_tags():
    rng = random.Random(1)

    def change(passing):
        missed = rng.choice(passing.car[4:])
        return replace(passing, car=tuple(None if car == missed else car for car in passing.car))

    return change


@pytest.mark.parametrize("late", [False, True], ids=["in order", "with backlogs"])
@pytest.mark.parametrize("make_change", [as_run, with_few_tag_readers, with_missed_tags])
def test_following_gives_what_joining_all_at_once_gives(store, make_change, late):
    simulated = railway(PLAN, lines=2, junctions=1, seed=2)
    passes = sorted(map(make_change(), simulated.passes), key=lambda passing: passing.time)
    queries.set_links(store, simulated.junctions)
    tracker, delay = TrainTracker(6), timedelta(hours=1) * late
    for passing in sorted(passes, key=lambda p: p.time + delay * (p.site in ("A3", "B2"))):
        arrive(store, passing)
        followed = tracker.journeys(store, passing.time)
    network = queries.stored_network(store)
    joined = trips((Scan(passing, network) for passing in passes), 6)
    assert len(joined) == PLAN.trains
    assert sorted(
        ([(p.time, p.site, p.reversed, p.picked_up, p.set_out) for p in j.passes], j.way.ahead())
        for j in followed
    ) == sorted(
        (
            [(g.passing.time, g.passing.site, g.reversed, g.picked_up, g.set_out) for g in t.legs],
            t.ahead(),
        )
        for t in joined
    )
    assert sorted(list(j.consist) for j in followed) == sorted(t.consist for t in joined)


def test_an_import_and_a_new_link_reach_trains_that_are_being_followed(store, client):
    def moving():
        [trip] = client.get("/api/v1/trips").json["trips"]
        return [each["site"] for each in trip["passes"]], [
            n["site"] for n in trip["next_detectors"]
        ]

    arrive(store, make_pass(site="S2"))
    assert moving() == (["S2"], [])
    import_passes(store, [make_pass(site="S1", minutes=-30)])
    queries.set_links(store, [Link("S1", "S2", 9), Link("S2", "S3", 9)])
    assert moving() == (["S1", "S2"], ["S3"])


def test_trains_that_are_long_gone_are_forgotten(store, monkeypatch):
    monkeypatch.setattr(queries, "LEAST_PASSES", 2)
    tracker = TrainTracker(6)
    for day in range(6):
        arrive(store, passing := make_pass(minutes=1440 * day))
        followed = tracker.journeys(store, passing.time)
    assert [journey.passes[0].number for journey in followed] == [5, 6]


def test_the_server_says_when_it_is_behind_and_lets_a_flood_be_stored_first(
    store, client, monkeypatch
):
    clock_s = [0.0]
    monkeypatch.setattr(tracking, "monotonic", lambda: clock_s[0])
    tracker = tracker_of(client.application)
    tracker.is_tended = True

    def after(seconds, rounds=1):
        clock_s[0] += seconds
        for _ in range(rounds):
            tracker.tend(store, NOON)
        page = client.get("/api/v1/trips").json
        return page["catching_up"], sum(len(trip["passes"]) for trip in page["trips"])

    arrive(store, make_pass(minutes=-400))
    assert after(0, rounds=0) == (True, 0)
    arrive(store, make_pass(minutes=-350))
    assert after(1) == (False, 2)
    assert tracker.journey_of(1).passes[-1].number == 2
    arrive(store, *(make_pass(minutes=-n) for n in range(301)))
    assert after(6, rounds=99) == (True, 2)
    assert len(client.get("/api/v1/passes/1/trip").json["passes"]) == 303
    assert after(1, rounds=99) == (False, 303)
