"""The first page: what needs action, the line, and the latest trains."""

from collections.abc import Sequence
from datetime import datetime

from flask import Blueprint, render_template

from wayside_aggregator.features.desk.sites.api import ListedSite, listed_sites
from wayside_aggregator.kit.web.context import centre, store
from wayside_aggregator.store.passes import recent_passes, totals
from wayside_aggregator.store.quarantine import count_set_aside
from wayside_aggregator.store.sites import Site, all_sites

pages = Blueprint("overview", __name__)

_SITES = 40
_WORST_FIRST = ("offline", "silent", "refused", "faulty", "awaited", "ok", "revoked", "imported")


@pages.get("/")
def overview() -> str:
    """A bad page of the store costs only its own part of this page."""
    readable = store().unless_damaged
    sites = readable(lambda: all_sites(store()), ())
    shown = readable(lambda: _most_in_need(sites, centre().now()), ())
    drawn = readable(lambda: listed_sites(sites, centre().now()), ())
    return render_template(
        "overview.html",
        sites=shown,
        site_count=len(sites),
        lines={
            line: _along_the_line([site for site in drawn if (site.line or "") == line])
            for line in sorted({site.line or "" for site in drawn if site.km_post is not None})
        },
        passes=recent_passes(store(), 10),
        totals=readable(lambda: totals(store()), None),
        set_aside=readable(lambda: count_set_aside(store()), 0),
    )


def _most_in_need(sites: Sequence[Site], now: datetime) -> list[ListedSite]:
    ranked = sorted(sites, key=lambda site: _WORST_FIRST.index(site.health(now)))
    return listed_sites(ranked[:_SITES], now)


def _along_the_line(sites: Sequence[ListedSite]) -> list[tuple[float, ListedSite]]:
    """Each site of one line, with how far along the drawing it stands, in percent."""
    placed = sorted(((s.km_post, s) for s in sites if s.km_post is not None), key=lambda p: p[0])
    start_km, length_km = placed[0][0], placed[-1][0] - placed[0][0]
    return [(100 * (km - start_km) / length_km if length_km else 50, site) for km, site in placed]
