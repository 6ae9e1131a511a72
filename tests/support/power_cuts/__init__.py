"""Cuts the power under real programs, as far as their files can tell.

A workload runs once, with a shim that notes each write, rename and sync, and all that the programs
say. A cut is then a moment of that run: it leaves what was synced by then, and some of the rest.

    def workload(run):
        run.command(python("wayside_aggregator", "backup", run.disk / "b.zip", ...))
        run.note("backed up")

        def check(cut):
            assert "backed up" not in cut.notes or is_backup(cut.disk / "b.zip")

        return check

    assert failures(workload, tmp_path, cuts=30) == []

`run.watch(process)` does the same for a Process, and `cut.said` has what it had confirmed by then.
Once a program has run, only watched programs may change `run.disk`.
"""

import random
import shutil
import sqlite3
import subprocess
import traceback
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.support.power_cuts.disk import HEAD, Disk, read_trace

_CHANCES = (0, 0, 0.1, 0.5, 0.9, 1)
"""For each cut, one of these is the chance that an unsynced sector or name is kept."""


@dataclass(frozen=True)
class Cut:
    """`disk` is what is left. `said` went out on sockets, ports and standard output before."""

    disk: Path
    said: bytes
    notes: list[str]


class Run:
    """The power is cut for the folder `disk`. `spare` is for whatever runs elsewhere."""

    def __init__(self, folder, syncing):
        self.disk, self.spare = folder.resolve() / "disk", folder / "spare"
        self.disk.mkdir()
        self.spare.mkdir()
        self._trace, self._model = folder / "trace", None
        self._trace.touch()
        self._prefix = [
            "env",
            f"LD_PRELOAD={_compiled_shim(folder)}",
            f"POWER_CUT_DISK={self.disk}",
            f"POWER_CUT_TRACE={self._trace}",
            *["POWER_CUT_NO_SYNC=1"] * (not syncing),
        ]

    def watch(self, process):
        """For a Process that has not started. What is on the disk by now counts as synced."""
        process.command = self._watched(process.command)
        return process

    def command(self, words):
        done = subprocess.run(self._watched(words), capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def note(self, text):
        """Cuts from now on have it in their `notes`."""
        with self._trace.open("ab", buffering=0) as trace:
            trace.write(HEAD.pack(ord("N"), 0, 0, len(text.encode())) + text.encode())

    def cuts(self, count, seed, folder):
        """Each is laid out in `folder`, until the next is asked for."""
        events, rng = list(read_trace(self._trace)), random.Random(seed)
        moments, said, notes = _moments(events, count, rng), bytearray(), []
        for place, event in enumerate(events):
            self._model.apply(event)
            said += event.data * (event.kind == "X")
            notes += [event.data.decode()] if event.kind == "N" else []
            for _ in range(moments.count(place)):
                chance = rng.choice(_CHANCES)
                _lay_out(self._model.after(lambda c=chance: rng.random() < c), folder)
                yield Cut(folder, bytes(said), list(notes))
        self._check_all_was_seen()

    def _watched(self, words):
        self._model = self._model or Disk(self.disk)
        return [*self._prefix, *map(str, words)]

    def _check_all_was_seen(self):
        """SQLite maps its -shm file into memory, and never trusts what it finds there."""
        seen = {path: data for path, data in self._model.after(lambda: True).items() if data}
        files = (path for path in self.disk.rglob("*") if path.is_file() and path.stat().st_size)
        real = {path.relative_to(self.disk): path.read_bytes() for path in files}
        unseen = [path for path in {*seen, *real} if seen.get(path) != real.get(path)]
        unseen = [path for path in unseen if not path.name.endswith("-shm")]
        assert not unseen, f"the shim did not see all that was done to {unseen}"


def failures(workload, folder, cuts, *, seed=1, syncing=True):
    """What went wrong, for each cut after which anything did. The seed fixes all but the run."""
    run = Run(folder, syncing)
    check, found = workload(run), []
    for cut in run.cuts(cuts, seed, folder / "cut"):
        try:
            check(cut)
            _check_databases(cut.disk)
        except Exception:
            found.append(traceback.format_exc(limit=-2))
    return found


def _moments(events, count, rng):
    """A third fall anywhere, a third as something is confirmed, and a third just before a sync."""
    changes = [n for n, event in enumerate(events) if event.kind not in "XN"]
    after_a_change = {n for n in range(1, len(events)) if events[n - 1].kind not in "XN"}
    confirmations = [n for n in after_a_change if events[n].kind in "XN"]
    before_syncs = [n - 1 for n in changes if events[n].kind == "S" and n]
    kinds = [each for each in (changes, sorted(confirmations), before_syncs) if each]
    return [rng.choice(kinds[n % len(kinds)]) for n in range(count)]


def _lay_out(contents, folder):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for path, data in contents.items():
        (folder / path).mkdir() if data is None else (folder / path).write_bytes(data)


def _check_databases(folder):
    """Those in a folder of unfinished work are never opened again."""
    for path in folder.rglob("*.db"):
        if not any(part.startswith(".") for part in path.relative_to(folder).parts):
            with closing(sqlite3.connect(path)) as db:
                assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)], path


def _compiled_shim(folder):
    compiler = shutil.which("cc") or pytest.skip("no C compiler is installed")
    flags = "-shared", "-fPIC", "-U_FORTIFY_SOURCE", "-o", folder / "shim.so"
    subprocess.run([compiler, *flags, Path(__file__).with_name("shim.c"), "-ldl"], check=True)
    return folder / "shim.so"
