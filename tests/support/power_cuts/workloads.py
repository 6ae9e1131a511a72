"""What the box, the centre and the commands do while the power may fail, and what must be left."""

import json
import re
import shutil
import sys
import time
from contextlib import ExitStack, closing

import polars as pl

from tests.support.archive import archive, files_of, untidy_passes
from tests.support.passes import arrive, make_pass
from tests.support.railway import HOT_C, Railway
from tests.support.system import box_status, post
from wayside_aggregator.pki.authority import Authority, centre_context
from wayside_aggregator.pki.broker import broker_setup
from wayside_aggregator.store.alarms import known_alarm
from wayside_aggregator.store.audit import Actor, audit_trail
from wayside_aggregator.store.backups import restore
from wayside_aggregator.store.database import FILE_NAME, Store
from wayside_aggregator.store.enrolment import all_certificates
from wayside_aggregator.store.pass_writing import import_passes
from wayside_aggregator.store.passes import each_pass
from wayside_aggregator.store.salvage import verify
from wayside_edge.delivery.outbox import Changes, Outbox, OutboxRecord
from wayside_edge.delivery.tls import tls_context
from wayside_edge.state import OUTBOX_FILE
from wayside_shared.messages import to_json
from wayside_shared.rules import alarms_for, shipped_rule_set
from wayside_shared.times import utc_now
from wayside_sim.processes import python

_STORED = re.compile(rb",(\d+),STORED\*")
_SENT = re.compile(rb'"epoch":"(\w+)","seq":(\d+)')
_RECEIPT = re.compile(rb'"seqs":(\[[\d,]+\])')
_OPEN_OUTBOX = """
import pathlib, sys
from wayside_edge.delivery.outbox import Outbox
Outbox(pathlib.Path(sys.argv[1]), 10**9).close()
"""


def box(run):
    """Trains pass a box whose link comes and goes. It takes a rule set, and is restarted."""
    trains = []  # Each with the numbers of its first and last frames.
    with ExitStack() as stack:
        railway = Railway(run.spare, stack.enter_context)
        state = railway.box.state = run.disk / "var" / "S1"
        railway.box.command[railway.box.command.index("--state") + 1] = str(state)
        run.watch(railway.box)
        link = railway.run().head._line.link
        for number in range(24):
            first = link._next
            railway.play(axles=400 if number % 8 == 5 else 12, hot=number % 3 == 0)
            trains.append((railway.sent[-1], first, link._next - 1))
            {4: railway.link.cut, 10: railway.link.mend}.get(number, list)()
            if number == 12:
                _wayside(run, "rules", "push", "north-america", "--all", data=railway.server.data)
                railway.wait(lambda: b'"state":"running"' in railway.link.up, "the rules")
            if number == 18:
                railway.box.stop()
                railway.box.start()
        railway.drain()

    def check(cut):
        folder = cut.disk / state.relative_to(run.disk)
        confirmed = max(map(int, _STORED.findall(cut.said)), default=0)
        with closing(Outbox(folder / OUTBOX_FILE, 10**9)) as outbox:
            assert not outbox.damage, outbox.damage
            records, journal = _records(outbox), outbox.journal()
            assert not confirmed or outbox.mark("head").number >= confirmed
            for epoch, seq in _SENT.findall(cut.said):
                assert (epoch.decode(), int(seq) in records) == (outbox.epoch, True)
        held = {record["id"]: record for record in records.values()}
        for train, first, last in trains:
            if last <= confirmed:
                assert held[train.id]["readings"] == json.loads(to_json(train))["readings"]
                assert {alarm.id for alarm in alarms_for(train, shipped_rule_set())} <= held.keys()
            elif train.id not in held:
                assert len(journal) > confirmed - first, "a confirmed axle is not in the journal"
        if b'"state":"running"' in cut.said:
            assert json.loads((folder / "pushed-rules.json").read_bytes())["toml"]

    return check


def centre(run):
    """The server takes a box's records and the desk's notes, and keeps a mirror."""
    mirrored = set()
    with ExitStack() as stack:
        railway = Railway(run.spare, stack.enter_context)
        server = railway.server
        server.command[server.command.index("--data") + 1] = str(run.disk / "centre")
        server.command += ["--mirror", str(run.disk / "mirror")]
        run.watch(server)
        railway.run()
        for number in range(24):
            railway.play(3 if number % 4 == 1 else 1, axles=40, hot=number % 3 == 0)
            railway.drain()
            began_s = time.monotonic()
            post(server, "cases/1/notes", note=f"note {number}.")
            if time.monotonic() - began_s < 2:  # Otherwise the page gave up waiting for the mirror.
                mirrored.add(f"note {number}.")
        assert box_status(railway.box)["backlog"] == 0
    with closing(Outbox(railway.box.state / OUTBOX_FILE, 10**9)) as outbox:
        sent = _records(outbox)

    def check(cut):
        receipted = [sent[seq] for seqs in _RECEIPT.findall(cut.said) for seq in json.loads(seqs)]
        answered = {note.decode() for note in re.findall(rb"note \d+\.", cut.said)}
        with Store(cut.disk / "centre", create=True) as store:
            passes = {each.id: json.loads(to_json(each))["readings"] for each in each_pass(store)}
            for record in receipted:
                if "rule" in record:
                    assert known_alarm(store, "S1", record["id"])
                else:
                    assert passes[record["id"]] == record["readings"]
        assert verify(cut.disk / "centre") == []
        assert _notes(cut.disk / "centre") >= answered
        if answered & mirrored or (cut.disk / "mirror" / FILE_NAME).exists():
            _restore(None, cut.disk / "from the mirror", mirror=cut.disk / "mirror")
            assert _notes(cut.disk / "from the mirror") >= answered & mirrored

    return check


def archiving(run):
    """Passes move to the archive in two goes, each followed by an incremental backup."""
    data = run.disk / "centre"
    with Store(data, create=True) as store:
        import_passes(store, untidy_passes()[:-1])
    passes = _passes(data)
    for days in (7, 0):
        _wayside(run, "archive", "--older-than-days", days, data=data)
        _wayside(run, "backup", run.disk / f"{days}.zip", "--incremental", data=data)
        run.note(f"{days}.zip")

    def check(cut):
        data = cut.disk / "centre"
        assert (_passes(data), verify(data)) == (passes, [])
        for backup in {*cut.notes, *(path.name for path in cut.disk.glob("*.zip"))}:
            _restore(cut.disk / backup, cut.disk / f"from {backup}")
            assert _passes(cut.disk / f"from {backup}") == passes
        with Store(data) as store:
            archive(store, days=0)
        assert _passes(data) == passes
        assert pl.read_parquet(files_of(data)).height == sum(2 * len(p.car) for p in passes[:-1])

    return check


def commands(run):
    """Keys are made, a box is enrolled, a store is backed up and restored, an outbox salvaged."""
    data, backup, bundle = run.disk / "centre", run.disk / "backup.zip", run.disk / "S1.bundle"
    first, second = make_pass([(HOT_C, 20.0)] * 40), make_pass(site="S2", minutes=9000)
    with Store(data, create=True) as store:
        arrive(store, first)
    waiting = _damaged_outbox(run.disk / "S2" / OUTBOX_FILE)
    (run.spare / "passes.csv").write_text(
        "time,site,train,train_axle,rail,bearing_rise_c\n"
        + f"{second.time.isoformat()},S2,T7,1,L,20\n"
    )
    steps = {
        "keys": ["site", "broker", "mqtts://localhost:8883"],
        "enrolled": ["site", "add", "S1", "--milepost", 1, "--out", bundle],
        "revoked": ["site", "revoke", "S1"],
        "backed up": ["backup", backup],
        "exported": ["export", "passes", run.disk / "export.csv"],
        "imported": ["import", "passes", run.spare / "passes.csv"],
        "restored": ["restore", backup, "--replace"],
    }
    for note, words in steps.items():
        _wayside(run, *words, data=data)
        run.note(note)
    run.command(python("wayside_edge", "install", bundle, "--into", run.disk / "etc" / "box"))
    run.note("installed")
    run.command([sys.executable, "-c", _OPEN_OUTBOX, run.disk / "S2" / OUTBOX_FILE])
    revoked = (data / "broker" / "revoked.pem").read_bytes()

    def check(cut):
        data, done = cut.disk / "centre", set(cut.notes)
        if "backed up" in done or (cut.disk / backup.name).exists():
            _restore(cut.disk / backup.name, cut.disk / "trial")
        # A restore that is cut short leaves no store, the old one aside, and can be run again.
        if "imported" in done and "restored" not in done and not (data / FILE_NAME).exists():
            _restore(cut.disk / backup.name, data)
        stores = [_passes(file.parent) for file in data.glob(f"replaced-*/{FILE_NAME}")]
        assert _passes(data)[0] == first
        assert "restored" not in done or _passes(data) == [first]
        assert "imported" not in done or 2 in map(len, [_passes(data), *stores])
        if "keys" in done:
            assert Authority(data).pem == (broker_setup(data).folder / "authority.pem").read_text()
            centre_context(data)
        with Store(data) as store:
            states = [bool(each.revoked) for each in all_certificates(store)]
        assert "enrolled" not in done or (states and (cut.disk / bundle.name).read_bytes())
        if "revoked" in done:
            assert (states, (data / "broker" / "revoked.pem").read_bytes()) == ([True], revoked)
        if "installed" in done:
            etc = cut.disk / "etc" / "box"
            assert "S1" in (etc / "site.toml").read_text()
            tls_context(etc / "identity.pem", etc / "authority.pem")
        with closing(Outbox(cut.disk / "S2" / OUTBOX_FILE, 10**9)) as outbox:
            assert _records(outbox) == waiting
        if (cut.disk / "export.csv").exists():
            assert (cut.disk / "export.csv").read_bytes() == (run.disk / "export.csv").read_bytes()

    return check


def _damaged_outbox(path):
    """Its file is all zeros, and its records are only in its log. Returns them by number."""
    with closing(Outbox(path.parent / "sound" / path.name, 10**9)) as outbox:
        outbox.write(Changes([OutboxRecord("alarm", b'{"id": %d}' % n) for n in range(9)]))
        shutil.copy(path.parent / "sound" / f"{path.name}-wal", path.parent)
        path.write_bytes(bytes(1024))
        return _records(outbox)


ALL = (box, centre, archiving, commands)


def _wayside(run, *words, data):
    run.command(python("wayside_aggregator", *words, "--data", data))


def _records(outbox):
    """By number, whether they wait or have been delivered."""
    seqs = range(1, outbox.last_seq + 1)
    found = {seq: outbox.record(seq) or outbox.recalled(outbox.epoch, seq) for seq in seqs}
    return {seq: json.loads(record.body) for seq, record in found.items() if record}


def _restore(file, folder, mirror=None):
    restore(file, folder, Actor("ann", utc_now()), replace=False, mirror=mirror)


def _notes(folder):
    with Store(folder) as store:
        return {entry.detail for entry in audit_trail(store, 1000)}


def _passes(folder):
    with Store(folder) as store:
        return list(each_pass(store))
