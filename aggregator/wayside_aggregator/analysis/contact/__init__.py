"""Wheel-rail contact: patches and creep forces, conicity, steady curving, and wear."""

from wayside_aggregator.analysis.contact.conicity import Conicity, Rolling, equivalent_conicity
from wayside_aggregator.analysis.contact.curving import (
    CurvedTrack,
    Curving,
    CurvingAxle,
    CurvingWheel,
    Truck,
    steady_curving,
)
from wayside_aggregator.analysis.contact.patches import Contact, ContactPatch, Stance, solve_contact
from wayside_aggregator.analysis.contact.shapes import (
    RailShape,
    WheelShape,
    place_rail,
    place_wheel,
)
from wayside_aggregator.analysis.contact.wear import CurveWear, WornRail, wear_curve

__all__ = [
    "Conicity",
    "Contact",
    "ContactPatch",
    "CurveWear",
    "CurvedTrack",
    "Curving",
    "CurvingAxle",
    "CurvingWheel",
    "RailShape",
    "Rolling",
    "Stance",
    "Truck",
    "WheelShape",
    "WornRail",
    "equivalent_conicity",
    "place_rail",
    "place_wheel",
    "solve_contact",
    "steady_curving",
    "wear_curve",
]
