"""Response surfaces: the logarithm of a result as a polynomial in those of its inputs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import Self

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from wayside_aggregator.analysis.arrays import Floats, floats
from wayside_aggregator.analysis.wheels.life.contact import Contact, rolling_cycle
from wayside_aggregator.analysis.wheels.life.criterion import Criterion
from wayside_shared.errors import InputError

INPUTS = ("load_kn", "diameter_mm", "depth_mm")


@dataclass(frozen=True, slots=True)
class StressTable:
    """Equivalent stress amplitudes over a rolling cycle, as a finite-element study gives them."""

    load_kn: Floats
    diameter_mm: Floats
    depth_mm: Floats
    stress_mpa: Floats


@dataclass(frozen=True, slots=True)
class Surface:
    """Each of `terms` lists the inputs that it multiplies, scaled to ±1 over `low` to `high`.

    `left_out_error` is the root mean square relative error on rows left out of the fit.
    """

    terms: tuple[tuple[int, ...], ...]
    coefficients: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    left_out_error: float

    @classmethod
    def fitted(cls, inputs: Floats, values: Floats, degree: int) -> Self:
        """Least squares through `values`, at rows of `inputs`, with terms up to `degree`.

        It has only the terms that the distinct inputs can support.
        """
        levels = [len(np.unique(column)) for column in inputs.T]
        terms = tuple(
            term
            for each in range(degree + 1)
            for term in combinations_with_replacement(range(len(levels)), each)
            if all(term.count(i) < levels[i] for i in term)
        )
        low, high = tuple(inputs.min(axis=0).tolist()), tuple(inputs.max(axis=0).tolist())
        scaled = np.array(_scaled(list(inputs.T), low, high))
        design = np.column_stack([scaled[list(term)].prod(axis=0) for term in terms])
        if len(design) <= len(terms):
            raise InputError(f"the surface has {len(terms)} terms, so it needs more rows than that")
        # A study that varies one input at a time says nothing of products; they come out as zero.
        inverse = np.linalg.pinv(design, rcond=1e-8)
        coefficients = inverse @ np.log(values)
        leverage = np.einsum("ij,ji->i", design, inverse)
        left_out = (np.log(values) - design @ coefficients) / np.maximum(1 - leverage, 1e-6)
        error = float(np.sqrt(np.mean(left_out**2)))
        return cls(terms, tuple(coefficients.tolist()), low, high, error)

    def logarithm(self, inputs: Sequence[ArrayLike]) -> Floats:
        """The logarithm of the result at `inputs`, which are arrays that broadcast together.

        Horner's rule takes one input at a time, so it is quickest with the largest array last.
        """
        scaled = _scaled(inputs, self.low, self.high)
        by_power = np.zeros([max(map(len, self.terms)) + 1] * len(scaled))
        for term, coefficient in zip(self.terms, self.coefficients, strict=True):
            by_power[tuple(term.count(i) for i in range(len(scaled)))] += coefficient
        total: Floats = by_power.reshape(by_power.shape + (1,) * max(each.ndim for each in scaled))
        for each in scaled:
            total = floats(polyval(each, total, tensor=False))
        return total


@dataclass(frozen=True, slots=True)
class StressSurface(Surface):
    """The equivalent stress, as a quadratic in the INPUTS."""

    def stress_mpa(self, load_kn: ArrayLike, diameter_mm: ArrayLike, depth_mm: ArrayLike) -> Floats:
        """The equivalent stress, in MPa.

        A quadratic runs wild outside its table, so there load follows Hertz's cube root and the
        other inputs stay at the table's edge.

        Args:
            load_kn: The wheel's load on the rail, in kN.
            diameter_mm: The wheel's diameter, in mm.
            depth_mm: The depth below the tread, in mm.
        """
        inside = list(
            map(np.clip, map(floats, (load_kn, diameter_mm, depth_mm)), self.low, self.high)
        )
        return np.asarray(np.exp(self.logarithm(inside)) * np.cbrt(floats(load_kn) / inside[0]))


def fit_surface(table: StressTable) -> StressSurface:
    """Least squares, with the terms that the table's distinct values can support.

    Args:
        table: Equivalent stresses in MPa, at loads in kN and diameters and depths in mm.
    """
    inputs = np.column_stack([table.load_kn, table.diameter_mm, table.depth_mm])
    if not (len(inputs) and (inputs > 0).all() and (table.stress_mpa > 0).all()):
        raise InputError("a stress table needs loads, diameters, depths and stresses above zero")
    return StressSurface.fitted(inputs, table.stress_mpa, 2)


@lru_cache(maxsize=8)
def half_space_table(
    contact: Contact, torsion_ratio: float, depth_min_mm: float, depth_max_mm: float
) -> StressTable:
    """The built-in stand-in for a finite-element study: a Hertz contact on elastic steel."""
    criterion = Criterion.of(torsion_ratio)
    rows = []
    for load in np.geomspace(60, 600, 4):
        for diameter in (700.0, 850.0, 1050.0):
            patch = contact.patch(load, diameter)
            for depth in np.geomspace(depth_min_mm, depth_max_mm, 4):
                stress = criterion.equivalent_stress_mpa(rolling_cycle(patch, depth))
                rows.append((load, diameter, depth, stress))
    return StressTable(*np.array(rows).T)


def _scaled(
    inputs: Sequence[ArrayLike], low: Sequence[float], high: Sequence[float]
) -> list[Floats]:
    return [
        2 * np.log(floats(each) / least) / (math.log(most / least) or 1) - 1
        for each, least, most in zip(inputs, low, high, strict=True)
    ]
