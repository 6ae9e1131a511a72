from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from wayside_aggregator.analysis.rail.forecast import Measure, Rail, Settings
from wayside_aggregator.analysis.rail.forecast.runs import tidy
from wayside_aggregator.analysis.rail.forecast.survey import survey
from wayside_shared.errors import InputError
from wayside_sim.datasets.rail_runs import Scenario, SimulatedRail

HEAD = Measure.HEAD
SETTINGS = Settings(limits={}, mgt_per_year=58)
EIGHT_FEET_M = 2.4384
FIVE_RUNS = Scenario(runs=5)


def alignments(runs, settings=SETTINGS):
    return [each.alignment for each in survey(Rail(tuple(runs)), settings).runs]


def with_run(runs, index, **changes):
    return [replace(run, **changes) if at == index else run for at, run in enumerate(runs)]


@pytest.mark.parametrize("seed", range(6))
def test_shifts_of_up_to_450_ft_are_recovered_to_within_8_ft(seed):
    truth = SimulatedRail(Scenario(rate_drift=0.1), seed)
    found = alignments(truth.rail.runs)
    assert [each.shift_m for each in found] == pytest.approx(truth.shifts_m, abs=EIGHT_FEET_M)
    assert min(each.correlation for each in found) > 0.9


def test_clean_runs_are_placed_to_a_tenth_of_a_sample():
    truth = SimulatedRail(replace(FIVE_RUNS, noise_mm=0.01), 1)
    shifts_m = [each.shift_m for each in alignments(truth.rail.runs)]
    assert shifts_m == pytest.approx(truth.shifts_m, abs=0.45)


def test_an_odometer_that_drifts_is_followed_along_the_whole_run():
    truth = SimulatedRail(replace(FIVE_RUNS, length_m=5000), 2)
    true_m = truth.rail.runs[2].position_m + truth.shifts_m[2]
    along_m = true_m - true_m[0]
    recorded_m = true_m - 50 + 0.006 * along_m + 6 * np.sin(along_m / 900)
    found = alignments(with_run(truth.rail.runs, 2, position_m=recorded_m))[2]
    assert np.quantile(np.abs(found.position_m - true_m), 0.95) < EIGHT_FEET_M
    assert found.drift_m == pytest.approx(-26, abs=5)


def test_a_run_with_falling_mileposts_is_aligned_as_any_other():
    runs = SimulatedRail(FIVE_RUNS, 3).rail.runs
    backward = with_run(
        runs, 2, position_m=runs[2].position_m[::-1], wear={HEAD: runs[2].wear[HEAD][::-1]}
    )
    found = survey(Rail(tuple(backward)), SETTINGS).runs[2]
    assert found.sampling.descending
    assert found.alignment.shift_m == alignments(runs)[2].shift_m


@pytest.mark.parametrize("index", [0, 2, 4])
def test_a_run_counted_from_the_wrong_end_is_turned_round(index):
    truth = SimulatedRail(FIVE_RUNS, 4)
    posts_m = truth.rail.runs[index].position_m
    found = alignments(
        with_run(truth.rail.runs, index, position_m=posts_m[0] + posts_m[-1] - posts_m)
    )
    assert [each.mirrored for each in found] == [at == index for at in range(5)]
    assert [each.shift_m for each in found] == pytest.approx(truth.shifts_m, abs=EIGHT_FEET_M)


@pytest.mark.parametrize("seed", range(4))
def test_a_symmetrical_curve_is_not_turned_round(seed):
    runs = SimulatedRail(replace(FIVE_RUNS, texture=0), seed).rail.runs
    assert not any(each.mirrored for each in alignments(runs))


@pytest.mark.parametrize("smoothing", [0.1, 3, 12])
@pytest.mark.parametrize("index", [0, 3])
def test_a_run_of_noise_is_left_out_and_the_rest_keep_their_shifts(index, smoothing):
    truth = SimulatedRail(FIVE_RUNS, 5)
    wear = truth.rail.runs[index].wear[HEAD]
    noise = gaussian_filter1d(np.random.default_rng(index).normal(size=len(wear)), smoothing)
    found = alignments(
        with_run(truth.rail.runs, index, wear={HEAD: wear.mean() + noise / noise.std()})
    )
    stray = found.pop(index)
    assert stray.left_out
    assert stray.shift_m is None
    shifts_m = np.delete(truth.shifts_m, index)
    assert [each.shift_m for each in found] == pytest.approx(
        shifts_m - shifts_m[0], abs=EIGHT_FEET_M
    )


def test_a_rail_without_any_pattern_is_not_shifted():
    runs = SimulatedRail(replace(FIVE_RUNS, texture=0, tangent_share=1), 6).rail.runs
    assert [(each.shift_m, each.correlation) for each in alignments(runs)] == [(0, None)] * 5


def test_runs_of_different_track_are_refused():
    rough = replace(FIVE_RUNS, tangent_share=1, texture=0.2)
    runs = SimulatedRail(rough, 0).rail.runs[:3]
    others = [SimulatedRail(rough, 10 + at, 0).rail.runs[at] for at in range(len(runs))]
    with pytest.raises(InputError, match="cannot be aligned"):
        alignments(others)


def test_sampling_counts_gaps_and_blanks_spikes():
    run = SimulatedRail(FIVE_RUNS, 7).rail.runs[0]
    position_m = np.delete(np.arange(100) * 5.0, range(40, 49))
    wear = np.linspace(3, 4, 91)
    wear[10] = 9
    cleaned, sampling = tidy(replace(run, position_m=position_m, wear={HEAD: wear}))
    assert (sampling.count, sampling.gaps, sampling.spikes) == (91, 1, 1)
    assert (sampling.min_spacing_m, sampling.mean_spacing_m, sampling.max_spacing_m) == (5, 5.5, 50)
    assert np.flatnonzero(np.isnan(cleaned.wear[HEAD])).tolist() == [10]
