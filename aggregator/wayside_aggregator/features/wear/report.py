"""The report of a wear forecast."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.analysis.wear import (
    AssemblyWear,
    Backtest,
    ComponentWear,
    FleetWear,
    WearAxes,
    assemblies_due,
)
from wayside_aggregator.features.wear.findings import (
    check_sentences,
    findings_document,
    instrument_sentence,
    model_sentence,
)
from wayside_aggregator.kit.report import Column, Report, Table
from wayside_shared.wording import percent

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_NAMED = 5
_DRAWN = 6
"""So many of the soonest due are drawn, and as many of the odd ones."""

_NO_DATE = {
    "too_few_readings": "Fewer than three readings in the present life",
    "identical_times": "All readings at one time",
    "wrong_way": "Clearly moving away from the limit",
    "no_wear": "No wear to be seen",
}


def wear_report(
    fleet: FleetWear,
    axes: WearAxes,
    *,
    lines: NDArray[np.int64] | None = None,
    assemblies: Mapping[str, Sequence[str | None]] | None = None,
    backtest: Backtest | None = None,
    drawn: Sequence[str] = (),
) -> Report:
    """`lines` has each reading's line in its file; without it, they count from 1.

    `assemblies` has, under "car" for example, each component's car. `drawn` names the components
    to draw, in place of the soonest and the oddest.
    """
    lines = np.arange(1, len(fleet.kept) + 1) if lines is None else lines
    components = list(fleet)
    low, high = fleet.lines.rate_interval()
    entries = [
        _entry(wear, axes, lines, (low[place], high[place]))
        for place, wear in enumerate(components)
    ]
    by_date = np.argsort(fleet.due_at_risk, kind="stable").tolist()
    soonest = [components[place] for place in by_date]
    wholes = {kind: assemblies_due(fleet, names) for kind, names in (assemblies or {}).items()}
    whole_rows = {kind: [_whole(kind, w, axes) for w in some] for kind, some in wholes.items()}
    settings = fleet.settings
    document = {
        "method": settings.method,
        **findings_document(fleet, axes),
        "limit": settings.limit,
        "risk": settings.risk,
        "direction": settings.direction,
        "unit": axes.unit or None,
        "rate_unit": axes.rate_unit,
        "fleet_rates": [{"group": g or None, **asdict(rate)} for g, rate in fleet.rates.items()],
        "components": entries,
        **{f"{kind}s": rows for kind, rows in whole_rows.items()},
        **({"backtest": asdict(backtest)} if backtest else {}),
    }
    return Report(
        title=f"Wear forecast: {axes.quantity.lower()}",
        summary=[*_summary(fleet, soonest, axes), *_backtest_summary(backtest, axes)],
        document=document,
        tables=[
            _component_table([entries[place] for place in by_date], fleet, axes),
            *(_whole_table(kind, rows) for kind, rows in reversed(whole_rows.items())),
        ],
        warnings=_warnings(fleet, soonest),
        figures=partial(_figures, fleet, axes, drawn or _worth_drawing(soonest)),
    )


def _entry(
    wear: ComponentWear, axes: WearAxes, lines: NDArray[np.int64], rates: tuple[float, float]
) -> dict[str, Any]:
    line = wear.line
    return {
        "component": wear.name,
        "outcome": wear.outcome,
        "readings": wear.readings,
        "rejected_lines": [int(lines[place]) for place in wear.rejected],
        "rejected_last": wear.rejected_last,
        "renewals": [{"at": axes.shown(r.at), "recorded": r.recorded} for r in wear.renewals],
        "last_reading": axes.shown(wear.last_at),
        "level": wear.level,
        "noise_sd": line.noise_sd if line else None,
        "rate": line.rate if line else None,
        "rate_low": float(rates[0]) if line else None,
        "rate_high": float(rates[1]) if line else None,
        "rate_unit": axes.rate_unit,
        "chance_wrong_way": wear.chance_wrong_way,
        "abnormal_rate": wear.abnormal_rate,
        "borrowed_rate": wear.borrowed_rate,
        "speeding_up": wear.speeding_up,
        "due": axes.shown(wear.due),
        "due_at_risk": axes.shown(wear.due_at_risk),
        "cheapest": axes.shown(wear.cheapest),
        "risk_held": wear.check.held if wear.check.checked else None,
    }


def _whole(kind: str, whole: AssemblyWear, axes: WearAxes) -> dict[str, Any]:
    return {
        kind: whole.name,
        "parts": whole.parts,
        "parts_without_forecast": whole.parts_without_forecast,
        "first_part": whole.first_part,
        "due": axes.shown(whole.due),
        "due_at_risk": axes.shown(whole.due_at_risk),
        "due_at_joint_risk": axes.shown(whole.due_at_joint_risk),
    }


def _by_day(row: Mapping[str, Any]) -> dict[str, Any]:
    """A table is for planning, where the time of day is noise."""
    dates = ("due", "due_at_risk", "due_at_joint_risk", "cheapest")
    return {**row, **{key: row[key][:10] for key in dates if isinstance(row.get(key), str)}}


def _component_table(entries: list[dict[str, Any]], fleet: FleetWear, axes: WearAxes) -> Table:
    columns = [
        Column("component", "Component"),
        Column("due_at_risk", "Service by"),
        Column("due", "Median due"),
        *([Column("cheapest", "Cheapest")] if fleet.settings.cheapest_risk else []),
        Column("level", f"Now, {axes.unit}".rstrip(", "), ".4g"),
        Column("rate", f"Rate, {axes.rate_unit}", ".3g"),
        Column("abnormal_rate", "Abnormal"),
        Column("readings", "Kept"),
        Column("rejected", "Junk"),
        Column("outcome", "Outcome"),
    ]
    rows = [{**_by_day(entry), "rejected": len(entry["rejected_lines"])} for entry in entries]
    return Table("Components, soonest first", columns, rows)


def _whole_table(kind: str, rows: list[dict[str, Any]]) -> Table:
    columns = [
        Column(kind, kind.capitalize()),
        Column("due_at_risk", "Service by"),
        Column("first_part", "First part"),
        Column("due_at_joint_risk", "At that risk for the whole"),
        Column("parts_without_forecast", "Parts with no forecast"),
    ]
    return Table(f"{kind.capitalize()}s, soonest first", columns, [_by_day(row) for row in rows])


def _named(components: Sequence[ComponentWear]) -> str:
    more = f" and {len(components) - _NAMED:,} more" if len(components) > _NAMED else ""
    return ", ".join(wear.name for wear in components[:_NAMED]) + more


def _summary(fleet: FleetWear, soonest: list[ComponentWear], axes: WearAxes) -> list[str]:
    settings, first = fleet.settings, soonest[0]
    limit = f"{settings.limit:g} {axes.unit}".rstrip()
    sentences = []
    if past := [wear for wear in soonest if wear.outcome == "past_limit"]:
        sentences.append(f"Already past the limit of {limit}: {_named(past)}.")
    elif first.due_at_risk is not None:
        sentences.append(
            f"{first.name} is due first: service it by {axes.text(first.due_at_risk)} to keep the "
            f"chance of passing {limit} under {percent(settings.risk)}."
        )
    else:
        sentences.append(f"No component is forecast to reach {limit}.")
    sentences += [*check_sentences(fleet), model_sentence(fleet, axes)]
    if fleet.instruments:
        sentences += [instrument_sentence(each, axes) for each in fleet.instruments[:_NAMED]]
        sentences.append("The forecasts allow for that.")
    for pace in ("fast", "slow"):
        if odd := [wear for wear in soonest if wear.abnormal_rate == pace]:
            sentences.append(f"Abnormally {pace} wear: {_named(odd)}.")
    for group, rate in list(fleet.rates.items())[:_NAMED]:
        sentences.append(
            f"The usual rate{f' of {group}' if group else ''} is {rate.mean:.3g} {axes.rate_unit}, "
            f"give or take {rate.sd:.2g}."
        )
    renewals = Counter(renewal.recorded for wear in soonest for renewal in wear.renewals)
    sentences.append(
        f"Components: {len(fleet):,}. Readings: {len(fleet.kept):,}, with "
        f"{np.count_nonzero(~fleet.kept):,} rejected as junk. New lives: {renewals[False]:,} "
        f"detected, {renewals[True]:,} recorded."
    )
    if young := [wear for wear in soonest if wear.borrowed_rate]:
        sentences.append(f"Young, so forecast with help from the fleet's rate: {_named(young)}.")
    for outcome, why in _NO_DATE.items():
        if some := [wear for wear in soonest if wear.outcome == outcome]:
            sentences.append(f"{why}, so no due date: {_named(some)}.")
    return sentences


def _backtest_summary(test: Backtest | None, axes: WearAxes) -> list[str]:
    if test is None:
        return []
    if test.coverage is None:
        return ["Backtest: no series is long enough to hide its end."]
    unit = f" {axes.unit}".rstrip()
    sentences = [
        f"Backtest, with the last {percent(test.hidden_share)} of each life hidden: forecasts of "
        f"{test.readings:,} readings were out by {test.mean_absolute_error:.3g}{unit} on average "
        f"(bias {test.mean_error:+.2g}{unit}), and {percent(test.coverage, 1)} of them fell in "
        f"their {percent(test.interval)} interval."
    ]
    if test.crossings:
        sentences.append(
            f"Of {test.crossings:,} that passed the limit while hidden, "
            f"{test.crossed_before_risk_date:,} did so before the service date."
        )
    if test.coverage < test.interval - 0.1:
        sentences.append(
            "The intervals are too narrow for these data: do not rely on the stated risk."
        )
    return sentences


def _warnings(fleet: FleetWear, soonest: list[ComponentWear]) -> list[str]:
    warnings = []
    if fleet.model == "line" and (bent := [wear for wear in soonest if wear.speeding_up]):
        warnings.append(f"wear is speeding up, so a straight line's date is late: {_named(bent)}")
    if doubted := [wear for wear in soonest if wear.rejected_last >= 2]:
        warnings.append(
            f"the latest readings were rejected, which may be a renewal or damage; measure again: "
            f"{_named(doubted)}"
        )
    if struck := [wear for wear in soonest if _stepped_towards_limit(fleet, wear)]:
        warnings.append(
            f"a step towards the limit, which is damage unless the wheel was reprofiled: "
            f"{_named(struck)}"
        )
    if 2 * sum(wear.outcome == "wrong_way" for wear in soonest) > fleet.has_line.sum():
        warnings.append(
            f"wear was taken to be {fleet.settings.direction}, but most readings go the other way. "
            "If they are already past the limit, say which way they wear with --direction"
        )
    towards = fleet.lines.towards
    if (towards * (fleet.histories.value[fleet.kept] - fleet.settings.limit) > 0).all():
        warnings.append("every reading is past the limit; is --limit in the readings' unit?")
    return warnings


def _stepped_towards_limit(fleet: FleetWear, wear: ComponentWear) -> bool:
    if not wear.line or not wear.renewals or wear.renewals[-1].recorded:
        return False
    at, value, kept = fleet.history(wear.name)
    began = wear.renewals[-1].at
    before = value[kept & (at < began)]
    return len(before) > 0 and bool(
        wear.line.towards * (value[kept & (at >= began)][0] - before[-1]) > 0
    )


def _worth_drawing(soonest: list[ComponentWear]) -> list[str]:
    odd = [wear for wear in soonest[_DRAWN:] if wear.abnormal_rate]
    odd += [wear for wear in soonest[_DRAWN:] if wear.renewals and not wear.abnormal_rate]
    return [wear.name for wear in (*soonest[:_DRAWN], *odd[:_DRAWN])]


def _figures(fleet: FleetWear, axes: WearAxes, names: Sequence[str]) -> list["Figure"]:
    from wayside_aggregator.features.wear.charts import (
        component_figure,
        course_figures,
        rates_figure,
        workload_figure,
    )

    limit = fleet.settings.limit
    figures = [component_figure(fleet[name], *fleet.history(name), limit, axes) for name in names]
    if np.count_nonzero(fleet.has_line) < 2:
        return figures
    learnt = course_figures(fleet.lines.course, axes) if fleet.lines.course else []
    return [rates_figure(fleet, axes), *learnt, workload_figure(fleet, axes), *figures]
