"""Serves the application with waitress."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

from flask import Flask
from waitress.server import create_server
from waitress.wasyncore import close_all

from wayside_aggregator.kit.web.access import MAX_UPLOAD_BYTES
from wayside_shared.errors import InputError


def listen_address(text: str) -> tuple[str, int]:
    """Read HOST:PORT. A port alone is on loopback."""
    try:
        parts = urlsplit(f"//:{text}" if text.isdecimal() else f"//{text}")
        if parts.port is not None:
            return parts.hostname or "127.0.0.1", parts.port
    except ValueError:
        pass
    raise InputError(f"--listen must look like HOST:PORT, such as 127.0.0.1:8080, not {text!r}")


@contextmanager
def serving(app: Flask, host: str, port: int, *, behind_proxy: bool) -> Iterator[str]:
    """Yields the page's address. Port 0 takes any free one."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0]
        raise InputError(f"cannot listen on {host}:{port}: {cause}; change --listen") from None
    proxy: dict[str, Any] = {
        "trusted_proxy": listener.getsockname()[0],
        "trusted_proxy_headers": "x-forwarded-for x-forwarded-proto",
    }
    channels: dict[int, Any] = {}
    server: Any = create_server(
        app,
        map=channels,
        sockets=[listener],
        threads=12,
        connection_limit=500,
        max_request_body_size=MAX_UPLOAD_BYTES,
        ident="Wayside",
        **(proxy if behind_proxy else {}),
    )
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # It warns of each short wait.
    threading.Thread(target=server.run, name="web", daemon=True).start()
    try:
        yield f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
    finally:
        # Each request is a transaction of its own, so a slow one can end with the process.
        server.task_dispatcher.shutdown(timeout=1)
        server.trigger.pull_trigger(lambda: close_all(channels))
