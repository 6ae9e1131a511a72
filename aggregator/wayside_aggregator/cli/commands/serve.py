"""`wayside serve`."""

import logging
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from wayside_aggregator.cli.job_options import job_options
from wayside_aggregator.kit.cli.options import FOLDER, Count, Number, data_option, one_of
from wayside_shared.addresses import NO_PASSWORD_FLAG, broker_address
from wayside_shared.errors import InputError

if TYPE_CHECKING:
    from wayside_aggregator.jobs.running import JobSetup


@click.command()
@data_option()
@click.option(
    "--listen",
    default="127.0.0.1:8080",
    metavar="HOST:PORT",
    help="Where the page and the API answer.",
)
@click.option(
    "--broker",
    metavar="URL",
    help="mqtts://HOST:PORT, or mqtt:// without TLS.  [default: the embedded broker]",
)
@click.option(
    "--broker-user",
    metavar="NAME",
    help="For a broker that wants one. Give its password as WAYSIDE_BROKER_PASSWORD, "
    "or as broker_password in the --config file.",
)
@click.option("--broker-password", hidden=True)
@click.option(
    "--mqtt-port",
    type=Count(0, 65535),
    default=1883,
    help="The embedded broker's port, on loopback.",
)
@click.option("--behind-proxy", is_flag=True, help="An HTTPS proxy on this machine is in front.")
@click.option(
    "--notify",
    multiple=True,
    metavar="URL",
    help="An Apprise address for stop alarms and silent sites. Repeatable. "
    "One that holds a password belongs in the --config file.",
)
@click.option(
    "--escalate", multiple=True, metavar="URL", help="One told only of escalations. Repeatable."
)
@click.option(
    "--escalate-after-min",
    type=Number(0, 10_000),
    default=10,
    help="How many minutes a case may go unacknowledged.",
)
@click.option(
    "--page-url",
    default="",
    show_default=False,
    metavar="URL",
    help="The page's address in notifications.",
)
@click.option(
    "--banner", default="", show_default=False, metavar="TEXT", help="A line to show on every page."
)
@click.option(
    "--keep-readings-days",
    type=Number(1, 100_000),
    help="Remove routine readings older than this. Alarms, their passes and wear history stay.  "
    "[default: keep all]",
)
@click.option(
    "--archive-days",
    type=Number(1, 100_000),
    help="Each day, move routine readings older than this to Parquet files.  [default: move none]",
)
@click.option(
    "--mirror",
    type=FOLDER,
    metavar="DIR",
    help="A folder on another disk. Cases, repairs, users, keys and all else that no box could "
    "send again are copied there continuously, for `wayside restore`.",
)
@job_options
def command(
    data: Path,
    listen: str,
    broker: str | None,
    broker_user: str | None,
    broker_password: str | None,
    mqtt_port: int,
    behind_proxy: bool,
    notify: tuple[str, ...],
    escalate: tuple[str, ...],
    escalate_after_min: float,
    page_url: str,
    banner: str,
    keep_readings_days: float | None,
    mirror: Path | None,
    archive_days: float | None,
    setup: "JobSetup",
) -> None:
    """Run the centre: ingest, jobs and the page.

    Example: wayside serve --data wayside-data --listen 127.0.0.1:8080
    """
    from wayside_aggregator.cli.serving import ServeSettings, serve
    from wayside_aggregator.features.desk.notices.sending import NoticeSettings

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    external = one_of("broker", "mqtt_port") == "broker"
    source = click.get_current_context().get_parameter_source("broker_password")
    if source == ParameterSource.COMMANDLINE:
        raise InputError(NO_PASSWORD_FLAG)
    login = broker_user, broker_password
    if any(login) and not external:
        raise InputError("the embedded broker has no log-in; name another with --broker")
    after = timedelta(minutes=escalate_after_min)
    settings = ServeSettings(
        data=data,
        listen=listen,
        broker=broker_address(str(broker)).with_login(*login) if external else mqtt_port,
        behind_proxy=behind_proxy,
        banner=banner,
        jobs=setup,
        mirror=mirror,
        keep_readings=timedelta(days=keep_readings_days) if keep_readings_days else None,
        archive_after=timedelta(days=archive_days) if archive_days else None,
        notices=NoticeSettings(
            notify=notify, escalate=escalate, escalate_after=after, page=page_url
        ),
    )
    serve(settings, click.echo)
