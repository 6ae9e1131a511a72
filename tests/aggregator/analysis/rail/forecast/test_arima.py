import warnings

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.stattools import kpss

from wayside_aggregator.analysis.rail.forecast import Arima, fit_arima
from wayside_aggregator.analysis.rail.forecast.trend import least_squares
from wayside_shared.errors import InputError


def statsmodels_forecast(series, order, ar, ma, steps):
    p, d, q = map(int, order)
    model = ARIMA(series, order=(p, d, q), trend="n")
    return model.filter(np.r_[ar[:p], ma[:q], 1.0]).forecast(steps)


@pytest.mark.parametrize("d", [0, 1])
@pytest.mark.parametrize(
    ("ar", "ma"),
    [([], []), ([0.8], []), ([], [-0.9]), ([1.1, -0.5], [0.4]), ([0.3, 0.2, -0.4], [0.5, 0.3])],
)
def test_forecasts_agree_with_statsmodels_for_the_same_order_and_coefficients(ar, ma, d):
    series = np.random.default_rng(1).normal(size=24).cumsum()
    order = (len(ar), d, len(ma))
    model = Arima(np.array([order]), np.array([ar], dtype=float), np.array([ma], dtype=float))
    expected = statsmodels_forecast(series, order, ar, ma, 12)
    assert model.forecast(series[None], 12)[0] == pytest.approx(expected, abs=1e-5)


def test_fitted_models_of_many_orders_agree_with_statsmodels():
    series = lfilter([1, 0.5], [1, -0.8], np.random.default_rng(2).normal(size=(30, 24)))
    model = fit_arima(series)
    assert len(np.unique(model.order, axis=0)) > 5
    for row, ahead, *terms in zip(
        series, model.forecast(series, 8), model.order, model.ar, model.ma, strict=True
    ):
        assert ahead == pytest.approx(statsmodels_forecast(row, *terms, 8), abs=1e-5)


def test_series_are_differenced_where_statsmodels_kpss_test_rejects():
    series = np.random.default_rng(3).normal(size=(40, 24)).cumsum(axis=1)
    with warnings.catch_warnings(action="ignore"):
        rejected = [kpss(row, nlags=1)[0] > 0.463 for row in series]
    assert 0 < sum(rejected) < 40
    assert (fit_arima(series).order[:, 1] == 1).tolist() == rejected


def test_planted_coefficients_are_recovered():
    series = lfilter([1], [1, -0.9, 0.5], np.random.default_rng(4).normal(size=(40, 400)))
    assert np.median(fit_arima(series).ar, axis=0) == pytest.approx([0.9, -0.5, 0], abs=0.05)


def test_a_constant_series_stays_finite_and_a_short_one_is_refused():
    assert not fit_arima(np.zeros((1, 24))).forecast(np.zeros((1, 24)), 3).any()
    with pytest.raises(InputError, match="at least 12"):
        fit_arima(np.ones((1, 5)))


def test_least_squares_and_its_interval_agree_with_statsmodels():
    from statsmodels.regression.linear_model import OLS

    ahead_mgt = np.array([-200.0, -150, -90, -70, -30, 0])
    wear = 5 + 0.02 * ahead_mgt + np.random.default_rng(5).normal(0, 0.1, 6)
    wear[2] = np.nan
    fit = OLS(wear, np.column_stack([np.ones(6), ahead_mgt]), missing="drop").fit()
    expected = fit.get_prediction([1, 58]).conf_int(alpha=0.1)[0]
    interval = least_squares(ahead_mgt, wear[:, None], 0.1).interval(58)
    assert np.ravel(interval) == pytest.approx(expected)
