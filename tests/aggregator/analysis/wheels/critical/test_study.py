from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from wayside_aggregator.analysis.wheels.critical import (
    OneOf,
    Range,
    Search,
    features_of,
    find_critical_wheels,
    match,
    study,
)
from wayside_aggregator.features.wheels.critical.inputs import features_in, fleet_of
from wayside_shared.errors import InputError
from wayside_sim.datasets import fleet as simulated

THIN_A = {"maker": OneOf(("A",)), "rim": Range(None, 15)}


def small_fleet(seed=0, chance=0.6):
    """Thin wheels of maker A, 2.5 % of 4,000, fail with this chance, and the others with 1 %."""
    rng = np.random.default_rng(seed)
    maker, rim = rng.choice(list("ABCDEFGH"), 4000), rng.integers(12, 32, 4000)
    features = features_of({"maker": maker, "rim": rim, "age": rng.gamma(2, 900, 4000)})
    return features, rng.random(4000) < np.where((maker == "A") & (rim <= 15), chance, 0.01)


def test_on_an_unseen_fleet_the_default_catches_the_planted_failures_as_it_said_it_would():
    seen, unseen = fleet_of(simulated.example(1)), simulated.simulate(2)
    failed, planted = unseen["failed"].to_numpy() == 1, unseen["planted"].is_not_null().to_numpy()

    result = find_critical_wheels(seen.features, seen.failed)
    critical = match(result.combinations, features_in(unseen)).critical

    assert critical.mean() <= 0.02
    assert critical[failed & planted].mean() >= 0.9
    assert result.validation.failures_caught == pytest.approx(critical[failed].mean(), abs=0.07)
    assert len(result.combinations) == len(simulated.GROUPS)
    rates = [combination.failure_rate for combination in result.combinations]
    assert rates == sorted(rates, reverse=True)


@pytest.mark.parametrize("procedure", ["failures", "all"])
def test_either_procedure_finds_the_planted_conditions_and_no_others(procedure):
    search = Search(max_share=0.1, procedure=procedure, max_clustered=500)

    result = find_critical_wheels(*small_fleet(), search)

    assert [combination.conditions for combination in result.combinations] == [THIN_A]


def test_clustering_everything_picks_the_clusters_that_are_rich_in_failures():
    search = Search(max_share=0.1, procedure="all", max_clustered=500, folds=2)

    clusters = find_critical_wheels(*small_fleet(), search).clusters

    overall = sum(c.failed for c in clusters) / 500
    assert 0 < sum(c.critical for c in clusters) < len(clusters)
    assert all(c.failed / (c.failed + c.safe) > 2 * overall for c in clusters if c.critical)


@pytest.mark.parametrize("seed", range(5))
def test_on_random_labels_it_finds_nothing(seed):
    features, failed = small_fleet(seed)

    result = find_critical_wheels(features, np.random.default_rng(seed).permutation(failed))

    assert result.combinations == ()
    assert not result.holds_up


def test_a_group_larger_than_the_share_is_cut_down_to_it():
    result = find_critical_wheels(*small_fleet(), Search(max_share=0.018))

    assert 0.01 < result.in_sample.fleet_share <= 0.018
    assert result.in_sample.failures_caught > 0.25


def test_two_groups_that_mirror_each_other_are_not_lumped():
    rng = np.random.default_rng(0)
    maker, car_type = rng.integers(12, size=(2, 10_000))
    failed = rng.random(10_000) < np.where((maker == car_type) & (maker < 2), 0.7, 0.003)
    features = features_of({"maker": maker, "car_type": car_type}, nominal=["maker", "car_type"])

    result = find_critical_wheels(features, failed, Search(max_share=0.1, folds=2))

    assert {str(c) for c in result.combinations} == {"maker 0; car_type 0", "maker 1; car_type 1"}


def test_weights_turn_a_sample_into_shares_of_the_fleet():
    features, failed = small_fleet()

    result = find_critical_wheels(features, failed, Search(safe_weight=50))

    (found,) = result.combinations
    share = (found.failed + 50 * found.safe) / (failed.sum() + 50 * (~failed).sum())
    assert found.conditions == THIN_A
    assert result.in_sample.fleet_share == pytest.approx(share)


def test_a_fleet_searched_through_a_sample_is_still_counted_in_full(monkeypatch):
    whole = find_critical_wheels(*small_fleet(), Search(max_share=0.1, folds=2))
    monkeypatch.setattr(study, "_SEARCHED_SAFE_WHEELS", 1500)

    sampled = find_critical_wheels(*small_fleet(), Search(max_share=0.1, folds=2))

    assert sampled.combinations == whole.combinations


def test_an_executor_changes_nothing():
    search = Search(max_share=0.1, folds=2)
    with ThreadPoolExecutor(2) as pool:
        spread = find_critical_wheels(*small_fleet(), search, executor=pool)

    assert spread.validation == find_critical_wheels(*small_fleet(), search).validation


def test_the_published_method_fits_random_labels_and_validation_shows_it():
    fleet = fleet_of(simulated.simulate(0, 6000, 200, groups=()).drop("planted"))

    result = find_critical_wheels(fleet.features, fleet.failed, Search(method="paper"))

    assert all(c.failed >= max(c.safe, 2) for c in result.combinations)
    assert result.in_sample.failures_caught > 0.2
    assert result.validation.failures_caught < 0.05
    assert not result.holds_up


def test_the_published_method_describes_a_group_by_the_rules_of_chapter_six():
    columns = {
        "manufactured_year": [1990, 1999, 1970, 1971],
        "rim_16ths": [14, 24, 30, 30],
        "flange_16ths": [0, 2, 5, 5],
        "diameter_in": [36, 36, 33, 33],
        "age_days": [1010, 1240, 9000, 9001],
        "gross_ton_mi": [40.5e6, 50e6, 1e6, 2e6],
        "heat_treatment": ["B", "C", "U", "U"],
        "car_type": ["C", "J", "T", "T"],
    }
    sample = study.Sample(features_of(columns), np.array([True, True, False, False]))
    tree = study.sbac(study.take(sample.features, sample.failed))

    assert study.as_published(sample, tree, np.arange(2), [tree.root]) == [
        {
            "manufactured_year": Range(1990, 1999),
            "diameter_in": Range(36, 36),
            "age_days": Range(1000, 1250),
            "heat_treatment": OneOf(("B", "C")),
        }
    ]


@pytest.mark.parametrize(
    ("failed", "cause"),
    [([0, 0, 0, 1], "at least 2 failed"), ([0, 1], "for each wheel"), ([0, 1, 2, 1], "true or")],
)
def test_unusable_labels_are_refused(failed, cause):
    with pytest.raises(InputError, match=cause):
        find_critical_wheels(features_of({"rim": [1, 2, 3, 4]}), failed)
