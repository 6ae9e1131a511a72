"""The whole wear analysis, from readings to due dates."""

from concurrent.futures import Executor
from dataclasses import fields, replace

import numpy as np
from scipy.special import stdtr

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.calibration import check_risk
from wayside_aggregator.analysis.wear.fits import Fits, ranges, ratio
from wayside_aggregator.analysis.wear.following import (
    Sifted,
    follow_fleet,
    learn,
    line_scores,
    review_fleet,
)
from wayside_aggregator.analysis.wear.idleness import time_unseen
from wayside_aggregator.analysis.wear.inputs import Histories, WearSettings
from wayside_aggregator.analysis.wear.instruments import Instrument, find_instruments
from wayside_aggregator.analysis.wear.line import WearLine
from wayside_aggregator.analysis.wear.noise import rounding_floor
from wayside_aggregator.analysis.wear.rates import posterior
from wayside_aggregator.analysis.wear.results import OUTCOMES, FleetWear, Outcome, Renewal
from wayside_aggregator.analysis.wear.screening import Screened, Series, fit_lives, screen_fleet

_SURE = 1e-3
"""A rate runs the wrong way when the chance that it does not is under this."""

_BEND_TAIL = 1e-4

_FAR_SPANS = 10
_CLEAR_SDS = 2.5
"""A crossing so many spans of the readings ahead counts only if the rate is this clear of zero."""


def forecast_wear(
    histories: Histories, settings: WearSettings, executor: Executor | None = None
) -> FleetWear:
    """Drops the junk, finds renewals, flags abnormal rates and says when each component is due.

    The result is the same with any `executor` as with none.

    Args:
        histories: The components' readings, in any one unit.
        settings: The limit, in that unit, the risk and the method.
        executor: Spreads the work over processes or a cluster. Without one, this process does it
            all.
    """
    order, bounds = histories.in_order()
    recorded, places = np.zeros(len(order), bool), np.arange(len(histories.names))
    at = histories.at[order]
    series = Series(at, histories.value[order], time_unseen(at, bounds), recorded, bounds, places)
    emptied = _mark_maintenance(histories, series)
    floor = rounding_floor(series.value)
    instruments, offsets = _correct_instruments(histories, series, order, floor, settings)
    screened, noise = screen_fleet(series, settings, floor, executor)
    if settings.direction is None:
        rising = np.median(_first_kept(series, screened.kept)) < settings.limit
        settings = replace(settings, direction="rising" if rising else "falling")
    towards = settings.towards

    labels, group = np.unique(list(histories.groups) or [""] * len(places), return_inverse=True)
    sifted = Sifted(series, screened.kept, screened.begins, group, noise, settings)
    learnt = learn(sifted, histories.in_days) if settings.learns else None
    if learnt:
        sifted = review_fleet(sifted, learnt[0], executor)
        screened = fit_lives(series, sifted.kept, sifted.begins, floor)

    life_starts = np.flatnonzero(screened.begins)
    present = np.maximum(np.searchsorted(life_starts, bounds[1:]) - 1, 0)
    fits = Fits(*(getattr(screened.fits, f.name)[present] * ~emptied for f in fields(Fits)))
    life_begins = np.where(emptied, bounds[1:], life_starts[present])
    first_at, last_at = series.at[life_starts[present]], series.at[bounds[1:] - 1]

    fleet = posterior(fits, group, noise, settings)
    lines, pace = fleet.lines, fleet.pace
    if learnt:
        lines, pace = follow_fleet(sifted, learnt[0])
        lines, pace = lines.take(present), pace[present] * fits.usable
    scores = learnt[1] if learnt else line_scores(sifted)
    check = check_risk(scores.score, scores.component, settings.risk)
    # Where the readings show nothing but a line, its intervals are exact until they clearly fail.
    if not (learnt or (settings.learns and check.failed)):
        check = replace(check, widening=1.0)
    lines = lines.widened(check.widening)

    bend = towards * screened.bend_score[present]
    speeding_up = fits.usable & (stdtr(np.maximum(fits.count - 3, 1), -bend) < _BEND_TAIL)
    holds = _outcomes(fits, lines, settings.limit, first_at, last_at)
    # A line lags behind wear that is speeding up, so there the last reading is believed.
    last = bounds[1:] - 1
    seen_past = screened.kept[last] & (towards * (series.value[last] - settings.limit) >= 0)
    holds["past_limit"] |= speeding_up & seen_past
    outcome = np.argmax([holds[name] for name in OUTCOMES], axis=0)
    idle = np.isin(outcome, [OUTCOMES.index("wrong_way"), OUTCOMES.index("no_wear")])
    past = outcome == OUTCOMES.index("past_limit")

    # A filter knows a part as it is now, and not as it was when it passed the limit.
    crossed = np.full(len(past), np.nan)
    if learnt and past.any():
        crossed[past] = _crossings(sifted.take(ranges(life_begins[past], bounds[1:][past])[0]))

    def date_at(chance: float | None) -> Floats:
        if chance is None:
            return np.full(len(outcome), np.inf)
        at = np.maximum(lines.reaches(settings.limit, chance), first_at)
        at = np.where(past, np.minimum(np.where(np.isnan(crossed), at, crossed), last_at), at)
        never = idle & ((chance >= 0.5) | _exact(fits))
        return np.where(fits.usable & ~never, at, np.inf)

    kept = np.empty(len(order), dtype=bool)
    kept[order] = screened.kept
    return FleetWear(
        histories=histories,
        settings=settings,
        rates={str(labels[group]): rate for group, rate in fleet.rates.items()},
        kept=kept,
        order=order,
        bounds=bounds,
        life_begins=life_begins,
        renewals=_renewals(histories, series, screened),
        outcome=outcome,
        readings=fits.count.astype(np.intp),
        lines=lines,
        borrowed_rate=fleet.borrowed,
        speeding_up=speeding_up,
        chance_wrong_way=np.where(_flat(fits, lines), 0.5, lines.chance_wrong_way()),
        pace=pace,
        due=date_at(0.5),
        due_at_risk=date_at(settings.risk),
        cheapest=date_at(settings.cheapest_risk),
        instruments=instruments,
        offsets=offsets,
        check=check,
        lives_at_limit=len(np.unique(scores.component[scores.finished])),
    )


def _correct_instruments(
    histories: Histories, series: Series, order: Ints, floor: float, settings: WearSettings
) -> tuple[tuple[Instrument, ...], Floats | None]:
    """Takes their offsets off the series. Returns those too, in the input's order, if any."""
    if histories.site is None or not settings.learns:
        return (), None
    instruments, in_order = find_instruments(histories, series, histories.site[order], floor)
    if not instruments:
        return (), None
    series.value[:] -= in_order
    offsets = np.empty(len(order))
    offsets[order] = in_order
    return instruments, offsets


def _crossings(fleet: Sifted) -> Floats:
    """When each life's readings passed the limit, or NaN if they are all on one side of it."""
    at, value = fleet.series.at[fleet.kept], fleet.series.value[fleet.kept]
    excess, bounds = fleet.settings.towards * (value - fleet.settings.limit), fleet.kept_bounds
    # Counting those short of it lets noise err as much one way as the other.
    after = bounds[:-1] + np.add.reduceat(excess < 0, bounds[:-1], dtype=np.intp)
    inside = (after > bounds[:-1]) & (after < bounds[1:])
    after = np.where(inside, after, 0)
    share = ratio(excess[after], excess[after] - excess[after - 1]).clip(0, 1)
    return np.where(inside, at[after] - share * (at[after] - at[after - 1]), np.nan)


def _first_kept(series: Series, kept: Mask) -> Floats:
    """The first reading that is no junk, of each component that has any."""
    places = np.flatnonzero(kept)
    firsts = np.searchsorted(places, series.bounds)
    return series.value[places[firsts[:-1][np.diff(firsts) > 0]]]


def _mark_maintenance(histories: Histories, series: Series) -> Mask:
    """Marks the first reading after each record. Returns which components have had none since."""
    emptied: Mask = np.diff(series.bounds) == 0
    for place, name in enumerate(histories.names if histories.maintenance else ()):
        if len(records := histories.maintenance.get(name, ())):
            first, end = series.bounds[place : place + 2]
            after: Ints = first + np.searchsorted(series.at[first:end], records)
            series.recorded[after[after < end]] = True
            emptied[place] = after.max() == end
    return emptied


def _renewals(
    histories: Histories, series: Series, screened: Screened
) -> dict[int, tuple[Renewal, ...]]:
    found: dict[int, list[Renewal]] = {}
    steps = np.setdiff1d(np.flatnonzero(screened.begins & ~series.recorded), series.bounds)
    owners = np.searchsorted(series.bounds, steps, side="right") - 1
    for place, at in zip(owners.tolist(), series.at[steps].tolist(), strict=True):
        found.setdefault(place, []).append(Renewal(at, recorded=False))
    for place, name in enumerate(histories.names if histories.maintenance else ()):
        for at in set(histories.maintenance.get(name, ())):
            found.setdefault(place, []).append(Renewal(float(at), recorded=True))
    return {place: tuple(sorted(some, key=lambda r: r.at)) for place, some in found.items()}


def _outcomes(
    fits: Fits, lines: WearLine[Floats], limit: float, first_at: Floats, last_at: Floats
) -> dict[Outcome, Mask]:
    wrong_way = lines.chance_wrong_way()
    far = lines.reaches(limit) - last_at > _FAR_SPANS * (last_at - first_at)
    flat = _flat(fits, lines)
    return {
        "too_few_readings": fits.count < 3,
        "identical_times": fits.sxx == 0,
        "past_limit": lines.towards * (lines.expected(last_at) - limit) >= 0,
        "wrong_way": ~flat & (wrong_way > 1 - _SURE),
        "no_wear": flat
        | (wrong_way >= 0.5)
        | (far & (np.abs(lines.rate) < _CLEAR_SDS * lines.rate_sd)),
        "no_noise": _exact(fits) & (lines.noise_sd <= 1e-9 * np.abs(fits.level)),
        "ok": np.ones(len(flat), dtype=bool),
    }


def _exact(fits: Fits) -> Mask:
    """Whether the readings lie on their line to within rounding error."""
    return np.sqrt(fits.variance) <= 1e-9 * np.abs(fits.level)


def _flat(fits: Fits, lines: WearLine[Floats]) -> Mask:
    """Whether all the change in the readings is rounding error."""
    return np.abs(lines.rate) * np.sqrt(fits.sxx) <= 1e-12 * np.abs(fits.level)
