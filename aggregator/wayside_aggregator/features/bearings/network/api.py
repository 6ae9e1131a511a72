"""Trains on the move, and the links between sites."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated, Literal

import msgspec
from flask import abort, current_app

from wayside_aggregator.analysis.bearings import Link
from wayside_aggregator.analysis.bearings.network import LONGEST_LINK_KM
from wayside_aggregator.analysis.bearings.trips import LearnedLink, learned_links
from wayside_aggregator.features.bearings.network import queries
from wayside_aggregator.features.bearings.network.tracking import Journey, TripPass, tracker_of
from wayside_aggregator.kit.web.access import actor
from wayside_aggregator.kit.web.context import centre, request_changed_jobs, store
from wayside_aggregator.kit.web.routing import Body, PageQuery, route, slice_of
from wayside_aggregator.kit.web.sharing import shared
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
    """While the centre is `catching_up` on stored passes, trains may be missing or further on."""

    trips: Sequence[ListedTrip]
    next: str | None
    catching_up: bool


class TripQuery(PageQuery, kw_only=True, frozen=True):
    train: str | None = None
    car: str | None = None


@route("GET", "/trips")
def trips(query: TripQuery) -> TripPage:
    """Trains on the move: those seen within the rule set's `trip_hours`, the latest first.

    A part of a `train`'s or a `car`'s name is enough.
    """
    train, car = query.train, query.car and part_of_car(query.car)
    found = [
        journey
        for journey in on_the_move()
        if (not train or any(holds_part(scan.passing.train, train) for scan in journey.way.scans))
        and (not car or holds_part("|".join(journey.consist), car))
    ]
    page, following = slice_of(found, query)
    silent = _silent_sites()
    listed = [_listed(journey, silent) for journey in page]
    return TripPage(listed, following, tracker_of(current_app).is_behind)


def on_the_move() -> list[Journey]:
    """The latest first."""
    now = centre().now()
    since = now - timedelta(hours=centre().rules.trends.trip_hours)
    found = (j for j in tracker_of(current_app).journeys(store(), now) if j.way.last.time >= since)
    return sorted(found, key=lambda journey: -journey.way.scans[-1].time_ms)


@route("GET", "/passes/<id:number>/trip")
def trip_of_pass(number: int) -> ListedTrip:
    """The trip that a pass is a part of, which says where its train has got to since."""
    if (journey := tracker_of(current_app).journey_of(number)) is None:
        trip = queries.trip_of(store(), number, centre().rules.trends.trip_hours)
        if trip is None:
            abort(404, f"There is no pass {number}.")
        passes = (TripPass.of(queries.number_of(store(), leg.passing), leg) for leg in trip.legs)
        journey = Journey(trip, tuple(passes), trip.scans[-1].axle_count, trip.cars_by_axle({}))
    return _listed(journey, _silent_sites())


def _silent_sites() -> set[str]:
    return shared("silent sites", lambda: queries.silent_sites(store(), centre().now()))


def _listed(journey: Journey, silent: Collection[str]) -> ListedTrip:
    trip = journey.way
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
        axles=journey.axles,
        simulated=last.simulated,
        consist=list(journey.consist),
        next_detectors=[
            NextDetector(ahead.site, round(ahead.distance_km, 3), trip.due(ahead))
            for ahead in trip.ahead(lambda site: site not in silent)
        ],
        passes=journey.passes,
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
    found = (journey.way for journey in tracker_of(current_app).journeys(store(), centre().now()))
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
