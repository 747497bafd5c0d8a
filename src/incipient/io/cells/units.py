"""Units of measurement, as far as reading needs them."""

import re
from fractions import Fraction

import numpy as np

from incipient._types import Floats

_PREFIXES = {
    **{
        mark: Fraction(10) ** power
        for mark, power in zip("pnµμum", (-12, -9, -6, -6, -6, -3), strict=True)
    },
    **{"": Fraction(1), "k": Fraction(10**3), "M": Fraction(10**6), "G": Fraction(10**9)},
}
_BASES = "V A W Wh Ah VA Hz s g m Pa bar T Ω ohm J N Nm Nms F H K rad rad/s m/s B B/s b/s bps"
# Each unit that can be converted: its base unit, and its size in that.
_SCALED = {
    **{mark + base: (base, size) for base in _BASES.split() for mark, size in _PREFIXES.items()},
    **{f"{mark}iB": ("B", Fraction(1024) ** n) for n, mark in enumerate("KMGT", start=1)},
    **{"cm": ("m", Fraction(1, 100)), "hPa": ("Pa", Fraction(100)), "sec": ("s", Fraction(1))},
    **dict.fromkeys(("min", "mins"), ("s", Fraction(60))),
    **dict.fromkeys(("h", "hr", "hour", "hours"), ("s", Fraction(3600))),
    **dict.fromkeys(("d", "day", "days"), ("s", Fraction(86400))),
}
_OTHERS = (
    "% ° °c °f ℃ c degc degf deg degree degrees deg/s °/s rpm db dbm dbw dbi psi ppm count counts "
    "cnt dn raw volt volts amp amps watt watts celsius kelvin percent second seconds gauss lux utc "
    "l ml rev bit bits byte bytes arcsec unit units none bool enum"
)
_KNOWN = frozenset(_OTHERS.split())
_BRACKETED = re.compile(r"\[([^\[\]]*)\]$|\(([^()]*)\)$")


def is_unit(text: str) -> bool:
    """Whether `text` is a known unit, or is made of them as kg/m3 is."""
    text = re.sub(r"(?i)^deg(rees?)?[ _.]*(?=[cf]$)", "deg", text)
    parts = re.split(r"[/·*]", text) if len(text) < 20 else [text]
    parts = [re.sub(r"\^?[23²³]$", "", part) for part in parts] if len(parts) > 1 else parts
    return all(part in _SCALED or part.lower() in _KNOWN for part in parts)


def bracketed(text: str) -> str | None:
    """What stands in brackets at the end of `text`."""
    match = _BRACKETED.search(text[-40:])
    return (match[1] or match[2] or "").strip() if match else None


def unit_in_name(name: str) -> str:
    """The unit of a column called "vbat [V]", or ""."""
    unit = bracketed(name) or ""
    return unit if is_unit(unit) else ""


def common_unit(one: str, other: str) -> str | None:
    """The unit in which values of both can be given, if there is one."""
    if one == other:
        return one
    if one in _SCALED and other in _SCALED and _SCALED[one][0] == _SCALED[other][0]:
        return _SCALED[one][0]
    return None


def rescale(values: Floats, unit: str, target: str) -> Floats:
    """`values` in `target`, a unit that has a common one with `unit`."""
    if unit == target:
        return values
    # By two whole numbers, because 950 / 1000 is the double nearest 0.95 and 950 * 0.001 is not.
    times, by = (_SCALED[unit][1] / _SCALED[target][1]).as_integer_ratio()
    with np.errstate(over="ignore"):
        return values * float(times) / float(by)
