"""Fit the unpublished constants of eq. 20 to known inspection intervals of cracked wheels.

The fit moves ξ, one load factor for each car type, the rim multiplier and the diameter term.
All but the load factor scale every life alike, so one simulation at each of a few load factors
serves the whole search, and the search can be repeated with each row left out.

A model from finite elements has the rim and the diameter in its surfaces. There the fit moves only
the scale of K and the load factors, and each size of wheel has simulations of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares, minimize_scalar
from scipy.special import ndtri

from wayside_aggregator.analysis.arrays import Floats, floats
from wayside_aggregator.analysis.wheels.life.curves import MIN_RELIABILITY, SampledCurve
from wayside_aggregator.analysis.wheels.life.model import CarType, LifeModel, life_model
from wayside_aggregator.analysis.wheels.life.propagation import REFERENCE_DIAMETER_IN, Propagation
from wayside_aggregator.analysis.wheels.life.simulation import simulate_lives
from wayside_aggregator.analysis.wheels.life.wheel import Wheel
from wayside_shared.errors import InputError

_DRAWS = 100_000
_MAX_FOLDS = 100
_LOG_LOAD_FACTORS = np.linspace(-0.8, 0.8, 7)
_PLAIN_SIZE = (REFERENCE_DIAMETER_IN, 100.0)
"""The diameter and rim whose `wheel_term` is just ξ."""

_PULL = 0.02
"""A faint pull to the starting values, which settles the constants that the rows leave free."""

_HOLD = 100.0
"""With finite elements, this holds the geometric mean of the load factors at 1."""


@dataclass(frozen=True, slots=True)
class KnownInterval:
    """The days after which such a wheel, cracked at the start, is down to the set reliability."""

    wheel: Wheel
    days: float


@dataclass(frozen=True, slots=True)
class EarlyPoint:
    """The reliability at a `fraction` of a known interval, which shows the curve's early shape."""

    fraction: float
    reliability: float


@dataclass(frozen=True, slots=True)
class Calibration:
    """`left_out_days` are predictions for each interval from a fit that did not see it."""

    model: LifeModel
    intervals: Sequence[KnownInterval]
    fitted_days: Floats
    left_out_days: Floats

    @property
    def fitted_errors(self) -> Floats:
        return self.fitted_days / floats([known.days for known in self.intervals]) - 1

    @property
    def left_out_errors(self) -> Floats:
        return self.left_out_days / floats([known.days for known in self.intervals]) - 1


def calibrate(
    intervals: Sequence[KnownInterval],
    model: LifeModel | None = None,
    *,
    early_points: Sequence[EarlyPoint] = (),
    reliability: float = MIN_RELIABILITY,
    seed: int = 0,
) -> Calibration:
    """Calibrate `model` to the intervals, and its growth scatter to any early points.

    Args:
        intervals: Five or more wheels, each with its known inspection interval in days.
        model: The model to start from. Without one, it is the shipped one.
        early_points: Known points on the early part of a life curve.
        reliability: The share of wheels, from 0 to 1, that last for their interval.
        seed: Another seed gives other random draws.
    """
    if len(intervals) < 5 or not all(known.days > 0 for known in intervals):
        raise InputError("calibration needs at least 5 intervals, each above zero days")
    model = model or life_model()
    if early_points:
        scatter = _growth_scatter(model, early_points, reliability, seed)
        model = replace(model, propagation=replace(model.propagation, scatter=scatter))

    if model.rim:
        model = replace(model, rim=replace(model.rim, scale=1.0))
    problem = _Problem(model, intervals, reliability, seed)
    everything = problem.solve(np.ones(len(intervals), bool), problem.start)
    folds = np.arange(len(intervals)) % _MAX_FOLDS
    left_out = np.empty(len(intervals))
    for fold in np.unique(folds):
        unseen = folds == fold
        left_out[unseen] = problem.log_days(problem.solve(~unseen, everything))[unseen]
    fitted = np.exp(problem.log_days(everything))
    return Calibration(problem.calibrated(everything), intervals, fitted, np.exp(left_out))


def _reference_curves(
    model: LifeModel, factors: Sequence[float], seed: int, size: tuple[float, float] = _PLAIN_SIZE
) -> list[SampledCurve]:
    """Curves in cycles at each load factor, for one diameter and rim."""
    wheels = [Wheel(str(i), *size) for i in range(len(factors))]
    cars = {
        w.car_type: CarType(1 / w.cycles_per_km, f) for w, f in zip(wheels, factors, strict=True)
    }
    endless = replace(model.initiation, runout_cycles=np.inf)
    plain = replace(model.propagation, thin_rim_excess=0.0)
    reference = replace(model, car_types=cars, initiation=endless, propagation=plain)
    return [
        life.curve for life in simulate_lives(wheels, reference, draws=_DRAWS, seed=seed).values()
    ]


def _time_at(curve: SampledCurve, reliability: float) -> float:
    if (cycles := curve.time_at(reliability)) is None:
        raise InputError("the model's loads are too near threshold_load_kn for cracks to grow")
    return cycles


def _growth_scatter(
    model: LifeModel, points: Sequence[EarlyPoint], reliability: float, seed: int
) -> float:
    fractions = np.array([point.fraction for point in points])
    failed = 1 - np.array([point.reliability for point in points])
    # The weights of probit regression: a reliability printed as 0.9999 says little.
    weights = np.exp(-(ndtri(failed) ** 2)) / (failed * (1 - failed))

    def misfit(scatter: float) -> float:
        trial = replace(model, propagation=replace(model.propagation, scatter=scatter))
        [curve] = _reference_curves(trial, [1.0], seed)
        simulated = curve.failure_probability(fractions * _time_at(curve, reliability))
        return float(weights @ (ndtri(np.maximum(simulated, 1e-300)) - ndtri(failed)) ** 2)

    return float(minimize_scalar(misfit, bounds=(0.0, 3.0), options={"xatol": 1e-3}).x)


class _Problem:
    """Unknowns: ln ξ, the rim's excess, ln of its decay, the diameter's exponent, and then the
    logarithm of each car type's load factor. With finite elements, the logarithm of their scale
    stands for the first four."""

    def __init__(
        self, model: LifeModel, intervals: Sequence[KnownInterval], reliability: float, seed: int
    ) -> None:
        wheels = [known.wheel for known in intervals]
        self._model = model
        self._observed = np.log([known.days for known in intervals])
        self._log_cycles_per_day = np.log([model.cycles_per_day(wheel) for wheel in wheels])
        self._sizes = np.array([(wheel.diameter_in, wheel.rim_16ths) for wheel in wheels]).T
        self._names, self._car = np.unique(
            [model.spelling_of(w.car_type) for w in wheels], return_inverse=True
        )
        sizes = self._sizes.T if model.rim else [_PLAIN_SIZE] * len(wheels)
        distinct, self._size = np.unique(sizes, axis=0, return_inverse=True)
        factors = np.exp(_LOG_LOAD_FACTORS).tolist()
        cycles = [
            [
                _time_at(curve, reliability)
                for curve in _reference_curves(model, factors, seed, size)
            ]
            for size in distinct.tolist()
        ]
        self._log_cycles = CubicSpline(_LOG_LOAD_FACTORS, np.log(cycles).T)
        self._shared = 1 if model.rim else 4
        # Neutral values, so that nothing of an earlier calibration reaches the rows left out.
        self.start = np.zeros(self._shared + len(self._names))
        self.start[0] = 0 if model.rim else np.log(model.propagation.xi)

    def log_days(self, unknowns: Floats) -> Floats:
        before = self._model.propagation
        if self._model.rim:
            log_stress = unknowns[0]
        else:
            log_stress = np.log(self._propagation(unknowns).wheel_term(*self._sizes) / before.xi)
        log_cycles = self._log_cycles(unknowns[self._shared :])[self._car, self._size]
        log_cycles -= before.paris_exponent * log_stress
        return np.asarray(log_cycles - self._log_cycles_per_day)

    def solve(self, rows: NDArray[np.bool_], guess: Floats) -> Floats:
        def residuals(unknowns: Floats) -> Floats:
            misfit = (self.log_days(unknowns) - self._observed)[rows]
            # Doubling all loads does nearly what a larger scale does. The fit would trade one for
            # the other, and leave the car types that have no rows far too lightly loaded.
            level = [_HOLD * unknowns[1:].mean()] if self._model.rim else []
            return np.concatenate([misfit, _PULL * unknowns[1:], level])

        cars, reach = len(self._names), _LOG_LOAD_FACTORS[-1]
        low = [-60, 0, -2, -10][: self._shared] + [-reach] * cars
        high = [60, 100, 3, 10][: self._shared] + [reach] * cars
        inside = guess.copy()
        if not self._model.rim:
            # On its bound the excess would hide the decay from the search.
            inside[1] = max(guess[1], 0.1)
        return least_squares(residuals, inside, bounds=(low, high), ftol=1e-12).x

    def calibrated(self, unknowns: Floats) -> LifeModel:
        """Factors from before are relative to the old ξ, so car types without rows lose theirs."""
        values = np.exp(unknowns).tolist()
        factors = dict(zip(self._names.tolist(), values[self._shared :], strict=True))
        cars = {
            name: CarType(car.km_per_day, factors[name])
            if name in factors
            else replace(car, load_factor=1.0)
            for name, car in self._model.car_types.items()
        }
        if rim := self._model.rim:
            return replace(self._model, rim=replace(rim, scale=values[0]), car_types=cars)
        return replace(self._model, propagation=self._propagation(unknowns), car_types=cars)

    def _propagation(self, unknowns: Floats) -> Propagation:
        return replace(
            self._model.propagation,
            xi=float(np.exp(unknowns[0])),
            thin_rim_excess=float(unknowns[1]),
            thin_rim_decay_16ths=float(np.exp(unknowns[2])),
            diameter_exponent=float(unknowns[3]),
        )
