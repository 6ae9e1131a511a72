"""What the car shop did to a wheel. Each repair starts a new life for what it renewed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.bulk import import_rows, note_change
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.paging import conditions
from wayside_aggregator.store.part_cases import settle_cases
from wayside_aggregator.store.quantities import declared_quantities
from wayside_aggregator.store.work import INSPECTION, drop_work
from wayside_shared.passes import Side
from wayside_shared.quantities import with_declared
from wayside_shared.repairs import WHEEL_CHANGES, RepairKind, carrier_of
from wayside_shared.times import from_ms, iso, to_ms

_COLUMNS = ("car", "axle", "side", "time_ms", "repair", "note")
_RENEWED_BY = {"pad": ("pad_change",), "bearing": (*WHEEL_CHANGES, "bearing_change")}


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
        return self.repair in _RENEWED_BY.get(carrier_of(quantity), (*WHEEL_CHANGES, "reprofile"))


def record_repair(store: Store, actor: Actor, repair: Repair) -> None:
    """One repair, from the page. Its work leaves the list at once, before any job has run."""
    query = f"INSERT OR IGNORE INTO all_repairs ({', '.join(_COLUMNS)}) VALUES (?, ?, ?, ?, ?, ?)"
    with store.writing():
        known = _newest(store)
        if store.execute(query, _row(repair)).rowcount:
            note_change(store, "repairs")
            _audit(store, actor, "recorded", repair)
            settle_cases(store, actor, [(repair.car, repair.axle)], "repair", known)
            quantities = with_declared(declared_quantities(store))
            topics = [*filter(repair.renews, quantities)]
            topics += [INSPECTION] * (repair.repair in WHEEL_CHANGES)
            drop_work(store, repair.car, repair.axle, repair.side, topics)
            if repair.repair == "wheelset_change":
                axles = [q.key for q in quantities.values() if q.per == "axle"]
                drop_work(store, repair.car, repair.axle, None, axles)


def withdraw_repair(store: Store, actor: Actor, repair: Repair) -> None:
    """Take back one that never happened. The cases that it closed are open again."""
    with store.writing():
        store.execute("DELETE FROM all_repairs WHERE number = ?", (repair.number,))
        note_change(store, "repairs")
        _audit(store, actor, "withdrew", repair)
        settle_cases(store, actor, [(repair.car, repair.axle)], "withdrawal")


def import_repairs(store: Store, actor: Actor, repairs: Sequence[Repair]) -> int:
    known = _newest(store)
    added = import_rows(store, "repairs", _COLUMNS, map(_row, repairs))
    settle_cases(store, actor, {(each.car, each.axle) for each in repairs}, "repair", known)
    return added


def each_repair(store: Store, car: str | None = None) -> Iterator[Repair]:
    """Oldest first."""
    where, parameters = conditions({"car = ?": car})
    query = f"SELECT number, {', '.join(_COLUMNS)} FROM repairs WHERE {where} ORDER BY time_ms, 1"
    for row in map(dict, store.execute(query, parameters).fetchall()):
        yield Repair(time=from_ms(row.pop("time_ms")), **row)


def _newest(store: Store) -> int:
    return store.value("SELECT max(number) FROM all_repairs") or 0


def _audit(store: Store, actor: Actor, verb: str, repair: Repair) -> None:
    what = f"axle {repair.axle} {repair.side}, at {iso(repair.time)}. {repair.note}"
    action = f"{verb} a {repair.repair.replace('_', ' ')}"
    audit(store, actor, action, f"car {repair.car}", what.strip())


def _row(repair: Repair) -> tuple[object, ...]:
    return repair.car, repair.axle, repair.side, to_ms(repair.time), repair.repair, repair.note
