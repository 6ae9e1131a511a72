"""A site's life: it is added, described, enrolled, and in the end retired."""

from dataclasses import dataclass, field
from typing import Annotated

import msgspec
from flask import abort, request

from wayside_aggregator.features.bearings.network.queries import describe_sites
from wayside_aggregator.features.desk.sites.api import (
    ListedSite,
    one_site,
    present_sites,
    site_named,
)
from wayside_aggregator.features.desk.sites.upkeep_api import Note
from wayside_aggregator.kit.web.access import actor, is_loopback, needs
from wayside_aggregator.kit.web.context import request_changed_jobs, store
from wayside_aggregator.kit.web.routing import Body, route
from wayside_aggregator.pki.broker import publish_revocations
from wayside_aggregator.pki.sites import bundle_name, issue_bundle, revoke_site
from wayside_aggregator.store.audit import audit
from wayside_aggregator.store.enrolment import is_closed
from wayside_aggregator.store.sites import DESCRIPTION, find_site
from wayside_shared.errors import InputError
from wayside_shared.messages import check_line, check_site_id
from wayside_shared.passes import MAX_LABEL

Post = Annotated[float, msgspec.Meta(ge=-100_000, le=100_000)]


class Description(Body, kw_only=True):
    """What is left out stays as it is."""

    name: Annotated[str, msgspec.Meta(max_length=MAX_LABEL)] | None = None
    line: str | None = None
    km_post: Post | None = None
    latitude: Annotated[float, msgspec.Meta(ge=-90, le=90)] | None = None
    longitude: Annotated[float, msgspec.Meta(ge=-180, le=180)] | None = None


class NewSite(Description, kw_only=True):
    site: str


class Enrolment(Body):
    """`replace` revokes the certificate that it has.

    The first enrolment turns away every box that is not enrolled. If any has been heard, that
    needs `shut_out_others`.
    """

    replace: bool = False
    shut_out_others: bool = False


class Retirement(Body):
    reason: Note = ""


@dataclass(frozen=True, slots=True)
class Enrolled:
    """`bundle` holds the box's private key, of which the centre keeps no copy.

    Save it as `file_name`, for `wayside-edge install`.
    """

    site: str
    file_name: str
    bundle: str = field(repr=False)


@route("POST", "/sites")
def add_site(body: NewSite) -> ListedSite:
    """Add a site that has no box yet."""
    site = check_site_id(body.site.strip())
    with store().writing():
        if find_site(store(), site):
            raise InputError(f"there is a site {site!r} already")
        _describe(site, body, "added")
    return one_site(site)


@route("POST", "/sites/<path:site>/describe")
def describe_site(site: str, body: Description) -> ListedSite:
    """Correct a site's name or place. A box that names its own line and post overrules these."""
    _describe(site_named(site).id, body, "described")
    return one_site(site)


def _describe(site: str, body: Description, action: str) -> None:
    if (body.latitude is None) != (body.longitude is None):
        raise InputError("give latitude and longitude together")
    given = {key: value for key in DESCRIPTION if (value := getattr(body, key)) is not None}
    if body.line is not None:
        given["line"] = check_line(body.line)
    with store().writing():
        if describe_sites(store(), [{"site": site} | given]):
            detail = ", ".join(f"{key.replace('_', ' ')} {value}" for key, value in given.items())
            audit(store(), actor(), action, f"site {site}", detail)
    request_changed_jobs()


@route("POST", "/sites/<path:site>/enrol")
@needs("admin")
def enrol_site(site: str, body: Enrolment) -> Enrolled:
    """Issue a site's certificate, and give its bundle, once. It needs an admin."""
    if not (request.is_secure or is_loopback(request.remote_addr)):
        abort(403, "A bundle holds a private key, so it goes only over HTTPS or to this machine.")
    with store().writing():  # A bundle that is not given enrols nothing.
        known = site_named(site)
        if known.km_post is None:
            raise InputError(f"say where site {site!r} stands before you enrol it")
        if known.standing == "enrolled" and not body.replace:
            raise InputError(f"site {site!r} is enrolled already; ask to replace its certificate")
        if (others := would_shut_out(site)) and not body.shut_out_others:
            raise InputError(
                f"the first enrolment turns away every box that is not enrolled, such as "
                f"{', '.join(others[:5])}; confirm that with shut_out_others"
            )
        position = {"km_post": known.km_post}
        bundle = issue_bundle(store(), actor(), site, position, known.line, replace=body.replace)
        publish_revocations(store())
    return Enrolled(site, bundle_name(site), bundle.to_toml())


def would_shut_out(site: str) -> list[str]:
    """The boxes that are heard today, and would no longer be once this `site` is enrolled."""
    sites = () if is_closed(store()) else present_sites()
    return [each.id for each in sites if each.id != site and each.is_box]


@route("POST", "/sites/<path:site>/retire")
@needs("admin")
def retire_site(site: str, body: Retirement) -> ListedSite:
    """Revoke a site: the centre ignores its box from now on, and keeps its history.

    It needs an admin.
    """
    site = site_named(site).id
    try:
        revoke_site(store(), actor(), site, body.reason)
    except InputError as error:
        cause = f"the centre now ignores {site!r}, but the broker's list is not up to date: {error}"
        raise InputError(cause) from None
    return one_site(site)
