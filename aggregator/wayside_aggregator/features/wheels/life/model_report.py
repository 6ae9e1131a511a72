"""The reports on the model's parts: stresses, the response surface and the calibration."""

from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

from wayside_aggregator.analysis.wheels.life import (
    Calibration,
    RimStresses,
    StressSurface,
    StressTable,
)
from wayside_aggregator.analysis.wheels.life.surface import INPUTS
from wayside_aggregator.features.wheels.life.report import WHEEL_COLUMNS
from wayside_aggregator.kit.report import Column, Report, Table
from wayside_shared.units import SIZE
from wayside_shared.wording import percent

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_CALIBRATED = ("xi", "thin_rim_excess", "thin_rim_decay_16ths", "diameter_exponent", "scatter")


def stress_report(stresses: RimStresses, *, us: bool) -> Report:
    unit, patch, below = SIZE.unit(us=us), stresses.patch, stresses.below
    depth = Column(f"depth_{unit.suffix}", f"Depth ({unit.symbol})", ".3g")
    values = {
        depth: stresses.depth_mm / unit.metric_per_unit,
        Column("along_mpa", "Along", ".0f"): below.along_mpa,
        Column("across_mpa", "Across", ".0f"): below.across_mpa,
        Column("vertical_mpa", "Vertical", ".0f"): below.vertical_mpa,
        Column("max_shear_mpa", "Shear", ".0f"): below.max_shear_mpa,
        Column("octahedral_shear_mpa", "Octahedral", ".0f"): below.octahedral_shear_mpa,
        Column("equivalent_mpa", "Equivalent amplitude", ".0f"): stresses.equivalent_mpa,
    }
    table = Table.of("Stresses in MPa", values)
    peak = int(below.max_shear_mpa.argmax())

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.wheels.life.charts import stress_figure

        return [stress_figure(stresses, unit)]

    return Report(
        title="Contact stress",
        summary=[
            f"The peak pressure is {patch.peak_pressure_mpa:,.0f} MPa, on a patch "
            f"{unit.text(2 * patch.along_mm)} long and {unit.text(2 * patch.across_mm)} wide.",
            f"Shear peaks at {below.max_shear_mpa[peak]:,.0f} MPa, "
            f"{unit.text(stresses.depth_mm[peak])} below the tread.",
            f"The octahedral shear {'passes' if stresses.yields else 'stays under'} the "
            f"{stresses.yield_shear_mpa:.0f} MPa at which the steel yields.",
        ],
        document={
            "peak_pressure_mpa": patch.peak_pressure_mpa,
            f"patch_length_{unit.suffix}": unit.from_metric(2 * patch.along_mm),
            f"patch_width_{unit.suffix}": unit.from_metric(2 * patch.across_mm),
            "surface": {key: float(each[0]) for key, each in asdict(stresses.surface).items()},
            "yield_shear_mpa": stresses.yield_shear_mpa,
            "yields": stresses.yields,
            "depths": table.rows,
        },
        tables=[table],
        figures=figures,
    )


def surface_report(table: StressTable, surface: StressSurface) -> Report:
    """Its first table has the form in which a user's own stresses are read."""
    fitted = surface.stress_mpa(table.load_kn, table.diameter_mm, table.depth_mm)
    cells = asdict(table)
    rows = [dict(zip(cells, row, strict=True)) for row in np.array([*cells.values()]).T.tolist()]
    headings = ("Load (kN)", "Diameter (mm)", "Depth (mm)", "Equivalent amplitude (MPa)")
    columns = [Column(key, heading, ".1f") for key, heading in zip(cells, headings, strict=True)]
    terms = [
        {"term": " × ".join(INPUTS[i] for i in term) or "constant", "coefficient": coefficient}
        for term, coefficient in zip(surface.terms, surface.coefficients, strict=True)
    ]
    term_columns = [Column("term", "Term"), Column("coefficient", "Coefficient", ".5f")]

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.wheels.life.charts import surface_figure

        return [surface_figure(table.stress_mpa, fitted)]

    return Report(
        title="Stress response surface",
        summary=[
            f"A surface of {len(terms)} terms predicts each of the {len(rows):,} stresses from the "
            f"others to {percent(surface.left_out_error, 1)} (root mean square).",
            "It gives ln(stress) from the logarithm of each input, scaled to ±1 over the table.",
        ],
        document={
            "left_out_error": surface.left_out_error,
            "terms": terms,
            "low": dict(zip(INPUTS, surface.low, strict=True)),
            "high": dict(zip(INPUTS, surface.high, strict=True)),
        },
        tables=[Table("Stresses", columns, rows), Table("Surface", term_columns, terms)],
        figures=figures,
    )


def calibration_report(calibration: Calibration) -> Report:
    model, errors = calibration.model, np.abs(calibration.left_out_errors)
    fitted_error = float(np.median(np.abs(calibration.fitted_errors)))
    keys = ("scatter",) if model.rim else _CALIBRATED
    constants = {"propagation": {key: getattr(model.propagation, key) for key in keys}}
    if model.rim:
        constants["rim"] = {"scale": model.rim.scale}
    names = sorted({model.spelling_of(known.wheel.car_type) for known in calibration.intervals})
    factors = {name: model.car_types[name].load_factor for name in names}
    settings = {f"{name}.{key}": x for name, table in constants.items() for key, x in table.items()}
    settings |= {f"car_types.{name}.load_factor": value for name, value in factors.items()}
    rows = [
        asdict(known.wheel) | {"days": known.days, "left_out_days": days, "error": error}
        for known, days, error in zip(
            calibration.intervals,
            calibration.left_out_days.tolist(),
            calibration.left_out_errors.tolist(),
            strict=True,
        )
    ]
    columns = [
        *WHEEL_COLUMNS,
        Column("days", "Known (days)"),
        Column("left_out_days", "Left out (days)", ",.1f"),
        Column("error", "Error", "+z.1%"),
    ]
    values = [{"setting": key, "value": value} for key, value in settings.items()]

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.wheels.life.charts import calibration_figure

        return [calibration_figure(calibration)]

    return Report(
        title="Life model calibration",
        summary=[
            f"Left out of the fit in turn, the {len(rows):,} intervals are met within "
            f"{percent(np.median(errors), 1)} (median), and the worst within "
            f"{percent(errors.max(), 1)}.",
            f"With all of them in the fit, the median error is {percent(fitted_error, 1)}.",
        ],
        document={
            "left_out_median_error": float(np.median(errors)),
            "left_out_worst_error": float(errors.max()),
            "fitted_median_error": fitted_error,
            **constants,
            "load_factors": factors,
            "intervals": rows,
        },
        tables=[
            Table("Intervals", columns, rows),
            Table(
                "Constants", [Column("setting", "Setting"), Column("value", "Value", ".4g")], values
            ),
        ],
        figures=figures,
    )
