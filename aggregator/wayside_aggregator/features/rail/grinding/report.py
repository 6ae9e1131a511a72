"""The report of a contour forecast: the contour ahead, the cut, and the grinding intervals."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from wayside_aggregator.analysis.rail.forecast import rail_name
from wayside_aggregator.analysis.rail.grinding import Cut
from wayside_aggregator.features.rail.grinding.places import Place, PlaceForecast, Request
from wayside_aggregator.kit.report import Column, Report, Table, plain_columns
from wayside_shared.units import DISTANCE

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Renewals = Mapping[tuple[str, str], str | None]
"""Dates, by curve and rail, in lower case."""

_PLACES_CHARTED = 3
_STONE_ANGLES_DEG = np.arange(45, -21, -5)
_POINT_KEYS = ("x_mm", "y_mm", "least_x_mm", "least_y_mm", "most_x_mm", "most_y_mm")
_PLACE_COLUMNS = (
    Column("due_mgt", "Grind at (MGT)", ",.0f"),
    Column("due_date", "Grind on"),
    Column("due_early_date", "Earliest"),
    Column("due_late_date", "Latest"),
    Column("renewal_date", "Renew on"),
    Column("deepest_cut_now_mm", "Cut now (mm)", ".2f"),
    Column("at_mgt", "Forecast (MGT)", ",.0f"),
    Column("deepest_cut_mm", "Cut then (mm)", ".2f"),
    Column("metal_to_remove_mm2", "Metal (mm²)", ".0f"),
    Column("cheapest_interval_mgt", "Best interval (MGT)", "g"),
    Column("method", "From"),
)
_INTERVAL_COLUMNS = (
    Column("interval_mgt", "Every (MGT)", "g"),
    Column("ground_mm", "Off the crown (mm)", ".2f"),
    Column("passes", "Passes"),
    Column("life_mgt", "Life (MGT)", ",.0f"),
    Column("remaining_mgt", "Left (MGT)", ",.0f"),
    Column("cost_per_mgt", "Cost per MGT and km", ",.0f"),
)
_CUT_COLUMNS = (
    Column("angle_deg", "Angle, to the gauge side (°)"),
    Column("x_mm", "Across (mm)", "z.1f"),
    Column("depth_mm", "Depth (mm)", ".2f"),
)


def grinding_report(
    found: Sequence[PlaceForecast],
    skipped: Mapping[Place, str],
    request: Request,
    *,
    us_posts: bool,
    renewals: Renewals | None = None,
) -> Report:
    """Every place is in the first table and the document. The first is shown in full."""
    post = Column("milepost", "Milepost", ".3f") if us_posts else Column("km_post", "km", ".3f")

    def labels(place: Place) -> dict[str, Any]:
        at = (
            None if place.km is None else round(DISTANCE.unit(us=us_posts).from_metric(place.km), 6)
        )
        return {"curve": place.curve or None, "rail": place.rail or None, post.key: at}

    def name(place: Place) -> str:
        at = labels(place)[post.key]
        return rail_name(place.curve, place.rail) + f", post {at or 0:.3f}" * (at is not None)

    places = [labels(each.place) | _place(each, renewals) for each in found]
    first, where = places[0], name(found[0].place)
    columns = [*plain_columns("curve", "rail"), post, *_PLACE_COLUMNS]
    columns = [x for x in columns if any(place.get(x.key) is not None for place in places)]
    warnings = [f"{name(x.place)}: {text}" for x in found for text in _warnings(x, request)]
    warnings += [f"{name(place)} has no forecast: {why}." for place, why in skipped.items()]
    summary = list(_summary(found[0], where))
    if len(found) > 1:
        overdue = sum(each.plan.overdue for each in found)
        summary.insert(0, f"Grinding is overdue at {overdue:,} of {len(found):,} places.")

    def figures() -> list["Figure"]:
        from wayside_aggregator.features.rail.grinding.charts import place_figures

        return [
            x for each in found[:_PLACES_CHARTED] for x in place_figures(each, name(each.place))
        ]

    points = [
        labels(x.place) | point
        for x, y in zip(found, places, strict=True)
        for point in y["contour"]
    ]
    return Report(
        title="Rail contours and grinding",
        summary=summary,
        document={
            "places": places,
            "skipped": [labels(place) | {"reason": why} for place, why in skipped.items()],
            "policy": asdict(request.policy),
        },
        tables=[
            Table("When grinding is due", columns, places),
            Table(
                f"The cut at {first['at_mgt']:,g} MGT: {where}",
                _CUT_COLUMNS,
                _by_angle(found[0].plan.cut),
            ),
            Table(f"Grinding intervals: {where}", _INTERVAL_COLUMNS, first["intervals"]),
        ],
        csv_table=Table("Contours", plain_columns("curve", "rail", post.key, *_POINT_KEYS), points),
        warnings=warnings,
        figures=figures,
    )


def _place(each: PlaceForecast, renewals: Renewals | None) -> dict[str, Any]:
    forecast, plan, cut = each.forecast, each.plan, each.plan.cut
    last = forecast.history.contours[-1]
    points = np.hstack([forecast.contour_mm, forecast.least_worn_mm, forecast.most_worn_mm])
    across = np.column_stack([cut.target_mm, cut.depth_mm])[::2].round(4).tolist()
    labels = each.place.curve.casefold(), each.place.rail.casefold()
    return {
        "method": forecast.method,
        "contours": len(forecast.history.contours),
        "last_mgt": last.mgt,
        "last_date": last.date,
        "mgt_per_year": plan.mgt_per_year,
        "at_mgt": forecast.at_mgt,
        "gauge_face": forecast.gauge_face,
        "head_wear_mm": forecast.head_wear_mm,
        "gauge_wear_mm": forecast.gauge_wear_mm,
        "metal_to_remove_mm2": cut.area_mm2,
        "deepest_cut_mm": cut.deepest_mm,
        "deepest_cut_now_mm": plan.cut_now.deepest_mm,
        "overdue": plan.overdue,
        **{f"due_{key}": value for key, value in asdict(plan.due).items()},
        **({} if renewals is None else {"renewal_date": renewals.get(labels)}),
        "cheapest_interval_mgt": plan.cheapest.interval_mgt,
        "intervals": [asdict(interval) for interval in plan.intervals],
        "contour": [dict(zip(_POINT_KEYS, row, strict=True)) for row in points.round(4).tolist()],
        "cut": [dict(zip(("x_mm", "y_mm", "depth_mm"), row, strict=True)) for row in across],
    }


def _by_angle(cut: Cut) -> list[dict[str, Any]]:
    """A grinder's stones are set by angle."""
    nearest = np.abs(cut.slope_deg - _STONE_ANGLES_DEG[:, None]).argmin(axis=1)
    return [
        {"angle_deg": angle, "x_mm": cut.target_mm[at, 0], "depth_mm": cut.depth_mm[at]}
        for angle, at in zip(_STONE_ANGLES_DEG.tolist(), nearest, strict=True)
        if abs(cut.slope_deg[at] - angle) < 2.5
    ]


def _summary(each: PlaceForecast, where: str) -> Iterator[str]:
    forecast, plan, due = each.forecast, each.plan, each.plan.due
    tolerance = f"{plan.policy.tolerance_mm:.2g} mm"
    if plan.overdue:
        yield (
            f"Grinding is overdue on {where}: its last contour needs a cut "
            f"{plan.cut_now.deepest_mm:.2f} mm deep, and the tolerance is {tolerance}."
        )
    elif due.mgt is None:
        yield f"As far as it can be forecast, {where} stays within {tolerance} of its target."
    else:
        latest = "later" if due.high_mgt is None else f"{due.high_mgt:,.0f}"
        yield (
            f"Grinding is due on {where}, at {due.mgt:,.0f} MGT ({due.low_mgt:,.0f} to {latest})"
            + f", about {due.date}" * bool(due.date)
            + f", when the cut will be {tolerance} deep."
        )
    yield (
        f"Unground, by {forecast.at_mgt:,g} MGT it has {forecast.head_wear_mm:z.2f} mm of head "
        f"wear and {forecast.gauge_wear_mm:z.2f} mm of gauge wear. The target then takes "
        f"{plan.cut.area_mm2:.0f} mm² of metal off, {plan.cut.deepest_mm:.2f} mm at the deepest."
    )
    yield (
        f"With the costs and the growth of cracks assumed, grinding every "
        f"{plan.cheapest.interval_mgt:g} MGT is cheapest, and gives a new rail "
        f"{plan.cheapest.life_mgt:,.0f} MGT of life."
    )


def _warnings(each: PlaceForecast, request: Request) -> Iterator[str]:
    forecast, history = each.forecast, each.forecast.history
    if forecast.method != "measurements":
        scaled = "scaled to them" if forecast.method == "scaled physics" else "not calibrated"
        radius_m = request.options.get("radius_m")
        curve = f"a curve of {radius_m:,.0f} m" if radius_m else "a typical curve"
        yield (
            f"there are too few contours for a trend, so this is the modelled wear of the "
            f"{forecast.modelled_rail} rail of {curve}, {scaled}."
        )
    if not history.has_reference and history.contours[0].mgt:
        also = ", which is also the target" * (request.target_mm is None)
        yield f"no new rail's contour was given, so wear counts from the first contour{also}."
    if history.earlier:
        yield f"the rail was renewed, so its {history.earlier} earlier contours are left out."
    if not history.height_is_firm:
        yield "the contours do not reach under the head, so their heights are uncertain."
