import contextlib
import gzip
import io
import zipfile
from datetime import UTC, datetime

import polars as pl
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from wayside_aggregator.files.passes import read_passes
from wayside_aggregator.files.tables import (
    LINE,
    MILEPOST,
    BadRowsError,
    Boolean,
    Car,
    Measure,
    Number,
    Others,
    ReadOptions,
    Side,
    Text,
    Time,
    Upload,
    read_table,
    write_table,
)
from wayside_shared.errors import InputError
from wayside_shared.units import SIZE, TEMPERATURE

HEIGHT = Measure("flange_height", SIZE, blanks=True, low=0, high=100)
COLUMNS = [Time("time"), Text("site"), MILEPOST, Car("car"), Side("side"), HEIGHT]
CLEAN = """time,site,milepost,car,side,flange_height_in
2026-03-25T10:15:00Z,Süd,1234.5,IOCC 3088,L,1.125
2026-03-04T16:00:00Z,S2,15,IOCC 3088,R,
"""
HEADER, *ROWS = CLEAN.splitlines(keepends=True)


def read(data, columns=COLUMNS, /, **options):
    data = data if isinstance(data, bytes) else data.encode()
    return read_table(Upload("f.csv", data), columns, ReadOptions(**options))


def column(kind, *cells, **options):
    text = "\n".join(f"{cell};" for cell in (kind.key, *cells))
    return read(text, [kind], **options).frame[kind.key].to_list()


def workbook(**sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "dd/mm/yy hh:mm"}) as book:
        for name, cells in sheets.items():
            sheet = book.add_worksheet(name)
            for start, row in cells.items():
                sheet.write_row(start, row)
    return file.getvalue()


def zipped(text):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("f.csv", text)
    return file.getvalue()


SHEET = {
    "B2": ["Wheel survey"],
    "B4": HEADER.strip().split(","),
    "B5": [datetime.fromisoformat("2026-03-25 10:15"), "Süd", 1234.5, "IOCC 3088", "L", 1.125],
    "B7": [datetime.fromisoformat("2026-03-04 16:00"), "S2", 15, "IOCC 3088", "R"],
}
FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "as a Mac writes accents": CLEAN.replace("ü", "u\u0308"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "workbook": workbook(Notes={"A1": ["Read me"]}, Data=SHEET),
    "tabs and old line ends": CLEAN.replace(",", "\t").replace("\n", "\r"),
    "german": "sep=;\r\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "title and blanks": "Site report, March\n\n" + CLEAN.replace("\n", ",,\n,,,\n\n"),
    "spaces around quotes": CLEAN.replace(",S2,", ', "S2" , '),
    "two files joined": HEADER + ROWS[0] + "\ufeff" + HEADER + ROWS[1],
    "a row of units": HEADER.replace("_in", "") + ",,,,,(in)\n" + "".join(ROWS),
    "as typed": """Date,Time,Detector,MP,Car Initial,Car Number,SIDE,Sh (inches)
03/25/2026,10:15 AM,Süd,"1,234.5",iocc,003088,left,1 1/8"
3/4/26,4:00 pm,S2,15.0,IOCC,3088,Right,n/a""",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_way_of_saving_gives_the_clean_result(form):
    table = read(FORMS[form])
    assert table.frame.drop(LINE).rows() == [
        (
            datetime(2026, 3, 25, 10, 15, tzinfo=UTC),
            "Süd",
            1234.5 * 1.609344,
            "IOCC 3088",
            "L",
            1.125 * 25.4,
        ),
        (datetime(2026, 3, 4, 16, tzinfo=UTC), "S2", 15 * 1.609344, "IOCC 3088", "R", None),
    ]
    assert (table.units["milepost"].suffix, table.units["flange_height"].suffix) == ("mi", "in")


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        (FORMS["workbook"], [5, 7]),
        (FORMS["title and blanks"], [6, 9]),
        (CLEAN.replace("Süd", '"two\nlines"'), [2, 4]),
    ],
    ids=["workbook", "title", "line break"],
)
def test_rows_keep_the_line_numbers_that_an_editor_shows(text, lines):
    assert read(text).lines.to_list() == lines


@pytest.mark.parametrize(
    "spelling",
    [
        "2026-03-25 15:15:00+00:00",
        "2026-03-25T10:15:00.000-0500",
        "20260325T151500Z",
        "2026/3/25 10:15",
        "25.03.2026 10:15",
        "25-Mar-26 10:15",
        "Wednesday, March 25th, 2026 at 10:15 a.m.",
        "Wed, 25 Mar 2026 15:15:00 GMT",
        "3/25/2026 11:15 AM EDT",
        "25. März 2026 10:15",
        "46106.4270833",
        "1774451700",
    ],
)
def test_a_time_is_read_in_any_usual_spelling(spelling):
    times = column(Time("time"), spelling, timezone="america/chicago")
    assert times == [datetime(2026, 3, 25, 15, 15, tzinfo=UTC)]


def test_plain_dates_stay_dates_in_any_zone():
    table = read("date\n2026-03-25\n", [Time("date")], timezone="Asia/Tokyo")
    assert (table.frame["date"][0].day, table.dates) == (25, {"date"})


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1 234,5", "−3", "1e3", "1'000"], [1234.5, -3, 1000, 1000]),
        (["15/16", "-1-1/2", "2¾"], [0.9375, -1.5, 2.75]),
    ],
)
def test_numbers_are_read_as_their_column_shows(cells, values):
    assert column(Number("n"), *cells) == values


@pytest.mark.parametrize(
    ("text", "kind", "flag", "settled", "value"),
    [
        (
            "t\n03/04/2026",
            Time("t"),
            "--date-order",
            {"date_order": "dmy"},
            datetime(2026, 4, 3, tzinfo=UTC),
        ),
        ("n;m\n1,234;x", Number("n"), "--decimal", {"decimal": "comma"}, 1.234),
        ("n;m\n1.234;x", Number("n"), "--decimal", {"decimal": "comma"}, 1234),
        ("Air\n212", Measure("air", TEMPERATURE), "--unit air=f", {"units": {"air": "°F"}}, 100),
        (
            "Heat\n32",
            Measure("air", TEMPERATURE),
            "--column air",
            {"columns": {"air_f": "heat"}},
            0,
        ),
        ("Sh_mm,FH_mm\n1,2", HEIGHT, "--column", {"columns": {"flange_height": "FH_mm"}}, 2),
        (
            workbook(A={"A1": ["n"], "A2": [1]}, B={"A1": ["n"], "A2": [2]}),
            Number("n"),
            "--sheet",
            {"sheet": "b"},
            2,
        ),
    ],
    ids=["date", "comma", "point", "unit", "header", "two headers", "sheet"],
)
def test_a_doubt_names_the_flag_that_settles_it(text, kind, flag, settled, value):
    with pytest.raises(InputError, match=flag):
        read(text, [kind])
    assert read(text, [kind], **settled).frame[0, 0] == value


def test_what_is_assumed_is_said():
    warnings = "\n".join(read(CLEAN.replace("Z", "").encode("cp1252"), COLUMNS[:2]).warnings)
    assert all(word in warnings for word in ("--encoding", "--timezone", "not used: 'milepost'"))


def test_bad_rows_are_named_by_line_column_and_cause():
    slips = [("1.125", "inf"), ("1.125", "12"), ("1.125", "28 mm"), (",L,", ",up,"), ("Süd", "")]
    slips += [("03-25", "02-30"), ("1.125", "1,125"), ("03-25T10:15:00Z", "03-08 02:30")]
    text = CLEAN + "".join(ROWS[0].replace(*slip) for slip in slips)
    with pytest.raises(
        BadRowsError, match=r"f\.csv, line 5, column 'flange_height_in': '12' is imp"
    ):
        read(text, timezone="America/Chicago")
    table = read(text, timezone="America/Chicago", skip_bad_rows=True)
    assert table.lines.to_list() == [2, 3]
    columns = [*["flange_height_in"] * 3, "side", "site", "time", None, "time"]
    assert [(p.line, p.column) for p in table.skipped] == list(enumerate(columns, 4))


@pytest.mark.parametrize("byte", [b"\xff", b"\0"])
def test_a_stray_byte_is_named_by_its_line(byte):
    with pytest.raises(InputError, match="line 5"):
        read(
            (CLEAN + ROWS[0] * 3)
            .encode()
            .replace(b"1.125", b"1.125" + byte, 3)
            .replace(byte, b"", 2)
        )


def test_a_stray_quote_hides_no_rows():
    with pytest.raises(InputError, match="line 2: a quote is opened"):
        read(CLEAN.replace("Süd", '"Süd') + ROWS[1])


def test_other_columns_are_numeric_or_nominal_as_they_look():
    text = "Failed,Rim (in),type,code\nyes,1.5,none,1\n0,?,B,2\n"
    table = read(text, [Boolean("label", header="failed"), Others(nominal=["code"])])
    assert table.others == ("Rim (in)", "type", "code")
    assert table.frame.drop(LINE).rows() == [(True, 1.5, "none", "1"), (False, None, "B", "2")]


@pytest.mark.parametrize(
    "build",
    [
        lambda: gzip.compress(b"0" * (1 << 20)) * 2000,
        lambda: HEADER.strip() + ",x" * 3000 + "\n" + ROWS[0],
        lambda: CLEAN.replace("S2", "x" * 10_001),
        lambda: workbook(Data=SHEET | {"XFD1048576": [1]}),
    ],
    ids=["gzip", "columns", "cell", "sheet"],
)
def test_a_file_past_a_limit_is_refused(build):
    with pytest.raises(InputError, match="the limit of"):
        read(build())


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".parquet"])
@given(
    st.lists(
        st.text("=+-@'\"\n\t ,;#?n/aé0", min_size=1).map(str.rstrip).filter(bool),
        min_size=1,
        max_size=4,
    )
)
def test_any_text_reads_back_unchanged_and_is_no_formula(tmp_path_factory, suffix, texts):
    path = tmp_path_factory.getbasetemp() / f"text{suffix}"
    write_table(pl.DataFrame({"note": texts, "n": -1.5, "m": 2}), path)
    assert read_table(path, [Text("note"), Number("n")]).frame["note"].to_list() == texts
    if suffix == ".csv":
        assert not pl.read_csv(path, infer_schema=False)["note"].str.contains(r"^[=+\-@\t]").any()


PASSES = b"""time,site,mp,train,car,axle,side,train_axle,rail,pass_id,bearing_rise_f
2026-03-25T10:15:00Z,S1,1.5,T7,IOCC 3088,1,L,,,a,41.5
25/03/2026 10:15,S1,1.5,T7,"IOCC 3088",1,R,1,R,a,1 1/2
25 Mar 2026 10:15,S1,1.5,T7,,,,2,L,,
"""
PATCHES = st.binary(max_size=6) | st.text('",;\n\t.-/:019eTZ°٣', max_size=6).map(str.encode)


@pytest.mark.parametrize(
    "sample",
    [PASSES, b"", b"PAR1", gzip.compress(PASSES, mtime=0), FORMS["workbook"]],
    ids=["csv", "nothing", "parquet", "gzip", "xlsx"],
)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), PATCHES), max_size=4), st.booleans())
def test_any_bytes_give_a_result_or_a_clear_error(sample, edits, skip):
    for where, length, patch in edits:
        start = int((1 - where) * len(sample))
        sample = sample[:start] + patch + sample[start + length :]
    with contextlib.suppress(InputError):
        assert read_passes(Upload("f", sample), ReadOptions(skip_bad_rows=skip)).passes
    with contextlib.suppress(InputError):
        assert read(sample, [Others()], skip_bad_rows=skip).frame.height


@pytest.mark.parametrize("note", ["(0.1 mm)", "[1/100 mm]", "mm (x10)", "(1/64 in)"])
def test_a_header_that_scales_its_unit_is_not_read_as_the_plain_unit(note):
    with pytest.raises(InputError, match="give --unit flange_height=mm"):
        read(f"Flange height {note}\n29\n", [HEIGHT])


@pytest.mark.parametrize(
    ("header", "key", "metric"),
    [
        ("Impact (1000 lbs)", "impact_kn", 88.9644),
        ("Rim thickness (16ths of an inch)", "rim_thickness_mm", 31.75),
    ],
)
def test_the_usual_scaled_units_are_known(header, key, metric):
    text = f"time,site,train,train_axle,rail,{header}\n2026-03-25,S1,T7,1,L,20\n"
    assert read_passes(Upload("f.csv", text.encode())).frame[key][0] == pytest.approx(metric)


def test_a_flag_that_contradicts_a_headers_unit_wins_with_a_warning():
    table = read("Gauge (mm)\n1.5\n", [HEIGHT], columns={"flange_height_in": "Gauge (mm)"})
    assert table.frame["flange_height_mm"][0] == pytest.approx(38.1)
    assert "though the header says mm" in table.warnings[0]
    assert not read("Gauge (mm)\n1.5\n", [HEIGHT], columns={"sh_mm": "Gauge (mm)"}).warnings


@pytest.mark.parametrize(
    ("header", "hour"), [("Time (UTC+1)", 9), ("time_utc", 10), ("Time [GMT-05:00]", 15)]
)
@pytest.mark.parametrize("timezone", [None, "Asia/Tokyo"])
def test_an_offset_in_the_header_counts_as_one_in_each_cell(header, hour, timezone):
    table = read(f"{header}\n2026-03-25 10:15\n", [Time("time", header=header)], timezone=timezone)
    assert table.frame["time"][0] == datetime(2026, 3, 25, hour, 15, tzinfo=UTC)


def test_two_digit_years_that_may_stand_first_are_not_taken_for_days():
    cells = ("25-01-13", "25-01-23", "25-02-02")
    with pytest.raises(InputError, match="could have the year first"):
        column(Time("time"), *cells)
    assert column(Time("time"), *cells, date_order="ymd")[2] == datetime(2025, 2, 2, tzinfo=UTC)
    assert column(Time("time"), "13-01-25", "02-02-25")[1] == datetime(2025, 2, 2, tzinfo=UTC)


@pytest.mark.parametrize(
    "cell",
    [
        "25.03.2026 10.15.00",
        "25-MAR-26 10.15.00.000000 AM",
        "25MAR2026:10:15:00",
        "10:15:00 25.03.26",
        "Wed Mar 25 2026 11:15:00 GMT+0100 (Central European Standard Time)",
        "\uff12\uff10\uff12\uff16-03-25 10:15",
    ],
)
def test_times_as_databases_and_browsers_write_them(cell):
    assert column(Time("time"), cell) == [datetime(2026, 3, 25, 10, 15, tzinfo=UTC)]


@pytest.mark.parametrize(
    "text",
    [
        "```csv\nsite,side\nS1,L\n```\n",
        "site,side\nS1,L\n\n(1 row affected)\n",
        "| site | side |\n|:---|---:|\n| S1 | L |\n",
    ],
)
def test_what_markdown_and_database_shells_put_round_a_table_is_no_row(text):
    table = read(text, [Text("site"), Side("side")])
    assert (table.frame.drop(LINE).rows(), table.warnings) == ([("S1", "L")], ())


def test_a_row_with_a_stray_separator_is_reported_once():
    with pytest.raises(BadRowsError) as refusal:
        read(HEADER + "Wed," + "".join(ROWS))
    assert [problem.cause[:23] for problem in refusal.value.problems] == ["7 cells under 6 headers"]


def test_another_column_with_one_unit_in_its_cells_holds_numbers():
    table = read("rim,code,mixed\n25 mm,1C,1 mm\n26.5 mm,2C,1 in\n", [Others()])
    assert table.frame.drop(LINE).row(1) == (26.5, "2C", "1 in")
