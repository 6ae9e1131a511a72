"""Readings of every kind, from messages and files into the store and out again."""

import json
from dataclasses import replace

import pytest

from tests.support.passes import ingest, message_of, on_all, pass_with
from wayside_aggregator.features.catalogue import FILE_KINDS
from wayside_aggregator.files.passes import read_passes
from wayside_aggregator.files.tables import ReadOptions, Upload
from wayside_aggregator.kit.feature import Selection
from wayside_aggregator.store.pass_writing import import_passes
from wayside_aggregator.store.passes import each_pass
from wayside_aggregator.store.quantities import declared_quantities
from wayside_shared.errors import InputError
from wayside_shared.rules import alarms_for, read_rule_set, shipped_rule_set


def declare(text):
    return read_rule_set(f"[quantities]\n{text}".encode(), "rules.toml").declared


OWN = declare('crack_in = {}\ndoor = {per = "car", yes_or_no = true}\nselect.per = "truck"')
EVERY_KIND = pass_with(
    {
        "bearing_rise_c": on_all(range(1, 9), 20.5),
        "back_to_back_mm": {(2, "R"): 1360.25},
        "hunting_index": on_all([3, 4], 0.12),
        "gross_load_kn": {(5, "L"): 1100.0},
        "dragging": {(1, "L"): 0.0, (2, "L"): 1.0},
        "crack_mm": {(8, "R"): 1.5},
        "door": {(1, "L"): 1.0},
        "select": {(7, "L"): -3.0},
    },
    declared=OWN,
)


def causes(store):
    return [cause for (cause,) in store.execute("SELECT cause FROM quarantine")]


def test_a_boxs_pass_teaches_the_store_its_quantities(store):
    message = message_of(EVERY_KIND)
    assert list(json.loads(message.payload)["record"]["readings"]) == ["bearing_rise_c"]
    ingest(store, message, message_of(EVERY_KIND, 2))
    assert (list(each_pass(store)), causes(store)) == ([EVERY_KIND], [])
    assert declared_quantities(store) == OWN


@pytest.mark.parametrize("us_units", [False, True])
@pytest.mark.parametrize("name", ["p.csv", "p.parquet", "p.xlsx"])
def test_an_export_needs_no_rules_and_reads_back_the_same(store, tmp_path, name, us_units):
    import_passes(store, [EVERY_KIND])
    FILE_KINDS["passes"].write(store, tmp_path / name, Selection(us_units=us_units))
    assert read_passes(tmp_path / name, ReadOptions(declared=OWN)).passes == [EVERY_KIND]


@pytest.mark.parametrize(
    ("again", "key"),
    [
        ("crack_kn = {}", "crack_kn"),
        ('crack_mm.per = "axle"', "crack_mm"),
        ("c_rack = {}", "c_rack"),
    ],
)
def test_a_name_keeps_its_meaning_and_the_rest_of_the_train_is_kept(store, again, key):
    columns = {"bearing_rise_c": {(1, "L"): 20.0}, key: {(1, "L"): 2.0}}
    later = pass_with(columns, declared=declare(again), minutes=60)
    ingest(store, message_of(EVERY_KIND), message_of(later, 2))
    stored = list(each_pass(store))[1]
    assert (list(stored.readings), stored.flags) == (["bearing_rise_c"], ("values_set_aside",))
    assert "crack" in causes(store)[0]
    with pytest.raises(InputError, match="crack"):
        import_passes(store, [replace(later, id="another")])
    assert declared_quantities(store) == OWN


def test_new_words_count_and_a_range_only_widens(store):
    for minutes, text in enumerate(("{low_mm = 0, high_mm = 50}", '{label = "Riss", high_mm = 9}')):
        declared = declare(f"crack_mm = {text}")
        passing = pass_with({"crack_mm": {(1, "L"): 2}}, declared=declared, minutes=minutes)
        ingest(store, message_of(passing, minutes + 1))
    assert [(q.label, q.high) for q in declared_quantities(store)] == [("Riss", 50)]


@pytest.mark.parametrize(
    ("change", "values"),
    [
        ({"name": "x); DROP TABLE readings"}, None),
        ({"name": "train", "unit": ""}, None),
        ({"name": "hunting_index", "unit": ""}, None),
        ({"unit": "furlongs"}, None),
        ({"per": "coupler"}, None),
        ({"high": 1e12}, [1e11, None]),
        ({"unit": "", "yes_or_no": True, "wears": None}, [0.5, None]),
    ],
)
def test_a_quantity_that_cannot_be_used_costs_no_other(store, change, values):
    columns = {"crack_mm": {(1, "L"): 2.0}, "acoustic_score": {(1, "L"): 2.0}}
    message = message_of(pass_with(columns, cars=[1], declared=OWN))
    document = json.loads(message.payload)
    bad = document["record"]["further_readings"][0]
    bad["quantity"] |= change
    bad["values"] = values or bad["values"]
    ingest(store, replace(message, payload=json.dumps(document).encode()))
    [stored] = each_pass(store)
    assert [key for key, column in stored.readings.items() if any(column)] == ["acoustic_score"]
    assert len(causes(store)) == 1


@pytest.mark.parametrize(
    ("header", "rows", "parts"),
    [
        ("car,Gross weight (lb)", ["A 1,290000", "A 2,250000"], ["whole car"]),
        ("car,axle,hunting_index", ["A 1,1,0.1", "A 1,3,0.6"], ["truck at axle 3"]),
        ("car,Truck,Hunting", ["A 1,A,0.6", "A 1,B,0.1"], ["truck at axle 3"]),
        ("train_axle,dragging", ["17,yes", "18,no"], ["near axle ?"]),
        (
            "car,axle,side,bearing_rise_f,gross_load_kips,high_wide",
            ["A 1,1,L,20,,", "A 1,1,R,20,,", "A 1,,,,300,", "A 1,2,,,,Y"],
            ["near axle 2", "whole car"],
        ),
    ],
)
def test_a_row_names_only_as_much_as_its_readings_need(header, rows, parts):
    lines = [f"time,site,train,{header}", *(f"2026-03-02T12:00Z,S1,T7,{row}" for row in rows)]
    [passing] = read_passes(Upload("p.csv", "\n".join(lines).encode())).passes
    assert [alarm.part for alarm in alarms_for(passing, shipped_rule_set())] == parts


def test_a_wheels_reading_still_needs_its_side():
    text = (
        "time,site,train,car,axle,side,impact_kn,hunting_index\n2026-03-02T12:00Z,S,T,A 1,1,,90,1"
    )
    with pytest.raises(InputError, match="side"):
        read_passes(Upload("p.csv", text.encode()))
