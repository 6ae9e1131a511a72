"""A network's unwatched stretches, and where its next detectors should go.

A stretch runs from one working detector to the next. A bearing may run hot on any train-mile alike,
so the detection rate is that of `placement`, with each stretch counted once for each train over it.
New detectors do most in a stretch when they divide it evenly, and each does less than the one
before. So giving them out one by one, to the stretch that gains most, finds the best set. Stretches
that share track near a fork are taken apart, so a detector on that track does more than is said.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

import numpy as np
from numpy.typing import ArrayLike

from wayside_aggregator.analysis.bearings.network import ONE_PLACE_KM, Network
from wayside_aggregator.analysis.bearings.placement import hot_lengths_km, seen_km
from wayside_aggregator.analysis.bearings.scans import Scan
from wayside_aggregator.analysis.bearings.trains import distance_km
from wayside_shared.errors import InputError
from wayside_shared.passes import Place

MISSED_TRAINS = 3
"""A detector is absent once so many trains have gone by unread since the last that it read."""


@dataclass(frozen=True, slots=True)
class Unwatched:
    """The track between two working detectors, the sites `past` which it runs, and its traffic."""

    from_site: str
    to_site: str
    length_km: float
    trains: int
    past: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Coverage:
    """`stretches` has the most train-km first. `absent` are the sites that watch nothing."""

    stretches: tuple[Unwatched, ...]
    absent: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class NewSite:
    """`along_km` is from its stretch's `from_site`, and `place` is empty between two lines.

    `gain` is what it adds to the network's rate after those before it; `rate` is the sum so far.
    """

    stretch: Unwatched
    along_km: float
    place: Place
    gain: float
    rate: float


_Step = tuple[str, float | None]
"""A site that a train came to, and the km from the last; None where that track is unknown."""


class Traffic:
    """Where trains ran, and who read them. It grows with the number of routes, and not of runs."""

    def __init__(self, runs: Iterable[Sequence[Scan]] = ()) -> None:
        self.routes: Counter[tuple[_Step, ...]] = Counter()
        self.read_ms: dict[str, int] = {}
        """When each site last read a train."""
        self.unread_ms: defaultdict[str, list[int]] = defaultdict(list)
        """When trains went by it unread."""
        for run in runs:
            self._add_run(run)

    def add(self, other: "Traffic") -> None:
        self.routes += other.routes
        for site, time_ms in other.read_ms.items():
            self._note_read(site, time_ms)
        for site, times_ms in other.unread_ms.items():
            self.unread_ms[site] = sorted(self.unread_ms[site] + times_ms)[-MISSED_TRAINS:]

    def _add_run(self, run: Sequence[Scan]) -> None:
        for scan in run:
            if scan.is_blind:
                self.unread_ms[scan.passing.site].append(scan.time_ms)
            else:
                self._note_read(scan.passing.site, scan.time_ms)
        network = run[0].network
        steps: list[_Step] = [(run[0].passing.site, None)]
        for earlier, later in pairwise(run):
            route = network.route(earlier.passing.site, later.passing.site)
            for site in route[1:-1]:
                self.unread_ms[site].append(earlier.time_ms)
            known: list[_Step] = [(end, network.neighbours[at][end]) for at, end in pairwise(route)]
            steps += known or [(later.passing.site, distance_km(earlier, later))]
        self.routes[tuple(steps)] += 1

    def _note_read(self, site: str, time_ms: int) -> None:
        self.read_ms[site] = max(self.read_ms.get(site, time_ms), time_ms)


def coverage(traffic: Traffic, network: Network, silent: Collection[str] = ()) -> Coverage:
    """`silent` sites are absent whatever they read before."""
    read, unread = traffic.read_ms, traffic.unread_ms
    working = {
        site
        for site, last_ms in read.items()
        if site not in silent and sum(ms > last_ms for ms in unread[site]) < MISSED_TRAINS
    }
    trains: Counter[tuple[str, ...]] = Counter()
    lengths_km: defaultdict[tuple[str, ...], list[float]] = defaultdict(list)
    for route, count in traffic.routes.items():
        for way, km in _stretches_of(route, working):
            trains[way] += count
            lengths_km[way] += [km] * count
    ends = {(way[0], way[-1]) for way in trains}
    for site in working:
        for ahead in network.ahead(site, counts=working.__contains__):
            if site < ahead.site and (site, ahead.site) not in ends:
                lengths_km[tuple(network.route(site, ahead.site))].append(ahead.distance_km)
    stretches = [
        Unwatched(way[0], way[-1], median(each_km), trains[way], way[1:-1])
        for way, each_km in lengths_km.items()
        if median(each_km) >= ONE_PLACE_KM
    ]
    stretches.sort(key=lambda s: (-s.trains * s.length_km, -s.length_km, s.from_site, s.to_site))
    return Coverage(tuple(stretches), tuple(sorted({*network.neighbours, *read} - working)))


def new_sites(
    stretches: Iterable[Unwatched],
    network: Network,
    hot_km: ArrayLike,
    count: int,
    alerting_share: float,
) -> list[NewSite]:
    """The best `count`, most useful first. `hot_km` is how far each defective bearing was hot."""
    lengths_km = hot_lengths_km(hot_km)
    used = [stretch for stretch in stretches if stretch.trains]
    if not used:
        raise InputError("no train has run between two working detectors")
    km, trains = np.array([(stretch.length_km, stretch.trains) for stretch in used]).T
    weight = alerting_share * trains / (trains @ km) / len(lengths_km)
    parts = np.ones(len(used))
    for _ in range(count):
        now, then = (n * seen_km(km / n, lengths_km) for n in (parts, parts + 1))
        # Among stretches that gain alike, the one with the longest gaps gets it.
        parts[np.lexsort((km / parts, np.round(weight * (then - now), 12)))[-1]] += 1
    found = []
    for stretch, share, pieces in zip(used, weight, parts.astype(int), strict=True):
        built = [0.0, stretch.length_km]
        for _ in range(pieces - 1):
            gains = {
                at: seen_km(np.diff(sorted([*built, at])), lengths_km).sum()
                - seen_km(np.diff(sorted(built)), lengths_km).sum()
                for at in np.linspace(0, stretch.length_km, pieces + 1)[1:-1].tolist()
                if at not in built
            }
            built.append(max(gains, key=gains.__getitem__))
            found.append((float(share * gains[built[-1]]), stretch, built[-1]))
    rate, added = float(weight @ seen_km(km, lengths_km)), []
    for gain, stretch, along_km in sorted(found, key=lambda each: -each[0]):
        rate += gain
        added.append(NewSite(stretch, along_km, _place(stretch, along_km, network), gain, rate))
    return added


def _stretches_of(
    route: Iterable[_Step], working: Collection[str]
) -> Iterator[tuple[tuple[str, ...], float]]:
    """The sites and length of each stretch that a train ran over, whoever read it on the way."""
    way: list[str] = []
    km = 0.0
    for site, step_km in route:
        way, km = ([site], 0.0) if step_km is None else ([*way, site], km + step_km)
        if site in working:
            if way[0] in working and len(way) > 1:
                yield min(tuple(way), tuple(reversed(way))), km
            way, km = [site], 0.0


def _place(stretch: Unwatched, along_km: float, network: Network) -> Place:
    """By the mileposts of the two sites on either side, if they stand on one line."""
    for start, end in pairwise((stretch.from_site, *stretch.past, stretch.to_site)):
        km = network.neighbours.get(start, {}).get(end, np.inf)
        if along_km <= km:
            here = network.places.get(start, Place())
            if here.km_post is None or km == np.inf or not (rise := network.rise_km(start, end)):
                break
            return Place(here.line, here.km_post + rise * along_km / km)
        along_km -= km
    return Place()
