-- Whether it came from a box that had delivered it before, to a store that has been lost since.
-- The centre's own alarms on such a pass count as recalled too.
ALTER TABLE all_passes ADD COLUMN recalled INTEGER NOT NULL DEFAULT 0;
ALTER TABLE alarms ADD COLUMN recalled INTEGER NOT NULL DEFAULT 0;

-- The rows that have changed lately, each by its table and the start of its key. Triggers fill it,
-- and only while the store has a mirror: see changes.py.
CREATE TABLE changes (
    number INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL, key1, key2, key3, key4
);

-- At most one row. A store writes only to a mirror that has the same `pairing`.
CREATE TABLE mirroring (
    pairing TEXT NOT NULL,
    logged_schema INTEGER  -- SQLite's schema_version when the triggers were made, or null.
);
