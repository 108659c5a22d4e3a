-- Values that a file held and did not store, since an earlier import had taken their time. They are offered again if
-- that import is undone.
CREATE TABLE import_spares (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    import_id INTEGER NOT NULL REFERENCES imports ON DELETE CASCADE,
    channel_id INTEGER NOT NULL REFERENCES channels ON DELETE CASCADE,
    from_ms INTEGER NOT NULL,
    to_ms INTEGER NOT NULL,
    -- JSON.
    offers TEXT NOT NULL
);
CREATE INDEX import_spares_by_import ON import_spares (import_id);
CREATE INDEX import_spares_by_channel ON import_spares (channel_id, from_ms);

-- Answers that were saved for files of one shape.
CREATE TABLE import_choices (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    shape TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    -- A JSON list of parameters, each with its value.
    parameters TEXT NOT NULL,
    made_by TEXT NOT NULL,
    made_ms INTEGER NOT NULL
);

-- For rain, a JSON list of runs: how many milliseconds a sample's period had, and how many samples in a row had that.
ALTER TABLE import_parts ADD COLUMN lengths TEXT NOT NULL DEFAULT '[]';
