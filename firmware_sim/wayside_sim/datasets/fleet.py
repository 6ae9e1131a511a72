"""A wheel register with failures, half of them in a few small groups, for `wayside cluster`.

It has the size and the twelve features of the fleet in Stratman 2007, chapter VI. The values are
made up. Wheels of one car share its type and diameter, and the two on an axle are of one make.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from wayside_shared.times import DAYS_PER_YEAR

WHEELS = 113_296
FAILURES = 1_078
_YEAR = 2025

_CAR_TYPES = {
    # Share of cars; miles a year, from Stratman 2007, Table 8.
    "A": (0.04, 19355), "B": (0.05, 17300), "C": (0.22, 15866), "D": (0.01, 17300),
    "E": (0.05, 7372), "F": (0.04, 18192), "G": (0.05, 13742), "H": (0.08, 21844),
    "J": (0.10, 62435), "K": (0.05, 35468), "L": (0.01, 28027), "M": (0.01, 28027),
    "P": (0.02, 60859), "Q": (0.03, 60859), "R": (0.02, 30637), "S": (0.07, 60859),
    "T": (0.11, 12406), "V": (0.04, 49158),
}  # fmt: skip


@dataclass(frozen=True, slots=True)
class Group:
    """A planted kind of wheel, and its share of the failures that are not spread evenly."""

    where: pl.Expr
    share: float


GROUPS = (
    Group(
        (pl.col("car_type") == "C")
        & (pl.col("manufacturer") == "M02")
        & (pl.col("rim_16ths") <= 19),
        0.35,
    ),
    Group(
        pl.col("car_type").is_in(["Q", "S"])
        & (pl.col("diameter_in") == 33)
        & pl.col("manufactured_year").is_between(2009, 2011)
        & (pl.col("cast_forged") == "F"),
        0.25,
    ),
    Group(
        (pl.col("plate") == "SP")
        & (pl.col("heat_treatment") == "U")
        & (pl.col("flange_16ths") >= 4),
        0.2,
    ),
    Group(
        (pl.col("car_type") == "J")
        & (pl.col("gross_ton_mi") >= 150e6)
        & (pl.col("cast_forged") == "C2"),
        0.2,
    ),
)


def example(seed: int) -> pl.DataFrame:
    return simulate(seed).drop("planted")


def simulate(
    seed: int, wheels: int = WHEELS, failures: int = FAILURES, groups: Sequence[Group] = GROUPS
) -> pl.DataFrame:
    """A fleet with about so many failures. `planted` numbers a wheel's group, or is null."""
    rng = np.random.default_rng(seed)
    fleet = register(rng, wheels)
    planted = np.full(wheels, -1)
    chance = np.full(wheels, failures / wheels / (2 if groups else 1))
    for number, group in enumerate(groups):
        members = fleet.select(group.where).to_series().to_numpy() & (planted < 0)
        planted[members] = number
        chance[members] = failures / 2 * group.share / max(members.sum(), 1)
    return fleet.with_columns(
        failed=pl.Series(rng.random(wheels) < chance).cast(pl.Int8),
        planted=pl.Series(planted).replace(-1, None),
    )


def register(rng: np.random.Generator, wheels: int) -> pl.DataFrame:
    """Wheels in service, without their fate."""
    place = np.arange(wheels)
    car, axle = place // 8, place // 2
    cars, axles = int(car[-1]) + 1, int(axle[-1]) + 1
    shares, miles = np.array(list(_CAR_TYPES.values())).T
    kind = rng.choice(len(shares), cars, p=shares)[car]
    light = np.isin(list(_CAR_TYPES), list("PQSV"))[kind]
    draw = rng.random(cars)[car]
    diameter = np.where(draw < np.where(light, 0.6, 0.12), 33, np.where(draw > 0.94, 38, 36))
    age_years = np.minimum(rng.gamma(2.2, 5.5, axles), 55)[axle] + 0.05
    popularity = 1 / np.arange(2, 42) ** 1.2
    maker = rng.choice(40, axles, p=popularity / popularity.sum())[axle]
    process = np.minimum(maker % 4, 2)
    old = age_years > 22
    untreated = rng.random(axles)[axle] < np.where(old, 0.25, 0.02)
    load_tons = np.select([diameter == 33, diameter == 36], [110, 143], 157)
    mileage = age_years * miles[kind] * rng.lognormal(0, 0.2, cars)[car]
    design = np.where(process < 2, 2, 0) + rng.integers(2, size=axles)[axle]
    return pl.DataFrame(
        {
            "car": "WSIM " + pl.Series(car + 1).cast(pl.String),
            "axle": axle % 4 + 1,
            "side": _named(["L", "R"], place % 2),
            "car_type": _named(list(_CAR_TYPES), kind),
            "diameter_in": diameter,
            "rim_16ths": rng.normal(27 - age_years / 6, 5).clip(12, 40).round().astype(int),
            "flange_16ths": rng.poisson(1 + age_years / 15).clip(0, 12),
            "manufactured_year": (_YEAR + 1 - age_years).astype(int),
            "age_days": (age_years * DAYS_PER_YEAR).astype(int),
            "gross_ton_mi": (mileage * load_tons).astype(int),
            "heat_treatment": _named(
                ["B", "C", "U"], np.where(untreated, 2, rng.random(axles)[axle] > 0.15)
            ),
            "plate": _named(["CP", "SP"], rng.random(axles)[axle] < np.where(old, 0.4, 0.01)),
            "manufacturer": _named([f"M{number:02}" for number in range(1, 41)], maker),
            "cast_forged": _named(["C1", "C2", "F"], process),
            "design": _named(["H", "J", "CH", "CJ"], design) + pl.Series(diameter).cast(pl.String),
        }
    )


def _named(names: list[str], codes: np.typing.ArrayLike) -> pl.Series:
    return pl.Series(names).gather(np.asarray(codes, dtype=np.int64))
