"""`wayside life rim` and `design`: the rim by finite elements."""

import sys
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

from wayside_aggregator.features.wheels.life.options import (
    FINITE_ELEMENTS,
    WheelFlags,
    model_option,
    wheel_options,
)
from wayside_aggregator.files.targets import write_file
from wayside_aggregator.kit.cli.options import (
    FILE,
    FOLDER,
    NOT_NEGATIVE,
    Action,
    Decorator,
    Measure,
    Number,
    Numbers,
    measure_option,
    one_of,
)
from wayside_aggregator.kit.cli.output import Output, check_target, output_options
from wayside_aggregator.kit.cli.placing import Placing, placing_options
from wayside_aggregator.kit.cli.reading import ProgressBar
from wayside_aggregator.kit.cli.workers import worker_options
from wayside_shared.errors import InputError
from wayside_shared.units import LOAD, SIZE

if TYPE_CHECKING:
    from wayside_aggregator.analysis.wheels.life import LifeModel
    from wayside_aggregator.analysis.wheels.rim import RimCase

_SIZES = {"mm": 1.0, "in": SIZE.us.to_metric(1)}
_UNIT_NAMES = {"in": "inches", "16ths": "sixteenths of an inch"}


@dataclass(frozen=True, slots=True, kw_only=True)
class CaseFlags:
    """What `rim` and `design` both ask about the wheel, its rail and how it runs."""

    wheel_path: Path | None
    rail_path: Path | None
    placing: Placing
    plate: Literal["curved", "straight"]
    plate_mm: float
    friction: float
    creepage: float
    yaw_rad: float
    residual_hoop_mpa: float
    fineness: float

    def case(self, model: "LifeModel", diameter_mm: float, rim_mm: float, **at: Any) -> "RimCase":
        from wayside_aggregator.analysis.contact.sections import crowned_rail
        from wayside_aggregator.analysis.wheels.rim import Plate, RimCase, Running

        placing = self.placing.but(diameter_mm=diameter_mm)
        if self.rail_path:
            rail = placing.rail(self.rail_path)
        else:
            rail = crowned_rail(model.contact.rail_crown_radius_mm)
            rail = replace(rail, gauge_mm=placing.given.get("gauge_mm", rail.gauge_mm))
        return RimCase(
            wheel=placing.wheel(self.wheel_path) if self.wheel_path else placing.wheels(())["new"],
            rail=rail,
            rim_mm=rim_mm,
            plate=Plate(self.plate, self.plate_mm),
            running=Running(
                friction=self.friction, creepage=self.creepage, yaw_rad=self.yaw_rad, **at
            ),
            residual_hoop_mpa=self.residual_hoop_mpa,
            fineness=self.fineness,
        )


def _case_options(action: Action) -> Action:
    """Adds those flags, passed on as `flags`: CaseFlags, and `--crack-friction`."""

    @click.option(
        "--wheel", "wheel_path", type=FILE, help="A measured tread.  [default: a typical new one]"
    )
    @click.option(
        "--rail",
        "rail_path",
        type=FILE,
        help="The rail's contour.  [default: an arc of the model's rail_crown_radius_mm]",
    )
    @click.option(
        "--plate",
        type=click.Choice(["curved", "straight"]),
        default="curved",
        help="The plate's design.",
    )
    @click.option("--plate-mm", type=Number(), default=20.0, help="Its thickness at the rim.")
    @click.option(
        "--friction", type=NOT_NEGATIVE, default=0.25, help="The friction of wheel on rail."
    )
    @click.option(
        "--creepage", type=Number(), default=0.0, help="Below 0 brakes, and above drives."
    )
    @click.option("--yaw-rad", type=Number(), default=0.0, help="Above 0, it runs at this rail.")
    @click.option(
        "--residual-hoop-mpa",
        type=Number(),
        default=0.0,
        help="The hoop stress in the rim; tension is above 0.",
    )
    @click.option(
        "--crack-friction",
        type=NOT_NEGATIVE,
        default=0.25,
        help="The friction between the crack's faces.",
    )
    @click.option("--fineness", type=Number(), default=1.0, help="2 halves the elements.")
    @partial(placing_options, with_diameter=False)
    @wraps(action)
    def with_case(*args: Any, **kwargs: Any) -> Any:
        flags = CaseFlags(**{key: kwargs.pop(key) for key in CaseFlags.__annotations__})
        # `output_options` cannot see the paths that were taken out here.
        for target in (kwargs["output"].csv, kwargs["output"].page):
            check_target(target, flags.wheel_path, flags.rail_path)
        return action(*args, flags=flags, **kwargs)

    return with_case


@click.command()
@wheel_options
@measure_option("load", LOAD, "The load on the wheel, in kips.  [default: the car type's usual]")
@measure_option("crack", SIZE, "The crack's whole length, in inches.  [default: 3.175 mm]")
@measure_option("depth", SIZE, "Its depth below the tread, in inches.  [default: 6 mm]")
@click.option("--aspect", type=Number(), default=1.5, help="The crack's length over its width.")
@measure_option("place", SIZE, "Where the rail touches, in inches from the back of the flange.")
@click.option(
    "--shift-mm", type=Number(), default=0.0, help="Or the wheelset's shift towards this rail."
)
@click.option("--vtk", type=FILE, metavar="FILE.vtu", help="Write the whole wheel's stresses.")
@model_option
@output_options
@_case_options
def rim(
    *,
    wheel: WheelFlags,
    load: Measure | None,
    crack: Measure | None,
    depth: Measure | None,
    aspect: float,
    place: Measure | None,
    shift_mm: float,
    vtk: Path | None,
    model_file: Path | None,
    output: Output,
    flags: CaseFlags,
    crack_friction: float,
) -> None:
    """Solve a wheel by finite elements: its stresses, and K round a crack. Needs the extra fe.

    \b
    Example:
      wayside life rim --diameter-in 36 --rim-16ths 17 --load-kips 36 --crack-mm 3 --depth-mm 6
    """
    from wayside_aggregator.analysis.wheels.rim import Crack, solve_rim
    from wayside_aggregator.analysis.wheels.rim.elements import require
    from wayside_aggregator.features.wheels.life.model_file import read_model
    from wayside_aggregator.features.wheels.life.rim_files import write_vtk
    from wayside_aggregator.features.wheels.life.rim_report import rim_report

    require("ngsolve")
    if wheel.diameter is None or wheel.rim_mm is None:
        raise InputError("a wheel needs both --diameter-in and --rim-16ths")
    if vtk:
        require("meshio")
        check_target(vtk, model_file, flags.wheel_path, flags.rail_path)
        if vtk.suffix.lower() not in (".vtu", ".vtk"):
            raise InputError(f"{vtk}: the name of a VTK file ends in .vtu or .vtk")
    model = read_model(model_file)
    place_mm = place.metric if place else None
    case = flags.case(
        model, wheel.diameter.metric, wheel.rim_mm, place_mm=place_mm, shift_mm=shift_mm
    )
    flaw = Crack(
        crack.metric if crack else model.propagation.defect_mm,
        depth.metric if depth else model.propagation.worst_depth_mm,
        aspect,
        crack_friction,
    )
    load_kn = load.metric if load else _usual_load_kn(model, wheel.car_type)
    solution = solve_rim(case, load_kn, flaw, model, with_field=bool(vtk or output.page))
    if vtk and solution.field:
        write_vtk(solution.field, vtk)
    output.present(rim_report(solution, us=wheel.diameter.unit == SIZE.us))


def _usual_load_kn(model: "LifeModel", car_type: str | None) -> float:
    """The level of the spectrum at which the wheel carries the most weight."""
    if car_type is None:
        raise InputError("give --load-kips or --load-kn, or a --car-type for its usual load")
    spectrum, factor = model.loads_on(car_type)
    levels = zip(spectrum.levels_kn, spectrum.shares, strict=True)
    return factor * max(levels, key=lambda level: level[0] * level[1])[0]


def _levels_option(name: str, units: Mapping[str, float], help_text: str) -> Decorator:
    """A list in any of `units`, passed on in the first of them: a tuple, or None."""
    factors = {f"{name}_{suffix}": factor for suffix, factor in units.items()}

    def decorate(action: Action) -> Action:
        @wraps(action)
        def with_levels(*args: Any, **kwargs: Any) -> Any:
            values, key = {key: kwargs.pop(key) for key in factors}, one_of(*factors)
            levels = key and tuple(sorted(round(x * factors[key], 6) for x in values[key]))
            return action(*args, **kwargs, **{next(iter(factors)): levels})

        for place, suffix in reversed(list(enumerate(units))):
            text = f"The same, in {_UNIT_NAMES.get(suffix, suffix)}." if place else help_text
            click.option(f"--{name}-{suffix}", type=Numbers(), help=text)(with_levels)
        return with_levels

    return decorate


@click.command()
@click.option("--save", type=FILE, metavar="TOML", required=True, help="Write the --model file.")
@click.option(
    "--cases",
    type=FOLDER,
    metavar="DIR",
    help="Keeps each solved wheel, so that a run resumes.  [default: beside --save]",
)
@_levels_option("diameters", _SIZES, "Such as 840,915.  [default: 28, 33 and 38 in]")
@_levels_option(
    "rims",
    _SIZES | {"16ths": _SIZES["in"] / 16},
    "Thicknesses.  [default: 10, 14, 20, 28 and 40 sixteenths]",
)
@_levels_option("places", _SIZES, "From the back of the flange.  [default: 70,100]")
@_levels_option("depths", _SIZES, "Below the tread.  [default: 3,4.5,6.5,10]")
@_levels_option("cracks", _SIZES, "Whole lengths.  [default: 1,2,4,8,16,32,60]")
@_levels_option(
    "loads",
    {"kn": 1.0, "kips": LOAD.us.to_metric(1)},
    "On the wheel.  [default: 30,60,120,240,480]",
)
@model_option
@output_options
@_case_options
@worker_options
def design(
    *,
    save: Path,
    cases: Path | None,
    model_file: Path | None,
    output: Output,
    flags: CaseFlags,
    crack_friction: float,
    executor: Executor | None,
    **levels: Any,
) -> None:
    """Solve a design of wheels, loads and cracks, and save a life model. Needs the extra fe.

    Run it again to resume. The model keeps the scale and load factors of --model, which is here
    finite-elements unless you give another.

    \b
    Example:
      wayside life design --wheel hollow.whl --save hollow.toml
    """
    from wayside_aggregator.analysis.wheels.rim import RimDesign, run_design
    from wayside_aggregator.analysis.wheels.rim.elements import require
    from wayside_aggregator.features.wheels.life.design_report import design_report
    from wayside_aggregator.features.wheels.life.model_file import model_settings, read_model
    from wayside_aggregator.features.wheels.life.rim_files import SolvedWheels

    require("ngsolve")
    check_target(save, flags.wheel_path, flags.rail_path, output.csv, output.page)
    model = read_model(model_file or Path(FINITE_ELEMENTS))
    plan = RimDesign(crack_friction=crack_friction, **{k: v for k, v in levels.items() if v})
    case = flags.case(model, plan.diameters_mm[0], plan.rims_mm[0])
    solved = SolvedWheels(cases or save.with_name(f"{save.stem}-cases"))
    with ProgressBar() as bar:

        def progress(done: int, total: int) -> None:
            bar.show(f"Solved {done} of {total} wheels", done / total)
            if not sys.stderr.isatty():
                click.echo(f"Solved {done} of {total} wheels.", err=True)

        found = run_design(case, plan, model, executor=executor, solved=solved, progress=progress)
    origin = f"Fitted to {len(found.wheels)} wheels by `wayside life design`."
    write_file(save, model_settings(found.model, origin).encode())
    output.present(design_report(found, scaled=model.rim is not None))
