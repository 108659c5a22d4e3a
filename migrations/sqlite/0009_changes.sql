-- The log of changes, with one row for each commit. A restore empties it.
CREATE TABLE changes (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    time_ms INTEGER NOT NULL,
    -- In the form of src/store/changes/entry.rs.
    entry BLOB NOT NULL
);

CREATE TABLE change_log (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    -- A random number, drawn again by a restore. A position means nothing under another epoch.
    epoch INTEGER NOT NULL,
    -- The entries up to and including this position have been deleted.
    pruned_to INTEGER NOT NULL
);
INSERT INTO change_log VALUES (1, ABS(RANDOM() / 4096), 0);
