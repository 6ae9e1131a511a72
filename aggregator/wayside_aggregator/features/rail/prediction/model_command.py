"""`wayside rail design`, `fit` and `fit-default`: the making of a meta-model."""

from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import click

from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.kit.cli.options import (
    FILE,
    POSITIVE,
    TABLE_FILE,
    Count,
    Number,
    seed_option,
    us_units_option,
)
from wayside_aggregator.kit.cli.output import Output, check_target, output_options, warn
from wayside_aggregator.kit.cli.placing import Placing, placing_options, rail_option, wheels_option
from wayside_aggregator.kit.cli.reading import ProgressBar, reading_options
from wayside_aggregator.kit.cli.workers import worker_options
from wayside_shared.errors import InputError, suggestion
from wayside_shared.units import LENGTH


@click.command()
@click.argument("file", type=TABLE_FILE)
@click.option(
    "--runs",
    type=Count(2, 1_000_000),
    default=200,
    help="Nine inputs have 55 coefficients, and need 60 runs at the least.",
)
@click.option(
    "--range",
    "ranges",
    type=(str, Number(), Number()),
    multiple=True,
    metavar="INPUT LOW HIGH",
    help="An input's range; equal ends hold it fixed. Repeatable.",
)
@click.option("--simulate", is_flag=True, help="Fill in the runs, by contact, curving and wear.")
@wheels_option
@rail_option
@placing_options
@worker_options
@us_units_option
@seed_option
def design(
    *,
    file: Path,
    runs: int,
    ranges: tuple[tuple[str, float, float], ...],
    simulate: bool,
    wheel_paths: tuple[Path, ...],
    rail_path: Path | None,
    placing: Placing,
    executor: Executor | None,
    us_units: bool,
    seed: int,
) -> None:
    """Write a Latin hypercube of operating conditions, for you or for Wayside to simulate.

    wear_mm2 is the area that each row's wheels wear away. Once it is filled in, give the file to
    wayside rail fit. With --simulate, each contour of a wheel is a type with runs of its own.

    \b
    Example:
      wayside rail design runs.csv --runs 200 --range radius_m 300 500 --range speed_mph 10 50
      wayside rail design runs.csv --simulate --wheel new.whl --wheel worn.whl --rail new.ban
    """
    import numpy as np

    from wayside_aggregator.analysis.rail.prediction import INPUTS, latin_hypercube, simulate_runs
    from wayside_aggregator.analysis.rail.prediction.physics import WHEELS_PER_RUN
    from wayside_aggregator.features.rail.prediction.inputs import design_frame
    from wayside_aggregator.files.tables import write_table

    if file.exists():
        raise InputError(f"{file} exists, and may hold results; remove it, or name another file")
    if (wheel_paths or rail_path) and not simulate:
        raise InputError("--wheel and --rail are the contours for --simulate, which is not given")
    check_target(file)
    known = {each.key_in(unit): (each, unit) for each in INPUTS for unit in each.dimension.units}
    metric = {}
    for name, *ends in ranges:
        if name not in known:
            raise InputError(f"--range: no input is called {name!r}; {suggestion(name, known)}")
        of, unit = known[name]
        low, high = sorted(map(unit.to_metric, ends))
        if low < of.possible[0] or high > of.possible[1]:
            raise InputError(
                f"--range {name}: must lie from {' to '.join(map(of.text, of.possible))}"
            )
        metric[of.key] = low, high
    points = latin_hypercube(runs, metric, seed=seed)
    if not simulate:
        write_table(design_frame(points, WHEELS_PER_RUN, us=us_units), file)
        click.echo(f"Wrote {runs:,} runs to {file}. Simulate each, and fill in wear_mm2.", err=True)
        return
    wheels, rail = placing.wheels(wheel_paths), placing.rail(rail_path)
    with ProgressBar() as bar:
        progress = partial(bar.show, "Simulating")
        done = simulate_runs(points, wheels, rail, executor=executor, progress=progress)
    frame = design_frame(done.inputs, done.wheels, us=us_units)
    write_table(frame.with_columns(wear_mm2=done.wear_mm2, wheel=np.array(done.wheel)), file)
    if unbalanced := runs * len(wheels) - frame.height:
        warn(f"{unbalanced:,} runs are left out, as a flange climbs or a wheel lifts in them.")
    click.echo(f"Wrote {frame.height:,} simulated runs to {file}, for wayside rail fit.", err=True)


@click.command()
@click.argument("file", type=TABLE_FILE)
@click.option("--save", type=FILE, metavar="FILE.json", help="Save it, for rail predict --model.")
@click.option(
    "--wheels",
    type=POSITIVE,
    help="How many wheels wore each result away, if no column says.  [default: 1]",
)
@click.option(
    "--split-radius",
    type=POSITIVE,
    multiple=True,
    help="Fit the runs on either side of this radius apart, in the file's unit. Repeatable.",
)
@click.option("--relative", is_flag=True, help="Weigh errors as shares of the wear.")
@output_options
@reading_options
def fit(
    *,
    file: Path,
    save: Path | None,
    wheels: float | None,
    split_radius: tuple[float, ...],
    relative: bool,
    output: Output,
    reading: ReadOptions,
) -> None:
    """Fit the second-order meta-model of rail wear to your simulation results.

    FILE has wear_mm2 and the inputs: axle_load_kn, radius_m, speed_kmh,
    longitudinal_stiffness_kn_mm, lateral_stiffness_kn_mm, head_wear_mm, hardness_hb, friction and
    cant_mm. With a column wheel, each type of wheel is fitted apart.

    \b
    Example:
      wayside-sim data rail-simulations results.csv
      wayside rail fit results.csv --save model.json
    """
    from wayside_aggregator.analysis.rail.prediction import fit_model
    from wayside_aggregator.features.rail.prediction.inputs import (
        read_simulations,
        write_meta_model,
    )
    from wayside_aggregator.features.rail.prediction.report import fit_report

    check_target(save, file)
    simulations, units = read_simulations(file, wheels, reading)
    radii_m = [units.get("radius", LENGTH.metric).to_metric(each) for each in split_radius]
    try:
        fitted = fit_model(simulations, split_radii_m=radii_m, relative=relative)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if save:
        write_meta_model(fitted.model, save)
    output.present(fit_report(fitted, us=LENGTH.us in units.values()))


@click.command("fit-default")
@click.option("--save", type=FILE, metavar="FILE.json", help="Save the model.")
@click.option("--physics", is_flag=True, help="Fit the default model, which takes minutes.")
@worker_options
@output_options
def fit_default(
    save: Path | None, physics: bool, executor: Executor | None, output: Output
) -> None:
    """Fit a meta-model that ships afresh: the illustrative one, or the default.

    \b
    Example:
      wayside rail fit-default --physics --save default.json
    """
    from wayside_aggregator.analysis.rail.prediction import fit_default_model
    from wayside_aggregator.features.rail.prediction.inputs import write_meta_model
    from wayside_aggregator.features.rail.prediction.report import fit_report

    check_target(save)
    with ProgressBar() as bar:
        progress = partial(bar.show, "Simulating")
        fitted = fit_default_model(physics=physics, executor=executor, progress=progress)
    if save:
        write_meta_model(fitted.model, save)
    output.present(fit_report(fitted))
