"""Files as shops and detectors keep them, in cases/. Most must answer as a clean twin does."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

CASES = Path(__file__).parent / "cases"
WEAR = "wear {} --workers 1 --limit 22"
RAIL = "rail forecast {} --workers 1 --limit-in 0.5 --mgt-per-year 50"
LIFE = "life fit {}"
PASSES = ("replay {}", "passes.twin.csv")
WHEELS = (WEAR, "wear.twin.csv")

# Each file with its flags, the command, and the twin, where that is not named after the file.
TWINS = {
    "01-time-per-wheel.csv": ("replay {}",),
    "02-time-per-axle.csv": ("replay {}",),
    "03-km-since-turning.csv": (WEAR + " --over distance",),
    "04-evn.csv": (WEAR,),
    "05-thousand-km.csv --time 'Life (1000 km)'": (LIFE + " --per-day 400",),
    "06-censored.csv --event censored": (LIFE,),
    "06-censored.csv": (LIFE,),
    "07-rail-as-wheel.txt": ("profile {}", "07-rail-as-wheel.txt --kind rail"),
    "08-axle-from-head.csv": PASSES,
    "09-cst-china.csv --timezone Asia/Shanghai": PASSES,
    "10-sheets.xlsx --sheet Q1 --sheet Q2": WHEELS,
    "10-sheets.xlsx --sheet all": WHEELS,
    "12-wrong-column.csv": (WEAR + " --limit 36",),
    "14-row-per-measure.csv --quantity flange_thickness": WHEELS,
    "14-row-per-measure.csv --where measure=Sd": WHEELS,
    "15-car-mark.csv": PASSES,
    "18-cropped-wheel.prw": ("profile {}", "18-cropped-wheel.prw --back-face-mm -70"),
    "19-sixteenths.csv --limit 11": ("wear {} --workers 1", "19-sixteenths.twin.csv --limit 11/16"),
    "19-sixteenths.csv": (WEAR + " --limit 11/16",),
    "20-row-per-axle.csv": PASSES,
    "20-row-per-axle.csv --column 'bearing_rise_f=Brg L'": PASSES,
    "20-row-per-axle-wear.csv": WHEELS,
    "21-row-per-vehicle.csv --column bearing_rise_f=value": PASSES,
    "21-row-per-vehicle.csv --column bearing_rise_f=1L": PASSES,
    "22-column-per-date.csv --column flange_thickness_mm=value": WHEELS,
    "23-wheel-r3.csv": PASSES,
    "24-inspection-date.csv": WHEELS,
    "25-km-plus.csv": (RAIL,),
    "25-chainage.csv": (RAIL, "25-km-plus.twin.csv"),
    "25-mp-prefix.csv": PASSES,
    "25-chains.csv": PASSES,
    "26-hhmm.csv": PASSES,
    "26-aest.csv": PASSES,
    "27-total.csv": PASSES,
    "28-blank-repeats.csv": PASSES,
    "29-tonnes.csv": ("replay {} --rules europe",),
    "30-suspended.csv": (LIFE, "06-censored.twin.csv"),
    "31-spaces.txt": PASSES,
    "32-mixed-codes.csv": ("cluster {} --workers 1", "32-mixed-codes.csv --nominal design"),
    "33-note.ban": ("profile {}",),
    "34-percent.prr": ("profile {}",),
}
ABOUT_THE_FILE = ("file", "back_face", "line", "lines", "milepost", "km_post", "reason")


@pytest.fixture
def answer(wayside, monkeypatch):
    monkeypatch.chdir(CASES)
    return lambda command: wayside.json(*shlex.split(command))


def leaves(document, path=""):
    if not isinstance(document, dict | list):
        return {path: document}
    items = document.items() if isinstance(document, dict) else enumerate(document)
    kept = (leaves(value, f"{path}/{key}") for key, value in items if key not in ABOUT_THE_FILE)
    return {key: value for each in kept for key, value in each.items()}


@pytest.mark.parametrize("case", TWINS)
def test_a_file_answers_as_its_clean_twin_does(case, answer):
    command, twin, *_ = (*TWINS[case], case.split()[0].replace(".", ".twin."))
    # The twin's loads are rounded.
    tolerance = 1e-3 if case.startswith("29") else 1e-9
    expected = {
        key: pytest.approx(value, rel=tolerance) if isinstance(value, float) else value
        for key, value in leaves(answer(command.format(twin))).items()
    }
    assert leaves(answer(command.format(case))) == expected


def test_a_time_for_each_wheel_hides_no_stop(answer):
    alarms = answer("replay 01-time-per-wheel.csv")["alarms"]
    assert ("bearing_differential", "stop", 3, "R") in [
        (each["rule"], each["severity"], each["axle"], each["side"]) for each in alarms
    ]


@pytest.mark.parametrize(
    ("file", "names"),
    [("13-truck.csv", ["3/L", "1/L"]), ("22-column-per-date.csv", ["1/L", "1/R"])],
)
def test_two_wheels_stay_two(file, names, answer):
    parts = {each["component"]: each for each in answer(WEAR.format(file))["components"]}
    twins = answer(WEAR.format("wear.twin.csv"))["components"]
    assert len(parts) == 2
    for name, twin in zip(names, twins, strict=True):
        assert parts[f"QRTX 4401/{name}"]["due"] == twin["due"]


def test_feet_are_added_to_their_milepost(answer):
    (rail,), (twin,) = (
        answer(RAIL.format(f"16-mp-feet{end}.csv"))["rails"] for end in ("", ".twin")
    )
    assert rail["first_hit_date"] == twin["first_hit_date"]
    assert rail["runs"][0]["max_spacing_ft"] == 30  # The twin's mileposts are rounded.


def test_kilomiles_are_no_days(answer):
    fit = answer("life fit 17-kilomiles.csv --time kilomiles")
    assert (fit["time_unit"], round(fit["weibull"]["scale"])) == ("mi", 353_542)
    assert fit["combinations"][0]["weibull_scale_days"] is None


@pytest.mark.parametrize(
    ("file", "miles"), [("25-mp-prefix.csv", 49.81), ("25-chains.csv", 12.425)]
)
def test_a_spelt_milepost_has_its_value(file, miles):
    from wayside_aggregator.files.passes import read_passes

    assert read_passes(CASES / file).passes[0].km_post == pytest.approx(miles * 1.609344)


def test_each_profile_of_a_file_in_a_folder_is_measured_or_named(answer):
    folder = answer("profile 11-folder")
    assert "b.mpt" in json.dumps(folder)


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("replay 21-row-per-vehicle.csv", '--column bearing_rise_f="value"'),
        (WEAR.format("14-row-per-measure.csv"), "--quantity"),
        (WEAR.format("10-sheets.xlsx"), "--sheet all"),
    ],
)
def test_a_true_doubt_gives_the_flag(command, advice, wayside, monkeypatch):
    monkeypatch.chdir(CASES)
    assert advice in wayside.refusal(*shlex.split(command))


def test_an_answer_says_what_it_read(wayside, tmp_path):
    arguments = ("wear", CASES / "19-sixteenths.csv", "--limit", 11, "--workers", 1)
    said = "'Rim thickness (16ths)' as rim_thickness (sixteenths)"
    assert said in wayside(*arguments, "--report", tmp_path / "page.html").stdout
    assert "as rim_thickness (sixteenths)" in (tmp_path / "page.html").read_text()
    (file,) = json.loads(wayside(*arguments, "--json").stdout)["files_read"]
    column = {"name": "rim_thickness", "header": "Rim thickness (16ths)", "unit": "sixteenths"}
    assert column in file["columns"]


@pytest.mark.parametrize(
    ("locale", "flags"),
    [
        ({"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}, []),
        ({"PYTHONIOENCODING": "cp1252"}, []),
        ({"PYTHONIOENCODING": "cp1252"}, ["--json"]),
    ],
)
def test_any_locale_gets_the_alarms(locale, flags):
    text = (CASES / "passes.twin.csv").read_text().replace("QRTX 4417", "敞车 4417")
    command = [sys.executable, "-m", "wayside_aggregator", "replay", "-", *flags]
    shown = subprocess.check_output(command, input=text.encode(), env=os.environ | locale)
    assert (b"bearing_differential" if "--json" in flags else b"hotter than its mate") in shown
    if flags:
        assert json.loads(shown.decode())["alarms"][0]["car"] == "敞车 4417"
