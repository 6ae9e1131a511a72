from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from scipy import stats

from tests.support.passes import make_pass
from tests.support.rail_prediction import (
    SHARED,
    brute_force,
    some_bins,
    standard_errors_off,
    wear_by,
)
from wayside_aggregator.analysis.rail import prediction as rail
from wayside_aggregator.analysis.rail.prediction import KEYS, Bin, Conditions, Mixture, Traffic
from wayside_shared.errors import InputError

MODEL = rail.illustrative_model()
CERTAIN = {key: Mixture.normal(each.mean) for key, each in SHARED.items()}
ONE_WHEEL = Traffic.of([Bin(1)])


def model_of(wear_mm2):
    """The meta-model of a quadratic function of the inputs, by key."""
    points = rail.latin_hypercube(100)
    wear = wear_mm2(dict(zip(KEYS, points.T, strict=True)))
    return rail.fit_model(rail.Simulations(points, wear)).model


def test_moments_agree_with_a_million_draws_of_mixtures_shared_between_bins():
    bins = some_bins(5)
    draws = brute_force(wear_by(MODEL, 560), bins, SHARED, 1_000_000)
    assert max(standard_errors_off(rail.wear_moments(MODEL, Traffic.of(bins), SHARED), draws)) < 3


def test_moments_agree_where_squares_and_products_are_all_that_there_is():
    a = np.random.default_rng(2).normal(size=(9, 9))
    centre, sds = np.array([(SHARED[key].mean, SHARED[key].sd) for key in KEYS]).T

    def wear_mm2(points, _wheel=""):
        z = (points - centre) / sds
        return ((z @ a) * z).sum(axis=1)

    model = model_of(lambda x: wear_mm2(np.column_stack(list(x.values()))))
    bins = [
        Bin(3, {"speed_kmh": 60, "axle_load_kn": 200}, {"speed_kmh": 30, "axle_load_kn": 60}),
        Bin(2, {"friction": 0.4}, {"cant_mm": 20}),
    ]
    draws = brute_force(wear_mm2, bins, SHARED, 1_000_000)
    assert max(standard_errors_off(rail.wear_moments(model, Traffic.of(bins), SHARED), draws)) < 3


@pytest.mark.parametrize("bins", [3, 70])
def test_quantiles_agree_with_brute_force(bins):
    shared = CERTAIN | {"hardness_hb": SHARED["hardness_hb"]}
    draws = brute_force(wear_by(MODEL, 560), some_bins(bins), shared, 40_000)
    found = rail.predict(
        MODEL, Traffic.of(some_bins(bins)), Conditions(shared=shared, scenarios=())
    )
    for probability, area_mm2 in found.outcome.quantiles_mm2.items():
        assert np.mean(draws < area_mm2) == pytest.approx(probability, abs=0.01)


def test_a_shared_input_does_not_average_out_over_bins():
    whole = rail.wear_moments(MODEL, Traffic.of([Bin(4e5)]), SHARED)
    split = rail.wear_moments(MODEL, Traffic.of([Bin(1e4)] * 40), SHARED)
    assert (split.mean_mm2, split.sd_mm2) == pytest.approx((whole.mean_mm2, whole.sd_mm2))


def test_two_inputs_halve_the_variance_that_they_cause_together():
    model = model_of(lambda x: (x["cant_mm"] - 80) * (x["speed_kmh"] - 60) + 3 * x["speed_kmh"])
    shared = CERTAIN | {"cant_mm": Mixture.normal(80, 4), "speed_kmh": Mixture.normal(60, 1)}
    moments = rail.wear_moments(model, ONE_WHEEL, shared)
    assert (moments.mean_mm2, moments.sd_mm2) == pytest.approx((180, 5))
    assert (moments.shares["cant_mm"], moments.shares["speed_kmh"]) == pytest.approx(
        (8 / 25, 17 / 25)
    )


def test_life_and_overlap_are_those_of_a_normal_wear_rate():
    model = model_of(lambda x: x["cant_mm"])
    conditions = Conditions(shared={"cant_mm": Mixture.normal(50, 5)}, limit_mm2=600, worn_mm2=100)
    measured = stats.norm(55, 5).ppf((np.arange(500) + 0.5) / 500)
    found = rail.predict(model, ONE_WHEEL, conditions, measured_mm2=measured, calibrate=True)
    assert found.unscaled.overlap == pytest.approx(2 * stats.norm.cdf(-0.5), abs=0.01)
    assert found.model.scale == pytest.approx(1.1)
    life, rates = found.outcome.life, stats.norm(55, 5.5).ppf([0.5, 0.95, 0.05])
    assert [life.years, life.low_years, life.high_years] == pytest.approx(500 / rates, rel=0.003)


def test_a_scenario_is_the_prediction_for_the_changed_traffic():
    scenario = rail.Scenario.parse("axle_load=+10%, wheels=-50%, friction=0.2, cant_in=+1", "x")
    traffic = Traffic.of([Bin(1e6, {"axle_load_kn": 200}, {"axle_load_kn": 10})])
    found = rail.predict(MODEL, traffic, Conditions(shared=SHARED, scenarios=[scenario]))
    traffic = Traffic.of([Bin(5e5, {"axle_load_kn": 220}, {"axle_load_kn": 11})])
    shared = SHARED | {"friction": Mixture.normal(0.2), "cant_mm": Mixture.normal(115.4, 10)}
    moments, expected = found.what_if["x"].moments, rail.wear_moments(MODEL, traffic, shared)
    assert (moments.mean_mm2, moments.sd_mm2) == pytest.approx((expected.mean_mm2, expected.sd_mm2))


def test_leaving_the_fitted_range_is_noticed_for_a_tail_and_for_one_small_bin():
    traffic = Traffic.of([Bin(1e6, {"speed_kmh": 60}), Bin(10, {"speed_kmh": 200})])
    conditions = Conditions(shared={"cant_mm": Mixture.normal(150, 10)}, scenarios=())
    speed, cant = rail.predict(MODEL, traffic, conditions).outcome.excursions
    assert (speed.key, cant.key) == ("speed_kmh", "cant_mm")
    assert cant.share == pytest.approx(stats.norm.sf(1), abs=0.03)


def test_a_curve_without_wear_is_left_out_and_the_rest_are_ranked():
    model = model_of(lambda x: x["cant_mm"] - 10)
    curves = {name: [Bin(1, {"cant_mm": mm})] for name, mm in {"a": 20, "b": -5, "c": 90}.items()}
    found = rail.predict_curves(model, curves, Conditions())
    assert list(found.predictions) == ["c", "a"]
    assert "its cant was fitted only from" in found.left_out["b"]


def test_workers_change_nothing():
    curves = {str(n): [Bin(1e6, {"radius_m": 900 - 30 * n})] for n in range(20)}
    alone = rail.predict_curves(MODEL, curves, Conditions(scenarios=()))
    with ThreadPoolExecutor(2) as pool:
        shared = rail.predict_curves(MODEL, curves, Conditions(scenarios=()), pool)
    lives = ([(n, p.outcome.life) for n, p in each.predictions.items()] for each in (alone, shared))
    assert next(lives) == next(lives)


def test_passes_are_counted_by_track_load_and_speed():
    loads_kn = (150, 150, 152, None, 30, 30, 30, 499)
    train = replace(
        make_pass(),
        speed_kmh=70,
        readings={"static_load_kn": loads_kn},
        suspect={"static_load_kn": (7,)},
    )
    passes = [replace(train, time=train.time + timedelta(hours=6 * n)) for n in range(8)]
    found = rail.bin_passes([*passes, *(replace(each, track="2") for each in passes[::2])])
    assert [(b.wheels, b.days, b.values) for b in found["S1"]] == [
        (16, 2, {"axle_load_kn": 60, "speed_kmh": 70}),
        (16, 2, {"axle_load_kn": 302, "speed_kmh": 70}),
    ]
    assert sum(each.wheels / each.days for each in found["S1 track 2"]) == 8
    with pytest.raises(InputError, match="under half a day"):
        rail.bin_passes(passes[:1])
