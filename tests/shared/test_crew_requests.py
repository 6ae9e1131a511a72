import json
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.passes import NOON
from wayside_shared.alarms import Finding, alarm_from
from wayside_shared.crew_requests import find_wheel, read_request, request_for
from wayside_shared.errors import InputError
from wayside_shared.messages import to_json
from wayside_shared.passes import Axle, Pass


def train(cars, *, label="32N", turned=False, gap_m=2.0, site="B"):
    """Each letter is a car of four axles, and "?" one whose tag was missed."""
    axles = [
        Axle(4 * place + n, {}, *((None, None) if car == "?" else (car, n)), turned)
        for place, car in enumerate(cars)
        for n in range(1, 5)
    ]
    header = Pass(id=site, time=NOON, train=label, gap_m=(gap_m,) * len(axles))
    return header.with_axles(axles)


def asked(cars, train_axle=10, **fields):
    """For the left rail of the third car's second axle, unless said otherwise."""
    passing = train(cars, site="A", **fields)
    finding = Finding(
        rule="bearing_trend", severity="stop", reason="", train_axle=train_axle, rail="L"
    )
    stop = alarm_from(finding, passing, passing.axle_at(train_axle - 1), "test")
    return read_request(to_json(request_for("1", stop, passing)))


def reversed_train(cars):
    """It has turned on a wye, and runs tail first."""
    axles = [*train(cars, turned=True).axles()][::-1]
    return train("").with_axles([replace(a, train_axle=n) for n, a in enumerate(axles, 1)])


@pytest.mark.parametrize(
    ("then", "now", "position"),
    [
        ("abcde", train("abcde"), (10, "L")),
        ("abcde", train("xyabc", turned=True), (18, "R")),
        ("abcde", train("ab?de"), (10, "L")),
        ("abcde", train("xa???e"), (14, "L")),
        ("abcde", reversed_train("ab?de"), (11, "R")),
        ("ab?de", train("abcde"), (10, "L")),
        ("abc", train("ab?"), (10, "L")),
        ("?????", train("?????"), (10, None)),
        ("abcde", train("?????"), (10, None)),
    ],
)
def test_the_wheel_is_found_by_its_car_its_neighbours_or_its_trains_symbol(then, now, position):
    assert find_wheel(asked(then), now) == position


@pytest.mark.parametrize(
    ("then", "now", "why"),
    [
        ("abcde", train("vwxyz"), "a train of the same shape and symbol, with other cars"),
        ("abcde", train("abde"), "the car was set out"),
        ("abcde", train("abxde"), "another car has taken its place"),
        ("abcde", train("ab?xyz"), "the cars ahead of it were picked up by another train"),
        ("abc", train("ab?", label="34N"), "so were those ahead of a last car"),
        ("?????", train("?????", label="34N"), "no tags, and another symbol"),
        ("?????", train("??????"), "no tags, and another length"),
        ("?????", train("?????", gap_m=2.5), "no tags, and other cars"),
    ],
)
def test_any_doubt_means_another_train(then, now, why):
    assert find_wheel(asked(then), now) is None, why


@pytest.mark.parametrize(
    "label", ["412", "Train 12", "SEQ_7", "0302-101500", "0302-101500-north", "", "UNKNOWN", "n/a"]
)
def test_a_count_a_time_or_a_word_is_no_trains_symbol(label):
    assert find_wheel(asked("?????", label=label), train("?????", label=label)) is None


def test_the_pass_that_raised_the_stop_needs_no_name():
    assert find_wheel(asked("?????", label="1"), train("?????", site="A")) == (10, "L")


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=200),
    lambda inner: st.lists(inner, max_size=5),
    max_leaves=8,
)
SOUND = json.loads(to_json(asked("abcde")))


@pytest.mark.parametrize("key", SOUND)
@given(value=VALUES)
def test_a_request_with_any_value_is_refused_or_usable(key, value):
    try:
        request = read_request(json.dumps(SOUND | {key: value}).encode())
    except InputError:
        return
    for cars in ("abcde", "ab?de", "?????"):
        train_axle, rail = find_wheel(request, train(cars)) or (None, None)
        assert (type(train_axle), rail) in [
            (t, r) for t in (int, type(None)) for r in (*"LR", None)
        ]
