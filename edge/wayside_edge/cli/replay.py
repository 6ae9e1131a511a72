"""`wayside-edge replay`."""

import json
import sys
from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from pathlib import Path

from wayside_edge.box import Box, Outcome
from wayside_edge.events import Batch, Fault
from wayside_edge.logs import alarm_line, pass_line
from wayside_edge.sensors.capture import read_capture
from wayside_edge.settings import BoxSettings
from wayside_shared.alarms import Alarm
from wayside_shared.errors import InputError, suggestion
from wayside_shared.messages import to_json
from wayside_shared.passes import Pass
from wayside_shared.times import iso


def replay(settings: BoxSettings, captures: Sequence[Path], *, as_json: bool) -> int:
    alarms: dict[str, Alarm] = {}
    passes: list[Pass] = []
    announcements: list[str] = []
    for outcome in _outcomes(settings, captures):
        alarms |= {record.id: record for record in outcome.records if isinstance(record, Alarm)}
        finished = [record for record in outcome.records if isinstance(record, Pass)]
        if as_json:
            passes += finished
            announcements += [announcement.text for announcement in outcome.announcements]
        else:
            _print(outcome, finished, alarms)
    if as_json:
        document = {"passes": passes, "alarms": [*alarms.values()], "announcements": announcements}
        print(json.dumps({"site": settings.site} | json.loads(to_json(document))))
    return 0


def _print(outcome: Outcome, finished: list[Pass], alarms: dict[str, Alarm]) -> None:
    for passing in finished:
        print(iso(passing.time), pass_line(passing))
        for alarm_id in [alarm.id for alarm in alarms.values() if alarm.pass_id == passing.id]:
            print(" ", alarm_line(alarms.pop(alarm_id)))
    for alarm in outcome.fresh:
        if alarm.pass_id is None:
            print(iso(alarm.time), alarm_line(alarm))
    for announcement in outcome.announcements:
        if announcement.verdict != "alarm":
            print(f"  {announcement.text!r}")


def _outcomes(settings: BoxSettings, captures: Sequence[Path]) -> Iterator[Outcome]:
    drivers = {sensor.name: sensor.model.new_driver(None) for sensor in settings.sensors}
    notes: dict[str, bytes] = {}

    def read_notes(keys: Collection[str]) -> dict[str, bytes]:
        return {key: notes[key] for key in keys if key in notes}

    box = None
    for sensor, at, data in chain.from_iterable(map(read_capture, captures)):
        if sensor not in drivers:
            raise InputError(f"the capture has a sensor {sensor!r}; {suggestion(sensor, drivers)}")
        box = box or Box(settings, read_notes, at)
        drivers[sensor].advance(at.steady_s)
        batch = Batch(sensor, at, drivers[sensor].feed(data))
        drivers[sensor].replies(at.steady_s)  # It gives up on lost frames only after asking.
        for fault in batch.events:
            if isinstance(fault, Fault):
                print(f"{sensor}: set aside: {fault.cause}", file=sys.stderr)
        for outcome in (box.tick(at), box.handle(batch)):
            notes.update(outcome.notes)
            yield outcome
    if box is None:
        raise InputError(f"{captures[0]} is empty")
    yield box.close(at)
