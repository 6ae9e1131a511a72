"""How good the forecasts are on the user's own data: hide each series' end, and predict it."""

from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.wear.forecast import forecast_wear
from wayside_aggregator.analysis.wear.results import FleetWear
from wayside_shared.errors import InputError

_INTERVAL = 0.9


@dataclass(frozen=True, slots=True, kw_only=True)
class Backtest:
    """Forecasts from the start of each present life, against the readings that were hidden.

    Errors are forecast minus reading. `coverage` is the share of `readings` inside their interval,
    and should be near `interval`. Hidden readings that the whole series shows to be junk are not
    scored, but are counted in `junk_readings`. Of the components, `crossings` passed the limit
    while hidden; `due_error` is the median of forecast minus observed crossing, so that positive
    is late, and `crossed_before_risk_date` counts those that passed it before `due_at_risk`.
    """

    hidden_share: float
    components: int
    readings: int
    junk_readings: int
    mean_error: float | None
    mean_absolute_error: float | None
    interval: float
    coverage: float | None
    crossings: int
    due_error: float | None
    crossed_before_risk_date: int


def backtest(
    fleet: FleetWear, hidden_share: float = 0.3, executor: Executor | None = None
) -> Backtest:
    """Repeats a forecast without the latest readings, and scores it on those.

    Args:
        fleet: The result of `forecast_wear`.
        hidden_share: The share, from 0 to 1, of each present life's readings to hide.
        executor: Spreads the work over processes or a cluster. Without one, this process does it
            all.
    """
    if not 0 < hidden_share < 1:
        raise InputError(f"the hidden share must lie between 0 and 1, not {hidden_share:g}")
    histories, ends = fleet.histories, fleet.bounds[1:]
    lengths = ends - fleet.life_begins
    hidden_count = np.clip(np.ceil(hidden_share * lengths - 1e-9), 0, np.maximum(lengths - 3, 0))
    hides = np.arange(len(fleet.order)) >= np.repeat(ends - hidden_count, np.diff(fleet.bounds))
    shown = fleet.order[~hides]
    start = replace(
        histories,
        component=histories.component[shown],
        at=histories.at[shown],
        value=histories.value[shown],
        site=None if histories.site is None else histories.site[shown],
    )
    earlier = forecast_wear(start, fleet.settings, executor)

    hidden = fleet.order[hides]
    hidden = hidden[earlier.has_line[histories.component[hidden]]]
    scored = hidden[fleet.kept[hidden]]
    at, value, owner = histories.at[scored], fleet.values[scored], histories.component[scored]
    lines = earlier.lines.take(owner)
    error = lines.expected(at) - value
    # The published method's line already has a reading's noise in it.
    low, high = lines.band(at, _INTERVAL, of_reading=fleet.settings.method != "paper")
    crossed, observed = _crossings(fleet, hides)
    crossed, observed = crossed[earlier.has_line[crossed]], observed[earlier.has_line[crossed]]
    due_error = float(np.median(earlier.due[crossed] - observed)) if len(crossed) else np.inf
    return Backtest(
        hidden_share=hidden_share,
        components=len(np.unique(owner)),
        readings=len(scored),
        junk_readings=len(hidden) - len(scored),
        mean_error=_mean(error),
        mean_absolute_error=_mean(np.abs(error)),
        interval=_INTERVAL,
        coverage=_mean((low <= value) & (value <= high)),
        crossings=len(crossed),
        due_error=due_error if np.isfinite(due_error) else None,
        crossed_before_risk_date=int(np.sum(observed < earlier.due_at_risk[crossed])),
    )


def _mean(numbers: Floats | Mask) -> float | None:
    return float(numbers.mean()) if len(numbers) else None


def _crossings(fleet: FleetWear, hides: Mask) -> tuple[Ints, Floats]:
    """The components whose kept readings first passed the limit while hidden, and when."""
    histories = fleet.histories
    places = np.flatnonzero(fleet.kept[fleet.order])
    places = places[places >= fleet.life_begins[histories.component[fleet.order[places]]]]
    rows = fleet.order[places]
    owner, at = histories.component[rows], histories.at[rows]
    excess = fleet.lines.towards * (fleet.values[rows] - fleet.settings.limit)
    past = np.flatnonzero(excess >= 0)
    first = past[np.unique(owner[past], return_index=True)[1]]
    first = first[hides[places[first]] & (first > 0) & (owner[first - 1] == owner[first])]
    share = excess[first] / (excess[first] - excess[first - 1])
    return owner[first], at[first] - share * (at[first] - at[first - 1])
