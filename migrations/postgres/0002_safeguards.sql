-- Requests that have acted, so that the same request sent again does not. The key is a digest of the request.
CREATE TABLE submissions (
    key TEXT PRIMARY KEY,
    time_ms BIGINT NOT NULL
);
CREATE INDEX submissions_by_time ON submissions (time_ms);

-- Goes up with every edit.
ALTER TABLE destinations ADD COLUMN revision BIGINT NOT NULL DEFAULT 0;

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
ALTER TABLE alarm_journal ADD COLUMN until_ms BIGINT;

-- A JSON list of the mail addresses that the server refuses, each with since when and why.
ALTER TABLE destinations ADD COLUMN failing_recipients TEXT NOT NULL DEFAULT '[]';
-- A deleted destination stays, without its secrets, so that the log of deliveries can name it.
ALTER TABLE destinations ADD COLUMN deleted_ms BIGINT;

-- A greater urgency goes first. Of one alarm's waiting notices, no later one has a greater.
ALTER TABLE notices ADD COLUMN urgency BIGINT NOT NULL DEFAULT 0;
UPDATE notices SET urgency = 2
WHERE finished_ms IS NULL AND alarm_id IN (SELECT id FROM alarms WHERE worst_severity = 'critical');
ALTER TABLE notices ADD COLUMN summarised BOOLEAN NOT NULL DEFAULT FALSE;
CREATE INDEX notices_by_urgency ON notices (destination_id, recipient, urgency DESC, id) WHERE finished_ms IS NULL;

ALTER TABLE office ADD COLUMN max_database_megabytes BIGINT;
-- The disk of a Postgres server cannot be seen, so its size is watched from the start.
UPDATE office SET max_database_megabytes = GREATEST(20000, 2 * pg_database_size(current_database()) / 1048576);

-- For a channel that is fed by API.
ALTER TABLE channels ADD COLUMN expected_interval_seconds BIGINT;

-- For an alarm whose channel has been deleted: that channel, as the API writes it.
ALTER TABLE alarms ADD COLUMN former_channel TEXT;
