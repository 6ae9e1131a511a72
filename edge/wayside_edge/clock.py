"""The box's two clocks, read together, and how far the wall clock can be trusted."""

import ctypes
import time
from pathlib import Path
from typing import NamedTuple

from wayside_edge.events import Moment
from wayside_shared.messages import ClockReading
from wayside_shared.times import from_ms

_STEP_MS = 2000
"""A larger change between the two clocks is a step, and not the slewing of NTP."""

_TIME_ERROR = 5
_TIMEX_BYTES = 512
_adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None)


class ClockStamp(NamedTuple):
    """The wall clock as it stood when it timed a record: its lead on the monotonic one."""

    run: int
    lead_ms: int
    synchronised: bool


def _this_run() -> int:
    """The monotonic clock holds until the machine restarts, if we can tell when it has."""
    try:
        return int(Path("/proc/sys/kernel/random/boot_id").read_text()[:8], 16)
    except (OSError, ValueError):
        return time.time_ns() // 1_000_000


_RUN = _this_run()


def now() -> Moment:
    return Moment(time.time_ns() // 1_000_000, round(time.monotonic(), 4), _RUN)


def synchronised() -> bool:
    """Whether the kernel says that a time service, such as chrony, keeps its clock."""
    # With no mode bits set, the call only reads.
    state = _adjtimex(ctypes.create_string_buffer(_TIMEX_BYTES)) if _adjtimex else -1
    return 0 <= state < _TIME_ERROR


def stamp(at: Moment) -> ClockStamp:
    """A clock that is right now was not right then, if it has been stepped in between."""
    present = now()
    unstepped = at.run == present.run and abs(_lead_ms(at) - _lead_ms(present)) < _STEP_MS
    return ClockStamp(at.run, _lead_ms(at), unstepped and synchronised())


def reading(stamped: ClockStamp) -> ClockReading:
    """What that clock would show now, had nobody stepped it. After a reboot there is no telling."""
    present = now()
    shown_ms = stamped.lead_ms + round(1000 * present.steady_s)
    shows = from_ms(shown_ms) if stamped.run == present.run else None
    return ClockReading(synchronised=stamped.synchronised, shows=shows)


def _lead_ms(moment: Moment) -> int:
    return moment.time_ms - round(1000 * moment.steady_s)
