"""What the name of a column says about its being the time."""

import re

from incipient.io.cells.units import bracketed

SECONDARY, UNRELATED, POSSIBLE, CERTAIN = range(-1, 3)

_UNITS = {
    word: unit
    for unit, words in {
        "s": "s sec secs second seconds sekunden timeseconds",
        "ms": "ms msec msecs millis millisec millisecond milliseconds",
        "us": "us µs μs usec usecs micros microsec microsecond microseconds",
        "ns": "ns nsec nsecs nanos nanosec nanosecond nanoseconds",
        "min": "min mins minutes",
        "h": "h hr hrs hours",
        "d": "d day days",
    }.items()
    for word in words.split()
}
_TIME = re.compile(
    r"(date|unix|gps|packet|gen|sc)?time(stamp|seconds|formatted)?|date|utc|gmt|epoch|unix|elapsed|"
    r"scet|sclk|obt|met|m?jd|zeit(stempel|punkt)?|uhrzeit|datum|temps|heure|horodatage|fecha|hora|"
    r"tiempo|tempo|时间|時間|時刻|日時|время"
)
_QUALIFIER = re.compile(
    r"stamp|generation|gen|packet|sample|local|gps|tai|iso|spacecraft|sc|on|board|onboard|mission|"
    r"relative|rel|sim|simulation|posix|in|since|start|of|day|j2000|8601|t|boot|reset"
)
_FRACTION = re.compile(r"(fine(time)?|subs?|subsec(ond)?s?|frac(tion)?(al)?(sec(ond)?s?)?)$")
_SHORT = re.compile("ts")
_OTHER_TIME = re.compile(
    r"start|stop|end|rece(ption|ived?|ipt)|rx|recv|ert|ingest\w*|created|updated|ground"
)

_SINCE_BOOT = re.compile(
    r"(\w+ )?(up ?time|boot time|time (since )?boot|since boot|run ?time)( \w+)?|millis|micros"
)


def words(name: str) -> list[str]:
    """The words of a name in lower case, without what stands in brackets."""
    bare = re.sub(r"\[.*|\(.*", "", name[:200])
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).lower())


def time_rank(name: str) -> int:
    """`CERTAIN` for "Time (s)", `POSSIBLE` for "exposure_time", `SECONDARY` for "_start"."""
    found = words(name)
    rest = [w for w in found if not (_TIME.fullmatch(w) or _QUALIFIER.fullmatch(w) or w in _UNITS)]
    timely = any(map(_TIME.fullmatch, found))
    if "since" not in found and any(map(_OTHER_TIME.fullmatch, found)):
        return SECONDARY
    if not rest and (timely or found == ["seconds"] or {"gps", "seconds"} <= set(found)):
        return CERTAIN
    return (
        POSSIBLE if timely or is_numbered_time(name) or found[:1] in (["t"], ["ts"]) else UNRELATED
    )


def is_numbered_time(name: str) -> bool:
    return bool(re.match(r"(?i)(time(stamp)?|zeit)[ _]?\d+\b", name))


def is_fraction(name: str) -> bool:
    """Whether a name is that of the part of a time below the second, as "obt_fine" is."""
    return bool(_FRACTION.search("".join(words(name))))


def is_since_boot(name: str) -> bool:
    return bool(_SINCE_BOOT.fullmatch(" ".join(words(name))))


def is_timely(name: str) -> bool:
    """Whether a name speaks of a time at all, as "rx_time" and "ERT" do and "ground_speed" not."""
    return any(_TIME.fullmatch(word) or word in ("t", "ts", "ert") for word in words(name))


def subject(name: str) -> list[str]:
    """Whose time a column holds: ["vbat"] for "vbat Time", and nothing for "Time (UTC)"."""
    timely = (_TIME, _QUALIFIER, _SHORT)
    return [w for w in words(name) if w not in _UNITS and not any(p.fullmatch(w) for p in timely)]


def time_unit(*texts: str) -> str | None:
    """The unit of time that one of `texts` gives, as in "time_ms" or "t [s]"."""
    said = (word for text in texts for word in (bracketed(text) or "", *words(text)[::-1]))
    return next((_UNITS[word] for word in said if word in _UNITS), None)
