"""Closes a train: its pass, and what only the box can say against it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from wayside_edge.events import Entry, GaugeRead, Moment
from wayside_edge.health import Health
from wayside_edge.sensors.driver import Model
from wayside_edge.trains.identity import COUNT_IN_DOUBT, KMH_PER_M_S, SENSORS_DISAGREE, identify
from wayside_edge.trains.integrity import missing_evidence
from wayside_edge.trains.timing import Motion
from wayside_edge.trains.train import REMEMBERED_S, Train
from wayside_shared.alarms import Finding
from wayside_shared.passes import Pass
from wayside_shared.units import Unit

_NOT_HELD_AGAINST_A_RECORDING = ("values_set_aside", "too_few_read")
"""It arrives as it was played, with no alarm for these. It still earns no all-clear."""

_MAY_HIDE_AXLES = {"incomplete", "sensor_fault"}


class Closer:
    """It sees all of one track's trains, because how one ended can put the next in doubt.

    `sensors` are the track's, by name.
    """

    def __init__(self, sensors: Mapping[str, Model], health: Health) -> None:
        self._sensors = sensors
        self._readers = {name for name, model in sensors.items() if model.reads_axles}
        self._health = health
        self._limits = health.limits
        self._absent: set[str] = set()
        self._unfinished_at_s = -math.inf

    def close(
        self, train: Train, tags: Sequence[Entry] | None, speed_unit: Unit, now: Moment
    ) -> tuple[Pass, list[Finding], bool]:
        """The pass, the box's own findings, and whether the train was inspected in full."""
        motion = train.timed.counter.motion() if train.timed else None
        short = not train.recorded and self._is_short(train)
        if not train.recorded:
            self._judge_by_the_last_train(train, motion, now)
        passing = identify(train, motion, tags)
        missing = missing_evidence(train, passing, motion, self._sensors, self._health, speed_unit)
        inspected = not missing
        if train.recorded:
            missing = {c: f for c, f in missing.items() if f not in _NOT_HELD_AGAINST_A_RECORDING}
        flags = {*passing.flags, *missing.values()}
        findings = [_hot_spot(*spot) for spot in train.hot_spots.values()]
        if short and not flags & _MAY_HIDE_AXLES:
            flags.add("short")
        elif missing:
            reason = f"This train was not fully inspected: {'; '.join(missing)}."
            findings.append(Finding(rule="integrity", severity="inspect", reason=reason))
        return replace(passing, flags=tuple(sorted(flags))), findings, inspected

    def _is_short(self, train: Train) -> bool:
        counts_all = any(account.axles is not None for account in train.accounts.values())
        few = counts_all and train.counted < self._limits.min_axles
        return few and not (train.flags or train.failures)

    def _judge_by_the_last_train(self, train: Train, motion: Motion | None, now: Moment) -> None:
        if self._absent & train.accounts.keys() and len(train.accounts) > 1:
            train.flags.add(SENSORS_DISAGREE)  # This may be its late report of the last train.
        self._absent = self._readers - train.accounts.keys()
        if now.steady_s - self._unfinished_at_s < REMEMBERED_S:
            train.flags.add(COUNT_IN_DOUBT)  # This may be the rest of it.
        cut_off = not all(account.ended for account in train.accounts.values())
        last_m_s = motion.speeds_m_s[-1] if motion and motion.speeds_m_s else math.inf
        stopping = KMH_PER_M_S * last_m_s < self._limits.min_speed_kmh
        self._unfinished_at_s = now.steady_s if motion and (stopping or cut_off) else -math.inf


def _hot_spot(gauge: GaugeRead, near_axle: int) -> Finding:
    """A poll is too slow to tell one wheel from the next, so the finding names none."""
    reason = (
        f"Pyrometer {gauge.name} read {gauge.value:g} {gauge.unit} near axle {near_axle}, "
        f"at or over the limit of {gauge.tripped:g} {gauge.unit}."
    )
    return Finding(
        rule="hot_spot",
        severity="inspect",
        reason=reason,
        value=gauge.value,
        limit=gauge.tripped,
        unit=gauge.unit,
    )
