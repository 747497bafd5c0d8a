"""Telemetry, and how it is read and prepared. Private: the public names are in `incipient`."""
