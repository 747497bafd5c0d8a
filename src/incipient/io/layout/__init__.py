"""What each column of a table is for: time, key, value or validity."""
