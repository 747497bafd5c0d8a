import warnings

import pytest

import incipient as inc
from incipient.io.tables import typed
from incipient.io.text import streams
from incipient.io.text import table as text


@pytest.fixture(autouse=True)
def _no_stray_warnings():
    """An ordinary file reads in silence, so every warning must be expected by its test."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.fixture
def write(tmp_path):
    def write(content, name="pass.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    """Reads text as a file. {0} to {9} in it stand for ten times, a second apart."""

    def read(content, **keywords):
        if isinstance(content, str):
            content = content.format(*(f"2024-03-10T00:00:0{i}Z" for i in range(10)))
        return inc.read(write(content), **keywords)

    return read


@pytest.fixture
def small_blocks(monkeypatch):
    """Makes a file of a few kilobytes span many blocks."""
    monkeypatch.setattr(streams, "BLOCK_BYTES", 1999)
    monkeypatch.setattr(streams, "_TAIL_BYTES", 300)
    monkeypatch.setattr(text, "HEAD_BYTES", 4000)
    monkeypatch.setattr(typed, "BLOCK_CELLS", 1)
    monkeypatch.setattr(typed, "_LEAST_BLOCK_ROWS", 37)
