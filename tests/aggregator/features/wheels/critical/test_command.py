import json
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

THIN_C = {"car_type": {"in": ["C"]}, "rim_16ths": {"min": None, "max": 15}}
IS_THIN_C = (pl.col("car_type") == "C") & (pl.col("rim_16ths") <= 15)


def wheels(critical=IS_THIN_C, count=2400):
    rng = np.random.default_rng(0)
    frame = pl.DataFrame(
        {
            "car": [f"IOCC {n // 8}" for n in range(count)],
            "axle": np.arange(count) // 2 % 4 + 1,
            "side": ["L", "R"] * (count // 2),
            "car_type": rng.choice(list("CGHJST"), count),
            "diameter_in": rng.choice([33, 36], count),
            "rim_16ths": rng.integers(12, 36, count),
            "plant": rng.integers(1, 6, count),
            "made": [
                date(1990, 1, 1) + timedelta(int(d)) for d in rng.integers(11_000, size=count)
            ],
        }
    )
    chance = pl.when(critical).then(0.8).otherwise(0.005)
    return frame.with_columns(failed=(pl.Series(rng.random(count)) < chance).cast(int))


@pytest.fixture
def csv(tmp_path):
    def write(frame, name="fleet.csv"):
        frame.write_csv(tmp_path / name)
        return tmp_path / name

    return write


@pytest.fixture
def saved(tmp_path):
    def write(*conditions, **document):
        entries = [{"conditions": each} for each in conditions]
        (tmp_path / "saved.json").write_text(json.dumps({"combinations": entries, **document}))
        return tmp_path / "saved.json"

    return write


QUICK = ("--max-share", 0.1, "--folds", 2)


def test_it_reports_the_combination_its_counts_and_what_it_left_out(wayside, csv, tmp_path):
    fleet, groups = wheels(), tmp_path / "groups.csv"
    thin = fleet.filter(IS_THIN_C)

    found = wayside.json("cluster", csv(fleet), "--label", "failed", *QUICK, "--csv", groups)

    (combination,) = found["combinations"]
    assert combination["conditions"] == THIN_C
    assert combination["failed"] == thin["failed"].sum() == thin.height - combination["safe"]
    assert found["validation"]["failures_caught"] > 0.7
    assert found["validation"]["fleet_share"] < 0.05
    assert found["left_out"] == dict.fromkeys(("car", "axle", "side"), "identifier")
    table = pl.read_csv(groups)
    assert table.columns == ["combination", "wheels", "car_type", "diameter_in", "rim_16ths"]
    assert table["wheels"].sum() == combination["safe"]


def test_saved_combinations_list_the_wheels_and_give_the_same_groups(wayside, csv, tmp_path):
    fleet = csv(wheels())
    save, first, again, listed = (tmp_path / n for n in ("c.json", "1.csv", "2.csv", "w.csv"))
    wayside("cluster", fleet, *QUICK, "--save", save, "--csv", first)

    wayside("match", fleet, "--combinations", save, "--csv", listed, "--groups", again)

    assert pl.read_csv(listed)[:, :3].equals(wheels().filter(IS_THIN_C)[:, :3])
    assert again.read_text() == first.read_text()
    assert json.loads(save.read_text())["version"] == 1


def test_match_lists_a_car_in_its_one_spelling(wayside, csv, saved):
    spellings = ["33 68 4964 069-1", "336849640691", "iocc003088"]
    fleet = csv(pl.DataFrame({"car": spellings, "car_type": "C", "rim_16ths": 14}))
    listed = wayside.json("match", fleet, "--combinations", saved(THIN_C))["wheels"]
    assert [wheel["car"] for wheel in listed] == ["336849640691"] * 2 + ["IOCC 3088"]


def test_dates_are_features_and_the_json_output_can_be_applied(wayside, csv, tmp_path):
    in_1999 = pl.col("made").dt.year() == 1999
    fleet, output = csv(wheels(in_1999)), tmp_path / "output.json"
    output.write_text(wayside("cluster", fleet, *QUICK, "--json").stdout)

    (found,) = json.loads(output.read_text())["combinations"]
    matched = wayside.json("match", fleet, "--combinations", output)

    assert found["conditions"] == {"made": pytest.approx({"min": 1999, "max": 2000}, abs=0.15)}
    assert matched["critical_wheels"] == found["failed"] + found["safe"]


def test_columns_can_be_dropped_kept_and_read_as_codes(wayside, csv):
    fleet = csv(wheels((pl.col("plant") == 3) & (pl.col("axle") == 1)))
    flags = ("--drop", "made,rim_16ths", "--keep", "axle", "--nominal", "plant")

    found = wayside.json("cluster", fleet, *QUICK, *flags)

    conditions = {"axle": {"min": None, "max": 1}, "plant": {"in": ["3"]}}
    assert found["combinations"][0]["conditions"] == conditions
    assert found["left_out"]["rim_16ths"] == found["left_out"]["made"] == "dropped"
    assert all(group["rim_16ths"] for group in found["groups"])


def test_on_random_labels_it_says_so_and_what_it_saves_matches_nothing(wayside, csv, tmp_path):
    fleet, save = csv(wheels().with_columns(pl.col("failed").shuffle(1))), tmp_path / "c.json"

    said = wayside("cluster", fleet, *QUICK, "--save", save, "--csv", tmp_path / "g.csv").stdout

    assert said.startswith("Found nothing")
    assert wayside.json("match", fleet, "--combinations", save)["wheels"] == []


def test_users_text_stays_text_on_the_page(wayside, csv, tmp_path):
    fleet = wheels().with_columns(pl.col("car_type").replace("C", "<img src=x>"))

    wayside("cluster", csv(fleet), *QUICK, "--report", tmp_path / "page.html")

    page = (tmp_path / "page.html").read_text()
    assert "&lt;img src=x&gt;" in page
    assert "<img src=x>" not in page
    assert "The tree of" in page


@pytest.mark.parametrize(
    ("change", "flags", "cause"),
    [
        (lambda f: f.with_columns(failed=0), (), "fleet.csv: failed marks 0 of 2,400"),
        (lambda f: f.with_columns(failed=2), (), "line 2, column 'failed'"),
        (lambda f: f, ("--label", "broken"), "no column for broken"),
        (lambda f: f, ("--drop", "plnt"), "no column is headed 'plnt'"),
        (lambda f: f, ("--keep", "axel"), "no feature is headed 'axel'"),
        (lambda f: f.select("car", "failed"), (), "no column is left"),
        (lambda f: f, ("--max-share", 2), "--max-share"),
    ],
)
def test_bad_input_is_refused_with_its_cause(wayside, csv, change, flags, cause):
    assert cause in wayside.refusal("cluster", csv(change(wheels())), *flags)


def test_a_rim_measured_in_millimetres_moves_a_wheel_into_its_combination(wayside, csv, saved):
    fleet = pl.DataFrame(
        {"car_type": "C", "diameter_mm": 914, "rim_thickness_mm": [25.4, 25.0, 23.8, None]}
    )

    found = wayside.json("match", csv(fleet), "--combinations", saved(THIN_C))

    assert [wheel["line"] for wheel in found["wheels"]] == [3, 4]
    assert found["undecided_wheels"] == 1
    assert [(g["diameter_in"], g["rim_16ths"], g["wheels"]) for g in found["groups"]] == [
        (36, 15, 2)
    ]


@pytest.mark.parametrize(
    ("conditions", "document", "cause"),
    [
        ([THIN_C], {"version": 2}, "version 2"),
        ([THIN_C], {"format": "rules"}, "its format is 'rules'"),
        ([{}], {}, "C1 has no conditions"),
        ([{"plant": {"min": 3, "max": 2}}], {}, "C1, plant: min 3 is above max 2"),
        ([{"plant": {"mim": 3}}], {}, "unknown field `mim`"),
        ([{"plant": {"in": []}}], {}, "give either"),
        ([{"plant": {"in": [1]}}, {"plant": {"min": 3}}], {}, "a range in another"),
        ([{"age_days": {"min": 3}}], {}, "no column for age_days"),
    ],
)
def test_unusable_combinations_are_refused(wayside, csv, saved, conditions, document, cause):
    file = saved(*conditions, **document)

    assert cause in wayside.refusal("match", csv(wheels()), "--combinations", file)


def test_no_output_overwrites_an_input(wayside, csv, saved):
    fleet = csv(wheels())

    assert "input" in wayside.refusal("cluster", fleet, "--save", fleet)
    assert "input" in wayside.refusal("match", fleet, "--combinations", saved(), "--groups", fleet)
