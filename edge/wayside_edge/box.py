"""All that a box decides: batches of events in; alarms, passes and announcements out.

It touches no port, disk or clock, so the agent and the replay of a capture run the same code.
"""

import json
import logging
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

from wayside_edge.announcer.centre_stops import FROM_CENTRE, CentreStops
from wayside_edge.announcer.commands import Spoken
from wayside_edge.announcer.schedule import Schedule, Speak
from wayside_edge.announcer.wording import Announcement
from wayside_edge.events import Batch, Condition, Entry, Fault, GaugeRead, Moment, SelfTested
from wayside_edge.health import Health
from wayside_edge.review import ReadNotes, final_alarms, learn
from wayside_edge.sensors.driver import Driver, Model
from wayside_edge.settings import BoxSettings
from wayside_edge.trains.track import (
    AlarmRaised,
    Layout,
    Result,
    Track,
    TrainCame,
    TrainFinished,
    is_news,
)
from wayside_edge.trains.train import ABOUT_A_TRAIN
from wayside_shared.alarms import Alarm, alarm_from
from wayside_shared.crew_requests import CrewRequest
from wayside_shared.messages import Record, to_json
from wayside_shared.passes import Pass, stable_id
from wayside_shared.rules import RuleSet
from wayside_shared.times import from_ms

log = logging.getLogger(__name__)

_SELF_TESTS_NOTE = "self-tests"
_SCHEDULE_NOTE = "announcer"
_CENTRE_STOPS_NOTE = "centre's stops"
_REPORT_NOTE = "last report of {}"

_REMOVED = Model(new_driver=lambda _: Driver(), reads_axles=True)
"""Stands for a sensor that is in the journal but no longer in the settings."""


@dataclass(slots=True)
class Outcome:
    """What one step gave. `fresh` has the alarms among `records` that are not repeats."""

    records: list[Record] = field(default_factory=list)
    fresh: list[Alarm] = field(default_factory=list)
    announcements: list[Announcement] = field(default_factory=list)
    finished: set[str] = field(default_factory=set)
    journal: list[tuple[str, Entry]] = field(default_factory=list)
    set_aside: list[tuple[str, Fault]] = field(default_factory=list)
    notes: dict[str, bytes] = field(default_factory=dict)
    timed_at: dict[str, Moment] = field(default_factory=dict)
    """By record id, the moment that gave it its time. A recording brings its own, and has none."""

    def add(self, records: Sequence[Record], timed_at: Moment | None) -> None:
        self.records += records
        if timed_at:
            self.timed_at |= {record.id: timed_at for record in records}


class _Judged(NamedTuple):
    """A train that has left, and all that its verdict is made from."""

    finished: TrainFinished
    alarms: list[Alarm]


class Box:
    """`announce` hears each announcement at once, ahead of the outcome that lists it.

    `speak` directs the announcer's commands, and `spoken` must be told how each of them ends.
    """

    def __init__(
        self,
        settings: BoxSettings,
        read_notes: ReadNotes,
        now: Moment,
        announce: Callable[[Announcement], None] = lambda _: None,
        speak: Speak = lambda *_: None,
    ) -> None:
        self._settings = settings
        self._read_notes = read_notes
        self._announce = announce
        models = {sensor.name: sensor.model for sensor in settings.sensors}
        self.health = Health(models, settings.limits, now.steady_s)
        self.gauges: dict[str, float] = {}
        self._tracks = {name: self._new_track(name) for name in settings.tracks}
        self._tracks_of = {
            sensor.name: [name for name in self._tracks if sensor.serves(name)]
            for sensor in settings.sensors
        }
        self._outcome = Outcome()
        announcer = settings.announcer
        self._schedule = Schedule(announcer.commands, announcer.in_range_s, speak, self._tell)
        self.centre_stops = CentreStops(accepted=announcer.centre_stops)
        self._last_judged: dict[str, _Judged] = {}
        self._saved_tests: dict[str, SelfTested] = {}
        self._live_at_s: dict[str, float] = {}
        """By sensor, when it last gave news that was not overdue."""

    @property
    def occupied(self) -> bool:
        return any(track.occupied for track in self._tracks.values())

    @property
    def played(self) -> bool:
        return any(track.played for track in self._tracks.values())

    def use_rules(self, rules: RuleSet) -> None:
        """Only while it is not `occupied`, so that one set judges each train."""
        self._settings = replace(self._settings, rules=rules)
        for track in self._tracks.values():
            track.rules = rules

    def restore(self, journal: list[tuple[str, Entry]], now: Moment, synchronised: bool) -> Outcome:
        """Take up the self-tests, trains and owed stops that a restart interrupted.

        `synchronised` says whether the wall clock can tell how long a reboot took.
        """
        age_s = partial(_age_s, now=now, synchronised=synchronised)
        notes = self._read_notes([_SELF_TESTS_NOTE, _SCHEDULE_NOTE, _CENTRE_STOPS_NOTE])
        with _unless_damaged(_CENTRE_STOPS_NOTE):
            self.centre_stops.restore(notes.get(_CENTRE_STOPS_NOTE, b"[]"), age_s, now)
        with _unless_damaged(_SELF_TESTS_NOTE):
            for sensor, failure in json.loads(notes.get(_SELF_TESTS_NOTE, b"{}")).items():
                self.health.tested(sensor, SelfTested(failure), now.steady_s, in_train=False)
        self._saved_tests = dict(self.health.self_tests)
        raised: list[tuple[str, AlarmRaised]] = []
        closing: dict[str, Track] = {}
        for name in dict(journal):
            entries = [entry for track, entry in journal if track == name]
            gone = {e.sensor for e in entries if name not in self._tracks_of.get(e.sensor, ())}
            track = self._new_track(name, gone) if gone else self._tracks[name]
            self._live_at_s |= {e.sensor: now.steady_s - age_s(e.at) for e in entries}
            present = age_s(entries[-1].at) < self._settings.announcer.in_range_s
            for result in track.restore(entries, now):
                if isinstance(result, TrainCame):
                    self._schedule.train_came(name, result.timed_at, now, present)
                else:
                    raised.append((name, result))
            if gone or not (present or track.may_go_on):
                closing[name] = track
        with _unless_damaged(_SCHEDULE_NOTE):
            saved = notes.get(_SCHEDULE_NOTE, b"[]")
            self._schedule.restore(saved, self._settings.site, age_s, now)
        for name, result in raised:
            self._warn(name, result, now)
        for name, track in closing.items():
            self._take(name, track.close(now), now)
        return self._end_step(now)

    def handle(self, batch: Batch) -> Outcome:
        now, sensor = batch.at, batch.sensor
        if batch.age_s > self._settings.announcer.in_range_s:
            return self._record_only(batch)
        self.health.hear(batch)
        # A head holds its frames while the box is away, so a train that it tells of may be far off.
        away_s = now.steady_s - self._live_at_s.get(sensor, -math.inf)
        old_news = batch.overdue and away_s > self._settings.announcer.in_range_s
        for event in batch.events:
            if isinstance(event, GaugeRead):
                self.gauges[event.name] = event.value
            if not (batch.overdue or isinstance(event, Condition | Fault)):
                self._live_at_s[sensor] = now.steady_s
            for name in self._tracks_of[sensor]:
                if isinstance(event, ABOUT_A_TRAIN):
                    self._schedule.train_heard(name, now, overdue=old_news)
                results = self._tracks[name].handle(Entry(sensor, now, event))
                self._take(name, results, now, old_news=old_news)
        return self._end_step(now)

    def spoken(self, spoken: Spoken, now: Moment) -> Outcome:
        """An announcer command has ended."""
        failed = spoken.problem is not None
        self._schedule.spoken(spoken.command, spoken.announcement, now, failed=failed)
        return self._end_step(now)

    def requested(self, request: CrewRequest, now: Moment) -> Outcome:
        """The centre has a stop. Its train may have just left, or may be yet to come."""
        self.centre_stops.take(request, now)
        for name in self._last_judged:
            if self._schedule.within_reach(name, now):
                verdict, corrected = self._verdict(name, now, correction=True)
                if verdict and corrected:
                    self._schedule.correct(name, verdict, now)
        return self._end_step(now)

    def tick(self, now: Moment) -> Outcome:
        """What the passing of time alone brings about."""
        self.centre_stops.tick(now)
        for name, track in self._tracks.items():
            self._take(name, track.tick(now), now)
        alarms = [self._site_alarm(reason, now) for reason in self.health.alarms_due(now.steady_s)]
        self._outcome.fresh += alarms
        self._outcome.add(alarms, now)
        return self._end_step(now)

    def close(self, now: Moment) -> Outcome:
        """End every train in progress, because no more input will come."""
        for name, track in self._tracks.items():
            self._take(name, track.close(now), now)
        return self._end_step(now)

    def _record_only(self, batch: Batch) -> Outcome:
        """A train that is long gone has a box to itself, apart from today's trains and crews."""
        now, age_ms = batch.at, round(1000 * batch.age_s)
        then = Moment(now.time_ms - age_ms, now.steady_s - age_ms / 1000, now.run)
        sensors = tuple(s for s in self._settings.sensors if s.name == batch.sensor)
        past = Box(replace(self._settings, sensors=sensors), lambda _: {}, then)
        if known := self.health.self_tests.get(batch.sensor):
            past.health.tested(batch.sensor, known, then.steady_s, in_train=True)
        report = Batch(batch.sensor, then, batch.events, overdue=True)
        for step in (past.handle(report), past.close(then), past.tick(now)):
            self._outcome.add(step.records, then)
            self._outcome.fresh += step.fresh
        # A test that was passed then must not clear a failure that has been heard of since.
        test = past.health.self_tests.get(batch.sensor)
        if test and (test.failure or batch.sensor not in self._live_at_s):
            self.health.tested(batch.sensor, test, now.steady_s, in_train=True)
        return self._end_step(now)

    def _new_track(self, name: str, removed: Collection[str] = ()) -> Track:
        settings = self._settings
        sensors = {s.name: s.model for s in settings.sensors if s.serves(name)}
        layout = Layout(
            site=settings.site,
            km_post=settings.km_post,
            name=name or None,
            sensors=sensors | dict.fromkeys(removed, _REMOVED),
            join_s=settings.join_s,
        )
        notes = self._read_notes([_REPORT_NOTE.format(sensor) for sensor in sensors])
        reports = {sensor: notes.get(_REPORT_NOTE.format(sensor), b"") for sensor in sensors}
        return Track(layout, settings.rules, self.health, reports)

    def _take(self, name: str, results: list[Result], now: Moment, old_news: bool = False) -> None:
        for place, result in enumerate(results):
            match result:
                case TrainCame():
                    present = not (old_news and result.timed_at)  # A recording is never late.
                    self._schedule.train_came(name, result.timed_at, now, present)
                case AlarmRaised():
                    self._outcome.add([self._warn(name, result, now)], result.timed_at)
                    self._outcome.fresh.append(result.alarm)
                case TrainFinished():
                    followed = any(isinstance(later, TrainCame) for later in results[place:])
                    self._conclude(name, result, now, followed=followed)

    def _warn(self, name: str, raised: AlarmRaised, now: Moment) -> Alarm:
        """Returns the alarm as the centre is to get it."""
        alarm = self._schedule.owe(name, raised.alarm)
        if alarm.severity == "stop":
            wording, rules = self._settings.announcer.wording, self._settings.rules
            self._schedule.warn(name, alarm, wording.warning(alarm, raised.header, rules), now)
        return alarm

    def _conclude(self, name: str, finished: TrainFinished, now: Moment, *, followed: bool) -> None:
        """A `followed` train was only ended by the next one, which would hear its verdict."""
        outcome = self._outcome

        def read_notes(keys: Collection[str]) -> dict[str, bytes]:
            return self._read_notes(keys) | {
                k: outcome.notes[k] for k in keys if k in outcome.notes
            }

        rules, passing, raised = self._settings.rules, finished.passing, finished.raised
        own = [alarm_from(finding, passing, None, rules.label) for finding in finished.findings]
        found = (*final_alarms(passing, rules, read_notes), *own)
        final = {a.id: a for a in found if is_news(a, raised.get(a.id))}
        alarms = [*final.values()]
        alarms += [_with_car(alarm, passing) for alarm in raised.values() if alarm.id not in final]
        changed = [self._schedule.owe(name, a) for a in alarms if a != raised.get(a.id)]
        self._last_judged[name] = _Judged(finished, [*alarms])
        verdict, _ = self._verdict(name, now, correction=False)
        self._schedule.train_left(name, None if followed else verdict, now)
        passing, notes = learn(passing, read_notes)
        outcome.add([*changed, passing], finished.timed_at)
        outcome.fresh += (alarm for alarm in alarms if alarm.id not in raised)
        outcome.finished.add(name)
        outcome.notes |= notes
        if finished.timed_at and "short" not in passing.flags:
            sensors = [sensor for sensor, tracks in self._tracks_of.items() if name in tracks]
            self.health.train_passed(sensors, finished.timed_at.steady_s)

    def _verdict(
        self, name: str, now: Moment, *, correction: bool
    ) -> tuple[Announcement | None, bool]:
        """The last train's verdict, and whether the centre's stops have just added to it."""
        finished, alarms = self._last_judged[name]
        added = self.centre_stops.carried_by(finished.passing, now)
        alarms += added
        verdict = self._settings.announcer.wording.verdict(
            finished.passing,
            alarms,
            finished.axles,
            self._settings.rules,
            inspected=finished.inspected,
            correction=correction,
        )
        for stop in added:
            self.centre_stops.note(
                self._schedule.owe(name, stop), verdict.text if verdict else None
            )
        return verdict, bool(added)

    def _tell(self, announcement: Announcement) -> None:
        self._announce(announcement)
        self._outcome.announcements.append(announcement)

    def _end_step(self, now: Moment) -> Outcome:
        """The step's outcome, with all that must be committed together with its records."""
        self._schedule.tick(now)
        outcome, self._outcome = self._outcome, Outcome()
        for alarm, timed_at in self._schedule.settled:
            if alarm.rule_set == FROM_CENTRE:
                self.centre_stops.note(alarm)
            else:
                outcome.add([alarm], timed_at)
        self._schedule.settled.clear()
        if saved := self.centre_stops.unsaved():
            outcome.notes[_CENTRE_STOPS_NOTE] = saved
        if saved := self._schedule.unsaved():
            outcome.notes[_SCHEDULE_NOTE] = saved
        tests = self.health.self_tests
        # Notes that are not written again are forgotten in the end, so each train renews this one.
        if tests != self._saved_tests or (tests and outcome.finished):
            self._saved_tests = dict(tests)
            outcome.notes[_SELF_TESTS_NOTE] = to_json({s: t.failure for s, t in tests.items()})
        for name, track in self._tracks.items():
            outcome.journal += ((name, entry) for entry in track.unsaved)
            outcome.set_aside += track.set_aside
            track.unsaved.clear()
            track.set_aside.clear()
            if name in outcome.finished:
                outcome.notes |= {_REPORT_NOTE.format(s): r for s, r in track.last_reports.items()}
        return outcome

    def _site_alarm(self, reason: str, now: Moment) -> Alarm:
        site = self._settings.site
        return Alarm(
            id=stable_id(site, "integrity", reason, now.time_ms),
            site=site,
            time=from_ms(now.time_ms),
            rule_set=self._settings.rules.label,
            rule="integrity",
            severity="inspect",
            reason=reason,
        )


def _age_s(then: Moment, *, now: Moment, synchronised: bool) -> float:
    """How long ago a moment before the restart was, at most."""
    by_wall_s = (now.time_ms - then.time_ms) / 1000
    if then.run == now.run:
        return max(now.steady_s - then.steady_s, by_wall_s)
    # A Pi has no clock battery, and boots with the time at which it stopped.
    return by_wall_s if synchronised and by_wall_s >= 0 else math.inf


@contextmanager
def _unless_damaged(note: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, KeyError, AttributeError):
        log.error("the note %r was damaged on the disk, and is not used", note)


def _with_car(alarm: Alarm, passing: Pass) -> Alarm:
    """An alarm that was raised stands, even if a later reading of the wheel would not raise it."""
    axle = passing.axle_at(passing.train_axle.index(alarm.train_axle))
    side = axle.side_on(alarm.rail) if alarm.rail else None
    return replace(alarm, car=axle.car, axle=axle.axle, side=side)
