-- One contour of one rail. Points are x and y in turn, in mm, as little-endian 32-bit floats.
CREATE TABLE all_rail_contours (
    number INTEGER PRIMARY KEY,
    curve TEXT NOT NULL,
    rail TEXT NOT NULL,
    post_m NOT NULL, -- Metres along the line, or '' if that is not known.
    date TEXT NOT NULL,
    mgt REAL NOT NULL, -- Cumulative.
    ground INTEGER NOT NULL, -- Whether the rail was ground since the contour before.
    points_mm BLOB NOT NULL,
    reference_mm BLOB, -- The new rail's contour, if one was named with it.
    import INTEGER,
    UNIQUE (curve, rail, post_m, date)
);
CREATE VIEW rail_contours AS
SELECT * FROM all_rail_contours WHERE import NOT IN (SELECT number FROM unfinished_imports);
