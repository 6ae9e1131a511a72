import csv
import html
from datetime import date, timedelta

import numpy as np
import pytest

from tests.support.untidy_wear import untidy_fleet
from wayside_aggregator.analysis.wear import WearAxes

WOBBLE = (0.02, -0.03, 0.01, 0.03, -0.02, -0.01)


def thickness(day, rate=0.1):
    return round(30 - rate * day + WOBBLE[day // 5 % 6], 3)


def on(day):
    return date(2026, 1, 1) + timedelta(days=day)


@pytest.fixture
def write(tmp_path):
    def write(header, rows, name="wear.csv"):
        with (tmp_path / name).open("w", newline="") as file:
            csv.writer(file).writerows([header.split(","), *rows])
        return tmp_path / name

    return write


@pytest.fixture
def wheels(write):
    rows = [
        ("iocc3088", axle, side, on(day), thickness(day, 0.1 + 0.01 * axle))
        for day in range(0, 60, 5)
        for axle in (1, 2)
        for side in "LR"
    ]
    return write("car,axle,side,time,pad_thickness_mm", rows)


def test_junk_is_named_by_its_line_and_dates_stay_dates(wayside, write):
    rows = [("P1", on(day), thickness(day)) for day in range(0, 60, 5)]
    rows[3], rows[5] = ("P1", on(15), -999), ("P1", on(25), "")
    path = write("component,time,pad_thickness_mm", [*rows[::-1], ("Checked in March", "", "")])
    (pad,) = wayside.json("wear", path, "--limit", 10.05, "--risk", 0.01)["components"]
    assert (pad["rejected_lines"], pad["abnormal_rate"]) == ([10], None)
    assert (pad["rate"], pad["rate_unit"]) == (pytest.approx(-0.1, abs=1e-3), "mm/day")
    assert pad["due_at_risk"] < pad["due"]
    assert abs(date.fromisoformat(pad["due"]) - on(199)).days <= 1


def test_answers_are_in_the_files_own_units(wayside, write):
    rows = [("W", miles, 1.1 + miles * 1e-6) for miles in range(0, 100_000, 10_000)]
    path = write("component,distance_mi,flange_height_in", rows)
    document = wayside.json("wear", path, "--limit", 1.5)
    (wheel,) = document["components"]
    assert (document["rate_unit"], document["direction"]) == ("in/mi", "rising")
    assert (wheel["rate"], wheel["due"]) == pytest.approx((1e-6, 400_000))


def test_wheelsets_and_cars_are_due_with_their_first_part(wayside, wheels):
    document = wayside.json("wear", wheels, "--limit", 10)
    assert [w["wheelset"] for w in document["wheelsets"]] == ["IOCC 3088/2", "IOCC 3088/1"]
    (car,) = document["cars"]
    assert (car["car"], car["first_part"]) == ("IOCC 3088", "IOCC 3088/2/L")
    assert car["due"] == min(pad["due"] for pad in document["components"])


def test_a_record_for_an_axle_renews_both_its_wheels(wayside, wheels, write):
    records = write("car,axle,date", [("IOCC 3088", 2, on(40)), ("XX 1", 1, on(3))], "shop.csv")
    arguments = ("wear", wheels, "--limit", 10, "--maintenance", records)
    pads = wayside.json(*arguments)["components"]
    assert [pad["readings"] for pad in pads] == [12, 12, 4, 4]
    assert pads[2]["renewals"] == [{"at": "2026-02-10", "recorded": True}]
    assert "the first on line 3" in wayside(*arguments).stderr


@pytest.mark.parametrize(("step_mm", "warned"), [(-5, True), (5, False)])
def test_a_step_towards_the_limit_draws_a_warning(wayside, write, step_mm, warned):
    rows = [("P", on(day), thickness(day) + step_mm * (day >= 50)) for day in range(0, 90, 5)]
    result = wayside("wear", write("component,time,value", rows), "--limit", 10)
    assert "1 detected" in result.stdout
    assert ("a step towards the limit" in result.stderr) == warned


def test_a_dearer_delay_makes_the_cheapest_date_earlier(wayside, wheels):
    def cheapest(late_cost):
        costs = ("--early-cost", 1, "--late-cost", late_cost)
        return wayside.json("wear", wheels, "--limit", 10, *costs)["components"][0]

    assert cheapest(1)["cheapest"] == cheapest(1)["due"] > cheapest(1000)["cheapest"]


def test_the_simulated_example_gives_a_summary_a_table_and_a_page(wayside, wayside_sim, tmp_path):
    pads, table, page = (tmp_path / name for name in ("pads.csv", "due.csv", "pads.html"))
    wayside_sim("data", "wear", pads)
    result = wayside("wear", pads, "--limit", 10, "--csv", table, "--report", page, "--backtest")
    rows = list(csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines()))
    assert len(rows) == 96
    assert result.stdout.startswith(f"{rows[0]['component']} is due first")
    for shown in ("Rejected", "band of the true wear", "When the limit is reached", "wear rates"):
        assert shown in page.read_text()
    assert '"exponentformat":"none"' in html.unescape(page.read_text())


def test_awkward_components_are_drawn_and_their_names_stay_text(wayside, write, tmp_path):
    name = "<img src=x>"
    rows = [(name, on(day), 30) for day in range(9)] + [("one", on(0), 30), ("none", on(0), "")]
    rows += [("slow", on(day), 30 - 1e-9 * day) for day in range(9)]
    path, page = write("component,time,value", rows), tmp_path / "page.html"
    document = wayside.json("wear", path, "--limit", 10, "--report", page, "--backtest")
    assert [part["due"] for part in document["components"]] == [None] * 4
    assert name not in page.read_text()


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("time,value", ("2026-01-01", 1), "no column for component"),
        ("component,value", ("a", 1), "no column for time"),
        ("component,time", ("a", "2026-01-01"), "no column for value"),
        ("component,time,value", ("a", "", 1), "line 2, column 'time': is empty"),
        ("component,time,value", ("", "2026-01-01", 1), "line 2, column 'component': is empty"),
        ("component,time,value", ("a", "2026-01-01", "thin"), "line 2, column 'value'"),
        ("component,distance_km,qr_mm,hollow_mm", ("a", 1, 9, 1), "choose one with --quantity"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(wayside, write, header, row, message):
    assert message in wayside.refusal("wear", write(header, [row]), "--limit", 10)


def test_real_lasers_are_forecast_fairly_and_real_cracks_are_shown_to_bend(wayside, reference_data):
    def run(name, limit, *columns):
        flags = [word for column in columns for word in ("--column", column)]
        return wayside.json(
            "wear", reference_data / "life" / name, "--limit", limit, "--backtest", *flags
        )

    lasers = run("gaaslaser.csv", 10, "component=unit", "value=increase")
    cracks = run("alloya.csv", 1.6, "component=specimen", "value=inches", "usage=megacycles")
    assert sum(laser["outcome"] == "past_limit" for laser in lasers["components"]) == 3
    assert lasers["backtest"]["mean_absolute_error"] < 0.5
    assert cracks["backtest"]["coverage"] > 0.8
    assert "shape" in cracks["effects"]
    assert sum(crack["outcome"] == "past_limit" for crack in cracks["components"]) == 12
    assert sum(crack["speeding_up"] for crack in cracks["components"]) > 10
    assert not any(part["renewals"] for part in lasers["components"] + cracks["components"])


@pytest.mark.parametrize("header", ["wheel_diameter_mm", "Wear (in)", "value_mm"])
def test_any_one_size_serves_as_the_value(wayside, write, header):
    rows = [("P1", on(day), thickness(day), "Ann") for day in range(0, 60, 5)]
    path = write(f"component,time,{header},inspector", rows)
    (pad,) = wayside.json("wear", path, "--limit", 10)["components"]
    assert pad["rate"] == pytest.approx(-0.1, abs=1e-3)


def test_a_known_quantity_comes_before_any_other_size(wayside, write):
    rows = [("P1", on(day), "large", thickness(day)) for day in range(0, 60, 5)]
    path = write("component,time,wheel_diameter_mm,pad_thickness_mm", rows)
    assert wayside.json("wear", path, "--limit", 10)["rate_unit"] == "mm/day"


@pytest.mark.parametrize(("header", "unit"), [("km", "mm/km"), ("Miles", "mm/mi")])
def test_distance_is_found_by_its_unit_and_used_where_the_times_are_empty(
    wayside, write, header, unit
):
    rows = [("P1", "", 100 * day, thickness(day)) for day in range(0, 60, 5)]
    document = wayside.json("wear", write(f"component,time,{header},pad_mm", rows), "--limit", 10)
    assert document["rate_unit"] == unit
    assert document["components"][0]["due"] == pytest.approx(20_000, rel=0.01)


def test_one_name_on_several_cars_at_once_is_several_parts(wayside, write):
    days = range(0, 60, 5)
    rows = [(f"IOCC {car}", "L1", on(day), thickness(day) - car) for car in (1, 9) for day in days]
    parts = wayside.json("wear", write("car,wheel,time,value", rows), "--limit", 10)["components"]
    assert [part["component"] for part in parts] == ["IOCC 1/L1", "IOCC 9/L1"]

    moved = [
        ("IOCC 9" if 20 < day < 40 else "IOCC 1", "W7", on(day), thickness(day)) for day in days
    ]
    parts = wayside.json("wear", write("car,wheel,time,value", moved), "--limit", 10)["components"]
    assert [part["component"] for part in parts] == ["W7"]


def test_a_databases_row_id_names_no_part(wayside, write):
    rows = [(day, "IOCC 1", 1, "L", on(day), thickness(day)) for day in range(0, 60, 5)]
    path = write("id,car,axle,side,time,value", rows)
    (part,) = wayside.json("wear", path, "--limit", 10)["components"]
    assert (part["component"], part["readings"]) == ("IOCC 1/1/L", 12)


def test_a_limit_in_the_wrong_unit_is_doubted(wayside, write):
    rows = [("P1", on(day), thickness(day) / 25.4) for day in range(0, 60, 5)]
    path = write("component,time,pad_thickness_in", rows)
    assert "in the readings' unit?" in wayside("wear", path, "--limit", 10).stderr
    assert "unit?" not in wayside("wear", path, "--limit", 0.375).stderr


def test_a_time_column_of_day_counts_is_told_the_flag_that_reads_it(wayside, write):
    path = write("component,time,value", [("P1", day, thickness(day)) for day in range(0, 60, 5)])
    assert "--column usage=" in wayside.refusal("wear", path, "--limit", 10)
    (pad,) = wayside.json("wear", path, "--limit", 10, "--column", "usage=time")["components"]
    assert pad["due"] == pytest.approx(200, abs=2)


@pytest.mark.parametrize(("typed", "limit"), [("15/16", 0.9375), ("1 1/2", 1.5), ("1-1/2", 1.5)])
def test_a_limit_may_be_a_fraction(wayside, wheels, typed, limit):
    assert wayside.json("wear", wheels, "--limit", typed)["limit"] == limit


def test_an_untidy_file_is_told_what_was_learnt_and_how_the_dates_held(wayside, write):
    fleet = untidy_fleet("all", 1, live=60, retired=40).histories
    times = map(WearAxes().shown, fleet.at)
    rows = zip(fleet.component, times, np.array(fleet.sites)[fleet.site], fleet.value, strict=True)
    file = write("component,time,site,flange_thickness_mm", rows)
    result = wayside.json("wear", file, "--limit", 24)
    assert (result["model"], result["risk_check"]["checked"]) == ("filter", True)
    assert {"shape", "season"} <= set(result["effects"])
    assert [each["site"] for each in result["instruments"] if each["stepped_at"]] == ["A"]
    said = wayside("wear", file, "--limit", 24, "--model", "line").stdout
    assert "do not rely on the stated risk" in " ".join(said.split())
