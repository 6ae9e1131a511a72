"""A second look at the junk and the renewals, along the fleet's course.

Holst's filter judges by a straight line. Where wear bends, it rejects good readings, takes a bend
for a step, and lets junk hide in the misfit. Here the Kalman filter runs through each life from
both ends, and a verdict is changed only if both sides speak against it.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import ndtri

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.wear.inputs import WearSettings
from wayside_aggregator.analysis.wear.kalman import Lives, Model, States, follow, noise_factors
from wayside_aggregator.analysis.wear.screening import Series
from wayside_aggregator.analysis.wear.steps import CONFIRMING

_READMITTED_SHARE = 0.8
"""Of the distance at which a reading is junk. Between the two, the first verdict stands."""

_AHEAD_SDS = 2.0
_NO_STEP_SDS = 3.0
_STEP_SDS = 5.0


def review(
    series: Series, kept: Mask, begins: Mask, lives: Lives, model: Model, settings: WearSettings
) -> tuple[Mask, Mask, Mask]:
    """Which readings are kept, which begin a life, and which of `lives` need another look."""
    forward, backward = follow(lives, model), follow(lives, model, backwards=True)
    factor, places = noise_factors(lives, forward.surprise), np.flatnonzero(kept)
    clock = model.clock(series.at, series.unseen)
    forward, backward = (states._replace(clock=clock[places]) for states in (forward, backward))
    reach = -ndtri(settings.junk_under / 2)

    doubtful = ~kept
    doubtful[places[np.maximum(forward.surprise, backward.surprise) > _AHEAD_SDS**2]] = True
    rows = np.flatnonzero(doubtful)
    life = np.searchsorted(np.flatnonzero(begins), rows, side="right") - 1
    later = np.searchsorted(places, rows, side="right")

    def miss(states: States, neighbour: Ints) -> Floats:
        """In standard deviations, or NaN where the life has no reading on that side."""
        there = np.clip(neighbour, lives.bounds[life], lives.bounds[life + 1] - 1)
        progress, variance = states.take(there).ahead(clock[rows], model.course)
        level, pace = model.course.level_and_pace(progress)
        sd = factor[life] * np.sqrt(variance * pace**2 + model.reading_sd**2)
        return np.where(there == neighbour, (series.value[rows] - level) / sd, np.nan)

    before, after = miss(forward, later - kept[rows] - 1), miss(backward, later)
    junk = kept[rows] & (np.fmin(np.abs(before), np.abs(after)) > reach)
    # The filter lags behind wear that suddenly speeds up, and that is no junk.
    ahead = settings.towards * before > _AHEAD_SDS
    junk[1:] &= ~(ahead[1:] & ahead[:-1] & (np.diff(later) <= 1) & np.isnan(after[1:]))
    dropped = np.bincount(life[junk], minlength=len(factor))
    junk &= (np.diff(lives.bounds) - dropped >= CONFIRMING)[life]
    fitting = np.fmax(np.abs(before), np.abs(after)) < _READMITTED_SHARE * reach
    revised = kept.copy()
    revised[rows] = (kept[rows] & ~junk) | fitting
    if not settings.detect_renewals:
        return revised, begins, np.zeros(len(factor), dtype=bool)

    jump = _jumps(forward, backward, model) / factor[lives.life]
    first = lives.bounds[:-1]
    starts = series.starts
    starts[begins] |= jump[first] > _NO_STEP_SDS
    unsettled = ~starts[begins]
    jump[first] = 0
    step, stepped = _steps(jump, lives.bounds)
    # Junk that is still in a life looks like a step, so that waits for the next look.
    starts[places[step[dropped[stepped] == 0]]] = True
    unsettled[stepped] = True
    return revised, starts, unsettled


def _jumps(forward: States, backward: States, model: Model) -> Floats:
    """How far each reading's future lies from its past, in standard deviations."""
    past = States._make(column[:-1] for column in forward)
    expected, variance = past.ahead(forward.clock[1:], model.course)
    # A part that stood idle has worn less than expected, but is not thereby new.
    low, high = np.minimum(past.progress, expected), np.maximum(past.progress, expected)
    jump = backward.progress[1:] - np.clip(backward.progress[1:], low, high)
    return np.append(0, np.abs(jump) / np.sqrt(variance + backward.progress_variance[1:]))


def _steps(jump: Floats, bounds: Ints) -> tuple[Ints, Ints]:
    """The readings that begin a new level, with enough others on each side, and their lives."""
    sharpest = jump == maximum_filter1d(jump, 4 * CONFIRMING + 1)
    step = np.flatnonzero(sharpest & (jump > _STEP_SDS))
    life = np.searchsorted(bounds, step, side="right") - 1
    inside = (step >= bounds[life] + CONFIRMING) & (step <= bounds[life + 1] - CONFIRMING)
    return step[inside], life[inside]
