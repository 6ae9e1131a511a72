"""Where each wheel, bearing and pad has been, and where it is now.

A reading or an alarm names a place on a car. Fittings and repairs say which part was there then.
A wheelset goes from axle to axle, and may be turned round. A bearing sits on one end of a wheelset,
and goes with that. Nothing of this is stored, so a record that comes late changes all at once.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

from wayside_aggregator.store.database import Row, Store
from wayside_aggregator.store.occupancy import SAME_JOB_MS, Holder, Move, Occupancy, Spell, Spot
from wayside_shared.passes import SIDES, Side, other_side
from wayside_shared.repairs import WHEEL_CHANGES, Carrier, PartKind

LATEST_MS = 2**62
"""A time after every record."""

_FITS = {"fitted": (True,), "removed": (False,), "found": (False, True), "overhauled": ()}
"""A part that is found in a place was there before and stays, as if removed and fitted again."""


class CarWheel(NamedTuple):
    """A place on a car. Without a `side` it is the whole axle."""

    car: str
    axle: int
    side: Side | None


class Stay(NamedTuple):
    """A part ran at a `wheel` from `since_ms` up to but not at `until_ms`, which may be endless."""

    wheel: CarWheel
    since_ms: float
    until_ms: float


@dataclass(frozen=True, slots=True)
class Track:
    """One part's `stays`, oldest first, and the times at which it was made as good as new.

    Where they are known, `part` and `serial` name it, and `end` is its side of that wheelset.
    """

    stays: tuple[Stay, ...]
    renewed_ms: tuple[int, ...] = ()
    part: PartKind | None = None
    serial: str | None = None
    end: Side | None = None

    @property
    def now(self) -> CarWheel | None:
        """None if it is on no car."""
        return self.stays[-1].wheel if self.stays and self.stays[-1].until_ms == math.inf else None

    @property
    def name(self) -> str | None:
        """Such as "wheelset 4711/L"."""
        return self.serial and f"{self.part} {self.serial}" + (f"/{self.end}" if self.end else "")

    def life_at(self, time_ms: float) -> "Track":
        """The stretch between the renewals around a time. One that is over has no name."""
        since_ms = max((ms for ms in self.renewed_ms if ms <= time_ms), default=-math.inf)
        until_ms = min((ms for ms in self.renewed_ms if ms > time_ms), default=math.inf)
        stays = tuple(_within(self.stays, since_ms, until_ms))
        return (
            Track(stays, (), self.part, self.serial, self.end)
            if until_ms == math.inf
            else Track(stays)
        )


_Axle = tuple[str, int]
_Seat = tuple[Holder[_Axle], Side]
"""One end of a wheelset, by the side on which that runs unless the wheelset is turned."""


class Lives:
    """It remembers what it has read, so make one for each task.

    It knows of nothing after `until_ms`, and only of the repairs numbered above `repairs_after`.
    """

    def __init__(self, store: Store, until_ms: int = LATEST_MS, repairs_after: int = 0) -> None:
        self._store = store
        self._until_ms = until_ms
        self._repairs_after = repairs_after
        self._fittings = cache(self._read_fittings)
        self._repairs = cache(self._read_repairs)

    @cached_property
    def _wheelsets(self) -> Occupancy[_Axle]:
        return Occupancy(self._moves_of_wheelset, self._moves_at_axle)

    @cached_property
    def _bearings(self) -> Occupancy[_Seat]:
        return Occupancy(self._moves_of_bearing, self._moves_at_seat)

    def has_records(self, car: str, axle: int) -> bool:
        return bool(self._repairs((car, axle)) or self._at((car, axle)))

    def life(self, carrier: Carrier, wheel: CarWheel, time_ms: float = LATEST_MS) -> Track:
        """The part that was at a `wheel` at a time, from one renewal to the next."""
        return self.track(carrier, wheel, time_ms).life_at(time_ms)

    def track(self, carrier: Carrier, wheel: CarWheel, time_ms: float = LATEST_MS) -> Track:
        """The same, through all its renewals."""
        if carrier == "pad":
            always = Stay(wheel, -math.inf, math.inf)
            return Track((always,), tuple(self._repaired_ms([always], "pad_change")))
        wheelset, end = self._wheelset_at(wheel, time_ms)
        if carrier == "bearing" and end:
            return self._bearing(self._bearings.holder((wheelset, end), time_ms))
        track = self._wheel(wheelset, end)
        if carrier == "place":
            stays = (stay for stay in track.stays if stay.since_ms <= time_ms < stay.until_ms)
            return Track(tuple(stays), track.renewed_ms)
        return track

    def lives_at(self, carrier: Carrier, wheel: CarWheel) -> Iterator[list[Stay]]:
        """Each life that has come to a `wheel`, with its stays up to that one. Oldest first."""
        time_ms = -math.inf
        while time_ms < math.inf:
            stays = [s for s in self.life(carrier, wheel, time_ms).stays if s.since_ms <= time_ms]
            yield stays
            time_ms = stays[-1].until_ms

    def named(self, part: PartKind, serial: str, end: Side | None = None) -> Track:
        """A bearing, a wheelset, or with an `end` one of its wheels."""
        if part == "bearing":
            return self._bearing(self._bearings.part(serial))
        return self._wheel(self._wheelsets.part(serial), end)

    def on(self, car: str, axle: int) -> list[tuple[PartKind, str]]:
        """The kind and serial number of each known part that is on an axle now."""
        wheelset = self._wheelsets.holder((car, axle), LATEST_MS)
        bearings = (self._bearings.holder((wheelset, end), LATEST_MS).serial for end in SIDES)
        named: list[tuple[PartKind, str]] = [("bearing", serial) for serial in bearings if serial]
        return [("wheelset", wheelset.serial), *named] if wheelset.serial else named

    def bearings_on(self, wheelset: str, end: Side) -> list[Track]:
        """All that have been on one `end` of a wheelset, by its serial number, oldest first."""
        found, time_ms = [], -math.inf
        seat = self._wheelsets.part(wheelset), end
        while time_ms < math.inf:
            bearing = self._bearings.holder(seat, time_ms)
            spell = next(s for s in bearing.spells if s.spot == seat and s.until_ms > time_ms)
            found.append(self._bearing(bearing._replace(spells=(spell,))))
            time_ms = spell.until_ms
        return found

    def is_reprofiled(self, wheel: Track, after_ms: float) -> bool:
        return any(ms > after_ms for ms in self._repaired_ms(wheel.stays, "reprofile"))

    def _wheelset_at(self, wheel: CarWheel, time_ms: float) -> tuple[Holder[_Axle], Side | None]:
        wheelset = self._wheelsets.holder((wheel.car, wheel.axle), time_ms)
        turned = any(s.turned for s in wheelset.spells if s.since_ms <= time_ms < s.until_ms)
        return wheelset, _across(wheel.side, turned)

    def _wheel(self, wheelset: Holder[_Axle], end: Side | None) -> Track:
        stays = _stays(wheelset.spells, end)
        renewed_ms = [*self._changed_ms(stays), *self._overhauled_ms("wheelset", wheelset.serial)]
        if wheelset.serial is None:
            return Track(stays, tuple(renewed_ms))
        return Track(stays, tuple(renewed_ms), "wheelset", wheelset.serial, end)

    def _bearing(self, bearing: Holder[_Seat]) -> Track:
        stays = tuple(
            stay
            for (wheelset, end), since_ms, until_ms, _ in bearing.spells
            for stay in _within(_stays(wheelset.spells, end), since_ms, until_ms)
        )
        if bearing.serial:
            overhauled_ms = self._overhauled_ms("bearing", bearing.serial)
            return Track(stays, tuple(overhauled_ms), "bearing", bearing.serial)
        # One with no number of its own is known by its wheelset, and is overhauled with that.
        (((wheelset, end), _, until_ms, _),) = bearing.spells
        serial = wheelset.serial if until_ms == math.inf else None
        overhauled_ms = self._overhauled_ms("wheelset", wheelset.serial)
        return Track(stays, tuple(overhauled_ms), "wheelset", serial, end)

    def _moves_of_wheelset(self, serial: str) -> list[Move[_Axle]]:
        rows = self._of("wheelset", serial)
        return _moves((row, row["car"] and (row["car"], row["axle"])) for row in rows)

    def _moves_at_axle(self, axle: _Axle) -> list[Move[_Axle]]:
        moves = _moves((row, axle) for row in self._at(axle) if row["part"] == "wheelset")
        changes = (r["time_ms"] for r in self._repairs(axle) if r["repair"] == "wheelset_change")
        return moves + [Move(ms, True, None, axle) for ms in changes if not _is_among(ms, moves)]

    def _moves_of_bearing(self, serial: str) -> list[Move[_Seat]]:
        return _moves((row, self._seat(row)) for row in self._of("bearing", serial))

    def _moves_at_seat(self, seat: _Seat) -> list[Move[_Seat]]:
        wheelset, end = seat
        rows = [row for axle in {spell.spot for spell in wheelset.spells} for row in self._at(axle)]
        rows += self._fittings("wheelset = ?", wheelset.serial) if wheelset.serial else []
        moves = _moves((r, seat) for r in rows if r["part"] == "bearing" and self._seat(r) == seat)
        stays = _stays(wheelset.spells, end)
        changes = (*self._repaired_ms(stays, "bearing_change"), *self._changed_ms(stays))
        return moves + [Move(ms, True, None, seat) for ms in changes if not _is_among(ms, moves)]

    def _seat(self, row: Row) -> _Seat | None:
        """A bearing that comes off as its wheelset does was on that wheelset, and not the next."""
        if row["wheelset"]:
            return self._wheelsets.part(row["wheelset"]), row["side"]
        if not row["car"]:
            return None
        wheel = CarWheel(row["car"], row["axle"], row["side"])
        wheelset, end = self._wheelset_at(wheel, row["time_ms"] - (row["event"] == "removed"))
        return (wheelset, end) if end else None

    def _changed_ms(self, stays: Iterable[Stay]) -> Iterator[int]:
        """Wheel changes, but for those that only tell of a wheelset's fitting or removal."""
        for stay in stays:
            moves = [move for move in self._moves_at_axle(stay.wheel[:2]) if move.serial]
            changes = self._repaired_ms([stay], *WHEEL_CHANGES)
            yield from (time_ms for time_ms in changes if not _is_among(time_ms, moves))

    def _repaired_ms(self, stays: Iterable[Stay], *kinds: str) -> list[int]:
        return [
            row["time_ms"]
            for wheel, since_ms, until_ms in stays
            for row in self._repairs(wheel[:2])
            if row["repair"] in kinds
            and wheel.side in (row["side"], None)
            and since_ms <= row["time_ms"] < until_ms
        ]

    def _overhauled_ms(self, part: PartKind, serial: str | None) -> list[int]:
        rows = self._of(part, serial) if serial else []
        return [row["time_ms"] for row in rows if row["event"] == "overhauled"]

    def _at(self, axle: _Axle) -> list[Row]:
        return self._fittings("car = ? AND axle = ?", *axle)

    def _of(self, part: PartKind, serial: str) -> list[Row]:
        return self._fittings("serial = ? AND part = ?", serial, part)

    def _read_fittings(self, where: str, *values: object) -> list[Row]:
        query = f"SELECT * FROM fittings WHERE {where} AND +time_ms <= ?"
        order = "ORDER BY time_ms, event != 'removed'"
        return self._store.execute(f"{query} {order}", (*values, self._until_ms)).fetchall()

    def _read_repairs(self, axle: _Axle) -> list[Row]:
        query = """
            SELECT side, time_ms, repair FROM repairs
            WHERE car = ? AND axle = ? AND time_ms <= ? AND +number > ?
        """
        return self._store.execute(query, (*axle, self._until_ms, self._repairs_after)).fetchall()


def ever_recorded(store: Store, car: str, axle: int) -> bool:
    """Whether any repair or fitting names an axle. It costs far less than making a Lives."""
    query = """
        SELECT EXISTS (SELECT 1 FROM all_repairs WHERE car = ?1 AND axle = ?2)
            OR EXISTS (SELECT 1 FROM all_fittings WHERE car = ?1 AND axle = ?2)
    """
    return bool(store.value(query, (car, axle)))


def recorded_axles(store: Store, car: str) -> list[int]:
    """Those of a car that any repair or fitting names."""
    query = "SELECT axle FROM repairs WHERE car = ?1 UNION SELECT axle FROM fittings WHERE car = ?1"
    return [axle for (axle,) in store.execute(query, (car,))]


def fitted_axles(store: Store, car: str | None = None) -> set[tuple[str, int]]:
    """The cars and axles that any fitting names: all, or those of one `car`."""
    where, values = ("car = ?", (car,)) if car else ("car IS NOT NULL", ())
    rows = store.execute(f"SELECT DISTINCT car, axle FROM fittings WHERE {where}", values)
    return {(car, axle) for car, axle in rows}


def _moves(records: Iterable[tuple[Row, Spot | None]]) -> list[Move[Spot]]:
    return [
        Move(row["time_ms"], fitted, row["serial"], spot, bool(row["turned"]))
        for row, spot in records
        for fitted in _FITS[row["event"]]
    ]


def _is_among(time_ms: int, moves: Iterable[Move[Spot]]) -> bool:
    """Whether a repair is the same job as one of these, which say more."""
    return any(abs(move.time_ms - time_ms) <= SAME_JOB_MS for move in moves)


def _across(side: Side | None, turned: bool) -> Side | None:
    return other_side(side) if side and turned else side


def _stays(spells: Iterable[Spell[_Axle]], end: Side | None) -> tuple[Stay, ...]:
    return tuple(
        Stay(CarWheel(*axle, _across(end, turned)), since_ms, until_ms)
        for axle, since_ms, until_ms, turned in spells
    )


def _within(stays: Iterable[Stay], since_ms: float, until_ms: float) -> Iterator[Stay]:
    for stay in stays:
        cut = Stay(stay.wheel, max(stay.since_ms, since_ms), min(stay.until_ms, until_ms))
        if cut.since_ms < cut.until_ms:
            yield cut
