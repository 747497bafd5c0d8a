"""Fields have the values that the library gives, and those that it lacks follow the standard."""

import io
import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import incipient as inc
from tests.missions import (
    POWER,
    START,
    THERMAL,
    blob,
    default,
    housekeeping,
    number,
    packet,
    polynomial,
    xtce,
)

spp = pytest.importorskip("space_packet_parser")

POINTS = "".join(
    f'<SplinePoint raw="{x}" calibrated="{y}"/>' for x, y in [(9, 1), (99.5, 7), (200.5, 2)]
)


def by_library(packets, definition, root="Top"):
    parser = spp.XtcePacketDefinition.from_xtce(definition, root_container_name=root)
    return [parser.parse_bytes(one) for one in packets]


def context(value, calibrator):
    return (
        f'<ContextCalibrator><ContextMatch><Comparison parameterRef="gain" value="{value}"/>'
        f"</ContextMatch><Calibrator>{calibrator}</Calibrator></ContextCalibrator>"
    )


@pytest.mark.parametrize("shift", [1, 3, 8])
def test_every_encoding_at_any_bit(decode, shift):
    contexts = context(1, polynomial(0, 2)) + context(2, polynomial(5, -1))
    fields = {
        "lead": number(shift),
        "gain": number(2),
        **{f"u{bits}x": number(bits) for bits in (1, 13, 32, 61, 64)},
        **{f"i{bits}x": number(bits, "twosComplement") for bits in (5, 16, 64)},
        **{f"l{bits}x": number(bits, "signed", order="least") for bits in (16, 24)},
        **{f"f{bits}x": number(bits, "IEEE754") for bits in (16, 32, 64)},
        "little": number(32, "IEEE754", order="least"),
        "mil": number(32, "MILSTD_1750A"),
        "flag": number(3, kind="Boolean"),
        "cubic": number(20, inner=default(polynomial(0.1, -2.3, 1e-3, 7e-9))),
        **{
            f"spline{order}x": number(
                8,
                inner=default(
                    f'<SplineCalibrator order="{order}" extrapolate="true">{POINTS}'
                    "</SplineCalibrator>"
                ),
            )
            for order in (0, 1)
        },
        "switched": number(8, inner=f"<ContextCalibratorList>{contexts}</ContextCalibratorList>"),
        "rest": number(15 - shift),
    }
    rng, definition = np.random.default_rng(shift), xtce({1: fields})
    packets = [packet(1, i, rng.bytes(67)) for i in range(150)]
    telemetry, said = decode(packets, definition)
    parsed = by_library(packets, io.StringIO(definition))
    assert (telemetry.channels, said) == (list(fields), "")
    expected = np.array([[float(one[name]) for name in fields] for one in parsed])
    finite = np.isfinite(expected)
    assert_array_equal(telemetry.values[finite], expected[finite])
    assert not np.isfinite(telemetry.values[~finite]).any()


def test_jpss(public_data):
    path = next((public_data / "packets").glob("*.DAT1"))
    definition = next(path.parent.glob("*.xml"))
    telemetry = inc.read(path, xtce=definition)
    assert (telemetry.values.shape, telemetry.units["ADGPSVELX"]) == ((7200, 11), "m/s")
    assert telemetry.time[0] == np.datetime64("2021-04-09T00:00:00.007137")
    packets = list(spp.ccsds_generator(path.read_bytes()))[::9]
    parsed = by_library(packets, definition, "CCSDSPacket")
    assert_array_equal(telemetry.values[::9], [[p[n] for n in telemetry.channels] for p in parsed])
    assert inc.read(path, xtce=definition, channels="ADAET1MS").values[0] == parsed[0]["ADAET1MS"]


def test_types_at_their_own_rates(decode):
    telemetry, said = decode(housekeeping(30), xtce({1: POWER, 2: THERMAL}))
    assert (telemetry.channels, said) == (["vbat", "mode", "temp"], "")
    assert_array_equal(telemetry.time, START + np.arange(30) * np.timedelta64(1, "s"))
    assert np.isfinite(telemetry.values).sum(axis=0).tolist() == [30, 30, 6]
    assert telemetry.units == {"vbat": "V", "temp": "degC"}
    assert telemetry.labels == {"mode": ("SAFE", "N/A", "SCIENCE")}


def test_a_code_without_a_label_is_a_state_of_its_own(decode):
    packets = [packet(1, i, struct.pack(">HB", 1, code)) for i, code in enumerate([2, 9, 2])]
    telemetry, _ = decode(packets, xtce({1: POWER}))
    assert telemetry.labels == {"mode": ("SCIENCE", "9")}
    assert telemetry.values.tolist() == [[0.501, 0], [0.501, 1], [0.501, 0]]


def test_a_spline_is_linear_unless_it_says_otherwise(decode):
    fields = {"t1": number(8, inner=default(f"<SplineCalibrator>{POINTS}</SplineCalibrator>"))}
    telemetry, said = decode([packet(1, i, bytes([150 * i])) for i in (0, 1)], xtce({1: fields}))
    assert_array_equal(telemetry.values[:, 0], [np.nan, 4.5])
    assert "1 value(s) that no calibrator covers" in said


def test_fields_after_one_of_varying_size(decode):
    text = (
        '<StringParameterType name="{}"><StringDataEncoding><SizeInBits><Fixed><FixedValue>32'
        "</FixedValue></Fixed></SizeInBits></StringDataEncoding></StringParameterType>"
    )
    fields = {"size": number(8), "image": blob("size"), "after": number(16), "task": text}
    packets = [
        packet(1, i, bytes([i % 4, *[255] * (i % 4), 1, i]) + [b"IDLE", b"RX\0\0"][i % 2])
        for i in range(20)
    ]
    telemetry, said = decode(packets, xtce({1: fields}))
    assert telemetry.values.tolist() == [[i % 4, 256 + i, i % 2] for i in range(20)]
    assert telemetry.labels == {"task": ("IDLE", "RX")}
    assert "binary were left out: 'image'" in said


def array(last):
    return (
        '<ArrayParameterType name="{}" arrayTypeRef="byte"><DimensionList><Dimension>'
        f"<StartingIndex><FixedValue>0</FixedValue></StartingIndex><EndingIndex>{last}</EndingIndex>"
        "</Dimension></DimensionList></ArrayParameterType>"
    )


def test_aggregates_and_arrays(decode):
    members = '<Member name="x" typeRef="byte"/><Member name="y" typeRef="/SAT/byte"/>'
    counted = '<ParameterInstanceRef parameterRef="rate/x"/><LinearAdjustment intercept="-1"/>'
    fields = {
        "rate": f'<AggregateParameterType name="{{}}"><MemberList>{members}</MemberList>'
        "</AggregateParameterType>",
        "cells": array("<FixedValue>1</FixedValue>"),
        "spectrum": array("<FixedValue>99</FixedValue>"),
        "hits": array(f"<DynamicValue>{counted}</DynamicValue>"),
        **{f"pixel_{i}": number(8) for i in range(70)},
        "SPARE_2": number(8),
        "last": number(8),
        "CRC": number(16),
    }
    packets = [packet(1, i, bytes([i, 2, 3, 4, *[0] * (171 + i), 5, 6, 7])) for i in range(3)]
    definition = xtce({1: fields}, types=number(8).format("byte"))
    telemetry, said = decode(packets, definition)
    assert telemetry.channels == ["rate.x", "rate.y", "cells[0]", "cells[1]", "last"]
    assert telemetry.values.tolist() == [[i, 2, 3, 4, 5] for i in range(3)]
    assert "large arrays were left out: 'spectrum', 'hits', 'pixel_0'" in said
    chosen = decode(packets, definition, channels=["rate", "pixel_3"])[0].channels
    assert chosen == ["rate.x", "rate.y", "pixel_3"]


def test_entries_that_are_placed_repeated_or_conditional(decode):
    def at(bits, reference):
        return (
            f'<LocationInContainerInBits referenceLocation="{reference}">'
            f"<FixedValue>{bits}</FixedValue></LocationInContainerInBits>"
        )

    entries = {
        "b": '<IncludeCondition><Comparison parameterRef="a" value="true"/></IncludeCondition>',
        "c": at(8, "previousEntry")
        + "<RepeatEntry><Count><FixedValue>2</FixedValue></Count></RepeatEntry>",
        "again": at(96, "containerStart"),
        "end": at(8, "containerEnd"),
    }
    fields = {"a": number(8, kind="Boolean")} | dict.fromkeys(entries, number(8))
    packets = [packet(1, 0, bytes([1, 2, 0, 3, 4, 5])), packet(1, 1, bytes([0, 0, 6, 7, 8]))]
    telemetry, said = decode(packets, xtce({1: fields}, entries=entries))
    assert (telemetry.channels, said) == (["a", "b", "c[0]", "c[1]", "again", "end"], "")
    assert_array_equal(telemetry.values, [[1, 2, 3, 4, 1, 5], [0, np.nan, 6, 7, 0, 8]])


def test_what_cannot_be_decoded_costs_only_itself(decode):
    fields = {
        "bcd": number(8, "BCD"),
        "formula": number(8, unit="V", inner=default("<MathOperationCalibrator/>")),
        "good": number(8),
        "derived": '<FloatParameterType name="{}"/>',
        "lost": number(8),
    }
    telemetry, said = decode([packet(1, 0, bytes([1, 2, 3, 4, 5]))], xtce({1: fields}))
    assert (telemetry.values.tolist(), telemetry.units) == ([[2, 3]], {})
    assert all(text in said for text in ("'bcd'", "'formula' is in raw counts", "after it"))


def test_space_systems_within_one(decode):
    def system(name, apid):
        return (
            f'<SpaceSystem name="{name}"><TelemetryMetaData><ParameterSet><Parameter name="temp" '
            'parameterTypeRef="../DAY_t"/></ParameterSet><ContainerSet>'
            '<SequenceContainer name="HK">'
            '<EntryList><ParameterRefEntry parameterRef="temp"/></EntryList><BaseContainer '
            'containerRef="/SAT/Top"><RestrictionCriteria><Comparison parameterRef="/SAT/APID" '
            f'value="{apid}"/></RestrictionCriteria></BaseContainer></SequenceContainer>'
            "</ContainerSet></TelemetryMetaData></SpaceSystem>"
        )

    inner = system("EPS", "0x10") + system("RADIO", 17)
    definition = xtce({}).replace("</SpaceSystem>", f"<!-- parts -->{inner}</SpaceSystem>")
    telemetry, _ = decode([packet(16, 0, b"\0\x0a"), packet(17, 0, b"\0\x23")], definition)
    assert (telemetry.channels, telemetry.values.tolist()) == (
        ["EPS.temp", "RADIO.temp"],
        [[10, 35]],
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("</SpaceSystem>", ""), "not XML"),
        (("SpaceSystem", "html"), "its root is 'html'"),
        (('parameterTypeRef="vbat_t"', 'parameterTypeRef="volts"'), "'volts', which is not"),
        (('value="1"/></Restr', "/></Restr"), "'value' is missing"),
        (('sizeInBits="14"', 'sizeInBits="15"'), "CCSDS primary header"),
        (
            (
                '<ParameterRefEntry parameterRef="mode">',
                '<ContainerRefEntry containerRef="P1"/><ParameterRefEntry parameterRef="mode">',
            ),
            "contains itself",
        ),
        (('value="1"/></Restr', 'value="7"/></Restr'), "no packet that .* defines, only .*APID 1"),
    ],
)
def test_a_wrong_definition_is_refused(decode, change, cause):
    with pytest.raises(inc.InputError, match=cause):
        decode(housekeeping(9), xtce({1: POWER}).replace(*change))


def test_packets_without_their_definition(write):
    with pytest.raises(inc.InputError, match="--xtce"):
        inc.read(write(b"".join(housekeeping(9))))
