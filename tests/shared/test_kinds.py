"""The rules of axles, trucks, cars and places, and the quantities that a rule set declares."""

import math
from dataclasses import replace

import pytest

from tests.support.passes import on_all, pass_with
from wayside_aggregator.files.passes.columns import SCHEMA
from wayside_shared.errors import InputError
from wayside_shared.quantities import QUANTITIES
from wayside_shared.repairs import carrier_of
from wayside_shared.rules import SHIPPED, alarms_for, check_axle, read_rule_set, shipped_rule_set

KIP = 4.4482216152605
EUROPE = 'base = "europe"\n'


def read(text):
    return read_rule_set(text.encode(), "rules.toml")


def raised(columns, rules="", **fields):
    rules = read(rules)
    alarms = alarms_for(pass_with(columns, declared=rules.declared, **fields), rules)
    assert len({alarm.id for alarm in alarms}) == len(alarms)
    return [(a.rule, a.severity, a.car, a.part) for a in alarms]


@pytest.mark.parametrize(
    ("key", "value", "axles", "rules", "alarm"),
    [
        ("back_to_back_mm", 1364, [7], EUROPE, ("back_to_back", "inspect", "axle 3")),
        ("hunting_index", 0.5, [7, 8], "", ("hunting", "inspect", "truck at axle 3")),
        ("gross_load_kn", 290 * KIP, [5, 6, 7, 8], "", ("overload", "inspect", "whole car")),
        ("dragging", 1, [6], "", ("dragging_equipment", "stop", "near axle 2")),
        ("high_wide", 1, [6], EUROPE, ("clearance", "stop", "near axle 2")),
    ],
)
def test_a_reading_on_any_of_its_rows_or_on_all_raises_one_alarm(key, value, axles, rules, alarm):
    everywhere = on_all(axles, value)
    for rows in (everywhere, *({row: value} for row in everywhere)):
        assert raised({key: rows}, rules) == [(*alarm[:2], "IOCC 2", alarm[2])]


def test_rows_that_disagree_are_judged_by_the_worst():
    assert len(raised({"hunting_index": {(1, "L"): 0.1, (2, "R"): -0.7}})) == 1
    assert len(raised({"back_to_back_mm": {(1, "L"): 1360, (1, "R"): 1350}}, EUROPE)) == 1
    assert len(raised({"dragging": {(1, "L"): 0, (1, "R"): 1}})) == 1


def test_a_truck_has_one_name_whichever_end_of_its_car_leads():
    passing = pass_with({"hunting_index": {(1, "L"): 0.6}}, cars=[4])
    [alarm] = alarms_for(replace(passing, axle=(4, 3, 2, 1)), shipped_rule_set())
    assert (alarm.axle, alarm.train_axle) == (3, 2)


@pytest.mark.parametrize(
    ("gaps_m", "first_axles"),
    [((), [1, 4]), ((None, 2, 2, 9, 2, 2), [1, 4]), ((None, 1.8, 9, 1.8, 9, 1.8), [1, 3, 5])],
)
def test_six_axles_are_two_trucks_unless_their_spacing_shows_three(gaps_m, first_axles):
    passing = pass_with({"hunting_index": on_all(range(1, 7), 0.6)}, cars=[6])
    alarms = alarms_for(replace(passing, gap_m=gaps_m), shipped_rule_set())
    assert [alarm.axle for alarm in alarms] == first_axles


def test_without_known_cars_neighbours_with_one_value_are_one_part():
    rows = on_all([1, 2], 0.6) | on_all([3, 4], 0.7) | on_all([5, 6, 7, 8], 0.8)
    assert len(raised({"hunting_index": rows}, cars=[-8])) == 4
    assert len(raised({"gross_load_kn": on_all(range(1, 9), 1300)}, cars=[-8])) == 2


def test_what_drags_is_told_the_moment_that_its_axle_is_read():
    passing = pass_with({"dragging": {(2, "R"): 1}})
    [found] = check_axle(passing.axle_at(1), passing, shipped_rule_set())
    assert (found.severity, found.reason) == ("stop", "Dragging equipment was detected.")


@pytest.mark.parametrize(
    ("size_mm", "diameter_mm", "trips"),
    [
        *((1357, 920, False), (1356.9, 920, True), (1363, 920, False), (1363.1, 920, True)),
        *((1358, 840, True), (1359, 840, False), (1358, 841, False), (1350, 800, True)),
    ],
)
def test_back_to_back_has_two_ends_and_less_room_for_small_wheels(size_mm, diameter_mm, trips):
    columns = {"back_to_back_mm": {(1, "L"): size_mm}}
    columns["wheel_diameter_mm"] = on_all([1], diameter_mm)
    assert len(raised(columns, EUROPE)) == trips
    assert raised(columns) == raised(columns, f"{EUROPE}back_to_back.enabled = false") == []


@pytest.mark.parametrize(
    ("axles", "gross_kips", "trips"),
    [(4, 285.9, False), (4, 286, True), (6, 432, False), (6, 450, True), (8, 560, False)],
)
def test_overload_is_of_the_gross_or_summed_load_and_spares_locomotives(axles, gross_kips, trips):
    wheels = on_all(range(1, axles + 1), gross_kips * KIP / axles / 2)
    gross = {(1, "L"): gross_kips * KIP}
    for columns in (
        {"static_load_kn": wheels},
        {"gross_load_kn": gross},
        {"static_load_kn": wheels, "gross_load_kn": gross},
    ):
        assert len(raised(columns, cars=[axles])) == trips


def test_in_europe_overload_is_of_the_heaviest_axle():
    loads = on_all(range(1, 5), 100) | on_all([2, 3], 112)
    assert raised({"static_load_kn": loads}, EUROPE) == [
        ("overload", "inspect", "IOCC 1", "whole car")
    ]
    assert len(raised({"static_load_kn": loads}, EUROPE, cars=[-4])) == 2
    assert len(raised({"gross_load_kn": {(1, "L"): 450}}, EUROPE, cars=[2])) == 1
    assert raised({"gross_load_kn": {(1, "L"): 850}}, EUROPE, cars=[1]) == []  # One row for a car.


def test_end_imbalance_needs_every_wheel_weighed():
    loads, rules = on_all([1, 2], 130) | on_all([3, 4], 80), "end_imbalance.inspect = 1.5"
    assert raised({"static_load_kn": loads}, rules)[0][0] == "end_imbalance"
    del loads[4, "R"]
    assert raised({"static_load_kn": loads}, rules) == []


def test_lateral_ratio_has_nadals_limit_for_a_wheel_and_a_lower_one_for_a_trucks_side():
    flange = math.tan(math.radians(70))
    limit = shipped_rule_set().lateral_ratio.own.limits[0].value
    assert limit == pytest.approx((flange - 0.5) / (1 + 0.5 * flange), abs=0.005)

    def parts(first_kn, second_kn):
        lateral = {(1, "L"): first_kn, (2, "L"): second_kn}
        loads = on_all(range(1, 5), 100)
        return [a[3] for a in raised({"lateral_load_kn": lateral, "static_load_kn": loads})]

    assert parts(90, 10) == parts(70, -70) == []
    assert parts(-100, -40) == ["axle 1 L"]
    assert parts(70, 60) == ["truck at axle 1 L"]


def test_one_odd_wheel_is_one_difference_of_diameter():
    def parts(odd, rules=""):
        sizes = on_all(range(1, 5), 920) | odd
        return [a[3] for a in raised({"wheel_diameter_mm": sizes}, rules)]

    assert parts({(1, "L"): 918}) == []
    assert parts({(3, "L"): 880}) == ["truck at axle 3"]
    assert parts({(3, "L"): 880}, "diameter_difference.watch_mm = 4") == ["axle 3"]
    assert parts(on_all([3, 4], 890)) == ["whole car"]


@pytest.mark.parametrize("name", SHIPPED)
@pytest.mark.parametrize(
    ("key", "value", "limit"),
    [
        ("acoustic_score", 9, "acoustic.inspect = 5"),
        ("angle_of_attack_mrad", -9, "angle_of_attack.inspect_mrad = 5"),
        ("wheel_diameter_mm", 700, "wheel_diameter.inspect_in = 30"),
    ],
)
def test_a_rule_with_no_known_limit_is_off_until_it_is_given_one(name, key, value, limit):
    base, columns = f'base = "{name}"\n', {key: {(1, "L"): value}}
    assert raised(columns, base) == []
    assert [alarm[0] for alarm in raised(columns, base + limit)] == [limit.partition(".")[0]]


@pytest.mark.parametrize(
    ("declaration", "key", "sound", "bad"),
    [
        ("quantities.crack_in = {}\ncrack.stop_mm = 3", "crack_mm", 2.9, 3),
        ('quantities.grease_pct.wears = "falling"\ngrease.stop_pct = 20', "grease_pct", 21, 20),
        ("quantities.box_rise_f = {}\nbox_rise.stop_f = 90", "box_rise_c", 49, 50),
        ("quantities.brake_temp_f = {}\nbrake_temp.stop_f = 212", "brake_temp_c", 99, 100),
        ('quantities.door.yes_or_no = true\ndoor.severity = "stop"', "door", 0, 1),
        ('quantities.tilt.trips = "either_sign"\ntilt.stop = 2', "tilt", -1, -2),
        ('quantities.sag.trips = "outside"\nsag.stop_under = -5', "sag", 99, -5),
        ('quantities.x = {label = "{0} {} %s"}\nx.stop = 2', "x", 1, 2),
    ],
)
def test_a_declared_quantity_gets_a_rule_of_its_name(declaration, key, sound, bad):
    [quantity] = read(declaration).declared
    found = raised({key: {(1, "L"): sound, (2, "R"): bad}}, declaration)
    assert found == [(quantity.name, "stop", "IOCC 1", "axle 2 R")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("quantities.impact_mm = {}", "'impact' is taken"),
        ("quantities.flangeheight_in = {}", "'flange_height' is taken"),
        ("quantities.impact_kn_mm = {}", "'impact_kn' is taken"),
        ("quantities.hunting = {}", "is a rule's"),
        ("quantities.version = {}", "is a rule's"),
        ("quantities = {crack_mm = {}, crack_kn = {}}", "'crack' is taken"),
        ("quantities = {crack_mm = {}, crack_in = {}}", "'crack' is taken"),
        ("quantities.left_crack_mm = {}", "names a side"),
        ("""quantities."x'; drop table readings; --" = {}""", "small letters"),
        ('quantities."=cmd()" = {}', "small letters"),
        ('quantities."<b>" = {}', "small letters"),
        ('quantities."a\\n" = {}', "small letters"),
        ('quantities.a.label = "one\\ntwo"', "printable"),
        ('quantities.a.defect = "x. No defects"', "is spoken"),
        ('quantities.a.per = "bogie"', "choose from"),
        ("quantities.a = {low = 5, high = 1}", "low must be under high"),
        ("quantities.a.high = 1e9", "within 200,000"),
        ("quantities.a_mm.yes_or_no = true", "has no unit"),
        ('quantities.a_mm = {wears = "rising", trips = "under"}', "moves away"),
        ("quantities.a_mm.high_mm = 9\na.inspect_in = 1", "impossible"),
        ("quantities.a_mm = {}\na.inspect = 1", "did you mean 'inspect_"),
        (f"{EUROPE}back_to_back.inspect_under_mm = 1370", "less than inspect_over"),
        ("hunting.repeated.times = 1", "at least 2"),
    ],
)
def test_a_bad_declaration_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=rf"(?s)^rules\.toml: .*{cause}"):
        read(text)


def test_no_column_quantity_or_table_of_rules_can_be_declared_again():
    tables = {line.strip("[]") for text in SHIPPED.values() for line in text.split()}
    tables = {name for name in tables if f"[{name}]" in "".join(SHIPPED.values())}
    for name in {*SCHEMA, *QUANTITIES, *(name for name in tables if "." not in name)}:
        with pytest.raises(InputError, match=r"is taken|is a rule's"):
            read(f"quantities.{name} = {{}}")


def test_a_level_of_a_rule_with_two_ends_is_removed_at_both():
    assert read(f"{EUROPE}back_to_back.inspect = false").levels_of("back_to_back_mm").limits == ()


@pytest.mark.parametrize("rules", ["", EUROPE])
@pytest.mark.parametrize(("shorter_in", "trips"), [(2.0, False), (2.01, True)])
def test_two_adjoining_flats_trip_at_a_length_that_one_alone_may_have(rules, shorter_in, trips):
    columns = {
        "flat_length_mm": {(1, "L"): 2.4 * 25.4},
        "adjoining_flat_mm": {(1, "L"): shorter_in * 25.4},
    }
    assert raised(columns, rules) == [("adjoining_flat", "inspect", "IOCC 1", "axle 1 L")] * trips


def test_a_label_may_have_the_spaces_of_a_word_processor():
    [quantity] = read('quantities.a.label = "Jeu\u00a0latéral\u202f: bogie"').declared
    assert quantity.label == "Jeu latéral : bogie"


def test_a_users_lateral_measure_goes_with_its_wheel_and_the_loads_stay_with_the_car():
    names = "lateral_runout_mm", "lateral_load_kn", "lateral_ratio"
    assert [carrier_of(name) for name in names] == ["wheel", "place", "place"]
