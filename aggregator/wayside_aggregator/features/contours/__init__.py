"""The contours of wheels and rails."""

from wayside_aggregator.features.contours.command import profile_command
from wayside_aggregator.kit.feature import Feature

FEATURE = Feature(
    commands=[profile_command],
)
