"""What the centre asks a box to send again, and what becomes of the stops among it."""

from dataclasses import replace
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.aggregator.features.desk.test_stops import Centre, passing
from tests.support.passes import NOON, arrive, hot_stop, ingest, make_pass, message_of
from tests.support.receiver import tell
from wayside_aggregator.features.bearings.live import LiveTrending
from wayside_aggregator.features.desk.cases.queries import sightings_of
from wayside_aggregator.features.desk.notices.text import Item, old_news_text
from wayside_aggregator.ingest.decoding import Message
from wayside_aggregator.ingest.inbox import Inbox
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.backups import restore
from wayside_aggregator.store.cases import CaseFilter, acknowledge, close_case, find_cases
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.deliveries import note_delivery, recallable
from wayside_aggregator.store.mirror import Mirror
from wayside_aggregator.store.retention import thin_readings
from wayside_shared.messages import Kept, Progress, Recall, Status, to_json, topic

ANN = Actor("ann", NOON)


@pytest.fixture(autouse=True)
def trending_at_noon(monkeypatch):
    monkeypatch.setattr("wayside_aggregator.features.bearings.live.utc_now", lambda: NOON)


def heartbeat(store, *kept, at=NOON):
    """The recalls that answer it."""
    last = max(run.last_seq for run in kept)
    status = Status(online=True, sender="a", outbox=Progress("e1", last + 1, last), kept=kept)
    return ingest(store, Message(topic("S1", "status"), to_json(status), at)).recalls


def restored_from_its_mirror(store):
    second, new = store.folder.with_name("second"), store.folder.with_name("new")
    Mirror(second, store.folder).finish(store, NOON)
    restore(None, new, ANN, replace=False, mirror=second)
    return Store(new)


@given(st.sets(st.integers(1, 30)), st.integers(1, 30), st.integers(0, 30))
def test_just_what_the_box_keeps_and_the_store_lacks_is_recallable(store, had, first, more):
    with store.writing():
        store.execute("DELETE FROM deliveries")
        for seq in had:
            note_delivery(store, "S1", "e1", seq, NOON)
    runs = recallable(store, "S1", [Kept("e1", first, first + more)])
    found = [seq for run in runs for seq in range(run.first_seq, run.last_seq + 1)]
    assert found == sorted(set(range(first, first + more + 1)) - had)


def test_a_heartbeat_is_answered_with_the_gaps_and_the_site_says_what_is_coming(store, client):
    ingest(store, *(message_of(make_pass(minutes=seq), seq) for seq in (1, 5)))
    wanted = Recall(epoch="e1", wanted=((3, 4), (6, 7)), sender="a")
    assert heartbeat(store, Kept("e1", 3, 7)) == [("S1", wanted)]
    site = client.get("/api/v1/sites/S1").json
    assert (site["missing_records"], site["recallable_records"]) == (5, 4)
    assert "The box still keeps 4" in client.get("/sites/S1").text


def test_a_pass_that_has_been_thinned_or_moved_away_is_not_asked_for(store):
    ingest(store, *(message_of(make_pass(minutes=-9000 * seq), seq) for seq in (1, 2, 3)))
    LiveTrending(store).catch_up()
    assert thin_readings(store, NOON, timedelta(days=1)) == 16
    with store.writing():
        store.execute("DELETE FROM all_passes WHERE number = 3")
    assert heartbeat(store, Kept("e1", 1, 3)) == []


def test_a_heartbeat_that_keeps_the_impossible_is_set_aside(store):
    assert heartbeat(store, Kept("e1", -1, 2)) == []
    assert "kept runs" in store.value("SELECT cause FROM quarantine")


def test_recalled_records_wait_behind_all_that_is_live():
    inbox, old = Inbox(), message_of(hot_stop(), recalled=True)
    live = [message_of(hot_stop(minutes=1), 2), message_of(make_pass(train='"recalled"'), 3)]
    for message in (old, old, *live[::-1]):
        inbox.put(message)
    assert inbox.take(0) == [*live, old]
    inbox.put(old)
    assert (inbox.take(0, recalled=False), inbox.take(0)) == ([], [old])


def test_recalled_stops_open_their_cases_and_go_in_one_summary_once_all_is_back(
    store, client, desk
):
    stops = [replace(hot_stop(minutes=-n), car=f"IOCC {n}", crew="not_told") for n in range(1, 61)]
    heartbeat(store, Kept("e1", 1, 60))
    for minutes, some in ((0, range(30)), (1, range(30, 60))):
        at = NOON + timedelta(minutes=minutes)
        tell(store, minutes, [desk.url])
        ingest(store, *(message_of(stops[n], n + 1, at=at, recalled=True) for n in some))
        tell(store, minutes, [desk.url])
    assert (desk.messages, len(find_cases(store, CaseFilter(state="new"), 99))) == ([], 60)
    close_case(store, ANN, 2, "confirmed", "")
    for minutes in (1.5, 2, 600):
        tell(store, minutes, [desk.url])
    [summary] = desk.messages
    assert summary["title"] == "OLD NEWS: 59 stops recalled from the boxes"
    lines = summary["message"].splitlines()
    assert lines[1].startswith("2026-03-02T11:59:00Z STOP: Hot bearing at S1, IOCC 1 axle")
    assert lines[-1] == f"And {59 - (len(lines) - 2)} more."
    assert "Old news, from 2026-03-02 11:59:00" in client.get("/cases/1").text


def test_a_recall_that_never_ends_or_a_target_that_refuses_only_delays_the_summary(store, desk):
    ingest(store, message_of(hot_stop(), recalled=True))
    counts = []
    for minutes, desk.status in ((9, 200), (10, 500), (11, 200), (12, 200)):
        heartbeat(store, Kept("e1", 1, 9), at=NOON + timedelta(minutes=minutes))
        tell(store, minutes, [desk.url])
        counts.append(len(desk.messages))
    assert counts == [0, 0, 1, 1]


@pytest.mark.parametrize(("characters", "lines"), [(160, 0), (400, 0), (4000, 1), (4000, 5)])
def test_the_summary_fits_its_target(characters, lines):
    items = [Item(hot_stop(), "Hot bearing", None, "http://c/1")] * 9
    text = old_news_text(items, "http://c", characters, lines)
    assert len(text.body) <= characters
    assert len(text.body.splitlines()) <= (lines or 9)
    assert text.body.startswith("OLD NEWS: 9 stops")


@pytest.mark.parametrize("copies", [[False], [False, True], [True, False]], ids=str)
def test_a_stop_that_is_late_and_live_is_no_old_news_whatever_else_comes(store, desk, copies):
    stop = hot_stop(minutes=-3000)
    for recalled in copies:
        copy = replace(stop, crew="owed" if recalled else "not_told", reason=f"{recalled}")
        ingest(store, message_of(copy, 2 - recalled, recalled=recalled))
    tell(store, 1, [desk.url])
    assert [message["title"][:19] for message in desk.messages] == ["CREW NOT TOLD STOP:"]


@pytest.mark.parametrize("recalled", [False, True])
def test_no_box_is_asked_to_announce_a_recalled_stop_or_one_that_trending_finds(
    store, client, desk, recalled
):
    centre, hot = Centre(store, client), make_pass([(140.0, 20.0)], site="D", train="T8")
    hot = replace(hot, car=("QNSL 1",))
    arrive(store, passing("A", -15, 22.0), passing("B", 0, 68.0), hot, recalled=recalled)
    stop = replace(hot_stop(site="D", train="T8"), car="QNSL 1", crew="not_told")
    ingest(store, message_of(stop, recalled=recalled))
    LiveTrending(store).catch_up()
    assert {*centre.after(0)} & {"B", "D"} == (set() if recalled else {"B", "D"})
    tell(store, 1, [desk.url])
    assert [m["title"].startswith("OLD NEWS: 2 stops") for m in desk.messages] == [recalled]


def test_a_live_pass_makes_a_live_stop_of_recalled_evidence(store, client):
    centre = Centre(store, client)
    centre.trains_pass(passing("B", 0, 68.0))
    arrive(store, passing("A", -15, 22.0), recalled=True)
    LiveTrending(store).catch_up()
    assert centre.after(0) == ["B"]


@pytest.mark.parametrize("closed", [False, True])
def test_the_desks_verdict_outlasts_passes_that_come_back_in_any_order(store, client, desk, closed):
    trip = [passing("A", -15, 22.0), passing("B", 0, 68.0), passing("C", 20, 30.0)]
    centre = Centre(store, client)
    centre.trains_pass(*trip)
    for seconds in (0, 6):
        centre.after(seconds)
    tell(store, 1, [desk.url])
    [case] = find_cases(store, CaseFilter(severity="stop"), 9)
    acknowledge(store, ANN, case.number, "", None)
    if closed:
        close_case(store, ANN, case.number, "confirmed", "")
    cases, told = find_cases(store, CaseFilter(), 9), len(desk.messages)
    with restored_from_its_mirror(store) as new:
        centre.store = new
        centre.restart()
        for each in trip[::-1]:
            arrive(new, each, recalled=True)
            LiveTrending(new).catch_up()
            centre.after(1)
        tell(new, 20, [desk.url])
        assert (find_cases(new, CaseFilter(), 9), len(desk.messages)) == (cases, told)
        numbers = {each.pass_number for each in sightings_of(new, case.number)}
        assert numbers == {new.value("SELECT number FROM passes WHERE site = 'C'")}
