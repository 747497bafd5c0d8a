"""Telemetry files, read as ground systems export them."""

from incipient.telemetry.reading.files import read

__all__ = ["read"]
