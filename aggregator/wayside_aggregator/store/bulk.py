"""Large changes in short transactions, so that they delay no alarm, and marks of what changed.

Imports that go in short transactions, so that they delay no alarm, and show all at once.

A table that is imported into is called `all_<data>`, has the columns `number` and `import`, and is
read through a view `<data>` that hides the imports listed in `unfinished_imports`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice

from wayside_aggregator.store.database import Store
from wayside_aggregator.store.quantities import declared_quantities
from wayside_shared.quantities import DECLARED, QUANTITIES

_ROWS_PER_PIECE = 2000
_CARS_PER_PIECE = 100


@contextmanager
def staged(store: Store, data: str, discard_some: Callable[[int], bool]) -> Iterator[int]:
    """Yields the import's number. Unless `finish` is called for it, its rows are discarded.

    `discard_some` removes a few rows of an import, and returns whether it found any.
    """
    with store.exclusive_task("import"):
        _discard_unfinished(store, data, discard_some)  # What a killed import left.
        with store.writing():
            query = "INSERT INTO unfinished_imports (data) VALUES (?)"
            number = store.execute(query, (data,)).lastrowid or 0
        try:
            yield number
        finally:
            _discard_unfinished(store, data, discard_some)


def finish(store: Store, number: int) -> None:
    with store.writing():
        store.execute("DELETE FROM unfinished_imports WHERE number = ?", (number,))


def import_rows(
    store: Store, data: str, columns: Sequence[str], rows: Iterable[Sequence[object]]
) -> int:
    """Add all of the rows that the table's unique key finds new, or none. Returns how many."""
    insert = f"""
        INSERT INTO all_{data} ({", ".join(columns)}, import)
        VALUES ({", ".join("?" * (len(columns) + 1))}) ON CONFLICT DO NOTHING
    """
    with staged(store, data, partial(_discard_rows, store, data)) as number:
        numbered = ((*row, number) for row in rows)
        while piece := list(islice(numbered, _ROWS_PER_PIECE)):
            with store.writing():
                store.execute_many(insert, piece)
        added = int(store.value(f"SELECT count(*) FROM all_{data} WHERE import = ?", (number,)))
        with store.writing():
            finish(store, number)
            if added:
                note_change(store, data)
    return added


def _discard_rows(store: Store, data: str, number: int) -> bool:
    some = f"SELECT number FROM all_{data} WHERE import = ? LIMIT {_ROWS_PER_PIECE}"
    return store.execute(f"DELETE FROM all_{data} WHERE number IN ({some})", (number,)).rowcount > 0


def _discard_unfinished(store: Store, data: str, discard_some: Callable[[int], bool]) -> None:
    while number := store.value("SELECT number FROM unfinished_imports WHERE data = ?", (data,)):
        with store.writing():
            if not discard_some(number):
                finish(store, number)


def replace_by_car(
    store: Store,
    table: str,
    scope: Mapping[str, str],
    columns: Sequence[str],
    cars: Iterable[tuple[str, Sequence[tuple[object, ...]]]],
) -> None:
    """Make these the table's only rows with the values of `scope`. A car may come only once.

    A few cars go in each transaction, so that it delays no alarm, and no car is ever half done.
    Only those few are in memory.
    """
    within = " AND ".join(f"{column} = ?" for column in scope) or "1"
    fixed = tuple(scope.values())
    names = ("car", *scope, *columns)
    insert = f"INSERT INTO {table} ({', '.join(names)}) VALUES ({', '.join('?' * len(names))})"
    delete = f"DELETE FROM {table} WHERE car = ? AND {within}"
    query = f"SELECT DISTINCT car FROM {table} WHERE {within}"
    outdated = {car for (car,) in store.execute(query, fixed)}

    def write(some: Iterable[tuple[str, Sequence[tuple[object, ...]]]]) -> None:
        each = iter(some)
        while piece := dict(islice(each, _CARS_PER_PIECE)):
            new = [(car, *fixed, *row) for car, rows in piece.items() for row in rows]
            with store.writing():
                store.execute_many(delete, [(car, *fixed) for car in piece])
                store.execute_many(insert, new)
            outdated.difference_update(piece)

    write((car, rows) for car, rows in cars if rows)
    write([(car, ()) for car in sorted(outdated)])


def note_change(store: Store, data: str) -> None:
    """Call it in each transaction that changes a kind of data other than passes."""
    query = "INSERT INTO revisions VALUES (?, 1) ON CONFLICT DO UPDATE SET revision = revision + 1"
    with store.writing():
        store.execute(query, (data,))


def revisions(store: Store, kinds: Iterable[str]) -> dict[str, int]:
    return {data: revision(store, data) for data in kinds}


def revision(store: Store, data: str) -> int:
    """0 while there is none of that data.

    For a quantity's key it is the number of the last pass that has the quantity. It stops short of
    an unfinished import, so no pass at or below it can appear later.
    """
    if data == DECLARED:
        return max((_last_pass(store, q.key) for q in declared_quantities(store)), default=0)
    if data not in QUANTITIES:
        return int(store.value("SELECT revision FROM revisions WHERE data = ?", (data,)) or 0)
    return _last_pass(store, data)


def _last_pass(store: Store, key: str) -> int:
    hidden = store.value(
        "SELECT min((SELECT min(number) FROM all_passes WHERE import = u.number)) "
        "FROM unfinished_imports AS u"
    )
    query = "SELECT pass FROM passes_by_quantity WHERE quantity = ? AND pass < ? ORDER BY pass DESC"
    return int(store.value(query, (key, hidden or 2**62)) or 0)
