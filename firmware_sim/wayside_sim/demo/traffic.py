"""The demo's network: months of simulated passes, and the trains that run while it is open.

Alder -- Birch -- Cedar -- Dogwood --+-- Elm     Main line
                                     +-- Fir     Branch, whose mileposts start again
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from wayside_shared.passes import DECREASING, INCREASING, SIDES, Pass, pass_id
from wayside_shared.quantities import BEARING_RISE, FLANGE_THICKNESS, PAD_THICKNESS, Quantity
from wayside_shared.units import DISTANCE
from wayside_sim.datasets.passes import Plan, corridor

FAILING_CAR = "WSIM 7"
_FAILING_AXLE = 3
_FAILING_EXCESS_C = (0.0, 1.0, 4.0, 46.0)
"""At each site in turn. The last is under every fixed limit, so only its trend stops the train."""

_LONGEST_LEG = timedelta(hours=3)
_SPARE_CAR = "WSIM 107"

_DAYS = 100
_NAMES = {"S1": "Alder", "S2": "Birch", "S3": "Cedar", "S4": "Dogwood", "S5": "Elm"}
_BRANCH_TRAIN = "T2"
_JUNCTION_PAST_DOGWOOD_KM = 5.0
_PROFILER = "Birch"
_PLAN = Plan(
    sites=len(_NAMES),
    trains=2,
    cars=20,
    days=_DAYS,
    runaways=0.1,
    runaway_mi=(20.0, 60.0),
    warm_share=0.005,
    flat_share=0.008,
    gain_error=0.05,
    drift_per_day={"S4": -0.003},
)
_WEAR = {
    # The range of sizes on the first day, the usual wear a day, and the noise; all in mm.
    PAD_THICKNESS: ((18.0, 48.0), 0.06, 0.4),
    FLANGE_THICKNESS: ((25.2, 34.0), 0.008, 0.15),
}


@dataclass(frozen=True, slots=True)
class Traffic:
    """`places` has each site's line and milepost, and `links_mi` the track between neighbours.

    `failed` are the cars, axles and sides of the bearings that truly ran away.
    """

    places: dict[str, tuple[str, float]]
    links_mi: dict[tuple[str, str], float]
    history: list[Pass]
    failed: set[tuple[str, int, str]]
    trips: list[list[Pass]]

    def failing_trip(self) -> list[Pass]:
        """It ends where the centre stops the train."""
        trip = next(t for t in self.trips if t[0].site == "Alder" and FAILING_CAR in t[0].car)
        return [_with_failing_bearing(*each) for each in zip(trip, _FAILING_EXCESS_C, strict=False)]

    def healthy_trips(self) -> Iterator[list[Pass]]:
        """Recent trips both ways, over and over, with the failing car set out."""
        for trip in itertools.cycle(self.trips):
            yield [
                replace(each, car=tuple(_SPARE_CAR if c == FAILING_CAR else c for c in each.car))
                for each in trip
            ]


def simulated_traffic(now: datetime) -> Traffic:
    start = now.replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(days=_DAYS + 1)
    simulated = corridor(replace(_PLAN, start=start))
    tagged = sorted({car for passing in simulated.passes for car in passing.car if car})
    cars = {car: f"WSIM {number}" for number, car in enumerate(tagged, 1)}
    hot = {each for runaway in simulated.runaways for each in runaway.pass_ids}
    wear, directions = _Wear(start), _directions(simulated.passes)
    history, trips = [], defaultdict(list)
    km = {passing.site: passing.km_post or 0 for passing in simulated.passes}
    for passing in simulated.passes:
        named = tuple(cars.get(car or "") for car in passing.car)
        seen = replace(passing, site=_NAMES[passing.site], line="Main", car=named)
        seen = replace(seen, direction=directions.get(passing.id))
        if (seen.site, seen.train) == ("Elm", _BRANCH_TRAIN):
            branch_km = km["S5"] - km["S4"] - _JUNCTION_PAST_DOGWOOD_KM
            seen = replace(seen, site="Fir", line="Branch", km_post=branch_km)
        seen = retimed(seen, passing.time)
        history.append(wear.measured(seen) if seen.site == _PROFILER else seen)
        if passing.id not in hot:
            trips[seen.train].append(seen)
    links_mi = {
        (_NAMES[a], _NAMES[b]): _miles(km[b] - km[a]) for a, b in itertools.pairwise(_NAMES)
    }
    return Traffic(
        places={p.site: (p.line or "", _miles(p.km_post or 0)) for p in history},
        links_mi=links_mi | {("Dogwood", "Fir"): links_mi["Dogwood", "Elm"]},
        history=history,
        failed={(cars[r.wheel.car], r.wheel.axle, r.wheel.side) for r in simulated.runaways},
        trips=[
            trip for last in zip(*map(_last_trips, trips.values()), strict=False) for trip in last
        ],
    )


def retimed(passing: Pass, time: datetime) -> Pass:
    return replace(passing, time=time, id=pass_id(passing.site, passing.train, time))


def _directions(passes: list[Pass]) -> dict[str, str]:
    """By pass, so that the crew hears its own left and right."""
    found = {}
    for one, later in itertools.pairwise(sorted(passes, key=lambda each: (each.train, each.time))):
        km = one.place.km_to(later.place)
        if km and one.train == later.train and later.time - one.time <= _LONGEST_LEG:
            found[one.id] = found[later.id] = INCREASING if km > 0 else DECREASING
    return found


def _miles(km: float) -> float:
    return round(DISTANCE.us.from_metric(km), 1)


def _last_trips(passes: list[Pass]) -> list[list[Pass]]:
    """One train's last few runs from end to end, on which no site missed the failing car."""
    trips: list[list[Pass]] = []
    for passing in passes:
        if not trips or passing.time - trips[-1][-1].time > _LONGEST_LEG:
            trips.append([])
        trips[-1].append(passing)
    whole = (trip for trip in trips if len(trip) == len(_NAMES))
    return [trip for trip in whole if len({FAILING_CAR in p.car for p in trip}) == 1][-6:]


def _with_failing_bearing(passing: Pass, excess_c: float) -> Pass:
    place = list(zip(passing.car, passing.axle, strict=True)).index((FAILING_CAR, _FAILING_AXLE))
    rises_c = list(passing.readings[BEARING_RISE.key])
    wheel = 2 * place + passing.turned[place]
    rises_c[wheel] = round((rises_c[wheel] or 0) + excess_c, 1)
    return replace(passing, readings=passing.readings | {BEARING_RISE.key: tuple(rises_c)})


class _Wear:
    """Each part wears at a steady rate of its own, and one in fifty wears three times as fast."""

    def __init__(self, start: datetime) -> None:
        self._start = start
        self._rng = np.random.default_rng(0)
        self._parts: dict[tuple[object, ...], tuple[float, float]] = {}

    def measured(self, passing: Pass) -> Pass:
        days = (passing.time - self._start) / timedelta(days=1)
        columns = {
            quantity.key: tuple(
                self._reading(quantity, (axle.car, axle.axle, axle.side_on(rail)), days)
                for axle in passing.axles()
                for rail in SIDES
            )
            for quantity in _WEAR
        }
        return replace(passing, readings=passing.readings | columns)

    def _reading(self, quantity: Quantity, wheel: tuple[object, ...], days: float) -> float | None:
        if wheel[0] is None:
            return None
        sizes_mm, daily_mm, noise_mm = _WEAR[quantity]
        if (key := (quantity.key, *wheel)) not in self._parts:
            fast = self._rng.random() < 0.02
            rate = daily_mm * self._rng.lognormal(0, 0.12) * (3 if fast else 1)
            self._parts[key] = self._rng.uniform(*sizes_mm) + fast * 2 * daily_mm * _DAYS, rate
        first_mm, rate = self._parts[key]
        junk_mm = 20 * noise_mm * (self._rng.random() < 0.01)
        return round(first_mm - rate * days + self._rng.normal(0, noise_mm) + junk_mm, 2)
