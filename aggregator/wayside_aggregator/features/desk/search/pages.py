"""The page of what a search has found."""

from flask import Blueprint, render_template

from wayside_aggregator.features.desk.search import api
from wayside_aggregator.kit.web.routing import read_query
from wayside_aggregator.store.passes import PASSES_SEARCHED

pages = Blueprint("search", __name__)


@pages.get("/search")
def search() -> str:
    """It does not refresh itself, because it reads every car's name."""
    query = read_query(api.SearchQuery)
    limits = {"most": api.MOST_FOUND, "searched": PASSES_SEARCHED}
    return render_template(
        "search.html", typed=query.q.strip(), found=api.search(query), still=True, **limits
    )
