"""Simulated results for `wayside rail fit`: the built-in Archard model, with 3 % noise."""

import numpy as np
import polars as pl

from wayside_aggregator.analysis.rail.prediction import latin_hypercube
from wayside_aggregator.analysis.rail.prediction.illustrative import archard_wear_mm2
from wayside_aggregator.features.rail.prediction.inputs import design_frame

_RUNS = 300
_WHEELS = 1e6


def example(seed: int) -> pl.DataFrame:
    points = latin_hypercube(_RUNS, seed=seed)
    noise = np.random.default_rng(seed).normal(1, 0.03, _RUNS)
    wear_mm2 = _WHEELS * archard_wear_mm2(points, "worn") * noise
    return design_frame(points, _WHEELS, us=False).with_columns(wear_mm2=wear_mm2.round(3))
