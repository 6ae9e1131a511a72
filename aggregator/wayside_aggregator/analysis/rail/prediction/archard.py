"""An illustrative model of a bogie's leading wheel on the high rail, and the wear that it causes.

It has the right trends and about the right size. Its constants are assumed, not measured.

    unbalance        u = v² / (g R) - cant / G
    wheel load       Q = (P / 2) (1 + 2 h u / G)
    yaw stiffness    1 / K = 1 / (2 k_x b²) + 1 / (2 k_y a²)
    steering moment  M = η μ Q G, with η falling as wheel and rail wear
    angle of attack  α = (2 a / R) (K a / R) / (K a / R + M)
    flange force     N = max(0, μ Q tanh(α / α₀) + P u / 2) / sin δ
    creep            α on the tread, and √(γ₀² + (α / cos δ)²) on the flange

Archard's V = k N s / H, with the sliding s as creep times distance, makes the area that one wheel
wears away k N γ / H at each contact.
"""

import math
from dataclasses import replace
from functools import cache
from importlib.resources import files
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.rail.prediction.fitting import Fit, Simulations, fit_model
from wayside_aggregator.analysis.rail.prediction.inputs import latin_hypercube
from wayside_aggregator.analysis.rail.prediction.metamodel import MetaModel
from wayside_aggregator.analysis.rail.prediction.saving import model_from_json

STEERING = {"new": 0.5, "worn": 0.3}
"""η on a new rail: the share of friction that each type of wheel turns into steering."""

_GRAVITY_M_S2 = 9.81
_CONTACTS_APART_M = 1.5  # G
_CENTRE_OF_MASS_M = 1.8  # h
_HALF_WHEELBASE_M = 1.1  # a
_HALF_SPRING_BASE_M = 1.0  # b
_FLANGE_ANGLE = np.radians(68)  # δ
_SATURATING_ANGLE = 0.003  # α₀
_FLANGE_CREEP = 0.01  # γ₀
_HEAD_WEAR_HALVING_STEERING_MM = 15.0
_PA_PER_HB = 9.81e6

_MILD, _SEVERE = 5e-4, 35e-4
_SEVERE_SLIP_M_S = (0.2, 0.7)
_SLIP_LOG_SD = 1.0
_LABORATORY_FRICTION = 0.6
_FIELD_SHARE = 0.2
"""Rain and dirt keep track from wearing as fast as the dry, clean steel of a laboratory."""

_RADII_M = (180, 290, 450, 700, 1100, 1800, 3000)
"""Wear falls too steeply with radius for one quadratic, so each band has its own."""

_RUNS_PER_SURFACE = 2000
_WHEELS = 1e6
_MOST_EQUILIBRIUM_CANT_MM = 350
_CANT_MM_PER_KMH2_PER_M = 11.8
_FASTEST_KMH = 130


def archard_wear_mm2(points: Floats, wheel: str) -> Floats:
    """The area that one wheel wears away, for each row of inputs in `points`.

    `wheel` is "new" or "worn". Half of all wheels lead.
    """
    load_kn, radius_m, speed_kmh, k_x, k_y, head_wear_mm, hardness_hb, friction, cant_mm = points.T
    load_n, speed_m_s = 1e3 * load_kn, speed_kmh / 3.6
    unbalance = speed_m_s**2 / (_GRAVITY_M_S2 * radius_m) - cant_mm / 1e3 / _CONTACTS_APART_M
    wheel_n = load_n / 2 * (1 + 2 * _CENTRE_OF_MASS_M * unbalance / _CONTACTS_APART_M)

    yaw_n_m = 2e6 / (1 / (k_x * _HALF_SPRING_BASE_M**2) + 1 / (k_y * _HALF_WHEELBASE_M**2))
    radial = _HALF_WHEELBASE_M / radius_m
    steering = STEERING[wheel] / (1 + head_wear_mm / _HEAD_WEAR_HALVING_STEERING_MM)
    moment_n_m = steering * friction * wheel_n * _CONTACTS_APART_M
    attack = 2 * radial * yaw_n_m * radial / (yaw_n_m * radial + moment_n_m)

    lateral_n = friction * wheel_n * np.tanh(attack / _SATURATING_ANGLE) + load_n * unbalance / 2
    flange_n = np.maximum(lateral_n, 0) / np.sin(_FLANGE_ANGLE)
    flange_creep = np.hypot(_FLANGE_CREEP, attack / np.cos(_FLANGE_ANGLE))
    work_n = sum(
        _wear_coefficient(creep * speed_m_s, friction) * force_n * creep
        for force_n, creep in ((wheel_n, attack), (flange_n, flange_creep))
    )
    return np.asarray(1e6 * work_n / (hardness_hb * _PA_PER_HB) / 2)


def _wear_coefficient(slip_m_s: Floats, friction: Floats) -> Floats:
    """Archard's k from the wear chart, averaged over the spread of slip within a contact."""
    over_low, over_high = (ndtr(np.log(slip_m_s / end) / _SLIP_LOG_SD) for end in _SEVERE_SLIP_M_S)
    laboratory = _MILD + (_SEVERE - _MILD) * (over_low - over_high)
    return np.asarray(laboratory * _FIELD_SHARE * friction / _LABORATORY_FRICTION)


@cache
def default_model() -> MetaModel:
    """The meta-model that ships."""
    return model_from_json((files(__package__) / "default.json").read_bytes(), "the default model")


def fit_default_model() -> Fit:
    """Fits the model of curving and Archard wear afresh. `default.json` holds the result."""
    points = np.vstack(
        [
            latin_hypercube(_RUNS_PER_SURFACE, _band_ranges(band), seed=seed)
            for seed, band in enumerate(pairwise(_RADII_M))
        ]
    )
    simulations = Simulations(
        np.tile(points, (len(STEERING), 1)),
        _WHEELS * np.concatenate([archard_wear_mm2(points, wheel) for wheel in STEERING]),
        _WHEELS,
        [wheel for wheel in STEERING for _ in points],
    )
    fit = fit_model(simulations, split_radii_m=_RADII_M[1:-1], relative=True)
    return replace(fit, model=replace(fit.model, illustrative=True))


def _band_ranges(radii_m: tuple[float, float]) -> dict[str, tuple[float, float]]:
    fastest_kmh = math.sqrt(radii_m[0] * _MOST_EQUILIBRIUM_CANT_MM / _CANT_MM_PER_KMH2_PER_M)
    return {"radius_m": radii_m, "speed_kmh": (20, min(fastest_kmh, _FASTEST_KMH))}
