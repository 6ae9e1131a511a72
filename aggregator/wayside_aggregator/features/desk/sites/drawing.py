"""The network as the overview draws it: sites, track, trains, alarms and unwatched stretches."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from math import atan2, degrees, dist

from wayside_aggregator.analysis.bearings import Network
from wayside_aggregator.analysis.bearings.trains import came_from
from wayside_aggregator.features.bearings.network.tracking import Journey
from wayside_aggregator.features.desk.sites.layout import Layout, Lettering, Point, lay_out
from wayside_aggregator.store.sites import NOT_IN_SERVICE, UNWATCHED, WATCHING, Condition, Site
from wayside_shared.alarms import Severity

_WORST_FIRST = (*UNWATCHED, *WATCHING, *NOT_IN_SERVICE)
_LONGEST_LABEL = 18
_OVERDUE = timedelta(minutes=15)
_CLEAR_OF_A_SITE = 15


@dataclass(frozen=True, slots=True)
class Stretch:
    """Track that is not watched for sure, because of the `sites` on it.

    `ends` are the detectors around it that watch. `length_km` is that of all its known track.
    """

    sites: dict[str, Condition]
    ends: list[str]
    length_km: float


@dataclass(frozen=True, slots=True)
class Mark:
    """`cases` counts the open ones by severity. `label` is where its name stands, if it fits."""

    site: Site
    condition: Condition
    point: Point
    cases: Mapping[Severity, int]
    text: str
    label: Point | None


@dataclass(frozen=True, slots=True)
class TrainMark:
    """`heading_deg` is clockwise from the right, if it is known. A `late` one may have stopped."""

    journey: Journey
    point: Point
    heading_deg: float | None
    late: bool


@dataclass(frozen=True, slots=True)
class Drawing:
    """`marks` come worst last, so that no other lies on top. Track is an SVG path, by its kind."""

    layout: Layout
    marks: list[Mark]
    track: dict[str, str]
    trains: list[TrainMark]
    stretches: list[Stretch]


def unwatched_stretches(conditions: Mapping[str, Condition], network: Network) -> list[Stretch]:
    """The longest first."""
    return [stretch for stretch, _ in _unwatched(conditions, network)]


def draw(
    sites: Sequence[Site],
    network: Network,
    journeys: Iterable[Journey],
    cases: Mapping[str, Mapping[Severity, int]],
    now: datetime,
    line: str | None = None,
) -> Drawing:
    """All of the `sites`, or those of one `line`. `cases` counts each site's open ones."""
    conditions = {site.id: site.condition(now) for site in sites}
    shown = [site for site in sites if line in (None, site.line)]
    layout = lay_out(shown, network.neighbours)
    points, lines = layout.points, {site.id: site.line for site in shown}
    unwatched = _unwatched(conditions, network)
    blind = {pair for _, pairs in unwatched for pair in pairs}
    track = dict.fromkeys(("junction", "rail", "unwatched"), "")
    for site, start in points.items():
        for other in network.neighbours.get(site, ()):
            if site < other and (end := points.get(other)):
                kind = "rail" if lines[site] == lines[other] else "junction"
                kind = "unwatched" if (site, other) in blind else kind
                track[kind] += f"M{start.x:.0f} {start.y:.0f}L{end.x:.0f} {end.y:.0f}"
    return Drawing(
        layout,
        list(_marks(shown, conditions, cases, layout))[::-1],
        track,
        [_train(each, points, now) for each in journeys if each.way.last.site in points],
        [each for each, _ in unwatched if not points.keys().isdisjoint([*each.sites, *each.ends])],
    )


def _unwatched(
    conditions: Mapping[str, Condition], network: Network
) -> list[tuple[Stretch, set[tuple[str, str]]]]:
    """Each with its pairs of neighbours. It runs on past a site that is not in service."""
    found, seen = [], set()
    for first, condition in conditions.items():
        if first in seen or condition not in UNWATCHED:
            continue
        seen.add(first)
        inside, ends, track_km = [first], set(), {}
        for site in inside:
            for other, km in network.neighbours.get(site, {}).items():
                track_km[min(site, other), max(site, other)] = km
                if conditions.get(other) in WATCHING:
                    ends.add(other)
                elif other not in seen:
                    seen.add(other)
                    inside.append(other)
        out = {s: c for s in inside if (c := conditions.get(s)) and c in UNWATCHED}
        found.append((Stretch(out, sorted(ends), round(sum(track_km.values()), 3)), set(track_km)))
    return sorted(found, key=lambda each: -each[0].length_km)


def _marks(
    sites: Sequence[Site],
    conditions: Mapping[str, Condition],
    cases: Mapping[str, Mapping[Severity, int]],
    layout: Layout,
) -> Iterator[Mark]:
    """The worst first, which thus get the room for their names. In a crowd only they are named."""

    def rank(site: Site) -> tuple[bool, int]:
        return "stop" not in cases.get(site.id, ()), _WORST_FIRST.index(conditions[site.id])

    lettering = Lettering(layout.width)
    for name, point in layout.points.items():
        if not layout.is_crowded or conditions[name] in UNWATCHED:
            lettering.keep_clear(point, letters=2)
        if "stop" in cases.get(name, ()):  # Its flag stands above it.
            for rise in (16, 24):
                lettering.keep_clear(Point(point.x, point.y - rise), letters=6)
    for site in sorted(sites, key=rank):
        point, condition, open_here = (
            layout.points[site.id],
            conditions[site.id],
            cases.get(site.id, {}),
        )
        text = site.id if len(site.id) <= _LONGEST_LABEL else f"{site.id[: _LONGEST_LABEL - 1]}…"
        is_usual = condition not in UNWATCHED and "stop" not in open_here
        label = (
            None if layout.is_crowded and is_usual else lettering.place(text, point, 18, 31, -32)
        )
        yield Mark(site, condition, point, open_here, text, label)


def _train(journey: Journey, points: Mapping[str, Point], now: datetime) -> TrainMark:
    """As far as its speed has taken it. Before a fork, or once it is late, by its last detector."""
    trip = journey.way
    here, ahead = points[trip.last.site], trip.ahead()
    dues = [due for each in ahead if (due := trip.due(each))]
    late = now > max(dues, default=trip.last.time) + _OVERDUE
    behind = points.get(came_from(trip.scans) or "")
    goal = points.get(ahead[0].site) if len(ahead) == 1 else None
    aim = goal or (behind and here.towards(behind, -1))
    if not aim or (length := dist(here, aim)) < 1:
        return TrainMark(journey, Point(here.x + _CLEAR_OF_A_SITE, here.y), None, late)
    share = least = min(0.5, _CLEAR_OF_A_SITE / length)
    if goal and dues and not late and dues[0] > trip.last.time:
        share = min(max(least, (now - trip.last.time) / (dues[0] - trip.last.time)), 1 - least)
    heading_deg = degrees(atan2(aim.y - here.y, aim.x - here.x))
    return TrainMark(journey, here.towards(aim, share), heading_deg, late)
