"""Turns a finished train into a pass, with each wheel named in its car's own frame."""

from collections.abc import Sequence
from dataclasses import replace

from wayside_edge.events import DECREASING, INCREASING, SIDES_IN_DOUBT, Entry, TagRead
from wayside_edge.trains.tags import match_by_count, match_by_time
from wayside_edge.trains.timing import Motion
from wayside_edge.trains.train import SensorAccount, Train
from wayside_edge.trains.vehicles import Vehicle, recognise
from wayside_shared.averages import median
from wayside_shared.passes import Axle, Pass
from wayside_shared.quantities import with_declared
from wayside_shared.times import to_ms

COUNT_IN_DOUBT = "count_in_doubt"
IDENTITY_IN_DOUBT = "identity_in_doubt"
SENSORS_DISAGREE = "sensors_disagree"

KMH_PER_M_S = 3.6


def identify(train: Train, motion: Motion | None, tags: Sequence[Entry] | None) -> Pass:
    """The train's pass, with flags for what is in doubt. `tags` is None without a tag reader."""
    axles = [_with_unsided_name(train, train.axles[place]) for place in sorted(train.axles)]
    if train.recorded:
        return _flagged(train.header.with_axles(axles), train.flags)
    flags = set(train.flags)
    counts = {a.axles for a in train.accounts.values() if a.axles is not None}
    if len(counts) > 1 or (train.miscounted and len(train.accounts) > 1):
        flags.add(SENSORS_DISAGREE)
    if train.miscounted:
        flags.add(COUNT_IN_DOUBT)
    vehicles = recognise(motion.gaps_m) if motion and motion.speeds_m_s else []
    if motion:
        flags |= _motion_flags(motion, vehicles)
    # Readings are joined by their number, so where that is unsure, any could be another car's.
    if SENSORS_DISAGREE in flags or (motion and not motion.trusted):
        flags |= {COUNT_IN_DOUBT, IDENTITY_IN_DOUBT}
        axles, vehicles = [Axle(axle.train_axle, axle.readings) for axle in axles], []
    elif tags is not None:
        matches = _matches(train, motion, vehicles, tags, max(counts, default=0))
        vehicles = vehicles or list(matches)
        axles = _named(axles, matches, train.header.direction)
        if not all(axle.car for axle in axles):
            flags.add(IDENTITY_IN_DOUBT)
    return _flagged(_measured(train.header.with_axles(axles), motion, vehicles), flags)


def _with_unsided_name(train: Train, axle: Axle) -> Axle:
    """Such a name serves an axle, a truck or a car, but could put a wheel on the wrong side."""
    if axle.car or axle.train_axle not in train.unsided:
        return axle
    known = with_declared(train.header.declared)
    if any(key not in known or known[key].per == "wheel" for key in axle.readings):
        return axle
    return Axle(axle.train_axle, axle.readings, *train.unsided[axle.train_axle])


def _motion_flags(motion: Motion, vehicles: list[Vehicle]) -> set[str]:
    raised = {
        "backed_up": motion.backed_up,
        "stopped": motion.stood,
        COUNT_IN_DOUBT: not (vehicles and all(vehicle.recognised for vehicle in vehicles)),
    }
    return {flag for flag, applies in raised.items() if applies}


def _matches(
    train: Train, motion: Motion | None, vehicles: list[Vehicle], tags: Sequence[Entry], axles: int
) -> dict[Vehicle, TagRead]:
    if train.header.direction not in (INCREASING, DECREASING) or SIDES_IN_DOUBT in train.flags:
        return {}
    reads = [(entry, entry.event) for entry in tags if isinstance(entry.event, TagRead)]
    if motion and vehicles and (account := train.timed):
        times = ((_time_s(entry, tag, account, train.header), tag) for entry, tag in reads)
        return match_by_time([(t, tag) for t, tag in times if t is not None], motion, vehicles)
    if motion or train.miscounted or train.lost_input:
        return {}
    return match_by_count([tag for _, tag in reads], axles)


def _time_s(entry: Entry, tag: TagRead, account: SensorAccount, header: Pass) -> float | None:
    """When a tag was read, on the clock of the crossings."""
    if account.began.time_ms is not None:
        return None if tag.stamp_ms is None else (tag.stamp_ms - to_ms(header.time)) / 1000
    lag_s = account.lag_s.get(entry.at.run)
    return None if lag_s is None else entry.at.steady_s - lag_s


def _named(axles: list[Axle], matches: dict[Vehicle, TagRead], direction: str | None) -> list[Axle]:
    names = {}
    for vehicle, tag in matches.items():
        # A car's left is as seen from behind its B end, so unturned its A end is to rising posts.
        b_end_leads = tag.turned == (direction == INCREASING)
        for i in range(vehicle.axles):
            names[vehicle.first + i + 1] = tag, i + 1 if b_end_leads else vehicle.axles - i
    return [
        Axle(axle.train_axle, axle.readings, name[0].car, name[1], name[0].turned)
        if (name := names.get(axle.train_axle))
        else axle
        for axle in axles
    ]


def _measured(passing: Pass, motion: Motion | None, vehicles: list[Vehicle]) -> Pass:
    recognised = [vehicle for vehicle in vehicles if vehicle.recognised]
    numbers = {v.first + i + 1: n for n, v in enumerate(recognised, 1) for i in range(v.axles)}
    if numbers:
        passing = replace(passing, vehicle=tuple(map(numbers.get, passing.train_axle)))
    if not (motion and motion.speeds_m_s):
        return passing
    gaps_m = dict(enumerate(motion.gaps_m, 1))
    return replace(
        passing,
        speed_kmh=round(KMH_PER_M_S * median(motion.speeds_m_s), 1),
        gap_m=tuple(map(gaps_m.get, passing.train_axle)),
    )


def _flagged(passing: Pass, flags: set[str]) -> Pass:
    return replace(passing, flags=tuple(sorted(flags)))
