import json
import subprocess
import sys
import tomllib

import numpy as np
import polars as pl
import pytest

from tests.support.machine import REPOSITORY
from tests.support.rim import SMALL_DESIGN
from wayside_aggregator.analysis.contact.sections import typical_wheels
from wayside_aggregator.analysis.wheels.life import Wheel, finite_element_settings, life_model
from wayside_aggregator.analysis.wheels.rim import design

WHEEL = ("--car-type", "C", "--diameter-in", 36, "--rim-16ths", 17)
RIM = ("life", "rim", *WHEEL, "--fineness", 0.5)
DESIGN = ("life", "design", *SMALL_DESIGN, "--workers", 1)
SHIPPED = life_model(tomllib.loads(finite_element_settings()))


@pytest.fixture
def meshio():
    """Skips where the extra is not installed."""
    pytest.importorskip("ngsolve")
    return pytest.importorskip("meshio")


def test_one_wheel_gives_its_figures_its_page_and_a_whole_wheel_in_vtk(wayside, meshio, tmp_path):
    files = "--report", tmp_path / "rim.html", "--vtk", tmp_path / "rim.vtu"
    answer = wayside.json(*RIM, "--place-mm", 100, "--crack-mm", 6, "--depth-mm", 5, *files)
    load_kn = 160 * life_model().car_type("C").load_factor
    assert answer["load_kips"] == pytest.approx(load_kn / 4.448222)
    assert answer["k3_range_mpa_sqrt_m"] == max(x["k3_range_mpa_sqrt_m"] for x in answer["front"])
    # The shipped surfaces come from this solver.
    fitted = SHIPPED.rim.stress_intensity(Wheel("C", 36, 17), load_kn, 6, 5) / SHIPPED.rim.scale
    assert answer["k2_range_mpa_sqrt_m"] == pytest.approx(fitted, rel=0.04)
    fitted = SHIPPED.rim.stress_mpa(Wheel("C", 36, 17), load_kn, 3)
    assert answer["equivalent_mpa"] == pytest.approx(fitted, rel=0.04)

    page = (tmp_path / "rim.html").read_text()
    for title in ("greatest shear of a turn", "Greatest shear, half-space", "K round the crack"):
        assert title in page
    wheel = meshio.read(tmp_path / "rim.vtu")
    peak = wheel.point_data["shear_mpa"].argmax()
    assert wheel.point_data["shear_mpa"][peak] == pytest.approx(answer["peak_shear_mpa"], rel=0.03)
    assert wheel.points[peak] == pytest.approx([0, 100, 452], abs=3)
    # Beside the patch the tread is free, which shows only if tensors and points share their axes.
    x, _, z = wheel.points.T
    on_tread = (np.abs(wheel.points[:, 1] - 100) < 10) & (np.abs(np.abs(x) - 50) < 35) & (z > 0)
    on_tread &= np.hypot(x, z) > 457.2 - (wheel.points[:, 1] - 70) / 20 - 0.1
    xx, _, zz, _, _, xz = wheel.point_data["stress_mpa"][on_tread].T
    radial = (xx * x[on_tread] ** 2 + 2 * xz * (x * z)[on_tread] + zz * z[on_tread] ** 2) / 455**2
    assert np.abs(radial).max() < 0.05 * np.abs(xx).max()


def test_a_hollow_tread_is_loaded_where_the_rail_can_touch_it(wayside, meshio, tmp_path):
    y, z = typical_wheels()["new"].points_mm.T
    hollow = z - 3 * np.exp(-(((y - 85) / 18) ** 2))
    pl.DataFrame({"x_mm": y, "y_mm": hollow}).write_csv(path := tmp_path / "hollow.csv")
    result = wayside(*RIM, "--wheel", path, "--as-placed", "--place-mm", 85, "--json")
    assert "cannot bear on this wheel" in result.stderr
    assert abs(json.loads(result.stdout)["place_in"] * 25.4 - 85) > 15


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--crack-mm", 150, "--place-mm", 110), "would break out of the rim"),
        (("--residual-hoop-mpa", 700), "holds no residual stress of 690 MPa"),
        (("--plate-mm", 2), "the plate's thickness must be from 8"),
        (("--shift-mm", 400), "cannot touch"),
        (("--vtk", "rim.txt"), "ends in .vtu or .vtk"),
    ],
)
def test_what_cannot_be_solved_is_refused_with_its_cause(flags, cause, wayside, meshio):
    assert cause in wayside.refusal(*RIM, *flags)


def test_a_design_resumes_and_saves_a_model_of_its_cases(wayside, meshio, tmp_path, monkeypatch):
    solve, solved = design._solve, []

    def stopped_at_the_second(case, *others):
        solved.append(case.rim_mm)
        if len(solved) == 2:
            raise KeyboardInterrupt
        return solve(case, *others)

    monkeypatch.setattr(design, "_solve", stopped_at_the_second)
    save = "--save", (model := tmp_path / "rim.toml")
    assert "Solved 1 of 2 wheels" in wayside(*DESIGN, *save, exit_code=1).stderr
    assert not model.exists()
    answer = wayside.json(*DESIGN, *save, "--csv", tmp_path / "cases.csv")
    assert (answer["resumed"], answer["cases"], solved) == (1, 54, [19.05, 50.8, 50.8])

    surfaces = life_model(tomllib.loads(model.read_text())).rim
    assert surfaces.scale == SHIPPED.rim.scale
    for diameter, rim, _, depth, crack, load, stress, k in pl.read_csv(
        tmp_path / "cases.csv"
    ).rows():
        wheel = Wheel("C", diameter / 25.4, 16 * rim / 25.4)
        assert surfaces.stress_mpa(wheel, load, depth) == pytest.approx(stress, rel=0.02)
        fitted = surfaces.stress_intensity(wheel, load, crack, depth) / surfaces.scale
        assert fitted == pytest.approx(k, rel=0.02)
    other = wayside(
        "life", "simulate", *WHEEL[:2], "--diameter-in", 33, *WHEEL[4:], "--model", model
    )
    assert "design does not cover a 33 in wheel" in other.stderr

    # A file that was cut short is solved again, and so is all after a change to the case.
    next((tmp_path / "rim-cases").iterdir()).write_text('{"place_mm": 1')
    assert wayside.json(*DESIGN, *save, "--report", tmp_path / "rim.html")["resumed"] == 1
    monkeypatch.setattr(design, "_solve", lambda *_: sys.exit(3))
    assert "Solved 0 of 2" in wayside(*DESIGN, *save, "--crack-friction", 0.3, exit_code=3).stderr


def test_a_design_carries_k_on_where_the_crack_would_break_out(wayside, meshio, tmp_path):
    at_the_edge = "--rims-16ths", 32, "--places-mm", 120, "--cracks-mm", "1,4,80"
    result = wayside(*DESIGN, *at_the_edge, "--save", model := tmp_path / "rim.toml")
    assert "In 9 cases the crack would break out" in result.stderr
    surfaces = life_model(tomllib.loads(model.read_text())).rim
    short, long = surfaces.stress_intensity(Wheel("C", 36, 32), 160, [4, 80], 7)
    assert long / short == pytest.approx(20**0.5, rel=0.02)


def test_a_design_too_small_for_a_life_is_refused(wayside, meshio, tmp_path):
    message = wayside.refusal("life", "design", "--save", tmp_path / "m.toml", "--loads-kn", 160)
    assert "3 or more" in message


def test_the_shipped_model_serves_a_plan_and_can_be_edited(wayside, tmp_path):
    (path := tmp_path / "m.toml").write_text(
        wayside("life", "settings", "--finite-elements").stdout
    )
    simulate = "life", "simulate", *WHEEL, "--model"
    assert wayside.json(*simulate, path) == wayside.json(*simulate, "finite-elements")
    table = tmp_path / "combinations.csv"
    table.write_text("combination,wheels,car_type,diameter_in,rim_16ths\nA,10,C,36,14\n")
    plan = "plan", table, "--inspection-cost", 1, "--repair-cost", 1500, "--failure-cost", 20_000
    assert "elastic finite elements" in wayside(*plan, "--model", "finite-elements").stdout
    assert wayside.json(*plan, "--model", "finite-elements") != wayside.json(*plan)


def test_without_the_extra_the_solver_says_how_to_get_it_and_all_else_works(tmp_path):
    code = f"""
import sys
sys.modules.update(ngsolve=None, netgen=None, pyngcore=None, meshio=None)
from tests.conftest import Program
from wayside_aggregator.cli.main import main
wayside = Program(main)
print(wayside.refusal(*{RIM}), wayside.refusal(*{DESIGN}, "--save", {str(tmp_path / "m.toml")!r}))
wayside("life", "simulate", *{WHEEL}, "--model", "finite-elements", "--defect-share", 0.1)
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=REPOSITORY)
    assert printed.count("pip install '.[fe]'") == 2
    assert not list(tmp_path.iterdir())
