"""From a rail's runs as recorded to histories of wear on one grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.forecast.alignment import Alignment, align, as_recorded
from wayside_aggregator.analysis.rail.forecast.history import History
from wayside_aggregator.analysis.rail.forecast.renewal import (
    find_plugs,
    whole_rail_renewals,
)
from wayside_aggregator.analysis.rail.forecast.runs import Measure, Rail, Run, Sampling, tidy
from wayside_aggregator.analysis.rail.forecast.settings import Settings
from wayside_aggregator.analysis.rail.forecast.signals import resample, stretches
from wayside_shared.errors import InputError
from wayside_shared.times import DAYS_PER_YEAR

MOST_POINTS = 3_000_000
POINTS_PER_READING = 4
FRINGE_M = 300.0


@dataclass(frozen=True, slots=True, eq=False)
class SurveyedRun:
    """A run in rising order without its spikes, with how it was sampled and where it belongs."""

    run: Run
    sampling: Sampling
    alignment: Alignment


@dataclass(frozen=True, slots=True)
class Renewal:
    """Rail was replaced between `runs[first_run - 1]` and `runs[first_run]`."""

    first_run: int
    from_m: float
    to_m: float
    whole: bool


@dataclass(frozen=True, slots=True, eq=False)
class Survey:
    runs: tuple[SurveyedRun, ...]
    renewals: tuple[Renewal, ...]
    grid_m: Floats
    histories: Mapping[Measure, History]


def survey(rail: Rail, settings: Settings) -> Survey:
    recorded = rail.runs
    if len(recorded) < 2:
        raise InputError(f"a forecast needs at least two runs, not {len(recorded)}")
    tidied = [tidy(run) for run in _with_tonnage(recorded, settings.mgt_per_year)]
    runs = [run for run, _ in tidied]
    starts = whole_rail_renewals(runs)
    _check_tonnage(runs, starts)
    newest_from = starts[-1] if starts else 0
    step_m = _step_m(runs, settings.step_m)
    if settings.max_shift_m:
        search_m = _grid([run.position_m for run in runs], step_m, margin_m=100.0)
        found = align(runs, search_m, max_shift_m=settings.max_shift_m, newest_from=newest_from)
    else:
        found = [as_recorded(run) for run in runs]
    # The rail before this one is kept for its rate, in case this one has been read only once.
    kept_from = starts[-2] if len(starts) > 1 else 0
    placed = {
        index: each.position_m
        for index, each in enumerate(found)
        if each.position_m is not None and index >= kept_from
    }
    if len(placed) < 2 or max(placed) < newest_from:
        raise InputError(
            "its runs cannot be aligned with one another; if their mileposts are right as they "
            "are, set the largest shift to 0, or if they are far out, raise it"
        )
    grid_m = _grid(list(placed.values()), step_m)
    used = np.array(list(placed))
    grid_m = grid_m[_well_covered(grid_m, list(placed.values()))]
    wear = _on_grid([runs[index] for index in used], list(placed.values()), grid_m, settings)

    old = int((used < newest_from).sum())
    plugs = [find_plugs(each[old:], measure, step_m) for measure, each in wear.items()]
    first_run = old + np.max([first for first, _ in plugs], axis=0)
    for each in wear.values():
        each[old:][np.any([smeared for _, smeared in plugs], axis=0)] = np.nan
    renewals = [Renewal(start, float(grid_m[0]), float(grid_m[-1]), whole=True) for start in starts]
    renewals += [
        Renewal(int(used[first]), float(grid_m[part][0]), float(grid_m[part][-1]), whole=False)
        for first in np.unique(first_run[first_run > old])
        for part in stretches(first_run == first)
    ]
    mgt = np.array([runs[index].mgt for index in used])
    if old:
        # Tonnage may be counted afresh on new rail. Only the old rail's differences matter.
        mgt[:old] -= max(0.0, mgt[old - 1] - mgt[old] + 1)
    days = [runs[index].date.toordinal() for index in used]
    ground = np.zeros(len(used) + 1, dtype=bool)
    ground[np.searchsorted(days, [date.toordinal() for date in rail.ground], side="right")] = True
    return Survey(
        tuple(SurveyedRun(*pair, each) for pair, each in zip(tidied, found, strict=True)),
        tuple(renewals),
        grid_m,
        {
            measure: History(measure, mgt, each, first_run, step_m, ground[:-1])
            for measure, each in wear.items()
        },
    )


def _with_tonnage(recorded: Sequence[Run], mgt_per_year: float) -> list[Run]:
    """In date order. A missing tonnage follows from the others, or counts from the first run."""
    runs = sorted(recorded, key=lambda run: (run.date, run.mgt))
    steady_mgt = (
        np.array([(run.date - runs[0].date).days for run in runs]) * mgt_per_year / DAYS_PER_YEAR
    )
    mgt = np.array([run.mgt for run in runs], dtype=float)
    known = np.isfinite(mgt)
    offset = (
        np.interp(steady_mgt, steady_mgt[known], (mgt - steady_mgt)[known]) if known.any() else 0
    )
    mgt = np.where(known, mgt, steady_mgt + offset)
    return [replace(run, mgt=float(each)) for run, each in zip(runs, mgt, strict=True)]


def _check_tonnage(runs: Sequence[Run], renewals: Sequence[int]) -> None:
    for index, (before, after) in enumerate(pairwise(runs), start=1):
        if after.mgt < before.mgt and index not in renewals:
            raise InputError(
                f"the tonnage falls from {before.mgt:g} MGT on {before.date} to {after.mgt:g} on "
                f"{after.date}, though the wear shows no new rail; it must be cumulative"
            )


def _step_m(runs: Sequence[Run], finest_m: float) -> float:
    """The step asked for, or a multiple of it where the readings are far apart."""
    spacings_m = [np.median(np.diff(run.position_m)) for run in runs if len(run.position_m) > 1]
    return finest_m * max(1, int(min(spacings_m, default=0) / finest_m / POINTS_PER_READING))


def _grid(positions_m: Sequence[Floats], step_m: float, margin_m: float = 0.0) -> Floats:
    low_m = min(each.min() for each in positions_m) - margin_m - (step_m if margin_m else 0)
    high_m = max(each.max() for each in positions_m) + margin_m
    if (high_m - low_m) / step_m > MOST_POINTS:
        raise InputError(
            f"its readings span {(high_m - low_m) / 1000:,.0f} km; look for a mistyped milepost, "
            "or divide the line with a curve column"
        )
    return step_m * np.arange(round(low_m / step_m), round(high_m / step_m) + 1, dtype=float)


def _well_covered(grid_m: Floats, positions_m: Sequence[Floats]) -> slice:
    """The grid without the fringes that lie beyond the first run only because runs were shifted."""
    ends_m = np.array([(each.min(), each.max()) for each in positions_m])
    usual_m, widest_m = np.median(ends_m, axis=0), (ends_m.min(), ends_m.max())
    low_m, high_m = min(ends_m[0, 0], usual_m[0]), max(ends_m[0, 1], usual_m[1])
    low_m = low_m if low_m - widest_m[0] <= FRINGE_M else widest_m[0]
    high_m = high_m if widest_m[1] - high_m <= FRINGE_M else widest_m[1]
    return slice(np.abs(grid_m - low_m).argmin(), np.abs(grid_m - high_m).argmin() + 1)


def _on_grid(
    runs: Sequence[Run], positions_m: Sequence[Floats], grid_m: Floats, settings: Settings
) -> dict[Measure, Floats]:
    """Runs by grid points, for each measure that was read or follows from those that were."""
    wear: dict[Measure, Floats] = {}
    for measure in Measure:
        rows = np.full((len(runs), len(grid_m)), np.nan)
        for row, run, position_m in zip(rows, runs, positions_m, strict=True):
            if measure in run.wear:
                order = np.argsort(position_m)
                row[:] = resample(position_m[order], run.wear[measure][order], grid_m)
        if measure is Measure.COMBINED and {Measure.HEAD, Measure.GAUGE} <= set(wear):
            summed = wear[Measure.HEAD] + settings.gauge_weight * wear[Measure.GAUGE]
            rows = np.where(np.isfinite(rows), rows, summed)
        if np.isfinite(rows).any():
            wear[measure] = rows
    if not wear:
        raise InputError("its runs hold no readings of wear")
    return wear
