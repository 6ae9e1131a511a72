import re
import shutil
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from multiprocessing import Pipe

import polars as pl
import pytest

from tests.support.archive import LATER, archive, files_of, untidy_passes
from tests.support.junction import run_over
from tests.support.passes import arrive, ingest, make_pass, message_of
from tests.support.trips import DAY
from wayside_aggregator.features.archive import moving
from wayside_aggregator.features.bearings.live import LiveTrending
from wayside_aggregator.files.targets import writing
from wayside_aggregator.jobs import scheduler
from wayside_aggregator.store import archiving, car_index, parquet
from wayside_aggregator.store.alarms import AlarmFilter, find_alarms
from wayside_aggregator.store.archive import ARCHIVE
from wayside_aggregator.store.bulk import DECLARED, revisions
from wayside_aggregator.store.database import FILE_NAME, Store, StoreError
from wayside_aggregator.store.history import car_history
from wayside_aggregator.store.pass_writing import import_passes
from wayside_aggregator.store.passes import each_pass, totals
from wayside_aggregator.store.retention import thin_readings

PASSES = untidy_passes()
CAR = PASSES[0].car[0]


@pytest.fixture(autouse=True)
def small_files(monkeypatch):
    """So that a few passes make several files, and straddle row groups."""
    monkeypatch.setattr(moving, "AXLES_PER_FILE", 700)
    monkeypatch.setattr(moving, "GROUP_ROWS", 100)
    monkeypatch.setattr(parquet, "GROUP_ROWS", 100)


@pytest.fixture
def filled(store):
    import_passes(store, PASSES)
    return store


def in_store(store):
    return store.value("SELECT count(DISTINCT pass) FROM readings")


def test_every_pass_reads_back_as_it_was(filled):
    before, counted = list(each_pass(filled)), totals(filled)
    moved = archive(filled)
    assert (moved.passes, in_store(filled)) == (len(PASSES) - 1, 1)
    assert moved.readings == sum(passing.reading_count for passing in PASSES[:-1])
    assert moved.files == len(files_of(filled.folder)) > 2
    assert (list(each_pass(filled)), totals(filled)) == (before, counted)
    assert [p.site for p in each_pass(filled, keys=["crack_depth_mm"])] == ["=S1"]
    assert archive(filled) == moving.Moved()


def test_the_files_are_a_metric_export_as_they_lie(filled, wayside, tmp_path):
    wayside("export", "passes", tmp_path / "all.parquet", "--data", filled.folder)
    archive(filled)
    exported = pl.read_parquet(tmp_path / "all.parquet").head(-8)
    rows = pl.read_parquet(filled.folder / ARCHIVE / "**" / "*.parquet")
    # An export guards text that a spreadsheet would take for a formula. The archive has it plain.
    exported = exported.with_columns(pl.col("site", "train").str.strip_prefix("'"))
    order = "time", "site", "train_axle", "rail"
    assert rows.sort(order).equals(exported.sort(order))


def test_commands_pages_and_routes_give_what_they_gave(filled, wayside, client):
    def answers():
        data = "--data", filled.folder
        routes = [f"cars/{CAR}/readings?limit={limit}" for limit in (3, 100)]
        routes += ["cars/IOCC 1/readings", "cars?search=S", "passes?limit=100", "passes/3"]
        pages = [f"/cars/{CAR}", "/cars/IOCC 1", "/trains/3", *(f"/api/v1/{r}" for r in routes)]
        responses = [client.get(page) for page in pages]
        assert [response.status_code for response in responses] == [200] * len(pages)
        return (
            [
                response.json or re.sub(r'name="csrf[^>]+', "", response.text)
                for response in responses
            ],
            wayside("export", "passes", *data).stdout,
            wayside("export", "passes", "--car", CAR, *data).stdout,
            wayside("export", "passes", "--train", "T1", "--site", "S3", *data).stdout,
            wayside.json("bias", *data),
            wayside.json("spacing", "--add", 1, *data),
            [car_history(filled, car, latest=n) for car in (CAR, "IOCC 1") for n in (2, 5, None)],
            revisions(filled, ["bearing_rise_c", "flange_height_mm", DECLARED]),
        )

    before = answers()
    archive(filled, days=371.5)  # Some of a car's passes, and then the rest.
    assert 1 < in_store(filled) < len(PASSES)
    assert answers() == before
    archive(filled)
    assert answers() == before


def test_a_late_pass_finds_its_place_and_a_repeat_is_known(store):
    late, others = PASSES[7], PASSES[:7] + PASSES[8:]
    import_passes(store, others)
    archive(store)
    ingest(store, message_of(late, 1), message_of(PASSES[3], 2))
    altered = replace(PASSES[4], readings={"bearing_rise_c": (9.0,) * 48})
    imported = import_passes(store, [PASSES[5], altered])
    assert (imported.added, imported.repeats, imported.conflicts) == (0, 1, (altered,))
    assert not store.value("SELECT count(*) FROM quarantine")
    in_order = sorted(passing.time for passing in PASSES)
    assert [passing.time for passing in each_pass(store)] == in_order
    assert archive(store).passes == 1
    assert [passing.time for passing in each_pass(store)] == in_order
    ids = pl.read_parquet(files_of(store.folder), columns="pass_id")["pass_id"]
    assert dict(ids.value_counts().rows()) == {p.id: 2 * len(p.train_axle) for p in PASSES[:-1]}


def test_a_late_pass_is_trended_against_archived_ones(store):
    def at(site, rise_c):
        rises_c = [(rise_c, 20.0), *[(20.0, 20.5)] * 11]
        return make_pass(rises_c, site=f"S{site}", minutes=20 * site, km_post=20.0 * site)

    trending = LiveTrending(store)
    arrive(store, at(0, 20.0), PASSES[-1])
    trending.catch_up()
    assert archive(store).passes == 1
    arrive(store, replace(at(1, 45.0), train="another name"))
    trending.catch_up()
    assert store.value("SELECT count(*) FROM alarms WHERE rule = 'bearing_trend'") == 1


def test_a_pass_with_a_grave_alarm_or_cut_short_stays(store):
    hot, cut = make_pass([(140.0, 20.0)] * 4), make_pass(minutes=1, flags=("incomplete",))
    arrive(store, hot, cut, make_pass(minutes=2), PASSES[-1])
    assert (archive(store).passes, in_store(store)) == (1, 3)


def test_age_counts_from_the_newest_pass(store):
    import_passes(store, PASSES[:-1])
    assert archive(store, days=30).passes == 0


def test_a_pass_that_a_file_would_alter_stays_in_the_store(store):
    unsorted = replace(make_pass(minutes=1), suspect={"bearing_rise_c": (3, 1)})
    import_passes(store, [make_pass(), unsorted, PASSES[-1]])
    before = list(each_pass(store))
    assert archive(store).passes == 1
    assert list(each_pass(store)) == before
    assert pl.read_parquet(files_of(store.folder)).height == 8


class KilledError(BaseException):
    pass


def test_a_move_that_is_killed_at_any_step_loses_and_doubles_nothing(filled, tmp_path, monkeypatch):
    """No handler runs after the kill: each later sync, rename and transaction fails too."""
    before, history, steps_left = list(each_pass(filled)), car_history(filled, CAR), [0]

    def fatal(step):
        def then(*arguments):
            steps_left[0] -= 1
            if steps_left[0] < 0:
                raise KilledError
            return step(*arguments)

        return then

    for owner, name in ((archiving, "sync"), (archiving, "digest"), (Store, "writing")):
        monkeypatch.setattr(owner, name, fatal(getattr(owner, name)))
    monkeypatch.setattr(type(tmp_path), "replace", fatal(type(tmp_path).replace))
    for steps in range(14):
        folder = shutil.copytree(filled.folder, tmp_path / str(steps))
        with Store(folder) as store:
            steps_left[0] = steps
            with pytest.raises(KilledError):
                archive(store)
            steps_left[0] = 10**6
            assert (list(each_pass(store)), car_history(store, CAR)) == (before, history)
            archive(store)
            assert (list(each_pass(store)), in_store(store)) == (before, 1)
        assert sorted((folder / ARCHIVE).iterdir()) == files_of(folder)
        assert pl.read_parquet(files_of(folder)).height == sum(2 * len(p.car) for p in PASSES[:-1])


def test_a_full_disk_moves_nothing(filled, monkeypatch):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(pl.DataFrame, "write_parquet", full)
    with pytest.raises(StoreError, match="No space left"):
        archive(filled)
    assert in_store(filled) == len(PASSES)


@pytest.mark.parametrize("damage", [lambda path: path.unlink(), lambda path: path.write_text("x")])
def test_a_lost_file_is_named_and_holds_up_nothing_else(damage, filled, wayside, client, tmp_path):
    archive(filled)
    lost = files_of(filled.folder)[0]
    count = pl.read_parquet(lost)["pass_id"].n_unique()
    damage(lost)
    data = "--data", filled.folder
    refusal = client.get(f"/api/v1/cars/{CAR}/readings")
    assert (refusal.status_code, lost.name in refusal.json["error"]) == (503, True)
    assert lost.name in wayside("bias", *data, exit_code=1, env={"WAYSIDE_TRACEBACK": ""}).stderr
    sent = ingest(filled, message_of(PASSES[0]), message_of(make_pass(minutes=9), 2))
    assert sent.outcomes == {"repeat": 1, "stored": 1}
    assert lost.name in wayside("check", *data, exit_code=1).stdout
    salvaged = wayside.json("check", *data, "--salvage", tmp_path / "new")["salvaged"]
    assert salvaged["lost_passes"] == count
    assert wayside.json("check", "--data", tmp_path / "new")["sound"]


def test_a_lost_file_with_the_last_train_of_the_site_ahead_costs_no_stop(store):
    arrive(store, *run_over("A2", minutes=-90 * DAY), *run_over("A1", minutes=-DAY))
    LiveTrending(store).catch_up()
    assert archive(store).passes == 1
    shutil.rmtree(store.folder / ARCHIVE)
    arrive(store, *run_over("A4 A3", 0, 85))
    LiveTrending(store).catch_up()
    alarms = [found.alarm for found in find_alarms(store, AlarmFilter(), 9)]
    [trend] = (alarm for alarm in alarms if alarm.rule == "bearing_trend")
    assert (trend.severity, "The next detector is A1" in trend.reason) == ("stop", True)


def test_a_salvage_makes_the_index_of_cars_again_from_the_files(filled, wayside, tmp_path):
    history = car_history(filled, CAR), revisions(filled, ["impact_kn"])
    archive(filled)
    with filled.writing():
        filled.execute("DELETE FROM listed_cars")
        filled.execute("DELETE FROM archived_quantities")
    wayside("check", "--data", filled.folder, "--salvage", tmp_path / "new")
    with Store(tmp_path / "new") as new:
        assert (car_history(new, CAR), revisions(new, ["impact_kn"])) == history


def test_a_row_for_each_car_in_each_pass_shrinks_to_one_for_each_trip(store, monkeypatch):
    """As a store of the first release has them."""
    with monkeypatch.context() as patched:
        patched.setattr(car_index, "_FEWEST_CARS", 1000)
        import_passes(store, PASSES)
    rows, history = store.value("SELECT count(*) FROM listed_cars"), car_history(store, CAR)
    archive(store)
    assert store.value("SELECT count(*) FROM listed_cars") < rows / 3
    assert car_history(store, CAR) == history


def test_retention_leaves_the_archive_alone(filled):
    LiveTrending(filled).catch_up()
    before = list(each_pass(filled))
    archive(filled)
    assert thin_readings(filled, LATER, timedelta(days=1)) == 0
    assert list(each_pass(filled)) == before


def test_the_command_shrinks_the_store_unless_a_server_has_it(store, wayside, monkeypatch):
    monkeypatch.undo()
    long = [make_pass([(20.0, 21.0)] * 400, minutes=n) for n in range(300)]
    import_passes(store, [*long, PASSES[-1]])
    store.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    size = (store.folder / FILE_NAME).stat().st_size
    command = "archive", "--older-than-days", 30, "--data", store.folder
    with store.exclusive_task("server"):
        told = wayside(*command).stdout
    assert told.startswith("Moved 240,000 readings of 300 passes to 1 file of")
    assert (store.folder / FILE_NAME).stat().st_size >= size
    assert wayside.json(*command)["passes"] == 0
    assert (store.folder / FILE_NAME).stat().st_size < size / 3


def test_the_servers_daily_move_waits_for_retention_and_does_not_lose_its_turn(filled, monkeypatch):
    heard, told = Pipe(duplex=False)
    monkeypatch.setattr(scheduler, "_NICENESS", 0)
    with ExitStack() as retention:
        retention.enter_context(filled.exclusive_task("archiving"))
        monkeypatch.setattr("time.sleep", lambda _: retention.close())
        task, settings = f"{moving.__name__}:archive_passes", {"age": timedelta(days=30)}
        scheduler._work_apart(task, filled.folder, LATER, settings, told)
    assert (heard.recv(), in_store(filled)) == (None, 1)


def test_an_export_that_needs_a_missing_file_blames_that_and_not_its_target(filled, tmp_path):
    archive(filled)
    shutil.rmtree(filled.folder / ARCHIVE)
    with (
        pytest.raises(StoreError, match=r"^cannot read .* of the archive"),
        writing(tmp_path / "o"),
    ):
        list(each_pass(filled))
