"""The fittings, removals and overhauls of wheelsets and bearings, by their serial numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.bulk import import_rows, note_change
from wayside_aggregator.store.database import Row, Store
from wayside_aggregator.store.lives import Lives
from wayside_aggregator.store.paging import conditions
from wayside_aggregator.store.part_cases import settle_cases
from wayside_aggregator.store.repairs import Repair, each_repair
from wayside_shared.cars import ROUNDED, is_rounded, serial_number
from wayside_shared.errors import InputError
from wayside_shared.passes import MAX_LABEL, SIDES, Side
from wayside_shared.repairs import PART_EVENTS, PartEvent, PartKind, RepairKind
from wayside_shared.times import from_ms, iso, to_ms

_FACTS = ("part", "serial", "event", "car", "axle", "side", "wheelset", "turned")
_COLUMNS = ("time_ms", *_FACTS, "note")
_PREPOSITIONS = {"fitted": "to", "removed": "from", "found": "on"}

_RIVALS = """
    SELECT * FROM fittings WHERE (serial, part, time_ms, event) = (:serial, :part, :time_ms, :event)
    UNION SELECT * FROM fittings
    WHERE (time_ms, part) = (:time_ms, :part)
        AND event IN ('fitted', 'found') AND :event IN ('fitted', 'found')
        AND ifnull(car, '') = ifnull(:car, '') AND ifnull(axle, 0) = ifnull(:axle, 0)
        AND side IS :side AND wheelset IS :wheelset
"""


@dataclass(frozen=True, slots=True, kw_only=True)
class Fitting:
    """A wheelset is `turned` if its own left wheel runs on the car's right.

    A bearing's place is a car's axle and side, or a `wheelset` and its own side. A removal needs no
    place, and an overhaul has none. The store gives the `number`.
    """

    time: datetime
    part: PartKind
    serial: str
    event: PartEvent
    car: str | None = None
    axle: int | None = None
    side: Side | None = None
    wheelset: str | None = None
    turned: bool = False
    note: str = field(default="", compare=False)
    number: int | None = field(default=None, compare=False)

    def checked(self) -> "Fitting":
        """With serial numbers in their one spelling, and without what does not apply to it."""
        on_a_car = bool(self.car) and self.event != "overhauled"
        in_the_shop = self.part == "bearing" and not self.car and self.event != "overhauled"
        wheelset = _serial(self.wheelset) if self.wheelset and in_the_shop else None
        if on_a_car and not self.axle:
            raise InputError("a car needs its axle")
        if self.event in ("fitted", "found") and not (on_a_car or wheelset):
            raise InputError(f"a fitting needs a car{', or a wheelset' * in_the_shop}")
        has_side = self.part == "bearing" and bool(on_a_car or wheelset)
        if has_side and not self.side:
            raise InputError("a bearing needs its side")
        return replace(
            self,
            serial=_serial(self.serial),
            car=self.car if on_a_car else None,
            axle=self.axle if on_a_car else None,
            side=self.side if has_side else None,
            wheelset=wheelset,
            turned=self.turned and on_a_car and self.part == "wheelset",
        )

    def __str__(self) -> str:
        place = f"{self.car}, axle {self.axle}" if self.car else f"wheelset {self.wheelset}"
        place = f"{place} {self.side or ''}".rstrip() + ", turned" * self.turned
        where = f" {_PREPOSITIONS.get(self.event)} {place}"
        done = self.event + where * bool(self.car or self.wheelset)
        return f"{self.part} {self.serial} was {done} at {iso(self.time)}"


def record_fitting(store: Store, actor: Actor, fitting: Fitting) -> None:
    """One record, from the page."""
    insert = f"INSERT OR IGNORE INTO all_fittings ({', '.join(_COLUMNS)})"
    with store.writing():
        if conflict := _conflict(store, fitting):
            raise InputError(f"{conflict}. Withdraw that record if it is wrong.")
        if store.execute(f"{insert} VALUES (?,?,?,?,?,?,?,?,?,?)", _row(fitting)).rowcount:
            _note(store, actor, "recorded", fitting)
            settle_cases(store, actor, _axles_of(store, [fitting]), "fitting")


def withdraw_fitting(store: Store, actor: Actor, fitting: Fitting) -> None:
    """Take back one that never happened. Its cases go back to where they were."""
    with store.writing():
        axles = _axles_of(store, [fitting])
        store.execute("DELETE FROM all_fittings WHERE number = ?", (fitting.number,))
        _note(store, actor, "withdrew", fitting)
        settle_cases(store, actor, axles | _axles_of(store, [fitting]), "withdrawal")


def import_fittings(
    store: Store, actor: Actor, fittings: Sequence[Fitting]
) -> tuple[int, list[str]]:
    """How many were new, and a sentence for each that a stored one contradicts."""
    added = import_rows(store, "fittings", _COLUMNS, map(_row, fittings))
    settle_cases(store, actor, _axles_of(store, fittings), "fitting")
    return added, [conflict for each in fittings if (conflict := _conflict(store, each))]


def each_fitting(
    store: Store,
    *,
    part: tuple[PartKind, str] | None = None,
    wheelset: str | None = None,
    number: int | None = None,
) -> list[Fitting]:
    """Oldest first. `part` is a kind and a serial number, and `wheelset` one that bearings name."""
    filters = {"(part, serial) = (?, ?)": part, "wheelset = ?": wheelset, "number = ?": number}
    where, parameters = conditions(filters)
    found = map(_fitting, store.execute(f"SELECT * FROM fittings WHERE {where}", parameters))
    return sorted(found, key=lambda each: (each.time, PART_EVENTS.index(each.event), each.serial))


def changes_at_wheels(store: Store) -> Iterator[Repair]:
    """Repairs, and fittings as the changes that they were, for studies that follow no part."""
    yield from each_repair(store)
    for each in each_fitting(store):
        kind: RepairKind = "bearing_change" if each.part == "bearing" else "wheelset_change"
        if each.car and each.axle and each.event != "found":
            for side in (each.side,) if each.side else SIDES:
                yield Repair(car=each.car, axle=each.axle, side=side, time=each.time, repair=kind)


def parts_starting_with(store: Store, start: str, limit: int) -> list[tuple[PartKind, str]]:
    """Each one's kind and serial number, in the order of those."""
    query = """
        SELECT DISTINCT part, serial FROM fittings WHERE serial >= ? AND serial < ?
        ORDER BY serial, part LIMIT ?
    """
    rows = store.execute(query, (start, start + "\U0010ffff", limit))
    return [(part, serial) for part, serial in rows]


def _serial(text: str) -> str:
    serial = serial_number(text)
    if is_rounded(serial):
        raise InputError(f"{serial} {ROUNDED}")
    # It stands in the address of its page, where a browser would drop a step of dots or of nothing.
    steps = serial.split("/")
    if len(serial) > MAX_LABEL or not (serial.isprintable() and all(s.strip(".") for s in steps)):
        raise InputError(f"{serial[:40]!r} is no serial number")
    return serial


def _axles_of(store: Store, fittings: Sequence[Fitting]) -> set[tuple[str, int]]:
    """Each car and axle where these parts, or the bearings on them, have run."""
    lives = Lives(store)
    axles = {(each.car, each.axle) for each in fittings if each.car and each.axle}
    parts = {(each.part, each.serial) for each in fittings}
    wheelsets = {each.wheelset for each in fittings if each.wheelset}
    for wheelset in wheelsets | {serial for part, serial in parts if part == "wheelset"}:
        on_it = (track for end in SIDES for track in lives.bearings_on(wheelset, end))
        parts |= {
            ("wheelset", wheelset),
            *((t.part, t.serial) for t in on_it if t.part and t.serial),
        }
    return axles | {stay.wheel[:2] for part in parts for stay in lives.named(*part).stays}


def _conflict(store: Store, fitting: Fitting) -> str | None:
    rows = store.execute(_RIVALS, dict(zip(_COLUMNS, _row(fitting), strict=True)))
    rival = next((other for other in map(_fitting, rows) if other != fitting), None)
    return f"That {rival} is on record, which rules out that {fitting}" if rival else None


def _note(store: Store, actor: Actor, verb: str, fitting: Fitting) -> None:
    note_change(store, "fittings")
    detail = f"{str(fitting)[0].upper()}{str(fitting)[1:]}. {fitting.note}".strip()
    audit(store, actor, f"{verb} a fitting", f"{fitting.part} {fitting.serial}", detail)


def _row(fitting: Fitting) -> tuple[object, ...]:
    return to_ms(fitting.time), *(getattr(fitting, name) for name in _COLUMNS[1:])


def _fitting(row: Row) -> Fitting:
    values = {name: row[name] for name in (*_COLUMNS[1:], "number") if name != "turned"}
    return Fitting(time=from_ms(row["time_ms"]), turned=bool(row["turned"]), **values)
