"""The nine operating conditions on which wear depends. Arrays of them are metric, in this order."""

from collections.abc import Iterable
from dataclasses import dataclass

from wayside_shared.errors import InputError, suggestion
from wayside_shared.units import LENGTH, LOAD, NO_UNIT, SIZE, SPEED, Dimension, Unit

STIFFNESS = Dimension(
    Unit("kn_mm", "kN/mm"), Unit("kips_in", "kips/in", LOAD.us.to_metric(1) / SIZE.us.to_metric(1))
)
_BRINELL = Dimension(Unit("hb", "HB"), Unit("hb", "HB"))
_RATIO = Dimension(NO_UNIT, NO_UNIT)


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
        return f"{self.name}_{unit.suffix}".rstrip("_")

    def text(self, metric: float, *, us: bool = False) -> str:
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
    for key in keys:
        if key not in KEYS:
            raise InputError(f"no input is called {key!r}; {suggestion(key, KEYS)}")
