import numpy as np
import polars as pl
import pytest

from wayside_aggregator.analysis.contact.sections import typical_wheels
from wayside_aggregator.analysis.rail import prediction as rail

FIXED = {
    "speed_kmh": 60,
    "longitudinal_stiffness_kn_mm": 15,
    "lateral_stiffness_kn_mm": 8,
    "head_wear_mm": 0,
    "hardness_hb": 290,
    "friction": 0.4,
    "cant_mm": 80,
}


def ranges(**changes):
    fixed = (FIXED | changes).items()
    return [word for key, value in fixed for word in ("--range", key, *np.resize(value, 2))]


def test_a_design_fills_itself_in_for_the_users_wheel_and_can_be_fitted(wayside, tmp_path):
    np.savetxt(wheel := tmp_path / "ours.csv", typical_wheels()["new"].points_mm[::3])
    own = ("--simulate", "--wheel", wheel, "--back-to-back-mm", 1350, "--diameter-mm", 914)
    wayside("rail", "design", runs := tmp_path / "runs.csv", "--runs", 14, *ranges(), *own)
    wayside("rail", "fit", runs, "--save", saved := tmp_path / "model.json")
    (surface,) = rail.model_from_json(saved.read_bytes()).surfaces
    assert surface.wheel == "ours"
    assert surface.accuracy.relative < 0.05
    # The model that ships was fitted to the same physics, over all nine inputs.
    point = {"axle_load_kn": 250, "radius_m": 560, **FIXED}
    traffic = rail.Traffic.of([rail.Bin(1e6, point, wheel="new")])
    shipped = rail.wear_moments(rail.default_model(), traffic, {}).mean_mm2
    assert surface.wear_mm2(np.array(list(point.values()))) == pytest.approx(shipped, rel=0.25)


def test_runs_without_a_balance_are_left_out_and_counted(wayside, tmp_path):
    flags = ("--simulate", "--runs", 4, "--range", "radius_m", 500, 500, "--workers", 1)
    runs = tmp_path / "runs.csv"
    result = wayside("rail", "design", runs, *flags, *ranges(speed_kmh=(0, 480)))
    kept = pl.read_csv(runs)
    assert f"{8 - kept.height} runs are left out" in result.stderr
    assert kept["speed_kmh"].max() < 240
    assert set(kept["wheel"]) == {"new", "worn"}


def test_head_wear_changes_the_rails_shape_and_so_its_wear():
    points = np.array([[250, 400, *FIXED.values()]] * 2, dtype=float)
    points[1, rail.KEYS.index("head_wear_mm")] = 0.25
    new, worn = rail.simulate_runs(points, {"new": typical_wheels()["new"]}).wear_mm2
    assert worn != new
    assert worn == pytest.approx(new, rel=0.5)


def test_the_released_model_stays_selectable(wayside, tmp_path):
    (traffic := tmp_path / "traffic.csv").write_text("wheels\n1000000")
    found = wayside.json("rail", "predict", traffic, "--model", "illustrative")
    expected = rail.wear_moments(rail.illustrative_model(), rail.Traffic.of([rail.Bin(1e6)]), {})
    assert found["mean_mm2"] == pytest.approx(expected.mean_mm2, rel=1e-3)
    assert found["model"]["illustrative"]
    assert not wayside.json("rail", "predict", traffic)["model"]["illustrative"]
