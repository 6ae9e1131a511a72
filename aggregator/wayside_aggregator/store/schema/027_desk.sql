-- A shelved case keeps off the desk until this time. A graver alarm ends that at once.
ALTER TABLE cases ADD COLUMN shelved_ms INTEGER;
ALTER TABLE cases ADD COLUMN shelved_by TEXT;

-- What the crew reported.
ALTER TABLE cases ADD COLUMN found TEXT;
ALTER TABLE cases ADD COLUMN set_out_at TEXT;

-- A site's rule whose alarms keep off the desk, unless they are stops.
CREATE TABLE out_of_service (
    site TEXT NOT NULL,
    rule TEXT NOT NULL,
    since_ms INTEGER NOT NULL,
    user TEXT NOT NULL,
    reason TEXT NOT NULL,
    PRIMARY KEY (site, rule)
) WITHOUT ROWID;
