"""How far back the job can afford to look."""

from datetime import datetime, timedelta

from wayside_aggregator.store.database import Store
from wayside_aggregator.store.passes import choosing
from wayside_shared.quantities import IMPACT
from wayside_shared.times import from_ms


def start_of_newest(store: Store, length: timedelta, most_axles: int) -> datetime | None:
    """The time from which the newest passes with impacts fit within a length and a size."""
    chosen, parameters = choosing(None, None, None, [IMPACT.key])
    query = f"""
        SELECT min(time_ms) FROM (
            SELECT time_ms, max(time_ms) OVER newest - time_ms AS age_ms,
                sum(axles) OVER newest AS axles
            FROM passes WHERE {chosen}
            WINDOW newest AS (ORDER BY time_ms DESC)
        ) WHERE age_ms <= ? AND axles <= ?
    """
    time_ms = store.value(query, (*parameters, length // timedelta(milliseconds=1), most_axles))
    return None if time_ms is None else from_ms(time_ms)
