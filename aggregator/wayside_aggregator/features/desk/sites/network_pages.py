"""The drawing of the network, for the overview and for a page of its own."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import msgspec
from flask import Blueprint, abort, current_app, render_template
from markupsafe import Markup

from wayside_aggregator.features.bearings.network.api import on_the_move
from wayside_aggregator.features.bearings.network.queries import stored_network
from wayside_aggregator.features.bearings.network.tracking import tracker_of
from wayside_aggregator.features.desk.sites.api import listed_sites, present_sites
from wayside_aggregator.features.desk.sites.drawing import Stretch, draw, unwatched_stretches
from wayside_aggregator.features.desk.sites.queries import open_cases_by_site
from wayside_aggregator.kit.web.context import centre, store
from wayside_aggregator.kit.web.routing import read_query, route
from wayside_aggregator.kit.web.sharing import shared_html
from wayside_aggregator.store.sites import UNWATCHED

pages = Blueprint("drawing", __name__)

_MOST_LISTED = 8


class _MapQuery(msgspec.Struct, frozen=True):
    line: str | None = None


@dataclass(frozen=True, slots=True)
class Stretches:
    stretches: Sequence[Stretch]


@route("GET", "/network/unwatched")
def unwatched() -> Stretches:
    """The stretches around sites that are unheard, blind or under maintenance, longest first."""
    conditions = {site.id: site.condition(centre().now()) for site in present_sites()}
    return Stretches(unwatched_stretches(conditions, stored_network(store())))


@pages.get("/map")
def network_map() -> str:
    line = read_query(_MapQuery).line
    lines = sorted({site.line for site in present_sites() if site.line})
    if line and line not in lines:
        abort(404, f"There is no line {line}.")
    return render_template("map.html", network=network_drawing(line), line=line, lines=lines)


def network_drawing(line: str | None = None) -> Markup:
    """With the sites that are most in need."""
    return shared_html(line, "network_drawing.html", lambda: _drawn(line))


def _drawn(line: str | None) -> dict[str, Any]:
    readable, now = store().unless_damaged, centre().now()
    drawing = draw(
        present_sites(),
        stored_network(store()),
        readable(on_the_move, ()),
        readable(lambda: open_cases_by_site(store()), {}),
        now,
        line,
    )
    worst = drawing.marks[::-1]
    in_need = [mark.site for mark in worst if mark.condition in (*UNWATCHED, "faulty")]
    listed = [mark.site for mark in worst] if len(worst) <= _MOST_LISTED else in_need[:_MOST_LISTED]
    return {
        "drawing": drawing,
        "most": _MOST_LISTED,
        "counts": Counter(mark.condition for mark in worst),
        "catching_up": tracker_of(current_app).is_behind,
        "sites": listed_sites(listed, now),
        "in_need": len(in_need),
    }
