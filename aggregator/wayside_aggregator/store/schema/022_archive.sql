-- Old passes keep their row in all_passes, and their axles and readings move to Parquet files.
CREATE TABLE archive_files (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL UNIQUE,  -- Within the folder `archive`.
    bytes INTEGER NOT NULL,
    sha256 TEXT NOT NULL,
    moved INTEGER NOT NULL DEFAULT 0  -- Whether the store has let go of all that it holds.
);

-- A pass is read from the store for as long as it has its consist there, and then from its file.
CREATE TABLE archived_passes (
    pass INTEGER PRIMARY KEY,
    file INTEGER NOT NULL,
    first_row INTEGER NOT NULL,
    columns TEXT NOT NULL  -- Its quantities and other optional columns, as a JSON list.
);
CREATE INDEX archived_by_file ON archived_passes (file);

CREATE TABLE archived_quantities (quantity TEXT PRIMARY KEY, last_pass INTEGER NOT NULL)
    WITHOUT ROWID;

-- The passes that have each quantity. Of those in the archive, the last stands for all.
CREATE VIEW passes_by_quantity AS
SELECT quantity, pass FROM readings UNION ALL SELECT quantity, last_pass FROM archived_quantities;

ALTER TABLE car_passes RENAME TO listed_cars;

-- A pass that borrows rows of listed_cars from an earlier one of its train. car_index.py says how.
CREATE TABLE following_passes (
    pass INTEGER PRIMARY KEY,
    time_ms INTEGER NOT NULL,
    leader INTEGER NOT NULL,
    shared TEXT NOT NULL  -- A bit for each place at which it has the leader's car, six a character.
);
CREATE INDEX following_by_leader ON following_passes (leader);

-- Each car in each pass. To search by time quickly, also bound `listed_ms`: up to a day earlier.
CREATE VIEW car_passes AS
SELECT car, time_ms AS listed_ms, time_ms, pass, place, axles FROM listed_cars
UNION ALL
SELECT car, listed.time_ms, following.time_ms, following.pass, place, axles
FROM listed_cars AS listed CROSS JOIN following_passes AS following ON leader = listed.pass
WHERE unicode(substr(shared, place / 6 + 1, 1)) >> place % 6 & 1;
