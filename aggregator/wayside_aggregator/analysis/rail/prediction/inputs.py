"""The nine operating conditions on which wear depends, and a design of runs that vary them.

Arrays of them are metric, in the order of INPUTS.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_shared.errors import InputError, suggestion
from wayside_shared.units import LENGTH, LOAD, NO_UNIT, SIZE, SPEED, Dimension, Unit

STIFFNESS = Dimension(
    Unit("kn_mm", "kN/mm"), Unit("kips_in", "kips/in", LOAD.us.to_metric(1) / SIZE.us.to_metric(1))
)
_BRINELL = Dimension(Unit("hb", "HB"), Unit("hb", "HB"))
_RATIO = Dimension(NO_UNIT, NO_UNIT)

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


@dataclass(frozen=True, slots=True)
class Input:
    """`possible` bounds any true value. `typical` is the mean and sd assumed if none is given."""

    name: str
    label: str
    dimension: Dimension
    possible: tuple[float, float]
    typical: tuple[float, float]

    @property
    def key(self) -> str:
        return self.key_in(self.dimension.metric)

    def key_in(self, unit: Unit) -> str:
        """Its name as a column or a setting in `unit`."""
        return f"{self.name}_{unit.suffix}".rstrip("_")

    def text(self, metric: float, *, us: bool = False) -> str:
        """A `metric` value with its unit, to be read; in US units if `us`."""
        unit = self.dimension.unit(us=us)
        shown = float(f"{round(unit.from_metric(metric), 3):.4g}")
        return f"{shown:,.10g} {unit.symbol}".rstrip()


INPUTS = (
    Input("axle_load", "axle load", LOAD, (5, 600), (200, 40)),
    Input("radius", "curve radius", LENGTH, (10, 1e6), (600, 0)),
    Input("speed", "speed", SPEED, (0, 600), (65, 8)),
    Input("longitudinal_stiffness", "longitudinal stiffness", STIFFNESS, (0.01, 1000), (15, 3)),
    Input("lateral_stiffness", "lateral stiffness", STIFFNESS, (0.01, 1000), (8, 1.5)),
    Input("head_wear", "head wear", SIZE, (-2, 60), (3, 0.8)),
    Input("hardness", "hardness", _BRINELL, (100, 800), (290, 12)),
    Input("friction", "friction", _RATIO, (0, 1.5), (0.38, 0.06)),
    Input("cant", "cant", SIZE, (-100, 300), (80, 0)),
)
KEYS = tuple(each.key for each in INPUTS)
RADIUS, HEAD_WEAR = KEYS.index("radius_m"), KEYS.index("head_wear_mm")


def check_keys(keys: Iterable[str]) -> None:
    """Refuses any of `keys` that names no input."""
    for key in keys:
        if key not in KEYS:
            raise InputError(f"no input is called {key!r}; {suggestion(key, KEYS)}")


def latin_hypercube(
    runs: int, ranges: Mapping[str, tuple[float, float]] | None = None, *, seed: int = 0
) -> Floats:
    """A row of inputs for each of `runs`, in which each input visits each stratum once.

    `ranges` has the metric low and high end of any input, by key, in place of those of
    DESIGN_RANGES; equal ends fix an input. `seed` sets the random order.
    """
    from scipy.stats import qmc

    check_keys(ranges or {})
    for key, (low, high) in (ranges or {}).items():
        if not low <= high:
            raise InputError(f"the range of {key} runs from {low:g} down to {high:g}")
    bounds = {**DESIGN_RANGES, **(ranges or {})}
    lows, highs = np.array([bounds[key] for key in KEYS], dtype=float).T
    cube = qmc.LatinHypercube(len(KEYS), rng=np.random.default_rng(seed)).random(runs)
    return np.asarray(lows + cube * (highs - lows))
