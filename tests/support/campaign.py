"""Kills the agent, the broker and the centre while trains run, and compares sent with stored."""

import random
import signal
import threading
import time
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import timedelta

from tests.support.mosquitto import Mosquitto
from tests.support.passes import NOON
from tests.support.system import box_status
from wayside_aggregator.store.alarms import AlarmFilter, find_alarms
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.passes import each_pass
from wayside_shared.passes import Axle, Pass, pass_id
from wayside_shared.rules import alarms_for, shipped_rule_set
from wayside_sim.player import Player
from wayside_sim.processes import Box, Server, wait_for
from wayside_sim.wires import pseudo_terminal

TRAINS_PER_KILL = 4
READINGS_PER_AXLE = 4


@dataclass(frozen=True)
class Tally:
    """`lost` and `extra` count what differs in any way, so a changed value is one of each."""

    sent: int
    lost: int
    extra: int

    @classmethod
    def of(cls, sent, stored):
        sent, stored = Counter(sent), Counter(stored)
        return cls(sent.total(), (sent - stored).total(), (stored - sent).total())


@dataclass(frozen=True)
class Result:
    kills: Counter
    tallies: dict[str, Tally]
    complaints: list[str]

    @property
    def passed(self):
        return not self.complaints and not any(t.lost or t.extra for t in self.tallies.values())


def make_train(number, axles, rng):
    """About every other train has a hot bearing."""
    time = NOON + timedelta(minutes=10 * number)
    hot = rng.randrange(2 * axles)

    def axle(i):
        rises_c = (
            120.0 if i == hot else round(rng.uniform(18, 24), 1),
            round(rng.uniform(18, 24), 1),
        )
        temps_c = round(rng.uniform(40, 60), 1), round(rng.uniform(40, 60), 1)
        readings = {"bearing_rise_c": rises_c, "wheel_temp_c": temps_c}
        return Axle(i + 1, readings, f"SIMX {1000 * number + i // 4}", i % 4 + 1)

    label = f"T{number}"
    header = Pass(id=pass_id("S1", label, time), site="S1", time=time, train=label)
    return replace(header, km_post=0.0, simulated=True).with_axles([axle(i) for i in range(axles)])


class Traffic(threading.Thread):
    """Plays as many of the trains as are `allowed`, and answers the agent in between."""

    def __init__(self, wire, trains):
        super().__init__(daemon=True)
        self.allowed = self.played = 0
        self._head, self._trains = Player(wire), trains

    def run(self):
        for train in self._trains:
            while self.played >= self.allowed:
                self._head.idle(0.02)
            self._head.play(train)
            self._head.wait_until_confirmed()
            self.played += 1


def run_campaign(folder, kills, readings, seed):
    """The seed fixes the trains, the victims and the delays, but not what the scheduler does."""
    rng, count = random.Random(seed), kills * TRAINS_PER_KILL
    axles = -(-readings // (count * READINGS_PER_AXLE))
    trains = [make_train(number, axles, rng) for number in range(count)]
    names = (["agent", "broker", "centre"] * kills)[:kills]
    rng.shuffle(names)
    with ExitStack() as stack:
        broker = stack.enter_context(Mosquitto(folder))
        server = stack.enter_context(Server(folder, "--broker", broker.url))
        box = stack.enter_context(Box(folder, "S1", 0, broker.url))
        traffic = Traffic(stack.enter_context(pseudo_terminal(box.port)), trains)
        traffic.start()
        victims = {"agent": box, "broker": broker, "centre": server}
        for name in names:
            # Most kills hit a system in full flow. The others come while it is still recovering.
            if rng.random() < 0.75:
                _wait_for_flow(server, traffic.played)
            _strike(victims[name], traffic, rng)
            if dead := [each for each in victims.values() if not each.running]:
                raise dead[0].failure()
        wait_for(lambda: not traffic.is_alive(), "the last train")
        wait_for(lambda: box_status(box).get("backlog") == 0, "an empty outbox")
        return Result(Counter(names), _compare(server.data, trains), _complaints(server, trains))


def _wait_for_flow(server, passes):
    wait_for(lambda: server.api("summary")["passes"] >= passes, f"{passes} passes")


def _strike(victim, traffic, rng):
    """The blow falls within a train, or just after one, while its records are on their way."""
    after = traffic.allowed + rng.randrange(1, TRAINS_PER_KILL)
    delay_s, down_s = 10 ** rng.uniform(-3.5, -0.7), rng.uniform(0, 0.3)
    traffic.allowed += TRAINS_PER_KILL
    deadline_s = time.monotonic() + 90
    while traffic.played < after:
        assert time.monotonic() < deadline_s, "the agent takes no more trains"
        time.sleep(0.001)
    time.sleep(delay_s)
    victim.stop(signal.SIGKILL)
    time.sleep(down_s)
    victim.start()


def _compare(data, trains):
    with Store(data) as store:
        stored = list(each_pass(store))
        alarms = [each.alarm for each in find_alarms(store, AlarmFilter(), 10**6)]
    due = [alarm for train in trains for alarm in alarms_for(train, shipped_rule_set())]
    raised = [alarm for alarm in alarms if alarm.rule_set != "centre"]
    return {
        "passes": Tally.of(map(_without_readings, trains), map(_without_readings, stored)),
        "readings": Tally.of(_readings(trains), _readings(stored)),
        "alarms": Tally.of(due, raised),
    }


def _without_readings(passing):
    return repr(replace(passing, readings={}))


def _readings(passes):
    for passing in passes:
        for key, column in passing.readings.items():
            yield from ((passing.id, key, place, value) for place, value in enumerate(column))


def _complaints(server, trains):
    summary = server.api("summary")
    found = {
        "the totals are wrong": (summary["passes"], summary["readings"])
        != (len(trains), sum(train.reading_count for train in trains)),
        "messages were set aside": server.api("quarantine")["messages"],
        "the centre lists a gap": server.api("sites/S1")["gaps"],
    }
    return [complaint for complaint, holds in found.items() if holds]
