"""When each wheel is due, and what its inspections so far say of its combination."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime, time, timedelta

from wayside_aggregator.analysis.wheels.plan import Outcome
from wayside_aggregator.store.plan import PlannedWheel
from wayside_aggregator.store.wheel_lives import Finding, Place, WheelLife
from wayside_aggregator.store.work import DueWork
from wayside_shared.passes import stable_id
from wayside_shared.times import MS_PER_DAY, from_ms
from wayside_shared.units import SIZE

_TASKS = {
    "inspect": "Inspect the wheel for cracks",
    "discard": "Discard the wheel",
    "change": "Change the wheel",
}


def first_listed_ms(life: WheelLife, listings: Mapping[Place, Sequence[int]]) -> int | None:
    return min(filter(life.covers, listings.get(life.place, ())), default=None)


def first_date(car: str, listed_ms: int, days: int) -> date:
    """A day within the first interval, by the car's name.

    So a new plan loads the shops evenly, and a car's wheels tend to fall due together.
    """
    share = int(stable_id(car)[:8], 16) / 16**8
    return from_ms(listed_ms).date() + timedelta(math.floor(share * days))


def found_failed_ms(life: WheelLife) -> int | None:
    """When a wheel failed its last inspection. A later clean one clears it."""
    last = max(life.inspections, default=None)
    return last.time_ms if last and last.failed else None


def outcomes(life: WheelLife, combination: str, listed_ms: int | None) -> Iterator[Outcome]:
    """Each spell from an inspection, or from the day of listing, to the next or to a failure.

    A spell with no known start says nothing, and a wheel fails only once.
    """
    failure = [] if life.failed_ms is None else [Finding(life.failed_ms, True)]
    findings = [*life.inspections, *failure]
    start_ms = None if listed_ms is None else listed_ms - listed_ms % MS_PER_DAY
    for time_ms, failed in findings:
        if start_ms is not None and start_ms <= time_ms:
            yield Outcome(combination, time_ms // MS_PER_DAY - start_ms // MS_PER_DAY, failed)
        if failed:
            return
        start_ms = time_ms


def work_for(wheel: PlannedWheel) -> DueWork:
    assert wheel.action is not None
    assert wheel.due is not None
    return DueWork(
        axle=wheel.axle,
        side=wheel.side,
        task=_TASKS[wheel.action],
        due=datetime.combine(wheel.due, time(), UTC),
        why=_why(wheel, us=False),
        why_us=_why(wheel, us=True),
    )


def _why(wheel: PlannedWheel, *, us: bool) -> str:
    last = wheel.last_inspected and wheel.last_inspected.date()
    if wheel.action == "change" or wheel.rim_16ths is None:
        return f"It failed its inspection of {last}."
    rim_mm = SIZE.us.to_metric(wheel.rim_16ths / 16)
    rim = f"{wheel.rim_16ths:g}/16 in" if us else f"{rim_mm:.1f} mm"
    kind = f"Critical combination {wheel.combination}, with a rim of {rim}"
    if wheel.days is None:
        return f"{kind}: no interval keeps it reliable."
    every = "every day" if wheel.days == 1 else f"every {wheel.days:,} days"
    return f"{kind}: {every}. {f'Last inspected {last}' if last else 'Not yet inspected'}."
