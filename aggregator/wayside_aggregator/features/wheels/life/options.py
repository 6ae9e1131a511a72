"""The flags that `wayside life` and `wayside plan` share."""

from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Any

import click

from wayside_aggregator.kit.cli.options import (
    FILE,
    NOT_NEGATIVE,
    OPEN_SHARE,
    Action,
    Count,
    Measure,
    measure_option,
    one_of,
)
from wayside_shared.errors import InputError
from wayside_shared.units import SIZE

if TYPE_CHECKING:
    from wayside_aggregator.analysis.wheels.life import Wheel

FINITE_ELEMENTS = "finite-elements"
"""The name of the shipped model that finite elements made."""

model_option = click.option(
    "--model",
    "model_file",
    type=FILE,
    metavar="TOML",
    help=f"Changes to the constants that `wayside life settings` prints, or {FINITE_ELEMENTS}.",
)
reliability_option = click.option(
    "--reliability",
    type=OPEN_SHARE,
    default=0.8333,
    help="The reliability at which to read the curve.",
)
draws_option = click.option(
    "--draws",
    type=Count(100, 20_000_000),
    default=10_000,
    help="Simulated wheels.",
)


@dataclass(frozen=True, slots=True)
class WheelFlags:
    """As much of a wheel as was given."""

    car_type: str | None
    diameter: Measure | None
    rim_mm: float | None

    @property
    def any_given(self) -> bool:
        return (self.car_type, self.diameter, self.rim_mm) != (None, None, None)

    def wheel(self) -> "Wheel":
        from wayside_aggregator.analysis.wheels.life import Wheel

        if self.car_type is None or self.diameter is None or self.rim_mm is None:
            raise InputError("a wheel needs all of --car-type, --diameter-in and --rim-16ths")
        diameter_in, rim_in = map(SIZE.us.from_metric, (self.diameter.metric, self.rim_mm))
        return Wheel(self.car_type, round(diameter_in, 3), round(16 * rim_in, 3))


def wheel_options(action: Action) -> Action:
    """Adds `--car-type` and the diameter and rim in each unit, passed on as `wheel`: WheelFlags."""

    @click.option("--car-type", metavar="TYPE", help="The AAR car type letter, such as C.")
    @measure_option("diameter", SIZE, "The wheel's diameter, in inches.")
    @click.option(
        "--rim-16ths",
        type=NOT_NEGATIVE,
        help="The rim's thickness in sixteenths of an inch.",
    )
    @click.option("--rim-in", type=NOT_NEGATIVE, help="The same, in inches.")
    @click.option("--rim-mm", type=NOT_NEGATIVE, help="The same, in mm.")
    @wraps(action)
    def with_wheel(
        *args: Any, car_type: str | None, diameter: Measure | None, **kwargs: Any
    ) -> Any:
        mm_per = {
            "rim_16ths": SIZE.us.to_metric(1 / 16),
            "rim_in": SIZE.us.to_metric(1),
            "rim_mm": 1,
        }
        rims = {key: kwargs.pop(key) for key in mm_per}
        rim_mm = rims[key] * mm_per[key] if (key := one_of(*mm_per)) else None
        return action(*args, wheel=WheelFlags(car_type, diameter, rim_mm), **kwargs)

    return with_wheel
