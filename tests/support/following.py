"""Simulated trains that are hard to tell apart, and boxes that are asked to stop one of them.

Three trains of one shape follow one another past three two-track sites, and meet others there.
Every box gets every request, at a random time: that is more than the centre ever sends.
"""

import random
from collections import Counter
from dataclasses import replace

from tests.support.edge import RADIO, Consist, Site
from wayside_shared.alarms import Finding, alarm_from
from wayside_shared.crew_requests import request_for

_TRACKS = RADIO + "".join(
    f"""[[sensors]]
    name = "{driver} {track}"
    driver = "{driver}"
    port = "{driver}{track}"
    track = "{track}"
    {'beside = "left"' * (driver == "aei")}
    """
    for track in "12"
    for driver in ("head", "aei")
)
_SHAPES = ("hopper", "hopper", "ore", "autorack", "coach")


def stops_heard(trips, seed=0):
    """Counts the trips by who heard the stop: the "right" crew, a "wrong" one, or "nobody"."""
    return Counter(_trip(random.Random(f"{seed}/{number}")) for number in range(trips))


def _trip(rng):
    shapes = ["locomotive", *rng.choices(_SHAPES, k=5)]
    trains = [[f"T{n} {place}" for place in range(len(shapes))] for n in range(4)]
    marked = rng.randrange(2)
    hot_car = rng.choice(trains[marked])
    missed_share = rng.choice([0.05, 0.15, 0.5, 1.0])
    request, heard_by = None, []
    for site_number in range(3):
        site = Site(_TRACKS)
        site.wall_lead_s += 1500 * site_number
        timeline, start_s = [], 0.0
        for cars in trains[:3]:
            timeline += _passage(rng, shapes, cars, "1", start_s, missed_share)
            start_s += rng.choice([40, 120, 400])
        timeline += _passage(rng, shapes, trains[3], "2", rng.uniform(0, 60), missed_share)
        ends_s = [at_s for at_s, _, _, cars in timeline if cars is trains[marked]]
        due_s = max(ends_s) + rng.expovariate(1 / 20) if site_number == 0 else rng.uniform(-60, 60)
        last = {}
        for at_s, sensor, event, cars in [*sorted(timeline, key=lambda x: x[0]), (2000, *"   ")]:
            if due_s is not None and at_s > due_s:
                site.now_s = max(site.now_s, due_s)
                request = request or _request(site, marked, trains[marked].index(hot_car), shapes)
                site.ask(request)
                due_s = None
            heard_by += _listen(site, last)
            if sensor != " ":
                last[sensor[-1]] = cars
                site.play([(at_s, sensor, event)])
        if rng.random() < 0.3:  # Two of the trains exchange a block of cars.
            cut = slice(*sorted(rng.sample(range(1, len(shapes) + 1), 2)))
            other = trains[rng.choice([n for n in range(3) if n != marked])]
            if hot_car not in trains[marked][cut] + other[cut]:
                trains[marked][cut], other[cut] = other[cut], trains[marked][cut]
    if any(hot_car not in cars for cars in heard_by):
        return "wrong"
    return "right" if heard_by else "nobody"


def _passage(rng, shapes, cars, track, start_s, missed_share):
    consist = Consist(shapes, increasing=track == "1", seed=len(shapes))
    named = zip(consist.tags, cars, strict=True)
    consist.tags = [
        (at_m, replace(tag, car=car)) for (at_m, tag), car in named if rng.random() >= missed_share
    ]
    return [
        (start_s + s, f"{sensor} {track}", event, cars) for s, sensor, event in consist.timeline()
    ]


def _request(site, marked, place, shapes):
    passing = [each for each in site.passes if each.track == "1"][marked]
    index = [axle.car for axle in Consist(shapes).axles].index(f"TEST {place + 1}")
    finding = Finding(
        rule="bearing_trend", severity="stop", reason="", train_axle=index + 1, rail="L"
    )
    stop = alarm_from(finding, passing, passing.axle_at(index), "test")
    return replace(request_for("1", stop, passing), expires_in_s=3600)


def _listen(site, last):
    """The cars of the train that each stop is spoken to: the last to have come on its track."""
    site.speak_all()
    stops, site.heard = [said for said in site.heard if said.urgent], []
    return [last[said.track] for said in stops]
