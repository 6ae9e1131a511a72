"""Which runs to simulate: a Latin hypercube, where each input visits each stratum once."""

from collections.abc import Mapping

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.prediction.inputs import KEYS, check_keys
from wayside_shared.errors import InputError

DESIGN_RANGES: Mapping[str, tuple[float, float]] = {
    "axle_load_kn": (40, 380),
    "radius_m": (450, 700),
    "speed_kmh": (20, 115),
    "longitudinal_stiffness_kn_mm": (4, 40),
    "lateral_stiffness_kn_mm": (3, 16),
    "head_wear_mm": (0, 12),
    "hardness_hb": (240, 420),
    "friction": (0.12, 0.6),
    "cant_mm": (0, 160),
}


def latin_hypercube(
    runs: int, ranges: Mapping[str, tuple[float, float]] | None = None, *, seed: int = 0
) -> Floats:
    """A row of inputs per run. `ranges` replace those of DESIGN_RANGES; equal ends fix an input."""
    from scipy.stats import qmc

    check_keys(ranges or {})
    for key, (low, high) in (ranges or {}).items():
        if not low <= high:
            raise InputError(f"the range of {key} runs from {low:g} down to {high:g}")
    bounds = {**DESIGN_RANGES, **(ranges or {})}
    lows, highs = np.array([bounds[key] for key in KEYS], dtype=float).T
    cube = qmc.LatinHypercube(len(KEYS), rng=np.random.default_rng(seed)).random(runs)
    return np.asarray(lows + cube * (highs - lows))
