import numpy as np
import pytest
from scipy.special import ellipe, ellipk

from tests.support import contact as reference
from tests.support.contact import coned_wheel, round_rail
from wayside_aggregator.analysis.contact import (
    Stance,
    halfspace,
    place_rail,
    place_wheel,
    solve_contact,
)
from wayside_aggregator.analysis.contact.sections import typical_rail, typical_wheels
from wayside_aggregator.files.contours import read_contour
from wayside_shared.errors import InputError

WHEEL, RAIL = typical_wheels()["new"], typical_rail()


@pytest.mark.parametrize("slenderness", [0.6, 1.0001, 3.0])
def test_a_cylinder_on_a_round_rail_gives_hertzs_ellipse(slenderness):
    short = min(slenderness, 1 / slenderness)
    first, second = ellipk(1 - short**2), ellipe(1 - short**2)
    ratio = ((second / short**2 - first) / (first - second)) ** np.sign(slenderness - 1)
    curvatures = (1 + ratio) / (2 * 460)
    minor = (1.5e5 * short * second / (np.pi * 82_000 / 0.72 * curvatures)) ** (1 / 3)
    area = np.pi * minor**2 / short
    (patch,) = solve_contact(coned_wheel(0), round_rail(460 / ratio), grid_mm=0.15).patches
    assert patch.area_mm2 == pytest.approx(area, rel=0.015)
    assert patch.peak_pressure_mpa == pytest.approx(1.5e5 / area, rel=0.004)
    assert patch.length_mm / patch.width_mm == pytest.approx(slenderness, rel=0.04)


def test_patches_are_those_of_kalkers_contact(reference_data):
    pairs = reference.paired_patches(reference_data, "wheel_rail_normal.csv", 0.2)
    area, peak, centre = reference.normal_errors(reference.possible(pairs))
    assert len(area) == 27
    assert np.median(area) < 2
    assert area.max() < 10
    assert np.median(peak) < 1
    assert peak.max() < 5
    assert centre.max() < 0.1


@pytest.mark.parametrize(
    ("name", "grid_mm"), [("wheel_rail_rolling.csv", 0.4), ("manchester_a22_left.csv", 0.2)]
)
def test_rolling_with_yaw_and_roll_gives_contacts_creep_forces(reference_data, name, grid_mm):
    pairs = reference.paired_patches(reference_data, name, grid_mm)
    errors = reference.creep_errors(pairs)
    assert np.median(errors) < 3
    assert errors.max() < 12
    assert reference.normal_errors(pairs)[:2].max() < 5
    sliding = [(patch, row) for patch, row in pairs if row["slip_share"] > 0.6]
    assert [patch.work_j_m * row["speed_mm_s"] / 1e3 for patch, row in sliding] == pytest.approx(
        [row["friction_power_w"] for _, row in sliding], rel=0.08
    )


def test_creep_forces_and_work_on_ellipses_follow_the_exact_theory(reference_data):
    cases, exact = reference.ellipse_cases(reference_data)
    along, across, work = reference.ellipse_forces(*cases)
    errors = np.hypot(along - exact["fx_n"], across - exact["fy_n"]) / 300
    assert np.median(errors) < 3
    assert errors.max() < 12
    # Force times creepage would give none at all for pure spin.
    sliding = exact["slip_share"] > 0.3
    assert work[sliding] == pytest.approx(exact["friction_work_n"][sliding], rel=0.13)


def test_two_patches_carry_the_load_between_them_and_tractions_sum_to_the_forces():
    stance = Stance(load_kn=140, shift_mm=8.6, yaw_rad=0.005)
    contact = solve_contact(WHEEL, RAIL, stance)
    tread, flange = contact.patches
    assert tread.centre_mm > flange.centre_mm + 15
    vertical_kn = 0
    for patch in contact.patches:
        angle = patch.angle_rad
        vertical_kn += patch.normal_kn * np.cos(angle) + patch.lateral_kn * np.sin(angle)
        along, across = patch.longitudinal_traction_mpa, patch.lateral_traction_mpa
        assert (np.hypot(along, across) <= 0.3001 * patch.pressure_mpa).all()
        assert np.array([along.sum(), across.sum()]) * 0.2**2 / 1e3 == pytest.approx(
            (patch.longitudinal_kn, patch.lateral_kn), abs=0.005 * patch.normal_kn
        )
    assert vertical_kn == pytest.approx(140, rel=0.003)


@pytest.mark.parametrize("turn", [(1, 1), (-1, 1), (1, -1), (-1, -1)])
def test_contours_as_measured_are_placed_whichever_way_they_face(reference_data, turn):
    wheel, rail = (
        read_contour(reference_data / "profiles" / name).points_mm * turn
        for name in ("MBench_S1002_v3.prw", "MBench_UIC60_v3.prr")
    )
    shapes = place_wheel(wheel, smoothing_mm=0), place_rail(rail + 7, smoothing_mm=0)
    (patch,) = solve_contact(*shapes, Stance(shift_mm=-2, friction=0), 0.4).patches
    assert patch.centre_mm == pytest.approx(755.79, abs=0.1)
    assert patch.peak_pressure_mpa == pytest.approx(995, rel=0.02)


def test_inclination_lowers_the_gauge_side():
    across = np.linspace(-1.5, 1.5, 301)
    bar = 30 * np.column_stack([np.sin(across), np.cos(across)])
    upright, inclined = (place_rail(bar, inclination=each) for each in (0, 20))
    for rail, slope in ((upright, 0), (inclined, 1 / 20)):
        ends = rail.points_mm[-1] - rail.points_mm[0]
        assert -ends[1] / ends[0] == pytest.approx(slope, abs=1e-3)


def test_smoothing_takes_an_instruments_noise_out_of_the_pressure():
    noisy = WHEEL.points_mm[::4].copy()
    noisy[:, 1] += np.random.default_rng(1).normal(0, 0.01, len(noisy))
    size = {"diameter_mm": 914, "back_to_back_mm": 1350}
    wheels = (WHEEL, place_wheel(noisy, **size), place_wheel(noisy, smoothing_mm=0, **size))
    true, smoothed, raw = (
        solve_contact(each, RAIL).patches[0].peak_pressure_mpa for each in wheels
    )
    assert smoothed == pytest.approx(true, rel=0.12)
    assert raw > 1.25 * true


@pytest.mark.parametrize(
    ("stance", "grid_mm", "cause"),
    [
        (Stance(shift_mm=300), 0.5, "cannot touch"),
        (Stance(shift_mm=50), 0.5, "off the track"),
        (Stance(shift_mm=10, yaw_rad=-0.02, friction=0.7), 0.5, "did not converge"),
        (Stance(load_kn=0.1), 2, "too small for a grid"),
    ],
)
def test_what_has_no_answer_gets_an_error_and_no_number(stance, grid_mm, cause):
    with pytest.raises(InputError, match=cause):
        solve_contact(WHEEL, RAIL, stance, grid_mm)


def test_contact_that_runs_off_the_end_of_a_contour_is_an_error():
    with pytest.raises(InputError, match="only at the end of the rail's contour"):
        solve_contact(coned_wheel(0.1), round_rail(460))


def test_a_solve_that_does_not_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(halfspace, "_MOST_STEPS", 2)
    with pytest.raises(InputError, match="did not converge"):
        solve_contact(WHEEL, RAIL)


def test_a_rail_that_stops_short_of_the_gauge_point_is_refused():
    with pytest.raises(InputError, match=r"gauge face ends 8\.\d mm below the top"):
        place_rail(RAIL.points_mm[RAIL.points_mm[:, 1] < 8.5])
