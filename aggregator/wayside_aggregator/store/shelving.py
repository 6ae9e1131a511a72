"""The two ways, after ISA-18.2, to keep a nuisance off the desk. Neither ever hides a stop.

A case is shelved for some hours. A site's rule is out of service until somebody returns it.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta

from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.case_changes import SILENT_RULE, UNREADABLE_RULE
from wayside_aggregator.store.cases import Case, Seen, still_open
from wayside_aggregator.store.database import Store
from wayside_shared.errors import InputError
from wayside_shared.times import from_ms, iso, to_ms

_SHELVE = """
    UPDATE cases SET (shelved_ms, shelved_by, acknowledged_ms, acknowledged_by) = (?, ?, NULL, NULL)
    WHERE number = ?
"""


@dataclass(frozen=True, slots=True)
class OutOfService:
    """A rule at one site, and the `user` who took it out of service."""

    site: str
    rule: str
    since: datetime
    user: str
    reason: str


def may_be_shelved(case: Case) -> bool:
    return case.lead.severity != "stop" and case.lead.rule != UNREADABLE_RULE


def may_go_out_of_service(rule: str) -> bool:
    """The other two say that stops are being missed."""
    return rule not in (SILENT_RULE, UNREADABLE_RULE)


def shelve(
    store: Store, actor: Actor, number: int, span: timedelta, reason: str, seen: Seen | None
) -> None:
    """After that `span` it is new again, so that somebody has to look at it."""
    until = actor.now + span
    with store.writing():
        case = still_open(store, number, seen)
        if not may_be_shelved(case):
            raise InputError(f"case {number} is a stop, or may be one, so it cannot be shelved")
        store.execute(_SHELVE, (to_ms(until), actor.name, case.number))
        detail = f"Until {iso(until.replace(microsecond=0))}. {_given(reason)}"
        audit(store, actor, "shelved", f"case {case.number}", detail)


def unshelve(store: Store, actor: Actor, number: int, note: str) -> None:
    with store.writing():
        case = still_open(store, number, None)
        if not case.is_shelved(actor.now):
            raise InputError(f"case {number} is not shelved")
        store.execute(_SHELVE, (None, None, case.number))
        audit(store, actor, "unshelved", f"case {case.number}", note)


def rules_out_of_service(store: Store) -> list[OutOfService]:
    """The one that has been out longest first."""
    rows = store.execute("SELECT * FROM out_of_service ORDER BY since_ms, site, rule")
    return [OutOfService(site, rule, from_ms(ms), *rest) for site, rule, ms, *rest in rows]


def take_out_of_service(
    store: Store, actor: Actor, site: str, rule: str, title: str, reason: str
) -> None:
    """Its alarms are still stored. A case keeps off the desk while it has no others.

    `title` is the rule in the railway's words.
    """
    if not may_go_out_of_service(rule):
        raise InputError(f"“{title}” says that stops are being missed, so it stays in service")
    with store.writing():
        if not store.value("SELECT 1 FROM alarms WHERE site = ? AND rule = ?", (site, rule)):
            raise InputError(f"site {site[:120]!r} has never raised {rule[:120]!r}")
        row = (site, rule, to_ms(actor.now), actor.name, _given(reason))
        query = "INSERT OR IGNORE INTO out_of_service VALUES (?, ?, ?, ?, ?)"
        if not store.execute(query, row).rowcount:
            raise InputError(f"“{title}” at {site} is out of service already")
        audit(store, actor, "took out of service", f"site {site}", f"{title}: {reason}")


def return_to_service(store: Store, actor: Actor, site: str, rule: str, title: str) -> None:
    """Its cases that are still open come back to the desk."""
    with store.writing():
        query = "DELETE FROM out_of_service WHERE site = ? AND rule = ?"
        if not store.execute(query, (site, rule)).rowcount:
            raise InputError(f"“{title[:120]}” at {site[:120]!r} is not out of service")
        audit(store, actor, "returned to service", f"site {site}", title)


def _given(reason: str) -> str:
    if not reason.strip():
        raise InputError("give the reason in the note, for whoever comes next")
    return reason
