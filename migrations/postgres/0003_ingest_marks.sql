-- The last batch of readings that each running server committed. A batch whose COMMIT was never answered is looked up
-- here before it is stored again.
CREATE TABLE ingest_marks (
    writer BIGINT PRIMARY KEY,
    batch BIGINT NOT NULL,
    -- The batch had been committed already when the row was last written.
    repeated BOOLEAN NOT NULL,
    time_ms BIGINT NOT NULL
);
