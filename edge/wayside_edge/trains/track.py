"""Assembles one track's events into passes, and raises each alarm as soon as it can be known."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from wayside_edge.events import (
    PORT,
    Condition,
    Entry,
    Fault,
    GaugeRead,
    Heard,
    Moment,
    SelfTested,
    TagRead,
    TrainBegan,
    TrainEnded,
)
from wayside_edge.health import Health
from wayside_edge.sensors.driver import Model
from wayside_edge.trains.integrity import TrainCloser
from wayside_edge.trains.reprints import Reprints
from wayside_edge.trains.tags import WaitingTags
from wayside_edge.trains.timing import AxleCounter
from wayside_edge.trains.train import (
    ABOUT_A_TRAIN,
    PORT_BROKEN,
    REMEMBERED_S,
    SensorAccount,
    Train,
    is_recent,
    opens_account,
)
from wayside_shared.alarms import SEVERITIES, Alarm, Finding, alarm_from
from wayside_shared.passes import Axle, Pass, pass_id
from wayside_shared.quantities import DIMENSIONS
from wayside_shared.rules import RuleSet, check_axle
from wayside_shared.times import from_ms
from wayside_shared.units import SPEED

_DIMENSION_RULES = {quantity.name for quantity in DIMENSIONS}
_START_LOST = Fault("lost_frames", "the start of the report was lost", "frames_lost")
_PORT_BROKE = Fault("broken_ports", "the port was lost or opened during the report", PORT_BROKEN)
_REPRINT = Fault("reprinted_reports", "it printed its last report again")
_REPRINTS_TOLERATED = 2


@dataclass(frozen=True, slots=True, kw_only=True)
class Layout:
    """One track of a site. `join_s` is how long a finished report waits for the other sensors'."""

    site: str
    km_post: float
    name: str | None
    sensors: dict[str, Model]
    join_s: float


@dataclass(frozen=True, slots=True)
class TrainCame:
    """A train has come. `timed_at` is None if it brings its own time."""

    timed_at: Moment | None


@dataclass(frozen=True, slots=True)
class AlarmRaised:
    """An alarm, and what was known of its train at that moment."""

    alarm: Alarm
    header: Pass
    timed_at: Moment | None


@dataclass(frozen=True, slots=True)
class TrainFinished:
    """A pass, what only the box can find in it, and the alarms raised while it went by.

    It was `inspected` only if the box has all the evidence that an all-clear needs.
    """

    passing: Pass
    findings: list[Finding]
    raised: dict[str, Alarm]
    axles: int
    inspected: bool
    timed_at: Moment | None


Result = TrainCame | AlarmRaised | TrainFinished


class Track:
    """Events in; alarms and finished passes out. It does no I/O and reads no clock.

    `unsaved` gathers the entries that would rebuild the train in progress after a restart, and
    `set_aside` the reports that were not used. `last_reports` is what that property last gave.
    """

    def __init__(
        self, layout: Layout, rules: RuleSet, health: Health, last_reports: Mapping[str, bytes]
    ) -> None:
        self.rules = rules
        self.unsaved: list[Entry] = []
        self.set_aside: list[tuple[str, Fault]] = []
        self._layout = layout
        self._health = health
        self._readers = {name for name, model in layout.sensors.items() if model.reads_axles}
        self._reads_tags = any(model.reads_tags for model in layout.sensors.values())
        self._closer = TrainCloser(layout.sensors, health)
        self._reprints = {
            name: Reprints(last_reports.get(name, b""))
            for name in self._readers
            if not layout.sensors[name].resends  # Its frame numbers show a repeat.
        }
        self._port_changed_at_s: dict[str, float] = {}
        self._train: Train | None = None
        self._raised: dict[str, Alarm] = {}
        self._tags = WaitingTags()
        self._ambient: Entry | None = None
        self._began_ms = 0
        self._headless_until_s: dict[str, float] = {}
        """By sensor, until when a report with no beginning may be the rest of one that was lost."""

    @property
    def occupied(self) -> bool:
        return self._train is not None

    @property
    def played(self) -> bool:
        """Whether the train in progress keeps its own time, as a recording or a bench's does."""
        accounts = self._train.accounts.values() if self._train else ()
        return any(account.began.time_ms is not None for account in accounts)

    @property
    def may_go_on(self) -> bool:
        """Whether a sensor will send again what it told of this train while the agent was away."""
        return any(a.model.resends for a in self._train.accounts.values()) if self._train else False

    @property
    def last_reports(self) -> dict[str, bytes]:
        """By sensor, what a reprint would be known by after a restart."""
        return {name: reprints.kept for name, reprints in self._reprints.items()}

    def handle(self, entry: Entry) -> list[Result]:
        results: list[Result] = []
        event, reprints = entry.event, self._reprints.get(entry.sensor)
        if reprints and isinstance(event, ABOUT_A_TRAIN | Fault | Condition):
            if self._train and self._train.is_past(entry):
                results.append(self._finish(self._train, entry.at))
            if isinstance(event, SelfTested) and event.failure:
                self._tested(entry, event)  # Reprinted or not, it is safer believed.
            if isinstance(event, TrainBegan | Condition):
                results += self._drop_or_use_held(entry.sensor, entry.at, over=True)
            reporting = self._train and entry.sensor in self._train.accounts
            if not reporting and reprints.hold(entry):
                ended = isinstance(event, TrainEnded)
                return results + (
                    self._drop_or_use_held(entry.sensor, entry.at, over=True) if ended else []
                )
            results += self._drop_or_use_held(entry.sensor, entry.at, over=False)
        return results + self._take(entry)

    def tick(self, now: Moment) -> list[Result]:
        """Close the train if its reports are all in, or have been awaited long enough."""
        results: list[Result] = []
        for sensor, reprints in self._reprints.items():
            if now.steady_s - reprints.heard_at_s >= self._layout.sensors[sensor].quiet_s:
                results += self._drop_or_use_held(sensor, now, over=True)
        return results + self._finish_if_due(now)

    def close(self, now: Moment) -> list[Result]:
        """End the train in progress with what has been read of it."""
        results = [
            r for sensor in self._reprints for r in self._drop_or_use_held(sensor, now, over=True)
        ]
        return [*results, self._finish(self._train, now)] if self._train else results

    def restore(self, journal: list[Entry], now: Moment) -> list[TrainCame | AlarmRaised]:
        """Take up the train that a restart interrupted. Its alarms so far are in the outbox."""
        results: list[TrainCame | AlarmRaised] = []
        for result in (result for entry in journal for result in self._take(entry)):
            if isinstance(result, TrainFinished):
                results.clear()
            else:
                results.append(result)
        self.unsaved.clear()
        for account in self._train.accounts.values() if self._train else ():
            account.heard_at_s = now.steady_s
            if self._train and not (account.model.resends or account.ended):
                self._train.flags.add("frames_lost")
        return results

    def _drop_or_use_held(self, sensor: str, now: Moment, *, over: bool) -> list[Result]:
        """Drop what is held if it is a whole reprint and that is `over`, and else use it."""
        reprints = self._reprints[sensor]
        if not (over and reprints.held and reprints.is_whole):
            return [result for entry in reprints.release() for result in self._take(entry)]
        reprints.drop(now.steady_s)
        self.set_aside.append((sensor, _REPRINT))
        self._note_reprints(sensor, now)
        return []

    def _note_reprints(self, sensor: str, now: Moment) -> None:
        stuck = self._reprints[sensor].in_a_row > _REPRINTS_TOLERATED
        problem = "prints the same report again and again" if stuck else None
        self._health.note(sensor, Condition("reprints", problem), now.steady_s)

    def _take(self, entry: Entry) -> list[Result]:
        if not isinstance(entry.event, ABOUT_A_TRAIN):
            self._take_background(entry)
            return []
        results: list[Result] = []
        reprints = self._reprints.get(entry.sensor)
        if isinstance(entry.event, SelfTested):
            self._tested(entry, entry.event)
        if self._train and self._train.is_past(entry):
            results.append(self._finish(self._train, entry.at))
        if opens_account(entry.event, self._layout.sensors[entry.sensor]):
            entry = self._open_account(entry, results)
        if train := self._train:
            self.unsaved.append(entry)
            if account := train.accounts.get(entry.sensor):
                account.heard_at_s = entry.at.steady_s
                if reprints and not account.ended:
                    reprints.add(entry.event)
            if axle := train.take(entry):
                results += self._alarms_now(axle, train)
            if isinstance(entry.event, TrainEnded):
                results += self._finish_if_due(entry.at)
        return results

    def _tested(self, entry: Entry, test: SelfTested) -> None:
        """A test that is passed in the same read as a reprint may be older than a failure."""
        reprints = self._reprints.get(entry.sensor)
        if test.failure or not (reprints and entry.at.steady_s == reprints.dropped_at_s):
            self._health.tested(entry.sensor, test, entry.at.steady_s, in_train=self.occupied)

    def _finish_if_due(self, now: Moment) -> list[Result]:
        train = self._train
        if train is None:
            return []
        quiet_s = now.steady_s - max(account.heard_at_s for account in train.accounts.values())
        waits_s = [a.model.quiet_s for a in train.accounts.values() if not a.ended]
        if self._readers - train.accounts.keys() and not train.recorded:
            waits_s.append(self._layout.join_s)
        return [self._finish(train, now)] if quiet_s >= max(waits_s, default=0) else []

    def _take_background(self, entry: Entry) -> None:
        """Events that neither begin nor end a train."""
        train = self._train
        match event := entry.event:
            case TagRead():
                if self._tags.add(entry) and train:
                    self.unsaved.append(entry)
            case GaugeRead():
                if event.role == "ambient":
                    self._ambient = entry
                self._add_if_new(entry)
            case Fault() if entry.sensor in self._readers:
                self._add_if_new(entry)
                account = train.accounts.get(entry.sensor) if train else None
                if event.flag == "frames_lost" and (account is None or account.ended):
                    quiet_s = self._layout.sensors[entry.sensor].quiet_s
                    self._headless_until_s[entry.sensor] = entry.at.steady_s + quiet_s
            case Condition() if event.subject == PORT and entry.sensor in self._reprints:
                self._port_changed(entry)
            case Heard() if train and train.recorded and "frames_lost" not in train.flags:
                # A player waits for the disk, however long that takes.
                if (account := train.accounts.get(entry.sensor)) and not account.ended:
                    account.heard_at_s = entry.at.steady_s

    def _port_changed(self, entry: Entry) -> None:
        """The port of a detector that cannot send anything again has been lost, or opened."""
        self._port_changed_at_s[entry.sensor] = entry.at.steady_s
        account = self._train.accounts.get(entry.sensor) if self._train else None
        if account and not account.ended:
            self._add_if_new(replace(entry, event=_PORT_BROKE))

    def _add_if_new(self, entry: Entry) -> None:
        if train := self._train:
            before = train.header, set(train.flags), dict(train.hot_spots)
            train.take(entry)
            if before != (train.header, train.flags, train.hot_spots):
                self.unsaved.append(entry)

    def _open_account(self, entry: Entry, results: list[Result]) -> Entry:
        saw_start = isinstance(entry.event, TrainBegan)
        began = entry.event if isinstance(entry.event, TrainBegan) else TrainBegan()
        train = self._train
        if train is None:
            # Two reports that come in one read must not get one id. A clock may step back, though.
            same_read = 0 <= self._began_ms - entry.at.time_ms < 1000
            self._began_ms = self._began_ms + 1 if same_read else entry.at.time_ms
            entry = replace(entry, at=entry.at._replace(time_ms=self._began_ms))
            train = self._train = self._begin(began, entry.at)
            results.append(TrainCame(train.timed_at))
        if entry.sensor not in train.accounts:
            model = self._layout.sensors[entry.sensor]
            counter = AxleCounter(began.sensor_gap_m)
            account = SensorAccount(model, began, entry.at.steady_s, counter, saw_start)
            train.accounts[entry.sensor] = account
            if self._ambient and is_recent(self._ambient, entry.at):
                self._add_if_new(self._ambient)
            until_s = self._headless_until_s.pop(entry.sensor, -math.inf)
            if entry.at.steady_s < until_s and not saw_start:
                self._add_if_new(replace(entry, event=_START_LOST))
            open_s = entry.at.steady_s - self._port_changed_at_s.get(entry.sensor, -math.inf)
            if open_s < model.quiet_s and not (saw_start or model.shows_lost_start):
                self._add_if_new(replace(entry, event=_PORT_BROKE))
        return entry

    def _begin(self, event: TrainBegan, at: Moment) -> Train:
        layout = self._layout
        self.unsaved += self._tags.still_waiting(at)
        time = from_ms(at.time_ms if event.time_ms is None else event.time_ms)
        made_up = f"{time:%m%d-%H%M%S}" + (f"-{layout.name}" if layout.name else "")
        label = event.train or made_up
        header = Pass(
            id=event.pass_id or pass_id(layout.site, label, time),
            site=layout.site,
            time=time,
            train=label,
            km_post=layout.km_post,
            track=event.track or layout.name,
            simulated=event.simulated,
            declared=self.rules.declared,
        )
        return Train(header, at if event.time_ms is None else None)

    def _alarms_now(self, axle: Axle, train: Train) -> list[AlarmRaised]:
        """A worn part that stops no train waits for the review of the whole pass."""
        alarms = [
            alarm_from(finding, train.header, axle, self.rules.label)
            for finding in check_axle(axle, train.header, self.rules)
            if finding.severity == "stop" or finding.rule not in _DIMENSION_RULES
        ]
        alarms = [alarm for alarm in alarms if is_news(alarm, self._raised.get(alarm.id))]
        self._raised |= {alarm.id: alarm for alarm in alarms}
        return [
            AlarmRaised(alarm, replace(train.header, flags=tuple(train.flags)), train.timed_at)
            for alarm in alarms
        ]

    def _finish(self, train: Train, now: Moment) -> TrainFinished:
        raised, self._raised, self._train, self.unsaved = self._raised, {}, None, []
        for sensor, account in train.accounts.items():
            if not (account.ended or account.model.ends_trains):
                account.ended = TrainEnded(None)
            if not account.ended:
                self._headless_until_s[sensor] = now.steady_s + REMEMBERED_S
            if sensor in self._reprints:
                self._reprints[sensor].report_ended(now.steady_s)
                self._note_reprints(sensor, now)
        tags = self._tags.take(train) if self._reads_tags else None
        speed_unit = SPEED.unit(us=self.rules.us_units)
        passing, findings, inspected = self._closer.close(train, tags, speed_unit, now)
        return TrainFinished(passing, findings, raised, train.counted, inspected, train.timed_at)


def is_news(alarm: Alarm, raised: Alarm | None) -> bool:
    """Whether to send an alarm, given what was `raised` under its id. Severity never falls."""
    return raised is None or (
        alarm != raised and SEVERITIES.index(alarm.severity) >= SEVERITIES.index(raised.severity)
    )
