"""Fleets whose wear is no straight line, with the truth, and how forecasts of them are scored.

Each kind adds one nuisance to a tidy fleet, and "all" adds them together. Their sizes are assumed,
and were not measured on a railway.
"""

from dataclasses import dataclass, replace

import numpy as np

from wayside_aggregator.analysis.wear import Histories, WearSettings, forecast_wear

KINDS = (
    "tidy", "run_in", "accelerating", "wandering", "seasonal", "sites", "quantised", "reprofiled",
    "idle", "all",
)  # fmt: skip
NEW_MM, LIMIT_MM = 32.0, 24.0
GAUGE_STEP_MM = 25.4 / 16
FIRST_DAY = 20_454
"""1 January 2026, in days since 1970."""

REAL_SETS = {
    "gaaslaser": (6, (1, 2, 0)),
    "alloya": (1.25, (1, 2, 0)),
    "virkler": (27, (0, 1, 2)),
}
"""The limit, and the columns of unit, usage and value."""


@dataclass(frozen=True)
class UntidyFleet:
    """The live wheels come first, and `due` has the day on which each reaches the limit."""

    histories: Histories
    junk: np.ndarray
    now: float
    due: np.ndarray
    offsets_mm: np.ndarray
    step_mm: float
    step_day: float

    def forecast(self, **settings):
        return forecast_wear(self.histories, WearSettings(limit=LIMIT_MM, **settings))

    def outcomes(self, fleet):
        live = slice(len(self.due))
        return _outcomes(
            self.due, self.now, fleet.due[live], fleet.due_at_risk[live], fleet.has_line[live]
        )


def _outcomes(truth, now, due, due_at_risk, has_line):
    """A row for each: whether it was late, and as shares of its remaining life, error and waste."""
    left = truth - now
    return np.column_stack(
        [due_at_risk > truth, np.abs(due - truth) / left, (truth - due_at_risk) / left]
    )[has_line]


def summed_up(outcomes):
    """The share that was late, the median error, and the median share of life given up."""
    return outcomes[:, 0].mean(), *np.median(outcomes[:, 1:], axis=0)


def untidy_fleet(kind, seed, live=400, retired=200):
    """Flanges that wear out in about 900 days, read fortnightly with 0.2 mm of noise and 2 % junk.

    The `retired` ones come with their whole lives.
    """
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    has = set(KINDS) if kind == "all" else {kind}
    now = int(rng.integers(365))
    offsets = rng.permutation([-0.4, 0, 0.4]) * ("sites" in has)
    step_day, step = now - rng.uniform(30, 250), rng.choice([-0.6, 0.6]) * ("sites" in has)
    wheels, due = [], []
    while len(wheels) < live + retired:
        seen = _seen_wheel(rng, has, now, is_live=len(wheels) < live)
        if seen is None:
            continue
        at, true, age, crossing = seen
        home = rng.integers(3, size=30)[((age + rng.uniform(0, 200)) // 200).astype(int)]
        site = np.where(rng.random(len(at)) < 0.7, home, rng.integers(3, size=len(at)))
        value = true + rng.normal(0, 0.2, len(at))
        value += offsets[site] + step * ((site == 0) & (at > step_day))
        junk = rng.random(len(at)) < 0.02
        value = np.where(junk, rng.uniform(15, 40, len(at)), value)
        if "quantised" in has:
            value = np.round(value / GAUGE_STEP_MM) * GAUGE_STEP_MM
        wheels.append((np.full(len(at), len(wheels)), at + FIRST_DAY, value.round(4), site, junk))
        due.append(crossing + FIRST_DAY)
    component, at, value, site, junk = map(np.concatenate, zip(*wheels, strict=True))
    names = [f"W{number}" for number in range(len(wheels))]
    histories = Histories(names, component, at, value, sites=list("ABC"), site=site)
    return UntidyFleet(
        histories, junk, now + FIRST_DAY, np.array(due[:live]), offsets, step, step_day + FIRST_DAY
    )


def _seen_wheel(rng, has, now, is_live):
    """The days of its readings, its true thickness and age on them, and when it wears out."""
    pace = rng.lognormal(0, 0.25)
    turned = is_live and "reprofiled" in has and rng.random() < 0.5
    born = now - int(rng.uniform(30 if turned else 150, 700) if is_live else rng.uniform(700, 2500))
    day, true, running = _life(rng, has, born, pace)
    crossing = float(np.interp(-LIMIT_MM, -true, day))
    if crossing < now + 30 if is_live else crossing > now - 30:
        return None
    if turned:  # An earlier life, ended by a reprofiling of which there is no record.
        age = int(rng.uniform(250, 600))
        earlier = _life(rng, has, born - age, pace * rng.lognormal(0, 0.15), age)
        day, true, running = (
            np.r_[a, b] for a, b in zip(earlier, (day, true, running), strict=True)
        )
    at = day[0] + np.cumsum(rng.gamma(3, 14 / 3, 300))
    at = at[at < (now if is_live else crossing + 30)]
    at = at[running[(at - day[0]).astype(int)]]
    return (at, np.interp(at, day, true), at - day[0], crossing) if len(at) >= 4 else None


def _life(rng, has, born, pace, days=7000):
    """Day by day: the day, the true thickness, and whether the car runs."""
    day = born + np.arange(days)
    rate, running = np.full(days, pace / 900), np.ones(days, bool)
    if "wandering" in has:  # The logarithm of the rate walks by 0.3 in a year.
        rate *= np.exp(np.cumsum(rng.normal(0, 0.3 / 365**0.5, days)))
    if "seasonal" in has:  # Twice as fast from December to March.
        rate *= np.where((day + 31) % 365.25 < 121, 1.5, 0.75)
    if "idle" in has:  # It runs for 300 days and stands for 90, on average.
        ends = np.cumsum(rng.exponential(np.tile([300, 90], 60)))
        running = np.searchsorted(ends, np.arange(days)) % 2 == 0
    worn = used = np.cumsum(rate * running).clip(max=3)
    if "accelerating" in has:  # The rate about triples over a life.
        bend = rng.normal(1.1, 0.15)
        worn = np.expm1(bend * used) / np.expm1(bend)
    if "run_in" in has:  # About a fifth of the allowance goes in the first months.
        share = rng.uniform(0.15, 0.25)
        worn = (1 - share) * worn - share * np.expm1(-used / 0.06)
    return day, rng.normal(NEW_MM, 0.2) - (NEW_MM - LIMIT_MM) * worn, running


def real_outcomes(folder, name, **settings):
    """Every other unit is cut at half its life while the rest stay whole, and then they swap."""
    limit, columns = REAL_SETS[name]
    unit, at, value = np.loadtxt(
        folder / "life" / f"{name}.csv", delimiter=",", skiprows=1, usecols=columns
    ).T
    names, unit = np.unique(unit, return_inverse=True)
    truth = np.array(
        [np.interp(limit, value[unit == u], at[unit == u], right=np.inf) for u in range(len(names))]
    )
    whole, outcomes = Histories(list(map(str, names)), unit, at, value, in_days=False), []
    for half in (0, 1):
        cut = (np.arange(len(names)) % 2 == half) & np.isfinite(truth)
        shown = ~cut[unit] | (at <= truth[unit] / 2)
        histories = replace(whole, component=unit[shown], at=at[shown], value=value[shown])
        fleet = forecast_wear(histories, WearSettings(limit=limit, **settings))
        last = np.array([wear.last_at for wear in fleet])
        outcomes.append(
            _outcomes(
                *(each[cut] for each in (truth, last, fleet.due, fleet.due_at_risk, fleet.has_line))
            )
        )
    return np.concatenate(outcomes)
