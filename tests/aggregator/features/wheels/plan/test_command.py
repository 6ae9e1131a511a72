import json
import math

import polars as pl
import pytest

from wayside_sim.datasets import fleet, plan_history

COSTS = ("--inspection-cost", 0.41, "--repair-cost", 1500, "--failure-cost", 20_000)
CURVES = "combination,wheels,weibull_shape,weibull_scale_days\na,678,2.5,45\nb,226,1.6,70\n"
SIZES = "combination,wheels,car_type,diameter_in,rim_16ths\n"


@pytest.fixture
def file(tmp_path):
    def write(text, name="groups.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def test_a_plan_has_the_fixed_keys_in_whole_days(wayside, file):
    first, _ = wayside.json("plan", file(CURVES), *COSTS)["plans"]
    failed = {days: 1 - math.exp(-((days / 45) ** 2.5)) for days in range(1, 23)}
    best = min(failed, key=lambda days: (0.41 * 678 + 21_500 * failed[days]) / days)
    assert (first["combination"], first["optimal_days"]) == ("a", best)
    assert first["days_at_min_reliability"] == 22
    assert first["reliability"] == pytest.approx(1 - failed[best])
    assert first["inspection_cost_per_year"] == pytest.approx(0.41 * 678 * 365 / best)


def test_a_spreadsheets_total_is_no_combination(wayside, file):
    plans = wayside.json("plan", file(CURVES + "Total,904,,\n"), *COSTS)["plans"]
    assert [plan["combination"] for plan in plans] == ["a", "b"]


def test_saving_and_return_follow_the_dissertation(wayside, file):
    stakes = ("--annual-failure-cost", 6e6, "--failures-caught", 0.52)
    totals = wayside.json("plan", file(CURVES), *COSTS, *stakes)["totals"]
    saving = 6e6 * 0.52 * 0.8333 - totals["inspection_cost_per_year"]
    assert totals["saving_per_year"] == pytest.approx(saving)
    assert totals["return_on_inspection"] == pytest.approx(
        saving / totals["inspection_cost_per_year"]
    )


def test_a_combination_of_several_rims_has_one_plan_and_a_row_for_each(wayside, file, tmp_path):
    path = file(SIZES + "1,300,C,36,22\n1,50,C,36,14\n1,4,C,36,6\n2,9,J,33,5\n")
    found = wayside.json("plan", path, *COSTS, "--schedule", table := tmp_path / "schedule.csv")
    thick, thin, *gone = pl.read_csv(table).to_dicts()
    assert thick["days_at_min_reliability"] > thin["days_at_min_reliability"]
    assert [row["action"] for row in gone] == ["discard", "discard"]
    mixed, discarded = found["plans"]
    assert (mixed["wheels"], mixed["discarded_wheels"]) == (354, 4)
    assert mixed["optimal_days"] == thin["optimal_days"]
    assert (discarded["action"], discarded["optimal_days"]) == ("discard", None)


def test_metric_sizes_give_the_same_plan(wayside, file):
    metric = "combination,wheels,car_type,diameter_mm,rim_thickness_mm\n1,300,c,914,23.8\n"
    us = wayside.json("plan", file(SIZES + "1,300,C,36,15\n"), *COSTS)
    assert wayside.json("plan", file(metric), *COSTS) == us


def test_missing_sizes_come_from_flags_or_are_the_thinnest_rim(wayside, file):
    flags = ("--car-type", "J", "--diameter-in", 33, "--json")
    result = wayside("plan", file(SIZES + "1,300,,,\n"), *COSTS, *flags)
    [row] = json.loads(result.stdout)["schedule"]
    assert (row["car_type"], row["diameter_in"], row["rim_16ths"]) == ("J", 33, 14)
    assert "taken as 14/16 in" in result.stderr


def test_an_impossible_budget_is_refused_with_the_smallest_that_works(wayside, file):
    result = wayside("plan", file(CURVES), *COSTS, "--budget", 5, "--json", exit_code=2)
    smallest = json.loads(result.stdout)["smallest_budget"]
    assert f"the smallest that works is {smallest:.2f}" in result.stderr
    found = wayside.json("plan", file(CURVES), *COSTS, "--budget", smallest)
    assert found["totals"] == found["totals_at_min_reliability"]
    assert "wheels a day" in wayside.refusal("plan", file(CURVES), *COSTS, "--wheels-per-day", 1)


@pytest.mark.parametrize(
    ("flags", "key"),
    [
        (("--detection", 0), "optimal_days"),
        (("--defect-share", 0.1), "optimal_days"),
        (("--population-reliability", 0.8), "optimal_days"),
        (("--second-shape", 1, "--second-scale-days", 200), "days_at_min_reliability"),
        (("--coverage", 0.9), "days_at_min_reliability"),
        (("--min-reliability", 0.95), "days_at_min_reliability"),
        (("--max-days", 10), "days_at_min_reliability"),
    ],
)
def test_more_risk_or_a_stricter_rule_shortens_the_interval(wayside, file, flags, key):
    before, after = (
        wayside.json("plan", file(CURVES), *COSTS, *f)["plans"][0] for f in ((), flags)
    )
    assert after[key] < before[key]


def test_history_recovers_the_planted_hazards_and_wheels_get_dates(wayside, wayside_sim, tmp_path):
    paths = [
        tmp_path / f"{kind}.csv" for kind in ("combinations", "plan-history", "critical-wheels")
    ]
    for path in paths:
        wayside_sim("data", path.stem, path)
    flags = ("--history", paths[1], "--due", paths[2], "--csv", due := tmp_path / "due.csv")
    for update in wayside.json("plan", paths[0], *COSTS, *flags)["updates"]:
        assert (
            update["low"] < plan_history.HAZARD_FACTORS[int(update["combination"])] < update["high"]
        )
    dated = pl.read_csv(due, try_parse_dates=True).filter(action="inspect")
    both = dated.join(pl.read_csv(paths[2], try_parse_dates=True), on="car")
    assert ((both["due"] - both["last_inspected"]).dt.total_days() == both["days"]).all()
    assert dated["due"].is_sorted()


def test_wheels_on_a_given_curve_need_no_sizes_to_get_a_date(wayside, file):
    listed = file("car,combination,last_inspected,failed\nA 1,b,2026-03-01,0\nA 2,a,,1\n", "w.csv")
    found = wayside.json("plan", file(CURVES), *COSTS, "--due", listed, "--min-days", 24)
    assert [(row["car"], row["due"]) for row in found["due"]] == [("A 1", "2026-03-25")]


def test_what_life_fit_writes_can_be_planned(wayside, wayside_sim, tmp_path):
    wayside_sim("data", "lives", lives := tmp_path / "lives.csv")
    fits = wayside.json("life", "fit", lives, "--csv", curves := tmp_path / "curves.csv")
    result = wayside("plan", curves, *COSTS, "--json")
    for fit, plan in zip(fits["combinations"], json.loads(result.stdout)["plans"], strict=True):
        days = fit["weibull_scale_days"] * (-math.log(0.8333)) ** (1 / fit["weibull_shape"])
        assert plan["days_at_min_reliability"] == math.floor(days)
    assert result.stderr == ""


def test_what_cluster_and_match_write_can_be_planned(wayside, tmp_path):
    table = fleet.example(0)
    sample = pl.concat([table.filter(failed=1).head(150), table.filter(failed=0).head(1500)])
    sample.write_csv(path := tmp_path / "fleet.csv")
    groups, saved, wheels = (tmp_path / name for name in ("g.csv", "c.json", "w.csv"))
    wayside(
        "cluster", path, "--label", "failed", "--max-share", 0.1, "--csv", groups, "--save", saved
    )
    wayside("match", path, "--combinations", saved, "--csv", wheels)
    found = wayside.json("plan", groups, *COSTS, "--due", wheels)
    planned = sum(plan["wheels"] for plan in found["plans"])
    assert planned == pl.read_csv(groups)["wheels"].sum() == len(found["due"]) > 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("combination,wheels\na,5\n", "needs the columns car_type, diameter_in and rim_16ths"),
        ("combination,wheels,weibull_shape\na,5,2\n", "needs a column weibull_scale_days"),
        (CURVES + "c,5,2,\n", "line 4, column 'weibull_scale_days': is empty"),
        (CURVES + "c,-5,2,9\n", "line 4, column 'wheels'"),
        (
            SIZES + "a,5,C,36,20\nb,5,Z,36,20\n",
            "line 3, column 'car_type': car type 'Z' is unknown",
        ),
        (SIZES + "a,5,C,914,20\n", "line 2, column 'diameter_in'"),
        (SIZES + "a,5,C,,20\n", "line 2, column 'diameter_in': no diameter"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(wayside, file, text, message):
    assert message in wayside.refusal("plan", file(text), *COSTS)


def test_history_of_another_combination_is_refused_with_its_line(wayside, file):
    history = file("combination,days,event\na,5,failed\nz,5,clean\n", "history.csv")
    message = wayside.refusal("plan", file(CURVES), *COSTS, "--history", history)
    assert "history.csv, line 3, column 'combination': 'z' is not in the plan" in message


def test_a_page_keeps_a_combinations_name_as_text(wayside, file, tmp_path):
    path = file(CURVES + "<img src=x>,10,2,50\nlong,10,2,1e9\nshort,10,2,0.1\n")
    wayside("plan", path, *COSTS, "--partial", "--report", page := tmp_path / "plan.html")
    text = page.read_text(encoding="utf-8")
    assert "What a budget buys" in text
    assert "&lt;img src=x&gt;" in text
    assert "<img src=x>" not in text
