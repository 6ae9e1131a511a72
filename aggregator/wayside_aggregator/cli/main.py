"""The entry point of `wayside`."""

from wayside_aggregator.cli import commands
from wayside_aggregator.features.catalogue import FEATURES
from wayside_aggregator.kit.cli.program import build_program

main = build_program(
    "wayside",
    """Railway condition monitoring: the centre and its analyses.

    Try it: wayside demo
    """,
    commands,
    [command for feature in FEATURES.values() for command in feature.commands],
)
