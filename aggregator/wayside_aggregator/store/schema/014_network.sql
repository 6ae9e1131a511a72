-- A milepost means something only on its own line. Null is the one line that has no name.
ALTER TABLE all_passes ADD COLUMN line TEXT;
ALTER TABLE standouts ADD COLUMN line TEXT;
ALTER TABLE sites ADD COLUMN line TEXT;

-- What an imported list of sites says. `listed` is 1 for a site that was in one.
ALTER TABLE sites ADD COLUMN name TEXT;
ALTER TABLE sites ADD COLUMN latitude REAL;
ALTER TABLE sites ADD COLUMN longitude REAL;
ALTER TABLE sites ADD COLUMN listed INTEGER NOT NULL DEFAULT 0;

-- Neighbouring detectors, imported or accepted. Each pair stands once.
CREATE TABLE links (
    from_site TEXT NOT NULL,
    to_site TEXT NOT NULL,
    distance_km REAL NOT NULL,
    PRIMARY KEY (from_site, to_site),
    CHECK (from_site < to_site)
) WITHOUT ROWID;

-- Few passes are followed by one with a warm bearing, and this says so at once.
CREATE INDEX warm_scans ON bearing_scans (time_ms) WHERE stands_out;
