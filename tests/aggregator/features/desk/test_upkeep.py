"""Maintenance windows, calibrations and availability, on a clock that the tests move."""

import random
from types import SimpleNamespace

import pytest

from tests.support.passes import NOON, arrive, hot_stop, make_pass
from tests.support.sites import at, beat, site_alarm
from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.features.bearings.network.queries import silent_sites, sites_ahead
from wayside_aggregator.features.desk.sites.history import HistoryKeeper
from wayside_aggregator.features.desk.sites.silence import watch_for_silence
from wayside_aggregator.features.desk.sites.windows import settle_windows
from wayside_aggregator.kit.web.context import Centre
from wayside_aggregator.store.cases import CaseFilter, find_cases
from wayside_aggregator.web.app import create_app

DEAD_HEAD = {"sensors": {"head": "silent"}}


@pytest.fixture
def clock():
    return SimpleNamespace(minutes=0)


@pytest.fixture
def api(store, clock):
    """`api(path)` gets, and `api(path, key=value)` posts."""
    client = create_app(Centre(folder=store.folder, now=lambda: at(clock.minutes))).test_client()

    def ask(path, status=200, method=None, **body):
        method = method or ("POST" if body else "GET")
        answer = client.open(f"/api/v1/{path}", method=method, json=body or None)
        assert answer.status_code == status, answer.json
        return answer.json

    return ask


def open_cases(store, minutes):
    watch_for_silence(store, NOON, at(minutes))
    settle_windows(store, at(minutes))
    return sorted((c.lead.rule, c.state) for c in find_cases(store, CaseFilter(state="open"), 99))


def maintain(api, site="S1", hours=1, **more):
    return api("maintenance", site=site, hours=hours, reason="New scanner", **more)


def test_a_window_silences_its_own_site_and_ends_by_itself(store, api, clock):
    beat(store, "S1", "S2")
    maintain(api)
    assert open_cases(store, 59) == [("site_silent", "new")]
    assert [case["lead"]["site"] for case in api("cases")["cases"]] == ["S2"]
    assert api("sites/S1")["condition"] == "maintenance"
    clock.minutes = 60
    assert open_cases(store, 60) == [("site_silent", "new")] * 2
    assert (api("sites/S1")["condition"], api("maintenance")["windows"]) == ("silent", [])


def test_a_silence_from_before_a_window_is_news_again_after_it(store, api, clock):
    beat(store, "S1")
    assert open_cases(store, 5) == [("site_silent", "new")]
    clock.minutes = 6
    maintain(api)
    assert open_cases(store, 7) == [("site_silent", "acknowledged")]
    assert open_cases(store, 66) == [("site_silent", "new")]


@pytest.mark.parametrize(
    "alarm",
    [
        hot_stop(),
        site_alarm(pass_id="p1", train="T7", reason="This train was not fully inspected."),
        site_alarm(rule="hot_spot", pass_id="p1"),
        site_alarm(rule="unreadable_stop"),
        site_alarm(severity="stop"),
    ],
    ids=lambda alarm: alarm.rule,
)
def test_a_window_never_silences_what_is_about_a_train(store, api, alarm):
    beat(store, "S1")
    maintain(api)
    add_alarm(store, site_alarm(), NOON)
    add_alarm(store, alarm, NOON)
    add_alarm(store, site_alarm(minutes=1), at(1))
    assert open_cases(store, 1) == sorted([("integrity", "acknowledged"), (alarm.rule, "new")])


@pytest.mark.parametrize("mended", [True, False])
def test_a_fault_that_outlasts_its_window_is_raised_and_ends_once_mended(store, api, mended):
    beat(store, "S1", **DEAD_HEAD)
    maintain(api)
    add_alarm(store, site_alarm(), NOON)
    beat(store, "S1", minutes=60, **({} if mended else DEAD_HEAD))
    assert open_cases(store, 60) == ([] if mended else [("site_unmended", "new")])
    beat(store, "S1", minutes=61)
    assert open_cases(store, 61) == []


def test_a_second_window_prolongs_the_first_and_ending_it_raises_the_fault(store, api, clock):
    beat(store, "S1", heartbeat_s=86_400, **DEAD_HEAD)
    maintain(api)
    second = maintain(api, start=at(60).isoformat())
    assert open_cases(store, 61) == []
    clock.minutes = 62
    api(f"maintenance/{second['number']}/end", method="POST")
    assert "head: silent" in api("cases")["cases"][0]["lead"]["reason"]
    api(f"maintenance/{second['number']}/end", 400, "POST")
    actions = [entry["action"] for entry in api("audit?subject=site S1")["entries"]]
    assert actions == ["ended maintenance", "planned maintenance", "planned maintenance"]


def test_a_window_that_is_cancelled_or_yet_to_come_silences_nothing(store, api):
    beat(store, "S1")
    cancelled = maintain(api, start=at(1).isoformat())
    maintain(api, start=at(30).isoformat())
    api(f"maintenance/{cancelled['number']}/end", method="POST")
    assert open_cases(store, 5) == [("site_silent", "new")]


@pytest.mark.parametrize(
    "wrong", [{"hours": 169}, {"reason": " "}, {"start": "2020-01-01T00:00:00Z"}, {"site": "S9"}]
)
def test_a_window_that_makes_no_sense_is_refused(store, api, wrong):
    beat(store, "S1")
    body = {"site": "S1", "hours": 1, "reason": "r"} | wrong
    api("maintenance", 404 if "site" in wrong else 400, **body)


def test_the_next_detector_is_the_one_beyond_a_site_under_maintenance(store, api):
    for n in (1, 2, 3):
        beat(store, f"S{n}", km_post=10.0 * n)
    arrive(store, make_pass(km_post=10.0, direction="increasing"))
    assert sites_ahead(store, 1, silent_sites(store)) == ["S2"]
    maintain(api, "S2")
    assert sites_ahead(store, 1, silent_sites(store)) == ["S3", "S2"]
    assert [ahead["site"] for ahead in api("trips")["trips"][0]["next_detectors"]] == ["S3"]
    assert (silent_sites(store), silent_sites(store, at(60))) == ({"S2"}, set())


def test_a_site_is_faulty_from_the_day_after_its_calibration_is_due(store, api, clock):
    beat(store, "S1", "S2", heartbeat_s=86_400)
    api("calibrations/S1", day="2025-09-02", due="2026-03-02")
    api("calibrations/S1", day="2025-03-02", due="2027-01-01")  # An older one, entered late.
    assert [site["site"] for site in api("sites?only=calibration_due")["sites"]] == ["S1"]
    assert api("sites/S1")["health"] == "ok"
    clock.minutes = 12 * 60
    assert api("sites/S1")["faults"] == {"calibration": "overdue since 2026-03-02"}
    [latest, *_] = api("calibrations/S1", day="2026-03-03", due="2026-09-03")["calibrations"]
    assert api("sites/S1")["health"] == "ok"
    api(f"calibrations/{latest['number']}", method="DELETE")
    assert api("sites/S1")["health"] == "faulty"
    api("calibrations/S1", 400, day="2026-03-05", due="2027-01-01")
    api("calibrations/S1", 400, day="2026-03-01", due="2026-03-01")


def test_time_in_each_condition_is_what_was_planted(store, api, clock):
    """Ten-minute spells at random. The centre is down or cut off from its broker in some."""
    beat(store, "S1")
    listening, rng = [True], random.Random(3)
    keeper = HistoryKeeper(lambda: listening[0])
    spells = ["ok", *rng.choices(["ok", "blind", "silent", "down", "cut off"], k=20), "ok"]
    for n, spell in enumerate(spells):
        listening[0] = spell != "cut off"
        for minutes in (10 * n + half / 2 for half in range(20)):
            clock.minutes = minutes
            if spell == "down":
                keeper = HistoryKeeper(lambda: listening[0])
                continue
            if spell in ("ok", "blind"):
                beat(store, "S1", minutes=minutes, **(DEAD_HEAD if spell == "blind" else {}))
            keeper.tend(store, at(minutes))
    history = api("availability/S1")
    found = history["availability"]
    assert sum(found["seconds"].values()) == clock.minutes * 60
    spells = ["unknown" if spell in ("down", "cut off") else spell for spell in spells]
    for condition in set(spells):
        count = spells.count(condition)
        assert found["seconds"][condition] == pytest.approx(600 * count, abs=45 * count)
    assert found["share"] == pytest.approx(found["seconds"]["ok"] / 60 / clock.minutes, abs=1e-6)
    assert {period["condition"] for period in history["periods"]} == set(spells)


def test_the_time_since_the_centre_stopped_is_unknown_and_the_least_available_is_first(
    store, api, clock
):
    keeper = HistoryKeeper(lambda: True)
    for minutes in range(11):
        beat(store, "S1", minutes=minutes)
        beat(store, "S2", minutes=minutes, **(DEAD_HEAD if minutes >= 5 else {}))
        keeper.tend(store, at(minutes))
    clock.minutes = 100
    listed = api("availability")["sites"]
    assert [(each["site"], each["share"]) for each in listed] == [("S2", 0.05), ("S1", 0.1)]
    assert listed[1]["seconds"] == {"ok": 600, "unknown": 5400}


def test_a_silence_that_outlasts_a_window_leaves_it_in_the_history(store, api, clock):
    beat(store, "S1")
    maintain(api, hours=0.1)
    keeper = HistoryKeeper(lambda: True)
    for clock.minutes in range(11):
        keeper.tend(store, at(clock.minutes))
    assert api("availability/S1")["availability"]["seconds"] == {"maintenance": 360, "silent": 240}
