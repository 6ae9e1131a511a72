"""The report on one wheel that finite elements have solved."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from wayside_aggregator.analysis.wheels.rim import RimSolution
from wayside_aggregator.kit.report import Column, Report, Table
from wayside_shared.units import LOAD, SIZE, Unit

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

PLACE_TOLERANCE_MM = 3.0
_SHALLOW = 10
_SHOWN_EVERY_DEG = 15
_FRONT_COLUMNS = (
    Column("angle_deg", "Round the front (°)", ".0f"),
    Column("k2_range_mpa_sqrt_m", "K_II", ".2f"),
    Column("k3_range_mpa_sqrt_m", "K_III", ".2f"),
)


def rim_report(solution: RimSolution, *, us: bool) -> Report:
    size, force = SIZE.unit(us=us), LOAD.unit(us=us)
    profile, plain, ranges = solution.profile, solution.half_space, solution.ranges
    by_depth = {
        Column(f"depth_{size.suffix}", f"Depth ({size.symbol})", ".3g"): (
            profile.depth_mm / size.metric_per_unit
        ),
        Column("shear_mpa", "Shear", ".0f"): profile.shear_mpa,
        Column("half_space_shear_mpa", "In a half-space", ".0f"): plain.shear_mpa,
        Column("equivalent_mpa", "Equivalent amplitude", ".0f"): profile.equivalent_mpa,
        Column("half_space_equivalent_mpa", "In a half-space", ".0f"): plain.equivalent_mpa,
    }
    round_front = ranges.front_deg, ranges.k2_mpa_sqrt_m, ranges.k3_mpa_sqrt_m
    depths = Table.of("Stresses in MPa", by_depth)
    front = Table.of("", dict(zip(_FRONT_COLUMNS, round_front, strict=True)))
    shown = [row for row in front.rows if row["angle_deg"] % _SHOWN_EVERY_DEG == 0]
    sizes_mm = {
        "diameter": solution.case.wheel.diameter_mm,
        "rim": solution.case.rim_mm,
        "place": solution.places_mm[0],
        "peak_shear_depth": solution.peak_shear_depth_mm,
        "crack": ranges.crack.length_mm,
        "depth": ranges.crack.depth_mm,
    }
    loads_kn = {
        "load": solution.load_kn,
        "first_yield": solution.first_yield_kn,
        "shakedown": solution.shakedown_kn,
    }

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.wheels.life.rim_charts import rim_figures

        return rim_figures(solution, size)

    return Report(
        title="Rim stresses",
        summary=list(_findings(solution, size, force)),
        document={
            "peak_shear_mpa": solution.peak_shear_mpa,
            "k2_range_mpa_sqrt_m": ranges.k2_mpa_sqrt_m.max(),
            "k3_range_mpa_sqrt_m": ranges.k3_mpa_sqrt_m.max(),
            "equivalent_mpa": solution.equivalent_mpa,
            "peak_pressure_mpa": solution.peak_pressure_mpa,
            "patches": len(solution.places_mm),
            **{f"{key}_{size.suffix}": size.from_metric(x) for key, x in sizes_mm.items()},
            **{f"{key}_{force.suffix}": force.from_metric(x) for key, x in loads_kn.items()},
            "depths": depths.rows,
            "front": front.rows,
        },
        tables=[depths, Table("Ranges of K in MPa √m", _FRONT_COLUMNS, shown)],
        warnings=list(_warnings(solution, size)),
        figures=figures,
    )


def _findings(solution: RimSolution, size: Unit, force: Unit) -> Iterator[str]:
    ranges, crack = solution.ranges, solution.ranges.crack
    yield (
        f"Under {_text(force, solution.load_kn)}, shear peaks at {solution.peak_shear_mpa:,.0f} "
        f"MPa, {_text(size, solution.peak_shear_depth_mm)} below the tread."
    )
    yield (
        f"Round a crack {_text(size, crack.length_mm)} long and {_text(size, crack.depth_mm)} "
        f"deep, K_II has a range of up to {ranges.k2_mpa_sqrt_m.max():.1f} MPa √m, and K_III of "
        f"up to {ranges.k3_mpa_sqrt_m.max():.1f}."
    )
    yield (
        f"At the depths where cracks start, the equivalent amplitude reaches "
        f"{solution.equivalent_mpa:,.0f} MPa."
    )
    places = " and ".join(_text(size, each) for each in solution.places_mm)
    yield (
        f"The rail touches {places} from the back of the flange, with a peak pressure of "
        f"{solution.peak_pressure_mpa:,.0f} MPa."
        + " The depths and the crack lie under the first, which is the heavier."
        * (len(solution.places_mm) > 1)
    )
    yield (
        f"The solution is elastic. The steel first yields at about "
        f"{_text(force, solution.first_yield_kn)}, and at every turn above about "
        f"{_text(force, solution.shakedown_kn)}."
    )


def _warnings(solution: RimSolution, size: Unit) -> Iterator[str]:
    asked_mm, ranges = solution.case.running.place_mm, solution.ranges
    if asked_mm is not None and abs(solution.places_mm[0] - asked_mm) > PLACE_TOLERANCE_MM:
        yield (
            f"This rail cannot bear on this wheel {_text(size, asked_mm)} from its back, so the "
            f"load stands at {_text(size, solution.places_mm[0])}."
        )
    if solution.load_kn > solution.shakedown_kn:
        yield "The steel yields at every turn under this load, so elastic figures do not hold."
    if max(ranges.crack.half_axes_mm) > _SHALLOW * ranges.crack.depth_mm:
        yield "The crack is so shallow for its size that K may be out by 5 % or more."
    if ranges.clearance_mm < max(ranges.crack.half_axes_mm):
        yield (
            f"The crack comes within {_text(size, ranges.clearance_mm)} of the rim's side or "
            "underside. K allows only for the tread's surface, and so is too low."
        )


def _text(unit: Unit, metric: float) -> str:
    """To three figures, which is all that the elements are good for."""
    return f"{float(f'{unit.from_metric(metric):.3g}'):,g} {unit.symbol}"
