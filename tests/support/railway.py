"""One site and the centre as real processes, with a link between them that can fail."""

import random
from contextlib import closing
from dataclasses import replace

from tests.support.mosquitto import Mosquitto
from tests.support.passes import make_pass
from tests.support.proxy import Proxy
from tests.support.system import box_status
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.passes import each_pass
from wayside_edge.delivery.outbox import Changes, Outbox, OutboxRecord
from wayside_edge.state import OUTBOX_FILE
from wayside_shared.messages import to_json
from wayside_sim.player import Player
from wayside_sim.processes import Box, Server, wait_for
from wayside_sim.wires import pseudo_terminal

HOT_C = 120.0


class Railway:
    """`start` starts a part, and stops it in the end. `run` starts the box and the centre."""

    def __init__(self, folder, start, config="", heartbeat_s=3):
        self.start = start
        self.broker = start(Mosquitto(folder, f"allow_anonymous true\n{config}"))
        self.link = start(Proxy(self.broker.port))
        self.server = Server(folder, "--broker", self.broker.url)
        self.box = Box(folder, "S1", 0, self.link.url, "--heartbeat-s", heartbeat_s)
        self.head = Player(start(pseudo_terminal(self.box.port)))
        self.sent = []

    def run(self):
        self.start(self.server)
        self.start(self.box)
        self.server.expect("listening to")
        self.box.expect("connected to")
        return self

    def train(self, axles=4, *, hot=False):
        """The next one. Trains are days apart, so that none is a trend of another."""
        number = len(self.sent)
        rng = random.Random(number)
        rises_c = [(round(rng.uniform(19, 23), 2), 21.0) for _ in range(axles)]
        rises_c[0] = (HOT_C if hot else 20.0), 21.0
        self.sent.append(make_pass(rises_c, train=f"T{number}", minutes=2000 * number))
        return self.sent[-1]

    def play(self, trains=1, *, axles=4, hot=False, confirmed=True):
        for _ in range(trains):
            self.head.play(self.train(axles, hot=hot))
        if confirmed:
            self.head.wait_until_confirmed()

    def fill_outbox(self, trains, axles=4):
        """Before the box starts: what a long outage would have left."""
        records = [OutboxRecord("pass", to_json(self.train(axles))) for _ in range(trains)]
        self.box.state.mkdir()
        with closing(Outbox(self.box.state / OUTBOX_FILE, 10**9)) as outbox:
            outbox.write(Changes(records))

    def wait(self, found, what):
        """The head talks meanwhile, as a real one does."""
        return wait_for(lambda: self.head.idle(0.05) or found(), what)

    def site(self):
        return next(iter(self.server.api("sites")["sites"]), {"faults": {}, "gaps": []})

    def stored(self):
        with Store(self.server.data) as store:
            return [replace(p, km_post=None, simulated=False) for p in each_pass(store)]

    def hot_alarms(self):
        return self.server.api("alarms?rule=bearing_absolute&limit=500")["alarms"]

    def drain(self):
        self.wait(lambda: box_status(self.box).get("backlog") == 0, "an empty outbox")

    def assert_all_stored_once(self):
        self.drain()
        assert self.stored() == self.sent
        assert self.server.api("summary")["passes"] == len(self.sent)
        hot = [each.id for each in self.sent if HOT_C in each.readings["bearing_rise_c"]]
        assert [alarm["pass_id"] for alarm in reversed(self.hot_alarms())] == hot
        assert self.site()["gaps"] == []
