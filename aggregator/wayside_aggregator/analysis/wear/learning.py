"""Learns a fleet's model from its lives, and keeps only the effects that they support.

The parameters are those of greatest posterior density, by Newton's method with the outer product
of the readings' gradients for curvature (Berndt, Hall, Hall and Hausman 1974). The priors are
wide, and are stated in shares of the fleet's own range and life, so they suit any unit.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from wayside_aggregator.analysis.arrays import Floats, Ints, Mask
from wayside_aggregator.analysis.wear.course import Course
from wayside_aggregator.analysis.wear.idleness import Idleness
from wayside_aggregator.analysis.wear.kalman import Lives, Model, log_likelihoods
from wayside_shared.times import DAYS_PER_YEAR

_KNOTS = 10
_HARMONICS = 3
_NOISE, _FACTOR, _SPREAD, _LEVEL_DRIFT, _RATE_DRIFT = range(5)
"""Places in the vector of parameters. These five are logarithms."""

_DRIFT = np.array([_LEVEL_DRIFT, _RATE_DRIFT])
_SHAPE = np.arange(5, 4 + _KNOTS)
"""How the logarithm of the pace changes from each knot to the next."""

_SEASON = np.arange(4 + _KNOTS, 4 + _KNOTS + 2 * _HARMONICS)
_IDLE = _SEASON[-1:] + 1
"""The share of a long gap between readings in which the part does not wear."""

_ANGLES = np.outer((np.arange(12) + 0.5) * np.pi / 6, np.arange(1, _HARMONICS + 1))
_WAVES = np.hstack([np.cos(_ANGLES), np.sin(_ANGLES)])

_PRIOR_MEAN = np.array(
    [0, 0, np.log(0.25), np.log(1e-3), np.log(0.02), *0 * _SHAPE, *0 * _SEASON, 0]
)
_PRIOR_PRECISION = np.linalg.inv(
    block_diag(
        np.diag([3.0, 1.0, 1.0, 3.0, 3.0]) ** 2,
        0.2**2 + 0.2**2 * np.exp(-np.abs(_SHAPE[:, None] - _SHAPE) / 2),
        np.diag(np.tile(0.3 / np.arange(1, _HARMONICS + 1), 2)) ** 2,
        [1.0],
    )
)
_NO_DRIFT = -14.0
_NUDGE = 1e-4
_STRIDES = 2.0 ** np.arange(-3, 3)
_LONGEST_STRIDE = 2.0
_MAX_ROUNDS = 25
_SETTLED = 0.5
_SUPPORTED = 4.0
"""An effect is kept if it makes the readings e⁴, or 55, times as likely."""

_WORTH_TRYING_SDS = 2.5
_QUICK_READINGS = 400
"""With so few, a slope of the likelihood shows too little, and the whole fit is cheap."""

_LEAST_RANGE_SDS = 6.0
"""Over a smaller range, the level that a part seems to be at is mostly noise."""

_FEWEST_ALIKE = 20
_LEAST_UNSEEN = 0.02
_COARSE_SDS = 2.5
_PAST_LIMIT_SHARE = 0.15
_UNSEEN_SD = 0.5
"""A fleet whose wear bends may bend otherwise, by about this share, where no part has yet been."""

_CHANCE_TREND = 0.01
_FASTEST_UNSEEN = 2.0
"""Beyond the levels that were seen, the logarithm of the pace rises by no more than this."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Scales:
    """What turns parameters into a model. `knots` are levels, in the order of wear."""

    knots: Floats
    limit: float
    life: float
    noise_sd: float
    gauge_step: float
    lives: int
    first_level: float
    first_sd: float
    idleness: Idleness

    def model(self, parameters: Floats, free: Mask) -> Model:
        sizes = np.exp(parameters[: _SHAPE[0]]).tolist()
        course = Course(
            level_drift=sizes[_LEVEL_DRIFT] * self.life, rate_drift=sizes[_RATE_DRIFT] / self.life
        )
        if free[_SHAPE].any():
            levels, paces = self._shape(parameters[_SHAPE])
            course = replace(course, levels=levels, paces=paces)
        if free[_SEASON].any():
            months = np.exp(_WAVES @ parameters[_SEASON])
            course = replace(course, months=tuple((months / months.mean()).tolist()))
        return Model(
            course=course,
            idleness=replace(self.idleness, stood=float(parameters[_IDLE[0]])),
            noise_sd=self.noise_sd * sizes[_NOISE],
            gauge_step=self.gauge_step,
            rate_factor=sizes[_FACTOR],
            rate_spread=sizes[_SPREAD],
            first_level=self.first_level,
            first_sd=self.first_sd,
            degrees=max(self.lives - 1, 4),
        )

    def _shape(self, changes: Floats) -> tuple[tuple[float, ...], tuple[float, ...]]:
        levels, logs = self.knots, np.cumsum([0, *changes])
        logs += np.log(np.mean(np.exp(-logs)))
        unseen = (self.limit - levels[-1]) / (levels[1] - levels[0])
        if unseen > 0:
            # Wear that was speeding up is taken to go on so, but not wear that was slowing down.
            trend = changes[_KNOTS // 2 :].mean() - _CHANCE_TREND
            rise = np.clip(unseen * trend, 0, _FASTEST_UNSEEN)
            levels, logs = np.append(levels, self.limit), np.append(logs, logs[-1] + rise)
        order = np.argsort(levels)
        return tuple(levels[order].tolist()), tuple(np.exp(logs[order]).tolist())


@dataclass(frozen=True, slots=True)
class Learnt:
    """`gradients` has a row for each `free` parameter, and a column for each reading."""

    scales: Scales
    parameters: Floats
    free: Mask
    gradients: Floats
    log_likelihood: float

    @property
    def covariance(self) -> Floats:
        prior = _PRIOR_PRECISION[np.ix_(self.free, self.free)]
        return np.asarray(np.linalg.inv(self.gradients @ self.gradients.T + prior), dtype=float)

    @property
    def step(self) -> Floats:
        """Newton's, for every parameter."""
        pull = _PRIOR_PRECISION @ (_PRIOR_MEAN - self.parameters)
        step = np.zeros(len(self.free))
        step[self.free] = self.covariance @ (self.gradients.sum(axis=1) + pull[self.free])
        return step

    def model(self) -> Model:
        """With the doubt about its shape, as it bears on a forecast from half way."""
        model = self.scales.model(self.parameters, self.free)
        start, limit = self.scales.knots[0], self.scales.limit
        if not model.course.levels or start == limit:
            return model
        middle = (start + self.scales.knots[-1]) / 2
        marks = start, min(middle, (start + limit) / 2, key=lambda level: abs(level - start)), limit
        halves = np.diff([each.course.progress(marks) for each in _nudged(self)])
        logs = np.log(np.abs(halves[:, 1] / halves[:, 0]))
        slope = (logs[1:] - logs[0]) / _NUDGE
        unseen = max(0.0, (limit - self.scales.knots[-1]) / (limit - start))
        shape_sd = float(np.sqrt(slope @ self.covariance @ slope + (_UNSEEN_SD * unseen) ** 2))
        return replace(model, course=replace(model.course, shape_sd=shape_sd))

    def without(self, readings: Mask) -> "Learnt":
        """What would have been learnt without some readings, to a first approximation."""
        rest = replace(self, gradients=self.gradients[:, ~readings])
        return replace(rest, parameters=self.parameters + _shortened(rest.step - self.step))

    def support(self, effect: Ints) -> float:
        """The logarithm of the Bayes factor for an effect, by the Savage-Dickey ratio."""
        among = np.isin(np.flatnonzero(self.free), effect)
        covariance, size = (
            self.covariance[np.ix_(among, among)],
            (self.parameters + self.step)[effect],
        )
        narrowing = np.linalg.slogdet(covariance @ _PRIOR_PRECISION[np.ix_(effect, effect)])[1]
        return float(size @ np.linalg.solve(covariance, size) + narrowing) / 2


def first_fit(
    lives: Lives, limit: float, towards: int, noise_sd: float, gauge_step: float, in_days: bool
) -> Learnt | None:
    """With every effect that the lives could show, or None if they show no sign of any."""
    low, high = np.quantile(towards * lives.value, [0.1, 0.98])
    firsts = lives.value[lives.bounds[:-1]]
    first_level = float(np.median(firsts))
    first_sd = 1.4826 * float(np.median(np.abs(firsts - first_level)))
    start, end = towards * min(low, towards * first_level + noise_sd), towards * high
    if towards * (limit - start) > 0:
        end = towards * min(towards * end, towards * (limit + _PAST_LIMIT_SHARE * (limit - start)))
    if start == end:
        return None
    scales = Scales(
        knots=np.linspace(start, end, _KNOTS),
        limit=limit,
        life=float(abs(end - start) / np.median(np.abs(lives.usual))),
        noise_sd=noise_sd,
        gauge_step=gauge_step if gauge_step > noise_sd else 0.0,
        lives=len(firsts),
        first_level=first_level,
        first_sd=first_sd if len(firsts) >= _FEWEST_ALIKE else np.inf,
        idleness=Idleness.of(lives.at, lives.unseen, lives.bounds),
    )
    straight = _straight_fit(lives, scales, _PRIOR_MEAN)
    free = np.ones(len(_PRIOR_MEAN), dtype=bool)
    free[_SEASON] = in_days and np.ptp(lives.at) >= DAYS_PER_YEAR
    free[_SHAPE] = abs(end - start) > _LEAST_RANGE_SDS * noise_sd
    free[_IDLE] = scales.idleness.mean > _LEAST_UNSEEN
    if len(lives.at) > _QUICK_READINGS and not _is_coarse(straight):
        slopes = _differentiated(lives, replace(straight, free=free))
        drift = slopes.gradients[_DRIFT]
        drifts = drift.sum(axis=1) > _WORTH_TRYING_SDS * np.linalg.norm(drift, axis=1)
        steady = free.copy()
        steady[_DRIFT] = False
        slopes = replace(slopes, free=steady, gradients=slopes.gradients[steady[free]])
        if not drifts.any() and all(slopes.support(effect) < 0 for effect in _effects(steady)):
            return None
    parameters = straight.parameters.copy()
    parameters[_DRIFT] = _PRIOR_MEAN[_DRIFT]
    return refit(lives, replace(straight, parameters=parameters, free=free))


def refit(lives: Lives, learnt: Learnt) -> Learnt:
    """Climbs from where an earlier fit stands. Several strides are tried at once."""
    for _ in range(_MAX_ROUNDS):
        learnt = _differentiated(lives, learnt)
        tried = learnt.parameters + _shortened(np.outer([0, *_STRIDES], learnt.step))
        models = [learnt.scales.model(parameters, learnt.free) for parameters in tried]
        off = (tried - _PRIOR_MEAN) * learnt.free
        density = log_likelihoods(lives, models).sum(axis=1)
        density -= np.einsum("ij,jk,ik->i", off, _PRIOR_PRECISION, off) / 2
        best = int(np.nanargmax(density))
        if density[best] - density[0] < _SETTLED:
            return learnt
        learnt = replace(learnt, parameters=tried[best])
    return _differentiated(lives, learnt)


def supported(lives: Lives, learnt: Learnt) -> Learnt | None:
    """Without the effects that the lives do not support, or None if a straight line will do."""
    # One at a time: in a fleet of one age, either of shape and season can stand in for the other.
    while effects := _effects(learnt.free):
        weakest = min(effects, key=learnt.support)
        if learnt.support(weakest) >= _SUPPORTED:
            return learnt
        parameters, free = learnt.parameters.copy(), learnt.free.copy()
        parameters[weakest], free[weakest] = 0, False
        learnt = refit(lives, replace(learnt, parameters=parameters, free=free))
    straight = _straight_fit(lives, learnt.scales, learnt.parameters)
    drifts = learnt.log_likelihood - straight.log_likelihood >= _SUPPORTED
    return learnt if drifts else straight if _is_coarse(straight) else None


def _straight_fit(lives: Lives, scales: Scales, start: Floats) -> Learnt:
    parameters, free = start.copy(), np.arange(len(start)) <= _SPREAD
    parameters[_DRIFT] = _NO_DRIFT
    return refit(lives, Learnt(scales, parameters, free, np.empty((0, 0)), 0.0))


def _is_coarse(learnt: Learnt) -> bool:
    """Rounding errors then run alike for many readings, which a line takes for independent."""
    model = learnt.scales.model(learnt.parameters, learnt.free)
    return model.gauge_step > _COARSE_SDS * model.noise_sd


def _effects(free: Mask) -> list[Ints]:
    return [effect for effect in (_IDLE, _SEASON, _SHAPE) if free[effect].any()]


def _nudged(learnt: Learnt) -> list[Model]:
    """The model, and then one with each free parameter a little greater."""
    nudges = [0, *_NUDGE * np.eye(len(learnt.free))[learnt.free]]
    return [learnt.scales.model(learnt.parameters + nudge, learnt.free) for nudge in nudges]


def _differentiated(lives: Lives, learnt: Learnt) -> Learnt:
    rows = log_likelihoods(lives, _nudged(learnt))
    return replace(learnt, gradients=(rows[1:] - rows[0]) / _NUDGE, log_likelihood=rows[0].sum())


def _shortened(steps: Floats) -> Floats:
    longest = np.abs(steps).max(axis=-1, keepdims=True)
    return np.asarray(steps / np.maximum(1, longest / _LONGEST_STRIDE))
