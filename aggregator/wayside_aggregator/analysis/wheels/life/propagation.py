"""Cycles to grow a crack to its critical length: Paris's law on eq. 20 (eq. 28-30).

    da/dN = C K ** m        K = ξ (F - F_c) √(π a) · d (2 d_c - d) · t_r · (36 in / D) ** q

a is the crack's half length, d its depth, F the load and D the wheel's diameter. The rim
multiplier is t_r = 1 + excess · exp(-(rim - 14) / decay), with the rim in sixteenths of an inch.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import boxcox

from wayside_aggregator.analysis.arrays import Floats, floats
from wayside_aggregator.analysis.wheels.life.wheel import THINNEST_RIM_16THS, LoadSpectrum, Wheel

REFERENCE_DIAMETER_IN = 36.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Propagation:
    """The constants of the settings' [propagation] table, where each is explained."""

    paris_coefficient: float
    paris_exponent: float
    scatter: float
    xi: float
    threshold_load_kn: float
    worst_depth_mm: float
    thin_rim_excess: float
    thin_rim_decay_16ths: float
    diameter_exponent: float
    defect_mm: float
    depth_min_mm: float
    depth_max_mm: float
    critical_median_mm: float
    critical_scatter: float

    def rim_multiplier(self, rim_16ths: ArrayLike) -> Floats:
        """t_r, which is 1 for a thick rim."""
        thinness = (THINNEST_RIM_16THS - floats(rim_16ths)) / self.thin_rim_decay_16ths
        # The cap only keeps powers of t_r finite: long before it, the wheel has no life left.
        return 1 + self.thin_rim_excess * np.exp(np.minimum(thinness, 10.0))

    def wheel_term(self, diameter_in: ArrayLike, rim_16ths: ArrayLike) -> Floats:
        """The factors of K that are the same for every crack in such a wheel."""
        size = (REFERENCE_DIAMETER_IN / floats(diameter_in)) ** self.diameter_exponent
        return self.xi * size * self.rim_multiplier(rim_16ths)

    def stress_intensity(
        self, wheel: Wheel, load_kn: ArrayLike, crack_mm: ArrayLike, depth_mm: ArrayLike
    ) -> Floats:
        """K in MPa √m, for a crack whose whole length is `crack_mm`."""
        root = np.sqrt(math.pi * _half_length_m(crack_mm))
        term = self.wheel_term(wheel.diameter_in, wheel.rim_16ths)
        return term * self._driving_load(load_kn) * root * self._depth_term(depth_mm)

    def median_cycles(
        self,
        wheel: Wheel,
        spectrum: LoadSpectrum,
        *,
        load_factor: Floats,
        depth_mm: Floats,
        start_mm: Floats,
        critical_mm: Floats,
    ) -> Floats:
        """The law integrated exactly, for each crack. Infinite where no load passes F_c."""
        m = self.paris_exponent
        shape = self.wheel_term(wheel.diameter_in, wheel.rim_16ths) * self._depth_term(depth_mm)
        rate = self.paris_coefficient * (shape * math.sqrt(math.pi)) ** m
        rate *= spectrum.mean_effect(self._driving_load, m, load_factor)
        # The Box-Cox transform is the integral of a ** (-m / 2), at m = 2 as well.
        start, end = (boxcox(_half_length_m(size), 1 - m / 2) for size in (start_mm, critical_mm))
        cycles = np.divide(end - start, rate, out=np.full_like(rate, np.inf), where=rate > 0)
        return np.where(end > start, cycles, 0.0)

    def _driving_load(self, load_kn: ArrayLike) -> Floats:
        return np.maximum(floats(load_kn) - self.threshold_load_kn, 0.0)

    def _depth_term(self, depth_mm: ArrayLike) -> Floats:
        depth = floats(depth_mm)
        return np.maximum(depth * (2 * self.worst_depth_mm - depth), 0.0)


def _half_length_m(crack_mm: ArrayLike) -> Floats:
    return floats(crack_mm) / 2000
