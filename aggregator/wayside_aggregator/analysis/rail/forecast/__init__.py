"""Forecasts rail wear from inspection runs, after Palese (2018). Lengths are metric."""

from wayside_aggregator.analysis.rail.forecast.alignment import Alignment
from wayside_aggregator.analysis.rail.forecast.arima import Arima, fit_arima
from wayside_aggregator.analysis.rail.forecast.backtesting import Backtest
from wayside_aggregator.analysis.rail.forecast.findings import (
    FastStretch,
    FaultyRun,
    Grind,
    RateChange,
)
from wayside_aggregator.analysis.rail.forecast.history import Method
from wayside_aggregator.analysis.rail.forecast.limits import Due, Life, Traffic
from wayside_aggregator.analysis.rail.forecast.line import (
    CurvePlan,
    LineForecast,
    Skipped,
    forecast_line,
    rail_name,
)
from wayside_aggregator.analysis.rail.forecast.rail import RailForecast, WearForecast, forecast_rail
from wayside_aggregator.analysis.rail.forecast.runs import Measure, Rail, Run, Sampling
from wayside_aggregator.analysis.rail.forecast.settings import Settings
from wayside_aggregator.analysis.rail.forecast.survey import Renewal, SurveyedRun

__all__ = [
    "Alignment",
    "Arima",
    "Backtest",
    "CurvePlan",
    "Due",
    "FastStretch",
    "FaultyRun",
    "Grind",
    "Life",
    "LineForecast",
    "Measure",
    "Method",
    "Rail",
    "RailForecast",
    "RateChange",
    "Renewal",
    "Run",
    "Sampling",
    "Settings",
    "Skipped",
    "SurveyedRun",
    "Traffic",
    "WearForecast",
    "fit_arima",
    "forecast_line",
    "forecast_rail",
    "rail_name",
]
