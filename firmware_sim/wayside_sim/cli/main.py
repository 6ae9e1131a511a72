"""The entry point of `wayside-sim`."""

from wayside_aggregator.kit.cli.program import build_program
from wayside_sim.cli import commands

main = build_program(
    "wayside-sim",
    """Simulated sensors, trains and example files for Wayside.

    Example: wayside-sim data passes passes.csv
    """,
    commands,
)
