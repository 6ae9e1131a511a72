"""The railway as a graph of its sites: how far apart two are, and which a train may reach next.

Sites are joined by the links that the user gave, and along each line in the order of its
mileposts. Mileposts of different lines are never compared.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import isfinite
from typing import Any

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Ints
from wayside_shared.errors import InputError
from wayside_shared.passes import DECREASING, INCREASING, Pass, Place

ONE_PLACE_KM = 0.5
"""Sites closer than this are one place, between which there is no rate."""

LONGEST_LINK_KM = 5000.0
HEADINGS = {INCREASING: 1, DECREASING: -1}

_NOWHERE = Place()


@dataclass(frozen=True, slots=True)
class Link:
    """Two neighbouring detectors, in either order, and the length of track between them."""

    from_site: str
    to_site: str
    distance_km: float


@dataclass(frozen=True, slots=True)
class NextSite:
    """A site ahead of a train, and its distance along the track."""

    site: str
    distance_km: float


class Network:
    """Which sites are neighbours. An empty one leaves distances to the mileposts of the passes."""

    def __init__(
        self, links: Iterable[Link] = (), places: Mapping[str, Place] | None = None
    ) -> None:
        """Takes what the user knows of the railway.

        Args:
            links: Neighbouring detectors. They overrule mileposts.
            places: Where sites stand, by site, for passes that do not say so themselves.
        """
        self.links = tuple(links)
        for link in self.links:
            if not (isfinite(link.distance_km) and link.distance_km >= 0):
                raise InputError(f"{link.from_site} to {link.to_site} needs a distance from 0 up")
        self.places = dict(places or {})
        self._given = dict(self.places)

    def with_links(self, links: Iterable[Link]) -> "Network":
        """This network, with more links.

        Args:
            links: Neighbouring detectors. They overrule any link between the same two.
        """
        pairs = {frozenset((n.from_site, n.to_site)): n for n in (*self.links, *links)}
        return Network(pairs.values(), self._given).with_places(self.places)

    def with_places(self, seen: Mapping[str, Place]) -> "Network":
        """This network, with more sites.

        Args:
            seen: Where sites say that they stand, by site.
        """
        wider = Network(self.links, self._given)
        wider.places = {**self.places, **seen}
        return wider

    def with_passes(self, passes: Iterable[Pass]) -> "Network":
        """This network, with the sites of some passes, each where its latest pass puts it.

        Args:
            passes: Passes from any sites, in any order.
        """
        known = sorted(
            map(self.placed, passes),
            key=lambda p: (p.line is not None, p.km_post is not None, p.time),
        )
        return self.with_places({passing.site: passing.place for passing in known})

    def placed(self, passing: Pass) -> Pass:
        """The pass, with as much of its site's place as it lacks.

        Args:
            passing: A pass, perhaps from a box or file that names no line.
        """
        place = self._given.get(passing.site)
        if place is None or passing.place == place or passing.line not in (None, place.line):
            return passing
        km_post = place.km_post if passing.km_post is None else passing.km_post
        return replace(passing, line=place.line, km_post=km_post)

    @cached_property
    def is_one_line(self) -> bool:
        """Whether nothing names a line or a link, so that mileposts say all there is to know."""
        return not self.links and not any(place.line for place in self.places.values())

    @cached_property
    def neighbours(self) -> Mapping[str, Mapping[str, float]]:
        """For each site, the km to each site beside it."""
        beside: defaultdict[str, dict[str, float]] = defaultdict(dict)
        for link in (*self._milepost_links(), *self.links):
            beside[link.from_site][link.to_site] = link.distance_km
            beside[link.to_site][link.from_site] = link.distance_km
        return dict(beside)

    def distance_km(self, start: str, end: str) -> float | None:
        """By the shortest way, or None if no track is known between two sites.

        Args:
            start: One site.
            end: The other.
        """
        return self._ways.distance_km(start, end)

    def route(self, start: str, end: str) -> list[str]:
        """The sites on the shortest way, with both ends. It is empty if there is none.

        Args:
            start: The first site.
            end: The last.
        """
        return self._ways.route(start, end)

    def within(self, site: str, reach_km: float) -> list[str]:
        """The sites that stand elsewhere, and no farther off than a distance.

        Args:
            site: The site to measure from.
            reach_km: The distance along the track, in km.
        """
        return self._ways.within(site, reach_km)

    def ahead(
        self,
        site: str,
        came_from: str | None = None,
        direction: str | None = None,
        counts: Callable[[str], bool] = lambda _: True,
        joined_behind: Collection[str] = (),
    ) -> list[NextSite]:
        """The first site on each way that a train may take from here, farthest first.

        If nothing tells which way the train runs, those on both sides are given.

        Args:
            site: The site that the train has passed.
            came_from: A site that it passed before, if one is known.
            direction: Its direction here, which counts if it is "increasing" or "decreasing".
            counts: Whether a site counts. The train is followed past any that does not.
            joined_behind: Neighbours on branches that are known to join behind the train.
        """
        behind = {*self.behind(site, came_from, direction), *joined_behind}
        if direction in HEADINGS:
            # A second site at one place, such as the other track's, is no way to turn round.
            for twin, km in self.neighbours.get(site, {}).items():
                if km < ONE_PLACE_KM and self._place(site).km_to(self._place(twin)) is not None:
                    behind |= self.behind(twin, None, direction) - {site}
        passed, found = {site, *behind}, []
        ways = [(0.0, site, behind)]
        while ways:
            km, here, behind = ways.pop(ways.index(min(ways, key=lambda way: way[:2])))
            if km >= ONE_PLACE_KM and counts(here):
                found.append(NextSite(here, km))
                continue
            for other, step_km in self.neighbours.get(here, {}).items():
                if other not in passed and other not in behind:
                    passed.add(other)
                    ways.append((km + step_km, other, self.behind(other, here)))
        return found[::-1]

    def behind(self, site: str, came_from: str | None, direction: str | None = None) -> set[str]:
        """The neighbours on the side from which a train came.

        Three sites that are all each other's neighbours stand round one junction. A train that has
        come from one to another has the third behind it.

        Args:
            site: The site that the train has passed.
            came_from: A site that it passed before, if one is known.
            direction: Its direction here, which counts if it is "increasing" or "decreasing".
        """
        beside = self.neighbours.get(site, {})
        rise_km = {other: self.rise_km(site, other) for other in beside}
        heading, last = self.heading(site, came_from, direction), self._last(site, came_from)
        onward = {other for other, km in rise_km.items() if heading * km > 0}
        behind = {*last, *(other for other, km in rise_km.items() if heading * km < 0)} - onward
        thirds = {other for other in beside if not behind.isdisjoint(self.neighbours[other])}
        return behind | (thirds - onward)

    def heading(self, site: str, came_from: str | None, direction: str | None = None) -> int:
        """1 if a train runs towards rising mileposts, -1 if towards falling ones, 0 if unknown.

        Args:
            site: The site that the train has passed.
            came_from: A site that it passed before, if one is known.
            direction: Its direction here, which counts if it is "increasing" or "decreasing".
        """
        if heading := HEADINGS.get(direction or ""):
            return heading
        return -sum(int(np.sign(self.rise_km(site, last))) for last in self._last(site, came_from))

    def rise_km(self, site: str, other: str) -> float:
        """How far the mileposts rise to a neighbour: 0 unless they agree with the track.

        Args:
            site: A site.
            other: One of its neighbours.
        """
        km = self._place(site).km_to(self._place(other)) or 0.0
        return km if abs(abs(km) - self.neighbours[site][other]) < ONE_PLACE_KM else 0.0

    def _last(self, site: str, came_from: str | None) -> list[str]:
        """The neighbour by which a train came, if that is known."""
        if came_from and came_from in self.neighbours.get(site, {}):
            return [came_from]
        return self.route(came_from, site)[-2:-1] if came_from else []

    def _place(self, site: str) -> Place:
        return self.places.get(site, _NOWHERE)

    def _milepost_links(self) -> Iterator[Link]:
        """Between each site and the next on its line, unless the given links say otherwise."""
        given = _Ways(self.links)
        posts = sorted(
            (place.line or "", place.km_post, site)
            for site, place in self.places.items()
            if place.km_post is not None
        )
        for (line, start_km, start), (other_line, end_km, end) in pairwise(posts):
            if line != other_line:
                continue
            # Sites that are linked and name no line may well stand on different ones.
            if not line and start in given.numbers and end in given.numbers:
                continue
            linked_km = given.distance_km(start, end)
            if linked_km is None or linked_km > end_km - start_km + ONE_PLACE_KM:
                yield Link(start, end, end_km - start_km)

    @cached_property
    def _ways(self) -> "_Ways":
        beside = self.neighbours
        return _Ways([Link(a, b, km) for a in beside for b, km in beside[a].items() if a < b])


class _Ways:
    """Shortest ways over some links, found from each site when they are first asked for."""

    def __init__(self, links: Collection[Link]) -> None:
        self._links = links
        self._sites = sorted({site for link in links for site in (link.from_site, link.to_site)})
        self.numbers = {site: number for number, site in enumerate(self._sites)}
        self._found: dict[str, tuple[Floats, Ints]] = {}

    def distance_km(self, start: str, end: str) -> float | None:
        if start not in self.numbers or end not in self.numbers:
            return None
        km = float(self._from(start)[0][self.numbers[end]])
        return km if isfinite(km) else None

    def route(self, start: str, end: str) -> list[str]:
        if self.distance_km(start, end) is None:
            return []
        before, numbers = self._from(start)[1], [self.numbers[end]]
        while before[numbers[-1]] >= 0:
            numbers.append(before[numbers[-1]])
        return [self._sites[number] for number in reversed(numbers)]

    def within(self, site: str, reach_km: float) -> list[str]:
        if site not in self.numbers:
            return []
        km = self._from(site)[0]
        near = np.flatnonzero((km > 0) & (km <= reach_km))
        return [self._sites[number] for number in near.tolist()]

    def _from(self, site: str) -> tuple[Floats, Ints]:
        """The km to every site, and the number of the one before it on the way."""
        if site not in self._found:
            from scipy.sparse.csgraph import dijkstra  # Slow to import, and one line needs none.

            start = [self.numbers[site]]
            km, before = dijkstra(self._graph, False, start, return_predecessors=True)
            self._found[site] = km[0], before[0].astype(np.int64)
        return self._found[site]

    @cached_property
    def _graph(self) -> Any:
        from scipy.sparse import csr_matrix

        starts = [self.numbers[link.from_site] for link in self._links]
        ends = [self.numbers[link.to_site] for link in self._links]
        km = [float(link.distance_km) for link in self._links]
        return csr_matrix((km, (starts, ends)), shape=(len(self._sites),) * 2)
