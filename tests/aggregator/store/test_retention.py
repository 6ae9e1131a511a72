from dataclasses import replace
from datetime import timedelta

from tests.support.passes import NOON, arrive, make_pass, pass_with
from wayside_aggregator.features.bearings.live import LiveTrending
from wayside_aggregator.store.alarms import AlarmFilter, find_alarms
from wayside_aggregator.store.history import sightings
from wayside_aggregator.store.pass_writing import import_passes
from wayside_aggregator.store.passes import each_pass, totals
from wayside_aggregator.store.quarantine import count_set_aside
from wayside_aggregator.store.retention import thin_readings
from wayside_shared.rules import read_rule_set
from wayside_sim.processes import Server, wait_for

KEEP = timedelta(days=30)
NOW = NOON + timedelta(days=100)


def on_day(day, rise_c=20.0, **more):
    passing = make_pass([(rise_c, 21.0)] + [(20.0, 21.0)] * 3, minutes=1440 * day)
    return replace(passing, readings=passing.readings | more)


def trended(store, *passes):
    arrive(store, *passes)
    LiveTrending(store).catch_up()


def test_old_routine_readings_go_and_alarms_and_wear_history_stay(store):
    flanges = {"flange_height_mm": (28.0,) * 8}
    routine, worn, hot = on_day(0), on_day(10, **flanges), on_day(20, 120.0)
    recent = on_day(70), on_day(100)
    trended(store, routine, worn, hot, *recent)
    alarms = find_alarms(store, AlarmFilter(), 100)

    assert thin_readings(store, NOW, KEEP) == 16
    assert list(each_pass(store)) == [
        replace(routine, readings={}, flags=("thinned",)),
        replace(worn, readings=flanges, flags=("thinned",)),
        hot,
        *recent,
    ]
    assert find_alarms(store, AlarmFilter(), 100) == alarms != []
    assert (totals(store).passes, totals(store).readings) == (5, 32)
    assert len(sightings(store, "IOCC 1", 100, None)) == 4
    assert thin_readings(store, NOW, KEEP) == 0


def test_a_users_own_quantity_is_routine_unless_it_wears(store):
    declared = read_rule_set(b"[quantities.crack_depth_mm]\n[quantities.noise_db]", "r").declared
    columns = {"crack_depth_mm": {(1, "L"): 0.5}, "noise_db": {(1, "L"): 80.0}}
    trended(store, pass_with(columns, declared=declared), on_day(100))
    assert thin_readings(store, NOW, KEEP) == 1
    assert list(next(each_pass(store)).readings) == ["crack_depth_mm"]


def test_a_clock_that_jumps_ahead_expires_nothing(store):
    trended(store, on_day(0), on_day(29))
    assert thin_readings(store, NOON + timedelta(days=3650), KEEP) == 0


def test_a_pass_dated_in_the_future_expires_nothing(store):
    trended(store, on_day(90), on_day(5000))
    assert thin_readings(store, NOW, KEEP) == 0


def test_a_pass_that_comes_late_is_trended_before_it_is_thinned(store):
    arrive(store, on_day(0), on_day(100))
    assert thin_readings(store, NOW, KEEP) == 0
    trended(store)
    assert thin_readings(store, NOW, KEEP) == 8


def test_a_thinned_pass_that_comes_again_is_known(store):
    trended(store, on_day(0), on_day(100))
    thin_readings(store, NOW, KEEP)
    arrive(store, on_day(0))
    assert import_passes(store, [on_day(0)]).added == 0
    assert (totals(store).passes, totals(store).readings, count_set_aside(store)) == (2, 8, 0)


def test_the_server_thins_when_it_is_told_how_long_to_keep(store):
    trended(store, on_day(-1000), on_day(-900))
    with Server(store.folder.parent, "--mqtt-port", 0, "--keep-readings-days", 30) as server:
        wait_for(lambda: server.api("summary")["readings"] == 8, "the older pass to be thinned")
