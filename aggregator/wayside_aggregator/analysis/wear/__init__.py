"""Wheel and pad wear: junk, renewals, abnormal rates and due dates, after Holst (2011)."""

from wayside_aggregator.analysis.calibration import RiskCheck
from wayside_aggregator.analysis.wear.assemblies import AssemblyWear, assemblies_due
from wayside_aggregator.analysis.wear.backtesting import Backtest, backtest
from wayside_aggregator.analysis.wear.course import Course
from wayside_aggregator.analysis.wear.forecast import forecast_wear
from wayside_aggregator.analysis.wear.inputs import Histories, WearAxes, WearSettings
from wayside_aggregator.analysis.wear.instruments import Instrument
from wayside_aggregator.analysis.wear.line import WearLine
from wayside_aggregator.analysis.wear.rates import FleetRate
from wayside_aggregator.analysis.wear.results import OUTCOMES, ComponentWear, FleetWear, Renewal
from wayside_shared.times import MS_PER_DAY

__all__ = [
    "MS_PER_DAY",
    "OUTCOMES",
    "AssemblyWear",
    "Backtest",
    "ComponentWear",
    "Course",
    "FleetRate",
    "FleetWear",
    "Histories",
    "Instrument",
    "Renewal",
    "RiskCheck",
    "WearAxes",
    "WearLine",
    "WearSettings",
    "assemblies_due",
    "backtest",
    "forecast_wear",
]
