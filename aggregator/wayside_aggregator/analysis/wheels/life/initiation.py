"""Cycles to start a crack: an S-N curve with Miner's rule (eq. 21-27).

    N(S) = reference_cycles · (strength_mpa_per_hb · hardness / S) ** exponent

One turn at stress S uses 1 / N(S) of the life, and a crack starts where the sum first reaches 1.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.wheels.life.wheel import LoadSpectrum


@dataclass(frozen=True, slots=True, kw_only=True)
class Initiation:
    """The constants of the settings' [initiation] table, where each is explained."""

    hardness_min_hb: float
    hardness_max_hb: float
    hardness_beta_shape: float
    torsion_ratio: float
    strength_mpa_per_hb: float
    reference_cycles: float
    exponent: float
    scatter: float
    depth_min_mm: float
    depth_max_mm: float
    crack_mm: float
    runout_cycles: float

    def median_cycles(
        self,
        stress_mpa: Callable[[Floats, Floats], Floats],
        spectrum: LoadSpectrum,
        *,
        load_factor: Floats,
        hardness_hb: Floats,
    ) -> Floats:
        """Cycles to a crack at the worst depth, for each wheel's load factor and hardness.

        `stress_mpa` gives the equivalent amplitude from loads in kN and depths in mm.
        """
        depths = np.linspace(self.depth_min_mm, self.depth_max_mm, 8)[:, None, None]
        harm = spectrum.mean_effect(
            lambda load_kn: stress_mpa(load_kn, depths), self.exponent, load_factor
        )
        strength_mpa = self.strength_mpa_per_hb * hardness_hb
        return self.reference_cycles * strength_mpa**self.exponent / harm
