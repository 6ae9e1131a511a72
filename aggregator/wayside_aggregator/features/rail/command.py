"""`wayside rail`."""

import click

from wayside_aggregator.features.rail.forecast.command import forecast_command
from wayside_aggregator.features.rail.grinding.command import contour_command
from wayside_aggregator.features.rail.prediction.command import predict_command
from wayside_aggregator.features.rail.prediction.model_command import design, fit, fit_default


@click.group(
    commands=[forecast_command, contour_command, design, fit, fit_default, predict_command]
)
def rail_group() -> None:
    """Forecast rail wear and grinding from inspections, or predict wear from traffic.

    \b
    Example:
      wayside rail forecast runs.csv --limit-in 0.5 --mgt-per-year 30
    """
