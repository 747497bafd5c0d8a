"""The alarm ranges of an XTCE file. Unlike the packet reader, this needs no optional package."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

from incipient._text import listed
from incipient.errors import InputError, warn

SEVERITIES = ("watch", "warning", "distress", "critical", "severe")
_DEEPEST = 32
_MOST_PARAMETERS = 1_000_000


class AlarmRange(NamedTuple):
    """The values between `low` and `high` raise no alarm of this severity."""

    channel: str
    severity: str | None
    low: float
    high: float
    unit: str


class _Builder(TreeBuilder):
    """Drops namespaces, which differ between versions, and refuses entities, which XTCE lacks."""

    def start(self, tag: str, attrs: dict[str, str]) -> Element:
        return super().start(tag.rpartition("}")[2], attrs)

    def end(self, tag: str) -> Element:
        return super().end(tag.rpartition("}")[2])

    def doctype(self, *_: object) -> None:
        raise ParseError("it has a DOCTYPE")


def alarm_ranges(path: Path) -> list[AlarmRange]:
    """The default alarms of numeric parameters, each under its full name, such as /sat/eps/vbat."""
    try:
        parser = XMLParser(target=_Builder())
        parser.feed(path.read_bytes())
        root = parser.close()
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"{path} cannot be read as XTCE: {error}") from error
    if root.tag != "SpaceSystem":
        raise InputError(f"{path} is not XTCE: it begins with <{root.tag}>, not <SpaceSystem>")
    return _Database(path, root).ranges()


class _Database:
    def __init__(self, path: Path, root: Element) -> None:
        self.path, self.systems = path, list(self._systems(root, ""))
        self.types = {
            f"{home}/{kind.get('name')}": kind
            for home, system in self.systems
            for kind in system.iterfind("TelemetryMetaData/ParameterTypeSet/*")
        }
        self.visited = 0
        self.left_out: dict[str, list[str]] = {}

    def _systems(self, system: Element, parent: str) -> Iterator[tuple[str, Element]]:
        home = f"{parent}/{system.get('name', '')}"
        if home.count("/") > _DEEPEST:
            raise InputError(f"the space systems of {self.path} are nested over {_DEEPEST} deep")
        yield home, system
        for child in system.iterfind("SpaceSystem"):
            yield from self._systems(child, home)

    def ranges(self) -> list[AlarmRange]:
        ranges = [
            alarm
            for home, system in self.systems
            for p in system.iterfind("TelemetryMetaData/ParameterSet/Parameter")
            for alarm in self._of(f"{home}/{p.get('name')}", p.get("parameterTypeRef"), home)
        ]
        for what, names in self.left_out.items():
            warn(f"{self.path}: {what} are not used, for {listed(dict.fromkeys(names))}")
        return ranges

    def _resolve(self, reference: str, home: str) -> str | None:
        """A relative reference is looked for in its own space system, then in those above."""
        while True:
            parts: list[str] = []
            for part in (reference if reference[:1] == "/" else f"{home}/{reference}").split("/"):
                parts = parts[:-1] if part == ".." else parts + [part] * (part not in ("", "."))
            if (name := "/" + "/".join(parts)) in self.types:
                return name
            if not home:
                return None
            home = home.rpartition("/")[0]

    def _of(
        self, name: str, reference: str | None, home: str, unit: str = "", depth: int = 0
    ) -> Iterator[AlarmRange]:
        self.visited += 1
        if depth > _DEEPEST or self.visited > _MOST_PARAMETERS:
            raise InputError(f"{self.path}: the type of {name!r} holds itself, or too many others")
        if (full_name := self._resolve(reference or "", home)) is None:
            self.left_out.setdefault("types from other files", []).append(name)
            return
        kind, home = self.types[full_name], full_name.rpartition("/")[0]
        for member in kind.iterfind("MemberList/Member"):
            part = f"{name}.{member.get('name')}"
            yield from self._of(part, member.get("typeRef"), home, "", depth + 1)
        units = kind.findall("UnitSet/Unit")
        if len(units) == 1 and float(self._number(units[0], "power", 1, name)) == 1:
            unit = unit or (units[0].text or "").strip()
        if kind.find("ContextAlarmList/*/StaticAlarmRanges") is not None:
            self.left_out.setdefault("alarms that depend on a context", []).append(name)
        if (alarm := kind.find("DefaultAlarm")) is None:
            if base := kind.get("baseType"):
                yield from self._of(name, base, home, unit, depth + 1)
            return
        for group in (*alarm.iterfind("StaticAlarmRanges"), *alarm.iterfind("AlarmMultiRanges")):
            for span in group:
                severity = span.get("level", span.tag.removesuffix("Range")).lower()
                if severity not in SEVERITIES:
                    continue
                low = self._number(span, "minExclusive", -math.inf, name)
                high = self._number(span, "maxExclusive", math.inf, name)
                low = self._number(span, "minInclusive", low, name)
                high = self._number(span, "maxInclusive", high, name)
                if span.get("rangeForm", group.get("rangeForm")) == "inside":
                    if math.isfinite(low) and math.isfinite(high):
                        self.left_out.setdefault("alarms inside a band", []).append(name)
                        continue
                    low, high = (-math.inf, low) if math.isfinite(low) else (high, math.inf)
                yield AlarmRange(name, severity, low, high, unit)

    def _number(self, element: Element, attribute: str, default: float, name: str) -> float:
        text = element.get(attribute)
        try:
            return default if text is None else float(text)
        except ValueError:
            raise InputError(
                f"{self.path}: the {attribute} of {name!r} must be a number, not {text!r}"
            ) from None
