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

import numpy as np

from wayside_aggregator.analysis.arrays import Floats
from wayside_aggregator.analysis.contact.wear import wear_coefficient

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
        wear_coefficient(creep * speed_m_s, friction) * force_n * creep
        for force_n, creep in ((wheel_n, attack), (flange_n, flange_creep))
    )
    return np.asarray(1e6 * work_n / (hardness_hb * _PA_PER_HB) / 2)
