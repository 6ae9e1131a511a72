"""Load spectra: the share of a wheel's turns at each load."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wayside_aggregator.analysis.arrays import Floats
from wayside_shared.errors import InputError

_BINS = 40
_GRID = 48


@dataclass(frozen=True, slots=True)
class LoadSpectrum:
    """A multinomial distribution of the load on one turn of the wheel. `shares` add up to 1."""

    levels_kn: tuple[float, ...]
    shares: tuple[float, ...]

    @classmethod
    def from_readings(cls, loads_kn: ArrayLike, counts: ArrayLike = 1.0) -> "LoadSpectrum":
        """The spectrum of measured peak loads, each seen `counts` times.

        Bins are even in width, so that the rare hard impacts that do most harm keep their own.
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
        """
        grid = np.linspace(load_factors.min(), load_factors.max(), _GRID)
        root = (effect(np.outer(grid, self.levels_kn)) ** power @ self.shares) ** (1 / power)
        worst = root.reshape(-1, _GRID).max(axis=0)
        return np.asarray(np.interp(load_factors, grid, worst) ** power)
