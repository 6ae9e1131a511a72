"""The contours of wheels and rails, and their contact."""

from wayside_aggregator.features.contours.command import profile_command
from wayside_aggregator.features.contours.contact.command import (
    conicity_command,
    contact_command,
    curving_command,
)
from wayside_aggregator.kit.feature import Feature

FEATURE = Feature(
    commands=[profile_command, contact_command, conicity_command, curving_command],
)
