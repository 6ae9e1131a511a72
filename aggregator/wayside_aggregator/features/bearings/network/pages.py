"""The page of the links between sites."""

from typing import Literal

from flask import Blueprint, flash, redirect, render_template, url_for
from flask.typing import ResponseReturnValue

from wayside_aggregator.features.bearings.network import api
from wayside_aggregator.kit.web.routing import PageQuery, read_form, read_query, slice_of
from wayside_aggregator.kit.web.sharing import shared
from wayside_aggregator.store.paging import holds_part
from wayside_shared.units import DISTANCE

pages = Blueprint("network", __name__)


class _LinkForm(api.Pair):
    distance: api.Distance
    unit: Literal["mi", "km"]


class _LinkQuery(PageQuery, kw_only=True, frozen=True):
    site: str | None = None


@pages.get("/network")
def network() -> str:
    query = read_query(_LinkQuery)
    given_first = shared("links", lambda: sorted(api.links().links, key=lambda link: link.source))
    part = query.site or ""
    found = [each for each in given_first if holds_part(f"{each.from_site}|{each.to_site}", part)]
    links, following = slice_of(found, query)
    learned = shared("learned links", api.learned).links
    return render_template(
        "network.html", links=links, next=following, query=query, learned=learned, still=True
    )


@pages.post("/network/links")
def add_link() -> ResponseReturnValue:
    """The form says which unit it showed, since the reader may have chosen another by now."""
    link = read_form(_LinkForm)
    distance_km = DISTANCE.unit(us=link.unit == "mi").to_metric(link.distance)
    api.add_link(api.NewLink(link.from_site, link.to_site, distance_km))
    flash(f"{link.from_site} and {link.to_site} are now neighbours.")
    return redirect(url_for("network.network"))


@pages.post("/network/links/remove")
def remove_link() -> ResponseReturnValue:
    api.remove_link(read_form(api.Pair))
    flash("The link is removed.")
    return redirect(url_for("network.network"))
