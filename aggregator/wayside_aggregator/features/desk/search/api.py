"""The search that is at the top of every page."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import msgspec

from wayside_aggregator.features.desk.cars.queries import cars_with
from wayside_aggregator.features.desk.cases.api import ListedCase, listed_cases
from wayside_aggregator.features.desk.parts.api import ListedPart, PartQuery, parts
from wayside_aggregator.features.desk.sites.api import ListedSite, listed_sites
from wayside_aggregator.kit.web.context import centre, store
from wayside_aggregator.kit.web.routing import route
from wayside_aggregator.store.case_changes import GRAVITY
from wayside_aggregator.store.cases import CaseFilter, find_case, worst_cases
from wayside_aggregator.store.paging import holds_part
from wayside_aggregator.store.passes import PassHeader, recent_passes
from wayside_aggregator.store.sites import all_sites

MOST_FOUND = 20


class SearchQuery(msgspec.Struct, kw_only=True, frozen=True):
    q: Annotated[
        str, msgspec.Meta(max_length=200, description="A part of a name, or a case's number.")
    ] = ""


@dataclass(frozen=True, slots=True)
class Matches:
    """Up to 20 of each. `cases` has the one of that number, and those open on trains and cars."""

    cases: Sequence[ListedCase] = ()
    passes: Sequence[PassHeader] = ()
    cars: Sequence[str] = ()
    sites: Sequence[ListedSite] = ()
    parts: Sequence[ListedPart] = ()


@route("GET", "/search")
def search(query: SearchQuery) -> Matches:
    """Trains, cars and sites by any part of their name, and parts by the start of their serial."""
    if not (typed := query.q.strip()):
        return Matches()
    sites = [
        site
        for site in all_sites(store())
        if any(holds_part(name, typed) for name in (site.id, site.name, site.line) if name)
    ]
    # The shortest name is the nearest match: "A1" must not be lost among "A10" to "A199".
    sites.sort(key=lambda site: len(site.id))
    return Matches(
        cases=_cases(typed),
        passes=recent_passes(store(), MOST_FOUND, train=typed, parts=True),
        cars=cars_with(store(), typed, MOST_FOUND),
        sites=listed_sites(sites[:MOST_FOUND], centre().now()),
        parts=parts(PartQuery(search=typed, limit=MOST_FOUND)).parts,
    )


def _cases(typed: str) -> list[ListedCase]:
    number = typed.lower().removeprefix("case").strip()
    numbered = find_case(store(), int(number)) if number.isdecimal() and len(number) < 18 else None
    of_trains = worst_cases(store(), CaseFilter(state="open", train=typed, parts=True), MOST_FOUND)
    of_cars = worst_cases(store(), CaseFilter(state="open", car=typed, parts=True), MOST_FOUND)
    worst = sorted(of_trains + of_cars, key=lambda case: -GRAVITY[case.lead.severity])
    found = {case.number: case for case in (numbered, *worst) if case}
    return listed_cases([*found.values()][:MOST_FOUND])
