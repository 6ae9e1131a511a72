-- When rails were ground. An empty rail is both, and an empty curve all of them.
CREATE TABLE all_rail_grinds (
    number INTEGER PRIMARY KEY,
    curve TEXT NOT NULL,
    rail TEXT NOT NULL,
    date TEXT NOT NULL,
    import INTEGER,
    UNIQUE (curve, rail, date)
);
CREATE VIEW rail_grinds AS
SELECT * FROM all_rail_grinds WHERE import NOT IN (SELECT number FROM unfinished_imports);
