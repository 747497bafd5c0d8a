"""An XTCE file as XML: its space systems, and what a reference in one of them means."""

import copy
import posixpath
from pathlib import Path
from typing import Any

from lxml import etree

from incipient.errors import InputError

Element = Any

_SETS = {"type": "ParameterTypeSet", "parameter": "ParameterSet", "container": "ContainerSet"}


class Document:
    """Types, parameters and containers are known by their paths, such as /SAT/EPS/vbat."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.elements: dict[str, dict[str, Element]] = {kind: {} for kind in _SETS}
        self._paths: dict[tuple[str, str], list[str]] = {}
        self._index(_parse(path), "/")

    def _index(self, system: Element, above: str) -> None:
        here = posixpath.join(above, system.get("name", "unnamed"))
        for kind, tag in _SETS.items():
            known = self.elements[kind]
            for element in system.iterfind(f"TelemetryMetaData/{tag}/*[@name]"):
                path = f"{here}/{element.get('name')}"
                if path not in known:
                    known[path] = element
                    self._paths.setdefault((kind, element.get("name")), []).append(path)
                elif _content(known[path]) != _content(element):
                    raise InputError(f"{self.path} defines the {kind} {path!r} in two ways")
        for inner in system.iterfind("SpaceSystem"):
            self._index(inner, here)

    def name(self, kind: str, path: str) -> str:
        """The bare name, or "EPS.temp" where several space systems have one."""
        _, root, *rest = path.split("/")
        if len(self._paths[kind, rest[-1]]) == 1 or not root:
            return rest[-1]
        return ".".join(rest)

    def find(self, kind: str, reference: str, user: str) -> str | None:
        """The path that a reference stands for in the definition at the path `user`."""
        while user != "/":
            user = posixpath.dirname(user)
            path = posixpath.normpath(posixpath.join(user, reference))
            if path in self.elements[kind]:
                return path
        only = self._paths.get((kind, posixpath.basename(reference)), [])
        return only[0] if len(only) == 1 and "/" not in reference.lstrip("/") else None

    def resolve(self, kind: str, reference: str, user: str) -> str:
        if (path := self.find(kind, reference, user)) is None:
            raise InputError(
                f"{self.path}: {user!r} refers to the {kind} {reference!r}, which is not defined"
            )
        return path

    def localised(self, element: Element, user: str) -> Element:
        """A copy whose references to parameters, and to their members, are names of fields."""
        element = copy.deepcopy(element)
        for referring in element.iterfind(".//*[@parameterRef]"):
            referring.set("parameterRef", self._field_name(referring.get("parameterRef"), user))
        return element

    def _field_name(self, reference: str, user: str) -> str:
        ends = [at for at, mark in enumerate(reference) if mark in "./[" and at]
        for end in (len(reference), *reversed(ends)):
            if path := self.find("parameter", reference[:end], user):
                return self.name("parameter", path) + reference[end:].replace("/", ".")
        return reference


def _parse(path: Path) -> Element:
    """The root, without namespaces, in which the versions of XTCE differ."""
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
    )
    try:
        root = etree.fromstring(path.read_bytes().lstrip(b" \t\r\n"), parser)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from error
    except etree.XMLSyntaxError as error:
        raise InputError(f"{path} is not an XTCE definition, as it is not XML: {error}") from error
    etree.strip_elements(root, etree.Entity, with_tail=False)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag != "SpaceSystem":
        raise InputError(f"{path} is not an XTCE definition: its root is {root.tag!r}")
    return root


def _content(element: Element) -> list[tuple[str, dict[str, str], str]]:
    return [(one.tag, dict(one.attrib), (one.text or "").strip()) for one in element.iter()]
