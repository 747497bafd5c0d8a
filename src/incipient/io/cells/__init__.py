"""What cells say: numbers, units, labels and missing values."""
