"""The report on a design of finite-element cases, and on the surfaces that were fitted to it."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from wayside_aggregator.analysis.wheels.life import life_model
from wayside_aggregator.analysis.wheels.life.propagation import REFERENCE_DIAMETER_IN
from wayside_aggregator.analysis.wheels.rim import DesignResult
from wayside_aggregator.features.wheels.life.rim_report import PLACE_TOLERANCE_MM
from wayside_aggregator.kit.report import Column, Report, Table, plain_columns
from wayside_shared.units import SIZE
from wayside_shared.wording import counted, percent

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_LOADED_KN = 160.0
_CASE_KEYS = ("diameter_mm", "rim_mm", "place_mm", "depth_mm", "crack_mm", "load_kn")
_RESULT_KEYS = ("equivalent_mpa", "k2_range_mpa_sqrt_m")
_EFFECT_COLUMNS = (
    Column("rim_mm", "Rim (mm)", ".1f"),
    Column("place_mm", "Place (mm)", "g"),
    Column("stress_ratio", "Stress", ".3f"),
    Column("small_crack_ratio", "K, shortest crack", ".3f"),
    Column("large_crack_ratio", "K, longest crack", ".3f"),
    Column("calibrated_ratio", "Calibrated t_r", ".3f"),
)


def design_report(found: DesignResult, *, scaled: bool) -> Report:
    """`scaled` says that the model had a calibrated scale for the surfaces to keep."""
    surfaces, cases = found.model.rim, list(_cases(found))
    assert surfaces
    stress_error, growth_error = surfaces.initiation.left_out_error, surfaces.growth.left_out_error
    effect = _rim_effect(found)

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.wheels.life.rim_charts import rim_effect_figure

        return [rim_effect_figure(effect)]

    return Report(
        title="Finite-element design",
        summary=[
            f"The design has {counted(len(cases), 'case')} in {counted(len(found.wheels), 'wheel')}"
            + f", of which {found.resumed:,} had been solved before" * (found.resumed > 0)
            + ".",
            f"Left out of the fit in turn, the equivalent stresses are met to "
            f"{percent(stress_error, 1)}, and the ranges of K to {percent(growth_error, 1)} "
            "(root mean square).",
        ],
        document={
            "cases": len(cases),
            "wheels": len(found.wheels),
            "resumed": found.resumed,
            "initiation_left_out_error": stress_error,
            "growth_left_out_error": growth_error,
            "scale": surfaces.scale,
            "rim_effect": effect.rows,
        },
        tables=[effect],
        csv_table=Table("Cases", plain_columns(*_CASE_KEYS, *_RESULT_KEYS), cases),
        warnings=list(_warnings(found, scaled)),
        figures=figures,
    )


def _cases(found: DesignResult) -> Iterator[dict[str, Any]]:
    design = found.design
    for size, wheel in found.wheels.items():
        stress, k = np.broadcast_arrays(wheel.stress_mpa[:, None], wheel.k_mpa_sqrt_m)
        levels = product(design.depths_mm, design.cracks_mm, design.loads_kn)
        for inputs, *results in zip(levels, stress.flat, k.flat, strict=True):
            row = (*size, *inputs, *map(float, results))
            yield dict(zip((*_CASE_KEYS, *_RESULT_KEYS), row, strict=True))


def _rim_effect(found: DesignResult) -> Table:
    """As solved, at the design's levels that lie nearest to a loaded 36 in wheel."""
    design, calibrated = found.design, life_model().propagation

    def nearest(levels: Sequence[float], usual: float) -> int:
        return int(np.abs(np.log(np.divide(levels, usual))).argmin())

    diameter_mm = design.diameters_mm[
        nearest(design.diameters_mm, SIZE.us.to_metric(REFERENCE_DIAMETER_IN))
    ]
    depth = nearest(design.depths_mm, calibrated.worst_depth_mm)
    load = nearest(design.loads_kn, _LOADED_KN)

    def results(rim_mm: float, place_mm: float) -> list[float]:
        wheel = found.wheels[diameter_mm, rim_mm, place_mm]
        multiplier = float(calibrated.rim_multiplier(16 * SIZE.us.from_metric(rim_mm)))
        k = wheel.k_mpa_sqrt_m[depth, [0, -1], load]
        return [wheel.stress_mpa[depth, load], *k, multiplier]

    rows = [
        (rim_mm, at, *np.divide(results(rim_mm, at), results(max(design.rims_mm), at)).tolist())
        for at, rim_mm in product(design.places_mm, design.rims_mm)
    ]
    return Table.of(
        f"Each rim over the thickest, at a diameter of {diameter_mm:g} mm, under "
        f"{design.loads_kn[load]:.4g} kN and {design.depths_mm[depth]:g} mm deep",
        dict(zip(_EFFECT_COLUMNS, np.array(rows).T, strict=True)),
    )


def _warnings(found: DesignResult, scaled: bool) -> Iterator[str]:
    touched = {place_mm: wheel.place_mm for (*_, place_mm), wheel in found.wheels.items()}
    for asked_mm, at_mm in touched.items():
        if abs(at_mm - asked_mm) > PLACE_TOLERANCE_MM:
            yield (
                f"This rail cannot bear on this wheel {asked_mm:g} mm from its back, so that load "
                f"stands at {at_mm:.0f} mm."
            )
    if broken := sum(np.isnan(each.k_mpa_sqrt_m).sum() for each in found.wheels.values()):
        yield (
            f"In {counted(int(broken), 'case')} the crack would break out of the rim. There K is "
            "carried on from the longest crack that fits, as the root of the length."
        )
    if not scaled:
        yield (
            "The model that this started from has no scale for finite elements, so K is as it was "
            "computed. Fit one with `wayside life calibrate`."
        )
