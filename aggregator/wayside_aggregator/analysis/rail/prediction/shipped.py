"""The two meta-models that ship, and how they are made."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import cache
from importlib.resources import files
from itertools import pairwise

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.prediction.fitting import Fit, Simulations, fit_model
from wayside_aggregator.analysis.rail.prediction.inputs import latin_hypercube
from wayside_aggregator.analysis.rail.prediction.metamodel import MetaModel, model_from_json
from wayside_aggregator.analysis.rail.prediction.physics import WHEELS_PER_RUN, simulate_runs

_RADII_M = (180, 290, 450, 700, 1100, 1800, 3000)
"""Wear falls too steeply with radius for one quadratic, so each band has its own."""

_ILLUSTRATIVE_RUNS_PER_SURFACE = 2000
_PHYSICS_RUNS_PER_SURFACE = 400
_MOST_EQUILIBRIUM_CANT_MM = 350
_CANT_MM_PER_KMH2_PER_M = 11.8
_FASTEST_KMH = 130


@cache
def default_model() -> MetaModel:
    """The meta-model of contact, curving and wear, for a typical rail and new and worn wheels."""
    return model_from_json((files(__package__) / "default.json").read_bytes(), "the default model")


@cache
def illustrative_model() -> MetaModel:
    """The meta-model of a few assumed formulas, which knows no contours."""
    saved = files(__package__) / "illustrative.json"
    return model_from_json(saved.read_bytes(), "the illustrative model")


def fit_default_model(
    *,
    physics: bool = False,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
) -> Fit:
    """Fits the illustrative model afresh, or with `physics` the default one, which takes minutes.

    `executor` shares that work, and `progress` is told the share that is done.
    """
    from wayside_aggregator.analysis.rail.prediction.illustrative import STEERING, archard_wear_mm2

    if physics:
        points = _design(_PHYSICS_RUNS_PER_SURFACE)
        simulations = simulate_runs(points, executor=executor, progress=progress)
    else:
        points = _design(_ILLUSTRATIVE_RUNS_PER_SURFACE)
        simulations = Simulations(
            np.tile(points, (len(STEERING), 1)),
            WHEELS_PER_RUN * np.concatenate([archard_wear_mm2(points, each) for each in STEERING]),
            WHEELS_PER_RUN,
            [wheel for wheel in STEERING for _ in points],
        )
    fit = fit_model(simulations, split_radii_m=_RADII_M[1:-1], relative=True)
    return replace(fit, model=replace(fit.model, illustrative=not physics))


def _design(runs_per_band: int) -> Floats:
    bands = []
    for seed, radii_m in enumerate(pairwise(_RADII_M)):
        fastest_kmh = math.sqrt(radii_m[0] * _MOST_EQUILIBRIUM_CANT_MM / _CANT_MM_PER_KMH2_PER_M)
        ranges = {"radius_m": radii_m, "speed_kmh": (20, min(fastest_kmh, _FASTEST_KMH))}
        bands.append(latin_hypercube(runs_per_band, ranges, seed=seed))
    return np.vstack(bands)
