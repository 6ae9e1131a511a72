-- The users' own quantities, as the passes that brought their readings declared them.
CREATE TABLE quantities (
    name TEXT PRIMARY KEY,
    key TEXT NOT NULL,         -- As in readings.quantity.
    declaration TEXT NOT NULL  -- All of it, as JSON.
) WITHOUT ROWID;

CREATE INDEX wear_by_quantity ON all_wear_measurements (quantity);
