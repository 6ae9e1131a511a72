"""Passes, and how much is stored."""

from collections.abc import Sequence
from dataclasses import dataclass

from flask import abort

from wayside_aggregator.kit.web.context import store
from wayside_aggregator.kit.web.names import Match
from wayside_aggregator.kit.web.routing import PageQuery, one_page, route
from wayside_aggregator.store.alarms import count_open_alarms
from wayside_aggregator.store.passes import PassHeader, load_pass, recent_passes, totals
from wayside_shared.passes import Pass


class PassQuery(PageQuery, kw_only=True, frozen=True):
    site: str | None = None
    train: str | None = None
    match: Match = "whole"


@dataclass(frozen=True, slots=True)
class PassPage:
    passes: Sequence[PassHeader]
    next: str | None


@route("GET", "/passes")
def passes(query: PassQuery) -> PassPage:
    """Passes, newest first, without their axles. A `train` is looked for in the last 100,000."""
    found = recent_passes(
        store(),
        query.limit + 1,
        site=query.site,
        train=query.train,
        parts=query.match == "part",
        before=query.before,
    )
    return PassPage(*one_page(found, query.limit))


@route("GET", "/passes/<id:number>")
def one_pass(number: int) -> Pass:
    """A pass with all its readings, in metric units."""
    return load_pass(store(), number) or abort(404, f"There is no pass {number}.")


@dataclass(frozen=True, slots=True)
class Summary:
    """A reading is one value of one wheel."""

    passes: int
    readings: int
    open_alarms: int


@route("GET", "/summary")
def summary() -> Summary:
    """How much is stored, and how many alarms are open."""
    stored = totals(store())
    return Summary(stored.passes, stored.readings, sum(count_open_alarms(store()).values()))
