"""Hertz contact of a wheel on a rail, and the stresses on the axis beneath it (eq. 1-10).

x runs along the rail, y across it and z down into the rim. Tension is positive.
"""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement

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
    source_x, source_y, force = _point_loads(patch)
    # Steps crowd under the patch, where stress changes fastest, and end where it has died away.
    reach_mm = max(patch.along_mm, patch.across_mm) + depth_mm
    position = reach_mm * np.sinh(np.linspace(-3.5, 3.5, steps)) / 2
    forces = np.outer(force, (0, 0, 1))
    stress = half_space_stress(
        position[:, None] - source_x, -source_y, depth_mm, forces, patch.poissons_ratio
    )
    # The other half of the patch cancels the shears across.
    stress[:, 1, ::2] = stress[:, ::2, 1] = 0
    return stress


def half_space_stress(
    x_mm: Floats, y_mm: Floats, depth_mm: float, forces_n: Floats, poissons_ratio: float
) -> Floats:
    """Boussinesq's and Cerruti's stress tensors, in MPa, under `forces_n` on the surface.

    `forces_n` has a row of x, y and z for each force. `x_mm` and `y_mm` are how far each point lies
    from each force, with a row for each point.
    """
    x, y, z = offset = np.broadcast_arrays(x_mm, y_mm, depth_mm)
    f_x, f_y, f_z = forces_n.T
    rho = np.sqrt(x**2 + y**2 + z**2)
    near, cube, level = 1 / (rho + z), rho**-3, f_x * x + f_y * y
    towards = level + f_z * z
    direct = -3 * towards * cube / rho**2
    # These terms lie in the plane of the surface, and vanish if the steel keeps its volume.
    softness = 1 - 2 * poissons_ratio
    turning = softness * near**2 / rho
    even = softness * towards * cube - turning * (level + f_z / near)
    radial = turning * (f_z * (2 * rho + z) + level * (3 * rho + z) * near) / rho**2
    stress = np.empty((len(x), 3, 3))
    for i, j in combinations_with_replacement(range(3), 2):
        each = direct * offset[i] * offset[j]
        if j < 2:
            each += radial * offset[i] * offset[j] + even * (i == j)
            each -= turning * (forces_n[:, i] * offset[j] + forces_n[:, j] * offset[i])
        stress[:, i, j] = stress[:, j, i] = each.sum(axis=1) / (2 * math.pi)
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
