"""Checks the stated risk on the fleet's own history.

Each life is forecast from several points on its way, and each forecast is scored on one later
reading: the one at which the life reached the limit, or else its last.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.wear.fits import ratio
from wayside_aggregator.analysis.wear.line import WearLine, t_quantile

_SHARES_SEEN = np.array([0.2, 0.35, 0.5, 0.65, 0.8])
_FEWEST_SEEN = 3
_SCORED_RISK = 0.05


@dataclass(frozen=True, slots=True)
class Trials:
    """Each has a `life`, the last reading that it sees, and the reading that it is scored on."""

    life: Ints
    origin: Ints
    target: Ints
    finished: Mask


def targets(value: Floats, bounds: Ints, limit: float, towards: int) -> tuple[Ints, Ints]:
    """Each life's reading to be scored on, and its first past the limit, or a place after its end.

    The one follows the other, whose own noise may have put it past the limit.
    """
    past = np.append(np.flatnonzero(towards * (value - limit) >= 0), len(value))
    crossing = past[np.searchsorted(past, bounds[:-1])]
    return np.minimum(crossing + 1, bounds[1:] - 1), crossing


def plan_trials(at: Floats, value: Floats, bounds: Ints, limit: float, towards: int) -> Trials:
    """For lives without junk, of which life i has the readings from `bounds[i]` to the next."""
    first, last = bounds[:-1], bounds[1:] - 1
    target, crossing = targets(value, bounds, limit, towards)
    # By the calendar, as real forecasts are made: they fall in long gaps more often than in short.
    owner = np.repeat(np.arange(len(first)), np.diff(bounds))
    share = ratio(at - at[first][owner], (at[target] - at[first])[owner]).clip(0, 1)
    wanted = 2 * np.arange(len(first))[:, None] + _SHARES_SEEN
    seen = np.searchsorted(2 * owner + share, wanted, side="right")
    origin = np.maximum(seen, first[:, None] + _FEWEST_SEEN) - 1
    new = np.diff(origin, prepend=-1, axis=1) > 0
    life, which = np.nonzero(new & (origin < np.minimum(target, crossing)[:, None]))
    return Trials(life, origin[life, which], target[life], (crossing <= last)[life])


def normal_scores(lines: WearLine[Floats] | WearLine[float], at: Floats, value: Floats) -> Floats:
    """How far later readings ran ahead of their forecasts, as `check_risk` takes it."""
    to_normal = ndtri(_SCORED_RISK) / t_quantile(lines.degrees, _SCORED_RISK)
    return np.asarray(lines.lead(at, value) * to_normal)
