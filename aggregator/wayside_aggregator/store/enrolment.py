"""Which boxes the centre listens to, and the certificates that they were given."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from wayside_aggregator.store.audit import Actor, audit
from wayside_aggregator.store.case_changes import SILENT_RULE, UNMENDED_RULE, site_subject
from wayside_aggregator.store.cases import close_case, open_case_about
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.maintenance import end_window, unsettled_windows
from wayside_aggregator.store.sites import known_site
from wayside_shared.errors import InputError
from wayside_shared.passes import Place
from wayside_shared.times import from_ms, to_ms

MOST_STRANGERS = 100
"""How many unenrolled boxes are listed. More are turned away all the same."""


@dataclass(frozen=True, slots=True)
class Certificate:
    """`serial` is in hexadecimal."""

    serial: str
    site: str
    issued: datetime
    revoked: datetime | None


def enrol(
    store: Store, actor: Actor, site: str, serial: str, place: Place, *, replace: bool
) -> None:
    """With `replace`, the certificate that the site had is revoked."""
    query = """
        INSERT INTO sites (site, line, km_post, standing) VALUES (?, ?, ?, 'enrolled')
        ON CONFLICT DO UPDATE SET
            line = coalesce(excluded.line, line),
            km_post = coalesce(excluded.km_post, km_post), standing = 'enrolled', refused_ms = NULL
    """
    with store.writing():
        if _standing(store, site) == "enrolled" and not replace:
            raise InputError(
                f"site {site!r} is enrolled already; --replace issues a new certificate, "
                "and revokes the one that it has"
            )
        replaced = _revoke_certificates(store, site, actor.now)
        store.execute(query, (site, place.line, place.km_post))
        row = (serial, site, to_ms(actor.now))
        store.execute("INSERT INTO certificates VALUES (?, ?, ?, NULL)", row)
        detail = f"certificate {serial}" + "".join(f", in place of {old}" for old in replaced)
        audit(store, actor, "enrolled", f"site {site}", detail)


def revoke(store: Store, actor: Actor, site: str, reason: str) -> None:
    """Its history stays. Revoking it again changes nothing."""
    with store.writing():
        if known_site(store, site).standing == "revoked":
            return
        _revoke_certificates(store, site, actor.now)
        store.execute("UPDATE sites SET standing = 'revoked', online = 0 WHERE site = ?", (site,))
        audit(store, actor, "revoked", f"site {site}", reason)
        for rule in (SILENT_RULE, UNMENDED_RULE):
            if case := open_case_about(store, site_subject(site, rule)):
                close_case(store, actor, case.number, "confirmed", "The site is revoked.")
        for window in unsettled_windows(store, site):
            if window.end > actor.now:
                end_window(store, actor, window.number)


def all_certificates(store: Store) -> list[Certificate]:
    """Oldest first."""
    rows = store.execute("SELECT * FROM certificates ORDER BY issued_ms")
    return [
        Certificate(serial, site, from_ms(issued), None if revoked is None else from_ms(revoked))
        for serial, site, issued, revoked in rows
    ]


def is_closed(store: Store) -> bool:
    """Whether only enrolled boxes are heard. Revoking them all does not open the centre again."""
    return bool(store.value("SELECT 1 FROM certificates LIMIT 1"))


def refused_sites(store: Store, sites: Collection[str]) -> set[str]:
    """Those of these sites whose messages must be neither stored nor answered."""
    refused = ("revoked", None) if is_closed(store) else ("revoked",)
    return {site for site in sites if _standing(store, site) in refused}


def note_refused(store: Store, site: str, time: datetime) -> None:
    strangers = "SELECT count(*) FROM sites WHERE standing IS NULL AND refused_ms IS NOT NULL"
    with store.writing():
        row = (to_ms(time), site)
        listed = store.execute("UPDATE sites SET refused_ms = ? WHERE site = ?", row).rowcount
        if not listed and store.value(strangers) < MOST_STRANGERS:
            store.execute("INSERT INTO sites (refused_ms, site) VALUES (?, ?)", row)


def _standing(store: Store, site: str) -> str | None:
    standing: str | None = store.value("SELECT standing FROM sites WHERE site = ?", (site,))
    return standing


def _revoke_certificates(store: Store, site: str, now: datetime) -> list[str]:
    query = """
        UPDATE certificates SET revoked_ms = ? WHERE site = ? AND revoked_ms IS NULL
        RETURNING serial
    """
    return [serial for (serial,) in store.execute(query, (to_ms(now), site)).fetchall()]
