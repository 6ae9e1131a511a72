"""The connection to the broker: how it is opened, run and tried.

It runs on the caller's own thread. paho's own ends without a word at an exception, and sleeps
through an alarm between two tries to connect. Here an exception ends the worker, so the agent
exits and is started afresh.
"""

import secrets
import select
import socket
import ssl
import time
from contextlib import suppress
from typing import TYPE_CHECKING

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from wayside_edge.settings import BoxSettings, Credentials
from wayside_shared.errors import InputError
from wayside_shared.messages import topic

if TYPE_CHECKING:
    from wayside_edge.delivery.tls import TlsContext

_KEEPALIVE_S = 20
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
    """Credentials are read on dialling, so that a box without them still warns the crew."""

    def __init__(self, client: Client, settings: BoxSettings) -> None:
        self._client = client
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

    def _secure(self, credentials: Credentials) -> None:
        from wayside_edge.delivery.tls import tls_context

        self._context = tls_context(credentials.identity, credentials.authority)
        self._client.tls_set_context(self._context)
        self._credentials_to_load = None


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
