"""`wayside-edge check`: what a maintainer runs before leaving the hut."""

import codecs
import math
import os
import re
import shutil
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from wayside_edge import clock
from wayside_edge.announcer.commands import Command, Speaker
from wayside_edge.box import Box, Outcome
from wayside_edge.delivery.connection import probe
from wayside_edge.events import Batch, Condition, Event, Fault, Heard, SelfTested
from wayside_edge.logs import alarm_line, pass_line
from wayside_edge.pushed_rules import PushedRules
from wayside_edge.sensors.port import PORT_ERRORS
from wayside_edge.sensors.wiring import Folder
from wayside_edge.settings import BoxSettings, Sensor
from wayside_edge.state import enquire
from wayside_shared.errors import InputError, suggestion
from wayside_shared.passes import Pass
from wayside_shared.wording import counted

_MOST_SHOWN = 40

Result = tuple[bool, str, list[str]]
"""Whether it passed, what was found, and any detail."""


def check_site(settings: BoxSettings, only: str | None, listen_s: float, *, announce: bool) -> int:
    """A head's frames are never confirmed here, so the agent will still get them."""
    if not 0 < listen_s < math.inf:
        raise InputError(f"--listen-s must be a number of seconds over 0, not {listen_s:g}")
    sensors = [_named(settings, only)] if only else list(settings.sensors)
    running = enquire(settings.state)
    summary = f"site {settings.site}, rules {PushedRules(settings).rules.label}"
    results: dict[str, Result] = {"settings": (True, summary, []), "state": _state(settings.state)}
    template = settings.announcer.wording.template
    if template.phrases or template.defects:
        english = ", ".join(template.left_in_english) or "nothing"
        results["template"] = True, f"it leaves in English: {english}", []
    with ThreadPoolExecutor(len(sensors)) as pool:
        heard = pool.map(lambda s: _ask(running, s) if running else _listen(s, listen_s), sensors)
        for command in settings.announcer.commands:
            results[command.name] = _command(command, settings, announce)
        results["link"] = _link(settings, running)
        results |= {f"sensor {s.name}": result for s, result in zip(sensors, heard, strict=True)}
    for name, (passed, finding, details) in results.items():
        print(f"{'ok' if passed else 'FAILED':6}  {name}: {finding}")
        for detail in details[:_MOST_SHOWN]:
            print(f"          {detail}")
    return 0 if all(passed for passed, _, _ in results.values()) else 1


def check_sample(settings: BoxSettings, name: str | None, sample: Path) -> int:
    """Show how each line of a file is read, and what the box would make of it."""
    mapped = [sensor for sensor in settings.sensors if sensor.driver == "ascii"] or settings.sensors
    if name is None and len(mapped) > 1:
        raise InputError(
            f"say with --sensor whose sample this is: {', '.join(s.name for s in mapped)}"
        )
    sensor = _named(settings, name) if name else mapped[0]
    driver, now = sensor.model.new_driver(None), clock.now()
    box = Box(replace(settings, sensors=(sensor,)), lambda _: {}, now)
    lines, unread = _sample_lines(sample), []
    for number, line in lines:
        events = driver.feed(line + b"\n")
        print(f"{number:4}  {_shown(line)}")
        for text in (
            *map(_described, events),
            *_outcome_lines(box.handle(Batch(sensor.name, now, events))),
        ):
            print(f"        {text}")
        if any(isinstance(event, Fault) for event in events):
            unread.append(number)
    for text in _outcome_lines(box.close(now)):
        print(f"        {text}")
    if unread:
        count = f"{len(unread)} of {len(lines)} lines could not be read in full"
        raise InputError(f"{sample}, line {unread[0]}: {count}, from this one on")
    print(f"All {len(lines)} lines were read." if len(lines) > 1 else "The line was read.")
    return 0


def _named(settings: BoxSettings, name: str) -> Sensor:
    sensors = {sensor.name: sensor for sensor in settings.sensors}
    if name not in sensors:
        raise InputError(f"no sensor is called {name!r}; {suggestion(name, sensors)}")
    return sensors[name]


def _sample_lines(path: Path) -> list[tuple[int, bytes]]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):  # As Windows saves a log.
        data = data.decode("utf-16", "replace").encode()
    lines = enumerate(data.removeprefix(codecs.BOM_UTF8).splitlines(), 1)
    if found := [(number, line) for number, line in lines if line.strip()]:
        return found
    raise InputError(f"{path} is empty")


def _state(folder: Path) -> Result:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        return False, f"cannot write in {nearest}", []
    return True, f"{folder}, with {shutil.disk_usage(nearest).free / 1e6:,.0f} MB free", []


def _command(command: Command, settings: BoxSettings, announce: bool) -> Result:
    program = command.arguments[0]
    if missing := command.why_missing():
        return False, missing, []
    if not announce:
        return True, f"{program} is there; --announce would run it", []
    problem = Speaker(command).speak(settings.announcer.wording.test(), threading.Event())
    return not problem, problem or f"{program} ran", []


def _link(settings: BoxSettings, running: dict[str, Any] | None) -> Result:
    if running and settings.credentials:  # A second use of its certificate would throw it off.
        return running["link"] == "ok", f"the running agent says: {running['link']}", []
    problem = probe(settings)
    return not problem, f"{settings.broker}: {problem or 'connected'}", []


def _ask(running: dict[str, Any], sensor: Sensor) -> Result:
    health = running["status"]["sensors"].get(sensor.name, "unknown to it until it restarts")
    return health == "ok", f"the running agent says: {health}", []


def _listen(sensor: Sensor, listen_s: float) -> Result:
    if isinstance(sensor.line, Folder):
        return _folder(sensor.line)
    driver, device = sensor.model.new_driver(None), sensor.line.device
    events: list[Event] = []
    received = b""
    try:
        with closing(sensor.line.open()) as port:
            deadline_s = time.monotonic() + listen_s
            while time.monotonic() < deadline_s:
                received += (data := driver.receive(port))
                events += driver.feed(data)
    except PORT_ERRORS as error:
        return False, sensor.line.problem(error), []
    details = list(dict.fromkeys(_described(e) for e in events if not isinstance(e, Condition)))
    if not received:
        if sensor.model.resends:
            return False, f"{device} opens, but nothing came in {listen_s:g} s", []
        return True, f"{device} opens, and is quiet, as it may be between trains", []
    # Listening may begin in the middle of a line, so the first may be damaged.
    problems = [p for i, e in enumerate(events) if (p := _problem(e, first=i == 0))]
    if problems:
        return False, f"{device}: {problems[0]}", details
    if all(isinstance(event, Fault) for event in events):
        return False, f"{device} gave {received[:40]!r}; are baud and framing right?", details
    return True, f"{device} gave {len(received)} bytes", details


def _folder(folder: Folder) -> Result:
    try:
        files = counted(sum(1 for _ in folder.reports()), "file")
    except OSError as error:
        return False, folder.problem(error), []
    return True, f"{folder.device} has {files}; --sample shows how one is read", []


def _problem(event: Event, *, first: bool) -> str | None:
    match event:
        case Fault() if not (first and event.kind.startswith("damaged")):
            return event.cause
        case Condition():
            return event.problem
        case SelfTested(failure=str(failure)):
            return f"it failed its self-test ({failure})"
    return None


def _described(event: Event) -> str:
    if isinstance(event, Fault):
        return f"NOT READ: {event.cause}"
    if isinstance(event, Heard):
        return event.what
    if isinstance(event, SelfTested):
        return f"self-test failed: {event.failure!r}" if event.failure else "self-test passed"
    values = {field.name: getattr(event, field.name) for field in fields(event)}
    pairs = values.pop("readings", {}).items()
    parts = [f"{name}={v!r}" for name, v in values.items() if v is not None and v is not False]
    parts += [
        f"{key}={'/'.join('-' if v is None else f'{v:g}' for v in pair)}" for key, pair in pairs
    ]
    name = re.sub(r"(?<=.)([A-Z])", r" \1", type(event).__name__).lower()
    return f"{name}: {' '.join(parts)}" if parts else name


def _outcome_lines(outcome: Outcome) -> Iterator[str]:
    yield from map(alarm_line, outcome.fresh)
    yield from (pass_line(record) for record in outcome.records if isinstance(record, Pass))
    yield from (f"would announce: {announcement.text}" for announcement in outcome.announcements)


def _shown(line: bytes) -> str:
    return line[:200].decode("latin-1").encode("unicode_escape").decode()
