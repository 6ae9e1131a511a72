"""Kinds of rolling stock. Their dimensions are typical ones, and no builder's drawings."""

from dataclasses import dataclass
from itertools import accumulate

LOCOMOTIVE_GROUP = 5
RAILCAR_GROUP = 19


@dataclass(frozen=True, slots=True)
class VehicleKind:
    """`overhang_m` runs from each coupler to the nearest axle, and `gaps_m` from axle to axle."""

    overhang_m: float
    gaps_m: tuple[float, ...]
    wheel_load_kn: float = 150.0
    tag_group: int = RAILCAR_GROUP

    @property
    def length_m(self) -> float:
        return 2 * self.overhang_m + sum(self.gaps_m)

    @property
    def axles_m(self) -> list[float]:
        """Each axle's distance from the coupler. Every kind is the same from either end."""
        return list(accumulate(self.gaps_m, initial=self.overhang_m))


_TRUCK = 1.78

KINDS = {
    "locomotive": VehicleKind(2.4, (2.05, 2.05, 9.5, 2.05, 2.05), 155, LOCOMOTIVE_GROUP),
    "switcher": VehicleKind(2.45, (2.74, 7.6, 2.74), 145, LOCOMOTIVE_GROUP),
    "hopper": VehicleKind(1.05, (_TRUCK, 10.55, _TRUCK)),
    "ore": VehicleKind(0.95, (_TRUCK, 5.15, _TRUCK)),
    "tank": VehicleKind(1.15, (_TRUCK, 12.25, _TRUCK), 140),
    "autorack": VehicleKind(3.35, (1.73, 18.4, 1.73), 100),
    "empty": VehicleKind(1.05, (_TRUCK, 10.55, _TRUCK), 35),
    "electric": VehicleKind(2.9, (2.6, 7.8, 2.6), 104, LOCOMOTIVE_GROUP),
    "wagon": VehicleKind(1.6, (1.8, 7.2, 1.8), 102),
    "two-axle": VehicleKind(2.5, (9.0,), 100),
    "six-axle": VehicleKind(1.2, (1.52, 1.52, 10.4, 1.52, 1.52)),
    "eight-axle": VehicleKind(1.1, (_TRUCK, 1.9, _TRUCK, 12.0, _TRUCK, 1.9, _TRUCK)),
    "twelve-axle": VehicleKind(1.2, (1.52, 1.52, 2.1, 1.52, 1.52, 14, 1.52, 1.52, 2.1, 1.52, 1.52)),
    "articulated": VehicleKind(1.2, (_TRUCK, 13.5, 1.83, 13.5, 1.83, 13.5, _TRUCK), 130),
}
