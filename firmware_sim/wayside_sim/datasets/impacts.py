"""Cars that run loaded one way and empty the other over impact detectors, with flats that grow.

It is made from mechanisms, and not from the regression that it is used to test. A flat strikes
harder with its length, with the square root of the load, and with a speed that has a hump near
30 km/h. An out-of-round wheel strikes with speed alone. Detectors differ in gain, catch only part
of some blows, and now and then read junk. Loads vary, and the shop changes bad wheels unrecorded.
"""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.files.passes import passes_frame
from wayside_shared.passes import Pass, pass_id
from wayside_shared.quantities import IMPACT, STATIC_LOAD

_START = datetime(2026, 1, 5, tzinfo=UTC)
_WHEELS = 8
_SITES = 3


@dataclass(frozen=True, slots=True)
class Fleet:
    """`cycles` are round trips. Without `weighs`, the detectors give peaks alone."""

    trains: int = 6
    cars: int = 50
    cycles: int = 8
    weighs: bool = True


def traffic(fleet: Fleet, seed: int) -> list[Pass]:
    """Oldest first. Each train begins loaded and ends empty."""
    rng = np.random.default_rng(seed)
    gains = rng.normal(1, 0.07, _SITES)
    passes = [p for train in range(fleet.trains) for p in _train(train, fleet, gains, rng)]
    return sorted(passes, key=lambda passing: passing.time)


def _train(number: int, fleet: Fleet, gains: Floats, rng: np.random.Generator) -> list[Pass]:
    shape = (fleet.cars, _WHEELS)
    tare_kn = rng.choice([26.0, 33.0, 42.0], (fleet.cars, 1))
    full_kn = rng.choice([118.0, 142.0, 154.0], (fleet.cars, 1))
    flat_mm = np.where(rng.random(shape) < 0.06, rng.gamma(4, 8, shape), 0.0)
    growth = rng.normal(0.025, 0.03, shape)  # Some spall, and some wear round again.
    out_of_round = rng.lognormal(1.2, 0.7, shape)
    passes, day = [], rng.uniform(0, 5)
    for leg in range(2 * fleet.cycles):
        filled = np.where(
            rng.random((fleet.cars, 1)) < 0.04, 0.75, rng.normal(1, 0.015, (fleet.cars, 1))
        )
        load_kn = (tare_kn if leg % 2 else full_kn * filled) * rng.normal(1, 0.03, shape)
        for site in rng.permutation(_SITES)[: rng.integers(1, _SITES + 1)]:
            day += rng.uniform(0.5, 3)
            # Wheels slide mostly under empty cars, and both of an axle's together.
            slid = (rng.random((fleet.cars, _WHEELS // 2)) < (0.004 if leg % 2 else 0.001)).repeat(
                2, 1
            )
            flat_mm = np.maximum(flat_mm * (1 + growth), slid * rng.gamma(4, 8, shape)).clip(0, 110)
            out_of_round *= rng.lognormal(0.01, 0.02, shape)
            speed_kmh = rng.uniform(45, 100) if leg % 2 else rng.uniform(30, 85)
            peak_kn = load_kn + gains[site] * _blow_kn(
                flat_mm, out_of_round, load_kn, speed_kmh, rng
            )
            readings = {IMPACT.key: peak_kn, STATIC_LOAD.key: load_kn + rng.normal(0, 1.5, shape)}
            if not fleet.weighs:
                del readings[STATIC_LOAD.key]
            passes.append(_pass(number, f"W{site + 1}", day, speed_kmh, readings))
            changed = (peak_kn > 400) & (rng.random(shape) < 0.3)
            flat_mm[changed], out_of_round[changed] = 0, 2
    return passes


def _blow_kn(
    flat_mm: Floats,
    out_of_round: Floats,
    load_kn: Floats,
    speed_kmh: float,
    rng: np.random.Generator,
) -> Floats:
    with_speed = 0.35 * np.exp(-(((speed_kmh - 30) / 12) ** 2)) + 0.5 + speed_kmh / 140
    flat_kn = 1.1 * flat_mm**1.25 * np.sqrt(load_kn / 150) * with_speed
    caught = np.where(rng.random(flat_mm.shape) < 0.15, rng.uniform(0.3, 1, flat_mm.shape), 1)
    blow_kn = np.hypot(flat_kn * caught, out_of_round * (speed_kmh / 50) ** 1.5) + 0.04 * load_kn
    junk_kn = (rng.random(flat_mm.shape) < 0.001) * rng.uniform(50, 300, flat_mm.shape)
    noisy_kn: Floats = blow_kn * rng.lognormal(0, 0.12, flat_mm.shape) + junk_kn
    return noisy_kn


def _pass(
    number: int, site: str, day: float, speed_kmh: float, readings: dict[str, Floats]
) -> Pass:
    cars = len(readings[IMPACT.key])
    time, train = _START + timedelta(seconds=round(day * 86_400)), f"U{number + 1}"
    return Pass(
        id=pass_id(site, train, time),
        site=site,
        time=time,
        train=train,
        speed_kmh=round(speed_kmh, 1),
        simulated=True,
        train_axle=tuple(range(1, 4 * cars + 1)),
        car=tuple(f"SIMX {1000 * (number + 1) + axle // 4}" for axle in range(4 * cars)),
        axle=(1, 2, 3, 4) * cars,
        turned=(False,) * (4 * cars),
        readings={key: tuple(kn.round(1).ravel().tolist()) for key, kn in readings.items()},
    )


def example(seed: int) -> pl.DataFrame:
    rows = passes_frame(traffic(Fleet(trains=4, cars=40, cycles=6), seed), us_units=True)
    return rows.drop("pass_id", "turned").with_columns(pl.col(pl.Float64).round(1))
