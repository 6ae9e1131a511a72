"""Learns a fleet's course from a sample, checks it there, and follows every component along it."""

from concurrent.futures import Executor
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.wear.checking import Trials, normal_scores, plan_trials
from wayside_aggregator.analysis.wear.fits import Fits, cuts, fit_series, ranges
from wayside_aggregator.analysis.wear.inputs import WearSettings
from wayside_aggregator.analysis.wear.kalman import Lives, Model, forecasts
from wayside_aggregator.analysis.wear.learning import Learnt, first_fit, refit, supported
from wayside_aggregator.analysis.wear.line import WearLine, joined
from wayside_aggregator.analysis.wear.noise import Noise
from wayside_aggregator.analysis.wear.rates import Posterior, posterior
from wayside_aggregator.analysis.wear.review import review
from wayside_aggregator.analysis.wear.screening import Series

_LEARNING_READINGS = 16_000
_CHECKING_READINGS = 100_000
_LONGEST_SAMPLED = 150
_LONGEST_FOLLOWED = 1000
"""A life with more readings is thinned evenly, because the filter takes them one by one."""

_FEWEST_READINGS = 10
_SELF_CLEANING_READINGS = 7
_WILD_SDS = 5.0
_CHUNK_READINGS = 250_000
_APART_STEPS = 1.5
_FOLDS = 5
_REVIEWS = 2


@dataclass(frozen=True, slots=True)
class Sifted:
    """A fleet's readings, and for each whether it is `kept` and `begins` a life.

    `group` has a number for each component. Only components with the same one are compared.
    """

    series: Series
    kept: Mask
    begins: Mask
    group: Ints
    noise: Noise
    settings: WearSettings

    def take(self, rows: Ints) -> "Sifted":
        """Some readings, in order, of the components that then have any."""
        life = np.searchsorted(self.life_bounds, rows, side="right")
        series = self.series.take(rows)
        first = rows[series.bounds[:-1]]
        group = self.group[np.searchsorted(self.series.bounds, first, side="right") - 1]
        begins = np.diff(life, prepend=-1) > 0
        return replace(self, series=series, kept=self.kept[rows], begins=begins, group=group)

    def thinned(self, longest: int) -> Mask:
        """Which readings to use, so that no life has more. Each keeps its last kept reading."""
        bounds = self.life_bounds
        stride = -(-np.diff(bounds) // longest)
        if stride.max() == 1:
            return np.ones(len(self.kept), dtype=bool)
        life, place = np.cumsum(self.begins) - 1, np.arange(len(self.kept))
        last = np.maximum.reduceat(np.where(self.kept, place, 0), bounds[:-1])
        return np.asarray((last[life] - place) % stride[life] == 0)

    def sample(self, readings: int) -> "Sifted":
        """Whole components, evenly spread, with about so many readings in all."""
        used = self.thinned(_LONGEST_SAMPLED)
        rows = self.series.sample_rows(len(self.group) * readings // int(used.sum()) + 1)
        return self.take(rows[used[rows]])

    @property
    def life_bounds(self) -> Ints:
        return np.append(np.flatnonzero(self.begins), len(self.begins))

    @property
    def kept_bounds(self) -> Ints:
        """Those of the lives, among the kept readings alone."""
        counts = np.add.reduceat(self.kept, np.flatnonzero(self.begins), dtype=np.intp)
        return np.append(0, np.cumsum(counts))

    @property
    def owner(self) -> Ints:
        """Each life's component."""
        return np.searchsorted(self.series.bounds, np.flatnonzero(self.begins), side="right") - 1

    def lives(self, model: Model | None) -> tuple[Lives, Ints]:
        """Also gives each life's pace, as the fleet judges it once a model has straightened it."""
        series, bounds = self.series, self.kept_bounds
        at, value, unseen = (each[self.kept] for each in (series.at, series.value, series.unseen))
        fits, span = _straight_fits(at, value, unseen, bounds, model)
        fleet = self.posterior(fits, self.owner)
        # A step or so of a coarse gauge sets no part apart, however many readings show it.
        apart = np.abs(fits.rate - fleet.usual) * span > _APART_STEPS * self.noise.gauge_step
        alone = (fleet.usual == 0) | (fleet.unlike & apart)
        own = np.copysign(np.hypot(fleet.lines.rate, fleet.lines.rate_sd), fleet.lines.rate)
        typical = np.median(np.abs(own[fits.usable])) if fits.usable.any() else 1.0
        usual = np.where(
            alone, np.where(fits.usable, own, self.settings.towards * typical), fleet.usual
        )
        return Lives(at, value, unseen, bounds, usual, alone), fleet.pace * apart

    def posterior(self, fits: Fits, owner: Ints) -> Posterior:
        return posterior(fits, self.group[owner], self.noise, self.settings)

    def reviewed(self, model: Model, rounds: int = _REVIEWS) -> "Sifted":
        """With junk and renewals judged along a course. What is unsettled is then judged again."""
        lives, _ = self.lives(model)
        kept, begins, unsettled = review(
            self.series, self.kept, self.begins, lives, model, self.settings
        )
        fleet = replace(self, kept=kept, begins=begins)
        if rounds > 1 and unsettled.any():
            owner = np.unique(self.owner[unsettled])
            rows, _ = ranges(self.series.bounds[owner], self.series.bounds[owner + 1])
            again = fleet.take(rows).reviewed(model, rounds - 1)
            kept[rows], begins[rows] = again.kept, again.begins
        return fleet


def _straight_fits(
    at: Floats, value: Floats, unseen: Floats, bounds: Ints, model: Model | None
) -> tuple[Fits, Floats]:
    """Each life's line and length on the model's axes. Pieces keep the arrays in the cache."""
    columns = []
    for first, end in cuts(bounds, _CHUNK_READINGS // 4):
        rows, its = slice(bounds[first], bounds[end]), bounds[first : end + 1] - bounds[first]
        clock = model.clock(at[rows], unseen[rows]) if model else at[rows]
        fits = fit_series(clock, model.course.progress(value[rows]) if model else value[rows], its)
        span = clock[its[1:] - 1] - clock[its[:-1]]
        columns.append([*(getattr(fits, field.name) for field in fields(Fits)), span])
    *numbers, span = np.concatenate(columns, axis=1)
    return Fits(*numbers), span


@dataclass(frozen=True, slots=True)
class Scores:
    """Of the trials: each one's score, its component, and whether its life reached the limit."""

    score: Floats
    component: Ints
    finished: Mask


def learn(fleet: Sifted, in_days: bool) -> tuple[Model, Scores] | None:
    """The fleet's model and its trials, or None if a straight line serves as well."""
    try:
        with np.errstate(divide="raise", over="raise", invalid="raise"):
            return _learn(fleet, in_days)
    except (FloatingPointError, np.linalg.LinAlgError):
        # Such readings as all at two times fix no course. The line is then checked as any other.
        return None


def _learn(fleet: Sifted, in_days: bool) -> tuple[Model, Scores] | None:
    sample, settings = fleet.sample(_LEARNING_READINGS), fleet.settings
    lives, _ = sample.lives(None)
    fits = fit_series(lives.at, lives.value, lives.bounds)
    if fits.degrees[fits.usable].sum() < _FEWEST_READINGS:
        return None
    noise_sd = float(np.sqrt(np.median(fits.variance[fits.usable])))
    if noise_sd <= fleet.noise.floor / 100 or np.median(settings.towards * lives.usual) <= 0:
        return None
    step = fleet.noise.gauge_step
    # A short life cannot shed its junk, and readings exactly on a line are not a fine gauge's.
    wild = (fits.count < _SELF_CLEANING_READINGS) & (fits.variance > (_WILD_SDS * noise_sd) ** 2)
    exact = (step < noise_sd) & (fits.variance <= (fleet.noise.floor / 100) ** 2)
    sample = sample.take(
        np.flatnonzero((fits.usable & ~wild & ~exact)[np.cumsum(sample.begins) - 1])
    )
    lives, _ = sample.lives(None)
    learnt = first_fit(lives, settings.limit, settings.towards, noise_sd, step, in_days)
    if learnt is None:
        return None
    for _ in range(_REVIEWS):
        sample = sample.reviewed(learnt.model())
        lives, _ = sample.lives(learnt.model())
        learnt = refit(lives, learnt)
    if (learnt := supported(lives, learnt)) is None:
        return None
    taught_by = sample.series.name[sample.owner][lives.life]
    return learnt.model(), _filter_scores(fleet, learnt, taught_by)


def line_scores(fleet: Sifted) -> Scores:
    """The trials of Holst's line, fitted afresh to the start of each life."""
    sample = fleet.sample(_CHECKING_READINGS)
    lives, _ = sample.lives(None)
    trials = _trials(lives, fleet.settings)
    first = lives.bounds[trials.life]
    rows, bounds = ranges(first, trials.origin + 1)
    fits = fit_series(lives.at[rows], lives.value[rows], bounds)
    owner = sample.owner[trials.life]
    lines = sample.posterior(fits, owner).lines
    if fleet.settings.method == "paper":  # Its line already has a reading's noise in it.
        lines = replace(lines, noise_sd=0 * lines.noise_sd)
    lines = replace(lines, noise_sd=np.maximum(lines.noise_sd, fleet.noise.floor))
    score = normal_scores(lines, lives.at[trials.target], lives.value[trials.target])
    return Scores(score[fits.usable], owner[fits.usable], trials.finished[fits.usable])


def _trials(lives: Lives, settings: WearSettings) -> Trials:
    return plan_trials(lives.at, lives.value, lives.bounds, settings.limit, settings.towards)


def _filter_scores(fleet: Sifted, learnt: Learnt, taught_by: Ints) -> Scores:
    """No component is tried on a model that it helped to teach. `taught_by` is by reading."""
    model = learnt.model()
    sample = fleet.sample(_CHECKING_READINGS).reviewed(model)
    lives, _ = sample.lives(model)
    trials = _trials(lives, fleet.settings)
    name = sample.series.name[sample.owner][trials.life]
    teachers = np.unique(taught_by)
    score = np.zeros(len(name))
    for fold in range(_FOLDS):
        if len(teachers) >= _FOLDS:
            model = learnt.without(np.searchsorted(teachers, taught_by) % _FOLDS == fold).model()
        mine = np.searchsorted(teachers, name) % _FOLDS == fold
        lines = forecasts(lives, model, trials.origin[mine], fleet.settings.towards)
        target = trials.target[mine]
        at = lives.at[target] + model.idleness.wait * ~trials.finished[mine]
        score[mine] = normal_scores(lines, at, lives.value[target])
    return Scores(score, name, trials.finished)


def review_fleet(fleet: Sifted, model: Model, executor: Executor | None) -> Sifted:
    """Every component's junk and renewals, judged along the course."""
    used = fleet.thinned(_LONGEST_FOLLOWED)
    rows = np.flatnonzero(used)
    chunks = _chunks(fleet if used.all() else fleet.take(rows))
    work = partial(_reviewed, model=model)
    parts = list(executor.map(work, chunks) if executor and len(chunks) > 1 else map(work, chunks))
    kept, begins = fleet.kept.copy(), fleet.begins.copy()
    kept[rows] = np.concatenate([each for each, _ in parts])
    # The thinned copy of a long life may not begin where the life does, so its renewals stand.
    whole = np.repeat(
        np.logical_and.reduceat(used, fleet.life_bounds[:-1]), np.diff(fleet.life_bounds)
    )
    begins[whole] = np.concatenate([each for _, each in parts])[whole[rows]]
    return replace(fleet, kept=kept, begins=begins)


def _reviewed(chunk: Sifted, model: Model) -> tuple[Mask, Mask]:
    reviewed = chunk.reviewed(model)
    return reviewed.kept, reviewed.begins


def _chunks(fleet: Sifted) -> list[Sifted]:
    return [
        replace(
            fleet,
            series=fleet.series.between(first, end),
            kept=fleet.kept[(rows := slice(*fleet.series.bounds[[first, end]]))],
            begins=fleet.begins[rows],
            group=fleet.group[first:end],
        )
        for first, end in cuts(fleet.series.bounds, _CHUNK_READINGS)
    ]


def follow_fleet(fleet: Sifted, model: Model) -> tuple[WearLine[Floats], Ints]:
    """Each life's forecast from its last reading, and its pace."""
    fleet = replace(fleet, kept=fleet.kept & fleet.thinned(_LONGEST_FOLLOWED))
    lives, pace = fleet.lives(model)
    pieces, towards = lives.pieces(_CHUNK_READINGS), fleet.settings.towards
    return joined([forecasts(some, model, some.bounds[1:] - 1, towards) for some in pieces]), pace
