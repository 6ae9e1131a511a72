"""The stored network, which of its detectors are watching, and where a train may go next."""

import json
from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from functools import lru_cache
from typing import Any

from wayside_aggregator.analysis.bearings import Link, Network
from wayside_aggregator.analysis.bearings.scans import Scan
from wayside_aggregator.analysis.bearings.trains import MAX_MISCOUNT
from wayside_aggregator.analysis.bearings.trips import Trip, trips
from wayside_aggregator.store.bulk import note_change
from wayside_aggregator.store.car_index import PASSES_OF_CARS
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.maintenance import unsettled_windows
from wayside_aggregator.store.passes import load_pass
from wayside_aggregator.store.sites import DESCRIPTION, sites_as_heard
from wayside_shared.passes import Pass, Place
from wayside_shared.rules import shipped_rule_set
from wayside_shared.times import MS_PER_DAY, MS_PER_HOUR, to_ms, utc_now

NETWORK = "network"
"""The kind of data that changes when sites or links are imported, or links accepted or removed."""

LEAST_PASSES = 2000
"""So many are followed however old they are, since imported history shows neighbours too."""

_EVER_MS = 2**62
_SAME_KM = 0.001
"""An export in miles comes back within this."""


def stored_network(store: Store) -> Network:
    """Call it as often as needed: while nothing changes, the ways that were found are kept."""
    sites = store.execute("SELECT site, line, km_post, listed FROM sites")
    return _network(
        tuple(map(tuple, sites)), tuple(map(tuple, store.execute("SELECT * FROM links")))
    )


@lru_cache(maxsize=1)
def _network(sites: tuple[Any, ...], links: tuple[Any, ...]) -> Network:
    places = {site: Place(line, km_post) for site, line, km_post, _ in sites}
    given = {site: places[site] for site, line, _, listed in sites if line or listed}
    return Network((Link(*row) for row in links), given).with_places(places)


def stored_links(store: Store) -> list[Link]:
    return [Link(*row) for row in store.execute("SELECT * FROM links ORDER BY 1, 2")]


def set_links(store: Store, links: Iterable[Link]) -> int:
    """Add links, or correct their distances. Returns how many were new or different."""
    query = f"""
        INSERT INTO links VALUES (min(?1, ?2), max(?1, ?2), ?3)
        ON CONFLICT DO UPDATE SET distance_km = ?3 WHERE abs(distance_km - ?3) > {_SAME_KM}
    """
    return _change(store, query, [(n.from_site, n.to_site, n.distance_km) for n in links])


def remove_link(store: Store, one: str, other: str) -> bool:
    """Returns whether there was one."""
    query = "DELETE FROM links WHERE from_site = min(?1, ?2) AND to_site = max(?1, ?2)"
    return bool(_change(store, query, [(one, other)]))


def describe_sites(store: Store, sites: Iterable[Mapping[str, Any]]) -> int:
    """Note what a list says of each `site`. Returns of how many it said anything new."""
    columns = ", ".join(DESCRIPTION)
    merged = ", ".join(f"coalesce(excluded.{key}, {key})" for key in DESCRIPTION)
    query = f"""
        INSERT INTO sites (site, {columns}, listed) VALUES (?{", ?" * len(DESCRIPTION)}, 1)
        ON CONFLICT DO UPDATE SET ({columns}, listed) = ({merged}, 1)
        WHERE ({columns}, listed) IS NOT ({merged}, 1)
    """
    return _change(store, query, [(s["site"], *map(s.get, DESCRIPTION)) for s in sites])


def _change(store: Store, query: str, rows: list[tuple[Any, ...]]) -> int:
    with store.writing():
        if changed := sum(store.execute(query, row).rowcount for row in rows):
            note_change(store, NETWORK)
    return changed


def silent_sites(store: Store, now: datetime | None = None) -> set[str]:
    """The sites whose boxes are not on the air or are turned away, or are under maintenance `now`.

    Silence runs up to the last that was heard from any box, so that the centre's own outage does
    not make them all silent. That time also stands for a `now` that is not given.
    """
    sites = sites_as_heard(store)
    latest = max((site.heard for site in sites if site.heard), default=utc_now())
    return {
        site.id
        for site in sites
        if (health := site.health(latest)) in ("revoked", "refused", "awaited")
        or (site.status and health in ("offline", "silent"))
    } | {window.site for window in unsettled_windows(store) if window.holds(now or latest)}


def sites_ahead(store: Store, pass_number: int, silent: Collection[str]) -> list[str]:
    """The sites that the train of a stored pass may reach next, farthest first.

    That is one on each branch of a fork, and on both sides if the train's heading is unknown. A
    `silent` site is named together with those beyond it.
    """
    found = trip_of(store, pass_number, _usual_trip_hours(), so_far=True)
    if found is None:
        return []
    heard = found.ahead(lambda site: site not in silent)
    return list(dict.fromkeys(ahead.site for ahead in (*heard, *found.ahead())))


def trip_of(store: Store, number: int, trip_hours: float, *, so_far: bool = False) -> Trip | None:
    """The trip of a stored pass, for a day either side; or `so_far`, the hours up to it."""
    passing = load_pass(store, number, ())
    if passing is None:
        return None
    query = f"""
        {PASSES_OF_CARS}
        UNION
        SELECT number FROM all_passes WHERE time_ms BETWEEN :since AND :until
            AND (train = :train OR abs(axles - :axles) <= {MAX_MISCOUNT} AND (:untagged OR NOT (
                SELECT tagged FROM bearing_scans WHERE pass = number
            )))
    """
    cars, time_ms = set(filter(None, passing.car)), to_ms(passing.time)
    parameters = {
        "cars": json.dumps(list(cars)),
        "untagged": not cars,
        "train": passing.train,
        "axles": len(passing.train_axle),
        "since": time_ms - (trip_hours * MS_PER_HOUR if so_far else MS_PER_DAY),
        "until": time_ms if so_far else time_ms + MS_PER_DAY,
    }
    network = stored_network(store)
    passes = (load_pass(store, n, ()) for (n,) in store.execute(query, parameters).fetchall())
    found = trips((Scan(each, network) for each in passes if each), trip_hours)
    return next(
        trip
        for trip in found
        for scan in trip.scans
        if (scan.passing.site, scan.passing.id) == (passing.site, passing.id)
    )


def latest_passes(store: Store, since_ms: int) -> tuple[int, list[int]]:
    """The passes since a time, oldest first, and that time. It goes back for LEAST_PASSES."""
    query = f"SELECT time_ms FROM passes ORDER BY time_ms DESC LIMIT 1 OFFSET {LEAST_PASSES - 1}"
    since_ms = min(since_ms, store.value(query) or -_EVER_MS)
    # As one row, because each row that is fetched may have to wait for the interpreter.
    query = """
        SELECT json_group_array(number)
        FROM (SELECT number FROM passes WHERE time_ms >= ? ORDER BY time_ms)
    """
    return since_ms, json.loads(store.value(query, (since_ms,)))


def passes_with(
    store: Store,
    cars: Collection[str],
    train: str | None,
    since: datetime | None,
    until: datetime | None,
) -> list[int]:
    """The passes that hold any of some cars, and are of a train, oldest first.

    Each box makes up its own name for a train, so a train is all the trips that bore its name.
    """
    span = (to_ms(since) if since else -_EVER_MS, to_ms(until) if until else _EVER_MS)
    chosen: list[set[int]] = []
    if cars:
        parameters = {"cars": json.dumps(list(cars)), "since": span[0], "until": span[1]}
        chosen.append({number for (number,) in store.execute(PASSES_OF_CARS, parameters)})
    if train:
        chosen.append(set())
        query = "SELECT number FROM passes WHERE train = ? AND time_ms BETWEEN ? AND ?"
        for (number,) in store.execute(query, (train, *span)).fetchall():
            if number not in chosen[-1] and (trip := trip_of(store, number, _usual_trip_hours())):
                chosen[-1].update(number_of(store, scan.passing) for scan in trip.scans)
    query = (
        "SELECT number FROM json_each(?) CROSS JOIN passes ON number = value ORDER BY time_ms, 1"
    )
    return [n for (n,) in store.execute(query, (json.dumps(list(set.intersection(*chosen))),))]


def _usual_trip_hours() -> float:
    return shipped_rule_set().trends.trip_hours


def number_of(store: Store, passing: Pass) -> int:
    query = "SELECT number FROM all_passes WHERE site = ? AND id = ?"
    return int(store.value(query, (passing.site, passing.id)))
