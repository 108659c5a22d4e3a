-- When records were fetched from a station's unit. After a swap that is told late, this shows which unit gave them.
CREATE TABLE fetched_records (
    station_id BIGINT NOT NULL REFERENCES stations ON DELETE CASCADE,
    fetched_ms BIGINT NOT NULL,
    -- JSON: by channel ID, the times of the records that were new.
    times TEXT NOT NULL
);
CREATE INDEX fetched_records_by_station ON fetched_records (station_id, fetched_ms);
