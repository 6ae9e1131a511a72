import json

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.preprocessing import PolynomialFeatures, scale

from wayside_aggregator.analysis.rail import prediction as rail
from wayside_aggregator.analysis.rail.prediction import KEYS, Simulations
from wayside_aggregator.analysis.rail.prediction.illustrative import archard_wear_mm2
from wayside_shared.errors import InputError

POINTS = rail.latin_hypercube(90, seed=3)
WEAR_MM2 = 1e6 * archard_wear_mm2(POINTS, "new")

VERSION_1 = {
    "format": "wayside rail meta-model",
    "version": 1,
    "illustrative": False,
    "wheels": 10,
    "scale": 2,
    "surfaces": [
        {
            "wheel": "",
            "accuracy": {"runs": 20, "rmse_mm2": 0.1, "relative": 0.01, "r_squared": 0.99},
            "ranges": {"speed_kmh": [0, 100], "friction": [0.2, 0.6]},
            "coefficients": {"1": 5, "friction": 2, "speed_kmh * friction": 4},
        }
    ],
}


def test_cross_validation_agrees_with_refitting_without_each_run():
    terms = PolynomialFeatures(2).fit_transform(scale(POINTS))
    expected = cross_val_predict(LinearRegression(), terms, WEAR_MM2, cv=LeaveOneOut())
    fit = rail.fit_model(Simulations(POINTS, WEAR_MM2))
    assert fit.left_out_mm2 == pytest.approx(expected)
    assert fit.accuracy.rmse_mm2 == pytest.approx(np.sqrt(np.mean((expected - WEAR_MM2) ** 2)))


def test_fixed_missing_and_two_level_inputs_are_fitted_as_far_as_they_go():
    points = POINTS.copy()
    points[:, 1], points[:, 3], points[:, 6] = 500, np.nan, np.where(points[:, 6] > 330, 350, 260)
    fit = rail.fit_model(Simulations(points, points[:, 6] * points[:, 7]))
    (surface,) = rail.model_from_json(rail.model_to_json(fit.model)).surfaces
    assert surface.wear_mm2(POINTS) == pytest.approx(POINTS[:, 6] * POINTS[:, 7])


def test_runs_that_cannot_determine_the_model_are_refused_with_the_cause():
    with pytest.raises(InputError, match="40 runs are too few for 55 coefficients"):
        rail.fit_model(Simulations(POINTS[:40], WEAR_MM2[:40]))
    tied = POINTS.copy()
    tied[:, 4] = tied[:, 3] / 2
    with pytest.raises(InputError, match="effect of lateral stiffness"):
        rail.fit_model(Simulations(tied, WEAR_MM2))


def test_a_design_has_one_run_in_each_stratum():
    radii_m = rail.latin_hypercube(50, {"radius_m": (300, 800)})[:, KEYS.index("radius_m")]
    assert sorted((radii_m - 300) // 10) == list(range(50))


def test_the_illustrative_model_is_what_the_shipped_code_fits():
    fitted = rail.fit_default_model().model
    assert rail.illustrative_model().illustrative
    for shipped, fresh in zip(rail.illustrative_model().surfaces, fitted.surfaces, strict=True):
        assert shipped.wear_mm2(POINTS) == pytest.approx(fresh.wear_mm2(POINTS), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("radius_m", [220, 440, 460, 900])
def test_the_illustrative_model_follows_its_formulas(radius_m):
    point = np.array([250, radius_m, 60, 15, 8, 3, 290, 0.38, 80])
    traffic = rail.Traffic.of([rail.Bin(1e6, dict(zip(KEYS, point, strict=True)), wheel="Worn")])
    found = rail.wear_moments(rail.illustrative_model(), traffic, {})
    assert found.mean_mm2 == pytest.approx(1e6 * archard_wear_mm2(point, "worn"), rel=0.2)


def test_the_first_version_of_the_saved_format_stays_readable():
    traffic = rail.Traffic.of([rail.Bin(30, {"speed_kmh": 75, "friction": 0.6})])
    model = rail.model_from_json(json.dumps(VERSION_1))
    assert rail.wear_moments(model, traffic, {}).mean_mm2 == pytest.approx(
        3 * 2 * (5 + 2 + 4 * 0.5)
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2, "splines": []}, "newer Wayside"),
        ({"format": "other"}, "its format is 'other'"),
        ({"surfaces": []}, "surfaces"),
        ({"surfaces": [VERSION_1["surfaces"][0] | {"ranges": {}}]}, "but no range"),
    ],
)
def test_a_model_that_would_be_misread_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        rail.model_from_json(json.dumps(VERSION_1 | change))


def test_a_mixture_is_as_likely_as_scikit_learns():
    random = np.random.default_rng(0)
    samples = np.r_[random.normal(0.2, 0.03, 300), random.normal(0.45, 0.06, 700)]
    found = rail.fit_mixture(samples)
    peer = GaussianMixture(2, tol=1e-6, random_state=0).fit(samples[:, None])
    assert found.weights == pytest.approx((0.3, 0.7), abs=0.02)
    assert np.log(found.density(samples)).mean() == pytest.approx(
        peer.score(samples[:, None]), abs=1e-3
    )


@pytest.mark.parametrize(
    "samples",
    [[1.0, 2.0], [260.0] * 70 + [350.0] * 30, np.exp(np.linspace(-3, 3, 9000)), [0] * 5000 + [1]],
    ids=["two", "two values", "skewed", "one stray"],
)
def test_a_mixture_keeps_the_mean_and_sd_of_awkward_samples(samples):
    found = rail.fit_mixture(samples)
    assert (found.mean, found.sd) == pytest.approx((np.mean(samples), np.std(samples, ddof=1)))


def test_rounded_normal_samples_stay_one_normal():
    samples = np.random.default_rng(0).normal(290, 12, 1000).round(-1)
    assert len(rail.fit_mixture(samples).weights) == 1
