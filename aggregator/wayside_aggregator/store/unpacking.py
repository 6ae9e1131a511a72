"""A pass on its way out of the store or the archive. The second step needs no database."""

import json
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from wayside_aggregator.store.archive import ARCHIVE, GAP, SUSPECT, VEHICLE, Archived, archived_at
from wayside_aggregator.store.database import Row, Store
from wayside_aggregator.store.packing import HEADER, unpack_consist, unpack_values
from wayside_aggregator.store.paging import conditions
from wayside_shared.passes import Pass
from wayside_shared.quantities import QUANTITIES, Quantity, with_declared
from wayside_shared.times import from_ms

if TYPE_CHECKING:
    from wayside_aggregator.store.parquet import PassReader


class StoredPass(msgspec.Struct, array_like=True, frozen=True):
    """Its row of `all_passes`, with its `consist` and `readings` or where it is `archived`."""

    header: dict[str, Any]
    consist: bytes | None = None
    readings: Sequence[tuple[str, str | None, bytes]] = ()
    archived: Archived | None = None


def stored_pass(store: Store, row: Row, keys: Collection[str] | None) -> StoredPass:
    """With `keys`, only those quantities are read."""
    header = dict(zip(row.keys(), row, strict=True))
    where, parameters = conditions({"pass = ?": row["number"], "quantity IN (?)": keys})
    query = f"SELECT quantity, suspect, packed FROM readings WHERE {where} ORDER BY rowid"
    readings = list(map(tuple, store.execute(query, parameters)))
    # The consist is read second, so that a pass which moves meanwhile is taken from its file.
    if consist := store.value("SELECT packed FROM consists WHERE pass = ?", (row["number"],)):
        return StoredPass(header, consist, readings)
    at = archived_at(store, row["number"])
    if at and keys is not None:
        wanted = {VEHICLE, GAP, SUSPECT, *keys}
        at = at._replace(columns=[name for name in at.columns if name in wanted])
    return StoredPass(header, archived=at)


class Unpacker:
    """Use one for many passes. `declared` gives the users' own quantities, if any is needed."""

    def __init__(self, folder: Path, declared: Callable[[], Sequence[Quantity]]) -> None:
        self._folder = folder
        self._find_declared = declared

    def unpack(self, stored: StoredPass) -> Pass:
        header = stored.header
        fields = {name: header[name] for name in HEADER}
        fields |= {"time": from_ms(header["time_ms"]), "simulated": bool(header["simulated"])}
        fields["flags"] = tuple(header["flags"].split())
        if stored.archived:
            fields |= self._reader.fields(stored.archived, header["axles"])
        else:
            fields |= unpack_consist(stored.consist) if stored.consist else {}
            fields["readings"] = {key: unpack_values(packed) for key, _, packed in stored.readings}
            fields["suspect"] = {
                key: tuple(json.loads(places)) for key, places, _ in stored.readings if places
            }
        if own := fields["readings"].keys() - QUANTITIES.keys():
            fields["declared"] = tuple(each for each in self._declared if each.key in own)
        return Pass(**fields)

    @cached_property
    def _declared(self) -> Sequence[Quantity]:
        return self._find_declared()

    @cached_property
    def _reader(self) -> "PassReader":
        from wayside_aggregator.store.parquet import PassReader

        return PassReader(self._folder / ARCHIVE, with_declared(self._declared))
