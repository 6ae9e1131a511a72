"""The connection to the broker: how it is opened, run and tried.

It runs on the caller's own thread. paho's own ends without a word at an exception, and sleeps
through an alarm between two tries to connect. Here an exception ends the worker, so the agent
exits and is started afresh.
"""

import os
import secrets
import select
import socket
import ssl
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from wayside_edge.delivery.scouts import Scouts
from wayside_edge.settings import BoxSettings, Credentials
from wayside_shared.errors import InputError
from wayside_shared.messages import topic

if TYPE_CHECKING:
    from wayside_edge.delivery.tls import TlsContext

_KEEPALIVE_S = 20
_CONNECT_S = 5.0
_HANDSHAKE_S = 10.0
"""Time enough on a slow radio link."""

_PROBE_TIMEOUT_S = 5.0


class Connection:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._wake_writer.setblocking(False)

    @property
    def is_open(self) -> bool:
        return self._client.socket() is not None

    def wake(self) -> None:
        with suppress(OSError):  # It is ringing already, or nobody is left to hear it.
            self._wake_writer.send(b"!")

    def exchange(self, timeout_s: float) -> None:
        """Wait for the broker or for `wake`, and run the client's callbacks."""
        line = self._client.socket()
        writers = [line] if line and self._client.want_write() else []
        readers = [self._wake_reader, line] if line else [self._wake_reader]
        decrypted = isinstance(line, ssl.SSLSocket) and line.pending() > 0
        readable, writable, _ = select.select(readers, writers, [], 0 if decrypted else timeout_s)
        if self._wake_reader in readable:
            self._wake_reader.recv(4096)
        if decrypted or line in readable:
            self._client.loop_read()
        if writable:
            self._client.loop_write()
        self._client.loop_misc()

    def close(self) -> None:
        self._wake_reader.close()
        self._wake_writer.close()


class Dialler:
    """Credentials are read on dialling, so that a box without them still warns the crew.

    While anything `is_urgent`, its `scouts` cut short a call that the link has swallowed.
    """

    def __init__(
        self, client: Client, settings: BoxSettings, is_urgent: Callable[[], bool] = bool
    ) -> None:
        self.scouts = Scouts(is_urgent)
        self._client = client
        # paho has no public way to give up on a socket that it is opening.
        client._create_socket = self._open_line  # type: ignore[method-assign]
        self._broker = settings.broker
        client.username_pw_set(settings.broker.user, settings.broker.password)
        self._credentials_to_load = settings.credentials
        self._context: TlsContext | None = None

    @property
    def tls_failure(self) -> str | None:
        """Why TLS ended the last connection, if it did."""
        return self._context.failure if self._context else None

    def dial(self) -> str | None:
        """What went wrong, if anything has so far."""
        try:
            if self._credentials_to_load:
                self._secure(self._credentials_to_load)
            if self._context:
                self._context.failure = None
            self._client.connect(self._broker.host, self._broker.port, _KEEPALIVE_S)
        except InputError as error:
            return str(error)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            return self.tls_failure or f"it does not answer ({cause})"
        return None

    def _open_line(self) -> socket.socket:
        line = self._connected()
        if self._context is None:
            return line
        secured = self._context.wrap_socket(
            line, server_hostname=self._broker.host, do_handshake_on_connect=False
        )
        until_s = time.monotonic() + _HANDSHAKE_S
        with _closed_on_error(secured):
            while True:
                try:
                    secured.do_handshake()
                    return secured
                except (ssl.SSLWantReadError, ssl.SSLWantWriteError) as error:
                    writing = isinstance(error, ssl.SSLWantWriteError)
                    self.scouts.wait(secured, until_s, writing=writing)

    def _connected(self) -> socket.socket:
        """To the first of the broker's addresses that answers."""
        found = socket.getaddrinfo(self._broker.host, self._broker.port, type=socket.SOCK_STREAM)
        *others, last = ((family, address) for family, *_, address in found)
        for other in others:
            with suppress(OSError):
                return self._connected_to(*other)
        return self._connected_to(*last)

    def _connected_to(self, family: int, address: Any) -> socket.socket:
        self.scouts.follow(family, address)
        with _closed_on_error(line := socket.socket(family)):
            line.setblocking(False)
            with suppress(BlockingIOError):
                line.connect(address)
            self.scouts.wait(line, time.monotonic() + _CONNECT_S, writing=True)
            if number := line.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                raise OSError(number, os.strerror(number))
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return line

    def _secure(self, credentials: Credentials) -> None:
        from wayside_edge.delivery.tls import tls_context

        self._context = tls_context(credentials.identity, credentials.authority)
        self._credentials_to_load = None


@contextmanager
def _closed_on_error(line: socket.socket) -> Iterator[None]:
    try:
        yield
    except OSError:
        line.close()
        raise


def probe(settings: BoxSettings) -> str | None:
    """What keeps this site from connecting and listening for its receipts, if anything does.

    A broker that knows boxes by certificate takes this for the agent itself.
    """
    answers: list[ReasonCode] = []
    client = Client(CallbackAPIVersion.VERSION2, client_id=f"wayside-check-{secrets.token_hex(4)}")
    client.on_connect = lambda _, __, ___, reason, ____: answers.append(reason)
    client.on_subscribe = lambda _, __, ___, reasons, ____: answers.extend(reasons)
    dialler = Dialler(client, settings)
    if problem := dialler.dial():
        return problem
    client.subscribe(topic(settings.site, "receipt"))
    deadline_s = time.monotonic() + _PROBE_TIMEOUT_S
    while len(answers) < 2 and time.monotonic() < deadline_s:
        if client.loop(0.1) != MQTTErrorCode.MQTT_ERR_SUCCESS:
            break
    client.disconnect()
    if refusals := [reason for reason in answers if reason.is_failure]:
        return f"it refused us: {refusals[0]}"
    if len(answers) == 2:
        return None
    return dialler.tls_failure or "something listens there, but did not answer as a broker"
