"""Messages that could not be used, kept with the cause."""

import zlib
from dataclasses import dataclass
from datetime import datetime
from hashlib import blake2b

from wayside_aggregator.store.database import Store
from wayside_aggregator.store.paging import Position, conditions
from wayside_shared.times import from_ms, to_ms

MOST_KEPT = 10_000
_MOST_BYTES_EACH = 100_000
"""Compressed. The largest real train fits, and the rest of a larger message is cut off."""


@dataclass(frozen=True, slots=True)
class SetAside:
    """`size` is that of the whole message, of which `payload` may be only the start."""

    number: int
    site: str
    time: datetime
    cause: str
    size: int
    payload: bytes

    @property
    def position(self) -> Position:
        return Position(to_ms(self.time), self.number)


def set_aside(
    store: Store, site: str, payload: bytes, cause: str, now: datetime, identity: bytes = b""
) -> bool:
    """Returns whether the message is new here. Only the newest MOST_KEPT stay.

    `identity` is what its copies share, if that is not the whole `payload`.
    """
    digest = blake2b(site.encode() + b"/" + (identity or payload), digest_size=16).digest()
    packed = zlib.compress(payload[: 20 * _MOST_BYTES_EACH], 1)[:_MOST_BYTES_EACH]
    with store.writing():
        if store.value("SELECT 1 FROM quarantine WHERE digest = ?", (digest,)):
            return False
        row = (digest, site, to_ms(now), cause, len(payload), packed)
        store.execute("INSERT INTO quarantine VALUES (NULL, ?, ?, ?, ?, ?, ?)", row)
        store.execute("DELETE FROM quarantine WHERE number <= last_insert_rowid() - ?", [MOST_KEPT])
    return True


def count_set_aside(store: Store) -> int:
    """How many there have ever been."""
    return int(store.value("SELECT max(number) FROM quarantine") or 0)


def recent_set_aside(
    store: Store, limit: int, *, site: str | None = None, before: Position | None = None
) -> list[SetAside]:
    """Newest first."""
    where, parameters = conditions({"site = ?": site, "number < ?": before and before.number})
    query = f"""
        SELECT number, site, time_ms, cause, size, payload FROM quarantine
        WHERE {where} ORDER BY number DESC LIMIT ?
    """
    return [
        SetAside(number, name, from_ms(ms), cause, size, zlib.decompressobj().decompress(packed))
        for number, name, ms, cause, size, packed in store.execute(query, [*parameters, limit])
    ]
