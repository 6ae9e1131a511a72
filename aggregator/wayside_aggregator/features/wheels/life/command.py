"""`wayside life`: lives that are simulated, and those that are fitted to the field's."""

import math
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from wayside_aggregator.features.wheels.life import model_command, rim_command
from wayside_aggregator.features.wheels.life.options import (
    WheelFlags,
    draws_option,
    model_option,
    reliability_option,
    wheel_options,
)
from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.files.targets import write_file
from wayside_aggregator.kit.cli.options import (
    FILE,
    POSITIVE,
    SHARE,
    TABLE_FILE,
    Measure,
    data_option,
    measure_option,
    seed_option,
    us_units_option,
)
from wayside_aggregator.kit.cli.output import Output, output_options
from wayside_aggregator.kit.cli.reading import reading_options
from wayside_aggregator.kit.cli.workers import worker_options
from wayside_shared.cars import car_name
from wayside_shared.errors import InputError
from wayside_shared.units import DISTANCE, SIZE

if TYPE_CHECKING:
    from wayside_aggregator.analysis.wheels.life import FieldLives, LoadSpectrum
    from wayside_aggregator.features.wheels.life.inputs import Lives

_FEWEST_READINGS = 30

_cars_option = click.option(
    "--car", "cars", multiple=True, metavar="CAR", help="Take only this car's readings. Repeatable."
)


@click.command()
@wheel_options
@click.option(
    "--defect-share",
    type=SHARE,
    default=1.0,
    help="The share of wheels that start with a crack: 0 for none, 1 for all.",
)
@reliability_option
@measure_option("daily", DISTANCE, "Miles a day, in place of the car type's.")
@model_option
@click.option("--stresses", type=TABLE_FILE, help="Your finite-element stresses, for initiation.")
@click.option("--measured-loads", is_flag=True, help="Take the loads from the centre's readings.")
@data_option()
@_cars_option
@draws_option
@seed_option
@output_options
@worker_options
@reading_options
def simulate(
    wheel: WheelFlags,
    defect_share: float,
    reliability: float,
    daily: Measure | None,
    model_file: Path | None,
    stresses: Path | None,
    measured_loads: bool,
    data: Path,
    cars: tuple[str, ...],
    draws: int,
    seed: int,
    output: Output,
    executor: Executor | None,
    reading: ReadOptions,
) -> None:
    """Simulate a wheel's reliability against days in service.

    \b
    Example:
      wayside life simulate --car-type C --diameter-in 36 --rim-16ths 17
    """
    from wayside_aggregator.analysis.wheels.life import fit_surface, simulate_life
    from wayside_aggregator.features.wheels.life.model_file import read_model
    from wayside_aggregator.features.wheels.life.report import simulation_report

    subject, model = wheel.wheel(), read_model(model_file)
    if daily:
        model = model.with_distance(subject.car_type, daily.metric)
    if stresses:
        from wayside_aggregator.features.wheels.life.inputs import read_stresses

        model = replace(model, surface=fit_surface(read_stresses(stresses, reading)))
        if defect_share == 1:
            reading.warn("--stresses has no effect while every wheel starts with a crack")
    if measured_loads:
        model = model.with_loads(subject.car_type, _measured_loads(data, cars)[0])
    elif cars:
        raise InputError("--car needs --measured-loads")
    life = simulate_life(
        subject, model, defect_share=defect_share, draws=draws, seed=seed, executor=executor
    )
    us = wheel.diameter is not None and wheel.diameter.unit == SIZE.us
    output.present(simulation_report(life, model, reliability, us=us))


@click.command()
@data_option()
@click.option(
    "--car-type", required=True, metavar="TYPE", help="The type that these loads are for."
)
@_cars_option
@model_option
@click.option("--save", type=FILE, metavar="TOML", help="Write a --model file with these loads.")
@us_units_option
@output_options
def loads(
    data: Path,
    car_type: str,
    cars: tuple[str, ...],
    model_file: Path | None,
    save: Path | None,
    us_units: bool,
    output: Output,
) -> None:
    """Make a car type's load spectrum from the centre's impact readings.

    \b
    Example:
      wayside life loads --car-type C --car "IOCC 3088" --save model.toml
    """
    from wayside_aggregator.features.wheels.life.model_file import model_settings, read_model
    from wayside_aggregator.features.wheels.life.report import loads_report

    spectrum, readings = _measured_loads(data, cars)
    model = read_model(model_file).with_loads(car_type, spectrum)
    if save:
        write_file(save, model_settings(model, "Written by `wayside life loads`.").encode())
    output.present(loads_report(spectrum, readings, car_type, us=us_units))


def _measured_loads(data: Path, cars: tuple[str, ...]) -> tuple["LoadSpectrum", int]:
    from wayside_aggregator.analysis.wheels.life import LoadSpectrum
    from wayside_aggregator.features.wheels.life.queries import impact_counts
    from wayside_aggregator.store.database import Store

    with Store(data) as store:
        counts = impact_counts(store, {car_name(car) for car in cars})
    if (readings := int(counts[1:].sum())) < _FEWEST_READINGS:
        raise InputError(
            f"{data} holds {readings} impact readings{' of those cars' if cars else ''}, "
            f"and a spectrum needs {_FEWEST_READINGS}"
        )
    return LoadSpectrum.from_readings(range(len(counts)), counts), readings


@click.command()
@click.argument("file", type=TABLE_FILE)
@click.option("--time", metavar="COL", help="The life so far: days, miles, cycles or any other.")
@click.option("--event", metavar="COL", help="Failed (1, F) or still running (0, S).")
@click.option("--count", metavar="COL", help="How many wheels a row stands for.")
@click.option(
    "--by", metavar="COL", help="Fit each value of this column too.  [default: combination]"
)
@click.option("--per-day", type=POSITIVE, help="How much of --time passes in a day.")
@reliability_option
@wheel_options
@click.option(
    "--defect-share",
    type=SHARE,
    default=0.1,
    help="The share of simulated wheels that start with a crack.",
)
@model_option
@draws_option
@seed_option
@output_options
@reading_options
def fit(
    file: Path,
    time: str | None,
    event: str | None,
    count: str | None,
    by: str | None,
    per_day: float | None,
    reliability: float,
    wheel: WheelFlags,
    defect_share: float,
    model_file: Path | None,
    draws: int,
    seed: int,
    output: Output,
    reading: ReadOptions,
) -> None:
    """Fit Weibull and lognormal curves to lives from the field, ended or not.

    Where inspections only bound a life, a column `last_good` says when it was last seen sound.
    Name a wheel to compare them with its simulated life. --csv writes a table for `wayside plan`.

    \b
    Example:
      wayside life fit lives.csv --time days --event event
    """
    from wayside_aggregator.analysis.wheels.life import simulate_life
    from wayside_aggregator.features.wheels.life.fit_report import TimeScale, field_report
    from wayside_aggregator.features.wheels.life.inputs import read_lives
    from wayside_aggregator.features.wheels.life.model_file import read_model

    simulated = None
    if wheel.any_given:
        model = read_model(model_file)
        simulated = simulate_life(
            wheel.wheel(), model, defect_share=defect_share, draws=draws, seed=seed
        )
    lives = read_lives(file, reading, time=time, event=event, count=count, by=by)
    field, combinations = _fits(lives, reading)
    scale = TimeScale.of(lives.unit, per_day, simulated)
    output.present(
        field_report(field, scale, reliability, combinations=combinations, simulated=simulated)
    )


@click.command()
@click.argument("file", type=TABLE_FILE)
@click.option("--stress-range-mpa", type=POSITIVE, help="The test's stress range.")
@measure_option("width", SIZE, "The width of a centre-cracked panel, in inches.")
@output_options
@reading_options
def growth(
    file: Path,
    stress_range_mpa: float | None,
    width: Measure | None,
    output: Output,
    reading: ReadOptions,
) -> None:
    """Fit Paris's law to cracks that were measured as they grew.

    FILE has specimen, cycles (or kilocycles, or megacycles) and length_mm (or length_in).

    \b
    Example:
      wayside life growth cracks.csv --stress-range-mpa 120
    """
    from wayside_aggregator.analysis.wheels.life import fit_crack_growth
    from wayside_aggregator.features.wheels.life.fit_report import growth_report
    from wayside_aggregator.features.wheels.life.inputs import read_cracks

    table = read_cracks(file, reading)
    readings = table.frame.select("specimen", "cycles", "length_mm")
    try:
        fitted = fit_crack_growth(*readings, width_mm=width.metric if width else math.inf)
    except InputError as error:
        raise table.error(str(error)) from None
    output.present(growth_report(fitted, table.units["length"], stress_range_mpa))


def _fits(lives: "Lives", reading: ReadOptions) -> tuple["FieldLives", dict[str, "FieldLives"]]:
    """The fit to all lives, and to each combination's that can be fitted."""
    from wayside_aggregator.analysis.wheels.life import fit_lives

    columns, combinations = ("time", "failed", "count", "last_good"), {}
    try:
        field = fit_lives(*lives.frame.select(columns))
    except InputError as error:
        raise InputError(f"{lives.name}: {error}") from None
    if "combination" in lives.frame:
        for (name,), rows in lives.frame.drop_nulls("combination").group_by(
            "combination", maintain_order=True
        ):
            try:
                combinations[str(name)] = fit_lives(*rows.select(columns))
            except InputError as error:
                reading.warn(f"{lives.name}: combination {name} is left out: {error}")
    return field, combinations


@click.group(
    commands=[
        simulate,
        loads,
        fit,
        growth,
        model_command.calibrate,
        model_command.settings,
        model_command.stress,
        model_command.surface,
        rim_command.rim,
        rim_command.design,
    ],
)
def life_group() -> None:
    """Simulate a wheel's fatigue life, or fit lives from the field.

    \b
    Example:
      wayside life simulate --car-type C --diameter-in 36 --rim-16ths 17
    """
