-- The raw numbers for 0 V and 5 V, for an input that is set to a voltage.
ALTER TABLE channels ADD COLUMN voltage_min REAL;
ALTER TABLE channels ADD COLUMN voltage_max REAL;
ALTER TABLE past_calibrations ADD COLUMN voltage_min REAL;
ALTER TABLE past_calibrations ADD COLUMN voltage_max REAL;
