"""A live feed of text: bytes become lines, then records, then samples."""
