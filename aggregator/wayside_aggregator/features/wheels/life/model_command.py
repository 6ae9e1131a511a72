"""`wayside life settings`, `calibrate`, `stress` and `surface`: the model's parts."""

from pathlib import Path

import click

from wayside_aggregator.features.wheels.life.options import model_option, reliability_option
from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.files.targets import write_file
from wayside_aggregator.kit.cli.options import (
    FILE,
    TABLE_FILE,
    Measure,
    measure_option,
    seed_option,
)
from wayside_aggregator.kit.cli.output import Output, check_target, output_options
from wayside_aggregator.kit.cli.reading import reading_options
from wayside_shared.units import LOAD, SIZE


@click.command()
@click.option("--finite-elements", is_flag=True, help="Print that model's changes to them instead.")
def settings(finite_elements: bool) -> None:
    """Print the life model's constants, each with its source, as a --model file.

    \b
    Example:
      wayside life settings > model.toml
    """
    from wayside_aggregator.analysis.wheels.life import default_settings, finite_element_settings

    click.echo(finite_element_settings() if finite_elements else default_settings(), nl=False)


@click.command()
@click.argument("file", type=TABLE_FILE)
@click.option(
    "--early-shape",
    type=TABLE_FILE,
    help="Reliabilities at shorter intervals, to calibrate the scatter too.",
)
@reliability_option
@model_option
@click.option("--save", type=FILE, metavar="TOML", help="Write the calibrated --model file.")
@seed_option
@output_options
@reading_options
def calibrate(
    file: Path,
    early_shape: Path | None,
    reliability: float,
    model_file: Path | None,
    save: Path | None,
    seed: int,
    output: Output,
    reading: ReadOptions,
) -> None:
    """Calibrate the life model to known intervals, and test it on each left out.

    FILE has car_type, diameter_in, rim_16ths and the days until a cracked wheel's reliability
    falls to --reliability.

    \b
    Example:
      wayside life calibrate intervals.csv --save model.toml
    """
    from wayside_aggregator.analysis.wheels import life
    from wayside_aggregator.features.wheels.life.inputs import read_early_points, read_intervals
    from wayside_aggregator.features.wheels.life.model_file import model_settings, read_model
    from wayside_aggregator.features.wheels.life.model_report import calibration_report

    check_target(save, file, early_shape)
    model = read_model(model_file)
    intervals = read_intervals(file, model, reliability, reading)
    points = read_early_points(early_shape, reading) if early_shape else []
    found = life.calibrate(
        intervals, model, early_points=points, reliability=reliability, seed=seed
    )
    if save:
        origin = f"Calibrated to {len(intervals)} intervals by `wayside life calibrate`."
        write_file(save, model_settings(found.model, origin).encode())
    output.present(calibration_report(found))


@click.command()
@measure_option("load", LOAD, "The load on the wheel, in kips.", required=True)
@measure_option("diameter", SIZE, "The wheel's diameter, in inches.", required=True)
@model_option
@output_options
def stress(load: Measure, diameter: Measure, model_file: Path | None, output: Output) -> None:
    """Show the contact pressure under one load, and the stresses down through the rim.

    \b
    Example:
      wayside life stress --load-kips 36 --diameter-in 36
    """
    from wayside_aggregator.analysis.wheels.life import rim_stresses
    from wayside_aggregator.features.wheels.life.model_file import read_model
    from wayside_aggregator.features.wheels.life.model_report import stress_report

    stresses = rim_stresses(load.metric, diameter.metric, read_model(model_file))
    output.present(stress_report(stresses, us=diameter.unit == SIZE.us))


@click.command()
@click.argument("file", type=TABLE_FILE, required=False)
@model_option
@output_options
@reading_options
def surface(
    file: Path | None, model_file: Path | None, output: Output, reading: ReadOptions
) -> None:
    """Fit the stress response surface to your finite-element table, or show the built-in one.

    FILE has load_kn, diameter_mm, depth_mm and stress_mpa, the equivalent amplitude.

    \b
    Example:
      wayside life surface stresses.csv
    """
    from wayside_aggregator.analysis.wheels.life import fit_surface
    from wayside_aggregator.features.wheels.life.inputs import read_stresses
    from wayside_aggregator.features.wheels.life.model_file import read_model
    from wayside_aggregator.features.wheels.life.model_report import surface_report

    table = read_stresses(file, reading) if file else read_model(model_file).half_space_stresses()
    output.present(surface_report(table, fit_surface(table)))
