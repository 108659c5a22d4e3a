err-between-minutes = It must be from { $min } to { $max } minutes.
err-between-hours = It must be from { $min } to { $max } hours.
err-whole = It must be a whole number.
err-negative = It must not be negative.
err-number-large = That number is too large.
