"""The durable queue of messages to people."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import IntEnum

import msgspec

from wayside_aggregator.store.cases import SHELVED
from wayside_aggregator.store.crews import OWED_AT_MOST
from wayside_aggregator.store.database import Store
from wayside_shared.alarms import Alarm
from wayside_shared.messages import CLOCK_TOLERANCE_S
from wayside_shared.times import from_ms, to_ms

_OLDEST = timedelta(days=1)
"""An address that is added today is not told of last month's open cases."""

_LONGEST_WAIT_MS = 300_000
_DECODER = msgspec.json.Decoder(Alarm)


class Occasion(IntEnum):
    """Why an address is told of an alert. It is told once for each."""

    RAISED = 0
    UNACKNOWLEDGED = 1
    CREW_NOT_TOLD = 2
    MOVED_ON = 3
    """Its `alert` is the number of the pass that carried the stop, the case's, and the site."""
    OLD_NEWS = 4
    """It was recalled. All of these go in one summary, and none on another occasion."""


_ALERTS = """
    SELECT alert, case_number, raised_ms AS since_ms FROM alarms INDEXED BY open_alerts
    WHERE alert IS NOT NULL AND closed_ms IS NULL
"""
_OPEN = f"{_ALERTS} AND NOT recalled"

# A time that lies ahead was taken from a clock that has been put back since: it counts as long ago.
_DUE = {
    Occasion.RAISED: _OPEN,
    Occasion.UNACKNOWLEDGED: f"""
        SELECT cases.alert, case_number, alert_ms AS since_ms
        FROM ({_OPEN}) CROSS JOIN cases ON cases.number = case_number
        WHERE acknowledged_ms IS NULL AND NOT {SHELVED.format(now_ms=":now")}
            AND alert_ms NOT BETWEEN :now - :after + 1 AND :now + {CLOCK_TOLERANCE_S * 1000}
    """,
    Occasion.CREW_NOT_TOLD: f"""
        {_OPEN} AND CASE json_extract(alarm, '$.crew') WHEN 'not_told' THEN 1
            WHEN 'owed' THEN abs(:now - raised_ms) > {OWED_AT_MOST.total_seconds() * 1000} END
    """,
    Occasion.MOVED_ON: f"""
        SELECT pass || '/' || case_number || '/' || site AS alert, case_number, noted_ms AS since_ms
        FROM ({_OPEN}) CROSS JOIN stop_sightings USING (alert) WHERE site IS NOT NULL
    """,
    Occasion.OLD_NEWS: f"{_ALERTS} AND recalled",
}


@dataclass(frozen=True, slots=True)
class Notice:
    """`attempts` counts the times that it was refused."""

    number: int
    alert: str
    occasion: Occasion
    case_number: int
    attempts: int


def queue_notices(
    store: Store, target: str, occasions: Collection[Occasion], after: timedelta, now: datetime
) -> None:
    """Queue what `target` has yet to hear. A case that nobody acknowledges escalates `after` that.

    The alarms themselves say what is due, so nothing is lost between an alarm and its notice. Once
    an address is known nothing is too old for it, so no outage or step of the clock drops a notice.
    """
    known = store.value("SELECT 1 FROM notice_targets WHERE target = ?", (target,))
    parameters = {
        "target": target,
        "now": to_ms(now),
        "after": after // timedelta(milliseconds=1),
        "spared_before": None if known else to_ms(now - after - _OLDEST),
    }
    unqueued = " UNION ALL ".join(
        f"""SELECT :target, alert, {occasion:d}, case_number, 0,
            iif(since_ms < :spared_before, :now, NULL)
        FROM ({_DUE[occasion]}) AS due WHERE NOT EXISTS (
            SELECT 1 FROM notices
            WHERE target = :target AND notices.alert = due.alert AND occasion = {occasion:d}
        )"""
        for occasion in occasions
    )
    if not known or store.execute(unqueued, parameters).fetchall():
        columns = "target, alert, occasion, case_number, due_ms, sent_ms"
        with store.writing():
            store.execute(f"INSERT OR IGNORE INTO notices ({columns}) {unqueued}", parameters)
            store.execute("INSERT OR IGNORE INTO notice_targets VALUES (?)", (target,))


def due_notices(
    store: Store, target: str, now: datetime, limit: int, *, old_news: bool = False
) -> list[Notice]:
    """The oldest case's first, with those of one alert side by side. A `limit` of -1 is none."""
    query = f"""
        SELECT number, alert, occasion, case_number, attempts FROM notices
        WHERE target = ?1 AND sent_ms IS NULL AND (occasion = {Occasion.OLD_NEWS:d}) = ?4
            AND due_ms NOT BETWEEN ?2 + 1 AND ?2 + {_LONGEST_WAIT_MS}
        ORDER BY case_number, alert LIMIT ?3
    """
    rows = store.execute(query, (target, to_ms(now), limit, old_news))
    return [Notice(number, alert, Occasion(why), *rest) for number, alert, why, *rest in rows]


def recalled_alarm(store: Store, notice: Notice) -> tuple[Alarm, int, datetime] | None:
    """The alarm of a notice of old news, its case, and when it came, if it is still such news."""
    query = """
        SELECT alarm, case_number, raised_ms, min(recalled) AS is_old_news FROM alarms
        WHERE alert = ? AND closed_ms IS NULL
    """
    alarm, case, raised_ms, is_old_news = store.execute(query, (notice.alert,)).fetchone()
    return (_DECODER.decode(alarm), case, from_ms(raised_ms)) if is_old_news else None


def mark_sent(store: Store, notices: Collection[Notice], now: datetime) -> None:
    query = "UPDATE notices SET sent_ms = ? WHERE number = ?"
    with store.writing():
        store.execute_many(query, [(to_ms(now), notice.number) for notice in notices])


def mark_failed(store: Store, notices: Collection[Notice], now: datetime) -> None:
    """Try again in a second, then in twice as long each time, up to five minutes."""
    query = f"""
        UPDATE notices SET attempts = attempts + 1,
            due_ms = ? + min(1000 << min(attempts, 20), {_LONGEST_WAIT_MS})
        WHERE number = ?
    """
    with store.writing():
        store.execute_many(query, [(to_ms(now), notice.number) for notice in notices])
