-- The raw numbers for 0 V and 5 V, for an input that is set to a voltage.
ALTER TABLE channels ADD COLUMN voltage_min DOUBLE PRECISION;
ALTER TABLE channels ADD COLUMN voltage_max DOUBLE PRECISION;
ALTER TABLE past_calibrations ADD COLUMN voltage_min DOUBLE PRECISION;
ALTER TABLE past_calibrations ADD COLUMN voltage_max DOUBLE PRECISION;
