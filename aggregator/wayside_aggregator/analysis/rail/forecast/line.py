"""The forecast of many curves, and whether each one's rails should be renewed together."""

import datetime
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

from wayside_aggregator.analysis.rail.forecast.rail import RailForecast, forecast_rail
from wayside_aggregator.analysis.rail.forecast.runs import Rail
from wayside_aggregator.analysis.rail.forecast.settings import Settings
from wayside_shared.errors import InputError
from wayside_shared.times import DAYS_PER_YEAR


@dataclass(frozen=True, slots=True)
class Skipped:
    """A rail whose runs give no forecast."""

    curve: str
    rail: str
    reason: str


@dataclass(frozen=True, slots=True)
class CurvePlan:
    """By the dates at which half of each rail's body is at its limit.

    `years_apart` is the life that the other rail gives up if it is renewed with `first_rail`, and
    None if it never falls due.
    """

    curve: str
    first_rail: str
    date: datetime.date
    years_apart: float | None
    together: bool


@dataclass(frozen=True, slots=True, eq=False)
class LineForecast:
    rails: tuple[RailForecast, ...]
    plans: tuple[CurvePlan, ...]
    skipped: tuple[Skipped, ...]
    settings: Settings


def forecast_line(
    rails: Sequence[Rail], settings: Settings, executor: Executor | None = None
) -> LineForecast:
    """Forecasts each rail. One that cannot be forecast is skipped, unless that is all of them.

    Args:
        rails: Each rail, with its inspection runs.
        settings: The limits, in mm, the yearly tonnage and the method.
        executor: Spreads the work over processes or a cluster. Without one, this process does it
            all.
    """
    if not rails:
        raise InputError("there are no rail runs to forecast from")
    spread = executor.map if executor and len(rails) > 1 else map
    results = list(spread(partial(_forecast_or_skip, settings=settings), rails))
    done = tuple(each for each in results if isinstance(each, RailForecast))
    skipped = tuple(each for each in results if isinstance(each, Skipped))
    if not done:
        name = rail_name(skipped[0].curve, skipped[0].rail)
        raise InputError(f"{name} cannot be forecast: {skipped[0].reason}")
    return LineForecast(done, tuple(_plans(done, settings.together_years)), skipped, settings)


def rail_name(curve: str, rail: str) -> str:
    """Such as "curve 12, high rail". Either label may be empty.

    Args:
        curve: The curve's label, such as "12".
        rail: The rail's label, such as "high".
    """
    curve = (
        curve
        if not curve or "curve" in curve.lower() or curve.startswith("line ")
        else f"curve {curve}"
    )
    rail = rail if not rail or "rail" in rail.lower() else f"{rail} rail"
    return ", ".join(filter(None, (curve, rail))) or "the rail"


def _forecast_or_skip(rail: Rail, settings: Settings) -> RailForecast | Skipped:
    try:
        return forecast_rail(rail, settings)
    except InputError as error:
        return Skipped(rail.curve, rail.rail, str(error))


def _plans(rails: Sequence[RailForecast], together_years: float) -> Iterator[CurvePlan]:
    curves = defaultdict(list)
    for rail in rails:
        if rail.life:
            curves[rail.curve].append((rail.life.half.date, rail.rail))
    for curve, pair in curves.items():
        due = sorted((date, rail) for date, rail in pair if date)
        if len(pair) == 2 and due:
            (date, first), (later, _) = due[0], due[-1]
            years = (later - date).days / DAYS_PER_YEAR if len(due) == 2 else None
            yield CurvePlan(
                curve, first, date, years, years is not None and years <= together_years
            )
