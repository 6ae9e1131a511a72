"""The evidence that a train was inspected in full. Without all of it, there is no "No defects".

`missing_evidence` is the one place that asks for it.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from wayside_edge.events import SIDES_IN_DOUBT, Entry, GaugeRead, Moment
from wayside_edge.health import Health, IntegrityLimits
from wayside_edge.sensors.driver import Model
from wayside_edge.trains.identity import COUNT_IN_DOUBT, KMH_PER_M_S, SENSORS_DISAGREE, identify
from wayside_edge.trains.timing import Motion
from wayside_edge.trains.train import PEAKS, PORT_BROKEN, REMEMBERED_S, SensorAccount, Train
from wayside_shared.alarms import Finding
from wayside_shared.passes import Pass
from wayside_shared.quantities import BEARING_RISE, QUANTITIES, with_declared
from wayside_shared.units import Unit

_NOT_HELD_AGAINST_A_RECORDING = ("values_set_aside", "too_few_read")
"""It arrives as it was played, with no alarm for these. It still earns no all-clear."""

_MAY_HIDE_AXLES = {"incomplete", "sensor_fault"}

_MOST_AXLES = {"truck": 3, "car": 6}

Doubts = Iterator[tuple[str, str]]
"""Each is a cause in words, and the flag that it earns the pass."""

_TOLD_BY_FLAG = {
    PORT_BROKEN: "a port was lost or opened during the report",
    "incomplete": "not every axle was read",
    "frames_lost": "frames or lines were lost",
    "too_fast": "the train was too fast for the sensor head",
    "wheels_unread": "the sensor head did not see every wheel properly",
    "values_set_aside": "impossible readings were set aside",
    SIDES_IN_DOUBT: "left and right are in doubt, because no direction was given",
}


class TrainCloser:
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


def missing_evidence(
    train: Train,
    passing: Pass,
    motion: Motion | None,
    sensors: Mapping[str, Model],
    health: Health,
    speed_unit: Unit,
) -> dict[str, str]:
    """Each cause for not calling the train inspected, with its flag. Empty only if it was.

    `sensors` are those of its track. A recording was made elsewhere, so they and its speed say
    nothing about it.
    """
    limits = health.limits
    found = dict(train.failures) | dict(_whole_reports(train))
    if not train.recorded:
        found |= dict(_working_sensors(train, sensors, health))
        found |= dict(_fast_enough(passing, motion, limits, speed_unit))
        told = set(found.values())
        found |= {
            c: flag for c, flag in _changing_readings(train, passing, limits) if flag not in told
        }
    if "sensor_dead" not in found.values():  # That would explain it.
        found |= dict(_enough_read(train, passing, limits))
    return found


def _whole_reports(train: Train) -> Doubts:
    """Each report ran from its start to its end, over an unbroken port, and all of it was used."""
    flags = set(train.flags)
    if not all(account.complete for account in train.accounts.values()):
        flags.add("incomplete")
    yield from ((cause, flag) for flag, cause in _TOLD_BY_FLAG.items() if flag in flags)


def _working_sensors(train: Train, sensors: Mapping[str, Model], health: Health) -> Doubts:
    """Each detector reported the train, and the last self-test that it told of was passed."""
    for cause in health.blinding(sensors):
        if cause not in train.failures:
            yield cause, "sensor_fault"
    for name in sorted(name for name, model in sensors.items() if model.reads_axles):
        if name not in train.accounts:
            yield f"{name} did not report it", "sensor_fault"
        elif sensors[name].tells_passed_tests and name not in health.self_tests:
            yield f"{name} is not known to have passed a self-test", "untested"


def _fast_enough(
    passing: Pass, motion: Motion | None, limits: IntegrityLimits, speed_unit: Unit
) -> Doubts:
    slowest_kmh = passing.speed_kmh
    if motion and motion.speeds_m_s:
        slowest_kmh = round(KMH_PER_M_S * min(motion.speeds_m_s), 1)
    if slowest_kmh is not None and slowest_kmh < limits.min_speed_kmh - 1e-3:
        speed, limit = speed_unit.text(slowest_kmh), speed_unit.text(limits.min_speed_kmh)
        yield f"the train was too slow to trust ({speed}, under {limit})", "too_slow"
    elif "stopped" in passing.flags or "backed_up" in passing.flags:
        yield "the train stopped on the site", "too_slow"


def _changing_readings(train: Train, passing: Pass, limits: IntegrityLimits) -> Doubts:
    """What the readings show, for a detector that does not watch its own sensors."""
    if not any(account.model.every_axle for account in train.accounts.values()):
        return
    if not passing.readings and len(passing.train_axle) >= limits.min_axles:
        yield "no wheel was read", "sensor_dead"
        return
    for key, column in _columns_due(train, passing):
        for rail, values in (("left", column[::2]), ("right", column[1::2])):
            sensor = f"the {QUANTITIES[key].label.lower()} sensor on the {rail} rail"
            runs = [(value, len(list(run))) for value, run in groupby(values)]
            dead_axles = min(limits.dead_axles, max(len(values), limits.min_axles))
            if any(value is None and axles >= dead_axles for value, axles in runs):
                yield f"{sensor} gave no readings", "sensor_dead"
            if any(value is not None and axles >= limits.stuck_axles for value, axles in runs):
                yield f"{sensor} is stuck at one value", "sensor_stuck"


def _enough_read(train: Train, passing: Pass, limits: IntegrityLimits) -> Doubts:
    """No more is unread than the allowance, however the gaps are spread."""
    for key, column in _columns_due(train, passing):
        share = (
            limits.unread_bearing_share if key == BEARING_RISE.key else limits.unread_wheel_share
        )
        if (unread := column.count(None)) > share * len(column):
            what = QUANTITIES[key].label.lower()
            yield f"{what} is unread on {unread} of {len(column)} wheels", "too_few_read"
            return
    for account in train.accounts.values():
        for what in _unanswered(account, train, passing, limits):
            yield f"{what} is neither yes nor no at too many axles", "too_few_read"
        # A report of defects alone lists an axle only because something is wrong with it.
        share = limits.unread_wheel_share if account.model.every_axle else 0
        blank = len(account.places - _answered_for(account, passing))
        if blank > share * len(account.places):
            yield f"{blank} of {len(account.places)} axles have no reading", "too_few_read"


def _unanswered(
    account: SensorAccount, train: Train, passing: Pass, limits: IntegrityLimits
) -> Iterator[str]:
    """What a report of every axle should have answered for each part. Blank is not no."""
    known = with_declared(train.header.declared)
    for key in sorted(account.model.quantities & known.keys()) if account.model.every_axle else ():
        if known[key].yes_or_no:
            column = passing.readings.get(key, ())
            read = {passing.train_axle[i // 2] for i, said in enumerate(column) if said is not None}
            unread = account.places - _of_the_same_parts(read, {known[key].per})
            if len(unread) > limits.unread_wheel_share * len(account.places):
                yield known[key].label.lower()


def _answered_for(account: SensorAccount, passing: Pass) -> set[int]:
    """The axles that a detector read."""
    known, places = with_declared(passing.declared), account.places_read
    read = {known[key].per for key in account.quantities if key in known}
    return _of_the_same_parts(places, read) if account.model.every_axle else places


def _of_the_same_parts(places: set[int], pers: Iterable[str]) -> set[int]:
    """The axles that readings at `places` may speak for: a truck's or car's stands on any line."""
    reach = min((_MOST_AXLES.get(per, 1) for per in pers), default=1) - 1
    return {place + step for place in places for step in range(-reach, reach + 1)}


def _columns_due(train: Train, passing: Pass) -> Iterator[tuple[str, tuple[float | None, ...]]]:
    """The temperatures and impacts that some detector should have given for every wheel."""
    accounts = [account for account in train.accounts.values() if account.model.every_axle]
    due = {key for account in accounts for key in account.model.quantities | account.quantities}
    for key in PEAKS:
        if key in due:
            yield key, passing.readings.get(key) or (None, None) * len(passing.train_axle)
