import sqlite3
import threading
from contextlib import closing
from importlib.resources import files

import pytest

from tests.support.passes import make_pass
from wayside_aggregator.store.database import FILE_NAME, Store, StoreError
from wayside_aggregator.store.pass_writing import import_passes
from wayside_aggregator.store.passes import totals
from wayside_shared.errors import InputError
from wayside_sim.processes import wait_for


def test_a_store_from_a_newer_version_is_refused_and_left_untouched(tmp_path):
    with Store(tmp_path, create=True) as store, store.writing():
        store.execute("INSERT INTO _sqlite_migrations VALUES (NULL, 'wayside', '999_later', '')")
    before = (tmp_path / FILE_NAME).read_bytes()
    with pytest.raises(InputError, match=r"newer Wayside.*999_later"):
        Store(tmp_path)
    assert (tmp_path / FILE_NAME).read_bytes() == before


def test_a_missing_store_is_not_made_by_a_reader(tmp_path):
    with pytest.raises(InputError, match="holds no Wayside store"):
        Store(tmp_path / "typo")
    assert not (tmp_path / "typo").exists()


def test_a_file_that_is_no_database_is_named(tmp_path):
    (tmp_path / FILE_NAME).write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match="is damaged, or is no Wayside store"):
        Store(tmp_path)


def test_another_programs_database_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as other:
        other.execute("CREATE TABLE recipes (name)")
    with pytest.raises(InputError, match="another program"):
        Store(tmp_path)


def test_only_its_owner_can_read_a_new_store(store):
    assert (store.folder / FILE_NAME).stat().st_mode & 0o077 == 0


def test_a_commit_is_synced_before_it_returns(store):
    """No kill can show this: the kernel outlives it, and still writes what it was given."""
    full = 2
    assert store.value("PRAGMA synchronous") == full
    with Store(store.folder) as ingests:
        ingests.expect_many_writes()
        assert ingests.value("PRAGMA synchronous") == full


def test_a_failed_transaction_leaves_nothing(store):
    def fail_halfway():
        with store.writing():
            store.execute("UPDATE totals SET passes = 5")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail_halfway()
    assert totals(store).passes == 0


def test_a_full_disk_is_an_error_that_can_be_retried(store):
    passes = [make_pass([(20.0, 21.0)] * 400, minutes=m) for m in range(20)]
    store.execute("PRAGMA max_page_count = 1")
    with pytest.raises(StoreError, match="full"):
        import_passes(store, passes)
    store.execute("PRAGMA max_page_count = 1000000")
    assert import_passes(store, passes).added == totals(store).passes == 20


def test_one_process_at_a_time_holds_a_task(store):
    refused = pytest.raises(InputError, match="another server is running")
    with (
        store.exclusive_task("server"),
        Store(store.folder) as other,
        refused,
        other.exclusive_task("server"),
    ):
        pass


def test_a_writer_that_waits_goes_before_one_that_has_just_had_its_turn(store):
    turns = []

    def write_once():
        with Store(store.folder) as other, other.writing():
            turns.append("waiter")

    def is_waiting():
        try:
            with store.exclusive_task("next"):
                return False
        except InputError:
            return True

    waiter = threading.Thread(target=write_once)
    with store.writing():
        waiter.start()
        wait_for(is_waiting, "the other writer")
    with store.writing():
        turns.append("again")
    waiter.join()
    assert turns == ["waiter", "again"]


def test_the_migrations_are_one_numbered_series():
    names = sorted(file.name for file in (files("wayside_aggregator.store") / "schema").iterdir())
    assert [int(name[:3]) for name in names] == list(range(1, len(names) + 1))
