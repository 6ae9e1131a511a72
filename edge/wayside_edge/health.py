"""Lasting problems with a site's sensors, and when each has earned an integrity alarm."""

from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, replace

from wayside_edge.events import PORT, Batch, Condition, Fault, SelfTested, TagRead
from wayside_edge.sensors.driver import Model
from wayside_shared.settings import Section
from wayside_shared.units import SPEED

_SILENCE = "silence"
_NOISE = "noise"
_SELF_TEST = "self-test"
_NO_TAGS = "no tags"

_BAD_INPUT = ("damaged_frames", "damaged_lines")
_WINDOW_S = 60
_ALARM_AGAIN_AFTER_S = 3600.0
"""A problem that comes and goes raises one alarm in this time."""


@dataclass(frozen=True, slots=True)
class IntegrityLimits:
    min_speed_kmh: float = SPEED.us.to_metric(6)
    min_axles: int = 4
    stuck_axles: int = 24
    dead_axles: int = 8
    unread_bearing_share: float = 0.01
    unread_wheel_share: float = 0.1
    untagged_trains: int = 5
    bad_frames_per_minute: int = 20
    bad_frame_share: float = 0.1
    silent_after_s: float = 300.0


def read_limits(section: Section) -> IntegrityLimits:
    usual = IntegrityLimits()
    limits = IntegrityLimits(
        min_speed_kmh=section.metric("min_speed", SPEED, usual.min_speed_kmh),
        min_axles=section.integer("min_axles", usual.min_axles, low=1),
        stuck_axles=section.integer("stuck_axles", usual.stuck_axles, low=2),
        dead_axles=section.integer("dead_axles", usual.dead_axles, low=1),
        unread_bearing_share=section.number(
            "unread_bearing_share", usual.unread_bearing_share, low=0, high=1
        ),
        unread_wheel_share=section.number(
            "unread_wheel_share", usual.unread_wheel_share, low=0, high=1
        ),
        untagged_trains=section.integer("untagged_trains", usual.untagged_trains, low=1),
        bad_frames_per_minute=section.integer(
            "bad_frames_per_minute", usual.bad_frames_per_minute, low=1
        ),
        bad_frame_share=section.number("bad_frame_share", usual.bad_frame_share, low=0, high=1),
        silent_after_s=section.number("silent_after_s", usual.silent_after_s, low=0),
    )
    section.finish()
    return limits


@dataclass(slots=True)
class _Problem:
    cause: str
    blinds: bool
    alarm_at_s: float | None


@dataclass(slots=True)
class _InputInOneSecond:
    second: int
    good: int = 0
    bad: int = 0


class Health:
    """It does no I/O, and the monotonic time is passed in.

    `self_tests` has each sensor's latest, which its owner keeps across restarts.
    """

    def __init__(self, sensors: dict[str, Model], limits: IntegrityLimits, now_s: float) -> None:
        self.self_tests: dict[str, SelfTested] = {}
        self._sensors = sensors
        self.limits = limits
        self._problems: dict[tuple[str, str], _Problem] = {}
        self._alarmed_at_s: dict[tuple[str, str], float] = {}
        self._heard_at_s = dict.fromkeys(sensors, now_s)
        self._input: dict[str, deque[_InputInOneSecond]] = {name: deque() for name in sensors}
        self._untagged_trains = {name: 0 for name, model in sensors.items() if model.reads_tags}
        self._read_a_tag: set[str] = set()

    def summary(self) -> dict[str, str]:
        """For each sensor, either "ok" or what is wrong."""
        causes: dict[str, list[str]] = {name: [] for name in self._sensors}
        for (sensor, subject), problem in self._problems.items():
            if subject != _SILENCE or (sensor, PORT) not in self._problems:
                causes.setdefault(sensor, []).append(problem.cause)
        return {sensor: "; ".join(found) or "ok" for sensor, found in causes.items()}

    def blinding(self, sensors: Collection[str]) -> list[str]:
        """What keeps these sensors from seeing a train now."""
        return [
            f"{sensor}: {problem.cause}"
            for (sensor, subject), problem in self._problems.items()
            if problem.blinds and sensor in sensors
        ]

    def hear(self, batch: Batch) -> None:
        sensor, now_s = batch.sensor, batch.at.steady_s
        seconds = self._input[sensor]
        if not seconds or seconds[-1].second != int(now_s):
            seconds.append(_InputInOneSecond(int(now_s)))
        for event in batch.events:
            if isinstance(event, Condition):
                blinds = event.subject == PORT and self._sensors[sensor].has_pyrometer
                self.note(sensor, replace(event, blinds=event.blinds or blinds), now_s)
            elif isinstance(event, Fault):
                seconds[-1].bad += event.kind in _BAD_INPUT
            else:
                seconds[-1].good += 1
                self._heard_at_s[sensor] = now_s
            if isinstance(event, TagRead):
                self._read_a_tag.add(sensor)
        self._judge_input(sensor, now_s)

    def train_passed(self, sensors: Collection[str], now_s: float) -> None:
        """A tag reader is quiet between trains, so only trains can show that it is dead."""
        for reader in self._untagged_trains.keys() & sensors:
            trains = 0 if reader in self._read_a_tag else self._untagged_trains[reader] + 1
            self._untagged_trains[reader] = trains
            self._read_a_tag.discard(reader)
            dead = trains >= self.limits.untagged_trains
            problem = f"read no tag in the last {trains} trains" if dead else None
            self.note(reader, Condition(_NO_TAGS, problem), now_s)

    def tested(self, sensor: str, test: SelfTested, now_s: float, *, in_train: bool) -> None:
        """A failure stands until a test passes. In a train, that train's alarm tells of it."""
        if sensor not in self._sensors:
            return
        self.self_tests[sensor] = test
        problem = test.failure and f"failed its self-test ({test.failure})"
        self.note(sensor, Condition(_SELF_TEST, problem, blinds=True), now_s)
        if problem and in_train:
            self._problems[sensor, _SELF_TEST].alarm_at_s = None

    def note(self, sensor: str, condition: Condition, now_s: float) -> None:
        key = sensor, condition.subject
        if condition.problem is None:
            self._problems.pop(key, None)
        elif key in self._problems:
            self._problems[key].cause = condition.problem
        else:
            # A port may be away for a moment, as while a cable is moved.
            grace_s = self.limits.silent_after_s if condition.subject in (PORT, _SILENCE) else 0
            again_at_s = self._alarmed_at_s.get(key, float("-inf")) + _ALARM_AGAIN_AFTER_S
            alarm_at_s = max(now_s + grace_s, again_at_s)
            self._problems[key] = _Problem(condition.problem, condition.blinds, alarm_at_s)

    def alarms_due(self, now_s: float) -> list[str]:
        """The reason for each integrity alarm to raise now."""
        for sensor in self._sensors:
            self._judge_input(sensor, now_s)
        reasons = []
        for (sensor, subject), problem in self._problems.items():
            explained = subject == _SILENCE and (sensor, PORT) in self._problems
            if problem.alarm_at_s is not None and now_s >= problem.alarm_at_s and not explained:
                problem.alarm_at_s, self._alarmed_at_s[sensor, subject] = None, now_s
                reasons.append(f"The site needs attention. {sensor}: {problem.cause}.")
        return reasons

    def _judge_input(self, sensor: str, now_s: float) -> None:
        model, limits, seconds = self._sensors[sensor], self.limits, self._input[sensor]
        while seconds and seconds[0].second <= now_s - _WINDOW_S:
            seconds.popleft()
        bad, good = sum(s.bad for s in seconds), sum(s.good for s in seconds)
        noisy = bad >= limits.bad_frames_per_minute and bad >= limits.bad_frame_share * (bad + good)
        noise = "too many damaged frames" if noisy else None
        self.note(sensor, Condition(_NOISE, noise, model.reads_axles), now_s)
        silent = now_s - self._heard_at_s[sensor] > (model.heard_every_s or float("inf"))
        self.note(sensor, Condition(_SILENCE, "silent" if silent else None), now_s)
