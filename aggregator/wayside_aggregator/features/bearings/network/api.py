"""Trains on the move, and the links between sites."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated, Literal

import msgspec
from flask import abort

from wayside_aggregator.analysis.bearings import Link
from wayside_aggregator.analysis.bearings.network import LONGEST_LINK_KM
from wayside_aggregator.analysis.bearings.trips import LearnedLink, Trip, learned_links
from wayside_aggregator.features.bearings.network import queries
from wayside_aggregator.kit.web.access import actor
from wayside_aggregator.kit.web.context import centre, request_changed_jobs, store
from wayside_aggregator.kit.web.routing import Body, PageQuery, route, slice_of
from wayside_aggregator.store.audit import audit
from wayside_aggregator.store.paging import holds_part, part_of_car
from wayside_aggregator.store.sites import known_site
from wayside_shared.errors import InputError
from wayside_shared.units import DISTANCE

Distance = Annotated[float, msgspec.Meta(ge=0, le=LONGEST_LINK_KM)]


@dataclass(frozen=True, slots=True)
class NextDetector:
    """The train is `due` there if it keeps its speed. That is null where no speed is known."""

    site: str
    distance_km: float
    due: datetime | None


@dataclass(frozen=True, slots=True)
class TripPass:
    """`number` is the pass's own. The rest is what the train did since the pass before."""

    number: int
    site: str
    time: datetime
    reversed: bool
    picked_up: Sequence[str]
    set_out: Sequence[str]


@dataclass(frozen=True, slots=True)
class ListedTrip:
    """A train as its last `site` saw it. `consist` has its known cars, head end first.

    `next_detectors` has one for each way that it may take, farthest first. A silent site is passed
    over. `passes` are oldest first.
    """

    train: str
    site: str
    line: str | None
    km_post: float | None
    track: str | None
    time: datetime
    direction: str | None
    speed_kmh: float | None
    axles: int
    simulated: bool
    consist: Sequence[str]
    next_detectors: Sequence[NextDetector]
    passes: Sequence[TripPass]


@dataclass(frozen=True, slots=True)
class TripPage:
    trips: Sequence[ListedTrip]
    next: str | None


class TripQuery(PageQuery, kw_only=True, frozen=True):
    train: str | None = None
    car: str | None = None


@route("GET", "/trips")
def trips(query: TripQuery) -> TripPage:
    """Trains on the move: those seen within the rule set's `trip_hours`, the latest first.

    A part of a `train`'s or a `car`'s name is enough.
    """
    trip_hours = centre().rules.trends.trip_hours
    seen_since = centre().now() - timedelta(hours=trip_hours)
    train, car = query.train, query.car and part_of_car(query.car)
    found = [
        trip
        for trip in queries.latest_trips(
            store(), trip_hours, seen_since - timedelta(hours=trip_hours)
        )
        if trip.last.time >= seen_since
        and (not train or any(holds_part(scan.passing.train, train) for scan in trip.scans))
        and (not car or any(holds_part(each, car) for each in trip.consist))
    ]
    page, following = slice_of(sorted(found, key=lambda trip: -trip.scans[-1].time_ms), query)
    silent = queries.silent_sites(store())
    return TripPage([_listed(trip, silent) for trip in page], following)


@route("GET", "/passes/<id:number>/trip")
def trip_of_pass(number: int) -> ListedTrip:
    """The trip that a pass is a part of, which says where its train has got to since."""
    trip = queries.trip_of(store(), number, centre().rules.trends.trip_hours)
    return _listed(trip or abort(404, f"There is no pass {number}."), queries.silent_sites(store()))


def _listed(trip: Trip, silent: Collection[str]) -> ListedTrip:
    last = trip.last
    return ListedTrip(
        train=last.train,
        site=last.site,
        line=last.line,
        km_post=last.km_post,
        track=last.track,
        time=last.time,
        direction=trip.direction,
        speed_kmh=trip.speed_kmh,
        axles=trip.scans[-1].axle_count,
        simulated=last.simulated,
        consist=trip.consist,
        next_detectors=[
            NextDetector(ahead.site, round(ahead.distance_km, 3), trip.due(ahead))
            for ahead in trip.ahead(lambda site: site not in silent)
        ],
        passes=[
            TripPass(
                queries.number_of(store(), leg.passing),
                *(leg.passing.site, leg.passing.time, leg.reversed, leg.picked_up, leg.set_out),
            )
            for leg in trip.legs
        ],
    )


@dataclass(frozen=True, slots=True)
class ListedLink:
    """A link is `given` by an import or a user, or follows from the `mileposts` of one line."""

    from_site: str
    to_site: str
    distance_km: float
    source: Literal["given", "mileposts"]


@dataclass(frozen=True, slots=True)
class Links:
    links: Sequence[ListedLink]


@dataclass(frozen=True, slots=True)
class LearnedLinks:
    links: Sequence[LearnedLink]


class Pair(Body):
    from_site: str
    to_site: str


class NewLink(Pair):
    distance_km: Distance


@route("GET", "/network/links")
def links() -> Links:
    """Every pair of neighbouring sites, once."""
    network = queries.stored_network(store())
    given = {(link.from_site, link.to_site) for link in network.links}
    return Links(
        [
            ListedLink(
                site, other, round(km, 6), "given" if (site, other) in given else "mileposts"
            )
            for site, beside in sorted(network.neighbours.items())
            for other, km in sorted(beside.items())
            if site < other
        ]
    )


@route("GET", "/network/learned")
def learned() -> LearnedLinks:
    """Neighbours that the latest trains show, and the network lacks. None is used until added."""
    found = queries.latest_trips(store(), centre().rules.trends.trip_hours)
    return LearnedLinks(learned_links(found, queries.stored_network(store())))


@route("POST", "/network/links")
def add_link(body: NewLink) -> Links:
    """Accept or add a link between two known sites, or correct its distance."""
    if body.from_site == body.to_site:
        raise InputError("a link joins two different sites")
    start, end = (known_site(store(), site).id for site in (body.from_site, body.to_site))
    link = Link(start, end, body.distance_km)
    with store().writing():
        if queries.set_links(store(), [link]):
            detail = f"to {link.to_site}, {DISTANCE.metric.text(link.distance_km)}"
            audit(store(), actor(), "linked", f"site {link.from_site}", detail)
    request_changed_jobs()
    return links()


@route("POST", "/network/links/remove")
def remove_link(body: Pair) -> Links:
    """Remove a link that was given."""
    with store().writing():
        if not queries.remove_link(store(), body.from_site, body.to_site):
            abort(404, f"No link was given between {body.from_site} and {body.to_site}.")
        audit(store(), actor(), "unlinked", f"site {body.from_site}", f"from {body.to_site}")
    request_changed_jobs()
    return links()
