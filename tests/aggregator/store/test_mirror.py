"""The mirror holds all that no box can send again, and a restore replays it."""

import random
import shutil
from datetime import timedelta

import pytest

from tests.support.passes import NOON, arrive, make_pass
from wayside_aggregator.store import changes
from wayside_aggregator.store.audit import Actor, audit_trail
from wayside_aggregator.store.cases import CaseFilter, add_note, close_case, find_cases
from wayside_aggregator.store.database import FILE_NAME, Store
from wayside_aggregator.store.mirror import Mirror, stop_mirroring
from wayside_aggregator.store.passes import each_pass, totals
from wayside_shared.errors import InputError

MIRRORED = """
    alarms all_failures all_fittings all_inspections all_rail_contours all_rail_grinds all_repairs
    all_wear_measurements all_wheels audit cases certificates crew_requests first_listings jobs
    out_of_service
    links notice_targets notices past_forecasts quantities rail_runs revisions rule_pushes
    rule_drafts rule_sets secrets sites stop_sightings tokens traffic unfinished_imports users
    calibrations listening maintenance_windows site_periods
"""
ANN = Actor("ann", NOON)
HOT = [(140.0, 20.0)]


@pytest.fixture
def second(tmp_path):
    return tmp_path / "second disk"


@pytest.fixture
def mirror(store, second):
    """`mirror()` runs a round, and returns its problem."""
    kept = Mirror(second, store.folder)
    yield lambda: kept.catch_up(store, NOON) or kept.problem
    kept.finish(store, NOON)


@pytest.fixture
def backup(store, wayside, tmp_path):
    """`backup()` takes one."""
    return lambda: (
        wayside("backup", tmp_path / "b.zip", "--data", store.folder) and tmp_path / "b.zip"
    )


def rows(folder):
    with Store(folder) as store:
        return {
            name: sorted(map(tuple, store.execute(f"SELECT * FROM {name}")), key=repr)
            for name in changes.mirrored_tables(store)
        }


def notes(folder):
    with Store(folder) as store:
        return [entry.detail for entry in audit_trail(store, 99) if entry.action == "noted"][::-1]


def one_round(folder, second):
    """That of a server which starts on `folder`. Returns its problem."""
    with Store(folder, create=True) as store:
        kept = Mirror(second, folder)
        kept.finish(store, NOON)
        return kept.problem


def test_every_table_is_mirrored_recalled_or_derived(store):
    assert set(changes.mirrored_tables(store)) == set(MIRRORED.split()), (
        "If no box can send a new table's rows again and nothing computes them afresh, it is "
        "mirrored already: add it to MIRRORED here. Otherwise list it in store/changes.py."
    )
    tables = {name for (name,) in store.execute("SELECT name FROM sqlite_schema")}
    assert tables >= changes.RECALLED | changes.DERIVED


def test_no_mirrored_table_knows_a_pass_by_its_number_alone(store):
    """A recalled pass has another number. Its site and its id or time stay."""
    for table in changes.mirrored_tables(store):
        columns = {row["name"] for row in store.execute(f"PRAGMA table_info({table})")}
        assert not columns & {"pass", "pass_number"} or columns >= {"site", "time_ms"}, table


def test_tables_that_a_migration_adds_follow_any_statement(store, second, mirror):
    assert mirror() is None
    for folder in (store.folder, second):
        with Store(folder) as each, each.writing():
            each.execute('CREATE TABLE plain (a UNIQUE, b, "order", d, e)')
            each.execute(
                """CREATE TABLE keyed (a UNIQUE, b, "order", d, e,
                PRIMARY KEY (b, "order", d, e, a)) WITHOUT ROWID"""
            )
    rng = random.Random(1)
    statements = [
        "REPLACE INTO {} VALUES (?1, ?2, 0, 0, ?1)",
        "INSERT OR IGNORE INTO {} VALUES (?1, ?2, 0, 0, 1)",
        "UPDATE OR REPLACE {} SET a = ?1 WHERE b = ?2",
        "UPDATE OR IGNORE {} SET b = ?1 WHERE a = ?2",
        "DELETE FROM {} WHERE a = ?1 OR e = ?2",
    ]
    for _ in range(40):
        with store.writing():
            for _ in range(8):
                values = rng.choices([1, 2.5, "x\0y", "it's", b"\xff", ""], k=2)
                store.execute(rng.choice(statements).format(rng.choice(["plain", "keyed"])), values)
        assert mirror() is None
        assert rows(second) == rows(store.folder)
    assert rows(second)["keyed"]


def test_a_round_copies_only_what_changed_and_the_log_stays_short(store, second, mirror):
    add_note(store, ANN, 1, "first")
    mirror()
    with Store(second) as copy, copy.writing():
        copy.execute("UPDATE audit SET detail = 'untouched'")
    with store.writing():
        for number in range(12_000):
            add_note(store, ANN, 1, str(number))
    mirror()
    assert min(rows(second)["audit"])[-1] == "untouched"
    assert len(rows(second)["audit"]) == 12_001
    assert store.value("SELECT count(*) FROM changes") < 5000


def test_a_restore_has_the_backups_passes_and_the_mirrors_work_and_keys(
    store, second, mirror, backup, wayside, tmp_path
):
    arrive(store, make_pass(HOT))
    file = backup()
    mirror()
    arrive(store, make_pass(HOT * 2, minutes=5000))
    close_case(store, ANN, 1, "confirmed", "set out")
    for command in ("broker mqtts://localhost:8883", f"add S9 --milepost 1 --out {tmp_path}/S9"):
        wayside("site", *command.split(), "--data", store.folder)
    wayside("site", "revoke", "S9", "--data", store.folder)
    mirror()
    new = tmp_path / "new"
    printed = wayside("restore", file, "--mirror", second, "--data", new).stdout
    assert "Replayed" in printed
    assert "shut out again" not in printed
    before, after = rows(store.folder), rows(new)
    assert [row[3] for row in set(after.pop("audit")) ^ set(before.pop("audit"))] == ["restored"]
    assert after == before
    for name in ("pki/authority-key.pem", "broker/revoked.pem"):
        assert (new / name).read_bytes() == (store.folder / name).read_bytes()
        assert (new / name).stat().st_mode & 0o077 == (second / name).stat().st_mode & 0o077 == 0
    assert second.stat().st_mode & 0o077 == 0
    with Store(new) as restored:
        assert list(each_pass(restored)) == [make_pass(HOT)]
        arrive(restored, make_pass(minutes=9000))
        assert restored.value("SELECT max(number) FROM passes") == 3


def test_the_mirror_alone_makes_a_centre_which_goes_on_with_it(store, second, wayside, tmp_path):
    arrive(store, make_pass(HOT))
    add_note(store, ANN, 1, "before")
    one_round(store.folder, second)
    wayside("restore", "--mirror", second, "--data", tmp_path / "new")
    with Store(tmp_path / "new") as new:
        assert (len(find_cases(new, CaseFilter(), 9)), totals(new).passes) == (1, 0)
        add_note(new, ANN, 1, "after")
    assert one_round(tmp_path / "new", second) is None
    assert notes(second) == ["before", "after"]


@pytest.mark.parametrize("loss", ["emptied", "restored without it", "put back from a disk image"])
def test_a_centre_that_lacks_the_mirrors_work_leaves_it_alone(
    store, second, backup, wayside, tmp_path, loss
):
    one_round(store.folder, second)
    if loss == "restored without it":
        wayside("restore", backup(), "--data", tmp_path / "new")
    elif loss != "emptied":
        shutil.copytree(store.folder, tmp_path / "new")
    add_note(store, ANN, 1, "precious")
    one_round(store.folder, second)
    for _ in range(2):  # Nor does it later, when it has done more than the lost one had.
        assert "wayside restore" in one_round(tmp_path / "new", second)
        with Store(tmp_path / "new") as new:
            for number in range(9):
                add_note(new, ANN, 1, str(number))
    assert notes(second) == ["precious"]


def test_files_that_vanish_from_the_centre_stay_in_the_mirror(store, second, mirror):
    (store.folder / "pki").mkdir()
    (store.folder / "pki/key").write_text("secret")
    mirror()
    shutil.rmtree(store.folder)
    mirror()
    assert (second / "pki/key").read_text() == "secret"
    store.folder.mkdir()


def test_a_mirror_that_is_older_than_the_backup_undoes_nothing(
    store, second, backup, wayside, tmp_path
):
    one_round(store.folder, second)
    stop_mirroring(store)
    arrive(store, make_pass(HOT))
    assert store.value("SELECT count(*) FROM changes") == 0
    new = tmp_path / "new"
    assert "not replayed" in wayside("restore", backup(), "--mirror", second, "--data", new).stdout
    assert one_round(new, second) is None
    assert rows(second)["alarms"] == rows(store.folder)["alarms"] != []


@pytest.mark.parametrize("work", ["note", "alarm"])
def test_another_centres_mirror_is_refused(store, second, backup, wayside, tmp_path, work):
    with Store(tmp_path / "other", create=True) as other:
        add_note(other, Actor("bob", NOON + timedelta(1)), 1, "theirs")
    one_round(tmp_path / "other", second)
    add_note(store, ANN, 1, "ours") if work == "note" else arrive(store, make_pass(HOT))
    refusal = wayside.refusal("restore", backup(), "--mirror", second, "--data", tmp_path / "new")
    assert "not of one store" in refusal
    assert not (tmp_path / "new" / FILE_NAME).exists()


def test_a_mirrored_centre_is_not_taken_for_its_mirror(store, second, wayside):
    arrive(store, make_pass())
    one_round(store.folder, second)
    swapped = "restore", "--mirror", store.folder, "--data", second, "--replace"
    assert "and no mirror" in " ".join(wayside.refusal(*swapped).split())


def test_a_missing_or_damaged_mirror_is_named_and_changes_nothing(store, second, backup, wayside):
    restore = "restore", backup(), "--mirror", second, "--data", store.folder, "--replace"
    assert "holds no mirror" in wayside.refusal(*restore)
    one_round(store.folder, second)
    with (second / FILE_NAME).open("r+b") as file:
        file.seek(4096 * 5)
        file.write(bytes(4096 * 20))
    assert f"the mirror in {second} is damaged" in " ".join(wayside.refusal(*restore).split())
    assert not list(store.folder.glob("replaced-*"))
    assert "a --mirror, or both" in wayside.refusal("restore")


def test_a_disk_that_is_away_shows_and_is_caught_up_with(store, tmp_path):
    disk = tmp_path / "disk"
    kept = Mirror(disk / "wayside", store.folder)
    for number, step in enumerate(
        (
            disk.mkdir,
            lambda: disk.rename(tmp_path / "away"),
            lambda: (tmp_path / "away").rename(disk),
        )
    ):
        step()
        add_note(store, ANN, 1, str(number))
        kept.catch_up(store, NOON)
        assert ("not being mirrored" in (kept.problem or "")) == (number == 1)
    kept.finish(store, NOON)
    assert notes(disk / "wayside") == ["0", "1", "2"]


def test_a_mirror_within_the_centres_folder_is_refused(store):
    with pytest.raises(InputError, match="another disk"):
        Mirror(store.folder / "mirror", store.folder)


def test_passes_imported_since_the_backup_are_named_and_half_an_import_stays_hidden(
    store, second, mirror, backup, wayside, tmp_path
):
    arrive(store, make_pass())
    with store.writing():
        store.execute("INSERT INTO unfinished_imports VALUES (7, 'passes')")
        store.execute("UPDATE all_passes SET import = 7")
    file = backup()
    (csv := tmp_path / "march.csv").write_text(
        "time,site,train,train_axle,rail,bearing_rise_c\n2026-03-01T10:00:00Z,S2,T1,1,L,20\n"
    )
    wayside("import", "passes", csv, "--data", store.folder)
    mirror()
    printed = wayside("restore", file, "--mirror", second, "--data", tmp_path / "new").stdout
    assert "Import these passes again, since no box has them: 1 from" in printed
    with Store(tmp_path / "new") as new:
        assert list(each_pass(new)) == []
