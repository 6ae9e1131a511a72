"""Figures of an inspection plan."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from wayside_aggregator.analysis.wheels.life import Wheel
from wayside_aggregator.analysis.wheels.plan import CombinationPlan, GroupPlan, Plan
from wayside_aggregator.kit.charts import BLUE, GREY, RED, SERIES, add_limit, new_figure, plain

_MOST_BARS = 25
_MOST_CURVES = 6
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")


def plan_figures(plan: Plan) -> list[go.Figure]:
    """Of the costliest combinations. A curve is that of the combination's largest group."""
    inspected = [each for each in plan.combinations if each.action == "inspect"]
    inspected.sort(key=lambda each: -each.optimal.cost if each.optimal else 0)
    if not inspected:
        return []
    rows = [
        max((row for row in each.groups if row.action == "inspect"), key=lambda r: r.group.wheels)
        for each in inspected[:_MOST_CURVES]
    ]
    return [
        _intervals_figure(inspected[:_MOST_BARS], len(inspected)),
        _cost_figure(rows),
        _reliability_figure(rows, plan.policy.min_reliability),
    ]


def budget_figure(frontier: Sequence[Plan], chosen: Plan) -> go.Figure:
    figure = new_figure("What a budget buys", "Inspections, cost a year", "Failures, cost a year")
    for plans, style in (
        (frontier, {"mode": "lines", "line_color": BLUE, "name": "Best plan at each budget"}),
        ([chosen], {"mode": "markers", "marker": {"color": RED, "size": 11}, "name": "This plan"}),
    ):
        totals = [plan.optimal for plan in plans if plan.optimal]
        spent, lost = [t.inspection_cost for t in totals], [t.failure_cost for t in totals]
        figure.add_scatter(x=spent, y=lost, **style)
    return figure.update_yaxes(rangemode="tozero")


def _intervals_figure(shown: Sequence[CombinationPlan], count: int) -> go.Figure:
    which = f", for the {len(shown)} costliest" if count > len(shown) else ""
    figure = new_figure(f"Shortest interval in each combination{which}", "Combination", "Days")
    names = [plain(each.combination) for each in shown]
    for name, colour, schedules in (
        ("Planned", BLUE, [each.optimal for each in shown]),
        ("At minimum reliability", GREY, [each.at_min_reliability for each in shown]),
    ):
        days = [schedule.days if schedule else None for schedule in schedules]
        figure.add_bar(x=names, y=days, text=days, name=name, marker_color=colour)
    return figure.update_xaxes(type="category")


def _cost_figure(rows: Sequence[GroupPlan]) -> go.Figure:
    figure = new_figure(
        "Total cost by interval; a dot marks the plan",
        "Days between inspections",
        "Cost a year",
        height=460,
    )
    for number, row in enumerate(rows):
        options = row.options
        whole = np.flatnonzero(options.inspected == options.inspected.max())
        whole = whole[np.unique(options.days[whole], return_index=True)[1]]
        shown = whole[np.unique(np.geomspace(1, len(whole), 200).round().astype(int) - 1)]
        figure.add_scatter(x=options.days[shown], y=options.cost[shown], **_line(row, number))
        if row.optimal:
            figure.add_scatter(x=[row.optimal.days], y=[row.optimal.cost], **_dot(row, number))
    return figure.update_yaxes(type="log", dtick="D2", minorloglabels="complete")


def _reliability_figure(rows: Sequence[GroupPlan], minimum: float) -> go.Figure:
    figure = new_figure("Reliability since the last inspection", "Days", "Reliability", height=460)
    for number, row in enumerate(rows):
        days = np.linspace(0, 1.3 * (row.options.days.max() + 1), 100)
        figure.add_scatter(x=days, y=row.risk.reliability(days), **_line(row, number))
        if row.optimal:
            planned = np.array([row.optimal.days], float)
            figure.add_scatter(x=planned, y=row.risk.reliability(planned), **_dot(row, number))
    add_limit(figure, minimum, f"Minimum, {minimum:g}")
    return figure


def _line(row: GroupPlan, number: int) -> dict[str, object]:
    line = {"color": SERIES[number], "dash": _DASHES[number]}
    return {"mode": "lines", "line": line, "name": _name(row), "legendgroup": number}


def _dot(row: GroupPlan, number: int) -> dict[str, object]:
    dot = {"mode": "markers", "marker": {"color": SERIES[number], "size": 9}, "showlegend": False}
    return {**dot, "name": _name(row), "legendgroup": number}


def _name(row: GroupPlan) -> str:
    life = row.group.life
    wheel = f" ({life.car_type}, rim {life.rim_16ths:g})" if isinstance(life, Wheel) else ""
    return plain(row.group.combination + wheel)
