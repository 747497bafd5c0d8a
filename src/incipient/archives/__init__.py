"""Files of any size and number, scored as one series in bounded memory.

    paths -> Source (sources) -> Rows in time order (merging) -> Result pieces -> files (scoring)

On a cluster the series is first measured and cut into parts (planning), which workers read and
score (parts). `nominal` reads the same paths for fitting: whole, or in stretches (sampling).
"""
