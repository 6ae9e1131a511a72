"""What a record from a box must satisfy, beyond its types."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime
from operator import ge
from typing import Any

from wayside_shared.alarms import Alarm
from wayside_shared.cars import respellings
from wayside_shared.crew_requests import CrewAnswer
from wayside_shared.errors import InputError
from wayside_shared.messages import MAX_SEQ, MOST_RUNS, Status
from wayside_shared.passes import MAX_AXLES, MAX_LABEL, Pass
from wayside_shared.quantities import (
    AMBIENT,
    MOST_DECLARED,
    QUANTITIES,
    TRAIN_SPEED,
    Quantity,
    check_declared,
    check_same_meaning,
)

_MAX_REASON = 2000
_MAX_ENTRIES = 200
_Column = tuple[float | None, ...]


def checked_pass(passing: Pass, found: Iterable[str] = ()) -> tuple[Pass, str | None]:
    """The pass without its impossible values, and what was wrong with those.

    `found` are the causes for which some were left out before.
    """
    _check_time(passing.time)
    _check_columns(passing)
    labels = (passing.id, passing.train, passing.line, passing.track, passing.direction)
    _check_labels((*labels, *passing.flags, *(cars := set(passing.car))))
    if respelt := respellings(cars):  # An older box sends a car as its detector spells it.
        passing = replace(passing, car=tuple(respelt.get(car, car) for car in passing.car))
    problems, known = list(found), QUANTITIES
    if passing.declared:
        known = _known(passing, problems)
        own = (quantity for key, quantity in known.items() if key not in QUANTITIES)
        passing = replace(passing, declared=tuple(own))
    readings = {
        key: column
        for key, given in passing.readings.items()
        if (column := _possible(key, known.get(key), given, problems))
    }
    figures: dict[str, Any] = {}
    for quantity in (TRAIN_SPEED, AMBIENT):
        value = getattr(passing, quantity.key)
        if value is not None and not quantity.is_possible(value):
            problems.append(quantity.why_impossible(value))
            figures[quantity.key] = None
    if not problems:
        return passing, None
    return with_values_set_aside(replace(passing, **figures), readings, problems)


def with_values_set_aside(
    passing: Pass, readings: dict[str, _Column], problems: list[str]
) -> tuple[Pass, str]:
    """The pass with only those readings, and one sentence on why the others are left out."""
    declared = tuple(quantity for quantity in passing.declared if quantity.key in readings)
    flags = tuple(sorted({*passing.flags, "values_set_aside"}))
    more = f", and {len(problems) - 1} more" if len(problems) > 1 else ""
    mended = replace(passing, readings=readings, declared=declared, flags=flags)
    return mended, f"{problems[0]}{more}; the rest of the train is kept"


def check_alarm(alarm: Alarm) -> Alarm:
    _check_time(alarm.time)
    labels = (alarm.id, alarm.rule, alarm.rule_set, alarm.unit, alarm.per, alarm.pass_id)
    _check_labels((*labels, alarm.train, alarm.car, alarm.track, alarm.direction))
    _check_axles((alarm.train_axle, alarm.axle))
    try:
        told_at = _check_time(alarm.told_at) if alarm.told_at and alarm.crew == "told" else None
    except InputError:
        told_at = None  # No stop is refused over this.
    car = respellings([alarm.car]).get(alarm.car, alarm.car)
    return replace(alarm, car=car, reason=alarm.reason[:_MAX_REASON], told_at=told_at)


def check_status(status: Status) -> Status:
    if status.time:
        _check_time(status.time)
    if outbox := status.outbox:
        _check_labels([outbox.epoch])
        if not 0 < outbox.held_from <= outbox.last_seq + 1 <= MAX_SEQ:
            raise InputError("a heartbeat's held_from must be from 1 to one past its last_seq")
    status = replace(status, kept=status.kept[:MOST_RUNS])
    _check_labels(run.epoch for run in status.kept)
    if not all(0 < run.first_seq <= run.last_seq <= MAX_SEQ for run in status.kept):
        raise InputError("a heartbeat's kept runs must go up, from 1 or more")
    if push := status.push:
        _check_labels([push.id])
        status = replace(status, push=replace(push, cause=push.cause and push.cause[:_MAX_REASON]))
    if max(len(status.sensors), len(status.counters)) > _MAX_ENTRIES:
        raise InputError(f"a heartbeat may list {_MAX_ENTRIES} sensors and as many counters")
    _check_labels([status.sender, status.line])
    status = replace(status, answers=tuple(map(_checked_answer, status.answers[:_MAX_ENTRIES])))
    _check_labels((status.software, status.rule_set, *status.sensors, *status.counters))
    return replace(status, sensors={name: s[:_MAX_REASON] for name, s in status.sensors.items()})


def _checked_answer(answer: CrewAnswer) -> CrewAnswer:
    _check_labels((answer.id, answer.state))
    if answer.told_at:
        _check_time(answer.told_at)
    return replace(answer, said=answer.said and answer.said[:_MAX_REASON])


def _check_columns(passing: Pass) -> None:
    axles = len(passing.train_axle)
    if axles > MAX_AXLES:
        raise InputError(f"the train has {axles:,} axles; the limit is {MAX_AXLES:,}")
    lengths = {name: len(getattr(passing, name)) for name in ("car", "axle", "turned")}
    lengths |= {name: len(getattr(passing, name)) or axles for name in ("vehicle", "gap_m")}
    for name, length in lengths.items():
        if length != axles:
            raise InputError(f"{name} has {length} entries for {axles} axles")
    for key, column in passing.readings.items():
        if len(column) != 2 * axles:
            raise InputError(f"{key[:40]} has {len(column)} entries for {2 * axles} wheels")
    if any(map(ge, passing.train_axle, passing.train_axle[1:])):
        raise InputError("train_axle must rise from the head end")
    _check_axles({*passing.train_axle[:1], *passing.train_axle[-1:], *passing.axle})
    if any(not 0 <= place <= MAX_AXLES for place in set(passing.vehicle) if place is not None):
        raise InputError(f"a vehicle's place must be from 0 to {MAX_AXLES}")
    if any(not 0 <= place < 2 * axles for places in passing.suspect.values() for place in places):
        raise InputError("suspect names a place that the train does not have")
    if len(passing.flags) > _MAX_ENTRIES:
        raise InputError(f"a pass may have {_MAX_ENTRIES} flags")


def _known(passing: Pass, problems: list[str]) -> dict[str, Quantity]:
    """The built-in quantities, and those that a pass declares as a rule set could have."""
    known = dict(QUANTITIES)
    own: list[Quantity] = []
    for quantity in (each for each in passing.declared if each.key in passing.readings):
        try:
            if quantity.key in known:
                check_same_meaning(quantity, known[quantity.key])
            elif len(own) < MOST_DECLARED:
                own.append(check_declared(quantity, own))
                known[quantity.key] = quantity
        except InputError as error:
            known.pop(quantity.key, None)
            problems.append(f"the quantity {quantity.key[:40]!r} cannot be used: {error}")
    return known


def _possible(key: str, quantity: Quantity | None, column: _Column, problems: list[str]) -> _Column:
    if quantity is None:
        problems.append(f"{key[:40]!r} is no quantity that this centre knows")
        return ()
    values = [value for value in column if value is not None]
    telling = set(values) if quantity.yes_or_no or not values else (min(values), max(values))
    if all(map(quantity.is_possible, telling)):
        return column
    problems += [quantity.why_impossible(v) for v in values if not quantity.is_possible(v)]
    return tuple(v if v is not None and quantity.is_possible(v) else None for v in column)


def _check_time(time: datetime) -> datetime:
    if time.tzinfo is None or not 1 < time.year < 9999:
        raise InputError(f"time {time.isoformat()} needs a zone, and a year from 2 to 9998")
    return time


def _check_labels(labels: Iterable[str | None]) -> None:
    for label in labels:
        if label and len(label) > MAX_LABEL:
            raise InputError(f"{label[:40]!r}... is longer than {MAX_LABEL} characters")


def _check_axles(numbers: Iterable[int | None]) -> None:
    for number in numbers:
        if number is not None and not 1 <= number <= MAX_AXLES:
            raise InputError(f"axle {number} is not from 1 to {MAX_AXLES}")
