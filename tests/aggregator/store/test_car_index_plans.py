"""SQLite reads all of the view `car_passes` unless it can merge it into the query."""

import re

from tests.support.passes import NOON, arrive
from tests.support.trips import trip
from wayside_aggregator.features.bearings.live import LiveTrending
from wayside_aggregator.features.desk.cases.queries import live_passes_with
from wayside_aggregator.kit.web.context import Centre
from wayside_aggregator.store.car_index import unindex_cars
from wayside_aggregator.web.app import create_app

PAGES = ("/cars/IOCC%203", "/cars?search=IOCC", "/trips?car=IOCC%203", "/trains/1/trip", "/cases/1")


def test_nothing_reads_the_whole_index_to_find_a_few_cars(store):
    state, asked = Centre(folder=store.folder, now=lambda: NOON), set()
    state.connections.store = store
    client = create_app(state).test_client()
    store._connection.set_trace_callback(asked.add)
    arrive(store, *trip(0, 45, 90)[::-1])
    LiveTrending(store).catch_up()
    assert {client.get(page).status_code for page in PAGES} == {200}
    assert live_passes_with(store, ["IOCC 3"], [], NOON, NOON, 0)
    unindex_cars(store, 1, 0, ["IOCC 3"])
    store._connection.set_trace_callback(None)

    plans = {
        query: " | ".join(step["detail"] for step in store.execute(f"EXPLAIN QUERY PLAN {query}"))
        for query in asked
        if "car_passes" in query
    }
    assert len(plans) > 6
    assert [query for query, plan in plans.items() if re.search("SCAN listed", plan)] == []
