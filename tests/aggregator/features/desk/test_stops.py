"""The centre asks the right boxes to announce a stop, and follows its train."""

from dataclasses import replace
from datetime import timedelta

import pytest

from tests.support.passes import NOON, arrive, hot_stop, ingest, make_pass, message_of
from tests.support.receiver import tell
from wayside_aggregator.cases.alarms import revise_alarm
from wayside_aggregator.features.bearings.live import LiveTrending
from wayside_aggregator.features.desk.cases import stops
from wayside_aggregator.features.desk.cases.stops import StopFollower
from wayside_aggregator.ingest.decoding import Message
from wayside_aggregator.store.pass_writing import import_passes
from wayside_shared.crew_requests import CrewAnswer
from wayside_shared.messages import Status, to_json, topic

KM_POSTS = {"A": 0.0, "B": 16.0, "C": 40.0, "D": 60.0}


def passing(site, minutes, rise_c=20.0, **fields):
    rises_c = [(rise_c, 21.0)] + [(20.0, 21.0)] * 15
    return make_pass(rises_c, site=site, minutes=minutes, km_post=KM_POSTS[site], **fields)


class Centre:
    """Its boxes are only heartbeats. `sent` has each request that is more than a trial."""

    def __init__(self, store, client):
        self.store, self._client = store, client
        self.now, self.sent, self.tried = NOON, [], set()
        self.restart()
        for site in KM_POSTS:
            self.heartbeat(site)

    def restart(self):
        self.follower = StopFollower(self._send)

    def heartbeat(self, site, state=None, *, hears=True, **fields):
        answers = (CrewAnswer(self.sent[0][1].id, state, **fields),) if state else ()
        status = Status(
            online=True,
            time=self.now,
            km_post=KM_POSTS[site],
            hears_requests=hears,
            answers=answers,
        )
        ingest(self.store, Message(topic(site, "status"), to_json(status), self.now))

    def trains_pass(self, *passes):
        arrive(self.store, *passes)
        LiveTrending(self.store).catch_up()

    def after(self, seconds):
        """The sites that are asked at that moment."""
        self.now += timedelta(seconds=seconds)
        before = len(self.sent)
        self.follower.tend(self.store, self.now)
        return sorted(site for site, request in self.sent[before:] if request.expires_in_s)

    def case(self):
        [case] = self._client.get("/api/v1/cases?severity=stop&state=any").json["cases"]
        return self._client.get(f"/api/v1/cases/{case['number']}").json

    def page(self):
        return " ".join(self._client.get(f"/cases/{self.case()['case']['number']}").text.split())

    def act(self, action, **body):
        path = f"/api/v1/cases/{self.case()['case']['number']}/{action}"
        assert self._client.post(path, json=body).status_code == 200

    def _send(self, site, request):
        if request.id:
            self.sent.append((site, request))
        else:
            self.tried.add(site)


@pytest.fixture
def quiet(store, client, monkeypatch):
    monkeypatch.setattr("wayside_aggregator.features.bearings.live.utc_now", lambda: NOON)
    return Centre(store, client)


@pytest.fixture
def centre(quiet):
    """Trending has just raised a stop at B, and B's box has been asked."""
    quiet.trains_pass(passing("A", -15, 22.0), passing("B", 0, 68.0))
    assert quiet.after(0) == ["B"]
    return quiet


def test_the_box_that_saw_the_train_is_asked_until_it_answers_and_no_other(centre):
    [(_, request)] = centre.sent
    assert (request.pass_id, request.car, request.rail) == (passing("B", 0).id, "IOCC 1", "L")
    assert [centre.after(1), centre.after(1)] == [[], ["B"]]
    centre.heartbeat("B", "announcing", said="Stop your <train>.")
    assert (centre.after(10), centre.case()["case"]["crew"]) == ([], "owed")
    centre.heartbeat("B", "told", said="Stop your <train>.", told_at=NOON + timedelta(seconds=9))
    assert centre.after(1) == []
    assert "Crew told at 2026-03-02 12:00:09 UTC" in centre.page()
    assert "announced: <q>Stop your &lt;train&gt;.</q>" in centre.page()
    centre.restart()
    assert centre.after(10) == []
    assert [entry["action"] for entry in centre.case()["trail"]] == ["told the crew"]


@pytest.mark.parametrize(
    ("heartbeat", "wait_s", "explained"),
    [
        ({"state": "waiting"}, 1, "does not have the train in range"),
        ({"state": "refused"}, 1, "is set to refuse"),
        ({"state": "no_announcer"}, 1, "has no announcer"),
        ({"state": "failed"}, 1, "could not announce"),
        ({"state": "announcing"}, 61, "is announcing"),
        ({"hears": None}, 1, "runs software that cannot announce"),
        ({}, 6, "Its link may be down"),
    ],
)
def test_otherwise_the_next_box_is_asked_and_the_desk_is_told_to_call(
    centre, heartbeat, wait_s, explained
):
    centre.heartbeat("B", **heartbeat)
    assert set(centre.after(wait_s)) - {"B"} == {"C"}
    assert "Crew NOT told: call them" in centre.page()
    assert explained in centre.page()
    centre.heartbeat("C", "told")
    centre.after(1)
    assert centre.case()["case"]["crew"] == "told"


def test_the_request_keeps_ahead_of_a_train_that_was_not_told(centre):
    centre.heartbeat("B", "waiting")
    centre.after(1)
    centre.heartbeat("C", "refused")
    centre.trains_pass(passing("C", 20))
    centre.after(1200)
    assert centre.after(1) == ["D"]


def test_judging_the_pass_again_does_not_forget_that_the_crew_was_told(centre):
    centre.heartbeat("B", "told")
    centre.after(1)
    centre.trains_pass(passing("A", -16, 23.0, train="T7 again"))
    assert (centre.after(5), centre.case()["case"]["crew"]) == ([], "told")


@pytest.mark.parametrize("ending", ["closed", "told elsewhere", "expired"])
def test_a_request_that_is_no_longer_wanted_is_withdrawn(centre, ending):
    centre.heartbeat("B", "waiting")
    centre.after(1)
    if ending == "closed":
        centre.act("close", finding="confirmed")
    elif ending == "told elsewhere":
        centre.heartbeat("C", "told")
        centre.after(1)
    else:
        centre.now += timedelta(hours=3)
        centre.heartbeat("B", "waiting")
    assert centre.after(5) == []
    assert ("B", 0) in [(site, request.expires_in_s) for site, request in centre.sent]
    assert "did not have the train in range" in centre.page()


@pytest.mark.parametrize(("crew", "asked"), [("not_told", ["B"]), ("owed", []), ("told", [])])
def test_a_boxs_own_stop_is_passed_on_only_if_it_was_not_told(quiet, crew, asked):
    hot = make_pass([(140.0, None)], site="B", km_post=KM_POSTS["B"])
    ingest(quiet.store, message_of(replace(hot_stop(site="B"), crew=crew)), message_of(hot, 2))
    assert quiet.after(1) == asked


def test_a_stop_out_of_an_old_backlog_is_not_sent_ahead(quiet):
    old = passing("B", -600)
    quiet.trains_pass(old)
    revise_alarm(quiet.store, hot_stop(site="B", minutes=-600), NOON)
    assert [quiet.after(0), quiet.after(6)] == [["B"], ["B"]]
    assert quiet.case()["case"]["crew"] == "not_told"


@pytest.mark.parametrize("tag_read", [True, False])
def test_a_train_that_passes_another_detector_with_its_stop_is_escalated_once(
    quiet, desk, tag_read
):
    quiet.trains_pass(make_pass([(20.0, 21.0)] * 4 + [(140.0, 20.0)] + [(20.0, 21.0)] * 7))
    quiet.act("acknowledge")
    later = passing("C", 1, train="relabelled")
    cars = tuple(None if car == "IOCC 2" and not tag_read else car for car in later.car)
    another = replace(passing("D", 1), car=tuple(f"X{car}" for car in later.car))
    quiet.trains_pass(another)
    import_passes(quiet.store, [passing("D", 2)])
    quiet.after(1)
    assert quiet.case()["case"]["state"] == "acknowledged"

    quiet.trains_pass(replace(later, car=cars))
    for _ in range(2):
        quiet.after(1)
        tell(quiet.store, 1, [], [desk.url])
        quiet.restart()
    assert quiet.case()["case"]["state"] == "new"
    assert [entry["action"] for entry in quiet.case()["trail"]] == ["escalated", "acknowledged"]
    [message] = desk.messages
    assert message["title"].startswith("TRAIN MOVED ON STOP")
    assert "It has passed C with the stop still open." in message["message"]
    assert "Its train has moved on." in quiet.page()


def test_an_old_stops_label_is_looked_for_only_in_the_hours_after_it(centre, monkeypatch):
    loaded, load_pass = [], stops.load_pass
    other_cars = tuple(f"X{car}" for car in passing("C", 0).car)
    centre.trains_pass(replace(passing("C", 3 * 24 * 60), car=other_cars))
    monkeypatch.setattr(stops, "load_pass", lambda s, n, keys: loaded.append(n) or load_pass(s, n))
    centre.restart()
    centre.after(3 * 24 * 3600)
    assert set(loaded) == {2}


def test_a_broker_that_blocks_requests_is_noticed_before_any_stop(quiet):
    quiet.heartbeat("A", hears=False)
    quiet.heartbeat("B", hears=None)
    quiet.after(0)
    quiet.after(15)
    assert (quiet.tried, quiet.follower.problem) == ({"A"}, None)  # Its link may only be down.
    quiet.heartbeat("A", hears=False)
    quiet.after(5)
    assert "does not pass the centre's stops on to A." in quiet.follower.problem
    quiet.heartbeat("A")
    quiet.after(5)
    assert quiet.follower.problem is None
