"""What the life model needs to know about a wheel: its size, and its spectrum of loads."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wayside_aggregator.analysis.arrays import Floats
from wayside_shared.errors import InputError
from wayside_shared.units import SIZE

DIAMETER_RANGE_IN = (10.0, 80.0)
RIM_RANGE_16THS = (0.0, 100.0)
THINNEST_RIM_16THS = 14.0
"""The thinnest rim generally allowed in service, which stands in for one that is not known."""
_BINS = 40
_GRID = 48


def gauged_16ths(rim_mm: float) -> int:
    """30.1 mm and 30.2 mm both stand for 19/16 in, written to a tenth of a millimetre."""
    return math.floor(16 * SIZE.us.from_metric(rim_mm) + 0.05)


@dataclass(frozen=True, slots=True, order=True)
class Wheel:
    """`rim_16ths` is the rim's thickness in sixteenths of an inch, as the gauge reads it."""

    car_type: str
    diameter_in: float
    rim_16ths: float

    def __post_init__(self) -> None:
        for name, value, (low, high) in (
            ("diameter_in", self.diameter_in, DIAMETER_RANGE_IN),
            ("rim_16ths", self.rim_16ths, RIM_RANGE_16THS),
        ):
            if not low <= value <= high:
                raise InputError(f"{name} must be from {low:g} to {high:g}, not {value:g}")

    @classmethod
    def gauged(cls, car_type: str, diameter_mm: float, rim_mm: float) -> "Wheel":
        """A measured wheel, with the last whole sixteenth of rim that it has.

        Args:
            car_type: A car type's name, as the model's settings have it.
            diameter_mm: The wheel's diameter, in mm.
            rim_mm: The rim's thickness, in mm.
        """
        return cls(car_type, round(SIZE.us.from_metric(diameter_mm), 1), gauged_16ths(rim_mm))

    def __str__(self) -> str:
        size = f"{self.diameter_in:g} in wheel with a {self.rim_16ths:g}/16 in rim"
        return f"{size} on car type {self.car_type}"

    @property
    def diameter_mm(self) -> float:
        return SIZE.us.to_metric(self.diameter_in)

    @property
    def rim_mm(self) -> float:
        return SIZE.us.to_metric(self.rim_16ths / 16)

    @property
    def cycles_per_km(self) -> float:
        return 1e6 / (math.pi * self.diameter_mm)


@dataclass(frozen=True, slots=True)
class LoadSpectrum:
    """A multinomial distribution of the load on one turn of the wheel. `shares` add up to 1."""

    levels_kn: tuple[float, ...]
    shares: tuple[float, ...]

    @classmethod
    def from_readings(cls, loads_kn: ArrayLike, counts: ArrayLike = 1.0) -> "LoadSpectrum":
        """The spectrum of measured peak loads, each seen `counts` times.

        Bins are even in width, so that the rare hard impacts that do most harm keep their own.

        Args:
            loads_kn: Peak loads, in kN.
            counts: How often each was seen.
        """
        loads, weights = np.broadcast_arrays(np.asarray(loads_kn, float), np.asarray(counts, float))
        usable = np.isfinite(loads) & (loads > 0) & (weights > 0)
        if not usable.any():
            raise InputError("there is no load above zero to make a spectrum from")
        loads, weights = loads[usable], weights[usable]
        seen = np.histogram(loads, _BINS, weights=weights)[0]
        total = np.histogram(loads, _BINS, weights=weights * loads)[0]
        levels, shares = total[seen > 0] / seen[seen > 0], seen[seen > 0] / seen.sum()
        return cls(tuple(levels.tolist()), tuple(shares.tolist()))

    def mean_effect(
        self, effect: Callable[[Floats], Floats], power: float, load_factors: Floats
    ) -> Floats:
        """The mean of effect(load) ** power over the spectrum, scaled by each of `load_factors`.

        A life is millions of turns, so the scatter of eq. 24 about this mean vanishes. Its root
        is all but straight in the load factor, so a short grid serves any number of draws.
        Where `effect` adds a leading axis of places in the rim, the worst place counts (eq. 26).

        Args:
            effect: What loads in kN bring about, such as a stress.
            power: The exponent of the law of damage.
            load_factors: Factors on all of the spectrum's levels, one for each simulated wheel.
        """
        grid = np.linspace(load_factors.min(), load_factors.max(), _GRID)
        root = (effect(np.outer(grid, self.levels_kn)) ** power @ self.shares) ** (1 / power)
        worst = root.reshape(-1, _GRID).max(axis=0)
        return np.asarray(np.interp(load_factors, grid, worst) ** power)
