"""Shapes of tables, one at a time: above all, where a guess must not be made."""

import io
import json
import re
import resource
import subprocess
import sys
import zipfile

import pytest

from tests.aggregator.files.test_tables import workbook
from wayside_aggregator.features.desk.cars.inputs import read_repairs_import
from wayside_aggregator.features.rail.forecast.inputs import read_runs_table
from wayside_aggregator.features.wear.inputs import (
    read_wear,
    read_wear_table,
    read_wear_to_forecast,
)
from wayside_aggregator.features.wheels.life.inputs import read_lives
from wayside_aggregator.files.passes import read_passes
from wayside_aggregator.files.tables import (
    ReadOptions,
    Upload,
)
from wayside_shared.errors import InputError


def read(reader, *lines, **options):
    return reader(Upload("f.csv", "\n".join(lines).encode()), ReadOptions(**options))


def passes(*rows, header="car,axle,side", **options):
    """Each row starts with its minute and second."""
    lines = (f"2026-04-14T15:{row[:5]}Z,Elm,Q12{row[5:]}" for row in rows)
    return read(read_passes, f"time,site,train,{header},impact_kn", *lines, **options)


def axles_by_pass(file):
    return [len(each.train_axle) for each in file.passes]


@pytest.mark.parametrize(
    ("rows", "axles"),
    [
        (["20:00,A 1,1,L,9", "24:00,A 1,2,L,9", "28:00,A 1,3,L,9"], [3]),
        (["20:00,A 1,1,L,9", "26:00,A 1,2,L,9"], [1, 1]),
        (["20:00,A 1,1,L,9", "20:01,A 1,1,L,8", "20:02,A 1,1,L,7"], [1, 1, 1]),
        (["20:00,A 1,1,L,9", "20:01,A 1,2,L,9", "22:00,A 1,2,L,8", "22:01,A 1,1,L,8"], [2, 2]),
        (["20:00,A 1,1,L,9", "20:01,A 1,2,L,9", "20:02,A 1,2,L,9", "20:03,A 1,3,L,9"], [3]),
    ],
    ids=["crawls", "far apart", "whole passes", "backs over the site", "a row twice"],
)
def test_close_rows_are_one_pass_until_a_wheel_comes_again(rows, axles):
    assert axles_by_pass(passes(*rows)) == axles


def test_a_name_in_another_case_splits_no_train():
    rows = ("2026-04-14,Elm,Q12,1,L,9", "2026-04-14,ELM,q12.,2,L,9")
    file = read(read_passes, "time,site,train,train_axle,rail,impact_kn", *rows)
    assert [(each.site, each.train, each.train_axle) for each in file] == [("Elm", "Q12", (1, 2))]


@pytest.mark.parametrize("name", ["track", "pass_id"])
def test_close_rows_on_another_track_or_with_another_id_are_another_pass(name):
    file = passes("20:00,1,A 1,1,L,9", "20:01,2,B 2,1,L,9", header=f"{name},car,axle,side")
    assert axles_by_pass(file) == [1, 1]


@pytest.mark.parametrize(
    ("wheels", "axles", "train_axles"),
    [
        (["A 1,5", "A 1,6", "B 2,1"], (5, 6, 1), (1, 2, 3)),
        (["A 1,1", "A 1,2", "B 2,3", "B 2,4", "C 3,5", "C 3,6"], (1, 2) * 3, (1, 2, 3, 4, 5, 6)),
        (["A 1,57", "B 2,130"], (None, None), (57, 130)),
    ],
    ids=["a part of a six-axle car", "runs on", "a list of exceptions"],
)
def test_axles_are_from_the_head_end_only_where_no_car_could_have_them(wheels, axles, train_axles):
    (passing,) = passes(*(f"20:00,{wheel},L,9" for wheel in wheels)).passes
    assert (passing.axle, passing.train_axle) == (axles, train_axles)


def test_a_car_has_only_the_axles_that_its_row_fills():
    header = "time,site,train,car," + ",".join(f"Impact {a}{s} (kN)" for a in "123" for s in "LR")
    rows = ("A 1,1,2,,,5,6", "B 2,1,2,3,4,,", "C 3,1,,,,,")
    (passing,) = read(read_passes, header, *(f"2026-04-14,Elm,Q12,{row}" for row in rows)).passes
    assert passing.axle == (1, 2, 3, 1, 2, 1)


def test_a_cars_axles_are_in_their_order_whatever_that_of_their_columns():
    lines = ("time,site,train,car,Impact 2L (kN),Impact 1L (kN)", "2026-04-14,Elm,Q12,A 1,2,1")
    assert read(read_passes, *lines).passes[0].axle == (1, 2)


def test_a_header_of_two_rows_spans_left_and_right():
    lines = ("Car,Axle,Date,Sd (mm),,Sh (mm),", ",,,L,R,L,R", "A 1,1,2026-01-15,31,32,28,29")
    frame = read(read_wear_table, *lines).frame
    assert frame["side", "flange_thickness_mm", "flange_height_mm"].rows() == [
        ("L", 31, 28),
        ("R", 32, 29),
    ]


@pytest.mark.parametrize(
    ("lines", "names"),
    [
        (["Part,Date,Sd L (mm),Sd R (mm)", "W7,2026-01-15,31,32"], ["W7/L", "W7/R"]),
        (["Date,Pad No,Lining (mm)", "2026-01-15,7,32"], ["7"]),
        (["Date,Pad A,Pad B", "2026-01-15,31,32"], ["Pad A", "Pad B"]),
        (["Car,Pos,Date,Sd (mm)", "A 1,R3,2026-01-15,31"], ["A 1/3/R"]),
        (
            ["Car,Wheel,Date,Sd (mm)", "A 1,R3,2026-01-15,31", "B 2,R3,2026-02-15,30"],
            ["A 1/R3", "B 2/R3"],
        ),
        (["Wheel,Date,Sd (mm)", "R3,2026-01-15,31"], ["R3"]),
    ],
)
def test_each_part_has_a_name_of_its_own(lines, names):
    assert read(read_wear_to_forecast, *lines).frame["component"].to_list() == names


def test_both_rails_may_have_a_column_each():
    lines = ("Test Date,MP,High rail head wear (mm),Low rail head wear (mm)", "2026-01-15,1,5,2")
    assert read(read_runs_table, *lines).frame["rail", "head_wear_mm"].rows() == [
        ("high", 5),
        ("low", 2),
    ]


def test_a_wheels_column_that_is_headed_otherwise_is_not_left_out():
    header = "time,site,train,car,axle,Bearing rise L (F),Temp rise R (C)"
    with pytest.raises(InputError, match="both hold bearing_rise"):
        read(read_passes, header, "2026-04-14,Elm,Q12,A 1,1,30,99")


@pytest.mark.parametrize(
    ("reader", "header", "row"),
    [
        (read_wear_table, "component,date,value", "W7,2026-01-15,3{}"),
        (read_runs_table, "date,mp,head_wear_mm", "2026-01-15,12,{}"),
        (read_passes, "time,site,train,train_axle,rail,impact_kn", "2026-01-15,S,T,1,L,9{}"),
    ],
)
def test_an_unused_column_that_tells_rows_apart_stops_the_file(reader, header, row):
    lines = (f"{header},Place", row.format(1) + ",inner", row.format(2) + ",outer")
    with pytest.raises(InputError, match=r"line 3.*line 2.*'Place'.*'inner' and 'outer'.*--where"):
        read(reader, *lines, skip_bad_rows=True)
    assert read(reader, *lines, where={"place": "Outer"}).frame["_line"].to_list() == [3]


def test_such_a_column_can_be_ignored_or_made_part_of_a_name():
    lines = ("Unit,Place,date,value", "7,in,2026-01-15,1", "7,out,2026-01-15,2")
    assert (
        read(read_wear_table, *lines, columns={"component": "Unit"}, ignore=["Place"]).frame.height
        == 2
    )
    named = read(read_wear_table, *lines, columns={"component": "Unit + Place"})
    assert named.frame["component"].to_list() == ["7 in", "7 out"]


def test_a_rows_own_number_tells_nothing_apart():
    rows = (f"{n},W7,2026-01-{15 + n // 2},3{n}" for n in range(6))
    assert read(read_wear_table, "Row,component,date,value", *rows).frame.height == 6


def test_readings_in_several_units_are_not_mixed():
    with pytest.raises(InputError, match="several units"):
        read(read_wear_table, "part,date,value,unit", "W,2026-01-15,31,mm", "W,2026-02-15,1.2,in")


def test_a_site_called_max_is_no_total():
    lines = (
        "site,time,train,train_axle,rail,impact_kn",
        *[f"Max,2026-04-14,T,{n},L,9" for n in (1, 2)],
    )
    assert read(read_passes, *lines).frame.height == 2


def test_an_empty_cell_that_means_something_is_not_filled_from_above():
    rows = (
        f"2026-01-15,A 1,{axle},{side},wheel_change" for axle, side in enumerate(["L", "", ""], 1)
    )
    assert read(read_repairs_import, "time,car,axle,side,repair", *rows).count == 5
    unknown = [f"20:00,{'A 1,1' if n == 1 else ','},{n},L,9" for n in (1, 2, 3)]
    (passing,) = passes(*unknown, header="car,axle,train_axle,rail").passes
    assert passing.car == ("A 1", None, None)


def test_ditto_marks_repeat_the_row_above():
    lines = ("part,date,value", "W7,2026-01-15,31", "〃,2026-02-15,30")
    assert read(read_wear_table, *lines).frame["component"].to_list() == ["W7", "W7"]


def test_a_printouts_empty_cell_shifts_no_other():
    lines = (
        "WHEEL SHOP, WEEK 3",
        "      car axle side       date  Sd (mm)  Sh (mm)",
        "--------- ---- ---- ----------  -------  -------",
        "QRTX 4401    1    L 2026-01-15             28.0",
        "QRTX 4401    1    R 2026-01-15     31.2    27.8",
        "Page 1 of 1",
    )
    frame = read(read_wear_table, *lines).frame
    assert frame["component", "flange_thickness_mm", "flange_height_mm"].rows() == [
        ("QRTX 4401/1/L", None, 28),
        ("QRTX 4401/1/R", 31.2, 27.8),
    ]


def test_several_files_are_one_table_and_a_bad_row_keeps_its_own_line(tmp_path, wayside):
    (folder := tmp_path / "weeks").mkdir()
    (folder / "a.csv").write_text("part,date,Sd (mm)\nW,2026-01-15,31.75\n")
    (folder / "b.csv").write_text("Date;Part;Sd (in)\n15.02.2026;W;1,25\n15.03.2026;W;x\n")
    (folder / ".DS_Store").write_bytes(b"\0")
    for files in ([folder], sorted(folder.glob("*.csv"))):
        assert "b.csv, line 3, column 'Sd (in)'" in wayside.refusal("import", "wear", *files)
        flags = ("--dry-run", "--skip-bad-rows")
        assert wayside.json("import", "wear", *files, *flags)["read"] == 2
    (folder / "notes.txt").write_text("Measured in the rain\nby the night shift\n")
    assert "notes.txt" in wayside.refusal("import", "wear", folder, "--dry-run")


def test_files_whose_plain_numbers_may_differ_in_unit_are_not_joined():
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", "days,event\n5,1\n")
        archive.writestr("b.csv", "miles,event\n5,1\n")
    with pytest.raises(InputError, match="may not be in the unit of 'days'"):
        read_lives(Upload("f.zip", file.getvalue()))


def test_a_sheet_that_is_left_out_is_named():
    full = {"A1": ["part", "date", "value", "group"], "A2": ["W", "2026-01-15", 1, "g"]}
    book = Upload("f", workbook(A=full, B={"A1": full["A1"][:3], "A2": full["A2"][:3]}))
    assert "sheets not read: 'B'" in read_wear_table(book).warnings[0]


@pytest.mark.parametrize(
    "lines",
    [
        ["lower_days,upper_days", "10,20", ",15", "30,", "25,25"],
        ["Last good (days),days,status", "10,20,I", ",15,left", ",30,S", ",25,F"],
    ],
)
def test_inspections_may_only_bound_a_life(lines):
    frame = read(read_lives, *lines).frame
    assert frame["last_good", "time", "failed"].rows() == [
        (10, 20, True),
        (0, 15, True),
        (30, 30, False),
        (25, 25, True),
    ]


@pytest.mark.parametrize(
    ("kms", "kept"),
    [([0, 50, 90, 5, 40], 2), ([100, 150, 19, 250, 300], 5), ([100, 150, 2000, 250, 300], 5)],
    ids=["turned", "a digit lost", "a digit too many"],
)
def test_a_distance_that_starts_again_starts_a_life(kms, kept):
    rows = (f"W,2026-0{month}-01,{km},30" for month, km in enumerate(kms, 1))
    file = Upload("f", "\n".join(("part,date,km since turning,Sd (mm)", *rows)).encode())
    assert read_wear(file, over="distance").histories.at.tolist() == kms[-kept:]


def test_inspect_shows_the_doubt_and_its_mapping_serves_every_command(tmp_path, wayside):
    file, mapping = tmp_path / "week.csv", tmp_path / "weekly.toml"
    file.write_text('Seen,Site,Train,Car,Axle,Side,"Box ""T"""\n03/04/2026 10:15,S,T,A 1,1,L,182\n')
    refused = wayside("inspect", file, "--save", mapping, exit_code=2)
    assert "(not used)" in refused.stdout
    assert re.search(r"--column takes here: .*\btime\b", refused.stdout)
    assert "--column" in refused.stderr
    assert not mapping.exists()
    flags = ("--column", "time=Seen", "--column", 'bearing_rise_f=Box "T"', "--date-order", "dmy")
    shown = json.loads(wayside("inspect", file, *flags, "--save", mapping, "--json").stdout)
    assert (shown["kind"], shown["files_read"][0]["sample"][0]["bearing_rise"]) == ("passes", "182")
    assert "--timezone" in shown["doubts"][0]
    for more, time in [((), "2026-04-03"), (("--date-order", "mdy"), "2026-03-04")]:
        alarms = wayside.json("replay", file, "--mapping", mapping, *more)["alarms"]
        assert alarms[0]["time"].startswith(time)
    mapping.write_text("timzone = 'UTC'")
    assert "timzone" in wayside.refusal("replay", file, "--mapping", mapping)


def test_inspect_says_so_when_the_headers_fit_several_kinds_alike(tmp_path, wayside):
    (file := tmp_path / "sheet.csv").write_text("Equip,Pos,Gauged,Flg Thk\nA 1,L1,2026-01-08,1.2\n")
    first_line = wayside("inspect", file, exit_code=2).stdout.splitlines()[0]
    assert re.search(r"may hold .*\bwear\b.*--kind", first_line)
    flags = ("--column", "car=Equip", "--column", "time=Gauged", "--column", "qr_mm=Flg Thk")
    assert wayside.json("inspect", file, *flags)["kind"] == "wear"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says what memory is free")
def test_a_file_too_large_for_the_memory_is_a_clear_error(tmp_path):
    (file := tmp_path / "big.csv").write_bytes(
        b"time,site,train\n" + b"2026-01-01,S,T\n" * 7_000_000
    )
    ended = subprocess.run(
        [sys.executable, "-m", "wayside_aggregator", "replay", file],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (700 << 20, 700 << 20)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert (ended.returncode, ended.stderr[:20]) == (1, "Error: out of memory")
