-- Limits that were edited on the page. A draft's limits never change; editing it makes another.
CREATE TABLE rule_drafts (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    time_ms INTEGER NOT NULL,
    user TEXT NOT NULL,
    site TEXT,               -- Whose limits were edited, or null for those of all sites.
    before TEXT NOT NULL,    -- The rule file that was edited.
    changes TEXT NOT NULL,   -- JSON, by key.
    toml TEXT NOT NULL,
    progress REAL,           -- Of its trial on history, from 0. Null while none is asked for.
    trial TEXT,              -- JSON.
    error TEXT
);
