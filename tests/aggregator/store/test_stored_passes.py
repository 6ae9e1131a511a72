from dataclasses import replace
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.passes import NOON, make_pass
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.history import car_history, sightings
from wayside_aggregator.store.packing import pack
from wayside_aggregator.store.pass_writing import Outcome, add_pass, import_passes
from wayside_aggregator.store.passes import (
    Totals,
    each_pass,
    load_pass,
    recent_passes,
    totals,
)
from wayside_aggregator.store.sites import all_sites
from wayside_shared.passes import SIDES, Axle, Pass
from wayside_shared.quantities import QUANTITIES

CARS = ("IOCC 1", "IOCC 2", 'O\'Neil "3"')


@st.composite
def trains(draw):
    keys = draw(st.lists(st.sampled_from(list(QUANTITIES)), unique=True, max_size=3))
    value = st.none() | st.integers(-800_000, 25_000_000).map(lambda n: n / 10_000)
    axles = []
    for train_axle in sorted(draw(st.sets(st.integers(1, 4000), max_size=8))):
        car = draw(st.none() | st.sampled_from(CARS))
        readings = {key: (draw(value), draw(value)) for key in keys}
        own = (car, draw(st.integers(1, 12)), draw(st.booleans())) if car else ()
        axles.append(Axle(train_axle, readings, *own))
    time = NOON + timedelta(milliseconds=draw(st.integers(0, 10**9)))
    header = Pass(id=str(draw(st.uuids())), site="S1", time=time, train=draw(st.text()))
    return header.with_axles(axles)


@given(passes=st.lists(trains(), max_size=3))
def test_passes_and_wheel_histories_come_back_as_they_went_in(store, passes):
    with store.writing():
        for table in ("all_passes", "listed_cars", "following_passes", "readings", "consists"):
            store.execute(f"DELETE FROM {table}")
    import_passes(store, passes)
    numbers = {header.id: header.number for header in recent_passes(store, len(passes))}
    assert [load_pass(store, numbers[p.id]) for p in passes] == passes
    for car in CARS:
        expected = [
            (passing.time, axle.axle, axle.side_on(rail), key, value)
            for passing in passes
            for axle in passing.axles()
            if axle.car == car
            for key, pair in axle.readings.items()
            for rail, value in zip(SIDES, pair, strict=True)
            if value is not None
        ]
        found = [(r.time, r.axle, r.side, r.quantity, r.value) for r in car_history(store, car)]
        assert sorted(found) == sorted(expected)


def test_every_field_of_a_pass_is_kept(store):
    passing = replace(
        make_pass(km_post=1.5, track="2", direction="up", speed_kmh=80.5, ambient_c=-3.0),
        simulated=True,
        flags=("incomplete", "slow"),
        vehicle=(1, 1, 1, None),
        gap_m=(None, 1.8, 10.0, 1.8),
        suspect={"bearing_rise_c": (3,)},
    )
    add_pass(store, pack(passing))
    assert list(each_pass(store)) == [passing]
    assert [(r.axle, r.side) for r in car_history(store, "IOCC 1") if r.suspect] == [(2, "R")]


def test_a_repeat_adds_nothing_and_other_readings_under_its_id_are_a_conflict(store):
    outcomes = [
        add_pass(store, pack(make_pass(rises_c)))
        for rises_c in ([(20, 21)] * 4, [(20, 21)] * 4, [(20, None)], [(20, 99)])
    ]
    assert outcomes == [Outcome.ADDED, Outcome.REPEAT, Outcome.REPEAT, Outcome.CONFLICT]
    assert totals(store) == Totals(passes=1, readings=8)


def test_one_site_cannot_hide_anothers_pass_by_using_its_id(store):
    first = make_pass()
    add_pass(store, pack(first))
    assert add_pass(store, pack(replace(first, site="S2"))) is Outcome.ADDED


def test_an_import_becomes_visible_all_at_once(store):
    seen = []

    def passes():
        for minute in range(1200):
            yield make_pass(minutes=minute)
        with Store(store.folder) as reader:
            seen.append(reader.value("SELECT count(*) FROM all_passes") > 0)
            seen.append((totals(reader).passes, recent_passes(reader, 9), all_sites(reader)))
            seen.append(car_history(reader, "IOCC 1"))

    assert import_passes(store, passes()).added == 1200
    assert seen == [True, (0, [], []), []]
    assert totals(store) == Totals(1200, 9600)
    assert [p.time for p in each_pass(store)] == [NOON + timedelta(minutes=m) for m in range(1200)]


def test_a_failed_import_leaves_only_what_a_box_sent_meanwhile(store):
    def passes():
        yield from (make_pass(minutes=minute) for minute in range(600))
        with Store(store.folder) as ingest:
            assert add_pass(ingest, pack(make_pass(minutes=7))) is Outcome.ADDED
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        import_passes(store, passes())
    assert list(each_pass(store)) == [make_pass(minutes=7)]
    assert totals(store) == Totals(1, 8)
    tables = ("all_passes", "car_passes", "readings", "consists")
    assert [store.value(f"SELECT count(*) FROM {table}") for table in tables] == [1, 1, 1, 1]


def test_history_can_be_narrowed_by_time_site_and_quantity(store):
    import_passes(store, [make_pass(site=f"S{m % 2}", minutes=m) for m in range(6)])
    two, five = (NOON + timedelta(minutes=m) for m in (2, 5))
    assert [p.time.minute for p in each_pass(store, site="S0", since=two, until=five)] == [2, 4]
    assert list(each_pass(store, keys=["impact_kn"])) == []
    assert {r.time.minute for r in car_history(store, "IOCC 1", since=two, until=five)} == {2, 3, 4}
    assert {r.time.minute for r in car_history(store, "IOCC 1", latest=2)} == {4, 5}
    assert len(sightings(store, "IOCC 1", 10, None)) == 6


def test_a_pass_that_was_cut_short_gives_way_to_the_whole_of_itself_and_to_no_other(store):
    part, whole = make_pass([(20, 21)] * 2, flags=("incomplete",)), make_pass([(20, 21)] * 8)
    outcomes = [add_pass(store, pack(p)) for p in (part, make_pass([(30, 31)] * 8), whole, part)]
    assert outcomes == [Outcome.ADDED, Outcome.CONFLICT, Outcome.ADDED, Outcome.REPEAT]
    assert list(each_pass(store)) == [whole]
    assert totals(store) == Totals(passes=1, readings=16)
    assert len(car_history(store, "IOCC 1")) == 8
