"""XTCE definitions and packets for made-up missions."""

import struct

import numpy as np

START = np.datetime64("2024-03-20T00:00:00", "ns")
DAY = 24185  # of START, from 1958
HEADER = {"VER": 3, "TYPE": 1, "SHF": 1, "APID": 11, "FLAGS": 2, "COUNT": 14, "LENGTH": 16}


def number(bits, encoding="unsigned", unit="", inner="", order="most", kind="Integer"):
    """A type, with {} for its name."""
    sort = "Float" if encoding in ("IEEE754", "MILSTD_1750A") else "Integer"
    labels = "".join(f'<Enumeration value="{i}" label="{w}"/>' for i, w in enumerate(MODES))
    return (
        f'<{kind}ParameterType name="{{}}"><UnitSet>{f"<Unit>{unit}</Unit>" * bool(unit)}</UnitSet>'
        f'<{sort}DataEncoding sizeInBits="{bits}" encoding="{encoding}" '
        f'byteOrder="{order}SignificantByteFirst">{inner}</{sort}DataEncoding>'
        f"{f'<EnumerationList>{labels}</EnumerationList>' * (kind == 'Enumerated')}"
        f"</{kind}ParameterType>"
    )


def polynomial(*factors):
    terms = "".join(f'<Term coefficient="{a}" exponent="{n}"/>' for n, a in enumerate(factors))
    return f"<PolynomialCalibrator>{terms}</PolynomialCalibrator>"


def default(calibrator):
    return f"<DefaultCalibrator>{calibrator}</DefaultCalibrator>"


def blob(size):
    """Of so many bits, or of as many bytes as the field of this name says."""
    bits = f"<FixedValue>{size}</FixedValue>"
    if isinstance(size, str):
        bits = (
            f'<DynamicValue><ParameterInstanceRef parameterRef="{size}"/>'
            '<LinearAdjustment slope="8"/></DynamicValue>'
        )
    return (
        '<BinaryParameterType name="{}"><BinaryDataEncoding>'
        f"<SizeInBits>{bits}</SizeInBits></BinaryDataEncoding></BinaryParameterType>"
    )


MODES = "SAFE", "N/A", "SCIENCE"
CDS = {"DAY": number(16), "MSEC": number(32)}
POWER = {
    "vbat": number(16, unit="V", inner=default(polynomial(0.5, 0.001)), kind="Float"),
    "mode": number(8, kind="Enumerated"),
}
THERMAL = {"temp": number(32, "IEEE754", "degC", kind="Float")}


def xtce(packets, time=CDS, types="", entries=None):
    """`packets` has the types of the fields of each APID. `entries` adds to a field's entry."""
    header = {name: number(bits) for name, bits in HEADER.items()} | time
    every = header | {name: kind for fields in packets.values() for name, kind in fields.items()}

    def listed(fields):
        inner = entries or {}
        return "".join(
            f'<ParameterRefEntry parameterRef="{name}">{inner.get(name, "")}</ParameterRefEntry>'
            for name in fields
        )

    containers = "".join(
        f'<SequenceContainer name="P{apid}"><EntryList>{listed(fields)}</EntryList>'
        '<BaseContainer containerRef="Top"><RestrictionCriteria>'
        f'<Comparison parameterRef="APID" value="{apid}"/>'
        "</RestrictionCriteria></BaseContainer></SequenceContainer>"
        for apid, fields in packets.items()
    )
    types += "".join(kind.format(f"{name}_t") for name, kind in every.items())
    parameters = "".join(f'<Parameter name="{n}" parameterTypeRef="{n}_t"/>' for n in every)
    return (
        '<SpaceSystem name="SAT" xmlns="http://www.omg.org/spec/XTCE/20180204"><TelemetryMetaData>'
        f"<ParameterTypeSet>{types}</ParameterTypeSet><ParameterSet>{parameters}</ParameterSet>"
        f'<ContainerSet>{containers}<SequenceContainer name="Top" abstract="true">'
        f"<EntryList>{listed(header)}</EntryList></SequenceContainer></ContainerSet>"
        "</TelemetryMetaData></SpaceSystem>"
    )


def packet(apid, count, body, time=None):
    """Without the bytes of a `time`, it is `count` seconds after START."""
    data = (struct.pack(">HI", DAY, 1000 * count) if time is None else time) + body
    return struct.pack(">HHH", 0x800 | apid, 0xC000 | count & 0x3FFF, len(data) - 1) + data


def housekeeping(seconds, fault_from=None):
    """The packets of {1: POWER, 2: THERMAL}: the first every second, the other every fifth."""
    noise, packets = np.random.default_rng(seconds).normal(size=(seconds, 2)), []
    for second, (volts, degrees) in enumerate(noise):
        counts = 7000 + int(20 * volts) - 900 * (fault_from is not None and second >= fault_from)
        packets.append(packet(1, second, struct.pack(">HB", counts, second // 7 % 3)))
        if second % 5 == 0:
            time = struct.pack(">HI", DAY, 1000 * second)
            packets.append(packet(2, second // 5, struct.pack(">f", 20 + degrees), time))
    return packets
