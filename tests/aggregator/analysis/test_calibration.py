import numpy as np
import pytest

from wayside_aggregator.analysis.calibration import check_risk

HONEST = np.random.default_rng(0).normal(size=4000)


def test_honest_forecasts_hold_and_overconfident_ones_are_widened_to_fit():
    honest, bold = (check_risk(size * HONEST, np.arange(4000), 0.05) for size in (1, 2))
    assert (honest.checked, honest.failed, bold.failed) == (True, False, True)
    assert (honest.held, bold.held) == pytest.approx((0.95, 0.795), abs=0.015)
    assert (honest.widening, bold.widening) == pytest.approx((1, 2), rel=0.04)


def test_widened_on_few_subjects_the_next_forecast_still_keeps_its_risk():
    draws = 3 * np.random.default_rng(1).standard_t(3, (1500, 26))
    late = [each[0] > 1.645 * check_risk(each[1:], np.arange(25), 0.05).widening for each in draws]
    assert 0.01 < np.mean(late) <= 0.055


def test_many_forecasts_of_one_subject_count_as_one():
    check = check_risk([3] * 97 + [0] * 3, ["a"] * 97 + ["b", "c", "d"], 0.05)
    assert (check.subjects, check.held, check.checked) == (4, pytest.approx(0.75), False)


def test_no_history_checks_nothing_and_timid_forecasts_are_not_narrowed():
    assert check_risk([], [], 0.05).held is None
    assert check_risk(HONEST / 2, np.arange(4000), 0.05).widening == 1
