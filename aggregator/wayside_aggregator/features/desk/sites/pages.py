"""The signal maintainer's pages."""

from flask import Blueprint, render_template

from wayside_aggregator.features.desk.cases.api import listed_cases
from wayside_aggregator.features.desk.sites import api
from wayside_aggregator.kit.web.context import store
from wayside_aggregator.kit.web.routing import read_query
from wayside_aggregator.store.cases import CaseFilter, find_cases
from wayside_aggregator.store.passes import recent_passes

pages = Blueprint("sites", __name__)


@pages.get("/sites")
def sites() -> str:
    query = read_query(api.SiteQuery)
    return render_template("sites.html", page=api.sites(query), query=query)


@pages.get("/sites/<path:site>")
def site(site: str) -> str:
    return render_template(
        "site.html",
        site=api.one_site(site),
        cases=listed_cases(find_cases(store(), CaseFilter(state="open", site=site), 20)),
        passes=recent_passes(store(), 20, site=site),
    )


@pages.get("/quarantine")
def quarantine() -> str:
    return render_template("quarantine.html", page=api.quarantine(read_query(api.QuarantineQuery)))
