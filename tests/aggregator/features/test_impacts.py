"""What empty cars' wheels will strike when next loaded."""

import random
from dataclasses import replace
from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from tests.support.loadings import LIMIT_KN, WHEEL, outcomes, past_and_next, score
from tests.support.passes import NOON, pass_with
from wayside_aggregator.analysis.bearings import WheelChange
from wayside_aggregator.analysis.wheels.loading import impact_readings, loaded_impacts
from wayside_aggregator.features.catalogue import JOBS
from wayside_aggregator.features.desk.work.queries import WorkFilter, work_list
from wayside_aggregator.files.passes import write_passes
from wayside_aggregator.jobs.running import JobSetup, run_job
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.jobs import job_state
from wayside_aggregator.store.pass_writing import import_passes
from wayside_aggregator.store.repairs import Repair, record_repair
from wayside_sim.datasets.impacts import Fleet


@pytest.fixture(scope="module")
def history():
    return past_and_next(Fleet(trains=4, cars=30, cycles=4), seed=100)[0]


def estimated(passes, changes=()):
    return loaded_impacts(impact_readings(passes), LIMIT_KN, changes).wheels


@pytest.mark.parametrize("weighs", [True, False])
def test_it_beats_the_last_loaded_reading_and_its_interval_holds(weighs):
    found = score(pl.concat(outcomes(Fleet(weighs=weighs), seed) for seed in (100, 101)))
    assert found.wheels > 4750
    assert found.error_kn < 0.95 * found.last_loaded_error_kn
    assert found.error_of_bad_kn < 0.9 * found.last_loaded_error_of_bad_kn
    assert 0.85 < found.covered < 0.95


def test_a_planted_law_is_found_even_for_a_car_that_was_never_read_loaded():
    """Loaded, each wheel's dynamic load is 2.5 times what it was empty."""
    rng = np.random.default_rng(0)
    wheels = [(axle, rail) for axle in range(1, 401) for rail in "LR"]

    def run(day, static_kn, dynamic_kn):
        peaks = dict(zip(wheels, (static_kn + dynamic_kn).tolist(), strict=True))
        columns = {"impact_kn": peaks, "static_load_kn": dict.fromkeys(wheels, static_kn)}
        return pass_with(columns, cars=[4] * 100, minutes=1440 * day)

    passes = []
    for day in range(0, 12, 2):
        dynamic_kn = rng.exponential(30, len(wheels))
        passes += [run(day, 30, dynamic_kn), run(day + 1, 150, 2.5 * dynamic_kn)]
    stranger = run(13, 30, dynamic_kn)
    stranger = replace(stranger, car=tuple(f"NEW{car}" for car in stranger.car))
    found = estimated([*passes[:-1], stranger])
    assert found["last_loaded_kn"].null_count() == 800
    truth_kn = 150 + 2.5 * (found["empty_kn"] - 30)
    assert found["expected_kn"].to_numpy() == pytest.approx(truth_kn.to_numpy(), rel=0.1)


def test_order_and_a_turned_car_change_nothing(history):
    def turned(passing):
        swapped = {
            k: tuple(np.reshape(c, (-1, 2))[:, ::-1].ravel()) for k, c in passing.readings.items()
        }
        return replace(passing, readings=swapped, turned=(True,) * len(passing.turned))

    mixed = [turned(passing) if n % 2 else passing for n, passing in enumerate(history)]
    assert estimated(random.Random(0).sample(mixed, len(mixed))).equals(estimated(history))


def test_a_changed_wheel_is_not_judged_by_the_old_one(history):
    worst = estimated(history).row(0, named=True)
    wheel = [worst[key] for key in WHEEL]
    own = pl.all_horizontal(pl.col(key) == worst[key] for key in WHEEL)
    last = max(passing.time for passing in history if worst["car"] in passing.car)
    hour = timedelta(hours=1)
    assert estimated(history, [WheelChange(*wheel, last + hour)]).filter(own).is_empty()
    again = estimated(history, [WheelChange(*wheel, last - hour)]).filter(own)
    assert again["last_loaded_kn"].to_list() == [None]


def test_the_command_answers_in_the_files_units_and_says_what_it_lacks(wayside, history, tmp_path):
    write_passes(history, path := tmp_path / "impacts.csv", us_units=True)
    answer = wayside.json("impacts", path, "--report", tmp_path / "impacts.html")
    assert answer["limit_kips"] == 80
    assert answer["to_change"] == sum(wheel["chance"] >= 0.5 for wheel in answer["wheels"]) > 0
    assert all(w["low_kips"] <= w["expected_kips"] <= w["high_kips"] for w in answer["wheels"])
    printed = wayside("impacts", path, env={"COLUMNS": "200"}).stdout
    assert f"{answer['wheels'][0]['time'][:16].replace('T', ' ')} UTC" in printed
    write_passes(history[:2], path)
    assert "it takes 200" in wayside("impacts", path, exit_code=2).output


def test_the_job_lists_wheels_until_they_are_changed(store, history):
    def run():
        run_job(store, JOBS["impacts"], JobSetup(JOBS), NOON)
        assert job_state(store, "impacts").error is None
        return work_list(store, WorkFilter(source="impacts"), us=True)

    assert run() == []
    import_passes(store, history)
    first, *others = run()
    assert "before the car is loaded" in first.task
    assert "of 80 kips or more" in first.why
    shop = Actor("shop", NOON + timedelta(days=400))
    wheel = {"car": first.car, "axle": first.axle, "side": first.side}
    record_repair(store, shop, Repair(**wheel, time=shop.now, repair="reprofile"))
    assert work_list(store, WorkFilter(source="impacts"), us=True) == others
    assert first not in run()
