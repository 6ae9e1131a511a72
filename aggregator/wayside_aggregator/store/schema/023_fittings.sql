-- What was done with each wheelset and bearing. Where each was, and when, is worked out from these
-- whenever it is asked for, so they may come in any order: see lives.py.
CREATE TABLE all_fittings (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    time_ms INTEGER NOT NULL,
    part TEXT NOT NULL,
    serial TEXT NOT NULL,
    event TEXT NOT NULL,
    car TEXT,
    axle INTEGER,
    side TEXT,
    wheelset TEXT,  -- In place of the car and axle, for a bearing in the wheel shop.
    turned INTEGER NOT NULL,
    note TEXT NOT NULL,
    import INTEGER,
    UNIQUE (serial, part, time_ms, event)
);
CREATE INDEX fittings_by_car ON all_fittings (car, axle) WHERE car IS NOT NULL;
CREATE INDEX fittings_by_wheelset ON all_fittings (wheelset) WHERE wheelset IS NOT NULL;
CREATE INDEX fittings_by_import ON all_fittings (import);
CREATE UNIQUE INDEX one_part_in_a_place ON all_fittings (
    time_ms, part, ifnull(car, ''), ifnull(axle, 0), ifnull(side, ''), ifnull(wheelset, '')
) WHERE event IN ('fitted', 'found');

CREATE VIEW fittings AS
SELECT * FROM all_fittings
WHERE import IS NULL OR import NOT IN (SELECT number FROM unfinished_imports);

-- Where a case's part runs now, if its alarms were raised elsewhere.
ALTER TABLE cases ADD COLUMN moved_car TEXT;
ALTER TABLE cases ADD COLUMN moved_axle INTEGER;
ALTER TABLE cases ADD COLUMN moved_side TEXT;
CREATE INDEX moved_cases ON cases (moved_car) WHERE moved_car IS NOT NULL;
