"""The sensor head's logic: recorded edges and samples in, frames out.

Nothing here is pressed for time. The board records a wheel whatever the head is doing, and the head
works through the record afterwards, by its time stamps.
"""

from . import reports
from .board import SENSOR_GAP_MM, Board
from .frames import SCALE
from .gate import MIN_PULSE_US, Gate
from .link import Link
from .queues import TICKS_MASK, ticks_between
from .sampler import Sampler

POLL_US = 1000
"""The pause between two calls of `poll`."""

TOP_SPEED_KMH = 220

_LEAST_TRANSIT_US = SENSOR_GAP_MM * 3600 // TOP_SPEED_KMH
_STATUS_EVERY_US = 1_000_000
_QUIET_US = 10_000_000
_TARGET_SWING_US = 250_000
_TEST_SAMPLES = 24
_MAX_WAITS_ON_A_SENSOR = 180
"""Half an hour. With no track circuit to say otherwise, a sensor that stays on longer is stuck."""


class Head:
    """`labels` go into each BEGIN. Only the test bench has any."""

    def __init__(self, board: Board, link: Link, ticks: int) -> None:
        self.labels: dict[str, str] = {}
        self.in_train = False
        self._board = board
        self._link = link
        self._gate = Gate()
        self._sampler = Sampler(board)
        self._ticks = ticks
        self._train_us = 0
        self._crossings = 0
        self._waits = 0
        self._unseen_train = False
        self._told: dict[tuple[str, str], str] = {}
        self._status_in_us = _STATUS_EVERY_US
        self._quiet_in_us = _QUIET_US
        self._start_test()

    def is_testing(self) -> bool:
        return self._test_samples_due > 0

    def is_sampling(self) -> bool:
        return self.is_testing() or self._gate.is_open()

    def poll(self, ticks: int) -> None:
        """Deal with all that was recorded until the microsecond counter read `ticks`."""
        elapsed_us = ticks_between(self._ticks, ticks)
        self._ticks = ticks
        if self.in_train or self._gate.is_open():
            self._train_us += elapsed_us
            self._quiet_in_us -= elapsed_us
        while self._board.edges.take(ticks):
            self._follow_edge()
        self._take_samples(self._train_us)
        if self._gate.is_open():
            self._follow_wheel()
        elif self.is_testing():
            self._continue_test(elapsed_us)
        if not self.in_train:
            self._watch_presence()
        elif self._quiet_in_us <= 0 and not self.is_testing():
            self._wait_or_end()
        self._status_in_us -= elapsed_us
        if self._status_in_us <= 0:
            self._status_in_us = _STATUS_EVERY_US
            self._link.send_status()

    def _follow_edge(self) -> None:
        edges = self._board.edges
        age_us = ticks_between(edges.ticks, self._ticks)
        was_open = self._gate.is_open()
        if not (self.in_train or was_open):
            self._train_us = age_us
        at_us = self._train_us - age_us
        self._take_samples(at_us - 1)
        crossed = self._gate.edge(edges.sensor, edges.on, at_us)
        if crossed:
            self._report_crossing(edges.counts_at)
        if self._gate.is_open() and (crossed or not was_open):
            self._quiet_in_us = _QUIET_US
            self._sampler.clear(edges.ticks)
            if self.is_testing():
                self._test_samples_due = 0
                self._board.show_target(False)

    def _take_samples(self, until_us: int) -> None:
        """Filter the rows until then that are of the wheel or the target, and drop the others."""
        until_ticks = (self._ticks - self._train_us + until_us) & TICKS_MASK
        if self._gate.is_open():
            gone_us = self._gate.gone_for_us(until_us)
            if gone_us < _QUIET_US:  # The counter's wrap would hide how long ago it was.
                self._sampler.take((until_ticks - gone_us) & TICKS_MASK)
        elif self.is_testing() and self._swing_in_us <= 0:
            self._sampler.take(until_ticks)
        self._sampler.drop(until_ticks)

    def _follow_wheel(self) -> None:
        """A wheel that crawls or stands outlasts the board's record, and is sampled from here."""
        if not self._gate.gone_for_us(self._train_us):
            self._board.sample()
        if not self.in_train and self._train_us - self._gate.opened_us >= MIN_PULSE_US:
            self._begin()

    def _begin(self) -> None:
        self.in_train, self._unseen_train = True, False
        self._crossings, self._waits, self._quiet_in_us = 0, 0, _QUIET_US
        self._told = {}
        figures = {"sensor_gap_m": SENSOR_GAP_MM * SCALE // 1000}
        ambient = self._sampler.read_ambient()
        if ambient is not None:
            figures["ambient_c"] = ambient
        reports.train_began(self._link, self.labels, figures)
        self._tell("ambient_c", "", self._sampler.ambient.state())

    def _report_crossing(self, gauge_counts_at: int | None) -> None:
        gate = self._gate
        self._sampler.take_gauges(gauge_counts_at)
        contours = [(rail, self._board.contour(rail)) for rail in "LR"]
        if gate.is_open() or not self._board.edges.is_empty():
            contours = []  # The next wheel has come, and they may be its own.
        if not self.in_train:
            self._begin()
        self._crossings += 1
        self._waits, self._quiet_in_us = 0, _QUIET_US
        for rail, points in contours:
            reports.contour_read(self._link, self._crossings, rail, points)
        too_fast = gate.transit_us < _LEAST_TRANSIT_US
        readings, whole = self._sampler.read_wheel(0 if too_fast else gate.transit_us)
        # These two are told as sensors, so that a box of any release distrusts the pass.
        self._tell("speed", "", "saturated" if too_fast else "ok")
        self._tell("sampling", "", "ok" if whole or too_fast else "dead")
        self._tell_wheel_sensors()
        for channel in self._sampler.channels:
            self._tell(channel.key, channel.rail, self._sampler.state(channel))
        times = (("a_us", gate.a_us), ("b_us", gate.b_us), ("gap_us", self._sampler.gap_us))
        labels = {key: str(us) for key, us in times if us is not None}
        reports.axle_read(self._link, self._crossings, labels, readings)

    def _wait_or_end(self) -> None:
        presence = self._board.presence()
        standing = presence is None and self._waits < _MAX_WAITS_ON_A_SENSOR
        if presence or (standing and self._gate.is_open()):
            self._waits += 1
            self._quiet_in_us = _QUIET_US
            reports.train_waits(self._link)
            return
        if self._gate.give_up():
            self._report_crossing(None)
        self._tell_wheel_sensors()
        self._start_test()

    def _watch_presence(self) -> None:
        """A train that came and went without one wheel being seen is reported, as unseen."""
        if self._board.presence():
            self._unseen_train = True
        elif self._unseen_train:
            self._begin()
            for sensor in self._gate.sensors:
                self._tell(sensor.name, "", "stuck" if sensor.stuck else "dead")
            self._start_test()

    def _start_test(self) -> None:
        self._swing_in_us = _TARGET_SWING_US
        self._test_samples_due = _TEST_SAMPLES
        self._sampler.clear(self._ticks)
        self._board.show_target(True)

    def _continue_test(self, elapsed_us: int) -> None:
        if self._swing_in_us > 0:
            self._swing_in_us -= elapsed_us
            return
        self._test_samples_due -= 1
        if self._test_samples_due:
            self._board.sample()
            return
        self._board.show_target(False)
        passed, rises = self._sampler.read_target()
        reports.tested(self._link, passed and not self._board.unfit, rises, self._board.unfit)
        if self.in_train:
            self.in_train = False
            reports.train_ended(self._link, self._crossings)

    def _tell_wheel_sensors(self) -> None:
        if self._board.edges.overflowed:
            self._board.edges.overflowed = False
            self._tell("sampling", "", "dead")
        for sensor in self._gate.sensors:
            self._tell(sensor.name, "", sensor.state())

    def _tell(self, name: str, rail: str, state: str) -> None:
        if self._told.get((name, rail), "ok") != state:
            self._told[name, rail] = state
            reports.sensor_changed(self._link, name, rail, state)
