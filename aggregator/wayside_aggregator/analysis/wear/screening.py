"""The work on each component's own readings: split them into lives, drop the junk, fit a line."""

from concurrent.futures import Executor
from dataclasses import dataclass, fields
from functools import partial
from itertools import pairwise

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.wear.fits import Fits, bend_scores, blocks, fit_lines
from wayside_aggregator.analysis.wear.inputs import WearSettings
from wayside_aggregator.analysis.wear.junk import keep_as_published, keep_robustly
from wayside_aggregator.analysis.wear.noise import Noise, fleet_noise, rounding_floor
from wayside_aggregator.analysis.wear.steps import CONFIRMING, find_rejected_lives, find_steps

_CHUNK_READINGS = 60_000
"""Small enough for the processor's cache, and the same however many workers there are."""

_PILOT_COMPONENTS = 500


@dataclass(frozen=True, slots=True)
class Series:
    """Readings in order of component and time. Component i has those from `bounds[i]` to the next.

    `recorded` marks each reading that is the first after recorded maintenance.
    """

    at: Floats
    value: Floats
    recorded: Mask
    bounds: Ints

    def between(self, first: int, end: int) -> "Series":
        part = slice(self.bounds[first], self.bounds[end])
        bounds = self.bounds[first : end + 1] - self.bounds[first]
        return Series(self.at[part], self.value[part], self.recorded[part], bounds)

    def sample(self, components: int) -> "Series":
        """About so many components, evenly spread."""
        counts = np.diff(self.bounds)
        chosen = np.arange(len(counts)) % -(-len(counts) // components) == 0
        part = np.repeat(chosen, counts)
        bounds = np.concatenate([[0], np.cumsum(counts[chosen])])
        return Series(self.at[part], self.value[part], self.recorded[part], bounds)


@dataclass(frozen=True, slots=True)
class Screened:
    """For each reading, whether it is `kept` and `begins` a life; for each life, its fit."""

    kept: Mask
    begins: Mask
    fits: Fits
    bend_score: Floats


def screen_fleet(
    series: Series, settings: WearSettings, executor: Executor | None
) -> tuple[Screened, Noise]:
    """Screens a sample to learn the gauge's noise, then every component in the light of that."""
    noise = Noise(rounding_floor(series.value))
    if settings.method == "robust" and settings.borrow:
        pilot = _screen(series.sample(_PILOT_COMPONENTS), settings, noise)
        noise = fleet_noise(pilot.fits, noise.floor)
    marks = np.arange(0, len(series.at), _CHUNK_READINGS)
    cuts = np.unique([*np.searchsorted(series.bounds, marks), len(series.bounds) - 1])
    chunks = [series.between(first, end) for first, end in pairwise(cuts)]
    work = partial(_screen, settings=settings, noise=noise)
    parts = list(executor.map(work, chunks) if executor and len(chunks) > 1 else map(work, chunks))
    columns = (np.concatenate([getattr(p.fits, f.name) for p in parts]) for f in fields(Fits))
    screened = Screened(
        kept=np.concatenate([part.kept for part in parts]),
        begins=np.concatenate([part.begins for part in parts]),
        fits=Fits(*columns),
        bend_score=np.concatenate([part.bend_score for part in parts]),
    )
    return screened, noise


def _screen(series: Series, settings: WearSettings, noise: Noise) -> Screened:
    begins = series.recorded.copy()
    begins[series.bounds[series.bounds < len(begins)]] = True
    detecting = settings.method == "robust" and settings.detect_renewals
    if detecting:
        for block in blocks(series.at, series.value, _bounds(begins), shortest=2 * CONFIRMING):
            begins[find_steps(block, noise)] = True
    screened, strays = _screen_lives(series, begins, settings, noise)
    if detecting and strays:
        begins[strays] = True
        screened, _ = _screen_lives(series, begins, settings, noise)
    return screened


def _screen_lives(
    series: Series, begins: Mask, settings: WearSettings, noise: Noise
) -> tuple[Screened, list[int]]:
    """Filters and fits each life. Also gives where the rejected readings show a further one."""
    lives = _bounds(begins)
    strays: list[int] = []
    kept = np.zeros(len(begins), dtype=bool)
    columns = np.zeros((len(fields(Fits)), len(lives) - 1))
    bend_score = np.zeros(len(lives) - 1)
    for block in blocks(series.at, series.value, lives):
        if settings.method == "paper":
            good = keep_as_published(block, settings.junk_under, noise.floor)
        else:
            good = keep_robustly(block, settings.junk_under, noise)
        kept[block.cells[good]] = True
        fits, residual = fit_lines(block, good)
        strays += find_rejected_lives(block, good, fits, noise).tolist()
        bend_score[block.rows] = bend_scores(block, good, fits, residual, noise.floor)
        columns[:, block.rows] = [getattr(fits, field.name) for field in fields(Fits)]
    all_fits = Fits(*columns)
    all_fits.centre[:] += series.at[lives[:-1]]
    return Screened(kept, begins, all_fits, bend_score), strays


def _bounds(begins: Mask) -> Ints:
    return np.append(np.flatnonzero(begins), len(begins))
