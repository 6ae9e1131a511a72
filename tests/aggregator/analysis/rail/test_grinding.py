import datetime

import numpy as np
import pytest
from scipy.spatial import KDTree

from tests.support.grinding import scored
from wayside_aggregator.analysis.outline import left_normals, mirrored
from wayside_aggregator.analysis.rail.grinding import (
    GrindingPolicy,
    MeasuredContour,
    forecast_contour,
    plan_grinding,
)
from wayside_shared.errors import InputError
from wayside_sim.datasets.rail_contour import new_rail
from wayside_sim.datasets.rail_contours import WearingRail

NEW = new_rail()
STEADY = WearingRail(np.tile([[0.008], [0.007], [0.011]], 600))


def flattened(depth_mm):
    """The new rail, with a band 24 mm wide on its crown worn down. Its area is 12 × the depth."""
    band = np.cos(np.clip(NEW[:, 0] / 12, -1, 1) * np.pi / 2) ** 2 * (NEW[:, 1] > -10)
    return NEW - depth_mm * band[:, None] * left_normals(NEW)


def forecast(contours, **options):
    first = datetime.date(2020, 1, 1)
    measured = [
        MeasuredContour(mgt, points, first + datetime.timedelta(days=mgt * 10))
        for mgt, points in contours.items()
    ]
    return forecast_contour(measured, NEW, aligned=True, **options)


def farthest_mm(found, truth):
    at = np.linspace(0, len(truth) - 1, 20 * len(truth))
    dense = np.column_stack([np.interp(at, np.arange(len(truth)), axis) for axis in truth.T])
    return KDTree(dense).query(found)[0].max()


def test_steady_wear_is_forecast_from_shifted_tilted_contours_that_face_either_way():
    random = np.random.default_rng(0)
    points = {mgt: STEADY.measured_mm(mgt, random) for mgt in (30, 60, 90, 120)}
    points[90] = mirrored(points[90]) * [1, -1]
    found = forecast_contour([MeasuredContour(*each) for each in points.items()], NEW, at_mgt=180)
    assert (found.method, found.gauge_face) == ("measurements", "right")
    assert farthest_mm(found.contour_mm, STEADY.true_mm(180)) < 0.15
    assert found.head_wear_mm == pytest.approx(180 * 0.008, abs=0.1)


def test_under_changing_traffic_it_beats_a_straight_line_and_its_band_holds():
    ours, line, covered = np.mean([scored(seed, aligned=True) for seed in range(60)], axis=0)
    assert ours < 0.9 * line
    assert 0.85 <= covered <= 0.95


def test_grinding_between_contours_is_not_taken_for_wear():
    depths = {10: 0.1, 20: 0.2, 30: 0.9, 40: 1.0, 50: 1.1}
    contours = [MeasuredContour(t, flattened(mm), ground=t == 30) for t, mm in depths.items()]
    found = forecast_contour(contours, NEW, at_mgt=100, aligned=True)
    assert found.head_wear_mm == pytest.approx(1.6, abs=0.05)


def test_contours_of_a_rail_that_was_renewed_are_left_out():
    contours = {mgt: STEADY.true_mm(mgt) for mgt in (300, 350)}
    contours |= {400 + mgt: STEADY.true_mm(mgt) for mgt in (10, 30, 50)}
    assert forecast(contours, at_mgt=500).head_wear_mm == pytest.approx(0.8, abs=0.05)


def test_with_two_contours_the_physics_is_scaled_to_them():
    found = forecast({mgt: STEADY.true_mm(mgt) for mgt in (40, 100)}, at_mgt=160)
    assert (found.method, found.modelled_rail) == ("scaled physics", "high")
    assert farthest_mm(found.contour_mm, STEADY.true_mm(160)) < 0.1
    assert farthest_mm(found.least_worn_mm, found.most_worn_mm) > 0.5


def test_a_new_rail_is_forecast_by_the_physics_alone():
    found = forecast({0: NEW}, at_mgt=5, radius_m=350, gauge_face="left")
    assert found.method == "physics"
    assert found.gauge_wear_mm > 2 * found.head_wear_mm > 0
    assert found.rate_mm_mgt[found.contour_mm[:, 0] > 25].max() < 1e-4


def test_the_cut_and_its_date_are_those_of_a_planted_flat():
    found = forecast({mgt: flattened(0.005 * mgt) for mgt in (10, 30, 50)}, at_mgt=150)
    plan = plan_grinding(found)
    # The target sinks to the bottom of the flat, so the cut is as deep as that beside it.
    assert plan.cut.deepest_mm == pytest.approx(0.75, abs=0.04)
    assert plan.cut.depth_mm[np.abs(plan.cut.target_mm[:, 0]) < 1].max() < 0.05
    width_mm = np.ptp(plan.cut.target_mm[:, 0])
    assert plan.cut.area_mm2 == pytest.approx(0.75 * (width_mm - 12), rel=0.15)
    assert plan.due.mgt == pytest.approx(100, abs=5)
    assert plan.due.low_mgt < plan.due.mgt < plan.due.high_mgt
    assert plan.due.date == datetime.date(2020, 1, 1) + datetime.timedelta(round(plan.due.mgt * 10))
    assert not plan.overdue
    assert plan_grinding(found, policy=GrindingPolicy(tolerance_mm=0.2)).overdue


@pytest.mark.parametrize("turn", [(1, 1), (-1, -1)])
def test_a_rail_that_has_the_targets_shape_needs_no_cut(turn):
    found = forecast({mgt: STEADY.true_mm(mgt) for mgt in (100, 150, 200)})
    assert plan_grinding(found).cut_now.deepest_mm > 0.5
    target = STEADY.true_mm(200) * turn + 40
    assert plan_grinding(found, target).cut_now.deepest_mm < 0.06


def test_an_intervals_life_and_cost_are_those_worked_by_hand():
    found = forecast({mgt: flattened(0.005 * mgt) for mgt in (10, 30, 50)})
    policy = GrindingPolicy(crack_mm=0.2, limit_mm=16, pass_mm=0.25, intervals_mgt=(5, 25, 100))
    often, usual, seldom = (plan := plan_grinding(found, policy=policy)).intervals
    # In 100 MGT cracks grow 1.6 mm deep, and wear takes 0.5 mm of that.
    assert seldom.ground_mm == pytest.approx(1.1, abs=0.02)
    assert (seldom.life_mgt, seldom.remaining_mgt) == pytest.approx(
        (1000, 1000 - 0.25 / 0.016), 0.01
    )
    assert seldom.cost_per_mgt == pytest.approx((600 + 400 * seldom.passes) / 100 + 150, rel=0.01)
    assert seldom.passes in (7, 8)
    assert often.life_mgt < usual.life_mgt > seldom.life_mgt
    assert plan.cheapest is usual


@pytest.mark.parametrize(
    ("at_mgt", "cause"), [(20, "before the last contour"), (9000, "too far ahead")]
)
def test_a_tonnage_that_cannot_be_forecast_is_refused(at_mgt, cause):
    with pytest.raises(InputError, match=cause):
        forecast({mgt: STEADY.true_mm(mgt) for mgt in (10, 30, 50)}, at_mgt=at_mgt)


def test_half_a_head_that_has_not_worn_needs_no_cut():
    half = NEW[NEW[:, 0] > -12]
    found = forecast_contour([MeasuredContour(mgt, half) for mgt in (10, 20, 30)], aligned=True)
    assert found.gauge_face == "right"
    assert plan_grinding(found).cut.deepest_mm < 0.06
