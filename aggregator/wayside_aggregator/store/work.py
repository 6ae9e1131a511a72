"""What the jobs find to be due, and what takes work off the list."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.bulk import replace_by_car
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.paging import conditions
from wayside_shared.passes import Side
from wayside_shared.times import to_ms

JobSource = Literal["wear", "plan", "impacts"]

INSPECTION = "inspection"
"""The plan's topic. Those of the other jobs are the keys of quantities."""

INSPECT = "Inspect the wheel for cracks"
"""The plan's one task that is not to change a wheel."""


@dataclass(frozen=True, slots=True, kw_only=True)
class DueWork:
    """What a job finds to be due on one of a car's wheels. `why_us` is `why` in US units."""

    axle: int | None
    side: Side | None
    task: str
    due: datetime
    why: str
    why_us: str


def replace_work(
    store: Store, source: JobSource, topic: str, cars: Iterable[tuple[str, Sequence[DueWork]]]
) -> None:
    """Make this all that a job lists on a topic, in short transactions."""
    rows = (
        (car, [(w.axle, w.side, w.task, to_ms(w.due), w.why, w.why_us) for w in work])
        for car, work in cars
    )
    columns = ("axle", "side", "task", "due_ms", "why", "why_us")
    replace_by_car(store, "work", {"source": source, "topic": topic}, columns, rows)


def drop_work(
    store: Store, car: str, axle: int, side: Side | None, topics: Collection[str]
) -> None:
    """Take work that has been done off the list, without waiting for its job."""
    wheel = {"car = ?": car, "axle = ?": axle, "side IS ?": (side,), "topic IN (?)": topics}
    where, parameters = conditions(wheel)
    with store.writing():
        store.execute(f"DELETE FROM work WHERE {where}", parameters)


def sign_off(store: Store, actor: Actor, case: int, note: str) -> None:
    """Take a confirmed case off the list, for work that is none of the kinds of repair."""
    with store.writing():
        store.execute("UPDATE cases SET repair = 'signed_off' WHERE number = ?", (case,))
        audit(store, actor, "signed off the repair", f"case {case}", note)
