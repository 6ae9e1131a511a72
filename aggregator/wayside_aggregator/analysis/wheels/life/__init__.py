"""The fatigue life of a wheel: simulated from its loads, or fitted to lives from the field."""

from wayside_aggregator.analysis.wheels.life.calibration import (
    Calibration,
    EarlyPoint,
    KnownInterval,
    calibrate,
)
from wayside_aggregator.analysis.wheels.life.computed import RimSurfaces
from wayside_aggregator.analysis.wheels.life.contact import Patch, axis_stresses, rolling_cycle
from wayside_aggregator.analysis.wheels.life.criterion import Criterion
from wayside_aggregator.analysis.wheels.life.curves import (
    MIN_RELIABILITY,
    LifeCurve,
    Lognormal,
    Weibull,
)
from wayside_aggregator.analysis.wheels.life.field import FieldLives, fit_lives
from wayside_aggregator.analysis.wheels.life.growth import CrackGrowth, fit_crack_growth
from wayside_aggregator.analysis.wheels.life.model import (
    LifeModel,
    default_settings,
    finite_element_settings,
    life_model,
)
from wayside_aggregator.analysis.wheels.life.simulation import (
    SimulatedLife,
    sampling_error,
    simulate_life,
    simulate_lives,
)
from wayside_aggregator.analysis.wheels.life.stresses import RimStresses, rim_stresses
from wayside_aggregator.analysis.wheels.life.surface import StressSurface, StressTable, fit_surface
from wayside_aggregator.analysis.wheels.life.wheel import LoadSpectrum, Wheel

__all__ = [
    "MIN_RELIABILITY",
    "Calibration",
    "CrackGrowth",
    "Criterion",
    "EarlyPoint",
    "FieldLives",
    "KnownInterval",
    "LifeCurve",
    "LifeModel",
    "LoadSpectrum",
    "Lognormal",
    "Patch",
    "RimStresses",
    "RimSurfaces",
    "SimulatedLife",
    "StressSurface",
    "StressTable",
    "Weibull",
    "Wheel",
    "axis_stresses",
    "calibrate",
    "default_settings",
    "finite_element_settings",
    "fit_crack_growth",
    "fit_lives",
    "fit_surface",
    "life_model",
    "rim_stresses",
    "rolling_cycle",
    "sampling_error",
    "simulate_life",
    "simulate_lives",
]
