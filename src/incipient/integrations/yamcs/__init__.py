"""Telemetry from Yamcs, and events back to it (the extra `yamcs`)."""

from incipient.integrations.yamcs.archive import read_archive
from incipient.integrations.yamcs.monitor import YamcsMonitor

__all__ = ["YamcsMonitor", "read_archive"]
