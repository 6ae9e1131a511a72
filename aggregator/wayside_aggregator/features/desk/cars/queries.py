"""The cars that have some text in their name."""

from wayside_aggregator.store.car_index import EACH_CAR
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.paging import has_part, part_of_car, pattern

_CARS = f"""
    {EACH_CAR} SELECT name FROM named WHERE {has_part("name")}
        AND EXISTS (SELECT 1 FROM {{shown}} WHERE car = name) LIMIT ?
"""
_TABLES_OF_CARS = {
    "listed_cars": "car_passes CROSS JOIN passes ON number = pass",
    "all_wheels": "wheels",
    "all_wear_measurements": "wear_measurements",
    "alarms": "alarms",
}
"""With the rows of each that no unfinished import hides."""


def cars_with(store: Store, typed: str, limit: int) -> list[str]:
    """In order. A car may be known from a pass, an import or an alarm alone."""
    wanted = (pattern(part_of_car(typed)), limit)
    found = {
        car
        for table, shown in _TABLES_OF_CARS.items()
        for (car,) in store.execute(_CARS.format(table=table, shown=shown), wanted)
    }
    return sorted(found)[:limit]
