import shutil
import zipfile

import pytest

from tests.support.archive import archive, files_of, untidy_passes
from wayside_aggregator.store.pass_writing import import_passes

PASSES = untidy_passes()


@pytest.fixture
def centre(store):
    """With one file in its archive, and passes for another."""
    import_passes(store, PASSES)
    archive(store, days=371.5)
    return store


def exported(wayside, folder):
    return wayside("export", "passes", "--data", folder).stdout


def test_one_file_holds_the_store_and_the_archive(centre, wayside, tmp_path):
    wayside("backup", tmp_path / "whole.zip", "--data", centre.folder)
    wayside("restore", tmp_path / "whole.zip", "--data", tmp_path / "new")
    assert len(files_of(tmp_path / "new")) == 1
    assert exported(wayside, tmp_path / "new") == exported(wayside, centre.folder)


def test_incremental_backups_copy_each_file_once_and_each_restores(centre, wayside, tmp_path):
    copies = tmp_path / "wayside-archive"
    wayside("backup", tmp_path / "0.zip", "--incremental", "--data", centre.folder)
    (first,) = copies.iterdir()
    inode = first.stat().st_ino
    archive(centre)
    wayside("backup", tmp_path / "1.zip", "--incremental", "--data", centre.folder)
    assert (len(list(copies.iterdir())), first.stat().st_ino) == (2, inode)
    for number in (0, 1):
        file, new = tmp_path / f"{number}.zip", tmp_path / f"new{number}"
        assert not [name for name in zipfile.ZipFile(file).namelist() if "archive" in name]
        wayside("restore", file, "--data", new)
        assert len(files_of(new)) == number + 1
        assert exported(wayside, new) == exported(wayside, centre.folder)


def test_a_restore_without_the_copies_says_what_is_missing(centre, wayside, tmp_path):
    wayside("backup", tmp_path / "b.zip", "--incremental", "--data", centre.folder)
    away = shutil.move(tmp_path / "wayside-archive", tmp_path / "away")
    told = wayside("restore", tmp_path / "b.zip", "--data", tmp_path / "new", exit_code=1).stderr
    assert files_of(centre.folder)[0].name in told
    shutil.move(away, tmp_path / "new" / "archive")
    assert exported(wayside, tmp_path / "new") == exported(wayside, centre.folder)


def test_a_file_that_has_changed_is_not_copied_and_the_rest_is(centre, wayside, tmp_path):
    (file,) = files_of(centre.folder)
    file.write_bytes(file.read_bytes()[::-1])
    told = wayside("backup", tmp_path / "b.zip", "--data", centre.folder, exit_code=1).stderr
    assert f"{file}: it has changed" in told
    assert zipfile.ZipFile(tmp_path / "b.zip").namelist() == ["wayside.db"]


def test_files_that_a_restored_store_does_not_list_go_aside(store, wayside, tmp_path):
    import_passes(store, PASSES)
    wayside("backup", tmp_path / "b.zip", "--data", store.folder)
    archive(store)
    wayside("restore", tmp_path / "b.zip", "--data", store.folder, "--replace")
    (aside,) = store.folder.glob("replaced-*")
    assert (len(files_of(store.folder)), len(files_of(aside))) == (0, 1)
