"""Sends outbox records over MQTT, and frees each when the centre's receipt names it."""

import logging
import random
import secrets
import threading
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from wayside_edge import clock
from wayside_edge.delivery.connection import Connection, Dialler
from wayside_edge.delivery.lanes import AlarmLane, Lane, PassLane, RecallLane
from wayside_edge.delivery.outbox import Outbox, OutboxRecord
from wayside_edge.delivery.scouts import LOOK_EVERY_S
from wayside_edge.settings import BoxSettings
from wayside_shared.crew_requests import CrewRequest, read_request
from wayside_shared.errors import InputError
from wayside_shared.messages import (
    UNNUMBERED,
    Recall,
    Status,
    envelope,
    read_receipt,
    split_topic,
    to_json,
    topic,
)

log = logging.getLogger(__name__)

_GREETING_S = 5.0
"""How long a broker may take over each of its first two answers."""

_SOONEST_RETRY_S = 0.5
_LATEST_RETRY_S = 5.0
_STATUS_CHANGE_GAP_S = 2.0


class Uplink:
    """Records go at QoS 0. Only a receipt proves anything, and paho's own retries have no bound.

    `unwritten` gives the alarms that the disk has refused. They are sent ahead, unnumbered.
    `problem` says what keeps records from the centre although the broker answers.
    """

    def __init__(
        self,
        settings: BoxSettings,
        outbox: Outbox,
        unwritten: Callable[[], list[OutboxRecord]],
        status: Callable[[], Status],
        offer_rules: Callable[[bytes], None],
        offer_request: Callable[[CrewRequest], None],
    ) -> None:
        self.problem: str | None = None
        self._site = settings.site
        self._sender = secrets.token_hex(4)
        self._broker = settings.broker
        self._outbox = outbox
        self._unwritten = unwritten
        self._status = status
        self._offer_rules = offer_rules
        self._offer_request = offer_request
        self._hears_requests = False
        self._heartbeat_s = settings.heartbeat_s
        self._lanes: tuple[Lane, ...] = AlarmLane(outbox), PassLane(outbox)
        self._recall = RecallLane(outbox.delivered)
        self._sent_ahead: set[OutboxRecord] = set()
        self._connected = False
        self._why_down = ""
        self._tried_at_s = float("-inf")
        self._retry_s = _SOONEST_RETRY_S
        self._last_status: object = None
        self._status_sent_at_s = 0.0
        self._client = self._new_client()
        self._connection = Connection(self._client)
        self._dialler = Dialler(self._client, settings, self._is_urgent)

    @property
    def health(self) -> str:
        """Either "ok", or what is wrong."""
        if self._connected:
            return "ok"
        return f"no link to {self._broker}: {self._why_down or 'still connecting'}"

    def wake(self) -> None:
        """There are new records."""
        self._connection.wake()

    def run(self, stop: threading.Event) -> None:
        with closing(self._connection):
            while not stop.is_set():
                longest_s = LOOK_EVERY_S if self._awaits_greeting else 1.0
                self._connection.exchange(max(0, min(longest_s, self._due_s() - time.monotonic())))
                if self._connected:
                    self._send_records()
                    self._send_status()
                elif time.monotonic() >= self._due_s() or self._is_call_lost():
                    self._connect()
                self._outbox.make_room()
            self._dialler.scouts.call_back()
            # A clean disconnect cancels the last will, so it is sent by hand.
            self._client.on_disconnect = None
            self._client.publish(topic(self._site, "status"), _OFFLINE, retain=True)
            self._client.disconnect()

    def _new_client(self) -> Client:
        client = Client(CallbackAPIVersion.VERSION2, client_id=f"wayside-edge-{self._site}")
        client.will_set(topic(self._site, "status"), _OFFLINE, qos=1, retain=True)
        client.on_connect = self._on_connect
        client.on_disconnect = lambda *_: self._broke()
        client.on_subscribe = lambda *_: self._up()
        client.on_message = self._on_message
        return client

    def _due_s(self) -> float:
        if self._connected:
            heartbeat_at_s = self._status_sent_at_s + self._heartbeat_s
            return min(heartbeat_at_s, *(lane.next_due_s() for lane in self._lanes))
        if self._connection.is_open:
            return self._tried_at_s + _GREETING_S
        return self._tried_at_s + (_SOONEST_RETRY_S if self._is_urgent() else self._retry_s)

    @property
    def _awaits_greeting(self) -> bool:
        return self._connection.is_open and not self._connected

    def _is_urgent(self) -> bool:
        return bool(self._outbox.oldest("alarm", 1) or self._unwritten())

    def _is_call_lost(self) -> bool:
        return self._awaits_greeting and self._dialler.scouts.have_overtaken(self._tried_at_s)

    def _connect(self) -> None:
        if self._connection.is_open:
            self._unreachable("it does not answer")
        # Boxes that lost the same broker should not all come back at the same instant.
        self._retry_s = min(random.uniform(1.2, 1.8) * self._retry_s, _LATEST_RETRY_S)
        if problem := self._dialler.dial():
            self._unreachable(problem)
        self._tried_at_s = time.monotonic()

    def _on_connect(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        if reason.is_failure:
            self._unreachable(f"it refused us: {reason}")
        else:
            self._tried_at_s = time.monotonic()
            self._hears_requests = False  # The broker may have another ACL by now.
            client.subscribe(
                [(topic(self._site, kind), 0) for kind in ("receipt", "rules", "announce")]
            )

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        takers = {"rules": self._offer_rules, "announce": self._take_request}
        takers.get(split_topic(message.topic)[1], self._take_receipt)(bytes(message.payload))

    def _take_request(self, payload: bytes) -> None:
        self._hears_requests = True
        try:
            self._offer_request(read_request(payload))
        except InputError as error:
            log.warning("a message was not used: %s", error)

    def _up(self) -> None:
        log.info("connected to %s", self._broker)
        self._dialler.scouts.call_back()
        self._connected, self._why_down, self._retry_s = True, "", _SOONEST_RETRY_S
        self._resend_status_and_alarms()

    def _broke(self) -> None:
        if failure := self._dialler.tls_failure:
            self._unreachable(failure)
        else:
            self._down("the connection broke")

    def _down(self, why: str) -> None:
        if self._connected:
            for lane in self._lanes:
                lane.broke(time.monotonic())
            self._recall.broke(time.monotonic())
            if time.monotonic() - self._tried_at_s < _GREETING_S:
                # A clone may have taken our place at the broker. It needs time for its receipts.
                self._tried_at_s = time.monotonic()
        else:
            self._start_over()
        newly_refused = why == self._dialler.tls_failure and why != self._why_down
        if not self._why_down or newly_refused:
            log.warning("no link to %s: %s; records wait in the outbox", self._broker, why)
        self._connected, self._why_down = False, self._why_down or why

    def _unreachable(self, why: str) -> None:
        self._down(why)
        self._why_down = why

    def _start_over(self) -> None:
        self.problem = None
        for lane in self._lanes:
            lane.start_over()
        self._recall.start_over()
        self._resend_status_and_alarms()

    def _resend_status_and_alarms(self) -> None:
        self._last_status, self._status_sent_at_s = None, float("-inf")
        self._sent_ahead.clear()

    def _take_receipt(self, payload: bytes) -> None:
        try:
            receipt = read_receipt(payload)
        except InputError as error:
            log.warning("a receipt was not used: %s", error)
            return
        if receipt.sender not in (None, self._sender):
            return
        if isinstance(receipt, Recall):
            self._recall.ask(receipt)
            return
        if not receipt.seqs:
            self._start_over()
        if receipt.epoch == self._recall.epoch:
            self._recall.answered(receipt.seqs, time.monotonic())
        if receipt.epoch == self._outbox.epoch:
            self._outbox.free(receipt.seqs)
            for lane in self._lanes:
                lane.answered(receipt.seqs, time.monotonic())

    def _send_records(self) -> None:
        now_s, unwritten = time.monotonic(), self._unwritten()
        for record in unwritten:
            if record not in self._sent_ahead:
                self._publish(UNNUMBERED, record)
        self._sent_ahead = set(unwritten)
        for lane in self._lanes:
            for seq in lane.due(now_s) if self._connected else ():
                if kept := self._outbox.record(seq):
                    self._publish(seq, kept)
        if self._connected and not any(lane.is_sending for lane in self._lanes):
            for seq in self._recall.due(now_s):
                if kept := self._outbox.recalled(self._recall.epoch, seq):
                    self._publish(seq, kept, recalled=True)
                else:
                    self._recall.answered([seq], now_s)
        problem = "; ".join(filter(None, (lane.problem(now_s) for lane in self._lanes))) or None
        if problem and problem != self.problem:
            log.error("%s", problem)
        self.problem = problem

    def _publish(self, seq: int, record: OutboxRecord, *, recalled: bool = False) -> None:
        reading = clock.reading(record.stamp) if record.stamp else None
        epoch = self._recall.epoch if recalled else self._outbox.epoch
        message = envelope(epoch, seq, record.body, reading, self._sender, recalled=recalled)
        self._client.publish(topic(self._site, record.kind), message)

    def _send_status(self) -> None:
        status = replace(self._status(), sender=self._sender, hears_requests=self._hears_requests)
        from_centre = status.push, status.hears_requests, status.answers
        health = status.sensors, status.counters, status.clock_synchronised, from_centre
        gap_s = self._heartbeat_s if health == self._last_status else _STATUS_CHANGE_GAP_S
        if time.monotonic() - self._status_sent_at_s >= min(gap_s, self._heartbeat_s):
            self._last_status, self._status_sent_at_s = health, time.monotonic()
            status = replace(status, kept=self._outbox.delivered.runs)
            self._client.publish(topic(self._site, "status"), to_json(status), retain=True)


_OFFLINE = to_json(Status(online=False))
