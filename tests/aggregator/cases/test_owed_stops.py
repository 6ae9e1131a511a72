"""No repeat, clock, repair, message version or target keeps a stop from the desk."""

import json
import re
from dataclasses import replace
from datetime import timedelta
from itertools import permutations

import pytest

from tests.support.passes import NOON, hot_stop, ingest, make_pass, message_of
from tests.support.receiver import tell
from wayside_aggregator.features.desk.notices import sending as notifying
from wayside_aggregator.features.desk.notices.sending import NoticeSettings, recipients
from wayside_aggregator.features.desk.sites import silence
from wayside_aggregator.ingest.decoding import Message
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.cases import acknowledge, close_case
from wayside_aggregator.store.repairs import Repair, import_repairs
from wayside_shared.messages import ClockReading, Receipt, Status, to_json, topic

STOP = hot_stop()
ANN = Actor("ann", NOON)
DAY = timedelta(days=1)
DAY_MIN = 1440
UNSYNCHRONISED = ClockReading(synchronised=False)


def send(store, *records, **how):
    ingest(store, *(message_of(record, 0, **how) for record in records))


def cases(client, query="state=any"):
    return client.get(f"/api/v1/cases?{query}").json["cases"]


def titles(desk):
    return [message["title"] for message in desk.messages]


def change_wheel(store, time, axle=1):
    repair = Repair(car="IOCC 1", axle=axle, side="L", time=time, repair="wheel_change")
    import_repairs(store, Actor("ann", max(NOON, time)), [repair])


def test_an_alarms_copies_add_up_to_the_same_in_any_order(store, client):
    unnamed = replace(STOP, car=None, axle=None, side=None)
    copies = [
        replace(STOP, severity="inspect", reason="Warm."),
        replace(unnamed, crew="owed"),
        replace(unnamed, crew="not_told"),
        replace(unnamed, crew="told", told_at=NOON),
    ]
    for number, order in enumerate(permutations(copies)):
        send(store, *(replace(copy, id=str(number)) for copy in (*order, order[0])))
    alarms = client.get("/api/v1/alarms").json["alarms"]
    keys = ("severity", "reason", "car", "crew", "told_at")
    assert [tuple(alarm[key] for key in keys) for alarm in alarms] == 24 * [
        ("stop", STOP.reason, "IOCC 1", "told", "2026-03-02T12:00:00Z")
    ]


def test_an_alarm_that_becomes_a_stop_is_not_lost_in_a_closed_case(store, client, desk):
    later = hot_stop(site="S2")
    send(store, STOP, replace(later, severity="inspect"))
    close_case(store, ANN, 1, "nothing_found", "")
    send(store, later)
    tell(store, 0, [desk.url])
    assert [(c["state"], c["lead"]["site"]) for c in cases(client, "")] == [("new", "S2")]
    assert titles(desk) == ["STOP: Hot bearing at S2, IOCC 1 axle 1 L"]


def test_a_repeat_of_an_earlier_stop_undoes_no_acknowledgement(store, client):
    send(store, STOP, hot_stop(site="S2", minutes=20))
    acknowledge(store, ANN, 1, "", None)
    send(store, replace(STOP, crew="told", told_at=NOON))
    assert [case["state"] for case in cases(client)] == ["acknowledged"]


@pytest.mark.parametrize("seen", [(1,), (2,), (1, 2)])
def test_two_stops_that_join_are_acknowledged_only_if_both_were(store, client, seen):
    send(store, replace(STOP, car=None, axle=None, side=None), hot_stop(site="S2", minutes=20))
    for number in seen:
        acknowledge(store, ANN, number, "", None)
    send(store, STOP)
    [case] = cases(client, "")
    assert (case["alarms"], case["state"]) == (2, "acknowledged" if len(seen) == 2 else "new")


@pytest.mark.parametrize("clock", [UNSYNCHRONISED, ClockReading(synchronised=True), None])
def test_a_stop_is_not_closed_by_a_wheel_change_that_was_known_before(store, client, desk, clock):
    change_wheel(store, NOON - 2 * DAY)
    stop = hot_stop(minutes=-7 * DAY_MIN)
    send(store, stop, replace(stop, id="mild", severity="watch"), clock=clock)
    change_wheel(store, NOON - 2 * DAY)
    change_wheel(store, NOON, axle=2)
    tell(store, 0, [desk.url])
    assert ([case["state"] for case in cases(client)], len(desk.messages)) == (["new"], 1)


def test_a_stop_whose_time_is_in_doubt_is_closed_only_by_a_change_after_it_came(store, client):
    send(store, hot_stop(minutes=-7 * DAY_MIN), clock=UNSYNCHRONISED)
    change_wheel(store, NOON - 2 * DAY)
    assert [case["finding"] for case in cases(client)] == [None]
    change_wheel(store, NOON + DAY)
    assert [case["finding"] for case in cases(client)] == ["replaced"]
    client.delete("/api/v1/cars/IOCC 1/repairs/2")
    assert [case["finding"] for case in cases(client)] == [None]


def test_a_milder_alarm_from_a_backlog_ends_with_the_wheel_that_raised_it(store, client):
    change_wheel(store, NOON - 2 * DAY)
    send(store, replace(hot_stop(minutes=-7 * DAY_MIN), severity="inspect"))
    assert [case["finding"] for case in cases(client)] == ["replaced"]


def test_another_versions_records_stay_with_their_box_and_the_page_says_why(store, client, desk):
    def newer(record, seq, seconds=0):
        clock = ClockReading(synchronised=True, shows=NOON + timedelta(seconds=seconds))
        message = message_of(record, seq, clock=clock)
        return replace(message, payload=message.payload.replace(b'"version":1', b'"version":99'))

    resent = [newer(STOP, 1, seconds) for seconds in range(3)]
    recorded = ingest(store, *resent, newer(make_pass(), 2), message_of(make_pass(minutes=1), 3))
    assert recorded.receipts == [("S1", Receipt(epoch="e1", seqs=(3,)))]
    assert len(client.get("/api/v1/quarantine").json["messages"]) == 2
    assert client.get("/api/v1/sites/S1").json["health"] == "faulty"
    assert "version 99; this centre reads 1. The box keeps" in client.get("/sites/S1").text
    tell(store, 0, [desk.url])
    assert titles(desk) == ["INSPECT: Unreadable stop at S1"]


@pytest.mark.parametrize(
    ("change", "rule"),
    [
        ({"time": "0001-01-01T00:00:00Z"}, "unreadable_stop"),
        ({"crew": "radioed"}, "unreadable_stop"),
        ({"crew": "told", "told_at": "2026-03-02T12:00:00"}, "bearing_absolute"),
    ],
)
def test_the_desk_hears_of_a_stop_with_a_bad_field(store, desk, change, rule):
    document = json.loads((message := message_of(STOP)).payload)
    document["record"] |= change
    assert ingest(store, replace(message, payload=json.dumps(document).encode())).receipts
    tell(store, 0, [desk.url])
    assert [rule in each["message"] for each in desk.messages] == [True]


def test_500_stops_all_reach_a_target_that_refuses_over_2000_characters(store, desk):
    desk.most_bytes = 2000
    send(store, *(replace(hot_stop(minutes=n), car=f"IOCC {n}") for n in range(500)))
    tell(store, 0, [desk.url])
    named = re.findall(r"IOCC (\d+) axle", "".join(each["message"] for each in desk.messages))
    assert sorted(map(int, named)) == list(range(500))
    assert len(desk.messages) < 200


def test_one_notice_that_is_too_long_for_its_target_is_cut_short(store, desk):
    desk.most_bytes = 1000
    send(store, replace(STOP, reason="Hot. " * 400), replace(hot_stop(minutes=1), car="IOCC 2"))
    for minutes in range(6):
        tell(store, minutes, [desk.url])
    assert sorted(title[-15:] for title in titles(desk)) == ["IOCC 1 axle 1 L", "IOCC 2 axle 1 L"]
    assert all("/cases/" in message["message"] for message in desk.messages)


def test_a_services_own_limit_is_kept_to(store, desk, monkeypatch):
    monkeypatch.setattr("apprise.plugins.base.NotifyBase.body_maxlen", 160)
    send(store, STOP, replace(hot_stop(minutes=1), car="IOCC 2"))
    tell(store, 0, [desk.url])
    assert [len(message["message"]) for message in desk.messages] == [160, 160]


def test_a_target_that_takes_five_seconds_to_answer_gets_one_copy(store, desk):
    desk.delay_s = 5
    send(store, STOP)
    for minutes in (0, 1):
        tell(store, minutes, [desk.url])
    assert len(desk.messages) == 1


def test_a_notice_is_sent_once_although_the_store_cannot_note_it(store, desk, monkeypatch):
    send(store, STOP)
    [recipient] = recipients(NoticeSettings(notify=[desk.url]))
    monkeypatch.setattr(notifying, "mark_sent", lambda *_: 1 / 0)
    for _ in range(3):
        with pytest.raises(ZeroDivisionError):
            recipient.tell(store, NOON)
    assert len(desk.messages) == 1


@pytest.mark.parametrize("together", [False, True])
def test_each_stop_of_a_wheel_is_named_whatever_its_time(store, desk, together):
    send(store, STOP)
    if not together:
        tell(store, 0, [desk.url])
    send(store, hot_stop(site="S2", minutes=-60))
    tell(store, 0, [desk.url])
    assert re.findall(r" at (S\d)", "".join(m["message"] for m in desk.messages)) == ["S1", "S2"]


@pytest.mark.parametrize("days", [-3, 3])
def test_a_stop_is_notified_and_escalated_across_a_step_of_the_clock(store, desk, days):
    tell(store, 0, [desk.url])
    send(store, STOP)
    desk.status = 500
    tell(store, 0, [desk.url])
    desk.status = 200
    send(store, replace(hot_stop(minutes=1), car="IOCC 2"))
    tell(store, days * DAY_MIN, [desk.url])
    assert "".join(m["message"] for m in desk.messages).count("NOT ACKNOWLEDGED STOP") == 2


def test_a_new_address_is_spared_the_cases_of_long_ago(store, desk):
    send(store, STOP)
    for minutes in (0, 20):
        tell(store, 30 * DAY_MIN + minutes, [desk.url])
    assert desk.messages == []


@pytest.mark.parametrize("heard_since", [False, True])
def test_a_site_heard_while_the_clock_was_ahead_can_still_fall_silent(
    store, client, monkeypatch, heard_since
):
    def beat(time):
        ingest(store, Message(topic("S1", "status"), to_json(Status(online=True)), time))

    def rules_at(time, steady_s):
        monkeypatch.setattr(silence, "monotonic", lambda: steady_s)
        watch.tend(store, time)
        return [case["lead"]["rule"] for case in cases(client)]

    watch = silence.SilenceWatch()
    beat(NOON)
    assert rules_at(NOON, 0) == rules_at(NOON + DAY, 5) == []
    beat(NOON + DAY)
    if heard_since:
        beat(NOON)
    assert rules_at(NOON, 10) == rules_at(NOON + timedelta(seconds=110), 120) == []
    assert rules_at(NOON + timedelta(seconds=130), 140) == ["site_silent"]


@pytest.mark.parametrize(
    ("crew", "age_s", "state", "words"),
    [
        ("told", 600, "told", "Crew told at 2026-03-02"),
        ("owed", 10, "owed", "Crew not told yet"),
        ("owed", 61, "not_told", "Crew NOT told: call them"),
        ("owed", -86_400, "not_told", "Crew NOT told: call them"),
        ("not_told", 0, "not_told", "Crew NOT told: call them"),
        (None, 0, "unknown", "Crew not known to be told: call them"),
    ],
)
def test_the_page_the_api_and_the_notice_say_whether_the_crew_was_told(
    store, client, desk, crew, age_s, state, words
):
    stop = replace(STOP, crew=crew, told_at=NOON if crew == "told" else None)
    send(store, stop, at=NOON - timedelta(seconds=age_s))
    assert [case["crew"] for case in cases(client)] == [state]
    assert client.get("/api/v1/alarms").json["alarms"][0]["crew"] == (crew and state)
    tell(store, 0, [desk.url])
    [message] = desk.messages
    pages = ("/", "/cases", "/cases/1", "/sites/S1", "/cars/IOCC 1")
    for text in (message["message"], *(client.get(path).text for path in pages)):
        assert words in text
        assert ("Crew told" in text) == (state == "told")


@pytest.mark.parametrize(("then", "notices"), [("told", 1), ("not_told", 2), ("owed", 2)])
def test_a_crew_that_turns_out_not_to_be_told_gets_a_notice_of_its_own(store, desk, then, notices):
    send(store, replace(STOP, crew="owed"))
    tell(store, 0, [desk.url])
    acknowledge(store, ANN, 1, "", None)
    send(store, replace(STOP, crew=then))
    for minutes in (2, 3):
        tell(store, minutes, [desk.url])
    assert [title[:4] for title in titles(desk)] == ["STOP", "CREW"][:notices]


@pytest.mark.parametrize(("site", "state"), [("S1", "told"), ("S2", "unknown")])
def test_one_announcement_serves_a_wheels_stops_in_its_own_pass_only(store, client, site, state):
    trend = replace(hot_stop(site=site), id="trend", rule="bearing_trend")
    send(store, trend, replace(STOP, crew="told", told_at=NOON))
    assert [case["crew"] for case in cases(client)] == [state]


def test_the_time_of_an_announcement_is_corrected_with_its_stops(store, client):
    slow = replace(hot_stop(minutes=-DAY_MIN), crew="told", told_at=NOON - DAY)
    send(store, slow, clock=ClockReading(synchronised=False, shows=NOON - DAY))
    assert cases(client)[0]["told_at"] == "2026-03-02T12:00:00Z"
