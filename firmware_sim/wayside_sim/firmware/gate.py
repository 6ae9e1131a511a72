"""Turns the edges of two overlapping wheel sensors into crossings.

A wheel gives A on, B on, A off, B off, or the mirror of it. The gate is open while either is on.
"""

from .queues import A, B

MIN_PULSE_US = 1000
"""A wheel covers a sensor for 3 ms at 360 km/h. Anything much shorter is interference."""

DEAD_AFTER_MISSES = 4

_COULD_TURN_AFTER_US = 300_000
"""A wheel that crossed a sensor in less time was too fast to turn back within the gate."""
_MOST_RETURNS = 2


class WheelSensor:
    def __init__(self, name: str) -> None:
        self.name = name
        self.on = False
        self.stuck = False
        self.misses = 0
        self.rose_us = 0
        self.fell_us = 0
        self.middle_us: int | None = None

    def state(self) -> str:
        if self.stuck:
            return "stuck"
        return "dead" if self.misses >= DEAD_AFTER_MISSES else "ok"


class Gate:
    """After `edge` or `give_up` returns true, `a_us` and `b_us` describe a crossing.

    `transit_us` is then how long the wheel took from one sensor to the other.
    """

    def __init__(self) -> None:
        self.sensors = (WheelSensor("wheel_a"), WheelSensor("wheel_b"))
        self.opened_us = 0
        self.a_us: int | None = None
        self.b_us: int | None = None
        self.transit_us = 0
        self._entered_by = A
        self._returns = 0

    def is_open(self) -> bool:
        return self.sensors[A].on or self.sensors[B].on

    def gone_for_us(self, now_us: int) -> int:
        """How long ago the wheel must have left an open gate, or 0 if it may still be there.

        It has left once one sensor has been off for as long as it was on, whatever the other says.
        So a sensor that sticks cannot let the next wheel's heat into this one's readings.
        """
        for sensor in self.sensors:
            if sensor.middle_us is not None and not sensor.on:
                return max(0, now_us - sensor.fell_us - (sensor.fell_us - sensor.rose_us))
        return 0

    def edge(self, which: int, on: bool, at_us: int) -> bool:
        sensor = self.sensors[which]
        if on == sensor.on:
            if sensor.stuck and not on:
                sensor.stuck, sensor.misses = False, 0
            return False
        return self._rise(which, at_us) if on else self._fall(which, at_us)

    def give_up(self) -> bool:
        """Take whichever sensor is on as stuck, and ignore it until it goes off."""
        for sensor in self.sensors:
            if sensor.on:
                sensor.on, sensor.stuck, sensor.middle_us = False, True, None
        return self._close()

    def _rise(self, which: int, at_us: int) -> bool:
        sensor = self.sensors[which]
        crossed = False
        if sensor.middle_us is not None and at_us - sensor.fell_us >= MIN_PULSE_US:
            # Either the wheel has turned back, or this is the next and the other sensor is stuck.
            self._returns += 1
            too_fast = sensor.fell_us - self.opened_us < _COULD_TURN_AFTER_US
            if too_fast or self._returns > _MOST_RETURNS:
                crossed = self.give_up()
        if not self.is_open():
            self.opened_us, self._entered_by, self._returns = at_us, which, 0
        if sensor.middle_us is None:
            sensor.rose_us = at_us
        sensor.on = True
        return crossed

    def _fall(self, which: int, at_us: int) -> bool:
        sensor = self.sensors[which]
        sensor.on, sensor.fell_us = False, at_us
        if at_us - sensor.rose_us >= MIN_PULSE_US:
            sensor.middle_us = (sensor.rose_us + at_us) // 2
        if self.is_open():
            return False
        other = self.sensors[1 - which]
        if which == self._entered_by and None not in (sensor.middle_us, other.middle_us):
            sensor.middle_us = other.middle_us = None  # It left the way it came.
        return self._close()

    def _close(self) -> bool:
        self.a_us, self.b_us = self.sensors[A].middle_us, self.sensors[B].middle_us
        if self.a_us is None and self.b_us is None:
            return False
        if self.a_us is None or self.b_us is None:
            # The zones overlap, so a pulse is longer than the transit. Half errs towards fast.
            sensor = self.sensors[B if self.a_us is None else A]
            self.transit_us = (sensor.fell_us - sensor.rose_us) // 2
        else:
            self.transit_us = abs(self.b_us - self.a_us)
        for sensor in self.sensors:
            sensor.misses = sensor.misses + 1 if sensor.middle_us is None else 0
            sensor.middle_us = None
        return True
