import datetime
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from wayside_aggregator.features.rail.forecast.inputs import read_rail_runs
from wayside_aggregator.files.tables import ReadOptions, Upload
from wayside_shared.errors import InputError
from wayside_sim.datasets.rail_contour import as_measured, new_rail, worn
from wayside_sim.datasets.rail_runs import MGT_PER_YEAR, Scenario, SimulatedRail, as_table

FLAGS = ("--limit-in", 0.5, "--mgt-per-year", MGT_PER_YEAR)
MILE_M = 1609.344


@pytest.fixture(scope="module")
def truth():
    return SimulatedRail(Scenario(runs=4, mgt_between_runs=70), 1)


@pytest.fixture
def table(truth):
    return as_table(truth.rail).drop("curve", "rail")


@pytest.fixture
def saved(tmp_path):
    def save(frame):
        frame.write_csv(tmp_path / "runs.csv")
        return tmp_path / "runs.csv"

    return save


def test_the_document_has_shifts_a_forecast_and_tonnages(wayside, truth, table, saved):
    (rail,) = wayside.json("rail", "forecast", saved(table), *FLAGS, "--at-mgt", 600)["rails"]
    dates = [str(run.date) for run in truth.rail.runs]
    assert rail["shifts_ft"] == pytest.approx(
        dict(zip(dates, np.divide(truth.shifts_m, 0.3048), strict=True)), abs=8
    )
    points = pl.DataFrame(rail["forecast"])
    true_in = truth.wear_mm(points["milepost"].to_numpy() * MILE_M, 600) / 25.4
    assert np.abs(points["head_wear_in"].to_numpy() - true_in).mean() < 0.015
    assert (points["head_low_in"] < points["head_wear_in"]).all()
    assert (points["head_wear_in"] < points["head_high_in"]).all()
    assert rail["first_hit_mgt"] < rail["half_mgt"] < rail["all_mgt"]
    assert rail["half_mgt"] == pytest.approx(12.7 / 0.016, rel=0.1)


def test_metric_input_is_answered_in_metric(wayside, table, saved):
    (us,) = wayside.json("rail", "forecast", saved(table), *FLAGS)["rails"]
    metric = table.select(
        "date",
        "mgt",
        km_post=pl.col("milepost") * 1.609344,
        head_wear_mm=pl.col("head_wear_in") * 25.4,
    )
    (rail,) = wayside.json("rail", "forecast", saved(metric), "--limit-mm", 12.7, *FLAGS[2:])[
        "rails"
    ]
    assert {"km_post", "head_wear_mm", "head_low_mm", "head_high_mm"} <= set(rail["forecast"][0])
    assert list(rail["shifts_m"].values()) == pytest.approx(
        [0.3048 * each for each in us["shifts_ft"].values()], abs=1
    )
    assert rail["half_mgt"] == pytest.approx(us["half_mgt"], rel=0.02)


def test_dates_and_an_annual_tonnage_stand_in_for_mgt(wayside, table, saved):
    (given,) = wayside.json("rail", "forecast", saved(table), *FLAGS)["rails"]
    (dated,) = wayside.json("rail", "forecast", saved(table.drop("mgt")), *FLAGS)["rails"]
    assert dated["half_mgt"] == pytest.approx(given["half_mgt"] - table["mgt"].min(), abs=2)


def test_a_stray_run_is_named_and_has_no_shift(wayside, truth, table, saved):
    stray = truth.rail.runs[2].date
    noise = pl.Series(np.random.default_rng(0).normal(0.2, 0.02, table.height))
    path = saved(
        table.with_columns(head_wear_in=pl.when(date=stray).then(noise).otherwise("head_wear_in"))
    )
    assert f"the run of {stray} is left out" in wayside("rail", "forecast", path, *FLAGS).stderr
    (rail,) = wayside.json("rail", "forecast", path, *FLAGS)["rails"]
    assert list(rail["left_out"]) == [str(stray)]
    assert str(stray) not in rail["shifts_ft"]


def test_the_example_gives_a_summary_a_table_and_a_page(wayside, wayside_sim, tmp_path):
    runs, page, csv = (tmp_path / name for name in ("runs.csv", "rail.html", "rail.csv"))
    wayside_sim("data", "rail-runs", runs)
    said = wayside(
        "rail", "forecast", runs, *FLAGS, "--curve", 14, "--report", page, "--csv", csv
    ).stdout
    assert "Curve 14, high rail: gauge wear controls" in said
    assert "Curve 14, low rail: the rail was replaced" in said
    assert "slowed from" in said
    assert pl.read_csv(csv).filter("controls")["measure"].to_list() == ["gauge", "head"]
    for title in ("runs as recorded", "after alignment", "milepost and tonnage", "backtest errors"):
        assert title in page.read_text()


def test_the_forecast_by_milepost_can_be_written_with_a_given_body(wayside, table, saved, tmp_path):
    csv = tmp_path / "points.csv"
    wayside(
        "rail",
        "forecast",
        saved(table),
        *FLAGS,
        "--body",
        12.6,
        12.7,
        "--by-milepost",
        "--csv",
        csv,
    )
    body = pl.read_csv(csv).filter("in_body")["milepost"]
    assert (body.min(), body.max()) == pytest.approx((12.6, 12.7), abs=0.0011)


def test_a_curves_name_stays_text_on_the_page(wayside, truth, saved, tmp_path):
    path = saved(as_table(replace(truth.rail, curve="<img src=x>", rail="L")))
    wayside("rail", "forecast", path, *FLAGS, "--report", tmp_path / "rail.html")
    assert "<img src=x>" not in (tmp_path / "rail.html").read_text()


@pytest.mark.parametrize(
    ("change", "flags", "cause"),
    [
        (lambda t: t.drop("head_wear_in"), (), "no column of wear"),
        (lambda t: t.filter(mgt=t["mgt"][0]), (), "at least two runs"),
        (lambda t: t.with_columns(mgt=1000 - pl.col("mgt")), (), "must be cumulative"),
        (lambda t: t.with_columns(t["mgt"].scatter(5, 9.0)), (), "line 7, column 'mgt'"),
        (lambda t: t.with_columns(t["head_wear_in"].scatter(3, 99.0)), (), "line 5"),
        (lambda t: t.with_columns(t["milepost"].scatter(3, 12_000.0)), (), "mistyped milepost"),
        (lambda t: t, ("--at-mgt", 30), "before the last run"),
        (lambda t: t, ("--body", 1, 2), "no readings lie between"),
        (lambda t: t, ("--curve", 9), "no curve '9'"),
        (lambda t: t, ("--leave-out", "1999-01-01"), "no run of 1999-01-01"),
    ],
)
def test_bad_input_is_refused_with_its_cause(wayside, table, saved, change, flags, cause):
    assert cause in wayside.refusal("rail", "forecast", saved(change(table)), *FLAGS, *flags)


def test_a_run_can_be_left_out_by_its_date(wayside, truth, table, saved):
    dates = [str(run.date) for run in truth.rail.runs]
    found = wayside.json("rail", "forecast", saved(table), *FLAGS, "--leave-out", dates[-1])
    assert list(found["rails"][0]["shifts_ft"]) == dates[:-1]


def test_imported_runs_forecast_as_their_file_does_and_export_unchanged(
    wayside, table, saved, tmp_path
):
    path, data = saved(table), ("--data", tmp_path / "centre")
    assert wayside.json("import", "rail-runs", path, *data)["added"] == 4
    assert wayside.json("rail", "forecast", *data, *FLAGS) == wayside.json(
        "rail", "forecast", path, *FLAGS
    )
    for units in ((), ("--us-units",)):
        wayside("export", "rail-runs", tmp_path / "out.csv", *data, *units)
        again = wayside.json("import", "rail-runs", tmp_path / "out.csv", *data)
        assert (again["added"], again["already_stored"]) == (0, 4)
    assert wayside("export", "rail-runs", *data, "--since", "2040-01-01").stdout.count("\n") == 1


def test_a_folder_of_contours_is_measured_and_forecast(wayside, tmp_path):
    def write(name, points):
        pl.DataFrame(points, schema=["x_mm", "y_mm"]).write_csv(tmp_path / name)

    write("new.csv", new_rail())
    index = ["file,date,mgt,milepost"]
    for year in (1, 2, 3):
        write(f"{year}.csv", as_measured(worn(new_rail(), 1.5 * year, year), (3, year), 1, 0.01))
        index.append(f"{year}.csv,202{year}-05-01,{100 * year},12.5")
    (tmp_path / "index.csv").write_text("\n".join([*index, "../1.csv,2024-05-01,400,12.5"]))
    command = ("rail", "forecast", tmp_path, *FLAGS)
    assert "--reference" in wayside.refusal(*command)
    command += ("--reference", tmp_path / "new.csv")
    assert "line 5, column 'file': ../1.csv is outside" in wayside.refusal(*command)
    (rail,) = wayside.json(*command, "--skip-bad-rows")["rails"]
    assert rail["half_mgt"] == pytest.approx(12.7 / 0.015, rel=0.05)
    assert list(rail["measures"]) == ["head", "gauge", "combined", "area"]
    with pytest.raises(InputError, match="no column of wear"):
        read_rail_runs(Upload("index.csv", "\n".join(index).encode()), ReadOptions())


def test_a_rail_written_in_two_cases_is_one_rail(table, saved):
    label = pl.when(mgt=table["mgt"][0]).then(pl.lit("High")).otherwise(pl.lit("high"))
    (rail,) = read_rail_runs(saved(table.with_columns(rail=label)), ReadOptions()).rails
    assert (rail.rail, len(rail.runs)) == ("High", 4)


def test_a_limit_that_cannot_be_used_is_pointed_out(wayside, table, saved):
    result = wayside("rail", "forecast", saved(table), *FLAGS, "--area-limit-mm2", 500)
    assert "the limit of area lost is not used" in result.stderr


def test_the_summary_says_how_such_intervals_held_or_that_they_are_unchecked(wayside, table, saved):
    assert "Tried on its last 1 run" in wayside("rail", "forecast", saved(table), *FLAGS).stdout
    three = table.filter(pl.col("date") < pl.col("date").max())
    assert "risk is unchecked" in wayside("rail", "forecast", saved(three), *FLAGS).stdout


def test_grinding_records_come_from_a_file_or_the_store_alike(wayside, table, saved, tmp_path):
    last = table["date"].max()
    day = last - datetime.timedelta(10)
    ground_in = pl.col("head_wear_in") + 0.03 * (pl.col("date") == last)
    runs, data = saved(table.with_columns(head_wear_in=ground_in)), ("--data", tmp_path / "data")
    (grinds := tmp_path / "grinds.csv").write_text(f"Grind date\n{day}\n")
    wayside("import", "rail-runs", runs, *data)
    wayside("import", "rail-grinds", grinds, *data)
    unaided, from_file, from_store = (
        wayside.json("rail", "forecast", *source, *FLAGS)["rails"][0]["half_mgt"]
        for source in ([runs], [runs, "--grinds", grinds], data)
    )
    assert from_file == pytest.approx(from_store)
    assert from_file != pytest.approx(unaided)
    wayside("export", "rail-grinds", again := tmp_path / "again.csv", *data)
    assert pl.read_csv(again, try_parse_dates=True)["date"].to_list() == [day]


def test_a_grinding_record_of_no_known_rail_is_named(wayside, table, saved, tmp_path):
    runs = saved(table.with_columns(curve=pl.lit("12"), rail=pl.lit("high")))
    (grinds := tmp_path / "grinds.csv").write_text(
        "date,curve,rail\n2021-05-21,12,High\n2021-06-21,12,\n2021-07-21,12A,high\n"
    )
    said = " ".join(wayside("rail", "forecast", runs, "--grinds", grinds, *FLAGS).stderr.split())
    assert "in 1 of its rows" in said
    assert "curve '12A'" in said
