"""Where cars are: left by a crew, last seen by a detector, or on a train that is on its way."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from flask import Flask, current_app

from wayside_aggregator.features.bearings.network.api import on_the_move
from wayside_aggregator.features.desk.work.queries import Place, set_out_cars, site_names
from wayside_aggregator.kit.web.context import centre, store
from wayside_aggregator.kit.web.sharing import shared
from wayside_aggregator.store.last_sites import LastSites
from wayside_aggregator.store.paging import holds_part

_SHIFT = timedelta(hours=12)
_GIVEN_UP_AFTER = timedelta(hours=1)
"""A train that is later than this has ended its run, or has gone another way."""


@dataclass(frozen=True, slots=True)
class Arrival:
    """A `train` is `due` at a `site` if it keeps its speed, and takes that way at any fork."""

    train: str
    site: str
    due: datetime | None


@dataclass(frozen=True, slots=True)
class Whereabouts:
    """`set_out` and `arriving` are by car, the first to arrive first."""

    place: Place
    set_out: dict[str, str]
    arriving: dict[str, Arrival]


def whereabouts(place: str) -> Whereabouts:
    """`place` is a part of a site's id, name or line, or of where a car was set out.

    Without one, cars arrive at whichever site is next.
    """
    place = place.strip()
    return shared(("whereabouts", place), lambda: _whereabouts(place))


def _whereabouts(place: str) -> Whereabouts:
    sites = {names[0] for names in site_names(store()) if any(holds_part(n, place) for n in names)}
    set_out = set_out_cars(store())
    # Its train is taken to hold a car that was set out until the next detector shows otherwise.
    arriving = _arrivals(sites, anywhere=not place) if sites else {}
    for car in set_out:
        arriving.pop(car, None)
    there = [car for car, where in set_out.items() if holds_part(where, place)] + [*arriving]
    if place and sites:
        there += last_sites_of(current_app).cars_at(store(), sites)
    return Whereabouts(Place(sites, dict.fromkeys(there)), set_out, arriving)


def last_sites_of(app: Flask) -> LastSites:
    found: LastSites = app.extensions.setdefault("last sites", LastSites())
    return found


def _arrivals(sites: set[str], *, anywhere: bool) -> dict[str, Arrival]:
    now, coming = centre().now(), []
    for journey in on_the_move():
        is_near = anywhere or journey.way.may_reach(sites, now + _SHIFT)
        if is_near and (ahead := journey.way.ahead(sites.__contains__)):
            due = journey.way.due(ahead[-1])
            if due is None or now - _GIVEN_UP_AFTER <= due <= now + _SHIFT:
                coming.append((Arrival(journey.way.last.train, ahead[-1].site, due), journey))
    coming.sort(key=lambda each: each[0].due or now + _SHIFT)
    found: dict[str, Arrival] = {}
    for arrival, journey in coming:
        found |= dict.fromkeys(journey.consist, arrival)
    return found
