"""Trains on a corridor of bearing and impact detectors, with runaway bearings among them.

Each bearing has its own lasting offset. Scanners have a gain per side, the sun warms one side by
day, and trains brake on some approaches, each car by its own amount. Every constant here is an
assumption: no railroad's readings were to hand.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.files.passes import passes_frame
from wayside_shared.passes import SIDES, Pass, Side, other_side, pass_id
from wayside_shared.quantities import BEARING_RISE, IMPACT, STATIC_LOAD
from wayside_shared.units import DECIMALS, DISTANCE, LOAD, TEMPERATURE_RISE

_MARKS = ("SIMX", "DEMX", "TSTX")
_AXLES = 4
_TRUCK_M = 1.78
_USUAL_F = 35.0
_BURN_OFF_F = 260.0
"""A runaway bearing's excess rises no further than this."""

_TAKEN_OFF_F = 130.0
"""Past this excess a fixed limit has tripped, and the bearing is changed."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Plan:
    """What to simulate. The same `trains` run to and fro, each once a day.

    A runaway gains 170 °F over a distance between `runaway_mi`'s two, evenly in its logarithm,
    along a curve between a line and a parabola. The shares are of all wheels, but `runaways` is
    a mean per trip. Every `impact_every`-th site also measures impacts.
    """

    sites: int = 10
    spacing_mi: float = 15.0
    trains: int = 4
    cars: int = 30
    days: int = 6
    start: datetime = datetime(2026, 3, 2, tzinfo=UTC)
    runaways: float = 0.5
    runaway_mi: tuple[float, float] = (20.0, 150.0)
    warm_share: float = 0.002
    flat_share: float = 0.003
    noise_f: float = 3.0
    long_tails: bool = False
    """Noise from Student's t with 4 degrees of freedom, in place of the normal."""
    gain_error: float = 0.2
    sun_f: float = 25.0
    braking_f: float = 40.0
    missed_tags: float = 0.02
    impact_every: int = 5
    drift_per_day: dict[str, float] = field(default_factory=dict)
    """By site: what is added each day to the gain of its left scanner."""


@dataclass(frozen=True, slots=True)
class WheelName:
    car: str
    axle: int
    side: Side


@dataclass(frozen=True, slots=True)
class Runaway:
    """`pass_ids` are its trip's passes since it began to heat, until it was taken off."""

    wheel: WheelName
    train_axle: int
    rail: Side
    length_mi: float
    pass_ids: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Corridor:
    """Passes in order of time, and the truth. `gains` are by site: left rail, then right."""

    passes: list[Pass]
    runaways: list[Runaway]
    warm: list[WheelName]
    gains: dict[str, tuple[float, float]]


@dataclass(frozen=True, slots=True)
class Site:
    name: str
    milepost: float
    gain: Floats
    sunny_rail: int
    braking_chance: float
    weighs: bool


@dataclass(frozen=True, slots=True)
class Consist:
    """Arrays are by axle and rail, as the train stands when it runs towards rising mileposts."""

    label: str
    cars: list[str]
    turned: list[bool]
    lengths_m: Floats
    offset_f: Floats
    warm_f: Floats
    flat_kips_per_day: Floats

    def name(self, place: int, rail: int) -> WheelName:
        car, axle = divmod(place, _AXLES)
        if self.turned[car]:
            return WheelName(self.cars[car], _AXLES - axle, other_side(SIDES[rail]))
        return WheelName(self.cars[car], axle + 1, SIDES[rail])

    def names(self, marked: Floats) -> list[WheelName]:
        return [self.name(int(place), int(rail)) for place, rail in np.argwhere(marked > 0)]


def example(seed: int) -> pl.DataFrame:
    return table(corridor(Plan(), seed).passes)


def corridor(plan: Plan, seed: int = 0) -> Corridor:
    rng = np.random.default_rng(seed)
    sites = draw_sites(plan, rng)
    consists = [draw_consist(number, plan, rng) for number in range(plan.trains)]
    passes, runaways = [], []
    for day in range(plan.days):
        for number, consist in enumerate(consists):
            hours = 24 * (day + (number + rng.uniform(0, 0.5)) / plan.trains)
            trip = Trip(plan, consist, sites, hours, up=(day + number) % 2 == 0, rng=rng)
            passes += trip.passes
            runaways += trip.runaways
    return Corridor(
        passes=sorted(passes, key=lambda passing: passing.time),
        runaways=runaways,
        warm=[name for consist in consists for name in consist.names(consist.warm_f)],
        gains={site.name: (float(site.gain[0]), float(site.gain[1])) for site in sites},
    )


def table(passes: list[Pass]) -> pl.DataFrame:
    """Passes as the rows of a passes file, in US units."""
    rows = passes_frame(passes, us_units=True).drop("pass_id", "turned", "vehicle_place")
    return rows.with_columns(pl.col(pl.Float64).round(2))


def draw_sites(plan: Plan, rng: np.random.Generator) -> list[Site]:
    mileposts = np.cumsum(plan.spacing_mi * rng.uniform(0.65, 1.35, plan.sites)).round(1)
    return [
        Site(
            name=f"S{number + 1}",
            milepost=float(milepost),
            gain=1 + rng.uniform(-plan.gain_error, plan.gain_error, 2),
            sunny_rail=int(rng.integers(2)),
            braking_chance=0.4 if rng.random() < 0.25 else 0.1,
            weighs=plan.impact_every > 0 and number % plan.impact_every == plan.impact_every // 2,
        )
        for number, milepost in enumerate(mileposts)
    ]


def draw_consist(number: int, plan: Plan, rng: np.random.Generator) -> Consist:
    shape = (plan.cars * _AXLES, 2)
    first = 1000 + number * plan.cars
    return Consist(
        label=f"T{number + 1}",
        cars=[f"{_MARKS[number % len(_MARKS)]} {first + car}" for car in range(plan.cars)],
        turned=(rng.random(plan.cars) < 0.5).tolist(),
        lengths_m=rng.choice([12.8, 16.2, 18.0, 20.7], plan.cars),
        offset_f=_USUAL_F * (rng.lognormal(0, 0.15, shape) - 1),
        warm_f=(rng.random(shape) < plan.warm_share) * rng.uniform(30, 50, shape),
        flat_kips_per_day=(rng.random(shape) < plan.flat_share)
        * rng.uniform(25, 55, shape)
        / plan.days,
    )


class Trip:
    """One train's run from one end of the corridor to the other."""

    def __init__(
        self,
        plan: Plan,
        consist: Consist,
        sites: list[Site],
        hours: float,
        *,
        up: bool,
        rng: np.random.Generator,
    ) -> None:
        self._plan, self._consist, self._rng, self._up = plan, consist, rng, up
        self._speed_mph = rng.uniform(35, 55)
        self._level = rng.uniform(0.8, 1.2)
        self._static_kips = np.repeat(rng.choice([8.0, 33.0], plan.cars), _AXLES)[:, None]
        sites = sites if up else sites[::-1]
        run_mi = np.abs([site.milepost - sites[0].milepost for site in sites])
        runaway_f = np.zeros((len(sites), *consist.offset_f.shape))
        heating = list(self._heating(run_mi))
        for place, rail, _, excess_f in heating:
            runaway_f[:, place, rail] = excess_f
        self.passes = [
            self._pass(site, hours + miles / self._speed_mph, excess_f)
            for site, miles, excess_f in zip(sites, run_mi, runaway_f, strict=True)
        ]
        self.runaways = [
            Runaway(
                consist.name(place, rail),
                place + 1 if up else len(consist.offset_f) - place,
                SIDES[rail],
                length_mi,
                tuple(self.passes[i].id for i in np.flatnonzero(excess_f)),
            )
            for place, rail, length_mi, excess_f in heating
        ]

    def _heating(self, run_mi: Floats) -> Iterator[tuple[int, int, float, Floats]]:
        """Each runaway's place, rail, length and excess at each site. It starts on the corridor."""
        rng, wheels = self._rng, self._consist.offset_f.size
        for wheel in rng.choice(wheels, min(rng.poisson(self._plan.runaways), wheels), False):
            length_mi = float(np.exp(rng.uniform(*np.log(self._plan.runaway_mi))))
            onset_mi = rng.uniform(0, max(run_mi[-1] - length_mi, 0))
            share = np.maximum(run_mi - onset_mi, 0) / length_mi
            excess_f = np.minimum(170 * share ** rng.uniform(1, 2), _BURN_OFF_F)
            excess_f[1:][np.maximum.accumulate(excess_f)[:-1] > _TAKEN_OFF_F] = 0
            yield *divmod(int(wheel), 2), length_mi, excess_f

    def _pass(self, site: Site, hours: float, runaway_f: Floats) -> Pass:
        plan, consist = self._plan, self._consist
        time = plan.start + timedelta(seconds=round(hours * 3600))
        rise_f = self._rise_f(site, time, runaway_f)
        readings = {BEARING_RISE: TEMPERATURE_RISE.us.metric_per_unit * rise_f}
        if site.weighs:
            static_kips = self._static_kips + self._rng.normal(0, 0.3, runaway_f.shape)
            dynamic_kips = self._rng.gamma(3, 1.0, runaway_f.shape) + (
                consist.flat_kips_per_day * hours / 24 * self._rng.normal(1, 0.08, runaway_f.shape)
            )
            readings[STATIC_LOAD] = LOAD.us.metric_per_unit * static_kips.round(1)
            readings[IMPACT] = LOAD.us.metric_per_unit * (static_kips + dynamic_kips).round(1)
        order = slice(None, None, 1 if self._up else -1)
        tagged = np.repeat(self._rng.random(plan.cars) >= plan.missed_tags, _AXLES).tolist()
        places = range(len(tagged))[order]
        gaps_m = [g for m in consist.lengths_m for g in (2.6, _TRUCK_M, m - 6.16, _TRUCK_M)][1:]
        return Pass(
            id=pass_id(site.name, consist.label, time),
            site=site.name,
            time=time,
            train=consist.label,
            km_post=round(DISTANCE.us.to_metric(site.milepost), 6),
            speed_kmh=round(DISTANCE.us.to_metric(self._speed_mph), 1),
            simulated=True,
            train_axle=tuple(range(1, len(places) + 1)),
            car=tuple(consist.cars[p // _AXLES] if tagged[p] else None for p in places),
            axle=tuple(self._axle(p) if tagged[p] else None for p in places),
            turned=tuple(tagged[p] and consist.turned[p // _AXLES] for p in places),
            vehicle=tuple(i // _AXLES + 1 for i in range(len(places))),
            gap_m=(None, *np.round(gaps_m[order], 2).tolist()),
            readings={
                q.key: tuple(v[order].round(DECIMALS).ravel().tolist()) for q, v in readings.items()
            },
        )

    def _axle(self, place: int) -> int:
        car, axle = divmod(place, _AXLES)
        return _AXLES - axle if self._consist.turned[car] else axle + 1

    def _rise_f(self, site: Site, time: datetime, runaway_f: Floats) -> Floats:
        plan, consist, rng = self._plan, self._consist, self._rng
        true_f = self._level * (_USUAL_F + consist.offset_f) + consist.warm_f + runaway_f
        if rng.random() < site.braking_chance:
            by_car = np.repeat(rng.uniform(0.7, 1.3, plan.cars), _AXLES)[:, None]
            true_f += plan.braking_f * rng.uniform(0.3, 1) * by_car
        if 8 <= time.hour < 17 and rng.random() < 0.5:
            sun_f = plan.sun_f * rng.uniform(0.3, 1)
            true_f[:, site.sunny_rail] += sun_f * rng.uniform(0.8, 1.2, len(true_f))
        days = (time - plan.start) / timedelta(days=1)
        gain = site.gain + np.array([plan.drift_per_day.get(site.name, 0.0) * days, 0.0])
        shape = true_f.shape
        noise = rng.standard_t(4, shape) if plan.long_tails else rng.standard_normal(shape)
        read_f: Floats = gain * true_f + plan.noise_f * noise
        return read_f.round(1)
