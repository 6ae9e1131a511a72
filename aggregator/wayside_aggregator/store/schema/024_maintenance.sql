-- What a job has measured to be off at a site, by rule, as JSON. It outlasts the case about it.
ALTER TABLE sites ADD COLUMN measured TEXT NOT NULL DEFAULT '{}';

-- Days are ISO 8601 dates. A site is next due as its latest calibration says.
CREATE TABLE calibrations (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    site TEXT NOT NULL,
    day TEXT NOT NULL,
    due TEXT NOT NULL,
    note TEXT NOT NULL,
    user TEXT NOT NULL
);
CREATE INDEX calibrations_by_site ON calibrations (site, day);

CREATE TABLE maintenance_windows (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    site TEXT NOT NULL,
    start_ms INTEGER NOT NULL,
    end_ms INTEGER NOT NULL,
    reason TEXT NOT NULL,
    user TEXT NOT NULL,
    settled INTEGER NOT NULL DEFAULT 0  -- Whether it is over, and what it silenced has been raised.
);
CREATE INDEX windows_by_site ON maintenance_windows (site, end_ms);
CREATE INDEX unsettled_windows ON maintenance_windows (start_ms) WHERE NOT settled;

-- Each site's condition over time. Of the time between two periods, nothing is known.
CREATE TABLE site_periods (
    number INTEGER PRIMARY KEY,
    site TEXT NOT NULL,
    start_ms INTEGER NOT NULL,
    end_ms INTEGER NOT NULL,  -- 2^62 while it lasts.
    condition TEXT NOT NULL,
    faults TEXT NOT NULL      -- As they were at its start, as JSON.
);
CREATE INDEX periods_by_site ON site_periods (site, end_ms, start_ms, condition);

-- When the centre last noted that it was listening. No period is known to last beyond that.
CREATE TABLE listening (one INTEGER PRIMARY KEY CHECK (one = 1), time_ms INTEGER NOT NULL);
