"""A board whose sensors see a simulated train, and whose work takes as long as a Pico's."""

import random
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from wayside_shared.passes import SIDES, Side
from wayside_shared.quantities import AMBIENT, BEARING_RISE, DIMENSIONS, WHEEL_TEMP
from wayside_sim.bench import signals
from wayside_sim.bench.motion import Motion
from wayside_sim.bench.scenario import Fault, Scenario
from wayside_sim.bench.train import Train, TrueAxle
from wayside_sim.firmware.board import AMBIENT_INPUT, SENSOR_GAP_MM, WIRING, Board
from wayside_sim.firmware.channels import FULL_COUNTS, RANGES, ZERO_COUNTS
from wayside_sim.firmware.frames import SCALE
from wayside_sim.firmware.queues import EDGES, ROWS, TICKS_MASK, A, B
from wayside_sim.firmware.sampler import TARGET_RISE_C

_ZONE_M = 0.15
"""A wheel sensor is on while a wheel's centre is this near."""
_TRACK_CIRCUIT_M = 20.0
_STOP_PAST_M = 0.8
_NOISE_COUNTS = 1.5
_JITTER_US = 15
_EDGES_PER_AXLE = 4
_FAULT_COUNTS = {"dead": 0, "stuck": 1100, "saturated": FULL_COUNTS}
_FROM_CONTOUR = ("flange_height_mm", "flange_thickness_mm", "qr_mm", "hollow_mm")
_GAUGES = {quantity.key for quantity in DIMENSIONS}
_INPUTS: dict[int, tuple[str, Side]] = {
    AMBIENT_INPUT: (AMBIENT.key, "L"),
    **{pair[i]: (key, rail) for key, pair in WIRING.items() for i, rail in enumerate(SIDES)},
}


@dataclass(frozen=True, slots=True)
class Costs:
    """How long the firmware takes on an emulated Pico. tests/sim/test_pico.py holds it to these."""

    row_period_us: int = 570
    poll_us: int = 400
    filtered_row_us: int = 14
    axle_us: int = 12_000
    axle_quantity_us: int = 3_000
    collection_us: int = 12_000
    axles_per_collection: int = 16

    def of_axle_us(self, quantities: int) -> int:
        """To report one axle on a head that has sensors for so many quantities."""
        return self.axle_us + quantities * self.axle_quantity_us


PICO_COSTS = Costs()


@dataclass(frozen=True, slots=True, order=True)
class _Edge:
    at_us: int
    sensor: int
    level: int


class VirtualBoard(Board):
    """`now_us` is its clock. `axle_at_site` is the last axle to have reached the sensors.

    That is 0 before the train, and one more than the last axle after it. `first_edge_us` is the
    time of the oldest edge that the head has yet to take, if there is one.
    """

    def __init__(self, scenario: Scenario, train: Train, costs: Costs = PICO_COSTS) -> None:
        super().__init__([k for k in WIRING if not (scenario.contours and k in _FROM_CONTOUR)])
        self.now_us = self.first_edge_us = self.axle_at_site = 0
        self._costs = costs
        self._uncollected_axles = 0.0
        self._scenario = scenario
        self._axles = train.axles
        self._offsets_m = [axle.offset_m for axle in train.axles]
        self._between_m = [(front + rear) / 2 for front, rear in pairwise(self._offsets_m)]
        self._rng = random.Random(scenario.seed)
        halt = None
        if stop := scenario.stop:
            halt = self._offsets_m[stop.axle - 1] + _STOP_PAST_M, stop.seconds, stop.back_m
        end_m = self._offsets_m[-1] + _TRACK_CIRCUIT_M
        self.motion = Motion(scenario.speed_kmh / 3.6, end_m, halt)
        self._coming = sorted(self._all_edges(), reverse=True)
        self._faults = scenario.faults_of("glint", "dirty", *_FAULT_COUNTS)
        self._target_shown = False
        self._nearest = self._gauged = train.axles[0]
        self._distance_m = self._past_m = self._speed_m_s = 0.0
        self._move_train()

    @property
    def next_edge_us(self) -> int | None:
        return self._coming[-1].at_us if self._coming else None

    @staticmethod
    def ticks(at_us: int) -> int:
        """The counter starts close to its end, so that it wraps under most trains."""
        return (at_us - 5_000_000) & TICKS_MASK

    def spend(self, us: int) -> None:
        """Let the main loop work or sleep for `us`. The wheels that interrupt it add to that."""
        while self._coming and (wait_us := self._coming[-1].at_us - self.now_us) <= us:
            us -= max(0, wait_us)
            self.now_us += max(0, wait_us)
            self._record(row_due=False)
        self.now_us += us
        self._move_train()

    def run(self, poll: Callable[[int], None]) -> None:
        """Call the head's `poll`, and charge it for the edges and rows that it took."""
        costs, first_edge, first_row = self._costs, self.edges.read, self.samples.read
        poll(self.ticks(self.now_us))
        axles = (self.edges.read - first_edge) % EDGES / _EDGES_PER_AXLE
        rows = (self.samples.read - first_row) % ROWS
        collections, self._uncollected_axles = divmod(
            self._uncollected_axles + axles, costs.axles_per_collection
        )
        work_us = axles * costs.of_axle_us(len(self.fitted)) + collections * costs.collection_us
        self.spend(costs.poll_us + rows * costs.filtered_row_us + round(work_us))

    def sample(self) -> None:
        self._record(row_due=True)

    def read(self, address: int) -> int:
        key, rail = _INPUTS[address]
        value = self._signal(key, rail)
        for fault in self._faults:
            if key in fault.sensors and rail in fault.rails and self.axle_at_site in fault.axles:
                if fault.kind in _FAULT_COUNTS:
                    return _FAULT_COUNTS[fault.kind]
                value = self._disturbed(value, fault)
        low, high = RANGES[key]
        counts = ZERO_COUNTS + (value - low) / (high - low) * (FULL_COUNTS - ZERO_COUNTS)
        noisy = max(ZERO_COUNTS, counts) + self._rng.gauss(0, _NOISE_COUNTS)
        return min(FULL_COUNTS, round(noisy))

    def show_target(self, shown: bool) -> None:
        self._target_shown = shown

    def presence(self) -> bool | None:
        if not self._scenario.track_circuit:
            return None
        return -_TRACK_CIRCUIT_M < self._distance_m < self._offsets_m[-1] + _TRACK_CIRCUIT_M

    def contour(self, rail: str) -> list[tuple[int, int]]:
        if not self._scenario.contours:
            return []
        points_mm = signals.contour_mm(self._gauged.wheels["L" if rail == "L" else "R"])
        return [(round(round(x, 2) * SCALE), round(round(y, 2) * SCALE)) for x, y in points_mm]

    def _record(self, *, row_due: bool) -> None:
        came_on: set[int] = set()
        while True:
            while self._coming and self._coming[-1].at_us <= self.now_us:
                edge = self._coming.pop()
                if self.edges.is_empty():
                    self.first_edge_us = edge.at_us
                came_on = came_on | {edge.sensor} if edge.level else came_on - {edge.sensor}
                self._target_shown &= not edge.level
                self._move_train()
                gauges = [] if came_on else [self.read(address) for address in self.gauged]
                self.edges.put(edge.sensor, edge.level, self.ticks(edge.at_us), gauges)
            if not (came_on or row_due) or self.samples.is_full():
                return
            self._move_train()
            self.samples.put([self.read(a) for a in self.followed], self.ticks(self.now_us))
            self.now_us += self._costs.row_period_us
            row_due = False

    def _move_train(self) -> None:
        self._distance_m, self._speed_m_s = self.motion.at(self.now_us / 1e6)
        self._nearest = self._axles[bisect_left(self._between_m, self._distance_m)]
        self._past_m = self._distance_m - self._nearest.offset_m
        if self._speed_m_s:  # A gauge holds the figure of the wheel whose centre passed last.
            last = bisect_left(self._offsets_m, self._distance_m) - (self._speed_m_s > 0)
            self._gauged = self._axles[min(max(0, last), len(self._axles) - 1)]
        self.axle_at_site = bisect_left(self._offsets_m, self._distance_m + 2 * _ZONE_M)
        self.axle_at_site += self._distance_m > self._offsets_m[-1] + _TRACK_CIRCUIT_M

    def _signal(self, key: str, rail: Side) -> float:
        if key == AMBIENT.key:
            return self._scenario.ambient_c
        if key in _GAUGES:
            return self._gauged.wheels[rail][key]
        if key == BEARING_RISE.key and self._target_shown:
            return TARGET_RISE_C
        background = self._scenario.ambient_c if key == WHEEL_TEMP.key else 0.0
        wheel = self._nearest.wheels[rail]
        return signals.level(key, wheel, background, self._past_m, self._speed_m_s)

    def _disturbed(self, value: float, fault: Fault) -> float:
        if fault.kind == "dirty":
            return value * fault.share
        glints = signals.is_within(signals.GLINT_S, self._past_m, self._speed_m_s)
        return signals.GLINT_RISE_C if glints else value

    def _all_edges(self) -> list[_Edge]:
        edges = []
        for sensor, name in ((A, "wheel_a"), (B, "wheel_b")):
            ahead = (sensor == B) == self._scenario.increasing
            centre_m = SENSOR_GAP_MM / 2000 * (1 if ahead else -1)
            for start_m, end_m in self._pulses_m(name):
                for edge_m, forward_level in ((start_m, True), (end_m, False)):
                    for at_s, forwards in self.motion.passings(centre_m + edge_m):
                        at_us = round(at_s * 1e6) + self._rng.randrange(_JITTER_US)
                        edges.append(_Edge(at_us, sensor, int(forwards == forward_level)))
        return edges

    def _pulses_m(self, sensor: str) -> list[tuple[float, float]]:
        """The stretches of the train over which a wheel sensor is on."""

        def struck(axle: TrueAxle, *kinds: str) -> bool:
            faults = self._scenario.faults_of(*kinds)
            return any(sensor in f.sensors and axle.train_axle in f.axles for f in faults)

        pulses_m: list[tuple[float, float]] = []
        held = False
        for axle, next_m in zip(self._axles, [*self._offsets_m[1:], None], strict=True):
            if not struck(axle, "dead", "missed_axle"):
                start_m = pulses_m.pop()[0] if held else axle.offset_m - _ZONE_M
                held = struck(axle, "stuck")
                pulses_m.append((start_m, 1e9 if held else axle.offset_m + _ZONE_M))
            if struck(axle, "extra_axle") and not held:
                extra_m = axle.offset_m + 0.4 * (next_m - axle.offset_m if next_m else 5.0)
                pulses_m.append((extra_m - _ZONE_M, extra_m + _ZONE_M))
        return pulses_m
