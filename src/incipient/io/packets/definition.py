"""The containers of an XTCE file: what follows what in a packet, and which packets there are."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import groupby
from pathlib import Path

from space_packet_parser.exceptions import ComparisonError

from incipient._text import listed
from incipient.errors import InputError
from incipient.io.cells.members import MOST_MEMBERS
from incipient.io.packets.document import Document, Element
from incipient.io.packets.fields import ARRAY, UNDECODED, Field, Test, Types, repeated

HEADER_BITS = 48
# More numbered parameters of one size than this are an array, whatever they are called.
_MOST_NUMBERED = 256
_SCIENCE = re.compile(r"(?i)data|pix|sample|spec|bin|hist|wave|im(a)?g|frame|byte|word|buf|dump")
_MOST_FIELDS = 200_000


@dataclass(frozen=True)
class Seek:
    """Go so many bits past the container's start or the entry before, or back from the end."""

    bits: int
    reference: str


@dataclass(frozen=True)
class Group:
    """Entries that are there only if `test` holds. Those of a `nested` container count from it."""

    entries: list["Entry"]
    test: Test
    nested: bool = False


Entry = Field | Seek | Group


@dataclass(eq=False)
class Container:
    """Its entries follow those of the container that has it among its `heirs`, if `test` holds."""

    name: str
    entries: list[Entry]
    test: Test
    abstract: bool
    heirs: list["Container"] = field(default_factory=list)


@dataclass
class Definition:
    """`sizes` has the lengths in bytes that each APID may have, with 0 for a length that varies.

    Its key None stands for packets that are not told by their APID.
    """

    roots: list[Container]
    names: list[str]  # of every field
    sizes: dict[int | None, set[int]]


def load_definition(path: Path) -> Definition:
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from error
    return _load(path.absolute(), status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=4)
def _load(path: Path, *_version: int) -> Definition:
    """Kept, as an archive has one definition for all of its files."""
    try:
        return _Reader(Document(path)).definition()
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path} is not a usable XTCE definition: {error} is missing") from error
    except (ValueError, TypeError, AttributeError, NotImplementedError, ComparisonError) as error:
        raise InputError(f"{path} is not a usable XTCE definition: {error}") from error


class _Reader:
    def __init__(self, document: Document) -> None:
        self._document, self._types = document, Types(document)
        self._elements = document.elements["container"]
        self._included: set[str] = set()
        self._fields = 0

    def definition(self) -> Definition:
        document, bases = self._document, {}
        containers = {path: self._container(path) for path in self._elements}
        for path, element in self._elements.items():
            if (base := element.find("BaseContainer")) is not None:
                bases[path] = document.resolve("container", base.attrib["containerRef"], path)
                containers[bases[path]].heirs.append(containers[path])
        tops = [containers[path] for path in containers if path not in bases]
        parts = {containers[path] for path in self._included}
        tops = [top for top in tops if top.heirs or not (top in parts or top.abstract)]
        if not tops:
            raise InputError(f"{document.path} defines no packets")
        roots = [top for top in tops if any(map(_has_header, _layouts(top, [], [])))]
        if not roots:
            raise InputError(
                f"{document.path}: none of {listed(top.name for top in tops)} starts with the six "
                "bytes of a CCSDS primary header, which the definition must include"
            )
        roots = [root for root in roots if root.heirs] or roots
        sizes: dict[int | None, set[int]] = {}
        for layout in (layout for root in roots for layout in _layouts(root, [], [])):
            sizes.setdefault(_apid(layout), set()).add(_size(layout[0]))
        names = (one.name for each in containers.values() for one in _flat(each.entries))
        return Definition(roots, list(dict.fromkeys(names)), sizes)

    def _container(self, path: str) -> Container:
        element = self._elements[path]
        test = self._test(element.find("BaseContainer/RestrictionCriteria"), path)
        abstract = element.get("abstract", "false").lower() in ("true", "1")
        name = self._document.name("container", path)
        return Container(name, _numbered_apart(self._entries([path])), test, abstract)

    def _test(self, element: Element | None, user: str) -> Test:
        return Test.of(None if element is None else self._document.localised(element, user))

    def _entries(self, trail: list[str]) -> list[Entry]:
        """Those of the last container of `trail`, each of which includes the next."""
        path, entries = trail[-1], []
        if path in trail[:-1] or len(trail) > 50:
            raise InputError(f"{self._document.path}: the container {path!r} contains itself")
        for element in self._elements[path].iterfind("EntryList/*"):
            own = self._entry(element, trail)
            if (location := element.find("LocationInContainerInBits")) is not None:
                reference = location.get("referenceLocation", "previousEntry")
                bits = location.findtext("FixedValue")
                lost = Field(element.get("parameterRef", element.tag), None, left_out=UNDECODED)
                known = bits and reference in ("previousEntry", "containerStart", "containerEnd")
                known = known and abs(int(bits)) < 2**32
                own = [Seek(int(bits), reference), *own] if known else [lost]
            if (condition := element.find("IncludeCondition")) is not None:
                own = [Group(own, self._test(condition, path))]
            entries += own
        return _without_arrays(entries)

    def _entry(self, element: Element, trail: list[str]) -> list[Entry]:
        document, path, repeat = self._document, trail[-1], element.find("RepeatEntry")
        if element.tag == "ContainerRefEntry":
            inner = document.resolve("container", element.attrib["containerRef"], path)
            self._included.add(inner)
            name, entries = document.name("container", inner), self._entries([*trail, inner])
            if repeat is None:
                return [Group(entries, Test.of(None), nested=True)]
            members = [
                replace(one, name=f".{one.name}") for one in entries if isinstance(one, Field)
            ]
            if len(members) < len(entries):
                return [Field(name, None, left_out=ARRAY)]
        elif element.tag in ("ParameterRefEntry", "ArrayParameterRefEntry"):
            parameter = document.resolve("parameter", element.attrib["parameterRef"], path)
            name, members = document.name("parameter", parameter), self._types.fields(parameter)
            if element.find("DimensionList") is not None:
                return [Field(name, None, left_out=ARRAY)]
            members = [replace(one, name=one.name.removeprefix(name)) for one in members]
        else:
            return [Field(element.get("parameterRef", element.tag), None, left_out=UNDECODED)]
        if repeat is not None:
            spaced = int(repeat.findtext("Offset/FixedValue", "0"))
            members = repeated(members, document.localised(repeat, path))
            members = [Field("", None, left_out=ARRAY)] if spaced else members
        self._fields += len(members)
        if self._fields > _MOST_FIELDS:
            raise InputError(f"{document.path} has more fields than the limit of {_MOST_FIELDS:,}")
        return [replace(one, name=name + one.name) for one in members]


def _without_arrays(entries: list[Entry]) -> list[Entry]:
    """With the runs marked that spell an array out, as pixel_0 to pixel_999 do."""

    def stem(entry: Entry) -> tuple[str, int | None] | None:
        if not isinstance(entry, Field) or entry.left_out:
            return None
        return re.sub(r"\d+(?=\D*$)", "", entry.name), entry.bits

    marked: list[Entry] = []
    for key, group in groupby(entries, stem):
        run = list(group)
        if key and len(run) > (MOST_MEMBERS if _SCIENCE.search(key[0]) else _MOST_NUMBERED):
            run = [replace(one, left_out=ARRAY) for one in run if isinstance(one, Field)]
        marked += run
    return marked


def _numbered_apart(entries: list[Entry]) -> list[Entry]:
    """A parameter that stands in a packet several times gives x[0], x[1] and so on."""
    counts = Counter(one.name for one in _flat(entries, conditional=False))
    seen: Counter[str] = Counter()

    def numbered(entry: Entry) -> Entry:
        if isinstance(entry, Group) and not entry.test.criteria:
            return replace(entry, entries=list(map(numbered, entry.entries)))
        if not isinstance(entry, Field) or counts[entry.name] < 2:
            return entry
        seen[entry.name] += 1
        return replace(entry, name=f"{entry.name}[{seen[entry.name] - 1}]")

    return list(map(numbered, entries))


def _flat(entries: list[Entry], conditional: bool = True) -> Iterator[Field]:
    for entry in entries:
        if isinstance(entry, Field):
            yield entry
        elif isinstance(entry, Group) and (conditional or not entry.test.criteria):
            yield from _flat(entry.entries, conditional)


# For each kind of packet: the fields at fixed places, by their first bit, and the criteria met.
# The key None is the end of a packet of fixed length.
_Layout = tuple[list[tuple[int, Field | None]], list[object]]


def _layouts(container: Container, above: list[Entry], criteria: list[object]) -> Iterator[_Layout]:
    entries = [*above, Group(container.entries, Test.of(None))]
    criteria = [*criteria, *container.test.criteria]
    if not container.heirs or (above and not container.abstract):
        places: list[tuple[int, Field | None]] = []
        if (end := _place(entries, 0, 0, places)) is not None:
            places.append((max([end, *(at + (f.bits or 0) for at, f in places if f)]), None))
        yield places, criteria
    for heir in container.heirs:
        yield from _layouts(heir, entries, criteria)


def _place(
    entries: list[Entry], at: int, start: int, places: list[tuple[int, Field | None]]
) -> int | None:
    """Add to `places` for as long as they are fixed. Returns the end, if that is fixed too."""
    for entry in entries:
        if isinstance(entry, Field):
            places.append((at, entry))
            end = None if entry.bits is None else at + entry.bits
        elif isinstance(entry, Seek):
            origin = {"previousEntry": at, "containerStart": start}.get(entry.reference)
            end = None if origin is None else origin + entry.bits
        elif entry.test.criteria:
            end = None
        else:
            end = _place(entry.entries, at, at if entry.nested else start, places)
        if end is None:
            return None
        at = end
    return at


def _size(places: list[tuple[int, Field | None]]) -> int:
    return -(-places[-1][0] // 8) if places and places[-1][1] is None else 0


def _has_header(layout: _Layout) -> bool:
    """Whether no field lies across the end of the header, or across the start of its length."""
    spans = [(at, at + one.bits, one) for at, one in layout[0] if one and one.bits]
    floats = any(
        at < HEADER_BITS and "Float" in repr(getattr(one.type, "encoding", ""))
        for at, _, one in spans
    )
    crossed = any(at < HEADER_BITS < end for at, end, _ in spans)
    return any(end >= HEADER_BITS for _, end, _ in spans) and not (crossed or floats)


def _apid(layout: _Layout) -> int | None:
    """The APID that the criteria ask for, by itself or within the header's first word."""
    places, criteria = layout
    first = {one.name: one for at, one in places if one and at <= 5 and at + (one.bits or 0) == 16}
    for criterion in criteria:
        one = first.get(getattr(criterion, "referenced_parameter", ""))
        if one and getattr(criterion, "operator", "") in ("==", "eq"):
            value = getattr(criterion, "required_value", "")
            codes = {label: code for code, label in getattr(one.type, "enumeration", {}).items()}
            if str(number := codes.get(value, value)).isdecimal():
                return int(number) & 0x7FF
    return None
