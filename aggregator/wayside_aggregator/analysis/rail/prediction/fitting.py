"""Fits the meta-model to simulation results by least squares.

The leave-one-out residual of run i is e_i / (1 - h_ii), with h the hat matrix, so nothing is
refitted to cross-validate.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.prediction.inputs import INPUTS, RADIUS
from wayside_aggregator.analysis.rail.prediction.metamodel import (
    Accuracy,
    MetaModel,
    Surface,
    coded,
)
from wayside_shared.errors import InputError

_SPARE_RUNS = 5
_SINGULAR = 1e-7
_REWEIGHINGS = 5
_WEIGHT_FLOOR_SHARE = 0.25
"""Under relative errors, smaller results than this share of the mean weigh no more than it does."""

_Term = tuple[int, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Simulations:
    """`inputs` has a row per run and a column per input; a column of NaN was not recorded.

    `wear_mm2` is the area that `wheels` wheels wore away. `wheel` is each run's type of wheel.
    """

    inputs: Floats
    wear_mm2: Floats
    wheels: float = 1.0
    wheel: Sequence[str] | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    """`left_out_mm2` is each run's wear as predicted from the other runs."""

    model: MetaModel
    simulations: Simulations
    left_out_mm2: Floats
    accuracy: Accuracy


def fit_model(
    simulations: Simulations, *, split_radii_m: Sequence[float] = (), relative: bool = False
) -> Fit:
    """Fits `simulations`: a surface for each type of wheel and each band between `split_radii_m`.

    With `relative`, errors count as shares of the result, which suits wear that spans decades.
    """
    points, wear = simulations.inputs, simulations.wear_mm2
    _check_runs(simulations, split=bool(split_radii_m))
    wheels = np.array([""] * len(wear) if simulations.wheel is None else simulations.wheel)
    bands = np.digitize(points[:, RADIUS], sorted(split_radii_m))
    surfaces, left_out = [], np.empty(len(wear))
    for wheel, band in sorted(set(zip(wheels.tolist(), bands.tolist(), strict=True))):
        rows = (wheels == wheel) & (bands == band)
        try:
            surface, left_out[rows] = _fit_surface(
                wheel, points[rows], wear[rows], relative=relative
            )
        except InputError as error:
            where = f"wheel {wheel!r}: " * bool(wheel)
            where += f"band {band + 1} of radius: " * bool(split_radii_m)
            raise InputError(f"{where}{error}") from None
        surfaces.append(surface)
    model = MetaModel(surfaces=tuple(surfaces), wheels=simulations.wheels)
    return Fit(model, simulations, left_out, _accuracy(wear, left_out))


def _check_runs(simulations: Simulations, *, split: bool) -> None:
    points, wear = simulations.inputs, simulations.wear_mm2
    if not len(wear) or points.shape != (len(wear), len(INPUTS)):
        raise InputError(f"each result needs a row of {len(INPUTS)} inputs")
    recorded = np.asarray(~np.isnan(points).all(axis=0))
    if not (np.isfinite(points[:, recorded]).all() and np.isfinite(wear).all()):
        raise InputError("every run needs its result, and each input that any run has")
    if split and not recorded[RADIUS]:
        raise InputError("the runs have no radius by which to split them")


def _fit_surface(
    wheel: str, points: Floats, wear: Floats, *, relative: bool
) -> tuple[Surface, Floats]:
    low, high = points.min(axis=0), points.max(axis=0)
    terms = _terms(points)
    if len(wear) < len(terms) + _SPARE_RUNS:
        raise InputError(
            f"{len(wear)} runs are too few for {len(terms)} coefficients; "
            f"simulate at least {len(terms) + _SPARE_RUNS}, and better {3 * len(terms)}"
        )
    if len(terms) == 1 or not np.ptp(wear):
        raise InputError("there is nothing to fit, as the inputs or the wear never change")
    z = coded(points, low, high)
    design = np.column_stack([z[:, term].prod(axis=1) for term in terms])
    weights = _relative_weights(design, wear) if relative else np.ones(len(wear))
    q, r = np.linalg.qr(design * weights[:, None])
    _check_determined(terms, r)
    coefficients = np.linalg.solve(r, q.T @ (wear * weights))
    freedom = 1 - (q**2).sum(axis=1)
    if freedom.min() < _SINGULAR:
        raise InputError(
            "one run alone decides a coefficient, so the fit cannot be cross-validated; "
            "add runs, such as those of a Latin hypercube"
        )
    left_out = wear - (wear - design @ coefficients) / freedom
    linear, quadratic = np.zeros(len(INPUTS)), np.zeros((len(INPUTS), len(INPUTS)))
    for term, coefficient in zip(terms[1:], coefficients[1:], strict=True):
        (linear if len(term) == 1 else quadratic)[term] = coefficient
    surface = Surface(
        wheel=wheel,
        low=low,
        high=high,
        constant=float(coefficients[0]),
        linear=linear,
        quadratic=(quadratic + quadratic.T) / 2,
        accuracy=_accuracy(wear, left_out),
    )
    return surface, left_out


def _relative_weights(design: Floats, wear: Floats) -> Floats:
    """The inverse of the fitted wear. The inverse of the results themselves would bias it low."""
    weights = np.ones(len(wear))
    for _ in range(_REWEIGHINGS):
        fitted = design @ np.linalg.lstsq(design * weights[:, None], wear * weights)[0]
        weights = 1 / np.maximum(fitted, _WEIGHT_FLOOR_SHARE * np.abs(wear).mean())
    return weights


def _terms(points: Floats) -> list[_Term]:
    """An input needs two levels for a slope, and three for a square."""
    levels = [len(np.unique(column)) for column in points.T]
    varied = [i for i, count in enumerate(levels) if count > 1]
    pairs = combinations_with_replacement(varied, 2)
    return [(), *((i,) for i in varied), *((i, j) for i, j in pairs if i != j or levels[i] > 2)]


def _check_determined(terms: Sequence[_Term], r: Floats) -> None:
    pivots = np.abs(np.diag(r))
    for term, pivot in zip(terms, pivots, strict=True):
        if pivot < _SINGULAR * pivots.max():
            raise InputError(
                f"the runs cannot tell the effect of {' × '.join(INPUTS[i].label for i in term)} "
                "from the others; vary the inputs independently, as a Latin hypercube does"
            )


def _accuracy(wear: Floats, left_out: Floats) -> Accuracy:
    errors = left_out - wear
    return Accuracy(
        runs=len(wear),
        rmse_mm2=float(np.sqrt(np.mean(errors**2))),
        relative=float(np.median(np.abs(errors[wear != 0] / wear[wear != 0]))),
        r_squared=float(1 - np.mean(errors**2) / wear.var()),
    )
