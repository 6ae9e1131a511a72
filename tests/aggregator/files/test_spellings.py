"""How railways spell places, distances, zones, codes and vehicle numbers."""

from datetime import UTC, datetime

import pytest

from tests.aggregator.files.test_tables import column
from wayside_aggregator.features.wheels.life.inputs import read_lives
from wayside_aggregator.files.tables import (
    MILEPOST,
    Car,
    Measure,
    Time,
    Upload,
    read_table,
)
from wayside_shared.errors import InputError
from wayside_shared.units import DISTANCE, SIZE

MILE = 1.609344


@pytest.mark.parametrize(
    ("header", "cell", "km"),
    [
        ("Location", "km 12+340", 12.34),
        ("PK", "PK 12+340,5", 12.3405),
        ("Chainage (m)", "12+340", 12.34),
        ("milepost", "M.P. 49.81", 49.81 * MILE),
        ("milepost", "KM 80.2", 80.2),
        ("Mileage", "12 miles 34 chains", 12.425 * MILE),
        ("MP", "12+1320", 12.25 * MILE),
        ("Miles;Chains", "12;34", 12.425 * MILE),
        ("Mile;Yards", "12;440", 12.25 * MILE),
        ("MP;Feet", "12;1.320", 12.25 * MILE),
        ("km;m", "12;40", 12.04),
    ],
)
def test_a_place_on_the_line_is_read_as_railways_write_it(header, cell, km):
    table = read_table(Upload("f", f"{header};x\n{cell};x\n".encode()), [MILEPOST])
    assert table.frame["km_post"][0] == pytest.approx(km)


@pytest.mark.parametrize(
    ("header", "cell"), [("milepost", "12+340"), ("km", "123+45"), ("km", "12km 34ch")]
)
def test_a_place_that_could_mean_two_things_is_refused(header, cell):
    with pytest.raises(InputError, match=r"--unit milepost=km|not a number"):
        read_table(Upload("f", f"{header}\n{cell}\n".encode()), [MILEPOST])


@pytest.mark.parametrize(
    "header",
    [
        "km (000s)",
        "Odometer ('000 km)",
        "odometer_x1000km",
        "Distance (1000s of km)",
        "Odometer [Tkm]",
    ],
)
def test_thousands_are_multiplied_out(header):
    distance = Measure(
        "distance", DISTANCE, synonyms=("odometer",), implied={"km": DISTANCE.metric}
    )
    file = Upload("f", f"{header};event\n1.5;1\n".encode())
    assert read_table(file, [distance]).frame["distance_km"][0] == 1500
    lives = read_lives(file, time=header)
    assert (lives.frame["time"][0], lives.unit) == (1500, "km")


@pytest.mark.parametrize(
    "header",
    ["Flange height limit (mm)", "Previous flange height (mm)", "Flange height change (mm)"],
)
def test_our_word_in_the_name_of_something_else_is_not_ours(header):
    with pytest.raises(InputError, match="no column for flange_height"):
        read_table(Upload("f", f"{header}\n30\n".encode()), [Measure("flange_height", SIZE)])


@pytest.mark.parametrize(
    ("cell", "zone"),
    [
        ("2026-04-14 20:50 IST", "Asia/Kolkata"),
        ("2026-04-14 16:20 IST", "Europe/Dublin"),
        ("2026-04-14 10:20 CT", None),
        ("2026-04-14 17:20 MESZ", None),
        ("2026-04-15 03:20 (NZST)", None),
        ("2026-04-14 12:20 America/Sao_Paulo", None),
        ("2026-04-14 22:20 NOVT", "Asia/Novosibirsk"),
        ("2026-04-14 2320", "UTC+8"),
        ("202604141520Z", None),
    ],
)
def test_zones_the_world_over(cell, zone):
    assert column(Time("time"), cell, timezone=zone) == [datetime(2026, 4, 14, 15, 20, tzinfo=UTC)]


@pytest.mark.parametrize("zone", ["AEST", "+10:00", "10", "Australia/Brisbane"])
def test_a_zone_may_have_a_column_of_its_own(zone):
    file = Upload("f", f"Date,Time,Time zone\n2026-04-15,01:20,{zone}\n".encode())
    assert read_table(file, [Time("time")]).frame["time"][0] == datetime(
        2026, 4, 14, 15, 20, tzinfo=UTC
    )


@pytest.mark.parametrize("letters", ["IST", "NOVT"])
def test_a_zone_that_is_not_certain_is_named_as_the_cause(letters):
    with pytest.raises(InputError, match=f"time zone {letters}.*--timezone"):
        column(Time("time"), f"2026-04-14 20:50 {letters}")


@pytest.mark.parametrize(
    ("header", "failed", "running"),
    [
        ("status", "F", "S"),
        ("status", "f", "C"),
        ("failed", "T", "F"),
        ("Suspended", "N", "Y"),
        ("is_censored", "FALSE", "TRUE"),
        ("uncensored", "1", "0"),
        ("Status (0=failed, 1=running)", "0", "1"),
        ("censored", "failed", "censored"),
    ],
)
def test_codes_of_failure_and_suspension(header, failed, running):
    file = Upload("f", f"days;{header}\n5;{failed}\n6;{running}\n".encode())
    assert read_lives(file, event=header).frame["failed"].to_list() == [True, False]


def test_a_vehicle_numbers_check_digit_is_verified():
    def warnings(car):
        return read_table(Upload("f", f"car\n{car}\n".encode()), [Car("car")]).warnings

    assert warnings("33 68 4964 069-1") == ()
    assert "check digit fails in 1 vehicle number" in warnings("33 68 4964 096-1")[0]
    for rounded in ("3.3685E+11", "3.18e+11", "3E+11"):
        with pytest.raises(InputError, match="a spreadsheet has rounded"):
            warnings(rounded)
