"""Forecasts that jobs have made, kept so that they can be scored as the truth comes in."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import islice
from typing import NamedTuple

from wayside_aggregator.store.database import Store
from wayside_shared.times import to_ms

_PIECE = 500


class PastForecast(NamedTuple):
    """`forecast` is the job's own JSON. `score` is as `analysis.calibration` takes it.

    It is `settled` once no later reading can change the score.
    """

    subject: str
    made_ms: int
    forecast: str
    score: float | None = None
    settled: bool = False


def save_past_forecasts(
    store: Store, job: str, quantity: str, forecasts: Iterable[PastForecast]
) -> None:
    """Adds new ones and replaces those of the same subject and time, in short transactions."""
    query = "INSERT OR REPLACE INTO past_forecasts VALUES (?, ?, ?, ?, ?, ?, ?)"
    rows = ((job, quantity, *forecast) for forecast in forecasts)
    while piece := list(islice(rows, _PIECE)):
        with store.writing():
            store.execute_many(query, piece)


def past_forecasts(store: Store, job: str, quantity: str) -> Iterator[PastForecast]:
    """By subject, and then oldest first."""
    query = """
        SELECT subject, made_ms, forecast, score, settled FROM past_forecasts
        WHERE job = ? AND quantity = ? ORDER BY subject, made_ms
    """
    for *row, settled in store.execute(query, (job, quantity)).fetchall():
        yield PastForecast._make((*row, bool(settled)))


def forget_past_forecasts(store: Store, job: str, before: datetime) -> None:
    with store.writing():
        query = "DELETE FROM past_forecasts WHERE job = ? AND made_ms < ?"
        store.execute(query, (job, to_ms(before)))
