"""What a wheel's contact with a rail shows, and the conicity of one wheelset or of many."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from wayside_aggregator.analysis.contact import Conicity, Contact, RailShape, WheelShape
from wayside_aggregator.analysis.contact.conicity import rolling_across
from wayside_aggregator.kit.report import Column, Report, Table
from wayside_shared.errors import InputError

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_YIELDING_MPA = 2000
_WHEELS_CHARTED = 8
_PATCH_COLUMNS = (
    Column("centre_mm", "From mid-track (mm)", ".2f"),
    Column("angle_rad", "Angle (rad)", "z.3f"),
    Column("area_mm2", "Area (mm²)", ".1f"),
    Column("length_mm", "Length (mm)", ".1f"),
    Column("width_mm", "Width (mm)", ".1f"),
    Column("peak_pressure_mpa", "Peak (MPa)", ",.0f"),
    Column("normal_kn", "Normal (kN)", ".1f"),
    Column("longitudinal_kn", "Along (kN)", "z.1f"),
    Column("lateral_kn", "Across (kN)", "z.1f"),
    Column("work_j_m", "Work (J/m)", ".1f"),
)
_CREEPAGES = ("longitudinal_creepage", "lateral_creepage", "spin_per_mm")
_OFF_CENTRE = "has no single place of rest, as hollow wheels have not, so it runs off centre"


def contact_report(
    contact: Contact,
    wheel: WheelShape,
    rail: RailShape,
    grid_mm: float,
    smoothing_mm: float | None,
    others: Mapping[float, Contact],
) -> Report:
    """`others` are the same contact with other smoothing. None is that of contours as placed."""
    keys = (*(column.key for column in _PATCH_COLUMNS), *_CREEPAGES)
    patches = [{key: getattr(patch, key) for key in keys} for patch in contact.patches]
    count, (peak_mpa, area_mm2) = len(patches), _peak_and_area(contact)
    summary = [
        f"The wheel touches in {'one patch' if count == 1 else f'{count} patches'} of "
        f"{area_mm2:.0f} mm², with a peak pressure of {peak_mpa:,.0f} MPa."
    ]
    if contact.stance.friction:
        work = sum(patch.work_j_m for patch in contact.patches)
        summary.append(f"Friction does {work:,.1f} J of work in each metre rolled.")
    by_smoothing = [
        dict(zip(("smoothing_mm", "peak_pressure_mpa", "area_mm2"), row, strict=True))
        for row in ((mm, *_peak_and_area(each)) for mm, each in others.items())
    ]
    if smoothing_mm is None:
        summary.append("The contours were taken as placed, with no smoothing.")
    else:
        instead = " and ".join(
            f"{row['peak_pressure_mpa']:,.0f} MPa at {row['smoothing_mm']:g} mm"
            for row in by_smoothing
        )
        summary.append(
            f"The contours were smoothed at {smoothing_mm:g} mm."
            + f" With other smoothing, the peak is {instead}." * bool(instead)
        )

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.contours.contact import charts

        drawn = [charts.contact_figure(contact, rail)]
        drawn += [charts.pressure_figure(patch) for patch in contact.patches]
        # One wheel can stand on one rail where a whole wheelset would not fit.
        with suppress(InputError):
            rolling = rolling_across((wheel, rail), (wheel, rail))
            drawn.append(charts.touch_figure(rolling, wheel, rail))
        return drawn

    yielding = f"Steel yields above about {_YIELDING_MPA:,} MPa, so the true peak is lower."
    return Report(
        title="Wheel-rail contact",
        summary=summary,
        document={
            "patches": patches,
            **asdict(contact.stance),
            "grid_mm": grid_mm,
            "smoothing_mm": smoothing_mm,
            "other_smoothing": by_smoothing,
        },
        tables=[Table("Patches, and their forces on the rail", _PATCH_COLUMNS, patches)],
        warnings=[yielding] * (peak_mpa > _YIELDING_MPA),
        figures=figures,
    )


def _peak_and_area(contact: Contact) -> tuple[float, float]:
    patches = contact.patches
    return max(each.peak_pressure_mpa for each in patches), sum(each.area_mm2 for each in patches)


def conicity_report(found: Conicity, limit: float | None) -> Report:
    document = _conicity_document(found, limit)
    verdict = (
        f", which is {'over' if document['over_limit'] else 'within'} the limit of {limit or 0:g}"
    )
    rolling = found.rolling
    differences = zip(rolling.shifts_mm.round(2), rolling.radius_difference_mm, strict=True)
    document["radius_difference"] = [
        {"shift_mm": shift, "difference_mm": difference}
        for shift, difference in differences
        if round(100 * shift) % 20 == 0
    ]
    columns = [Column("amplitude_mm", "Amplitude (mm)"), Column("conicity", "Conicity", ".3f")]

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.contours.contact import charts

        return [charts.conicity_figure({"Wheelset": found}, limit), charts.difference_figure(found)]

    return Report(
        title="Equivalent conicity",
        summary=[
            f"The equivalent conicity at 3 mm is {found.conicity:.3f}{verdict * bool(limit)}."
        ],
        document=document | {"limit": limit},
        tables=[Table("By amplitude", columns, document["curve"][::10])],
        csv_table=Table("By amplitude", columns, document["curve"]),
        warnings=[f"This wheelset {_OFF_CENTRE}."] * (not found.self_centring),
        figures=figures,
    )


def folder_report(
    wheels: Mapping[str, Conicity], unread: Sequence[str], limit: float | None
) -> Report:
    """The highest conicity comes first."""
    ranked = dict(sorted(wheels.items(), key=lambda each: -each[1].conicity))
    rows = [{"file": name} | _conicity_document(found, limit) for name, found in ranked.items()]
    summary = [f"The highest conicity at 3 mm is {rows[0]['conicity']:.3f}, of {rows[0]['file']}."]
    if limit:
        over = sum(each.conicity > limit for each in wheels.values())
        summary.insert(0, f"Over the limit of {limit:g}: {over:,} of {len(rows):,} wheels.")
    if off_centre := sum(not row["self_centring"] for row in rows):
        summary.append(f"For {off_centre:,} of them, a wheelset {_OFF_CENTRE}.")
    if unread:
        summary.append(f"Files that could not be judged: {len(unread):,}.")
    columns = [Column("file", "File"), Column("conicity", "Conicity at 3 mm", ".3f")]
    columns += [Column("over_limit", "Over the limit")] * bool(limit)
    columns.append(Column("self_centring", "Centres itself"))

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.contours.contact.charts import conicity_figure

        return [conicity_figure(dict(list(ranked.items())[:_WHEELS_CHARTED]), limit)]

    return Report(
        title="Equivalent conicity",
        summary=summary,
        document={"limit": limit, "wheels": rows, "unread": unread},
        tables=[Table("Wheels", columns, rows)],
        warnings=unread,
        figures=figures,
    )


def _conicity_document(found: Conicity, limit: float | None) -> dict[str, Any]:
    curve = zip(found.amplitudes_mm.tolist(), found.curve.tolist(), strict=True)
    return {
        "conicity": found.conicity,
        "over_limit": found.conicity > limit if limit else None,
        "self_centring": found.self_centring,
        "curve": [{"amplitude_mm": amplitude, "conicity": each} for amplitude, each in curve],
    }
