"""A box without ports or a disk, and the events of made-up trains."""

import os
import random
import select
import tomllib
import tty
from binascii import crc32
from dataclasses import dataclass, replace
from itertools import accumulate

from wayside_edge.announcer.commands import Spoken
from wayside_edge.box import Box
from wayside_edge.events import (
    PORT,
    AxleCrossed,
    Batch,
    Condition,
    Moment,
    SelfTested,
    TagRead,
    TrainBegan,
    TrainEnded,
    entry_from_json,
    entry_to_json,
)
from wayside_edge.settings import read_settings
from wayside_shared.alarms import Alarm
from wayside_shared.passes import Pass
from wayside_shared.settings import Section

SITE = 'site = "S1"\nmilepost = 15\nbroker = "mqtt://127.0.0.1:1"\nstate = "state"\n'
HEAD = '[[sensors]]\ndriver = "head"\nport = "head"\n'
AEI = '[[sensors]]\ndriver = "aei"\nport = "aei"\nbeside = "left"\n'
GS1 = AEI.replace('driver = "aei"', 'driver = "gs1"\nname = "aei"')

RADIO = '[[announcer.commands]]\nrun = ["radio", "{text}"]\n'

BEGIN_LINE = r"{kind = 'begin', pattern = 'TRAIN (?P<train>\d+) (?P<direction>\w+)'}"
AXLE_LINE = (
    '{kind = "axle", starts_with = "AX,", delimiter = ",", '
    'fields = ["", "train_axle", "left_bearing_rise_f", "right_bearing_rise_f"]}'
)
END_LINE = r"{kind = 'end', pattern = 'END (?P<axles>\d+) AXLES'}"
UNMAPPED_END = "{kind = 'ignore', starts_with = 'END'}"
TEST_LINES = (
    "{kind = 'passed', starts_with = 'TEST OK'}, {kind = 'failed', starts_with = 'TEST FAIL'}"
)

SHAPES = {
    "locomotive": (2.3, (2.0, 2.1, 10.2, 2.1, 2.0)),
    "hopper": (1.1, (1.78, 10.6, 1.78)),
    "ore": (1.0, (1.78, 4.9, 1.78)),
    "autorack": (3.6, (1.73, 17.8, 1.73)),
    "coach": (2.6, (2.59, 15.5, 2.59)),
    "wagon": (2.4, (8.0,)),
    "span-bolster": (1.1, (1.78, 1.9, 1.78, 12.0, 1.78, 1.9, 1.78)),
    "twelve-axle": (1.2, (1.5, 1.5, 2.2, 1.5, 1.5, 14.0, 1.5, 1.5, 2.2, 1.5, 1.5)),
    "twin": (1.7, (1.8, 8.6, 1.8, 8.6, 1.8)),
    "five-pack": (1.3, (1.73, 13.6, *(1.83, 13.5) * 3, 1.83, 13.6, 1.73)),
}
"""Each vehicle's overhang and axle gaps, in metres."""

JENNIES = {"jenny": (0.76, (1.68, 2.44, 1.68)), "short-jenny": (0.7, (1.68, 2.1, 1.68))}
"""Ore cars so short that the ends of two other cars look the same."""


def hot_box(settings="", lines=(BEGIN_LINE, AXLE_LINE, END_LINE), port="p"):
    """The table of a maker's detector, called "ascii", that prints what `report` gives."""
    return f"""[[sensors]]
        driver = "ascii"
        port = "{port}"
        quiet_s = 2
        increasing = ["EAST"]
        decreasing = ["WEST"]
        missing = ["---"]
        lines = [{", ".join(lines)}]
        {settings}\n"""


def report(train=1, axles=8, *, hot=(), unread=(), direction="EAST"):
    """A train's lines. The left bearings of the `hot` and `unread` axles are so."""
    rng = random.Random(train)
    lines = [f"TRAIN {train} {direction}"]
    for n in range(1, axles + 1):
        left_f = 200 if n in hot else "---" if n in unread else rng.randint(30, 40)
        lines.append(f"AX,{n},{left_f},{120 if n in hot else rng.randint(30, 40)}")
    return [*lines, f"END {axles} AXLES"]


def settings_from(toml):
    return read_settings(Section(tomllib.loads(SITE + toml), "site.toml"))


def driver_from(toml):
    return settings_from(toml).sensors[-1].model.new_driver(None)


def fed_bytewise(driver, data):
    return [event for i in range(len(data)) for event in driver.feed(data[i : i + 1])]


def frame(number, kind, *fields, boot="b00"):
    body = ",".join((boot, str(number), kind, *fields)).encode()
    return b"$%s*%08X\r\n" % (body, crc32(body))


class Site:
    """Feeds a `Box`, and keeps what it gives as the outbox and the centre would.

    `speaking` has what each announcer command is saying, and `heard` all that one said to its end.
    """

    def __init__(self, toml=HEAD):
        self.settings = settings_from(toml)
        self.records, self.said, self.journal, self.notes = [], [], [], {}
        self.heard, self.set_aside = [], []
        self.now_s, self.run, self.wall_lead_s = 0.0, 1, 1_772_000_000
        self._start()

    @property
    def now(self):
        return Moment(round(1000 * (self.wall_lead_s + self.now_s)), self.now_s, self.run)

    @property
    def passes(self):
        return [record for record in self.records if isinstance(record, Pass)]

    @property
    def alarms(self):
        return list({r.id: r for r in self.records if isinstance(r, Alarm)}.values())

    @property
    def verdicts(self):
        return [said.verdict for said in self.said]

    @property
    def crew(self):
        """What the centre last heard of each stop."""
        return [alarm.crew for alarm in self.alarms if alarm.severity == "stop"]

    def read_notes(self, keys):
        return {key: self.notes[key] for key in keys if key in self.notes}

    def tell(self, sensor, *events, overdue=False):
        self._keep(self.box.handle(Batch(sensor, self.now, list(events), overdue=overdue)))

    def prints(self, lines, sensor="ascii"):
        self._drivers[sensor].advance(self.now_s)
        self.tell(sensor, *self._drivers[sensor].feed("".join(f"{x}\r\n" for x in lines).encode()))
        return self

    def port(self, problem, sensor="ascii"):
        """The port is lost, or with None opened."""
        self.tell(sensor, Condition(PORT, problem))

    def finish_speaking(self, problem=None, command="announcer 1"):
        if said := self.speaking.pop(command, None):
            self.heard += [] if problem else [said]
            self._keep(self.box.spoken(Spoken(command, said, problem), self.now))

    def speak_all(self):
        """The verdicts that the first command has spoken, once it has nothing left to say."""
        while self.speaking.get("announcer 1"):
            self.finish_speaking()
        return [said.verdict for said in self.heard]

    def ask(self, request):
        """The centre's request comes. Returns the state of each of the box's answers."""
        self._keep(self.box.requested(request, self.now))
        return self.answers

    @property
    def answers(self):
        return [answer.state for answer in self.box.centre_stops.answers]

    def wait(self, seconds):
        self.now_s += seconds
        self._keep(self.box.tick(self.now))

    def play(self, timeline):
        """Each item is a time in seconds, a sensor and an event."""
        for self.now_s, sensor, event in timeline:
            self.tell(sensor, event)
        return self

    def restart(self, toml=None, *, after_s=0, reboot=True, synchronised=True):
        self.run += reboot
        self.now_s += after_s
        self.settings = settings_from(toml) if toml else self.settings
        self._start()
        journal = [(track, entry_from_json(entry)) for track, entry in self.journal]
        self._keep(self.box.restore(journal, self.now, synchronised))

    def _start(self):
        self.speaking = {}
        self._drivers = {s.name: s.model.new_driver(None) for s in self.settings.sensors}
        self.box = Box(self.settings, self.read_notes, self.now, speak=self._speak)

    def _speak(self, command, announcement):
        self.speaking[command] = announcement

    def _keep(self, outcome):
        self.set_aside += [fault.kind for _, fault in outcome.set_aside]
        self.records += outcome.records
        self.said += outcome.announcements
        self.notes.update(outcome.notes)
        self.journal = [row for row in self.journal if row[0] not in outcome.finished]
        self.journal += [(track, entry_to_json(entry)) for track, entry in outcome.journal]


@dataclass
class TrueAxle:
    at_m: float
    car: str
    axle: int
    turned: bool
    rises_c: tuple[float, float]


class Consist:
    """A train whose every left-rail reading is different, so that each shows whose it is."""

    def __init__(self, shapes, *, increasing=True, seed=0):
        self.rng = rng = random.Random(seed)
        self.increasing = increasing
        self.axles, self.tags = [], []
        front_m = 0.0
        for number, shape in enumerate(shapes, 1):
            overhang_m, gaps_m = (SHAPES | JENNIES)[shape]
            length_m, turned = 2 * overhang_m + sum(gaps_m), rng.random() < 0.5
            # The A end of a car whose left is on the left rail faces rising mileposts.
            from_b_end = list(range(1, len(gaps_m) + 2))[:: 1 if turned == increasing else -1]
            for at_m, axle in zip(accumulate(gaps_m, initial=overhang_m), from_b_end, strict=True):
                rises_c = 20 + len(self.axles) / 1000, round(rng.uniform(19, 23), 2)
                self.axles.append(TrueAxle(front_m + at_m, f"TEST {number}", axle, turned, rises_c))
            tag = TagRead(f"TEST {number}", len(from_b_end), round(length_m, 1), turned)
            self.tags.append((front_m + (3.0 if increasing else length_m - 3.0), tag))
            front_m += length_m
        self.length_m = front_m

    def timeline(self, legs=None, *, speed_m_s=20.0, jitter_us=20):
        """`legs` has, for each move, how far along the train it ends and the wait before it."""
        crossings, reads, from_m, now_s = [], [], 0.0, 0.0
        for to_m, wait_s in legs or [(self.length_m, 0)]:
            now_s += wait_s
            low_m, high_m = sorted((from_m, to_m))
            for axle in self.axles:
                if low_m < axle.at_m <= high_m:
                    crossings.append(
                        (now_s + abs(axle.at_m - from_m) / speed_m_s, to_m > from_m, axle)
                    )
            for at_m, tag in self.tags:
                if low_m < at_m <= high_m:
                    reads.append((now_s + abs(at_m - from_m) / speed_m_s + 0.02, "aei", tag))
            from_m, now_s = to_m, now_s + (high_m - low_m) / speed_m_s
        frames = [(0.0, "head", TrainBegan(sensor_gap_m=0.2))]
        for number, (at_s, forward, axle) in enumerate(sorted(crossings, key=lambda c: c[0]), 1):
            half_s = 0.1 / speed_m_s * (1 if forward == self.increasing else -1)
            a_us, b_us = (
                round(1e6 * time_s + self.rng.gauss(0, jitter_us))
                for time_s in (at_s - half_s, at_s + half_s)
            )
            crossed = AxleCrossed(number, a_us, b_us, {"bearing_rise_c": axle.rises_c})
            frames.append((at_s + abs(half_s) + 0.01, "head", crossed))
        frames.append((now_s + 10, "head", SelfTested(None)))
        frames.append((now_s + 10, "head", TrainEnded(len(crossings))))
        return sorted(frames + reads, key=lambda item: item[0])

    def named_in(self, *passes):
        """The numbers of the cars that were named. Fails if any reading is on the wrong wheel."""
        truth = {axle.rises_c[0]: (axle.car, axle.axle, axle.turned) for axle in self.axles}
        named = [axle for passing in passes for axle in passing.axles() if axle.car]
        for axle in named:
            assert (axle.car, axle.axle, axle.turned) == truth[axle.readings["bearing_rise_c"][0]]
        return {int(axle.car.split()[1]) for axle in named}


def troubled_train(seed):
    """Any consist, with missed tags, missed and extra axles, and perhaps a stop or a reversal."""
    rng = random.Random(seed)
    shapes = rng.choices(rng.sample(sorted(SHAPES), rng.randint(1, 5)), k=12)
    train = Consist(shapes, increasing=rng.random() < 0.5, seed=seed)
    train.tags = [tag for tag in train.tags if rng.random() > 0.15]
    turn_m = rng.uniform(20, train.length_m)
    stop = [(turn_m, 0), (train.length_m, 30)]
    reversal = [(turn_m, 0), (rng.uniform(0, turn_m), 15), (train.length_m, 15)]
    legs = rng.choice([None, None, stop, reversal])
    if rng.random() < 0.5:
        del train.axles[rng.randrange(len(train.axles))]
    elif rng.random() < 0.7:
        train.axles.append(TrueAxle(rng.uniform(0, train.length_m), "no car", 0, False, (0.0, 0.0)))
    return train, train.timeline(legs, speed_m_s=rng.uniform(2, 5 if legs else 33))


def treacherous_train(seed):
    """A miscounted axle, most often with a stop right beside it, and in half of them jennies."""
    rng = random.Random(seed)
    kinds = rng.sample(sorted(SHAPES), rng.randint(1, 4)) + rng.sample(sorted(JENNIES), seed % 2)
    train = Consist(rng.choices(kinds, k=6), increasing=rng.random() < 0.5, seed=seed)
    train.tags = [tag for tag in train.tags if rng.random() > 0.15]
    miscounted = rng.choice(train.axles)
    if rng.random() < 0.5:
        train.axles.remove(miscounted)
    else:
        at_m = max(0.1, miscounted.at_m + rng.uniform(-5, 5))
        train.axles.append(TrueAxle(at_m, "no car", 0, False, (0.0, 0.0)))
    stop_m = min(train.length_m, max(5, miscounted.at_m + rng.uniform(-20, 20)))
    legs = [(stop_m, 0), (train.length_m, 30)] if rng.random() < 0.7 else None
    return train, train.timeline(legs, speed_m_s=4)


def as_gs1(timeline):
    """With tags that tell neither axles nor length."""
    return [
        (at_s, sensor, replace(event, axles=0, length_m=0.0) if sensor == "aei" else event)
        for at_s, sensor, event in timeline
    ]


class Terminal:
    """A pseudo-terminal, whose far end a box can open at `link`."""

    def __init__(self, link):
        self.link = link
        self.near, self._far = os.openpty()
        tty.setraw(self._far)
        link.unlink(missing_ok=True)
        link.symlink_to(os.ttyname(self._far))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.link.unlink()
        os.close(self.near)
        os.close(self._far)

    def write(self, data):
        os.write(self.near, data)

    def read(self, timeout_s=0.05):
        return os.read(self.near, 4096) if select.select([self.near], [], [], timeout_s)[0] else b""
