"""Everything that is predicted for a curve, or for many at once."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.prediction.inputs import HEAD_WEAR, INPUTS, KEYS
from wayside_aggregator.analysis.rail.prediction.metamodel import MetaModel
from wayside_aggregator.analysis.rail.prediction.mixture import Comparison, Mixture, compare
from wayside_aggregator.analysis.rail.prediction.propagation import (
    Excursion,
    Expansion,
    Moments,
    excursions,
    with_typical,
)
from wayside_aggregator.analysis.rail.prediction.scenarios import USUAL_SCENARIOS, Scenario
from wayside_aggregator.analysis.rail.prediction.traffic import Bin, Traffic
from wayside_shared.errors import InputError
from wayside_shared.times import DAYS_PER_YEAR

_DRAWS = 100_000
_RANKS = np.arange(_DRAWS, dtype=float)
_PROBABILITIES = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99)
_HEAD_WIDTH_MM = 70.0

_CURVES_WORTH_WORKERS = 20


@dataclass(frozen=True, slots=True, kw_only=True)
class Conditions:
    """`shared` has the distribution of each input that is the same for all bins, by key.

    `limit_mm2` is the area lost at which the rail is renewed. `worn_mm2` is what it has lost so
    far; without it, that is the head wear across a head 70 mm wide. Wear is predicted for `days`.
    """

    shared: Mapping[str, Mixture] = field(default_factory=dict)
    limit_mm2: float = 800.0
    worn_mm2: float | None = None
    days: float = DAYS_PER_YEAR
    scenarios: Sequence[Scenario] = USUAL_SCENARIOS
    seed: int = 0

    @property
    def years(self) -> float:
        return self.days / DAYS_PER_YEAR


@dataclass(frozen=True, slots=True)
class Life:
    """Years to the limit at today's rate, with a 90 % interval. Infinite where nothing wears."""

    years: float
    low_years: float
    high_years: float


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Outcome:
    """`quantiles_mm2` is by probability. `below_zero` is the share of draws raised to 0.

    `fit_error` is the median relative error, in cross-validation, of the surfaces that were used.
    """

    moments: Moments
    quantiles_mm2: Mapping[float, float]
    life: Life
    below_zero: float
    fit_error: float
    excursions: tuple[Excursion, ...]
    bin_means_mm2: Floats
    draws_mm2: Floats


@dataclass(frozen=True, slots=True, kw_only=True)
class Prediction:
    """`model` is calibrated, if that was asked for; `unscaled` is the comparison from before that.

    `shared` has the inputs that some bin shares, and `assumed` names those that are only typical.
    """

    model: MetaModel
    traffic: Traffic
    conditions: Conditions
    shared: Mapping[str, Mixture]
    assumed: tuple[str, ...]
    worn_mm2: float
    outcome: Outcome
    what_if: Mapping[str, Outcome]
    comparison: Comparison | None = None
    unscaled: Comparison | None = None


def predict(
    model: MetaModel,
    traffic: Traffic,
    conditions: Conditions | None = None,
    *,
    measured_mm2: Floats | None = None,
    calibrate: bool = False,
) -> Prediction:
    """The area that `traffic` wears off one curve's rail by `model`, and the rail's life.

    `conditions` has the inputs that all bins share, the limit and the period. `measured_mm2` are
    areas worn in `conditions.days` in the field, to compare with. `calibrate` scales the model to
    their mean.
    """
    conditions = conditions or Conditions()
    shared = with_typical(conditions.shared)
    worn_mm2 = conditions.worn_mm2
    if worn_mm2 is None:
        depths_mm = np.nan_to_num(traffic.values[:, HEAD_WEAR], nan=shared["head_wear_mm"].mean)
        depth_mm = float(np.average(depths_mm, weights=traffic.wheels_per_year))
        worn_mm2 = _HEAD_WIDTH_MM * max(0.0, depth_mm)
    left_mm2 = max(0.0, conditions.limit_mm2 - worn_mm2)

    outcome = _outcome(model, traffic, shared, conditions, left_mm2)
    _check_some_wear(outcome)
    comparison = unscaled = None
    if measured_mm2 is not None:
        comparison = compare(outcome.draws_mm2, outcome.moments.mean_mm2, measured_mm2)
    if calibrate and comparison and measured_mm2 is not None:
        model, unscaled = replace(model, scale=model.scale * comparison.ratio), comparison
        outcome = _outcome(model, traffic, shared, conditions, left_mm2)
        comparison = compare(outcome.draws_mm2, outcome.moments.mean_mm2, measured_mm2)
    elif calibrate:
        raise InputError("calibration needs measured wear")

    fitted = np.any([surface.coding for surface in model.surfaces], axis=0)
    matters = fitted & np.isnan(traffic.values).any(axis=0)
    used = {key: shared[key] for key, needed in zip(KEYS, matters, strict=True) if needed}
    return Prediction(
        model=model,
        traffic=traffic,
        conditions=conditions,
        shared=used,
        assumed=tuple(key for key in used if key not in conditions.shared),
        worn_mm2=worn_mm2,
        outcome=outcome,
        what_if={
            each.name: _outcome(model, *each.applied(traffic, shared), conditions, left_mm2)
            for each in conditions.scenarios
        },
        comparison=comparison,
        unscaled=unscaled,
    )


def _outcome(
    model: MetaModel,
    traffic: Traffic,
    shared: Mapping[str, Mixture],
    conditions: Conditions,
    left_mm2: float,
) -> Outcome:
    expansion = Expansion(model, traffic, shared, conditions.days)
    draws_mm2 = expansion.draw_mm2(_DRAWS, conditions.seed)
    # As np.quantile gives them, in a fifth of its time.
    ranks = np.multiply(_PROBABILITIES, _DRAWS - 1)
    levels_mm2 = np.interp(ranks, _RANKS, np.sort(draws_mm2)).clip(0).tolist()
    quantiles = dict(zip(_PROBABILITIES, levels_mm2, strict=True))
    rates = (quantiles[p] / conditions.years for p in (0.5, 0.95, 0.05))
    errors = expansion.blend @ [each.accuracy.relative for each in model.surfaces]
    return Outcome(
        moments=expansion.moments(),
        quantiles_mm2=quantiles,
        life=Life(*(left_mm2 and (left_mm2 / rate if rate else math.inf) for rate in rates)),
        below_zero=float(np.mean(draws_mm2 < 0)),
        fit_error=float(np.average(errors, weights=traffic.wheels_per_year)),
        excursions=excursions(model, traffic, shared, expansion),
        bin_means_mm2=expansion.bin_means_mm2(),
        draws_mm2=draws_mm2.clip(0),
    )


def _check_some_wear(outcome: Outcome) -> None:
    if outcome.moments.mean_mm2 > 0:
        return
    inputs = {each.key: each for each in INPUTS}
    causes = "".join(
        f"; its {inputs[each.key].label} was fitted only from {inputs[each.key].text(each.low)} "
        f"to {inputs[each.key].text(each.high)}"
        for each in outcome.excursions
    )
    raise InputError(f"the model gives no wear here, so it does not hold for this traffic{causes}")


@dataclass(frozen=True, slots=True)
class Curves:
    """`predictions` by curve, shortest life first. `left_out` says why any other has none.

    Only the first has its draws and scenarios, which would be heavy to keep for a whole railway.
    """

    predictions: Mapping[str, Prediction]
    left_out: Mapping[str, str] = field(default_factory=dict)


def predict_curves(
    model: MetaModel,
    curves: Mapping[str, Sequence[Bin]],
    conditions: Conditions,
    executor: Executor | None = None,
) -> Curves:
    """The prediction of `model` under `conditions` for each of `curves`: its bins, by its name.

    A curve that the model does not hold for leaves the others their predictions. `executor` shares
    the work, where there are enough curves to gain by it.
    """
    if len(curves) == 1:
        ((name, bins),) = curves.items()
        return Curves({name: predict(model, Traffic.of(bins), conditions)})
    without_draws = partial(_without_draws, model, replace(conditions, scenarios=()))
    mapped = executor.map if executor and len(curves) >= _CURVES_WORTH_WORKERS else map
    results = dict(zip(curves, mapped(without_draws, curves.values()), strict=True))
    found = {name: each for name, each in results.items() if isinstance(each, Prediction)}
    left_out = {name: each for name, each in results.items() if isinstance(each, str)}
    if not found:
        raise InputError(next(iter(left_out.values()), "there is no traffic"))
    order = sorted(found, key=lambda name: found[name].outcome.life.years)
    found[order[0]] = predict(model, Traffic.of(curves[order[0]]), conditions)
    return Curves({name: found[name] for name in order}, left_out)


def _without_draws(
    model: MetaModel, conditions: Conditions, bins: Sequence[Bin]
) -> Prediction | str:
    """A prediction without its draws, or why there is none."""
    try:
        whole = predict(model, Traffic.of(bins), conditions)
    except InputError as error:
        return str(error)
    return replace(whole, outcome=replace(whole.outcome, draws_mm2=np.empty(0)))
