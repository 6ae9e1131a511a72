"""The pages of the trains on the move."""

from flask import Blueprint, render_template, request

from wayside_aggregator.features.bearings.network import api
from wayside_aggregator.kit.web.routing import read_query
from wayside_aggregator.kit.web.sharing import shared_html

pages = Blueprint("trips", __name__)


@pages.get("/trips")
def trips() -> str:
    query = read_query(api.TripQuery)
    table = shared_html(
        request.url, "trip_list.html", lambda: {"page": api.trips(query), "query": query}
    )
    return render_template("trips.html", table=table, query=query)


@pages.get("/trains/<id:number>/trip")
def trip(number: int) -> str:
    return render_template("trip.html", trip=api.trip_of_pass(number))
