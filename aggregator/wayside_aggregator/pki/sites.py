"""Enrols and revokes sites, keeping the store and the broker's list in step."""

import re
from pathlib import Path

from wayside_aggregator.pki.authority import Authority, write_secret
from wayside_aggregator.pki.broker import broker_setup, publish_revocations
from wayside_aggregator.store.audit import Actor
from wayside_aggregator.store.database import Store
from wayside_aggregator.store.enrolment import enrol, is_closed, revoke
from wayside_shared.bundles import Bundle
from wayside_shared.errors import InputError
from wayside_shared.passes import Place
from wayside_shared.units import DECIMALS, DISTANCE


def add_site(
    store: Store,
    actor: Actor,
    site: str,
    position: dict[str, float],
    out: Path,
    *,
    replace: bool,
    line: str | None = None,
) -> bool:
    """Write the site's bundle to `out`. Returns whether the broker's list of the revoked changed.

    `position` has a `milepost` or a `km_post`, which is on `line`.
    """
    with store.writing():  # A bundle that cannot be written enrols nothing.
        bundle = issue_bundle(store, actor, site, position, line, replace=replace)
        if out.exists() and not replace:
            raise InputError(f"{out} exists; delete it, or name another file with --out")
        write_secret(out, bundle.to_toml(), hand_over=False)
    return publish_revocations(store)


def issue_bundle(
    store: Store,
    actor: Actor,
    site: str,
    position: dict[str, float],
    line: str | None,
    *,
    replace: bool,
) -> Bundle:
    """Enrol a site with a new key, which is kept nowhere but in the bundle."""
    address, authority = broker_setup(store.folder).address, Authority(store.folder)
    identity = authority.issue_to_box(site)
    km_post = position.get("km_post")
    if km_post is None:
        km_post = round(DISTANCE.us.to_metric(position["milepost"]), DECIMALS)
    enrol(store, actor, site, identity.serial, Place(line, km_post), replace=replace)
    return Bundle(
        site=site,
        broker=address,
        position=position,
        line=line,
        authority=authority.pem,
        identity=identity.pem,
    )


def bundle_name(site: str) -> str:
    """A name for its bundle that no shell or file system reads as more than that."""
    return re.sub(r"[^\w.-]|^[.-]", "_", site) + ".bundle"


def revoke_site(store: Store, actor: Actor, site: str, reason: str) -> bool:
    """The centre shuts it out first, whatever becomes of the broker's list.

    Returns whether that list changed.
    """
    revoke(store, actor, site, reason)
    return is_closed(store) and publish_revocations(store)
