import math

import numpy as np
import pandas as pd
import polars as pl
import pytest

import incipient as inc
from incipient.trend import read_limits
from incipient.trend.limits import limits_for

DATA = inc.Telemetry(np.zeros((1, 3)), ["vbat", "temp", "wheel.current"], units={"vbat": "V"})
BOTH = {"vbat": (6.5, 8.4), "temp": (-math.inf, 45.0)}
XTCE = """<?xml version="1.0"?>
<x:SpaceSystem name="sat" xmlns:x="http://www.omg.org/spec/XTCE/20180204">
 <x:TelemetryMetaData><x:ParameterTypeSet>
  <x:FloatParameterType name="volts"><x:UnitSet><x:Unit>mV</x:Unit></x:UnitSet>
   <x:DefaultAlarm><x:StaticAlarmRanges>
    <x:WarningRange minInclusive="6500" maxExclusive="8400"/>
    <x:CriticalRange minExclusive="6000"/>
   </x:StaticAlarmRanges></x:DefaultAlarm></x:FloatParameterType>
  <x:FloatParameterType name="hot"><x:DefaultAlarm>
   <x:StaticAlarmRanges rangeForm="inside"><x:WatchRange minInclusive="45"/></x:StaticAlarmRanges>
  </x:DefaultAlarm></x:FloatParameterType>
  <x:FloatParameterType name="amps"><x:DefaultAlarm><x:AlarmMultiRanges>
   <x:Range level="critical" maxInclusive="0.5"/>
  </x:AlarmMultiRanges></x:DefaultAlarm></x:FloatParameterType>
 </x:ParameterTypeSet></x:TelemetryMetaData>
 <x:SpaceSystem name="eps"><x:TelemetryMetaData>
  <x:ParameterTypeSet>
   <x:FloatParameterType name="panel" baseType="../hot"/>
   <x:AggregateParameterType name="motor"><x:MemberList>
    <x:Member name="current" typeRef="/sat/amps"/>
   </x:MemberList></x:AggregateParameterType>
  </x:ParameterTypeSet>
  <x:ParameterSet>
   <x:Parameter name="vbat" parameterTypeRef="volts"/>
   <x:Parameter name="temp" parameterTypeRef="panel"/>
   <x:Parameter name="wheel" parameterTypeRef="motor"/>
   <x:Parameter name="spare" parameterTypeRef="volts"/>
  </x:ParameterSet>
 </x:TelemetryMetaData></x:SpaceSystem>
</x:SpaceSystem>"""


@pytest.fixture
def limits(tmp_path):
    def load(text, severity="watch", encoding="utf-8"):
        (tmp_path / "limits").write_text(text, encoding=encoding)
        return limits_for(DATA, tmp_path / "limits", severity)

    return load


@pytest.mark.parametrize(
    "text",
    [
        "channel,low,high\nvbat,6.5,8.4\ntemp,,45\n",
        "channel,low,high\ntemp,-inf,45\nvbat,6.5,8.4\n",
        "channel,low,high\ntemp,None,45\nvbat,6.5,8.4\n",
        "Parameter;Upper limit;Lower limit;Note\ntemp;45;;panel\nvbat;8,4;6,5;\n",
        "name,min,max,unit\nvbat,6500,8400,mV\ntemp,,45,\n",
        "mnemonic\tred_low\tyellow_low\tyellowHigh\tRed High\n"
        "vbat\t6\t6.5\t8.4\t9\ntemp\t\t\t45\t60\n",
    ],
)
def test_tables(limits, text):
    assert limits(text) == BOTH


def test_a_table_of_one_row_or_one_side(limits):
    assert limits("channel,low,high\ntemp,,45\n") == {"temp": BOTH["temp"]}
    assert limits("channel,high\ntemp,45\n") == {"temp": BOTH["temp"]}


def test_frames_and_mappings():
    columns = {"channel": ["vbat", "temp"], "low": [6.5, None], "high": [8.4, 45]}
    frame = pd.DataFrame(columns)
    mapping = {"vbat": [6.5, 8.4], "temp": (None, 45)}
    for given in (frame, frame.set_index("channel"), pl.DataFrame(columns), mapping):
        assert limits_for(DATA, given, "watch") == BOTH


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_xtce(limits, encoding, tmp_path):
    current = {"wheel.current": (-math.inf, 0.5)}
    assert limits(XTCE, encoding=encoding) == BOTH | current
    assert limits(XTCE, "critical") == {"vbat": (6.0, math.inf)} | current
    assert read_limits(tmp_path / "limits")["/sat/eps/temp"] == (None, 45)


def test_xtce_names_match_those_of_the_packet_reader(tmp_path):
    (tmp_path / "a.xml").write_text(XTCE)
    data = inc.Telemetry(np.zeros((1, 2)), ["eps.temp", "aocs.temp"])
    assert limits_for(data, tmp_path / "a.xml", "watch") == {"eps.temp": BOTH["temp"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("channel,high\ntemp,45\ntmep,3\n", "names 'tmep'"),
        ("channel,high,unit\nvbat,45,K\n", "in 'K', and its values are in 'V'"),
        (XTCE.replace('minInclusive="45"', 'minInclusive="45" maxInclusive="50"'), "inside a band"),
        (XTCE.replace('"/sat/amps"', '"/other/amps"'), "types from other files"),
    ],
)
def test_what_is_not_used_is_named(limits, text, message):
    with pytest.warns(inc.InputWarning, match=message):
        assert limits(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("channel,a,b\ntemp,1,2\n", "needs the columns 'channel', 'low' and 'high'"),
        ("channel,low,high\ntemp,50,45\n", "leave no value"),
        ("channel,low,high\nvbat,1,2\ntemp,0,warm\n", "'high' of 'temp' must be a number"),
        ("channel,low,high\nother,1,2\n", "names 'other', but the data has"),
        (XTCE[:300], "cannot be read as XTCE"),
        ("<html/>", "is not XTCE"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><SpaceSystem/>', "DOCTYPE"),
        ('<SpaceSystem name="a"/>', "gives no limits"),
        (XTCE.replace("6500", "low"), "minInclusive of '/sat/eps/vbat' must be a number"),
        (XTCE.replace("../hot", "panel"), "holds itself"),
        (XTCE.replace('"spare"', '"b/vbat"'), "any could be the channel 'vbat'"),
    ],
)
def test_faulty_files(limits, text, message):
    with pytest.raises(inc.InputError, match=message):
        limits(text)


@pytest.mark.parametrize(
    "given", [{"temp": 45}, {"temp": (0, "45")}, {"temp": (0, 1), "x": (0, 1)}, 45]
)
def test_faulty_mappings(given):
    with pytest.raises(inc.InputError, match="limits"):
        limits_for(DATA, given, "watch")
