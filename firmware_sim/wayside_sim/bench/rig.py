"""A centre and boxes of the bench's own, as real processes on this machine."""

import json
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from wayside_aggregator.store.database import Store
from wayside_sim.bench.runner import Bench
from wayside_sim.bench.scenario import Scenario
from wayside_sim.bench.verdict import Verdict
from wayside_sim.processes import Process, Server, python
from wayside_sim.wires import Wire, pseudo_terminal

_SETTINGS = """\
site = {site}
milepost = 10
broker = {broker}
state = "state"
rules = {rules}

[[sensors]]
driver = "head"
port = {head}

[[sensors]]
driver = {reader}
port = {tags}
beside = "left"
"""


@contextmanager
def bench_box(
    folder: Path, broker: str, rules: str, reader: str = "aei"
) -> Iterator[tuple[Process, tuple[Wire, Wire]]]:
    """A new box, named after its folder, with the wires to its sensor head and tag reader."""
    folder.mkdir()
    head, tags, config = folder / "head.tty", folder / "tags.tty", folder / "box.toml"
    values = {"site": folder.name, "broker": broker, "rules": rules, "head": head, "tags": tags}
    values["reader"] = reader
    quoted = {key: json.dumps(str(value), ensure_ascii=False) for key, value in values.items()}
    config.write_text(_SETTINGS.format(**quoted), encoding="utf-8")
    box = Process(python("wayside_edge", "run", "--config", config), folder / "box.log")
    with pseudo_terminal(head) as head_wire, pseudo_terminal(tags) as tag_wire, box:
        # Opening a port discards what waits in it, and no reader sends a tag twice.
        box.expect(r"reading .*tags\.tty")
        box.expect(r"reading .*head\.tty")
        yield box, (head_wire, tag_wire)
        box.stop(signal.SIGKILL)  # It has nothing left to save.


@dataclass
class Rig:
    """Each scenario gets a new box, so that none is judged by what the last one left behind."""

    folder: Path
    broker: str
    store: Store
    real_time: bool
    patience_s: float
    boxes: int = 0
    last_log: str = ""

    def run(self, scenario: Scenario) -> Verdict:
        self.boxes += 1
        folder = self.folder / f"bench-{self.boxes}"
        with bench_box(folder, self.broker, scenario.rules, scenario.tags) as (box, wires):
            bench = Bench(wires, self.store, real_time=self.real_time, patience_s=self.patience_s)
            verdict = bench.run(scenario)
            self.last_log = box.output
        return verdict


@contextmanager
def running_rig(folder: Path, *, real_time: bool = False, patience_s: float = 60) -> Iterator[Rig]:
    with Server(folder, "--mqtt-port", 0) as server:
        broker = server.broker
        with Store(server.data) as store:
            yield Rig(folder, broker, store, real_time, patience_s)
