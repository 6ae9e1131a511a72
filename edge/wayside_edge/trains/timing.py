"""Direction, speed, axle count and axle spacing, from two wheel sensors."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from wayside_edge.events import DECREASING, INCREASING, AxleCrossed
from wayside_shared.averages import median
from wayside_shared.passes import MAX_AXLES

_FASTEST_M_S = 170.0
_HARDEST_BRAKING_M_S2 = 10.0
"""Far beyond any train. A wheel that seems to turn back faster than this is noise."""

_CREEPING_M_S = 3.0
"""Under this a wheel's own speed is exact, and its neighbours' may be very different."""

_STOOD_AFTER_S = 10.0
_LONGEST_GAP_M = 30.0


@dataclass(frozen=True, slots=True)
class Crossing:
    """One wheel going by. `where_m` is where it was timed, from midway between the sensors."""

    train_axle: int
    forward: bool
    time_s: float
    where_m: float
    speed_m_s: float | None


@dataclass(frozen=True)
class Motion:
    """A whole train's crossings. `count_lost` means that no place in it can be trusted."""

    crossings: list[Crossing]
    direction: str | None
    count_lost: bool

    @cached_property
    def axles(self) -> int:
        return max(crossing.train_axle for crossing in self.crossings)

    @cached_property
    def speeds_m_s(self) -> list[float]:
        """The speed at each crossing, steadied by its neighbours. Empty if none was timed."""
        own = [crossing.speed_m_s for crossing in self.crossings]
        speed = next(filter(None, own), None)
        if speed is None:
            return []
        speeds = []
        for i, measured in enumerate(own):
            near = [v for v in own[max(0, i - 2) : i + 3] if v]
            speed = median(near) if near else speed
            speeds.append(measured if measured and speed < _CREEPING_M_S else speed)
        return speeds

    @cached_property
    def gaps_m(self) -> list[float | None]:
        """Each axle's distance from the one before, where the train kept moving between them."""
        first = dict(reversed(self._measured_gaps_m))
        return [first.get(train_axle) for train_axle in range(1, self.axles + 1)]

    @property
    def backed_up(self) -> bool:
        return not all(crossing.forward for crossing in self.crossings)

    @property
    def stood(self) -> bool:
        return any(
            b.time_s - a.time_s > _STOOD_AFTER_S and b.train_axle - a.train_axle <= 1
            for a, b in pairwise(self.crossings)
        )

    @property
    def trusted(self) -> bool:
        """Whether every axle that crossed again is surely the one that it was taken for."""
        gaps_m = self.gaps_m
        return not self.count_lost and all(
            abs(again_m - (gaps_m[train_axle - 1] or 0)) < 0.5 + 0.25 * again_m
            for train_axle, again_m in self._measured_gaps_m
        )

    @cached_property
    def _measured_gaps_m(self) -> list[tuple[int, float]]:
        gaps = []
        for (a, speed_a), (b, speed_b) in pairwise(
            zip(self.crossings, self.speeds_m_s, strict=False)
        ):
            took_s = b.time_s - a.time_s
            sign = 1 if b.forward == (self.direction == INCREASING) else -1
            gap_m = took_s * (speed_a + speed_b) / 2 - sign * (b.where_m - a.where_m)
            neighbours = a.forward == b.forward and abs(b.train_axle - a.train_axle) == 1
            if neighbours and took_s <= _STOOD_AFTER_S and 0 <= gap_m <= _LONGEST_GAP_M:
                gaps.append((max(a.train_axle, b.train_axle), round(gap_m, 2)))
        return gaps


class AxleCounter:
    """Gives each crossing its place in the train at once, counting down while the train backs."""

    def __init__(self, sensor_gap_m: float | None) -> None:
        self._sensor_gap_m = sensor_gap_m or 0.0
        self._crossings: list[Crossing] = []
        self._number = 0
        self._past = 0
        self._most = 0
        self._rising: bool | None = None
        self._count_lost = False

    @property
    def direction(self) -> str | None:
        return None if self._rising is None else INCREASING if self._rising else DECREASING

    def motion(self) -> Motion | None:
        return (
            Motion(self._crossings, self.direction, self._count_lost) if self._crossings else None
        )

    def place(self, event: AxleCrossed) -> int:
        """The `train_axle` of the wheel that crossed."""
        time_s, where_m, rising, speed_m_s = self._timed(event)
        forward = self._crossings[-1].forward if self._crossings else True
        if self._rising is None:
            self._rising = rising
        if rising is not None and (rising == self._rising) != forward:
            if self._could_turn(time_s, speed_m_s):
                forward = not forward
            else:
                speed_m_s = None
        unseen, self._number = max(0, event.number - self._number - 1), event.number
        if self._past < self._most and (unseen or rising is None):
            self._count_lost = True
        train_axle = self._count(forward, unseen)
        self._crossings.append(Crossing(train_axle, forward, time_s, where_m, speed_m_s))
        return train_axle

    def _count(self, forward: bool, unseen: int) -> int:
        if not forward and self._past == 0:
            self._count_lost = True  # More axles went back than had come.
        if self._count_lost:
            self._past = self._most  # From here on each crossing has a place of its own.
        elif not forward:
            self._past -= 1
            return self._past + 1
        self._past = min(self._past + 1 + unseen, MAX_AXLES)
        self._most = max(self._most, self._past)
        return self._past

    def _timed(self, event: AxleCrossed) -> tuple[float, float, bool | None, float | None]:
        """When and where the wheel was timed, whether it ran towards B, and how fast."""
        a_us, b_us, gap_m = event.a_us, event.b_us, self._sensor_gap_m
        if a_us is None or b_us is None:
            return (a_us or b_us or 0) / 1e6, (gap_m if a_us is None else -gap_m) / 2, None, None
        time_s, took_s = (a_us + b_us) / 2e6, abs(b_us - a_us) / 1e6
        if gap_m >= _FASTEST_M_S * took_s:
            return time_s, 0.0, None, None
        return time_s, 0.0, a_us < b_us, gap_m / took_s or None

    def _could_turn(self, time_s: float, speed_m_s: float | None) -> bool:
        last = self._crossings[-1]
        change_m_s = (speed_m_s or 0) + (last.speed_m_s or speed_m_s or 0)
        return (time_s - last.time_s) * _HARDEST_BRAKING_M_S2 >= change_m_s
