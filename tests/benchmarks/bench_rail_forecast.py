"""Rail wear forecasts on simulated curves: accuracy, ARIMA beside statsforecast, and 100 miles."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from tests.benchmarks.harness import Figure, growth, in_fresh_process, timed
from tests.support.untidy_rails import KINDS, UntidyRail
from wayside_aggregator.analysis.rail.forecast import (
    Measure,
    Settings,
    fit_arima,
    forecast_line,
    forecast_rail,
)
from wayside_aggregator.analysis.rail.forecast.palese import even_residuals
from wayside_aggregator.analysis.rail.forecast.survey import survey
from wayside_aggregator.analysis.rail.forecast.trend import least_squares
from wayside_sim.datasets.rail_runs import MGT_PER_YEAR, Scenario, SimulatedRail

HEAD = Measure.HEAD
SETTINGS = Settings(limits={HEAD: 17.5, Measure.GAUGE: 17.5}, mgt_per_year=MGT_PER_YEAR)
MILE_M, FOOT_M = 1609.344, 0.3048

STEADY = Scenario()
DRIFTING = Scenario(rate_drift=0.1)
CHANGED = Scenario(rate_drift=0.05, change=0.6)
QUICKENED = Scenario(rate_drift=0.05, change=1.5, change_at=0.6)


@dataclass(frozen=True)
class Accuracy:
    rms_mm: float
    least_squares_rms_mm: float
    coverage: float
    shift_errors_ft: np.ndarray
    ideal_errors_ft: np.ndarray


def accuracy(scenario, curves, first_seed=1000):
    """Errors from the true wear, a year ahead.

    Least squares is wild at the ends, where few runs overlap, so errors are compared only at
    points that at most one run missed. Coverage is of every point.
    """
    squares, covered, shift_errors_m, ideal_m = [], [], [], []
    for seed in range(first_seed, first_seed + curves):
        truth = SimulatedRail(scenario, seed)
        rail = forecast_rail(truth.rail, SETTINGS)
        head = rail.measures[HEAD]
        true_mm = truth.wear_mm(head.position_m, rail.at_mgt)
        well_read = np.isnan(head.history.wear).sum(axis=0) <= 1
        squares.append(
            [np.mean((w - true_mm)[well_read] ** 2) for w in (head.wear, head.least_squares)]
        )
        covered.append(np.mean((head.low <= true_mm) & (true_mm <= head.high)))
        shifts_m = [
            np.inf if each.alignment.left_out else each.alignment.shift_m for each in rail.runs
        ]
        shift_errors_m.extend(np.subtract(shifts_m, truth.shifts_m)[1:])
        ideal_m.extend(ideal_shift_errors_m(truth))
    errors_ft = np.abs([shift_errors_m, ideal_m]) / FOOT_M
    return Accuracy(*np.sqrt(np.mean(squares, axis=0)), np.mean(covered), *errors_ft)


def ideal_shift_errors_m(truth):
    """What the noise alone costs: each run is fitted to the true wear, with a gain and offset."""
    errors_m = []
    for run, shift_m in zip(truth.rail.runs, truth.shifts_m, strict=True):
        behind, here, ahead = (
            truth.wear_mm(run.position_m + shift_m + step_m, run.mgt) for step_m in (-0.5, 0, 0.5)
        )
        design = np.column_stack([ahead - behind, here, np.ones(len(here))])
        errors_m.append(np.linalg.lstsq(design, run.wear[HEAD])[0][0])
    return np.subtract(errors_m[1:], errors_m[0])


def accuracy_figures():
    shift_errors_ft, ideal_ft = [], []
    for name, scenario, most, first_seed in (
        ("steady", STEADY, 1.0, 1000),
        ("drifting", DRIFTING, None, 2000),
        ("slowed", CHANGED, 0.8, 3000),
        ("quickened", QUICKENED, 0.8, 4000),
    ):
        found = accuracy(scenario, 100, first_seed)
        shift_errors_ft.extend(found.shift_errors_ft)
        ideal_ft.extend(found.ideal_errors_ft)
        yield Figure(
            f"Rail wear a year ahead, {name}: RMS error",
            found.rms_mm,
            "mm",
            at_most=most and most * found.least_squares_rms_mm,
            peer="least squares",
            peer_value=found.least_squares_rms_mm,
        )
        yield Figure(
            f"Rail wear, {name}: 90 % intervals cover",
            100 * found.coverage,
            "%",
            at_least=80,
            at_most=97,
        )
    for what, of, at_most in (("RMS", rms, None), ("worst", max, 8)):
        yield Figure(
            f"{len(shift_errors_ft):,} shifts of up to 450 ft: {what} error",
            of(shift_errors_ft),
            "ft",
            at_most=at_most,
            peer="knowing the true wear",
            peer_value=of(ideal_ft),
        )


def untidy_accuracy(kinds, seeds):
    """The RMS errors of the default and of least squares, a year ahead, and the share covered."""
    found = []
    for seed in seeds:
        truth = UntidyRail(kinds, seed)
        rail = forecast_rail(truth.rail, SETTINGS)
        head = rail.measures[HEAD]
        # The forecast is on the mileposts of the first run that could be aligned.
        first = next(i for i, each in enumerate(rail.runs) if not each.alignment.left_out)
        position_m = head.position_m + truth.shifts_m[first]
        true_mm = truth.wear_mm(position_m, rail.at_mgt)
        judged = truth.clear_of_joints(position_m) & (np.isnan(head.history.wear).sum(axis=0) <= 1)
        squares = [np.mean((w - true_mm)[judged] ** 2) for w in (head.wear, head.least_squares)]
        found.append([*squares, np.mean((head.low <= true_mm) & (true_mm <= head.high))])
    ours, theirs, covered = np.mean(found, axis=0)
    return ours**0.5, theirs**0.5, covered


def untidy_figures():
    for name, kinds in {**{kind: [kind] for kind in KINDS}, "all of these": KINDS}.items():
        ours, theirs, covered = untidy_accuracy(kinds, range(5000, 5100))
        yield Figure(
            f"Rail wear a year ahead, {name}: RMS error",
            ours,
            "mm",
            at_most=theirs,
            peer="least squares",
            peer_value=theirs,
        )
        yield Figure(f"Rail wear, {name}: 90 % intervals cover", 100 * covered, "%", at_least=70)


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def arima_figures(curves=40, steps=6):
    """All forecast the same detrended series, and are judged against the true wear.

    For speed, statsforecast is handed the order that we chose for each series, and fits it by its
    quickest method. Our time includes that choice. AutoARIMA searches other orders by other means,
    so it is a peer in accuracy alone.
    """
    from statsforecast.models import ARIMA, AutoARIMA

    series, wanted = [], []
    for seed in range(curves):
        truth = SimulatedRail((DRIFTING, STEADY, CHANGED)[seed % 3], seed)
        found = survey(truth.rail, SETTINGS)
        history = found.histories[HEAD]
        points = np.flatnonzero(np.isfinite(history.wear).all(axis=0))[:200:40]
        ahead_mgt, wear = history.mgt - history.mgt[-1], history.wear[:, points]
        line = least_squares(ahead_mgt, wear, 0.1)
        residuals, step_mgt = even_residuals(ahead_mgt, wear, line)
        true_mm = truth.wear_mm(found.grid_m[points], history.mgt[-1] + steps * step_mgt)
        series.extend(residuals)
        wanted.extend(true_mm - line.wear(steps * step_mgt))
    series = np.array(series)
    orders = [tuple(order) for order in fit_arima(series).order.tolist()]

    def by_statsforecast(models):
        pairs = zip(models, series, strict=True)
        with warnings.catch_warnings(action="ignore"):  # Its optimiser doubts many short series.
            return [model.forecast(row, steps)["mean"][-1] for model, row in pairs]

    ours = timed(lambda: fit_arima(series).forecast(series, steps)[:, -1], repeats=3)
    given = [ARIMA(order, include_mean=False, method="CSS") for order in orders]
    theirs = timed(by_statsforecast, given, repeats=3)
    our_ms, their_ms = (1000 * each.cpu_seconds / len(series) for each in (ours, theirs))
    peer = "statsforecast, given our orders"
    yield Figure("ARIMA, per milepost", our_ms, "ms", peer=peer, peer_value=their_ms)
    error_mm = rms(np.subtract(ours.result, wanted))
    searched = by_statsforecast(AutoARIMA() for _ in series)
    for name, forecasts in ((peer, theirs.result), ("statsforecast AutoARIMA", searched)):
        their_mm = rms(np.subtract(forecasts, wanted))
        yield Figure("ARIMA forecast: RMS error", error_mm, "mm", their_mm, None, name, their_mm)


def line_seconds(miles, rails):
    scenario = replace(
        DRIFTING, length_m=miles * MILE_M / rails, runs=10, gauge_rate_mm=1.0, odometer_error=0.002
    )
    line = [SimulatedRail(scenario, seed).rail for seed in range(rails)]
    timing = timed(forecast_line, line, SETTINGS)
    assert not any(run.alignment.left_out for rail in timing.result.rails for run in rail.runs)
    return timing.cpu_seconds


def speed_figures():
    what = "Rail forecast, 10 runs of head and gauge wear"
    tenth_s, _ = in_fresh_process(line_seconds, 10, 1)
    whole_s, peak_mb = in_fresh_process(line_seconds, 100, 1)
    yield Figure(f"{what}: 100 miles in one piece, one core", whole_s, "s", at_most=60)
    yield Figure(f"{what}: 100 miles in one piece, memory", peak_mb, "MB")
    yield growth("Rail forecast", tenth_s, whole_s)
    yield Figure(f"{what}: 100 rails of a mile, one core", line_seconds(100, 100), "s", at_most=60)


def run():
    yield from untidy_figures()
    yield from accuracy_figures()
    yield from arima_figures()
    yield from speed_figures()
