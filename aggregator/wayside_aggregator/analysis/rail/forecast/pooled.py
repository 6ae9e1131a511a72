"""The forecast that pools what mileposts share.

    wear(run, x) = mean(t) + calibration(run) + level(x) + rate(x) clock(t) + change(x) hinge(t)

`pace` gives the mean, the calibration errors and the clock. The terms in x are fitted wavelength
by wavelength along the track, and each is shrunk by the share of it that is noise (empirical
Bayes), so a point borrows from its neighbours just as far as the rail is smooth. The hinge, a
change of rate on part of the stretch, is kept only where the runs clearly show one. A deep grind
gets a term of its own in the same way, with a step in place of the hinge.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft, special

from wayside_aggregator.analysis.arrays import Floats, Mask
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
LEAST_CHANGE_EVIDENCE = 8.0
LEAST_WANDER_PER_MGT = 0.05**2 / 100
"""However steady it has been, a rate may stray by 5 % in the next 100 MGT."""


@dataclass(frozen=True, slots=True, eq=False)
class Pooled:
    """`full` is the readings with their gaps filled, and `calibration` each run's error.

    A deep grind took `depth` at each point just before the run `ground_before`. The run `off_run`
    reads high or low throughout.
    """

    trend: Trend
    full: Floats
    calibration: Floats
    off_run: int | None
    ground_before: int | None
    depth: Floats


def pooled(
    ahead_mgt: Floats, wear: Floats, ground: Mask, usual_error: float, step_m: float
) -> Pooled:
    """Takes what `least_squares` takes, and whether a grind is recorded just before each run."""
    span_mgt = -ahead_mgt[0]
    time = ahead_mgt / span_mgt
    width = NEIGHBOURHOOD_M / step_m
    full = _without_gaps(time, wear, width)
    mean = full.mean(axis=1)
    pattern = full - mean[:, None]
    shared = pace(time, mean, *_height(time, pattern, width), usual_error, ground)
    (level, rate), covariance, wander, ground_before = _local_terms(time, pattern, shared)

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
    calibration, depth = shared.calibration, 0 * rate
    events = [np.arange(len(time)) >= ground_before] if ground_before else []
    if shared.off_run is not None:
        faulty = np.arange(len(time)) == shared.off_run
        terms = np.linalg.pinv(np.column_stack([time**0, shared.clock, *events, faulty])) @ mean
        calibration = np.where(faulty, terms[-1], calibration)
    if events:
        terms = np.linalg.pinv(np.column_stack([time**0, time, *events]))
        depth = np.maximum(smooth(terms[2] @ (full - calibration[:, None]), width), 0)
    return Pooled(trend, full, calibration, shared.off_run, ground_before, depth)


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


def _local_terms(
    time: Floats, pattern: Floats, shared: Pace
) -> tuple[Floats, Floats, float, int | None]:
    """Each point's level and rate about the mean, their covariance, and the rate's wander.

    Last comes the run before which there was a deep grind, on all of the stretch or a part of it.
    """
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
    ground_before, knot = shared.ground_before, None
    steps = (np.arange(len(time))[:, None] >= np.arange(len(time))) - 1.0
    if ground_before and len(time) > 3:
        design, now = (
            np.column_stack([design, steps[:, ground_before]]),
            np.pad(now, ((0, 0), (0, 1))),
        )
    if len(time) >= design.shape[1] + 3 and bands:
        knots = np.linspace(time[1], (time[-3] + time[-2]) / 2, 12)
        shapes = np.column_stack([np.maximum(time[:, None] - knots, 0), steps[:, 1:]])
        best = _local_change(shapes, weight, design, [waves[:, band] for band in bands])
        if best is not None:
            knot = knots[best] if best < len(knots) else None
            design = np.column_stack([design, shapes[:, best]])
            now = np.column_stack([now, [0, 0] if knot is None else [-knot, 1]])
    basis, triangle = np.linalg.qr(weight * design)
    to_terms = np.linalg.pinv(triangle)
    terms, covariance = np.zeros((design.shape[1], points)), np.zeros(triangle.shape)
    for band in bands:
        terms[:, band], unsure = _shrunk(basis, waves[:, band])
        covariance += unsure * (band.stop - band.start) / points
    terms = fft.idct(to_terms @ terms, norm="ortho")
    wander = 0.0 if knot is None else float(np.mean(terms[-1] ** 2))
    return now @ terms, now @ to_terms @ covariance @ (now @ to_terms).T, wander, ground_before


def _run_weights(design: Floats, pattern: Floats) -> Floats:
    """One over each run's noise, within bounds: inspection cars differ."""
    if len(design) < 5 or pattern.shape[1] < 50:
        return np.ones(len(design))
    off_line = np.eye(len(design)) - design @ np.linalg.pinv(design)
    noise = (np.diff(off_line @ pattern) ** 2).mean(axis=1) / (np.diag(off_line) + TINY) + TINY
    return np.asarray((noise / np.median(noise)).clip(1, 100) ** -0.5)


def _local_change(
    shapes: Floats, weight: Floats, design: Floats, bands: list[Floats]
) -> int | None:
    """The column of `shapes` that most raises the likelihood, if it does so by enough."""
    line = weight * design
    off_line = np.eye(len(line)) - line @ np.linalg.pinv(line)
    changes = off_line @ (weight * shapes)
    changes /= np.linalg.norm(changes, axis=0) + 1e-6
    evidence, freedom = np.zeros(shapes.shape[1]), len(line) - line.shape[1]
    for waves in bands:
        total = ((off_line @ waves) ** 2).sum() + TINY
        share = (((changes.T @ waves) ** 2).sum(axis=1) / total).clip(1 / freedom, 1 - 1e-9)
        rest = (freedom - 1) * np.log((1 - share) * freedom / (freedom - 1))
        # Short waves are many, and mostly interpolation, so no band counts for more than a few.
        evidence -= min(waves.shape[1], 2 * FEWEST_WAVES) / 2 * (np.log(share * freedom) + rest)
    return int(evidence.argmax()) if evidence.max() > LEAST_CHANGE_EVIDENCE else None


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
