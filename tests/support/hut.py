"""A real agent with a maker's detector and a radio."""

from tests.support.edge import hot_box
from tests.support.mosquitto import free_port
from wayside_sim.processes import Process, python

RADIO = """[[announcer.commands]]
run = ["sh", "-c", '''cd "$1"; echo "$0" >> begun
    while [ -e hangs ]; do sleep 0.05; done
    [ ! -e fails ] && echo "$0" >> heard''', "{{verdict}}", "{folder}"]
"""
"""It hangs or fails while a file of that name is there."""


class Hut:
    """An agent with one sensor, whose table is `sensor`, and a radio."""

    def __init__(self, folder, broker=None, sensor=None):
        self.folder, self.state, self.port = folder, folder / "state", folder / "tty"
        broker = broker or f"127.0.0.1:{free_port()}"
        site = f'site = "S1"\nmilepost = 1\nbroker = "{broker}"\nstate = "state"\n'
        sensor = sensor or hot_box(port=self.port)
        (folder / "site.toml").write_text(site + sensor + RADIO.format(folder=folder))
        command = python("wayside_edge", "run", "--config", folder / "site.toml")
        self.agent = Process(command, folder / "box.log")

    def said(self, file):
        path = self.folder / file
        return path.read_text().split() if path.exists() else []


def printed(lines):
    return "".join(f"{line}\r\n" for line in lines).encode()
