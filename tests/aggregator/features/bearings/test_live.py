import random
from dataclasses import replace
from datetime import timedelta

import pytest

from tests.support.passes import NOON, arrive
from tests.support.trips import DAY, patterned, scan, trip, untagged, weighing
from wayside_aggregator.analysis.bearings import WheelChange, find_trends
from wayside_aggregator.analysis.bearings.trending import TREND_RULES
from wayside_aggregator.features.bearings import live as trending
from wayside_aggregator.features.bearings.live import LiveTrending
from wayside_aggregator.files.passes import read_passes
from wayside_aggregator.store.alarms import AlarmFilter, find_alarms
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.pass_writing import import_passes
from wayside_aggregator.store.passes import totals
from wayside_aggregator.store.repairs import Repair, record_repair
from wayside_aggregator.store.sites import note_status
from wayside_shared.messages import Status
from wayside_sim.datasets.passes import Plan, corridor


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path, create=True) as opened:
        opened.execute("PRAGMA synchronous = OFF")
        yield opened


def live(store):
    alarms = (stored.alarm for stored in find_alarms(store, AlarmFilter(), 10_000))
    return {alarm for alarm in alarms if alarm.rule in TREND_RULES}


def replayed(passes):
    return {trend.alarm for trend in find_trends(passes)}


def announce(store, passes):
    for site, km_post in {(passing.site, passing.km_post) for passing in passes}:
        note_status(store, site, Status(online=True, km_post=km_post))


def send(store, passes, restart_every=10_000):
    for number, passing in enumerate(passes):
        if number % restart_every == 0:
            centre = LiveTrending(store)
        arrive(store, passing)
        centre.catch_up()
        assert centre.problem is None


@pytest.mark.parametrize("order", [1, -1], ids=["in order", "backwards"])
def test_east_palestine_is_raised_at_the_second_detector(store, reference_data, order):
    passes = read_passes(reference_data / "published" / "east_palestine.csv").passes
    announce(store, passes)
    send(store, passes[:2][::order])
    (alarm,) = live(store)
    assert (alarm.rule, alarm.site, alarm.severity) == ("bearing_trend", "MP69.01", "stop")
    assert alarm in replayed(passes)


@pytest.fixture(scope="module")
def history():
    """Some sites have no tag reader, and each makes up its own labels."""
    plan = Plan(
        sites=6,
        cars=8,
        days=5,
        runaways=1,
        warm_share=0.02,
        flat_share=0.03,
        impact_every=3,
        missed_tags=0.1,
    )
    simulated = [
        replace(untagged(p) if p.site in ("S3", "S4") else p, train=f"{p.site} {p.time:%d%H%M}")
        for p in corridor(plan, seed=2).passes
    ]
    return [*simulated, scan(0, {(10, "L"): 55}), replace(weighing(2, 40), km_post=None)]


@pytest.mark.parametrize("arrival", ["in order", "backwards", "shuffled", "site by site"])
def test_live_alarms_are_those_of_replay_in_any_order_and_across_restarts(store, history, arrival):
    passes = {
        "in order": history,
        "backwards": history[::-1],
        "shuffled": random.Random(1).sample(history, len(history)),
        "site by site": sorted(history, key=lambda passing: passing.site),
    }[arrival]
    announce(store, passes)
    send(store, passes, restart_every=7)
    assert {t.evidence.pattern for t in find_trends(history)} == {
        "rise",
        "warm",
        "growth",
        "single",
    }
    assert live(store) == replayed(history)


def test_a_backlog_is_caught_up_and_imported_passes_are_evidence_but_raise_nothing(store, history):
    arrive(store, *history[::2])
    import_passes(store, history[1::2])
    centre = LiveTrending(store)
    centre.catch_up()
    sent = {passing.id for passing in history[::2]}
    assert live(store) == {alarm for alarm in replayed(history) if alarm.pass_id in sent}


def test_an_import_is_not_trended_until_it_is_whole(store):
    def failing():
        yield from [scan(n % 5, minutes=n * 200, axles=4) for n in range(500)]
        assert not LiveTrending(store).one_round()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        import_passes(store, failing())
    assert store.value("SELECT count(*) FROM untrended") == 0


def test_a_late_pass_withdraws_a_rise_that_came_from_a_train_that_looks_alike(store):
    own, warm, alike = map(patterned, [*trip(45, 45), scan(0, minutes=10)])
    send(store, [alike, warm])
    assert len(live(store)) == 1
    send(store, [own])
    assert live(store) == set()


def test_a_fault_over_one_pass_is_reported_and_holds_nothing_up(store, monkeypatch):
    sound = trending.standouts
    monkeypatch.setattr(
        trending, "standouts", lambda s, rules: 1 / 0 if s.passing.site == "S5" else sound(s, rules)
    )
    centre = LiveTrending(store)
    arrive(store, scan(5, train="other"), *trip(0, 45))
    centre.catch_up()
    assert "failed on pass 1" in centre.problem
    assert (totals(store).passes, len(live(store))) == (3, 1)


def test_passes_wait_while_the_store_refuses_trendings_writes(store):
    centre = LiveTrending(store)
    arrive(store, *trip(0, 45))
    store.execute("PRAGMA query_only = ON")
    centre.catch_up()
    assert "will try again" in centre.problem
    store.execute("PRAGMA query_only = OFF")
    centre.catch_up()
    assert (centre.problem, len(live(store))) == (None, 1)


def test_the_server_knows_of_a_wheel_change_as_replay_does(store):
    passes = [*trip(55, 0, 45), *(scan(0, {(10, "L"): 35}, minutes=n * DAY) for n in (-2, -1))]
    wheel = {"car": "IOCC 3", "axle": 2, "side": "L", "time": NOON + timedelta(minutes=10)}
    record_repair(store, Actor("shop", wheel["time"]), Repair(**wheel, repair="wheel_change"))
    announce(store, passes)
    send(store, passes)
    trends = find_trends(passes, wheel_changes=[WheelChange(**wheel)])
    assert live(store) == {trend.alarm for trend in trends} != replayed(passes)


@pytest.mark.parametrize("order", [1, -1], ids=["in order", "backwards"])
def test_a_dragging_brake_is_told_once_in_any_order(store, order):
    truck = [(axle, rail) for axle in (9, 10) for rail in "LR"]
    passes = [scan(n, dict.fromkeys(truck, f)) for n, f in enumerate((0, 30, 50, 55))]
    announce(store, passes)
    send(store, passes[::order])
    assert [(alarm.site, alarm.rule) for alarm in live(store)] == [("S1", "dragging_brake")]


def head_end_of(passing, axles=4):
    """What a box sends of a train that it saw only begin."""
    columns = ("train_axle", "car", "axle", "turned")
    return replace(
        passing,
        **{name: getattr(passing, name)[:axles] for name in columns},
        readings={key: column[: 2 * axles] for key, column in passing.readings.items()},
        flags=("incomplete",),
    )


@pytest.mark.parametrize("moment", ["standouts", "judge", None])
def test_the_whole_of_a_train_is_judged_whenever_it_replaces_its_fragment(
    store, monkeypatch, moment
):
    first, warm = trip(0, 45)
    late, centre = [warm], LiveTrending(store)

    def with_the_whole_arriving(*arguments):
        with Store(store.folder) as ingest:
            arrive(ingest, *late)
        late.clear()
        return step(*arguments)

    if moment:
        step = getattr(trending, moment)
        monkeypatch.setattr(trending, moment, with_the_whole_arriving)
    arrive(store, scan(5, {(10, "L"): 45}, train="other", minutes=-2 * DAY), first)
    arrive(store, head_end_of(warm))
    centre.catch_up()
    arrive(store, *late)
    centre.catch_up()
    assert [alarm.pass_id for alarm in live(store)] == [warm.id]


def test_a_fault_half_way_through_a_write_leaves_no_alarm_without_its_case(store, monkeypatch):
    centre = LiveTrending(store)
    arrive(store, *trip(0, 45))
    monkeypatch.setattr("wayside_aggregator.cases.alarms.put_in_case", lambda *_, **__: 1 / 0)
    centre.catch_up()
    assert "failed on pass 2" in centre.problem
    assert store.value("SELECT count(*) FROM alarms WHERE case_number IS NULL") == 0


@pytest.fixture
def clock_s(monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr(trending, "monotonic", lambda: now_s[0])
    return now_s


def test_a_failed_pass_is_shown_for_an_hour_whatever_follows_it(store, monkeypatch, clock_s):
    centre = LiveTrending(store)
    arrive(store, scan(0))
    with monkeypatch.context() as patch:
        patch.setattr(trending, "standouts", lambda *_: 1 / 0)
        centre.catch_up()
    arrive(store, scan(1))
    centre.catch_up()
    assert "failed on pass 1" in centre.problem
    clock_s[0] += 3601
    centre.catch_up()
    assert centre.problem is None


def test_trending_says_when_it_stays_behind_the_boxes(store, monkeypatch, clock_s):
    monkeypatch.setattr(trending, "_PASSES_PER_ROUND", 2)
    centre = LiveTrending(store)
    arrive(store, *trip(*[0] * 5))
    centre.one_round()
    assert (centre.is_behind, centre.problem) == (True, None)
    clock_s[0] += 301
    centre.one_round()
    assert "behind" in centre.problem
    centre.catch_up()
    assert (centre.is_behind, centre.problem) == (False, None)


def test_a_round_is_short_however_many_later_passes_an_import_bears_on(store, monkeypatch):
    def warm(axle, day):
        return scan(0, {(axle, "L"): 45}, minutes=day * DAY + axle, train=f"T{axle}-{day}")

    axles = range(2, 40, 4)
    sent = [warm(axle, day) for axle in axles for day in (1, 2, 3)]
    imported = [warm(axle, 0) for axle in axles]
    announce(store, sent)
    send(store, sent)
    import_passes(store, imported)
    judged, judge = [], trending.judge
    monkeypatch.setattr(trending, "judge", lambda *given: judged.append(1) or judge(*given))
    monkeypatch.setattr(trending, "_JUDGED_PER_ROUND", 8)
    centre = LiveTrending(store)
    centre.one_round()
    assert 0 < len(judged) <= 8
    centre.catch_up()
    ids = {passing.id for passing in sent}
    assert live(store) == {alarm for alarm in replayed(sent + imported) if alarm.pass_id in ids}
