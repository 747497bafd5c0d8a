"""Headers, separators, preambles, footers and layouts."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import incipient as inc

nan = np.nan
VALUES = [[1.5, 10], [2.5, 20], [3.5, 30]]
ROWS = "{0},1.5,10\n{1},2.5,20\n{2},3.5,30\n"
BARE = "1.5,10\n2.5,20\n3.5,30\n"
SECONDS = np.datetime64("2024-03-10", "ns") + np.arange(3) * np.timedelta64(1, "s")

TIMED = {
    "title": "Orbit 4411\n\ntime,a,b\n" + ROWS,
    "padded details": "Exported,{9},\nRate,10,\n{8},,\n,,\ntime,a,b\n" + ROWS,
    "long preamble": "# a remark, with, commas\n" * 20_000 + "time,a,b\n" + ROWS,
    "percent header": "% time,a,b\n" + ROWS,
    "comment under header": "time,a,b\n# one, two, three\n" + ROWS,
    "comment among rows": "time,a,b\n{0},1.5,10\n# LOS,0,0\n{1},2.5,20\n{2},3.5,30\n",
    "units": "time,a,b\nUTC,V,rpm\n" + ROWS,
    "units and types": "time,a,b\n,[V],[furlong]\ndatetime,float,int\n" + ROWS,
    "descriptions": "time,a,b\nWhen it was,Battery voltage,Wheel speed\n" + ROWS,
    "group names": "When,Power,Power\ntime,a,b\n" + ROWS,
    "pandas index": ",time,a,b\n0,{0},1.5,10\n1,{1},2.5,20\n2,{2},3.5,30\n",
    "pandas index twice": ",Unnamed: 0,time,a,b\n0,5,{0},1.5,10\n1,6,{1},2.5,20\n2,7,{2},3.5,30\n",
    "pandas time index": ",a,b\n" + ROWS,
    "R row names": '"time","a","b"\n"1",{0},1.5,10\n"2",{1},2.5,20\n"3",{2},3.5,30\n',
    "numbered rows": "#,time,a,b\n1,{0},1.5,10\n2,{1},2.5,20\n3,{2},3.5,30\n",
    "trailing separators": "time,a,b,\n" + ROWS.replace("\n", ",\n"),
    "trailing separators in rows": "time,a,b\n" + ROWS.replace("\n", ",\n"),
    "trailing separator in header": "time,a,b,\n" + ROWS,
    "spaces and quotes": '"time", "a", "b"\n"{0}", "1.5", "10"\n"{1}", 2.5 , 20\n{2},3.5,"30"\n',
    "empty rows": "time,a,b\n\n{0},1.5,10\n,,\n   \n{1},2.5,20\n,\n{2},3.5,30\n,,\n\n",
    "old Mac": ("time,a,b\n" + ROWS).replace("\n", "\r"),
    "doubled returns": ("time,a,b\n" + ROWS).replace("\n", "\r\r\n"),
    "padded with zeros": "time,a,b\n" + ROWS + "\0" * 50,
    "bars": ("time,a,b\n" + ROWS).replace(",", " | "),
    "aligned": "time   a   b\n" + ROWS.replace(",", "  \t "),
    "aligned with a space in the time": "time a b\n"
    + ROWS.replace(",", " ").replace("{", "2024-03-10 00:00:0").replace("}", ""),
    "date and time": "Date,Time,a,b\n" + ROWS.replace("{", "2024-03-10,00:00:0").replace("}", ""),
    "compact date": "date,time,a,b\n" + ROWS.replace("{", "20240310,00:00:0").replace("}", ""),
    "time last": "a,b,time\n1.5,10,{0}\n2.5,20,{1}\n3.5,30,{2}\n",
    "reception first": "Reception Time,Generation Time,a,b\n" + ROWS.replace("{", "{9},{"),
    "two clocks": "PACKET_TIMESECONDS,PACKET_TIMEFORMATTED,a,b\n"
    + ROWS.replace("{", "1710028800.5,{"),
    "newest first": "time,a,b\n{2},3.5,30\n{1},2.5,20\n{0},1.5,10\n",
    "overlap": "time,a,b\n{0},1.5,10\n{1},2.5,20\n\ufefftime,a,b\n{1},2.5,20\n{2},3.5,30\n",
    "Yamcs extras": "Time,a,a_RAW,a_MONITORING,b\n"
    "{0},1.5,3,IN_LIMITS,10\n{1},2.5,5,,20\n{2},3.5,7,WATCH,30\n",
    "long, any names": "when,what,how much\n"
    "{0},a,1.5\n{0},b,10\n{1},a,2.5\n{1},b,20\n{2},a,3.5\n{2},b,30\n",
    "long, no header": "{0},a,1.5\n{0},b,10\n{1},a,2.5\n{1},b,20\n{2},a,3.5\n{2},b,30\n",
    "long, grouped": "value,parameter,time,status\n1.5,a,{0},OK\n2.5,a,{1},OK\n3.5,a,{2},OK\n"
    "10,b,{0},OK\n20,b,{1},OK\n30,b,{2},OK\n",
}
UNTIMED = {
    "header": "a,b\n" + BARE,
    "details": "Rate,10\nGain,2\n\na,b\n" + BARE,
    "units": "a,b\nV,A\n" + BARE,
    "compound units": "a,b\nkg/m3,l/h\n" + BARE,
    "savetxt": "# a b\n" + BARE.replace(",", " "),
    "ruled": " a    b\n---  ---\n" + BARE.replace(",", "   "),
    "decimal commas and spaces": "a b\n" + BARE.replace(",", " ").replace(".", ","),
    "pandas index": ",a,b\n0,1.5,10\n1,2.5,20\n2,3.5,30\n",
    "joined": "a,b\n1.5,10\na,b\n2.5,20\n3.5,30\n",
    "fenced": "```csv\na,b\n" + BARE + "```\n",
}
UNNAMED = {
    "bare": BARE,
    "spaces": "  1.5e+00   1.0e+01 \n  2.5e+00   2.0e+01\n\n  3.5D+00   3.0e+01\n",
    "title": "Exported on Monday\n" + BARE,
    "comment": "# made by the bench supply\n" + BARE.replace(",", " "),
    "trailing separators": BARE.replace("\n", ",\n"),
    "times": ROWS,
    "pandas with index": ",0,1\n0,1.5,10\n1,2.5,20\n2,3.5,30\n",
    "pandas with times": ",0,1\n" + ROWS,
    "pandas with named times": "time,0,1\n" + ROWS,
}


@pytest.mark.parametrize("name", TIMED)
def test_timed_tables(read, name):
    found = read(TIMED[name])
    assert found.channels == ["a", "b"]
    assert_array_equal(found.values, VALUES)
    assert_array_equal(found.time, SECONDS)


@pytest.mark.parametrize("name", UNTIMED)
def test_untimed_tables(read, name):
    found = read(UNTIMED[name])
    assert (found.channels, found.time) == (["a", "b"], None)
    assert_array_equal(found.values, VALUES)


@pytest.mark.parametrize("name", UNNAMED)
def test_tables_without_names(read, name):
    found = read(UNNAMED[name])
    assert (found.channels, found._named) == (["0", "1"], False)
    assert_array_equal(found.values, VALUES)


@pytest.mark.parametrize(
    ("text", "channels", "values"),
    [
        ("1\n2\n3\n", ["0"], [[1], [2], [3]]),
        ("0,1\n2,3\n4,5\n", ["0", "1"], [[0, 1], [2, 3], [4, 5]]),
        ("0,1\n0.1,0.9\n0.2,0.8\n", ["0", "1"], [[0, 1], [0.1, 0.9], [0.2, 0.8]]),
        ("0,1,2\n0.5,1.5,2\n", ["0", "1", "2"], [[0.5, 1.5, 2]]),
        ("bus voltage\n7,41\n7,5\n", ["bus voltage"], [[7.41], [7.5]]),
        ("v\n7.41 V\n7.5 V\n", ["v"], [[7.41], [7.5]]),
        ("V,A,T\n1,2,3\n2,3,4\n", ["V", "A", "T"], [[1, 2, 3], [2, 3, 4]]),
        ("3.3V,5V\n1,2\n2,3\n", ["3.3V", "5V"], [[1, 2], [2, 3]]),
        ("a,b\nNaN,N/A\n1,2\n", ["a", "b"], [[nan, nan], [1, 2]]),
        ("1,,\n4,5,6\n7,8,9\n", ["0", "1", "2"], [[1, nan, nan], [4, 5, 6], [7, 8, 9]]),
        ("time,101,102\n{0},1,2\n", ["101", "102"], [[1, 2]]),
        ("u (V) i (A)\n1 2\n3 4\n", ["u (V)", "i (A)"], [[1, 2], [3, 4]]),
        (
            "Bus voltage  Bus current\n1  2\n3  4\n",
            ["Bus voltage", "Bus current"],
            [[1, 2], [3, 4]],
        ),
        ('"bus\nvoltage","a, b"\n1,2\n3,4\n', ["bus voltage", "a, b"], [[1, 2], [3, 4]]),
        ("'=a,'-b,c'\n1,2,3\n", ["=a", "-b", "c'"], [[1, 2, 3]]),
        ("time,a,,c\n{0},1,2,3\n", ["a", "column 3", "c"], [[1, 2, 3]]),
        ("time,mode,v\n{0},A,1\n{1},B,2\n", ["mode", "v"], [[0, 1], [1, 2]]),
        ("time,mode\n{0},SAFE\n{1},ON\n", ["mode"], [[0], [1]]),
        ("time,flags,v\n{0},A|B;C,1\n{1},A|B;C,2\n", ["flags", "v"], [[0, 1], [0, 2]]),
        ("v,mode\n1,MODE 1\n2,MODE 2\n", ["v", "mode"], [[1, 0], [2, 1]]),
        ("time,value\n{0},1\n{1},2\n", ["value"], [[1], [2]]),
        ("exposure_time,v\n1,5\n2,6\n", ["exposure_time", "v"], [[1, 5], [2, 6]]),
    ],
)
def test_tables_that_look_like_others(read, text, channels, values):
    found = read(text)
    assert found.channels == channels
    assert_array_equal(found.values, values)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    assert read("Kühler °C,b\n1,2\n".encode(encoding)).channels == ["Kühler °C", "b"]


def test_another_code_page_is_doubted_and_can_be_named(read):
    content = "ток,b\n1,2\n".encode("cp1251")
    with pytest.warns(inc.InputWarning, match="cp1252.*encoding"):
        read(content)
    with pytest.warns(inc.InputWarning, match="cp1252.*encoding"):
        read("time,name,value\n2024-03-10,ток,1\n".encode("cp1251"))
    assert read(content, encoding="cp1251").channels == ["ток", "b"]


@pytest.mark.parametrize(
    "footer", ["Total,7.5,60\n", "Mean,2.5,20\nMax,3.5,30", "End of export\n", "(3 rows)\n"]
)
@pytest.mark.parametrize("table", ["time,a,b\n" + ROWS, "a,b\n" + BARE])
def test_a_footer_is_skipped_with_a_warning(read, table, footer):
    with pytest.warns(inc.InputWarning, match="line 5 .* footer"):
        assert_array_equal(read(table + footer).values, VALUES)


def test_quoted_line_ends_keep_rows_and_line_numbers(read):
    text = 'time,note,a\n{0},"one,\ntwo",1\n{1},5" dish,2\n{2},"say ""hi""",%s\n'
    found = read(text % 3)
    assert found.labels == {"note": ("one, two", '5" dish', 'say "hi"')}
    assert_array_equal(found.values[:, 1], [1, 2, 3])
    with pytest.raises(inc.InputError, match="line 5, column 3"):
        read(text % "x")


def test_repeated_names_are_told_apart(read):
    with pytest.warns(inc.InputWarning, match="several columns are called 'a'"):
        assert read("a,a,a.1,a\n1,2,3,4\n").channels == ["a", "a.2", "a.1", "a.3"]


def test_short_rows(read):
    text = "time,a,%s\n{0},1,2\n{1},3\n{2},5,6\n"
    with pytest.warns(inc.InputWarning, match="1 row.* too few cells.* line 3"):
        assert_array_equal(read(text % "b").values, [[1, 2], [3, nan], [5, 6]])
    assert len(read(text % "b", short_rows="pad")) == 3
    with pytest.raises(inc.InputError, match="line 3.*wrong columns"):
        read(text % "a_MONITORING")
    with pytest.warns(inc.InputWarning, match="skipped"):
        assert_array_equal(read(text % "a_MONITORING", short_rows="skip").values, [[1], [5]])


def test_overrides(read):
    text = "x:y\n1:2\nfoo:bar\n9:9\n3:4\n5:6\n"
    found = read(text, separator=":", header_line=1, units_line=3, data_line=5)
    assert (found.channels, found.units) == (["x", "y"], {"x": "foo", "y": "bar"})
    assert_array_equal(found.values, [[3, 4], [5, 6]])
    assert read("400,500\n1,2\n", header_line=1).channels == ["400", "500"]
    assert read("a,b\n1,2\n", header_line=0, data_line=2).channels == ["0", "1"]
    assert read("a,b\nV,A\n1,2\n", units_line=0).units == {}
    assert read("time,a\n0,1\n1,2\n", time_column=False).channels == ["time", "a"]
    assert read("time,name,value\n{0},a,1\n", layout="wide").channels == ["name", "value"]


def test_long_tables_with_named_columns(read):
    text = "t,sat,p,raw,cal,unit\n"
    text += "{0},s1,v,1,950,mV\n{0},s2,v,2,2.5,V\n{1},s1,v,3,1.5,V\n{1},s2,m,4,ON,\n"
    found = read(text, name_column=["sat", "p"], value_column="cal")
    assert found.channels == ["s1.v", "s2.v", "s2.m"]
    assert (found.units, found.labels) == ({"s1.v": "V", "s2.v": "V"}, {"s2.m": ("ON",)})
    assert_array_equal(found.values, [[0.95, 2.5, nan], [1.5, nan, 0]])


def test_influx_series_of_one_field_are_told_apart(read):
    found = read(",_time,_value,_field,_measurement,wheel\n,{0},1,rpm,hk,x\n,{0},2,rpm,hk,y\n")
    assert found.channels == ["x.rpm", "y.rpm"]


def test_columns_that_are_not_read_cause_no_errors(read):
    text = "time,a,junk,b\n{0},1,1.5,2\n{1},3,oops,4\n{2},5,2.5,6\n"
    assert read(text, ignore="junk").channels == ["a", "b"]
    assert_array_equal(read(text, channels=["b", "a"]).values, [[2, 1], [4, 3], [6, 5]])
    long = "time,name,value\n{0},a,1\n{0},b,2\n{1},b,oops\n{2},a,3\n"
    assert_array_equal(read(long, ignore="b").values, [[1], [3]])
    with pytest.warns(inc.InputWarning, match="'jnuk', which is not there"):
        read(text, ignore=["junk", "jnuk"])


def test_transposing_a_table_with_names_and_times(read):
    found = read("time,{0},{1},{2}\na,1.5,2.5,3.5\nb,10,20,30\n", transpose=True)
    assert found.channels == ["a", "b"]
    assert_array_equal(found.values, VALUES)
    assert_array_equal(found.time, SECONDS)
    with pytest.raises(inc.InputError, match="line 2, column 3"):
        read("1,2,3,4\n5,6,x,8\n", transpose=True)


@pytest.mark.parametrize("start", [1710932599872, 0])
@pytest.mark.parametrize("labels", [1, 80])
@pytest.mark.parametrize("again", ["", "time_ms,parameter,value\n"])
def test_rows_with_labels_before_the_first_number_are_data(read, start, labels, again):
    modes = "".join(f"{start + i},mode,SAFE\n" for i in range(labels))
    amps = "".join(f"{start + i},amps,{i}.5\n" for i in range(200))
    found = read("time_ms,parameter,value\n" + modes + again + amps)
    assert (found.channels, found.labels) == (["mode", "amps"], {"mode": ("SAFE",)})
    assert np.isfinite(found.values).sum(0).tolist() == [labels, 200]


def test_a_row_above_a_repeated_header_is_never_a_preamble(read):
    assert_array_equal(read("time,a,b\n{9},,\ntime,a,b\n" + ROWS).values, [*VALUES, [nan, nan]])
    with pytest.raises(inc.InputError, match="line 2, column 2"):
        read("a,b\n0.5,ERR\na,b\n" + BARE)


def test_data_above_another_header_is_not_skipped_in_silence(read):
    with pytest.warns(inc.InputWarning, match="line 2 looks like data"):
        assert_array_equal(read("x,mode\n0.5,SAFE\na,b\n" + BARE).values, VALUES)
