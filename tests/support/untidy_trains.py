"""Simulated trains whose bearings differ as real ones may, with planted faults.

The size of each nuisance is assumed, and was not measured on a railway.
"""

from dataclasses import dataclass, replace

import numpy as np

from tests.support.passes import make_pass
from tests.support.trips import DAY, MILE_KM

NUISANCES = ("nature", "load", "speed", "sun", "gain", "brake", "spikes")
SITES, SPACING_MI, CARS, RUNAWAYS, LIMIT_F = 10, 14, 80, 4, 170


@dataclass(frozen=True)
class Traffic:
    """`runaways` has the first site at which each reads the limit, by car, axle and side."""

    passes: list
    runaways: dict
    braked: set


@dataclass(frozen=True)
class Score:
    """Alarms on sound bearings are per 10,000 readings, and the rest are shares."""

    early: float
    false_grave: float
    false_any: float
    brakes_named: float
    runaways_called_brakes: int


def traffic(nuisances, seed, trains):
    rng = np.random.default_rng(seed)
    gains = rng.uniform(0.85, 1.15, (SITES, 1, 2)) if "gain" in nuisances else 1.0
    passes, runaways, braked = [], {}, set()
    for train in range(trains):
        cars = [f"UNTD {CARS * train + n + 1}" for n in range(CARS)]
        rises_f, planted = _sound_f(nuisances, rng), []
        *failing, dragging = rng.choice(CARS, RUNAWAYS + 1, replace=False).tolist()
        for car in failing:
            axle, rail = rng.integers(4).item(), rng.integers(2).item()
            rises_f[:, 4 * car + axle, rail] += _runaway_f(rng)
            planted.append((car, axle, rail))
        if "brake" in nuisances:
            axles = rng.choice((2, 4))
            heat_f = rng.uniform(30, 50) * rng.uniform(0.7, 1.1, (axles, 2))
            rises_f[rng.integers(2, SITES - 2) :, 4 * dragging : 4 * dragging + axles] += heat_f
            braked.add(cars[dragging])
        rises_f = rises_f * gains + rng.normal(0, 2.5, rises_f.shape)
        if "spikes" in nuisances:
            rises_f += rng.laplace(0, 8, rises_f.shape) * (rng.random(rises_f.shape) < 0.02)
        for car, axle, rail in planted:
            hot = rises_f[:, 4 * car + axle, rail] >= LIMIT_F
            runaways[cars[car], axle + 1, "LR"[rail]] = hot.argmax() if hot.any() else SITES
        passes += [_pass(site, train, cars, read_f) for site, read_f in enumerate(rises_f)]
    return Traffic(passes, runaways, braked)


def score(simulated, alarms):
    early, named, false, miscalled = set(), set(), [], 0
    for alarm in alarms:
        wheel, brake = (alarm.car, alarm.axle, alarm.side), alarm.rule == "dragging_brake"
        if wheel in simulated.runaways:
            miscalled += brake
            if int(alarm.site[1:]) < simulated.runaways[wheel]:
                early.add(wheel)
        elif brake and alarm.car in simulated.braked:
            named.add(alarm.car)
        else:
            false.append(alarm.severity)
    each = 1e4 / sum(passing.reading_count for passing in simulated.passes)
    return Score(
        early=len(early) / len(simulated.runaways),
        false_grave=each * (len(false) - false.count("watch")),
        false_any=each * len(false),
        brakes_named=len(named) / max(len(simulated.braked), 1),
        runaways_called_brakes=miscalled,
    )


def _sound_f(nuisances, rng):
    """By site, axle and rail."""
    rises_f = np.tile(rng.normal(36, 2.5, (4 * CARS, 2)), (SITES, 1, 1))
    if "nature" in nuisances:
        rises_f *= rng.gamma(20, 1 / 20, (4 * CARS, 2))
    if "load" in nuisances:
        rises_f *= np.where(rng.random(CARS) < rng.random(), 1.3, 0.75).repeat(4)[:, None]
    if "speed" in nuisances:  # The train sets out cold, and no two bearings answer quite alike.
        pace = np.r_[0.4, rng.uniform(0.6, 1.3, SITES - 1)]
        rises_f *= pace[:, None, None] ** rng.uniform(0.8, 1.2, (4 * CARS, 2))
    if "sun" in nuisances:
        lit = rng.random(CARS).repeat(4)
        rises_f[..., rng.integers(2)] += np.outer(rng.uniform(0, 18, SITES), lit)
    return rises_f


def _runaway_f(rng):
    """It gains the limit over 25 to 90 miles, ever faster."""
    length_mi, miles = rng.uniform(25, 90), SPACING_MI * np.arange(SITES)
    onset_mi = rng.uniform(SPACING_MI, miles[-1] - length_mi)
    return (LIMIT_F * ((miles - onset_mi).clip(0) / length_mi) ** 2).clip(max=250)


def _pass(site, train, cars, rises_f):
    passing = make_pass(
        list(map(tuple, (rises_f / 1.8).round(2).tolist())),
        site=f"S{site}",
        train=f"T{train}",
        minutes=train * DAY + 20 * site,
        km_post=site * SPACING_MI * MILE_KM,
    )
    return replace(passing, car=tuple(car for car in cars for _ in range(4)))
