"""Units, names, times, passes and messages."""

import json
import math
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants

from wayside_shared import messages, units
from wayside_shared.addresses import broker_address
from wayside_shared.cars import car_name, fails_check_digit
from wayside_shared.errors import InputError, suggestion
from wayside_shared.passes import Axle, Pass, pass_id
from wayside_shared.quantities import BEARING_RISE
from wayside_shared.times import from_ms, iso, to_ms

TIME = datetime(2026, 3, 2, 10, 15, tzinfo=UTC)
AXLES = [
    Axle(1, {"bearing_rise_c": (20.5, None), "impact_kn": (None, None)}, "IOCC 3088", 4, True),
    Axle(3, {"bearing_rise_c": (21.0, 22.0)}),
]
PASS = Pass(id="p", site="S1", time=TIME, train="T7").with_axles(AXLES)


@pytest.mark.parametrize(
    ("dimension", "metric"),
    [
        (units.TEMPERATURE, constants.convert_temperature(7, "F", "C")),
        (units.TEMPERATURE_RISE, 7 * constants.degree_Fahrenheit),
        (units.LOAD, 7 * constants.lbf),
        (units.SIZE, 7000 * constants.inch),
        (units.LENGTH, 7 * constants.foot),
        (units.DISTANCE, 7 * constants.mile / 1000),
        (units.SPEED, 7 * constants.mph / constants.kmh),
    ],
)
def test_units_convert_as_scipys_constants_do(dimension, metric):
    assert dimension.us.to_metric(7) == pytest.approx(metric, rel=1e-12)


@given(st.integers(-9999, 99_999), st.sampled_from([units.TEMPERATURE, units.LOAD, units.SIZE]))
def test_a_reading_is_shown_as_it_was_written(hundredths, dimension):
    stored = round(dimension.us.to_metric(hundredths / 100), units.DECIMALS)
    assert dimension.us.shown(stored) == hundredths / 100


def test_no_value_is_shown_as_minus_zero():
    assert units.TEMPERATURE_RISE.us.text(-1e-6) == "0 °F"


def test_what_is_not_a_number_is_impossible():
    assert [BEARING_RISE.is_possible(v) for v in (140, 5000, math.nan)] == [True, False, False]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("iocc3088", "IOCC 3088"),
        (" IOCC-003088 ", "IOCC 3088"),
        ("UP 000", "UP 0"),
        ("33 68  4964 069-1", "336849640691"),
        ("33-68-4964-069-1", "336849640691"),
        ("33 RIV 68 D-DB 4964 069\u20131", "336849640691"),
        ("EVN 3368 4964 069.1 D-AAEC", "336849640691"),
        ("336849640691.0", "336849640691"),
        ("３３ ６８ ４９６４ ０６９－１", "336849640691"),
        ("\u200e33\u202f68 Ö-ÖBB 4964 069\u22121", "336849640691"),
        ("3.36849640691E+11", "336849640691"),
        ("ＩＯＣＣ\u3000３０８８", "IOCC 3088"),
        ("IOCC 3088.0", "IOCC 3088"),
        ("12.0", "12"),
        ("12.5", "12.5"),
        ("3.18e+11", "3.18e+11"),
        ("33 68  4964 069", "33 68 4964 069"),
    ],
)
def test_a_car_has_one_spelling(text, name):
    assert car_name(text) == name


def test_a_suggestion_is_the_nearest_word_or_else_all_of_them():
    assert suggestion("stpo", ["stop", "watch"]) == "did you mean 'stop'?"
    assert suggestion("x", ["watch", "stop"]) == "choose from stop, watch"


@given(st.integers(-(10**12), 10**14))
def test_a_time_survives_as_milliseconds_and_as_text(ms):
    assert to_ms(datetime.fromisoformat(iso(from_ms(ms)))) == ms


def test_the_same_instant_in_another_zone_is_the_same_pass():
    local = TIME.astimezone(timezone(timedelta(hours=-5)))
    assert iso(local) == "2026-03-02T10:15:00Z"
    assert pass_id("S1", "T7", local) == pass_id("S1", "T7", TIME) != pass_id("S1T", "7", TIME)


def test_a_pass_holds_its_axles_in_columns_and_drops_an_empty_one():
    assert PASS.readings == {"bearing_rise_c": (20.5, None, 21.0, 22.0)}
    assert PASS.reading_count == 3
    first, second = PASS.axles()
    assert (first.side_on("L"), second.side_on("L"), second) == ("R", None, AXLES[1])


def test_a_message_leaves_the_site_to_its_topic():
    message = json.loads(messages.envelope("e1", 7, messages.to_json(PASS)))
    assert (message["version"], message["epoch"], message["seq"]) == (1, "e1", 7)
    assert message["record"]["time"] == "2026-03-02T10:15:00Z"
    assert "site" not in message["record"]
    assert messages.split_topic(messages.topic("S1", messages.kind_of(PASS))) == ("S1", "pass")


def test_no_nan_is_ever_sent():
    with pytest.raises(ValueError, match="JSON"):
        messages.to_json(replace(PASS, speed_kmh=math.nan))


def test_a_receipt_is_read_back():
    receipt = messages.Receipt(epoch="e1", seqs=(1, 5))
    assert messages.read_receipt(messages.to_json(receipt)) == receipt


@pytest.mark.parametrize(
    "payload",
    [
        b"\xff",
        b"[]",
        b'{"version":2,"epoch":"e","seqs":[]}',
        b'{"version":1,"epoch":"e","seqs":[true]}',
    ],
)
def test_a_bad_receipt_is_refused(payload):
    with pytest.raises(InputError):
        messages.read_receipt(payload)


@pytest.mark.parametrize("site", ["", "a/b", "+", "#", "a\nb", "x" * 65])
def test_a_site_id_must_fit_one_level_of_a_topic(site):
    with pytest.raises(InputError, match="site id"):
        messages.check_site_id(site)


@pytest.mark.parametrize(
    ("url", "whole"),
    [("hut.example", "mqtt://hut.example:1883"), ("mqtt://[::1]:18/", "mqtt://[::1]:18")],
)
def test_a_brokers_address_is_completed(url, whole):
    assert str(broker_address(url)) == whole


@pytest.mark.parametrize("url", ["", "http://hut", "mqtt://hut:x", "mqtt://me:secret@hut"])
def test_a_bad_address_is_refused_without_being_repeated(url):
    with pytest.raises(InputError, match=r"like mqtt://HOST:PORT or mqtts://HOST:PORT$"):
        broker_address(url)


@pytest.mark.parametrize("real", ["336849640691", "378049504749", "336849640659"])
def test_a_slip_in_any_one_digit_fails_the_check(real):
    spellings = {
        real[:place] + digit + real[place + 1 :] for place in range(12) for digit in "0123456789"
    }
    assert [name for name in spellings if not fails_check_digit(name)] == [real]
