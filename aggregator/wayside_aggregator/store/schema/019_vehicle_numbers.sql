-- A European vehicle number, and any name from a box, was stored as it was spelt. Now the records of
-- one car under several spellings come together. Of two that are then the same, one is kept.
-- The functions that SQLite lacks are in migrations.py.
CREATE TEMP TABLE respelt AS
SELECT car AS old, car_name(car) AS new FROM (
    SELECT DISTINCT car FROM car_passes UNION SELECT car FROM alarms
    UNION SELECT car FROM all_wear_measurements UNION SELECT car FROM all_repairs
    UNION SELECT car FROM all_wheels UNION SELECT car FROM all_failures
    UNION SELECT car FROM all_inspections
) WHERE car_name(car) != car;
CREATE UNIQUE INDEX temp.respelt_by_old ON respelt (old);

UPDATE consists SET packed = respelt_consist(packed)
WHERE pass IN (SELECT pass FROM respelt JOIN car_passes ON car = old);
UPDATE OR REPLACE car_passes SET car = new FROM respelt WHERE car = old;
UPDATE alarms SET car = new, alarm = json_set(alarm, '$.car', new) FROM respelt WHERE car = old;
UPDATE OR REPLACE all_repairs SET car = new FROM respelt WHERE car = old;
UPDATE OR REPLACE all_failures SET car = new FROM respelt WHERE car = old;
UPDATE OR REPLACE all_inspections SET car = new FROM respelt WHERE car = old;
UPDATE OR REPLACE first_listings SET car = new FROM respelt WHERE car = old;
UPDATE OR REPLACE planned_wheels SET car = new FROM respelt WHERE car = old;
UPDATE work SET car = new FROM respelt WHERE car = old;
UPDATE wear_forecasts SET car = new FROM respelt WHERE car = old;
UPDATE audit SET subject = 'car ' || new FROM respelt WHERE subject = 'car ' || old;
UPDATE OR REPLACE standouts SET wheelset = new || substr(wheelset, length(old) + 1) FROM respelt
WHERE wheelset >= old || '/' AND wheelset < old || '0';

-- Where one spelling has a wheel as failed and another does not, it has failed.
UPDATE OR IGNORE all_wheels SET car = new FROM respelt WHERE car = old;
UPDATE OR REPLACE all_wheels SET car = new FROM respelt WHERE car = old AND failed;
DELETE FROM all_wheels WHERE car IN (SELECT old FROM respelt);

-- A digest is 20 characters from the measurement's facts, and a count of its twins.
UPDATE OR REPLACE all_wear_measurements SET
    component = new || substr(component, length(old) + 1),
    digest = stable_id(
        new || substr(component, length(old) + 1), quantity, value, time_ms, distance_km, usage
    ) || substr(digest, 21)
FROM respelt WHERE car = old AND substr(component, 1, length(old) + 1) = old || '/';
UPDATE all_wear_measurements SET car = new FROM respelt WHERE car = old;

-- A wheel has one open case. The gravest takes the others' alarms, and an unacknowledged one comes
-- before an acknowledged one, so that nothing is taken as seen that was not.
CREATE TEMP TABLE wheel_cases AS
SELECT cases.number, closed_ms, gravity, acknowledged_ms,
    substr(subject, 1, length(subject) - length(coalesce(old, ''))) || coalesce(new, '') AS subject
FROM cases LEFT JOIN respelt ON subject LIKE 'wheel/%' AND substr(subject, -length(old) - 1) = '/' || old
WHERE subject LIKE 'wheel/%' AND EXISTS (SELECT 1 FROM respelt);
CREATE TEMP TABLE merges AS
SELECT * FROM (
    SELECT number AS ended, first_value(number) OVER (
        PARTITION BY subject ORDER BY gravity DESC, acknowledged_ms IS NOT NULL, number
    ) AS kept
    FROM wheel_cases WHERE closed_ms IS NULL
) WHERE ended != kept;
UPDATE alarms SET case_number = kept FROM merges WHERE case_number = ended;
UPDATE cases SET (alarms, first_ms, last_ms) = (
    SELECT count(*), min(time_ms), max(time_ms) FROM alarms WHERE case_number = cases.number
) WHERE number IN (SELECT kept FROM merges);
UPDATE cases SET merged_into = kept, closed_ms = 1000 * strftime('%s'), alarms = 0, gravity = 0,
    lead = NULL, first_ms = NULL, last_ms = NULL
FROM merges WHERE number = ended;
UPDATE cases SET subject = wheel_cases.subject FROM wheel_cases
WHERE cases.number = wheel_cases.number AND cases.subject != wheel_cases.subject;

-- Every job runs again, on the joined histories.
INSERT OR IGNORE INTO revisions SELECT 'repairs', 0 FROM respelt LIMIT 1;
UPDATE revisions SET revision = revision + 1 WHERE EXISTS (SELECT 1 FROM respelt);

DROP TABLE respelt;
DROP TABLE wheel_cases;
DROP TABLE merges;
