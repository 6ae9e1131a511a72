"""The users' own quantities. The store learns them from passes, so no reader needs a rule set."""

from collections.abc import Sequence
from dataclasses import replace

import msgspec

from wayside_aggregator.store.database import Store
from wayside_shared.errors import InputError
from wayside_shared.quantities import QUANTITIES, Quantity, check_declared, check_same_meaning

MOST_REMEMBERED = 256

_DECODER = msgspec.json.Decoder(Quantity)


def declared_quantities(store: Store) -> tuple[Quantity, ...]:
    """In order of name. One whose import failed has no readings, and holds on to no name."""
    query = """
        SELECT declaration FROM quantities
        WHERE EXISTS (SELECT 1 FROM passes_by_quantity WHERE quantity = key)
            OR EXISTS (SELECT 1 FROM all_wear_measurements WHERE quantity = key)
        ORDER BY name
    """
    found = (_DECODER.decode(text) for (text,) in store.execute(query))
    return tuple(quantity for quantity in found if quantity.key not in QUANTITIES)


def with_remembered(store: Store, declared: Sequence[Quantity]) -> tuple[Quantity, ...]:
    """A rule set's quantities, and the store's others."""
    names = {quantity.name for quantity in declared}
    return (*declared, *(each for each in declared_quantities(store) if each.name not in names))


def clashes(store: Store, declared: Sequence[Quantity]) -> dict[str, str]:
    """By key, why some cannot be stored beside the readings that are."""
    stored = {each.name: each for each in declared_quantities(store)} if declared else {}
    found = {}
    for quantity in declared:
        try:
            if known := stored.get(quantity.name):
                check_same_meaning(quantity, known)
            elif len(stored) >= MOST_REMEMBERED:
                raise InputError(f"the store has {MOST_REMEMBERED} quantities of users' own")
            else:
                check_declared(quantity, stored.values())
        except InputError as error:
            found[quantity.key] = str(error)
    return found


def remember(store: Store, declared: Sequence[Quantity]) -> None:
    """The newest words count. The range only widens, so that an export can be imported again."""
    for cause in clashes(store, declared).values():
        raise InputError(cause)
    stored = {each.key: each for each in declared_quantities(store)} if declared else {}
    for quantity in declared:
        known = stored.get(quantity.key, quantity)
        low, high = min(known.low, quantity.low), max(known.high, quantity.high)
        if (merged := replace(quantity, low=low, high=high)) != stored.get(quantity.key):
            row = (merged.name, merged.key, msgspec.json.encode(merged).decode())
            store.execute("INSERT OR REPLACE INTO quantities VALUES (?, ?, ?)", row)
