"""The demo's processes: the centre, and a box with a sensor head at each site."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from wayside_shared.passes import Pass
from wayside_shared.times import utc_now
from wayside_sim.demo.history import fill_store
from wayside_sim.demo.traffic import Traffic, retimed, simulated_traffic
from wayside_sim.player import Player
from wayside_sim.processes import Box, Server
from wayside_sim.wires import pseudo_terminal

_IDLE_STEP_S = 0.02
_BOX_SETTINGS = """
heartbeat_s = 10
announcer.railroad = "Demo Railway"
announcer.commands = [{run = ["true", "{text}"]}]  # It stands for the radio.
"""
_BANNER = "This is a demo: all its data is simulated, and its trains run far faster than real ones."


@dataclass(frozen=True, slots=True)
class Railway:
    traffic: Traffic
    server: Server
    boxes: list[Box]
    heads: dict[str, Player]

    def run(self, trip: list[Pass], gap_s: float) -> None:
        """Run one train, with `gap_s` from site to site."""
        for recorded in trip:
            self.heads[recorded.site].play(retimed(recorded, utc_now()))
            for _ in range(round(gap_s / _IDLE_STEP_S / len(self.heads))):
                self.tend()

    def stop_announced(self) -> str | None:
        """What a box has told a crew at the centre's request, if one has."""
        self.tend()
        for case in self.server.api("cases?severity=stop")["cases"]:
            for box in self.server.api(f"cases/{case['number']}")["asked"]:
                if box["state"] == "told":
                    return str(box["said"])
        return None

    def tend(self) -> None:
        """Give each head a moment on its line, and see that no process has died."""
        for head in self.heads.values():
            head.idle(_IDLE_STEP_S)
        for process in (self.server, *self.boxes):
            if not process.running:
                raise process.failure()


@contextmanager
def running_railway(folder: Path, listen: str) -> Iterator[Railway]:
    traffic = simulated_traffic(utc_now())
    server = Server(folder, "--mqtt-port", 0, "--banner", _BANNER, listen=listen)
    fill_store(server.data, traffic, utc_now())
    with ExitStack() as stack:
        stack.enter_context(server)
        (config := folder / "box.toml").write_text(_BOX_SETTINGS)
        boxes = {
            site: Box(folder, site, milepost, server.broker, "--line", line, "--config", config)
            for site, (line, milepost) in traffic.places.items()
        }
        heads = {
            site: Player(stack.enter_context(pseudo_terminal(box.port)))
            for site, box in boxes.items()
        }
        for box in boxes.values():
            stack.enter_context(box)
        yield Railway(traffic, server, list(boxes.values()), heads)
