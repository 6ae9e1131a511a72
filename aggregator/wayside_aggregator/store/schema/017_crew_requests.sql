-- Whether the centre raised the alarm itself, so that no box knows of it.
ALTER TABLE alarms ADD COLUMN by_centre INTEGER NOT NULL DEFAULT 0;

-- The boxes that were asked to announce a stop, and what each last answered.
CREATE TABLE crew_requests (
    alert TEXT NOT NULL,
    site TEXT NOT NULL,
    asked_ms INTEGER NOT NULL,
    state TEXT NOT NULL,
    said TEXT,
    PRIMARY KEY (alert, site)
) WITHOUT ROWID;

-- The later passes that carried a stop while it was open. Each escalates its case.
CREATE TABLE stop_sightings (
    alert TEXT NOT NULL,
    pass INTEGER NOT NULL,
    site TEXT,          -- Null for the mark below.
    time_ms INTEGER NOT NULL,
    noted_ms INTEGER NOT NULL,
    PRIMARY KEY (alert, pass)
) WITHOUT ROWID;

-- A stop that was open before this migration is followed from here on, and not through its past.
INSERT INTO stop_sightings
SELECT DISTINCT alert, (SELECT coalesce(max(number), 0) FROM all_passes), NULL, 0, 0 FROM alarms
WHERE severity = 'stop' AND closed_ms IS NULL;
