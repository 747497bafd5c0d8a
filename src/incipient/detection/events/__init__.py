"""From the evidence on each channel to events."""
