"""Liu and Mahadevan's multiaxial fatigue criterion.

With fatigue limits f in tension and t in torsion, and s = t / f, a cycle is at the limit when

    √((σ / f)² + (τ / t)² + k (σ_H / f)²) = β

σ and τ are the amplitudes on the characteristic plane, which lies at α to the plane of greatest
normal amplitude, and σ_H is the hydrostatic amplitude. The cycle's own mean is not
counted. A residual stress σ_r across the plane divides σ by 1 - σ_r / σ_u, which is Goodman's line
to the tensile strength σ_u.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from wayside_aggregator.analysis.arrays import Floats


@dataclass(frozen=True, slots=True)
class Criterion:
    """The criterion's constants for a material whose fatigue limits have the ratio s."""

    torsion_ratio: float
    alpha_rad: float
    k: float
    beta: float

    @classmethod
    def of(cls, torsion_ratio: float) -> "Criterion":
        """The criterion's constants for a material.

        Args:
            torsion_ratio: Its fatigue limit in torsion, over that in tension.
        """
        s = torsion_ratio
        if s > 1:
            return cls(s, 0.0, 9 * (s**2 - 1), s)
        a, c = 5 - 1 / s**2 - 4 * s**2, 1 / s**2 - 3
        # The root of a x² + 2 x + c, in the form that also holds where a is zero.
        cosine = min(1.0, -c / (1 + math.sqrt(1 - a * c)))
        return cls(s, math.acos(cosine) / 2, 0.0, math.sqrt(s**2 * cosine**2 + 1 - cosine**2))

    def equivalent_stress_mpa(self, cycle_mpa: Floats, residual: Floats | None = None) -> float:
        """The reversed tension, in MPa, that does the harm of a cycle of stress.

        Args:
            cycle_mpa: The stress tensors through the cycle, in MPa, shaped (steps, 3, 3).
            residual: A residual stress tensor, as a share of the tensile strength.
        """
        # Every plane on a cone lies at α to the fracture plane, so take the worst of them.
        normals = _cone(_fracture_plane(cycle_mpa), self.alpha_rad)
        traction = np.einsum("tij,pj->pti", cycle_mpa, normals)
        normal = np.einsum("pti,pi->pt", traction, normals)
        shear = traction - normal[..., None] * normals[:, None]
        longest_chord = np.array([pdist(path).max() for path in shear])
        hydrostatic = np.ptp(np.trace(cycle_mpa, axis1=1, axis2=2)) / 3
        opened = 0 if residual is None else np.einsum("pi,ij,pj->p", normals, residual, normals)
        ranges = (np.ptp(normal, axis=1) / (1 - opened)) ** 2 + (
            longest_chord / self.torsion_ratio
        ) ** 2
        return math.sqrt(ranges.max() + self.k * hydrostatic**2) / (2 * self.beta)


def _fracture_plane(cycle: Floats) -> Floats:
    """The normal with the greatest range of stress: a principal axis of two steps' difference."""
    first, second = np.triu_indices(len(cycle), 1)
    differences = cycle[first] - cycle[second]
    widest = np.abs(np.linalg.eigvalsh(differences)).max(axis=1).argmax()
    values, vectors = np.linalg.eigh(differences[widest])
    return np.asarray(vectors[:, np.abs(values).argmax()], dtype=float)


def _cone(axis: Floats, angle: float, count: int = 36) -> Floats:
    """Unit vectors all round `axis`, at `angle` to it."""
    u, v = np.linalg.svd(axis[None])[2][1:]
    turn = np.linspace(0, 2 * math.pi, count, endpoint=False)[:, None]
    around: Floats = np.cos(turn) * u + np.sin(turn) * v
    return math.cos(angle) * axis + math.sin(angle) * around
