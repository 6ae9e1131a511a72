"""Writes this version's fixtures, with the real programs and simulated trains.

python -m tests.versions

Run it for each release, and add the release's commit to tests/support/source.py. The fixtures of
a version that is released are never written again.
"""

import json
import shutil
import signal
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from tests.support.edge import Terminal, frame
from tests.support.machine import run
from tests.support.passes import NOON, make_pass
from tests.support.railway import Railway
from tests.support.system import box_status
from tests.versions import surface
from tests.versions.contents import FIXTURES, LATE_NOTE, PASSWORD, answers, exports, row_counts
from wayside_aggregator.kit.web.context import Centre
from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.cases import acknowledge
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.mirror import Mirror
from wayside_aggregator.store.quarantine import set_aside
from wayside_aggregator.web.app import create_app
from wayside_edge.delivery.outbox import peek
from wayside_edge.state import OUTBOX_FILE
from wayside_shared import __version__
from wayside_shared.messages import to_json
from wayside_sim.processes import python, wait_for

RULES = 'name = "winter"\nversion = "1"\nbearing_absolute.stop_c = 80\n'
SIMULATED = {"wear": 60, "rail-runs": 40, "traffic": 3}
"""So many rows of the simulator's example."""

WRITTEN = {
    "passes": "time,site,milepost,train,car,axle,side,impact_kips\n"
    "2026-01-02T10:15:00Z,S2,30,T7,IOCC 1,1,L,41.5\n",
    "wheels": "car,axle,side,maker,rim_thickness_mm\nIOCC 1,1,L,A,30.2\n",
    "failures": "date,car,axle,side\n2025-06-01,IOCC 2,1,L\n",
    "inspections": "date,car,axle,side,result\n2026-01-02,IOCC 1,1,L,clean\n",
    "repairs": "time,car,axle,side,repair,note\n2026-01-04,IOCC 1,2,L,reprofile,Méplat\n",
    "sites": "site,name,line,milepost,latitude,longitude\nS3,Köln Süd,B,12,50.9,6.9\n",
    "network": "from_site,to_site,distance_mi\nS2,S3,14\n",
    "fittings": "time,part,serial,event,car,axle\n2025-01-01,wheelset,WS1,fitted,IOCC 1,1\n",
    "rail-grinds": "date,curve,rail\n2025-03-01,C1,high\n",
}
DESK_WORK = {
    "cases/1/crew-report": {"found": "hot_bearing", "set_out_at": "Salem siding"},
    "calibrations/S1": {"day": "2026-01-01", "due": "2026-07-01"},
    "maintenance": {"site": "S2", "hours": 2, "reason": "New scanner"},
    "out-of-service": {"site": "S1", "rule": "bearing_differential", "note": "Scanner knocked"},
    "handover": {"note": "A quiet night"},
}


def wayside(railway, *arguments, **options):
    return run(*python("wayside_aggregator", *arguments, "--data", railway.server.data), **options)


def play(railway, rise_c):
    """A train with dimensions, so that the box keeps notes on its wheels."""
    number = len(railway.sent)
    passing = make_pass([(rise_c, 21.0)] + [(20.0, 21.0)] * 3, minutes=20_000 * number)
    flanges = {"flange_height_mm": tuple(28 + (number + n) / 4 for n in range(8))}
    railway.sent.append(replace(passing, readings=passing.readings | flanges))
    railway.head.play(railway.sent[-1])
    railway.head.wait_until_confirmed()


def deliver_trains(railway, scratch):
    wayside(railway, "site", "broker", "mqtts://localhost:8883")
    wayside(railway, "site", "add", "S1", "--milepost", 0, "--out", scratch / "S1.bundle")
    (scratch / "winter.toml").write_text(RULES)
    wayside(railway, "rules", "push", scratch / "winter.toml", "--all")
    railway.run()
    railway.wait(lambda: railway.server.api("sites/S1")["push"]["state"] == "running", "the rules")
    for rise_c in (20.0, 120.0, 20.0, 20.0):
        play(railway, rise_c)
    railway.drain()
    railway.server.stop()


def fill_store(railway, scratch):
    files = dict(WRITTEN)
    for kind, rows in SIMULATED.items():
        run(*python("wayside_sim", "data", kind, scratch / "all.csv"))
        files[kind] = "".join((scratch / "all.csv").read_text().splitlines(True)[: rows + 1])
    run(*python("wayside_sim", "data", "rail-contour", scratch / "all.csv"))
    points = (scratch / "all.csv").read_text().splitlines()[1::4]
    files["rail-contours"] = "date,mgt,curve,rail,milepost,x_mm,y_mm\n" + "".join(
        f"2025-03-01,40,C1,high,3.1,{point}\n" for point in points
    )
    for kind, text in files.items():
        (scratch / "some.csv").write_text(text)
        wayside(railway, "import", kind, "some.csv", cwd=scratch)
    wayside(railway, "jobs", "run", "wear", "--workers", 1)
    work_the_desk(railway.server.data)
    wayside(railway, "archive", "--older-than-days", 0.001)
    wayside(railway, "user", "add", "ann", "--role", "admin", input=PASSWORD)
    wayside(railway, "user", "token", "ann")
    with Store(railway.server.data) as store, store.writing():
        acknowledge(store, Actor("ann", NOON), 1, "Crew told", None)
        set_aside(store, "S1", b"{", "not JSON", NOON)
    for keys in ("pki", "broker"):  # No private key belongs in a repository.
        shutil.rmtree(railway.server.data / keys)


def work_the_desk(data):
    client = create_app(Centre(folder=data, now=lambda: NOON)).test_client()
    label = client.get("/api/v1/limits").json["label"]
    draft = {"based_on": label, "changes": {"bearing_absolute.stop_c": 75}}
    for route, body in (DESK_WORK | {"limits/drafts": draft}).items():
        answer = client.post(f"/api/v1/{route}", json=body)
        assert answer.status_code == 200, (route, answer.text)


def back_up_and_mirror(data, scratch, folder):
    """Returns a centre that is restored from the backup alone."""
    with Store(data) as store:
        mirror = Mirror(scratch / "mirror", data)
        mirror.catch_up(store, NOON)
        run(*python("wayside_aggregator", "backup", folder / "centre.zip", "--data", data))
        with store.writing():
            audit(store, Actor("ann", NOON), "noted", "case 1", LATE_NOTE)
        mirror.finish(store, NOON)
    shutil.make_archive(folder / "mirror", "zip", scratch / "mirror")
    run(*python("wayside_aggregator", "restore", folder / "centre.zip", "--data", scratch / "copy"))
    return scratch / "copy"


def kill_box_within_a_train(railway):
    """It has a backlog by then. Returns the frames that its sensor head has yet to send."""
    play(railway, 120.0)
    play(railway, 20.0)
    railway.box.stop()
    axles = [frame(n + 1, "AXLE", f"n={n}", f"bearing_rise_c=2{n}/21.{n}") for n in range(1, 9)]
    with Terminal(railway.box.port) as line:
        railway.box.start().expect("reading ")
        line.write(frame(1, "BEGIN") + b"".join(axles[:4]))
        wait_for(lambda: b",5,STORED" in line.read(), "the frames to be confirmed")
        assert box_status(railway.box)["rule_set"] == "winter/1"
        railway.box.stop(signal.SIGKILL)
    return b"".join([*axles[4:], frame(10, "END", "axles=8")]).decode()


def write_fixtures(folder):
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        scratch = Path(name)
        railway = Railway(scratch, stack.enter_context)
        deliver_trains(railway, scratch)
        fill_store(railway, scratch)
        frames = kill_box_within_a_train(railway)
        shutil.rmtree(folder, ignore_errors=True)
        passing = shutil.ignore_patterns("agent.*", "*-shm")
        shutil.copytree(railway.box.state, folder / "box", ignore=passing)
        data = back_up_and_mirror(railway.server.data, scratch, folder)
        contents = {
            "rows": row_counts(data),
            "exports": exports(data),
            "answers": answers(data),
            "waiting": peek(railway.box.state / OUTBOX_FILE, 0)[0],
            "sent": [json.loads(to_json(passing)) for passing in railway.sent],
            "frames_to_come": frames,
        }
    write_json(folder / "contents.json", contents)
    write_json(folder / "surface.json", surface.record())


def write_json(file, document):
    text = json.dumps(document, ensure_ascii=False, separators=(",", ":"))
    file.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    write_fixtures(FIXTURES / __version__)
    print(f"Wrote {FIXTURES / __version__}")
