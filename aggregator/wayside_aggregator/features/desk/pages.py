"""The first page: what needs action, the network, and the latest trains."""

from flask import Blueprint, render_template

from wayside_aggregator.features.desk.sites.network_pages import network_drawing
from wayside_aggregator.kit.web.context import store
from wayside_aggregator.store.passes import recent_passes, totals
from wayside_aggregator.store.quarantine import count_set_aside

pages = Blueprint("overview", __name__)


@pages.get("/")
def overview() -> str:
    """A bad page of the store costs only its own part of this page."""
    readable = store().unless_damaged
    return render_template(
        "overview.html",
        network=readable(network_drawing, ""),
        passes=recent_passes(store(), 10),
        totals=readable(lambda: totals(store()), None),
        set_aside=readable(lambda: count_set_aside(store()), 0),
    )
