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

-- Which state in memory speaks for a station: the one that has this token. With 0 none does, and the station's rows in
-- latest_samples and contacts are complete.
CREATE TABLE holds (
    station_id INTEGER PRIMARY KEY REFERENCES stations ON DELETE CASCADE,
    token INTEGER NOT NULL
);

-- If this is set, the row is a checkpoint, and the channel's latest is its last sample of this hour.
ALTER TABLE latest_samples ADD COLUMN open_hour INTEGER;
-- If this is set, the row is a checkpoint, and the station last reported at the time of this channel's latest.
ALTER TABLE contacts ADD COLUMN witness_channel_id INTEGER;

-- Samples that come many times an hour wait here for some seconds, and are then moved to samples in bulk. Written
-- straight there, each would dirty a page of its own. A generation is some tens of thousands of rows.
CREATE TABLE recent_generations (
    id INTEGER PRIMARY KEY,
    size INTEGER NOT NULL,
    is_moving BOOLEAN NOT NULL
);

CREATE TABLE recent_samples (
    generation INTEGER NOT NULL,
    channel_id INTEGER NOT NULL,
    time_ms INTEGER NOT NULL,
    value REAL,
    status INTEGER NOT NULL,
    since_ms INTEGER,
    PRIMARY KEY (generation, channel_id, time_ms)
) WITHOUT ROWID;

-- The same for counter_readings.
CREATE TABLE recent_counts (
    generation INTEGER NOT NULL,
    channel_id INTEGER NOT NULL,
    time_ms INTEGER NOT NULL,
    origin INTEGER NOT NULL,
    count INTEGER NOT NULL,
    series INTEGER NOT NULL,
    inferred BOOLEAN NOT NULL,
    PRIMARY KEY (generation, channel_id, time_ms, origin, inferred)
) WITHOUT ROWID;

-- With the columns of samples. Naming the generations lets SQLite seek a channel in each. Times are counted from 1800
-- for the division, which would round those before 1970 the wrong way.
CREATE VIEW recent_rows AS
SELECT (time_ms + 5364662400000) / 3600000 - 1490184 AS hour, channel_id, (time_ms + 5364662400000) % 3600000 AS offset_ms,
       value, status, since_ms, time_ms, generation
FROM recent_samples WHERE generation IN (SELECT id FROM recent_generations);

DROP VIEW sample_values;
CREATE VIEW sample_values AS
SELECT stations.code AS station,
       channels.key AS channel,
       samples.hour,
       samples.hour * 3600000 + samples.offset_ms AS time_ms,
       strftime('%Y-%m-%dT%H:%M:%fZ', (samples.hour * 3600000 + samples.offset_ms) / 1000.0, 'unixepoch') AS time,
       CASE WHEN samples.status / 4 % 4 <> 3 OR samples.status / 16 % 64 = 4 THEN samples.value END AS value,
       channels.unit,
       CASE samples.status / 4 % 4 WHEN 0 THEN 'good' WHEN 1 THEN 'estimated' WHEN 2 THEN 'suspect' ELSE 'bad' END AS quality
FROM samples
JOIN channels ON channels.id = samples.channel_id
JOIN stations ON stations.id = channels.station_id
UNION ALL
SELECT stations.code AS station,
       channels.key AS channel,
       samples.hour,
       samples.hour * 3600000 + samples.offset_ms AS time_ms,
       strftime('%Y-%m-%dT%H:%M:%fZ', (samples.hour * 3600000 + samples.offset_ms) / 1000.0, 'unixepoch') AS time,
       CASE WHEN samples.status / 4 % 4 <> 3 OR samples.status / 16 % 64 = 4 THEN samples.value END AS value,
       channels.unit,
       CASE samples.status / 4 % 4 WHEN 0 THEN 'good' WHEN 1 THEN 'estimated' WHEN 2 THEN 'suspect' ELSE 'bad' END AS quality
FROM recent_rows AS samples
JOIN channels ON channels.id = samples.channel_id
JOIN stations ON stations.id = channels.station_id;

-- The summariser looks for days before today, and must not read today's for that.
CREATE INDEX sample_days_due ON sample_days (day) WHERE NOT summarised;
