import math
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from wayside_shared.passes import Axle, Pass
from wayside_shared.rules import alarms_for, check_axle, read_rule_set, shipped_rule_set

AMERICA, EUROPE = shipped_rule_set("north-america"), shipped_rule_set("europe")
HEADER = Pass(id="p", site="S1", time=datetime(2026, 3, 2, tzinfo=UTC), train="T7")

# Written out here, so that a slip in the package's own factors would show.
TO_METRIC = {
    "rise_f": lambda f: f / 1.8,
    "f": lambda f: (f - 32) / 1.8,
    "kips": lambda kips: kips * 1000 * 0.45359237 * 9.80665 / 1000,
    "in": lambda inches: inches * 25.4,
    "metric": lambda value: value,
}


def metric(value, unit):
    """As a reading travels: converted, then rounded to four decimals."""
    return round(TO_METRIC[unit](value), 4)


def on_axle(rules=AMERICA, ambient_c=None, **readings):
    pairs = {key: v if isinstance(v, tuple) else (v, None) for key, v in readings.items()}
    findings = check_axle(Axle(1, pairs), replace(HEADER, ambient_c=ambient_c), rules)
    return {finding.rule: finding for finding in findings}


def train(key, left, right=None, *, cars=True, **header):
    right = right or [None] * len(left)
    axles = [
        Axle(i + 1, {key: pair}, *((f"CAR {i // 4}", i % 4 + 1) if cars else ()))
        for i, pair in enumerate(zip(left, right, strict=True))
    ]
    return replace(HEADER, **header).with_axles(axles)


def raised(passing, rule, rules=AMERICA):
    return {(a.train_axle, a.rail): a for a in alarms_for(passing, rules) if a.rule == rule}


@pytest.mark.parametrize(
    ("rules", "rule", "key", "unit", "trips", "severity", "spares", "milder"),
    [
        (AMERICA, "bearing_absolute", "bearing_rise_c", "rise_f", 170, "stop", 169.99, None),
        (AMERICA, "hot_wheel", "wheel_temp_c", "f", 500, "inspect", 499.99, None),
        (AMERICA, "hot_wheel", "wheel_temp_c", "metric", 260, "inspect", 259.99, None),
        (AMERICA, "wheel_impact", "impact_kn", "kips", 65, "watch", 64.99, None),
        (AMERICA, "wheel_impact", "impact_kn", "kips", 80, "inspect", 79.99, "watch"),
        (AMERICA, "wheel_impact", "impact_kn", "kips", 140, "stop", 139.99, "inspect"),
        (AMERICA, "flange_height", "flange_height_mm", "in", 1.5, "inspect", 1.499, None),
        (AMERICA, "flange_height", "flange_height_mm", "metric", 38.1, "inspect", 38.09, None),
        (AMERICA, "flange_thickness", "flange_thickness_mm", "in", 15 / 16, "inspect", 0.938, None),
        (AMERICA, "rim_thickness", "rim_thickness_mm", "in", 11 / 16, "inspect", 0.688, None),
        (AMERICA, "hollow", "hollow_mm", "metric", 4.01, "inspect", 4, None),
        (AMERICA, "pad_thickness", "pad_thickness_mm", "in", 3 / 8, "inspect", 0.376, None),
        (EUROPE, "hot_wheel", "wheel_temp_c", "f", 500, "inspect", 499.99, None),
        (EUROPE, "wheel_impact", "impact_kn", "metric", 280, "inspect", 279.99, None),
        (EUROPE, "wheel_impact", "impact_kn", "metric", 350, "stop", 349.99, "inspect"),
        (EUROPE, "flange_height", "flange_height_mm", "metric", 36.01, "inspect", 36, None),
        (EUROPE, "flange_height", "flange_height_mm", "in", 1.418, "inspect", 36 / 25.4, None),
        (EUROPE, "flange_thickness", "flange_thickness_mm", "metric", 21.99, "inspect", 22, None),
        (EUROPE, "qr", "qr_mm", "metric", 6.49, "inspect", 6.5, None),
        (EUROPE, "pad_thickness", "pad_thickness_mm", "metric", 10, "inspect", 10.01, None),
    ],
)
def test_each_limit_trips_as_worded(rules, rule, key, unit, trips, severity, spares, milder):
    assert on_axle(rules, **{key: metric(trips, unit)})[rule].severity == severity
    spared = on_axle(rules, **{key: metric(spares, unit)}).get(rule)
    assert (spared and spared.severity) == milder


@pytest.mark.parametrize(
    ("rule", "key", "value"),
    [
        ("wheel_impact", "impact_kn", metric(90, "kips")),
        ("flange_thickness", "flange_thickness_mm", metric(7 / 8, "in")),
        ("flange_height", "flange_height_mm", metric(1.5, "in")),
        ("rim_thickness", "rim_thickness_mm", metric(11 / 16, "in")),
    ],
)
def test_a_condemned_wheel_is_to_be_replaced_wherever_it_is_found(rule, key, value):
    finding = on_axle(**{key: value})[rule]
    assert (finding.severity, finding.value) == ("inspect", finding.limit)
    assert "wherever" in finding.reason


@given(st.integers(-200, 3000), st.sampled_from([AMERICA, EUROPE]))
def test_a_difference_of_exactly_95_f_trips_whatever_the_mate_reads(tenths_f, rules):
    mate_f = tenths_f / 10
    at, under = ((metric(mate_f, "rise_f"), metric(mate_f + d, "rise_f")) for d in (95, 94.99))
    assert on_axle(rules, bearing_rise_c=at)["bearing_differential"].rail == "R"
    assert "bearing_differential" not in on_axle(rules, bearing_rise_c=under)


def test_a_bearing_with_no_mate_reading_has_no_differential():
    assert on_axle(bearing_rise_c=(80, None)) == {}


@pytest.mark.parametrize(
    ("ambient_c", "rise_c", "severity"),
    [(30, 39.9, None), (30, 40, "inspect"), (-10, 109.9, "inspect"), (None, 80, "stop")],
)
def test_a_european_hot_box_is_judged_by_its_own_temperature(ambient_c, rise_c, severity):
    finding = on_axle(EUROPE, ambient_c, bearing_rise_c=rise_c).get("bearing_absolute")
    assert (finding and finding.severity) == severity
    assert ambient_c is not None or "assumed" in finding.reason


@pytest.mark.parametrize(
    ("peak_kips", "static_kips", "rules"),
    [
        (62, 32, {"dynamic_load"}),
        (61.99, 32, set()),
        (30, 10, {"impact_ratio"}),
        (32.99, 11, set()),
        (24, 6, set()),
        (25, 0, set()),
    ],
)
def test_dynamic_load_and_ratio_come_from_peak_and_static(peak_kips, static_kips, rules):
    peak, static = metric(peak_kips, "kips"), metric(static_kips, "kips")
    assert set(on_axle(impact_kn=peak, static_load_kn=static)) == rules


@pytest.mark.parametrize(("heavy_kn", "found"), [(125, set()), (125.1, {(5, "R")})])
def test_imbalance_is_over_a_whole_car_and_above_its_limit(heavy_kn, found):
    passing = train("static_load_kn", [100, 150, 100, 100] + [100] * 4, [115] * 4 + [heavy_kn] * 4)
    assert set(raised(passing, "load_imbalance")) == found


def test_imbalance_is_found_in_an_untagged_vehicle():
    passing = train("static_load_kn", [100] * 4, [140] * 4, cars=False, vehicle=(1, 1, 1, 1))
    assert raised(passing, "load_imbalance")[1, "R"].value == 1.4


def test_a_cold_wheel_counts_only_while_the_train_brakes():
    def cold(temps_f):
        return set(raised(train("wheel_temp_c", [metric(t, "f") for t in temps_f]), "cold_wheel"))

    # Nine at 323.33 °F and one at 90 °F average 300 °F, of which 90 is 30 %.
    assert cold([2910 / 9] * 9 + [90]) == set()
    assert cold([2910 / 9] * 9 + [89]) == {(10, "L")}
    assert cold([100] * 9 + [10]) == set()


def test_one_dragging_brake_makes_no_other_wheel_cold():
    assert raised(train("wheel_temp_c", [25] * 7 + [450], ambient_c=15), "cold_wheel") == {}


@pytest.mark.parametrize("seed", range(20))
def test_outliers_agree_with_numpys_quartiles(seed):
    rng = np.random.default_rng(seed)
    rises = rng.gamma(6, rng.uniform(2, 5), (48, 2))
    rises[rng.integers(48, size=4), rng.integers(2, size=4)] = rng.uniform(40, 90, 4)

    def k(value, peers):
        q1, q3 = np.percentile(peers, [25, 75])
        return (value - q3) / max(q3 - q1, 15 / 1.8)

    expected = {
        (i + 1, "LR"[j]): k(rise, rises[:, j])
        for (i, j), rise in np.ndenumerate(rises)
        if rise >= 70 / 1.8
        and k(rise, rises[:, j]) > 3.5
        and k(rise, rises[i // 4 * 4 : i // 4 * 4 + 4]) > 2
    }
    found = raised(train("bearing_rise_c", *rises.T.tolist()), "bearing_outlier")
    assert {wheel: a.value for wheel, a in found.items()} == pytest.approx(expected, abs=1e-3)


def test_a_car_that_is_warm_all_over_is_an_outlier_only_if_either_test_will_do():
    rises = [15.0] * 28 + [50.0] * 4
    either = read_rule_set(b"[bearing_outlier]\nneeds_both = false", "rules.toml")
    passing = train("bearing_rise_c", rises, rises)
    assert raised(passing, "bearing_outlier") == {}
    assert len(raised(passing, "bearing_outlier", either)) == 8
    assert len(raised(train("bearing_rise_c", rises, rises, cars=False), "bearing_outlier")) == 8


@pytest.mark.parametrize(("rise_f", "count"), [(70, 1), (69.9, 0)])
def test_an_outlier_must_reach_70_f(rise_f, count):
    passing = train("bearing_rise_c", [2.0] * 15 + [metric(rise_f, "rise_f")], [2.0] * 16)
    assert len(raised(passing, "bearing_outlier")) == count


@pytest.mark.parametrize(("peers", "odd_c"), [(8, 62), (30, 48), (200, 50), (200, 55)])
def test_the_anomaly_tail_is_scipys_student_t_predictive(peers, odd_c):
    others = stats.norm.ppf(np.linspace(0.02, 0.98, peers), 20, 7)
    loose = b"[bearing_anomaly]\ntail = 0.01\n[bearing_outlier]\nenabled = false"
    passing = train("bearing_rise_c", [*others.tolist(), odd_c])
    found = raised(passing, "bearing_anomaly", read_rule_set(loose, "rules.toml"))
    scale = others.std(ddof=1) * math.sqrt(1 + 1 / peers)
    assert list(found) == [(peers + 1, "L")]
    assert found[peers + 1, "L"].value == pytest.approx(
        stats.t.sf(odd_c, peers - 1, others.mean(), scale), rel=1e-8
    )


def test_a_burning_bearing_does_not_hide_a_warm_one():
    passing = train("bearing_rise_c", [10.0, 12.0, 14.0] * 10 + [36.0, 300.0])
    assert set(raised(passing, "bearing_anomaly")) == {(31, "L")}


@given(st.lists(st.floats(-20, 300), min_size=1, max_size=40))
def test_statistics_never_take_away_an_absolute_alarm(rises_c):
    found = raised(train("bearing_rise_c", rises_c), "bearing_absolute")
    assert {(i, "L") for i, rise_c in enumerate(rises_c, 1) if rise_c >= 170 / 1.8} <= set(found)


def test_an_alarm_names_its_wheel_in_the_cars_frame_and_keeps_its_id_without_the_car():
    readings = {"bearing_rise_c": (metric(253, "rise_f"), None)}
    (named,) = alarms_for(HEADER.with_axles([Axle(9, readings, "IOCC 3088", 4, True)]), AMERICA)
    (unnamed,) = alarms_for(HEADER.with_axles([Axle(9, readings)]), AMERICA)
    assert (named.car, named.axle, named.side, named.rail) == ("IOCC 3088", 4, "R", "L")
    assert (named.value, named.limit, named.unit) == (253, 170, "°F")
    assert named.reason == "Bearing is 253 °F above ambient, at or over the limit of 170 °F."
    assert (named.rule_set, named.id) == ("north-america/2", unnamed.id)


def changed(text):
    return read_rule_set(text.encode(), "rules.toml")


def test_an_outlier_is_found_on_the_right_rail_of_a_train_whose_left_is_cool():
    passing = train("bearing_rise_c", [20.0] * 8, [20.0] * 7 + [60.0])
    assert raised(passing, "bearing_outlier").keys() == {(8, "R")}


def test_where_either_will_do_a_bearing_that_stands_out_only_in_its_car_alarms():
    rises_c = [50.0, 20.0, 20.0, 20.0, *[45.0] * 8]
    passing = train("bearing_rise_c", rises_c, [20.0] * 12)
    assert raised(passing, "bearing_outlier") == {}
    either = changed("bearing_outlier.needs_both = false")
    assert "its car: Ke 3.60" in raised(passing, "bearing_outlier", either)[1, "L"].reason


@pytest.mark.parametrize(
    ("rise_c", "setting", "alarms"),
    [(42.3, "", 1), (42.1, "", 0), (42.3, "bearing_anomaly.enabled = false", 0)],
)
def test_an_anomaly_must_be_40_f_over_the_median_and_can_be_switched_off(rise_c, setting, alarms):
    passing = train("bearing_rise_c", [20.0] * 60 + [rise_c])
    assert len(raised(passing, "bearing_anomaly", changed(setting))) == alarms


@pytest.mark.parametrize(("ambient_c", "alarms"), [(30.0, 1), (None, 0)])
def test_a_cold_wheels_heat_counts_from_the_ambient_once_the_median_is_at_150_f(ambient_c, alarms):
    temps_c = [metric(150, "f")] * 7 + [35.0]
    assert len(raised(train("wheel_temp_c", temps_c, ambient_c=ambient_c), "cold_wheel")) == alarms


def test_a_side_that_weighs_nothing_is_no_imbalance_and_no_error():
    assert raised(train("static_load_kn", [0.0] * 4, [100.0] * 4), "load_imbalance") == {}
