"""Evidence from several kinds of detector, and from repeated hits, in replay and in the server."""

from dataclasses import replace
from datetime import timedelta
from itertools import permutations

import pytest

from tests.support.passes import NOON, ingest, message_of, on_all, pass_with
from tests.support.trips import DAY, KIP_KN, scan, weighing
from wayside_aggregator.analysis.bearings import WheelChange, find_trends
from wayside_aggregator.features.bearings.live import LiveTrending
from wayside_aggregator.store.alarms import AlarmFilter, find_alarms
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.cases import CaseFilter, acknowledge, find_case, find_cases
from wayside_aggregator.store.repairs import Repair, each_repair, record_repair, withdraw_repair
from wayside_shared.rules import alarms_for, read_rule_set

RULES = read_rule_set(b"acoustic = {watch = 4, inspect = 7}", "rules.toml")
SHOP = Actor("shop", NOON + timedelta(days=200))


def heard(day, score, wheel=(10, "L")):
    columns = {"acoustic_score": on_all(range(1, 41), 1.0) | {wheel: score}}
    return pass_with(columns, cars=[4] * 10, site="A", minutes=day * DAY)


def rising(day):
    """Under every fixed limit, on the right wheel."""
    return [weighing(day - 6 + 2 * n, kips) for n, kips in enumerate((15, 19, 23, 27))]


def warm(day):
    """Too mild for one reading to mean anything, on the left bearing."""
    return [scan(0, {(10, "L"): 32}, minutes=(day - n) * DAY) for n in (2, 1, 0)]


def send(store, passes, rules=RULES):
    for passing in passes:
        records = (*alarms_for(passing, rules), passing)
        ingest(store, *(message_of(each, n, passing.id) for n, each in enumerate(records, 1)))
        (centre := LiveTrending(store, rules)).catch_up()
        assert centre.problem is None


def open_cases(store):
    return find_cases(store, CaseFilter(state="open"), 100)


def gravest(passes, rules=RULES):
    alarms = [trend.alarm for trend in find_trends(passes, rules)]
    alarms += [alarm for passing in passes for alarm in alarms_for(passing, rules)]
    return max((alarm.severity for alarm in alarms), key=("watch", "inspect", "stop").index)


def change(store, day, axle, *sides, car="IOCC 3"):
    for side in sides:
        time = NOON + timedelta(days=day)
        record_repair(
            store, SHOP, Repair(car=car, axle=axle, side=side, time=time, repair="wheel_change")
        )


@pytest.mark.parametrize("days", list(permutations((10, 20, 30))))
@pytest.mark.parametrize(
    ("score", "alone", "together"), [(5, "watch", "inspect"), (8, "inspect", "stop")]
)
def test_three_kinds_in_any_order_make_one_case_that_is_graver_than_each(
    store, days, score, alone, together
):
    kinds = [[heard(days[0], score)], rising(days[1]), warm(days[2])]
    assert [gravest(passes) for passes in kinds] == [alone, "watch", "watch"]
    passes = [passing for kind in kinds for passing in kind]  # So some come late.
    assert gravest(passes) == together
    send(store, passes)
    [case] = open_cases(store)
    assert (case.lead.severity, case.lead.car, case.lead.axle) == (together, "IOCC 3", 2)
    assert all(word in case.lead.reason.lower() for word in ("acoustic", "peers", "kips"))


def test_other_wheelsets_old_evidence_and_a_rule_that_is_off_add_nothing(store):
    assert gravest([heard(10, 5, (11, "L")), *rising(20)]) == "watch"
    assert gravest([heard(-20, 5), *rising(20)]) == "watch"
    assert gravest([heard(10, 5), *rising(20)]) == "inspect"
    off = read_rule_set(b"acoustic.watch = 4\ncorroboration.enabled = false", "off")
    send(store, [heard(10, 5), *rising(20)], off)
    assert [case.lead.severity for case in open_cases(store)] == ["watch", "watch"]


def test_a_joint_case_ends_only_when_both_wheels_are_changed(store):
    send(store, [heard(10, 5)])
    [first] = open_cases(store)
    send(store, rising(20))
    assert find_case(store, first.number) == open_cases(store)[0]
    change(store, 21, 2, "L")
    assert len(open_cases(store)) == 1
    change(store, 22, 2, "R")
    assert open_cases(store) == []
    withdraw_repair(store, SHOP, next(each_repair(store)))
    assert len(open_cases(store)) == 1


def test_an_acknowledged_stop_does_not_answer_for_a_new_one_at_the_other_end(store):
    send(store, [weighing(1, 120)])
    acknowledge(store, SHOP, open_cases(store)[0].number, "", None)
    send(store, [scan(0, minutes=2 * DAY), scan(1, {(10, "L"): 40}, minutes=2 * DAY)])
    [case] = open_cases(store)
    assert (case.state, case.lead.rule, case.lead.severity) == ("new", "bearing_trend", "stop")


def test_an_axles_case_ends_with_its_wheelset_and_a_trucks_does_not(store):
    columns = {"back_to_back_mm": {(1, "L"): 1370}, "hunting_index": {(1, "L"): 0.9}}
    send(store, [pass_with(columns)], read_rule_set(b'base = "europe"', "europe"))
    change(store, 1, 1, "L", car="IOCC 1")
    assert len(open_cases(store)) == 2
    change(store, 1, 1, "R", car="IOCC 1")
    assert [case.lead.rule for case in open_cases(store)] == ["hunting"]


def loaded(passing, static_kips, speed_kmh=None):
    more_kn = (static_kips - 30) * KIP_KN
    readings = {key: tuple(kn + more_kn for kn in c) for key, c in passing.readings.items()}
    return replace(passing, readings=readings, speed_kmh=speed_kmh)


@pytest.mark.parametrize("static", [True, False])
@pytest.mark.parametrize(
    ("states", "grows"),
    [
        ([(8, 60), (8, 60), (33, 60), (33, 60)], False),
        ([(33, 35), (33, 50), (33, 70), (33, 95)], False),
        ([(33, 60), (31, None), (34, 55), (33, 62)], True),
    ],
)
def test_loading_a_car_or_speeding_it_up_is_no_trend(store, states, grows, static):
    steps = zip((14, 17, 24, 28), states, strict=True)
    passes = [loaded(weighing(5 * n, k, static=static), *s) for n, (k, s) in enumerate(steps)]
    assert [trend.alarm.rule for trend in find_trends(passes)] == ["impact_trend"] * grows
    send(store, passes)
    assert len(find_alarms(store, AlarmFilter(rule="impact_trend"), 9)) == grows


def test_growth_under_load_is_seen_between_empty_runs():
    passes = [loaded(weighing(n, 16 + 1.5 * n), 33) for n in (0, 4, 8)]
    passes += [loaded(weighing(n, 13), 8) for n in (2, 6, 7)]
    assert [trend.alarm.rule for trend in find_trends(passes)] == ["impact_trend"]


def hunts(day, index=0.4, *, axle=3, turned=False, **fields):
    fields = {"site": "H", "minutes": round(day * DAY)} | fields
    passing = pass_with({"hunting_index": {(axle, "L"): index}}, cars=[4], **fields)
    return replace(passing, axle=(4, 3, 2, 1)) if turned else passing


def repeats(passes, rules=RULES, **options):
    return [(t.alarm.time - NOON).days for t in find_trends(passes, rules, **options)]


@pytest.mark.parametrize(
    ("passes", "days"),
    [
        ([hunts(0), hunts(364, 0.35)], [364]),
        ([hunts(0), hunts(366)], []),
        ([hunts(0, 0.34), hunts(9)], []),
        ([hunts(0), hunts(9, 0.34)], []),
        ([hunts(0), hunts(9, axle=1)], []),
        ([hunts(0), hunts(9, -0.4, axle=1, turned=True)], [9]),
        ([hunts(0, 0.6), hunts(5, 0.1), hunts(9)], [9]),
        ([hunts(0), hunts(9, 0.6)], []),  # The box has raised that one itself.
        ([hunts(0), hunts(0), hunts(0.001, train="told again")], []),
        ([hunts(0), hunts(0.001, site="next")], [0]),
        ([replace(hunts(n), car=(None,) * 4, axle=(None,) * 4) for n in (0, 9)], []),
    ],
)
@pytest.mark.parametrize("order", [1, -1], ids=["in order", "late"])
def test_a_truck_that_hunts_twice_in_twelve_months_is_raised_once(store, passes, days, order):
    assert repeats(passes) == days
    send(store, passes[::order])
    found = [stored.alarm for stored in find_alarms(store, AlarmFilter(), 9)]
    by_centre = [alarm for alarm in found if "2 times within 365 days" in alarm.reason]
    assert by_centre == [trend.alarm for trend in find_trends(passes, RULES)]
    assert {(a.rule, a.severity, a.part) for a in by_centre} <= {
        ("hunting", "inspect", "truck at axle 3")
    }


@pytest.mark.parametrize(("axle", "side", "days"), [(4, "R", []), (3, "L", []), (2, "L", [9])])
def test_a_wheel_change_in_the_truck_starts_its_count_again(store, axle, side, days):
    changed = [WheelChange("IOCC 1", axle, side, NOON + timedelta(days=5))]
    assert repeats([hunts(0), hunts(9)], wheel_changes=changed) == days
    assert repeats([hunts(0), hunts(9), hunts(12)], wheel_changes=changed) == [*days, 12]
    change(store, 5, axle, side, car="IOCC 1")
    send(store, [hunts(0), hunts(9)])
    assert len(open_cases(store)) == len(days)


@pytest.mark.parametrize(
    ("text", "key", "value", "part"),
    [
        ("wheel_impact.repeated = {stop_kips = 50, times = 3}", "impact_kn", 230, "axle 2 R"),
        ("overload.repeated = {stop_kips = 270, times = 3}", "gross_load_kn", 1250, "whole car"),
        (
            'quantities.door = {per = "car", yes_or_no = true}\n'
            'door = {severity = "watch", repeated = {severity = "stop", times = 3}}',
            *("door", 1, "whole car"),
        ),
    ],
)
def test_any_quantity_can_be_counted(store, text, key, value, part):
    rules = read_rule_set(text.encode(), "rules.toml")
    columns = {key: {(2, "R"): value}}
    send(
        store,
        [pass_with(columns, declared=rules.declared, minutes=n * DAY) for n in range(3)],
        rules,
    )
    [stop] = find_alarms(store, AlarmFilter(severity="stop"), 9)
    assert (stop.alarm.part, stop.alarm.time) == (part, NOON + timedelta(days=2))
