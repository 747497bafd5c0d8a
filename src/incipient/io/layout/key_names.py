"""What the name of a column says about its telling series apart."""

import re

from incipient.io.time.names import words

STATE, UNRELATED, LIKELY, IDENTITY = range(-1, 3)

_NUMBERED = "(id|no|nr|num|number|name|index|idx)"
_IDENTITY = "sat|satellite|spacecraft|vehicle|cubesat|host|hostname|serial|tags"
_LIKELY = (
    "id|name|key|series|device|sensor|unit|wheel|node|board|module|instance|subsystem|system|"
    "component|instrument|target|packet|pkt|message|topic|measurement|tag|channel|axis|panel|"
    "battery|string|cell|thruster|asset|machine|platform|source|sc"
)
_STATE = "mode|state|status|phase|flag|label|class|anomaly|event|eclipse|heater|switch|enabled?"


def key_rank(name: str, text: bool = True) -> int:
    """`IDENTITY` for "sat", `LIKELY` for "sensor" and `STATE` for "mode".

    A column of numbers needs more of a name: "sat" may count GPS satellites, and "sat_id" cannot.
    """
    said = "".join(words(name))
    if re.fullmatch(f"({_IDENTITY}){_NUMBERED}{'?' * text}|scid|norad(cat)?(id)?", said):
        return IDENTITY
    if re.fullmatch(f"({_LIKELY}|{_IDENTITY}){_NUMBERED}?|(pkt|packet)?apid|vcid|packettype", said):
        return LIKELY
    return STATE if any(re.fullmatch(_STATE, word) for word in words(name)) else UNRELATED
