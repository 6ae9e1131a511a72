"""What live trending keeps and asks: its backlog, a train's other passes, a wheel's standouts."""

import json
import math
from collections.abc import Collection, Sequence
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from wayside_aggregator.analysis.bearings.history import MOST_ALIKE, MOST_NAMED, MOST_STANDOUTS
from wayside_aggregator.analysis.bearings.network import Network
from wayside_aggregator.analysis.bearings.scans import Scan, Wheel
from wayside_aggregator.analysis.bearings.standouts import Kind, Reading, Standout
from wayside_aggregator.analysis.bearings.trains import MAX_MISCOUNT, PATTERN_REACH_KM, has_pattern
from wayside_aggregator.analysis.bearings.trending import TREND_RULES
from wayside_aggregator.cases.alarms import revise_alarm, withdraw_alarm
from wayside_aggregator.store.car_index import PASSES_OF_CARS
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.lives import CarWheel, Lives, ever_recorded
from wayside_shared.alarms import Alarm
from wayside_shared.passes import SIDES, Pass, Side
from wayside_shared.quantities import BEARING_RISE
from wayside_shared.repairs import carrier_of

_COUNTS = ", ".join(f":axles + {n}" for n in range(-MAX_MISCOUNT, MAX_MISCOUNT + 1))

# Labels and patterns count only where one of the two passes has no tags.
_NAMED = f"""
    {PASSES_OF_CARS}
    UNION
    SELECT pass FROM bearing_scans WHERE tagged IN (0, NOT :tagged) AND train = :train
        AND time_ms BETWEEN :since AND :until
"""
_ALIKE = f"""
    SELECT pass FROM bearing_scans WHERE tagged IN (0, NOT :tagged) AND pattern_axles IN ({_COUNTS})
        AND time_ms BETWEEN :since AND :until
        AND iif(
            :near IS NULL,
            km_post != :km AND abs(km_post - :km) <= {PATTERN_REACH_KM},
            (SELECT site FROM all_passes WHERE number = pass)
                IN (SELECT value FROM json_each(:near))
        )
"""
_LATEST = """
    SELECT pass FROM ({})
    CROSS JOIN bearing_scans USING (pass) CROSS JOIN all_passes ON number = pass
    ORDER BY bearing_scans.time_ms DESC, site DESC, id DESC LIMIT {}
"""


class Waiting(NamedTuple):
    import_number: int
    number: int


def waiting_passes(store: Store, limit: int) -> list[Waiting]:
    """Those from boxes first. An import's passes wait until it is finished."""
    query = """
        SELECT untrended.import, pass
        FROM untrended CROSS JOIN all_passes ON number = pass
        WHERE untrended.import < (
            SELECT coalesce(min(number), 1e18) FROM unfinished_imports WHERE data = 'passes'
        )
        ORDER BY untrended.import, pass LIMIT ?
    """
    return [Waiting(*row) for row in store.execute(query, (limit,))]


def still_wait(store: Store, passes: Sequence[Waiting]) -> bool:
    """False if one has been removed, as a fragment is when the whole of its train comes.

    A number is never given to another pass.
    """
    query = "SELECT 1 FROM untrended WHERE import = ? AND pass = ?"
    return all(store.value(query, each) for each in passes)


def mark_trended(store: Store, passes: Sequence[Waiting]) -> None:
    store.execute_many("DELETE FROM untrended WHERE import = ? AND pass = ?", passes)


def add_scan(store: Store, number: int, scan: Scan, found: Sequence[Standout]) -> None:
    passing = scan.passing
    store.execute_many(
        "INSERT OR REPLACE INTO standouts VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        [
            (
                *(s.wheelset, s.kind, scan.time_ms, number, s.wheel.place, s.wheel.rail, s.side),
                *(passing.site, passing.km_post, s.reading.value, s.reading.excess, passing.line),
            )
            for s in found
        ],
    )
    if BEARING_RISE.key in passing.readings:
        axles = scan.axle_count if has_pattern(scan) else None
        warm = any(standout.kind == "bearing" for standout in found)
        row = (number, scan.time_ms, passing.train, passing.km_post, bool(scan.cars), axles, warm)
        store.execute("INSERT OR REPLACE INTO bearing_scans VALUES (?, ?, ?, ?, ?, ?, ?)", row)
        store.execute("INSERT OR IGNORE INTO bearing_sites VALUES (?)", (passing.site,))


def related_passes(store: Store, scan: Scan, cars: Collection[str], since_ms: int) -> set[int]:
    """The numbers of the passes that `History.related` describes."""
    parameters = _parameters(scan, cars, since_ms, scan.time_ms - 1)
    return {
        number
        for query in (_LATEST.format(_NAMED, MOST_NAMED), _LATEST.format(_ALIKE, MOST_ALIKE))
        for (number,) in store.execute(query, parameters)
    }


def overtaking_passes(store: Store, scan: Scan, until_ms: int) -> set[int]:
    """Passes with a warm bearing that ran after this one, and may be of the same train."""
    any_later = "SELECT 1 FROM bearing_scans WHERE stands_out AND time_ms BETWEEN ? AND ?"
    if not store.value(any_later, (scan.time_ms + 1, until_ms)):
        return set()
    query = f"""
        SELECT pass FROM ({_NAMED} UNION {_ALIKE}) CROSS JOIN bearing_scans USING (pass)
        WHERE stands_out
    """
    parameters = _parameters(scan, scan.cars, scan.time_ms + 1, until_ms)
    return {number for (number,) in store.execute(query, parameters)}


def passes_with_standouts(
    store: Store, wheelsets: Collection[str], kinds: Collection[Kind], since_ms: int, until_ms: int
) -> set[int]:
    query = """
        SELECT pass FROM standouts WHERE wheelset IN (SELECT value FROM json_each(?))
            AND kind IN (SELECT value FROM json_each(?)) AND time_ms BETWEEN ? AND ?
    """
    rows = store.execute(
        query, (json.dumps(list(wheelsets)), json.dumps(list(kinds)), since_ms, until_ms)
    )
    return {number for (number,) in rows}


def standouts_of(
    store: Store, wheelset: str, kind: Kind, since_ms: int, until_ms: int
) -> list[Standout]:
    """The latest, oldest first, of the parts that are there at `until_ms`, wherever they ran."""
    query = f"""
        SELECT place, rail, time_ms, site, km_post, value, excess, line,
            (SELECT speed_kmh FROM all_passes WHERE number = pass)
        FROM standouts
        WHERE wheelset = ? AND kind = ? AND time_ms BETWEEN ? AND ? AND side = ?
        ORDER BY time_ms DESC, site DESC, value DESC LIMIT {MOST_STANDOUTS}
    """
    lives, found = _lives(store, wheelset, until_ms), []
    for side in SIDES:
        for name, its_side, from_ms, to_ms in _places(lives, wheelset, side, kind):
            values = name, kind, max(since_ms, from_ms + 1), min(until_ms, to_ms), its_side
            for place, rail, *reading in store.execute(query, values):
                found.append(Standout(kind, wheelset, side, Wheel(place, rail), Reading(*reading)))
    found.sort(key=lambda s: (s.reading.time_ms, s.reading.site, s.side, s.reading.value))
    return found[-MOST_STANDOUTS:]


def last_wheel_change_ms(store: Store, wheel: Standout, until_ms: int) -> int | None:
    lives = _lives(store, wheel.wheelset, until_ms)
    _, _, from_ms, _ = _places(lives, wheel.wheelset, wheel.side, wheel.kind)[-1]
    return int(from_ms) if math.isfinite(from_ms) else None


def _lives(store: Store, wheelset: str, until_ms: int) -> Lives | None:
    """None for a wheelset that no shop has touched. Ingest asks this of every warm bearing."""
    car, _, axle = wheelset.rpartition("/")
    return (
        Lives(store, until_ms)
        if axle.isdecimal() and ever_recorded(store, car, int(axle))
        else None
    )


def _places(
    lives: Lives | None, wheelset: str, side: Side, kind: Kind
) -> list[tuple[str, Side | None, float, float]]:
    """Each wheelset's name and side under which a part has run, with the times, oldest first."""
    car, _, axle = wheelset.rpartition("/")
    if not (lives and lives.has_records(car, int(axle))):
        return [(wheelset, side, -math.inf, math.inf)]
    stays = lives.life(carrier_of(kind), CarWheel(car, int(axle), side)).stays
    return [(f"{at.car}/{at.axle}", at.side, since, until) for at, since, until in stays]


def bearing_detectors(store: Store) -> dict[str, float]:
    """Km posts by site. A site that has seen no train yet is taken to read bearings."""
    query = """
        SELECT site, km_post FROM sites WHERE km_post IS NOT NULL AND (
            site IN bearing_sites OR NOT EXISTS (SELECT 1 FROM all_passes WHERE site = sites.site)
        )
    """
    return {site: km_post for site, km_post in store.execute(query)}  # noqa: C416


def pass_at(store: Store, site: str, time_ms: int) -> int | None:
    """The number of a site's last pass up to a time, or else of its first."""
    query = """
        SELECT coalesce(
            (SELECT number FROM passes WHERE site = ?1 AND time_ms <= ?2 ORDER BY time_ms DESC),
            (SELECT number FROM passes WHERE site = ?1 ORDER BY time_ms)
        )
    """
    number: int | None = store.value(query, (site, time_ms))
    return number


def sent_by_boxes(store: Store, numbers: Collection[int]) -> list[int]:
    """Those of some passes that were not imported, oldest first."""
    query = """
        SELECT number FROM json_each(?) CROSS JOIN all_passes ON number = value
        WHERE import IS NULL ORDER BY time_ms, number
    """
    return [number for (number,) in store.execute(query, (json.dumps(list(numbers)),))]


def set_trend_alarms(store: Store, passing: Pass, alarms: Sequence[Alarm], now: datetime) -> None:
    """Make these a pass's trend alarms, and withdraw any other that it had."""
    for alarm in alarms:
        revise_alarm(store, alarm, now)
    kept = {alarm.id for alarm in alarms}
    query = "SELECT id, rule, by_centre FROM alarms WHERE site = ? AND pass_id = ?"
    for alarm_id, rule, by_centre in store.execute(query, (passing.site, passing.id)).fetchall():
        if (by_centre or rule in TREND_RULES) and alarm_id not in kept:
            withdraw_alarm(store, passing.site, alarm_id, now)


@lru_cache(maxsize=2000)
def _near(network: Network, site: str) -> str:
    return json.dumps(network.within(site, PATTERN_REACH_KM))


def _parameters(
    scan: Scan, cars: Collection[str], since_ms: int, until_ms: int
) -> dict[str, object]:
    return {
        "near": None if scan.network.is_one_line else _near(scan.network, scan.passing.site),
        "cars": json.dumps(list(cars)),
        "since": since_ms,
        "until": until_ms,
        "tagged": bool(scan.cars),
        "train": scan.passing.train,
        "axles": scan.axle_count if has_pattern(scan) else None,
        "km": scan.passing.km_post,
    }
