-- Requests that have acted, so that the same request sent again does not. The key is a digest of the request.
CREATE TABLE submissions (
    key TEXT PRIMARY KEY,
    time_ms INTEGER NOT NULL
);
CREATE INDEX submissions_by_time ON submissions (time_ms);

-- Goes up with every edit.
ALTER TABLE destinations ADD COLUMN revision INTEGER NOT NULL DEFAULT 0;

-- A JSON list of the outputs of devices that the station has had since the relay was locked out.
ALTER TABLE lockouts ADD COLUMN past_outputs TEXT NOT NULL DEFAULT '[]';

-- Why an alarm ended, if it was not that the value came back.
ALTER TABLE alarms ADD COLUMN because TEXT;
UPDATE alarms SET because = 'unwatched' WHERE id IN (SELECT alarm_id FROM alarm_journal WHERE event = 'retired');
-- An alarm outlives its station, and then has no station_id. former_station is JSON, as the API writes a station.
ALTER TABLE alarms ADD COLUMN former_code TEXT;
ALTER TABLE alarms ADD COLUMN former_station TEXT;

ALTER TABLE alarm_journal ADD COLUMN because TEXT;
-- For a shelf or maintenance: when it was to end.
ALTER TABLE alarm_journal ADD COLUMN until_ms INTEGER;
