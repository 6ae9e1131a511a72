"""Which of each box's numbered records have arrived, and so which are missing.

Only numbers are compared, so a pass that has been thinned or moved since is not missing.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from wayside_aggregator.store.database import Row, Store
from wayside_shared.messages import Kept, Progress
from wayside_shared.times import from_ms, to_ms

_RUN_UP_TO = """
    SELECT * FROM deliveries WHERE site = ? AND epoch = ? AND first_seq <= ?
    ORDER BY first_seq DESC LIMIT 1
"""


@dataclass(frozen=True, slots=True)
class Gap:
    """Records that a box has delivered or shed, and that the store lacks.

    `after` and `before` are the times of the stored records on either side, where there are any.
    """

    epoch: str
    first_seq: int
    last_seq: int
    records: int
    after: datetime | None
    before: datetime | None


def note_delivery(store: Store, site: str, epoch: str, seq: int, time: datetime) -> bool:
    """Call it in the transaction that stores the record. It joins the runs on either side.

    Returns whether the number is new.
    """
    earlier = store.execute(_RUN_UP_TO, (site, epoch, seq)).fetchone()
    if earlier and earlier["last_seq"] >= seq:
        return False
    first = last = seq, to_ms(time)
    if earlier and earlier["last_seq"] == seq - 1:
        first = earlier["first_seq"], earlier["first_ms"]
    query = """
        DELETE FROM deliveries WHERE site = ? AND epoch = ? AND first_seq = ?
        RETURNING last_seq, last_ms
    """
    for later in store.execute(query, (site, epoch, seq + 1)).fetchall():
        last = later["last_seq"], later["last_ms"]
    row = (site, epoch, first[0], last[0], first[1], last[1])
    store.execute("REPLACE INTO deliveries VALUES (?, ?, ?, ?, ?, ?)", row)
    return True


def note_progress(store: Store, site: str, progress: Progress) -> None:
    """A box has one outbox at a time, so whatever its earlier ones still held is gone."""
    query = """
        UPDATE outboxes SET held_from = 1 + max(last_seq, (
            SELECT coalesce(max(last_seq), 0) FROM deliveries
            WHERE site = outboxes.site AND epoch = outboxes.epoch
        )) WHERE site = ? AND epoch != ?
    """
    row = (site, progress.epoch, progress.held_from, progress.last_seq)
    with store.writing():
        store.execute(query, row[:2])
        store.execute("REPLACE INTO outboxes VALUES (?, ?, ?, ?)", row)


def numbered_so_far(store: Store, site: str, epoch: str) -> int:
    """The `last_seq` of an outbox's last heartbeat, or 0."""
    query = "SELECT last_seq FROM outboxes WHERE site = ? AND epoch = ?"
    return store.value(query, (site, epoch)) or 0


def awaits_earlier_records(store: Store, site: str) -> bool:
    """Whether a stored record has overtaken one that its box still holds."""
    query = """
        SELECT 1 FROM deliveries LEFT JOIN outboxes USING (site, epoch)
        WHERE site = ? AND first_seq > coalesce(held_from, 1)
    """
    return store.execute(query, (site,)).fetchone() is not None


def recallable(store: Store, site: str, kept: Iterable[Kept]) -> list[Kept]:
    """The parts of what a site's box has `kept` that the store lacks."""
    query = """
        SELECT first_seq, last_seq FROM deliveries
        WHERE site = ? AND epoch = ? AND first_seq <= ? AND last_seq >= ? ORDER BY first_seq
    """
    lacking = []
    for run in kept:
        start = run.first_seq
        for first, last in store.execute(query, (site, run.epoch, run.last_seq, start)).fetchall():
            lacking.append(Kept(run.epoch, start, first - 1))
            start = last + 1
        lacking.append(Kept(run.epoch, start, run.last_seq))
    return [run for run in lacking if run.first_seq <= run.last_seq]


def note_recalled(store: Store, site: str, pass_id: str) -> None:
    """Call it in the transaction that stores a pass which its box had delivered before."""
    store.execute("UPDATE all_passes SET recalled = 1 WHERE site = ? AND id = ?", (site, pass_id))


def is_recalled_pass(store: Store, site: str, pass_id: str | None) -> bool:
    query = "SELECT recalled FROM all_passes WHERE site = ? AND id = ?"
    return bool(store.value(query, (site, pass_id)))


def gaps_of(store: Store, site: str) -> list[Gap]:
    """By outbox, and within one by number."""
    gaps: list[Gap] = []
    query = "SELECT epoch, held_from FROM outboxes WHERE site = ?"
    for epoch, held_from in store.execute(query, (site,)).fetchall():
        query = "SELECT * FROM deliveries WHERE site = ? AND epoch = ? ORDER BY first_seq"
        runs = store.execute(query, (site, epoch)).fetchall()
        sides = zip([None, *runs], [*runs, None], strict=True)
        gaps += filter(None, (_between(*pair, epoch, held_from) for pair in sides))
    return gaps


def _between(earlier: Row | None, later: Row | None, epoch: str, held_from: int) -> Gap | None:
    first = earlier["last_seq"] + 1 if earlier else 1
    end = min(later["first_seq"], held_from) if later else held_from
    after = from_ms(earlier["last_ms"]) if earlier else None
    before = from_ms(later["first_ms"]) if later else None
    return Gap(epoch, first, end - 1, end - first, after, before) if first < end else None
