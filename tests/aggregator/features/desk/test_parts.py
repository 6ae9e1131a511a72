"""Wheelsets and bearings that go from car to car, with their wear lines, trends and cases."""

import html
import json
import re
from dataclasses import replace
from datetime import timedelta
from itertools import permutations

import numpy as np
import pytest

from tests.support.passes import NOON, arrive, hot_stop, make_pass
from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.features.bearings.live import LiveTrending
from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.jobs.running import JobSetup, run_job
from wayside_aggregator.store.cases import find_case
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.mirror import Mirror
from wayside_aggregator.store.pass_writing import import_passes
from wayside_shared.passes import Axle
from wayside_shared.rules import shipped_rule_set
from wayside_shared.times import iso

HEADER = "time,part,serial,event,car,axle,side,wheelset,turned"
LIMIT_MM = 15 / 16 * 25.4
DAY_MIN = 24 * 60


def on(day):
    return iso(NOON + timedelta(days=day))


OFF = f"{on(-100)},wheelset,w1,removed,IOCC 1,1,,,"
SUCCESSOR = f"{on(-100)},wheelset,W2,fitted,IOCC 1,1,,,"
TURNED_ON_2 = f"{on(-99)},wheelset,W1,fitted,IOCC 2,3,,,yes"
ORDERS = list(permutations((OFF, SUCCESSOR, TURNED_ON_2)))


@pytest.fixture
def take(store, wayside, tmp_path):
    """`take(*rows)` imports fittings."""

    def imported(*rows, header=HEADER, kind="fittings", **options):
        (tmp_path / "in.csv").write_text("\n".join((header, *rows)))
        return wayside("import", kind, tmp_path / "in.csv", "--data", store.folder, **options)

    return imported


@pytest.fixture
def get(client):
    return lambda path: client.get(f"/api/v1/{path}").json


def flanges(day, noise):
    """W1's own left flange reaches its limit on day 50. On day -100 it moves, and is turned."""
    w1 = LIMIT_MM + 0.02 * (50 - day), 31 - 0.002 * day
    others = 33 - 0.003 * day, 33 - 0.003 * day
    pairs = (w1, others) if day < -100 else (others, w1[::-1])
    axles = [
        Axle(
            n,
            {"flange_thickness_mm": tuple(np.round(pair + noise.normal(0, 0.05, 2), 3).tolist())},
            *at,
        )
        for n, (pair, at) in enumerate(zip(pairs, (("IOCC 1", 1), ("IOCC 2", 3)), strict=True), 1)
    ]
    return make_pass(minutes=day * DAY_MIN).with_axles(axles)


@pytest.fixture
def worn(store):
    noise = np.random.default_rng(1)
    import_passes(store, [flanges(day, noise) for day in range(-295, 0, 10)])
    return lambda: run_job(store, JOBS["wear"], JobSetup(JOBS), NOON)


def points(client, path):
    """By each series of a page's one chart, how many readings it has."""
    [figure] = re.findall(r'data-figure="([^"]*)"', client.get(path).text)
    traces = json.loads(html.unescape(figure))["data"]
    return {trace["name"]: len(trace["x"]) for trace in traces if not trace.get("fill")}


@pytest.mark.parametrize("rows", [*ORDERS[::2], (OFF, TURNED_ON_2)])
def test_a_wheelset_that_moves_and_is_turned_keeps_its_wear_line(worn, take, get, client, rows):
    take(f"{on(-99)},IOCC 2,3,,wheelset_change", header="time,car,axle,side,repair", kind="repairs")
    for row in rows:
        worn()
        take(row)
    worn()
    by_side = {each["side"]: each for each in get("cars/IOCC 2/forecasts")["forecasts"]}
    assert [by_side[side]["readings"] for side in "LR"] == [30, 30]
    assert on(46) < by_side["R"]["due"] < on(54)
    assert by_side["R"]["yearly_wear_mm"] == pytest.approx(0.02 * 365, rel=0.02)
    assert {each["readings"] for each in get("cars/IOCC 1/forecasts")["forecasts"]} == {10}
    [item] = get("work?days=100")["items"]
    assert (item["car"], item["axle"], item["side"]) == ("IOCC 2", 3, "R")

    detail = get("parts/wheelset/w1")
    assert detail["forecasts"] == [by_side["R"], by_side["L"]]
    assert [(p["car"], p["turned"]) for p in detail["places"]] == [
        ("IOCC 2", True),
        ("IOCC 1", False),
    ]
    left = [r["value"] for r in get("parts/wheelset/W1/readings")["readings"] if r["end"] == "L"]
    assert (len(left), left) == (30, sorted(left))
    assert points(client, "/cars/IOCC 2") == {"Axle 3 L": 30, "Axle 3 R": 30}
    assert points(client, "/cars/IOCC 1") == {"Axle 1 L": 10, "Axle 1 R": 10}
    assert points(client, "/parts/wheelset/W1") == {"Its left": 30, "Its right": 30}


def test_in_the_shop_a_wheelset_keeps_its_forecast_but_is_not_due(worn, take, get):
    take(OFF)
    measured = f"{on(-99.5)},wheel,W1,L,{LIMIT_MM + 3}"
    take(measured, header="time,component,wheelset,side,flange_thickness_mm", kind="wear")
    worn()
    detail = get("parts/wheelset/W1")
    assert (detail["now"], [each["readings"] for each in detail["forecasts"]]) == (None, [21, 20])
    assert "IOCC 1" not in str(get("work?days=1000"))
    assert "W1" not in str(get("work?days=1000"))


def test_an_overhaul_starts_a_new_wear_life(worn, take, get):
    take(OFF, f"{on(-99.5)},wheelset,W1,overhauled,,,,,", TURNED_ON_2)
    worn()
    assert {each["readings"] for each in get("parts/wheelset/W1")["forecasts"]} == {10}


@pytest.fixture
def alarm(store):
    """`alarm(day, ...)` raises one, on IOCC 1's first left wheel unless it says otherwise."""

    def raised(day, rule="bearing_absolute", severity="inspect", **place):
        made = replace(
            hot_stop(minutes=round(day * DAY_MIN)), rule=rule, severity=severity, **place
        )
        add_alarm(store, replace(made, id=f"{made.id}{rule}{place}"), NOON)

    return raised


def work(get):
    return sorted((i["car"], i["axle"], i["side"], i["case_number"]) for i in get("work")["items"])


@pytest.mark.parametrize("rows", ORDERS)
def test_a_case_goes_with_its_wheelset_in_whatever_order_the_records_come(
    alarm, take, get, client, rows
):
    alarm(-110, severity="stop")
    alarm(-110, "pad_thickness", side="R")
    alarm(-50)  # The successor's.
    for row in rows:
        take(row)
    alarm(-10, car="IOCC 2", axle=3, side="R")
    [moved] = get("cases?car=IOCC 2")["cases"]
    assert (moved["alarms"], moved["lead"]["car"]) == (2, "IOCC 1")
    assert moved["moved_to"] == {"car": "IOCC 2", "axle": 3, "side": "R"}
    assert [item[:3] for item in work(get)] == [
        ("IOCC 1", 1, "L"),
        ("IOCC 1", 1, "R"),
        ("IOCC 2", 3, "R"),
    ]
    assert [case["alarms"] for case in get("cases?car=IOCC 1")["cases"]] == [1, 1]
    assert get("parts/wheelset/W1")["cases"] == [moved]
    assert "Now on" in client.get(f"/cases/{moved['number']}").text


def test_only_a_repair_where_the_part_now_runs_closes_its_case(alarm, take, get, client):
    alarm(-110)
    take(OFF, TURNED_ON_2)
    for car, axle, side, repair in (
        ("IOCC 1", 1, "L", "wheel_change"),
        ("IOCC 2", 3, "L", "bearing_change"),
    ):
        client.post(
            f"/api/v1/cars/{car}/repairs", json={"axle": axle, "side": side, "repair": repair}
        )
    assert work(get) == [("IOCC 2", 3, "R", 1)]
    client.post(
        "/api/v1/cars/IOCC 2/repairs", json={"axle": 3, "side": "R", "repair": "bearing_change"}
    )
    assert (work(get), get("cases/1")["case"]["finding"]) == ([], "replaced")


@pytest.mark.parametrize(
    ("repair", "left_open"),
    [
        ("bearing_change", ["wheel_impact"]),
        ("wheelset_change", []),
        ("reprofile", ["bearing_absolute", "wheel_impact"]),
    ],
)
def test_a_bearing_change_leaves_the_wheel_and_a_wheelset_change_takes_both_ends(
    alarm, get, client, repair, left_open
):
    alarm(-2)
    alarm(-1, "wheel_impact", side="R")
    for side in "LR" if repair != "wheelset_change" else "L":
        client.post("/api/v1/cars/IOCC 1/repairs", json={"axle": 1, "side": side, "repair": repair})
    assert sorted(case["lead"]["rule"] for case in get("cases")["cases"]) == left_open


def test_stocktaking_names_a_part_and_ends_nothing(alarm, take, get):
    alarm(-110, severity="stop")
    take(f"{on(-5)},wheelset,W1,found,IOCC 1,1,,,", f"{on(-5)},bearing,B1,found,IOCC 1,1,L,,")
    assert work(get) == [("IOCC 1", 1, "L", 1)]
    for part in map(get, ("parts/wheelset/W1", "parts/bearing/B1")):
        assert [(each["since"], each["until"]) for each in part["places"]] == [(None, None)]
        assert [case["number"] for case in part["cases"]] == [1]


def test_two_wheelsets_that_change_places_keep_their_cases_and_notes(alarm, take, get, client):
    alarm(-110)
    alarm(-110, axle=2)
    client.post("/api/v1/cases/1/acknowledge", json={"note": "Seen"})
    take(
        *(
            f"{on(day)},wheelset,W{n},fitted,IOCC 1,{axle},,,"
            for day, n, axle in ((-200, 1, 1), (-200, 2, 2), (-9, 1, 2), (-9, 2, 1))
        )
    )
    assert work(get) == [("IOCC 1", 1, "L", 2), ("IOCC 1", 2, "L", 1)]
    assert get("cases/1")["case"]["state"] == "acknowledged"


def test_a_case_closes_with_its_removal_and_opens_again_unless_the_part_is_overhauled(
    alarm, take, get, client
):
    alarm(-110, severity="stop")
    take(OFF)
    assert work(get) == []
    take(TURNED_ON_2)
    assert work(get) == [("IOCC 2", 3, "R", 1)]
    take(f"{on(-99.5)},wheelset,W1,overhauled,,,,,")
    assert work(get) == []
    for each in get("parts/wheelset/W1")["fittings"]:
        client.delete(f"/api/v1/fittings/{each['number']}")
    assert (work(get), get("cases/1")["case"]["moved_to"]) == ([("IOCC 1", 1, "L", 1)], None)


def test_an_alarm_from_a_backlog_finds_its_part_and_a_late_stop_is_never_closed_unseen(
    alarm, take, get
):
    take(OFF, TURNED_ON_2, f"{on(-100)},wheelset,W5,removed,IOCC 1,2,,,")
    alarm(-110)
    alarm(-110, axle=2, side="R")
    alarm(-110, axle=2, severity="stop")
    assert [item[:3] for item in work(get)] == [("IOCC 1", 2, "L"), ("IOCC 2", 3, "R")]


def test_a_bearing_takes_its_case_to_another_wheelset_and_leaves_the_wheels(alarm, take, get):
    alarm(-110)
    alarm(-110, "wheel_impact")
    take(
        f"{on(-100)},bearing,B1,removed,IOCC 1,1,L,,",
        f"{on(-90)},bearing,B1,fitted,,,R,W7,",
    )
    assert [item[:3] for item in work(get)] == [("IOCC 1", 1, "L")]
    take(f"{on(-20)},wheelset,W7,fitted,IOCC 2,4,,,yes")
    [moved] = get("cases?car=IOCC 2")["cases"]
    assert (moved["lead"]["rule"], moved["moved_to"]["side"]) == ("bearing_absolute", "L")
    assert get("parts/bearing/B1")["cases"] == [moved]
    assert [(p["serial"], p["now"]["axle"]) for p in get("cars/IOCC 2/parts")["parts"]] == [
        ("W7", 4),
        ("B1", 4),
    ]


@pytest.mark.parametrize(
    ("rows", "warned"),
    [
        ((), False),
        (
            (
                f"{on(-2.5)},wheelset,W1,removed,IOCC 1,1,,,",
                f"{on(-2.5)},wheelset,W1,fitted,IOCC 2,3,,,yes",
            ),
            True,
        ),
    ],
)
def test_a_bearing_that_stays_warm_is_followed_to_its_next_car(store, take, get, rows, warned):
    if rows:
        take(*rows)
    trending = LiveTrending(store, shipped_rule_set())
    for day in (-4, -3, -2):
        rises = [(20.0 + n % 3, 21.0) for n in range(40)]
        rises[0 if day < -2 else 6] = (50.0, 21.0) if day < -2 else (20.0, 50.0)
        arrive(store, make_pass(rises, minutes=day * DAY_MIN, train=f"T{day}"))
        trending.catch_up()
    found = [(a["car"], a["side"]) for a in get("alarms?rule=bearing_trend")["alarms"]]
    assert found == [("IOCC 2", "R")] * warned


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (
            "Date,Wheelset,Wagon,Axle,Action",
            ["2025-01-05,w-7,IOCC 1,2,Installed", "2025-03-01,W-7,,,Removed"],
        ),
        (
            "serial number,car,axle,date fitted,date removed",
            ["Ｗ-７,IOCC 1,2,2025-01-05,2025-03-01"],
        ),
    ],
)
def test_a_shops_own_layout_is_read_and_an_export_gives_the_same_back(
    take, get, wayside, store, tmp_path, header, rows
):
    take(*rows, header=header)
    [place] = get("parts/wheelset/W-7")["places"]
    assert (place["axle"], place["since"][:10], place["until"][:10]) == (
        2,
        "2025-01-05",
        "2025-03-01",
    )
    wayside("export", "fittings", tmp_path / "out.csv", "--data", store.folder)
    assert (
        wayside.json("import", "fittings", tmp_path / "out.csv", "--data", store.folder)[
            "already_stored"
        ]
        == 2
    )


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("wheelset,W1,fitted,,,,,", "line 2: a fitting needs a car"),
        ("wheelset,W1,fitted,IOCC 1,,,,", "a car needs its axle"),
        ("bearing,B1,fitted,IOCC 1,1,,,", "a bearing needs its side"),
        ("wheelset,W1,,IOCC 1,1,,,", "fitted or removed"),
        ("wheelset,3.18E+11,fitted,IOCC 1,1,,,", "a spreadsheet has rounded"),
        ("wheelset,../W1,fitted,IOCC 1,1,,,", "is no serial number"),
        ("bearing,,fitted,,,L,W1,", "is no serial number"),
    ],
)
def test_a_bad_row_is_refused_with_its_cause(take, row, cause):
    assert cause in take(f"{on(-1)},{row}", exit_code=2).stderr


def test_a_record_that_another_rules_out_is_left_out_and_named(take, get, client):
    said = take(
        SUCCESSOR, SUCCESSOR.replace("W2", "W3"), SUCCESSOR.replace("IOCC 1", "IOCC 9")
    ).stderr
    assert said.count("That wheelset W2 was fitted to IOCC 1, axle 1 at") == 2
    assert [each["serial"] for each in get("parts")["parts"]] == ["W2"]
    again = {"serial": "W4", "car": "iocc1", "axle": 1, "time": on(-100)}
    assert "Withdraw that record" in client.post("/api/v1/fittings", json=again).json["error"]


def test_the_mirror_follows_two_cases_that_change_places(store, alarm, take, tmp_path):
    mirror = Mirror(tmp_path / "second disk", store.folder)
    alarm(-110)
    alarm(-110, axle=2)
    take(*(f"{on(-200)},wheelset,W{n},fitted,IOCC 1,{n},,," for n in (1, 2)))
    mirror.catch_up(store, NOON)
    take(*(f"{on(-9)},wheelset,W{n},fitted,IOCC 1,{3 - n},,," for n in (1, 2)))
    mirror.finish(store, NOON)
    with Store(tmp_path / "second disk") as copy:
        assert (mirror.problem, find_case(copy, 1).moved_to.axle) == (None, 2)


def test_a_serial_number_stays_text_on_every_page(client):
    serial = "<B>12/A&B"
    client.post("/api/v1/fittings", json={"serial": serial, "car": "IOCC 1", "axle": 1})
    found = client.get("/parts", query_string={"search": serial}, follow_redirects=True)
    assert "Wheelset &lt;B&gt;12/A&amp;B" in found.text
    for page in (found, client.get("/parts"), client.get("/cars/IOCC 1")):
        assert ("&lt;B&gt;12" in page.text, "<B>" in page.text) == (True, False)
    assert [client.get(f"/parts/{path}").status_code for path in ("bearing/X", "pad/X")] == [
        404
    ] * 2
