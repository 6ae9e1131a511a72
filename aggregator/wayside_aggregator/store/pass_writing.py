"""Adds passes: one at a time from a box, or many at once from a file."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial

from wayside_aggregator.store.archive import archived_at
from wayside_aggregator.store.bulk import finish, staged
from wayside_aggregator.store.car_index import index_cars, unindex_cars
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.packing import HEADER, PackedPass, pack, unpack_consist, unpack_values
from wayside_aggregator.store.passes import pass_of
from wayside_aggregator.store.quantities import remember
from wayside_shared.passes import THINNED, Pass
from wayside_shared.times import to_ms
from wayside_shared.units import TOLERANCE

_AXLES_PER_PIECE = 8000
_PASSES_PER_PIECE = 500

_INSERT = f"""
    INSERT INTO all_passes ({", ".join(HEADER)}, time_ms, simulated, flags, axles, readings, import)
    VALUES ({", ".join("?" * (len(HEADER) + 6))})
"""

# A box says where it stands in each heartbeat, so a pass only fills in what is unknown.
_NOTE_SITES = """
    INSERT INTO sites (site, line, km_post, simulated)
    SELECT site, max(line), max(km_post), max(simulated) FROM all_passes WHERE {} GROUP BY site
    ON CONFLICT DO UPDATE SET
        line = coalesce(line, excluded.line),
        km_post = coalesce(km_post, excluded.km_post),
        simulated = excluded.simulated
    WHERE km_post IS NULL OR simulated != excluded.simulated
        OR (line IS NULL AND excluded.line IS NOT NULL)
"""


class Outcome(Enum):
    ADDED = auto()
    REPEAT = auto()
    CONFLICT = auto()
    """The store has this pass with other readings. It keeps what it had."""


@dataclass(frozen=True, slots=True)
class Imported:
    added: int
    repeats: int
    conflicts: tuple[Pass, ...]
    """Passes that were stored already with other readings, and were left as they are."""


def add_pass(store: Store, packed: PackedPass) -> Outcome:
    """Add a pass that a box sent, unless it is there."""
    passing = packed.passing
    with store.writing():
        outcome = _add(store, packed, None)
        if outcome is Outcome.CONFLICT and _remove_fragment_of(store, passing):
            outcome = _add(store, packed, None)
        # A box is about to get a receipt, so an import that fails must not take this pass along.
        if outcome is Outcome.ADDED or _adopt(store, passing):
            _count(store, "site = ? AND id = ?", (passing.site, passing.id))
            return Outcome.CONFLICT if outcome is Outcome.CONFLICT else Outcome.ADDED
    return outcome


def import_passes(store: Store, passes: Iterable[Pass]) -> Imported:
    """Add all of these passes or none, in transactions short enough to delay no alarm."""
    added, repeats, conflicts = 0, 0, []
    with staged(store, "passes", partial(_discard_some, store)) as number:
        for piece in _pieces(passes):
            with store.writing():
                outcomes = [(_add(store, packed, number), packed.passing) for packed in piece]
            added += sum(outcome is Outcome.ADDED for outcome, _ in outcomes)
            repeats += sum(outcome is Outcome.REPEAT for outcome, _ in outcomes)
            conflicts += [p for outcome, p in outcomes if outcome is Outcome.CONFLICT]
        with store.writing():
            _count(store, "import = ?", (number,))
            finish(store, number)
    return Imported(added, repeats, tuple(conflicts))


def count_afresh(store: Store) -> None:
    """Make the totals and the list of sites agree with the passes."""
    store.execute("DELETE FROM totals")
    store.execute("INSERT INTO totals VALUES (0, 0)")
    _count(store, "number IN (SELECT number FROM passes)", ())


def _add(store: Store, packed: PackedPass, import_number: int | None) -> Outcome:
    passing = packed.passing
    query = "SELECT * FROM all_passes WHERE site = ? AND id = ?"
    if row := store.execute(query, (passing.site, passing.id)).fetchone():
        if import_number is None and archived_at(store, row["number"]):
            # A box's repeat must wait for no file, and be held up by none that is missing.
            known = passing.reading_count <= row["readings"] or THINNED in row["flags"].split()
        else:
            known = _is_copy(store, row["number"], packed) or _holds(pass_of(store, row), packed)
        return Outcome.REPEAT if known else Outcome.CONFLICT
    remember(store, passing.declared)
    time_ms = to_ms(passing.time)
    header = [getattr(passing, name) for name in HEADER]
    header += [time_ms, passing.simulated, " ".join(passing.flags), len(passing.train_axle)]
    number = store.execute(_INSERT, [*header, passing.reading_count, import_number]).lastrowid
    store.execute("INSERT INTO consists VALUES (?, ?)", (number, packed.consist))
    store.execute_many(
        "INSERT INTO readings VALUES (?, ?, ?, ?)", [(number, *row) for row in packed.readings]
    )
    index_cars(store, number or 0, time_ms, packed.cars)
    return Outcome.ADDED


def _is_copy(store: Store, number: int, packed: PackedPass) -> bool:
    """The quick test. Boxes resend most when the centre is behind and can least afford it."""
    query = "SELECT quantity, suspect, packed FROM readings WHERE pass = ?"
    if set(map(tuple, store.execute(query, (number,)))) != set(packed.readings):
        return False
    return bool(
        packed.consist == store.value("SELECT packed FROM consists WHERE pass = ?", [number])
    )


def _holds(stored: Pass, packed: PackedPass) -> bool:
    """Whether the stored pass has every reading of the new one, or had until it was thinned."""
    places = {train_axle: 2 * place for place, train_axle in enumerate(stored.train_axle)}
    for key, _, values in packed.readings:
        column = stored.readings.get(key)
        if column is None and THINNED in stored.flags:
            continue
        for index, value in enumerate(unpack_values(values)):
            if value is None:
                continue
            place = places.get(packed.passing.train_axle[index // 2])
            known = column[place + index % 2] if column and place is not None else None
            if known is None or abs(known - value) > TOLERANCE:
                return False
    return True


def _remove_fragment_of(store: Store, passing: Pass) -> bool:
    """Make way for the whole of a pass that was cut short, as by a player that was stopped."""
    query = "SELECT * FROM passes WHERE site = ? AND id = ?"
    row = store.execute(query, (passing.site, passing.id)).fetchone()
    if not row or "incomplete" not in row["flags"].split():
        return False
    if not _holds(passing, pack(pass_of(store, row))):
        return False
    _remove(store, row["number"], row["time_ms"])
    query = "UPDATE totals SET passes = passes - 1, readings = readings - ?"
    store.execute(query, (row["readings"],))
    return True


def _adopt(store: Store, passing: Pass) -> bool:
    query = """
        UPDATE all_passes SET import = NULL
        WHERE site = ? AND id = ? AND import IN (SELECT number FROM unfinished_imports)
    """
    return store.execute(query, (passing.site, passing.id)).rowcount > 0


def _count(store: Store, which: str, parameters: tuple[object, ...]) -> None:
    """Take passes that have just become visible into the totals and the list of sites."""
    store.execute(
        f"""UPDATE totals SET (passes, readings) = (
            SELECT totals.passes + count(*), totals.readings + coalesce(sum(readings), 0)
            FROM all_passes WHERE {which}
        )""",
        parameters,
    )
    store.execute(_NOTE_SITES.format(which), parameters)


def _pieces(passes: Iterable[Pass]) -> Iterator[list[PackedPass]]:
    piece: list[PackedPass] = []
    axles = 0
    for passing in passes:
        piece.append(pack(passing))
        axles += len(passing.train_axle)
        if axles >= _AXLES_PER_PIECE or len(piece) >= _PASSES_PER_PIECE:
            yield piece
            piece, axles = [], 0
    yield piece


def _discard_some(store: Store, import_number: int) -> bool:
    query = "SELECT number, time_ms FROM all_passes WHERE import = ? ORDER BY number DESC LIMIT 20"
    rows = store.execute(query, (import_number,)).fetchall()
    for number, time_ms in rows:
        _remove(store, number, time_ms)
    return bool(rows)


def _remove(store: Store, number: int, time_ms: int) -> None:
    consist = unpack_consist(store.value("SELECT packed FROM consists WHERE pass = ?", (number,)))
    unindex_cars(store, number, time_ms, consist["car"])
    store.execute("DELETE FROM readings WHERE pass = ?", (number,))
    store.execute("DELETE FROM consists WHERE pass = ?", (number,))
    store.execute("DELETE FROM all_passes WHERE number = ?", (number,))
