"""The audit trail: who did what, and when."""

from dataclasses import dataclass
from datetime import datetime

from wayside_aggregator.store.database import Store
from wayside_aggregator.store.paging import Position, conditions
from wayside_shared.times import from_ms, to_ms


@dataclass(frozen=True, slots=True)
class Actor:
    """Whoever makes a change, and the time at which they make it."""

    name: str
    now: datetime


@dataclass(frozen=True, slots=True)
class AuditEntry:
    """`subject` is a kind and a name, such as "case 12" or "user ann"."""

    number: int
    time: datetime
    user: str
    action: str
    subject: str
    detail: str

    @property
    def position(self) -> Position:
        return Position(to_ms(self.time), self.number)


def audit(store: Store, actor: Actor, action: str, subject: str, detail: str = "") -> None:
    """Call it within the transaction that makes the change."""
    row = (to_ms(actor.now), actor.name, action, subject, detail)
    with store.writing():
        store.execute("INSERT INTO audit VALUES (NULL, ?, ?, ?, ?, ?)", row)


def audit_trail(
    store: Store,
    limit: int,
    *,
    subject: str | None = None,
    accounts: bool = True,
    before: Position | None = None,
) -> list[AuditEntry]:
    """Newest first. Without `accounts`, log-ins and changes to users are left out."""
    where, parameters = conditions(
        {
            "subject = ?": subject,
            "subject NOT LIKE ?": None if accounts else "user %",
            "number < ?": before and before.number,
        }
    )
    query = f"SELECT * FROM audit WHERE {where} ORDER BY number DESC LIMIT ?"
    rows = store.execute(query, [*parameters, limit])
    return [AuditEntry(number, from_ms(time_ms), *rest) for number, time_ms, *rest in rows]
