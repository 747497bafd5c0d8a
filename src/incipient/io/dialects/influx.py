"""InfluxDB, which tells the series of one field apart by tags."""

from collections.abc import Sequence

from incipient.io.dialects.base import Dialect

_OF_THE_QUERY = {"", "result", "table", "_start", "_stop"}


def recognise(names: Sequence[str]) -> Dialect | None:
    if list(names[:3]) == ["name", "tags", "time"]:
        return Dialect("InfluxDB 1", aside=names[:2], keys=names[:2])
    if "_time" not in names:
        return None
    # Unless the table was pivoted, every column that is not InfluxDB's own is a tag.
    tags = set(names) - _OF_THE_QUERY - {"_time", "_value", "_field"}
    keys = tags if "_field" in names else {"_measurement"}
    return Dialect("InfluxDB", aside={*_OF_THE_QUERY, "_measurement"}, keys=keys)
