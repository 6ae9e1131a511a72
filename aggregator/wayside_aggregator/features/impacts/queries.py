"""How far back the job can afford to look."""

from datetime import datetime, timedelta

from wayside_aggregator.store.database import Store
from wayside_shared.quantities import IMPACT
from wayside_shared.times import from_ms


def start_of_newest(store: Store, length: timedelta, most_axles: int) -> datetime | None:
    """The time from which the newest passes with impacts fit within a length and a size."""
    query = """
        SELECT min(time_ms) FROM (
            SELECT time_ms, max(time_ms) OVER newest - time_ms AS age_ms,
                sum(axles) OVER newest AS axles
            FROM readings CROSS JOIN passes ON number = pass WHERE quantity = ?
            WINDOW newest AS (ORDER BY time_ms DESC)
        ) WHERE age_ms <= ? AND axles <= ?
    """
    time_ms = store.value(query, (IMPACT.key, length // timedelta(milliseconds=1), most_axles))
    return None if time_ms is None else from_ms(time_ms)
