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
