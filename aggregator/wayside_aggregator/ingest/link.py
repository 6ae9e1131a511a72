"""The centre's connection to the broker."""

import logging
import secrets
import socket
import ssl
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from wayside_aggregator.ingest.decoding import Message
from wayside_shared.addresses import BrokerAddress
from wayside_shared.crew_requests import CrewRequest
from wayside_shared.messages import Kind, Recall, Receipt, split_topic, to_json, topic
from wayside_shared.pushes import RulePush
from wayside_shared.times import utc_now

log = logging.getLogger(__name__)

_KINDS: tuple[Kind, ...] = ("alarm", "pass", "status")
_KEEPALIVE_S = 20


class Link:
    """Subscribes at QoS 0, with no session: the boxes hold each record until its receipt."""

    def __init__(
        self, broker: BrokerAddress, tls: ssl.SSLContext | None, deliver: Callable[[Message], None]
    ) -> None:
        self.problem: str | None = f"not connected to {broker} yet"
        self._broker = broker
        self._deliver = deliver
        self._refusal: str | None = None
        name = f"wayside-centre-{secrets.token_hex(4)}"
        self._client = client = Client(CallbackAPIVersion.VERSION2, client_id=name)
        # Otherwise an exception in a callback ends paho's network thread without a word.
        client.suppress_exceptions = True
        client.enable_logger(log)
        client.reconnect_delay_set(1, 1)
        client.username_pw_set(broker.user, broker.password)
        if tls:
            client.tls_set_context(tls)
        client.on_socket_open = _no_delay
        client.on_connect = self._on_connect
        client.on_connect_fail = lambda *_: self._down(_why_not_connected())
        client.on_disconnect = lambda *_: self._down(self._refusal or "the connection broke")
        client.on_subscribe = lambda _, __, ___, reasons, ____: self._subscribed(reasons)
        client.on_message = self._on_message

    def start(self) -> None:
        self._client.connect_async(self._broker.host, self._broker.port, _KEEPALIVE_S)
        self._client.loop_start()

    def check(self) -> None:
        """paho's thread can still die outside a callback. A centre that is deaf must not run on."""
        if self._client._thread is None:  # paho has no public way to it.
            raise ConnectionError(f"the link to the broker at {self._broker} has failed for good")

    def stop(self) -> None:
        self._client.on_disconnect = None
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, site: str, receipt: Receipt | Recall) -> None:
        self._client.publish(topic(site, "receipt"), to_json(receipt))

    def send_rules(self, site: str, push: RulePush) -> None:
        self._client.publish(topic(site, "rules"), to_json(push))

    def send_request(self, site: str, request: CrewRequest) -> None:
        self._client.publish(topic(site, "announce"), to_json(request))

    def _on_connect(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        self._refusal = f"it refused us: {reason}" if reason.is_failure else None
        if self._refusal:
            self._down(self._refusal)
        else:
            client.subscribe([(topic("+", kind), 0) for kind in _KINDS])

    def _subscribed(self, reasons: list[ReasonCode]) -> None:
        if any(reason.is_failure for reason in reasons):
            self._down("it does not let us subscribe")
        else:
            log.info("listening to %s", self._broker)
            self.problem = None

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        payload = bytes(message.payload)
        self._deliver(Message(message.topic, payload, utc_now(), bool(message.retain)))
        site, kind = split_topic(message.topic)
        if kind == "status" and message.retain:
            # The box was there before us. What it sent meanwhile is lost, so it starts over now.
            self.send(site, Receipt())

    def _down(self, why: str) -> None:
        problem = f"no link to the broker at {self._broker}: {why}"
        if problem != self.problem:
            log.warning("%s; trying again", problem)
        self.problem = problem


def _why_not_connected() -> str:
    error = sys.exception()  # paho calls back while it handles the error, and does not pass it.
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message.rstrip('.')})"
    return "it does not answer"


def _no_delay(_: Client, __: Any, connection: Any) -> None:
    with suppress(OSError):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
