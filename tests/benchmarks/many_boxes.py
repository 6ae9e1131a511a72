"""Stands in for a thousand boxes: each has its own connection, and resends as a real one does."""

import selectors
import time
from dataclasses import dataclass
from itertools import accumulate

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.benchmarks.network import EPOCH, heartbeat
from wayside_edge.delivery.lanes import Window
from wayside_shared.messages import envelope, read_receipt, to_json, topic
from wayside_shared.times import utc_now

_BYTES_AT_ONCE = 128_000
_HEARTBEAT_S = 30


@dataclass(frozen=True)
class Outgoing:
    """A pass or an alarm, as JSON."""

    site: str
    kind: str
    record: bytes
    readings: int = 0


class ManyBoxes:
    """All on the caller's thread. `held` counts the records that have no receipt yet."""

    def __init__(self, sites, port):
        self.held = 0
        self._selector = selectors.DefaultSelector()
        self._boxes = {site: _Box(site, port) for site in sites}
        self._tend_at_s = 0
        for number, box in enumerate(self._boxes.values()):
            box.heartbeat_at_s += _HEARTBEAT_S * number / len(sites)
            self._selector.register(box.client.socket(), selectors.EVENT_READ, box)
        while not all(box.subscribed for box in self._boxes.values()):
            self.exchange()

    def add(self, outgoing):
        self.held += 1
        self._boxes[outgoing.site].add(outgoing)

    def exchange(self):
        for key, _ in self._selector.select(0.02):
            self.held -= key.data.read()
        if time.monotonic() >= self._tend_at_s:
            self._tend_at_s = time.monotonic() + 0.5
            for box in self._boxes.values():
                box.tend()

    def drain(self, patience_s=600):
        deadline_s = time.monotonic() + patience_s
        while self.held:
            assert time.monotonic() < deadline_s, f"{self.held} records never had a receipt"
            self.exchange()

    def close(self):
        for box in self._boxes.values():
            box.client.disconnect()


class _Box:
    def __init__(self, site, port):
        self.subscribed = False
        self.heartbeat_at_s = time.monotonic()
        self._site, self._seq, self._outbox = site, 0, {}
        self._windows = {"alarm": Window(1, 30, eager_s=45), "pass": Window(5, 60)}
        self.client = Client(CallbackAPIVersion.VERSION2, client_id=site)
        self.client.on_subscribe = lambda *_: setattr(self, "subscribed", True)
        self.client.on_message = lambda _, __, message: self._answered(message.payload)
        self.client.connect("127.0.0.1", port, keepalive=0)
        self.client.subscribe(topic(site, "receipt"))

    def add(self, outgoing):
        self._seq += 1
        self._outbox[self._seq] = outgoing
        self._send()

    def read(self):
        """Returns how many records that has freed."""
        before = len(self._outbox)
        assert not self.client.loop_read(), f"the broker has dropped {self._site}"
        self._send()
        return before - len(self._outbox)

    def tend(self):
        if time.monotonic() >= self.heartbeat_at_s:
            self.heartbeat_at_s += _HEARTBEAT_S
            status = heartbeat(utc_now(), last_seq=min(self._outbox, default=self._seq + 1) - 1)
            self.client.publish(topic(self._site, "status"), to_json(status))
        if self._outbox:
            self._send()
        if self.client.want_write():
            self.client.loop_write()

    def _answered(self, payload):
        seqs = read_receipt(payload).seqs
        for window in self._windows.values():
            if seqs:
                window.answered(seqs, time.monotonic())
            else:
                window.reset()
        for seq in seqs:
            self._outbox.pop(seq, None)

    def _send(self):
        for kind, window in self._windows.items():
            held = {seq: each.record for seq, each in self._outbox.items() if each.kind == kind}
            ahead = accumulate(map(len, held.values()), initial=0)
            fitting = [seq for seq, size in zip(held, ahead, strict=False) if size < _BYTES_AT_ONCE]
            for seq in window.due(fitting, time.monotonic()):
                self.client.publish(topic(self._site, kind), envelope(EPOCH, seq, held[seq]))
