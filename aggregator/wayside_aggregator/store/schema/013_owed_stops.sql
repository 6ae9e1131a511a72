-- What people are to be notified of, or null. The stops of one wheel in one pass share an alert.
ALTER TABLE alarms ADD COLUMN alert TEXT;
UPDATE alarms SET alert = severity || '/' || site || '/' || coalesce(
    pass_id || '/' || coalesce(json_extract(alarm, '$.train_axle'), 'None')
        || '/' || coalesce(json_extract(alarm, '$.rail'), 'None'),
    id
)
WHERE severity = 'stop' OR rule = 'site_silent';
CREATE INDEX open_alerts ON alarms (alert) WHERE alert IS NOT NULL AND closed_ms IS NULL;

-- Whether the clock that gave the alarm its time was wrong, or could not be confirmed.
ALTER TABLE alarms ADD COLUMN time_in_doubt INTEGER NOT NULL DEFAULT 0;
UPDATE alarms SET time_in_doubt = 1 WHERE alarm LIKE '%: the box''s clock %';

-- 0 for the first notice of an alert, 1 for its escalation, 2 for a crew that was not told.
ALTER TABLE notices RENAME COLUMN escalation TO occasion;

-- The addresses that the server has met. A new one is spared the cases of long ago.
CREATE TABLE notice_targets (target TEXT PRIMARY KEY) WITHOUT ROWID;

-- Who sent a site's last heartbeat, and who did before that. One that comes back is a clone.
ALTER TABLE sites ADD COLUMN sender TEXT;
ALTER TABLE sites ADD COLUMN earlier_sender TEXT;

-- What the centre itself has found wrong with a site's messages, as JSON, by name.
ALTER TABLE sites ADD COLUMN noticed TEXT NOT NULL DEFAULT '{}';
