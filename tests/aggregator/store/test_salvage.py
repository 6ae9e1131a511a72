import random
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from tests.support.damage import PAGE_BYTES, pages_of, spoil
from tests.support.passes import NOON, arrive, hot_stop, make_pass
from wayside_aggregator.cases.alarms import add_alarm
from wayside_aggregator.kit.web.context import Centre
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.cases import CaseFilter, close_case, find_cases
from wayside_aggregator.store.database import FILE_NAME, DamageError, Store, known_damage
from wayside_aggregator.store.passes import each_pass, totals
from wayside_aggregator.web.app import create_app

PASSES = [make_pass(minutes=m, km_post=-1.5, train=f"Zug {m} ü") for m in range(300)]
PASSES.append(make_pass([(20.0, 21.0)] * 1200, minutes=300))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """With 301 passes, and 60 stops of which the first 10 are closed."""
    with Store(tmp_path_factory.mktemp("sound"), create=True) as store, store.writing():
        arrive(store, *PASSES)
        for n in range(60):
            add_alarm(store, replace(hot_stop(minutes=n), car=f"HOT {n}"), NOON)
        for case in range(1, 11):
            close_case(store, Actor("ann", NOON), case, "confirmed", "")
    (store.folder / "keys").mkdir(mode=0o700)
    (store.folder / "keys/key.pem").write_text("secret")
    return store.folder


@pytest.fixture
def folder(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "old")


@pytest.fixture
def salvaged(wayside, folder, tmp_path):
    """Salvages `folder`, checks the new store, and gives it with the command's answer."""
    opened = []

    def salvage():
        answer = wayside.json("check", "--data", folder, "--salvage", tmp_path / "new")
        assert "is sound" in wayside("check", "--data", tmp_path / "new").stdout
        opened.append(Store(tmp_path / "new"))
        return opened[0], answer["salvaged"]

    yield salvage
    opened[0].close()


def rows(folder):
    with closing(sqlite3.connect(folder / FILE_NAME)) as db:
        tables = {name for (name,) in db.execute("SELECT name FROM sqlite_schema WHERE rootpage")}
        tables &= {name for _, name, *_ in db.execute("PRAGMA table_list")}
        tables -= {"audit", "sqlite_sequence", "_sqlite_migrations"}
        return {name: db.execute(f"SELECT * FROM {name}").fetchall() for name in tables}


def cells(folder, page):
    with closing(sqlite3.connect(folder / FILE_NAME)) as db:
        return db.execute("SELECT ncell FROM dbstat WHERE pageno = ?", (page,)).fetchone()[0]


def test_a_sound_store_is_copied_row_for_row_with_its_keys(folder, salvaged):
    new, answer = salvaged()
    assert rows(new.folder) == rows(folder)
    assert (answer["lost_passes"], answer["damaged_tables"]) == (0, [])
    assert (new.folder / "keys/key.pem").read_text() == "secret"
    for path in (new.folder, new.folder / FILE_NAME, new.folder / "keys"):
        assert path.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("table", ["all_passes", "consists"])
@pytest.mark.parametrize(
    "junk", [bytes(PAGE_BYTES), random.Random(1).randbytes(PAGE_BYTES)], ids=["zeros", "noise"]
)
def test_a_bad_page_costs_its_own_passes_and_the_loss_shows(wayside, folder, salvaged, table, junk):
    page = pages_of(folder, table)[1]
    lost = cells(folder, page)
    spoil(folder, page, junk)
    before = (folder / FILE_NAME).read_bytes()
    assert "is damaged" in wayside("check", "--data", folder, exit_code=1).stdout
    assert known_damage(folder)
    new, answer = salvaged()
    kept = list(each_pass(new))
    assert len(kept) == totals(new).passes == len(PASSES) - lost
    assert all(passing in PASSES for passing in kept)
    assert (answer["lost_passes"], answer["damaged_tables"]) == (lost, [table])
    assert f"Passes lost: {lost}." in new.value("SELECT detail FROM audit ORDER BY number DESC")
    assert not known_damage(new.folder)
    assert (folder / FILE_NAME).read_bytes() == before


@pytest.mark.parametrize(
    ("name", "kind", "place"),
    [
        ("all_passes", "internal", 0),
        ("alarms", "internal", 0),
        ("readings", "internal", 0),
        ("listed_cars", "internal", 0),
        ("listed_cars", "leaf", 1),
        ("passes_by_time", "leaf", 0),
        ("totals", "leaf", 0),
        ("_sqlite_migrations", "leaf", 0),
        ("sqlite_schema", "internal", 0),
    ],
)
def test_a_page_with_no_records_of_its_own_costs_none(sound, folder, salvaged, name, kind, place):
    spoil(folder, pages_of(folder, name, kind)[place])
    new, _ = salvaged()
    assert rows(new.folder) == rows(sound)


def test_a_pass_that_has_lost_readings_says_so(folder, salvaged):
    spoil(folder, pages_of(folder, "readings", "overflow")[0])
    *others, long = each_pass(salvaged()[0])
    assert (others, long.flags, long.readings) == (PASSES[:-1], ("readings_lost",), {})


@pytest.mark.parametrize("table", ["alarms", "cases"])
def test_no_open_stop_ends_with_the_page_that_held_it(folder, salvaged, table):
    spoil(folder, pages_of(folder, table)[-2])
    new, _ = salvaged()
    cases = find_cases(new, CaseFilter(state="open", severity="stop"), 100)
    assert sorted((c.lead.car, c.lead.axle, c.lead.side, c.lead.site) for c in cases) == [
        (f"HOT {n}", 1, "L", "S1") for n in range(10, 60)
    ]
    client = create_app(Centre(folder=new.folder)).test_client()
    assert client.get("/cases?state=any").status_code == 200


def test_a_garbled_pass_that_sqlite_takes_for_sound_is_damage_too(wayside, folder, salvaged):
    with Store(folder) as store:
        with store.writing():
            store.execute("UPDATE consists SET packed = zeroblob(50) WHERE pass = 1")
        with pytest.raises(DamageError):
            arrive(store, PASSES[0])
    assert "Pass 1 cannot be read" in wayside("check", "--data", folder, exit_code=1).stdout
    assert list(each_pass(salvaged()[0])) == PASSES[1:]


def test_a_file_that_is_cut_short_gives_what_is_left(folder, salvaged):
    with (folder / FILE_NAME).open("r+b") as file:
        file.truncate(pages_of(folder, "all_passes")[4] * PAGE_BYTES + 100)
    kept = list(each_pass(salvaged()[0]))
    assert 100 < len(kept) < len(PASSES)
    assert [passing.id for passing in kept] == [passing.id for passing in PASSES[: len(kept)]]


def test_what_a_killed_server_left_in_the_log_is_salvaged(sound, tmp_path, folder, salvaged):
    live = shutil.copytree(sound, tmp_path / "live")
    with Store(live) as store:
        arrive(store, last := make_pass(minutes=999))
        shutil.copy(live / f"{FILE_NAME}-wal", folder)
    assert list(each_pass(salvaged()[0])) == [*PASSES, last]


def test_salvage_harms_no_folder_and_no_running_server(wayside, folder, tmp_path):
    def refusal(new):
        return wayside.refusal("check", "--data", folder, "--salvage", new)

    assert "not empty" in refusal(folder)
    assert "beside it" in refusal(folder / "new")
    with Store(folder) as store, store.exclusive_task("server"):
        assert "stop the server" in refusal(tmp_path / "new")
        assert "is sound" in wayside("check", "--data", folder).stdout
    (folder / FILE_NAME).write_text("time,site\n" * 1000)
    assert "restore a backup" in refusal(tmp_path / "new")
    assert list((tmp_path / "new").iterdir()) == []
