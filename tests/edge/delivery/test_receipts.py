"""Which receipts free a record, with a real broker."""

import threading
from contextlib import closing
from dataclasses import replace

import pytest
from paho.mqtt import publish

from tests.support.edge import HEAD, settings_from
from tests.support.mosquitto import Mosquitto
from wayside_edge.delivery.outbox import Changes, Outbox, OutboxRecord
from wayside_edge.delivery.uplink import Uplink
from wayside_shared.addresses import broker_address
from wayside_shared.messages import Receipt, Status, to_json, topic
from wayside_sim.processes import wait_for


@pytest.fixture
def box(tmp_path):
    """An outbox with three records, and a function that sends its box a receipt."""
    with Mosquitto(tmp_path) as broker, closing(Outbox(tmp_path / "outbox.db", 10**6)) as outbox:
        outbox.write(Changes([OutboxRecord("alarm", b"{}")] * 3))
        settings = replace(settings_from(HEAD), broker=broker_address(broker.url))
        uplink = Uplink(settings, outbox, list, lambda: Status(online=True), print, print)
        stop = threading.Event()
        thread = threading.Thread(target=uplink.run, args=(stop,))
        thread.start()
        try:
            wait_for(lambda: uplink.health == "ok", "the link")
            yield (
                outbox,
                lambda *receipts: publish.multiple(
                    [(topic("S1", "receipt"), to_json(receipt)) for receipt in receipts],
                    "127.0.0.1",
                    broker.port,
                ),
            )
        finally:
            stop.set()
            uplink.wake()
            thread.join()


@pytest.mark.parametrize(
    "wrong",
    [{"epoch": "another"}, {"epoch": ""}, {"sender": "a clone"}, {"seqs": (0, -1, 4, 2**64)}],
)
def test_a_receipt_for_another_outbox_or_a_number_never_issued_frees_nothing(box, wrong):
    outbox, send = box
    stray = replace(Receipt(epoch=outbox.epoch, seqs=(1, 2)), **wrong)
    send(stray, Receipt(epoch=outbox.epoch, seqs=(3,)))
    wait_for(lambda: outbox.record(3) is None, "the sound receipt to be used", 20)
    outbox.write(Changes([OutboxRecord("alarm", b"{}")]))
    assert [record.seq for record in outbox.oldest("alarm", 9)] == [1, 2, 4]
