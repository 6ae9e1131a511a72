"""A rim's stresses and K as finite elements gave them, in place of the half-space and eq. 20.

Two response surfaces hold the results, so that a simulation needs no solver. Paris's law is summed
over the crack's length, since K stops going with √a once the crack is as long as the patch.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import map_coordinates

from wayside_aggregator.analysis.arrays import Floats, floats
from wayside_aggregator.analysis.wheels.life.propagation import Propagation
from wayside_aggregator.analysis.wheels.life.surface import Surface
from wayside_aggregator.analysis.wheels.life.wheel import LoadSpectrum, Wheel
from wayside_shared.settings import Section

INITIATION_INPUTS = ("diameter_mm", "rim_mm", "depth_mm", "load_kn")
GROWTH_INPUTS = ("diameter_mm", "rim_mm", "depth_mm", "crack_mm", "load_kn")
DEGREE = 4

_NUDGE = 1e-3
_WORN_THROUGH_MM = 1.0


@dataclass(frozen=True, slots=True, kw_only=True)
class RimSurfaces:
    """`initiation` is the equivalent stress in MPa, and `growth` the range of K in MPa √m.

    Both take the wheel's diameter, its rim and the depth in mm; `growth` then the crack's length in
    mm; and both the load in kN. `scale` multiplies K, and is all that a calibration changes here.
    """

    initiation: Surface
    growth: Surface
    scale: float = 1.0

    def stress_mpa(self, wheel: Wheel, load_kn: ArrayLike, depth_mm: ArrayLike) -> Floats:
        """The equivalent amplitude in `wheel`, under `load_kn` and at `depth_mm`."""
        return _continued(self.initiation, wheel, depth_mm, load_kn)

    def stress_intensity(
        self, wheel: Wheel, load_kn: ArrayLike, crack_mm: ArrayLike, depth_mm: ArrayLike
    ) -> Floats:
        """The scaled range of K in `wheel` under `load_kn`, `depth_mm` deep and `crack_mm` long."""
        return self.scale * _continued(self.growth, wheel, depth_mm, crack_mm, load_kn)

    def covers(self, wheel: Wheel) -> bool:
        """Whether the design had diameters on both sides of that of `wheel`, and as thin a rim."""
        (smallest, thinnest, *_), largest = self.growth.low, self.growth.high[0]
        return smallest - 1 <= wheel.diameter_mm <= largest + 1 and wheel.rim_mm >= thinnest - 0.1


def growth_cycles(
    surfaces: RimSurfaces,
    law: Propagation,
    wheel: Wheel,
    spectrum: LoadSpectrum,
    *,
    load_factor: Floats,
    depth_mm: Floats,
    start_mm: Floats,
    critical_mm: Floats,
) -> Floats:
    """The median for each crack. The law is summed on a grid, which serves any number of them."""
    factors, at_factor = _grid(load_factor, 32)
    depths, at_depth = _grid(depth_mm, 12)
    lengths, at_ends = _grid(np.array([start_mm, np.maximum(critical_mm, start_mm)]), 80)
    loads = np.outer(factors, spectrum.levels_kn)
    k = surfaces.stress_intensity(wheel, loads, lengths[:, None, None], depths[:, None, None, None])
    # Each of the crack's two ends advances by da/dN.
    mm_per_cycle = 2000 * law.paris_coefficient * (k**law.paris_exponent @ spectrum.shares)
    cycles = cumulative_trapezoid(
        lengths[:, None] / mm_per_cycle, np.log(lengths), axis=1, initial=0
    )
    start, end = (
        map_coordinates(cycles, [at_depth, at, at_factor], order=1, mode="nearest")
        for at in at_ends
    )
    return floats(end - start)


def read_surfaces(section: Section) -> RimSurfaces:
    """From the settings' [rim] table."""
    surfaces = RimSurfaces(
        initiation=_read_surface(section.section("initiation"), INITIATION_INPUTS),
        growth=_read_surface(section.section("growth"), GROWTH_INPUTS),
        scale=section.number("scale", 1.0, low=1e-6, high=1e6),
    )
    section.finish()
    return surfaces


def _read_surface(section: Section, inputs: Sequence[str]) -> Surface:
    def numbers(key: str, count: int, least: float) -> tuple[float, ...]:
        values = section.items(key)
        if len(values) != count or not all(type(v) in (int, float) for v in values):
            raise section.error(key, f"expected {count} numbers, as `wayside life design` saves")
        if not all(least < value < 1e6 for value in values):
            raise section.error(key, f"each must lie between {least:g} and 1e6")
        return tuple(map(float, values))

    low, high = (numbers(key, len(inputs), 0) for key in ("low", "high"))
    if any(least > most for least, most in zip(low, high, strict=True)):
        raise section.error("high", "each must be at least its low")
    terms, known = section.items("terms"), range(len(inputs))
    if not terms or not all(
        type(term) is list
        and len(term) <= DEGREE
        and all(type(i) is int and i in known for i in term)
        for term in terms
    ):
        raise section.error("terms", f"expected lists of up to {DEGREE} inputs, 0 to {known[-1]}")
    coefficients = numbers("coefficients", len(terms), -1e6)
    error = section.number("left_out_error", low=0)
    section.finish()
    return Surface(tuple(map(tuple, terms)), coefficients, low, high, error)


def _continued(surface: Surface, wheel: Wheel, *others: ArrayLike) -> Floats:
    """Beyond its design a polynomial runs wild, so there it goes on as the power law at its edge.

    A rim that is thicker than the design's is given no credit for that.
    """
    rim_mm = min(max(wheel.rim_mm, _WORN_THROUGH_MM), surface.high[1])
    inputs = [floats(each) for each in (wheel.diameter_mm, rim_mm, *others)]
    edge = list(map(np.clip, inputs, surface.low, surface.high))
    within = [at * (at / given) ** _NUDGE for at, given in zip(edge, inputs, strict=True)]
    at_edge = surface.logarithm(edge)
    return np.exp(at_edge + (at_edge - surface.logarithm(within)) / _NUDGE)


def _grid(values: Floats, count: int) -> tuple[Floats, Floats]:
    """Steps that span `values` evenly in the logarithm, and where among them each value lies."""
    least, most = values.min(), values.max()
    places = np.log(values / least) * ((count - 1) / (np.log(most / least) or 1))
    return np.geomspace(least, most, count), places
