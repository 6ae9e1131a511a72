-- The instrument that took the measurement.
ALTER TABLE all_wear_measurements ADD COLUMN site TEXT;

-- Forecasts that a job has made, kept until later readings show how good they were.
CREATE TABLE past_forecasts (
    job TEXT NOT NULL,
    quantity TEXT NOT NULL,
    subject TEXT NOT NULL,   -- The part or the rail, as the job names it.
    made_ms INTEGER NOT NULL,
    forecast TEXT NOT NULL,  -- What the job needs to score it, as JSON.
    score REAL,              -- How far the wear ran ahead of it, in standard deviations.
    settled INTEGER NOT NULL DEFAULT 0,  -- 1 once no later reading can change the score.
    PRIMARY KEY (job, quantity, subject, made_ms)
) WITHOUT ROWID;
