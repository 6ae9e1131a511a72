"""What the log says of faults, alarms and passes. `check` and `replay` show the same lines."""

import logging
from collections import Counter

from wayside_edge.events import Fault
from wayside_shared.alarms import Alarm
from wayside_shared.passes import Pass

log = logging.getLogger(__name__)

_LOGGED_PER_MINUTE = 20


class FaultLog:
    def __init__(self) -> None:
        self.counters: Counter[str] = Counter()
        self._logged: Counter[str] = Counter()
        self._minute = 0

    def add(self, sensor: str, fault: Fault, now_s: float) -> bool:
        """Count a fault. Returns whether it was logged too."""
        self.counters[fault.kind] += fault.count
        if (minute := int(now_s // 60)) != self._minute:
            self._minute = minute
            self._logged.clear()
        self._logged[fault.kind] += 1
        if self._logged[fault.kind] > _LOGGED_PER_MINUTE:
            return False
        log.warning("%s: set aside: %s", sensor, fault.cause)
        if self._logged[fault.kind] == _LOGGED_PER_MINUTE:
            log.warning("%s: further %s this minute are only counted", sensor, fault.kind)
        return True


def alarm_line(alarm: Alarm) -> str:
    rail = f", rail {alarm.rail}" if alarm.rail else ""
    where = f" at axle {alarm.train_axle}{rail}" if alarm.train_axle else ""
    wheel = f" ({alarm.car!r} {alarm.part})" if alarm.car else ""
    return f"ALARM {alarm.severity}{where}{wheel}: {alarm.reason}"


def pass_line(passing: Pass) -> str:
    cars = len(set(passing.car) - {None})
    flags = f" ({', '.join(passing.flags)})" if passing.flags else ""
    axles = len(passing.train_axle)
    return f"train {passing.train!r} passed with {axles} axles and {cars} named cars{flags}"
