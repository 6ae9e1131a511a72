import polars as pl
import pytest

from tests.support.trips import trip
from wayside_aggregator.files.passes import read_passes, write_passes
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.pass_writing import import_passes
from wayside_sim.datasets.passes import Plan, corridor, table


@pytest.fixture(scope="module")
def passes_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("bearings") / "passes.csv"
    rows = table(corridor(Plan(cars=4, days=3, runaways=1, missed_tags=0), seed=1).passes)
    rows.with_columns(site="<b>" + pl.col("site")).write_csv(path)
    return path


@pytest.fixture
def published(reference_data):
    return reference_data / "published"


def test_east_palestine_is_flagged_19_miles_before_the_fixed_limit(wayside, published):
    alarms = wayside.json("replay", published / "east_palestine.csv")["alarms"]
    assert [(a["site"], a["rule"], a["severity"]) for a in alarms[:2]] == [
        ("MP69.01", "bearing_trend", "stop"),
        ("MP49.81", "bearing_absolute", "stop"),
    ]
    evidence = alarms[0]["evidence"]
    assert [reading["bearing_rise_f"] for reading in evidence["readings"]] == [38, 103]
    assert evidence["rate_f_per_mi"] == pytest.approx(65 / 10.89, abs=1e-3)
    assert evidence["to_limit_mi"] == pytest.approx(67 * 10.89 / 65, abs=1e-3)
    assert (evidence["next_detector"], evidence["to_next_detector_mi"]) == ("MP49.81", 19.2)


def test_replay_shows_what_another_rule_set_changes(wayside, tmp_path):
    write_passes(trip(0, 25, 140), path := tmp_path / "trip.csv")
    (rules := tmp_path / "rules.toml").write_text(
        "bearing_absolute = {stop = false, inspect_f = 170}\nbearing_differential.enabled = false\n"
        "bearing_anomaly.min_excess_f = 15\n"
    )
    changes = wayside.json("replay", path, "--rules", rules)["changes"]
    assert [(c["change"], c["site"], c["rule"], c["was"], c["now"]) for c in changes] == [
        ("added", "S1", "bearing_anomaly", None, "watch"),
        ("regraded", "S2", "bearing_absolute", "stop", "inspect"),
        ("removed", "S2", "bearing_differential", "stop", None),
    ]
    assert "cannot read the rule set" in wayside.refusal("replay", path, "--rules", "nowhere.toml")


def test_the_papers_field_figures_are_reproduced(wayside, published):
    counts = "--found", 14069, "--missed", 68
    answer = wayside.json(
        "spacing", "--burn-offs", published / "burnoffs.csv", "--max-spacing-mi", 15, *counts
    )
    field, study = answer["field"], answer["burn_offs"]
    for part, expected in ((field, (99.5, 99.39, 99.62)), (study, (99.6, 99.51, 99.71))):
        percent = [100 * part[key] for key in ("rate", "low", "high")]
        assert tuple(map(round, percent, (1, 2, 2))) == expected
    assert (study["avoided"], study["incidents"]) == (5, 27)
    assert study["p_value"] > 0.05


@pytest.mark.parametrize(
    ("column", "mean", "median"),
    [
        ("from_last_detector", 11.4, 9.2),
        ("to_next_detector", 11.1, 8.0),
        ("between_detectors", 22.5, 15.4),
    ],
)
def test_the_papers_table_1_is_reproduced(wayside, published, column, mean, median):
    flags = "--max-spacing-mi", 15, "--column", f"from_last_detector_mi={column}_mi"
    study = wayside.json("spacing", "--burn-offs", published / "burnoffs.csv", *flags)["burn_offs"]
    assert (round(study["mean_mi"], 1), study["median_mi"]) == (mean, median)


def test_spacing_answers_in_the_unit_that_it_was_asked_in(wayside, published):
    hot_mi = 19.2 * 83 / 150
    miles = wayside.json("spacing", published / "east_palestine.csv", "--spacings-mi", "5..15:5")
    assert (miles["alerting_bearings"], miles["knee_mi"]) == (1, 10)
    assert [p["detection_rate"] for p in miles["curve"]] == pytest.approx([1, 1, hot_mi / 15], 1e-5)
    km = wayside.json("spacing", published / "east_palestine.csv", "--spacings-km", "10,30")
    assert [point["spacing_km"] for point in km["curve"]] == [10, 30]


@pytest.mark.parametrize("command", ["spacing", "bias"])
def test_the_store_gives_the_same_answer_as_the_file(wayside, passes_file, tmp_path, command):
    with Store(tmp_path, create=True) as store:
        import_passes(store, read_passes(passes_file))
    answer = wayside.json(command, passes_file)
    assert answer.get("curve") or answer["scanners"]
    stored = wayside.json(command, "--data", tmp_path)
    for key in ("curve", "scanners"):
        assert stored.get(key, []) == [pytest.approx(row) for row in answer.get(key, [])]
    assert wayside.json(command, "--data", tmp_path, "--since", "2026-03-04") != stored


EVERYTHING = "--add 2 --compare-mi 12,20 --detector-cost 3 --miss-cost 50 --extrapolate-mi 2"


@pytest.mark.parametrize(
    "line", ["replay --rules europe", "bias --tolerance 0.05", f"spacing {EVERYTHING}"]
)
def test_reports_are_written_and_keep_users_text_as_text(wayside, passes_file, tmp_path, line):
    page, rows = tmp_path / "report.html", tmp_path / "table.csv"
    wayside(*line.split(), passes_file, "--report", page, "--csv", rows)
    assert "<b>S1" not in page.read_text()
    assert pl.read_csv(rows).height > 5


def test_new_detectors_go_only_where_they_are_allowed(wayside, passes_file):
    places = "--existing-mi", "0,10,100", "--allowed-mi", "5,50..52"
    (added,) = wayside.json("spacing", passes_file, "--add", 1, *places)["placement"]["added"]
    assert added["milepost"] == 52
    assert added["gain"] > 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--spacings-mi 0,5", "above zero"),
        ("--spacings-mi 5,nan", "no number"),
        ("--spacings-mi 1..1e9", "at most"),
        ("--compare-mi 5", "two different spacings"),
        ("--miss-cost 5", "together"),
        ("--defective 1", "bearings alert"),
        ("--allowed-mi 5", "--add"),
    ],
)
def test_a_question_that_makes_no_sense_is_refused(wayside, passes_file, flags, cause):
    assert cause in wayside.refusal("spacing", passes_file, *flags.split())


def test_the_simulated_burn_offs_run_as_they_are(wayside, wayside_sim, tmp_path):
    wayside_sim("data", "burn-offs", path := tmp_path / "burnoffs.csv")
    study = wayside.json("spacing", "--burn-offs", path, "--max-spacing-mi", 15)["burn_offs"]
    assert study["avoided"] == (pl.read_csv(path)["from_last_detector_mi"] > 15).sum()


def test_replay_takes_wheel_changes_from_a_file_of_repairs(wayside, tmp_path):
    write_passes(trip(0, 35), path := tmp_path / "trip.csv")
    repairs = tmp_path / "repairs.csv"

    def alarms(repair):
        repairs.write_text(f"time,car,axle,repair\n2026-03-02T12:10Z,IOCC 3,2,{repair}\n")
        return wayside.json("replay", path, "--repairs", repairs)["alarms"]

    assert [alarm["evidence"]["cause"] for alarm in alarms("pad_change")] == ["bearing"]
    assert alarms("wheel_change") == []
