"""The fields of a packet, and the types of XTCE as the library takes them."""

import math
import re
import warnings
from dataclasses import dataclass, replace
from typing import Any

from space_packet_parser.xtce import comparisons, encodings
from space_packet_parser.xtce.definitions import TAG_NAME_TO_PARAMETER_TYPE_OBJECT

from incipient.errors import InputError
from incipient.io.cells.members import MOST_MEMBERS
from incipient.io.options import tidy_name
from incipient.io.packets.document import Document, Element

BLOB, ARRAY, UNDECODED = "binary", "large arrays", "in an encoding that is not supported"
_ENCODINGS = [f"{kind}DataEncoding" for kind in ("String", "Integer", "Float", "Binary")]
_DEFAULT_BITS = {"IntegerDataEncoding": "8", "FloatDataEncoding": "32"}
_DEEPEST = 16
_MOST_BITS = 8 << 16  # of a packet's data


@dataclass(frozen=True, eq=False)
class Field:
    """One value in a packet. `bits` is None if `sizer` has to work it out for each packet.

    Without either, nothing after the field can be found.
    """

    name: str
    bits: int | None
    type: Any = None  # of the library; None if the field is never decoded
    sizer: Any = None  # an encoding of the library
    needs: tuple[str, ...] = ()  # the fields on which its size or calibration depends
    unit: str = ""
    description: str = ""
    left_out: str = ""  # why it is no channel
    uncalibrated: bool = False  # it has a calibrator that cannot be applied

    @property
    def is_number(self) -> bool:
        """Whether it is written as a number, though that may stand for a label."""
        return self.type is not None and isinstance(
            self.type.encoding, encodings.NumericDataEncoding
        )

    @property
    def is_label(self) -> bool:
        return self.type is not None and (hasattr(self.type, "enumeration") or not self.is_number)

    @property
    def is_date(self) -> bool:
        return type(self.type).__name__ == "AbsoluteTimeParameterType"


@dataclass(frozen=True, eq=False)
class Test:
    """Criteria of the library that must all hold, and the fields that they look at."""

    criteria: list[Any]
    needs: tuple[str, ...]

    @classmethod
    def of(cls, element: Element | None) -> "Test":
        """From a localised element that holds comparisons or a Boolean expression."""
        if element is None:
            return cls([], ())
        if element.find("CustomAlgorithm") is not None:
            raise NotImplementedError("a CustomAlgorithm is not supported")
        _plain_constants(element)
        plain = [*element.iterfind("Comparison"), *element.iterfind("ComparisonList/Comparison")]
        criteria = [comparisons.Comparison.from_xml(one) for one in plain]
        criteria += map(
            comparisons.BooleanExpression.from_xml, element.iterfind("BooleanExpression")
        )
        return cls(criteria, _references(element))


class Types:
    """Gives the fields of a parameter: one, or one for each member of an aggregate or array."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._known: dict[str, list[Field]] = {}

    def fields(self, parameter: str) -> list[Field]:
        document = self._document
        element, name = (
            document.elements["parameter"][parameter],
            document.name("parameter", parameter),
        )
        said = f"{element.get('shortDescription', '')} {element.findtext('LongDescription', '')}"
        members = self._members(element.attrib["parameterTypeRef"], parameter, 0)
        return [replace(one, name=tidy_name(name) + one.name, description=said) for one in members]

    def _members(self, reference: str, user: str, depth: int) -> list[Field]:
        """Fields named by what they add to the name of a parameter of this type."""
        path = self._document.resolve("type", reference, user)
        if depth > _DEEPEST:
            raise InputError(f"{self._document.path}: the type {path!r} contains itself")
        if path not in self._known:
            self._known[path] = self._read(path, depth + 1)
        return self._known[path]

    def _read(self, path: str, depth: int) -> list[Field]:
        element = self._document.localised(self._document.elements["type"][path], path)
        if element.tag == "AggregateParameterType":
            members = [
                replace(one, name=f".{member.attrib['name']}{one.name}")
                for member in element.iterfind("MemberList/Member")
                for one in self._members(member.attrib["typeRef"], path, depth)
            ]
            return members if len(members) <= MOST_MEMBERS**2 else [_passed_over(members, 1)]
        if element.tag == "ArrayParameterType":
            return repeated(self._members(element.attrib["arrayTypeRef"], path, depth), element)
        if _encoding(element) is None and (base := element.get("baseType")):
            unit = _unit(element)
            return [replace(one, unit=unit or one.unit) for one in self._members(base, path, depth)]
        return [_scalar(element)]


def repeated(members: list[Field], element: Element) -> list[Field]:
    """The fields of an array or a repeated entry, whose counts a localised element gives."""
    counts = []
    ends = [(one.find("EndingIndex"), one) for one in element.iterfind("DimensionList/Dimension")]
    for end, dimension in ends or [(element.find("Count"), None)]:
        first = 1 if dimension is None else int(dimension.findtext("StartingIndex/FixedValue", "0"))
        if end is not None and (fixed := end.findtext("FixedValue")):
            counts.append(int(fixed) - first + 1)
        else:
            return [_passed_over(members, 0, end if len(ends) < 2 else None, first)]
    if (total := math.prod(counts)) > MOST_MEMBERS or total * len(members) > MOST_MEMBERS**2:
        return [_passed_over(members, total)]
    for count in reversed(counts):
        members = [replace(one, name=f"[{at}]{one.name}") for at in range(count) for one in members]
    return members


def _passed_over(
    members: list[Field], count: int, end: Element | None = None, first: int = 0
) -> Field:
    """An array of `count` entries, or of as many as a field that `end` names says."""
    if any(one.bits is None for one in members):
        return Field("", None, left_out=ARRAY)
    each = sum(one.bits or 0 for one in members)
    source = None if end is None else end.find("DynamicValue/ParameterInstanceRef")
    if end is None or source is None:
        return Field("", min(each * count, _MOST_BITS + 8) or None, left_out=ARRAY)
    line = end.find("DynamicValue/LinearAdjustment")
    slope, intercept = (
        float(({} if line is None else line).get(key, usual))
        for key, usual in (("slope", 1), ("intercept", 0))
    )
    sizer = encodings.BinaryDataEncoding(
        size_reference_parameter=source.get("parameterRef"),
        use_calibrated_value=source.get("useCalibratedValue", "true") == "true",
        linear_adjuster=lambda value: (slope * value + intercept - first + 1) * each,
    )
    return Field("", None, sizer=sizer, needs=_references(end), left_out=ARRAY)


def _scalar(element: Element) -> Field:
    encoding = _encoding(element)
    if encoding is None:
        return Field("", None, left_out=UNDECODED)
    supported, uncalibrated = _spell_out(element, encoding), False
    for formula in encoding.xpath("DefaultCalibrator[MathOperationCalibrator]"):
        encoding.remove(formula)
        uncalibrated = True
    stated = encoding.get("sizeInBits") or encoding.findtext("SizeInBits//FixedValue")
    bits = int(stated) if stated else None
    if bits is not None and not 0 <= bits <= _MOST_BITS:
        raise ValueError(f"the type {element.get('name')!r} has {bits} bits")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of spellings that it then accepts
            kind = TAG_NAME_TO_PARAMETER_TYPE_OBJECT[element.tag].from_xml(element)
    except (KeyError, ValueError, NotImplementedError, AttributeError):
        kind = None
    numeric = encoding.tag in _DEFAULT_BITS
    if kind is None or not supported or (numeric and not 0 < (bits or 0) <= 64):
        return Field("", bits, left_out=UNDECODED if encoding.tag != _ENCODINGS[3] else BLOB)
    sizer, needs = kind.encoding if bits is None else None, _references(encoding)
    if encoding.tag == _ENCODINGS[3]:
        return Field("", bits, None, sizer, needs, left_out=BLOB)
    unit = "" if uncalibrated else _unit(element)
    return Field("", bits, kind, sizer, needs, unit, uncalibrated=uncalibrated)


def _spell_out(element: Element, encoding: Element) -> bool:
    """Write down what the standard implies and the library would read otherwise, or not at all.

    Returns whether the order of the bits and bytes is one that can be read.
    """
    if encoding.tag in _DEFAULT_BITS:
        encoding.set("sizeInBits", encoding.get("sizeInBits", _DEFAULT_BITS[encoding.tag]))
    for spline in encoding.iter("SplineCalibrator"):
        spline.set("order", spline.get("order", "1"))
    for line in encoding.iter("LinearAdjustment"):
        line.set("slope", line.get("slope", "1"))
    if element.tag.endswith("TimeParameterType") and element.find("Encoding") is None:
        element.append(element.makeelement("Encoding"))
    _plain_constants(element)
    order = [int(byte.get("byteSignificance")) for byte in encoding.iterfind("ByteOrderList/Byte")]
    if order != sorted(order, reverse=True):
        encoding.set(
            "byteOrder", "leastSignificantByteFirst" if order == sorted(order) else "mixed"
        )
    return encoding.get("bitOrder", "most").startswith("most") and encoding.get(
        "byteOrder", "most"
    ).startswith(("most", "least"))


def _plain_constants(element: Element) -> None:
    """0x0B as 11, since the library takes only decimals."""
    for one in element.iter("Comparison", "Enumeration"):
        if re.fullmatch("0[xX][0-9a-fA-F]+", one.get("value", "")):
            one.set("value", str(int(one.get("value"), 16)))


def _encoding(element: Element) -> Element | None:
    return next(element.iter(*_ENCODINGS), None)


def _unit(element: Element) -> str:
    if (timed := element.find("Encoding")) is not None:
        return str(timed.get("units", "seconds"))
    units = [
        ((one.text or "").strip(), one.get("power", "1")) for one in element.iterfind("UnitSet/*")
    ]
    return " ".join(
        f"{unit}^{power}" if float(power) != 1 else unit for unit, power in units if unit
    )


def _references(element: Element) -> tuple[str, ...]:
    referring = element.iterfind(".//*[@parameterRef]")
    return tuple(dict.fromkeys(one.get("parameterRef") for one in referring))
