"""Other makers' detectors, each of which prints a report once the train has gone.

Their formats are made up. They differ as real ones do: a line for each wheel, axle, truck or car,
or only for what was found, and in units of their own.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby

from wayside_shared.passes import SIDES
from wayside_shared.units import LOAD, SIZE
from wayside_sim.bench.train import Train, TrueAxle

_WHEEL_SIZES = ("wheel_diameter_mm", "flat_length_mm", "adjoining_flat_mm")


@dataclass(frozen=True, slots=True)
class Detector:
    """`lines` prints the lines of a train's axles, and `fields` names their cells for a box.

    `keys` are the quantities that it always reports. `settings` are further keys of its sensor.
    """

    lines: Callable[[Train], Iterator[str]]
    fields: str
    keys: tuple[str, ...] = ()
    settings: str = ""
    scale: str = ""

    def report(self, train: Train) -> bytes:
        lines = ("BEGIN", *(f"D,{line}" for line in self.lines(train)), f"END,{len(train.axles)}")
        return "".join(f"{line}\r\n" for line in lines).encode()

    def sensor_table(self, quoted_port: str) -> str:
        """What a box's settings need for it."""
        fields = ["", "train_axle", *self.fields.split()]
        cells = f"fields = {fields}, scale = {{{self.scale}}}"
        return f"""
[[sensors]]
driver = "ascii"
port = {quoted_port}
{self.settings}
lines = [
    {{ kind = "begin", starts_with = "BEGIN" }},
    {{ kind = "axle", starts_with = "D,", delimiter = ",", {cells} }},
    {{ kind = "end", starts_with = "END", delimiter = ",", fields = ["", "axles"] }},
]
"""


def _acoustic(train: Train) -> Iterator[str]:
    for axle in train.axles:
        for rail in SIDES:
            yield f"{axle.train_axle},{rail},{axle.wheels[rail]['acoustic_score']:.1f}"


def _geometry(train: Train) -> Iterator[str]:
    for axle in train.axles:
        left, right = (axle.wheels[rail] for rail in SIDES)
        sizes_mm = [wheel[key] for key in _WHEEL_SIZES for wheel in (left, right)]
        inches = ",".join(f"{SIZE.us.from_metric(size_mm):.3f}" for size_mm in sizes_mm)
        yield f"{axle.train_axle},{inches},{left['back_to_back_mm']:.1f}"


def _truck_performance(train: Train) -> Iterator[str]:
    for axle in train.axles:
        left, right = (axle.wheels[rail] for rail in SIDES)
        loads_kn = f"{left['lateral_load_kn']:.1f},{right['lateral_load_kn']:.1f}"
        yield f"{axle.train_axle},{loads_kn},{left['angle_of_attack_mrad']:+.2f}"


def _hunting(train: Train) -> Iterator[str]:
    for axle in _first_of_each(train, lambda axle: (axle.car, axle.truck)):
        yield f"{axle.train_axle},{axle.wheels['L']['hunting_index']:.2f}"


def _scale(train: Train) -> Iterator[str]:
    for axle in _first_of_each(train, lambda axle: axle.car):
        pounds = 1000 * LOAD.us.from_metric(axle.wheels["L"]["gross_load_kn"])
        yield f"{axle.train_axle},{pounds:.0f}"


def _portal(train: Train) -> Iterator[str]:
    for axle in train.axles:
        found = ["X" * round(axle.wheels["L"][key]) for key in ("dragging", "high_wide")]
        if any(found):
            yield f"{axle.train_axle},{','.join(found)}"


def _first_of_each(train: Train, part: Callable[[TrueAxle], object]) -> Iterator[TrueAxle]:
    return (next(axles) for _, axles in groupby(train.axles, part))


_SOME_AXLES = "every_axle = false"

DETECTORS = {
    "acoustic": Detector(_acoustic, "rail acoustic_score", ("acoustic_score",)),
    "geometry": Detector(
        _geometry,
        "left_wheel_diameter_in right_wheel_diameter_in left_flat_length_in right_flat_length_in "
        "left_adjoining_flat_in right_adjoining_flat_in back_to_back_mm",
        (*_WHEEL_SIZES, "back_to_back_mm"),
    ),
    "truck-performance": Detector(
        _truck_performance,
        "left_lateral_load_kn right_lateral_load_kn angle_of_attack_mrad",
        ("lateral_load_kn", "angle_of_attack_mrad"),
    ),
    "hunting": Detector(_hunting, "hunting_index", ("hunting_index",), _SOME_AXLES),
    "scale": Detector(
        _scale, "gross_load_kips", ("gross_load_kn",), _SOME_AXLES, "gross_load_kips = 0.001"
    ),
    "portal": Detector(_portal, "dragging high_wide", (), f'{_SOME_AXLES}\nyes = ["X"]\nno = [""]'),
}
