"""Each kind of file or frame as a `Table` of raw cells."""
