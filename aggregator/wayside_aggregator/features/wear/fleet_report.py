"""The report of the wear job, which covers every dimension of the whole fleet."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import msgspec

from wayside_aggregator.analysis.wear import ComponentWear, RiskCheck
from wayside_aggregator.features.wear.charts import months_figure
from wayside_aggregator.features.wear.findings import held_sentence
from wayside_aggregator.features.wear.queries import PartForecast, WearCount
from wayside_aggregator.kit.report import Column, Report, Table
from wayside_shared.quantities import Quantity
from wayside_shared.times import DAYS_PER_YEAR
from wayside_shared.units import Unit, with_suffix
from wayside_shared.wording import percent

_DECODER = msgspec.json.Decoder(ComponentWear)
_TOTALS = ("parts", "overdue", "fast")


@dataclass(frozen=True, slots=True, kw_only=True)
class FleetSummary:
    """By quantity, `checks` are what its dates rest on, and `kept` those of kept forecasts."""

    risk: float
    quantities: Mapping[str, Quantity]
    counts: Sequence[WearCount]
    checks: Mapping[str, RiskCheck]
    kept: Mapping[str, RiskCheck]
    soonest: Sequence[PartForecast]
    abnormal: Sequence[PartForecast]
    by_month: Mapping[str, Mapping[str, int]]


def wear_of(part: PartForecast) -> ComponentWear:
    return _DECODER.decode(part.forecast)


def yearly_wear_mm(wear: ComponentWear) -> float | None:
    """Positive towards the limit."""
    return wear.line.towards * wear.line.rate * DAYS_PER_YEAR if wear.line else None


def why_due(part: PartForecast, wear: ComponentWear, label: str, unit: Unit) -> str:
    """One sentence for the work list."""
    level, rate = _level_and_rate(wear, unit)
    limit, symbol = unit.text(part.limit_mm), f" {unit.symbol}".rstrip()
    if wear.outcome == "past_limit":
        return f"{label} is {_rounded(level, 3)}{symbol}, past the limit of {limit}."
    pace = f", abnormally {wear.abnormal_rate}" if wear.abnormal_rate else ""
    return (
        f"{label} is {_rounded(level, 3)}{symbol} and wears "
        f"{_rounded(rate, 2)}{symbol}/year{pace}. The limit is {limit}. {held_sentence(wear.check)}"
    )


def _rounded(value: float, digits: int) -> str:
    """With no exponent, and with every whole unit of a figure as large as a diameter."""
    return f"{value:.0f}" if abs(value) >= 10**digits - 1 else f"{value:.{digits}g}"


def fleet_wear_report(fleet: FleetSummary, us: bool) -> Report:
    counts = [
        asdict(count)
        | {
            "label": fleet.quantities[count.quantity].label,
            "risk_check": asdict(fleet.checks[count.quantity]),
            "kept_forecasts": asdict(fleet.kept[count.quantity]),
        }
        for count in fleet.counts
    ]
    parts, overdue, fast = (sum(getattr(c, key) for c in fleet.counts) for key in _TOTALS)
    soonest, abnormal = (
        [_row(part, fleet.quantities[part.quantity], us) for part in some]
        for some in (fleet.soonest, fleet.abnormal)
    )
    first = "No part is forecast to reach its limit."
    if soonest:
        part = soonest[0]
        first = f"{part['car']} is due first, by {part['due']}, for its {part['label'].lower()}."
    columns = [
        Column("due", "Service by"),
        Column("car", "Car"),
        Column("axle", "Axle"),
        Column("side", "Side"),
        Column("label", "Dimension"),
        Column("level", "Now", ".4g"),
        Column("yearly_wear", "Wear in a year", ".3g"),
        Column("unit", "Unit"),
        Column("abnormal_rate", "Abnormal"),
    ]
    headings = {
        "label": "Dimension",
        "parts": "Parts",
        "dated": "With a date",
        "overdue": "Overdue",
        "fast": "Abnormally fast",
        "slow": "Abnormally slow",
    }
    months = {fleet.quantities[key].label: due for key, due in fleet.by_month.items()}
    return Report(
        title="Wheel and pad wear",
        summary=[
            first,
            f"Parts followed: {parts:,}. Overdue: {overdue:,}. Wearing abnormally fast: {fast:,}.",
            f"The stated chance of passing the limit before a date is {percent(fleet.risk)}.",
            *(_checked(fleet, count.quantity) for count in fleet.counts),
        ],
        document={
            "risk": fleet.risk,
            "quantities": counts,
            "soonest": soonest,
            "abnormal": abnormal,
        },
        tables=[
            Table("Soonest due", columns, soonest),
            Table("Abnormal rates", columns, abnormal),
            Table("The fleet", [Column(*pair) for pair in headings.items()], counts),
        ],
        figures=lambda: [months_figure(months)] if months else [],
    )


def _checked(fleet: FleetSummary, quantity: str) -> str:
    kept = fleet.kept[quantity]
    sentence = f"{fleet.quantities[quantity].label}: {held_sentence(fleet.checks[quantity])}"
    if kept.held is None:
        return sentence
    return (
        f"{sentence} Of {kept.forecasts:,} earlier forecasts that later readings have tested, "
        f"{percent(round(kept.held, 2))} held."
    )


def _row(part: PartForecast, quantity: Quantity, us: bool) -> dict[str, Any]:
    unit = quantity.dimension.unit(us=us)
    level, rate = _level_and_rate(wear_of(part), unit)
    return {
        "due": part.due and part.due.date().isoformat(),
        "car": part.car,
        "axle": part.axle,
        "side": part.side,
        "label": quantity.label,
        **dict.fromkeys(("level", with_suffix("level", unit)), level),
        **dict.fromkeys(("yearly_wear", with_suffix("yearly_wear", unit)), rate),
        "unit": unit.symbol,
        "abnormal_rate": part.abnormal,
    }


def _level_and_rate(wear: ComponentWear, unit: Unit) -> tuple[float, float]:
    """At the last reading, and per year. Only a part with a line has a date or a pace."""
    level_mm, yearly_mm = wear.level, yearly_wear_mm(wear)
    assert level_mm is not None
    assert yearly_mm is not None
    return unit.from_metric(level_mm), unit.from_metric(yearly_mm)
