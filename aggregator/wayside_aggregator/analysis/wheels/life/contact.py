"""Hertz contact of a wheel on a rail, and the stresses on the axis beneath it (eq. 1-10).

x runs along the rail, y across it and z down into the rim. Tension is positive.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import elliprd

from wayside_aggregator.analysis.arrays import Floats


@dataclass(frozen=True, slots=True)
class Patch:
    """A contact ellipse, by its half-axes, and the pressure at its centre."""

    along_mm: float
    across_mm: float
    peak_pressure_mpa: float
    poissons_ratio: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Contact:
    """A wheel and a rail of the same steel, meeting as crossed cylinders."""

    youngs_modulus_mpa: float
    poissons_ratio: float
    yield_strength_mpa: float
    rail_crown_radius_mm: float

    def patch(self, load_kn: float, diameter_mm: float) -> Patch:
        """Hertz's solution, in Carlson's integrals, which hold whichever axis is the longer.

        With k = across / along, 1 / R_wheel = F R_D(0, k², 1) / (π E* along³), and
        1 / R_rail is the same with R_D(0, 1, k²).
        """
        radius_mm, load_n = diameter_mm / 2, load_kn * 1000
        radii = self.rail_crown_radius_mm / radius_mm
        k = brentq(lambda k: elliprd(0, k * k, 1) / elliprd(0, 1, k * k) - radii, 1e-4, 1e4)
        modulus = self.youngs_modulus_mpa / (2 * (1 - self.poissons_ratio**2))
        along = math.cbrt(load_n * radius_mm * elliprd(0, k * k, 1) / (math.pi * modulus))
        return Patch(along, k * along, 1.5 * load_n / (math.pi * k * along**2), self.poissons_ratio)


@dataclass(frozen=True, slots=True)
class AxisStresses:
    """Principal stresses under the centre of the patch, in MPa."""

    along_mpa: Floats
    across_mpa: Floats
    vertical_mpa: Floats

    @property
    def max_shear_mpa(self) -> Floats:
        """Eq. 5, which under a round patch is eq. 9."""
        return np.abs(self.along_mpa - self.vertical_mpa) / 2

    @property
    def octahedral_shear_mpa(self) -> Floats:
        """Eq. 10."""
        x, y, z = self.along_mpa, self.across_mpa, self.vertical_mpa
        return np.sqrt((x - y) ** 2 + (y - z) ** 2 + (z - x) ** 2) / 3


def yield_shear_mpa(yield_strength_mpa: float) -> float:
    """Eq. 1: the octahedral shear at which the steel yields."""
    return math.sqrt(2) / 3 * yield_strength_mpa


def axis_stresses(patch: Patch, depth_mm: ArrayLike) -> AxisStresses:
    """The stresses, in MPa, on the axis beneath a patch.

    Eq. 2-4 at the surface, and eq. 6-8 below it.

    Eq. 6 and 7 have here the factor of ½ that the dissertation omits. Eq. 6-8 are exact for the
    peak pressure spread evenly over a circle, so they overstate Hertz's stresses at depth.

    Args:
        patch: The contact patch and its peak pressure.
        depth_mm: The depth below the tread, in mm.
    """
    depth = np.atleast_1d(np.asarray(depth_mm, dtype=float))
    a, b, nu = patch.along_mm, patch.across_mm, patch.poissons_ratio

    def lateral(radius: float) -> Floats:
        cosine: Floats = depth / np.hypot(radius, depth)
        below = (-(1 + 2 * nu) + 2 * (1 + nu) * cosine - cosine**3) / 2
        return np.where(depth > 0, below, -(2 * nu + (1 - 2 * nu) * radius / (a + b)))

    vertical = -1 + (depth / np.hypot(max(a, b), depth)) ** 3
    peak = patch.peak_pressure_mpa
    return AxisStresses(peak * lateral(b), peak * lateral(a), peak * vertical)


def rolling_cycle(patch: Patch, depth_mm: float, steps: int = 41) -> Floats:
    """The stress tensors, shaped (steps, 3, 3), at one point as the patch rolls freely over it.

    Eq. 6-8 lack the shear that reverses on the way, so Boussinesq's point load on an elastic
    half-space is summed over the Hertz pressure instead. It holds from a tenth of the patch down.

    Args:
        patch: The contact patch and its peak pressure.
        depth_mm: The depth below the tread, in mm.
        steps: At how many positions of the patch to give the stress, in MPa.
    """
    a, b, z = patch.along_mm, patch.across_mm, depth_mm
    source_x, source_y, force = _point_loads(patch)
    # Steps crowd under the patch, where stress changes fastest, and end where it has died away.
    position = (max(a, b) + z) * np.sinh(np.linspace(-3.5, 3.5, steps)) / 2
    x, y = position[:, None] - source_x, -source_y
    r2 = x**2 + y**2
    rho = np.sqrt(r2 + z**2)
    direct = -3 * z / rho**5
    spread = (1 - 2 * patch.poissons_ratio) / (rho * (rho + z))
    hoop = (1 - 2 * patch.poissons_ratio) * z / rho**3 - spread

    stress = np.zeros((steps, 3, 3))
    weight = force / (2 * math.pi)
    stress[:, 0, 0] = (direct * x**2 + (spread * x**2 + hoop * y**2) / r2) @ weight
    stress[:, 1, 1] = (direct * y**2 + (spread * y**2 + hoop * x**2) / r2) @ weight
    stress[:, 2, 2] = (direct * z**2) @ weight
    stress[:, 0, 2] = stress[:, 2, 0] = (direct * x * z) @ weight
    return stress


def _point_loads(patch: Patch, rings: int = 20, spokes: int = 24) -> tuple[Floats, Floats, Floats]:
    """The pressure as forces in N on half the patch, doubled: the other half mirrors it."""
    nodes, weights = np.polynomial.legendre.leggauss(rings)
    # With radius = sin(t), the pressure is cos(t) and has no singular edge.
    t = (nodes + 1) * math.pi / 4
    angle = (np.arange(spokes) + 0.5) * math.pi / spokes
    area = patch.along_mm * patch.across_mm * (math.pi / 4) * (2 * math.pi / spokes)
    ring_force = patch.peak_pressure_mpa * area * weights * np.cos(t) ** 2 * np.sin(t)
    return (
        patch.along_mm * np.outer(np.sin(t), np.cos(angle)).ravel(),
        patch.across_mm * np.outer(np.sin(t), np.sin(angle)).ravel(),
        np.repeat(ring_force, spokes),
    )
