import tomllib
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from wayside_aggregator.store.database import Store
from wayside_aggregator.store.pass_writing import import_passes
from wayside_shared.passes import Pass
from wayside_sim.datasets import intervals, lives

WHEEL = ("--car-type", "C", "--diameter-in", 36, "--rim-16ths", 17)


@pytest.fixture
def example(wayside_sim, tmp_path):
    def write(kind):
        wayside_sim("data", kind, path := tmp_path / f"{kind}.csv")
        return path

    return write


@pytest.fixture
def centre(tmp_path):
    """Passes of a car that hits at 300 kN and one that runs at 100, with one junk reading."""
    passes = [
        Pass(
            id=str(day),
            site="S1",
            time=datetime(2026, 3, 1, tzinfo=UTC) + timedelta(day),
            train="T",
            train_axle=(1, 2, 3, 4),
            car=("HARD 1", "HARD 1", "SOFT 2", "SOFT 2"),
            axle=(1, 2, 1, 2),
            turned=(False,) * 4,
            readings={"impact_kn": (300.0,) * 4 + (100.0, 100.0, None, 2400.0)},
            suspect={"impact_kn": (7,)},
        )
        for day in range(20)
    ]
    with Store(tmp_path / "centre", create=True) as store:
        import_passes(store, passes)
    return tmp_path / "centre"


def days(wayside, *flags):
    return wayside.json("life", "simulate", *flags)["days_at_reliability"]


def test_a_simulation_gives_the_published_interval_its_curve_and_its_error(wayside):
    found = wayside.json("life", "simulate", *WHEEL)
    assert found["days_at_reliability"] == pytest.approx(97, rel=0.1)
    assert found["days_low"] < found["days_at_reliability"] < found["days_high"]
    assert found["sampling_error"] == pytest.approx(0.0447, abs=5e-5)
    [point] = [point for point in found["curve"] if point["reliability"] == 0.8333]
    assert point["distance_mi"] == pytest.approx(43 * found["days_at_reliability"])


def test_a_wheel_may_be_given_in_metric_and_lower_case(wayside):
    metric = ("--car-type", "c", "--diameter-mm", 914.4, "--rim-mm", 26.9875)
    found = wayside.json("life", "simulate", *metric)
    assert found["days_at_reliability"] == pytest.approx(days(wayside, *WHEEL))
    assert "distance_km" in found["curve"][0]


def test_an_unknown_car_type_needs_its_daily_distance(wayside):
    wheel = ("--car-type", "ore", *WHEEL[2:])
    assert "car type 'ore' is unknown" in wayside.refusal("life", "simulate", *wheel)
    assert "neither calibrated" in wayside("life", "simulate", *wheel, "--daily-mi", 50).stderr
    assert days(wayside, *wheel, "--daily-mi", 50) == pytest.approx(
        2 * days(wayside, *wheel, "--daily-mi", 100)
    )


def test_the_printed_settings_are_a_model_file_that_can_be_edited(wayside, tmp_path):
    text = wayside("life", "settings").stdout
    (path := tmp_path / "model.toml").write_text(text.replace("6.9e-12", "13.8e-12"), "utf-8")
    assert days(wayside, *WHEEL, "--model", path) == pytest.approx(days(wayside, *WHEEL) / 2)
    path.write_text("[propagation]\nscater = 1\n")
    message = wayside.refusal("life", "simulate", *WHEEL, "--model", path)
    assert "model.toml: propagation.scater: unknown setting; did you mean 'scatter'" in message


def test_a_users_own_stresses_set_the_life_of_a_sound_wheel(wayside, example, tmp_path):
    own = example("stresses")
    pl.read_csv(own).with_columns(pl.col("stress_mpa") * 1.1).write_csv(
        higher := tmp_path / "h.csv"
    )
    sound = (*WHEEL, "--defect-share", 0, "--stresses")
    assert days(wayside, *WHEEL) < days(wayside, *sound, higher) < 0.7 * days(wayside, *sound, own)
    assert wayside.json("life", "surface", own)["left_out_error"] < 0.02


def test_loads_come_from_the_stores_plausible_impact_readings(wayside, centre):
    found = wayside.json("life", "loads", "--data", centre, "--car-type", "C")
    assert found["readings"] == 120
    assert found["spectrum"] == [
        {"load_kn": 100, "share": pytest.approx(1 / 3)},
        {"load_kn": 300, "share": pytest.approx(2 / 3)},
    ]


def test_a_cars_own_loads_set_its_life_and_can_be_saved(wayside, centre, tmp_path):
    hard = days(wayside, *WHEEL, "--measured-loads", "--data", centre, "--car", "hard1")
    soft = days(wayside, *WHEEL, "--measured-loads", "--data", centre, "--car", "SOFT 2")
    assert days(wayside, *WHEEL, "--data", centre) == days(wayside, *WHEEL)
    assert soft / hard == pytest.approx(((300 - 40) / (100 - 40)) ** 3, rel=0.1)
    model = tmp_path / "model.toml"
    wayside(
        "life", "loads", "--data", centre, "--car-type", "c", "--car", "HARD 1", "--save", model
    )
    assert days(wayside, *WHEEL, "--model", model) == pytest.approx(hard)
    message = wayside.refusal(
        "life", "simulate", *WHEEL, "--measured-loads", "--data", centre, "--car", "NONE 3"
    )
    assert "holds 0 impact readings of those cars" in message


def test_the_bearing_cage_is_fitted_from_its_file(wayside, reference_data):
    flags = ("--time", "hours", "--event", "event", "--count", "count")
    found = wayside.json("life", "fit", reference_data / "life/bearingcage.csv", *flags)
    assert (round(found["weibull"]["shape"], 4), round(found["weibull"]["scale"])) == (
        2.0353,
        11792,
    )
    assert found["combinations"][0]["weibull_scale_days"] == pytest.approx(11_792 / 24, abs=0.1)


def test_each_combinations_planted_curve_is_recovered(wayside, example):
    rows = wayside.json("life", "fit", example("lives"))["combinations"]
    found = {row["combination"]: (row["weibull_shape"], row["weibull_scale_days"]) for row in rows}
    assert found == {name: pytest.approx(truth, rel=0.15) for name, truth in lives.WEIBULLS.items()}


def test_field_miles_are_compared_with_the_simulation_at_the_car_types_pace(wayside, tmp_path):
    curve = wayside.json("life", "simulate", *WHEEL)["curve"]
    deciles = [
        p["distance_mi"] for p in curve if p["reliability"] in [n / 10 for n in range(1, 10)]
    ]
    table = pl.DataFrame({"life (mi)": [*deciles, deciles[-1]], "failed": [1] * 9 + [0]})
    table.write_csv(path := tmp_path / "lives.csv")
    found = wayside.json("life", "fit", path, *WHEEL, "--defect-share", 1)
    assert found["simulation"]["largest_gap"] == pytest.approx(0.1, abs=0.002)
    assert "--per-day" in wayside("life", "fit", path).stdout


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("5,0\n9,0", "lives.csv: there is no failure"),
        ("5,1\n-9,0", "line 3, column 'days'"),
        ("0,1\n9,1", "line 2, column 'days': a failure at zero"),
        ("5,1\n9,maybe", "line 3, column 'event'"),
    ],
)
def test_bad_lives_are_refused_with_their_place(wayside, tmp_path, rows, message):
    (path := tmp_path / "lives.csv").write_text(f"days,event\n{rows}\n")
    assert message in wayside.refusal("life", "fit", path)


def test_virklers_file_is_read_by_naming_its_columns(wayside, reference_data):
    names = ("specimen=V1", "kilocycles=V2", "length_mm=V3")
    flags = [word for name in names for word in ("--column", name)]
    found = wayside.json("life", "growth", reference_data / "life/virkler.csv", *flags)
    assert (len(found["specimens"]), round(found["paris_exponent"], 2)) == (68, 3.45)


def test_a_saved_calibration_is_the_model_that_was_fitted(wayside, example, tmp_path):
    path, model = example("intervals"), tmp_path / "model.toml"
    assert wayside.json("life", "calibrate", path, "--save", model)["left_out_median_error"] < 0.05
    excess = tomllib.loads(model.read_text())["propagation"]["thin_rim_excess"]
    assert excess == pytest.approx(intervals.THIN_RIM_EXCESS, abs=0.03)
    known = pl.read_csv(path).filter(car_type="C", diameter_in=36, rim_16ths=17)["days"].item()
    assert days(wayside, *WHEEL, "--model", model) == pytest.approx(known, rel=0.1)
    assert "also an input" in wayside.refusal("life", "calibrate", path, "--save", path)


def test_shear_under_a_loaded_wheel_peaks_5_to_6_mm_deep(wayside):
    found = wayside.json("life", "stress", "--load-kn", 160, "--diameter-mm", 914)
    assert 5 <= max(found["depths"], key=lambda row: row["max_shear_mpa"])["depth_mm"] <= 6


def test_a_diameter_in_the_wrong_unit_is_refused(wayside):
    flags = ("--load-kn", 160, "--diameter-mm", 36)
    assert "254 to 2032 mm" in wayside.refusal("life", "stress", *flags)


def test_every_life_command_writes_a_page_with_its_figure(wayside, example, centre, tmp_path):
    commands = {
        "Load spectrum": ("loads", "--data", centre, "--car-type", "C"),
        "The whole life": ("simulate", *WHEEL),
        "Kaplan-Meier": ("fit", example("lives"), *WHEEL),
        "the fitted law": ("growth", example("cracks")),
        "Intervals left out": ("calibrate", example("intervals")),
        "Stress under the contact": ("stress", "--load-kips", 36, "--diameter-in", 36),
        "The surface against its table": ("surface",),
    }
    for title, command in commands.items():
        wayside("life", *command, "--report", page := tmp_path / "page.html")
        assert title in page.read_text(encoding="utf-8")
