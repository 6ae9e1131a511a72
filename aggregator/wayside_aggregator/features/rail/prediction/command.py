"""`wayside rail predict`."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from wayside_aggregator.files.options import ReadOptions
from wayside_aggregator.kit.cli.options import (
    FILE,
    NOT_NEGATIVE,
    POSITIVE,
    TABLE_FILE,
    Measure,
    Number,
    data_option,
    measure_option,
    seed_option,
)
from wayside_aggregator.kit.cli.output import Output, check_target, output_options, warn
from wayside_aggregator.kit.cli.reading import reading_options
from wayside_aggregator.kit.cli.workers import worker_options
from wayside_shared.errors import InputError, suggestion
from wayside_shared.units import LENGTH, SIZE

if TYPE_CHECKING:
    from wayside_aggregator.analysis.rail.prediction import Bin, Conditions

_Curves = Mapping[str, Sequence["Bin"]]


@click.command()
@click.argument("file", type=TABLE_FILE, required=False)
@click.option("--passes", type=TABLE_FILE, help="Count the traffic in a passes file.")
@data_option(optional=True)
@click.option("--site", metavar="ID", help="Count the passes at this site alone.")
@click.option(
    "--recorded-days",
    type=Number(min=0.01),
    help="How long the passes file lasted.  [default: judged from its times]",
)
@click.option("--curve", metavar="NAME", help="Only this curve.")
@click.option(
    "--model",
    type=FILE,
    metavar="FILE.json",
    help="From rail fit, or the word illustrative.  [default: fitted to contact and curving]",
)
@click.option("--inputs", type=FILE, metavar="TOML", help="The inputs' distributions.")
@click.option("--samples", type=TABLE_FILE, help="Measured inputs, to fit mixtures to.")
@measure_option("radius", LENGTH, "The curve's radius, in feet.", number=Number(min=10, max=1e6))
@measure_option("cant", SIZE, "Its cant, in inches.", number=Number(min=-100, max=300))
@click.option("--limit-mm2", type=POSITIVE, help="Area lost at renewal.  [default: 800]")
@click.option("--worn-mm2", type=NOT_NEGATIVE, help="Lost so far.  [default: from head wear]")
@click.option(
    "--days",
    type=Number(min=0.01, max=1e5),
    help="Predict for this long.  [default: a year]",
)
@click.option(
    "--what-if",
    multiple=True,
    metavar="CHANGES",
    help='Such as "friction=0.2", or "axle_load=+10%,hardness_hb=+60". Repeatable.  '
    "[default: lubrication, harder steel, heavier axles]",
)
@click.option("--measured", type=TABLE_FILE, help="Measured wear_mm2, to compare.")
@click.option("--calibrate", is_flag=True, help="Scale the model to the measured wear.")
@click.option("--save", type=FILE, metavar="FILE.json", help="Save the calibrated model.")
@seed_option
@output_options
@worker_options
@reading_options
def predict_command(
    *,
    file: Path | None,
    passes: Path | None,
    data: Path | None,
    site: str | None,
    recorded_days: float | None,
    curve: str | None,
    model: Path | None,
    inputs: Path | None,
    samples: Path | None,
    radius: Measure | None,
    cant: Measure | None,
    limit_mm2: float | None,
    worn_mm2: float | None,
    days: float | None,
    what_if: tuple[str, ...],
    measured: Path | None,
    calibrate: bool,
    save: Path | None,
    seed: int,
    output: Output,
    executor: Executor | None,
    reading: ReadOptions,
) -> None:
    """Predict a rail's wear and remaining life from its traffic and operating conditions.

    FILE has a row for each bin of traffic: wheels (over one rail, in a year), axle_load_kips and
    speed_mph, with vehicle, wheel, curve and any other input if you know them. What you do not
    give is assumed typical, and the answer says so.

    \b
    Example:
      wayside-sim data traffic traffic.csv
      wayside rail predict traffic.csv --radius-m 500 --report wear.html
    """
    from wayside_aggregator.analysis.rail import prediction as rail
    from wayside_aggregator.features.rail.prediction.inputs import (
        read_conditions,
        read_measured,
        read_meta_model,
        read_samples,
        write_meta_model,
    )
    from wayside_aggregator.features.rail.prediction.report import prediction_report

    if (calibrate and not measured) or (save and not calibrate):
        raise InputError("--save needs --calibrate, and --calibrate needs --measured FILE")
    check_target(save, file, passes, inputs, samples, measured)
    curves, us = _traffic(file, passes, data, site, recorded_days, reading)
    curves = _chosen(curves, curve, one=bool(measured))

    conditions = read_conditions(inputs)
    flags = {key: each for key, each in (("radius_m", radius), ("cant_mm", cant)) if each}
    shared = read_samples(samples, reading) if samples else {}
    shared |= {key: rail.Mixture.normal(each.metric) for key, each in flags.items()}
    conditions = replace(
        conditions,
        shared={**conditions.shared, **shared},
        limit_mm2=limit_mm2 or conditions.limit_mm2,
        worn_mm2=conditions.worn_mm2 if worn_mm2 is None else worn_mm2,
        days=days or conditions.days,
        scenarios=tuple(map(rail.Scenario.parse, what_if)) or conditions.scenarios,
        seed=seed,
    )
    _warn_of_unused(curves, conditions)

    meta_model = read_meta_model(model)
    if measured:
        ((name, bins),) = curves.items()
        areas_mm2 = read_measured(measured, conditions.days, reading)
        one = rail.predict(
            meta_model,
            rail.Traffic.of(bins),
            conditions,
            measured_mm2=areas_mm2,
            calibrate=calibrate,
        )
        found = rail.Curves({name: one})
        if save:
            write_meta_model(one.model, save)
    else:
        found = rail.predict_curves(meta_model, curves, conditions, executor)
    output.present(prediction_report(found, us=us or bool(radius and radius.unit == LENGTH.us)))


def _traffic(
    file: Path | None,
    passes: Path | None,
    data: Path | None,
    site: str | None,
    recorded_days: float | None,
    reading: ReadOptions,
) -> tuple[_Curves, bool]:
    """The bins by curve or by site, and whether they came in US units."""
    from wayside_aggregator.features.rail.prediction.inputs import read_traffic

    if file and (passes or site):
        raise InputError("a traffic FILE takes the place of --passes and --site; keep one")
    if recorded_days and not passes:
        raise InputError("--recorded-days is for --passes; a traffic file has a column days")
    if file:
        found = read_traffic(file, reading)
        return found.curves, found.us
    if passes:
        return _from_passes(passes, site, recorded_days, reading)
    if data:
        return _from_store(data, site), False
    raise InputError("give a FILE of traffic, --passes FILE, or the centre's folder with --data")


def _from_passes(
    path: Path, site: str | None, days: float | None, reading: ReadOptions
) -> tuple[_Curves, bool]:
    from wayside_aggregator.analysis.rail.prediction import bin_passes
    from wayside_aggregator.features.rail.prediction.inputs import in_us_units
    from wayside_aggregator.files.passes import read_passes

    found = read_passes(path, reading)
    if site not in (None, *(sites := set(found.frame["site"]))):
        raise InputError(f"{path} has no site {site!r}; {suggestion(str(site), sites)}")
    try:
        curves = bin_passes((each for each in found if site in (None, each.site)), days)
    except InputError as error:
        raise InputError(
            f"{path}: {error}; say how long they lasted with --recorded-days"
        ) from None
    return curves, in_us_units(found.table)


def _from_store(data: Path, site: str | None) -> _Curves:
    from wayside_aggregator.features.rail.prediction.queries import recorded_traffic, stored_traffic
    from wayside_aggregator.store.database import Store

    with Store(data) as store:
        curves = (None if site else stored_traffic(store)) or recorded_traffic(store, site)
    if not curves:
        lacks = f"passes at {site!r}" if site else "traffic; add some with wayside import traffic"
        raise InputError(f"{data} holds no {lacks}")
    return curves


def _chosen(curves: _Curves, curve: str | None, *, one: bool) -> _Curves:
    if curve is not None:
        if curve not in curves:
            raise InputError(
                f"there is no curve {curve!r}; {suggestion(curve, set(curves) - {''})}"
            )
        return {curve: curves[curve]}
    if one and len(curves) > 1:
        raise InputError(f"say with --curve which of the {len(curves):,} curves was measured")
    return curves


def _warn_of_unused(curves: _Curves, conditions: "Conditions") -> None:
    for key in conditions.shared:
        if all(key in each.values for bins in curves.values() for each in bins):
            warn(f"the {key} that you gave has no effect, as every bin of the traffic has its own")
