"""What ingest is set beside. Both are as durable as Wayside: WAL, and a sync on each commit."""

import multiprocessing
import queue
import sqlite3
import time
from collections import defaultdict
from contextlib import closing, contextmanager
from datetime import datetime

import msgspec
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from wayside_shared.messages import VERSION, split_topic, topic
from wayside_shared.passes import SIDES
from wayside_shared.times import to_ms

_FIELDS = ("site", "time_ms", "car", "axle", "side", "quantity", "value")
_INSERT = f"INSERT INTO readings VALUES ({', '.join('?' * len(_FIELDS))})"


def rows_of(passing):
    time_ms = to_ms(passing.time)
    return [
        (passing.site, time_ms, passing.car[n // 2], passing.axle[n // 2], SIDES[n % 2], key, value)
        for key, column in passing.readings.items()
        for n, value in enumerate(column)
    ]


def bare_inserts(path, batches):
    """Readings a second, for rows that are ready in memory, with no index. A commit a batch."""
    with closing(_database(path)) as database:
        start_s = time.perf_counter()
        for rows in batches:
            with database:
                database.executemany(_INSERT, rows)
        return sum(map(len, batches)) / (time.perf_counter() - start_s)


@contextmanager
def plain_subscriber(path, port, readings):
    """Takes the boxes' own messages in a process of its own, and must end with so many readings.

    It stores a row for each reading, commits all that has arrived at once, and then sends the
    receipts. It has no index, checks nothing, looks for no duplicate and finds no trend.
    """
    context = multiprocessing.get_context("spawn")
    listening = context.Event()
    subscriber = context.Process(target=_subscribe, args=(path, port, listening), daemon=True)
    subscriber.start()
    try:
        assert listening.wait(60), "the subscriber never subscribed"
        yield
    finally:
        subscriber.kill()
        subscriber.join()
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT count(value) FROM readings").fetchone()[0] >= readings


def _subscribe(path, port, listening):
    database, arrived = _database(path), queue.SimpleQueue()
    database.execute("CREATE TABLE alarms (site, message)")
    client = Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, message: arrived.put(message)
    client.on_subscribe = lambda *_: listening.set()
    client.connect("127.0.0.1", port)
    client.subscribe([(topic("+", "pass"), 0), (topic("+", "alarm"), 0)])
    client.loop_start()
    while True:
        batch, stored = [arrived.get()], defaultdict(list)
        batch += [arrived.get() for _ in range(arrived.qsize())]
        with database:
            for message in batch:
                (site, kind), sent = (
                    split_topic(message.topic),
                    msgspec.json.decode(message.payload),
                )
                if kind == "pass":
                    database.executemany(_INSERT, _rows_sent(site, sent["record"]))
                else:
                    database.execute("INSERT INTO alarms VALUES (?, ?)", (site, message.payload))
                stored[site, sent["epoch"]].append(sent["seq"])
        for (site, epoch), seqs in stored.items():
            receipt = {"version": VERSION, "epoch": epoch, "seqs": seqs}
            client.publish(topic(site, "receipt"), msgspec.json.encode(receipt))


def _rows_sent(site, record):
    time_ms, cars, axles = (
        to_ms(datetime.fromisoformat(record["time"])),
        record["car"],
        record["axle"],
    )
    return [
        (site, time_ms, cars[n // 2], axles[n // 2], SIDES[n % 2], key, value)
        for key, column in record["readings"].items()
        for n, value in enumerate(column)
    ]


def _database(path):
    database = sqlite3.connect(path)
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("PRAGMA synchronous = FULL")
    database.execute(f"CREATE TABLE readings ({', '.join(_FIELDS)})")
    return database
