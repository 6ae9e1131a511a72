from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from wayside_shared.passes import Axle, Pass
from wayside_shared.rules import alarms_for, shipped_rule_set
from wayside_sim.bench.motion import Motion
from wayside_sim.bench.scenario_files import load_scenario, shipped_scenarios
from wayside_sim.bench.tag_reader import tag_bits
from wayside_sim.bench.train import build_train
from wayside_sim.bench.verdict import judge

SCENARIO = load_scenario("hot-wheel")
TRAIN = build_train(SCENARIO)
TRUE_AXLES = [
    Axle(
        true.train_axle,
        {key: (value, true.wheels["R"][key]) for key, value in true.wheels["L"].items()},
        true.car,
        true.axle,
        true.turned,
    )
    for true in TRAIN.axles
]


def problems(axles=TRUE_AXLES, scenario=SCENARIO, rules="north-america", **header):
    header = {"direction": "increasing", "speed_kmh": 70} | header
    passing = Pass(id="p", time=datetime(2026, 3, 2, tzinfo=UTC), train="T", **header)
    passing = passing.with_axles(axles)
    alarms = alarms_for(passing, shipped_rule_set(rules))
    return "\n".join(judge(scenario, TRAIN, [passing], alarms).problems)


@pytest.mark.parametrize(
    ("fields", "real_tag"),
    [
        ((5, "QNSL 502", True, 286, 4), 0x2F3E06C007DB1E139000000000000331),
        ((19, "IOCC 3088", True, 106, 4), 0x9EA488C030426A179000000000000331),
        ((19, "IOCC 85123", False, 192, 4), 0x9EA488C5320CC01B9000000000000331),
    ],
)
def test_simulated_tags_have_the_bits_of_real_ones(fields, real_tag):
    assert tag_bits(*fields) == real_tag


def test_an_unturned_car_that_runs_towards_rising_mileposts_leads_with_its_a_end():
    """From behind its B end, the car's left is then the left rail."""
    assert [(a.axle, a.turned) for a in TRAIN.axles[6:10]] == [(n, False) for n in (4, 3, 2, 1)]
    assert [(a.axle, a.turned) for a in TRAIN.axles[14:18]] == [(n, True) for n in (1, 2, 3, 4)]


def test_a_train_that_backs_up_moves_smoothly_and_passes_a_point_three_times():
    motion = Motion(10, 500, halt=(100, 20, 30))
    times_s = np.linspace(0, motion.end_s, 5000)
    distances_m, speeds_m_s = np.array([motion.at(time_s) for time_s in times_s]).T
    assert np.gradient(distances_m, times_s) == pytest.approx(speeds_m_s, abs=0.02)
    passings = motion.passings(85)
    assert [forwards for _, forwards in passings] == [True, False, True]
    assert [motion.at(time_s)[0] for time_s, _ in passings] == pytest.approx([85] * 3)


def test_a_perfect_box_passes():
    assert problems() == ""


@pytest.mark.parametrize(
    ("spoil", "told"),
    [
        (lambda a: replace(a, readings=TRUE_AXLES[a.train_axle - 5].readings), "not its own"),
        (lambda a: replace(a, axle=5 - a.axle), "not its own"),
        (lambda a: replace(a, turned=not a.turned), "sides swapped"),
        (lambda a: replace(a, car="ELSE 1"), "no axle of this train"),
        (lambda a: replace(a, car=None, axle=None), "vehicles 3 were not named"),
        (lambda a: replace(a, readings={}), "no alarm was raised for hot_wheel"),
    ],
)
def test_a_box_that_spoils_one_car_fails(spoil, told):
    car = TRAIN.cars[2].name
    assert told in problems([spoil(axle) if axle.car == car else axle for axle in TRUE_AXLES])


def test_a_box_that_gets_the_train_wrong_fails():
    assert "29 axles were stored, of 30" in problems(TRUE_AXLES[:-1])
    assert "direction" in problems(direction="decreasing")
    assert "speed" in problems(speed_kmh=75)
    assert "needs north-america" in problems(rules="europe")
    assert "unexpected inspect alarm hot_wheel" in problems(scenario=replace(SCENARIO, expected=()))


def test_the_scenarios_are_listed_by_rule_set(wayside_sim):
    listed = wayside_sim("run", "--list", "--rules", "europe").stdout.splitlines()
    european = [name for name in shipped_scenarios() if name.startswith("europe")]
    assert [line.split()[0] for line in listed] == european != []


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("", "consist: a train needs 1 to 4000 axles"),
        ('consist = ["3 hoper"]', "did you mean 'hopper'"),
        ('consist = ["hopper truned"]', "did you mean 'turned'"),
        ('consist = ["hopper"]\nspeed_mph = 0', "1 to 300 km/h"),
        ('consist = ["hopper"]\nin_doubt = [2]', "from 1 to 1"),
        ('consist = ["hopper"]\ndefect = [{axle = 5}]', "defect[1].axle: must be at most 4"),
        ('consist = ["hopper"]\ndefect = [{axle = 1, rail = "L", impact = 5}]', "impact_kn"),
        ('consist = ["hopper"]\nfault = [{kind = "dead"}]', "fault[1].sensor: this setting is"),
    ],
)
def test_a_bad_scenario_is_refused_by_key_and_cause(wayside_sim, tmp_path, text, told):
    (tmp_path / "mine.toml").write_text(text)
    assert told in wayside_sim.refusal("run", tmp_path / "mine.toml")


def test_a_misspelt_scenario_gets_a_suggestion(wayside_sim):
    assert "did you mean 'sun-glint'" in wayside_sim.refusal("run", "sunglint")
