-- Old passes keep their row in all_passes, and their axles and readings move to Parquet files.
CREATE TABLE archive_files (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL UNIQUE,  -- Within the folder `archive`.
    bytes INTEGER NOT NULL,
    sha256 TEXT NOT NULL,
    moved INTEGER NOT NULL DEFAULT 0  -- Whether the store has let go of all that it holds.
);

-- A pass is read from the store for as long as it has its consist there, and then from its file.
-- A run is one train's passes within one file. They lie together, and bear the first one's number.
CREATE TABLE archived_passes (
    pass INTEGER PRIMARY KEY,
    file INTEGER NOT NULL,
    first_row INTEGER NOT NULL,
    run INTEGER NOT NULL,
    place INTEGER NOT NULL,  -- In its run, from 0.
    columns TEXT NOT NULL    -- Its quantities and other optional columns, as a JSON list.
);
CREATE INDEX archived_by_run ON archived_passes (file, run);

-- A row per car per run, in place of car_passes' row per pass.
CREATE TABLE archived_cars (
    car TEXT NOT NULL,
    last_ms INTEGER NOT NULL,  -- The time of the run's last pass.
    file INTEGER NOT NULL,
    run INTEGER NOT NULL,
    places INTEGER NOT NULL,   -- A bit for each pass of the run that has the car.
    PRIMARY KEY (car, last_ms, file, run)
) WITHOUT ROWID;

CREATE VIEW archived_sightings AS
SELECT car, last_ms, pass, file, run, first_row, columns
FROM archived_cars CROSS JOIN archived_passes USING (file, run) WHERE places >> place & 1;

CREATE TABLE archived_quantities (quantity TEXT PRIMARY KEY, last_pass INTEGER NOT NULL)
    WITHOUT ROWID;

-- The passes that have each quantity. Of those in the archive, the last stands for all.
CREATE VIEW passes_by_quantity AS
SELECT quantity, pass FROM readings UNION ALL SELECT quantity, last_pass FROM archived_quantities;
