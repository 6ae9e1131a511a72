"""A car that was stored under two spellings of its European number becomes one."""

from dataclasses import replace
from datetime import timedelta

from tests.support.passes import NOON, hot_stop, make_pass
from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.ingest.validation import check_alarm, checked_pass
from wayside_aggregator.store.alarms import AlarmFilter, find_alarms
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.pass_writing import import_passes
from wayside_aggregator.store.passes import each_pass
from wayside_aggregator.store.repairs import Repair, each_repair, import_repairs
from wayside_aggregator.store.wear import WearMeasurement, each_wear_measurement, import_wear

CAR, SPACED = "336849640691", "33 68 4964 069-1"
PADS = [
    WearMeasurement(f"{car}/1/L", "pad_thickness_mm", 30.0 - day, day, None, 2.5, car, 1, "L")
    for car, day in ((CAR, 1), (CAR, 2), (SPACED, 2), (SPACED, 3))
]


def stored_as_spelt(store):
    """As an earlier Wayside left it, with the migration still to come."""
    for minutes, car in enumerate((CAR, SPACED, "IOCC 1")):
        import_passes(store, [replace(make_pass(minutes=minutes), car=(car,) * 4)])
        severity = "stop" if car == SPACED else "watch"
        add_alarm(store, replace(hot_stop(minutes=minutes), car=car, severity=severity), NOON)
        repair = Repair(car=car, axle=1, side="L", time=NOON - timedelta(9), repair="wheel_change")
        import_repairs(store, Actor("test", NOON), [repair])
    import_wear(store, PADS)
    with store.writing():
        for car, failed in ((CAR, 0), (SPACED, 1)):
            store.execute(
                "INSERT INTO all_wheels VALUES (NULL, ?, 1, 'L', 0, ?, '{}', 0)", (car, failed)
            )
        store.execute("DELETE FROM _sqlite_migrations WHERE name LIKE '%_vehicle_numbers'")


def test_a_car_that_is_stored_under_two_spellings_becomes_one(store):
    stored_as_spelt(store)
    with Store(store.folder) as opened:

        def rows(query):
            return list(map(tuple, opened.execute(query)))

        assert [each.car[0] for each in each_pass(opened)] == [CAR, CAR, "IOCC 1"]
        assert rows("SELECT car, count(*) FROM car_passes GROUP BY 1") == [(CAR, 2), ("IOCC 1", 1)]
        alarms = find_alarms(opened, AlarmFilter(car=CAR), 10, None)
        assert [each.alarm.car for each in alarms] == [CAR, CAR]
        assert rows(
            "SELECT subject, alarms, gravity FROM cases WHERE closed_ms IS NULL ORDER BY 1"
        ) == [
            (f"wheel/1/L/{CAR}", 2, 3),
            ("wheel/1/L/IOCC 1", 1, 1),
        ]
        assert len(list(each_repair(opened, CAR))) == 1
        assert rows("SELECT car, failed FROM all_wheels") == [(CAR, 1)]
        pads = list(each_wear_measurement(opened, car=CAR))
        assert [(each.component, each.time_ms) for each in pads] == [
            (f"{CAR}/1/L", n) for n in (1, 2, 3)
        ]
        assert import_wear(opened, pads) == 0


def test_an_older_boxs_spelling_is_the_same_car():
    assert checked_pass(replace(make_pass(), car=(SPACED,) * 4))[0].car == (CAR,) * 4
    assert check_alarm(replace(hot_stop(), car=SPACED)).car == CAR
