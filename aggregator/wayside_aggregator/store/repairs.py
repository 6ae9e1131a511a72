"""What the car shop did to a wheel. Each repair starts a new life for what it renewed."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.bulk import import_rows, note_change
from wayside_aggregator.store.case_changes import GRAVITY, reopen
from wayside_aggregator.store.cases import close_case
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.paging import conditions
from wayside_aggregator.store.quantities import declared_quantities
from wayside_aggregator.store.work import INSPECTION, drop_work
from wayside_shared.passes import Side
from wayside_shared.quantities import PAD_THICKNESS, with_declared
from wayside_shared.repairs import RepairKind
from wayside_shared.times import from_ms, iso, to_ms

_COLUMNS = ("car", "axle", "side", "time_ms", "repair", "note")

# An alarm whose time is in doubt may have been raised as late as the moment that it arrived.
_FOLLOWS_THE_CASE = """
    repairs.time_ms >= last_ms AND NOT EXISTS (
        SELECT 1 FROM alarms AS doubted WHERE doubted.case_number = cases.number
        AND doubted.time_in_doubt AND doubted.raised_ms > repairs.time_ms
    )
"""

# A case that is about both ends of a wheelset needs the same repair at the other end too.
_COVERS_THE_CASE = """
    subject LIKE 'wheel%' AND coalesce(alarms.side, repairs.side) = repairs.side AND (
        NOT EXISTS (
            SELECT 1 FROM alarms AS other
            WHERE other.case_number = cases.number AND other.side IS NOT repairs.side
        ) OR EXISTS (
            SELECT 1 FROM repairs AS mate
            WHERE (mate.car, mate.axle, mate.repair) = (repairs.car, repairs.axle, repairs.repair)
            AND mate.side != repairs.side AND mate.time_ms BETWEEN last_ms AND repairs.time_ms
        )
    )
"""

_ENDED_CASES = f"""
    SELECT cases.number, max(repairs.time_ms)
    FROM repairs JOIN alarms USING (car, axle) JOIN cases ON cases.number = case_number
    WHERE cases.closed_ms IS NULL AND {_FOLLOWS_THE_CASE} AND {_COVERS_THE_CASE} AND {{}}
        AND repair != 'reprofile'
        AND NOT EXISTS (
            SELECT 1 FROM alarms AS other WHERE other.case_number = cases.number
            AND (repair = 'pad_change') != (other.rule = 'pad_thickness')
        )
    GROUP BY cases.number
"""

_WRONGLY_ENDED_CASES = f"""
    SELECT DISTINCT cases.number FROM alarms JOIN cases ON cases.number = case_number
    WHERE (car, axle, coalesce(side, ?3)) = (?1, ?2, ?3) AND finding = 'replaced' AND NOT EXISTS (
        SELECT 1 FROM repairs WHERE (repairs.car, repairs.axle, repairs.side) = (?1, ?2, ?3)
        AND {_FOLLOWS_THE_CASE}
        AND repair = iif(rule = 'pad_thickness', 'pad_change', 'wheel_change')
    )
"""


@dataclass(frozen=True, slots=True, kw_only=True)
class Repair:
    """A wheel change takes the bearing along, and leaves the pad. The store gives the `number`."""

    car: str
    axle: int
    side: Side
    time: datetime
    repair: RepairKind
    note: str = ""
    number: int | None = field(default=None, compare=False)

    def renews(self, quantity: str) -> bool:
        """Whether a wearing dimension, by its key, starts afresh."""
        return (self.repair == "pad_change") == (quantity == PAD_THICKNESS.key)


def record_repair(store: Store, actor: Actor, repair: Repair) -> None:
    """One repair, from the page. Its work leaves the list at once, before any job has run."""
    query = f"INSERT OR IGNORE INTO all_repairs ({', '.join(_COLUMNS)}) VALUES (?, ?, ?, ?, ?, ?)"
    with store.writing():
        known = _newest(store)
        if store.execute(query, _row(repair)).rowcount:
            note_change(store, "repairs")
            _audit(store, actor, "recorded", repair)
            close_replaced_cases(store, actor, repair.car, known)
            topics = [*filter(repair.renews, with_declared(declared_quantities(store)))]
            topics += [INSPECTION] * (repair.repair == "wheel_change")
            drop_work(store, repair.car, repair.axle, repair.side, topics)


def withdraw_repair(store: Store, actor: Actor, repair: Repair) -> None:
    """Take back one that never happened. The cases that it closed are open again."""
    with store.writing():
        store.execute("DELETE FROM all_repairs WHERE number = ?", (repair.number,))
        note_change(store, "repairs")
        _audit(store, actor, "withdrew", repair)
        wheel = (repair.car, repair.axle, repair.side)
        for (case,) in store.execute(_WRONGLY_ENDED_CASES, wheel).fetchall():
            reopen(store, case, actor.now)
            audit(store, actor, "reopened", f"case {case}", "Its repair was withdrawn.")


def import_repairs(store: Store, actor: Actor, repairs: Iterable[Repair]) -> int:
    known = _newest(store)
    added = import_rows(store, "repairs", _COLUMNS, map(_row, repairs))
    close_replaced_cases(store, actor, None, known)
    return added


def each_repair(store: Store, car: str | None = None) -> Iterator[Repair]:
    """Oldest first."""
    where, parameters = conditions({"car = ?": car})
    query = f"SELECT number, {', '.join(_COLUMNS)} FROM repairs WHERE {where} ORDER BY time_ms, 1"
    for row in map(dict, store.execute(query, parameters).fetchall()):
        yield Repair(time=from_ms(row.pop("time_ms")), **row)


def close_replaced_cases(
    store: Store, actor: Actor, car: str | None, known: int | None = None
) -> None:
    """Close each case whose alarms are all about a part that has since been changed.

    A repair that is dated ahead has not happened, and must not silence the wheel that still runs.
    A stop is closed only by a repair that has just been recorded, which is one numbered above
    `known`. If the repair came first, only a clock says that the stop is about the old wheel.
    """
    where, parameters = conditions(
        {
            "car = ?": car,
            "repairs.time_ms <= ?": to_ms(actor.now),
            f"(gravity < {GRAVITY['stop']} OR repairs.number > ?)": (
                _newest(store) if known is None else known
            ),
        }
    )
    for number, time_ms in store.execute(_ENDED_CASES.format(where), parameters).fetchall():
        close_case(store, actor, number, "replaced", f"Changed at {iso(from_ms(time_ms))}.")


def _newest(store: Store) -> int:
    return store.value("SELECT max(number) FROM all_repairs") or 0


def _audit(store: Store, actor: Actor, verb: str, repair: Repair) -> None:
    what = f"axle {repair.axle} {repair.side}, at {iso(repair.time)}. {repair.note}"
    action = f"{verb} a {repair.repair.replace('_', ' ')}"
    audit(store, actor, action, f"car {repair.car}", what.strip())


def _row(repair: Repair) -> tuple[object, ...]:
    return repair.car, repair.axle, repair.side, to_ms(repair.time), repair.repair, repair.note
