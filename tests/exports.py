"""Two channels, as various systems would write them."""

from dataclasses import dataclass, field

import numpy as np

TIME = np.datetime64("2024-03-20T09:53:03", "ns") + np.arange(24) * np.timedelta64(10, "s")
VALUES = np.column_stack([(7.41 + 0.013 * np.arange(24)).round(3), np.arange(24) * 0.75 - 3.5])


@dataclass
class Export:
    """`row` is filled in for each time. The sixth is marked as bad for the columns `invalid`."""

    header: str
    row: str
    channels: tuple[str, str] = ("vbat", "temp")
    invalid: list[int] = field(default_factory=list)
    warning: str = ""
    more: int = 0  # channels

    @property
    def text(self):
        lines = [self.header] * bool(self.header)
        for i, (time, (v, t)) in enumerate(zip(TIME.astype("M8[s]"), VALUES, strict=True)):
            unix, good = time.astype(int), i != 5
            cells = {"iso": f"{time}Z", "unix": unix, "stamp": time.item(), "v": v, "t": t, "i": i}
            cells |= {"ok": int(good), "q": ["Bad", "Good"][good], "opc": 192 * good}
            lines.append(self.row.format(**cells, tow=(unix - 315_964_782) % 604_800))
        return "\n".join([*lines, ""])


BAD, APART = "marks as invalid", "told apart by"
EXPORTS = {
    "name first": Export("", "vbat {unix} {v}\ntemp {unix} {t}"),
    "Graphite": Export("", "vbat {v} {unix}\ntemp {t} {unix}"),
    "name last": Export("", "{iso},{v},vbat\n{iso},{t},temp"),
    "foreign names": Export("Zeit;Messstelle;Betrag", "{iso};vbat;{v}\n{iso};temp;{t}"),
    "numbers as names": Export("time,pid,value", "{iso},11,{v}\n{iso},12,{t}", ("11", "12")),
    "a key beside names": Export(
        "time,box,name,value", "{iso},eps,x,{v}\n{iso},obc,x,{t}", ("eps.x", "obc.x"), warning=APART
    ),
    "a key beside values": Export("time,sat,x", "{iso},a,{v}\n{iso},b,{t}", ("a.x", "b.x")),
    "units in a column": Export("time,name,value,unit", "{iso},vbat,{v},V\n{iso},temp,{t},C"),
    "valid": Export("time,vbat,vbat_valid,temp", "{iso},{v},{ok},{t}", invalid=[0], warning=BAD),
    "valid, with points": Export(
        "time,vbat,temp,valid", "{iso},{v},{t},{ok}.0", invalid=[0, 1], warning=BAD
    ),
    "fields backwards": Export(
        "vbat,temp,second,minute,hour,day,month,year", "{v},{t},{stamp:%S,%M,%H,%d,%m,%Y}"
    ),
    "q": Export("time,vbat,temp,temp_q", "{iso},{v},{t},{q}", invalid=[1], warning=BAD),
    "checksum": Export("time,vbat,temp,crc_ok", "{iso},{v},{t},{ok}", invalid=[0, 1], warning=BAD),
    "OPC": Export(
        "time,tag,value,quality",
        "{iso},vbat,{v},{opc}\n{iso},temp,{t},192",
        invalid=[0],
        warning=BAD,
    ),
    "quality by its cells": Export(
        "time,name,value,state", "{iso},vbat,{v},Good\n{iso},temp,{t},{q}", invalid=[1], warning=BAD
    ),
    "subseconds": Export("seconds,subseconds,vbat,temp", "{unix},{i},{v},{t}", warning="left out"),
    "ArduPilot": Export("TimeUS,GWk,GMS,vbat,temp", "{i}0000000,2306,{tow}000,{v},{t}"),
    "digits": Export("id,vbat,temp", "{stamp:%Y%m%d%H%M%S},{v},{t}"),
    "statistics": Export("time,vbat,temp\nmin,7.4,-3.5\nmax,7.7,13", "{iso},{v},{t}"),
    "units in a row": Export("Logger 5\ntime,vbat,temp\nUTC,Volts,Deg C", "{iso},{v},{t}"),
    "JSON vector": Export("time,q", '{iso},"[{v}, {t}]"', ("q[0]", "q[1]")),
    "bare vector": Export("time,q", "{iso},{v};{t};3", ("q[0]", "q[1]"), more=1),
}
