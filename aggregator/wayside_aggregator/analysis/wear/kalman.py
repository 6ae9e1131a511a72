"""A Kalman filter on each life's progress and rate, for many lives and many models at once.

The state moves in a straight line on the axes of a `Course`, and the filter is extended only in
that a reading is a curved function of it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc, ndtr

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.wear.course import Course, shape_table
from wayside_aggregator.analysis.wear.fits import cuts
from wayside_aggregator.analysis.wear.idleness import Idleness
from wayside_aggregator.analysis.wear.line import WearLine

_LOG_ROOT_2PI = np.log(2 * np.pi) / 2
_FARTHEST_SDS = 20.0
_ALIKE_SDS = 3.0
_MOST_NOISE_SHARE = 0.8
_FLEET_DEGREES = 20
_NOISIER_TAIL = 2e-3


@dataclass(frozen=True, slots=True, kw_only=True)
class Model:
    """A reading is the true level plus noise, rounded to `gauge_step` if that is not 0.

    A new life's rate is about `rate_factor` times the usual one, give or take the share
    `rate_spread`. Its first reading is about `first_level`, give or take `first_sd`.
    `degrees` says how well so many lives could tell all that.
    """

    course: Course
    idleness: Idleness
    noise_sd: float
    gauge_step: float
    rate_factor: float
    rate_spread: float
    first_level: float
    first_sd: float
    degrees: float

    @property
    def reading_sd(self) -> float:
        return float(np.sqrt(self.noise_sd**2 + self.gauge_step**2 / 12))

    def clock(self, at: Floats, unseen: Floats) -> Floats:
        """The time against which progress runs straight, for readings in order."""
        return self.idleness.running_clock(self.course.clock(at), at, unseen)


@dataclass(frozen=True, slots=True)
class Lives:
    """Readings without junk. Life i has those from `bounds[i]` to the next, and at least one.

    `usual` is the rate of the parts that are like it or, if it is `alone`, a rough one of its own.
    `unseen` is as `time_unseen` gives it.
    """

    at: Floats
    value: Floats
    unseen: Floats
    bounds: Ints
    usual: Floats
    alone: Mask

    @property
    def life(self) -> Ints:
        """That of each reading."""
        return np.repeat(np.arange(len(self.usual)), np.diff(self.bounds))

    def pieces(self, readings: int) -> Iterator["Lives"]:
        for first, end in cuts(self.bounds, readings):
            rows, some = slice(self.bounds[first], self.bounds[end]), slice(first, end)
            bounds = self.bounds[first : end + 1] - self.bounds[first]
            yield Lives(
                self.at[rows],
                self.value[rows],
                self.unseen[rows],
                bounds,
                self.usual[some],
                self.alone[some],
            )


class States(NamedTuple):
    """What is known just after each reading. `surprise` is its squared miss, in variances."""

    clock: Floats
    progress: Floats
    rate: Floats
    progress_variance: Floats
    covariance: Floats
    rate_variance: Floats
    surprise: Floats

    def take(self, places: Ints) -> "States":
        return States._make(column.take(places) for column in self)

    def ahead(self, clock: Floats, course: Course) -> tuple[Floats, Floats]:
        """The progress at another time, and its variance."""
        run = clock - self.clock
        known = self.progress_variance + run * (2 * self.covariance + run * self.rate_variance)
        drift = (self.rate**2 + self.rate_variance) * course.drift(np.abs(run))
        return self.progress + self.rate * run, known + drift


def follow(lives: Lives, model: Model, *, backwards: bool = False) -> States:
    """Runs the filter from each life's first reading to its last, or the other way."""
    states, places = _followed(lives, model, backwards)
    return states.take(places)


def _followed(lives: Lives, model: Model, backwards: bool) -> tuple[States, Ints]:
    """The states in the order in which they were reckoned, and each reading's place among them."""
    order, counts = _by_step(lives, backwards)
    columns = np.empty((len(States._fields), 1, len(order)))
    _run(lives, [replace(model, first_sd=np.inf) if backwards else model], order, counts, columns)
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return States._make(columns[:, 0]), places


def log_likelihoods(lives: Lives, models: Sequence[Model]) -> Floats:
    """For each model a row: that of each reading, given the earlier ones of its life."""
    order, counts = _by_step(lives, backwards=False)
    result = np.empty((len(models), len(order)))
    result[:, order] = _run(lives, models, order, counts, None)
    return result


def noise_factors(lives: Lives, surprise: Floats) -> Floats:
    """How many times the fleet's standard deviation each life's is: 1, unless plainly more."""
    degrees = np.maximum(np.diff(lives.bounds) - 1, 1)
    # The cap keeps one piece of junk from passing for a noisy part.
    mean = np.add.reduceat(np.minimum(surprise, 16), lives.bounds[:-1]) / degrees
    noisier = fdtrc(degrees, _FLEET_DEGREES, mean) < _NOISIER_TAIL
    uncapped = np.add.reduceat(surprise, lives.bounds[:-1]) / degrees
    return np.where(noisier, np.sqrt(uncapped), 1.0)


def forecasts(lives: Lives, model: Model, readings: Ints, towards: int) -> WearLine[Floats]:
    """What could be said just after each of some readings."""
    every, places = _followed(lives, model, backwards=False)
    life = np.searchsorted(lives.bounds, readings, side="right") - 1
    states, first = every.take(places[readings]), lives.bounds[life]
    factor = noise_factors(lives, every.surprise.take(places))[life]
    at, unseen = lives.at[readings], lives.unseen[readings]
    running, running_variance = model.idleness.outlook(
        at - lives.at[first], unseen - lives.unseen[first]
    )
    rate, covariance = states.rate * running, states.covariance * running
    rate_variance = states.rate_variance * running**2 + states.rate**2 * running_variance

    level, pace = model.course.level_and_pace(states.progress)
    # So far back, the errors of level and rate are independent, as a line's are at its centre.
    back = covariance / rate_variance
    level_variance = np.maximum(states.progress_variance - back * covariance, 0)
    return WearLine(
        centre=at - back,
        level=level - pace * rate * back,
        rate=pace * rate,
        level_sd=factor * pace * np.sqrt(level_variance) + 1e-9 * model.noise_sd,
        rate_sd=factor * pace * np.sqrt(rate_variance),
        noise_sd=factor * model.reading_sd,
        degrees=np.full(len(at), model.degrees),
        towards=towards,
        since=at,
        course=model.idleness.added_to(model.course),
    )


def _by_step(lives: Lives, backwards: bool) -> tuple[Ints, Ints]:
    """Every life's first reading, then every second one, and so on; and how many there are of each.

    The longest lives come first, so those that are still running are always a leading slice.
    """
    lengths = np.diff(lives.bounds)
    longest = np.argsort(-lengths, kind="stable")
    counts = np.cumsum(np.bincount(lengths)[::-1])[::-1][1:]
    step = np.repeat(np.arange(len(counts)), counts)
    rank = np.arange(len(step)) - np.repeat(np.cumsum(counts) - counts, counts)
    if backwards:
        return lives.bounds[1:][longest][rank] - 1 - step, counts
    return lives.bounds[longest][rank] + step, counts


def _run(
    lives: Lives, models: Sequence[Model], order: Ints, counts: Ints, states: Floats | None
) -> Floats:
    """Every array has a row for each model. Fills `states`, or else gives the log likelihoods."""

    def each(number: Callable[[Model], float]) -> Floats:
        return np.array([[number(model)] for model in models])

    courses, value = [model.course for model in models], lives.value[order]
    distinct = {(model.course.months, model.idleness): model for model in models}
    clocks = {key: model.clock(lives.at, lives.unseen)[order] for key, model in distinct.items()}
    clock = np.array([clocks[model.course.months, model.idleness] for model in models])
    level_drift = each(lambda model: model.course.level_drift)
    rate_drift = each(lambda model: model.course.rate_drift)
    noise, gauge_step = each(lambda model: model.noise_sd**2), models[0].gauge_step
    level_and_pace = _shapes(courses)

    now = slice(0, counts[0])
    life = np.searchsorted(lives.bounds, order[now], side="right") - 1
    level, variance = np.stack([_first_levels(value[now], model) for model in models], axis=1)
    progress = np.array([course.progress(row) for course, row in zip(courses, level, strict=True)])
    variance /= level_and_pace(progress)[1] ** 2
    rate = lives.usual[life] * each(lambda model: model.rate_factor)
    spread = np.where(lives.alone[life], 1.0, each(lambda model: model.rate_spread))
    covariance, rate_variance = np.zeros_like(rate), (spread * rate) ** 2
    likelihood = np.zeros(clock.shape)
    if states is not None:
        states[0], states[-1, :, now] = clock, 0
        states[1:-1, :, now] = progress, rate, variance, covariance, rate_variance

    for count in counts[1:].tolist():
        before, now = slice(now.start, now.start + count), slice(now.stop, now.stop + count)
        run = clock[:, now] - clock[:, before]
        rate, covariance, rate_variance = (a[:, :count] for a in (rate, covariance, rate_variance))
        exposure = (rate * rate + rate_variance) * np.abs(run)
        wander = exposure * rate_drift
        progress = progress[:, :count] + rate * run
        spreading = 2 * covariance + run * (rate_variance + wander / 3)
        variance = variance[:, :count] + run * spreading + exposure * level_drift
        covariance = covariance + run * (rate_variance + wander / 2)
        rate_variance = rate_variance + wander

        level, pace = level_and_pace(progress)
        sd = np.sqrt(variance * pace * pace + noise)
        miss = (value[now] - level) / sd
        learnt = np.ones(1)
        if gauge_step:
            miss, learnt, likelihood[:, now] = _rounded(miss, gauge_step / 2 / sd)
        elif states is None:
            likelihood[:, now] = -miss * miss / 2 - np.log(sd)
        share = pace / sd
        gain, rate_gain = variance * share, covariance * share
        progress, rate = progress + gain * miss, rate + rate_gain * miss
        # Rounding error must not leave a variance at zero or below.
        learnt = np.minimum(learnt, 1 - 1e-12)
        variance = variance - learnt * gain * gain
        covariance = covariance - learnt * gain * rate_gain
        rate_variance = rate_variance - learnt * rate_gain * rate_gain
        if states is not None:
            known = progress, rate, variance, covariance, rate_variance, miss * miss + 1 - learnt
            for column, numbers in zip(states[1:], known, strict=True):
                column[:, now] = numbers
    return likelihood


def _first_levels(value: Floats, model: Model) -> Floats:
    """The level at each life's first reading, and its variance.

    Where parts start alike, a first reading that is unlike the others is mostly noise. Its return
    to them would otherwise pass for wear. One that is far off is believed.
    """
    off = value - model.first_level
    spread = np.maximum(max(model.first_sd, model.reading_sd), np.abs(off) / _ALIKE_SDS)
    noise_share = np.minimum((model.noise_sd / spread) ** 2, _MOST_NOISE_SHARE)
    return np.array([value - noise_share * off, (1 - noise_share) * model.reading_sd**2])


def _shapes(courses: Sequence[Course]) -> Callable[[Floats], tuple[Floats, Floats]]:
    """`Course.level_and_pace` for a row of progress in each course, without a loop or a search."""
    if not courses[0].levels:
        return lambda progress: (progress, np.ones_like(progress))
    nodes, levels, paces = np.stack([shape_table(c.levels, c.paces) for c in courses], axis=1)
    width, last = nodes[:, 1:2], nodes.shape[1] - 1
    first_cell = np.arange(len(courses))[:, None] * (last + 1)
    level_steps, pace_steps = (np.diff(rows, append=0).ravel() for rows in (levels, paces))

    def level_and_pace(progress: Floats) -> tuple[Floats, Floats]:
        place = progress / width
        inside = np.minimum(np.maximum(place, 0), last - 1e-9)
        cell = inside.astype(np.intp)
        part = inside - cell
        cell += first_cell
        pace = paces.take(cell) + part * pace_steps.take(cell)
        level = levels.take(cell) + part * level_steps.take(cell)
        return level + (place - inside) * width * pace, pace

    return level_and_pace


def _rounded(miss: Floats, half_step: Floats) -> tuple[Floats, Floats, Floats]:
    """A coarse gauge says only that the reading lies within half a step of what it shows.

    Gives the mean of a standard normal in that interval, the variance that it loses, and the
    logarithm of its chance.
    """
    # In the lower tail, the difference of two chances keeps its precision.
    centre = -np.minimum(np.abs(miss), half_step + _FARTHEST_SDS)
    low, high = centre - half_step, centre + half_step
    chance = ndtr(high) - ndtr(low)
    at_low, at_high = (np.exp(-edge * edge / 2 - _LOG_ROOT_2PI) / chance for edge in (low, high))
    mean = at_low - at_high
    return np.copysign(mean, miss), mean * mean + high * at_high - low * at_low, np.log(chance)
