"""A main line, and a branch whose mileposts start again beyond a junction.

    A1 --- A2 --- A3 -+- A4 --- A5        main: mileposts 10, 30, 50, 62, 80
                       \\
                        B1 --- B2         branch: mileposts 5, 25; A3 to B1 is 19 miles
"""

from tests.support.trips import MILE_KM, scan
from wayside_aggregator.analysis.bearings import Link, Network
from wayside_shared.passes import Place

POSTS = {"A1": 10, "A2": 30, "A3": 50, "A4": 62, "A5": 80, "B1": 5, "B2": 25}
PLACES = {
    site: Place("main" if site < "B" else "branch", post * MILE_KM) for site, post in POSTS.items()
}
JUNCTION = Link("A3", "B1", 19 * MILE_KM)
NETWORK = Network([JUNCTION], PLACES)


def run_over(sites, *excesses_f, wheel=(10, "L"), **fields):
    """One train's passes, 20 minutes apart, with one bearing warmer by so many °F at each."""
    return [
        scan(
            n,
            {wheel: excesses_f[n]} if excesses_f else None,
            **{"site": site, "line": PLACES[site].line, "km_post": PLACES[site].km_post} | fields,
        )
        for n, site in enumerate(sites.split())
    ]
