"""The pages of the trains on the move."""

from flask import Blueprint, render_template

from wayside_aggregator.features.bearings.network import api
from wayside_aggregator.kit.web.routing import read_query

pages = Blueprint("trips", __name__)


@pages.get("/trips")
def trips() -> str:
    """It does not refresh itself: on a large network, joining the passes takes most of a second."""
    query = read_query(api.TripQuery)
    return render_template("trips.html", page=api.trips(query), query=query, still=True)


@pages.get("/trains/<id:number>/trip")
def trip(number: int) -> str:
    return render_template("trip.html", trip=api.trip_of_pass(number))
