"""The forecast that pools what mileposts share.

    wear(run, x) = mean(t) + calibration(run) + level(x) + rate(x) clock(t) + change(x) hinge(t)

`pace` gives the mean, the calibration errors and the clock. The terms in x are fitted wavelength
by wavelength along the track, and each is shrunk by the share of it that is noise (empirical
Bayes), so a point borrows from its neighbours just as far as the rail is smooth. The hinge, a
change of rate on part of the stretch, is kept only where the runs clearly show one.
"""

from itertools import pairwise

import numpy as np
from scipy import fft, special

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.forecast.pace import Pace, pace
from wayside_aggregator.analysis.rail.forecast.signals import (
    TINY,
    blur,
    bridge,
    mean_of_read,
    smooth,
)
from wayside_aggregator.analysis.rail.forecast.trend import Trend, least_squares

NEIGHBOURHOOD_M = 15.0
FEWEST_WAVES = 12
LEAST_HINGE_EVIDENCE = 8.0
LEAST_WANDER_PER_MGT = 0.05**2 / 100
"""However steady it has been, a rate may stray by 5 % in the next 100 MGT."""


def pooled(
    ahead_mgt: Floats, wear: Floats, usual_error: float, step_m: float
) -> tuple[Trend, Floats]:
    """The trend, and each run's calibration error. Takes what `least_squares` takes."""
    span_mgt = -ahead_mgt[0]
    time = ahead_mgt / span_mgt
    width = NEIGHBOURHOOD_M / step_m
    full = _without_gaps(time, wear, width)
    mean = full.mean(axis=1)
    pattern = full - mean[:, None]
    shared = pace(time, mean, *_height(time, pattern, width), usual_error)
    (level, rate), covariance, wander = _local_terms(time, pattern, shared)

    total = covariance[..., None] * _thinness(time, wear) + shared.covariance[..., None]
    total += shared.clock_covariance[..., None] * rate**2
    rate = _positive(rate + shared.mean[1], total[1, 1]) / span_mgt
    per_mgt = np.array([1, 1 / span_mgt])
    relative_wander = shared.wander / span_mgt + LEAST_WANDER_PER_MGT
    trend = Trend.straight(
        np.maximum(level + shared.mean[0], 0),
        rate,
        total * np.outer(per_mgt, per_mgt)[..., None],
        wander=relative_wander * rate**2 + wander / span_mgt**3,
    )
    return trend, shared.calibration


def _without_gaps(time: Floats, wear: Floats, width: float) -> Floats:
    """Fills each gap from its point's line, and from how the run departs from lines nearby."""
    read = np.isfinite(wear)
    if read.all():
        return wear
    offset = np.zeros((len(time), 1))
    for _ in range(3):
        line = least_squares(time, wear - offset, 1.0)
        spread = np.nansum((time[:, None] - time @ read / read.sum(axis=0).clip(1)) ** 2 * read, 0)
        nearby = bridge(smooth(np.where(spread >= spread.max() / 3, line.rate, np.nan), width))
        trust = spread / (spread + spread.max() / 5 + TINY)
        growth = np.outer(time, nearby + trust * (line.rate - nearby))
        fitted = bridge(mean_of_read(wear - offset - growth, axis=0)) + growth
        offset = np.nan_to_num(mean_of_read(wear - fitted, axis=1))[:, None]
    departure = np.array([bridge(row) for row in smooth(wear - fitted, width)])
    return np.where(read, wear, fitted + departure)


def _thinness(time: Floats, wear: Floats) -> Floats:
    """How many times the variance of each point's forecast is raised by the runs that missed it."""
    read = np.isfinite(wear)
    count, total, squares = (time**power @ read for power in range(3))
    # The 0.02 is what the neighbours tell of the rate, however few runs saw the point itself.
    spread = squares - total**2 / count.clip(1) + 0.02
    variance = 1 / count.clip(0.5) + (0.2 - total / count.clip(1)) ** 2 / spread
    return np.asarray(variance / variance.min())


def _height(time: Floats, pattern: Floats, width: float) -> tuple[Floats, float]:
    """The height of the wear pattern in each run, and its noise."""
    shape = blur(pattern.mean(axis=0), width / 3)
    shape /= np.sqrt(shape @ shape * len(shape)) + TINY
    height = pattern @ shape
    course = np.column_stack([np.ones(len(time)), time, height])
    residual = pattern - course @ np.linalg.pinv(course) @ pattern
    blocks = np.add.reduceat(residual * shape, np.arange(0, len(shape), int(3 * width) + 1), axis=1)
    return height, float(np.sqrt((blocks**2).sum() / max(len(time) - 3, 1)))


def _local_terms(time: Floats, pattern: Floats, shared: Pace) -> tuple[Floats, Floats, float]:
    """Each point's level and rate about the mean, their covariance, and the rate's wander."""
    points = pattern.shape[1]
    design = np.column_stack([np.ones(len(time)), shared.clock])
    now = np.column_stack([[1, 0], shared.clock_now])
    weight = _run_weights(design, pattern)[:, None]
    waves = weight * fft.dct(pattern, norm="ortho")
    edges = [1]
    while edges[-1] < points:
        further = max(edges[-1] + FEWEST_WAVES, int(1.6 * edges[-1]))
        edges.append(further if further + FEWEST_WAVES <= points else points)
    bands = [slice(*ends) for ends in pairwise(edges)]
    knot = _local_change(time, weight, design, [waves[:, band] for band in bands])
    if knot is not None:
        design = np.column_stack([design, np.maximum(time - knot, 0)])
        now = np.column_stack([now, [-knot, 1]])
    basis, triangle = np.linalg.qr(weight * design)
    to_terms = np.linalg.pinv(triangle)
    terms, covariance = np.zeros((design.shape[1], points)), np.zeros(triangle.shape)
    for band in bands:
        terms[:, band], unsure = _shrunk(basis, waves[:, band])
        covariance += unsure * (band.stop - band.start) / points
    terms = fft.idct(to_terms @ terms, norm="ortho")
    wander = 0.0 if knot is None else float(np.mean(terms[2] ** 2))
    return now @ terms, now @ to_terms @ covariance @ (now @ to_terms).T, wander


def _run_weights(design: Floats, pattern: Floats) -> Floats:
    """One over each run's noise, within bounds: inspection cars differ."""
    if len(design) < 5 or pattern.shape[1] < 50:
        return np.ones(len(design))
    off_line = np.eye(len(design)) - design @ np.linalg.pinv(design)
    noise = (np.diff(off_line @ pattern) ** 2).mean(axis=1) / (np.diag(off_line) + TINY) + TINY
    return np.asarray((noise / np.median(noise)).clip(1, 100) ** -0.5)


def _local_change(
    time: Floats, weight: Floats, design: Floats, bands: list[Floats]
) -> float | None:
    """The time of the hinge that most raises the likelihood, if it does so by enough."""
    if len(time) < 5 or not bands:
        return None
    knots = np.linspace(time[1], (time[-3] + time[-2]) / 2, 12)
    line = weight * design
    off_line = np.eye(len(time)) - line @ np.linalg.pinv(line)
    hinges = off_line @ (weight * np.maximum(time[:, None] - knots, 0))
    hinges /= np.linalg.norm(hinges, axis=0) + TINY
    evidence, freedom = np.zeros(len(knots)), len(time) - 2
    for waves in bands:
        total = ((off_line @ waves) ** 2).sum() + TINY
        share = (((hinges.T @ waves) ** 2).sum(axis=1) / total).clip(1 / freedom, 1 - 1e-9)
        rest = (freedom - 1) * np.log((1 - share) * freedom / (freedom - 1))
        # Short waves are many, and mostly interpolation, so no band counts for more than a few.
        evidence -= min(waves.shape[1], 2 * FEWEST_WAVES) / 2 * (np.log(share * freedom) + rest)
    return float(knots[evidence.argmax()]) if evidence.max() > LEAST_HINGE_EVIDENCE else None


def _shrunk(basis: Floats, waves: Floats) -> tuple[Floats, Floats]:
    """A band's terms in an orthonormal basis, shrunk towards zero, and their covariance."""
    terms, count = basis.T @ waves, waves.shape[1]
    power, axes = np.linalg.eigh(terms @ terms.T / count)
    freedom = basis.shape[0] - basis.shape[1]
    noise = ((waves - basis @ terms) ** 2).sum() / (count * freedom) if freedom else power[0] / 2
    kept = np.maximum(1 - noise / (np.maximum(power, 0) + TINY), 0)
    # The share to keep is itself estimated, from `count` waves (Morris, 1983).
    unsure = noise * np.minimum(kept + 2 * (1 - kept) / count, 1)
    return (axes * kept) @ axes.T @ terms, (axes * unsure) @ axes.T


def _positive(rate: Floats, variance: Floats) -> Floats:
    """The expected rate, given that it is not negative."""
    sd = np.sqrt(np.maximum(variance, 0)) + TINY
    lift = sd * np.sqrt(2 / np.pi) / special.erfcx(-rate / sd / np.sqrt(2))
    return np.asarray(np.maximum(rate + lift, 0))
