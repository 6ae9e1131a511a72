-- A confirmed case stays on the work list while this is null. It is 'recorded' once repairs or
-- fittings answer each of its alarms, and 'signed_off' once the shop has said what else it did.
ALTER TABLE cases ADD COLUMN repair TEXT;

UPDATE cases SET repair = 'recorded' WHERE finding = 'confirmed' AND NOT EXISTS (
    SELECT 1 FROM alarms WHERE case_number = cases.number AND NOT EXISTS (
        SELECT 1 FROM repairs AS done
        WHERE (done.car, done.axle) = (alarms.car, alarms.axle)
            AND done.side = ifnull(alarms.side, done.side) AND done.time_ms >= alarms.time_ms
            AND CASE
                WHEN rule GLOB 'pad_*' THEN done.repair = 'pad_change'
                WHEN done.repair = 'bearing_change' THEN rule GLOB 'bearing*' OR rule = 'acoustic'
                WHEN done.repair = 'reprofile' THEN rule GLOB 'flange_*' OR rule GLOB '*impact*'
                    OR rule IN ('qr', 'hollow', 'flat_length', 'dynamic_load')
                ELSE done.repair != 'pad_change'
            END
    )
);

-- Nothing asked for the repairs of earlier cases, and years of them would bury today's. A car that
-- still ran 30 days later is presumed to be repaired, and so is an unknown one after that long.
UPDATE cases SET repair = 'presumed' WHERE finding = 'confirmed' AND repair IS NULL
AND closed_ms + 30 * 86400000 < (
    SELECT iif(
        alarms.car IS NULL,
        (SELECT max(time_ms) FROM all_passes),
        (SELECT max(time_ms) FROM listed_cars WHERE car = alarms.car)
    )
    FROM alarms WHERE number = lead
);

CREATE INDEX owed_repairs ON cases (gravity) WHERE finding = 'confirmed' AND repair IS NULL;

-- The work list is searched by part of a car's name, and by kind, without reading its rows.
CREATE INDEX work_by_date_and_car ON work (due_ms, car, source, topic);
