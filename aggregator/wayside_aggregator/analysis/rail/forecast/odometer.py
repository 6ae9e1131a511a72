"""Refines a run's shift to a fraction of a sample, and follows its odometer's drift.

A run y that lies d short of its reference T leaves the residual e = y - bT ≈ d b T′, so Newton's
step is d = Σ e T′ / Σ y′ T′. Its variance is Bartlett's, which allows for residuals that are
correlated along the track. The shift is a broken line through knots, held straight or level
unless the readings show otherwise.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.forecast.signals import TINY, mean_of_read, resample, smooth

KNOT_SPACING_M = 400.0
BANDS_M = {(3.5, 250.0): 2.0, (3.0, 15.0): 1.3, (12.0, 250.0): 1.0}
"""The finest and coarsest detail to match on, and how far that band is favoured.

The band that fixes the shift best is used. A narrow one often seems to by luck, as its precision
is estimated from the same noisy readings, so it must clearly beat the wide one.
"""

ODOMETERS = ((1e-6, 1e-6, 0.0), (5e-3, 1e-5, -3.0), (5e-3, 1e-3, -4.0))
"""True, mis-scaled and wandering: the sd of the drift, of its change per knot, and a log prior."""


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    """`shift_m` is added to each reading. `likeness` is in standard deviations above chance.

    `misfit` is the variance in the run that the reference leaves unexplained.
    """

    shift_m: Floats
    error_m: float
    likeness: float
    correlation: float = 0.0
    misfit: float = np.inf


@dataclass(frozen=True, slots=True, eq=False)
class _Comparison:
    """Per grid point, the slope and curvature of the log likelihood in the shift."""

    score: Floats
    information: Floats
    likeness: float


def refine(
    position_m: Floats, wear: Floats, shift_m: Floats, reference: Floats, grid_m: Floats
) -> Fit:
    """Improves `shift_m`. `wear` is measures by readings, `reference` measures by grid points."""
    step_m = float(grid_m[1] - grid_m[0])
    knots = max(2, round(np.ptp(position_m) / KNOT_SPACING_M) + 1)
    knots_m = np.linspace(position_m[0], position_m[-1], knots)
    at_knots_m = np.interp(knots_m, position_m, shift_m)
    bands, likeness = list(BANDS_M), 0.0
    for _ in range(6):
        placed_m = position_m + np.interp(position_m, knots_m, at_knots_m)
        run = np.array([resample(placed_m, values, grid_m) for values in wear])
        pair = np.where(np.isfinite(run + reference), np.stack([run, reference]), np.nan)
        tried = {band: _compare(pair, band, step_m) for band in bands}
        likeness = max(likeness, *(each.likeness for each in tried.values()))
        band, best = max(
            tried.items(), key=lambda item: BANDS_M[item[0]] * item[1].information.sum()
        )
        if best.information.sum() < 1e-4:
            return Fit(shift_m, np.inf, 0.0)
        along = np.interp(grid_m, knots_m + at_knots_m, np.arange(knots))
        move_m = _knot_step(best, along, at_knots_m, knots_m[1] - knots_m[0]).clip(-8, 8)
        bands, at_knots_m = [band], at_knots_m + move_m
        if np.sqrt(np.mean(move_m**2)) < 0.15:
            break
    return Fit(
        np.interp(position_m, knots_m, at_knots_m),
        float(best.information.sum() ** -0.5),
        likeness,
        *_agreement(pair),
    )


def _agreement(pair: Floats) -> tuple[float, float]:
    """Pearson's r in the measure where it is highest, and the misfit over all measures."""
    run, reference = np.nan_to_num(pair - mean_of_read(pair, axis=2)[..., None])
    spread = np.sqrt((run**2).sum(axis=1) * (reference**2).sum(axis=1))
    r = (run * reference).sum(axis=1) / (spread + TINY)
    return float(r.max()), float((1 - r**2) @ (run**2).sum(axis=1) / np.isfinite(pair[0]).sum())


def _compare(pair: Floats, band_m: tuple[float, float], step_m: float) -> _Comparison:
    shared = np.isfinite(pair)
    passed = smooth(pair, band_m[0] / step_m) - smooth(pair, band_m[1] / step_m)
    run_slope, slope = np.where(shared, np.nan_to_num(np.gradient(passed, step_m, axis=2)), 0)
    run, reference = np.where(shared, passed, 0)
    gain = np.sqrt(_dot(run, run) / (_dot(reference, reference) + TINY))
    residual = run - gain * reference
    size = fft.next_fast_len(run.shape[1], real=True)
    power = np.abs(fft.rfft(np.stack([residual, slope, reference]), size)) ** 2
    # Bartlett's variance of Σ e x, for x the reference's slope and for x the reference itself.
    points = np.maximum(shared[0].sum(axis=1, keepdims=True), 1)
    variance = 2 * (power[0] * power[1:]).sum(axis=2, keepdims=True) / (size * points) + TINY
    curvature = np.maximum(_dot(run_slope, slope), 0)
    weight = curvature / variance[0]
    likeness = np.maximum(_dot(run, reference), 0) / np.sqrt(variance[1])
    return _Comparison(
        (weight * residual * slope).sum(axis=0),
        (weight * curvature * slope**2 / (_dot(slope, slope) + TINY)).sum(axis=0),
        float(np.linalg.norm(likeness)),
    )


def _dot(one: Floats, other: Floats) -> Floats:
    return np.asarray((one * other).sum(axis=1, keepdims=True))


def _knot_step(found: _Comparison, along: Floats, shift_m: Floats, spacing_m: float) -> Floats:
    """Newton's step for each knot, under the kind of odometer that explains the run best."""
    knots = len(shift_m)
    left = np.minimum(along.astype(int), knots - 2)
    right_share = along - left
    left_share = 1 - right_share

    def gather(on_left: Floats, on_right: Floats) -> Floats:
        return np.asarray(
            np.bincount(left, on_left, knots) + np.bincount(left + 1, on_right, knots)
        )

    # Symmetric matrices are kept as their lower bands, so that cost grows as the length does.
    data = np.zeros((3, knots))
    data[0] = gather(found.information * left_share**2, found.information * right_share**2)
    data[1] = np.bincount(left, found.information * left_share * right_share, knots)
    centred_m = shift_m - shift_m.mean()
    pull = gather(found.score * left_share, found.score * right_share) + data[0] * centred_m
    pull[:-1] += data[1, :-1] * centred_m[1:]
    pull[1:] += data[1, :-1] * centred_m[:-1]
    slopes, bends = _roughness((-1, 1), knots), _roughness((1, -2, 1), knots)
    options = []
    for drift_sd, bend_sd, log_prior in ODOMETERS:
        prior = slopes / (drift_sd * spacing_m) ** 2 / (knots - 1) ** (bend_sd < drift_sd)
        prior += bends / (bend_sd * spacing_m) ** 2
        prior[0] += 1e-4 / knots
        factor = linalg.cholesky_banded(prior + data, lower=True, check_finite=False)
        best_m = linalg.cho_solve_banded((factor, True), pull, check_finite=False)
        occam = np.log(linalg.cholesky_banded(prior, lower=True)[0] / factor[0]).sum()
        options.append((log_prior + pull @ best_m / 2 + occam, best_m - centred_m))
    return np.asarray(max(options, key=lambda option: option[0])[1])


def _roughness(stencil: tuple[int, ...], knots: int) -> Floats:
    """The lower bands of DᵀD, where D takes this difference of consecutive knots."""
    bands = np.zeros((3, knots))
    rows = knots - len(stencil) + 1
    for column, weight in enumerate(stencil):
        for band, other in enumerate(stencil[column:]):
            bands[band, column : column + rows] += weight * other
    return bands
