"""Which cars each pass had, in the order that a car's history is asked for.

A train's cars lie scattered through such an index, so listing them dirties a page for each. But a
train keeps its cars from site to site. So only its first pass lists them all. Each later one within
a day follows that leader: it notes which of those rows hold for it too, and lists only the rest.
"""

import json
from collections.abc import Collection, Iterable, Sequence
from weakref import WeakKeyDictionary

from wayside_aggregator.store.database import Store
from wayside_shared.times import MS_PER_DAY

Listed = tuple[str, int, bytes]
"""A car, the place of its first axle in the pass, and its axles."""

WITHIN = f"listed_ms BETWEEN :since - {MS_PER_DAY} AND :until AND time_ms BETWEEN :since AND :until"
"""The condition on `car_passes` for a span of time, with both ends."""

# With DISTINCT, SQLite would read the whole view. So a pass comes once for each of those cars.
PASSES_OF_CARS = f"""
    SELECT pass FROM car_passes WHERE car IN (SELECT value FROM json_each(:cars)) AND {WITHIN}
"""
"""The passes that have any of a JSON list of cars."""

LAST_PASS = f"""
    SELECT seen.number FROM listed_cars AS listed
    CROSS JOIN passes AS seen ON seen.number = ifnull((
        SELECT pass FROM following_passes WHERE leader = listed.pass AND time_ms >= listed.time_ms
            AND unicode(substr(shared, place / 6 + 1, 1)) >> place % 6 & 1
        ORDER BY time_ms DESC
    ), pass) WHERE listed.car = {{0}} AND listed.time_ms >= (
        SELECT max(time_ms) - {MS_PER_DAY} FROM listed_cars AS own WHERE own.car = {{0}}
    ) ORDER BY seen.time_ms DESC LIMIT 1
"""
"""The last pass of the car that is filled in.

Its newest row may be of one site that miscounted, after which its train followed the leader again.
It does not read `car_passes`, since a subquery that names an outer column would read all of that.
"""

EACH_CAR = """
    WITH RECURSIVE named (name) AS (
        SELECT min(car) FROM {table} WHERE car IS NOT NULL
        UNION ALL
        SELECT (SELECT min(car) FROM {table} WHERE car > name) FROM named WHERE name IS NOT NULL
    )
"""
"""The cars of a table that has many rows to each. It hops through the index, a car at a time."""

_BITS = 6
_PRINTABLE = 1 << _BITS
_FEWEST_CARS = 3

_LEADERS_AT_HAND = 1000
_at_hand: WeakKeyDictionary[Store, dict[tuple[int, int], set[Listed]]] = WeakKeyDictionary()
"""The latest leaders' rows, which take a tenth of ingest's time to look up again.

They are kept by number and time, since a transaction that fails gives its numbers back.
"""

_LEADER = f"""
    SELECT pass, time_ms FROM listed_cars
    WHERE car = ?1 AND time_ms BETWEEN ?2 - {MS_PER_DAY} AND ?2
        AND pass NOT IN (SELECT pass FROM following_passes)
    ORDER BY time_ms DESC LIMIT 1
"""

_LISTED = """
    SELECT car, place, axles FROM json_each(:cars) CROSS JOIN listed_cars
    WHERE car = value AND time_ms = :time_ms AND pass = :pass
"""


def index_cars(store: Store, number: int, time_ms: int, cars: Sequence[Listed]) -> None:
    """List the pass `number` under each of its `cars`."""
    leader, shared = _leader(store, time_ms, cars)
    if shared:
        row = number, time_ms, leader, _bits(place for _, place, _ in shared)
        store.execute("INSERT INTO following_passes VALUES (?, ?, ?, ?)", row)
    elif len(cars) >= _FEWEST_CARS:
        _keep_at_hand(store, number, time_ms, cars)
    store.execute_many(
        "INSERT OR IGNORE INTO listed_cars VALUES (?, ?, ?, ?, ?)",
        [(each[0], time_ms, number, *each[1:]) for each in cars if each not in shared],
    )


def unindex_cars(store: Store, number: int, time_ms: int, cars: Collection[str | None]) -> None:
    """Take the pass `number` out. Those that followed it get rows of their own."""
    parameters = {"cars": json.dumps(list(set(cars))), "time_ms": time_ms, "pass": number}
    store.execute(
        """INSERT OR IGNORE INTO listed_cars SELECT car, time_ms, pass, place, axles FROM car_passes
        WHERE car IN (SELECT value FROM json_each(:cars)) AND listed_ms = :time_ms
            AND pass IN (SELECT pass FROM following_passes WHERE leader = :pass)""",
        parameters,
    )
    store.execute("DELETE FROM following_passes WHERE pass = ?1 OR leader = ?1", (number,))
    store.execute_many(
        "DELETE FROM listed_cars WHERE car = ? AND time_ms = ? AND pass = ?",
        [(car, time_ms, number) for car in set(cars)],
    )


def stands_alone(store: Store, number: int) -> bool:
    """Whether a pass neither follows nor leads, as none did in a store of the first release."""
    return not store.value(
        "SELECT 1 FROM following_passes WHERE pass = ?1 OR leader = ?1", [number]
    )


def _leader(store: Store, time_ms: int, cars: Sequence[Listed]) -> tuple[int, set[Listed]]:
    """A pass that lists most of these `cars` alike, and those. There may be none."""
    middle = len(cars) // 2
    # Its tag reader may have missed one of the cars that are asked after.
    for car, _, _ in cars[middle - 1 : middle + 1] if len(cars) >= _FEWEST_CARS else ():
        if found := store.execute(_LEADER, (car, time_ms)).fetchone():
            shared = _listed_by(store, found["pass"], found["time_ms"], cars) & set(cars)
            if len(shared) > middle:
                return found["pass"], shared
    return 0, set()


def _listed_by(store: Store, number: int, time_ms: int, cars: Sequence[Listed]) -> set[Listed]:
    """The rows of a leader, at least those of these `cars`."""
    if known := _at_hand.get(store, {}).get((number, time_ms)):
        return known
    parameters = {"cars": json.dumps([car for car, _, _ in cars]), "time_ms": time_ms}
    return set(map(tuple, store.execute(_LISTED, parameters | {"pass": number})))


def _keep_at_hand(store: Store, number: int, time_ms: int, cars: Sequence[Listed]) -> None:
    leaders = _at_hand.setdefault(store, {})
    leaders[number, time_ms] = set(cars)
    if len(leaders) > _LEADERS_AT_HAND:
        del leaders[next(iter(leaders))]


def _bits(places: Iterable[int]) -> str:
    bits = sum(1 << place for place in places)
    shifts = range(0, bits.bit_length(), _BITS)
    return bytes([_PRINTABLE | bits >> shift & _PRINTABLE - 1 for shift in shifts]).decode()
