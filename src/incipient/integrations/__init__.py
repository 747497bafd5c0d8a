"""Other systems: `yamcs` for live telemetry, and `dask` for archives. Each needs its extra."""
