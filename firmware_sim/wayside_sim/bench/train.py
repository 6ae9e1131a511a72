"""A simulated train: the truth that the bench holds a box to."""

import random
from dataclasses import dataclass
from itertools import groupby
from operator import attrgetter

from wayside_shared.cars import fails_check_digit
from wayside_shared.passes import Side
from wayside_shared.quantities import (
    BEARING_RISE,
    FLANGE_HEIGHT,
    FLANGE_THICKNESS,
    HOLLOW,
    IMPACT,
    PAD_THICKNESS,
    QR,
    RIM_THICKNESS,
    STATIC_LOAD,
    WHEEL_TEMP,
)
from wayside_sim.bench.scenario import Scenario
from wayside_sim.bench.vehicles import LOCOMOTIVE_GROUP, VehicleKind

_HEALTHY = {
    BEARING_RISE.key: (12.0, 28.0),
    FLANGE_HEIGHT.key: (27.5, 32.0),
    FLANGE_THICKNESS.key: (28.0, 33.0),
    QR.key: (8.5, 11.0),
    RIM_THICKNESS.key: (28.0, 45.0),
    HOLLOW.key: (0.0, 2.0),
    PAD_THICKNESS.key: (20.0, 50.0),
}
_LONGEST_GAP_IN_A_TRUCK_M = 3.0
_TAG_INBOARD_M = 0.9
"""A tag is mounted over a truck: this far in from the end axle."""


@dataclass(frozen=True, slots=True)
class TrueAxle:
    """`offset_m` is behind the train's first axle. `wheels` has each rail's metric values.

    Those of its axle, truck and car stand on both rails. `truck` counts from the car's leading end.
    """

    train_axle: int
    offset_m: float
    car: str
    axle: int
    turned: bool
    wheels: dict[Side, dict[str, float]]
    truck: int = 0


@dataclass(frozen=True, slots=True)
class TrueCar:
    """`tag_offset_m` places the tag that faces the antenna, which is beside the left rail."""

    name: str
    kind: VehicleKind
    turned: bool
    tagged: bool
    tag_offset_m: float


@dataclass(frozen=True, slots=True)
class Train:
    cars: tuple[TrueCar, ...]
    axles: tuple[TrueAxle, ...]


def build_train(scenario: Scenario, first_car_number: int = 1000) -> Train:
    """The scenario's consist, with healthy readings drawn from its seed and its defects on top."""
    rng = random.Random(scenario.seed)
    cars: list[TrueCar] = []
    axles: list[TrueAxle] = []
    coupler_m = -scenario.consist[0].kind.overhang_m
    for number, vehicle in enumerate(scenario.consist, first_car_number):
        kind = vehicle.kind
        name = f"{'SIML' if kind.tag_group == LOCOMOTIVE_GROUP else 'SIMX'} {number}"
        if scenario.tags == "gs1":
            name = _european_number(number)
        offsets_m = [coupler_m + from_coupler_m for from_coupler_m in kind.axles_m]
        # A car's left is as seen from behind its B end, so unturned its A end is to rising posts.
        b_end_leads = scenario.increasing == vehicle.turned
        for place, offset_m in enumerate(offsets_m):
            axle = place + 1 if b_end_leads else len(offsets_m) - place
            wheels: dict[Side, dict[str, float]] = {
                "L": _healthy_wheel(scenario, kind, rng),
                "R": _healthy_wheel(scenario, kind, rng),
            }
            truck = sum(gap_m > _LONGEST_GAP_IN_A_TRUCK_M for gap_m in kind.gaps_m[:place])
            axles.append(
                TrueAxle(len(axles) + 1, offset_m, name, axle, vehicle.turned, wheels, truck)
            )
        # The left tag is at the B end and the right one at the A end: either way, the antenna
        # sees the one at the end that faces falling mileposts.
        front_m, rear_m = offsets_m[0] + _TAG_INBOARD_M, offsets_m[-1] - _TAG_INBOARD_M
        tag_m = rear_m if scenario.increasing else front_m
        cars.append(TrueCar(name, kind, vehicle.turned, vehicle.tagged, tag_m))
        coupler_m += kind.length_m
    _add_what_other_detectors_read(axles, rng)
    for defect in scenario.defects:
        for wheel in (axles[n - 1].wheels[rail] for n in defect.axles for rail in defect.rails):
            dynamic_kn = wheel[IMPACT.key] - wheel[STATIC_LOAD.key]
            wheel |= defect.values
            if IMPACT.key not in defect.values:
                wheel[IMPACT.key] = wheel[STATIC_LOAD.key] + dynamic_kn
    return Train(tuple(cars), tuple(axles))


def _european_number(serial: int) -> str:
    """Of country 00, which is nobody's."""
    numbers = (f"3100{serial:07}{last}" for last in range(10))
    return next(number for number in numbers if not fails_check_digit(number))


def _add_what_other_detectors_read(axles: list[TrueAxle], rng: random.Random) -> None:
    for _, car in groupby(axles, attrgetter("car")):
        own = list(car)
        gross_kn = sum(wheel[STATIC_LOAD.key] for axle in own for wheel in axle.wheels.values())
        diameter_mm = rng.uniform(870, 915)
        hunting = {axle.truck: rng.uniform(0, 0.2) for axle in own}
        for axle in own:
            shared = {
                "back_to_back_mm": rng.uniform(1359.3, 1361.5),
                "angle_of_attack_mrad": rng.uniform(-1.5, 1.5),
                "hunting_index": hunting[axle.truck],
                "gross_load_kn": gross_kn,
                "dragging": 0.0,
                "high_wide": 0.0,
            }
            for wheel in axle.wheels.values():
                wheel |= shared | {
                    "wheel_diameter_mm": diameter_mm + rng.uniform(-1, 1),
                    "flat_length_mm": rng.uniform(0, 15),
                    "adjoining_flat_mm": 0.0,
                    "lateral_load_kn": wheel[STATIC_LOAD.key] * rng.uniform(-0.1, 0.25),
                    "acoustic_score": rng.uniform(0, 3),
                }


def _healthy_wheel(scenario: Scenario, kind: VehicleKind, rng: random.Random) -> dict[str, float]:
    wheel = {key: rng.uniform(*bounds) for key, bounds in _HEALTHY.items()}
    warmth_c = rng.uniform(110, 150) if scenario.braking else rng.uniform(5, 20)
    wheel[WHEEL_TEMP.key] = scenario.ambient_c + warmth_c
    wheel[STATIC_LOAD.key] = kind.wheel_load_kn * rng.uniform(0.95, 1.05)
    wheel[IMPACT.key] = wheel[STATIC_LOAD.key] * rng.uniform(1.05, 1.25)
    return wheel
