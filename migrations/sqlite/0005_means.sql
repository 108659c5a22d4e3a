-- A status of 1024 or more says that the sample stands for a whole day. Until now only flag 19 said so, and any other
-- flag took its place. Rows that still have flag 19 stay as they are.
CREATE TABLE whole_days (
    channel_id INTEGER NOT NULL,
    time_ms INTEGER NOT NULL,
    PRIMARY KEY (channel_id, time_ms)
);
INSERT INTO whole_days
SELECT channel_id, CAST(hour AS BIGINT) * 3600000 + offset_ms FROM samples WHERE status / 16 = 19
UNION
SELECT channel_id, time_ms FROM original_samples WHERE status / 16 = 19;

-- A value that was imported outside the valid range never had the flag. It is known by the daily values around it.
INSERT INTO whole_days
SELECT DISTINCT samples.channel_id, CAST(samples.hour AS BIGINT) * 3600000 + samples.offset_ms
FROM whole_days
CROSS JOIN (SELECT -72 AS hours UNION SELECT -48 UNION SELECT -24 UNION SELECT 24 UNION SELECT 48 UNION SELECT 72) AS shifts
CROSS JOIN samples
WHERE samples.channel_id = whole_days.channel_id
  AND samples.hour = (whole_days.time_ms - (whole_days.time_ms % 3600000 + 3600000) % 3600000) / 3600000 + shifts.hours
  AND samples.offset_ms = (whole_days.time_ms % 3600000 + 3600000) % 3600000
  AND samples.status % 4 = 2
  AND COALESCE((SELECT status FROM original_samples WHERE channel_id = samples.channel_id
                AND time_ms = whole_days.time_ms + shifts.hours * 3600000), samples.status) / 16 IN (2, 3, 4)
ON CONFLICT DO NOTHING;

-- What a rating made of a day's level stands for that day too.
INSERT INTO whole_days
SELECT derived.id, whole_days.time_ms
FROM channels AS derived
JOIN channels AS measured ON measured.station_id = derived.station_id AND measured.key = derived.derived_from
JOIN whole_days ON whole_days.channel_id = measured.id
WHERE TRUE
ON CONFLICT DO NOTHING;

UPDATE samples SET status = status + 1024
WHERE status / 16 <> 19 AND (hour, channel_id, offset_ms) IN (
    SELECT (time_ms - (time_ms % 3600000 + 3600000) % 3600000) / 3600000, channel_id, (time_ms % 3600000 + 3600000) % 3600000
    FROM whole_days);
UPDATE original_samples SET status = status + 1024
WHERE status / 16 <> 19 AND (channel_id, time_ms) IN (SELECT channel_id, time_ms FROM whole_days);
UPDATE latest_samples SET status = status + 1024
WHERE status / 16 <> 19 AND (channel_id, time_ms) IN (SELECT channel_id, time_ms FROM whole_days);

-- Daily values, and a day's only reading, now weigh their whole day. So those days are summarised again.
UPDATE sample_days SET summarised = FALSE
WHERE NOT pruned AND (channel_id, day) IN (
    SELECT channel_id, (time_ms - (time_ms % 86400000 + 86400000) % 86400000) / 86400000
    FROM (SELECT channel_id, time_ms FROM whole_days
          UNION ALL
          SELECT channel_id, start_ms + first_at FROM summaries
          WHERE channel_id IN (SELECT id FROM channels WHERE quantity NOT IN ('rain', 'state')) AND daily = TRUE AND count = 1
    ) AS changed);
DROP TABLE whole_days;

-- For a discharge: inflow or outflow.
ALTER TABLE channels ADD COLUMN direction TEXT;

-- The same columns as before. Only the way to the flag differs.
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
JOIN stations ON stations.id = channels.station_id;
