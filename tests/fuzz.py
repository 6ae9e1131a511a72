"""Feeds Wayside's own parsers with what atheris finds to reach new code.

    make fuzz TARGETS="frames messages" FUZZ_S=600

Any exception but a clear refusal is a finding. Its input is kept in build/fuzz/TARGET, and
`python -m tests.fuzz TARGET --replay FILE` shows it again.
"""

import argparse
import logging
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["wayside_shared", "wayside_edge", "wayside_aggregator"]):
    from tests.support import edge
    from tests.support.edge import AEI, HEAD, RADIO, Site, driver_from, frame
    from tests.support.passes import make_pass
    from wayside_aggregator.ingest.decoding import Message, decode
    from wayside_edge.events import Entry, entry_from_json, entry_to_json
    from wayside_shared.errors import InputError
    from wayside_shared.messages import (
        ClockReading,
        Progress,
        Receipt,
        Status,
        envelope,
        kind_of,
        read_receipt,
        to_json,
        topic,
    )
    from wayside_shared.pushes import RulePush, read_push
    from wayside_shared.rules import SHIPPED, alarms_for, shipped_rule_set

ROOT = Path(__file__).parents[1]
ASCII = "[[sensors]]" + (ROOT / "examples/ascii-site.toml").read_text().partition("[[sensors]]")[2]
PASS = make_pass([(20.0, 21.0), (140.0, None)])


def through_a_box(toml, data):
    """The bytes read the same however they are split, and all that comes of them can be sent."""
    events, halves = driver_from(toml).feed(data), driver_from(toml)
    assert events == halves.feed(data[: len(data) // 2]) + halves.feed(data[len(data) // 2 :])
    site = Site(toml + RADIO)
    sensor = site.settings.sensors[-1].name
    for entry in (Entry(sensor, site.now, event) for event in events):
        assert entry_from_json(entry_to_json(entry)) == entry
    site.tell(sensor, *events)
    site.restart()
    site.wait(1000)
    for record in site.records:
        message = envelope("epoch", 1, to_json(record))
        decoded = decode(Message(topic("S1", kind_of(record)), message, PASS.time))
        assert decoded.content, decoded.problem


def frames(data):
    """A line that is no frame is given a number and a right CRC, or none would get past that."""
    lines = enumerate(data.split(b"\n"), 1)
    framed = (x + b"\n" if b"$" in x else frame(n, x.decode("latin-1")) for n, x in lines)
    through_a_box(HEAD, b"".join(framed))


def messages(data):
    for kind in ("pass", "alarm", "status"):
        decoded = decode(Message(topic("S1", kind), data, PASS.time))
        assert decoded.content or decoded.problem
    with suppress(InputError):
        read_receipt(data)
    with suppress(InputError):
        if rules := read_push(data).rules("the push"):
            alarms_for(PASS, rules)


_CLOCK = ClockReading(synchronised=False, shows=PASS.time)
_RECORDS = PASS, *alarms_for(PASS, shipped_rule_set())

TARGETS = {
    "frames": (
        frames,
        [
            b"BEGIN,ambient_c=12.5,sensor_gap_m=0.2\nCONTOUR,n=1,rail=L,part=1,parts=1,points=0/0;9/2\n"
            b"AXLE,n=1,a_us=7500,b_us=17500,bearing_rise_c=121.4/23.9,impact_kn=99/\n"
            b"SENSOR,name=bearing_rise_c,rail=R,state=dead\nWAIT\nAXLE,n=2,a_us=96400,b_us=86400\n"
            b"TEST,passed=0,bearing_rise_c=99.6/\nEND,axles=2\nSTATUS,oldest=1,sent=9,dropped=0",
            b"BEGIN,time=2026-03-02T10:15:00Z,train=T,id=1,track=1,direction=increasing,speed_kmh=9\n"
            b"AXLE,n=1,car=AB%207,axle=1,turned=1,flange_height_mm=40/28\nEND,axles=1",
        ],
    ),
    "ascii": (
        lambda data: through_a_box(ASCII, data),
        [(ROOT / "examples/ascii-report.txt").read_bytes()],
    ),
    "tags": (
        lambda data: through_a_box(HEAD + AEI, data),
        [b'#9EA488C030426A179000000000000331&10:15:00.25 03/02/26%0\r\n#GJ2(P#!":A>0      #,\r\n'],
    ),
    "messages": (
        messages,
        [
            *(envelope("epoch", 1, to_json(record), _CLOCK) for record in _RECORDS),
            to_json(
                Status(online=True, time=PASS.time, outbox=Progress("e", 1, 2), gauges={"g": 1})
            ),
            to_json(Receipt(epoch="epoch", seqs=(1, 2))),
            to_json(RulePush(toml=SHIPPED["europe"])),
        ],
    ),
}
"""Each target's function, and sound inputs to start from."""


def fuzz(name, seconds):
    """It does not return: libFuzzer ends the process."""
    target, samples = TARGETS[name]
    corpus = ROOT / "build" / "fuzz" / name / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, sample in enumerate(samples):
        (corpus / f"sample-{number}").write_bytes(sample)
    flags = f"-max_total_time={seconds}", f"-artifact_prefix={corpus.parent}/", "-verbosity=0"
    logging.disable()
    edge.settings_from = cache(edge.settings_from)  # It would take most of the time.
    atheris.Setup([sys.argv[0], str(corpus), *flags, "-print_final_stats=1", "-timeout=20"], target)
    atheris.Fuzz()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    parser.add_argument("--seconds", type=int, default=60, help="for each target")
    parser.add_argument("--replay", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    if unknown := set(arguments.targets) - TARGETS.keys():
        parser.error(f"no target is called {unknown.pop()!r}; there are {', '.join(TARGETS)}")
    if arguments.replay:
        TARGETS[arguments.targets[0]][0](arguments.replay.read_bytes())
    elif len(arguments.targets) == 1:
        fuzz(arguments.targets[0], arguments.seconds)
    else:
        each = [sys.executable, "-m", "tests.fuzz", f"--seconds={arguments.seconds}"]
        sys.exit(any([subprocess.call([*each, name]) for name in arguments.targets or TARGETS]))  # noqa: C419
