"""`wayside-sim flash`."""

from pathlib import Path

import click

from wayside_sim.flashing import FIRMWARE, flash


@click.command()
@click.argument("folder", type=Path, required=False)
@click.option("--port", required=True, metavar="PORT", help="The Pico's own USB port.")
def command(folder: Path | None, port: str) -> None:
    """Copy the sensor head's firmware to a Pico that runs MicroPython.

    FOLDER is a copy of the firmware that you have set up for a site. Without it, the shipped one
    goes.

    Example: wayside-sim flash --port /dev/ttyACM0
    """
    flash(folder or FIRMWARE, port)
    click.echo("The firmware is on the board. It talks to the box on GP0 and GP1, not on USB.")
