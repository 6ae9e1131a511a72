import numpy as np
import polars as pl
import pytest

from tests.support.rim import POISSON, kassir_sih
from wayside_aggregator.analysis.wheels.rim.crack import FRONT_DEG, Crack, CrackElements
from wayside_shared.errors import InputError


def under_even_stress(crack, *steps, degree=8):
    """K_II and K_III over √(π b), by step. Each step is shear along, shear across and tension."""
    elements = CrackElements(crack, POISSON, degree)
    traction = np.array(steps, float)[:, None, :, None] + 0 * elements.along_mm
    root = np.sqrt(np.pi * crack.half_axes_mm[1] / 1000)
    return [k[:, 0] / root for k in elements.intensities(traction)]


@pytest.mark.parametrize("aspect", [1.01, 1.5, 4])
def test_a_buried_ellipse_in_shear_has_kassir_and_sihs_k(aspect):
    k2, k3 = under_even_stress(Crack(2, 100, aspect, friction=0), (1, 0, 0))
    exact2, exact3 = kassir_sih(aspect, FRONT_DEG)
    assert k2[0] == pytest.approx(exact2, abs=0.001)
    assert -k3[0] == pytest.approx(exact3, abs=0.001)


def test_that_holds_for_the_reference_table_too(reference_data):
    table = pl.read_csv(reference_data / "contact/kassir_sih.csv", infer_schema_length=None)
    for (aspect,), rows in table.filter(pl.col("a_over_b") <= 4).group_by("a_over_b"):
        k2, k3 = under_even_stress(Crack(2, 100, aspect, friction=0), (1, 0, 0))
        at = np.searchsorted(FRONT_DEG, rows["phi_deg"])
        assert k2[0, at] == pytest.approx(rows["k2"].to_numpy(), abs=0.001)
        assert -k3[0, at] == pytest.approx(rows["k3"].to_numpy(), abs=0.001)


@pytest.mark.parametrize(("depth_mm", "least", "most"), [(4, 1.035, 1.07), (1, 1.10, 1.25)])
def test_the_free_surface_raises_k_the_nearer_it_is(depth_mm, least, most):
    near, buried = (
        np.abs(under_even_stress(Crack(8, each, 1, 0), (1, 0, 0), degree=16)).max(axis=(1, 2))
        for each in (depth_mm, 100)
    )
    assert least < (near / buried).max() < most


def test_a_shallow_round_crack_under_pressure_is_a_blister(monkeypatch):
    """A clamped plate's edge moment is p a² / 8, of which Suo and Hutchinson give K_II's share."""

    def wide_open(self, traction):
        pull = (traction @ self._projection).ravel()
        return np.linalg.solve(self._stiffness, pull).reshape(1, 1, 3, -1)

    monkeypatch.setattr(CrackElements, "_jumps", wide_open)
    radius_mm, depth_mm = 40, 1
    k2, _ = under_even_stress(Crack(2 * radius_mm, depth_mm, 1), (0, 0, 1), degree=16)
    moment = radius_mm**2 / 8
    blister = (
        6**0.5 * np.cos(np.radians(52.1)) * moment / depth_mm**1.5 / np.sqrt(np.pi * radius_mm)
    )
    # Above zero, it turns the crack towards the surface.
    assert k2[0] == pytest.approx(blister, rel=0.08)


def test_friction_holds_the_faces_until_shear_overcomes_it_either_way():
    steps = [(shear, 0, -400) for shear in (80, 250, 100, 0, -250)]
    k2, _ = under_even_stress(Crack(2, 100, friction=0.25), *steps, (0, 0, 0))
    driving_mpa = k2[:, 0] / kassir_sih(1.5, 0)[0]
    assert driving_mpa == pytest.approx([0, 150, 150, 100, -150, 0], abs=1.5)


def test_faces_that_are_pulled_apart_have_no_friction():
    k2, _ = under_even_stress(Crack(2, 100, friction=1), (100, 0, 400))
    assert k2[0, 0] == pytest.approx(100 * kassir_sih(1.5, 0)[0], rel=0.005)


@pytest.mark.parametrize("wrong", [{"length_mm": 0}, {"depth_mm": np.nan}, {"friction": -1}])
def test_a_crack_that_cannot_be_is_refused(wrong):
    with pytest.raises(InputError, match="crack's"):
        Crack(**wrong)
