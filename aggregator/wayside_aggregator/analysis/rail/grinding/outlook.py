"""Forecasts a rail's contour, with a band.

Each station wears at a rate that wanders with the traffic, as a random walk in tonnage, and each
contour has an error of its own. That is a local linear trend, solved as a Gaussian process:

    depth(t) = level + rate · t + steps at grindings + q ∬ dW + noise

The noise and the wander q, as a share of the rate, are common to all stations. A few contours tell
little about either, so the forecast averages over all their values, by likelihood and prior.

With too few contours for that, the model of curving and wear gives the pattern across the head,
and what measurements there are give its size.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import null_space
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import nnls

from wayside_aggregator.analysis.arrays import Floats, floats
from wayside_aggregator.analysis.contact import CurvedTrack, Truck, place_rail
from wayside_aggregator.analysis.contact.sections import INCLINATION, typical_wheels
from wayside_aggregator.analysis.contact.wear import wear_steps
from wayside_aggregator.analysis.contact.wheelset import GAUGE_FACE_RAD
from wayside_aggregator.analysis.outline import arc_mm
from wayside_aggregator.analysis.rail.contours.wear import Face
from wayside_aggregator.analysis.rail.grinding.history import (
    STATION_MM,
    ContourHistory,
    MeasuredContour,
    contour_history,
    depth_below,
)
from wayside_shared.errors import InputError

BAND_SDS = 1.645
MOST_DEPTH_MM = 12.0
"""No forecast reaches further than until a station has lost this much."""

_USUAL_AHEAD_MGT = 50.0
_NOISE_MM, _NOISE_LOG_SD = 0.03, 1.0
_WANDER, _WANDER_LOG_SD = 0.03, 0.7
"""The prior's median: in 100 MGT a rate wanders by 30 % of itself."""

_LEAST_RATE_SHARE = 0.15
_INDEPENDENT_STATIONS = 4
"""A contour's errors, and a change of traffic, reach right across it."""

_SCALED_RATE_SD, _UNSCALED_RATE_SD = 0.3, 0.8
_PATTERN_STEPS, _MOST_STEPS = 20, 300
"""Measurements that scale the model need only its pattern. Without them it must run its course."""


@dataclass(frozen=True, slots=True, eq=False)
class WearAhead:
    """Each station's depth now and its rate, and the variance as a cubic in the MGT ahead."""

    level_mm: Floats
    rate_mm_mgt: Floats
    variance: Floats

    def depth_mm(self, ahead_mgt: float, sds: float = 0.0) -> Floats:
        """After `ahead_mgt`, and deeper by so many `sds`."""
        spread = np.sqrt(np.maximum(ahead_mgt ** np.arange(4) @ self.variance, 0))
        return np.asarray(self.level_mm + self.rate_mm_mgt * ahead_mgt + sds * spread)

    @property
    def reach_mgt(self) -> float:
        return MOST_DEPTH_MM / max(float(np.abs(self.rate_mm_mgt).max()), 1e-3)


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class ContourForecast:
    """The `contour_mm` at `at_mgt`, between the `least_worn_mm` and `most_worn_mm` of a 90 % band.

    All are rows of x and y, crown up, from the new top's centre. `rate_mm_mgt` is each point's
    wear. Head and gauge wear count from the reference. `method` is "measurements", "scaled
    physics" or "physics", and `modelled_rail` says which of a curve's rails the physics took.
    `history` and `ahead` are for `plan_grinding` alone, and may change.
    """

    at_mgt: float
    method: Literal["measurements", "scaled physics", "physics"]
    modelled_rail: Literal["high", "low"] | None
    gauge_face: Face
    contour_mm: Floats
    least_worn_mm: Floats
    most_worn_mm: Floats
    rate_mm_mgt: Floats
    head_wear_mm: float
    gauge_wear_mm: float
    history: ContourHistory
    ahead: WearAhead


def forecast_contour(
    contours: Sequence[MeasuredContour],
    reference_mm: ArrayLike | None = None,
    *,
    at_mgt: float | None = None,
    gauge_face: Face | None = None,
    aligned: bool = False,
    radius_m: float = 600.0,
    cant_mm: float = 80.0,
    rail: Literal["high", "low"] | None = None,
    trucks: Sequence[Truck] = (),
) -> ContourForecast:
    """The contour at the cumulative tonnage `at_mgt`, if the rail is not ground before then.

    Args:
        contours: Those measured at one place on one rail.
        reference_mm: The new rail's contour. Without it, wear counts from the first contour.
        at_mgt: By default, 50 MGT after the last contour.
        gauge_face: The side of the latest contour. By default, the one that has worn more.
        aligned: The contours and the reference lie in one frame already.
        radius_m: The curve's. This and the rest serve only where there are too few contours.
        cant_mm: The curve's superelevation.
        rail: Which of the curve's rails it is. By default, the one whose wear looks more alike.
        trucks: The traffic. By default, typical trucks with new and worn wheels.
    """
    history = contour_history(contours, reference_mm, gauge_face, aligned=aligned)
    last_mgt = history.contours[-1].mgt
    ahead_mgt = _USUAL_AHEAD_MGT if at_mgt is None else at_mgt - last_mgt
    if not ahead_mgt >= 0:
        raise InputError(
            f"{at_mgt:g} MGT is before the last contour, at {last_mgt:g} MGT; give the cumulative "
            "tonnage to forecast for"
        )
    basis = _basis(history)
    method: Literal["measurements", "scaled physics", "physics"]
    has_rate = np.linalg.matrix_rank(basis) == basis.shape[1]
    if has_rate and len(np.unique(basis, axis=0)) > basis.shape[1]:
        method, rail, ahead = "measurements", None, _local_trend(history, basis)
    else:
        measured = _measured_rate(history, basis if has_rate else None)
        steps = _MOST_STEPS if measured is None else _PATTERN_STEPS
        patterns = _modelled_rates(history, radius_m, cant_mm, trucks, max(ahead_mgt, 5), steps)
        method = "physics" if measured is None else "scaled physics"
        rail, ahead = _from_physics(history, patterns, rail, measured)
    if at_mgt is None:
        at_mgt = last_mgt + min(ahead_mgt, int(ahead.reach_mgt))
    elif ahead_mgt > ahead.reach_mgt:
        raise InputError(
            f"{at_mgt:,g} MGT is too far ahead: a contour can be forecast only as far as "
            f"{last_mgt + ahead.reach_mgt:,.0f} MGT"
        )
    depth, least, most = (ahead.depth_mm(at_mgt - last_mgt, s) for s in (0, -BAND_SDS, BAND_SDS))
    head_mm, gauge_mm = history.head_and_gauge(depth - history.reference_depth_mm)
    return ContourForecast(
        at_mgt=at_mgt,
        method=method,
        modelled_rail=rail,
        gauge_face=history.gauge_face,
        contour_mm=history.contour_mm(depth),
        least_worn_mm=history.contour_mm(least),
        most_worn_mm=history.contour_mm(most),
        rate_mm_mgt=ahead.rate_mm_mgt,
        head_wear_mm=head_mm,
        gauge_wear_mm=gauge_mm,
        history=history,
        ahead=ahead,
    )


def _basis(history: ContourHistory) -> Floats:
    """For each contour: 1, its MGT from the last, and whether it came before each grinding."""
    order = np.arange(len(history.contours))
    steps = [order < place for place in order[1:] if history.contours[place].ground]
    return np.column_stack([np.ones(len(order)), history.mgt - history.mgt[-1], *steps])


def _local_trend(history: ContourHistory, basis: Floats) -> WearAhead:
    """Least squares, corrected by what its residuals say of the wander since."""
    depths, since = history.depths_mm, history.mgt - history.mgt[0]
    solver = np.linalg.pinv(basis)
    rate = gaussian_filter1d(np.abs(solver[1] @ depths), 4)
    size = rate + _LEAST_RATE_SHARE * rate.max()

    # The residuals, in axes in which both the noise and the wander are uncorrelated.
    axes = null_space(basis.T)
    wander, turn = np.linalg.eigh(axes.T @ _wander(since, since) @ axes)
    axes = axes @ turn
    residuals = depths.T @ axes
    steps = np.linspace(-3, 3, 13)
    noise_step, wander_step = (each.reshape(-1, 1) for each in np.meshgrid(steps, steps))
    noise2 = (_NOISE_MM * np.exp(_NOISE_LOG_SD * noise_step)) ** 2
    q2 = (_WANDER * np.exp(_WANDER_LOG_SD * wander_step) * size) ** 2
    variances = noise2[..., None] + q2[..., None] * wander.clip(0)
    misfit = (residuals**2 / variances + np.log(variances)).sum(axis=2) @ size / size.sum()
    score = -(_INDEPENDENT_STATIONS * misfit + (noise_step**2 + wander_step**2)[:, 0]) / 2
    chances = np.exp(score - score.max())
    chances /= chances.sum()

    # The mean is a line and the variance a cubic, so four tonnages ahead fix them.
    ahead = np.linspace(0, since[-1], 4)
    weights = solver[0] + ahead[:, None] * solver[1]
    toward = _wander(since[-1] + ahead, since)
    left = toward - weights @ _wander(since, since)
    own = np.diag(_wander(since[-1] + ahead, since[-1] + ahead)) - ((toward + left) * weights).sum(
        1
    )
    shared = left @ axes
    means = depths.T @ weights.T + q2[..., None] * (residuals / variances) @ shared.T
    errors = noise2[..., None] * (weights**2).sum(axis=1) + q2[..., None] * own
    errors -= q2[..., None] ** 2 / variances @ shared.T**2
    mean = np.tensordot(chances, means, 1)
    error = np.tensordot(chances, errors + (means - mean) ** 2, 1)
    rate = (mean[:, -1] - mean[:, 0]) / ahead[-1]
    # A rate that the noise could have made is drawn in towards none, which keeps the sides still.
    doubt = (chances @ noise2) * (solver[1] ** 2).sum()
    variance = np.linalg.solve(np.vander(ahead, increasing=True), error.T)
    return WearAhead(mean[:, 0], rate**3 / (rate**2 + doubt), variance)


def _wander(first_mgt: Floats, second_mgt: Floats) -> Floats:
    """The covariance of a random walk's integral."""
    low, high = np.minimum.outer(first_mgt, second_mgt), np.maximum.outer(first_mgt, second_mgt)
    return np.asarray(low**2 * (3 * high - low) / 6)


def _measured_rate(history: ContourHistory, basis: Floats | None) -> tuple[Floats, float] | None:
    """Each station's, and its variance: from two tonnages, or else from the new rail at none."""
    if basis is not None:
        solver = np.linalg.pinv(basis)[1]
        return solver @ history.depths_mm, float(_NOISE_MM**2 * solver @ solver)
    mgt = history.contours[-1].mgt
    if not history.has_reference or not mgt:
        return None
    return (history.depths_mm[-1] - history.reference_depth_mm) / mgt, 2 * (_NOISE_MM / mgt) ** 2


def _modelled_rates(
    history: ContourHistory,
    radius_m: float,
    cant_mm: float,
    trucks: Sequence[Truck],
    mgt: float,
    steps: int,
) -> Floats:
    """Each station's rate, were the latest contour a curve's high rail, and were it the low."""
    shape = place_rail(
        history.stations_mm,
        inclination=INCLINATION if history.upright else 0,
        gauge_face=history.gauge_face,
    )
    track = CurvedTrack(high_rail=shape, low_rail=shape, radius_m=radius_m, cant_mm=cant_mm)
    trucks = trucks or [Truck(wheel=each) for each in typical_wheels().values()]
    *_, last = islice(wear_steps(track, trucks, last_mgt=mgt), steps)
    before = shape.points_mm[::5] * [1, -1]
    places = np.linspace(0, arc_mm(before)[-1], len(history.stations_mm))
    rates = [
        np.interp(places, arc_mm(before), np.nan_to_num(depth_below(before, after)).clip(0))
        for after in (each.points_mm * [1, -1] for each in last.track.rails)
    ]
    return floats(floats(rates)[:, :: 1 if history.gauge_face == "left" else -1] / last.mgt)


def _from_physics(
    history: ContourHistory,
    patterns: Floats,
    rail: Literal["high", "low"] | None,
    measured: tuple[Floats, float] | None,
) -> tuple[Literal["high", "low"], WearAhead]:
    """The top and the gauge face are scaled apart, as the lubrication is not known."""
    variance = np.zeros((4, patterns.shape[1]))
    variance[0] = _NOISE_MM**2
    if measured is None:
        rate = patterns[int(rail == "low")]
        variance[2] = (_UNSCALED_RATE_SD * (rate + _LEAST_RATE_SHARE * rate.max())) ** 2
        return rail or "high", WearAhead(history.depths_mm[-1], rate, variance)
    seen, noise2 = measured
    face = np.interp(history.slope_rad, GAUGE_FACE_RAD, (0, 1))
    zones = [np.column_stack([each * (1 - face), each * face]) for each in patterns]
    fitted = [each @ nnls(each, seen)[0] for each in zones]
    misfits = [np.sum((each - seen) ** 2) for each in fitted]
    rail = rail or ("high" if misfits[0] <= misfits[1] else "low")
    rate = fitted[int(rail == "low")]
    # Where the measurements differ from the model by more than their noise, they prevail.
    model2 = (gaussian_filter1d((seen - rate) ** 2, 5 / STATION_MM) - noise2).clip(0)
    trust = model2 / (model2 + noise2)
    rate = rate + trust * (seen - rate)
    size = np.abs(rate) + _LEAST_RATE_SHARE * rate.max()
    variance[2] = noise2 * np.maximum(trust, 0.5) + (_SCALED_RATE_SD * size) ** 2
    return rail, WearAhead(history.depths_mm[-1], rate, variance)
