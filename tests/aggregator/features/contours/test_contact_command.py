import numpy as np
import polars as pl
import pytest

from wayside_aggregator.analysis.contact.sections import typical_rail, typical_wheels
from wayside_sim.datasets.wheel_contour import wheel as drawn_wheel

SIZES = ("--back-to-back-mm", 1350, "--diameter-mm", 914)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("contours")
    (folder / "wheels").mkdir()
    contours = {f"wheels/{name}": each.points_mm[::3] for name, each in typical_wheels().items()}
    contours |= {"wheels/hollow": drawn_wheel(hollow_mm=3), "rail": typical_rail().points_mm[::3]}
    for name, points in contours.items():
        np.savetxt(folder / f"{name}.csv", points, delimiter=",", header="x_mm,y_mm", comments="")
    (folder / "wheels" / "notes.txt").write_text("Measured on Tuesday.")
    return folder


def test_contact_gives_the_references_two_patches(wayside, reference_data, tmp_path):
    contours = reference_data / "contact" / "contours"
    found = wayside.json(
        *("contact", contours / "worn.csv", contours / "site_b.csv", "--as-placed"),
        *("--gauge-mm", 1435.1, "--back-to-back-mm", 1347.4, "--diameter-mm", 888),
        *("--load-kn", 140, "--shift-mm", 15.2, "--friction", 0, "--report", tmp_path / "a.html"),
    )
    keys = ("area_mm2", "peak_pressure_mpa", "normal_kn", "angle_rad")
    tread, corner = found["patches"]
    assert [tread[key] for key in keys] == pytest.approx([219, 1169, 138.8, -0.0582], rel=0.01)
    assert [corner[key] for key in keys] == pytest.approx([4.92, 572.3, 1.674, -0.5411], rel=0.03)
    assert (tread["centre_mm"], corner["centre_mm"]) == pytest.approx((756.387, 723.897), abs=0.1)
    page = (tmp_path / "a.html").read_text()
    assert page.count("Pressure in the patch") == 2
    assert "Where they touch as the wheelset shifts" in page


def test_contact_says_how_much_its_answer_owes_to_smoothing(wayside, files):
    pair = (files / "wheels" / "worn.csv", files / "rail.csv", *SIZES, "--grid-mm", 0.5)
    usual, heavy = (wayside.json("contact", *pair, "--smoothing-mm", mm) for mm in (6, 12))
    other = {each["smoothing_mm"]: each["peak_pressure_mpa"] for each in usual["other_smoothing"]}
    assert other.keys() == {3, 12}
    assert other[12] == heavy["patches"][0]["peak_pressure_mpa"] != other[3]


def test_contours_that_cannot_touch_or_are_swapped_are_refused(wayside, files):
    wheel, rail = files / "wheels" / "new.csv", files / "rail.csv"
    assert "cannot touch" in wayside.refusal("contact", wheel, rail, "--gauge-mm", 1000)
    assert "new.csv is the contour of a wheel" in wayside.refusal("contact", rail, wheel)
    assert "rail.csv: no flange" in wayside.refusal("conicity", rail, rail)


def test_conicity_of_unlike_wheels_is_the_standards(wayside, reference_data, tmp_path):
    a, b, rail = (
        reference_data / "contact" / "contours" / f"{name}.dat"
        for name in ("RUIC519A", "RUIC519B", "SUIC519A")
    )
    common = ("conicity", a, rail, "--gauge-mm", 1435.16, "--limit", 0.2)
    unlike = wayside.json(*common, "--left-wheel", b, "--report", tmp_path / "a.html")
    smaller = wayside.json(*common, "--left-diameter-mm", 918)
    assert (unlike["conicity"], smaller["conicity"]) == pytest.approx((0.132, 0.261), abs=0.015)
    assert (unlike["over_limit"], smaller["over_limit"]) == (False, True)
    assert unlike["curve"][20] == {"amplitude_mm": 3, "conicity": unlike["conicity"]}


def test_a_folder_of_wheels_is_ranked_and_what_is_no_wheel_is_named(wayside, files, tmp_path):
    flags = (*SIZES, "--limit", 0.08, "--csv", tmp_path / "a.csv", "--report", tmp_path / "a.html")
    result = wayside("conicity", files / "wheels", files / "rail.csv", *flags)
    rows = {row["file"]: row for row in pl.read_csv(tmp_path / "a.csv").iter_rows(named=True)}
    assert rows["new.csv"]["conicity"] == pytest.approx(0.05, abs=0.005)
    assert (rows["new.csv"]["over_limit"], rows["worn.csv"]["over_limit"]) == (False, True)
    assert not rows["hollow.csv"]["self_centring"]
    assert list(rows).index("worn.csv") < list(rows).index("new.csv")
    assert "notes.txt" in result.stderr


def test_curving_takes_us_units_and_the_users_own_contours(wayside, files, tmp_path):
    own = ("--wheel", files / "wheels" / "worn.csv", "--rail", files / "rail.csv", *SIZES)
    us = ("--radius-ft", 1000, "--speed-mph", 25, "--axle-load-kips", 70, "--cant-in", 1.5)
    found = wayside.json("curving", *own, *us, "--mgt", 1, "--report", tmp_path / "a.html")
    metric = (
        "--radius-m",
        304.8,
        "--speed-kmh",
        40.234,
        "--axle-load-kn",
        311.4,
        "--cant-mm",
        38.1,
    )
    typical = wayside.json("curving", *metric)
    assert sum(each["vertical_kn"] for each in found["wheels"]) == pytest.approx(623, abs=1)
    assert found["trucks"][0]["drag_kn"] == pytest.approx(typical["trucks"][1]["drag_kn"], rel=0.1)
    high, low = found["rails"]
    assert high["area_lost_mm2"] > 2 * low["area_lost_mm2"] > 0
    assert "with the wheel new" in wayside.refusal("curving", *metric[:2], "--speed-kmh", 200)
