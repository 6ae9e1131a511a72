"""The junctions of the simulated network that `network-passes` runs over.

Each line has its own mileposts. A branch joins another line between two of its detectors, facing
one way. Trains wander over the network and never reverse. Their bearings are those of `passes`.
"""

from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np
import polars as pl

from wayside_aggregator.analysis.bearings import Link
from wayside_shared.passes import DECREASING, INCREASING, Pass, Place
from wayside_shared.units import DISTANCE
from wayside_sim.datasets.passes import Corridor, Plan, Site, Trip, draw_consist, draw_sites

EXAMPLE = Plan(sites=15, trains=6, days=4, cars=20, runaways=0.7, impact_every=0)

_MOST_SITES_A_TRIP = 14

_End = tuple[str, int]
"""A site, and its side: 1 towards rising mileposts, -1 towards falling ones."""


@dataclass(frozen=True, slots=True)
class Railway:
    """`links` has every pair of neighbours, and `junctions` those of them that join two lines.

    `straightened` has the same passes, each trip laid along one unnamed line, and the truth about
    them. Where a train runs towards falling mileposts, its rails are the other way round there.
    """

    passes: list[Pass]
    places: dict[str, Place]
    links: list[Link]
    junctions: list[Link]
    straightened: Corridor


def example(seed: int) -> pl.DataFrame:
    junctions = railway(EXAMPLE, lines=3, junctions=2, seed=seed).junctions
    rows = [(n.from_site, n.to_site, DISTANCE.us.shown(n.distance_km)) for n in junctions]
    return pl.DataFrame(rows, ["from_site", "to_site", "distance_mi"], orient="row")


def railway(plan: Plan, *, lines: int, junctions: int, seed: int = 0) -> Railway:
    """The plan's sites are shared among the lines, which are called A, B and so on.

    It takes one junction fewer than there are lines to join them all. More make loops, up to twice
    that many.
    """
    rng = np.random.default_rng(seed)
    on_line = [
        [
            replace(site, name=f"{chr(ord('A') + line)}{number}")
            for number, site in enumerate(
                draw_sites(replace(plan, sites=plan.sites // lines), rng), 1
            )
        ]
        for line in range(lines)
    ]
    sites = {site.name: site for line in on_line for site in line}
    places = {name: Place(name[0], _km(site.milepost)) for name, site in sites.items()}
    along = [
        ((a.name, 1), (b.name, -1), b.milepost - a.milepost)
        for line in on_line
        for a, b in pairwise(line)
    ]
    across = _junctions(on_line, junctions, plan, rng)
    beyond: dict[_End, list[tuple[_End, float]]] = {}
    for one, other, miles in along + across:
        beyond.setdefault(one, []).append((other, miles))
        beyond.setdefault(other, []).append((one, miles))

    consists = [draw_consist(number, plan, rng) for number in range(plan.trains)]
    passes, straight, runaways = [], [], []
    for day, (number, consist) in product(range(plan.days), enumerate(consists)):
        route = max((_wander(beyond, rng) for _ in range(3)), key=len)
        hours = 24 * (day + (number + rng.uniform(0, 0.5)) / plan.trains)
        laid_out = [replace(sites[name], milepost=miles) for name, _, miles in route]
        trip = Trip(plan, consist, laid_out, hours, up=True, rng=rng)
        straight += trip.passes
        runaways += trip.runaways
        passes += [
            _moved(passing, places[name], heading)
            for passing, (name, heading, _) in zip(trip.passes, route, strict=True)
        ]
    links = [Link(one[0], other[0], _km(miles)) for one, other, miles in along + across]
    return Railway(
        passes=sorted(passes, key=lambda passing: passing.time),
        places=places,
        links=links,
        junctions=links[len(along) :],
        straightened=Corridor(
            passes=sorted(straight, key=lambda passing: passing.time),
            runaways=runaways,
            warm=[name for consist in consists for name in consist.names(consist.warm_f)],
            gains={name: (float(s.gain[0]), float(s.gain[1])) for name, s in sites.items()},
        ),
    )


def _junctions(
    on_line: list[list[Site]], count: int, plan: Plan, rng: np.random.Generator
) -> list[tuple[_End, _End, float]]:
    """One end of each branch joins an earlier line. Then their other ends do."""
    branches = range(1, len(on_line))
    first_side = rng.choice([-1, 1], len(on_line)).tolist()
    ends = [(line, flip * first_side[line]) for flip in (1, -1) for line in branches]
    found = []
    for line, side in ends[:count]:
        trunk = on_line[rng.integers(line)]
        fork = trunk[rng.integers(1, len(trunk) - 1)].name, int(rng.choice([-1, 1]))
        miles = round(plan.spacing_mi * rng.uniform(0.65, 1.35), 1)
        found.append((fork, (on_line[line][0 if side < 0 else -1].name, side), miles))
    return found


def _wander(
    beyond: dict[_End, list[tuple[_End, float]]], rng: np.random.Generator
) -> list[tuple[str, int, float]]:
    """Each site of a route, with the train's heading there and the miles that it has run."""
    route = [(*list(beyond)[rng.integers(len(beyond))], 0.0)]
    while len(route) < _MOST_SITES_A_TRIP:
        name, heading, miles = route[-1]
        passed = {each[0] for each in route}
        ways = [way for way in beyond.get((name, heading), []) if way[0][0] not in passed]
        if not ways:
            break
        (name, entered_by), step_mi = ways[rng.integers(len(ways))]
        route.append((name, -entered_by, miles + step_mi))
    return route


def _moved(passing: Pass, place: Place, heading: int) -> Pass:
    """The left rail is the one on the left as seen facing rising mileposts."""
    passing = replace(passing, line=place.line, km_post=place.km_post, direction=INCREASING)
    if heading > 0:
        return passing
    return replace(
        passing,
        direction=DECREASING,
        turned=tuple(
            bool(car) and not t for car, t in zip(passing.car, passing.turned, strict=True)
        ),
        readings={
            key: tuple(column[index ^ 1] for index in range(len(column)))
            for key, column in passing.readings.items()
        },
    )


def _km(miles: float) -> float:
    return round(DISTANCE.us.to_metric(miles), 6)
