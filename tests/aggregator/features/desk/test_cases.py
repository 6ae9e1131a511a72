from dataclasses import replace
from datetime import timedelta

import pytest

from tests.support.passes import NOON, arrive, make_pass
from wayside_aggregator.cases.alarms import add_alarm, withdraw_alarm
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.repairs import Repair, import_repairs
from wayside_shared.rules import alarms_for, shipped_rule_set


def hot(rise_c=140.0, mate_c=None, **fields):
    return make_pass([(rise_c, mate_c)], **fields)


def alarm_of(passing, **changes):
    return replace(alarms_for(passing, shipped_rule_set())[0], **changes)


def cases(client, query=""):
    return client.get(f"/api/v1/cases?{query}").json["cases"]


def post(client, path, **body):
    return client.post(f"/api/v1/cases/{path}", json=body)


def test_repeats_on_one_wheel_form_one_case(store, client):
    arrive(store, hot(140, 20), hot(150, 20, site="S2", minutes=20), hot(20, 140, minutes=40))
    assert [(c["lead"]["side"], c["lead"]["site"], c["alarms"]) for c in cases(client)] == [
        ("R", "S1", 2),
        ("L", "S2", 4),
    ]
    assert len(cases(client, "site=S2")) == 1
    assert len(cases(client, "car=iocc1&rule=bearing_differential&severity=stop")) == 2
    assert cases(client, "rule=wheel_impact") == []


@pytest.mark.parametrize("earlier_case", [False, True])
def test_a_case_follows_its_alarm_to_the_wheel_once_the_car_is_known(store, client, earlier_case):
    if earlier_case:
        add_alarm(store, alarm_of(hot(minutes=-60), severity="watch"), NOON)
    named = alarm_of(hot())
    add_alarm(store, replace(named, car=None, axle=None, side=None), NOON)
    number = cases(client, "severity=stop")[0]["number"]
    post(client, f"{number}/acknowledge", note="Called the crew")
    add_alarm(store, named, NOON)
    [case] = cases(client, "state=any")
    assert (case["lead"]["car"], case["state"]) == ("IOCC 1", "acknowledged")
    detail = client.get(f"/api/v1/cases/{number}").json
    assert (detail["case"], detail["trail"][0]["detail"]) == (case, "Called the crew")


@pytest.mark.parametrize(
    ("first", "second", "state"),
    [("watch", "watch", "acknowledged"), ("watch", "inspect", "new"), ("stop", "stop", "new")],
)
def test_a_graver_alarm_or_another_stop_undoes_an_acknowledgement(
    store, client, first, second, state
):
    add_alarm(store, alarm_of(hot(), severity=first), NOON)
    post(client, "1/acknowledge")
    add_alarm(store, alarm_of(hot(minutes=20), severity=second), NOON)
    assert [case["state"] for case in cases(client)] == [state]


def test_closing_ends_its_alarms_for_good_and_counts_towards_the_shares(store, client):
    arrive(store, hot(140, 20))
    assert post(client, "1/close", finding="confirmed", note="Burnt").status_code == 200
    arrive(store, hot(140, 20))
    assert client.get("/api/v1/summary").json["open_alarms"] == 0
    arrive(store, hot(site="S2", minutes=20))
    post(client, "2/close", finding="nothing_found")
    assert "closed already" in post(client, "2/close", finding="confirmed").json["error"]
    shares = client.get("/api/v1/confirmed-shares").json
    assert [tuple(s.values()) for s in shares["rules"] + shares["sites"]] == [
        ("bearing_absolute", 2, 1),
        ("bearing_differential", 1, 1),
        ("S1", 1, 1),
        ("S2", 1, 0),
    ]


def test_a_case_is_not_closed_over_an_alarm_that_the_user_has_not_seen(store, client):
    arrive(store, hot(), hot(minutes=20))
    assert "new alarm" in post(client, "1/close", finding="nothing_found", seen=1).json["error"]
    assert cases(client)[0]["state"] == "new"


def test_a_withdrawn_alarm_takes_its_case_along(store, client):
    add_alarm(store, alarm := alarm_of(hot()), NOON)
    withdraw_alarm(store, alarm.site, alarm.id, NOON)
    assert cases(client, "state=any") == []
    assert client.get("/api/v1/audit").json["entries"][0]["action"] == "withdrew"


def test_a_cars_readings_come_page_by_page_and_its_name_can_be_typed_any_way(store, client):
    arrive(store, *(hot(float(m), minutes=m // 2, train=f"T{m}") for m in range(5)))
    values, address = [], "/api/v1/cars/iocc001/readings?limit=2"
    while address:
        answer = client.get(address).json
        values += [reading["value"] for reading in answer["readings"]]
        address = answer["next"]
    assert values == [4, 3, 2, 1, 0]
    assert client.get("/api/v1/cars?search=io").json["cars"] == ["IOCC 1"]
    assert client.get("/cars?search=iocc1").location == "/cars/IOCC%201"


def test_a_wheel_change_that_is_dated_ahead_silences_no_alarm(store, client):
    ahead = NOON + timedelta(hours=5)
    answer = client.post("/api/v1/cars/IOCC 1/repairs", json={"axle": 1, "time": ahead.isoformat()})
    assert "in the future" in answer.json["error"]
    change = Repair(car="IOCC 1", axle=1, side="L", time=ahead, repair="wheel_change")
    import_repairs(store, Actor("Wayside", NOON), [change])
    add_alarm(store, alarm_of(hot()), NOON)
    assert [case["state"] for case in cases(client)] == ["new"]


def test_a_wheel_change_from_a_clock_that_is_a_little_fast_closes_its_case(store, client):
    arrive(store, hot())
    body = {"axle": 1, "time": (NOON + timedelta(minutes=2)).isoformat()}
    client.post("/api/v1/cars/IOCC 1/repairs", json=body)
    assert [case["finding"] for case in cases(client, "state=any")] == ["replaced"]


@pytest.mark.parametrize("alarmed_since", [False, True])
def test_withdrawing_a_mistaken_wheel_change_opens_its_case_again(store, client, alarmed_since):
    repairs = "/api/v1/cars/IOCC 1/repairs"
    for minutes in (-90, -30):  # The first change is true, and its case stays closed.
        arrive(store, make_pass([(140.0, None)], minutes=minutes))
        when = (NOON + timedelta(minutes=minutes + 10)).isoformat()
        last, *_ = client.post(repairs, json={"axle": 1, "side": "L", "time": when}).json["repairs"]
    if alarmed_since:
        arrive(store, make_pass([(140.0, None)]))
    assert len(cases(client)) == alarmed_since

    assert client.delete(f"{repairs}/{last['number']}").status_code == 200
    assert [(c["state"], c["alarms"]) for c in cases(client)] == [("new", 1 + alarmed_since)]
    assert [c["finding"] for c in cases(client, "state=closed")] == ["replaced"]
    assert client.get("/api/v1/summary").json["open_alarms"] == 1 + alarmed_since
    assert len(client.get(repairs).json["repairs"]) == 1
    assert client.delete(f"{repairs}/{last['number']}").status_code == 404
