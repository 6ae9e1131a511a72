from dataclasses import replace

import numpy as np
import pytest

from tests.support import contact as reference
from tests.support.contact import coned_wheel, round_rail
from wayside_aggregator.analysis.contact import (
    CurvedTrack,
    Stance,
    Truck,
    place_rail,
    solve_contact,
    steady_curving,
    wear,
    wear_curve,
)
from wayside_aggregator.analysis.contact.sections import typical_rail, typical_wheels
from wayside_shared.errors import InputError

RAIL, WHEELS = typical_rail(), typical_wheels()
TRACK = CurvedTrack(high_rail=RAIL, low_rail=RAIL, radius_m=350, cant_mm=60)
TRUCK = Truck(wheel=WHEELS["worn"], axle_load_kn=250, speed_kmh=55)
CASES = [
    (TRACK, TRUCK),
    (replace(TRACK, gauge_face_friction=0.1), replace(TRUCK, wheel=WHEELS["new"], speed_kmh=20)),
    (replace(TRACK, radius_m=1500), replace(TRUCK, longitudinal_stiffness_kn_mm=4)),
]


def wheels_of(curving):
    return [each for axle in (curving.leading, curving.trailing) for each in (axle.high, axle.low)]


@pytest.mark.parametrize(("track", "truck"), CASES)
def test_forces_and_moments_on_the_whole_truck_balance(track, truck):
    wheels = wheels_of(steady_curving(track, truck))
    tilt = np.arcsin(track.cant_mm / 1500)
    outwards = (truck.speed_kmh / 3.6) ** 2 / 9.81 / track.radius_m
    down_kn = 2 * truck.axle_load_kn * (np.cos(tilt) + outwards * np.sin(tilt))
    out_kn = 2 * truck.axle_load_kn * (outwards * np.cos(tilt) - np.sin(tilt))
    forward, lateral, vertical = np.array(
        [(each.longitudinal_kn, each.lateral_kn, each.vertical_kn) for each in wheels]
    ).T
    y_m = np.array([np.average(each.y_mm, weights=each.load_n_mm) for each in wheels])
    y_m *= np.array([1, -1, 1, -1]) / 1e3
    x_m = np.array([1, 1, -1, -1]) * truck.wheelbase_m / 2
    assert vertical.sum() == pytest.approx(down_kn, abs=0.02)
    assert lateral.sum() == pytest.approx(-out_kn, abs=0.02)
    # The wheelsets' shifts carry the load a centimetre off centre.
    assert vertical @ y_m == pytest.approx(out_kn * truck.centre_of_mass_m, abs=0.013 * down_kn)
    assert lateral @ x_m == pytest.approx(forward @ y_m, abs=0.03 * np.abs(lateral).sum())


@pytest.mark.parametrize(("track", "truck"), CASES)
def test_the_work_of_drawing_the_truck_is_all_spent_in_friction(track, truck):
    curving = steady_curving(track, truck)
    spent_j_m = sum(each.work_j_m for each in wheels_of(curving))
    assert 1e3 * curving.drag_kn == pytest.approx(spent_j_m, rel=0.01)


def test_straight_track_loads_both_rails_alike():
    straight = replace(TRACK, radius_m=np.inf, cant_mm=0)
    curving = steady_curving(straight, TRUCK)
    axle = curving.leading
    assert (axle.shift_mm, 1e3 * axle.angle_of_attack_rad) == pytest.approx((0, 0), abs=0.01)
    assert axle.high.load_n_mm == pytest.approx(axle.low.load_n_mm, abs=30)
    assert axle.high.lateral_kn == pytest.approx(-axle.low.lateral_kn, abs=0.01)


@pytest.mark.parametrize("stiffness_kn_mm", [0.5, 10])
def test_coned_wheels_in_a_wide_curve_follow_linear_theory(stiffness_kn_mm):
    """Newland's equations, with Kalker's coefficients for a circle, at the balancing speed."""
    rail, cone, radius, a, r = round_rail(460), 0.02, 6e7, 900, 460
    wheel = coned_wheel(cone)
    track = CurvedTrack(high_rail=rail, low_rail=rail, radius_m=radius / 1e3, friction=1)
    truck = Truck(wheel=wheel, speed_kmh=0, longitudinal_stiffness_kn_mm=stiffness_kn_mm)
    (patch,) = solve_contact(wheel, rail, grid_mm=0.4).patches
    e, creep = patch.centre_mm, 82_000 * patch.area_mm2 / np.pi
    f11, f22, lateral, yaw = 4.25 * creep, 3.7 * creep, 16e3, 2e9 * stiffness_kn_mm
    # The unknowns are y and ψ of each wheelset, and the frame's ψ.
    shear = lateral * np.array([0.5, 0, -0.5, 0, -a])
    steer = 2 * f11 * e * cone / r
    equations = [
        [0, 2 * f22, 0, 0, 0] - shear,
        np.add([0, 0, 0, 2 * f22, 0], shear),
        [-steer, -yaw, 0, 0, yaw],
        [0, 0, -steer, -yaw, yaw],
        [0, yaw, 0, yaw, -2 * yaw] + 2 * a * shear,
    ]
    free = -2 * f11 * e**2 / radius
    y1, psi1, y2, psi2, _ = np.linalg.solve(
        equations, [0, 0, free - yaw * a / radius, free + yaw * a / radius, 0]
    )
    found = steady_curving(track, truck)
    assert (found.leading.shift_mm, found.trailing.shift_mm) == pytest.approx((y1, y2), rel=0.03)
    attack = found.leading.angle_of_attack_rad - found.trailing.angle_of_attack_rad
    assert attack == pytest.approx(psi1 - psi2, rel=0.1)


def test_the_strips_spread_load_and_work_as_kalkers_contact_does(reference_data):
    load_mm, work_share, peak_share = reference.strip_errors(reference_data)
    assert np.median(load_mm) < 0.5
    assert np.median(work_share) < 0.1
    assert np.median(peak_share) < 0.1


def test_the_shakedown_index_is_ekbergs_for_the_half_space_solvers_pressure():
    track = replace(TRACK, radius_m=200, low_rail=round_rail(150))
    low = steady_curving(track, replace(TRUCK, wheel=WHEELS["new"])).leading.low
    stance = Stance(load_kn=low.vertical_kn, shift_mm=-8.6, friction=0)
    (patch,) = solve_contact(WHEELS["new"], track.low_rail, stance, 0.4).patches
    traction_kn = np.hypot(low.longitudinal_kn, low.lateral_kn - 0.05 * low.vertical_kn)
    expected = traction_kn / low.vertical_kn - 290 * 9.81 / 6 / patch.peak_pressure_mpa
    assert low.shakedown_index == pytest.approx(expected, abs=0.015)


def test_a_curve_that_is_too_sharp_is_refused_in_plain_words():
    with pytest.raises(InputError, match="radius must be at least 60 m, not 20"):
        steady_curving(replace(TRACK, radius_m=20), TRUCK)


def test_a_truck_that_overturns_has_no_answer():
    with pytest.raises(InputError, match="no steady balance"):
        steady_curving(TRACK, replace(TRUCK, speed_kmh=200))


def test_the_area_worn_is_archards_for_the_frictional_work(monkeypatch):
    monkeypatch.setattr(wear, "wear_coefficient", lambda slip, *_: np.full_like(slip, 1e-4))
    monkeypatch.setattr(wear, "_GAUGE_SCATTER_MM", (0.0,))
    light = replace(TRUCK, axle_load_kn=100, share=3)
    found = wear_curve(TRACK, [TRUCK, light], 0.05)
    axles = 0.05 * 8.896e6 / ((250 + 3 * 100) / 4)
    for side, rail in enumerate((found.high, found.low)):
        heavy_j_m, light_j_m = (
            np.mean([each.work_j_m for each in wheels_of(steady_curving(TRACK, truck))[side::2]])
            for truck in (TRUCK, light)
        )
        expected = axles * 1e-4 * (heavy_j_m + 3 * light_j_m) / 4 / 0.38 / (290 * 9.81)
        assert rail.area_lost_mm2[-1] == pytest.approx(expected, rel=0.02)


def test_the_contour_loses_the_area_that_is_counted_and_grease_saves_the_gauge_face():
    trucks = [replace(TRUCK, wheel=each) for each in WHEELS.values()]
    dry = wear_curve(TRACK, trucks, 2)
    greased = wear_curve(replace(TRACK, gauge_face_friction=0.1, gauge_face_wear=0.1), trucks, 2)
    for rail in (dry.high, dry.low):
        before, after = (np.trapezoid(*x.points_mm.T[::-1]) for x in (RAIL, rail.shape))
        assert after - before == pytest.approx(rail.area_lost_mm2[-1], rel=0.03)
    assert dry.mgt[-1] == pytest.approx(2)
    assert dry.high.gauge_wear_mm[-1] > 5 * greased.high.gauge_wear_mm[-1]
    assert dry.low.head_wear_mm[-1] > 0.005 > abs(dry.low.gauge_wear_mm[-1])
    # The gauge corner is at risk of cracks, and the field side is not.
    assert dry.high.fatigue_share[dry.high.y_mm < 15].max() > 0.05
    assert not dry.high.fatigue_share[dry.high.y_mm > 55].any()


def test_trucks_that_take_turns_wear_as_much_as_all_at_once(monkeypatch):
    monkeypatch.setattr(wear, "_GAUGE_SCATTER_MM", (0.0,))
    trucks = [replace(TRUCK, wheel=WHEELS["new"]), replace(TRUCK, longitudinal_stiffness_kn_mm=1)]
    together = wear_curve(TRACK, trucks, 4).high.area_lost_mm2[-1]
    monkeypatch.setattr(wear, "_TRUCKS_PER_STEP", 1)
    assert wear_curve(TRACK, trucks, 4).high.area_lost_mm2[-1] == pytest.approx(together, rel=0.15)


def test_a_flange_may_run_on_the_ledge_under_a_worn_gauge_face():
    y, z = RAIL.points_mm[::5].T
    cut_back = y + 12 * np.interp(z, (24, 28), (1, 0)) * np.interp(y, (5, 40), (1, 0))
    worn = place_rail(np.column_stack([cut_back, z]), as_placed=True)
    leading = steady_curving(replace(TRACK, high_rail=worn), TRUCK).leading
    assert leading.shift_mm > 15
    assert leading.high.load_n_mm[leading.high.y_mm < 717.5 + 11].any()
