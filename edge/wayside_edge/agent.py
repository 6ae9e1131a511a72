"""Joins a box's parts. Ports, disk and link each have a thread; the rules have the main one."""

import logging
import queue
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from wayside_edge import clock
from wayside_edge.announcer.commands import Speaker, Spoken
from wayside_edge.announcer.wording import Announcement
from wayside_edge.box import Box, Outcome
from wayside_edge.delivery.outbox import Changes, Outbox, OutboxRecord
from wayside_edge.delivery.recorder import Recorder
from wayside_edge.delivery.uplink import Uplink
from wayside_edge.events import Batch, Condition, Entry, Fault, entry_from_json, entry_to_json
from wayside_edge.logs import FaultLog, alarm_line, pass_line
from wayside_edge.pushed_rules import PushedRules
from wayside_edge.sensors.capture import Capture
from wayside_edge.sensors.port import Port
from wayside_edge.sensors.wiring import SerialLine
from wayside_edge.settings import BoxSettings, Sensor
from wayside_edge.state import CAPTURE_FILE, answer_enquiries, free_mb
from wayside_edge.watchdog import Watchdog
from wayside_shared import __version__
from wayside_shared.crew_requests import CrewRequest
from wayside_shared.messages import Record, Status, kind_of, record_json
from wayside_shared.passes import Pass, stable_id
from wayside_shared.times import from_ms

if TYPE_CHECKING:
    from wayside_edge.sensors.folder import FolderReader

log = logging.getLogger(__name__)

_TICK_S = 0.5
_TICK_IN_TRAIN_S = 0.05

_Input = Batch | Spoken | CrewRequest
Work = Callable[[threading.Event], None]


class WorkerDiedError(RuntimeError):
    """The agent exits, so that its supervisor starts it afresh."""


class Agent:
    def __init__(self, settings: BoxSettings, outbox: Outbox) -> None:
        self._settings = settings
        self._outbox = outbox
        self._batches: queue.Queue[_Input] = queue.Queue(maxsize=256)
        self._faults = FaultLog()
        self._recorder = Recorder(outbox, self._written)
        self._box = Box(
            settings, self._recorder.read_notes, clock.now(), self._announce, self._speak
        )
        self._pushed = PushedRules(settings)
        self._box.use_rules(self._pushed.rules)
        self._speakers = {
            c.name: Speaker(c, self._batches.put) for c in settings.announcer.commands
        }
        self._capture = Capture(settings.state / CAPTURE_FILE, settings.capture_bytes)
        self._ports = {sensor.name: self._new_port(sensor) for sensor in settings.sensors}
        self._uplink = Uplink(
            settings,
            outbox,
            self._recorder.unwritten_alarms,
            self.status,
            self._pushed.offer,
            self._offer_request,
        )
        self._last_announcement: str | None = None
        self._tick_at_s = 0.0
        self._damage = outbox.damage
        self._health = self._read_health()

    def run(self, stop: threading.Event) -> None:
        self._keep(self._box.restore(self._journal(), clock.now(), clock.synchronised()), Changes())
        watchdog = Watchdog()
        workers = [
            _start(name, work, watchdog.pulse(name, stop)) for name, work in self._work().items()
        ]
        watchdog.ready()
        try:
            while not stop.is_set():
                self._step()
                watchdog.ping_if_due()
                if dead := [w.name for w in workers if not w.is_alive() and not stop.is_set()]:
                    raise WorkerDiedError(f"the {dead[0]} worker failed")
        finally:
            stop.set()
            self._uplink.wake()
            for worker in workers:
                worker.join(timeout=3)
            for _ in range(self._batches.qsize()):  # Not every sensor would send these again.
                self._take(self._batches.get())
            self._recorder.flush()
            self._capture.flush()
            self._pushed.save()

    def status(self) -> Status:
        """For any thread."""
        self._damage = self._outbox.damage  # It lists a folder, which the rules must not wait for.
        delivery = {"delivery": problem} if (problem := self._uplink.problem) else {}
        return replace(
            self._health,
            time=from_ms(clock.now().time_ms),
            clock_synchronised=clock.synchronised(),
            rule_set=self._pushed.rules.label,
            push=self._pushed.answer,
            backlog=self._outbox.backlog,
            disk_free_mb=free_mb(self._settings.state),
            outbox=self._outbox.progress,
            sensors=self._health.sensors | delivery,
        )

    def _new_port(self, sensor: Sensor) -> "Port | FolderReader":
        name, line, model, mark = (
            sensor.name,
            sensor.line,
            sensor.model,
            self._outbox.mark(sensor.name),
        )
        emit, tap = self._batches.put, self._capture.add if self._settings.capture_bytes else None
        if isinstance(line, SerialLine):
            return Port(name, line, model.new_driver(mark), model.mute_after_s, emit, tap)
        from wayside_edge.sensors.folder import FolderReader

        files_read = self._settings.state / f"files-{stable_id(name)}.db"
        return FolderReader(name, line, model, files_read, mark, emit, tap)

    def _work(self) -> dict[str, Work]:
        work: dict[str, Work] = {f"{name} port": port.run for name, port in self._ports.items()}
        work |= {name: speaker.run for name, speaker in self._speakers.items()}
        work |= {
            "disk": self._recorder.run,
            "link": self._uplink.run,
            "pushed rules": self._pushed.run,
        }
        work["status"] = lambda stop: answer_enquiries(self._settings.state, self._answer, stop)
        if self._settings.capture_bytes:
            work["capture"] = self._capture.run
        return work

    def _journal(self) -> list[tuple[str, Entry]]:
        journal = []
        for track, text in self._outbox.journal():
            try:
                journal.append((track, entry_from_json(text)))
            except (ValueError, TypeError, KeyError):
                log.error("an unreadable entry of the journal was left out: %.120s", text)
        return journal

    def _step(self) -> None:
        if not self._box.occupied:
            self._pushed.apply(self._box.use_rules)
        with suppress(queue.Empty):
            self._take(
                self._batches.get(timeout=_TICK_IN_TRAIN_S if self._box.occupied else _TICK_S)
            )
        now = clock.now()
        # A sensor has not fallen quiet while its input only waits its turn.
        if now.steady_s >= self._tick_at_s and (
            self._batches.empty() or now.steady_s > self._tick_at_s + 5
        ):
            self._tick_at_s = now.steady_s + _TICK_IN_TRAIN_S
            for name, speaker in self._speakers.items():
                self._box.health.note(name, Condition("run", speaker.problem), now.steady_s)
            self._box.health.note("disk", Condition("damage", self._damage), now.steady_s)
            self._keep(self._box.tick(now), Changes())
            self._health, before = self._read_health(), self._health
            if self._health.answers != before.answers:
                self._uplink.wake()

    def _take(self, batch: _Input) -> None:
        if isinstance(batch, Spoken):
            self._keep(self._box.spoken(batch, clock.now()), Changes())
            return
        if isinstance(batch, CrewRequest):
            self._keep(self._box.requested(batch, clock.now()), Changes())
            return
        outcome = self._box.handle(batch)
        changes = Changes()
        if batch.mark:
            changes.marks[batch.sensor], changes.held_bytes = batch.mark, batch.size_bytes
        outcome.set_aside[:0] = ((batch.sensor, e) for e in batch.events if isinstance(e, Fault))
        self._keep(outcome, changes)

    def _offer_request(self, request: CrewRequest) -> None:
        """It waits behind the sensors' input, which may show that another train has come."""
        with suppress(queue.Full):  # The centre sends it again.
            self._batches.put_nowait(request)

    def _speak(self, command: str, announcement: Announcement | None) -> None:
        self._speakers[command].say(announcement)

    def _announce(self, announcement: Announcement) -> None:
        self._last_announcement = announcement.text
        log.info("announced: %r", announcement.text)

    def _keep(self, outcome: Outcome, changes: Changes) -> None:
        """The crew has heard by now. Nothing here waits for the disk or the link."""
        _log(outcome)
        for sensor, fault in outcome.set_aside:
            now = clock.now()
            if self._faults.add(sensor, fault, now.steady_s):
                changes.set_aside.append((now.time_ms, f"{sensor}: {fault.cause}"))
        changes.records = [
            _outbox_record(self._on_line(record), outcome) for record in outcome.records
        ]
        changes.journal = [(track, entry_to_json(entry)) for track, entry in outcome.journal]
        changes.finished, changes.notes = outcome.finished, outcome.notes
        if changes != Changes():
            self._recorder.add(changes, self._commit_wait_s(changes))

    def _on_line(self, record: Record) -> Record:
        """The rules need no line, but the centre cannot read a pass's milepost without it."""
        return replace(record, line=self._settings.line) if isinstance(record, Pass) else record

    def _commit_wait_s(self, changes: Changes) -> float:
        """Each commit wears the SD card, so events wait for as long as their sensor allows."""
        if changes.notes:
            return 0.0  # Such as a failed self-test, which must not be lost to a power cut.
        if self._box.played:
            return 0.05  # A player stands still until its frames are confirmed.
        return 5.0 if changes.marks or changes.set_aside else 1.0

    def _written(self, changes: Changes) -> None:
        for sensor, mark in changes.marks.items():
            self._ports[sensor].stored(mark)
        if changes.records:
            self._uplink.wake()

    def _read_health(self) -> Status:
        counters = dict(self._faults.counters) | {
            "shed_passes": self._outbox.shed,
            "damaged_outboxes": self._outbox.damaged_files,
            "lost_records": self._outbox.lost_records,
        }
        sensors = dict.fromkeys(self._speakers, "ok") | self._box.health.summary()
        disk = self._recorder.problem or self._capture.problem or self._pushed.problem
        disk = disk or self._damage
        return Status(
            online=True,
            heartbeat_s=self._settings.heartbeat_s,
            line=self._settings.line,
            km_post=self._settings.km_post,
            software=__version__,
            answers=self._box.centre_stops.answers,
            sensors=sensors | {"disk": disk or "ok"},
            counters={name: count for name, count in counters.items() if count},
            gauges=dict(self._box.gauges),
        )

    def _answer(self) -> dict[str, Any]:
        return {
            "site": self._settings.site,
            "status": self.status(),
            "link": self._uplink.health,
            "announcement": self._last_announcement,
        }


def _outbox_record(record: Record, outcome: Outcome) -> OutboxRecord:
    timed_at = outcome.timed_at.get(record.id)
    return OutboxRecord(
        kind_of(record), record_json(record), clock.stamp(timed_at) if timed_at else None
    )


def _log(outcome: Outcome) -> None:
    for alarm in outcome.fresh:
        log.warning("%s", alarm_line(alarm))
    for record in outcome.records:
        if isinstance(record, Pass):
            log.info("%s", pass_line(record))


def _start(name: str, work: Work, stop: threading.Event) -> threading.Thread:
    thread = threading.Thread(target=work, args=(stop,), name=name, daemon=True)
    thread.start()
    return thread
