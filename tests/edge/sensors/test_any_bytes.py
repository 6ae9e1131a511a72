"""Whatever comes down a serial line gives events or clear faults, however it is split."""

import random
import tracemalloc
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.edge import AEI, GS1, HEAD, driver_from, fed_bytewise, frame
from wayside_edge.events import Entry, Fault, Moment, entry_from_json, entry_to_json

EXAMPLES = Path(__file__).parents[3] / "examples"
ASCII = "[[sensors]]" + (EXAMPLES / "ascii-site.toml").read_text().partition("[[sensors]]")[2]
MODBUS = """[[sensors]]
driver = "modbus"
port = "m"
gauges = [{name = "a", register = 0}, {name = "b", register = 2, type = "float32"}]
"""
SOUND = {
    "head": (
        HEAD,
        frame(1, "BEGIN") + frame(2, "AXLE", "n=1", "impact_kn=9/") + frame(3, "END", "axles=1"),
    ),
    "aei": (HEAD + AEI, b"#9EA488C030426A179000000000000331&10:15:00.25 03/02/26%0\r\n"),
    "gs1": (HEAD + GS1, b"342EBCF4D4B002201717BCF3,1,2026-03-02T10:15:00.25Z\r\n"),
    "ascii": (ASCII, (EXAMPLES / "ascii-report.txt").read_bytes()),
    "modbus": (HEAD + MODBUS, b"a 00FA\nb 7FC0 0000\nb 4148 0000\na ! no answer\n"),
}


def assert_sound(events):
    for event in events:
        entry = Entry("sensor", Moment(0, 0.0), event)
        assert entry_from_json(entry_to_json(entry)) == entry
        assert not isinstance(event, Fault) or event.cause.isprintable()


@pytest.mark.parametrize("name", SOUND)
@given(st.data())
def test_damaged_input_reads_the_same_whole_and_byte_by_byte(name, data):
    toml, sound = SOUND[name]
    cuts = st.tuples(st.integers(0, len(sound)), st.integers(0, 6), st.binary(max_size=12))
    for at, length, noise in data.draw(st.lists(cuts, max_size=5)):
        sound = sound[:at] + noise + sound[at + length :]
    events = driver_from(toml).feed(sound)
    assert events == fed_bytewise(driver_from(toml), sound)
    assert_sound(events)


@pytest.mark.parametrize("name", SOUND)
def test_reading_resumes_after_random_bytes(name):
    toml, sound = SOUND[name]
    noise = random.Random(1).randbytes(3000) + b"x" * 5000 + b"\n"
    whole = driver_from(toml).feed(noise + sound)
    assert whole == fed_bytewise(driver_from(toml), noise + sound)
    expected = driver_from(toml).feed(sound)
    assert whole[-len(expected) :] == expected
    assert_sound(whole)


@pytest.mark.parametrize("name", SOUND)
def test_noise_with_no_line_end_is_counted_in_bounded_memory(name):
    driver = driver_from(SOUND[name][0])
    tracemalloc.start()
    faults = sum(len(driver.feed(b"x" * 1000)) for _ in range(500))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert faults > 50
    assert peak_bytes < 100_000


_KEYS = (
    "n a_us b_us axles time car axle rail part parts points name state passed oldest sent dropped"
)
_VALUES = st.sampled_from(
    ["1", "2", "L", "dead", "nan", "-1", "1/2", "1/2;3/4", "9" * 30, "%0A"]
) | st.text("0123456789.-/;eT:Z", max_size=9)
_FIELDS = st.dictionaries(
    st.sampled_from([*_KEYS.split(), "impact_kn", "bearing_rise_c", "sensor_gap_m"]), _VALUES
)
_KINDS = st.sampled_from(["BEGIN", "AXLE", "END", "CONTOUR", "SENSOR", "TEST", "STATUS", "NEW"])


@given(st.lists(st.tuples(_KINDS, _FIELDS), max_size=8))
def test_any_fields_under_a_right_crc_give_events_or_faults(frames):
    driver = driver_from(HEAD)
    for number, (kind, fields) in enumerate(frames, 1):
        assert_sound(driver.feed(frame(number, kind, *(f"{k}={v}" for k, v in fields.items()))))
        driver.replies(number)
