"""What keeps a stop in front of the dispatcher, and everything else out of its way."""

import html
import re
from dataclasses import replace
from datetime import timedelta
from urllib.parse import urljoin

import pytest

from tests.support.passes import NOON, arrive, hot_stop, make_pass
from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.features.desk.notices.queries import Occasion, due_notices, queue_notices
from wayside_aggregator.kit.web.context import Centre
from wayside_aggregator.store.database import StoreError
from wayside_aggregator.store.pass_writing import import_passes
from wayside_aggregator.store.sites import add_site
from wayside_aggregator.web.app import create_app
from wayside_shared.passes import stable_id


@pytest.fixture
def client(store):
    """Its clock can be set, as `client.now`."""
    made = create_app(Centre(folder=store.folder, now=lambda: made.now)).test_client()
    made.now, made.application.testing = NOON, True
    return made


def raise_alarm(store, severity="watch", car="IOCC 1", minutes=0, site="S1", **changes):
    alarm = hot_stop(minutes=minutes, site=site)
    alarm_id = stable_id(alarm.id, car, changes.get("rule"))
    add_alarm(store, replace(alarm, id=alarm_id, severity=severity, car=car, **changes), NOON)


def get(client, path):
    return client.get(f"/api/v1/{path}").json


def post(client, path, **body):
    answer = client.post(f"/api/v1/{path}", json=body)
    return answer.json


def numbers(client, state):
    return sorted(case["number"] for case in get(client, f"cases?state={state}")["cases"])


def lines(client, path):
    return re.findall(r"data-line [^>]*>([^<]*)", client.get(path).text)


def press(client, path, **fields):
    token = re.search(r'name="csrf_token" value="([^"]+)"', client.get("/preferences").text)[1]
    return client.post(path, data=fields | {"csrf_token": token}, follow_redirects=True)


def actions(client):
    return [entry["action"] for entry in reversed(get(client, "audit")["entries"])]


def test_a_stop_is_on_every_page_and_in_its_title_until_it_is_acknowledged(store, client):
    raise_alarm(store, "stop")
    raise_alarm(store, "stop", "IOCC 2")
    for path in ("/", "/work", "/sites", "/nothing-here"):
        page = client.get(path).text
        assert ">(2 stops) " in page
        assert "Open case 1" in page
    post(client, "cases/1/acknowledge")
    assert ">(1 stop) " in client.get("/").text
    assert "Open case 1" not in client.get("/banners").text
    counts = get(client, "desk")["counts"]
    assert (counts["new"]["stop"], counts["acknowledged"]["stop"]) == (1, 1)


def test_a_message_that_looked_like_a_stop_sounds_like_one(store, client):
    raise_alarm(store, "inspect", rule="unreadable_stop")
    assert "UNREADABLE STOP" in client.get("/banners").text
    assert "cannot be shelved" in post(client, "cases/1/shelve", minutes=5, note="No")["error"]
    post(client, "cases/1/acknowledge")
    assert get(client, "desk/stops")["count"] == 0
    summary = post(client, "handover")
    assert ([case["number"] for case in summary["stops"]], summary["in_hand"]) == ([1], [])
    assert summary["handovers"][0]["detail"].startswith("Open stops: 1.")


def test_stops_that_cannot_be_read_are_no_all_clear(client, monkeypatch):
    def fail(*_):
        raise StoreError("the disk refuses")

    monkeypatch.setattr("wayside_aggregator.features.desk.cases.desk_api.worst_cases", fail)
    assert "its stops cannot be read" in client.get("/banners").text


def test_a_stop_is_not_buried_under_newer_cases(store, client):
    add_site(store, "S1")
    raise_alarm(store, "stop", "OLD 1", minutes=-600)
    raise_alarm(store, "stop", "OLD 2", minutes=-500)
    post(client, "cases/2/acknowledge")
    for n in range(60):
        raise_alarm(store, car=f"IOCC {n + 1}", minutes=-5 * n)
    for path in ("/", "/cases", "/cases?site=s", "/sites/S1"):
        assert lines(client, path)[:3] == ["Case 1", "Case 2", "Case 3"]
    assert len(lines(client, "/cases") + lines(client, "/cases?cursor=0_50")) == 62
    assert get(client, "cases")["cases"][0]["number"] == 3  # As released: the newest.


@pytest.mark.parametrize("news", [{"severity": "stop"}, {"minutes": 5}])
def test_a_case_that_has_changed_is_not_closed_at_the_revision_that_was_seen(store, client, news):
    raise_alarm(store)
    seen = get(client, "cases/1")["case"]["revision"]
    raise_alarm(store, **news)  # The first is the same alarm, so their count stays.
    refused = press(
        client, "/cases/1/close", finding="confirmed", found="hot_bearing", revision=seen
    )
    assert refused.status_code == 400
    assert (numbers(client, "new"), actions(client)) == ([1], [])


@pytest.mark.parametrize("case_since", [False, True])
def test_a_closed_case_can_be_reopened(store, client, case_since):
    raise_alarm(store, "stop")
    assert "not closed" in post(client, "cases/1/reopen")["error"]
    post(client, "cases/1/close", finding="nothing_found")
    if case_since:
        raise_alarm(store, minutes=5)
    case = post(client, "cases/1/reopen", note="The wrong case")["case"]
    assert (case["state"], case["finding"], case["alarms"]) == ("new", None, 1 + case_since)
    assert get(client, "desk/stops")["count"] == 1
    assert get(client, "confirmed-shares")["rules"] == []
    assert actions(client)[-1] == "reopened"


def test_a_shelved_case_comes_back_new_when_its_time_is_up(store, client):
    raise_alarm(store, "inspect")
    post(client, "cases/1/acknowledge")
    assert "reason" in post(client, "cases/1/shelve", minutes=60)["error"]
    assert "error" in post(client, "cases/1/shelve", minutes=1441, note="For ever")
    post(client, "cases/1/shelve", minutes=60, note="Shop has it")
    raise_alarm(store, "inspect", minutes=5)
    assert (numbers(client, "active"), numbers(client, "shelved")) == ([], [1])
    assert "No alarm is open" not in client.get("/").text
    for client.now in (NOON + timedelta(minutes=60), NOON - timedelta(days=2)):
        assert (numbers(client, "new"), numbers(client, "shelved")) == ([1], [])
        assert get(client, "cases/1")["case"]["shelved_until"] is None
    client.now = NOON
    post(client, "cases/1/unshelve")
    assert numbers(client, "new") == [1]
    assert actions(client) == ["acknowledged", "shelved", "unshelved"]


@pytest.mark.parametrize("by_position", [False, True])
def test_a_shelved_case_that_turns_into_a_stop_is_back_at_once(store, client, by_position):
    raise_alarm(store)
    post(client, "cases/1/shelve", minutes=60, note="Known")
    stop = hot_stop(minutes=5)
    if by_position:  # It joins the shelved case only once its car is known.
        add_alarm(store, replace(stop, car=None, axle=None, side=None), NOON)
    add_alarm(store, stop, NOON)
    [case] = get(client, "desk/stops")["newest"]
    assert (case["number"], case["shelved_until"]) == (1, None)
    assert "cannot be shelved" in post(client, "cases/1/shelve", minutes=5, note="No")["error"]


def test_a_shelved_silence_escalates_only_once_it_is_back(store, client):
    add_alarm(store, replace(hot_stop(), rule="site_silent", severity="inspect"), NOON)
    post(client, "cases/1/shelve", minutes=60, note="The maintainer is on the way")
    for minutes, due in ((30, 0), (61, 1)):
        now = NOON + timedelta(minutes=minutes)
        queue_notices(store, "pager", [Occasion.UNACKNOWLEDGED], timedelta(minutes=10), now)
        assert len(due_notices(store, "pager", now, 9)) == due


def test_out_of_service_hides_one_sites_rule_and_never_a_stop_or_a_second_opinion(store, client):
    raise_alarm(store)
    rule = {"site": "S1", "rule": "bearing_absolute"}
    assert (
        "never raised" in post(client, "out-of-service", **rule | {"site": "S9"}, note="x")["error"]
    )
    post(client, "out-of-service", **rule, note="Sun in the scanner")
    raise_alarm(store, "stop", "IOCC 2")
    raise_alarm(store, car="IOCC 3", rule="wheel_impact")
    raise_alarm(store, car="IOCC 4")
    assert (numbers(client, "active"), numbers(client, "out_of_service")) == ([2, 3], [1, 4])
    raise_alarm(store, car="IOCC 4", site="S2")
    assert numbers(client, "active") == [2, 3, 4]
    assert "Sun in the scanner" in client.get("/cases").text
    press(client, "/out-of-service/return", **rule)
    assert numbers(client, "active") == [1, 2, 3, 4]
    assert actions(client) == ["took out of service", "returned to service"]
    details = [entry["detail"] for entry in get(client, "audit")["entries"]]
    assert details == ["Hot bearing", "Hot bearing: Sun in the scanner"]


@pytest.mark.parametrize("rule", ["site_silent", "unreadable_stop"])
def test_what_tells_of_missed_stops_stays_in_service(store, client, rule):
    raise_alarm(store, "inspect", rule=rule)
    assert "stays in" in post(client, "out-of-service", site="S1", rule=rule, note="x")["error"]


@pytest.mark.parametrize(("count", "apart_min", "floods"), [(10, 1, 1), (9, 0, 0), (30, 2, 0)])
def test_ten_cases_in_ten_minutes_from_one_site_are_one_line(
    store, client, count, apart_min, floods
):
    for n in range(count):
        raise_alarm(store, car=f"IOCC {n + 1}", minutes=-apart_min * n)
    raise_alarm(store, "stop", "HOT 1")
    raise_alarm(store, car="AWAY 1", site="S10")
    assert len(get(client, "desk")["floods"]) == floods
    assert len(lines(client, "/cases")) == 2 + (floods or count)
    assert len(lines(client, "/cases?site=S1&match=whole")) == 1 + count


def test_no_flood_hides_another_trains_stop_or_word_of_a_missed_one(store, client):
    for n in range(10):
        raise_alarm(store, "stop", f"HOT {n + 1}")
        raise_alarm(store, "inspect", f"WARM {n + 1}")
    raise_alarm(store, "stop", "NEXT 1", minutes=5, train="T8")
    raise_alarm(store, "inspect", None, minutes=1, rule="unreadable_stop")
    assert lines(client, "/cases") == [
        "Case 21",
        "Flood of 10 cases on train T7 from S1",
        "Case 22",
        "Flood of 10 cases from S1",
    ]


def test_an_imported_pass_is_no_all_clear(store, client):
    arrive(store, make_pass())
    import_passes(store, [make_pass([(140.0, None)], minutes=5)])
    assert ["raised no alarm" in client.get(f"/trains/{n}").text for n in (1, 2)] == [True, False]


def test_many_are_acknowledged_at_once_but_only_as_they_were_seen(store, client):
    for n in range(12):
        raise_alarm(store, car=f"IOCC {n + 1}")
    [tick] = re.findall(r'name="case"[^>]*value="([^"]*)"', client.get("/").text)
    raise_alarm(store, "stop", "IOCC 3")
    raise_alarm(store, car="IOCC 13")
    answer = press(client, "/cases/acknowledge", case=tick).text
    assert "Acknowledged: 11. Still new, since they have changed: 1." in answer
    assert numbers(client, "new") == [3, 13]
    assert actions(client) == ["acknowledged"] * 11
    assert press(client, "/cases/acknowledge", case="x:y").status_code == 400


def test_the_crews_report_is_kept_whichever_button_sends_it(store, client):
    raise_alarm(store, "stop")
    press(client, "/cases/1/acknowledge", found="hot_bearing")
    press(client, "/cases/1/notes", set_out_at="Salem siding")
    assert "found a defect" in post(client, "cases/1/close", finding="nothing_found")["error"]
    case = post(client, "cases/1/close", finding="confirmed")["case"]
    assert (case["found"], case["set_out_at"]) == ("hot_bearing", "Salem siding")
    assert client.delete("/api/v1/cases/1/crew-report").json["case"]["set_out_at"] is None


def test_the_hand_over_has_what_waits_and_what_this_shift_did(store, client):
    for n, severity in enumerate(["stop", "inspect", "watch", "stop", "stop"], 1):
        raise_alarm(store, severity, f"IOCC {n}")
    client.now = NOON - timedelta(hours=13)
    post(client, "cases/5/notes", note="Last shift")
    post(client, "cases/5/close", finding="nothing_found")
    client.now = NOON
    post(client, "cases/2/acknowledge", note="Shop called")
    post(client, "cases/3/shelve", minutes=60, note="Known")
    post(client, "cases/4/crew-report", set_out_at="Salem")
    post(client, "cases/4/close", finding="confirmed")
    summary = post(client, "handover", note="Watch T7")
    lists = ("stops", "in_hand", "shelved", "closed")
    assert [[case["number"] for case in summary[key]] for key in lists] == [[1], [2], [3], [4]]
    assert [entry["detail"] for entry in summary["notes"]] == ["Set out at Salem.", "Shop called"]
    assert "Watch T7\nOpen stops: 1." in client.get("/handover").text


@pytest.mark.parametrize(
    "query", ["site=ürich", "site=ZÜ", "train=q 12", "car=ioc", "car=iocc0001", "car=001"]
)
def test_a_part_of_a_name_is_enough(store, client, query):
    arrive(store, make_pass([(140.0, None)], site="Zürich", train="MQ-123"))
    arrive(store, replace(make_pass([(140.0, None)]), car=("AB 7",)))
    field, typed = query.split("=")
    assert lines(client, f"/cases?{query}") == ["Case 1"]
    assert get(client, f"cases?{query}")["cases"] == [] or typed == "iocc0001"  # As released.
    found = get(client, f"search?q={typed}")
    key, path, name = {
        "site": ("sites", f"/trains?{query}", "MQ-123"),
        "train": ("passes", f"/trains?{query}", "MQ-123"),
        "car": ("cars", f"/cars?search={typed}", "IOCC 1"),
    }[field]
    assert len(found[key]) == 1
    page = client.get(path, follow_redirects=True).text.partition("<main")[2]
    assert name in page
    assert not re.search(">(T7|AB 7)<", page)
    if field != "site":
        assert [trip["train"] for trip in get(client, f"trips?{query}")["trips"]] == ["MQ-123"]


@pytest.mark.parametrize("typed", ["*", "?", "[a-z]", "%", "_", "^", "]"])
def test_no_sign_is_a_wildcard(store, client, typed):
    arrive(store, make_pass([(140.0, None)]), make_pass(train=f"X{typed}X", minutes=1))
    found = client.get("/api/v1/search", query_string={"q": typed}).json
    assert [each["train"] for each in found.pop("passes")] == [f"X{typed}X"]
    assert not any(found.values())


@pytest.mark.parametrize(
    "name", ["/A", "..", ".", "../A", "A//B", "A/", "A/repairs", "~A", "~%2F", "A?#%41"]
)
def test_any_name_has_links_that_a_browser_can_follow(store, client, name):
    add_site(store, name)
    add_alarm(store, replace(hot_stop(site=name), car=name), NOON)
    links = set(re.findall(r'href="(/(?:sites|cars)/[^"]*)"', client.get("/cases/1").text))
    assert len(links) == 2
    for link in links:
        # What a browser does to a path before it sends it.
        sent = urljoin("http://localhost/", re.sub("(?i)%2e", ".", link))
        assert html.escape(name) in re.search("<h1>.*?</h1>", client.get(sent).text, re.DOTALL)[0]
    site = next(link for link in links if "sites" in link)
    assert client.get(f"/api/v1{site}").json["site"] == name
