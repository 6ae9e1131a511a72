"""Reads the command line, and hands over to one of the commands."""

import argparse
import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from wayside_edge.agent import Agent, WorkerDiedError
from wayside_edge.memory import limit_memory
from wayside_edge.settings import POSITION_KEYS, BoxSettings, config_values, load_settings
from wayside_edge.state import open_state
from wayside_shared import __version__
from wayside_shared.addresses import NO_PASSWORD_FLAG
from wayside_shared.errors import InputError

_OPTIONS: dict[str, tuple[Callable[[str], Any], str, str]] = {
    "site": (str, "ID", "this site's name at the centre"),
    "line": (str, "NAME", "the railway line that its milepost is on, if there are several"),
    "milepost": (float, "M", "where it stands"),
    "km_post": (float, "K", "where it stands, in place of --milepost"),
    "serial": (str, "PORT", "the sensor head's serial port"),
    "baud": (int, "N", "the port's speed (default 115200)"),
    "broker": (str, "URL", "mqtt://HOST:PORT, or mqtts://HOST:PORT with a certificate"),
    "broker_user": (str, "NAME", "for a broker that wants one; see WAYSIDE_BROKER_PASSWORD"),
    "broker_password": (str, "TEXT", argparse.SUPPRESS),
    "state": (str, "DIR", "the folder for the outbox"),
    "rules": (str, "TOML", "the rule set: a file, or north-america (default) or europe"),
    "heartbeat_s": (float, "S", "seconds between heartbeats (default 30)"),
    "outbox_mb": (float, "MB", "the outbox sheds its oldest passes past this (default 256)"),
    "capture_mb": (float, "MB", "keep this much raw input in DIR/capture.txt (default 0)"),
}

_COMMANDS = {
    "run": (
        "Watch trains, tell the crew and report to the centre.",
        "run --site MP49.81 --milepost 49.81 --serial /dev/ttyUSB0 \\\n"
        "      --broker mqtt://localhost:1883 --state box-state",
    ),
    "check": (
        "Try the settings, ports, announcer and link, or show how a report is read.",
        "check --config site.toml\n  wayside-edge check --config site.toml --sample report.txt",
    ),
    "status": ("Show a box's health and backlog.", "status --state box-state"),
    "replay": (
        "Run captured bytes through the drivers and rules. Nothing is stored or sent.",
        "replay --config site.toml box-state/capture.txt",
    ),
}


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A serial console may not know the degree sign.
        sys.stdout.reconfigure(errors="backslashreplace")
    if arguments.command == "run":
        logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    try:
        return _dispatch(arguments)
    except (InputError, WorkerDiedError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except (KeyboardInterrupt, BrokenPipeError):
        return 1


def _dispatch(arguments: argparse.Namespace) -> int:
    if arguments.command == "install":
        from wayside_edge.cli.install import install

        return install(arguments.bundle, arguments.into, arguments.serial)
    config_name = arguments.config or os.environ.get("WAYSIDE_CONFIG")
    config, given = Path(config_name) if config_name else None, _given(arguments)
    if arguments.command == "run":
        return _run(load_settings(given, config))
    # The agent would carry these in its memory for good.
    from wayside_edge.cli.check import check_sample, check_site
    from wayside_edge.cli.replay import replay
    from wayside_edge.cli.status import show_status

    if arguments.command == "status":
        state = given.get("state") or (config and config_values(config).get("state"))
        if not isinstance(state, str):
            raise InputError("--state is required, unless --config gives it")
        return show_status(Path(state), as_json=arguments.json)
    settings = load_settings(given, config)
    if arguments.command == "replay":
        return replay(settings, arguments.captures, as_json=arguments.json)
    if arguments.sample:
        return check_sample(settings, arguments.sensor, arguments.sample)
    return check_site(settings, arguments.sensor, arguments.listen_s, announce=arguments.announce)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "wayside-edge", **_help("A trackside box.", _COMMANDS["run"][1])
    )
    parser.add_argument("--version", action="version", version=__version__)
    verbs = parser.add_subparsers(dest="command", required=True)
    commands = {
        name: verbs.add_parser(name, help=summary, **_help(summary, example))
        for name, (summary, example) in _COMMANDS.items()
    }
    for name, command in commands.items():
        command.add_argument("--config", metavar="TOML", help="a file that describes the site")
        for key, (convert, metavar, text) in _OPTIONS.items():
            shown = text if name != "status" or key == "state" else argparse.SUPPRESS
            command.add_argument(
                f"--{key.replace('_', '-')}", type=convert, metavar=metavar, help=shown
            )
    check = commands["check"].add_argument
    check("--sensor", metavar="NAME", help="try only this sensor")
    check("--sample", type=Path, metavar="FILE", help="read this file in place of the port")
    check("--listen-s", type=float, default=2.0, metavar="S", help="how long to listen (default 2)")
    check("--announce", action="store_true", help="give each announcer command a test message")
    commands["replay"].add_argument(
        "captures", type=Path, nargs="+", metavar="CAPTURE", help="oldest first"
    )
    for name in ("status", "replay"):
        commands[name].add_argument(
            "--json", action="store_true", help="print one JSON document instead"
        )
    summary = "Make this box a site, with the bundle from `wayside site add`."
    example = "install MP49.81.bundle --serial /dev/ttyUSB0"
    install = verbs.add_parser("install", help=summary, **_help(summary, example)).add_argument
    install("bundle", type=Path, metavar="BUNDLE")
    install("--into", type=Path, metavar="DIR", help="for its settings (default /etc/wayside-edge)")
    install("--serial", metavar="PORT", help="the sensor head's port (default /dev/ttyUSB0)")
    return parser


def _help(description: str, example: str) -> dict[str, Any]:
    return {
        "description": description,
        "epilog": f"example:\n  wayside-edge {example}",
        "formatter_class": argparse.RawDescriptionHelpFormatter,
    }


def _given(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings that flags and WAYSIDE_* variables give."""
    flags = {name: v for name in _OPTIONS if (v := getattr(arguments, name)) is not None}
    if "broker_password" in flags:
        raise InputError(NO_PASSWORD_FLAG)
    overridden = flags.keys() | (POSITION_KEYS if flags.keys() & POSITION_KEYS else set())
    variables = {}
    for name, (convert, _, _) in _OPTIONS.items():
        variable = f"WAYSIDE_{name.upper()}"
        if name not in overridden and (text := os.environ.get(variable)):
            try:
                variables[name] = convert(text)
            except ValueError:
                raise InputError(f"{variable}={text!r} is not a number") from None
    os.environ.pop("WAYSIDE_BROKER_PASSWORD", None)  # Announcer commands would inherit it.
    return variables | flags


def _run(settings: BoxSettings) -> int:
    limit_memory()
    stop = threading.Event()
    for signal_number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(signal_number, lambda *_: stop.set())
    with open_state(settings.state, settings.outbox_bytes) as outbox:
        Agent(settings, outbox).run(stop)
    return 0
