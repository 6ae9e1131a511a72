"""ARIMA(p, d, q) without a constant, for many short series at once, each with its own order.

    (1 - φ₁B - … - φₚBᵖ) (1 - B)ᵈ yₜ = (1 + θ₁B + … + θ_q B^q) εₜ

d is 1 where the KPSS test rejects a steady level at 5 %. Every order up to (3, d, 2) is estimated
by Hannan and Rissanen's two regressions, with a light ridge, and the stationary, invertible one
with the least AICc is kept. Forecasts are exact, by the Kalman filter. Libraries fit one series at
a time, which is too slow for a series at every thousandth of a mile.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from wayside_aggregator.analysis.arrays import Floats, Mask
from wayside_aggregator.analysis.rail.forecast.signals import TINY
from wayside_shared.errors import InputError

MAX_AR, MAX_MA = 3, 2
SHORTEST_SERIES = 12
KPSS_5_PERCENT = 0.463
LARGEST_PARTIAL_CORRELATION = 0.98
_ORDERS = np.array(list(product(range(MAX_AR + 1), range(MAX_MA + 1))))
_IN_ORDER = np.hstack([np.arange(MAX_AR) < _ORDERS[:, :1], np.arange(MAX_MA) < _ORDERS[:, 1:]])


@dataclass(frozen=True, slots=True, eq=False)
class Arima:
    """A row for each series: (p, d, q) with d 0 or 1, and φ and θ padded with zeros."""

    order: NDArray[np.intp]
    ar: Floats
    ma: Floats

    def forecast(self, series: Floats, steps: int) -> Floats:
        """The expected next `steps` values of each row.

        Args:
            series: The rows that the model was fitted to.
            steps: How many values to forecast.
        """
        ahead = np.empty((len(series), steps))
        differenced = self.order[:, 1] == 1
        level = ~differenced
        ahead[level] = _arma_forecast(series[level], self.ar[level], self.ma[level], steps)
        changes = np.diff(series[differenced])
        coming = _arma_forecast(changes, self.ar[differenced], self.ma[differenced], steps)
        ahead[differenced] = series[differenced, -1:] + coming.cumsum(axis=1)
        return ahead


def fit_arima(series: Floats) -> Arima:
    """Chooses an order and its coefficients for each row of evenly spaced values.

    Args:
        series: A row for each series, without gaps, in any unit.
    """
    if series.ndim != 2 or series.shape[1] < SHORTEST_SERIES or not np.isfinite(series).all():
        raise InputError(f"ARIMA needs rows of at least {SHORTEST_SERIES} values, without gaps")
    differenced = _kpss(series) > KPSS_5_PERCENT
    best = np.zeros(len(series), dtype=np.intp)
    terms = np.zeros((len(series), MAX_AR + MAX_MA))
    for rows, values in ((~differenced, series), (differenced, np.diff(series))):
        if rows.any():
            best[rows], terms[rows] = _best_arma(values[rows])
    order = np.column_stack([_ORDERS[best, 0], differenced, _ORDERS[best, 1]])
    return Arima(order, terms[:, :MAX_AR], terms[:, MAX_AR:])


def _kpss(series: Floats) -> Floats:
    count = series.shape[1]
    centred = series - series.mean(axis=1, keepdims=True)
    lags = int(3 * count**0.5 / 13)
    long_run = (centred**2).sum(axis=1)
    for lag in range(1, lags + 1):
        long_run += 2 * (1 - lag / (lags + 1)) * (centred[:, lag:] * centred[:, :-lag]).sum(axis=1)
    return np.asarray((centred.cumsum(axis=1) ** 2).sum(axis=1) / (count * long_run + TINY**2))


def _lagged(series: Floats, lags: int) -> Floats:
    """Series by times by lags from 1, with zeros before the start."""
    past = np.zeros((*series.shape, lags))
    for lag in range(1, lags + 1):
        past[:, lag:, lag - 1] = series[:, :-lag]
    return past


def _regress(inputs: Floats, target: Floats, used: Mask) -> Floats:
    """Series by models by terms: each model's least squares on the terms that it uses."""
    across = inputs.transpose(0, 2, 1)
    gram = (across @ inputs)[:, None] * (used[:, :, None] & used[:, None, :])
    moment = (across @ target[..., None])[:, None] * used[..., None]
    # Series have unit power, so this ridge weighs as one observation. Without it, interpolated
    # series look more predictable than they are, and forecasts swing on past the last run.
    return np.asarray(np.linalg.solve(gram + np.eye(used.shape[1]), moment)[..., 0])


def _best_arma(series: Floats) -> tuple[NDArray[np.intp], Floats]:
    series = series / (np.sqrt((series**2).mean(axis=1, keepdims=True)) + TINY)
    long_past = _lagged(series, MAX_AR + MAX_MA)
    long_ar = _regress(long_past, series, np.ones((1, MAX_AR + MAX_MA), dtype=bool))
    shocks = series - (long_past * long_ar).sum(axis=2)
    past = np.concatenate([long_past[..., :MAX_AR], _lagged(shocks, MAX_MA)], axis=2)
    # The first values have no past, so no order is fitted to them or judged on them.
    terms = _regress(past[:, MAX_AR:], series[:, MAX_AR:], _IN_ORDER)
    sound = _is_stable(terms[..., :MAX_AR]) & _is_stable(-terms[..., MAX_AR:])
    terms *= sound[..., None]
    errors = series[:, None] - terms[..., :MAX_AR] @ past[..., :MAX_AR].transpose(0, 2, 1)
    errors = np.ascontiguousarray(errors[..., MAX_AR:].transpose(2, 0, 1))
    for time in range(1, len(errors)):
        for lag in range(1, min(time, MAX_MA) + 1):
            errors[time] -= terms[..., MAX_AR + lag - 1] * errors[time - lag]
    count, fitted = len(errors), _ORDERS.sum(axis=1) + 1
    aicc = count * np.log((errors**2).mean(axis=0) + TINY)
    aicc += 2 * fitted * count / (count - fitted - 1)
    best = np.where(sound, aicc, np.inf).argmin(axis=1)
    return best, terms[np.arange(len(series)), best]


def _is_stable(terms: Floats) -> Mask:
    """Whether 1 - Σ aₖBᵏ has its roots clear of the unit circle, by Levinson's recursion."""
    stable = np.ones(terms.shape[:-1], dtype=bool)
    while terms.shape[-1]:
        stable &= np.abs(terms[..., -1]) < LARGEST_PARTIAL_CORRELATION
        partial, rest = np.where(stable, terms[..., -1], 0)[..., None], terms[..., :-1]
        terms = (rest + partial * rest[..., ::-1]) / (1 - partial**2)
    return stable


def _arma_forecast(series: Floats, ar: Floats, ma: Floats, steps: int) -> Floats:
    """The Kalman filter on Harvey's state-space form, from the stationary distribution."""
    if not len(series):
        return np.empty((0, steps))
    size = max(ar.shape[1], ma.shape[1] + 1)
    move = np.tile(np.eye(size, k=1), (len(series), 1, 1))
    move[:, : ar.shape[1], 0] = ar
    back = move.transpose(0, 2, 1).copy()
    shock = np.zeros((len(series), size))
    shock[:, 0], shock[:, 1 : ma.shape[1] + 1] = 1, ma
    noise = shock[:, :, None] * shock[:, None, :]
    spread, power = noise, move
    for _ in range(14):  # Each round doubles the number of past shocks that are summed.
        spread, power = spread + power @ spread @ power.transpose(0, 2, 1), power @ power
    state = np.zeros((len(series), size, 1))
    for value in series.T:
        gain = spread[:, :, :1] / spread[:, :1, :1]
        state = move @ (state + gain * (value[:, None, None] - state[:, :1]))
        spread = move @ (spread - gain * spread[:, :1]) @ back + noise
    ahead = np.empty((len(series), steps))
    for step in range(steps):
        ahead[:, step], state = state[:, 0, 0], move @ state
    return ahead
