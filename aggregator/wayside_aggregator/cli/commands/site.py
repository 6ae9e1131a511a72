"""`wayside site`."""

from pathlib import Path

import click

from wayside_aggregator.kit.cli.options import (
    FILE,
    FOLDER,
    Number,
    command_line_actor,
    data_option,
    one_of,
    us_units_option,
)
from wayside_aggregator.kit.cli.output import Output, output_options, warn
from wayside_shared.addresses import broker_address
from wayside_shared.errors import InputError
from wayside_shared.messages import check_line
from wayside_shared.times import utc_now

_RESTART = "Mosquitto shuts the old certificate out when it is next restarted."
_POST = Number(-100_000, 100_000)


@click.group()
def command() -> None:
    """Enrol and revoke boxes, and set up their broker."""


@command.command()
@click.argument("url")
@click.option("--alias", multiple=True, metavar="HOST", help="Another name of it. Repeatable.")
@click.option(
    "--into",
    type=FOLDER,
    metavar="DIR",
    help="The folder for Mosquitto's files.  [default: DATA/broker]",
)
@click.option(
    "--new-authority",
    is_flag=True,
    help="After a theft or loss of the centre's keys. Every box then needs a new bundle.",
)
@data_option()
def broker(
    url: str, alias: tuple[str, ...], into: Path | None, new_authority: bool, data: Path
) -> None:
    """Write Mosquitto's certificate, config and ACL. URL is the broker as the boxes reach it.

    The first time, it also makes the centre's certificate authority, in DATA/pki.

    Example: wayside site broker mqtts://centre.example.com:8883
    """
    from wayside_aggregator.pki.broker import BrokerSetup, set_up_broker
    from wayside_aggregator.store.database import Store

    address = broker_address(url if "://" in url else f"mqtts://{url}")
    setup = BrokerSetup(address, (into or data / "broker").resolve())
    with Store(data, create=True) as store:
        set_up_broker(store, command_line_actor(), setup, list(alias), new_authority=new_authority)
    click.echo(f"Wrote {setup.config}, for a broker at {address}.")
    if new_authority:
        click.echo("Restart Mosquitto and the server, then run `site add --replace` for each box.")
    if setup.needs_root:
        warn(
            "only root can read these files, so Mosquitto would run as root; "
            "for real use, name with --into a set-group-id folder of Mosquitto's group"
        )


@command.command()
@click.argument("site")
@click.option("--line", metavar="NAME", help="Its railway line, if there are several.")
@click.option("--milepost", type=_POST, help="Where it stands.")
@click.option("--km-post", type=_POST, help="The same, in km.")
@click.option(
    "--out",
    type=FILE,
    help="The bundle.  [default: SITE.bundle]",
)
@click.option("--replace", is_flag=True, help="Revoke the certificate that it has.")
@data_option()
def add(
    site: str, line: str | None, out: Path | None, replace: bool, data: Path, **posts: float
) -> None:
    """Enrol a site, and write its certificate and settings as one bundle.

    From the first site on, the centre stores nothing from a box that is not enrolled.

    Example: wayside site add MP49.81 --milepost 49.81
    """
    from wayside_aggregator.pki.sites import add_site, bundle_name
    from wayside_aggregator.store.database import Store
    from wayside_aggregator.store.sites import all_sites

    if (key := one_of("milepost", "km_post")) is None:
        raise InputError("say where the site stands, with --milepost or --km-post")
    line = None if line is None else check_line(line)
    out = out or Path(bundle_name(site))
    with Store(data, create=True) as store:
        actor = command_line_actor()
        revoked = add_site(store, actor, site, {key: posts[key]}, out, replace=replace, line=line)
        left_out = [s.id for s in all_sites(store) if s.standing == "unenrolled" and s.heard]
    click.echo(f"Enrolled {site}. {out} holds its key: take it to the box, and there run")
    click.echo(f"  wayside-edge install {out.name}")
    if revoked:
        click.echo(_RESTART)
    if left_out:
        warn(f"nothing is stored from these boxes until they are enrolled: {', '.join(left_out)}")


@command.command()
@click.argument("site")
@click.option("--reason", default="", show_default=False, help="A note for the audit trail.")
@data_option()
def revoke(site: str, reason: str, data: Path) -> None:
    """Shut a site out. Its history stays, and `site add` can let it in again.

    Example: wayside site revoke MP49.81 --reason "hut broken into"
    """
    from wayside_aggregator.pki.sites import revoke_site
    from wayside_aggregator.store.database import Store

    with Store(data) as store:
        listed = revoke_site(store, command_line_actor(), site, reason)
    click.echo(f"Revoked {site}: the centre now ignores it.")
    if listed:
        click.echo(_RESTART)


@command.command("list")
@data_option()
@us_units_option
@output_options
def list_sites(data: Path, us_units: bool, output: Output) -> None:
    """List the sites, with their standing and health.

    Example: wayside site list
    """
    from wayside_aggregator.cli.listings import sites_report
    from wayside_aggregator.store.database import Store

    with Store(data) as store:
        output.present(sites_report(store, utc_now(), us=us_units))
