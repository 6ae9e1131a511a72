"""Mends or flags the time of a record from a box whose clock was wrong. It does no I/O."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import TypeVar

from wayside_shared.alarms import Alarm
from wayside_shared.messages import CLOCK_TOLERANCE_S, ClockReading
from wayside_shared.passes import TIME_CORRECTED, TIME_IN_DOUBT, Pass

R = TypeVar("R", Pass, Alarm)

_REMARKS = {
    TIME_CORRECTED: "Its time is corrected: the box's clock was wrong.",
    TIME_IN_DOUBT: "Its time is in doubt: the box's clock could not be confirmed.",
}


def with_true_time(record: R, clock: ClockReading | None, received: datetime) -> R:
    """The clock that timed the record is as far out now as it was then, so ours can correct it.

    If that clock was synchronised, ours may be the wrong one, and the time is only flagged.
    """
    if clock is None:
        return record
    if clock.shows is None or clock.shows.tzinfo is None:
        return record if clock.synchronised else _flagged(record, TIME_IN_DOUBT)
    behind_s = round((received - clock.shows).total_seconds())
    if abs(behind_s) <= CLOCK_TOLERANCE_S:
        return record
    if clock.synchronised:
        return _flagged(record, TIME_IN_DOUBT)
    try:
        corrected = _shifted(record, timedelta(seconds=behind_s))
    except OverflowError:
        return _flagged(record, TIME_IN_DOUBT)
    return _flagged(corrected, TIME_CORRECTED)


def _shifted(record: R, by: timedelta) -> R:
    if isinstance(record, Alarm) and record.told_at:
        return replace(record, time=record.time + by, told_at=record.told_at + by)
    return replace(record, time=record.time + by)


def _flagged(record: R, flag: str) -> R:
    if isinstance(record, Pass):
        return replace(record, flags=tuple(sorted({*record.flags, flag})))
    return replace(record, reason=f"{record.reason} {_REMARKS[flag]}")
