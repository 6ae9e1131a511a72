from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from tests.support.rim import (
    BLOCK_RADIUS_MM,
    HERTZ,
    POISSON,
    block_shear_errors,
    hertz_shear_mpa,
    kassir_sih,
    thick_block,
    typical_case,
)
from wayside_aggregator.analysis.contact.sections import typical_wheels
from wayside_aggregator.analysis.wheels.life import Criterion, Patch, life_model, rolling_cycle
from wayside_aggregator.analysis.wheels.life.contact import half_space_stress
from wayside_aggregator.analysis.wheels.rim import Crack, Plate, Running, solve_rim
from wayside_aggregator.analysis.wheels.rim.elements import load_wheel
from wayside_aggregator.analysis.wheels.rim.loading import footprints
from wayside_aggregator.analysis.wheels.rim.section import draw_section
from wayside_aggregator.analysis.wheels.rim.study import LoadedRim
from wayside_shared.errors import InputError

pytest.importorskip("ngsolve")

MODEL = life_model()


@pytest.fixture(scope="module")
def thick():
    """A thick rim with no friction anywhere, which is all but Hertz's case."""
    case = typical_case(80, fineness=0.7, friction=0)
    return solve_rim(case, 160, Crack(0.5, 4, friction=0))


def test_shear_in_a_thick_block_is_hertzs():
    round_patch = Patch(1.001, 1, 1, POISSON)
    assert hertz_shear_mpa(round_patch, 0.48) == pytest.approx(0.310, abs=0.001)
    assert np.abs(block_shear_errors(np.array([0.5, 1, 2, 3, 5, 8, 15, 25]))).max() < 0.005


def test_traction_on_a_thick_block_gives_boussinesq_and_cerrutis_whole_tensor():
    (_, patch), block = thick_block()
    ahead_mm, row = np.array([-12.0, -5, 0, 7]), patch.heaviest_row + 15
    stress = block.stress_mpa(patch.beneath(row, 3.0), ahead_mm / BLOCK_RADIUS_MM, load=1)[0]
    x, y = (each.ravel() for each in np.meshgrid(patch.x_mm, patch.across_mm))
    forces = patch.force_n.reshape(-1, 3)
    exact = half_space_stress(ahead_mm[:, None] - x, patch.across_mm[row] - y, 3, forces, POISSON)
    assert patch.axes @ stress @ patch.axes.T == pytest.approx(
        exact, abs=0.004 * HERTZ.peak_pressure_mpa
    )


def test_the_half_space_has_the_stresses_of_kalkers_contact(reference_data):
    table = pl.read_csv(reference_data / "contact/subsurface_unit_square.csv").filter(
        pl.col("z") > 0
    )
    x, y = (each.reshape(1, -1) for each in np.mgrid[-0.495:0.5:0.01, -0.495:0.5:0.01])
    forces = np.tile([0.999e-4, 0, 1e-4], (x.size, 1))
    for z, *published, _ in table.rows():
        [stress] = half_space_stress(x, y, z, forces, 0.28)
        assert [*np.diag(stress), stress[0, 2]] == pytest.approx(published, abs=0.001)


def test_the_plate_carries_the_load_and_the_braking_to_the_hub():
    case = typical_case(place_mm=100, creepage=-0.05)
    patches = footprints(case.wheel, case.rail, 160, case.running)
    section = draw_section(case.wheel, case.rim_mm, Plate("straight"))
    wheel = load_wheel(section, [patches], POISSON, 0.5)
    cut = np.column_stack([np.arange(0, 140, 0.05), np.full(2800, 280.0)])
    angles = np.linspace(0, 2 * np.pi, 90, endpoint=False)
    on_cut = wheel.stress_mpa(cut[section.contains(cut)], angles)[..., 2].sum(axis=0)
    round_kn, _, radial_kn = on_cut.T * 0.05 * 280 * angles[1] / 1000
    upward_kn = round_kn @ np.sin(angles) - radial_kn @ np.cos(angles)
    assert upward_kn == pytest.approx(160, rel=0.01)
    # A wheel that slides is dragged backwards with all its friction.
    assert round_kn.sum() * 280 == pytest.approx(-0.25 * 160 * case.wheel.radius_mm, rel=0.03)


def test_a_thick_rim_is_nearly_a_half_space(thick):
    hertz = MODEL.contact.patch(160, 914)
    depths = np.arange(2, 6, 0.05)
    shear = [hertz_shear_mpa(hertz, depth) for depth in depths]
    assert thick.peak_shear_mpa == pytest.approx(max(shear), rel=0.03)
    assert thick.peak_shear_depth_mm == pytest.approx(depths[np.argmax(shear)], abs=0.3)
    near = thick.profile.depth_mm.searchsorted([3, 6, 10])
    for name in ("shear_mpa", "equivalent_mpa"):
        ours, plain = (getattr(each, name)[near] for each in (thick.profile, thick.half_space))
        assert ours == pytest.approx(plain, rel=0.05)


def test_yield_and_shakedown_come_at_johnsons_pressures(thick):
    """For a nearly round patch, at 2.8 and 4.7 times the yield strength in shear."""
    shear_yield_mpa = MODEL.contact.yield_strength_mpa / 3**0.5
    for load_kn, times in ((thick.first_yield_kn, 2.8), (thick.shakedown_kn, 4.7)):
        pressure_mpa = thick.peak_pressure_mpa * np.cbrt(load_kn / 160)
        assert pressure_mpa == pytest.approx(times * shear_yield_mpa, rel=0.04)


def test_a_flange_that_slides_yields_at_every_turn_though_little_shear_reverses():
    flanging = solve_rim(typical_case(fineness=0.5, place_mm=34, yaw_rad=0.02, friction=0.5), 140)
    assert flanging.peak_shear_mpa > 2 * MODEL.contact.yield_strength_mpa
    assert flanging.shakedown_kn == pytest.approx(8 * flanging.first_yield_kn)


def test_a_small_crack_feels_the_shear_that_rolls_over_it(thick):
    swing_mpa = np.ptp(rolling_cycle(MODEL.contact.patch(160, 914), 4, steps=201)[:, 0, 2])
    k2, k3 = np.abs(kassir_sih(1.5, np.array([0, 90]))) * swing_mpa * np.sqrt(np.pi / 6000)
    assert thick.ranges.lengthening_mpa_sqrt_m == pytest.approx(k2[0], rel=0.03)
    assert thick.ranges.k3_mpa_sqrt_m.max() == pytest.approx(k3[1], rel=0.03)


def test_hoop_tension_brings_yield_sooner_and_leaves_the_crack_alone(thick):
    pulled = solve_rim(replace(thick.case, residual_hoop_mpa=200), 160, thick.ranges.crack)
    assert pulled.peak_shear_mpa > thick.peak_shear_mpa + 70
    assert pulled.first_yield_kn < 0.7 * thick.first_yield_kn
    assert pulled.equivalent_mpa > 1.01 * thick.equivalent_mpa
    assert pulled.ranges.k2_mpa_sqrt_m == pytest.approx(thick.ranges.k2_mpa_sqrt_m)


def test_the_criterion_takes_a_residual_stress_by_goodmans_line():
    cycle = np.sin(np.linspace(0, 2 * np.pi, 41))[:, None, None] * np.diag([100.0, 0, 0])
    brittle = Criterion.of(1.0)
    assert brittle.equivalent_stress_mpa(cycle, np.diag([0.2, 0, 0])) == pytest.approx(125)
    assert brittle.equivalent_stress_mpa(cycle, np.diag([0, 0.2, 0])) == pytest.approx(100)


def test_a_finer_mesh_changes_little_in_a_thin_rim():
    def figures(fineness):
        rim = LoadedRim(typical_case(place_mm=100, fineness=fineness), [160], MODEL)
        profile, [ranges] = rim.profile(np.array([3.0, 6, 15])), rim.crack_ranges(Crack(8))
        k = ranges.k2_mpa_sqrt_m.max(), ranges.k3_mpa_sqrt_m.max()
        return [*profile.shear_mpa, *profile.equivalent_mpa, *k]

    assert figures(1) == pytest.approx(figures(1.4), rel=0.02)


@pytest.mark.parametrize("place_mm", [68, 90, 115])
def test_the_load_stands_where_it_is_asked_to_and_rolls_freely(place_mm):
    case = typical_case(place_mm=place_mm)
    [patch] = footprints(case.wheel, case.rail, 160, case.running)
    assert patch.centre_mm == pytest.approx(place_mm, abs=0.5)
    assert abs(patch.force_n[..., 0].sum()) < 0.005 * patch.normal_n


def test_the_rim_is_as_thick_as_asked_whatever_the_tread():
    for wheel in typical_wheels().values():
        section = draw_section(wheel, 25, Plate(thickness_mm=24))
        assert section.rim_edge_radius_mm == pytest.approx(wheel.radius_mm - 25, abs=0.05)
        cut = np.column_stack([np.arange(0, 140, 0.1), np.full(1400, wheel.radius_mm - 65)])
        assert section.contains(cut).sum() * 0.1 == pytest.approx(25.3, abs=0.5)


def test_a_tread_that_is_hollow_right_through_is_refused():
    wheel = typical_wheels()["new"]
    hollow = np.exp(-(((wheel.points_mm[:, :1] - 100) / 10) ** 2)) * [0, 8]
    with pytest.raises(InputError, match="hollow is as deep"):
        draw_section(replace(wheel, points_mm=wheel.points_mm - hollow), 10, Plate())


def test_a_place_and_a_shift_together_are_refused():
    with pytest.raises(InputError, match="not both"):
        Running(place_mm=70, shift_mm=3)
