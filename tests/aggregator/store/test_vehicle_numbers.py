"""Every spelling of a European vehicle number is one car: by every way in, and in an old store."""

from dataclasses import replace
from datetime import timedelta
from urllib.parse import quote

import pytest

from tests.support.edge import AXLE_LINE, driver_from, hot_box
from tests.support.passes import NOON, arrive, hot_stop, make_pass
from wayside_aggregator.cases.alarms import add_alarm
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
        for view in ("car_passes", "passes_by_quantity"):  # The archive's came later still.
            store.execute(f"DROP VIEW {view}")
        for table in (
            "archive_files",
            "archived_passes",
            "archived_quantities",
            "following_passes",
        ):
            store.execute(f"DROP TABLE {table}")
        store.execute("ALTER TABLE listed_cars RENAME TO car_passes")
        for name in ("%_vehicle_numbers", "%_archive"):
            store.execute("DELETE FROM _sqlite_migrations WHERE name LIKE ?", (name,))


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


def spellings(number):
    groups = number[:2], number[2:4], number[4:8], number[8:11], number[11]
    spaced = "{} {} {} {}-{}".format(*groups)
    wide = "".join(chr(ord(c) + 0xFEE0) if c != " " else "\u3000" for c in spaced)
    painted = "{} RIV {} D-DB {} {}-{}".format(*groups)
    return [number, spaced, wide, painted, f"{number}.0", f"{number[0]}.{number[1:]}e+11"]


@pytest.mark.parametrize("number", [CAR, "378049504749", "336849640659"])
def test_every_spelling_of_a_real_number_gives_the_same_results(
    store, client, wayside, tmp_path, number
):
    written = spellings(number)
    for minutes, car in enumerate(written):
        arrive(store, replace(make_pass([(140.0, 20.0)], minutes=minutes), car=(car,)))
    rows = [f"2026-02-0{day},S2,T,{car},1,L,20\n" for day, car in enumerate(written, 1)]
    (tmp_path / "p.csv").write_text(
        "time,site,train,car,axle,side,bearing_rise_c\n" + "".join(rows)
    )
    imported = wayside("import", "passes", tmp_path / "p.csv", "--data", store.folder)
    assert "check digit" not in imported.output
    for axle, car in enumerate(written, 2):
        client.post(f"/api/v1/cars/{quote(car)}/repairs", json={"axle": axle, "side": "L"})

    def results(car):
        paths = ("cars?search={}", "cases?car={}", "alarms?car={}", "work?car={}")
        paths += ("cars/{}/readings", "cars/{}/repairs")
        wayside("export", "passes", tmp_path / "out.csv", "--car", car, "--data", store.folder)
        page = client.get("/cars", query_string={"search": car}, follow_redirects=True)
        return [
            *(client.get(f"/api/v1/{path.format(quote(car))}").json for path in paths),
            (tmp_path / "out.csv").read_text().count(number),
            f"Car {number}" in page.text and "check digit" not in page.text,
        ]

    first, *others = map(results, written)
    assert others == [first] * len(others)
    cars, cases, _, _, readings, repairs, exported, shown = first
    assert (cars["cars"], len(cases["cases"]), shown) == ([number], 1, True)
    assert (len(readings["readings"]), len(repairs["repairs"]), exported >= 18) == (18, 6, True)
    assert client.get(f"/api/v1/cars?search={quote(written[2][:8])}").json["cars"] == [number]


def test_a_wrong_check_digit_is_kept_with_a_warning_and_a_rounded_number_is_no_car(store, client):
    axle_line = AXLE_LINE.replace('["", ', '["", "car", "axle", "side", ')
    lines = b"AX,33 68 4964 096-1,1,L,1,20,20\nAX,3.18e+11,1,L,2,20,20\n"
    slip, doubt, rounded, why = driver_from(hot_box(lines=[axle_line])).feed(lines)
    assert (slip.car, doubt.kind) == ("336849640961", "doubtful_names")
    assert (rounded.car, "has rounded" in why.cause) == (None, True)

    arrive(store, replace(make_pass([(140.0, 20.0)] * 2), car=("336849640961", "3.18e+11")))
    assert client.get("/api/v1/cars").json["cars"] == ["336849640961"]
    assert client.get("/api/v1/summary").json["open_alarms"] == 4
    assert "The check digit of this number fails" in client.get("/cars/336849640961").text
    assert client.post("/api/v1/cars/3.18e+11/repairs", json={"axle": 1}).status_code == 400
