"""`wayside contact`, `wayside conicity` and `wayside curving`."""

from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wayside_aggregator.kit.cli.options import (
    FILE,
    NOT_NEGATIVE,
    POSITIVE,
    Measure,
    Number,
    measure_option,
)
from wayside_aggregator.kit.cli.output import Output, output_options
from wayside_aggregator.kit.cli.placing import Placing, placing_options, rail_option, wheels_option
from wayside_aggregator.kit.cli.reading import ProgressBar
from wayside_aggregator.kit.cli.workers import worker_options
from wayside_shared.errors import InputError
from wayside_shared.units import LENGTH, LOAD, SIZE, SPEED

if TYPE_CHECKING:
    from wayside_aggregator.analysis.contact import Conicity, RailShape

_FILES_WORTH_WORKERS = 30
_MEASURES = {"radius": LENGTH, "cant": SIZE, "speed": SPEED, "axle_load": LOAD}


@click.command()
@click.argument("wheel", type=FILE)
@click.argument("rail", type=FILE)
@click.option("--load-kn", type=POSITIVE, default=100.0, help="The wheel's vertical load.")
@click.option(
    "--shift-mm", type=Number(), default=0.0, help="The wheelset's shift towards this rail."
)
@click.option("--roll-rad", type=Number(), default=0.0, help="Above 0, this wheel is the lower.")
@click.option("--yaw-rad", type=Number(), default=0.0, help="Above 0, it runs at this rail.")
@click.option("--friction", type=NOT_NEGATIVE, default=0.3, help="0 leaves out the creep forces.")
@click.option(
    "--rolling-radius-mm",
    type=POSITIVE,
    help="The radius that would roll without slip.  [default: half the diameter]",
)
@click.option("--grid-mm", type=POSITIVE, default=0.2, help="The size of a cell.")
@placing_options
@output_options
def contact_command(
    wheel: Path, rail: Path, grid_mm: float, placing: Placing, output: Output, **stance: Any
) -> None:
    """Find the patches, pressure and creep forces of a wheel on a rail.

    WHEEL and RAIL are contours, as wayside profile reads them.

    Example: wayside contact worn.whl high.ban --load-kn 140 --shift-mm 6 --report contact.html
    """
    from wayside_aggregator.analysis.contact import Stance, solve_contact
    from wayside_aggregator.analysis.contact.shapes import SMOOTHING_MM
    from wayside_aggregator.features.contours.contact.report import contact_report

    rail_shape, wheel_shape = placing.rail(rail), placing.wheel(wheel)
    contact = solve_contact(wheel_shape, rail_shape, Stance(**stance), grid_mm)
    smoothing_mm = (
        None if placing.given["as_placed"] else placing.given.get("smoothing_mm", SMOOTHING_MM)
    )
    others = {}
    if smoothing_mm is not None:
        for other_mm in (smoothing_mm / 2, 2 * smoothing_mm) if smoothing_mm else (SMOOTHING_MM,):
            other = placing.but(smoothing_mm=other_mm)
            with suppress(InputError):
                shapes = other.wheel(wheel), other.rail(rail)
                others[other_mm] = solve_contact(*shapes, contact.stance, grid_mm)
    output.present(contact_report(contact, wheel_shape, rail_shape, grid_mm, smoothing_mm, others))


@click.command()
@click.argument("wheel", type=click.Path(path_type=Path))
@click.argument("rail", type=FILE)
@click.option("--left-wheel", type=FILE, help="The other wheel's contour.  [default: the same]")
@click.option("--left-rail", type=FILE, help="The other rail's contour.  [default: the same]")
@click.option("--left-diameter-mm", type=Number(200, 2500), help="The other wheel's diameter.")
@click.option("--limit", type=POSITIVE, help="The highest conicity at 3 mm that is allowed.")
@placing_options
@worker_options
@output_options
def conicity_command(
    *,
    wheel: Path,
    rail: Path,
    left_wheel: Path | None,
    left_rail: Path | None,
    left_diameter_mm: float | None,
    limit: float | None,
    placing: Placing,
    executor: Executor | None,
    output: Output,
) -> None:
    """Find the equivalent conicity of a wheelset on a track, or of each wheel in a folder.

    WHEEL and RAIL are the contours of the right-hand side. A high conicity makes a truck hunt.

    Example: wayside conicity wheels/ rail.ban --limit 0.4 --csv conicity.csv
    """
    from wayside_aggregator.features.contours.contact import report
    from wayside_aggregator.files.contours import contour_files
    from wayside_aggregator.files.contours.reader import passed_over

    rails = placing.rail(rail), placing.rail(left_rail or rail)
    left = placing.but(diameter_mm=left_diameter_mm) if left_diameter_mm else placing
    of_wheel = partial(_conicity, rails=rails, placings=(placing, left), left_wheel=left_wheel)
    if not wheel.is_dir():
        if isinstance(found := of_wheel(wheel), str):
            raise InputError(found)
        output.present(report.conicity_report(found, limit))
        return
    skip = {path.resolve() for path in (rail, left_rail, output.csv, output.page) if path}
    paths = [path for path in contour_files(wheel) if path.resolve() not in skip]
    mapped = executor.map if executor and len(paths) >= _FILES_WORTH_WORKERS else map
    wheels, unread = {}, passed_over(wheel, skip)
    with ProgressBar() as bar:
        for done, (path, found) in enumerate(zip(paths, mapped(of_wheel, paths), strict=True)):
            bar.show("Rolling", done / len(paths))
            if isinstance(found, str):
                unread.append(found)
            else:
                wheels[str(path.relative_to(wheel))] = found
    if not wheels:
        raise InputError("\n".join([f"{wheel}: no wheel's conicity was found", *unread[:10]]))
    output.present(report.folder_report(wheels, unread, limit))


def _conicity(
    path: Path,
    rails: "tuple[RailShape, RailShape]",
    placings: tuple[Placing, Placing],
    left_wheel: Path | None,
) -> "Conicity | str":
    """Or why there is none."""
    from wayside_aggregator.analysis.contact import equivalent_conicity

    try:
        right, left = placings[0].wheel(path), placings[1].wheel(left_wheel or path)
    except InputError as error:
        return str(error)
    try:
        return equivalent_conicity(right, rails[0], left, rails[1])
    except InputError as error:
        return f"{path}: {error}"


@click.command()
@measure_option("radius", LENGTH, "The curve's radius.", required=True)
@measure_option("cant", SIZE, "Its superelevation.  [default: 0]", number=Number())
@measure_option("speed", SPEED, "The trains' speed.  [default: 65 km/h]", number=NOT_NEGATIVE)
@measure_option("axle_load", LOAD, "The load of one axle.  [default: 200 kN]")
@wheels_option
@rail_option
@click.option("--low-rail", type=FILE, help="The low rail's contour.  [default: that of --rail]")
@click.option("--friction", type=POSITIVE, default=0.38, help="On top of the rails.")
@click.option("--gauge-face-friction", type=POSITIVE, help="Where lubricated.  [default: dry]")
@click.option(
    "--gauge-face-wear",
    type=Number(0, 1),
    default=1.0,
    help="The share of the gauge face's wear that grease leaves, beyond lowering its friction.",
)
@click.option("--hardness-hb", type=POSITIVE, default=290.0, help="The rails' Brinell hardness.")
@click.option(
    "--longitudinal-stiffness-kn-mm", type=POSITIVE, default=15.0, help="At each axle box."
)
@click.option("--lateral-stiffness-kn-mm", type=POSITIVE, default=8.0, help="At each axle box.")
@click.option("--wheelbase-m", type=POSITIVE, default=1.8, help="The truck's wheelbase.")
@click.option("--mgt", type=POSITIVE, help="Wear the rails with so many million gross tons.")
@click.option("--scale", type=POSITIVE, default=1.0, help="Multiplies the wear, to calibrate it.")
@placing_options
@output_options
def curving_command(
    *,
    wheel_paths: tuple[Path, ...],
    rail_path: Path | None,
    low_rail: Path | None,
    mgt: float | None,
    scale: float,
    placing: Placing,
    output: Output,
    **flags: Any,
) -> None:
    """Run a truck through a curve: its forces, the risk of cracks, and the wear of both rails.

    Example: wayside curving --radius-m 350 --cant-mm 40 --wheel wheels/ --mgt 100
    """
    from wayside_aggregator.analysis.contact import CurvedTrack, Truck, steady_curving, wear_curve
    from wayside_aggregator.features.contours.contact.curving_report import curving_report

    for name, dimension in _MEASURES.items():
        measure: Measure | None = flags.pop(name)
        if measure:
            flags[f"{name}_{dimension.metric.suffix}"] = measure.metric
    of_track = {key: flags.pop(key) for key in list(flags) if hasattr(CurvedTrack, key)}
    rails = placing.rail(rail_path), placing.rail(low_rail or rail_path)
    track = CurvedTrack(high_rail=rails[0], low_rail=rails[1], **of_track)
    trucks = {name: Truck(wheel=x, **flags) for name, x in placing.wheels(wheel_paths).items()}
    curvings = {}
    for name, truck in trucks.items():
        try:
            curvings[name] = steady_curving(track, truck)
        except InputError as error:
            raise InputError(f"with the wheel {name}, {error}") from None
    with ProgressBar() as bar:
        progress = partial(bar.show, "Wearing")
        fleet = list(trucks.values())
        wear = wear_curve(track, fleet, mgt, scale=scale, progress=progress) if mgt else None
    typical = [what for what, own in (("wheels", wheel_paths), ("rails", rail_path)) if not own]
    output.present(curving_report(track, curvings, wear, typical, calibrated=scale != 1))
