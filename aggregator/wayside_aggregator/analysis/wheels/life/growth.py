"""Paris's law fitted to cracks that were measured as they grew under a steady load.

    da/dN = Q (a sec(π a / W)) ** (m / 2)

The exponent m is common to all specimens, and each has its own rate Q. W is the width of a
centre-cracked panel; without it the secant is 1. The law is fitted in its integrated form, cycles
against length, because differences between noisy lengths can be zero or negative.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import cumulative_simpson
from scipy.optimize import minimize_scalar

from wayside_aggregator.analysis.arrays import Floats
from wayside_shared.errors import InputError

_MIN_READINGS = 3
_EXPONENTS = (0.0, 12.0)


@dataclass(frozen=True, slots=True)
class Specimen:
    """`rate` is Q. `fitted_cycles` are the law's cycles at each measured length."""

    name: str
    rate: float
    cycles: Floats
    length_mm: Floats
    fitted_cycles: Floats


@dataclass(frozen=True, slots=True)
class CrackGrowth:
    """`scatter` is the standard deviation of ln Q, and None for a single specimen.

    `forecast_error` is the median relative error in the cycles still to run to a specimen's last
    reading, when only the first half of all readings is fitted. `skipped` specimens had too few
    readings or did not grow.
    """

    exponent: float
    median_rate: float
    scatter: float | None
    r_squared: float
    forecast_error: float | None
    specimens: Sequence[Specimen]
    skipped: Sequence[str]

    def paris_coefficient(self, stress_range_mpa: float) -> float:
        """C in metres a cycle, with ΔK = Δσ √(π a) in MPa √m and a the measured length.

        Args:
            stress_range_mpa: Δσ, the range of stress in the test, in MPa.
        """
        intensity_at_1_mm = stress_range_mpa * math.sqrt(math.pi / 1000)
        return float(self.median_rate / 1000 / intensity_at_1_mm**self.exponent)


def fit_crack_growth(
    specimen: ArrayLike, cycles: ArrayLike, length_mm: ArrayLike, *, width_mm: float = math.inf
) -> CrackGrowth:
    """Fit Paris's law to readings of growing cracks, given in any order.

    Args:
        specimen: For each reading, the name of its specimen.
        cycles: For each reading, the cycles of load so far.
        length_mm: For each reading, the crack's half length, in mm.
        width_mm: The panels' width, in mm.
    """
    labels = np.asarray(specimen, str)
    count, length = np.asarray(cycles, float), np.asarray(length_mm, float)
    if not (np.isfinite(count + length) & (length > 0)).all():
        raise InputError("cycles must be numbers, and crack lengths numbers above zero")
    if (length >= width_mm / 2).any():
        raise InputError(f"a half crack of {length.max():g} mm does not fit in {width_mm:g} mm")

    order = np.lexsort((count, labels))
    groups = np.split(order, np.unique(labels[order], return_index=True)[1][1:])
    groups = sorted((rows for rows in groups if len(rows)), key=np.min)
    growing = [rows for rows in groups if _grows(count[rows], length[rows])]
    if not growing:
        raise InputError(f"no specimen has {_MIN_READINGS} readings of a crack that grows")

    law = _Law(count, length, width_mm)
    exponent, slopes, fitted = law.fit(growing)
    specimens = [
        Specimen(str(labels[rows[0]]), 1 / slope, count[rows], length[rows], fitted[rows])
        for rows, slope in zip(growing, slopes.tolist(), strict=True)
        if slope > 0
    ]
    log_rates = np.log([each.rate for each in specimens])
    misfit = sum(np.sum((each.cycles - each.fitted_cycles) ** 2) for each in specimens)
    total = sum(len(each.cycles) * each.cycles.var() for each in specimens)
    names = {each.name for each in specimens}
    return CrackGrowth(
        exponent=exponent,
        median_rate=math.exp(log_rates.mean()),
        scatter=float(log_rates.std(ddof=1)) if len(specimens) > 1 else None,
        r_squared=float(1 - misfit / total),
        forecast_error=law.forecast_error(growing),
        specimens=specimens,
        skipped=[name for rows in groups if (name := str(labels[rows[0]])) not in names],
    )


def _grows(cycles: Floats, length: Floats) -> bool:
    return len(cycles) >= _MIN_READINGS and bool(
        (cycles - cycles.mean()) @ (length - length[0]) > 0
    )


@dataclass(frozen=True, slots=True)
class _Law:
    """Cycles are a straight line, of slope 1 / Q, in the integral of the law over length."""

    cycles: Floats
    length_mm: Floats
    width_mm: float

    def fit(self, groups: Sequence[NDArray[np.intp]]) -> tuple[float, Floats, Floats]:
        """The exponent, each group's slope, and the fitted cycles of every reading in a group."""
        rows = np.concatenate(groups)
        sizes = np.array([len(group) for group in groups])
        member = np.repeat(np.arange(len(groups)), sizes)

        def centred(values: Floats) -> Floats:
            return np.asarray(values - (np.bincount(member, values) / sizes)[member])

        def lines(exponent: float) -> tuple[Floats, Floats]:
            x, y = centred(self._integral(exponent)[rows]), centred(self.cycles[rows])
            slopes = np.bincount(member, x * y) / np.bincount(member, x * x)
            return slopes, y - slopes[member] * x

        exponent = minimize_scalar(lambda m: np.sum(lines(m)[1] ** 2), bounds=_EXPONENTS).x
        slopes, residuals = lines(exponent)
        fitted = self.cycles.copy()
        fitted[rows] -= residuals
        return float(exponent), slopes, fitted

    def forecast_error(self, groups: Sequence[NDArray[np.intp]]) -> float | None:
        halves = [(rows[: (len(rows) + 1) // 2], rows[-1]) for rows in groups]
        halves = [
            (early, last)
            for early, last in halves
            if _grows(self.cycles[early], self.length_mm[early])
            and self.cycles[last] > self.cycles[early[-1]]
        ]
        if not halves:
            return None
        exponent, slopes, _ = self.fit([early for early, _ in halves])
        seen, last = np.array([(early[-1], last) for early, last in halves]).T
        integral = self._integral(exponent)
        forecast = slopes * (integral[last] - integral[seen])
        return float(np.median(np.abs(forecast / (self.cycles[last] - self.cycles[seen]) - 1)))

    def _integral(self, exponent: float) -> Floats:
        grid = np.geomspace(self.length_mm.min(), self.length_mm.max(), 2001)
        slowness = (grid / np.cos(math.pi * grid / self.width_mm)) ** (-exponent / 2)
        return np.interp(self.length_mm, grid, cumulative_simpson(slowness, x=grid, initial=0))
