"""Nothing that was confirmed is lost to a power cut, and the harness that says so can fail."""

import sys

import pytest

from tests.support.power_cuts import failures, workloads

WRITE = """
import os
os.chdir({disk!r})
with open("draft", "wb") as file:
    file.write(b"x" * 2000)
    file.flush()
    {sync_file}
os.rename("draft", "whole")
{sync_folder}
print("written")
"""


@pytest.mark.parametrize("workload", workloads.ALL)
def test_nothing_that_was_confirmed_is_lost_and_every_file_opens(workload, tmp_path):
    found = failures(workload, tmp_path, cuts=45)
    assert not found, "\n".join(found[:3])


def test_with_syncing_switched_off_the_same_harness_fails(tmp_path):
    assert failures(workloads.box, tmp_path, cuts=20, syncing=False)


@pytest.mark.parametrize("left_out", [None, "sync_file", "sync_folder"])
def test_it_notices_each_sync_that_a_plain_file_needs(left_out, tmp_path):
    def workload(run):
        syncs = {"sync_file": "os.fsync(file)", "sync_folder": "os.fsync(os.open('.', 0))"}
        code = WRITE.format(disk=str(run.disk), **syncs | {str(left_out): "pass"})
        run.command([sys.executable, "-c", code])

        def check(cut):
            if b"written" in cut.said or (cut.disk / "whole").exists():
                assert (cut.disk / "whole").read_bytes() == b"x" * 2000

        return check

    assert bool(failures(workload, tmp_path, cuts=60)) == bool(left_out)


def test_it_refuses_a_run_whose_writes_it_did_not_see(tmp_path):
    def workload(run):
        run.command([sys.executable, "-c", "print()"])
        (run.disk / "unseen").write_text("by a program that is not watched")
        return print

    with pytest.raises(AssertionError, match="did not see all"):
        failures(workload, tmp_path, cuts=0)
