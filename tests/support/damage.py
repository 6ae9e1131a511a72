"""Bad pages in a centre's store."""

import sqlite3
from contextlib import closing

from wayside_aggregator.store.database import FILE_NAME

PAGE_BYTES = 4096


def pages_of(folder, name, kind="leaf"):
    """Those of a table or index, in order, as SQLite lists them. Nothing stays in the log."""
    with closing(sqlite3.connect(folder / FILE_NAME)) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        query = "SELECT pageno FROM dbstat WHERE name = ? AND pagetype = ? ORDER BY path"
        return [number for (number,) in db.execute(query, (name, kind))]


def spoil(folder, page, data=bytes(PAGE_BYTES)):
    with (folder / FILE_NAME).open("r+b") as file:
        file.seek((page - 1) * PAGE_BYTES)
        file.write(data)
