import inspect
import re

import incipient as inc
from incipient.cli.inspect import command


def test_inspect_shows_the_dialect_and_each_channel(cli, tmp_path):
    seconds = [0, 10, 20, 30, 130, 140]
    rows = [f"{1710000000 + s};{s},5 V;{'ON' if s < 30 else ''}\n" for s in seconds]
    (tmp_path / "x").write_text("Title\ntime;u;mo\x1bde\n" + "".join(rows[::-1]))
    result = cli("inspect", tmp_path / "x")
    lines = [re.sub(" +", " ", line.strip()) for line in result.out.splitlines()]
    assert (result.status, result.err) == (0, "")
    assert {
        "separator: ';'",
        "header: line 2",
        "time: 'time': unix-s",
        "decimal mark: ','",
        "Rows were put in time order.",
        "u V 6 0.0% 0.5 140.5 10 s 0.1 Hz 1 100 s measurement",
        r"mo\x1bde labels 3 50.0% - - 10 s 0.1 Hz 1 2 min constant",
    } <= set(lines)


def test_flags_override_guesses_and_errors_take_one_line(cli, tmp_path):
    (tmp_path / "x").write_text("time,u,i\n01/02/2024,-999,x\n01/03/2024,2,1.5\n")
    refused = cli("inspect", tmp_path / "x")
    assert (refused.status, refused.out, refused.err.count("\n")) == (2, "", 1)
    result = cli("inspect", tmp_path / "x", "--month-first", "--missing", "-999", "--ignore", "i")
    assert "2 rows, 1 channel, 2024-01-02" in result.out
    assert "50.0%" in result.out


def test_every_keyword_of_read_has_its_flag():
    keywords = set(inspect.signature(inc.read).parameters) - {"source"}
    assert {parameter.name for parameter in command.params} - {"files"} == keywords
