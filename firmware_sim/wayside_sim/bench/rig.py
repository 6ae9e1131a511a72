"""A centre and boxes of the bench's own, as real processes on this machine."""

import json
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from wayside_aggregator.store.database import Store
from wayside_sim.bench.detectors import DETECTORS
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
    folder: Path, broker: str, scenario: Scenario
) -> Iterator[tuple[Process, tuple[Wire, ...]]]:
    """A new box for a scenario, named after its folder.

    Its wires are those of the sensor head, the tag reader and any other detector.
    """
    folder.mkdir()
    ports = {name: folder / f"{name}.tty" for name in ("head", "tags", "detector")}
    config, rules = folder / "box.toml", folder / "rules.toml"
    rules.write_text(scenario.rule_file, encoding="utf-8")
    values = {"site": folder.name, "broker": broker, "reader": scenario.tags, **ports}
    values["rules"] = rules if scenario.limits else scenario.rules
    quoted = {key: json.dumps(str(value), ensure_ascii=False) for key, value in values.items()}
    settings = _SETTINGS.format(**quoted)
    if scenario.detector:
        settings += DETECTORS[scenario.detector].sensor_table(quoted["detector"])
    else:
        del ports["detector"]
    config.write_text(settings, encoding="utf-8")
    box = Process(python("wayside_edge", "run", "--config", config), folder / "box.log")
    with ExitStack() as stack:
        wires = tuple(stack.enter_context(pseudo_terminal(port)) for port in ports.values())
        stack.enter_context(box)
        for name in ports:  # Opening a port discards what waits in it, and no reader repeats.
            box.expect(rf"reading .*{name}\.tty")
        yield box, wires
        box.stop(signal.SIGKILL)  # It has nothing left to save.


@dataclass
class Rig:
    """Each scenario gets a new box, so that none is judged by what the last one left behind."""

    folder: Path
    broker: str
    server: Server
    store: Store
    real_time: bool
    patience_s: float
    boxes: int = 0
    last_log: str = ""

    def run(self, scenario: Scenario) -> Verdict:
        self.boxes += 1
        folder = self.folder / f"bench-{self.boxes}"
        with bench_box(folder, self.broker, scenario) as (box, wires):
            bench = Bench(wires, self.store, real_time=self.real_time, patience_s=self.patience_s)
            verdict = bench.run(scenario)
            self.last_log = box.output
        return verdict


@contextmanager
def running_rig(folder: Path, *, real_time: bool = False, patience_s: float = 60) -> Iterator[Rig]:
    with Server(folder, "--mqtt-port", 0) as server:
        broker = server.broker
        with Store(server.data) as store:
            yield Rig(folder, broker, server, store, real_time, patience_s)
