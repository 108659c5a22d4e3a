-- Each time that a station's unit became another. Devices are JSON, as the API writes them, without secrets.
CREATE TABLE replacements (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    station_id INTEGER NOT NULL REFERENCES stations ON DELETE CASCADE,
    how TEXT NOT NULL,
    made_ms INTEGER NOT NULL,
    -- NULL for one that the centre noticed by itself, until somebody confirms it.
    made_by TEXT,
    old_device TEXT,
    new_device TEXT,
    old_sim TEXT,
    new_sim TEXT,
    -- The last time for which the old unit speaks.
    old_until_ms INTEGER,
    -- The first for which the new one does. NULL until it has called.
    since_ms INTEGER,
    note TEXT,
    -- JSON: what the old unit's clock had shown, in case it turns out never to have left.
    old_clock_checks TEXT NOT NULL
);
CREATE INDEX replacements_by_station ON replacements (station_id, id);

-- The inputs that fed a channel before. If one is wired to it again, its records of that time still belong there.
CREATE TABLE past_wirings (
    channel_id INTEGER NOT NULL REFERENCES channels ON DELETE CASCADE,
    until_ms INTEGER NOT NULL,
    after_ms INTEGER,
    device TEXT NOT NULL,
    source TEXT NOT NULL,
    counter_series INTEGER NOT NULL,
    PRIMARY KEY (channel_id, until_ms)
);

-- The values that were new. NULL for a job that began before they were counted.
ALTER TABLE backfills ADD COLUMN stored_values INTEGER;
-- The records that were from before the unit was put in place.
ALTER TABLE backfills ADD COLUMN left_out INTEGER NOT NULL DEFAULT 0;
