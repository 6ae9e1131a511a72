"""Rail wear from operating conditions, after Meghoe, Loendersloot and Tinga (2022)."""

from wayside_aggregator.analysis.rail.prediction.fitting import Fit, Simulations, fit_model
from wayside_aggregator.analysis.rail.prediction.inputs import INPUTS, KEYS, Input, latin_hypercube
from wayside_aggregator.analysis.rail.prediction.metamodel import (
    Accuracy,
    MetaModel,
    Surface,
    model_from_json,
    model_to_json,
)
from wayside_aggregator.analysis.rail.prediction.mixture import Comparison, Mixture, fit_mixture
from wayside_aggregator.analysis.rail.prediction.physics import simulate_runs
from wayside_aggregator.analysis.rail.prediction.prediction import (
    Conditions,
    Curves,
    Life,
    Outcome,
    Prediction,
    predict,
    predict_curves,
)
from wayside_aggregator.analysis.rail.prediction.propagation import Excursion, Moments, wear_moments
from wayside_aggregator.analysis.rail.prediction.scenarios import Change, Scenario
from wayside_aggregator.analysis.rail.prediction.shipped import (
    default_model,
    fit_default_model,
    illustrative_model,
)
from wayside_aggregator.analysis.rail.prediction.traffic import Bin, Traffic, bin_passes

__all__ = [
    "INPUTS",
    "KEYS",
    "Accuracy",
    "Bin",
    "Change",
    "Comparison",
    "Conditions",
    "Curves",
    "Excursion",
    "Fit",
    "Input",
    "Life",
    "MetaModel",
    "Mixture",
    "Moments",
    "Outcome",
    "Prediction",
    "Scenario",
    "Simulations",
    "Surface",
    "Traffic",
    "bin_passes",
    "default_model",
    "fit_default_model",
    "fit_mixture",
    "fit_model",
    "illustrative_model",
    "latin_hypercube",
    "model_from_json",
    "model_to_json",
    "predict",
    "predict_curves",
    "simulate_runs",
    "wear_moments",
]
