"""The work on each component's own readings: split them into lives, drop the junk, fit a line."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.wear.fits import (
    Block,
    Fits,
    bend_scores,
    blocks,
    cuts,
    fit_lines,
    ranges,
)
from wayside_aggregator.analysis.wear.inputs import WearSettings
from wayside_aggregator.analysis.wear.junk import keep_as_published, keep_robustly
from wayside_aggregator.analysis.wear.noise import Noise, fleet_noise
from wayside_aggregator.analysis.wear.steps import CONFIRMING, find_rejected_lives, find_steps

_CHUNK_READINGS = 60_000
"""Small enough for the processor's cache, and the same however many workers there are."""

_PILOT_COMPONENTS = 500


@dataclass(frozen=True, slots=True)
class Series:
    """Readings in order of component and time. Component i has those from `bounds[i]` to the next.

    `recorded` marks each reading that is the first after recorded maintenance. `unseen` is as
    `time_unseen` gives it, and `name` has each component's place in the whole fleet.
    """

    at: Floats
    value: Floats
    unseen: Floats
    recorded: Mask
    bounds: Ints
    name: Ints

    @property
    def component(self) -> Ints:
        """That of each reading."""
        return np.repeat(np.arange(len(self.name)), np.diff(self.bounds))

    @property
    def starts(self) -> Mask:
        """The readings that begin a life, whatever they show."""
        starts = self.recorded.copy()
        starts[self.bounds[self.bounds < len(starts)]] = True
        return starts

    def between(self, first: int, end: int) -> "Series":
        part = slice(self.bounds[first], self.bounds[end])
        bounds = self.bounds[first : end + 1] - self.bounds[first]
        return Series(
            self.at[part],
            self.value[part],
            self.unseen[part],
            self.recorded[part],
            bounds,
            self.name[first:end],
        )

    def sample_rows(self, components: int) -> Ints:
        """The readings of about so many components, evenly spread."""
        stride = -(-len(self.name) // components)
        return ranges(self.bounds[:-1:stride], self.bounds[1::stride])[0]

    def take(self, rows: Ints) -> "Series":
        """Some readings, in order, of the components that then have any."""
        component = np.searchsorted(self.bounds, rows, side="right") - 1
        first = np.flatnonzero(np.diff(component, prepend=-1))
        bounds, name = np.append(first, len(rows)), self.name[component[first]]
        return Series(
            self.at[rows], self.value[rows], self.unseen[rows], self.recorded[rows], bounds, name
        )


@dataclass(frozen=True, slots=True)
class Screened:
    """For each reading, whether it is `kept` and `begins` a life; for each life, its fit."""

    kept: Mask
    begins: Mask
    fits: Fits
    bend_score: Floats


def screen_fleet(
    series: Series, settings: WearSettings, floor: float, executor: Executor | None
) -> tuple[Screened, Noise]:
    """Screens a sample to learn the gauge's noise, then every component in the light of that."""
    noise = Noise(floor)
    if settings.method == "robust" and settings.borrow:
        pilot = _screen(series.take(series.sample_rows(_PILOT_COMPONENTS)), settings, noise)
        noise = fleet_noise(pilot.fits, noise.floor)
    chunks = [series.between(first, end) for first, end in cuts(series.bounds, _CHUNK_READINGS)]
    work = partial(_screen, settings=settings, noise=noise)
    parts = list(executor.map(work, chunks) if executor and len(chunks) > 1 else map(work, chunks))
    return _joined(parts), noise


def fit_lives(series: Series, kept: Mask, begins: Mask, floor: float) -> Screened:
    """The lines of lives whose junk is already known."""
    parts = []
    for first, end in cuts(series.bounds, _CHUNK_READINGS):
        rows = slice(series.bounds[first], series.bounds[end])
        keep = partial(_as_marked, kept[rows])
        parts.append(_fit_lives(series.between(first, end), begins[rows], keep, Noise(floor))[0])
    return _joined(parts)


def _as_marked(kept: Mask, block: Block) -> Mask:
    return kept[block.cells] & block.present


def _joined(parts: list[Screened]) -> Screened:
    columns = (np.concatenate([getattr(p.fits, f.name) for p in parts]) for f in fields(Fits))
    return Screened(
        kept=np.concatenate([part.kept for part in parts]),
        begins=np.concatenate([part.begins for part in parts]),
        fits=Fits(*columns),
        bend_score=np.concatenate([part.bend_score for part in parts]),
    )


def _screen(series: Series, settings: WearSettings, noise: Noise) -> Screened:
    begins = series.starts
    detecting = settings.method == "robust" and settings.detect_renewals
    if detecting:
        for block in blocks(series.at, series.value, _bounds(begins), shortest=2 * CONFIRMING):
            begins[find_steps(block, noise)] = True
    keep = partial(keep_robustly, tail=settings.junk_under, noise=noise)
    if settings.method == "paper":
        keep = partial(keep_as_published, tail=settings.junk_under, floor=noise.floor)
    screened, strays = _fit_lives(series, begins, keep, noise, find_strays=detecting)
    if strays:
        begins[strays] = True
        rows = np.flatnonzero(np.isin(series.component, series.component[strays]))
        screened.kept[rows] = _fit_lives(series.take(rows), begins[rows], keep, noise)[0].kept
        return fit_lives(series, screened.kept, begins, noise.floor)
    return screened


def _fit_lives(
    series: Series,
    begins: Mask,
    keep: Callable[[Block], Mask],
    noise: Noise,
    *,
    find_strays: bool = False,
) -> tuple[Screened, list[int]]:
    """Filters and fits each life. It can also find where rejected readings show another."""
    lives = _bounds(begins)
    strays: list[int] = []
    kept = np.zeros(len(begins), dtype=bool)
    columns = np.zeros((len(fields(Fits)), len(lives) - 1))
    bend_score = np.zeros(len(lives) - 1)
    for block in blocks(series.at, series.value, lives):
        good = keep(block)
        kept[block.cells[good]] = True
        fits, residual = fit_lines(block, good)
        if find_strays:
            strays += find_rejected_lives(block, good, fits, noise).tolist()
        bend_score[block.rows] = bend_scores(block, good, fits, residual, noise.floor)
        columns[:, block.rows] = [getattr(fits, field.name) for field in fields(Fits)]
    all_fits = Fits(*columns)
    all_fits.centre[:] += series.at[lives[:-1]]
    return Screened(kept, begins, all_fits, bend_score), strays


def _bounds(begins: Mask) -> Ints:
    return np.append(np.flatnonzero(begins), len(begins))
