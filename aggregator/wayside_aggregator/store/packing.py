"""How a pass's columns become the store's blobs, and back.

- Readings: little-endian 32-bit ten-thousandths, left rail then right, axle by axle. Every
  quantity is kept so: one of an axle, truck or car stands in the entries that it came in.
- A car's axles: little-endian 16-bit numbers from its B end, negative where the car is turned.
- A consist: zlib-compressed MessagePack, with every field of the Pass that has no column.
"""

import json
import struct
import sys
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import compress, pairwise
from operator import ne
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from wayside_shared.passes import Pass
from wayside_shared.units import DECIMALS

BYTES_PER_READING = 4
BYTES_PER_AXLE_NUMBER = 2
HEADER = ("id", "site", "train", "line", "km_post", "track", "direction", "speed_kmh", "ambient_c")
"""The fields of a Pass that are columns as they stand."""

_SCALE = 10**DECIMALS
_MISSING = -(2**31)
_ELSEWHERE = {*HEADER, "time", "simulated", "flags", "readings", "suspect", "declared"}
_CONSIST = {field.name: field.type for field in fields(Pass) if field.name not in _ELSEWHERE}
_CONSISTS = msgspec.msgpack.Decoder(
    msgspec.defstruct("Consist", [(name, kind, ()) for name, kind in _CONSIST.items()])
)


@dataclass(frozen=True, slots=True)
class PackedPass:
    """A pass, ready to be written. Packing takes no lock, so it comes before the transaction."""

    passing: Pass
    consist: bytes
    readings: list[tuple[str, str | None, bytes]]
    """Quantity, suspect places and values."""
    cars: list[tuple[str, int, bytes]]
    """Car, first place and axles."""


def pack(passing: Pass) -> PackedPass:
    consist = {name: getattr(passing, name) for name in _CONSIST}
    suspect = {key: json.dumps(places) for key, places in passing.suspect.items()}
    return PackedPass(
        passing,
        zlib.compress(msgspec.msgpack.encode(consist), 1),
        [(key, suspect.get(key), _pack_values(c)) for key, c in passing.readings.items()],
        cars_to_list(passing.car, passing.axle, passing.turned),
    )


def unpack_consist(packed: bytes) -> dict[str, Any]:
    consist = msgspec.structs.asdict(_CONSISTS.decode(zlib.decompress(packed)))
    consist["car"] = shared_names(consist["car"])
    return consist


def shared_names(cars: Sequence[str | None]) -> tuple[str | None, ...]:
    """With one string for each car, in place of one for each axle of each pass."""
    return tuple([car and sys.intern(car) for car in cars])


def unpack_array(packed: bytes) -> NDArray[np.float64]:
    """Readings, with NaN for a missing one."""
    scaled = np.frombuffer(packed, "<i4")
    return np.where(scaled == _MISSING, np.nan, scaled / _SCALE)


def unpack_values(packed: bytes) -> tuple[float | None, ...]:
    """Readings, with None for a missing one."""
    array = unpack_array(packed)
    values: list[float | None] = array.tolist()
    for place in np.flatnonzero(np.isnan(array)).tolist():
        values[place] = None
    return tuple(values)


def unpack_axles(packed: bytes) -> NDArray[np.int16]:
    return np.frombuffer(packed, "<i2")


def _pack_values(column: tuple[float | None, ...]) -> bytes:
    scaled = np.rint(np.fromiter(column, float, len(column)) * _SCALE)
    return np.where(np.isnan(scaled), _MISSING, scaled).astype("<i4").tobytes()


def cars_to_list(
    cars: Sequence[str | None], numbers: Sequence[int | None], turns: Sequence[bool]
) -> list[tuple[str, int, bytes]]:
    """Each car, its first place and its axles, from the columns `car`, `axle` and `turned`."""
    pairs, size = zip(numbers, turns, strict=True), BYTES_PER_AXLE_NUMBER
    signed = [-(axle or 0) if turned else axle or 0 for axle, turned in pairs]
    axles = struct.pack(f"<{len(signed)}h", *signed)
    changes = compress(range(1, len(cars)), map(ne, cars, cars[1:]))
    return [
        (car, place, axles[place * size : end * size])
        for place, end in pairwise([0, *changes, len(cars)] if cars else [])
        if (car := cars[place]) is not None
    ]
