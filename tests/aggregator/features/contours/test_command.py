import csv
import re

import numpy as np
import pytest

from wayside_aggregator.files.contours import read_contour
from wayside_sim.datasets.wheel_contour import wheel

MEASURES = ("flange_height_mm", "flange_thickness_mm", "qr_mm")


@pytest.fixture
def profiles(reference_data):
    return reference_data / "profiles"


def test_the_s1002_has_its_design_measures(wayside, profiles):
    result = wayside.json("profile", profiles / "MBench_S1002_v3.prw")
    assert [result[key] for key in MEASURES] == pytest.approx([28.00, 32.50, 10.79], abs=0.006)
    assert result["verdict"] == "ok"


def test_a_measured_wheel_agrees_with_the_instrument(wayside, profiles):
    text = (profiles / "left-wheel-v1-pre-dry.whl").read_text()
    header = [float(re.search(f"(?m)^{key}=(.*)", text)[1]) for key in ("Sh", "Sd", "qR")]
    result = wayside.json("profile", "-", input=re.sub(r"(?m)^(Sh|Sd|qR)=.*\n", "", text))
    assert [result[key] for key in MEASURES] == pytest.approx(header, abs=0.03)


def test_a_folder_gives_one_table_of_every_file(wayside, profiles, tmp_path):
    wayside("profile", profiles, "--csv", tmp_path / "all.csv")
    with (tmp_path / "all.csv").open() as file:
        kinds = {row["file"]: row["kind"] for row in csv.DictReader(file)}
    assert kinds == {
        path.name: "wheel" if path.suffix in (".whl", ".prw") else "rail"
        for path in profiles.iterdir()
        if path.suffix != ".md"
    }


def test_the_verdict_follows_the_rule_set(wayside, tmp_path):
    np.savetxt(tmp_path / "w.txt", wheel(height_mm=37))
    assert wayside.json("profile", tmp_path / "w.txt")["verdict"] == "ok"
    result = wayside.json("profile", tmp_path / "w.txt", "--rules", "europe")
    assert [finding["rule"] for finding in result["findings"]] == ["flange_height"]


def test_the_simulated_rail_is_measured_and_drawn(wayside, wayside_sim, tmp_path):
    worn, new, page = tmp_path / "worn.csv", tmp_path / "new.csv", tmp_path / "rail.html"
    wayside_sim("data", "rail-contour", worn)
    wayside_sim("data", "rail-reference", new)
    result = wayside.json("profile", worn, "--reference", new, "--report", page)
    assert result["vertical_wear_mm"] == pytest.approx(3.0, abs=0.05)
    assert result["gauge_face"] == "right"
    assert "Unworn: aligned here" in page.read_text()
    assert "--reference" in wayside("profile", worn).stderr
    np.savetxt(tmp_path / "w.txt", wheel())
    assert "is a wheel, but" in wayside.refusal("profile", tmp_path / "w.txt", "--reference", new)


@pytest.fixture
def plain(tmp_path):
    def plain(points, name="contour.csv"):
        np.savetxt(tmp_path / name, points, fmt="%.6f", delimiter=",")
        return tmp_path / name

    return plain


def test_a_plain_wheel_that_may_have_been_shifted_gets_a_warning(wayside, profiles, plain):
    points = read_contour(profiles / "MBench_S1002_v3.prw").points_mm
    assert wayside("profile", plain(points)).stderr == ""
    assert (
        "2.4 mm beyond the contour" in wayside("profile", plain(points + np.array([2, 0]))).stderr
    )


@pytest.mark.parametrize("mm_per_unit", [10, 1])
def test_the_contour_unit_serves_the_reference_if_it_fits(wayside, profiles, plain, mm_per_unit):
    points = read_contour(profiles / "MBench_UIC60_v3.prr").points_mm
    worn, new = plain(points / 10), plain(points / mm_per_unit, "new.csv")
    result = wayside.json("profile", worn, "--reference", new, "--contour-unit", "cm")
    assert result["vertical_wear_mm"] == pytest.approx(0, abs=0.01)


def test_swapped_columns_are_named_as_a_likely_cause(wayside, profiles, plain):
    points = read_contour(profiles / "MBench_S1002_v3.prw").points_mm
    assert "x (across) before y" in wayside.refusal("profile", plain(points[:, ::-1]))
